"""What a picture shows, in the user's coordinates."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith._errors import PointsmithError, PointsmithWarning
from pointsmith._interfaces.domain import Domain
from pointsmith._io.paths import reading
from pointsmith._meter import Meter
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import named_sites
from pointsmith._request import settings
from pointsmith._request.build import Setting, build_problem, read_criterion, read_setting
from pointsmith._types import Points, Vector


@dataclass(frozen=True)
class Scene:
    """A design or a measure on its domain."""

    setting: Setting
    problem: Problem
    title: str
    points: Points
    existing: Points
    #: For a measure, the weight of each of `points`.
    weights: Vector | None = None

    @property
    def domain(self) -> Domain:
        return self.setting.domain

    def field(self, at: Points) -> tuple[str, Vector] | None:
        """The label and values of the quantity that matters, at embedded points."""
        if self.weights is not None:
            return None
        metric = self.domain.metric
        every = metric.embed(np.vstack([self.existing, self.points]))
        own = self.problem.criterion.field(self.problem, every, at)
        label = "distance to the nearest point" + (f" ({metric.unit})" if metric.unit else "")
        return own or (label, metric.length(np.sqrt(nearest_squared(at, every))))


def scene_of(result: Any, title: str, points: Points, weights: Vector | None = None) -> Scene:
    """From the result's live setting, from its saved request, or failing those its points alone."""
    origin = result._origin
    setting, criterion = origin.setting, origin.criterion
    if setting is None:
        try:
            with reading(origin.folder):
                request = origin.scoring(
                    result, ("domain", "kernel", "model", "criterion", "columns", "geographic")
                )
                setting = read_setting(request | {"exclude": origin.request.get("exclude")})
                criterion = read_criterion(request["criterion"], setting)
        except PointsmithError as error:
            warnings.warn(f"Only the points are shown. {error}", PointsmithWarning, stacklevel=4)
            alone = named_sites(result.points, result.columns)
            setting = read_setting({"domain": alone, "geographic": result.geographic})
            criterion = read_criterion("minimax", setting)
    existing = getattr(result, "existing", setting.domain.metric.restore(setting.existing))
    count = len(points) + len(existing) - len(setting.existing)
    problem = build_problem(count, settings.BUILT_IN, setting, criterion, Meter(), mesh=None)
    return Scene(setting, problem, title, points, existing, weights)
