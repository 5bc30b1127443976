"""Tangent planes, against the classical optimal designs."""

import math

import numpy as np
import pytest

from pointsmith import kit
from pointsmith._constraints.constraints import Constraints
from pointsmith_plugins.criteria.proofs.tangents import Tangents
from support import problem_of

#: The least loss of 6 runs for a quadratic on [−1, 1], whose best weights are on −1, 0 and 1.
CLASSICAL = {"a": 8 / 6, "d": -math.log(4 / 27 * 6**3), "e": 5 / 6, "g": 3 / 6}
EVEN = np.full(9, 6 / 9)


def quadratic(letter, start=EVEN):
    """The tangents of a classical problem, and the weights to start from."""
    request = {"model": "polynomial(degree=2)", "criterion": f"{letter}-optimal"}
    problem = problem_of(6, domain=np.linspace(-1, 1, len(start)), **request)
    return Tangents(problem.but(constraints=Constraints(())), 6, start), start


def solved(tangents, start, steps=40, enough=math.inf, gap=1e-7):
    return tangents.best(np.zeros(len(start)), tangents.upper, start, steps, enough, gap)


def programs(monkeypatch):
    """A list that gets the candidates of each quadratic program."""
    seen, program = [], Tangents._program
    monkeypatch.setattr(
        Tangents, "_program", lambda self, *given: seen.append(given[0]) or program(self, *given)
    )
    return seen


@pytest.mark.parametrize(("letter", "gap"), [("a", 1e-5), ("d", 1e-5), ("e", 2e-3), ("g", 2e-3)])
def test_the_bound_meets_the_classical_optimum_from_below(letter, gap):
    tangents, start = quadratic(letter, np.array([2.0, 0, 0, 1, 1, 0, 0, 0, 2]))
    best = CLASSICAL[letter]
    assert best - gap * abs(best) < solved(tangents, start, steps=20).loss <= best
    for steps in (1, 2, 3):
        assert -math.inf < solved(tangents, start, steps).loss <= best


def test_among_many_sites_small_programs_reach_the_optimum(monkeypatch):
    tangents, start = quadratic("d", 2.0 * np.isin(np.arange(201), [5, 90, 190]))
    seen = programs(monkeypatch)
    assert solved(tangents, start, steps=6).loss == pytest.approx(CLASSICAL["d"], abs=1e-4)
    assert max(map(len, seen)) < 100


def test_a_singular_start_proves_nothing():
    tangents, _ = quadratic("d")
    found = solved(tangents, 6 * np.eye(9)[0])
    assert found.loss == found.level == -math.inf
    assert tangents.loss_at(6 * np.eye(9)[0]) == math.inf


@pytest.mark.parametrize("letter", "ade")
def test_the_bound_holds_whatever_the_programs_return(letter, monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(Tangents, "_program", lambda *given: (rng.random(9), rng.normal(size=1)))
    tangents, start = quadratic(letter)
    for _ in range(5):
        assert -math.inf < solved(tangents, start, steps=3).loss <= CLASSICAL[letter]


def test_a_plane_below_zero_is_no_value_of_a_variance():
    variance, determinant, eigenvalue = (quadratic(letter)[0] for letter in "ade")
    assert variance.is_value(1.0)
    assert not variance.is_value(-1.0)
    assert determinant.is_value(-1.0)
    assert not determinant.is_value(-math.inf)
    assert not eigenvalue.is_value(0.0)


def test_it_stops_as_soon_as_the_bound_is_enough_or_nearly_as_good_as_it_can_be(monkeypatch):
    (tangents, start), best = quadratic("d"), CLASSICAL["d"]
    seen = programs(monkeypatch)

    def run(enough, gap):
        seen.clear()
        return solved(tangents, start, 12, enough, gap).loss, len(seen)

    losses = np.array([solved(tangents, start, steps, gap=0).loss for steps in range(1, 7)])
    assert run(losses[1], 0) == (losses[1], 2)
    for way, gap in [(1e-2, 0.1), (100, 1e-5), (100, 0.5), (math.inf, 1e-3), (math.inf, 0.3)]:
        loss, steps = run(best + way, gap)
        allowed = gap * (way if math.isfinite(way) else 3)  # the slopes sum to the unknowns
        assert best - loss <= 1.2 * allowed
        assert steps <= 2 + (best - losses > allowed).sum()


@pytest.mark.parametrize(("steps", "first"), [(5, 3), (13, 3), (14, 0)])
def test_a_short_run_skips_the_softest_stages(steps, first, monkeypatch):
    (tangents, start), used, stepped = quadratic("e"), [], Tangents._stepped
    monkeypatch.setattr(
        Tangents, "_stepped", lambda self, *given: used.append(given[0]) or stepped(self, *given)
    )
    solved(tangents, start, steps, gap=0)
    assert used[:4] == tangents._stages[first : first + 4]


def test_the_memory_that_is_asked_for_holds_the_atoms_twice(monkeypatch):
    asked = []
    monkeypatch.setattr(kit, "require_memory", lambda floats, *words: asked.append(floats))
    tangents, _ = quadratic("d")
    assert asked[-1] == 2 * tangents._atoms.size
