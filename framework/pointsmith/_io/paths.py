"""Where inputs are found, and how outputs reach the disk."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pointsmith._errors import InputError, LimitError, brief, suggestion
from pointsmith._limits import MIB

PathLike = str | os.PathLike[str]

# Looking for a near match among all the files of a huge folder would delay the error.
_MOST_NAMES_COMPARED = 2000


@dataclass
class Inputs:
    """The folder that relative paths start from, and the files read so far."""

    folder: Path
    read: set[Path] = field(default_factory=set)


_inputs: ContextVar[Inputs | None] = ContextVar("inputs", default=None)


@contextmanager
def reading(folder: Path | None = None) -> Iterator[Inputs]:
    """Record the files that are read. An enclosing record gets them too."""
    outer = _inputs.get()
    if outer is None:
        inputs = Inputs(folder or Path.cwd())
    else:
        inputs = Inputs(folder or outer.folder, outer.read)
    token = _inputs.set(inputs)
    try:
        yield inputs
    finally:
        _inputs.reset(token)


def locate(path: PathLike) -> Path:
    """A path, from the current job's folder."""
    given = Path(os.path.expanduser(path))  # noqa: PTH111 - never raises
    inputs = _inputs.get()
    if inputs is None or inputs.folder == Path.cwd():
        return given
    return inputs.folder / given


def input_path(path: object, limit: int | None = None) -> Path:
    """An existing file of at most `limit` bytes, recorded so that no output replaces it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, found {brief(path)}.")
    found = locate(path)
    try:
        _require_file(found)
        found.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {brief(str(found))}: {error.strerror}.") from None
    if limit is not None and found.stat().st_size > limit:
        raise LimitError(
            f"{found} has {found.stat().st_size / MIB:,.0f} MiB, and the limit for its format is "
            f"{limit / MIB:,.0f} MiB. Save large tables as .npy or Parquet."
        )
    record_input(found)
    return found


def record_input(found: Path) -> None:
    """Note a file that the job reads, so that no output replaces it."""
    if inputs := _inputs.get():
        inputs.read.add(found.resolve())


def _require_file(path: Path) -> None:
    if path.is_file():
        return
    if path.exists():
        raise InputError(f"{path} is not a regular file. Give the path of a file.")
    beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggestion(path.name, beside[:_MOST_NAMES_COMPARED])
    raise InputError(f"The file {path} does not exist.{hint} Check the path.")


def output_path(path: PathLike, suffixes: Collection[str], inputs: Collection[Path] = ()) -> Path:
    """A path that can be written: a known format, in an existing folder, and not an input."""
    target = locate(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot tell the format of {target} from its extension. Use {', '.join(suffixes)}."
        )
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    if target.exists():
        if not target.is_file():
            raise InputError(f"{target} is not a regular file. Choose another name.")
        if any(other.exists() and target.samefile(other) for other in inputs):
            raise InputError(f"{target} is an input of this request. Choose another name.")
    return target


def write_atomically(target: Path, content: bytes) -> None:
    """Replace `target` in one step, so that a failure leaves the old file whole."""
    target = target.resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".pointsmith-") as folder:
            draft = Path(folder) / target.name
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Nothing was changed.") from None
