"""Regions that leave a choice: conditional factors, "either or", and few ingredients."""

import itertools

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit

CUBE = {name: [-1, 2] for name in "abc"}


def region(factors, where):
    return ps.create("domain", "factors", **factors).restricted(kit.Expression(where))


def blend(count, most):
    names = [f"x{i}" for i in range(count)]
    used = " + ".join(f"({name} > 0)" for name in names)
    return region({name: [0, 1] for name in names}, f"{'+'.join(names)} == 1 and {used} <= {most}")


@pytest.mark.parametrize(
    "where",
    [
        "a == 0 or b == 0 and c < 1",
        "not (a > 0 and 0 < b <= 1)",
        "a * b * c == 0",
        "a in [0, 1] and b not in [2]",
        "not (a not in [0, 1] or b != 1)",
        "1 <= (a > 0) + (b != 0) + (c >= 1 or a < 0) < 2.5",
        "not ((a > 0) + (b > 0) + (c > 0) == 2)",
        "(a > 0) + (b > 0) <= 5 and c <= 1",
        "(a > 0) + (b > 0) > 2 or c == 1",
        "((a > 0) + (b > 0) == 1) + (c > 0) == 1",
    ],
)
def test_the_domain_holds_what_the_condition_says_and_projects_into_it(where):
    domain, condition = region(CUBE, where), kit.Expression(where)
    runs = np.array(list(itertools.product([-1, 0, 0.5, 1, 2], repeat=3)))
    wanted = condition(domain.metric.named_values(runs)) == 1
    assert np.array_equal(domain.contains(domain.metric.embed(runs)), wanted)
    landed = domain.metric.restore(domain.project(np.random.default_rng(0).random((50, 3))))
    assert (condition(domain.metric.named_values(landed)) == 1).all()


def test_a_place_goes_to_the_nearest_blend_of_few_ingredients():
    places = np.random.default_rng(0).normal(0.2, 0.3, (40, 5))
    best = np.full(len(places), np.inf)
    for pair in itertools.combinations(np.eye(5), 2):
        way = pair[1] - pair[0]
        nearest = pair[0] + ((places - pair[0]) @ way / 2).clip(0, 1)[:, None] * way
        best = np.minimum(best, np.linalg.norm(nearest - places, axis=1))
    assert np.linalg.norm(blend(5, 2).project(places) - places, axis=1) == pytest.approx(best)


def test_blends_of_three_are_sampled_evenly():
    """A share of an even blend of three follows Beta(1, 2)."""
    sample = blend(6, 3).sample(2000)
    assert len(sample) == 2000 and ((sample > 0).sum(1) == 3).all()
    assert (sample > 0).mean(0) == pytest.approx(0.5, abs=0.05)
    assert (sample[sample > 0] < 0.5).mean() == pytest.approx(0.75, abs=0.02)


def test_pieces_with_a_volume_are_sampled_by_it():
    domain = region({name: [0, 1] for name in "abc"}, "a + b + c == 1 and (a <= 0.1 or a >= 0.7)")
    assert (domain.sample(4000)[:, 0] > 0.5).mean() == pytest.approx(0.09 / 0.28, abs=0.04)


def test_a_control_group_gets_its_share_and_its_term():
    factors, where = {"dose": [0, 10], "drug": ["none", "X", "Y"]}, "drug != 'none' or dose == 0"
    domain = region(factors, where)
    dose, drug = domain.metric.restore(domain.sample(1000)).T
    assert (drug == 0).mean() == pytest.approx(1 / 3, abs=0.03)
    assert not dose[drug == 0].any() and dose[drug > 0].mean() == pytest.approx(5, abs=0.4)
    runs = ps.select(4, domain=factors, where=where, model="formula('.')", effort=0).points
    assert set(runs[:, 1]) == {0, 1, 2} and not runs[runs[:, 1] == 0, 0].any()


def test_a_choice_that_cannot_be_met_is_refused():
    with pytest.raises(ps.InputError, match="no run was found"):
        region({"a": [1, 2], "b": [1, 2]}, "a == 0 or b == 0")
