"""The bounds that use the rank of few readings, against enumeration and closed forms."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith_plugins.criteria.proofs.low_rank import Factorisation, Projection
from support import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
SITES, COUNT = 9, 3
CRITERIA = ("a-optimal", "d-optimal", "i-optimal", "fekete", "ivar")
RULES = ("plain", "existing", "replicates", "budget", "quotas")


def instance(criterion, rule, seed):
    """A request, and a function that gives a design's loss by dense algebra."""
    rng = np.random.default_rng(seed)
    places, noise = rng.random((SITES, 2)), 10 ** rng.uniform(-6, 0)
    table = pd.DataFrame(places, columns=["x", "y"]).assign(side=list("aaabbbabb"))
    known = [0] if rule == "existing" else []
    request = {"domain": table, "columns": "x,y", "criterion": criterion} | {
        "plain": {},
        "existing": {"existing": places[known]},
        "replicates": {"replicates": True},
        "budget": {"cost": np.linspace(1, 4, SITES), "budget": 6.5},
        "quotas": {"quotas": {"side": {"a": [2, 3]}}},
    }[rule]
    if criterion in ("fekete", "ivar"):
        length, noise = rng.uniform(0.2, 1), noise * (seed % 2 or rule == "replicates")
        matrix = np.exp(-cdist(places, places, "sqeuclidean") / length**2)
        request["kernel"] = f"gaussian(length_scale={length})" + f" + noise({noise})" * bool(noise)

        def of_kernel(chosen):
            rows = [*known, *chosen]
            among = matrix[np.ix_(rows, rows)] + noise * np.eye(len(rows))
            if criterion == "fekete":
                return -np.linalg.slogdet(among)[1]
            return 1 - (matrix[rows] * np.linalg.solve(among, matrix[rows])).sum() / SITES

        return request, of_kernel
    blocks = rng.normal(size=(SITES, 1 + seed % 2, 8)) * rng.lognormal(size=(SITES, 1, 1))
    prior, noises = rng.lognormal(0, seed % 3, 8), noise * rng.uniform(1, 3, SITES)
    request["model"] = ps.create("model", "matrix", rows=blocks, prior=prior, noise=noises)

    def of_model(chosen):
        parts = (blocks[i].T @ blocks[i] / noises[i] for i in [*known, *chosen])
        information, flat = sum(parts, np.diag(1 / prior)), blocks.reshape(-1, 8)
        if criterion == "d-optimal":
            return -np.linalg.slogdet(information)[1]
        weight = np.eye(8) if criterion == "a-optimal" else flat.T @ flat / len(flat)
        return np.trace(np.linalg.solve(information, weight))

    return request, of_model


def designs(problem):
    rules = problem.constraints
    sets = itertools.combinations_with_replacement if rules.replicates else itertools.combinations
    sizes = range(1 if rules.allow_fewer else problem.n, problem.n + 1)
    every = (own for size in sizes for own in sets(range(problem.blocks.size), size))
    return [own for own in every if problem.admits(problem.selection(own))]


def check_nodes(criterion, rule, seed):
    """At the root, and with one and two candidates taken, no design beats the plane."""
    request, loss_of = instance(criterion, rule, seed)
    problem = problem_of(COUNT, **request)
    sign, size = -1 if problem.criterion.maximize else 1, problem.blocks.size
    places = request["domain"][["x", "y"]].to_numpy()
    rows = np.arange(SITES - size, SITES)  # an existing site is no candidate
    assert "model" in request or np.allclose(places[rows], problem.candidates)
    every = [own for own in designs(problem) if criterion != "fekete" or len(own) == problem.n]
    counts = np.array([np.bincount(own, minlength=size) for own in every])
    losses = np.array([loss_of(rows[list(own)]) for own in every])
    for depth in range(problem.n):
        lower = np.bincount(np.array(every[-1][:depth], int), minlength=size).astype(float)
        upper = np.full(size, float(problem.n if rule == "replicates" else 1))
        limits, inside = np.array([lower, upper]), (counts >= lower).all(1)
        node = problem.criterion.node_bound(problem, problem.n, limits, lower, sign * math.inf)
        is_moved = counts != np.where(node.penalties > 0, lower, upper)
        least = sign * node.bound + (is_moved * abs(node.penalties)).max(1)
        assert (least <= losses + 1e-7 * abs(losses))[inside].all()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_no_design_beats_the_bound_of_its_node(criterion, rule):
    check_nodes(criterion, rule, CRITERIA.index(criterion) + RULES.index(rule))


