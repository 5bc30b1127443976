"""The kernels' bounds against brute force, and their relaxations against the bordered system."""

import itertools

import mpmath
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import pointsmith as ps
from pointsmith.testing._tools import problem_of
from support import MATERN, SQUARE, cloud, matern

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
N, SIZE = 3, 9


def sites_of(seed):
    """They span 0 to 1, so that a formula codes x as 2x − 1."""
    sites = cloud(SIZE, seed=seed)
    return (sites - sites.min(0)) / np.ptp(sites, axis=0)


def bordered(points, noise, terms, at):
    """The kriging variances, and the log determinant, with the first `terms` of 1 + x."""
    own, there = (
        np.column_stack([np.ones(len(p)), 2 * p[:, 0] - 1])[:, :terms] for p in (points, at)
    )
    readings = matern(points, points) + np.diag(np.broadcast_to(noise, len(points)))
    system = np.block([[readings, own], [own.T, np.zeros((terms, terms))]])
    right = np.vstack([matern(points, at), there.T])
    return 1 - (right * np.linalg.solve(system, right)).sum(0), np.linalg.slogdet(system)[1]


def loss(criterion, points, noise, terms, at, importance=1.0):
    variances, log_det = bordered(points, noise, terms, at)
    if criterion == "power":
        return np.max(importance * np.sqrt(variances.clip(0)))
    return (
        -log_det if criterion == "fekete" else np.mean(importance * variances) / np.mean(importance)
    )


def request_of(criterion, sites, noise, terms, existing):
    kernel = (
        MATERN + (f" + noise({noise})" if noise else "") + (" + trend('1 + x')" if terms else "")
    )
    request = {"domain": pd.DataFrame(sites, columns=["x", "y"]), "kernel": kernel}
    return request | {"criterion": criterion, "existing": existing if len(existing) else None}


def searched_bound(n, request):
    problem = problem_of(n, request)
    problem.record.searched = True
    with threadpool_limits(1):
        return problem.criterion.bound(problem, n)


@pytest.mark.parametrize("terms", [0, 2])
@pytest.mark.parametrize("known", [0, 4])
@pytest.mark.parametrize(
    ("noise", "replicates"), [(0, False), (1e-9, False), (0.3, False), (3, True)]
)
@pytest.mark.parametrize("criterion", ["ivar", "power", "fekete"])
def test_no_design_passes_the_bound(criterion, noise, replicates, known, terms):
    seed = known + terms + int(10 * noise)
    sites, existing = sites_of(seed), cloud(known, seed=seed + 100)
    request = request_of(criterion, sites, noise, terms, existing) | {"replicates": replicates}
    targets, importance = sites, 1.0
    if criterion != "fekete" and known:
        targets, importance = cloud(30, seed=seed + 200), 0.2 + cloud(30, 1, seed)[:, 0]
        request |= {"targets": targets, "importance": importance}
    choose = itertools.combinations_with_replacement if replicates else itertools.combinations
    best = min(
        loss(criterion, np.vstack([existing, sites[list(rows)]]), noise, terms, targets, importance)
        for rows in choose(range(SIZE), N)
        if len(set(rows)) + known >= terms
    )
    bound = searched_bound(N, request)
    if bound is None:
        assert criterion == "fekete" and terms and noise < 0.1
        return
    assert bound.argument and (-bound if criterion == "fekete" else bound) <= best + 1e-9
    if noise > 1 and criterion != "fekete":
        assert bound > 0.8 * best and "relaxation" in bound.argument


