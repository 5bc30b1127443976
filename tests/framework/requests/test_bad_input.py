import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from support import SQUARE, cloud


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"n": 0}, "at least 1"),
        ({"n": 2.5}, "whole number"),
        ({"n": 21}, "only 20 distinct"),
        ({"n": 10**9}, "limit"),
        ({"domain": None}, "No domain"),
        ({"domain": [[0, 1], [np.nan, 2]]}, "row 1, column 0.*NaN"),
        ({"domain": [[0, 1], [np.inf, 2]]}, "infinite"),
        ({"domain": [[0, 1], [2]]}, "equal length"),
        ({"domain": np.zeros((0, 2))}, "no points"),
        ({"domain": np.zeros((3, 10_001))}, "limit is 10,000"),
        ({"domain": "nowhere.csv"}, "does not exist"),
        ({"domain": "box([[1, 0]])"}, "below its high"),
        ({"domain": "box([[0, 1], [0, 1]], grid=100000)"}, "too many"),
        ({"domain": "simplex([[0, 0], [1, 1], [2, 2]])"}, "degenerate"),
        ({"existing": cloud(2, 3)}, "dimension 2, found dimension 3"),
        ({"kernel": "matern(length_scale=[1, 2, 3])"}, "3 entries"),
        ({"kernel": "matern(nu=-1)"}, "above 0"),
        ({"kernel": "brownian", "domain": "interval(-1, 1)"}, "x ≥ 0"),
        ({"kernel": "spherical", "domain": cloud(9, 3)}, "on the sphere"),
        ({"kernel": cdist}, "not positive definite"),
        ({"kernel": lambda x, y: np.cos(9 * cdist(x, y))}, "not positive definite"),
        ({"kernel": "matern", "domain": SQUARE, "n": 500_000}, r"about [\d,.]+ GB"),
        ({"criterion": "power"}, "needs a kernel"),
        ({"criterion": "maximin", "n": 1}, "at least 2"),
        ({"selector": "sqp"}, 'capability "relaxation"'),
        ({"seed": -1}, "seed"),
        ({"effort": "much"}, "effort"),
        ({"min_distance": -1}, "min_distance"),
        ({"geographic": True, "domain": 200 * cloud(9)}, "latitude"),
        ({"scheduler": 3}, "scheduler"),
    ],
)
def test_select_names_the_cause(changes, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(**{"n": 3, "domain": cloud(20)} | changes)


def test_other_jobs_name_the_cause():
    with pytest.raises(ps.InputError, match="Give the domain"):
        ps.evaluate(cloud(3), criterion="minimax")
    with pytest.raises(ps.InputError, match="one for each of the 3"):
        ps.interpolate(cloud(3), [1, 2], kernel="gaussian")
    with pytest.raises(ps.InputError, match="duplicate"):
        ps.interpolate([0, 1, 1], [1, 2, 3], kernel="gaussian")
    with pytest.raises(ps.InputError, match=r"expected shape \(2,\)"):
        ps.reconstruct([0, 1], [1, 2, 3], model="matrix([[1], [2]])")
    with pytest.raises(ps.InputError, match="not one of the model's sites"):
        ps.evaluate([0, 7], model="matrix([[1], [2]])")
