"""Degrees with minutes and seconds: 60°30'15"N, N 60 30.25, -0:30:15."""

import re

_MINUTES_IN_DEGREE = 60
_LONGEST_ANGLE = 50  # characters
_AXIS_OF = {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}
_MARKS = str.maketrans(
    dict.fromkeys("º˚", "°")
    | dict.fromkeys("′’‘´`ʹ", "'")
    | dict.fromkeys("″”“ʺ", '"')
    | {"\u2212": "-", ",": "."}
)
_NUMBER = r"\d++(?:\.\d++)?+"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[+-])?\s*
    (?P<degrees>{_NUMBER})\s*(?:°|deg|d|[:-](?=\s*\d))?\s*
    (?:(?P<minutes>{_NUMBER})\s*(?:'|m|[:-](?=\s*\d))?\s*
       (?:(?P<seconds>{_NUMBER})\s*(?:"|''|(?-i:(?<=\d)s(?=\s*[NSEW]?$)))?\s*)?
    )?(?P<after>[NSEW])?""",
    re.VERBOSE | re.IGNORECASE,
)


class AngleError(ValueError):
    """A cell has the form of an angle, and cannot be one. The text says why."""


def _parts(cell: object) -> re.Match[str] | None:
    if not isinstance(cell, str) or len(cell) > _LONGEST_ANGLE:
        return None
    return _ANGLE.fullmatch(" ".join(cell.translate(_MARKS).split()))


def _letters(parts: re.Match[str]) -> str:
    letters = (parts["before"] or "") + (parts["after"] or "")
    # In 60 30 15s the last letter may mean south or seconds. Only 60d30m15s settles it.
    if not letters and parts.string.endswith("s") and "m" not in parts.string:
        return "S"
    return letters.upper()


def is_angle(cell: object) -> bool:
    """Whether a cell is an angle by its looks alone: it has a degree sign or a hemisphere."""
    parts = _parts(cell)
    if parts is None:
        return False
    has_fraction = parts["minutes"] is not None or "." in parts["degrees"]  # N1 is a label
    return "°" in parts.string or (bool(_letters(parts)) and has_fraction)


def marked_axis(cell: object) -> str | None:
    """lon or lat, if a cell has both a degree sign and a hemisphere. 10 N alone may be a force."""
    parts = _parts(cell)
    if parts is None or "°" not in parts.string:
        return None
    return _AXIS_OF.get(_letters(parts))


def read_angle(cell: object, axis: str) -> float | None:
    """The degrees east or north in a cell of the axis lon or lat, or None if it is no angle."""
    parts = _parts(cell)
    if parts is None:
        return None
    letter = _letters(parts)
    if len(letter) > 1 or (letter and parts["sign"] == "-"):
        raise AngleError("has its hemisphere twice")
    if letter and _AXIS_OF[letter] != axis:
        kind = "latitude" if axis == "lat" else "longitude"
        raise AngleError(f"is marked {letter}, which no {kind} is")
    numbers = [parts[name] for name in ("degrees", "minutes", "seconds") if parts[name]]
    if any("." in number for number in numbers[:-1]):
        raise AngleError("has a fraction before its last part")
    if any(float(number) >= _MINUTES_IN_DEGREE for number in numbers[1:]):
        raise AngleError("has 60 or more minutes or seconds")
    size = sum(float(number) / _MINUTES_IN_DEGREE**place for place, number in enumerate(numbers))
    if letter and size > (90 if axis == "lat" else 360):
        raise AngleError("has too many degrees")
    return -size if parts["sign"] == "-" or letter in ("S", "W") else size