@pytest.mark.parametrize("criterion", ["ivar", "power"])
def test_existing_points_that_nearly_coincide_prove_nothing_false(criterion):
    """Together they give a derivative, which double precision does not see."""
    sites, existing = np.linspace(0, 1, 8), [0.3, 0.3 + 1e-9, 0.7, 0.7 + 1e-6]

    def gaussian(a, b):
        return mpmath.matrix(
            [[mpmath.exp(-((mpmath.mpf(x) - y) ** 2) / 0.5**2) for y in b] for x in a]
        )

    def variances(points):
        cross = gaussian(points, sites)
        explained = cross.T * gaussian(points, points) ** -1 * cross
        return [max(float(1 - explained[i, i]), 0) for i in range(len(sites))]

    with mpmath.workdps(60):
        every = np.array([variances([*existing, site]) for site in sites])
    best = every.mean(1).min() if criterion == "ivar" else every.max(1).min() ** 0.5
    request = {"domain": sites[:, None], "existing": np.array(existing)[:, None]}
    request |= {"kernel": "gaussian(length_scale=0.5)", "criterion": criterion}
    assert 0.3 * best < searched_bound(1, request) <= best


@pytest.mark.parametrize(("criterion", "least"), [("ivar(nodes=1024)", 0.0130), ("power", 0.195)])
def test_the_bound_is_conditioned_on_the_existing_points(criterion, least):
    """The best designs known have 0.0144 and 0.303."""
    request = {"domain": SQUARE, "kernel": "matern(nu=2.5, length_scale=0.3)"}
    bound = searched_bound(5, request | {"existing": cloud(40), "criterion": criterion})
    assert least < bound < least / 0.63 and "existing points" in bound.argument


@pytest.mark.parametrize("terms", [0, 2])
@pytest.mark.parametrize("criterion", ["ivar", "fekete"])
def test_the_relaxation_has_the_values_and_derivatives_of_kriging(criterion, terms):
    sites, existing = sites_of(0), cloud(2, seed=1)
    objective = problem_of(N, request_of(criterion, sites, 0.2, terms, existing)).objective
    atoms, counts = objective.atoms(sites), np.array([2, 0, 1, 0, 0, 1, 0, 0, 0])
    points = np.vstack([existing, sites.repeat(counts, axis=0)])
    wanted = loss(criterion, points, 0.2, terms, sites)
    assert objective.at(atoms, counts.astype(float)).value == pytest.approx(wanted, rel=1e-9)
    weights, step = np.linspace(0.1, 0.9, SIZE), 1e-4
    state = objective.at(atoms, weights)
    moved = [[objective.at(atoms, weights + s * e) for e in np.eye(SIZE)] for s in (step, -step)]
    slopes = np.subtract(*[[own.value for own in side] for side in moved]) / (2 * step)
    bends = np.subtract(*[[own.gradient(atoms) for own in side] for side in moved]) / (2 * step)
    for some in (slice(None), slice(0, 4)):  # all the readings take a shorter way
        assert state.gradient(atoms[some]) == pytest.approx(slopes[some], rel=1e-4)
        assert state.curvature(atoms[some]).matrix == pytest.approx(bends[some, some], abs=1e-4)


@pytest.mark.parametrize("criterion", ["ivar", "fekete"])
def test_relax_and_sqp_take_kriging(criterion):
    sites = cloud(40)
    request = request_of(criterion, sites, 0.5, 2, sites[:0])
    measure, design = ps.relax(8, **request), ps.select(8, selector="sqp", **request)
    assert measure.status == "converged" and design.bound == pytest.approx(measure.value, rel=1e-5)
    assert 0.8 < design.efficiency < 1 and "relaxation" in design.argument


def test_relax_defaults_to_the_kriging_variance():
    measure = ps.relax(3, domain=cloud(12), kernel=f"{MATERN} + noise(0.2)")
    counted = measure.weights > 0
    wanted = loss("ivar", measure.points[counted], 0.2 / measure.weights[counted], 0, cloud(12))
    assert measure.criterion == "ivar" and measure.value == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("size", "kernel", "words"),
    [(12, MATERN, "has noise"), (4001, f"{MATERN} + noise(0.1)", "up to 4,000 candidates")],
)
@pytest.mark.parametrize("criterion", ["ivar", "fekete"])
def test_the_relaxation_refuses_clearly(criterion, size, kernel, words):
    with pytest.raises(ps.InputError, match=words):
        ps.relax(3, domain=cloud(size), kernel=kernel, criterion=criterion)
