"""The criteria on tables of distances that are no metric, against enumeration."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith_plugins.criteria.covering import every_set, median_search

SITES, TARGETS = 11, 14
COVERING = ["minimax", "mean-distance(p=1)", "mean-distance(p=2.5)", "coverage(30)"]
PAIRS = ["maximin", "energy(s=2)"]


def long_table(values, caps):
    rows = [(i, j, d) for (i, j), d in np.ndenumerate(values) if np.isfinite(d)]
    rows += [(i, None, cap) for i, cap in enumerate(caps) if np.isfinite(cap)]
    is_square = values.shape[0] == values.shape[1]
    named = [
        (f"{'s' if is_square else 't'}{i:02}", None if j is None else f"s{j:02}", distance)
        for i, j, distance in rows
    ]
    return pd.DataFrame(named, columns=["target", "site", "distance"])


class Case:
    """A random request, and the loss of any design by the definitions."""

    def __init__(self, criterion, seed, rule=None, stated=1.0, n=3, sites=SITES):
        rng, self.criterion, self.n = np.random.default_rng(seed), criterion, n
        is_square = criterion in PAIRS or rule == "min_distance"
        count = sites if is_square else TARGETS
        values = rng.integers(1, 100, (count, sites)).astype(float)
        is_missing = rng.random(values.shape) > stated
        is_missing[np.arange(count), np.arange(count) % sites] = False
        values[is_missing] = np.inf
        self.caps, self.weights, self.old = np.full(count, np.inf), np.ones(count), []
        self.values, self.request = values, {"criterion": criterion}
        if is_square:
            np.fill_diagonal(values, 0)
            self.among = np.minimum(values, values.T)
        if rule == "caps":
            self.caps[::2] = rng.integers(20, 150, len(self.caps[::2]))
        names = [f"s{j:02}" for j in range(sites)]
        self.costs, self.groups = rng.integers(1, 6, sites), np.arange(sites) % 2
        domain = pd.DataFrame({"site": names, "price": self.costs, "side": self.groups})
        self.request |= {"distances": long_table(values, self.caps), "domain": domain}
        if rule == "importance":
            self.weights = rng.integers(1, 9, count).astype(float)
            self.request["importance"] = pd.Series(self.weights, [f"t{i:02}" for i in range(count)])
        if rule == "existing":
            self.old, self.request["existing"] = [2, 5], [names[2], names[5]]
        self.rule = rule
        self.request |= {
            "budget": {"cost": "price", "budget": 7},
            "quotas": {"quotas": {"side": {0: (0, 1), 1: (0, n)}}},
            "min_distance": {"min_distance": 25},
        }.get(rule, {})

    def admits(self, chosen):
        if self.rule == "min_distance":
            return all(self.among[a, b] >= 25 for a, b in itertools.combinations(chosen, 2))
        if self.rule == "budget":
            return self.costs[chosen].sum() <= 7
        return self.rule != "quotas" or (self.groups[chosen] == 0).sum() <= 1

    def loss(self, chosen):
        """The importance out of reach, and the loss on the rest."""
        every = [*self.old, *chosen]
        if self.criterion in PAIRS:
            gaps = self.among[np.ix_(every, every)][np.triu_indices(len(every), 1)]
            return 0.0, -gaps.min() if self.criterion == "maximin" else (gaps**-2.0).sum()
        away = np.minimum(self.values[:, every].min(1), self.caps)
        if self.criterion == "coverage(30)":
            return 0.0, -np.average(away <= 30, weights=self.weights)
        lost, away = self.weights[np.isinf(away)].sum(), np.where(np.isinf(away), 0, away)
        if self.criterion == "minimax":
            return lost, (self.weights * away).max()
        return lost, np.average(away ** float(self.criterion[16:-1]), weights=self.weights)

    def best(self):
        free = [site for site in range(self.values.shape[1]) if site not in self.old]
        counts = range(1, self.n + 1) if self.rule == "budget" else [self.n]
        designs = (list(own) for n in counts for own in itertools.combinations(free, n))
        return min(self.loss(design) for design in designs if self.admits(design))

    def selected(self, **more):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*reach")
            return ps.select(self.n, **self.request, **more)

    def problem(self):
        grabbed = []

        class Grab(ps.Selector):
            honours = frozenset({"min_distance", "budget", "quotas"})
            takes_distances = skips_costly_bounds = True

            def select(self, problem):
                grabbed.append(problem.aside())
                return kit.spread(problem)

        self.selected(selector=Grab())
        return grabbed[0]

    def assert_solved(self, design):
        lost, least = self.best()
        sign = -1 if self.criterion in ("maximin", "coverage(30)") else 1
        assert self.admits(design.indices)
        assert self.loss(design.indices) == pytest.approx((lost, least))
        assert design.value == pytest.approx(np.inf if lost else sign * least)
        if lost or np.isinf(least) or self.criterion == "energy(s=2)":
            return
        assert sign * design.bound <= least + 1e-9 * abs(least)


RULES = [None, "caps", "importance", "existing", "budget", "quotas", "min_distance"]
REQUESTS = [
    *itertools.product(COVERING, RULES),
    *itertools.product(PAIRS, [None, "existing", "quotas", "min_distance"]),
]


@pytest.mark.parametrize(("criterion", "rule"), REQUESTS)
def test_the_best_design_is_found_and_no_bound_passes_it(criterion, rule):
    seed = REQUESTS.index((criterion, rule))
    case = Case(criterion, seed, rule, stated=(1.0, 0.6)[seed % 2], sites=8)
    case.assert_solved(case.selected(effort=0.05))


@pytest.mark.parametrize("criterion", COVERING[:2])
def test_the_search_first_reaches_as_much_as_it_can(criterion):
    case = Case(criterion, 0, "importance", stated=0.1, n=2)
    design = case.selected(effort=0.05)
    assert case.best()[0] > 0 and design.bound is None
    assert "over the targets in reach" in design.status
    case.assert_solved(design)


def poor_start(case):
    problem = case.problem()
    designs = (list(own) for own in itertools.combinations(range(problem.blocks.size), case.n))
    admitted = (own for own in designs if case.admits(problem.rows_of(np.array(own))))
    worst = max(admitted, key=lambda own: case.loss(problem.rows_of(np.array(own))))
    return problem, problem.selection(worst)


@pytest.mark.parametrize("criterion", [*COVERING[:2], COVERING[3], "maximin"])
@pytest.mark.parametrize(("rule", "stated"), [("existing", 0.5), ("min_distance", 1), (None, 0.4)])
def test_a_proof_leads_from_the_worst_design_to_the_best(criterion, rule, stated):
    case = Case(criterion, 1, rule, stated, sites=8)
    problem, start = poor_start(case)
    steps = list(problem.criterion.optimality_proof(problem, start))
    designs = [start, *(step.design for step in steps if step.design)]
    lost, least = case.best()
    assert min(case.loss(problem.rows_of(own.indices)) for own in designs) == (lost, least)
    assert abs(steps[-1].bound) == pytest.approx(np.inf if lost else abs(least))


@pytest.mark.parametrize("criterion", [*COVERING, "maximin"])
@pytest.mark.parametrize("rule", ["caps", "existing", "quotas"])
def test_a_bound_from_the_worst_design_holds_for_the_best(criterion, rule):
    case = Case(criterion, 4, rule if criterion != "maximin" or rule != "caps" else None)
    problem, problem.record.best = poor_start(case)
    problem.record.searched, least = True, abs(case.best()[1])
    bound = problem.criterion.bound(problem.but(effort=0.1), case.n)
    ratio = least / bound if problem.criterion.maximize else bound / least
    assert 0.5 < ratio <= 1 + 1e-12


@pytest.mark.parametrize("criterion", [COVERING[0], COVERING[1], COVERING[3]])
@pytest.mark.parametrize("rule", ["importance", "budget"])
def test_its_own_search_leads_from_the_worst_design_to_a_proof(criterion, rule, monkeypatch):
    monkeypatch.setattr(every_set, "_MOST_COSTS", 0)
    monkeypatch.setattr(median_search, "_FEW_PAIRS", 0)
    monkeypatch.setattr(median_search, "_TREE_GAP", 1)
    case = Case(criterion, 5, rule)
    problem, start = poor_start(case)
    *_, last = problem.criterion.search(problem, start.indices, 1e6, 0)
    assert case.admits(last) and case.loss(last) == pytest.approx(case.best())
    assert problem.record.bound == pytest.approx(abs(case.best()[1]), rel=1e-5)


@pytest.mark.parametrize("criterion", COVERING + PAIRS)
def test_a_scorer_follows_the_loss_through_moves(criterion):
    case, rng = Case(criterion, 2, "existing", stated=0.6), np.random.default_rng(0)
    problem = case.problem()
    scorer, chosen = problem.scorer(), np.arange(3)
    scorer.sharpness = 4.0
    state, change = scorer.state(chosen), np.zeros(1)

    def loss(design):
        """The scorer of a maximum ranks moves by a norm."""
        rows = [*case.old, *problem.rows_of(design)]
        if criterion == "maximin":
            gaps = case.among[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
            return 0.0, (gaps**-4.0).sum()
        lost, rest = case.loss(problem.rows_of(design))
        if criterion != "minimax":
            return lost, rest
        away = case.values[:, rows].min(1)
        return lost, (away[np.isfinite(away)] ** 4).sum()

    for slot, option in zip(rng.integers(3, size=40), rng.integers(9, size=40), strict=True):
        if option in chosen and criterion in PAIRS:
            continue
        after = np.where(np.arange(3) == slot, option, chosen)
        scorer.summarise(state, chosen)
        scorer.score(state, chosen, slot, np.array([option]), change)
        if loss(after) != pytest.approx(loss(chosen)):
            assert (change[0] < 0) == (loss(after) < loss(chosen))
        scorer.move(state, chosen, slot, option)
        chosen = after
        if criterion == "maximin":
            gaps = case.among[problem.rows_of(chosen)][:, [*problem.rows_of(chosen), *case.old]]
            assert scorer.summarise(state, chosen) == -gaps[gaps > 0].min()


@pytest.mark.parametrize("criterion", COVERING[1:])
def test_greedy_takes_the_best_next_site(criterion):
    case = Case(criterion, 3, "importance", stated=0.4, n=5)
    chosen = case.selected(selector="greedy").indices.tolist()
    for count in range(1, 6):
        best = min(case.loss([*chosen[: count - 1], site]) for site in range(SITES))
        assert case.loss(chosen[:count]) == pytest.approx(best)


def test_counting_alone_bounds_the_radius_of_a_ring():
    """Four points serve 40 only if each reaches ten, which takes a radius of 5."""
    steps = abs(np.arange(40)[:, None] - np.arange(40))
    design = ps.select(4, distances=np.minimum(steps, 40 - steps), selector="greedy")
    assert 4.9 < design.bound <= 5 <= design.value


def test_points_without_a_stated_pair_are_infinitely_far_apart():
    design = ps.select(3, **Case("maximin", 0, stated=0.1).request, effort=0.05)
    assert design.value == np.inf and "no distance between" in design.status
    assert "singular" not in design.status


def test_the_logarithmic_energy_refuses_a_missing_pair():
    case = Case("maximin", 0, stated=0.1)
    with pytest.raises(ps.InputError, match="every pair"):
        ps.select(6, **case.request | {"criterion": "energy(s=0)"}, selector="greedy")
