"""The mean of log det M, or of a trace tr(G·M⁻¹·Gᵀ), over uniform parameters.

The mean is that of one stated rule, for which values, descent, relaxed weights and bounds are all
exact. Where points may move off the candidates, swaps among those see a rougher rule, and descent
mends what that overlooks. The final points are scored again on a finer rule, to show the error.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pointsmith import (
    Criterion,
    InfeasibleError,
    LimitError,
    Matrix,
    Points,
    Problem,
    Scorer,
    Vector,
    kit,
)
from pointsmith_plugins.criteria.calculus.smooth import Differentiable
from pointsmith_plugins.criteria.information.averaged.objective import AveragedObjective
from pointsmith_plugins.criteria.information.averaged.rules import Rule, finer_than, rule_of
from pointsmith_plugins.criteria.information.averaged.scorer import AveragedScorer
from pointsmith_plugins.criteria.information.averaged.stack import Stack
from pointsmith_plugins.criteria.information.slopes import Nearby
from pointsmith_plugins.criteria.proofs.dual import dual_bound

#: The nodes of the stated rule and of the rough one. With far fewer, a search fits its own nodes.
_NODES, _ROUGH_NODES = 512, 64
#: The same, for a model that takes one node at a time, and the work that marks such a one.
_FEW_NODES, _FEW_ROUGH_NODES, _SLOW_NODE = 32, 8, 100
#: The candidates' rows at all the nodes may take this many floats, which are 320 MB.
_MOST_ENTRIES = 4e7
#: The relaxation is solved for the bound alone up to this many entries and points.
_MOST_ENTRIES_TO_RELAX, _MOST_POINTS_TO_RELAX = 1e7, 300
#: A mean over targets takes this many of them at most, and this many pairs of target and node.
_MOST_TARGETS, _MOST_PREDICTIONS = 1024, 2**19
#: If the finer rule changes the efficiency by more than this share, the user is warned.
_LARGE_ERROR = 0.02

#: For a problem, the information whose `weight_root` is G.
Weighted = Callable[[Problem], kit.Information]


class Averaged(Differentiable):
    """The mean of `local` over the ranges. Subclasses give the loss at a node."""

    needs = "model"
    monotone = True

    def __init__(self, local: Criterion) -> None:
        self._local = local

    def _goals(self, problem: Problem, stack: Stack) -> kit.Array:
        raise NotImplementedError

    def _report(self, problem: Problem, loss: float) -> float:
        raise NotImplementedError

    def _stack(self, problem: Problem, rule: Rule) -> Stack:
        weighting = None if self.maximize else partial(self._goals, problem)
        return Stack(problem, _uncertain(problem), rule, weighting)

    def _with_nodes(self, problem: Problem, most: int) -> Stack:
        def made() -> Stack:
            return self._stack(problem, rule_of(len(_uncertain(problem).names), most))

        return problem.information.memo(("stack", self, most), made)

    def _stated(self, problem: Problem) -> Stack:
        return self._with_nodes(problem, _node_counts(problem)[0])

    def check(self, problem: Problem, count: int) -> None:
        information = problem.information
        if count < information.flat:  # even for c, whose best designs at one guess may be singular
            raise _too_few(information.flat, count)
        stated = self._stated(problem)
        self._report(problem, 0.0)  # its caveats, before a search shares out the problem
        problem.note(
            f"the criterion is averaged over {', '.join(_uncertain(problem).names)} by a "
            f"{stated.rule.name} rule of {len(stated.weights)} nodes, and other figures are for "
            "the middle of the ranges"
        )

    def _value_on(self, problem: Problem, stack: Stack, points: Points) -> float:
        problem.meter.spend(stack.work(len(points)) + stack.factor_work(len(points)))
        inverse = stack.inverse_root(stack.rows(points))
        return self._report(problem, math.inf if inverse is None else stack.loss(inverse)[0])

    def value(self, problem: Problem, points: Points) -> float:
        return self._value_on(problem, self._stated(problem), points)

    def check_value(self, problem: Problem, points: Points) -> None:
        """Measure the rule's error, which includes what a search gained by fitting its nodes."""
        value, rule = self.value(problem, points), self._stated(problem).rule
        if not math.isfinite(value):
            return
        judges = finer_than(rule)
        stacks = (self._stack(problem, judge) for judge in judges)
        values = np.array([self._value_on(problem, stack, points) for stack in stacks])
        error, better = float(np.sqrt(np.mean(np.square(values - value)))), float(values.mean())
        problem.note_estimate(len(rule.weights), error)
        said = f"on {sum(len(own.weights) for own in judges):,} other nodes it is {better:.7g}"
        if error > _LARGE_ERROR * (problem.information.size if self.maximize else value):
            problem.note(
                f"the mean over the ranges is rough: {said}. Narrow them, or give a parameter "
                "that spans decades by its logarithm",
                warn=True,
            )
        else:
            problem.note(said)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        """Moving a point changes its row a by da, and a node's loss by −2⟨da, a·HHᵀ⟩."""
        stack, (count, dim) = self._stated(problem), points.shape
        problem.meter.spend(stack.work(count) + stack.factor_work(count))
        rows = stack.rows(points)
        inverse = stack.inverse_root(rows)
        if inverse is None:
            return self._report(problem, math.inf), np.zeros_like(points)
        (loss, half), nearby = stack.loss(inverse), Nearby(problem, points)
        problem.meter.spend(stack.products_work(len(nearby.places)))
        products = stack.products(nearby.places, rows @ half @ half.swapaxes(1, 2))
        gradient = nearby.fitted(-2 * (stack.weights @ products).reshape(count, 2 * dim, 1))[..., 0]
        return self._report(problem, loss), -gradient if self.maximize else gradient

    def move_scorer(self, problem: Problem) -> Scorer:
        stated, rough = _node_counts(problem)
        may_move = not problem.domain.finite and not problem.constraints.need_candidates
        entries = problem.blocks.size * problem.information.size
        nodes = stated if not may_move and entries * stated <= _MOST_ENTRIES else rough
        if entries * nodes > _MOST_ENTRIES:
            most = int(_MOST_ENTRIES / (nodes * problem.information.size))
            raise LimitError(
                f"With ranges for its parameters, this model takes {most:,} candidates, and there "
                f"are {problem.blocks.size:,}. Use fewer, or give the domain as factors."
            )
        return AveragedScorer(problem, self._with_nodes(problem, nodes))

    def relaxation(self, problem: Problem) -> kit.Objective:
        self.check(problem, problem.information.flat)
        report = partial(self._report, problem)
        return AveragedObjective(self._stated(problem), problem.existing, report)

    def bound(self, problem: Problem, count: int) -> float | None:
        entries = (
            problem.blocks.size * len(self._stated(problem).weights) * problem.information.size
        )
        if entries > _MOST_ENTRIES:
            return None
        return dual_bound(
            problem, entries <= _MOST_ENTRIES_TO_RELAX and count <= _MOST_POINTS_TO_RELAX
        )

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        return self._local.efficiency(problem, value, bound)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        found = self._local.field(problem, points, at)
        return found and (f"{found[0]}, at the middle of the ranges", found[1])


