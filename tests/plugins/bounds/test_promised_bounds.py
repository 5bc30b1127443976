"""Which requests must have a bound, by what argument, and how tight: docs/bounds.md's table."""

import re

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from support import MATERN, ROOT, SQUARE, cloud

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


def promises():
    """The rows of the manual's table, as a criterion, a setting and the least efficiency."""
    page = (ROOT / "docs" / "bounds.md").read_text(encoding="utf-8")
    table = page.partition("## How tight")[2].partition("\n## ")[0]
    for criterion, cells in re.findall(r"^\| `([a-z-]+)` \| (.+) \|$", table, re.MULTILINE):
        for setting, least in re.findall(r"([a-z]+) (\d\.\d+)", cells):
            yield criterion, setting, float(least)


def test_the_table_is_read():
    assert {setting for _, setting, _ in promises()} == set(SETTINGS)


@pytest.mark.parametrize(("criterion", "setting", "least"), list(promises()))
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
