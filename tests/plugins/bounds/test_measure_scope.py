"""A measure's bound says what it is a bound over."""

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps

# Exponential decay is best fitted from the times 0 and 1/rate, which a mesh of this range misses.
RATE = 40
DECAY = {"model": f"nonlinear('a*exp(-k*t)', parameters={{'a': 1, 'k': {RATE}}})"}
RANGE, BEST = {"t": [0, 100]}, [0, 1 / RATE]
TIMES = [0, 0.01, 1 / RATE, 0.1]


def scope(measure):
    return f"is over these {len(measure.points):,} candidates, not the whole domain"


def test_on_a_continuous_domain_the_bound_is_over_the_candidates():
    measure = ps.relax(2, domain=RANGE, **DECAY)
    assert measure.bound < ps.evaluate(BEST, domain=RANGE, **DECAY)
    assert measure.status == f"converged; the bound {scope(measure)}"


def test_so_it_is_among_more_combinations_of_levels_than_are_listed():
    factors = {name: {"levels": list(range(20))} for name in "abc"}
    measure = ps.relax(1, domain=factors, model="polynomial(1)")
    assert len(measure.points) < 20**3 and measure.status.endswith(scope(measure))


@pytest.mark.parametrize("domain", [{"t": {"levels": TIMES}}, pd.DataFrame({"t": TIMES})])
def test_on_a_finite_domain_there_is_no_caveat(domain):
    request = {"domain": domain, **DECAY}
    measure = ps.relax(2, **request)
    assert measure.bound == pytest.approx(ps.evaluate(BEST, **request), abs=1e-4)
    assert measure.status == "converged"


def test_so_say_an_examined_measure_and_a_designs_relaxation():
    line = {"domain": "interval(-1, 1)", "model": "polynomial(1)"}
    examined = ps.examine([[-1], [1]], **line)
    assert examined.status == f"passes the optimality test; the bound {scope(examined)}"
    relaxed = ps.select(2, selector="socp", **line).measure
    assert relaxed.status == f"relaxed; the bound {scope(relaxed)}"


def test_without_a_bound_it_is_the_test_that_is_limited():
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    square = {"domain": "box([[0, 1], [0, 1]])", "criterion": "simplex-volume(k=2, delta=1)"}
    examined = ps.examine(corners, **square)
    assert examined.bound is None and examined.status.endswith(f"the test {scope(examined)}")
