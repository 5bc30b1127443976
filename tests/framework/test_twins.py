"""A candidate is a row, not a place."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from support import MATERN, cloud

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
    criterion = {"c-optimal": "c-optimal([1, 2, 3])"}.get(criterion, criterion)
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
