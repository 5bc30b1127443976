"""Reading `scale`: a domain whose axes are brought to one scale."""

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.scaled import Scaled
from pointsmith._problem.sites import Sites
from pointsmith._space.factors import FactorSpace
from pointsmith._space.metric import MetricSpace
from pointsmith._space.scaled import SCALES, ScaledSpace, scaled_space
from pointsmith._space.space import Space

#: An even sample of this size gives a continuous domain's deviations to about four digits.
_SAMPLE = 16_384


def scale_of(domain: Domain, space: Space, scale: str) -> ScaledSpace:
    """The space that `scale` asks for, from the spread of the whole domain."""
    _checks.one_of("scale", scale, SCALES)
    if space.geographic:
        raise InputError(
            "scale does not apply to longitude and latitude, whose distances are in km. Leave it "
            "out, or turn geographic off (--no-geographic)."
        )
    if isinstance(space, MetricSpace):
        raise InputError("scale would replace the domain's own distance. Leave it out.")
    if isinstance(space, FactorSpace) and space.keeps_units:
        raise InputError(
            "scale does not apply to a table with categories. Leave it out, and rescale the "
            "columns in the table if their units differ."
        )
    if isinstance(space, FactorSpace):
        raise InputError("scale does not apply to factors, whose ranges count alike. Leave it out.")
    sample = domain.points if isinstance(domain, Sites) else domain.sample(_SAMPLE)
    return scaled_space(space, scale, sample, domain.bounds)


def in_space(domain: Domain, space: ScaledSpace) -> Domain:
    """The same domain, with its points embedded by `space`."""
    return domain.measured_by(space) if isinstance(domain, Sites) else Scaled(domain, space)
