"""The fewest points that reach a value of the criterion.

Quick searches double the number of points until the value is reached, and bisect. Full ones then
step down from there. In the end one point fewer has failed at the full effort.
"""

import time
from dataclasses import replace

from pointsmith import _checks
from pointsmith._errors import CapabilityError, InfeasibleError, InputError, LimitError
from pointsmith._jobs.attempt import DONE, Attempt, SelectionTask
from pointsmith._registry.create import name_of
from pointsmith._request.build import scoring_problem

#: The quick searches' share of the effort. They then come within a few points of the answer.
_QUICK = 0.1


def fewest(task: SelectionTask, most: int) -> Attempt:
    """The smallest design found that reaches `until`, or else the best of up to `most` points."""
    trials = _Trials(task)
    low, high = 0, 1
    while not trials.suffices(high, _QUICK) and high < most:
        low, high = high, min(2 * high, most)
    if trials.suffices(high, _QUICK):
        high = trials.bisected(low, high, _QUICK)
    if trials.suffices(high, _QUICK) or trials.suffices(high, 1.0):
        step = 1
        while high > step and trials.suffices(high - step, 1.0):
            high, step = high - step, 2 * step
        trials.bisected(max(high - step, 0), high, 1.0)
    return trials.verdict()


class _Trials:
    """The searches so far."""

    def __init__(self, task: SelectionTask) -> None:
        self._task, criterion = task, task.criterion
        self._name = name_of("criterion", criterion)
        self._goal = _checks.number("until", task.job.request.until)
        self._sign = -1 if criterion.maximize else 1
        if task.selector.draws_sample is True:
            raise CapabilityError(
                "until would choose among draws by their value, which falsifies a sample's "
                "probabilities. Use compare to see the value for several n, and then fix n."
            )
        if not criterion.monotone:
            raise CapabilityError(
                f'until needs a criterion that more points can only improve, and "{self._name}" '
                "is not one. Use compare to see its value for several n."
            )
        self._refuse_if_reached()
        left = task.job.meter.seconds_left()
        self._deadline = None if left is None else time.monotonic() + left
        self._attempts: list[Attempt] = []
        self._answers: dict[tuple[int, float], bool] = {}
        #: The refusals, by count.
        self._too_few: dict[int, InputError] = {}
        self._too_many: dict[int, InputError] = {}
        self._reason = DONE

    def _refuse_if_reached(self) -> None:
        task = self._task
        existing = task.scenario.existing
        if len(existing):
            problem = scoring_problem(0, task.scenario, task.criterion, task.job.meter)
            value = task.criterion.value(problem, existing)
            if self._sign * value <= self._sign * self._goal:
                raise InputError(
                    f"No new point is needed: the existing points alone reach {self._name} = "
                    f"{value:.6g}, and until is {self._goal:.6g}. Ask for a better value."
                )

    def _loss(self, attempt: Attempt) -> float:
        assert attempt.selection.value is not None
        return self._sign * (attempt.selection.value - self._goal)

    def suffices(self, count: int, share: float) -> bool:
        """Whether no more points are worth trying: these reach the value, or are too many."""
        if (count, share) not in self._answers:
            self._answers[count, share] = self._reason == DONE and self._try(count, share)
        return self._answers[count, share]

    def _try(self, count: int, share: float) -> bool:
        task = self._task
        if self._deadline is not None:
            task.job.meter.allow(max(self._deadline - time.monotonic(), 0.0))
        try:
            problem = task.problem(count)
            attempt = task.run(problem.but(effort=share * problem.effort))
        except (InfeasibleError, LimitError) as refusal:
            # Where a refusal does not say, it is of too few points unless fewer have had a design.
            had_fewer = any(len(earlier.selection.points) < count for earlier in self._attempts)
            is_too_many = isinstance(refusal, LimitError) or refusal._is_too_many or had_fewer
            (self._too_many if is_too_many else self._too_few)[count] = refusal
            return is_too_many
        selection = attempt.selection
        if selection.value is None:
            value = task.criterion.value(attempt.problem, problem.with_existing(selection.points))
            attempt = replace(attempt, selection=replace(selection, value=value))
        self._attempts.append(attempt)
        self._reason = attempt.reason
        return self._loss(attempt) <= 0

    def _refusal(self) -> InputError:
        """Why no count has a design."""
        if not self._too_many:
            return self._too_few[max(self._too_few)]
        above = min(self._too_many)
        if above - 1 not in self._too_few:
            return self._too_many[above]
        return InfeasibleError(
            f"No number of points meets the request. With {above - 1}: "
            f"{self._too_few[above - 1]} With {above}: {self._too_many[above]}"
        )

    def bisected(self, low: int, high: int, share: float) -> int:
        """The least count that suffices, given that `high` does and `low` does not."""
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.suffices(middle, share) else (middle, high)
        return high

    def verdict(self) -> Attempt:
        """The attempt to report, with a note on what it reaches."""
        if not self._attempts:
            raise self._refusal()
        reaching = [attempt for attempt in self._attempts if self._loss(attempt) <= 0]
        if reaching:
            best = min(reaching, key=lambda own: (len(own.selection.points), self._loss(own)))
            count = len(best.selection.points)
            best.problem.note(f"{count} points are the fewest found to reach {self._goal:.6g}")
        else:
            best = min(self._attempts, key=self._loss)
            best.problem.note(
                f"until={self._goal:.6g} was not reached: {len(best.selection.points)} points "
                f"reach {self._name} = {best.selection.value:.6g}",
                warn=True,
            )
        return replace(best, reason=self._reason)
