"""Shapefiles, GeoPackages, KML and FlatGeobuf, through pyogrio.

GDAL picks a driver by a file's content, and some of its drivers follow references to other files
and to servers. So it is only shown local files that start as their extension promises.
"""

import errno
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from pointsmith import _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, LimitError, brief, suggestion
from pointsmith._io.files import binary
from pointsmith._io.files.paths import record_input
from pointsmith._io.files.sources import damaged_as_error, require_gis
from pointsmith._io.tables.geometry import with_geometry
from pointsmith._io.tables.table import Table
from pointsmith._lazy import pyogrio, shapely
from pointsmith._process import muted_warnings
from pointsmith._space.crs import read_crs

_KINDS = {".gpkg": binary.GEOPACKAGE, ".shp": binary.SHAPEFILE, ".fgb": binary.FLATGEOBUF}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
#: Columns that GDAL adds to all KML. They say how a feature is drawn.
_KML_STYLE = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
#: How a GeoPackage says that it has no coordinate system.
_UNDEFINED = ("Undefined geographic SRS", "Undefined Cartesian SRS", "Undefined SRS")
#: A short feature's shape and cells take about as much memory as this many floats.
_FLOATS_A_FEATURE = 40
#: What pyogrio and GDAL warn of that changes no coordinate in the plane, and no cell.
_HARMLESS = ("Measured (M) geometry", "Non-conformant content", "winding order")


def read_vector(path: Path, layer: str | None = None, encoding: str | None = None) -> Table:
    """A layer's features as rows. If only one layer has shapes, it needs no name."""
    require_gis("pyogrio", f"Reading {path}")
    if path.suffix.lower() == ".shp":
        for part in _parts(path).values():
            record_input(part)
    return _read_layer(path, path, layer, encoding)


def read_zipped_shapefile(
    path: Path, layer: str | None = None, encoding: str | None = None
) -> Table:
    """Each shapefile in the archive is a layer."""
    require_gis("pyogrio", f"Reading {path}")
    binary.require_kind(path, binary.ZIPPED_SHAPEFILE)
    packed = _members(path, _SHAPEFILE_PARTS)
    stems = [name.with_suffix("") for name in packed if name.suffix.lower() == ".shp"]
    distinct = len({stem.name for stem in stems}) == len(stems)
    layers = {stem.name if distinct else str(stem): stem for stem in stems}
    stem = layers[_chosen(path, layer, list(layers), list(layers))]
    wanted = {
        name: f"layer{name.suffix.lower()}" for name in packed if name.with_suffix("") == stem
    }
    with _unpacked(path, wanted) as folder:
        return _read_layer(path, folder / "layer.shp", None, encoding)


def read_kmz(path: Path, layer: str | None = None) -> Table:
    """The KML document in the archive."""
    require_gis("pyogrio", f"Reading {path}")
    binary.require_kind(path, binary.KMZ)
    documents = _members(path, (".kml",))
    if len(documents) != 1:
        raise InputError(f"{path} holds {len(documents)} KML files. Unpack it, and give one.")
    with _unpacked(path, {documents[0]: "doc.kml"}) as folder:
        return _read_layer(path, folder / "doc.kml", layer, None)


def _parts(shapefile: Path) -> dict[str, Path]:
    """Those of a shapefile's files that exist, by their extensions."""
    spellings = [*_SHAPEFILE_PARTS, *map(str.upper, _SHAPEFILE_PARTS)]
    paths = map(shapefile.with_suffix, spellings)
    return {path.suffix.lower(): path for path in paths if path.is_file()}


def _read_layer(shown: Path, file: Path, layer: str | None, encoding: str | None) -> Table:
    """A layer of `file`, which users know as `shown`."""
    with damaged_as_error(shown, "GIS data"), _warnings_as_caveats(shown):
        _check_content(shown, file)
        with _plainly_named(file) as opened:
            layers = dict(pyogrio.list_layers(opened).tolist())
            spatial = [name for name, shape in layers.items() if shape is not None]
            name = _chosen(shown, layer, list(layers), spatial or list(layers))
            table, shapes, crs = _features(shown, opened, name, encoding)
    if crs is None and file.suffix.lower() == ".shp" and ".prj" in _parts(file):
        caveat(f"{shown}: its .prj file names no known coordinate system. State one with crs.")
    if file.suffix.lower() == ".kml":
        table = _without_style(table)
    return table if shapes is None else with_geometry(table, shapes, crs)


def _check_content(shown: Path, file: Path) -> None:
    suffix = file.suffix.lower()
    if suffix == ".kml":
        with file.open("rb") as stream:
            _, root = next(ElementTree.iterparse(stream, ["start"]))
        if root.tag.rpartition("}")[2] != "kml":
            raise InputError(f"{shown} is XML, but not KML. Export it as KML or GeoPackage.")
        return
    if binary.identify(file) is not _KINDS[suffix]:
        raise InputError(f"{shown} is not {_KINDS[suffix].name}, or is damaged. Export it again.")
    if suffix == ".shp" and ".shx" not in _parts(file):
        raise InputError(
            f"{shown} lacks its .shx file. A shapefile is several files: keep the .shp, .shx, "
            ".dbf and .prj together."
        )


