"""Zip archives, in which shapefiles and KML travel."""

import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from pointsmith import _limits
from pointsmith._errors import LimitError
from pointsmith._io.sources import damaged_as_error


def members(path: Path, suffixes: Collection[str]) -> list[PurePosixPath]:
    """The files with these extensions, without the hidden twins that macOS adds."""
    with damaged_as_error(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = map(PurePosixPath, archive.namelist())
    return [n for n in names if n.suffix.lower() in suffixes and not n.name.startswith("._")]


@contextmanager
def unpack(path: Path, names: Mapping[PurePosixPath, str]) -> Iterator[Path]:
    """A temporary folder with these members, under the new names that they map to."""
    with tempfile.TemporaryDirectory(prefix="pointsmith-") as folder:
        with damaged_as_error(path, "a zip archive"), zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.infolist() if PurePosixPath(part.filename) in names]
            if sum(part.file_size for part in parts) > _limits.UNPACKED_BYTES:
                raise LimitError(
                    f"{path} unpacks to more than {_limits.UNPACKED_BYTES // _limits.MIB:,} MiB. "
                    "Unpack it, and give the file that is inside."
                )
            for part in parts:
                target = Path(folder, names[PurePosixPath(part.filename)])
                with archive.open(part) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
        yield Path(folder)