def check_exact(criterion, rule, seed):
    request, loss_of = instance(criterion, rule, seed)
    problem = problem_of(COUNT, **request)
    first = SITES - problem.blocks.size
    best = min(loss_of(first + np.array(own)) for own in designs(problem))
    design = ps.select(COUNT, selector="exact", effort=0, **request)
    assert "proved optimal" in design.status
    assert abs(design.value) == pytest.approx(abs(best), rel=1e-6)
    return design


@pytest.mark.parametrize("criterion", CRITERIA)
def test_exact_finds_the_best_design_on_these_bounds(criterion):
    argument = check_exact(criterion, "existing", 2).argument
    assert ("factorisation" if criterion in ("fekete", "d-optimal") else "tail") in argument


@pytest.mark.parametrize("size", [6, 40])
def test_the_planes_touch_the_loss_at_a_design(size):
    """With 40 columns the factorisation follows a subspace."""
    rows = np.random.default_rng(0).normal(size=(12, 1, size))
    deviations, design = 0.8 ** np.arange(size), (np.arange(12) < 3) * 1.0
    inverse = np.linalg.inv(np.eye(size) + rows[:3, 0].T @ rows[:3, 0])
    for planes, loss in (
        (Factorisation(rows, 0.0, 3, 1.0, 0.0), np.linalg.slogdet(inverse)[1]),
        (Projection(rows, deviations, 3, 0.0), deviations**2 @ inverse.diagonal()),
    ):
        plane = [planes.at(design) for _ in range(30)][-1]
        assert plane.ceiling == pytest.approx(loss, rel=1e-3)
        assert plane.level - (plane.gains + plane.each) @ design <= loss


def modes(sites=120, count=20):
    rng = np.random.default_rng(0)
    squares = cdist(rng.random((sites, 2)), rng.random((count, 2)), "sqeuclidean")
    return np.exp(-squares / 0.09) * rng.normal(size=count)


@pytest.mark.parametrize(
    ("criterion", "rules", "least"),
    [
        ("d-optimal", {}, 0.97),
        ("d-optimal", {"cost": np.linspace(1, 3, 120), "budget": 4}, 0.6),
        ("a-optimal", {}, 0.99),
        ("i-optimal", {}, 0.75),
    ],
)
def test_few_sensors_are_proved_good(criterion, rules, least):
    model = ps.create("model", "matrix", rows=modes(), prior=1, noise=1e-3)
    design = ps.select(30 if rules else 4, model=model, criterion=criterion, effort=0.2, **rules)
    assert least <= design.efficiency <= 1
    assert ("budget" in design.argument) == bool(rules)


def test_fekete_among_more_sites_than_landmarks():
    sites = np.random.default_rng(0).random((3000, 2))
    request = {"domain": sites, "kernel": "gaussian(length_scale=0.7)", "criterion": "fekete"}
    design = ps.select(6, effort=0.2, **request)
    assert design.argument == "the factorisation bound"
    assert 0.85 <= design.efficiency <= 1


def test_the_largest_variance_is_at_least_the_next_eigenvalue():
    prior, rows = 0.5 ** np.arange(8), np.random.default_rng(0).normal(size=(20, 8))
    model = ps.create("model", "matrix", rows=rows, prior=prior, noise=1e-6)
    design = ps.select(3, model=model, criterion="e-optimal", selector="greedy")
    assert design.bound == pytest.approx(prior[3])


def test_the_tail_holds_on_a_continuous_domain():
    class Waves(ps.Model):
        def rows(self, points):
            return 100 * np.cos(points * np.arange(8))

        def prior(self):
            return 0.5 ** np.arange(8)

    design = ps.select(2, domain="interval(0, 3)", model=Waves(), criterion="a-optimal", effort=0)
    assert design.bound == pytest.approx(Waves().prior()[2:].sum())
