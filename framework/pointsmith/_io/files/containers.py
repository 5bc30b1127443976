"""GeoPackages and workbooks hold several tables, and replacing one must lose none but ours."""

import sqlite3
import zipfile
import zlib
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

from pointsmith._errors import InputError, brief
from pointsmith._io.files.binary import identify
from pointsmith._io.files.sources import require_gis

#: The one sheet of a workbook that we write.
SHEET = "points"

#: Tables that describe a GeoPackage, or index its layers.
_RESERVED_PREFIXES = ("gpkg", "sqlite_", "rtree_")
#: SQLite would apply the pages in these to whichever database has the name.
_JOURNALS = ("-wal", "-journal")
_MOST_NAMED = 5


def layer_name(target: Path) -> str:
    """The file's name, which is what a GIS shows, unless GeoPackage does not allow it."""
    stem = target.resolve().stem.encode(errors="replace").decode()
    is_allowed = stem[:1].isalnum() and not stem.lower().startswith(_RESERVED_PREFIXES)
    return stem if is_allowed else "points"


def check_container(target: Path) -> None:
    """Refuse a GeoPackage or a workbook that cannot be written, or holds more than we write."""
    suffix = target.suffix.lower()
    if suffix == ".gpkg":
        require_gis("pyogrio", "Writing a GeoPackage")
        # This comes first: closing the file would drop the locks that this process has on it.
        _refuse_journals(target)
    if suffix not in (".gpkg", ".xlsx") or not target.exists() or identify(target) is None:
        return
    try:
        others = _other_layers(target) if suffix == ".gpkg" else _other_sheets(target)
    except (sqlite3.Error, zipfile.BadZipFile, zlib.error, KeyError, ElementTree.ParseError):
        raise InputError(
            f"{target} is damaged, locked or of another format, so what saving over it would "
            "delete is unknown. Choose another name, or remove the file."
        ) from None
    if others:
        noun = ("layer" if suffix == ".gpkg" else "sheet") + "s" * (len(others) > 1)
        more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
        raise InputError(
            f"Saving over {target} would delete its {noun} "
            f"{', '.join(map(brief, others[:_MOST_NAMED]))}{more}. "
            "Choose another name, or remove the file."
        )


def _refuse_journals(target: Path) -> None:
    for journal in (Path(f"{target.resolve()}{ending}") for ending in _JOURNALS):
        if journal.exists():
            raise InputError(
                f"{target} is open in another program, or was not closed properly: {journal.name} "
                "is beside it. Close it there, or choose another name."
            )


def _other_layers(target: Path) -> list[str]:
    """Every table and view, such as rasters and styles, but the points that we would write."""
    # As immutable, the file is read without a lock, and without leaving a log beside it.
    with closing(sqlite3.connect(f"{target.resolve().as_uri()}?immutable=1", uri=True)) as database:
        listed = database.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        names = [name for (name,) in listed]
        if "gpkg_geometry_columns" in names:
            shapes = "SELECT table_name, geometry_type_name FROM gpkg_geometry_columns"
            if (layer_name(target), "POINT") in database.execute(shapes).fetchall():
                names = [name for name in names if name != layer_name(target)]
    return [name for name in names if not name.lower().startswith(_RESERVED_PREFIXES)]


def _other_sheets(target: Path) -> list[str]:
    """Hidden sheets and charts count too."""
    with zipfile.ZipFile(target) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    names = [sheet.attrib["name"] for sheet in book.iterfind("{*}sheets/{*}sheet")]
    return [name for name in names if name != SHEET]
