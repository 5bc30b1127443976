"""Handing a model what it needs of the domain: its factors, or the places of its sites."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.embedded import coordinate_bounds
from pointsmith._interfaces.model import Model
from pointsmith._problem.sites import Sites
from pointsmith._request.geography.globe import Globe
from pointsmith._request.inputs.places import read_domain, space_of
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.names import model_order, site_names
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.metric import MetricSpace
from pointsmith._types import Indices, Points

#: A sample of this size shows which terms a continuous domain can tell apart.
_SAMPLE = 4096


def takes_factors(model: Model | None) -> bool:
    """Whether the model is a regression on the domain's factors."""
    return model is not None and "for_factors" in model.capabilities()


def on_places(model: Model, domain: Domain, request: Request, order: Indices) -> Model:
    """The model, told where its sites are. `domain`, not yet scaled, has those of `order`."""

    def places() -> Points | None:
        source = model.domain() if request.domain is None else request.domain
        if source is None:
            return None
        whole, sites = domain, order
        if request.where is not None:  # it limits the sensors, and not the field
            whole = read_domain(source, replace(request, where=None))
        assert isinstance(whole, Sites)
        if whole is not domain:
            names = None if request.domain is None else site_names(model)
            sites = model_order(whole, whole.source_size, names)
        points = whole.candidates()
        found = np.full((whole.source_size, points.shape[1]), np.nan)
        found[sites] = points
        return found

    return model.placed(places)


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
        elif isinstance(space, MetricSpace):
            extremes = coordinate_bounds(domain).T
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
