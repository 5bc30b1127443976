"""What can go wrong. The command line exits with 2 on an InputError and with 1 on the others."""

import difflib
from collections.abc import Iterable


class PointsmithError(Exception):
    """The base of every error that Pointsmith raises on purpose.

    Examples
    --------
    >>> try:
    ...     ps.select(3, domain="ball", kernel="gausian")
    ... except ps.PointsmithError as error:
    ...     print(error)
    No kernel is named "gausian". Did you mean "gaussian"? ...
    """


class InputError(PointsmithError, ValueError):
    """The request, or a file that it names, is wrong.

    Examples
    --------
    >>> ps.select(0, domain="ball")
    Traceback (most recent call last):
    pointsmith._errors.InputError: n: expected a whole number ...
    """


class InfeasibleError(InputError):
    """No choice of points or weights was found that meets the request.

    Examples
    --------
    >>> ps.select(3, domain=[[0], [1], [2]], min_distance=2, selector="greedy")
    Traceback (most recent call last):
    pointsmith._errors.InfeasibleError: Only 2 of 3 points could be placed 2 apart...
    """

    #: Whether it is known that more points would be refused as well.
    _is_too_many = False


class LimitError(InputError):
    """The request is past a stated limit, or would not fit in memory.

    Examples
    --------
    >>> ps.select(10**9, domain="ball")
    Traceback (most recent call last):
    pointsmith._errors.LimitError: n: ...
    """


class CapabilityError(InputError):
    """The plugins that were asked for do not work together.

    Examples
    --------
    >>> ps.relax(2, domain=np.arange(5), criterion="maxpro")
    Traceback (most recent call last):
    pointsmith._errors.CapabilityError: ... the capability "relaxation", which "maxpro" lacks...
    """


class PluginError(PointsmithError):
    """A plugin is broken, or two of them claim one name.

    Examples
    --------
    >>> class Unfinished(ps.Kernel):
    ...     pass
    >>> ps.register("unfinished", Unfinished)
    >>> ps.create("kernel", "unfinished")
    Traceback (most recent call last):
    pointsmith._errors.PluginError: The kernel "unfinished" is incomplete: it must define matrix.
    """


class SolverError(PointsmithError):
    """A solver backend or a cluster failed.

    Examples
    --------
    >>> class Broken(ps.Solver):
    ...     def solve(self, relaxation):
    ...         raise RuntimeError("no licence")
    >>> ps.relax(2, domain=np.arange(5), model="polynomial(1)", solver=Broken())
    Traceback (most recent call last):
    pointsmith._errors.SolverError: The solver "Broken" failed: RuntimeError('no licence')...
    """


class PointsmithWarning(UserWarning):
    """The result stands, with a caveat. The result's status holds the same text.

    It also marks requests that are answered as asked, but are seldom what was meant: an axis that
    has almost no say in the distances, a length scale far below the points' spacing, a text column
    that a regression does not see, and an existing point far outside the domain.

    Examples
    --------
    To stop at any such caveat, make it an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ps.PointsmithWarning):
    ...     ps.select(2, domain=np.arange(5), existing=[[1000]], selector="greedy")
    Traceback (most recent call last):
    pointsmith._errors.PointsmithWarning: ...existing...
    """


def too_many_points(message: str) -> InfeasibleError:
    """The error for a count that is too high, which tells a search for the count to turn back."""
    error = InfeasibleError(message)
    error._is_too_many = True
    return error


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence ' Did you mean "x"?', or nothing if no known word is close."""
    by_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.6)
    return f' Did you mean "{by_case[close[0]]}"?' if close else ""


def brief(value: object) -> str:
    """A value as a message shows it: on one line, with control characters escaped.

    Parameters
    ----------
    value
        Anything. Text gets double quotes, and what is longer than 80 characters is cut short.

    Examples
    --------
    >>> print(f"expected a number, found {kit.brief('n/a')}")
    expected a number, found "n/a"
    """
    text = repr(value)
    if isinstance(value, str):
        text = f'"{text[1:-1]}"'
    return text if len(text) <= 80 else f"{text[:76]} ..."
