"""Every built-in passes the checks, and every check catches a plugin that is broken on purpose."""

from dataclasses import replace

import numpy as np
import pytest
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
    "polygon": [{"path": ROOT / "docs" / "examples" / "lake.geojson"}],
    "points": [{"path": cloud(9)}],
    "matrix": [{"rows": cloud(9, 3)}],
    "snapshots": [{"data": cloud(5, 9)}],
    "integral": [{"f": "exp(-(x-y)**2)"}],
    "f-greedy": [{"values": lambda x: np.sin(4 * x).sum(1)}],
    "matern": [{"nu": nu} for nu in (0.5, 0.8, 1.5, 3.3, np.inf)],
    "simplex-volume": [{}, {"delta": 0}, {"k": 1, "delta": 1}, {"delta": 2}, {"delta": 3}],
    "energy": [{}, {"s": 0}],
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


def scribble(matrix, x, y):
    x += 1
    return matrix


def all_weight_on_one(solution, relaxation):
    return ps.Solution(relaxation.total * np.eye(relaxation.size)[0])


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


class FirstRows(ps.Selector):
    honours = frozenset({"quotas"})

    def select(self, problem):
        return ps.Selection(problem.domain.candidates(0)[: problem.n])


class Unseeded(ps.Selector):
    rng = np.random.default_rng(0)

    def select(self, problem):
        return problem.selection(self.rng.choice(len(problem.candidates), problem.n, replace=False))


CULPRITS = {
    "kernel": {
        "matrix_has_an_entry_for_each_pair": broken(
            "kernel", "matern", matrix=lambda k, x, y: k / len(x)
        ),
        "leaves_points_unchanged": broken("kernel", "matern", matrix=scribble),
        "symmetric": broken("kernel", "matern", matrix=lambda k, x, y: k + x[:, :1]),
        "positive_definite": broken("kernel", "matern", matrix=lambda k, x, y: cdist(x, y)),
        "diagonal": broken("kernel", "matern", diagonal=lambda d, x: 2 * d),
        "gradient": broken("kernel", "matern", gradient=lambda g, x, y: -g),
        "stationary": broken("kernel", "brownian", stationary=True),
        "series_converge": broken(
            "kernel",
            "brownian",
            mercer=lambda e, *_: ps.Expansion(2 * e.eigenvalues, e.eigenfunctions),
        ),
    },
    "domain": {
        "candidates_are_repeatable_points": broken(
            "domain", "ball", candidates=lambda c, _: Unseeded.rng.permutation(c)
        ),
        "contains_its_own_points": broken("domain", "ball", candidates=lambda c, _: 2 * c),
        "is_bounded": broken("domain", "ball", contains=lambda inside, _: inside | True),
        "projection_is_nearest": broken("domain", "ball", project=lambda p, _: -p),
        "neighbours_are_rows": broken(
            "domain", "ball(grid=5)", neighbours=lambda pairs: pairs + 99
        ),
        "outline_lies_in_the_domain": broken(
            "domain", "interval", outline=lambda o: kit.Outline(o.edges + 1)
        ),
        "volume": broken("domain", "ball", volume=lambda v: 2 * v),
    },
    "model": {
        "rows_are_one_block_a_site": broken("model", "polynomial", rows=lambda r, _: r.T),
        "rows_depend_on_their_site_alone": broken(
            "model", "polynomial", rows=lambda r, _: r / r.sum(0)
        ),
        "prior_and_noise_are_covariances": broken("model", "lidar", prior=lambda p: -p),
        "preparing_keeps_the_model": broken(
            "model", "polynomial", on=lambda m, _: ps.create("model", "polynomial(2)")
        ),
    },
    "criterion": {
        "value_is_a_function_of_the_set": broken(
            "criterion", "maximin", value=lambda v, _, x: v + x[0, 0]
        ),
        "monotone": broken("criterion", "energy", monotone=True),
        "gradient": broken("criterion", "energy", gradient=lambda g, *_: 2 * g),
        "smooth_loss_matches_its_gradient": broken(
            "criterion", "maximin", smooth=lambda f, *_: lambda x: (-f(x)[0], f(x)[1])
        ),
        "pieces_top_out_at_the_loss": broken(
            "criterion", "maximin", pieces=lambda p, *_: (p[0], -p[1])
        ),
        "tracker_finds_the_best_candidate": broken("criterion", "energy", tracker=backwards),
        "relaxation_matches_its_gradient": broken("criterion", "d-optimal", relaxation=steeper),
        "bound_holds_against_brute_force": broken(
            "criterion", "minimax", bound=lambda b, *_: 10 * b + 1
        ),
    },
    "solver": {
        "reaches_known_optima": broken(
            "solver", "newton", solve=lambda s, r: ps.Solution(np.full(r.size, r.total / r.size))
        ),
        "keeps_upper_bounds": broken("solver", "newton", solve=all_weight_on_one),
        "keeps_fixed_weights": broken(
            "solver",
            "newton",
            solve=lambda s, r: ps.create("solver", "newton").solve(
                replace(r, lower=0.0, upper=1.0)
            ),
        ),
    },
    "selector": {
        "chooses_distinct_candidates": broken(
            "selector", "greedy", select=lambda s, p: p.selection([0] * p.n)
        ),
        "stays_in_a_continuous_domain": broken(
            "selector", "greedy", select=lambda s, p: ps.Selection(s.points + 1)
        ),
        "repeats_for_a_seed": Unseeded(),
        "avoids_existing_and_excluded_places": FirstRows(),
        "honours_what_it_claims": FirstRows(),
    },
}

#: What each check says of its culprit. Any other failure would hide a check that does nothing.
REASONS = {
    "kernel": {
        "matrix_has_an_entry_for_each_pair": "depends on other points",
        "leaves_points_unchanged": "changed its arguments",
        "symmetric": "is not K",
        "positive_definite": "has the eigenvalue -",
        "diagonal": "diagonal is not",
        "gradient": "gradient is not",
        "stationary": "a shift changes",
        "series_converge": "Mercer terms are not",
    },
    "domain": {
        "candidates_are_repeatable_points": "different candidates",
        "contains_its_own_points": "refuses some points",
        "is_bounded": "far-away",
        "projection_is_nearest": "is nearer",
        "neighbours_are_rows": "pairs of rows",
        "outline_lies_in_the_domain": "lies outside",
        "volume": "volume disagrees",
    },
    "model": {
        "rows_are_one_block_a_site": "rows has shape",
        "rows_depend_on_their_site_alone": "change with the other sites",
        "prior_and_noise_are_covariances": "not positive definite",
        "preparing_keeps_the_model": "changed the readings",
    },
    "criterion": {
        "value_is_a_function_of_the_set": "order of the points",
        "monotone": "made the value worse",
        "gradient": "not the value's",
        "smooth_loss_matches_its_gradient": "not the smooth loss's",
        "pieces_top_out_at_the_loss": "Jacobian is not",
        "tracker_finds_the_best_candidate": "not the best value",
        "relaxation_matches_its_gradient": "not the objective's",
        "bound_holds_against_brute_force": "beats the bound",
    },
    "solver": {
        "reaches_known_optima": "d-optimal is",
        "keeps_upper_bounds": "pass their bounds",
        "keeps_fixed_weights": "pass their bounds",
    },
    "selector": {
        "chooses_distinct_candidates": "duplicate points",
        "stays_in_a_continuous_domain": "outside the domain",
        "repeats_for_a_seed": "two designs",
        "avoids_existing_and_excluded_places": "not among the open candidates",
        "honours_what_it_claims": "break the budget",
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
