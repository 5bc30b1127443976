"""A candidate is a row, not a place."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import pointsmith as ps
from pointsmith._rows.directory import Directory
from support import MATERN, cloud, matern

PLACES = np.repeat(cloud(4), 3, axis=0)
ROWS = np.random.default_rng(2).normal(size=(12, 3))
NOISE = np.tile([1, 0.3, 0.01], 4)
MODEL = ps.create("model", "matrix", rows=ROWS, noise=NOISE, prior=1.0)


def stations(shift=0.0):
    x, y = (PLACES + shift).T
    kinds, costs = ["gauge", "probe", "radar"] * 4, [9, 1, 5] * 4
    return pd.DataFrame({"x": x, "y": y, "kind": kinds, "cost": costs})


def posterior(rows):
    white = ROWS[list(rows)] / np.sqrt(NOISE[list(rows), None])
    return np.linalg.inv(np.eye(3) + white.T @ white)


def trace(rows):
    return posterior(rows).trace()


@pytest.mark.parametrize("shift", [0, 5e6])
@pytest.mark.parametrize("more", [{}, {"scale": "sd"}, {"where": "cost > 0"}])
def test_each_instrument_is_a_candidate(shift, more):
    design = ps.select(3, domain=stations(shift), model=MODEL, **more)
    best = min(combinations(range(12), 3), key=trace)
    assert tuple(sorted(design.indices)) == best
    assert design.bound <= design.value == pytest.approx(trace(best))
    assert (design.points == PLACES[design.indices] + shift).all()


def test_a_design_remembers_its_rows(tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    model = f"matrix({str(tmp_path / 'rows.npy')!r}, noise={NOISE.tolist()}, prior=1.0)"
    request = {"domain": stations(), "model": model}
    first = ps.select(2, **request, existing=stations().iloc[[1]])
    assert first.value == pytest.approx(trace([1, *first.indices]))
    first.save(tmp_path / "first.json")
    for earlier in (first, tmp_path / "first.json"):
        assert ps.evaluate(earlier) == pytest.approx(first.value)
        more = ps.select(9, **request, existing=earlier, selector="greedy")
        assert sorted([1, *first.indices, *more.indices]) == list(range(12))
    deviations = ps.reconstruct(first, np.zeros(3)).std
    assert deviations**2 == pytest.approx(posterior([1, *first.indices]).diagonal())
    assert first.plot().axes


def test_bare_coordinates_must_mean_one_row_or_all():
    with pytest.raises(ps.InputError, match=r"rows \[0, 1, 2\] all lie at"):
        ps.evaluate(PLACES[:1], domain=stations(), model=MODEL)
    assert ps.evaluate(PLACES[:3], domain=stations(), model=MODEL) == pytest.approx(trace(range(3)))


def test_costs_groups_and_exclusions_tell_rows_apart():
    cheap = ps.select(4, domain=stations(), cost="cost", budget=4, effort=0.05)
    assert sorted(cheap.indices) == [1, 4, 7, 10]
    grouped = ps.select(6, domain=stations(), quotas={"kind": [2, 2]}, effort=0.05)
    assert grouped.to_frame()["kind"].value_counts().tolist() == [2, 2, 2]
    assert grouped.value == 0
    assert sorted(ps.select(4, domain=PLACES, exclude=[0, 1, 3]).indices) == [2, 4, 6, 9]


@pytest.mark.parametrize("criterion", [entry.name for entry in ps.plugins("criterion")])
def test_repeating_every_row_changes_nothing(criterion):
    specs = {"c-optimal": "c-optimal([1, 2, 3])", "coverage": "coverage(0.2)"}
    criterion = specs.get(criterion, criterion)
    needs = ps.create("criterion", criterion).needs
    request = {"kernel": {"kernel": MATERN}, "model": {"model": "polynomial(degree=1)"}, None: {}}
    once, twice = (
        ps.select(4, domain=sites, criterion=criterion, **request[needs], effort=0.05)
        for sites in (cloud(9), np.tile(cloud(9), (2, 1)))
    )
    assert twice.value == pytest.approx(once.value)
    assert len(np.unique(twice.points, axis=0)) == 4


@pytest.mark.parametrize("longitudes", [(170, 190), (-190, -170), (-180, 180), (0, 360)])
def test_a_model_sees_the_longitudes_as_given(longitudes):
    lon, lat = np.meshgrid(np.linspace(*longitudes, 5), [-10, 0, 25])
    sites = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel() + lon.ravel() / 100})
    design = ps.select(4, domain=sites, model="polynomial(degree=1)")
    rows = np.column_stack([np.ones(4), design.points])
    assert design.value == pytest.approx(np.linalg.slogdet(rows.T @ rows)[1])


LINE = pd.DataFrame({"x": [0.0, 1, 2], "error": 0.01})
KRIGING = {"domain": LINE, "columns": "x", "criterion": "ivar"}
KRIGING["kernel"] = "matern(nu=0.5) + noise('error')"


def mean_variance(places, errors, targets):
    among = np.exp(-abs(np.subtract.outer(places, places))) + np.diag(errors)
    across = np.exp(-abs(np.subtract.outer(places, targets)))
    return (1 - (across * np.linalg.solve(among, across)).sum(0)).mean()


def test_sites_targets_and_old_readings_at_one_place_keep_their_own_cells(tmp_path):
    old = pd.DataFrame({"x": [1.0, 1.0], "error": [5.0, 3.0]})
    request = {"existing": old, "targets": LINE.assign(error=0.0), "replicates": True}
    design = ps.select(1, effort=0.05, **request, **KRIGING)
    best = min(mean_variance([1, 1, x], [5, 3, 0.01], LINE.x.to_numpy()) for x in LINE.x)
    design.save(tmp_path / "design.json")
    assert design.bound <= best * (1 + 1e-9)
    for value in design.value, ps.evaluate(design), ps.evaluate(tmp_path / "design.json"):
        assert value == pytest.approx(best)


def test_a_target_needs_no_noise():
    value = ps.evaluate(LINE[:1], targets=[7.0], **KRIGING)
    assert value == pytest.approx(mean_variance([0], [0.01], [7]))


def test_excluding_one_instrument_leaves_the_others_of_its_station():
    design = ps.select(11, domain=stations(), model=MODEL, exclude=stations()[2:3], effort=0)
    assert set(design.indices) == set(range(12)) - {2}


def test_a_kernel_that_reads_a_column_is_asked_only_at_rows():
    sites = pd.DataFrame(cloud(900), columns=["x", "y"]).assign(error=0.1)
    known, asked = set(map(tuple, cloud(900))), set()

    class Watched(ps.Kernel):
        def variables(self):
            return ["error"]

        def matrix(self, x, y):
            asked.update(map(tuple, np.vstack([x, y])))
            return matern(x, y)

    ps.select(6, domain=sites, columns="x,y", kernel=Watched(), criterion="ivar", effort=0.2)
    assert asked <= known


@pytest.mark.parametrize("selector", ["auto", "exchange", "greedy", "polish"])
def test_a_criterion_that_is_defined_only_at_rows_is_never_asked_between_them(selector):
    known = set(map(tuple, cloud(900)))

    class Crowding(ps.Criterion):
        only_at_rows = True

        def value(self, problem, points):
            assert set(map(tuple, points)) <= known
            return np.exp(-pdist(points)).sum()

        def smooth(self, problem, sharpness):
            return super().smooth(problem, sharpness)

    request = {"criterion": Crowding(), "selector": selector, "effort": 0.1}
    assert len(ps.select(4, domain=cloud(900), **request).points) == 4
    with pytest.raises(ps.CapabilityError, match="only at the rows"):
        ps.select(4, domain="ball", **request)


def test_the_directory_gives_each_different_row_its_own_point():
    rng = np.random.default_rng(0)
    directory, entered = Directory.empty(2, 1), []
    for _ in range(4):
        places = 1 + rng.integers(3, size=(50, 2)) * np.spacing(4.0)  # as near as its own steps
        values = rng.integers(6, size=(50, 1)).astype(float)
        directory, addresses = directory.entering(places, values)
        entered.append((places, values, addresses))
    for places, values, addresses in entered:
        assert (directory.values[directory.find(addresses)] == values).all()
        assert addresses == pytest.approx(places, abs=1e-12)
    assert directory.find(np.array([[1.0, 1.5]])).tolist() == [-1]
