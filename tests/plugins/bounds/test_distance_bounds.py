"""The dual bounds of the distance criteria, against brute force and against HiGHS."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith._meter import Meter, TimeUp
from pointsmith_plugins.criteria.proofs import certificates
from support import cloud

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
N, SIZE, EARTH = 3, 11, 6371.0088
#: A search that is over at once, and leaves its bound enough work.
QUICK = {"selector": "exchange", "effort": 0.1}
TARGETS, IMPORTANCE = cloud(15, seed=7), 0.5 + cloud(15, 1, 8)[:, 0]
RULES = {
    "plain": {},
    "existing": {"existing": cloud(2, seed=99)},
    "budget": {"cost": "cost", "budget": 4.5},
    "quotas": {"quotas": {"side": {"west": [3, 3]}}},
    "replicates": {"replicates": True, "quotas": {"side": {"west": [2, 3]}}},
    "targets": {"targets": TARGETS, "importance": IMPORTANCE, "existing": cloud(1, seed=98)},
}


def loss(name, points, targets, weights):
    if name == "maximin":
        return -pdist(points).min()
    nearest = cdist(targets, points).min(1)
    return (weights * nearest).max() if name == "minimax" else weights @ nearest**2 / weights.sum()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", ["minimax", "maximin", "mean-distance"])
def test_no_design_passes_a_bound(name, rule):
    if name == "maximin" and rule in ("budget", "replicates", "targets"):
        pytest.skip("maximin has no bound with these")
    rules, arguments = RULES[rule], []
    targets = rules.get("targets")
    for seed in range(2):
        sites = cloud(SIZE, seed=seed)
        cost, west = 0.7 + 2 * cloud(SIZE, 1, seed + 9)[:, 0], sites[:, 0] < np.median(sites[:, 0])
        table = pd.DataFrame(sites, columns=["x", "y"])
        table = table.assign(cost=cost, side=np.where(west, "west", "east"))
        design = ps.select(N, domain=table, columns="x,y", criterion=name, **QUICK, **rules)
        low, high = rules.get("quotas", {"side": {"west": [0, N]}})["side"]["west"]
        looked = (sites, np.ones(SIZE)) if targets is None else (targets, IMPORTANCE)
        choose = itertools.combinations
        if "replicates" in rules:
            choose = itertools.combinations_with_replacement
        counts = range(1, N + 1) if "budget" in rules else [N]
        best = min(
            loss(name, np.vstack([rules.get("existing", sites[:0]), sites[rows]]), *looked)
            for rows in (list(s) for count in counts for s in choose(range(SIZE), count))
            if cost[rows].sum() <= rules.get("budget", 99) and low <= west[rows].sum() <= high
        )
        bound = -design.bound if name == "maximin" else design.bound
        assert best - 0.5 * abs(best) <= bound <= best + 1e-12
        assert "withdrawn" not in design.status
        arguments.append(design.argument)
    assert all(arguments)
    if rule in ("budget", "quotas"):
        assert any(rule in argument for argument in arguments)


def test_the_cover_bound_is_that_of_the_linear_program():
    sites = cloud(120, seed=3)
    design = ps.select(7, domain=sites, criterion="minimax", **QUICK)
    lengths, ones = cdist(sites, sites), np.ones(len(sites))

    def needed(radius):
        return linprog(ones, -1.0 * (lengths < radius), -ones).fun

    assert needed(design.bound * (1 - 1e-9)) > 7 >= needed(design.bound * 1.01) - 1e-9
    assert design.argument == "the dual of the set cover"


def test_a_sample_of_the_targets_proves_less(monkeypatch):
    request = {"domain": cloud(300, seed=4), "criterion": "minimax", **QUICK}
    whole = ps.select(6, **request)
    monkeypatch.setattr(certificates, "most_entries", lambda problem: 6000)
    sampled = ps.select(6, **request)
    assert sampled.argument == whole.argument and sampled.bound < whole.bound


@pytest.mark.parametrize("name", ["minimax", "maximin", "mean-distance"])
def test_greedy_pays_for_no_dual(name, monkeypatch):
    monkeypatch.setattr(certificates.RelaxedChoices, "of", None)
    design = ps.select(5, domain=cloud(60), criterion=name, selector="greedy")
    assert (design.bound is None) == (design.argument is None) == (name == "mean-distance")


def test_a_stopped_bound_keeps_what_it_has_proved(monkeypatch):
    request = {"domain": cloud(150, seed=5), "criterion": "minimax", **QUICK}
    whole, refutes = ps.select(6, **request), certificates.Refuter.refutes

    def stop(meter):
        raise TimeUp

    def then_stop(*arguments):
        is_refuted = refutes(*arguments)
        if is_refuted:
            monkeypatch.setattr(Meter, "check", stop)
        return is_refuted

    monkeypatch.setattr(certificates.Refuter, "refutes", then_stop)
    design = ps.select(6, **request)
    assert design.argument == whole.argument and design.bound < whole.bound
    assert "cut short" in design.status


def test_another_criterion_may_ask_for_the_bound():
    minimax = ps.create("criterion", "minimax")

    class Centimetres(ps.Criterion):
        def value(self, problem, points):
            return 100 * minimax.value(problem, points)

        def bound(self, problem, count):
            return 100 * minimax.bound(problem, count)

    sites = cloud(9, seed=2)
    best = min(cdist(sites, pair).min(1).max() for pair in itertools.combinations(sites, 2))
    assert 0 < ps.select(2, domain=sites, criterion=Centimetres()).bound <= 100 * best + 1e-9


@pytest.mark.parametrize(("south", "north"), [(40, 60), (-10, 25), (-90, -70)])
def test_caps_on_the_globe_hold_the_area(south, north):
    box = f"box([[0, 20], [{south}, {north}]])"
    design = ps.select(30, domain=box, geographic=True, criterion="minimax", selector="greedy")
    area = np.radians(20) * np.diff(np.sin(np.radians([south, north])))[0]
    assert design.bound == pytest.approx(EARTH * np.arccos(1 - area / (30 * 2 * np.pi)))
    assert "caps" in design.argument


def test_the_area_of_a_triangle_on_the_globe_is_not_overstated(tmp_path):
    triangle = tmp_path / "triangle.geojson"
    triangle.write_text('{"type": "Polygon", "coordinates": [[[0, 0], [30, 0], [0, 30], [0, 0]]]}')
    design = ps.select(40, domain=triangle, geographic=True, criterion="minimax", selector="greedy")
    area = 1 - np.cos(np.radians(30))  # the integral of (30° − latitude)·cos(latitude)
    assert 0.95 < design.bound / (EARTH * np.arccos(1 - area / (40 * 2 * np.pi))) < 1
