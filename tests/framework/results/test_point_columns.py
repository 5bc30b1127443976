"""Numbers that a criterion or a selector gives for each point reach every form of the result."""

import json
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps

SITES = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [5.0, 3, 8, 1], "name": list("abcd")})


class Doubled(ps.Criterion):
    def value(self, problem, points):
        return -points.sum()

    def point_columns(self, problem, points):
        return {"weight": 2 * points[:, 0]}


@dataclass
class First(ps.Selector):
    columns: object = None

    def select(self, problem):
        own = {"probability": problem.candidates[: problem.n, 0] / 10}
        return problem.selection(range(problem.n), point_columns=self.columns or own)


def chosen(domain=SITES, selector=None, **more):
    request = {"criterion": Doubled(), "selector": selector or First(), "columns": "x,y"}
    return ps.select(3, domain=domain, **request, **more)


def test_every_file_and_copy_has_them():
    design = chosen(existing=[[0, 5]])
    wanted = {"weight": [2, 4, 6], "probability": [0.1, 0.2, 0.3]}
    for name in ("d.csv", "d.json", "d.geojson", "d.npy"):
        design.save(name)
    with Path("d.geojson").open() as file:
        features = pd.DataFrame([row["properties"] for row in json.load(file)["features"]])
    copies = [design, ps.load("d.json"), pickle.loads(pickle.dumps(design))]
    for frame in (pd.read_csv("d.csv"), features, *(copy.to_frame() for copy in copies)):
        assert list(frame) == ["x", "y", "name", *wanted]
        assert frame[list(wanted)].to_dict("list") == wanted
    assert np.load("d.npy")[:, 2:].T.tolist() == list(wanted.values())
    assert [copy.existing_columns["weight"].tolist() for copy in copies] == [[0]] * 3
    assert design.weights is None


def test_the_users_own_column_keeps_its_name():
    frame = chosen(SITES.assign(Weight=7)).to_frame()
    assert frame["Weight"].tolist() == [7] * 3 and frame["design_weight"].tolist() == [0, 2, 4]


def test_the_selector_has_the_last_word():
    assert chosen(selector=First({"weight": [9, 8, 7]})).to_frame()["weight"].tolist() == [9, 8, 7]


def test_they_follow_the_runs_into_their_random_order():
    domain = "factors(a={'levels': [0, 1, 2, 3, 4, 5, 6, 7, 8]})"
    frame = ps.select(8, domain=domain, criterion=Doubled(), selector=First()).to_frame()
    assert not frame["a"].is_monotonic_increasing
    assert np.allclose(frame["weight"], frame["a"] / 4)
    assert np.allclose(frame["probability"], frame["a"] / 80)


@pytest.mark.parametrize("columns", [{"p": [1, 2]}, {"p": [1, 2, np.nan]}, {"p": "abc"}, [1, 2, 3]])
def test_faulty_columns_are_refused(columns):
    with pytest.raises(ps.PluginError, match="a finite number for each of the 3 points"):
        chosen(selector=First(columns))
