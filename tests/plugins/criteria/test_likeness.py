"""What is near comes from the kernel or the model, where coordinates say nothing of it."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import pointsmith as ps
from support import MATERN, cloud, matern, problem_of

PLACES = cloud(300, seed=3)
GRAM = matern(PLACES, PLACES)
BY_NUMBER = {
    "domain": np.arange(len(PLACES)),
    "kernel": lambda x, y: GRAM[np.ix_(x[:, 0].astype(int), y[:, 0].astype(int))],
}
SENSORS = {"model": ps.create("model", "matrix", rows=GRAM[:, :20], prior=1)}


@pytest.mark.parametrize("name", ["ivar", "power", "fekete", "a-optimal", "d-optimal"])
def test_neighbours_in_a_shuffled_list_are_those_of_the_hidden_places(name):
    request = SENSORS if name.endswith("optimal") else BY_NUMBER
    positions = problem_of(8, criterion=name, **request).scorer().positions()
    found = KDTree(positions).query(positions, 2)[1][:, 1]
    true = KDTree(PLACES).query(PLACES, 6)[1]
    assert (true == found[:, None]).any(1).mean() > 0.9


@pytest.mark.parametrize("more", [{"kernel": MATERN}, {"model": "polynomial(3)"}], ids=str)
def test_coordinates_that_mean_distance_are_kept(more):
    assert np.array_equal(problem_of(12, domain=PLACES, **more).scorer().positions(), PLACES)
