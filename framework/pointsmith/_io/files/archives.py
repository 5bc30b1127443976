"""Zip archives, in which shapefiles and KML travel."""

import errno
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from pointsmith import _limits
from pointsmith._errors import InputError, LimitError
from pointsmith._io.files.sources import damaged_as_error


def members(path: Path, suffixes: Collection[str]) -> list[PurePosixPath]:
    """The files with these extensions, without the hidden twins that macOS adds."""
    with damaged_as_error(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = map(PurePosixPath, archive.namelist())
    return [n for n in names if n.suffix.lower() in suffixes and not n.name.startswith("._")]


@contextmanager
def unpack(path: Path, names: Mapping[PurePosixPath, str]) -> Iterator[Path]:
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
