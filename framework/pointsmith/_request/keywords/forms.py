"""The forms that the keywords' values may take."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Points


class DataFrame(Protocol):
    """A data frame."""

    @property
    def columns(self) -> object: ...


class Geometry(Protocol):
    """A shape, such as Shapely's."""

    @property
    def __geo_interface__(self) -> object: ...


class CovarianceModel(Protocol):
    """A covariance model of GSTools."""

    def isometrize(self, pos: Any) -> object: ...


class SparseMatrix(Protocol):
    """A sparse array or matrix of SciPy."""

    def tocoo(self) -> object: ...


class HasPoints(Protocol):
    """A result, such as a design."""

    @property
    def points(self) -> Points: ...


class Client(Protocol):
    """A client of dask.distributed."""

    def scheduler_info(self) -> object: ...


class HasWkt(Protocol):
    """A coordinate system, such as pyproj's."""

    def to_wkt(self) -> str: ...


class Sampler(Protocol):
    """A distribution, such as a frozen one of SciPy."""

    def rvs(self, *arguments: Any, **options: Any) -> Any: ...


#: A coordinate system: a code such as "EPSG:28992" or 28992, WKT, or an object.
System: TypeAlias = str | int | HasWkt
#: An array, a data frame, a design, or the path of a file.
PointsLike: TypeAlias = ArrayLike | DataFrame | HasPoints | str | os.PathLike[str]
#: Those, a region, or a spec.
DomainLike: TypeAlias = PointsLike | Domain | Geometry | Mapping[str, object]
#: Those, a distribution, or one for each axis.
TargetsLike: TypeAlias = DomainLike | Sampler | Sequence[object]
#: Regions, points, row numbers or a mask; one of them, or several.
Exclusion: TypeAlias = DomainLike | Sequence[DomainLike]
#: A spec, an instance, a function of two arrays or two points, such as scikit-learn's kernels, a
#: model of GSTools, or a Gram matrix or its file.
KernelLike: TypeAlias = (
    Kernel
    | Callable[[Points, Points], object]
    | CovarianceModel
    | ArrayLike
    | DataFrame
    | os.PathLike[str]
)
#: A row for each target and a column for each site, or a long table; its file; or a spec.
DistancesLike: TypeAlias = ArrayLike | DataFrame | SparseMatrix | os.PathLike[str]
#: Names or zero-based positions, in a list or separated by commas.
Columns: TypeAlias = str | Sequence[str | int]
#: The name of a column, one number, one for each row, or a function of the points.
Cost: TypeAlias = str | ArrayLike | Mapping[Any, float] | Callable[[Points], ArrayLike]
#: The name of a column, one number for each target, or a function of the points.
Importance: TypeAlias = str | ArrayLike | Mapping[Any, float] | Callable[[Points], ArrayLike]
#: A distance in the coordinates, or {"map": distance}.
Distance: TypeAlias = float | Mapping[str, float]
#: A count, or the least and the most.
Limits: TypeAlias = int | Sequence[int | None]
#: For one column, the limits of every group, or of some groups by name.
QuotasLike: TypeAlias = str | Mapping[str, Limits | Mapping[str, Limits] | Mapping[int, Limits]]
#: A client, an address, or "local".
Scheduler: TypeAlias = Client | str
#: Names, in a collection or separated by commas.
Names: TypeAlias = str | Collection[str]
