"""Each check of solvers and selectors catches a plugin that is wrong on purpose."""

import os
from dataclasses import replace

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import testing


def altered(kind, spec, **members):
    """A built-in with some members replaced. A function gets the original's result first."""
    good = ps.create(kind, spec)

    def wrapped(name, change):
        return lambda self, given: change(getattr(type(good), name)(self, given), given)

    changes = {name: wrapped(name, new) if callable(new) else new for name, new in members.items()}
    bad = object.__new__(type("Wrong", (type(good),), changes))
    vars(bad).update({key: value for key, value in vars(good).items() if key not in changes})
    return bad


def solver(spec, **members):
    return altered("solver", spec, **members)


def with_cones(change):
    """A backend that solves `change(program)` in place of each program."""
    good = ps.create("solver", "clarabel")
    return solver("clarabel", solve_cones=lambda _, program: good.solve_cones(change(program)))


def first_cone_only(program):
    rows = slice(program.zeros + program.nonnegatives + program.second_order[0])
    kept = {"matrix": program.matrix[rows], "offset": program.offset[rows]}
    return replace(program, second_order=program.second_order[:1], **kept)


def merged_cones(program):
    return replace(program, second_order=(sum(program.second_order),))


def sorted_cones(program):
    return replace(program, second_order=tuple(sorted(program.second_order)))


def diagonal_only(program):
    return replace(program, offset=program.offset * np.eye(3).ravel())


def with_statuses(**others):
    def mistaken(found, _):
        return replace(found, status=others.get(found.status, found.status))

    return solver("clarabel", solve_cones=mistaken)


def even_weights(_, relaxation):
    return ps.Solution(np.full(relaxation.size, relaxation.total / relaxation.size))


def all_weight_on_one(_, relaxation):
    return ps.Solution(relaxation.total * np.eye(relaxation.size)[0])


def without_limits(_, relaxation):
    return ps.create("solver", "newton").solve(replace(relaxation, lower=0.0, upper=1.0))


def logging_from_c(found, _):
    os.write(1, b"iteration 1")
    return found


class Selecting(ps.Selector):
    def __init__(self, rows, **declared):
        self.rows = rows
        vars(self).update(declared)

    def select(self, problem):
        return problem.selection(self.rows(problem)[: problem.n])


class FirstRows(ps.Selector):
    honours = frozenset({"quotas"})

    def select(self, problem):
        return ps.Selection(problem.domain.candidates(0)[: problem.n])


def by_kernel(problem):
    return problem.kernel.matrix(problem.candidates, problem.candidates).sum(1).argsort()


def with_the_first_row(sample, problem):
    rows = np.append(0, sample.indices[1:])
    return problem.selection(rows, point_columns=sample.point_columns)


def by_relaxation(problem):
    return problem.criterion.relaxation(problem).atoms(problem.candidates).sum(1).argsort()


class SpacedOnTheMap(ps.Selector):
    """It measures between the coordinates, which a table of distances replaces."""

    takes_distances = True
    honours = frozenset({"min_distance"})

    def select(self, problem):
        return problem.selection(problem.candidates[:-2, 0].argsort()[: problem.n])


def left_to_right(selection, problem):
    return problem.selection(selection.indices[selection.points[:, 0].argsort()])


