"""The stated limits. docs/files.md lists them for users."""

from pointsmith._errors import LimitError
from pointsmith._machine import free_bytes

MIB = 2**20

#: A text file is held whole in memory, and its cells take several times its size.
TEXT_BYTES = 512 * MIB
#: What is unpacked from an archive goes to disk. Each file of a shapefile holds at most 2 GiB.
UNPACKED_BYTES = 4096 * MIB
#: Rows times columns of a raster. Each cell may become a site, and this many take over 10 GB.
RASTER_CELLS = 100_000_000
#: The most coordinates of a point, and the most points of a design.
DIMENSION = 10_000
POINTS = 1_000_000
#: Python's parser reads a spec, and long or deeply nested text exhausts it.
SPEC_CHARACTERS = 10_000_000
SPEC_DEPTH = 8

_FLOAT_BYTES = 8
# Less than this is taken to fit, which spares small jobs the import of psutil.
_ALWAYS_FITS = 128 * MIB
# The rest of the free memory is left for what an estimate does not count.
_USABLE_SHARE = 0.9


def require_memory(floats: float, what: str, way_out: str) -> None:
    """Refuse a job that would not fit in memory. Call it before making a large array.

    Parameters
    ----------
    floats : float
        How many float64 values will be held at once.
    what : str
        What needs them, as the subject of a sentence.
    way_out : str
        A sentence that tells the user what to change.

    Raises
    ------
    LimitError
        With the estimate, if they would take more than nine tenths of the free memory.

    Examples
    --------
    >>> kit.require_memory(1000**2, "The distances", "Use fewer sites.")
    >>> kit.require_memory(10_000_000**2, "The distances", "Use fewer sites.")
    Traceback (most recent call last):
    pointsmith...LimitError: The distances would need about 800,000.0 GB ... Use fewer sites.
    """
    needed = _FLOAT_BYTES * floats
    if needed < _ALWAYS_FITS:
        return
    free = free_bytes()
    if needed > _USABLE_SHARE * free:
        raise LimitError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {way_out}"
        )
