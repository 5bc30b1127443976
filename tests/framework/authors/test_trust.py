"""What a criterion says is checked, kept apart from what others say, and never ends a search."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from support import SQUARE, cloud


class Nearness(ps.Criterion):
    """The mean distance from `count` even nodes of [0, 1] to the nearest point."""

    def __init__(self, count=101, claim=None):
        self.count, self.claim = count, claim

    def value(self, problem, points):
        count = self.count
        nodes = problem.memo("nodes", lambda: np.linspace(0, 1, count)[:, None])
        return float(cdist(nodes, points).min(1).mean())

    def bound(self, problem, count):
        return self.claim


class Spread(Nearness):
    maximize = True


@pytest.mark.parametrize("criterion", [Nearness(claim=0.9), Spread(claim=0.01)])
def test_a_refuted_bound_is_withdrawn(criterion, withdrawals):
    with pytest.warns(ps.PointsmithWarning, match="bound .* is withdrawn"):
        design = ps.select(2, domain="interval(0, 1)", criterion=criterion, selector="greedy")
    assert (design.bound, design.efficiency) == (None, None)
    assert len(withdrawals) == 1  # so the guard of every other test sees it
    withdrawals.clear()


def test_a_warning_does_not_end_the_search():
    class Cautious(Nearness):
        def check(self, problem, count):
            problem.note("it is new", warn=True)

    with pytest.warns(ps.PointsmithWarning, match="It is new"):
        design = ps.select(2, domain="interval(0, 1)", criterion=Cautious(), effort=0.05)
    assert sorted(design.points[:, 0]) == pytest.approx([0.25, 0.75], abs=0.02)


def spec(text):
    return ps.create("criterion", text)


@pytest.mark.parametrize(
    ("parts", "dim"),
    [
        ([Nearness(3), Nearness(50)], 1),
        ([spec("simplex-volume(k=1)"), spec("simplex-volume(k=2)")], 2),
        ([spec("dispersion(nodes=40)"), spec("dispersion(nodes=90)")], 2),
    ],
)
def test_each_instance_has_its_own_cache(parts, dim):
    class Sum(ps.Criterion):
        def value(self, problem, points):
            return sum(part.value(problem, points) for part in parts)

    request = {"points": cloud(6, dim), "domain": SQUARE if dim == 2 else "interval(0, 1)"}
    apart = [ps.evaluate(**request, criterion=part) for part in parts]
    assert ps.evaluate(**request, criterion=Sum()) == pytest.approx(sum(apart), rel=1e-12)
