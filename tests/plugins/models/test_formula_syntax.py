"""A formula means what it means in R. The expected terms and numbers are from R 4.6.1."""

from itertools import product

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit

FACTORS = [kit.Factor(name, 1, 5) for name in "abcd"]
RUNS = np.array(list(product([1.0, 2, 3.5, 5], repeat=4)))
A, B = RUNS[:, 0], RUNS[:, 1]


def ready(text, factors=FACTORS, runs=RUNS):
    return ps.create("model", "formula", terms=text).for_factors(factors, runs, True)


def as_sets(names):
    return {frozenset(name.split(":")) for name in names}


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("(a + b + c)^2 - a:b", "1 a b c a:c b:c"),
        ("(a + b)/c", "1 a b a:b:c"),
        ("a/(b + c)", "1 a a:b a:c"),
        ("a/b/c", "1 a a:b a:b:c"),
        ("a*b %in% c", "1 a b:c a:b:c"),
        ("a %in% (b + c)", "1 a:b:c"),
        ("a:b*c", "1 c a:b a:b:c"),
        ("a - (b - 1) + 0", "a"),
        ("(a - 1) + b", "a b"),
        ("a - 0", "1 a"),
        ("-a + a + b:a - a:b", "1 a"),
        ("(a:b + c)^3", "1 c a:b a:b:c"),
    ],
)
def test_operators_on_terms(text, terms):
    assert as_sets(ready(text).term_names()) == as_sets(terms.split())


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I((a-2)^2)", (A - 2) ** 2),
        ("I((a - b)**2 / (a + b))", (A - B) ** 2 / (A + B)),
        ("I(-a^2)", -(A**2)),
        ("I(2^-a^0.5)", 2 ** -(A**0.5)),
        ("I(2*a^2 + b)", 2 * A**2 + B),
        ("log((a + b)^2)", 2 * np.log(A + B)),
        ("I(a*b)", A * B),
        ("I(a^2)", A**2),
        ("I(a^2*b)", A**2 * B),
        ("I(a)", A),
        ("I(3*a %% 2)", 3 * (A % 2)),
        ("I((3*a) %/% 2)", 3 * A // 2),
    ],
)
def test_arithmetic_sees_the_users_units(term, column):
    assert ready(term).rows(RUNS)[:, 1] == pytest.approx(column)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("lower", ["a", "a - 1", "b", "a*b"])
def test_coding_never_changes_the_functions_that_a_power_spans(lower, log):
    factors = [kit.Factor("a", 1, 5, log=log), *FACTORS[1:]]
    plain, padded = (ready(f"{lower} + I({a}^2)", factors).rows(RUNS) for a in ("a", "1*a"))
    assert np.linalg.matrix_rank(np.hstack([plain, padded])) == plain.shape[1] == padded.shape[1]


def test_a_quadratic_in_map_coordinates_keeps_every_term():
    factors = [kit.Factor("x", 5e5, 5e5 + 4), kit.Factor("y", 6e6, 6e6 + 4)]
    runs = RUNS[:, :2] + [5e5 - 1, 6e6 - 1]
    rows = ready("x + y + I(x^2) + I(x*y) + I(y^2)", factors, runs).rows(runs)
    assert np.linalg.matrix_rank(rows) == 6


@pytest.mark.parametrize("text", ["1*a", "2*a", "(a + b)^0.5", "(a + b)^c", "I(a", "a b"])
def test_what_r_refuses_or_drops_is_refused(text):
    with pytest.raises(ps.InputError):
        ready(text)
