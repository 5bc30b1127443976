"""Caveats that come up while a request is read, before there is a problem to note them on."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pointsmith._errors import PointsmithWarning

_noted: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the caveats of one job, for its result's status."""
    noted: list[str] = []
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)


def caveat(text: str, warn: bool = True) -> None:
    """Say what was assumed or left out, in whole sentences that name the way out.

    A job says each caveat once, and keeps it in its status. With `warn` it is also a warning.
    """
    noted = _noted.get()
    if noted is not None:
        if text in noted:
            return
        noted.append(text)
    if warn:
        warnings.warn(text, PointsmithWarning, stacklevel=3)
