"""Which requests must have a bound, and how tight it must be."""

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from support import MATERN, SQUARE, cloud

SITES = pd.DataFrame(cloud(150, seed=1), columns=["x", "y"])
SITES = SITES.assign(price=1 + 3 * SITES.x, side=np.where(SITES.x < 0.5, "west", "east"))
ON_SITES = {"domain": SITES, "columns": "x,y"}
SETTINGS = {
    "sites": ON_SITES,
    "existing": ON_SITES | {"existing": cloud(3, seed=5)},
    "quotas": ON_SITES | {"quotas": {"side": {"west": [0, 2]}}},
    "budget": ON_SITES | {"cost": "price", "budget": 12},
    "noise": ON_SITES | {"kernel": f"{MATERN} + noise(1)"},
    "interval": {"domain": "interval(0, 1)"},
    "square": {"domain": SQUARE},
    "cube": {"domain": "box(bounds=[[0,1],[0,1],[0,1]])"},
    "disk": {"domain": "ball"},
    "sphere": {"domain": "sphere"},
}
NEEDS = {name: {"kernel": MATERN} for name in ("power", "ivar", "fekete")} | {
    f"{letter}-optimal": {"model": "polynomial(degree=1)"} for letter in "adegi"
}
#: The least efficiency of 8 points, by criterion and setting.
LEAST = {
    "minimax": {
        "sites": 0.99,
        "existing": 0.99,
        "quotas": 0.93,
        "budget": 0.87,
        "interval": 0.99,
        "square": 0.93,
        "cube": 0.78,
        "disk": 0.77,
        "sphere": 0.84,
    },
    "maximin": {
        "sites": 0.92,
        "existing": 0.96,
        "quotas": 0.91,
        "interval": 0.99,
        "square": 0.86,
        "cube": 0.59,
        "disk": 0.86,
        "sphere": 0.89,
    },
    "mean-distance": {"sites": 0.99, "existing": 0.99, "quotas": 0.97, "budget": 0.88},
    "energy": {"sphere": 0.99},
    "dispersion": {"sites": 0.15, "existing": 0.17, "quotas": 0.13},
    "power": {"sites": 0.59, "noise": 0.89, "square": 0.64},
    "ivar": {"sites": 0.67, "noise": 0.96, "square": 0.67},
    "fekete": {"sites": 0.79, "noise": 0.94, "square": 0.84},
    "a-optimal": {"sites": 0.98, "budget": 0.90, "square": 0.95},
    "d-optimal": {"sites": 0.99, "budget": 0.92, "square": 0.99},
    "e-optimal": {"sites": 0.92, "budget": 0.79, "square": 0.90},
    "g-optimal": {"sites": 0.93, "budget": 0.53, "square": 0.99},
    "i-optimal": {"sites": 0.98, "budget": 0.85, "square": 0.99},
}
PROMISES = [(name, *promise) for name, row in LEAST.items() for promise in row.items()]


@pytest.mark.parametrize(("criterion", "setting", "least"), PROMISES)
def test_a_promised_bound_is_there_and_tight(criterion, setting, least):
    request = NEEDS.get(criterion, {}) | SETTINGS[setting]
    design = ps.select(8, criterion=criterion, effort=0.05, **request)
    assert design.argument
    assert least <= design.efficiency <= 1


def test_one_reading_does_not_speak_for_a_stationary_field_with_uneven_noise():
    class Hissing(ps.Kernel):
        stationary = True

        def matrix(self, x, y):
            return np.exp(-np.abs(x - y.T))

        def reading_variance(self, x):
            return 50 * np.abs(x[:, 0] - 0.5)

    request = {"domain": "interval(0, 1)", "kernel": Hissing(), "criterion": "fekete"}
    ends = ps.evaluate([[0.0], [1.0]], **request)
    bound = ps.select(2, effort=0.05, **request).bound
    assert bound is None or bound >= ends.value
