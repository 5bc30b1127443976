"""Handing a regression the factors of its domain."""

from collections.abc import Callable

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.model import Model
from pointsmith._problem.sites import Sites
from pointsmith._request.globe import Globe
from pointsmith._request.places import space_of
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Points

#: A sample of this size shows which terms a continuous domain can tell apart.
_SAMPLE = 4096


def takes_factors(model: Model | None) -> bool:
    """Whether the model is a regression on the domain's factors."""
    return model is not None and "for_factors" in model.capabilities()


def on_factors(
    model: Model, domain: Domain, existing: Points, locate: Callable[[Points], Points]
) -> Model:
    """The model for this domain. `existing` is in the user's coordinates."""
    if not takes_factors(model):
        return model
    space = space_of(domain)
    if isinstance(domain, Sites) and not domain.remote:
        points = extremes = domain.coordinates
    else:
        points = extremes = locate(domain.sample(_SAMPLE))
        if isinstance(domain, Globe):
            extremes = domain.region.bounds.T
        elif not space.geographic:
            extremes = space.restore(domain.bounds.T)
    if isinstance(space, FactorSpace) and not space.keeps_units:
        factors = space.factors
    else:
        factors = tuple(map(Factor, space.names, extremes.min(0), extremes.max(0)))
        if isinstance(space, FactorSpace):  # where may have narrowed a table's ranges
            pairs = zip(space.factors, factors, strict=True)
            factors = tuple(own if own.labels else narrowed for own, narrowed in pairs)
    if len(existing):
        points = np.vstack([points, existing])
    return model.for_factors(factors, points, isinstance(space, FactorSpace))
