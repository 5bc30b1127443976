"""Bounds from a convex objective, under budgets, quotas and limits on single weights.

A convex f lies above its tangent plane at any weights w. With g the gradient there, the rules
low ≤ Ax ≤ high and any multipliers λ, every admissible x thus has

    f(x) ≥ f(w) − g·w + Σ min(rᵢ·lowerᵢ, rᵢ·upperᵢ) − Σ max(λₖ·lowₖ, λₖ·highₖ),   r = g + Aᵀλ.

Newton's method seeks a good w, and its quadratic programs supply λ. The formula is evaluated here,
so the bound holds whatever those programs return.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pointsmith import Matrix, Problem, Vector, kit

# A quadratic program holds the weighted candidates and this many more, or all if they are few.
_ENTERING, _WHOLE = 40, 150
# A step is taken if the objective rises by no more than this many times what was foreseen.
_TRUST, _MOST_HALVINGS = 4, 12
# A nonsmooth objective is smoothed by up to this many stages, after which Newton's steps get short.
_STAGES = 7
# Weights this near to a limit are at it, but for the programs' tolerance.
_AT_LIMIT = 1e-7
# What the sums in the formula may lose to rounding, relative to their terms.
_ROUNDING = 1e-12


class Tangent(NamedTuple):
    """What a tangent plane shows. A loss is a value, signed so that less is better."""

    #: No admissible weights have a lower loss.
    loss: float
    weights: Vector
    #: r, and the plane's least value in the objective's own unit.
    reduced: Vector
    level: float


class Tangents:
    """The relaxation of a problem with `count` points, or up to so many under a budget."""

    def __init__(self, problem: Problem, count: int, start: Vector) -> None:
        self._problem, self._objective = problem, problem.objective
        self._sign = -1.0 if problem.criterion.maximize else 1.0
        size, rules = problem.blocks.size, problem.constraints
        kit.require_memory(2 * size * self._objective.width, "This relaxation", "Use fewer sites.")
        self._atoms = self._objective.atoms(problem.candidates)
        self._stages = [self._objective]
        if not self._objective.smooth:
            self._stages = list(islice(self._objective.stages(self._atoms, start), _STAGES))
        #: The most that each candidate may weigh.
        self.upper = np.full(size, float(count))
        may_be_fewer = rules.allow_fewer and problem.criterion.monotone
        rows = [sparse.csr_array(np.ones((1, size)))]
        low: list[Vector] = [np.array([0.0 if may_be_fewer else count])]
        high: list[Vector] = [np.array([float(count)])]
        for rule in rules.loads(size):
            is_one_each = len(np.unique(rule.accounts)) == size and (rule.amounts == 1).all()
            if is_one_each and (rule.least <= 0).all():
                self.upper = np.minimum(self.upper, rule.most[rule.accounts])
                continue
            shape = len(rule.most), size
            rows.append(sparse.csr_array((rule.amounts, (rule.accounts, np.arange(size))), shape))
            # No sum can leave these limits, which keeps every product with a multiplier finite.
            low.append(np.maximum(rule.least, 0.0))
            high.append(np.minimum(rule.most, count * rule.amounts.max()))
        scales = abs(sparse.vstack(rows)).max(axis=1).toarray().ravel()
        scales[scales == 0] = 1.0
        self._rules = sparse.csc_array(sparse.diags_array(1 / scales) @ sparse.vstack(rows))
        self._low, self._high = np.concatenate(low) / scales, np.concatenate(high) / scales

    def loss_at(self, weights: Vector) -> float:
        """The relaxed criterion, as a loss."""
        return self.loss_of(self._state(self._objective, weights).value)

    def loss_of(self, level: float) -> float:
        """The loss that belongs to a value of the objective."""
        return self._sign * self._objective.report(level) if math.isfinite(level) else level

    def is_value(self, level: float) -> bool:
        """Whether a loss belongs to this level. A plane may fall below all values, as below 0."""
        try:
            with np.errstate(all="ignore"):
                is_above_floor = math.isclose(self._objective.limit(level, 0.0), level)
                return is_above_floor and math.isfinite(self.loss_of(level))
        except (ArithmeticError, TypeError, ValueError):
            return False

    def _state(
        self, objective: kit.Objective, weights: Vector, certificate: Matrix | None = None
    ) -> kit.State:
        return objective.at(self._atoms[weights > 0], weights[weights > 0], certificate)

    def best(
        self, lower: Vector, upper: Vector, weights: Vector, steps: int, enough: float, gap: float
    ) -> Tangent:
        """The best tangent within so many steps from `weights`, which need not be admissible.

        It stops at a loss of `enough`, or once the tangent has come within the share `gap` of its
        way there. With no such loss, `gap` is relative to the objective's slopes.
        """
        found = Tangent(-math.inf, weights, np.zeros(len(weights)), -math.inf)
        prices = None
        # With few steps the weights are near the optimum, and need no soft stage.
        stages = self._stages[len(self._stages) // 2 :] if steps < 2 * _STAGES else self._stages
        for step in range(steps):
            self._problem.meter.check()
            stage = stages[min(step, len(stages) - 1)]
            state = self._state(stage, weights)
            if not math.isfinite(state.value):
                break
            gradient = state.gradient(self._atoms)
            some = _working_set(weights, lower, upper, gradient if prices is None else prices)
            hessian = _dense(state.curvature(self._atoms[some]))
            goal, multipliers = self._program(some, gradient, hessian, weights, lower, upper)
            if goal is None:
                least, prices, size = self._least(np.zeros(len(weights)), multipliers, lower, upper)
                if least > _ROUNDING * size:  # Farkas: no weights are admissible
                    return Tangent(math.inf, weights, prices, math.inf)
                continue
            move = goal - weights
            foreseen = float(gradient @ move + move[some] @ hessian @ move[some] / 2)
            weights, state = self._stepped(stage, state, weights, move, foreseen)
            if stage is not self._objective:
                state = self._state(self._objective, weights, stage.certificate(state))
            tangent, fall = self._tangent(state, weights, multipliers, lower, upper)
            found, prices = max(found, tangent, key=lambda own: own.loss), tangent.reduced
            way = enough - found.loss
            left = self.loss_of(state.value) - found.loss
            is_near = 0 <= left <= gap * way if math.isfinite(way) else abs(fall) <= gap
            if way <= 0 or is_near:
                break
        return found._replace(weights=weights)

    def _stepped(
        self, stage: kit.Objective, state: kit.State, weights: Vector, move: Vector, foreseen: float
    ) -> tuple[Vector, kit.State]:
        for halvings in range(_MOST_HALVINGS):
            tried = (weights + move / 2**halvings).clip(0)
            new = self._state(stage, tried)
            if new.value <= state.value + _TRUST * max(foreseen, 0.0):
                return tried, new
        return weights, state

    def _least(
        self, gradient: Vector, multipliers: Vector, lower: Vector, upper: Vector
    ) -> tuple[float, Vector, float]:
        """A lower limit on gradient·x, the reduced costs, and the size of the terms in it."""
        reduced = gradient + multipliers @ self._rules
        gained = np.minimum(reduced * lower, reduced * upper)
        paid = np.maximum(multipliers * self._low, multipliers * self._high)
        return float(gained.sum() - paid.sum()), reduced, float(abs(gained).sum() + abs(paid).sum())

    def _tangent(
        self, state: kit.State, weights: Vector, multipliers: Vector, lower: Vector, upper: Vector
    ) -> tuple[Tangent, float]:
        """The formula, and how far the plane falls, relative to its slopes."""
        objective, gradient = self._objective, state.gradient(self._atoms)
        least, reduced, size = self._least(gradient, multipliers, lower, upper)
        slopes = float(abs(gradient) @ weights)
        fall = float(gradient @ weights) - least + state.slack
        safe = fall + objective.margin(state, size + slopes) + _ROUNDING * (size + slopes)
        level = objective.limit(state.value, safe) if safe >= 0 else state.value - safe
        if math.isnan(level):
            level = -math.inf
        found = Tangent(self.loss_of(level), weights, reduced, state.value - safe)
        return found, fall / (slopes or 1.0)

    def _program(
        self,
        some: kit.Indices,
        gradient: Vector,
        hessian: Matrix,
        weights: Vector,
        lower: Vector,
        upper: Vector,
    ) -> tuple[Vector | None, Vector]:
        """The weights that minimise the quadratic model, or None if it has none, and λ."""
        import clarabel

        unit = float(abs(gradient[some]).max(initial=0.0)) or 1.0
        goal = lower.copy()
        goal[some] = 0.0
        taken, rules, eye = self._rules @ goal, self._rules[:, some].toarray(), np.eye(len(some))
        limits = [self._high - taken, taken - self._low, upper[some], -lower[some]]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        found = clarabel.DefaultSolver(
            sparse.csc_matrix(np.triu(hessian / unit)),
            (gradient[some] - hessian @ weights[some]) / unit,
            sparse.csc_matrix(np.vstack([rules, -rules, eye, -eye])),
            np.concatenate(limits),
            [clarabel.NonnegativeConeT(2 * len(rules) + 2 * len(some))],
            settings,
        ).solve()
        above, below = np.nan_to_num(found.z[: 2 * len(rules)]).reshape(2, -1)
        if "Infeasible" in str(found.status) or not np.isfinite(found.x).all():
            return None, above - below
        goal[some] = np.clip(found.x, lower[some], upper[some])
        return np.where(goal < lower + _AT_LIMIT, lower, goal), unit * (above - below)


def _dense(curvature: kit.Curvature) -> Matrix:
    return curvature.matrix @ curvature.matrix.T if curvature.factored else curvature.matrix


def _working_set(weights: Vector, lower: Vector, upper: Vector, prices: Vector) -> kit.Indices:
    """The candidates whose weight is off its lower limit, and the most promising of the others."""
    moving = weights != lower
    idle = np.flatnonzero(~moving & (upper > lower))
    if len(idle) > _WHOLE:
        idle = idle[prices[idle].argpartition(_ENTERING)[:_ENTERING]]
    return np.union1d(np.flatnonzero(moving), idle if len(idle) or moving.any() else [0])
