"""How the targets' costs in a table change when one point moves.

Each target keeps its cost and what it would cost without its nearest point, so an option takes one
pass over its own column of the table. Nothing here needs a metric.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from pointsmith import Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY, row_norms
from pointsmith_plugins.criteria.covering import reach
from pointsmith_plugins.criteria.covering.service import (
    CALL_WORK,
    ENTRY_WORK,
    NOBODY,
    Service,
    entries_of,
)
from pointsmith_plugins.criteria.scoring.look_up import Lines, look_up
from pointsmith_plugins.criteria.scoring.powers import TIE_BREAK

# The work of passing over an entry, of looking one up, and of a power.
_PASS_WORK, _LOOK_UP_WORK, _POWER_WORK = 1.5e-3, 0.02, 0.03
# Relative to the worst target's, no term of a norm is larger, so that differences keep digits.
_MOST_TERM = 1e4
# Greedy's gains are added up afresh once the cost has fallen to this share, and digits are lost.
_CANCELLED = 1e-4
# For a maximum, greedy lowers a norm of this power, and a batch looks at so many of the worst.
_GREEDY_POWER, _WORST_TARGETS = 8.0, 1000


class _State(NamedTuple):
    columns: Lines
    rows: Lines
    ceilings: Vector
    #: What a target adds to the sum if it is out of reach.
    penalties: Vector
    first: Vector
    second: Vector
    owner: kit.Indices
    #: What each target adds to the sum.
    terms: Vector
    #: For each candidate: how often it is chosen, and the sum of those slots.
    counts: kit.Indices
    slots: kit.Indices
    #: For each target, the candidate that serves it best.
    nearest: kit.Indices
    #: One number each: the sum, and the candidate by the worst target.
    total: Vector
    wanted: kit.Indices
    #: For a maximum, a term is (cost/unit)^power. A power of 0 stands for the plain sum.
    unit: float
    power: float


def _term(state: _State, target: int, cost: float) -> float:
    if state.power == 0:
        return cost
    if cost == np.inf:
        return float(state.penalties[target])
    return float(min(min(cost / state.unit, 10.0) ** state.power, _MOST_TERM))


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    starts, targets, costs = state.columns
    first, second, owner = state.first, state.second, state.owner
    leaving, rise, powers = chosen[slot], 0.0, 0
    passed = starts[leaving + 1] - starts[leaving]
    for entry in range(starts[leaving], starts[leaving + 1]):
        i = targets[entry]
        if owner[i] == slot:
            rise += _term(state, i, second[i]) - state.terms[i]
            powers += 1
    for k in range(len(options)):
        change = rise
        passed += starts[options[k] + 1] - starts[options[k]]
        for entry in range(starts[options[k]], starts[options[k] + 1]):
            i = targets[entry]
            if costs[entry] < second[i]:
                if owner[i] == slot:
                    change += _term(state, i, costs[entry]) - _term(state, i, second[i])
                    powers += 2
                elif costs[entry] < first[i]:
                    change += _term(state, i, costs[entry]) - state.terms[i]
                    powers += 1
        if state.power:
            change = math.log1p(max(change / (state.total[0] + TINY), -1 + 1e-15)) / state.power
        changes[k] = change
    return float(passed * _PASS_WORK + powers * (_POWER_WORK if state.power else 4 * _PASS_WORK))


def _offer(state: _State, target: int, cost: float, slot: int) -> None:
    if cost < state.first[target]:
        state.second[target] = state.first[target]
        state.first[target], state.owner[target] = cost, slot
    elif cost < state.second[target]:
        state.second[target] = cost


def _settle(state: _State, target: int) -> None:
    term = _term(state, target, state.first[target])
    state.total[0] += term - state.terms[target]
    state.terms[target] = term


def _reassign(state: _State, chosen: kit.Indices, target: int) -> float:
    """Find a target's two nearest points anew, by its row or by the design. Returns the work."""
    starts, candidates, costs = state.rows
    state.first[target] = state.second[target] = state.ceilings[target]
    state.owner[target] = NOBODY
    by_row = (starts[target + 1] - starts[target]) * _PASS_WORK
    if len(chosen) * _LOOK_UP_WORK < by_row:
        for slot in range(len(chosen)):
            _offer(state, target, look_up(state.rows, target, chosen[slot]), slot)
    else:
        for entry in range(starts[target], starts[target + 1]):
            count = state.counts[candidates[entry]]
            if count:
                # Of a repeated point none is missed, so which slot owns it does not matter.
                _offer(state, target, costs[entry], state.slots[candidates[entry]] // count)
            if count > 1:
                _offer(state, target, costs[entry], NOBODY)
    _settle(state, target)
    return float(min(by_row, len(chosen) * _LOOK_UP_WORK) + _POWER_WORK)


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    starts, targets, costs = state.columns
    old = chosen[slot]
    state.counts[old] -= 1
    state.slots[old] -= slot
    state.counts[option] += 1
    state.slots[option] += slot
    for entry in range(starts[option], starts[option + 1]):
        if costs[entry] < state.second[targets[entry]]:
            _offer(state, targets[entry], costs[entry], slot)
            _settle(state, targets[entry])
    passed = starts[old + 1] - starts[old] + starts[option + 1] - starts[option]
    work = (passed + (len(state.first) if state.power else 0)) * _PASS_WORK
    chosen[slot] = option
    for entry in range(starts[old], starts[old + 1]):
        if costs[entry] <= state.second[targets[entry]]:
            work += _reassign(state, chosen, targets[entry])
    chosen[slot] = old
    return float(work)


def summarise(state: _State, chosen: kit.Indices) -> float:
    if state.power == 0:
        return float(state.total[0])
    reached, lost, top, worst = 0.0, 0.0, 0.0, 0
    for i in range(len(state.first)):
        if state.first[i] == np.inf:
            lost += state.terms[i]
        else:
            reached += state.terms[i]
            top = max(top, state.first[i])
        if state.terms[i] > state.terms[worst]:
            worst = i
    state.total[0], state.wanted[0] = reached + lost, state.nearest[worst]
    norm = math.log(state.unit) + math.log(reached + TINY) / state.power
    return lost + math.log(top + TINY) + TIE_BREAK * norm


class _Gains:
    """What each candidate would save, kept up to date from the targets that a new point serves."""

    def __init__(self, problem: Problem, costs: Service) -> None:
        self._meter, self._costs = problem.meter, costs
        self._chosen: kit.Indices | None = None
        self._first, self._gains, self._summed_at = costs.ceilings, np.zeros(0), 0.0

    def after(self, chosen: kit.Indices) -> Vector:
        costs, known, first = self._costs, self._chosen, self._costs.ceilings
        is_grown = known is not None and np.array_equal(known, chosen[: len(known)])
        new = chosen[len(known) :] if known is not None and is_grown else chosen
        first = np.minimum(self._first if is_grown else first, costs.first(new))
        if not is_grown or first.sum() < _CANCELLED * self._summed_at:
            self._gains, self._summed_at = costs.savings(first), float(first.sum())
            self._meter.spend(costs.work(len(self._gains)))
        else:
            rows, changed = costs.by_target, np.flatnonzero(first < self._first)
            entries, owners = entries_of(rows.indptr, changed)
            before, now = self._first[changed][owners], first[changed][owners]
            lost = (before - np.maximum(now, rows.data[entries])).clip(0)
            self._gains = self._gains - np.bincount(rows.indices[entries], lost, rows.shape[1])
            self._meter.spend(costs.work(1) + 2 * ENTRY_WORK * len(entries))
        self._chosen, self._first = chosen.copy(), first
        return self._gains.clip(0)


class _OnService(Scorer, ABC):
    score = staticmethod(score)
    move = staticmethod(move)
    summarise = staticmethod(summarise)
    compiles = True
    _gains: _Gains | None = None

    def __init__(self, problem: Problem, costs: Service) -> None:
        super().__init__(problem)
        self._costs = costs

    @abstractmethod
    def _for_greedy(self) -> Service:
        """The costs whose sum greedy lowers."""

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        self._gains = self._gains or _Gains(self.problem, self._for_greedy())
        return self._gains.after(chosen)

    def positions(self) -> Points:
        problem = self.problem
        if problem.distances is None:
            return super().positions()
        return problem.memo("positions", lambda: self._costs.positions(problem.n))

    def _state(self, chosen: kit.Indices, power: float, penalties: Vector) -> _State:
        costs, size = self._costs, self.problem.blocks.size
        self.problem.meter.spend(4 * costs.work(len(chosen)))
        first, second, owner = costs.served(chosen)
        terms, unit = first.copy(), 1.0
        if power:
            unit = float(first.max(where=np.isfinite(first), initial=0.0)) or 1.0
            terms = np.where(np.isinf(first), penalties, (first / unit) ** power)
        return _State(
            Lines.of(costs.table),
            Lines.of(costs.by_target),
            costs.ceilings,
            penalties,
            first,
            second,
            owner,
            terms,
            np.bincount(chosen, minlength=size),
            np.bincount(chosen, np.arange(len(chosen)), size).astype(np.intp),
            costs.nearest if power else owner[:0],
            np.array([terms.sum()]),
            np.zeros(1 if power else 0, np.intp),
            unit,
            float(power),
        )


class SumScorer(_OnService):
    """For the sum of the costs, whose ceilings are finite."""

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, 0.0, np.zeros(0))

    def _for_greedy(self) -> Service:
        return self._costs

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        costs = self._costs
        self.problem.meter.spend(CALL_WORK + costs.work(len(chosen) + len(options)))
        first = costs.first(chosen)
        return np.asarray((first.sum() - costs.savings(first, options)) / costs.weights.sum())


