"""A selector's answer is refused if it breaks anything that was asked, and only then."""

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from support import SQUARE

LINE = pd.DataFrame({"x": np.arange(8.0), "price": np.arange(1.0, 9), "side": list("wwwweeee")})
CORNER = "box(bounds=[[0.8, 1], [0.8, 1]])"
BUDGET = {"cost": "price", "budget": 7}
QUOTAS = {"quotas": {"side": {"w": [1, 2]}}}


class Stubborn(ps.Selector):
    """It claims to keep every constraint, and gives one answer whatever it is asked."""

    honours = frozenset({"min_distance", "budget", "quotas", "latin", "replicates", "existing"})

    def __init__(self, answer):
        self._answer = answer

    def select(self, problem):
        return self._answer


def answered(points, indices=None, **request):
    selector = Stubborn(ps.Selection(points, indices))
    return ps.select(3, selector=selector, criterion="minimax", **request)


def on_line(places, indices=None, **request):
    points = np.array(places, float)[:, None]
    return answered(points, indices, domain=LINE, columns="x", **request)


@pytest.mark.parametrize(
    ("places", "indices", "request_", "complaint"),
    [
        ([0, 1], None, {}, "shape"),
        ([0, 1, 2, 3], None, {}, "shape"),
        ([], None, BUDGET, "shape"),
        ([0, 1, np.nan], None, {}, "NaN"),
        ([0, 1, 2.5], None, {}, "not among the open candidates"),
        ([0, 1, 2], [0, 1, 3], {}, "not among the open candidates"),
        ([0, 1, 7], [0, 1, -1], {}, "not among the open candidates"),
        ([0, 1, 7], [0, 1, 8], {}, "not among the open candidates"),
        ([0, 1, 2], [0.0, 1.0, 2.0], {}, "not among the open candidates"),
        ([0, 1, 2], [], {}, "not among the open candidates"),
        ([0, 1, 2], None, {"exclude": [2]}, "not among the open candidates"),
        ([0, 1, 2], None, {"existing": [[2.0]]}, "not among the open candidates"),
        ([0, 1, 1], None, {}, "duplicate"),
        ([0, 1, 4], None, BUDGET, "budget"),
        ([0, 1, 2], None, QUOTAS, "quotas"),
        ([4, 5, 6], None, QUOTAS, "quotas"),
        ([0, 2, 3], None, {"min_distance": 2}, "min_distance"),
    ],
)
def test_a_wrong_choice_of_sites_is_refused(places, indices, request_, complaint):
    with pytest.raises(ps.PluginError, match=complaint):
        on_line(places, indices, **request_)


@pytest.mark.parametrize(
    ("places", "request_"),
    [
        ([7, 0, 3], {}),
        ([1, 1, 1], {"replicates": True}),
        ([0, 1, 3], BUDGET),
        ([6], BUDGET),
        ([0, 1, 7], QUOTAS),
        ([0, 6, 7], QUOTAS),
        ([0, 2, 4], {"min_distance": 2}),
    ],
)
def test_a_choice_at_the_very_limit_is_kept(places, request_):
    assert on_line(places, **request_).indices.tolist() == places


@pytest.mark.parametrize(
    ("last", "request_", "complaint"),
    [
        ([0.5, 1.01], {}, "outside the domain"),
        ([0.9, 0.9], {"exclude": CORNER}, "excluded region"),
        ([0.5, np.inf], {}, "infinite"),
        ([0.5, 0.5], {}, "duplicate"),
        ([0.7, 0.1], {"existing": [[0.7, 0.1]]}, "duplicate"),
        ([0.5, 0.7], {"min_distance": 0.21}, "min_distance"),
        ([0.9, 0.1], {"min_distance": 0.21, "existing": [[0.7, 0.1]]}, "min_distance"),
        ([0.5, 0.9], {"latin": True}, "Latin"),
    ],
)
def test_one_wrong_free_point_is_refused(last, request_, complaint):
    with pytest.raises(ps.PluginError, match=complaint):
        answered([[0.1, 0.1], [0.5, 0.5], last], domain=SQUARE, **request_)


def test_free_points_on_the_edge_are_kept():
    points = [[0.0, 0.0], [1.0, 0.5], [0.5, 1.0]]
    assert answered(points, domain=SQUARE, exclude=CORNER).points.tolist() == points


@pytest.mark.parametrize("points", [np.zeros((3, 1)), [[0, 0], [1], [0, 1]], "abc", None])
def test_what_is_no_array_of_points_is_refused(points):
    with pytest.raises(ps.PluginError, match="Report it"):
        answered(points, domain=SQUARE)


def test_bare_points_are_no_selection():
    with pytest.raises(ps.PluginError, match="ndarray in place of a Selection"):
        ps.select(3, domain=SQUARE, selector=Stubborn(np.eye(3, 2)))
