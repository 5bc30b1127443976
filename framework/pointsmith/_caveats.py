"""Caveats that come up while a request is read, before there is a problem to note them on."""

import warnings
from contextlib import AbstractContextManager
from contextvars import ContextVar

from pointsmith._errors import PointsmithWarning
from pointsmith._process import holding

_noted: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


def collecting() -> AbstractContextManager[list[str]]:
    """Gather the caveats of one job, for its result's status."""
    return holding(_noted, [])


def caveat(text: str, warn: bool = True) -> None:
    """Tell the user what was assumed or left out.

    A job says each caveat once, and keeps it in its result's status. Use this where there is no
    problem yet, as in a plugin's constructor. A selector or a criterion calls `problem.note`.

    Parameters
    ----------
    text : str
        Whole sentences that name the way out.
    warn : bool
        Whether it is also a `PointsmithWarning`.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as heard:
    ...     kit.caveat("Depths were taken to be in metres. Give unit to change that.")
    >>> print(heard[0].message)
    Depths were taken to be in metres. Give unit to change that.
    """
    noted = _noted.get()
    if noted is not None:
        if text in noted:
            return
        noted.append(text)
    if warn:
        warnings.warn(text, PointsmithWarning, stacklevel=3)