@contextmanager
def _plainly_named(file: Path) -> Iterator[str]:
    """A path that pyogrio does not take for a URL, or for a member of an archive."""
    from pyogrio.util import vsi_path

    name = str(file.absolute())
    if vsi_path(name) == name:
        yield name
        return
    parts = _parts(file).values() if file.suffix.lower() == ".shp" else [file]
    with tempfile.TemporaryDirectory(prefix="pointsmith-") as folder:
        for part in parts:
            shutil.copyfile(part, Path(folder, f"layer{part.suffix.lower()}"))
        yield str(Path(folder, f"layer{file.suffix.lower()}"))


@contextmanager
def _warnings_as_caveats(path: Path) -> Iterator[None]:
    with muted_warnings() as said:
        yield
    serious = [text for text in said if not any(words in text for words in _HARMLESS)]
    if serious:
        caveat(f"{path} was read with a warning from GDAL: {serious[0].rstrip('.')}.")


def _chosen(path: Path, layer: str | None, names: Sequence[str], likely: Sequence[str]) -> str:
    """The layer that was named, or else the only likely one."""
    if not names:
        raise InputError(f"{path} holds no layer of features. Export a raster as GeoTIFF.")
    if layer is None:
        if len(likely) == 1:
            return likely[0]
        spec = f"(path={str(path)!r}, layer={likely[0]!r})"
        raise InputError(
            f"{path} has the layers {', '.join(map(brief, likely))}. Name one: points{spec} for "
            f"sites, or polygon{spec} for a region."
        )
    wanted = str(layer)
    if wanted in names:
        return wanted
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    raise InputError(
        f"{path} has no layer {brief(layer)}.{suggestion(wanted, names)} "
        f"Its layers are {', '.join(map(brief, names))}."
    )


def _features(
    shown: Path, file: str, layer: str, encoding: str | None
) -> tuple[Table, Any, str | None]:
    """The attributes, the shapes if the layer has any, and the coordinate system."""
    about = pyogrio.read_info(file, layer=layer, encoding=encoding)
    floats = about["features"] * (_FLOATS_A_FEATURE + len(about["fields"]))
    _limits.require_memory(floats, f"Reading {shown}", "Export a part of it.")
    meta, ids, packed, fields = pyogrio.raw.read(
        file, layer=layer, encoding=encoding, return_fids=True, datetime_as_string=True
    )
    if not len(ids):
        raise InputError(f"{shown}: the layer {brief(layer)} has no features. Give one that has.")
    names, columns = meta["fields"].tolist(), []
    for name, declared, cells in zip(names, meta["dtypes"], fields, strict=True):
        if cells.dtype.kind == "f" and not declared.startswith("float"):
            # Beside gaps, whole numbers and booleans came as floats, which round long ids.
            _, exact = pyogrio.read_arrow(file, layer=layer, columns=[name], read_geometry=False)
            columns.append(exact.column(0).to_pylist())
        else:
            columns.append(cells if cells.dtype.kind in "fiu" else cells.tolist())
    key = about["fid_column"]
    if key and key.strip("_") != "fid" and key not in names:  # the user's own ids are the key
        names, columns = [key, *names], [ids, *columns]
    shapes = None if packed is None else shapely.from_wkb(packed, on_invalid="fix")
    is_stated = meta["crs"] and not any(name in meta["crs"] for name in _UNDEFINED)
    crs = read_crs(meta["crs"], str(shown)) if is_stated else None
    return Table(str(shown), names, columns), shapes, crs


def _without_style(table: Table) -> Table:
    """Without the columns that GDAL adds to KML whether or not the file has them."""
    kept = [
        column
        for column, name in enumerate(table.names)
        if name not in _KML_STYLE and any(cell is not None for cell in table.columns[column])
    ]
    return Table(table.source, [table.names[c] for c in kept], [table.columns[c] for c in kept])


def _members(path: Path, suffixes: Collection[str]) -> list[PurePosixPath]:
    """The files with these extensions, without the hidden twins that macOS adds."""
    with damaged_as_error(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = map(PurePosixPath, archive.namelist())
    return [n for n in names if n.suffix.lower() in suffixes and not n.name.startswith("._")]


@contextmanager
def _unpacked(path: Path, names: Mapping[PurePosixPath, str]) -> Iterator[Path]:
    """A temporary folder with these members, under the new names that they map to."""
    with ExitStack() as stack:
        with damaged_as_error(path, "a zip archive"), zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.infolist() if PurePosixPath(part.filename) in names]
            if sum(part.file_size for part in parts) > _limits.UNPACKED_BYTES:
                raise LimitError(
                    f"{path} unpacks to more than {_limits.UNPACKED_BYTES // _limits.MIB:,} MiB. "
                    "Unpack it, and give the file that is inside."
                )
            try:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pointsmith-"))
                for part in parts:
                    target = Path(folder, names[PurePosixPath(part.filename)])
                    with archive.open(part) as packed, target.open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
            except OSError as error:
                if error.errno in (None, errno.EINVAL):  # damage: a bad stream, or a bad offset
                    raise
                raise InputError(
                    f"Cannot unpack {path} into a temporary folder: {error.strerror}. "
                    "Free some space, or set TMPDIR to another folder."
                ) from None
        yield Path(folder)
