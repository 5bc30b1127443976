"""`exact` against brute force, and no bound past it, under every constraint."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from support import MATERN, SQUARE, cloud, matern

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
N, SIZE = 4, 10


def covariances(x):
    rows = np.column_stack([np.ones(len(x)), x])
    return 1 / np.linalg.eigvalsh(rows.T @ rows / 0.1 + np.eye(3))


def variances(x, sites):
    cross = matern(x, sites)
    return 1 - (cross * np.linalg.solve(matern(x, x) + 0.2 * np.eye(len(x)), cross)).sum(0)


MODEL, KERNEL = {"model": "polynomial(1, noise=0.1, prior=1)"}, {"kernel": f"{MATERN} + noise(0.2)"}
#: Each criterion's request, and its loss from the definition.
CRITERIA = {
    "a-optimal": (MODEL, lambda x, _: covariances(x).sum()),
    "d-optimal": (MODEL, lambda x, _: np.log(covariances(x)).sum()),
    "e-optimal": (MODEL, lambda x, _: covariances(x).max()),
    "ivar": (KERNEL, lambda x, sites: variances(x, sites).mean()),
    "power": (KERNEL, lambda x, sites: variances(x, sites).max() ** 0.5),
    "minimax": ({}, lambda x, sites: cdist(sites, x).min(1).max()),
    "mean-distance": ({}, lambda x, sites: np.mean(cdist(sites, x).min(1) ** 2)),
    "maximin": ({}, lambda x, _: -pdist(x).min()),
    "energy": ({}, lambda x, _: (1 / pdist(x)).sum()),
}
RULES = {
    "plain": {},
    "existing": {"existing": cloud(2, seed=99)},
    "budget": {"cost": "cost", "budget": 6.5},
    "quotas": {"quotas": {"side": {"west": [0, 1]}}},
    "spacing": {"min_distance": 0.25},
    "replicates": {"replicates": True, "cost": "cost", "budget": 7},
    "all": {
        "cost": "cost",
        "budget": 8,
        "quotas": {"side": {"west": [1, 2]}},
        "min_distance": 0.15,
    },
}


def admissible(table, rules, counts):
    sites = table[["x", "y"]].to_numpy()
    choose = (
        itertools.combinations_with_replacement if "replicates" in rules else itertools.combinations
    )
    low, high = rules.get("quotas", {"side": {"west": [0, N]}})["side"]["west"]
    costs, west = table.cost.to_numpy(), (table.side == "west").to_numpy()
    for rows in (list(s) for count in counts for s in choose(range(SIZE), count)):
        spaced = pdist(sites[rows]).min(initial=9) >= rules.get("min_distance", 0)
        if (
            spaced
            and costs[rows].sum() <= rules.get("budget", 99)
            and low <= west[rows].sum() <= high
        ):
            yield np.vstack([rules.get("existing", sites[:0]), sites[rows]])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", CRITERIA)
def test_exact_is_brute_force_and_no_bound_passes_it(name, rule):
    if rule == "replicates" and name in ("maximin", "energy"):
        pytest.skip("a repeated point is their worst")
    seed = list(CRITERIA).index(name) + 10 * list(RULES).index(rule)
    sites, (request, true_loss), rules = cloud(SIZE, seed=seed), CRITERIA[name], RULES[rule]
    table = pd.DataFrame(sites, columns=["x", "y"])
    table["cost"] = 0.7 + 2 * cloud(SIZE, 1, seed + 1)[:, 0]
    table["side"] = np.where(table.x < table.x.median(), "west", "east")
    # With no effort, the proof starts from greedy's design and has to find the best itself.
    request = request | rules | {"domain": table, "columns": "x,y", "criterion": name}
    design = ps.select(N, selector="exact", effort=0, **request)
    criterion = ps.create("criterion", name)
    counts = range(1, N + 1) if criterion.monotone and "budget" in rules else [len(design.points)]
    best = min(true_loss(points, sites) for points in admissible(table, rules, counts))
    sign = -1 if criterion.maximize else 1
    assert (
        sign * design.value == pytest.approx(best, rel=1e-6) and "proved optimal" in design.status
    )
    assert design.bound == pytest.approx(design.value, rel=2e-6) and design.argument
    bound = ps.select(N, selector="exchange", effort=0.01, **request).bound
    assert bound is None or sign * bound <= best + 1e-9 * abs(best)


def test_a_budget_tightens_the_relaxation():
    sites = cloud(200, seed=1)
    request = {"domain": sites, "cost": 1 + 30 * np.square(sites - 0.5).sum(1), "budget": 30}
    design = ps.select(20, model="polynomial(1)", effort=0.05, **request)
    assert design.efficiency > 0.9 and "budget" in design.summary()


def test_a_time_limit_leaves_a_design_and_a_bound():
    request = {"domain": cloud(400, 4), "model": "polynomial(2)", "effort": 0}
    design = ps.select(18, selector="exact", time_limit=0.5, **request)
    assert design.status.startswith("time limit") and "proved optimal" not in design.status
    assert design.bound is None or design.bound > design.value


@pytest.mark.parametrize(
    ("more", "words"),
    [({"domain": SQUARE}, "finite"), ({"domain": cloud(300), "criterion": "energy"}, "too many")],
)
def test_what_cannot_be_proved_is_refused(more, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(9, selector="exact", effort=0, **more)


def test_the_argument_is_saved(tmp_path):
    design = ps.select(3, domain=cloud(9), selector="greedy", **MODEL)
    design.save(tmp_path / "design.json")
    assert ps.load(tmp_path / "design.json").argument == design.argument is not None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["a-optimal", "d-optimal"])
def test_a_deep_tree_without_a_prior_ends_at_brute_force(name, seed):
    sites = np.random.default_rng(seed).normal(size=(21, 4))
    rows = np.column_stack([np.ones(21), sites])[list(itertools.combinations(range(21), 6))]
    values = np.linalg.eigvalsh(rows.swapaxes(1, 2) @ rows)
    best = (1 / values).sum(1).min() if name == "a-optimal" else np.log(values).sum(1).max()
    request = {"domain": sites, "model": "polynomial(1)", "criterion": name, "effort": 0}
    assert ps.select(6, selector="exact", **request).value == pytest.approx(best, rel=1e-6)
