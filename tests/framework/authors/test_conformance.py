"""Every built-in passes the checks, and every check catches a plugin that is broken on purpose."""

import dataclasses

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit, testing
from support import ROOT, cloud

#: Plugins that cannot be built from their name alone, and variants that take other code paths.
PARAMETERS = {
    "box": [
        {"bounds": [[0, 1], [2, 5]]},
        {"bounds": [[0, 1]] * 3},
        {"bounds": [[0, 1]] * 2, "grid": 5},
    ],
    "simplex": [{"vertices": [[0, 0], [2, 0], [1, 3]]}, {"vertices": np.eye(4)}],
    "lines": [{"path": shapely.MultiLineString([[(0, 0), (2, 1), (3, 0)], [(1, -1), (1, 2)]])}],
    "polygon": [{"path": ROOT / "docs" / "examples" / "lake.geojson"}],
    "factors": [{"a": [0, 5], "b": ["x", "y", "z"], "c": {"levels": [1, 2, 4]}}],
    "points": [{"path": cloud(9)}],
    "matrix": [{"rows": cloud(9, 3)}],
    "gram": [{"matrix": np.eye(3) + 1, "names": list("abc")}],
    "snapshots": [{"data": cloud(5, 9)}],
    "formula": [{"terms": "x1*x2 + I(x1**2)"}],
    "nonlinear": [{"mean": "exp(a*x1 + b*x2)", "parameters": {"a": 1, "b": 0}}],
    "integral": [{"f": "exp(-(x-y)**2)"}],
    "f-greedy": [{"values": lambda x: np.sin(4 * x).sum(1)}],
    "matern": [{"nu": nu} for nu in (0.5, 0.8, 1.5, 3.3, np.inf)],
    "simplex-volume": [{}, {"delta": 0}, {"k": 1, "delta": 1}, {"delta": 2}, {"delta": 3}],
    "tensor": [{"parts": ["gaussian", "periodic"]}, {"parts": ["brownian", "matern"]}],
    "nystrom": [{"parts": ["gaussian"]}],
    "mmd": [{"nodes": 256}, {"weights": "best", "nodes": 256}],
    "coverage": [{"radius": 0.2}],
    "energy": [{}, {"s": 0}],
    "c-optimal": [{"c": [1, 2, 3]}, {"c": [[0, 1, 0], [0, 0, 1]]}],
}


@pytest.mark.parametrize("info", ps.plugins(), ids=lambda info: f"{info.kind}-{info.name}")
def test_every_built_in_conforms(info):
    for parameters in PARAMETERS.get(info.name, [{}]):
        testing.check(info.kind, ps.create(info.kind, info.name, **parameters))


def broken(kind, spec, **members):
    """A built-in with some members replaced. A function gets the original's result first."""
    good = ps.create(kind, spec)

    def wrapped(name, change):
        return lambda self, *arguments: change(
            getattr(type(good), name)(self, *arguments), *arguments
        )

    changes = {name: wrapped(name, new) if callable(new) else new for name, new in members.items()}
    bad = object.__new__(type("Broken", (type(good),), changes))
    vars(bad).update(vars(good))
    return bad


def steeper(objective, problem):
    true = objective.at
    objective.at = lambda *a: type(
        "State", (), {"value": 2 * true(*a).value, "gradient": true(*a).gradient}
    )
    return objective


def backwards(tracker, problem):
    true = tracker.scores
    tracker.scores = lambda indices: -true(indices)
    return tracker


def forgetful(tracker, problem):
    """A tracker that starts from no points."""
    good = type(problem.criterion).__base__()
    return good.tracker(problem.but(criterion=good, existing=problem.existing[:0]))


def with_rule(spec, rule, numbers):
    """A criterion whose tracker has right scores, and `numbers(tracker, allowed)` as a rule."""
    own = type("Own", (ps.Tracker,), {rule: numbers})
    return broken("criterion", spec, tracker=lambda _, problem: own(problem))


def true_gains(tracker, allowed):
    return ps.Tracker.gains(tracker, allowed)


