"""Checks of criteria."""

from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from pointsmith._errors import InputError
from pointsmith._interfaces.kernel import Kernel
from pointsmith._jobs.select import select
from pointsmith._numerics.blocks import Rows
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._problem.scorer import Scorer
from pointsmith._types import Loss, Matrix, Points
from pointsmith.testing import _scorer, _tracker
from pointsmith.testing._plugin import need_own
from pointsmith.testing._tools import (
    SQUARE,
    NothingToTry,
    Request,
    differences,
    expect,
    expect_close,
    given,
    need,
    problem_of,
    scattered,
)

# The trials are small, so that all the checks take seconds even for a slow criterion.
_COUNT = 5
_FEW_SITES = 10
_TRACKER_SITES = 30
_GREEDY_SITES = 120  # enough that random designs share few of them
_BRUTE_FORCE_SITES = 9  # 126 sets
_SEARCH_WORK, _EFFORT = 2e4, 0.01
_SHARPNESSES = (4.0, 64.0)  # a blunt loss and a sharp one

# Steps of central differences. A sharp loss bends quickly, and needs the shorter one.
_STEP = 1e-6
_SHARP_STEP = 1e-7

# The relative errors allowed.
_ROUNDING = 1e-7  # a value may come from an ill-conditioned matrix
_BOUND_SLACK = 1e-9  # a bound may be tight
_SLOPE_ERROR = 1e-3  # differences lose about half the digits
_WEIGHT_SLOPE_ERROR = 1e-4  # objectives are smoother in the weights than in the points
_PIECE_ERROR = 1e-3  # pieces may sit at peaks that were found by a search
_PIECE_SLOPE_ERROR = 1e-2

_NO_BATCH = "the criterion scores no additions of its own"
_NOT_THE_BEST = "the best score is not the best value"


def _request(criterion: Criterion, request: Request, sites: int | None) -> Request:
    """A request with what the criterion needs; with `sites`, on so many points of the domain."""
    needed = {"kernel": "matern(nu=2.5, length_scale=0.5)", "model": "polynomial(degree=1)"}
    full = {"domain": None if "distances" in request else SQUARE, "criterion": criterion} | request
    if criterion.needs and not full.keys() & needed:
        full[criterion.needs] = needed[criterion.needs]
    if criterion.only_at_rows and full["domain"] is SQUARE:
        full["domain"] = np.random.default_rng(0).random((sites or _GREEDY_SITES, 2))
    if sites and not (domain := problem_of(_COUNT, full).domain).finite:
        full["domain"] = scattered(domain, sites)
    return full


def _trial(
    criterion: Criterion, request: Request, sites: int | None = None
) -> tuple[Problem, Points]:
    """That problem, and some points."""
    problem = problem_of(_COUNT, _request(criterion, request, sites))
    return problem, scattered(problem.domain, _COUNT)


def _need_hook(criterion: Criterion, name: str) -> None:
    need(name in criterion.capabilities(), f"the criterion has no {name}")


