"""Which plugins and packages the user leaves out, and which a design insists on."""

import os
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any, TypeAlias

from pointsmith._process import holding

#: By a plugin's kind and name: its package, or the full name of a class that was registered.
Providers: TypeAlias = dict[tuple[str, str], str]

_blocked: ContextVar[frozenset[str]] = ContextVar("blocked", default=frozenset())
_pinned: ContextVar[Providers | None] = ContextVar("pinned", default=None)


def blocking(names: Iterable[str]) -> AbstractContextManager[Any]:
    """Block more names for a while."""
    return holding(_blocked, _blocked.get() | set(names))


def pinning(providers: Providers) -> AbstractContextManager[Any]:
    """For a while, let these names mean only the plugins of these providers."""
    return holding(_pinned, (_pinned.get() or {}) | providers)


def pinned(kind: str, name: str) -> str | None:
    """The provider that a name must now come from, if there is one."""
    return (_pinned.get() or {}).get((kind, name))


def is_blocked(package: str, plugin: str | None = None) -> bool:
    """Whether the environment or the request blocks a package, or this plugin of it.

    A block is "package", "plugin" or "package:plugin".
    """
    listed = os.environ.get("POINTSMITH_BLOCK", "").split(",")
    for block in filter(None, (*_blocked.get(), *map(str.strip, listed))):
        owner, colon, name = block.partition(":")
        if block == plugin:
            return True
        if normalised(owner) == normalised(package) and (not colon or name.strip() == plugin):
            return True
    return False


def normalised(package: str) -> str:
    """The name as pip compares it: My_Lab, my.lab and my-lab are one package."""
    return re.sub(r"[-_.]+", "-", package.strip()).lower()