def with_terms(spec, change):
    """A kernel whose Mercer terms are `change(numbers of the terms)`."""
    good = ps.create("kernel", spec)

    def mercer(_, count, region):
        terms = good.mercer(count + 1, region)
        kept = change(np.arange(count + 1))[:count]
        return ps.Expansion(terms.eigenvalues[kept], lambda x: terms.rows(x)[:, kept])

    return broken("kernel", spec, mercer=mercer)


def with_scorer(spec, **members):
    """A criterion whose scorer has some members replaced, as in `broken`."""

    def spoilt(scorer, _):
        def wrapped(name, change):
            true = getattr(type(scorer), name)
            if name in {"score", "move", "summarise"}:
                return staticmethod(lambda *arguments: change(true, *arguments))
            return lambda self, *arguments: change(true(self, *arguments))

        changes = {name: wrapped(name, new) for name, new in members.items()}
        scorer.__class__ = type("Spoilt", (type(scorer),), changes)
        return scorer

    return broken("criterion", spec, move_scorer=spoilt)


def negated(score, state, chosen, slot, options, changes):
    score(state, chosen, slot, options, changes)
    changes *= -1


def forgetting_moves(swaps):
    swaps.move = lambda *_: 0.0
    return swaps


class PlainOnly(ps.Scorer):
    """It is right, but its state is nothing that Numba takes."""

    compiles = True

    def state(self, chosen):
        return self.problem

    @staticmethod
    def score(problem, chosen, slot, options, changes):
        changes[:] = problem.n


class Ranked(ps.Criterion):
    def value(self, problem, points):
        return points.sum()

    def point_columns(self, problem, points):
        return {"rank": np.arange(len(points))}


class FirstPreferred(ps.Criterion):
    def value(self, problem, points):
        return points.sum()

    def tie_breaks(self, problem, points):
        return points[0]


class AtTheMiddle(type(ps.create("criterion", "d-optimal"))):
    """It passes for a mean over the ranges, and ignores them."""


class Farthest(ps.Criterion):
    takes_distances = True

    def value(self, problem, points):
        return problem.distances.between(problem.candidates, points).min(axis=1).max()


class FarthestOnTheMap(Farthest):
    def value(self, problem, points):
        return cdist(problem.candidates, points).min(axis=1).max()


class BoundedOnTheMap(Farthest):
    def bound(self, problem, count):
        return problem.domain.extent


def misvalued(sweeps, *_):
    return [dataclasses.replace(sweep, value=lambda _: 1e3) for sweep in sweeps]


