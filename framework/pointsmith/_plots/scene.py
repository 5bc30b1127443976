"""What a picture shows, in the user's coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import Sites
from pointsmith._request.scenario import Scenario
from pointsmith._rows.records import Records
from pointsmith._space.space import Space
from pointsmith._types import Indices, Mask, Points, Vector

#: More sites than this would only draw over each other.
MOST_SITES = 20_000
#: The places that stand for a continuous domain: about two for each pixel of a line's view.
_STAND_INS = 1500
#: More faint dots than this would merge into one patch.
_DRAWS = 2048


@dataclass(frozen=True)
class Backdrop:
    """Places of the domain to draw behind the points."""

    coordinates: Points
    embedded: Points
    excluded: Mask


@dataclass(frozen=True)
class Placement:
    """Where a reconstructed field and its sensors are."""

    space: Space
    places: Points
    #: The field's entry for each place.
    rows: Indices
    #: The place of each sensor.
    sensors: Indices
    #: Shape (sets, sensors): which gave a reading.
    reporting: Mask


@dataclass(frozen=True)
class Scene:
    """A design or a measure on its domain."""

    scenario: Scenario
    problem: Problem
    title: str
    points: Points
    existing: Points
    #: The existing points, then the new ones.
    rows: Records
    #: For a measure, the weight of each of `points`.
    weights: Vector | None = None

    @property
    def embedded(self) -> Points:
        return self.rows.points

    @property
    def domain(self) -> Domain:
        return self.scenario.domain

    @property
    def space(self) -> Space:
        return self.scenario.space

    @cached_property
    def backdrop(self) -> Backdrop:
        """The sites, or a sample of many; on a continuous domain, its candidates."""
        return self.places(self.domain)

    @cached_property
    def draws(self) -> Points:
        """Places that show where drawn targets have their mass. Other targets give none."""
        targets = self.scenario.targets
        if targets is None or not targets.drawn:
            return self.points[:0]
        places, weights = targets.nodes(MOST_SITES)
        is_shown = np.random.default_rng(0).random(len(places)) * weights.max() < weights
        return self.space.restore(places[is_shown][:_DRAWS])

    def places(self, of: Domain, rows: Indices | None = None) -> Backdrop:
        """Places of the domain or of the targets: these rows of sites, or else a sample."""
        if isinstance(of, Sites):
            rows = sample_rows(len(of.points), MOST_SITES) if rows is None else rows
            embedded = of.points[rows]
        else:
            embedded = of.candidates(_STAND_INS)
        exclusions = self.scenario.exclusions
        if of is not self.domain:
            return Backdrop(self.space.restore(embedded), embedded, np.zeros(len(embedded), bool))
        excluded = exclusions.covers(embedded)
        if not isinstance(of, Sites):
            return Backdrop(self.space.restore(embedded), embedded, excluded)
        if exclusions.rows is not None:
            excluded |= exclusions.rows[rows]
        return Backdrop(of.coordinates[rows], embedded, excluded)

    def field(self, at: Points) -> tuple[str, Vector] | None:
        """The label and values of the quantity that matters, at embedded points."""
        if self.weights is not None:
            return None
        own = self.problem.criterion.field(self.problem, self.embedded, at)
        if own is not None or self.scenario.register.is_numbered:
            return own
        unit = f" ({self.space.unit})" if self.space.unit else ""
        distances = self.space.length(np.sqrt(nearest_squared(at, self.embedded)))
        return f"distance to the nearest point{unit}", distances