class AveragedDeterminant(Averaged):
    """The mean of log det M."""

    meaning = "the logarithm of the determinant of the information, averaged over the ranges"
    maximize = True

    def _report(self, problem: Problem, loss: float) -> float:
        return problem.information.log_det(-loss)


class AveragedTrace(Averaged):
    """The mean of a trace whose weight is the same at all nodes."""

    meaning = "the variance of the estimates that count, averaged over the ranges"

    def __init__(self, local: Criterion, weighted: Weighted) -> None:
        super().__init__(local)
        self._weighted = weighted

    def _goals(self, problem: Problem, stack: Stack) -> kit.Array:
        root = self._weighted(problem).weight_root
        return np.asarray(root[root.any(1)])

    def _report(self, problem: Problem, loss: float) -> float:
        return self._weighted(problem).trace_offset + loss


class AveragedPrediction(Averaged):
    """The mean variance of a prediction, whose rows differ from node to node too."""

    meaning = "the mean variance of the model's predictions, averaged over the ranges"
    covers = True
    takes_targets = True

    def _goals(self, problem: Problem, stack: Stack) -> kit.Array:
        """Too many targets are sampled, and afresh for a finer rule, so its error counts that."""
        domain, shares, seed = problem.targets.domain, problem.targets.shares, stack.rule.seed
        most = min(_MOST_TARGETS, _MOST_PREDICTIONS // len(stack.weights))
        if not domain.finite:
            places, shares = domain.sample(most, seed), None
        elif len(places := domain.candidates(0)) > most:
            totals = np.cumsum(np.ones(len(places)) if shares is None else shares)
            marks = np.arange(most) + np.random.default_rng(seed).random(most)
            places, shares = places[np.searchsorted(totals, marks * totals[-1] / len(marks))], None
        shares = np.ones(len(places)) if shares is None else shares
        return stack.gram_root(places, shares / shares.sum(), whiten=False)

    def _report(self, problem: Problem, loss: float) -> float:
        return loss

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        return Criterion.efficiency(self, problem, value, bound)


def _uncertain(problem: Problem) -> kit.Uncertain:
    found = problem.information.model.uncertain_parameters()
    assert found is not None
    return found


def _node_counts(problem: Problem) -> tuple[int, int]:
    """Of the stated rule, and of the rough one."""
    is_slow = _uncertain(problem).node_work > _SLOW_NODE
    return (_FEW_NODES, _FEW_ROUGH_NODES) if is_slow else (_NODES, _ROUGH_NODES)


def _too_few(needed: int, count: int) -> InfeasibleError:
    return InfeasibleError(
        f"Too few runs: the model has {needed} parameters with no prior, so over ranges it takes "
        f"at least {needed} runs, and there are {count}. Raise n, or give a prior."
    )
