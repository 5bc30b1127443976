"""A regression names its terms, with the columns and the factors of each."""

import numpy as np

import pointsmith as ps
from pointsmith import kit

FACTORS = [kit.Factor("a", 1.0, 3.0), kit.Factor.category("oil", ["x:1", "y]", "z"])]
GRID = np.array([[a, oil] for a in np.linspace(1, 3, 7) for oil in range(3)])


def effects(spec, factors=FACTORS, points=GRID, stated=True):
    model = ps.create("model", spec).for_factors(factors, points, stated).on(points)
    return {effect.name: (effect.columns, effect.axes) for effect in model.effects()}


def test_a_category_gives_a_term_several_columns():
    assert effects("formula('a*oil + I(a**2) + log(a)')") == {
        "1": ((0,), ()),
        "a": ((1,), (0,)),
        "oil": ((2, 3), (1,)),
        "log(a)": ((4,), (0,)),
        "a:oil": ((5, 6), (0, 1)),
        "a^2": ((7,), (0, 0)),
    }


def test_a_dropped_term_has_no_effect():
    assert list(effects("formula('a + I(2*a) + oil')")) == ["1", "a", "oil"]


def test_a_polynomial_on_a_box_has_effects_too():
    axes = [kit.Factor("u", 1.0, 3.0), kit.Factor("v", 0.0, 2.0)]
    assert effects("polynomial(2)", axes, stated=False)["u:v"] == ((4,), (0, 1))