RNG = np.random.default_rng(0)
#: For each check, plugins and what it says of each. Another failure would hide an idle check.
CULPRITS = {
    "solver": {
        "states_its_limits": [
            (solver("newton", tolerance=-1.0), "tolerance must be"),
            (solver("clarabel", direct_limit=None), "direct_limit must be"),
            (solver("highs", scope=["linear"]), "scope must be text"),
        ],
        "reaches_known_optima": [
            (solver("newton", solve=even_weights), "d-optimal is"),
            (solver("highs", accepts=lambda *_: True), "takes no relaxation"),
        ],
        "keeps_upper_bounds": [(solver("newton", solve=all_weight_on_one), "pass their bounds")],
        "keeps_fixed_weights": [(solver("newton", solve=without_limits), "pass their bounds")],
        "solves_several_cones": [
            (with_cones(first_cone_only), "has the status unbounded"),
            (with_cones(merged_cones), "second-order cones"),
            (with_cones(sorted_cones), "second-order cones"),
        ],
        "solves_semidefinite_cones": [
            (with_cones(diagonal_only), "has a wrong solution"),
            (solver("pyomo", semidefinite=True), "takes no semidefinite"),
        ],
        "gives_no_false_verdict": [
            (with_statuses(infeasible="unbounded"), "infeasible program has the status unbounded"),
            (with_statuses(unbounded="optimal"), "unbounded program has the status optimal"),
        ],
        "is_quiet_unless_verbose": [
            (solver("clarabel", solve_cones=logging_from_c), "prints 'iteration 1"),
            (solver("highs", solve_integers=logging_from_c), "prints 'iteration 1"),
            (solver("newton", solve=lambda found, _: print("solved") or found), "prints 'solved"),
        ],
        "solves_integer_programs": [
            (
                solver("highs", solve_integers=lambda found, _: replace(found, x=np.ones(4))),
                "costs 4, not 2.25",
            )
        ],
    },
    "selector": {
        "chooses_distinct_candidates": [(Selecting(lambda p: [0] * p.n), "duplicate points")],
        "stays_in_a_continuous_domain": [
            (
                altered("selector", "greedy", select=lambda s, _: ps.Selection(s.points + 1)),
                "outside the domain",
            )
        ],
        "repeats_for_a_seed": [(Selecting(lambda _: RNG.permutation(40)), "two designs")],
        "avoids_existing_and_excluded_places": [(FirstRows(), "not among the open candidates")],
        "honours_what_it_claims": [(FirstRows(), "break the budget")],
        "keeps_apart_by_a_table": [(SpacedOnTheMap(), "min_distance")],
        "needs_only_the_capabilities_that_it_lists": [
            (Selecting(by_relaxation), "only what needs asks for"),
            (Selecting(by_kernel, needs={"kernel"}), "needs may list .*found ..kernel"),
        ],
        "needs_only_the_inputs_that_it_lists": [
            (Selecting(by_kernel), "only what needs_any_input asks for"),
            (Selecting(by_kernel, needs_any_input=("kernel", "model")), "only what needs_any"),
            (Selecting(by_kernel, needs_any_input="kernel"), "may list kernel, model"),
        ],
        "nested_points_are_a_design": [
            (altered("selector", "greedy", select=left_to_right), "always worse"),
        ],
        "frequencies_match_the_probabilities": [
            (altered("selector", "greedy", draws_sample=True), 'lack "probability"'),
            (altered("selector", "pivotal", select=with_the_first_row), "more or less often"),
        ],
        "exhaustive_search_finds_the_best": [
            (altered("selector", "greedy", exhaustive=True), "brute force finds"),
        ],
    },
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, check.name) for kind in CULPRITS for check in testing.checks(kind, None)],
)
def test_each_check_catches_its_wrong_plugins(kind, name):
    for plugin, words in CULPRITS[kind][name]:
        (check,) = [check for check in testing.checks(kind, plugin) if check.name == name]
        with pytest.raises(AssertionError, match=f"{name}: .*{words}"):
            check()


@pytest.mark.parametrize(
    "selector",
    [
        Selecting(by_kernel, needs_any_input=("kernel",), nested=True),
        Selecting(
            lambda p: p.model.rows(p.candidates).sum(1).argsort(), needs_any_input=("model",)
        ),
    ],
)
@pytest.mark.filterwarnings("error:The model does not see")
def test_a_selector_that_declares_its_input_is_tried_with_it(selector):
    skipped = []
    testing.check("selector", selector, on_skip=skipped.append)
    assert not [line for line in skipped if line.startswith(("chooses", "needs_only_the_inputs"))]


def test_a_backend_may_decline_to_give_a_verdict():
    testing.check("solver", with_statuses(infeasible="failed", unbounded="inaccurate"))


def test_what_a_solver_does_not_offer_is_skipped():
    skipped = []
    testing.check("solver", "highs", on_skip=skipped.append)
    tried = {check.name for check in testing.checks("solver", "highs")}
    tried -= {line.partition(":")[0] for line in skipped}
    assert tried == {"states_its_limits", "is_quiet_unless_verbose", "solves_integer_programs"}


@pytest.mark.parametrize("verbose", [False, True])
def test_any_solver_is_heard_only_if_it_is_verbose(verbose, capsys):
    chatty = solver("highs", solve_integers=lambda found, _: print("cut") or found, verbose=verbose)
    ring = np.exp(2j * np.pi * np.arange(12) / 12)[:, None].view(float)
    ps.select(3, domain=ring, criterion="minimax", selector="exact", effort=0, solver=chatty)
    output, errors = capsys.readouterr()
    assert not output and ("cut" in errors) == verbose
