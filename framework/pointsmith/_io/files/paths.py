"""Where inputs are found, and how outputs reach the disk."""

import os
import secrets
import shutil
import stat
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pointsmith._errors import InputError, LimitError, brief, suggestion
from pointsmith._io.files.containers import check_container
from pointsmith._limits import MIB
from pointsmith._process import holding

PathLike = str | os.PathLike[str]

# Looking for a near match among all the files of a huge folder would delay the error.
_MOST_NAMES_COMPARED = 2000
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass
class Inputs:
    """The folder that relative paths start from, and the files read so far."""

    folder: Path
    read: set[Path] = field(default_factory=set)
    #: The files that are to be written, which must not be read.
    outputs: set[Path] = field(default_factory=set)


_inputs: ContextVar[Inputs | None] = ContextVar("inputs", default=None)


def reading(folder: Path | None = None) -> AbstractContextManager[Inputs]:
    """Record the files that are read. An enclosing record gets them too."""
    outer = _inputs.get() or Inputs(folder or Path.cwd())
    return holding(_inputs, Inputs(folder or outer.folder, outer.read, outer.outputs))


def locate(path: PathLike) -> Path:
    """A path, from the current job's folder."""
    given = Path(os.path.expanduser(path))  # noqa: PTH111 - never raises
    inputs = _inputs.get()
    if inputs is None or inputs.folder == Path.cwd():
        return given
    return inputs.folder / given


def is_file(value: object) -> bool:
    """Whether a value is text that names a file. `Path.is_file` would raise on a long spec."""
    return isinstance(value, str) and os.path.isfile(locate(value))  # noqa: PTH113


def input_path(path: object, limit: int | None = None) -> Path:
    """An existing file of at most `limit` bytes, recorded so that no output replaces it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, found {brief(path)}.")
    found = locate(path)
    try:
        if not found.exists():
            beside = [own.name for own in found.parent.iterdir()] if found.parent.is_dir() else []
            hint = suggestion(found.name, beside[:_MOST_NAMES_COMPARED])
            raise InputError(f"The file {found} does not exist.{hint} Check the path.")
        if not found.is_file():
            raise InputError(f"{found} is not a regular file. Give the path of a file.")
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
        for target in inputs.outputs:
            _refuse_input(target, [found])
        inputs.read.add(found.resolve())


def output_path(path: PathLike, suffixes: Collection[str], inputs: Collection[Path] = ()) -> Path:
    """A path of a known format that can be written, and whose replacement harms nothing else.

    While inputs are being recorded, it is also refused as soon as it is read, before any search.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, found {brief(path)}.")
    target = locate(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot tell the format of {target} from its extension. Use {', '.join(suffixes)}."
        )
    with _failure_as_error(target):
        if not target.parent.is_dir():
            raise InputError(f"The folder {target.parent} does not exist. Create it first.")
        _refuse_input(target, inputs)
        _require_replaceable(target)
        check_container(target)
        with _draft(target):  # only trying tells whether the folder takes a new file
            pass
    if record := _inputs.get():
        record.outputs.add(target)
    return target


def _refuse_input(target: Path, inputs: Collection[Path]) -> None:
    if target.exists() and any(other.exists() and target.samefile(other) for other in inputs):
        raise InputError(f"{target} is an input of this request. Choose another name.")


def _require_replaceable(target: Path) -> None:
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return
    if not stat.S_ISREG(mode):
        raise InputError(f"{target} is not a regular file. Choose another name.")
    # A rename asks only for the folder's permission, so the file's own is checked here.
    if not (mode & _WRITABLE and os.access(target, os.W_OK)):
        raise InputError(f"{target} is read-only. Choose another name, or make it writable.")


def write_atomically(target: Path, content: bytes) -> None:
    """Replace `target` in one step, so that a failure leaves the old file whole."""
    write_together({target: content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """Replace each file in one step, and none until all are on the disk."""
    with ExitStack() as stack:
        drafts = {}
        for target, content in files.items():
            with _failure_as_error(target):
                drafts[target] = stack.enter_context(_draft(target))
                with drafts[target].open("wb") as stream:
                    _copy_access(target, drafts[target])
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
        for target, draft in drafts.items():
            with _failure_as_error(target):
                draft.replace(target.resolve())


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A new file beside `target`, or beside what it links to. It goes unless it is renamed."""
    draft = target.resolve().with_name(f".pointsmith-{secrets.token_hex(8)}")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_access(old: Path, draft: Path) -> None:
    """The group, owner, permissions and extended attributes, as far as the system allows."""
    if not old.exists():
        return
    if hasattr(os, "chown"):  # Windows has none
        status = old.stat()
        with suppress(OSError):
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, draft)


@contextmanager
def _failure_as_error(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. It was not changed. "
            "Choose another name or folder."
        ) from None
