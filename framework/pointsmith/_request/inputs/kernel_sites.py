"""A kernel that has sites of its own: the domain that they make, and which of them each row is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.algebra import Composite, Term, plain_parts
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._io.alignment import align, as_labels, places_among
from pointsmith._io.readers import is_table, read_table
from pointsmith._io.tables.columns import name_columns
from pointsmith._io.tables.labels import whole_ids
from pointsmith._io.tables.table import Table
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.numbering import has_places, numbered_rows, only_numbers, own_sites
from pointsmith._request.inputs.places import is_spec
from pointsmith._request.keywords.request import Request
from pointsmith._types import Indices, Matrix, Points, Vector


@dataclass(frozen=True, eq=False)
class OnRows(Composite):
    """A kernel of sites, for the domain's points. `entries` says which row each of those is."""

    entries: Callable[[Points], Indices]
    #: For each entry, the number of the kernel's site.
    numbers: Indices

    def written(self, part: Callable[[Kernel], str]) -> str:
        return part(self.parts[0])

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        return super().capabilities() - {"mercer", "series", "gradient"}

    def _own(self, points: Points) -> Points:
        return self.numbers[self.entries(points)][:, None].astype(float)

    def matrix(self, x: Points, y: Points) -> Matrix:
        if not len(x) or not len(y):
            return np.zeros((len(x), len(y)))
        return self.parts[0].matrix(self._own(x), self._own(y))

    def diagonal(self, x: Points) -> Vector:
        return self.parts[0].diagonal(self._own(x)) if len(x) else np.zeros(0)

    def reading_variance(self, x: Points) -> Vector:
        return self.parts[0].reading_variance(self._own(x))

    def trend(self, x: Points) -> Matrix:
        return self.parts[0].trend(self._own(x))

    def check(self, points: Points) -> None:
        self.parts[0].check(self._own(points))


def site_kernels(kernel: Kernel | None) -> list[SiteKernel]:
    """Those of its parts that have sites."""
    parts = [] if kernel is None else plain_parts(kernel)
    return [part for part in parts if isinstance(part, SiteKernel)]


def _needs_coordinates(kernel: Kernel) -> bool:
    return not all(isinstance(part, SiteKernel | Term) for part in plain_parts(kernel))


def numbered_domain(kernel: Kernel | None, request: Request) -> Sites | None:
    """The kernel's sites, or the rows of a table with no map, with a number as their coordinate.

    None says that the domain is to be read as usual. A table's other columns, such as a cost,
    must not be taken for coordinates.
    """
    if kernel is None or not (parts := site_kernels(kernel)):
        return None
    first, source = parts[0], request.domain
    names, ids = first.site_names(), _ids(first)
    if source is None:
        if _needs_coordinates(kernel):
            raise InputError(
                "kernel: one part is given for sites, and another needs their coordinates. Give a "
                "table with those as the domain."
            )
        return own_sites("The kernel", first.site_count(), names)
    if request.columns is not None or _needs_coordinates(kernel) or is_spec(source):
        return None
    if not is_table(source) or has_places(table := read_table(source)):
        return None
    numbers = np.arange(len(table))
    if ids is not None:
        numbers = ids[_order(first, table, numbers, len(table))]
    return numbered_rows(table, numbers)


def is_numbered(domain: Domain, kernel: Kernel | None) -> bool:
    """Whether the domain's coordinate only numbers the kernel's sites, and so is no place."""
    if kernel is None or not site_kernels(kernel) or _needs_coordinates(kernel):
        return False
    return only_numbers(domain)


def _ids(kernel: SiteKernel) -> Indices | None:
    return whole_ids(kernel.site_names())


def site_order(kernel: SiteKernel, domain: Domain, numbered: bool) -> Indices:
    """Which of the kernel's sites each of the domain's is."""
    if not isinstance(domain, Sites) or domain.remote:
        raise InputError(
            f"The kernel is given for {kernel.site_count():,} sites, so the domain must list them, "
            "in this process. Give a table and no scheduler, or leave the domain out."
        )
    if numbered and (ids := _ids(kernel)) is not None:
        own = domain.coordinates[:, 0].astype(np.int64)
        if np.isin(own, ids).all():
            return places_among("domain", as_labels(list(own)), as_labels(list(ids)))
    return _order(kernel, domain.table, domain.source_rows(), domain.source_size)


def _order(kernel: SiteKernel, table: Table | None, rows: Indices, size: int) -> Indices:
    """By name, when a table may list only some of the sites; or else by its `rows` of `size`."""
    names, ids, count = kernel.site_names(), _ids(kernel), kernel.site_count()
    if names is not None and table is not None:
        labels = as_labels(names if ids is None else list(ids))
        order = align("domain", labels, table)
        if order is not None:
            return order
    if size != count:
        raise InputError(
            f"The kernel has {count:,} sites, and the domain has {size:,} rows. List them all in "
            "the same order, give both the same names, or leave the domain out."
        )
    is_named = names is not None and (ids is None or not np.array_equal(ids, np.arange(count)))
    if names and is_named and table is not None and name_columns(table):
        caveat(
            f"No column of the domain has the kernel's sites, such as {brief(names[0])}, so its "
            "rows were taken to be in their order."
        )
    return rows


def written_names(kernel: SiteKernel) -> list[str] | None:
    """The sites' names, unless they are only numbers."""
    return kernel.site_names() if _ids(kernel) is None else None
