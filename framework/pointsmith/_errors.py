"""What can go wrong. The command line exits with 2 on an InputError and with 1 on the others."""

import difflib
from collections.abc import Iterable


class PointsmithError(Exception):
    """The base of every error that Pointsmith raises on purpose."""


class InputError(PointsmithError, ValueError):
    """The request, or a file that it names, is wrong."""


class InfeasibleError(InputError):
    """No choice of points or weights was found that meets the request."""


class LimitError(InputError):
    """The request is past a stated limit, or would not fit in memory."""


class CapabilityError(InputError):
    """The plugins that were asked for do not work together."""


class PluginError(PointsmithError):
    """A plugin is broken, or two of them claim one name."""


class SolverError(PointsmithError):
    """A solver backend or a cluster failed."""


class PointsmithWarning(UserWarning):
    """The result stands, with a caveat."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence ' Did you mean "x"?', or nothing if no known word is close."""
    by_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.6)
    return f' Did you mean "{by_case[close[0]]}"?' if close else ""


def brief(value: object) -> str:
    """A value as a message shows it: on one line, with control characters escaped."""
    text = repr(value)
    if isinstance(value, str):
        text = f'"{text[1:-1]}"'
    return text if len(text) <= 80 else f"{text[:76]} ..."
