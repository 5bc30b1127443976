"""Where both sides have labels they are matched by label, and otherwise by position."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pointsmith as ps
from support import MATERN, cloud

GREEDY = {"selector": "greedy"}
NAMES = [f"G{number}" for number in range(9)]
RNG = np.random.default_rng(4)
STATIONS = pd.DataFrame(cloud(9, seed=3), columns=["x", "y"]).assign(name=NAMES)
PAST = pd.DataFrame(RNG.normal(size=(40, 4)) @ RNG.normal(size=(4, 9)), columns=NAMES)
WEIGHTS = pd.Series(RNG.uniform(0.1, 5, 9), NAMES)
CHOSEN = ["G7", "G2", "G4"]


def shuffled(labelled, seed, axis=0):
    return labelled.sample(frac=1, random_state=seed, axis=axis)


def snapshots(past=PAST, noise=0.1):
    return ps.create("model", "snapshots", data=past, noise=noise)


def posterior(sensors, readings, noise):
    """The field's mean and its total variance, by the textbook's formulas."""
    prior = PAST.cov()
    among = prior.loc[sensors, sensors] + np.diag(pd.Series(noise, NAMES)[sensors])
    gain = prior[sensors].to_numpy() @ np.linalg.inv(among)
    mean = PAST.mean() + gain @ (readings[sensors] - PAST.mean()[sensors])
    return mean, np.trace(prior - gain @ prior.loc[sensors].to_numpy())


@pytest.mark.parametrize("seed", range(6))
def test_shuffling_sensors_and_readings_changes_nothing(seed):
    model = snapshots(shuffled(PAST, seed, axis=1), shuffled(WEIGHTS, seed + 1))
    today = shuffled(PAST.iloc[0], seed + 2)
    mean, variance = posterior(CHOSEN, today, WEIGHTS)
    for domain in None, shuffled(STATIONS, seed + 3), shuffled(STATIONS, seed).set_index("name"):
        assert ps.evaluate(CHOSEN, model=model, domain=domain) == pytest.approx(variance)
        for readings in today, today[CHOSEN[::-1]].to_dict(), today.to_frame().T, today.to_frame():
            field = ps.reconstruct(CHOSEN, readings, model=model, domain=domain).to_frame()
            assert field["mean"][NAMES].tolist() == pytest.approx(mean.tolist())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("criterion", ["minimax", "mean-distance", "ivar"])
def test_shuffling_sites_targets_and_importance_changes_nothing(seed, criterion):
    sites = STATIONS.assign(error=WEIGHTS.to_numpy())
    request = {"criterion": criterion, "columns": "x,y", "kernel": f"{MATERN} + noise('error')"}
    expected = ps.evaluate(sites.iloc[[7, 2, 4]], domain=sites, importance=list(WEIGHTS), **request)
    importance = shuffled(WEIGHTS, seed)
    for rows in sites, sites.set_index("name").rename_axis(None):
        for targets in None, shuffled(rows, seed + 1):
            given = {"domain": shuffled(rows, seed + 2), "targets": targets}
            value = ps.evaluate(CHOSEN, importance=importance, **given, **request)
            assert value == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_shuffling_costs_and_masks_changes_nothing(seed):
    def best(sites, cost, exclude):
        request = {"cost": cost, "budget": 6, "exclude": exclude, "criterion": "mean-distance"}
        design = ps.select(3, domain=sites, selector="exact", effort=0, **request)
        return sorted(design.to_frame()["name"])

    closed = (WEIGHTS < 1.5).astype(int)
    expected = best(STATIONS, WEIGHTS.to_numpy(), closed.to_numpy(bool))
    sites = shuffled(STATIONS, seed)
    assert best(sites, shuffled(WEIGHTS, seed + 1), shuffled(closed, seed + 2)) == expected
    assert best(sites, WEIGHTS.to_dict(), list(closed.index[closed > 0])) == expected
    by_index = WEIGHTS.reset_index(drop=True), closed.reset_index(drop=True)
    assert best(sites, *by_index) == expected


def test_a_design_is_scored_by_name_on_a_model_in_another_order(tmp_path):
    design = ps.select(3, model=snapshots(), existing=["G1"], **GREEDY)
    names = design.to_frame()["name"].tolist()
    assert names == [NAMES[row] for row in design.indices]
    assert design.value == pytest.approx(posterior(["G1", *names], PAST.iloc[0], 0.1)[1])
    design.save(tmp_path / "design.json")
    other = snapshots(shuffled(PAST, 0, axis=1))
    value = ps.evaluate(tmp_path / "design.json", model=other, existing=["G1"])
    assert value == pytest.approx(design.value)


def test_the_rows_of_a_matrix_and_the_stations_of_a_cube_have_names():
    rows = pd.DataFrame(RNG.normal(size=(9, 2)), NAMES)
    white = rows.loc[CHOSEN].div(WEIGHTS[CHOSEN] ** 0.5, axis=0)
    model = ps.create("model", "matrix", rows=rows, noise=shuffled(WEIGHTS, 0))
    assert ps.evaluate(CHOSEN, model=model) == pytest.approx(np.linalg.slogdet(white.T @ white)[1])
    cube = xr.DataArray(PAST.to_numpy(), {"station": NAMES}, ("time", "station"))
    expected = ps.evaluate(CHOSEN, model=snapshots())
    value = ps.evaluate(CHOSEN, model=snapshots(cube), domain=shuffled(STATIONS, 0))
    assert value == pytest.approx(expected)


def test_a_taper_finds_each_site_at_its_own_place():
    model = ps.create("model", "snapshots", data=PAST, taper=0.5)
    request = {"model": model, "where": "name != 'G0'"}
    value = ps.evaluate(CHOSEN, domain=shuffled(STATIONS, 1), **request)
    assert value == pytest.approx(ps.evaluate(CHOSEN, domain=STATIONS, **request))


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"importance": WEIGHTS.drop("G3")}, '"G3" is missing'),
        ({"importance": WEIGHTS.rename({"G3": "g3"})}, 'Did you mean "g3"'),
        ({"cost": WEIGHTS.rename({"G3": "G4"}), "budget": 9}, '"G4" is doubled'),
        ({"exclude": WEIGHTS.drop("G8") > 1}, '"G8" is missing'),
        ({"exclude": ["G1", "G10"]}, '"G10" is missing'),
        ({"existing": ["G1", "G10"]}, '"G10" is missing'),
        ({"cost": {"north": 1}, "budget": 9}, "north"),
        ({"model": snapshots(), "domain": STATIONS.drop(5)}, 'without "G5"'),
        ({"model": snapshots(), "domain": STATIONS.replace("G5", "G6")}, '"G6" is doubled'),
        ({"model": snapshots(), "domain": STATIONS.replace("G5", "H5")}, '"H5" is missing'),
    ],
)
def test_a_missing_or_doubled_label_is_named(request_, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(2, **{"domain": STATIONS} | request_, **GREEDY)


def test_a_reading_that_is_missing_is_named():
    with pytest.raises(ps.InputError, match='"G4" is missing'):
        ps.reconstruct(CHOSEN, PAST.iloc[0][["G7", "G2", "G5"]], model=snapshots())


def test_position_rules_where_either_side_has_no_labels():
    def value(domain, importance):
        points = STATIONS[["x", "y"]][:2]
        return ps.evaluate(points, domain=domain, importance=importance, criterion="mean-distance")

    weights, places = WEIGHTS.to_numpy(), STATIONS[["x", "y"]]
    expected = pytest.approx(value(places, weights))
    assert value(places.to_numpy(), pd.Series(weights, range(8, -1, -1))) == expected
    assert value(places.set_axis(range(10, 19)), pd.Series(weights)) == expected
    assert value(places, WEIGHTS) == expected
    twice = [0, 1, 2, 3] * 2 + [4]  # as after pandas.concat
    assert value(places.set_axis(twice), pd.Series(weights, twice)) == expected


def test_an_index_with_no_name_comes_back():
    design = ps.select(2, domain=STATIONS[["x", "y"]].set_axis(NAMES), **GREEDY)
    assert design.to_frame()["index"].tolist() == [NAMES[row] for row in design.indices]


def test_labelled_values_are_interpolated_at_their_own_points():
    s = ps.interpolate(STATIONS, shuffled(WEIGHTS, 0), kernel=MATERN)
    assert s(STATIONS) == pytest.approx(WEIGHTS.to_numpy())


@pytest.mark.parametrize("form", [list, np.array, pd.Series, lambda _: "closed"])
def test_zeros_and_ones_are_a_mask(form):
    closed = [1, 0, 0, 1, 1, 1, 0, 1, 1]
    design = ps.select(3, domain=STATIONS.assign(closed=closed), exclude=form(closed), **GREEDY)
    assert sorted(design.indices) == [1, 2, 6]


def test_numbers_that_may_mean_something_else_are_pointed_out():
    with pytest.warns(ps.PointsmithWarning, match="could be row numbers"):
        ps.select(2, domain=STATIONS, existing=np.array([1, 0]), **GREEDY)
    sites = STATIONS[1:]
    with pytest.warns(ps.PointsmithWarning, match="differ from the frame's labels"):
        ps.select(2, domain=sites, exclude=sites.index[:2], **GREEDY)


def test_one_column_of_a_frame_has_labels_and_ids_that_nearly_match_are_pointed_out():
    def value(importance):
        sites = STATIONS.assign(id=range(101, 110))
        return ps.evaluate(CHOSEN, domain=sites, importance=importance, criterion="mean-distance")

    by_id = WEIGHTS.set_axis(range(101, 110))
    for importance in shuffled(WEIGHTS, 0).to_frame(), shuffled(by_id, 0):
        assert value(importance) == pytest.approx(value(list(WEIGHTS)))
    with pytest.warns(ps.PointsmithWarning, match='not all of "id"'):
        value(by_id.rename({103: 130}))


@pytest.mark.parametrize("sites", [STATIONS, STATIONS.set_axis(range(3, 12)), cloud(9, seed=3)])
def test_the_index_of_a_designs_frame_labels_its_values_and_readings(sites):
    design = ps.select(4, domain=sites, model=snapshots(PAST.to_numpy(), 1e-9), **GREEDY)
    today = PAST.to_numpy()[0]
    in_order = today[design.indices]
    for values in pd.Series(in_order, design.to_frame().index)[::-1], pd.Series(in_order):
        assert ps.reconstruct(design, values).mean == pytest.approx(today, abs=1e-5)
        assert ps.interpolate(design, values, kernel=MATERN)(design) == pytest.approx(in_order)


def test_names_serve_in_where_and_for_the_weights_of_a_measure():
    design = ps.select(2, model=snapshots(), where="name in ['G1', 'G8']", **GREEDY)
    assert sorted(design.to_frame()["name"]) == ["G1", "G8"]
    request = {"domain": STATIONS, "model": "polynomial(1)"}
    by_name = ps.examine(STATIONS, shuffled(WEIGHTS, 0), **request)
    assert by_name.value == pytest.approx(ps.examine(STATIONS, list(WEIGHTS), **request).value)


def test_any_text_may_be_a_name_and_ids_do_not_overrule_coordinates():
    names = ["St. Ives", "Ely (north)", "ball", *NAMES[3:]]
    design = ps.select(6, domain=STATIONS.assign(name=names), exclude=names[:3], **GREEDY)
    assert sorted(design.indices) == list(range(3, 9))
    sites = pd.DataFrame({"id": [7, 3, 5], "a": [0.5, 1.5, 2.5], "b": 0.5})
    old = pd.DataFrame({"id": [7], "u": [2.25], "v": [0.75]})
    assert ps.select(1, domain=sites, existing=old, **GREEDY).existing.tolist() == [[2.25, 0.75]]
    assert ps.select(1, domain=sites, existing=old[["id"]], **GREEDY).existing.tolist() == [
        [0.5, 0.5]
    ]
