"""Checks of single values, whose errors name the parameter."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from pointsmith import _limits
from pointsmith._errors import InputError, LimitError, brief, suggestion
from pointsmith._types import Array, Mask, Points

# Squared distances must stay finite.
_LARGEST_COORDINATE = 1e150


def number(
    name: str, value: object, *, above: float | None = None, least: float | None = None
) -> float:
    """Check a parameter that must be a finite number.

    Parameters
    ----------
    name : str
        What the error calls the parameter.
    value : object
        What the user gave. Text and booleans are refused.
    above : float, optional
        It must be greater than this.
    least : float, optional
        It must be no less than this.

    Returns
    -------
    float
        The value. Anything else raises an `InputError`.

    Examples
    --------
    >>> kit.number("scale", 2, above=0)
    2.0
    >>> kit.number("scale", -1, above=0)
    Traceback (most recent call last):
    pointsmith...InputError: scale: expected a number above 0, found -1.
    """
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name}: expected a finite number, found {brief(value)}.")
    if above is not None and float(value) <= above:
        raise InputError(f"{name}: expected a number above {above:g}, found {value}.")
    if least is not None and float(value) < least:
        raise InputError(f"{name}: expected a number of at least {least:g}, found {value}.")
    return float(value)


def whole(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """Check a parameter that must be a whole number.

    Parameters
    ----------
    name : str
        What the error calls the parameter.
    value : object
        What the user gave. Floats, even 3.0, and booleans are refused.
    least : int
        The smallest value allowed.
    most : int, optional
        The largest value allowed. A larger one raises a `LimitError`.

    Returns
    -------
    int
        The value. Anything else raises an `InputError`.

    Examples
    --------
    >>> kit.whole("degree", 0, least=0, most=20)
    0
    >>> kit.whole("degree", 50, least=0, most=20)
    Traceback (most recent call last):
    pointsmith...LimitError: degree: the limit is 20, found 50. Lower it.
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name}: expected a whole number of at least {least}, found {brief(value)}."
        )
    if most is not None and int(value) > most:
        raise LimitError(f"{name}: the limit is {most:,}, found {int(value):,}. Lower it.")
    return int(value)


def one_of(name: str, value: object, options: Collection[str]) -> None:
    """Check a parameter that must be one of a few words.

    Parameters
    ----------
    name : str
        What the error calls the parameter.
    value : object
        What the user gave.
    options : collection of str
        The words allowed.

    Raises
    ------
    InputError
        If the value is not among them. It suggests the nearest.

    Examples
    --------
    >>> kit.one_of("rule", "mean", ("mean", "max"))
    >>> kit.one_of("rule", "maen", ("mean", "max"))
    Traceback (most recent call last):
    pointsmith...InputError: rule: expected one of mean, max, found "maen". Did you mean "mean"?
    """
    if not isinstance(value, str) or value not in options:
        raise InputError(
            f"{name}: expected one of {', '.join(options)}, found {brief(value)}."
            + suggestion(str(value), options)
        )


def array(name: str, value: object, *, missing: bool = False) -> Array:
    """Check a parameter that must be an array of finite real numbers.

    To accept a file or a data frame as well, use `read_array`.

    Parameters
    ----------
    name : str
        What the error calls the parameter.
    value : array_like
        What the user gave, of any shape. A masked entry is a gap, whatever number lies under the
        mask.
    missing : bool
        Whether gaps are allowed. They come back as NaN.

    Returns
    -------
    Array
        The values as floats, in the same shape. It may be the user's own array, so do not change
        it.

    Examples
    --------
    >>> kit.array("depths", [1, np.nan], missing=True)
    array([ 1., nan])
    >>> kit.array("depths", [1, np.nan])
    Traceback (most recent call last):
    pointsmith...InputError: depths, row 1: expected a finite number, found NaN, ...
    """
    try:
        if np.iscomplexobj(np.asarray(value)):
            raise TypeError
        result = np.asarray(value, dtype=np.float64)
        masked = _masked_entries(value)
        if masked is not None:
            result = np.where(masked, np.nan, result)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name}: expected real numbers, in rows of equal length, found {brief(value)}."
        ) from None
    bad = np.isinf(result) if missing else ~np.isfinite(result)
    if bad.any():
        at = tuple(int(i) for i in np.argwhere(bad)[0])
        place = "".join(f", {axis} {i}" for axis, i in zip(("row", "column"), at, strict=False))
        kind = "NaN, a missing value" if np.isnan(result[at]) else "an infinite value"
        if masked is not None and masked[at]:
            kind = "a masked entry, which is a missing value"
        raise InputError(
            f"{name}{place}: expected a finite number, found {kind}. Fix it or remove the row."
        )
    return result


def _masked_entries(value: object) -> Mask | None:
    """The mask of a masked array, or of a list of them. NumPy's conversions drop it."""
    if isinstance(value, list | tuple):
        # Only a subclass of ndarray can have a mask, and asking so spares the import of numpy.ma.
        kinds = set(map(type, value)) - {np.ndarray}
        if any(issubclass(kind, np.ndarray) for kind in kinds):
            return np.array([np.ma.getmaskarray(row) for row in value])
    elif isinstance(value, np.ndarray) and hasattr(value, "mask"):
        return np.ma.getmaskarray(value)
    return None


def points(name: str, value: object, dim: int | None = None) -> Points:
    """Check a parameter that must be points, and give them one to a row.

    Parameters
    ----------
    name : str
        What the error calls the parameter.
    value : array_like
        What the user gave. A flat list is one point if it has `dim` numbers, and otherwise points
        on a line.
    dim : int, optional
        The number of coordinates that each point must have.

    Returns
    -------
    Points
        Finite floats of shape (count, dimension).

    Examples
    --------
    >>> kit.points("centres", [0.2, 0.7], dim=2)
    array([[0.2, 0.7]])
    >>> kit.points("centres", [0.2, 0.7]).shape
    (2, 1)
    """
    result = array(name, value)
    if result.ndim < 2:
        if dim and result.size in (0, dim):
            result = result.reshape(-1, dim)  # one point, or none
        else:
            result = result.reshape(-1, 1)  # points on a line
    if result.ndim != 2 or result.shape[1] == 0:
        raise InputError(f"{name}: expected one point a row, found shape {result.shape}.")
    if dim is not None and result.shape[1] != dim:
        raise InputError(
            f"{name}: expected points of dimension {dim}, found dimension {result.shape[1]}. "
            "Give the same coordinates everywhere."
        )
    whole(f"{name}, dimension", result.shape[1], most=_limits.DIMENSION)
    if result.size and max(result.max(), -result.min()) > _LARGEST_COORDINATE:
        raise LimitError(f"{name}: coordinates must be below 1e150. Use a larger unit.")
    return np.ascontiguousarray(result)
