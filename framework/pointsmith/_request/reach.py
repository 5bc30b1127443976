"""How some points serve the targets of a table of distances."""

from dataclasses import dataclass

import numpy as np

from pointsmith._errors import brief
from pointsmith._problem.problem import Problem
from pointsmith._problem.targets import Targets
from pointsmith._request.inputs.distances import DistanceRegister
from pointsmith._request.scenario import Scenario
from pointsmith._types import Indices, Mask, Points, Vector

#: The keys of a result's details.
CAPPED, OUT_OF_REACH = "targets_capped", "targets_out_of_reach"


@dataclass(frozen=True)
class Reach:
    """An entry for each target whose importance is above zero."""

    #: Its row in the table.
    rows: Indices
    #: Its share of all the importance.
    shares: Vector
    #: From its nearest point, or its cap if that is less, or inf.
    distances: Vector
    #: Which point serves it, or −1 if it is capped or out of reach.
    nearest: Indices

    @property
    def out_of_reach(self) -> Mask:
        return np.isinf(self.distances)

    @property
    def capped(self) -> Mask:
        return np.asarray((self.nearest < 0) & ~self.out_of_reach)


def reach_of(scenario: Scenario, points: Points) -> Reach:
    """Of points that the scenario's register has read."""
    table, targets = scenario.distances, scenario.targets or Targets(scenario.domain)
    assert table is not None
    places = targets.sites.points
    (least, nearest), caps = table._nearest(places, points), table.caps(places)
    shares = np.ones(len(places)) if targets.shares is None else targets.shares
    nearest = np.where(np.isfinite(least) & (least <= caps), nearest, -1)
    return Reach(table._rows(places), shares / shares.sum(), np.minimum(least, caps), nearest)


def count_unserved(
    problem: Problem, scenario: Scenario, new: Points, value: float
) -> dict[str, float]:
    """The details of a design, with a note on any targets that are out of reach."""
    register = scenario.register
    if not (isinstance(register, DistanceRegister) and problem.criterion.takes_targets):
        return {}
    reach = reach_of(scenario, problem.with_existing(new))
    missed = reach.rows[reach.out_of_reach]
    if len(missed):
        first = brief(register.table.targets.labels[missed[0]])
        text = f"{len(missed):,} of {len(reach.rows):,} targets are out of reach, such as {first}"
        if np.isinf(value):
            text += f", so the value is infinite. {_way_out(problem, scenario)}"
        problem.note(text, warn=bool(np.isinf(value)))
    return {CAPPED: float(reach.capped.sum()), OUT_OF_REACH: float(len(missed))}


def _way_out(problem: Problem, scenario: Scenario) -> str:
    sites = problem.candidates if problem.blocks.size else scenario.domain.candidates(0)
    never = reach_of(scenario, problem.with_existing(sites)).out_of_reach.sum()
    cap = "give each a cap, in a long table's row with no site"
    if never:
        return f"No open site reaches {never:,} of them: leave those out of targets, or {cap}"
    return f"Choose more points, or {cap}"