def check_value_is_a_function_of_the_set(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    value = criterion.value(problem, points)
    expect(np.ndim(value) == 0 and np.isfinite(value), f"expected a finite number, found {value}")
    expect_close(
        criterion.value(problem, points[::-1].copy()),
        value,
        _ROUNDING,
        "the order of the points matters",
    )


def check_monotone(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    need(criterion.monotone, "the criterion is not monotone")
    loss = criterion.loss(problem, points)
    for extra in problem.candidates[:_FEW_SITES]:
        more = criterion.loss(problem, np.vstack([points, extra]))
        expect(more <= loss + _ROUNDING * abs(loss), "one more point made the value worse")


def check_axis_units_are_ignored(criterion: Criterion, request: Request) -> None:
    need(criterion.ignores_axis_units, "the criterion heeds the units of the axes")
    problem, points = _trial(criterion, request | {"domain": SQUARE})
    units = np.array([1.0, 3.0])
    box = f"box({(problem.domain.bounds * units[:, None]).tolist()})"
    domain = problem.candidates * units if problem.domain.finite else box
    found = criterion.value(_trial(criterion, request | {"domain": domain})[0], points * units)
    expect_close(found, criterion.value(problem, points), _ROUNDING, "the units change the value")


def check_gradient(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    _need_hook(criterion, "gradient")
    need(not problem.domain.finite, "the domain is finite")
    step = _STEP * problem.domain.extent
    wanted = differences(lambda x: criterion.value(problem, x), points, step)
    found = criterion.gradient(problem, points)
    expect_close(found, wanted, _SLOPE_ERROR, "gradient is not the value's")


def check_smooth_loss_matches_its_gradient(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    _need_hook(criterion, "smooth")
    need(not problem.domain.finite, "the domain is finite")
    for sharpness in _SHARPNESSES:
        _expect_own_gradient(criterion.smooth(problem, sharpness), problem, points)


def _expect_own_gradient(loss: Loss, problem: Problem, points: Points) -> None:
    gradient = loss(points)[1]
    wanted = differences(lambda x: loss(x)[0], points, _SHARP_STEP * problem.domain.extent)
    expect_close(gradient, wanted, _SLOPE_ERROR, "the gradient is not the smooth loss's")


def check_pieces_top_out_at_the_loss(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    values, jacobian = given(criterion.pieces(problem, points), "the criterion gives no pieces")
    loss = criterion.loss(problem, points)
    expect_close(values.max(), loss, _PIECE_ERROR, "the largest piece is not the loss")
    slopes = sparse.csr_array(jacobian).toarray()[values.argmax()].reshape(points.shape)
    step = _STEP * problem.domain.extent
    wanted = differences(lambda x: criterion.loss(problem, x), points, step)
    expect_close(slopes, wanted, _PIECE_SLOPE_ERROR, "the Jacobian is not the loss's")


def _tracker_trial(criterion: Criterion, request: Request, sites: int) -> Problem:
    """A problem with at most this many candidates."""
    problem = _trial(criterion, request, sites)[0]
    if problem.blocks.size <= sites:
        return problem
    return problem.narrowed(np.sort(sample_rows(problem.blocks.size, sites)))


def _scorer_of(problem: Problem, hook: str) -> Scorer:
    scorer = problem.scorer()
    need(hook in scorer.capabilities(), f"the criterion has no scorer with {hook}")
    need(scorer.replaces or hook == "positions", "the scorer does not replace points here")
    return scorer


def check_scorer_follows_the_loss(criterion: Criterion, request: Request) -> None:
    problem = _tracker_trial(criterion, request, _TRACKER_SITES)
    built = _tracker.with_first_as_existing(problem, 1)
    for one, where in ((problem, ""), (built, "with existing points, ")):
        scorer = _scorer_of(one, "score")
        message = f"{where}score does not rank the options as the loss does"
        _scorer.expect_changes_follow(scorer, _scorer.replacements(scorer), message)


def check_summary_ranks_designs(criterion: Criterion, request: Request) -> None:
    scorer = _scorer_of(_tracker_trial(criterion, request, _TRACKER_SITES), "summarise")
    losses, summaries = np.array([(s.losses[0], s.summary) for s in _scorer.replacements(scorer)]).T
    _scorer.expect_same_order(scorer, losses, summaries, "summarise does not follow the loss")


def check_wanted_are_candidates(criterion: Criterion, request: Request) -> None:
    scorer = _scorer_of(_tracker_trial(criterion, request, _TRACKER_SITES), "wanted")
    for step in _scorer.replacements(scorer):
        is_known = np.isin(step.wanted, np.arange(scorer.problem.blocks.size))
        expect(step.wanted.dtype == np.intp and is_known.all(), "wanted must number candidates")


def check_positions_have_a_row_each(criterion: Criterion, request: Request) -> None:
    scorer = _scorer_of(_tracker_trial(criterion, request, _TRACKER_SITES), "positions")
    rows = scorer.positions()
    is_table = rows.ndim == 2 and len(rows) == scorer.problem.blocks.size
    expect(is_table and np.isfinite(rows).all(), "expected a finite row for each candidate")


def check_column_swaps_follow_the_loss(criterion: Criterion, request: Request) -> None:
    need("distances" not in request, "a table of distances has no ranges to swap in")
    problem, points = _trial(criterion, request | {"domain": SQUARE})
    scorer = given(problem.scorer().column_swaps(), "the criterion scores no swaps of columns")
    message = "score does not rank the swaps as the loss does"
    _scorer.expect_changes_follow(scorer, _scorer.column_swaps(scorer, points), message)


def check_scorer_compiles(criterion: Criterion, request: Request) -> None:
    full = _request(criterion, request, _TRACKER_SITES)
    need(_scorer_of(problem_of(_COUNT, full), "score").compiles, "the scorer is plain Python")
    full.update(selector="auto", effort=_EFFORT)
    select(_COUNT, **full)


def check_sweeps_pick_and_value_rightly(criterion: Criterion, request: Request) -> None:
    _need_hook(criterion, "sweeps")
    problem, chosen = _trial(criterion, request, _TRACKER_SITES)[0], list[int]()

    def taken() -> Points:
        return problem.with_existing(problem.candidates[chosen])

    def emit(rows: Rows) -> None:
        chosen.extend(rows.indices)

    for sweep in criterion.sweeps(problem, taken):
        left = sweep.run(problem.blocks, _COUNT - len(chosen), emit)
        expect(len(set(chosen)) == len(chosen), "the sweeps picked a candidate twice")
        if len(chosen) == _COUNT:
            stated, value = sweep.value and sweep.value(left), criterion.value(problem, taken())
            expect_close(stated or value, value, _PIECE_ERROR, "the sweep's value is another")
            return


def check_search_gives_better_designs(criterion: Criterion, request: Request) -> None:
    problem, start = _trial(criterion, request, _GREEDY_SITES)[0], np.arange(_COUNT)
    found = list(criterion.search(problem, start, _SEARCH_WORK, 0))
    need(found, "the criterion has no search, or it found nothing")
    for indices in found:
        expect(len(set(indices)) == len(indices) == _COUNT, f"expected {_COUNT} distinct indices")
    before = _tracker.loss_of(problem, start)
    expect(_tracker.loss_of(problem, found[-1]) <= before, "the search ended worse than it began")


def check_tracker_finds_the_best_candidate(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=_TRACKER_SITES)[0]
    need("additions" in problem.scorer().capabilities(), _NO_BATCH)
    tracker = _tracker.tracking(problem, range(_COUNT))
    others = np.arange(_COUNT, min(problem.blocks.size, _TRACKER_SITES))
    tracker.scores(others)  # anything that this caches must not outlive the removal
    tracker.remove(1)
    rest = [0, *range(2, _COUNT)]
    _tracker.expect_best_score(problem, tracker, rest, others, _NOT_THE_BEST)


def check_tracker_counts_existing_points(criterion: Criterion, request: Request) -> None:
    problem = _tracker_trial(criterion, request, _TRACKER_SITES)
    has_batch, rules = "additions" in problem.scorer().capabilities(), _tracker.rules_of(problem)
    need(has_batch or rules, _NO_BATCH)
    for count in range(1, _COUNT if has_batch else 1):
        built = _tracker.with_first_as_existing(problem, count)
        chosen = list(range(built.n - 1))
        others = np.arange(len(chosen), built.blocks.size)
        tracker = _tracker.tracking(built, chosen)
        message = f"with existing points, {_NOT_THE_BEST}"
        _tracker.expect_best_score(built, tracker, chosen, others, message)
    for rule in rules:
        _tracker.expect_rule_sees_existing(problem, rule, _COUNT - 2)


def check_greedy_rules_beat_chance(criterion: Criterion, request: Request) -> None:
    problem = _tracker_trial(criterion, request, _GREEDY_SITES)
    need(_tracker.rules_of(problem), "the criterion has no greedy rule of its own")
    for rule in _tracker.rules_of(problem):
        _tracker.expect_rule_beats_chance(problem, rule)


def check_relaxation_matches_its_gradient(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=_FEW_SITES)[0]
    found = None
    with suppress(ValueError):  # these parameters are defined for point sets only
        found = criterion.relaxation(problem)
    objective = given(found, "the criterion gives no relaxation")
    need(objective.smooth, "the relaxation is nonsmooth")
    atoms = objective.atoms(problem.candidates[:_FEW_SITES])
    weights = np.linspace(0.5, 1.5, len(atoms)) * _COUNT / len(atoms)
    way = np.linspace(-1, 1, len(atoms))  # it keeps the total
    wanted = differences(lambda t: objective.at(atoms, weights + t * way).value, np.zeros(1), _STEP)
    slope = objective.at(atoms, weights).gradient(atoms) @ way
    expect_close(slope, wanted[0], _WEIGHT_SLOPE_ERROR, "the gradient is not the objective's")


def _expect_unbeaten(problem: Problem, bounds: list[Any]) -> None:
    sets = combinations(range(min(problem.blocks.size, _BRUTE_FORCE_SITES)), _COUNT)
    best = min(_tracker.loss_of(problem, chosen) for chosen in sets)
    for bound in bounds:
        least = -bound if problem.criterion.maximize else bound
        expect(least <= best + _BOUND_SLACK * abs(best), f"a design beats the bound {bound:.6g}")


def check_bound_holds_against_brute_force(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=_BRUTE_FORCE_SITES)[0]
    _expect_unbeaten(problem, [given(criterion.bound(problem, _COUNT), "there is no bound")])


def check_proof_holds_against_brute_force(criterion: Criterion, request: Request) -> None:
    problem = _tracker_trial(criterion, request, _BRUTE_FORCE_SITES)
    value = criterion.value(problem, problem.with_existing(problem.candidates[:_COUNT]))
    proof = criterion.optimality_proof(problem, problem.selection(range(_COUNT), value=value))
    steps = list(given(proof, "the criterion has no proof of its own"))
    for design in (step.design for step in steps if step.design is not None):
        expect(len(design.points) == _COUNT and problem.admits(design), "a design breaks a rule")
    _expect_unbeaten(problem, [step.bound for step in steps if step.bound is not None])


def check_node_bound_holds_against_brute_force(criterion: Criterion, request: Request) -> None:
    need_own(criterion, Criterion, "node_bound")
    problem = _tracker_trial(criterion, request, _BRUTE_FORCE_SITES)
    size, sign = problem.blocks.size, -1.0 if criterion.maximize else 1.0
    limits = np.array([np.zeros(size), np.ones(size)])
    limits[:, :2] = 1, 0  # the first candidate is taken, and the second is not
    found = criterion.node_bound(problem, _COUNT, limits, limits.mean(0), sign * np.inf)
    node = given(found, "there is no bound")
    for others in combinations(range(2, min(size, _BRUTE_FORCE_SITES)), _COUNT - 1):
        counts = np.bincount([0, *others], minlength=size)
        is_moved = counts != np.where(node.penalties > 0, *limits)
        least = sign * node.bound + abs(node.penalties[is_moved]).max(initial=0.0)
        loss = _tracker.loss_of(problem, (0, *others))
        expect(least <= loss + _BOUND_SLACK * abs(loss), "a design beats the node's bound")


def check_unpinned_keeps_the_order_of_designs(criterion: Criterion, request: Request) -> None:
    _need_hook(criterion, "unpinned")
    whole = _tracker_trial(criterion, request, _TRACKER_SITES)
    near = whole.candidates[0] + _STEP * (whole.candidates[1:3] - whole.candidates[0])
    problem = whole.but(existing=near)  # two that are the closest pair, whatever is added
    free = given(criterion.unpinned(problem), "nothing is pinned in the trial")
    sets = [sample_rows(problem.blocks.size - 1, _COUNT, seed) + 1 for seed in range(_FEW_SITES)]
    own, true = (np.array([_tracker.loss_of(one, s) for s in sets]) for one in (free, problem))
    expect(true[own.argmin()] <= true.min(), "its best design is not the whole problem's")
    expect(np.ptp(own) > 0 or np.ptp(true) > 0, "all designs still tie")


def check_tie_breaks_are_a_function_of_the_set(criterion: Criterion, request: Request) -> None:
    need_own(criterion, Criterion, "tie_breaks")
    problem, points = _trial(criterion, request)
    ranks = np.asarray(criterion.tie_breaks(problem, points), dtype=np.float64)
    expect(ranks.ndim == 1 and not np.isnan(ranks).any(), f"expected numbers, found {ranks}")
    need(len(ranks) > 0, "it breaks no ties in the trial")
    backwards = criterion.tie_breaks(problem, points[::-1].copy())
    expect_close(backwards, ranks, _ROUNDING, "tie_breaks depends on the order of the points")


def check_efficiency_is_a_share(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request, sites=_BRUTE_FORCE_SITES)
    bound = given(criterion.bound(problem, _COUNT), "there is no bound")
    share = criterion.efficiency(problem, criterion.value(problem, points), bound)
    expect(share is None or 0 <= share <= 1 + _ROUNDING, f"expected 0 to 1, found {share}")


def check_field_has_a_value_at_each_place(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    places = problem.candidates[:_FEW_SITES]
    _, values = given(criterion.field(problem, points, places), "the criterion gives no field")
    expect(np.shape(values) == (len(places),), f"found the shape {np.shape(values)}")


def check_point_columns_go_with_their_points(criterion: Criterion, request: Request) -> None:
    need_own(criterion, Criterion, "point_columns")
    problem, points = _trial(criterion, request)
    backwards = criterion.point_columns(problem, points[::-1].copy())
    for name, numbers in criterion.point_columns(problem, points).items():
        expect(np.shape(numbers) == (len(points),), f"{name} must have a number for each point")
        expect_close(backwards[name][::-1], numbers, _ROUNDING, f"{name} depends on the order")


def check_mean_over_ranges_is_that_of_the_values(criterion: Criterion, request: Request) -> None:
    need(callable(vars(type(criterion)).get("averaged_over_ranges")), "it has no mean over ranges")
    need(criterion.averaged_over_ranges() is not None, "it has no mean over ranges")
    sites = np.random.default_rng(0).random((_GREEDY_SITES, 2))

    def value(rate: object) -> float:
        model = f"nonlinear('a + b*x2 + exp(-k*x1)', {{'a': 0, 'b': 1, 'k': {rate}}})"
        problem = problem_of(_COUNT, {"domain": sites, "model": model, "criterion": criterion})
        return problem.criterion.value(problem, sites[: 4 * _COUNT])

    nodes, weights = np.polynomial.legendre.leggauss(5)
    try:
        wanted = weights @ [value(2 + node) for node in nodes] / 2
    except InputError:
        raise NothingToTry("it does not suit a model of three parameters") from None
    expect_close(value([1, 3]), wanted, 1e-3, "the mean over a range is not that of the values")


def check_constants_cancel(criterion: Criterion, request: Request) -> None:
    need(criterion.cancels_constants is True, "it does not claim that constants cancel")
    problem, points = _trial(criterion, request, sites=_TRACKER_SITES)
    kernel = given(problem.kernel, "there is no kernel")
    raised = problem.but(kernel=kernel + _Constant())
    found, wanted = criterion.value(raised, points), criterion.value(problem, points)
    expect_close(found, wanted, _ROUNDING, "a constant added to the kernel changes the value")


def _with_table(criterion: Criterion, request: Request, seed: int = 0) -> Request:
    """Distances that are no metric, among sites whose places alone depend on the seed."""
    need(criterion.takes_distances is True, "the criterion takes no table of distances")
    need(not request.keys() & {"domain", "distances"}, "the request names the sites")
    size = _BRUTE_FORCE_SITES
    table = np.random.default_rng(0).uniform(0.1, 1, (size, size)) * (1 - np.eye(size))
    return request | {"distances": table, "domain": np.random.default_rng(seed).random((size, 2))}


def check_table_replaces_the_coordinates(criterion: Criterion, request: Request) -> None:
    here, there = (_trial(criterion, _with_table(criterion, request, seed))[0] for seed in (1, 2))
    for count in range(2, _COUNT):
        found, wanted = (criterion.value(one, one.candidates[:count]) for one in (here, there))
        expect_close(found, wanted, _ROUNDING, "with one table, the coordinates change the value")


def check_scorer_and_bounds_read_the_table(criterion: Criterion, request: Request) -> None:
    request = _with_table(criterion, request)
    for check in (
        check_scorer_follows_the_loss,
        check_tracker_finds_the_best_candidate,
        check_bound_holds_against_brute_force,
        check_proof_holds_against_brute_force,
    ):
        try:
            check(criterion, request)
        except NothingToTry:
            continue
        except AssertionError as error:
            raise AssertionError(f"with a table of distances, {error}") from error


class _Constant(Kernel):
    def matrix(self, x: Points, y: Points) -> Matrix:
        return np.ones((len(x), len(y)))


def check_groups_have_no_order_and_do_matter(criterion: Criterion, request: Request) -> None:
    need(criterion.takes_groups is True, "it does not claim to take groups")
    need(not request.keys() & {"domain", "model", "kernel"}, "the request names the experiment")
    settings, values = np.random.default_rng(0).random((12, 2)), []
    for ratio, groups in ((5, (1, 2, 3)), (5, (2, 3, 1)), (0, (1, 2, 3))):
        factors = {"a": [0, 1], "b": [0, 1], "day": {"groups": 3, "ratio": ratio}}
        grouped = {"domain": factors, "model": "polynomial", "criterion": criterion}
        problem = problem_of(len(settings), request | grouped)
        runs = problem.domain.metric.embed(np.column_stack([settings, np.repeat(groups, 4)]))
        values.append(criterion.value(problem, runs))
    expect_close(values[0], values[1], _ROUNDING, "renumbering the groups changes the value")
    expect(values[0] != values[2], "the variance between groups does not change the value")


def check_labels_have_no_order(criterion: Criterion, request: Request) -> None:
    need(criterion.takes_labels is True, "it does not claim to take labels")
    numbers, values = np.random.default_rng(0).random(_FEW_SITES), []
    for labels in ("aaabbcccbc", "cccaabbbab"):
        rows = np.array(list(zip(numbers, labels, strict=True)), [("size", float), ("kind", "U1")])
        full = _request(criterion, request | {"domain": rows, "columns": "size,kind"}, None)
        problem = problem_of(_COUNT, full)
        values.append(criterion.value(problem, problem.candidates[:_COUNT]))
    expect_close(values[0], values[1], _ROUNDING, "renaming the labels changes the value")
