"""Which plugins and packages the user leaves out."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_blocked: ContextVar[frozenset[str]] = ContextVar("blocked", default=frozenset())


@contextmanager
def blocking(names: Iterable[str]) -> Iterator[None]:
    """Block more names for a while."""
    token = _blocked.set(_blocked.get() | set(names))
    try:
        yield
    finally:
        _blocked.reset(token)


def is_blocked(package: str, plugin: str | None = None) -> bool:
    """Whether the environment or the request blocks a package, or this plugin of it.

    A block is "package", "plugin" or "package:plugin".
    """
    listed = os.environ.get("POINTSMITH_BLOCK", "").split(",")
    for block in filter(None, (*_blocked.get(), *map(str.strip, listed))):
        owner, colon, name = block.partition(":")
        if block == plugin:
            return True
        if _normalised(owner) == _normalised(package) and (not colon or name.strip() == plugin):
            return True
    return False


def _normalised(package: str) -> str:
    """The name as pip compares it: My_Lab, my.lab and my-lab are one package."""
    return re.sub(r"[-_.]+", "-", package.strip()).lower()