CULPRITS = {
    "criterion": {
        "value_is_a_function_of_the_set": broken(
            "criterion", "maximin", value=lambda v, _, x: v + x[0, 0]
        ),
        "axis_units_are_ignored": broken("criterion", "energy", ignores_axis_units=True),
        "constants_cancel": broken("criterion", "fekete", cancels_constants=True),
        "table_replaces_the_coordinates": FarthestOnTheMap(),
        "scorer_and_bounds_read_the_table": BoundedOnTheMap(),
        "monotone": broken("criterion", "energy", monotone=True),
        "gradient": broken("criterion", "energy", gradient=lambda g, *_: 2 * g),
        "smooth_loss_matches_its_gradient": broken(
            "criterion", "maximin", smooth=lambda f, *_: lambda x: (-f(x)[0], f(x)[1])
        ),
        "pieces_top_out_at_the_loss": broken(
            "criterion", "maximin", pieces=lambda p, *_: (p[0], -p[1])
        ),
        "tracker_finds_the_best_candidate": broken("criterion", "energy", tracker=backwards),
        "tracker_counts_existing_points": broken("criterion", "energy", tracker=forgetful),
        "greedy_rules_beat_chance": with_rule("energy", "gains", lambda _, a: np.ones(len(a))),
        "relaxation_matches_its_gradient": broken("criterion", "d-optimal", relaxation=steeper),
        "scorer_follows_the_loss": with_scorer("energy", score=negated),
        "summary_ranks_designs": with_scorer("maximin", summarise=lambda f, *a: -f(*a)),
        "wanted_are_candidates": with_scorer("minimax", wanted=lambda found: found + 1000),
        "positions_have_a_row_each": with_scorer("energy", positions=lambda rows: rows[1:]),
        "column_swaps_follow_the_loss": with_scorer("energy", column_swaps=forgetting_moves),
        "scorer_compiles": broken("criterion", "energy", move_scorer=lambda _, p: PlainOnly(p)),
        "sweeps_pick_and_value_rightly": broken("criterion", "minimax", sweeps=misvalued),
        "search_gives_better_designs": broken(
            "criterion", "energy", search=lambda *_: [np.zeros(5, int)]
        ),
        "proof_holds_against_brute_force": broken(
            "criterion", "maximin", optimality_proof=lambda *_: [kit.ProofStep(bound=1e-3)]
        ),
        "node_bound_holds_against_brute_force": broken(
            "criterion",
            "fekete",
            node_bound=lambda node, *_: kit.NodeBound(node.bound, node.penalties + 9, node.weights),
        ),
        "unpinned_keeps_the_order_of_designs": broken(
            "criterion", "maximin", unpinned=lambda _, problem: problem.aside()
        ),
        "tie_breaks_are_a_function_of_the_set": FirstPreferred(),
        "point_columns_go_with_their_points": Ranked(),
        "mean_over_ranges_is_that_of_the_values": broken(
            "criterion", "d-optimal", averaged_over_ranges=lambda found: AtTheMiddle()
        ),
        "groups_have_no_order_and_do_matter": broken(
            "criterion", "d-optimal", value=lambda _, p, x: x[:, 0].sum()
        ),
        "labels_have_no_order": broken("criterion", "clhs", value=lambda _, p, x: x[:, -1].sum()),
        "efficiency_is_a_share": broken("criterion", "minimax", efficiency=lambda *_: 50),
        "field_has_a_value_at_each_place": broken(
            "criterion", "minimax", field=lambda found, *_: (found[0], found[1][1:])
        ),
        "bound_holds_against_brute_force": broken(
            "criterion", "minimax", bound=lambda b, *_: 10 * b + 1
        ),
    },
}

#: What each check says of its culprit. Any other failure would hide a check that does nothing.
REASONS = {
    "criterion": {
        "value_is_a_function_of_the_set": "order of the points",
        "axis_units_are_ignored": "units change the value",
        "constants_cancel": "changes the value",
        "table_replaces_the_coordinates": "coordinates change the value",
        "scorer_and_bounds_read_the_table": "with a table of distances, a design beats",
        "monotone": "made the value worse",
        "gradient": "not the value's",
        "smooth_loss_matches_its_gradient": "not the smooth loss's",
        "pieces_top_out_at_the_loss": "Jacobian is not",
        "tracker_finds_the_best_candidate": "not the best value",
        "tracker_counts_existing_points": "with existing points",
        "greedy_rules_beat_chance": "random designs beat",
        "relaxation_matches_its_gradient": "not the objective's",
        "scorer_follows_the_loss": "does not rank the options",
        "summary_ranks_designs": "does not follow the loss",
        "wanted_are_candidates": "must number candidates",
        "positions_have_a_row_each": "a finite row for each",
        "column_swaps_follow_the_loss": "after a move",
        "scorer_compiles": "compile",
        "sweeps_pick_and_value_rightly": "value is another",
        "search_gives_better_designs": "distinct indices",
        "proof_holds_against_brute_force": "beats the bound",
        "node_bound_holds_against_brute_force": "beats the node's bound",
        "unpinned_keeps_the_order_of_designs": "still tie",
        "tie_breaks_are_a_function_of_the_set": "depends on the order",
        "point_columns_go_with_their_points": "depends on the order",
        "mean_over_ranges_is_that_of_the_values": "not that of the values",
        "groups_have_no_order_and_do_matter": "does not change the value",
        "labels_have_no_order": "renaming the labels",
        "efficiency_is_a_share": "expected 0 to 1",
        "field_has_a_value_at_each_place": "found the shape",
        "bound_holds_against_brute_force": "beats the bound",
    },
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, check.name) for kind in CULPRITS for check in testing.checks(kind, None)],
)
def test_each_check_catches_a_broken_plugin(kind, name):
    (check,) = [check for check in testing.checks(kind, CULPRITS[kind][name]) if check.name == name]
    with pytest.raises(AssertionError, match=f"{name}: .*{REASONS[kind][name]}"):
        check()


