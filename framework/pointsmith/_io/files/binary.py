"""Telling from its first bytes what a file is, so that an error can name it and the way out."""

import codecs
import gzip
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from pointsmith._errors import InputError

#: Enough for every signature, and to tell text from other bytes.
_START_BYTES = 4096
#: An eighth of random bytes are control characters, and text has next to none.
_MOST_CONTROL_SHARE = 0.02
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BYTE_ORDER_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)

_EXPORT = "Export the table as CSV, .xlsx or Parquet."
_UNPACK = "Unpack it, and give the file that is inside."
_SNAPSHOTS = "Give fields as snapshots(data=...), or export the sites as CSV or GeoTIFF."
_WHOLE_SHAPEFILE = "Give the .shp file, with its other files beside it."


@dataclass(frozen=True)
class Kind:
    """A kind of file."""

    name: str
    #: What to do with one that cannot be read as a table.
    way_out: str = _EXPORT
    #: The extensions under which it can.
    suffixes: tuple[str, ...] = ()


GEOPACKAGE = Kind("a GeoPackage", suffixes=(".gpkg",))
SHAPEFILE = Kind("a shapefile", suffixes=(".shp",))
ZIPPED_SHAPEFILE = Kind("a zipped shapefile", suffixes=(".zip", ".shz"))
FLATGEOBUF = Kind("a FlatGeobuf file", suffixes=(".fgb",))
KMZ = Kind("zipped KML", suffixes=(".kmz",))
TIFF = Kind("a TIFF raster", suffixes=(".tif", ".tiff"))
_SIDECAR = Kind("one part of a shapefile", _WHOLE_SHAPEFILE)
_NETCDF = Kind("a NetCDF file", _SNAPSHOTS)
_R_DATA = Kind("an R data file", "In R, export the table with write.csv.")
_GZIP = Kind("compressed with gzip", _UNPACK)
_ZIP = Kind("a zip archive", _UNPACK)
_HDF5 = Kind("an HDF5 file")
_UNKNOWN = Kind("binary, and not a text file")
_PICTURE = "A raster of sites must be a GeoTIFF."

#: Patterns for the start of a file, of which the first match counts. None matches a table's text.
_SIGNATURES = {
    rb"SQLite format 3\0.{52}GP": GEOPACKAGE,
    rb"SQLite format 3\0": Kind("an SQLite database", "Export the table as CSV or GeoPackage."),
    rb"\0\0\x27\x0a.{96}\0\0\0\x32": _SIDECAR,  # the index starts with an offset of 50 words
    rb"\0\0\x27\x0a": SHAPEFILE,
    rb"fgb\x03": FLATGEOBUF,
    rb"II[*+]\0|MM\0[*+]": TIFF,
    rb"PAR1\x15": Kind("a Parquet file", suffixes=(".parquet", ".pq", ".geoparquet")),
    rb"\x93NUMPY": Kind("a NumPy array", suffixes=(".npy",)),
    rb"PK\x03\x04|PK\x05\x06": _ZIP,
    rb"\x1f\x8b": _GZIP,
    rb"BZh\d1AY&SY": Kind("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ\0": Kind("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": Kind("compressed with Zstandard", _UNPACK),
    rb"7z\xbc\xaf": Kind("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": Kind("a RAR archive", _UNPACK),
    rb".{256}\0ustar": Kind("a tar archive", _UNPACK),
    rb"\xd0\xcf\x11\xe0": Kind(
        "an old Excel (.xls) or Office file, or one with a password",
        "Save it as .xlsx with no password, or as CSV.",
    ),
    rb"%PDF-\d": Kind("a PDF document", "Copy its table into a CSV or .xlsx file."),
    rb"\x89PNG": Kind("a PNG image", _PICTURE),
    rb"\xff\xd8\xff": Kind("a JPEG image", _PICTURE),
    rb"\0\0\0\x0cjP  ": Kind("a JPEG 2000 image", _PICTURE),
    rb"GIF8[79]a": Kind("a GIF image", _PICTURE),
    rb"EHFA_HEADER_TAG": Kind("an Erdas Imagine raster", _PICTURE),
    rb"CDF[\x01\x02\x05]": _NETCDF,
    rb"\x89HDF\r\n": _HDF5,
    rb"\x0e\x03\x13\x01": Kind("an HDF4 file", "Export it as GeoTIFF or NetCDF."),
    rb"GRIB...[\x01\x02]": Kind("a GRIB file", "Export it as GeoTIFF or NetCDF."),
    rb"MATLAB \d\.\d MAT-file": Kind("a MATLAB file", suffixes=(".mat",)),
    rb"\x80[\x02-\x05]": Kind("a Python pickle, which could run code if it were opened"),
    rb"RD[XAB]\d\n|X\n\0\0\0": _R_DATA,
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\0": Kind(
        "a Stata file", "In Stata, write it with export delimited."
    ),
    rb"\$FL[23]@\(#\)": Kind("an SPSS file"),
    rb"\0{12}\xc2\xea\x81\x60": Kind("a SAS file"),
    rb"ARROW1\0\0|FEA1\0": Kind("an Arrow (Feather) file"),
    rb"LASF.{20}\x01": Kind(
        "a LAS point cloud", "Export the points as CSV or Parquet, or grid them as a GeoTIFF."
    ),
    rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f]...\0": Kind(
        "a dBASE table, such as holds the attributes of a shapefile",
        "Give the .shp file, or export the table as CSV.",
    ),
    rb"(PROJ|GEOG)CR?S\[": Kind("the coordinate system of a shapefile", _WHOLE_SHAPEFILE),
}

