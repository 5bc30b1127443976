"""The framework counts the work of criteria and trackers that do not count their own."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps

SITES = np.random.default_rng(0).random((300, 2))
POINTS = SITES[:5]


class Plain(ps.Criterion):
    """The mean squared distance from a site to the nearest point."""

    def __init__(self):
        self.calls = 0

    def value(self, problem, points):
        self.calls += 1
        return cdist(SITES, points, "sqeuclidean").min(1).mean()


class Nearest(ps.Tracker):
    def scores(self, indices):
        self.problem.criterion.calls += 1
        now = cdist(SITES, self.points, "sqeuclidean").min(1, initial=np.inf)
        return np.minimum(cdist(self.problem.candidates[indices], SITES, "sqeuclidean"), now).mean(
            1
        )


class Tracked(Plain):
    def tracker(self, problem):
        return Nearest(problem)


class Slopes:
    """A mixin that is no criterion itself."""

    def gradient(self, problem, points):
        self.calls += 1
        owners = cdist(SITES, points).argmin(1)
        result = np.zeros_like(points)
        np.add.at(result, owners, 2 * (points[owners] - SITES) / len(SITES))
        return result


class Sloped(Slopes, Plain):
    pass


class Smooth(Plain):
    def smooth(self, problem, sharpness):
        return lambda x: (Plain.value(self, None, x), Slopes.gradient(self, None, x))


class Everything(Tracked, Sloped, Smooth):
    def pieces(self, problem, points):
        return None

    def search(self, problem, start, work, seed):
        yield start


def problem_of(criterion):
    found = []

    class Spy(ps.Selector):
        def select(self, problem):
            found.append(problem)
            return problem.selection(range(problem.n))

    ps.select(5, domain=SITES, criterion=criterion, selector=Spy())
    return found[0]


def charge(problem, call):
    before = problem.meter.used
    call()
    return problem.meter.used - before


@pytest.mark.parametrize(
    "call",
    [
        lambda c, p: c.value(p, POINTS),
        lambda c, p: c.value(points=POINTS, problem=p),
        lambda c, p: c.gradient(p, POINTS),
        lambda c, p: c.smooth(p, 4.0)(POINTS),
        lambda c, p: c.pieces(p, POINTS),
        lambda c, p: c.tracker(p),
        lambda c, p: list(c.search(p, np.arange(5), 1000, 0)),
        lambda c, p: Nearest(p).scores(np.arange(9)),
        lambda c, p: Nearest(p).gains(np.ones(len(SITES), bool)),
    ],
)
def test_every_call_is_charged_and_always_the_same(call):
    problem = problem_of(Everything())
    first, second = (charge(problem, lambda: call(problem.criterion, problem)) for _ in range(2))
    assert first == second > 0


def test_more_candidates_cost_more():
    problem = problem_of(Tracked())
    tracker = Nearest(problem)
    few = charge(problem, lambda: tracker.scores(np.arange(3)))
    assert charge(problem, lambda: tracker.scores(np.arange(300))) > 5 * few


def test_a_call_that_counts_itself_is_not_estimated():
    class Honest(Plain):
        def value(self, problem, points):
            found = super().value(problem, points)
            problem.meter.spend(7)
            return found

    class Free(Tracked):
        counts_work = True

    problem = problem_of(Honest())
    assert charge(problem, lambda: problem.criterion.value(problem, POINTS)) == 7
    problem = problem_of(Free())
    assert charge(problem, lambda: problem.criterion.tracker(problem).scores(np.arange(9))) == 0


def test_counting_gives_no_capability():
    assert Plain.capabilities() == set()
    assert Sloped.capabilities() == {"gradient"}


@pytest.mark.parametrize("faster", [Tracked, Sloped, Smooth])
def test_an_optional_method_does_not_lengthen_the_search(faster):
    plain, other = Plain(), faster()
    for criterion in (plain, other):
        ps.select(5, domain="box([[0, 1], [0, 1]], grid=8)", criterion=criterion, effort=0.05)
    assert other.calls <= 1.5 * plain.calls
