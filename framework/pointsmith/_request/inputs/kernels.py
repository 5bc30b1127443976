"""Reading `kernel`: a spec, an instance, another library's kernel, a function or a matrix."""

import re
from functools import partial
from typing import Any, cast

import numpy as np

from pointsmith._inference.rounding import jitter_of
from pointsmith._inference.trend import WithTrend
from pointsmith._inference.validity import check_kernel, checked_sites, steadied
from pointsmith._interfaces.algebra import operand, plain_parts, with_parts
from pointsmith._interfaces.combination import with_each_part
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.foreign.base import Foreign
from pointsmith._interfaces.foreign.function import Function
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._io.readers import is_table
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.sites import Sites
from pointsmith._problem.targets import region_of
from pointsmith._registry.create import create
from pointsmith._request.inputs.kernel_sites import OnRows, site_kernels, site_order
from pointsmith._request.inputs.register import Register
from pointsmith._space.globe import RADIUS_KM
from pointsmith._types import Points

#: A continuous domain is checked for the kernel's own limits at this many candidates.
_CHECKED_CANDIDATES = 4096
#: Definiteness is tested on this many points of the domain and of the existing ones, which takes
#: milliseconds and shows any plainly wrong formula.
_DOMAIN_SAMPLE, _EXISTING_SAMPLE = 128, 32
#: The trend's terms are scaled on this many points. A rare label may have only a few sites.
_TREND_SAMPLE = 200_000
#: A file's name ends so, and no spec does.
_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")


def stated_kernel(given: Any) -> Kernel:
    """The kernel that a value of the keyword stands for, before there is a domain."""
    kernel = operand(given)
    if isinstance(kernel, Kernel):
        return kernel
    made = create("kernel", "gram", matrix=given) if _is_matrix(given) else create("kernel", given)
    return cast(Kernel, made)


def _is_matrix(given: object) -> bool:
    """Whether it is an array or a table, or the path of a file and not a spec."""
    if isinstance(given, str):
        return _EXTENSION.search(given) is not None and "*" not in given
    is_array = isinstance(given, list | tuple) or len(getattr(given, "shape", ())) > 0
    return is_array or is_table(given)


def is_confined(kernel: Kernel | None) -> bool:
    """Whether some part may have no values off the domain: a user's function, or a matrix."""
    parts = [] if kernel is None else plain_parts(kernel.random_part)
    return bool(site_kernels(kernel and kernel.random_part)) or any(
        isinstance(part, Function) and part.is_confined for part in parts
    )


def read_kernel(given: object, domain: Domain) -> Kernel:
    """The kernel as it was stated. Its foreign parts have been tried on the domain."""
    kernel = stated_kernel(given)
    if not any(isinstance(part, Foreign) for part in plain_parts(kernel)):
        return kernel
    region = region_of(domain)

    def tried(part: Kernel, seen: Points) -> Kernel:
        if not isinstance(part, Foreign):
            return part
        return part.on(domain if seen is region else _around(seen, domain.finite))

    # The last pass refuses a product in which a part has turned out to have noise.
    return with_parts(with_each_part(kernel, region, tried), lambda part: part)


def _around(points: Points, finite: bool) -> Domain:
    """The domain of a part that sees other points than the whole, such as one axis of them."""
    if finite or not np.ptp(points, axis=0).all():
        return Sites(np.unique(points, axis=0))
    bounds = np.column_stack([points.min(0), points.max(0)])
    return cast(Domain, create("domain", "box", bounds=bounds))


def kernel_for(kernel: Kernel, register: Register, existing: Points) -> Kernel:
    """The kernel, made ready for the domain and the existing points, and checked on them."""
    domain, covariates = register.domain, register.covariates
    assert covariates is not None
    if domain.metric.geographic:
        kernel = kernel.on_globe(RADIUS_KM)
    kernel = kernel.with_covariates(covariates)
    some_existing = existing[sample_rows(len(existing), _EXISTING_SAMPLE)]
    tried = np.vstack([domain.sample(_DOMAIN_SAMPLE), some_existing])
    ready = with_each_part(kernel, tried, partial(_with_its_digits, register))
    if site_kernels(kernel) or jitter_of(ready):
        kernel = ready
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
    check_kernel(kernel, tried)
    return kernel


def _with_its_digits(register: Register, part: Kernel, sample: Points) -> Kernel:
    """A plain kernel for the domain's points, with a jitter if its values were rounded."""
    if not isinstance(part, SiteKernel):
        part.check(sample)
        return steadied(part, sample)
    entries = register.model_sites
    assert entries is not None
    numbers = np.zeros(entries.max() + 1, np.intp)
    numbers[entries] = site_order(part, register.domain, register.is_numbered)
    return OnRows((checked_sites(part),), partial(register.model_sites_at, whose="kernel"), numbers)