class LargestScorer(_OnService):
    """For the largest of the distances times the importance, by way of a norm."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, reach.radii(problem))

    def _penalties(self, most: float) -> Vector:
        """No design gains anything on a target that no candidate reaches."""
        return reach.penalties(reach.shares(self.problem), most) * self._costs.is_helped

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, self.sharpness, self._penalties(_MOST_TERM))

    def wanted(self, state: _State) -> kit.Indices:
        return state.wanted

    def _for_greedy(self) -> Service:
        problem, costs = self.problem, self._costs

        def made() -> Service:
            unit = reach.beyond(problem)
            scaled = Service(costs.with_data(costs.table.data / unit), costs.ceilings / unit, ones)
            return reach.powers(problem, scaled, _GREEDY_POWER, ones)

        ones = np.ones(len(costs.ceilings))
        return problem.memo("norm", made)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """The last point is chosen for the maximum itself."""
        if len(chosen) < self.problem.n - 1:
            return super().gains(chosen, allowed)
        return Scorer.gains(self, chosen, allowed)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        """One of the worst targets stays as it is, if they outnumber a candidate's pairs."""
        problem, costs = self.problem, self._costs
        first, far = costs.first(chosen), reach.beyond(problem)
        is_lost = np.isinf(first)
        count = max(int(np.diff(costs.table.indptr).max()) + 1, _WORST_TARGETS) + is_lost.sum()
        worst = np.argsort(-first, kind="stable")[:count]
        penalties = self._penalties(far)[worst]
        problem.meter.spend(costs.work(len(options)) + ENTRY_WORK * len(worst) * len(options))

        def work(part: slice) -> Vector:
            after = np.minimum(costs.block(worst, options[part]), first[worst])
            lost = np.isinf(after) @ penalties if is_lost.any() else 0.0
            after[np.isinf(after)] = 0.0
            return np.asarray(row_norms(after, self.sharpness) + lost)

        return np.concatenate([np.zeros(0), *kit.in_chunks(work, len(options), len(worst))])
