"""A stranger's flat torus, judged by the true wrap-around distance."""

import ast
import runpy
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import testing
from pointsmith._registry.registry import registry

SOURCE = Path(__file__).parent / "outside_plugins" / "torus.py"
Torus = runpy.run_path(str(SOURCE))["Torus"]


@pytest.fixture(autouse=True)
def registered():
    ps.register("flat-torus", Torus)
    yield
    registry.cache_clear()


def around(x, y):
    """The wrap-around distance from each of x to each of y."""
    apart = abs(np.asarray(x)[:, None] - np.asarray(y)) % 1
    return np.linalg.norm(np.minimum(apart, 1 - apart), axis=2)


def least_gap(points):
    return around(points, points)[np.triu_indices(len(points), 1)].min()


def test_it_is_short_and_imports_only_public_names():
    text = SOURCE.read_text("utf-8")
    imports = {ast.unparse(n) for n in ast.parse(text).body if "Import" in type(n).__name__}
    ours = {line for line in imports if "pointsmith" in line}
    assert ours == {"import pointsmith as ps", "from pointsmith import kit"}
    assert len(text.splitlines()) < 40


@pytest.mark.parametrize("spec", ["flat-torus", "flat-torus(grid=5)"])
def test_it_conforms(spec):
    testing.check("domain", spec)


def test_its_distance_is_what_it_says():
    space, points = Torus().metric, np.random.default_rng(0).random((5000, 2))
    chords = np.linalg.norm(space.embed(points) - space.embed(np.array([[0.9, 0.1]])), axis=1)
    true = around(points, [[0.9, 0.1]])[:, 0]
    shares = space.length(chords) / true
    assert shares.max() <= 1 + 1e-12
    assert shares[true <= 0.28].min() >= 0.99


@pytest.mark.parametrize(("n", "best", "share"), [(5, 5**-0.5, 0.999), (8, (3**0.5 - 1) / 2, 0.99)])
def test_maximin_nears_the_best_packings_of_the_torus(n, best, share):
    design = ps.select(n, domain="flat-torus", criterion="maximin", effort=0.05)
    assert design.columns == ["x", "y"]
    assert ((design.points >= 0) & (design.points <= 1)).all()
    assert share * best <= least_gap(design.points) <= best + 1e-9
    assert 0.96 * best <= design.value <= least_gap(design.points)
    assert "never above the wrap-around distance" in design.status


def test_exact_on_its_grid_matches_brute_force():
    grid = np.array([(i, j) for i in range(5) for j in range(5)]) / 5
    table = around(grid, grid) + np.eye(25)
    sets = np.array([(0, *others) for others in combinations(range(1, 25), 4)])
    best = table[sets[:, :, None], sets[:, None]].min(axis=(1, 2)).max()
    design = ps.select(5, domain="flat-torus(grid=5)", criterion="maximin", selector="exact")
    assert "proved optimal" in design.status
    assert design.points == pytest.approx(grid[design.indices])
    assert least_gap(design.points) == pytest.approx(best)


def test_min_distance_holds_across_the_seams():
    request = {"domain": "flat-torus(grid=20)", "targets": [[0, 0]], "selector": "greedy"}
    design = ps.select(4, **request, min_distance=0.2, existing=[[0.95, 0.95]])
    assert least_gap(np.vstack([design.existing, design.points])) >= 0.2


@pytest.mark.parametrize("how", [str, lambda spec: ps.create("domain", spec)])
def test_a_saved_design_is_scored_and_drawn_on_the_torus(how, tmp_path):
    domain = how("flat-torus(grid=6)")
    design = ps.select(3, domain=domain, criterion="maximin", selector="greedy")
    design.save(tmp_path / "design.json")
    assert ps.evaluate(tmp_path / "design.json") == pytest.approx(design.value)
    axes = ps.load(tmp_path / "design.json").plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
