"""The question of independent sets behind an exact `maximin`."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pointsmith_plugins.criteria.pairs.maximin_proof import Packing
from support import cloud, problem_of

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the domain")


def packing(n, **request):
    problem = problem_of(n, criterion="maximin", **request)
    return Packing(problem, problem.selection(range(n)))


@pytest.mark.parametrize("existing", range(3))
@pytest.mark.parametrize("n", [2, 3, 5])
def test_there_is_a_design_just_below_the_widest_gap_and_none_at_it(n, existing):
    sites, old = cloud(11, seed=n), np.array([[0.0, 0.1], [1.0, 0.9]])[:existing]

    def gap(rows):
        return pdist(np.vstack([old, sites[list(rows)]])).min()

    widest = max(map(gap, itertools.combinations(range(11), n)))
    question = packing(n, domain=sites, existing=old if existing else None)
    counts = question.counts(-widest * (1 - 1e-9), whole=True)
    assert counts.sum() == n and gap(np.flatnonzero(counts)) == widest
    assert question.counts(-widest * (1 + 1e-9), whole=True) is None


@pytest.mark.parametrize(
    ("existing", "most", "widest"),
    [
        (None, np.inf, 10),
        (None, 9, 7),
        (None, 7, 7),
        (None, 2, 0),
        ([[-2.0]], np.inf, 12),
        ([[-2.0]], 6, 5),
        ([[-2.0]], 8, 7),
        ([[-2.0], [-8.5], [-30.0]], np.inf, 6.5),
        ([[-2.0], [-8.5], [-30.0]], 6, 5),
    ],
)
def test_the_widest_gap_up_to_a_limit_is_one_of_the_distances(existing, most, widest):
    """The sites are 3, 7 and 10 apart, and 2, 5 and 12 from −2. Existing points cap the gap."""
    question = packing(2, domain=np.array([0.0, 3.0, 10.0]), existing=existing)
    assert question.least_from(-most) == -widest


def test_on_a_line_dropping_needless_candidates_leaves_no_conflict():
    """Some best design takes the end of the line, and so on from there."""
    question, programs = packing(4, domain=np.arange(10.0)), []
    solve = question.choices.solve
    question.choices.solve = lambda *program: programs.append(program) or solve(*program)
    assert np.flatnonzero(question.counts(-2.5, whole=True)).tolist() == [0, 3, 6, 9]
    ((_, rows, columns, *_),) = programs
    assert len(columns) == 4 and rows.matrix.shape[0] == 0
    assert question.counts(-3.5, whole=True) is None and len(programs) == 1
