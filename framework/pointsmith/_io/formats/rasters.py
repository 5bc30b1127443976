"""GeoTIFF, through rasterio. A cell with data is a site, and the bands are columns."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointsmith import _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, LimitError
from pointsmith._io.files.paths import record_input
from pointsmith._io.files.sources import damaged_as_error, require_gis
from pointsmith._io.tables.table import Table, distinct
from pointsmith._process import muted_warnings
from pointsmith._space.crs import is_geographic, read_crs
from pointsmith._space.names import LON_LAT
from pointsmith._types import Mask, Points

#: GDAL would keep a twentieth of the machine's memory for blocks that are never read again.
_CACHE_BYTES = 64 * _limits.MIB
#: A job holds a site's two coordinates about this many times.
_COPIES = 4
_COARSER = "Crop it or make its cells larger, as with gdal_translate -projwin or -tr."


def read_raster(path: Path) -> Table:
    """The cells that have data in any band, row by row as they are stored."""
    require_gis("rasterio", f"Reading {path}")
    import rasterio

    with damaged_as_error(path, "GeoTIFF"), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with muted_warnings():  # of a missing position, which is checked
            raster = rasterio.open(path.absolute(), driver="GTiff")
        with raster:
            for file in raster.files:  # a world file or a mask may lie beside it
                record_input(Path(file))
            _check_header(path, raster)
            return _table(path, raster)


def _check_header(path: Path, raster: Any) -> None:
    cells = raster.width * raster.height
    if cells > _limits.RASTER_CELLS:
        raise LimitError(
            f"{path} has {raster.width:,} × {raster.height:,} = {cells:,} cells, and the limit is "
            f"{_limits.RASTER_CELLS:,}. {_COARSER}"
        )
    if any(kind.startswith("complex") for kind in raster.dtypes):
        raise InputError(f"{path} holds complex numbers. Export their modulus, or one part.")
    if raster.transform.is_identity:
        if raster.gcps[0] or raster.rpcs:
            raise InputError(
                f"{path} is placed by control points and not on a grid. Warp it with gdalwarp."
            )
        caveat(
            f"{path} does not say where it lies, so x and y count its columns and rows. "
            "For places on a map, export it as GeoTIFF."
        )
    if raster.subdatasets:
        caveat(f"{path} holds several images, and the first was read. Export another by itself.")


def _table(path: Path, raster: Any) -> Table:
    bands = [band for band in raster.indexes if raster.colorinterp[band - 1].name != "alpha"]
    sites = np.zeros(raster.shape, dtype=bool)
    for band in bands:
        sites |= _read_band(raster, band)[1]
    for alpha in set(raster.indexes) - set(bands):
        sites &= raster.read(alpha) > 0
    count = int(np.count_nonzero(sites))
    if not count:
        raise InputError(f"{path} has no cell with data. Check its nodata value and its mask.")
    floats = count * (2 * _COPIES + len(bands))
    _limits.require_memory(floats, f"The {count:,} cells of {path}", _COARSER)
    crs = read_crs(raster.crs.to_wkt(), str(path)) if raster.crs else None
    axes = LON_LAT if is_geographic(crs) else ("x", "y")
    titles = [raster.descriptions[band - 1] or f"band{band}" for band in bands]
    values = [_values(raster, band, sites) for band in bands]
    columns = [*_centres(raster.transform, sites).T, *values]
    return Table(str(path), distinct([*axes, *titles]), columns, crs=crs, coordinates=[0, 1])


def _read_band(raster: Any, band: int) -> tuple[NDArray[Any], Mask]:
    """The stored values, and which of them are data: finite, unmasked and not the nodata value."""
    stored = raster.read(band)
    with muted_warnings():  # of a nodata value beside an alpha band
        present = np.isfinite(stored) & (raster.read_masks(band) > 0)
    nodata = raster.nodatavals[band - 1]
    if nodata is not None:  # GDAL overlooks it if the file has a mask as well
        with np.errstate(over="ignore"):
            present &= stored != nodata
    return stored, present


def _values(raster: Any, band: int, sites: Mask) -> NDArray[Any]:
    """A band at the sites, scaled and offset, with NaN for gaps. Else its type is kept."""
    stored, present = _read_band(raster, band)
    values: NDArray[Any] = stored[sites]
    scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
    if (scale, offset) != (1, 0):
        values = values.astype(np.float64) * scale + offset
    gaps = ~present[sites]
    return np.where(gaps, np.nan, values) if gaps.any() else values


def _centres(transform: Any, sites: Mask) -> Points:
    """The affine map of (column + ½, row + ½). One row at a time needs no large temporaries."""
    centres = np.empty((np.count_nonzero(sites), 2))
    start = 0
    for row in np.flatnonzero(sites.any(axis=1)):
        across, down = np.flatnonzero(sites[row]) + 0.5, row + 0.5
        end = start + len(across)
        centres[start:end, 0] = transform.a * across + transform.b * down + transform.c
        centres[start:end, 1] = transform.d * across + transform.e * down + transform.f
        start = end
    return centres
