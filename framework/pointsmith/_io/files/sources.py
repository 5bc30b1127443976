"""Telling what kind of source a value is, and reporting one that is damaged."""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pointsmith._errors import InputError, PointsmithError


def is_path(source: object) -> bool:
    """Whether `source` is text or a path object."""
    return isinstance(source, str | os.PathLike)


def suffix(source: Any) -> str:
    """The lower-case extension of a path, and nothing for anything else."""
    return Path(source).suffix.lower() if is_path(source) else ""


@contextmanager
def damaged_as_error(path: Path, kind: str) -> Iterator[None]:
    """Readers of binary formats raise many types on a bad file; users get one."""
    try:
        yield
    except (PointsmithError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).rstrip(".")
        raise InputError(f"Cannot read {path} as {kind}: {reason}. Export it again.") from None


def require_gis(package: str, purpose: str) -> None:
    """Refuse, with the pip command, what needs a missing package of the extra `gis`."""
    try:
        importlib.import_module(package)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {package}, which cannot be imported ({error}). "
            'Install it: pip install "pointsmith[gis]"'
        ) from None
