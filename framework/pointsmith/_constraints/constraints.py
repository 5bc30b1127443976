"""All the constraints of a problem, asked as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pointsmith._constraints.budget import Budget
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.groups import Groups
from pointsmith._constraints.latin import Latin
from pointsmith._constraints.quotas import Quotas
from pointsmith._constraints.rule import Loads, Placed, Rule
from pointsmith._constraints.spacing import Spacing
from pointsmith._types import Indices, Points, Vector

R = TypeVar("R", bound=Rule)


@dataclass(frozen=True)
class Constraints:
    """Each rule vets what those before it left open, so one that plans ahead comes last."""

    rules: tuple[Rule, ...] = (Distinct(),)

    @property
    def given(self) -> dict[str, object]:
        """The keywords that were given, with their values for messages."""
        return {rule.keyword: rule.stated for rule in self.rules if rule.keyword}

    @property
    def allow_fewer(self) -> bool:
        """Whether n is only a maximum."""
        return any(rule.allows_fewer for rule in self.rules)

    @property
    def need_candidates(self) -> bool:
        """Whether the points may not leave the candidates."""
        return any(rule.needs_candidates for rule in self.rules)

    @property
    def fewest(self) -> int:
        """The fewest points that can keep the rules."""
        return max((rule.fewest for rule in self.rules), default=1)

    def attainable(self, n: int) -> int:
        """n, or where that is only a maximum the most points allowed. It raises if none are."""
        for rule in self.rules:
            n = rule.attainable(n, exactly=not self.allow_fewer)
        return n

    def breach(self, placed: Placed) -> str | None:
        """What is wrong with a complete set, if anything."""
        return next((rule.breach for rule in self.rules if not rule.kept_by(placed)), None)

    def met_by(self, chosen: Sequence[int] | Indices) -> bool:
        """Whether these candidates keep the rules that look at rows, such as the budget."""
        nowhere = np.zeros((0, 0))
        placed = Placed(nowhere, nowhere, np.asarray(chosen, dtype=np.intp))
        return all(rule.kept_by(placed) for rule in self.rules if rule.traits is not None)

    def loads(self, size: int) -> list[Loads]:
        """All the rules but the minimum distance, in linear form, for `size` candidates."""
        found = (rule.loads(size) for rule in self.rules)
        return [loads for loads in found if loads is not None]

    def fenced(
        self, project: Callable[[Points], Points], start: Points
    ) -> Callable[[Points], Points]:
        """`project`, which also keeps the rules that it can, for a set that moves from `start`."""
        for rule in self.rules:
            project = rule.fenced(project, start)
        return project

    def subset(self, kept: Indices) -> "Constraints":
        """For some of the candidates."""
        return Constraints(tuple(rule.subset(kept) for rule in self.rules))

    def on(self, candidates: Points) -> "Constraints":
        """For other candidates, which needs rules that hold off the candidates."""
        return Constraints(tuple(rule.on(candidates) for rule in self.rules))

    def _find(self, kind: type[R]) -> R | None:
        return next((rule for rule in self.rules if isinstance(rule, kind)), None)

    # Plugins that make use of one constraint's own numbers read them here.

    @property
    def replicates(self) -> bool:
        """Whether a point may recur."""
        return self._find(Distinct) is None

    @property
    def separation(self) -> float:
        """The shortest chord allowed from a new point to any other point, in the coordinates."""
        spacing = self.spacing
        return spacing.chord if spacing and not spacing.needs_candidates else 0.0

    @property
    def spacing(self) -> Spacing | None:
        """The minimum distance, in the coordinates or on a map: a `chord` between `places`."""
        return self._find(Spacing)

    @property
    def costs(self) -> Vector | None:
        """One for each candidate, under a budget."""
        budget = self._find(Budget)
        return budget.costs if budget else None

    @property
    def prices(self) -> Vector | None:
        """The costs, raised above zero so that a gain can be divided by them."""
        budget = self._find(Budget)
        return budget.prices if budget else None

    @property
    def budget(self) -> float:
        """The most that the new points may cost."""
        budget = self._find(Budget)
        return budget.limit if budget else np.inf

    @property
    def quotas(self) -> Quotas | None:
        """Each candidate's group, and the least and the most of each group."""
        return self._find(Quotas)

    @property
    def groups(self) -> Groups | None:
        """The sizes of the groups in which the runs are made."""
        return self._find(Groups)

    @property
    def latin(self) -> Latin | None:
        """The values of each axis of a Latin hypercube."""
        return self._find(Latin)
