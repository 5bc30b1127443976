"""Integer programs: their backends, and the distance criteria's proofs against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith_plugins.selectors.exact import _proof
from support import cloud

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
N, SIZE = 4, 14
NAMES = ["minimax", "maximin", "mean-distance(p=1)"]
EXACT = {"selector": "exact", "effort": 0}
SETS = [list(rows) for rows in itertools.combinations(range(SIZE), N)]


def optimum(name, to_targets, between, importance=1.0):
    if name == "maximin":
        return max(between[np.ix_(s, s)][np.triu_indices(N, 1)].min() for s in SETS)
    gaps = np.array([importance * to_targets[:, s].min(1) for s in SETS])
    return (gaps.max(1) if name == "minimax" else gaps.mean(1) / np.mean(importance)).min()


def assert_proved(design, best):
    assert design.value == pytest.approx(best, rel=1e-6) and "proved optimal" in design.status


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("solver", ["highs", "pyomo", "picos"])
def test_backends_swap(name, solver, capfd):
    sites = np.exp(2j * np.pi * np.arange(SIZE) / SIZE)[:, None].view(float)  # nothing reduces
    design = ps.select(N, domain=sites, criterion=name, solver=solver, **EXACT)
    assert_proved(design, optimum(name, cdist(sites, sites), cdist(sites, sites)))
    assert "by the verdict of" in design.status and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(3))
def test_every_bound_on_the_way_holds(name, seed, monkeypatch):
    bounds = []

    def watched(problem, best):
        for step in _proof(problem, best):
            bounds.append(step.bound)
            yield step

    monkeypatch.setattr("pointsmith_plugins.selectors.exact._proof", watched)
    cells = np.random.default_rng(seed).choice(36, SIZE, replace=False)
    sites = np.column_stack(np.divmod(cells, 6)) * 1e-6  # many ties, and a small unit
    best = optimum(name, cdist(sites, sites), cdist(sites, sites))
    design = ps.select(N, domain=sites, criterion=name, **EXACT)
    assert design.value / best == pytest.approx(1) and "proved optimal" in design.status
    sign = -1 if name == "maximin" else 1
    assert max(sign * bound / best for bound in bounds) == pytest.approx(sign)


@pytest.mark.parametrize("name", ["minimax", "mean-distance(p=1)"])
def test_targets_and_importance(name):
    sites, targets = cloud(SIZE, seed=1), cloud(90, seed=2)
    importance = 0.2 + cloud(90, 1, 3)[:, 0]
    request = {"domain": sites, "targets": targets, "importance": importance}
    design = ps.select(N, criterion=name, **request, **EXACT)
    assert_proved(design, optimum(name, cdist(targets, sites), None, importance))


@pytest.mark.parametrize("name", NAMES)
def test_the_globe(name):
    places = (cloud(SIZE, seed=5) - 0.5) * [300, 140]
    lon, lat = np.radians(places).T
    units = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    arcs = 2 * 6371.0088 * np.arcsin(cdist(units, units) / 2)
    design = ps.select(N, domain=places, crs="EPSG:4326", criterion=name, **EXACT)
    assert design.value == pytest.approx(optimum(name, arcs, arcs), rel=1e-5)
    assert "proved optimal" in design.status


def test_close_existing_points_are_the_smallest_distance():
    existing = np.array([[2.0, 2], [2, 2.01]])
    design = ps.select(N, domain=cloud(SIZE), existing=existing, criterion="maximin", **EXACT)
    assert_proved(design, pdist(existing)[0])


def test_a_budget_is_kept_below_the_engines_tolerance():
    sites, costs = np.arange(9.0)[:, None], np.ones(9)
    costs[[1, 4, 7]] += 1e-9  # these alone have a radius of 1
    design = ps.select(3, domain=sites, cost=costs, budget=3, criterion="minimax", **EXACT)
    assert_proved(design, 2)


def test_what_a_solver_cannot_do_is_refused():
    with pytest.raises(ps.CapabilityError, match="Use highs, picos or pyomo"):
        ps.select(N, domain=cloud(SIZE), criterion="minimax", solver="clarabel", **EXACT)
    with pytest.raises(ps.CapabilityError, match=r"integer programs only.*newton"):
        ps.relax(N, domain=cloud(SIZE), model="polynomial(1)", solver="highs")


@pytest.mark.parametrize("x", [None, [0.0], [0.5], [np.nan], [1.0, 1.0]])
def test_an_answer_that_breaks_the_program_is_an_error(x):
    class Wrong:
        def solve_integers(self, program):
            return ps.IntegerResult("optimal", x)

    one = np.ones(1)
    program = ps.IntegerProgram(one, sparse.csr_array([[2.0]]), one, 9 * one, one, one > 0)
    with pytest.raises(ps.SolverError, match="no solution"):
        program.solve(Wrong())


def test_a_large_linear_program():
    size = 200  # each row holds all but one variable, so each is 1/(size − 1)
    ones, matrix = np.ones(size), sparse.csr_array(1 - np.eye(size))
    program = ps.IntegerProgram(ones, matrix, ones, np.inf * ones, ones, ones < 0)
    highs = ps.create("solver", "highs")
    assert program.solve(highs).bound == pytest.approx(size / (size - 1))
    assert replace(program, upper=ones / size).solve(highs).status == "infeasible"
