"""The local search as `auto` runs it: compiled, in chains, and within the constraints."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith._numerics import parallel
from support import MATERN, SQUARE, cloud, matern, variance

SITES = cloud(600, seed=7)
REQUESTS = {
    "power": {"domain": SITES, "kernel": MATERN},
    "minimax": {"domain": SITES},
    "regression": {"domain": cloud(300, 4), "model": "polynomial(2)"},
    "free": {"domain": SQUARE, "criterion": "maximin"},
}


def loss(design):
    return -design.value if design.criterion in ("maximin", "d-optimal") else design.value


@pytest.mark.parametrize("name", REQUESTS)
def test_more_effort_is_never_worse(name):
    efforts = (0, 0.02, 0.05, 0.13, 0.3)
    losses = [loss(ps.select(17, effort=effort, **REQUESTS[name])) for effort in efforts]
    assert losses == sorted(losses, reverse=True) and losses[-1] < losses[0]


@pytest.mark.parametrize("name", REQUESTS)
def test_the_points_do_not_depend_on_the_cores(name, monkeypatch):
    found = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(parallel, "cores", lambda cores=cores: cores)
        found.append(ps.select(17, effort=0.05, **REQUESTS[name]).points)
    assert all(np.array_equal(found[0], other) for other in found[1:])


def test_a_strangers_criterion_stays_in_the_callers_process():
    class Counted(ps.Criterion):
        seen = set()  # noqa: RUF012

        def value(self, problem, points):
            self.seen.add(problem.meter)
            return cdist(SITES, points).min(1).mean()

    design = ps.select(5, domain=SITES[:100], criterion=Counted(), effort=0.05)
    greedy = ps.select(5, domain=SITES[:100], criterion=Counted(), selector="greedy")
    assert design.value < greedy.value and len(Counted.seen) == 4  # two jobs and two chains


@pytest.mark.parametrize("n", [12, 90], ids=["whole", "patches"])
def test_annealing_keeps_every_constraint(n):
    table = pd.DataFrame(SITES, columns=["x", "y"])
    table["cost"] = 1 + 3 * table.x
    table["side"] = np.where(table.y < 0.3, "south", "north")
    request = {"domain": table, "columns": "x,y", "kernel": MATERN, "cost": "cost"}
    request |= {"budget": 2.2 * n, "min_distance": 0.45 / n**0.5}
    request |= {"quotas": {"side": {"south": [n // 3, n // 3 + 1]}}}
    design = ps.select(n, effort=0.2, **request)
    chosen = table.iloc[design.indices]
    assert chosen.cost.sum() <= 2.2 * n and n // 3 <= (chosen.side == "south").sum() <= n // 3 + 1
    assert pdist(design.points).min() >= 0.45 / n**0.5
    assert design.value < 0.97 * ps.select(n, selector="greedy", **request).value


def test_a_large_kernel_design_improves_on_greedy():
    request = {"domain": "box([[0,1],[0,1]], grid=45)", "kernel": "matern(1.5, 0.1)"}
    design, greedy = (ps.select(300, effort=effort, **request) for effort in (0.2, 0))
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 45)] * 2), -1).reshape(-1, 2)
    true = variance(lambda x, y: matern(x, y, 0.1), design.points, grid).max() ** 0.5
    assert design.value == pytest.approx(true) and true < 0.95 * greedy.value


def test_a_large_covering_improves_on_greedy():
    sites = cloud(30_000)
    design, greedy = (ps.select(900, domain=sites, effort=effort) for effort in (0.2, 0))
    assert design.status == "done" and design.value < 0.95 * greedy.value


def test_a_grid_is_found_among_sites():
    design = ps.select(25, domain="box([[0,1],[0,1]], grid=41)", criterion="maximin", effort=0.1)
    assert design.value == pytest.approx(0.25)
