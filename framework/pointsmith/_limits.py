"""The stated limits. docs/files.md lists them for users."""

from contextlib import suppress
from pathlib import Path

from pointsmith._errors import LimitError

TEXT_BYTES = 512 * 2**20
DIMENSION = 1000
POINTS = 1_000_000
SPEC_CHARACTERS = 10_000_000
SPEC_DEPTH = 8


def require_memory(floats: float, what: str, way_out: str) -> None:
    """Refuse, with the estimate, a job whose `floats` float64 values would not fit in memory."""
    needed = 8 * floats
    if needed < 2**27:
        return
    free = _free_bytes()
    if needed > 0.9 * free:
        raise LimitError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {way_out}"
        )


def _free_bytes() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    # Inside a container the machine's figure overstates what this process may use.
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