def test_a_criterion_that_needs_a_table_is_checked_on_one():
    testing.check("criterion", Farthest(), distances=cdist(cloud(12), cloud(12)))


def one_check(kind, plugin, name, **request):
    return next(check for check in testing.checks(kind, plugin, **request) if check.name == name)


def expect_caught(kind, plugin, name, words):
    with pytest.raises(AssertionError, match=words):
        one_check(kind, plugin, name)()


@pytest.mark.parametrize("spec", ["brownian", "gaussian", "spherical"])
@pytest.mark.parametrize("term", [0, 13, 30, 47])
def test_any_early_mercer_term_is_missed(spec, term):
    kernel = with_terms(spec, lambda terms: np.delete(terms, term))
    expect_caught("kernel", kernel, "series_lack_no_term", "mercer is missing")


@pytest.mark.parametrize(
    "kernel",
    [
        with_terms("brownian", lambda terms: np.insert(terms, 20, 20)),
        with_terms("gaussian", lambda terms: terms[:40]),
        broken("kernel", "gaussian", series=lambda features, *_: np.delete(features, 13, axis=1)),
    ],
    ids=["a term twice", "an early end", "series"],
)
def test_other_faults_of_a_series_are_caught(kernel):
    expect_caught("kernel", kernel, "series_lack_no_term", "missing or wrong")


@pytest.mark.parametrize(
    ("spec", "domain"),
    [
        ("gaussian", "interval(-1, 1)"),
        ("gaussian(epsilon=3)", "ball"),
        ("gaussian(epsilon=0.5)", f"box(bounds={[[0, 1]] * 6})"),
        ("brownian", "interval(0, 7)"),
        ("brownian", "interval(0, 0.1, grid=8)"),
        ("spherical(gamma=0.7)", "sphere"),
    ],
)
def test_a_whole_series_passes_however_fast_it_converges(spec, domain):
    one_check("kernel", spec, "series_lack_no_term", domain=domain)()


@pytest.mark.parametrize("spec", ["maximin", "minimax", "fekete", "ivar", "dispersion"])
def test_a_tracker_that_ignores_existing_points_is_caught(spec):
    criterion = broken("criterion", spec, tracker=forgetful)
    expect_caught("criterion", criterion, "tracker_counts_existing_points", "existing points")


@pytest.mark.parametrize("rule", ["gains", "slopes"])
def test_a_rule_that_ignores_existing_points_is_caught(rule):
    def from_the_chosen(tracker, allowed):
        candidates = tracker.problem.candidates
        return cdist(candidates, candidates[tracker.chosen]).min(1)

    criterion = with_rule("maximin", rule, from_the_chosen)
    expect_caught("criterion", criterion, "tracker_counts_existing_points", f"{rule} ignores")


NONSENSE = {
    "backwards": lambda tracker, allowed: -true_gains(tracker, allowed),
    "random": lambda tracker, allowed: np.random.default_rng(tracker.chosen).random(len(allowed)),
    "by row": lambda _, allowed: np.arange(len(allowed), dtype=float),
    "by place": lambda tracker, _: tracker.problem.candidates[:, 0],
    "unknown": lambda _, allowed: np.full(len(allowed), -np.inf),
    "NaN": lambda _, allowed: np.full(len(allowed), np.nan),
    "allowed only": lambda tracker, allowed: true_gains(tracker, allowed)[allowed],
}


@pytest.mark.parametrize("name", NONSENSE)
@pytest.mark.parametrize(("spec", "rule"), [("maximin", "gains"), ("energy", "slopes")])
def test_a_nonsense_rule_is_caught(spec, rule, name):
    criterion = with_rule(spec, rule, NONSENSE[name])
    expect_caught("criterion", criterion, "greedy_rules_beat_chance", f"{rule} (must|gave)")
