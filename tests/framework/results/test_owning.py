"""Results do not change with the caller's data, and can be copied and pickled."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit
from pointsmith._io import owning
from support import MATERN, cloud

GREEDY = {"selector": "greedy"}
DUPLICATES = [copy.copy, copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))]
FORMS = {
    "array": lambda data: data,
    "view": lambda data: data[:, ::-1],
    "rows": list,
    "frame": lambda data: pd.DataFrame(data, columns=["x", "y"], copy=False),
}


def survey():
    x, y = cloud(40).T
    return pd.DataFrame({"x": x, "y": y, "depth": np.sin(5 * x) + y, "weight": 1 + x})


@pytest.mark.parametrize("form", FORMS)
def test_a_design_keeps_the_domain_that_it_was_made_on(form, tmp_path):
    data = cloud(50).copy()
    given = FORMS[form](data)
    before = np.array(given)
    design = ps.select(4, domain=given, **GREEDY)
    data *= 10
    design.save(tmp_path / "a.json")
    right = cdist(before, design.points).min(1).max()
    assert ps.evaluate(design) == pytest.approx(right)
    assert ps.evaluate(ps.load(tmp_path / "a.json")) == pytest.approx(right)


def test_a_design_keeps_its_targets_and_their_importance():
    targets, importance = cloud(20, seed=3).tolist(), np.linspace(1, 2, 20)
    design = ps.select(3, domain=cloud(50), targets=targets, importance=importance, **GREEDY)
    targets[0][0], importance[1] = 99.0, 99.0
    assert ps.evaluate(design) == pytest.approx(design.value)


def test_a_model_keeps_its_matrix():
    rows = np.random.default_rng(0).normal(size=(20, 3))
    design = ps.select(4, model=ps.create("model", "matrix", rows=rows), **GREEDY)
    chosen = rows[design.indices]
    rows *= 10
    assert ps.evaluate(design) == pytest.approx(np.linalg.slogdet(chosen.T @ chosen)[1])


def test_a_measure_shares_nothing_with_its_domain():
    sites = np.linspace(-1, 1, 5)[:, None]
    measure = ps.relax(1, domain=sites, model="polynomial(1)")
    sites += 1
    assert measure.points.ravel().tolist() == [-1, -0.5, 0, 0.5, 1]


@pytest.mark.parametrize("form", ["array", "view", "frame", "sites"])
def test_a_change_to_an_array_too_large_to_copy_is_noticed(form, monkeypatch):
    monkeypatch.setattr(owning, "LARGEST_COPY", 100)
    data = cloud(50).copy()
    given = kit.Sites(data) if form == "sites" else FORMS[form](data)
    design = ps.select(4, domain=given, **GREEDY)
    measure = ps.relax(4, domain=given, model="polynomial(1)")
    assert ps.evaluate(design) == pytest.approx(design.value)
    data[[7, 8]] = data[[8, 7]]
    for use in (lambda: ps.evaluate(design), measure.to_frame, lambda: measure.potential):
        with pytest.raises(ps.InputError, match="domain has changed"):
            use()
    with pytest.warns(ps.PointsmithWarning, match="Only the points"):
        design.plot()


def test_a_change_to_a_models_very_large_matrix_is_noticed(monkeypatch):
    monkeypatch.setattr(owning, "LARGEST_COPY", 100)
    rows = np.random.default_rng(0).normal(size=(20, 3))
    design = ps.select(3, model=ps.create("model", "matrix", rows=rows), **GREEDY)
    rows[-1, -1] = 0
    with pytest.raises(ps.InputError, match="model has changed"):
        ps.reconstruct(design, [1, 2, 3])


@pytest.mark.parametrize("duplicate", DUPLICATES)
def test_a_duplicate_of_a_design_keeps_what_json_cannot_hold(duplicate):
    rows = np.random.default_rng(0).normal(size=(20, 3))
    sensors = ps.select(3, model=ps.create("model", "matrix", rows=rows), **GREEDY)
    found = ps.reconstruct(duplicate(duplicate(sensors)), rows[sensors.indices] @ [1, 2, 3])
    assert duplicate(found).mean == pytest.approx([1, 2, 3])
    request = {"columns": "x,y", "where": "depth > 0", "kernel": f"{MATERN} + trend('depth')"}
    design = ps.select(5, domain=survey(), importance="weight", **request, **GREEDY)
    assert ps.evaluate(duplicate(design)) == pytest.approx(design.value)


def test_a_design_with_a_lambda_is_copied_whole_and_pickled_without_it():
    design = ps.select(3, domain=cloud(9), kernel=lambda x, y: np.exp(-cdist(x, y)), **GREEDY)
    assert ps.evaluate(copy.deepcopy(design)) == pytest.approx(design.value)
    again = pickle.loads(pickle.dumps(design))
    assert np.array_equal(again.points, design.points)
    with pytest.raises(ps.InputError, match="Give the domain and the kernel"):
        ps.evaluate(again)


@pytest.mark.parametrize("duplicate", DUPLICATES)
def test_a_duplicate_of_a_measure_keeps_its_potential(duplicate):
    measure = ps.relax(1, domain="interval(-1, 1, grid=5)", model="polynomial(1)")
    assert duplicate(measure).potential == pytest.approx(measure.potential)


@pytest.mark.parametrize("duplicate", DUPLICATES)
@pytest.mark.parametrize("kernel", ["gaussian", MATERN, f"{MATERN} + trend('depth')"])
def test_a_duplicate_of_an_interpolant_interpolates(kernel, duplicate):
    table = survey()[:12]
    s = duplicate(ps.interpolate(table, "weight", kernel=kernel, columns="x,y"))
    assert s(table) == pytest.approx(table["weight"].to_numpy())
    assert s.power(table).max() < 1e-5
