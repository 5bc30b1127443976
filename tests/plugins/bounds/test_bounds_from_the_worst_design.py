"""Each exact method starts from the worst admissible design, and is checked by brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith_plugins.criteria.covering import minimax_proof, working_set
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.proofs import branching
from pointsmith_plugins.search.starts.designs import loss_of, scored
from pointsmith_plugins.selectors.exact import _proof
from support import cloud

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
N, SIZE = 3, 9


def information(x):
    rows = np.column_stack([np.ones(len(x)), x])
    return rows.T @ rows + np.eye(3)


class Nearest(ps.Criterion):
    """More points only improve it, and it has neither a relaxation nor a proof of its own."""

    monotone = True

    def value(self, problem, points):
        return cdist(problem.region, points).min(1).sum()


MODEL = {"model": "polynomial(1, noise=1, prior=1)"}
#: Each criterion's request, and its loss from the definition.
CRITERIA = {
    "minimax": ({}, lambda x, sites: cdist(sites, x).min(1).max()),
    "maximin": ({}, lambda x, _: -pdist(x).min()),
    "mean-distance": ({}, lambda x, sites: np.mean(cdist(sites, x).min(1) ** 2)),
    "a-optimal": (MODEL, lambda x, _: np.trace(np.linalg.inv(information(x)))),
    "d-optimal": (MODEL, lambda x, _: -np.linalg.slogdet(information(x))[1]),
    "energy": ({}, lambda x, _: (1 / pdist(x)).sum()),
    "nearest": ({"criterion": Nearest()}, lambda x, sites: cdist(sites, x).min(1).sum()),
}
RULES = {
    "plain": {},
    "existing": {"existing": np.array([[0.3, 0.1], [2.7, 2.9]])},
    "budget": {"cost": "cost", "budget": 4.5},
    "quotas": {"quotas": {"side": {"west": [2, 2]}}},
    "spacing": {"min_distance": 1.2},
    "replicates": {"replicates": True, "cost": "cost", "budget": 4.5},
}


def admissible(table, rules, sizes):
    """The rows of every design that keeps the rules."""
    sites, west = table[["x", "y"]].to_numpy(), (table.side == "west").to_numpy()
    costs = table.cost.to_numpy()
    for size in sizes:
        for rows in map(list, itertools.combinations_with_replacement(range(SIZE), size)):
            if (
                ("replicates" in rules or len(set(rows)) == size)
                and pdist(sites[rows]).min(initial=9) >= rules.get("min_distance", 0)
                and costs[rows].sum() <= rules.get("budget", np.inf)
                and ("quotas" not in rules or west[rows].sum() == 2)
            ):
                yield rows


def check_proof(name, rule):
    seed = list(CRITERIA).index(name) + 10 * list(RULES).index(rule)
    sites, (request, true_loss), rules = 3 * cloud(SIZE, seed=seed), CRITERIA[name], RULES[rule]
    table = pd.DataFrame(sites, columns=["x", "y"])
    table["cost"] = np.linspace(0.7, 2.7, SIZE)
    table["side"] = np.where(table.x < table.x.median(), "west", "east")
    may_be_fewer = "budget" in rules and name not in ("maximin", "energy")
    losses = {
        tuple(rows): true_loss(np.vstack([rules.get("existing", sites[:0]), sites[rows]]), sites)
        for rows in admissible(table, rules, range(1, N + 1) if may_be_fewer else [N])
    }
    worst, least, problems = max(losses, key=losses.get), min(losses.values()), []

    class Worst(ps.Selector):
        honours = ALL_CONSTRAINTS

        def select(self, problem):
            problems.append(problem)
            return problem.selection(worst)

    request = {"criterion": name} | request | rules
    ps.select(N, domain=table, columns="x,y", selector=Worst(), **request)
    (problem,) = problems
    best, sign = scored(problem, problem.selection(worst)), -1 if problem.criterion.maximize else 1
    steps = list(itertools.islice(_proof(problem, best), 1000))
    assert len(steps) < 1000, "the proof does not end"
    for step in steps:
        assert step.bound is None or sign * step.bound <= least + 1e-9 * abs(least)
        if step.design is not None:
            assert tuple(sorted(step.design.indices)) in losses
            best = scored(problem, step.design, best)
    assert loss_of(problem, best) == pytest.approx(least, rel=1e-7)
    assert sign * steps[-1].bound == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        (name, rule)
        for name, rule in itertools.product(CRITERIA, RULES)
        if rule != "replicates" or name not in ("maximin", "energy")  # a repeat is their worst
    ],
)
def test_no_bound_passes_the_optimum_and_the_last_one_meets_it(name, rule):
    check_proof(name, rule)


@pytest.mark.parametrize("rule", ["plain", "existing", "budget"])
def test_so_too_if_the_set_cover_takes_in_its_targets_one_at_a_time(rule, monkeypatch):
    monkeypatch.setattr(minimax_proof, "_MOST_PAIRS_AT_ONCE", 0)
    monkeypatch.setattr(working_set, "_MOST_PAIRS_AT_ONCE", 0)
    monkeypatch.setattr(working_set, "_ADDED_PER_POINT", 0)
    monkeypatch.setattr(working_set, "_LEAST_ADDED", 1)
    check_proof("minimax", rule)


@pytest.mark.parametrize("most", [0, 100])
@pytest.mark.parametrize("name", ["a-optimal", "nearest"])
def test_so_too_if_the_tree_is_short_of_memory(name, most, monkeypatch):
    monkeypatch.setattr(branching, "_MOST_WAITING", most)
    check_proof(name, "budget")
