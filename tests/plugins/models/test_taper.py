"""Snapshots with gaps and tapers, their cross-validation, and reconstructions with gaps."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith_plugins.models import _taper
from support import data

GRID = np.array([(x, y) for y in range(4) for x in range(6)], float)
PAST = np.random.default_rng(0).normal(size=(10, 24)) @ np.exp(-cdist(GRID, GRID)) + 3
HOLED = np.where(np.random.default_rng(1).random(PAST.shape) < 0.1, np.nan, PAST)
NOISE = np.linspace(0.05, 0.2, 24)


def snapshots(field=PAST, **options):
    return ps.create("model", "snapshots", data=field, **{"noise": NOISE, **options})


def greedy(model, n=4, **request):
    return ps.select(n, model=model, selector="greedy", **request)


def prior(field, taper=None, places=GRID):
    frame = pd.DataFrame(field)
    scaled = ((frame - frame.mean()) / np.sqrt(frame.count().clip(2) - 1)).fillna(0).to_numpy()
    r = np.sqrt(3) * cdist(places, places) / (taper or np.inf)
    return frame.mean().to_numpy(), scaled.T @ scaled * (1 + r) * np.exp(-r)


def kriged(mean, covariance, rows, readings):
    rows, readings = rows[~np.isnan(readings)], readings[~np.isnan(readings)]
    gain = covariance[:, rows] @ np.linalg.inv(covariance[rows][:, rows] + np.diag(NOISE[rows]))
    variance = (covariance - gain @ covariance[rows]).diagonal()
    return mean + gain @ (readings - mean[rows]), np.sqrt(variance)


@pytest.mark.parametrize("field", [PAST, HOLED])
@pytest.mark.parametrize("taper", [None, 3])
def test_errors_and_reconstructions_are_those_of_dense_kriging(field, taper):
    design = greedy(snapshots(field, taper=taper), domain=GRID)
    rows, errors = design.indices, []
    for left, snapshot in enumerate(field):
        others = prior(np.delete(field, left, 0), taper)
        errors.append(kriged(*others, rows, snapshot[rows])[0] - snapshot)
    rms = np.sqrt(np.nanmean(np.square(errors)))
    assert design.details["cross_validated_rms_error"] == pytest.approx(rms)
    assert design.details["stated_rms_error"] == pytest.approx(np.sqrt(design.value / 24))
    assert (f"lack {np.isnan(field).sum()} of 240" in design.status) == (field is HOLED)
    sets = np.array([[1, 2, np.nan, 4], [1, 2, 3, 4], [np.nan] * 4, [5, 1, np.nan, 0]])
    found = ps.reconstruct(design, sets)
    for readings, mean, std in zip(sets, found.mean, found.std, strict=True):
        expected = kriged(*prior(field, taper), rows, readings)
        assert np.array([mean, std]) == pytest.approx(np.array(expected))


def test_gaps_keep_each_variance_and_a_lone_reading_is_left_out():
    field = HOLED.copy()
    field[1:, 5], field[0, 5] = np.nan, 1.0
    with pytest.warns(ps.PointsmithWarning, match=r"single reading.*\[5\]"):
        model = snapshots(field)
    variances = np.delete(model.rows(model.sites()) ** 2 @ model.prior(), 5)
    assert variances == pytest.approx(np.nanvar(np.delete(field, 5, 1), axis=0, ddof=1))
    assert 5 not in greedy(model, 23).indices


def test_a_gap_among_correlated_readings_is_marginalised():
    rows = np.random.default_rng(2).normal(size=(2, 3, 4))
    model = ps.create("model", "matrix", rows=rows, prior=1, noise=0.3, correlation=0.6)
    readings = np.array([[1, np.nan, 2], [0, 1, np.nan]])
    found, seen = ps.reconstruct([[0], [1]], readings, model=model), ~np.isnan(readings.ravel())
    noise = np.kron(np.eye(2), 0.3 * 0.6 ** abs(np.subtract.outer(range(3), range(3))))
    forward = rows.reshape(6, 4)[seen]
    gain = forward.T @ np.linalg.inv(forward @ forward.T + noise[seen][:, seen])
    assert found.mean == pytest.approx(gain @ readings.ravel()[seen])
    assert found.std**2 == pytest.approx(1 - (gain @ forward).diagonal())


def test_blanks_in_a_file_of_readings(tmp_path):
    design, path = greedy(snapshots(), 3), tmp_path / "readings.csv"
    expected = ps.reconstruct(design, [[1, np.nan, 3], [4, 5, 6]]).mean
    for text in ("a,b,c\n1,,3\n4,5,6\n", "1,,3,\n4,5,6,\n"):
        path.write_text(text)
        assert ps.reconstruct(design, path).mean == pytest.approx(expected)
    with pytest.raises(ps.InputError, match="every value is missing"):
        ps.reconstruct(design, [np.nan] * 3)


def test_where_scale_and_saving_leave_the_taper_alone(tmp_path):
    pd.DataFrame(GRID, columns=["x", "y"]).to_csv(tmp_path / "sites.csv", index=False)
    request = {"domain": tmp_path / "sites.csv", "where": "x < 3", "scale": "range"}
    np.save(tmp_path / "past.npy", PAST)
    spec = f"snapshots({str(tmp_path / 'past.npy')!r}, noise={NOISE.tolist()}, taper=3)"
    design = greedy(spec, **request)
    design.save(tmp_path / "design.json")
    std = kriged(*prior(PAST, 3), design.indices, np.ones(4))[1]
    assert design.value == pytest.approx(std @ std)
    assert ps.reconstruct(ps.load(tmp_path / "design.json"), np.ones(4)).std == pytest.approx(std)


def test_the_grid_of_the_data_gives_chords_in_km_and_an_image(tmp_path):
    field = PAST.copy()
    field[:, 7] = np.nan
    axes = {"lat": np.arange(4.0), "lon": np.arange(178.0, 184)}
    sea = xr.DataArray(field.reshape(10, 4, 6), axes, ("time", "lat", "lon"))
    design = greedy(snapshots(sea, taper=300))
    lon, lat = np.radians(GRID + np.array([178, 0])).T
    places = 6371.0088 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    found = ps.reconstruct(design, np.ones(4))
    mean, _ = kriged(*prior(field, 300, places), design.indices, np.ones(4))
    assert found.mean == pytest.approx(mean, nan_ok=True)
    panels = found.plot(tmp_path / "field.png").axes[:2]
    for panel, values in zip(panels, (found.mean, found.std), strict=True):
        image = panel.collections[0].get_array().filled(np.nan)
        assert image.ravel() == pytest.approx(values, nan_ok=True)
    assert (tmp_path / "field.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("domain", [None, np.random.default_rng(3).random((24, 2))])
def test_other_places_are_curves_or_dots(domain):
    found = ps.reconstruct(greedy(snapshots(), domain=domain), [[1, 2, np.nan, 4], [1, 2, 3, 4]])
    drawn = found.plot().axes[0].collections
    assert not isinstance(drawn[0], QuadMesh)
    assert len(drawn[-1].get_offsets()) == 3
    with pytest.raises(ps.InputError, match="which"):
        found.plot(which=2)


def test_many_sites_use_some_columns_or_are_refused(monkeypatch):
    line = np.linspace(0, 1, 24)[:, None]
    smooth = np.random.default_rng(0).normal(size=(10, 3)) @ np.cos(np.arange(3) * line).T
    exact = greedy(snapshots(smooth, taper=2), domain=line)
    monkeypatch.setattr(_taper, "MOST_COLUMNS", 12)
    design = greedy(snapshots(smooth, taper=2), domain=line)
    assert "from 12 of the 24 sites" in design.status
    assert design.value == pytest.approx(exact.value, rel=0.01)
    with pytest.raises(ps.LimitError, match="coarser grid"):
        greedy(snapshots(taper=1), domain=GRID)


@pytest.mark.parametrize(
    ("field", "taper", "domain", "words"),
    [
        (PAST, 3, None, "needs the places"),
        (PAST, 0, GRID, "positive distance"),
        (PAST, "far", GRID, "positive distance"),
        (PAST[:2], "auto", GRID, "at least 3"),
    ],
)
def test_refusals(field, taper, domain, words):
    with pytest.raises(ps.InputError, match=words):
        greedy(snapshots(field, taper=taper), domain=domain)


@pytest.mark.parametrize(("n", "most"), [(20, 0.26), (40, 0.19)])
def test_a_taper_makes_sea_surface_sensors_honest(n, most):
    past, later = np.split(np.loadtxt(data("pacific-sst-snapshots.csv"), delimiter=","), [35])
    assert "taper='auto'" in greedy(snapshots(past, noise=0.01), n).status
    model = snapshots(past, noise=0.01, taper="auto")
    design = greedy(model, n, domain=data("pacific-sst-cells.csv"))
    error = np.sqrt(np.mean((ps.reconstruct(design, later[:, design.indices]).mean - later) ** 2))
    assert error <= min(most, 1.5 * design.details["stated_rms_error"])
    assert "overconfident" not in design.status


def test_many_unknowns_are_bounded_by_the_variance_that_no_readings_can_remove():
    places = np.linspace(0, 30, 250)[:, None]
    field = np.random.default_rng(0).normal(size=(12, 250)) @ np.exp(-cdist(places, places))
    design = greedy(snapshots(field, noise=1e-3, taper=5), 3, domain=places, existing=places[:2])
    covariance = prior(field, 5, places)[1]
    seen = covariance[:2]
    left = covariance - seen.T @ np.linalg.solve(seen[:, :2] + 1e-3 * np.eye(2), seen)
    assert design.bound == pytest.approx(np.linalg.eigvalsh(left)[:-3].sum())
    assert design.bound < design.value


def sweep():
    line, rate = np.linspace(0, 1, 50), np.linspace(0.1, 0.9, 60)[:, None]
    return np.cos(18 * rate * line) * np.exp(-rate * line)


def test_a_sorted_sweep_is_told_of_its_order_and_is_not_called_overconfident():
    design = greedy(snapshots(sweep(), noise=1e-10), 8)
    assert "order" in design.status and "overconfident" not in design.status
    between = (sweep()[1:] + sweep()[:-1]) / 2
    error = ps.reconstruct(design, between[:, design.indices]).mean - between
    assert design.details["shuffled_rms_error"] == pytest.approx(np.std(error), rel=0.5)


def test_few_independent_snapshots_are_overconfident_in_any_order():
    status = greedy(
        snapshots(np.random.default_rng(0).normal(size=(15, 24)), noise=1e-3), 10
    ).status
    assert "overconfident" in status and "order" not in status


def test_the_noise_that_clean_snapshots_are_told_to_set_helps():
    past, later = sweep()[::2], sweep()[1:-1:2]

    def held_out(noise):
        design = greedy(snapshots(past, noise=noise), 10)
        return np.std(ps.reconstruct(design, later[:, design.indices]).mean - later), design.status

    default, status = held_out(None)
    error, status = held_out(float(re.search(r"simulation to (\S+\d)", status)[1]))
    assert error < default / 10 and "default noise" not in status


def test_the_default_noise_passes_in_silence_for_noisy_snapshots():
    noisy = sweep() + 0.05 * np.random.default_rng(0).normal(size=(60, 50))
    assert "default noise" not in greedy(snapshots(noisy, noise=None), 6).status
