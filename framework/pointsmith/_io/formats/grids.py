"""Snapshots on a grid or at stations, as the CF conventions describe them."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.formats.mappings import mapped_system, metres_in
from pointsmith._io.tables.table import Table
from pointsmith._lazy import pyproj
from pointsmith._space.crs import WGS84, is_geographic, system_of
from pointsmith._types import Array, Vector

#: For each axis: its usual names, and patterns of its standard name and its units.
_AXES = {
    "lon": (r"(nav_|x)?lon(g|gitude)?s?(_(rho|[tuv]|\d+))?", "longitude", r"degrees?[_ ]?e(ast)?"),
    "lat": (r"(nav_|x)?lat(itude)?s?(_(rho|[tuv]|\d+))?", "latitude", r"degrees?[_ ]?n(orth)?"),
    "x": ("x|easting", "projection_x_coordinate", None),
    "y": ("y|northing", "projection_y_coordinate", None),
    "rlon": ("rlon", "grid_longitude", None),
    "rlat": ("rlat", "grid_latitude", None),
    "time": (r"t|(\w+_)?(time|date|year|month|day|snapshot)s?(_\w+)?", "time", r"\w+ since .*"),
    "height": (r"z|p?lev(el)?|depth\w?|height|altitude", "depth|height|air_pressure", None),
}
#: The values of the attribute `axis`.
_LETTERS = {"X": "x", "Y": "y", "Z": "height", "T": "time"}
#: The axes of places: on the Earth, on a map, and about a rotated pole.
_GLOBE, _PLANE, _ROTATED = ("lon", "lat"), ("x", "y"), ("rlon", "rlat")
#: NetCDF fills what was never written with 9.97e36, and xarray leaves that in.
_UNWRITTEN = 9.9e36
#: The values, their anomalies, and the factors of an SVD.
_COPIES = 6


@dataclass(frozen=True)
class Variable:
    """An array with named dimensions, not yet read."""

    name: str
    sizes: dict[str, int]
    attributes: Mapping[str, Any]
    is_numeric: bool
    #: Gives the values unpacked, with gaps masked or NaN.
    read: Callable[[], Any]
    #: Whether the source itself says that it describes other variables.
    is_coordinate: bool = False

    @property
    def long_dimensions(self) -> list[str]:
        """Those with more than one entry."""
        return [dimension for dimension, size in self.sizes.items() if size > 1]

    def text(self, attribute: str) -> str:
        """An attribute, or nothing."""
        return str(self.attributes.get(attribute, "")).strip()

    @property
    def axis(self) -> str | None:
        """Which of `_AXES` it is, by its attributes or else by its name."""
        for axis, (_, standard, units) in _AXES.items():
            if re.fullmatch(standard, self.text("standard_name")):
                return axis
            if units and re.fullmatch(units, self.text("units").lower()):
                return axis
        named = _axis_named(self.name)
        if named in (*_GLOBE, *_ROTATED):  # X and Y do not tell angles from lengths
            return named
        letter = "Z" if self.text("positive") else self.text("axis").upper()
        return _LETTERS.get(letter, named)


def _axis_named(name: str) -> str | None:
    found = (axis for axis, (names, *_) in _AXES.items() if re.fullmatch(names, name.lower()))
    return next(found, None)


#: The values, the sites' places and the sites' names.
GriddedSnapshots: TypeAlias = tuple[Array, Table | None, list[str] | None]


def read_grid(source: str, variables: dict[str, Variable], chosen: str | None) -> GriddedSnapshots:
    """The values with the snapshots first, and the place of each site if the source has them.

    The other dimensions keep their order, so a site's number is its place in a flat snapshot.
    """
    field = _field(source, variables, chosen)
    source = f"{source}, variable {field.name}"
    axes, crs = spatial_axes(source, field, variables)
    time = _snapshot_dimension(source, field, variables, list(axes.values()))
    size = math.prod(field.sizes.values())
    _limits.require_memory(_COPIES * size, f"Reading {source}", "Cut it to a region or a period.")
    values = _checks.array(source, field.read(), missing=True)
    values = np.where(abs(values) > _UNWRITTEN, np.nan, values)
    values = np.moveaxis(values, list(field.sizes).index(time), 0)
    sizes = {name: field.sizes[name] for name in field.long_dimensions if name != time}
    places = placed_cells(source, axes, sizes, crs) if axes else None
    return values, places, _station_names(sizes, variables)


def _station_names(sizes: dict[str, int], variables: dict[str, Variable]) -> list[str] | None:
    """The ids along the one dimension that counts the sites: text, or its own whole numbers."""
    along = [one for one in variables.values() if len(sizes) == 1 and one.sizes == sizes]
    for variable in along:
        is_id = variable.name in sizes or variable.text("cf_role") == "timeseries_id"
        cells = np.asarray(variable.read()) if is_id and variable.axis is None else np.zeros(0)
        if cells.dtype.kind in "OUSiu" and not np.array_equal(cells, np.arange(len(cells))):
            return [str(cell) for cell in cells.astype(str)]
    return None


def placed_cells(
    source: str, axes: dict[str, Variable], sizes: dict[str, int], crs: str | None
) -> Table:
    """The place of each cell of a grid of these sizes, the last dimension running fastest."""
    columns = [_spread(source, axis, sizes) for axis in axes.values()]
    if tuple(axes) == _ROTATED and crs is not None:
        unrotate = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform
        degrees = list(unrotate(columns[0], columns[1]))
        return Table(source, list(_GLOBE), degrees, crs=WGS84, coordinates=[0, 1])
    units = _units(source, list(axes.values()), crs)
    columns = [column * unit for column, unit in zip(columns, units, strict=True)]
    return Table(source, list(axes), columns, crs=crs, coordinates=[0, 1])


def _field(source: str, variables: dict[str, Variable], chosen: str | None) -> Variable:
    """The variable that was chosen, or the only one that could be snapshots."""
    fields = [
        name
        for name, variable in variables.items()
        if len(variable.long_dimensions) > 1
        and (is_field(variable, variables) or (name == chosen and variable.is_numeric))
    ]
    if not fields:
        raise InputError(
            f"{source} has no variable of numbers with several snapshots and several sites, "
            f"among {', '.join(variables)}. Check that it is the right one."
        )
    if chosen is None and len(fields) > 1:
        raise InputError(
            f"{source} has the variables {', '.join(fields)}. Choose one: "
            f'snapshots(data=..., variable="{fields[0]}").'
        )
    if chosen is not None:
        _checks.one_of("variable", chosen, fields)
    return variables[chosen or fields[0]]


def is_field(variable: Variable, variables: dict[str, Variable]) -> bool:
    """Whether it holds numbers of its own, and does not describe other variables."""
    describing = {
        name
        for other in variables.values()
        for attribute in ("bounds", "climatology", "coordinates")
        for name in other.text(attribute).split()
    }
    is_bounds = variable.name.endswith(("_bnds", "_bounds"))
    is_place = variable.is_coordinate or variable.axis in _GLOBE
    return variable.is_numeric and not (is_bounds or is_place or variable.name in describing)


def spatial_axes(
    source: str, field: Variable, variables: dict[str, Variable]
) -> tuple[dict[str, Variable], str | None]:
    """x and y in a projected grid mapping; or else lon and lat; or else rotated or plain axes."""
    own = [*field.text("coordinates").split(), *field.sizes]
    found: dict[str | None, Variable] = {}
    for name in [*own, *variables]:
        other = variables.get(name, field)
        if other is not field and other.is_numeric and other.sizes.keys() <= field.sizes.keys():
            found.setdefault(other.axis, other)
    plane, globe, rotated = (
        {name: found[name] for name in pair} if found.keys() >= set(pair) else {}
        for pair in (_PLANE, _GLOBE, _ROTATED)
    )
    units = [axis.text("units") for axis in plane.values()]
    mapping = field.text("grid_mapping").partition(":")[0]
    crs = None
    if (described := variables.get(mapping or "spatial_ref")) is not None:
        unit = metres_in(units[0]) if units else None
        crs = mapped_system(
            f"{source}: its grid mapping {described.name}", described.attributes, unit or 1.0
        )
    elif mapping and not globe:
        caveat(
            f"{source}: its grid mapping {mapping} is missing, so its places have no crs. "
            "Give the whole Dataset, or state the system with crs."
        )
    is_projected = crs is not None and system_of(crs).is_projected
    is_rotated = crs is not None and is_geographic(crs) and system_of(crs).is_derived
    is_plain = is_geographic(crs) and not is_rotated
    are_lengths = all(metres_in(unit) for unit in units if unit)
    if plane and is_projected and (are_lengths or not globe):
        return plane, crs
    if globe:
        return globe, crs if is_plain else WGS84
    if is_rotated and (rotated or plane):
        return dict(zip(_ROTATED, (rotated or plane).values(), strict=True)), crs
    if plane and is_plain:
        return dict(zip(_GLOBE, plane.values(), strict=True)), crs
    return plane, None


def _snapshot_dimension(
    source: str, field: Variable, variables: dict[str, Variable], axes: list[Variable]
) -> str:
    """The one that the places do not span. With no places: time, or else the first."""
    kinds = {
        name: variables[name].axis if name in variables else _axis_named(name)
        for name in field.sizes
    }
    spatial = {name for axis in axes for name in axis.sizes}
    spatial |= {name for name in kinds if kinds[name] in (*_GLOBE, *_PLANE, *_ROTATED)}
    free = [name for name in field.long_dimensions if name not in spatial]
    if axes and len(free) > 1:
        raise InputError(
            f"{source} varies along {' and '.join(free)} at each place, and only one of them can "
            "count the snapshots. Keep one entry of the others, as xarray's isel does."
        )
    times = [name for name in free if kinds[name] == "time"]
    has_one_time = any(kinds[name] == "time" and field.sizes[name] == 1 for name in kinds)
    others = [name for name in free if kinds[name] != "height" and (axes or not has_one_time)]
    if not (times or others):
        raise InputError(
            f"{source}: expected at least two snapshots at fixed places, found the dimensions "
            f"{field.sizes}. Give a variable that varies in time."
        )
    return (times or others)[0]


def _spread(source: str, axis: Variable, sizes: dict[str, int]) -> Vector:
    """A coordinate's value at each site."""
    values = axis.read()
    if values.dtype == np.float32:  # 0.1 was meant, and not 0.10000000149
        values = np.ma.filled(values, np.nan).astype(str).astype(np.float64)
    values = _checks.array(f"{source}, {axis.name}", values, missing=True).squeeze()
    own = axis.long_dimensions
    values = values.transpose([own.index(name) for name in sizes if name in own])
    values = values.reshape([size if name in own else 1 for name, size in sizes.items()])
    return np.broadcast_to(values, tuple(sizes.values())).ravel()


def _units(source: str, axes: list[Variable], crs: str | None) -> list[float]:
    """The size of each axis's unit in that of the system, or else of x. Grids in km are common."""
    units = [axis.text("units") for axis in axes]
    if is_geographic(crs):
        return [math.degrees(1) if unit.lower().startswith("rad") else 1.0 for unit in units]
    lengths = [metres_in(unit) for unit in units]
    for axis, unit, length in zip(axes, units, lengths, strict=True):
        if unit and not length and (crs is not None or unit.lower().startswith("rad")):
            raise InputError(
                f"{source}: expected a length such as m or km as the units of {axis.name}, found "
                f"{brief(unit)}. Give x and y as lengths, or add longitudes and latitudes."
            )
    common = lengths[0] if crs is None else system_of(crs).axis_info[0].unit_conversion_factor
    return [length / common if length and common else 1.0 for length in lengths]
