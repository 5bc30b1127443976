"""Telling what kind of source a value is, and reporting one that is damaged."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pointsmith._errors import InputError, PointsmithError


def is_path(source: object) -> bool:
    """Whether `source` is text or a path object."""
    return isinstance(source, str | os.PathLike)


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance`, which imports nothing: a library that was never imported has no instances."""
    return any(isinstance(value, getattr(sys.modules.get(module), name, ())) for name in classes)


def is_like_pandas(value: object) -> bool:
    """Whether it is a data frame of pandas, or of a library that copies its interface."""
    return hasattr(type(value), "iloc") and hasattr(type(value), "columns")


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