#: Patterns for the name of a member of a zip archive, of which the first match counts.
_MEMBERS = {
    r"xl/workbook\.bin": Kind("a binary Excel workbook (.xlsb)", "Save it as .xlsx or CSV."),
    r"xl/.*": Kind("an Excel workbook", suffixes=(".xlsx", ".xlsm")),
    r"word/document\.xml": Kind("a Word document", "Copy its table into a CSV or .xlsx file."),
    r"ppt/presentation\.xml": Kind("a PowerPoint presentation"),
    r"content\.xml": Kind("an OpenDocument file, such as .ods", "Save it as .xlsx or CSV."),
    r"index/.*\.iwa": Kind("an Apple Numbers document", "Export it as .xlsx or CSV."),
    r".*\.shp": ZIPPED_SHAPEFILE,
    r".*\.kml": KMZ,
    r".*\.gdbtable": Kind("a zipped file geodatabase", "Export the layer as a GeoPackage."),
    r".*\.npy": Kind("an archive of NumPy arrays (.npz)", "Save the one array as .npy."),
}

#: Extensions that say more than the first bytes do.
_SIDECARS = (".shx", ".cpg", ".qix", ".sbn", ".sbx")
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
_R_SUFFIXES = (".rds", ".rda", ".rdata")


def identify(path: Path) -> Kind | None:
    """What a file is, or None if it may be text."""
    with path.open("rb") as stream:
        start = stream.read(_START_BYTES)
    kind, suffix = _by_signature(start), path.suffix.lower()
    if kind is _ZIP:
        return _by_members(path)
    if kind is _GZIP and _holds_r_data(path):
        return _R_DATA
    if kind is _HDF5 and suffix in _NETCDF_SUFFIXES:
        return _NETCDF
    if suffix in _SIDECARS:
        return _SIDECAR
    if kind is not None and suffix in _R_SUFFIXES and kind.way_out == _UNPACK:
        return _R_DATA
    if kind is None and not _is_text(start):
        return _UNKNOWN
    return kind


def refuse_foreign(path: Path, *, unknown: bool = True) -> None:
    """Refuse a file that is not read as a table, or not under the extension that it has.

    Without `unknown`, bytes of no known kind pass: their reader can say more about them.
    """
    kind = identify(path)
    if kind is None or path.suffix.lower() in kind.suffixes:
        return
    if kind is _UNKNOWN and not unknown:
        return
    if kind.suffixes:
        raise InputError(f"{path} is {kind.name}. Rename it so that it ends in {kind.suffixes[0]}.")
    raise InputError(f"{path} is {kind.name}, so it cannot be read as a table. {kind.way_out}")


def require_kind(path: Path, kind: Kind) -> None:
    """Refuse a file that does not start as its extension promises."""
    if identify(path) is not kind:
        raise InputError(f"{path} is not {kind.name}, or it is damaged. Export it again.")


def _by_signature(start: bytes) -> Kind | None:
    kinds = (kind for pattern, kind in _SIGNATURES.items() if re.match(pattern, start, re.DOTALL))
    return next(kinds, None)


def _by_members(path: Path) -> Kind:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return Kind("a damaged zip archive or workbook", "Download or export it again.")
    for pattern, kind in _MEMBERS.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return kind
    return _ZIP


def _holds_r_data(path: Path) -> bool:
    try:
        with gzip.open(path) as stream:
            return _by_signature(stream.read(_START_BYTES)) is _R_DATA
    except (OSError, EOFError, zlib.error):
        return False


def _is_text(start: bytes) -> bool:
    if start.startswith(_BYTE_ORDER_MARKS):
        return True
    if b"\0" in start.rstrip(b"\0"):
        wide = [start.decode(name, errors="replace") for name in ("utf-16-le", "utf-16-be")]
        return any(_is_mostly_ascii(text.rstrip("\0")) for text in wide)
    text = start.decode(errors="replace").rstrip("\0")
    is_utf8 = "\ufffd" not in text[:-1]  # the last letter may have been cut
    return is_utf8 or len(_CONTROL.findall(text)) <= _MOST_CONTROL_SHARE * len(text)


def _is_mostly_ascii(text: str) -> bool:
    return 2 * sum(map(str.isascii, text)) > len(text) and not _CONTROL.search(text)
