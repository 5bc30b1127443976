"""Reading `kernel`: a spec, an instance, another library's kernel or a plain function."""

from typing import cast

import numpy as np

from pointsmith._inference.trend import WithTrend
from pointsmith._inference.validity import check_kernel
from pointsmith._interfaces.algebra import operand, plain_parts, with_parts
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.foreign.base import Foreign
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create
from pointsmith._space.globe import RADIUS_KM
from pointsmith._types import Points

#: A continuous domain is checked for the kernel's own limits at this many candidates.
_CHECKED_CANDIDATES = 4096
#: Definiteness is tested on this many points of the domain and of the existing ones, which takes
#: milliseconds and shows any plainly wrong formula.
_DOMAIN_SAMPLE, _EXISTING_SAMPLE = 128, 32
#: The trend's terms are scaled on this many points. A rare label may have only a few sites.
_TREND_SAMPLE = 200_000


def read_kernel(given: object, domain: Domain) -> Kernel:
    """The kernel as it was stated. Its foreign parts have been tried on the domain."""
    kernel = operand(given)
    if not isinstance(kernel, Kernel):
        kernel = cast(Kernel, create("kernel", given))
    if not any(isinstance(part, Foreign) for part in plain_parts(kernel)):
        return kernel
    return with_parts(kernel, lambda part: part.on(domain) if isinstance(part, Foreign) else part)


def kernel_for(kernel: Kernel, domain: Domain, existing: Points, covariates: Covariates) -> Kernel:
    """The kernel, made ready for the domain and the existing points, and checked on them."""
    if domain.metric.geographic:
        kernel = kernel.on_globe(RADIUS_KM)
    kernel = kernel.with_covariates(covariates)
    if isinstance(domain, Sites):
        check = kernel.check
        domain.blocks.map(lambda block: check(block.points))
    else:
        kernel.check(domain.candidates(_CHECKED_CANDIDATES))
    if len(existing):
        kernel.check(existing)
    if "trend" in kernel.capabilities():
        sample = domain.sample(_TREND_SAMPLE if domain.finite else _CHECKED_CANDIDATES)
        kernel = WithTrend(kernel, np.vstack([sample, existing]))
    some_existing = existing[sample_rows(len(existing), _EXISTING_SAMPLE)]
    check_kernel(kernel, np.vstack([domain.sample(_DOMAIN_SAMPLE), some_existing]))
    return kernel
