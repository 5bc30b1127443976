"""Finding a regression's columns by the names that a user gives its terms."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

from pointsmith import InputError, Matrix, Points, kit

#: A message names this many terms or factors.
_MOST_NAMED = 12
#: A colon between two parts of a term, and not one inside a label or a call.
_COLON = re.compile(r":(?![^\[(]*[\])])")
_LEVEL = re.compile(r"\[.*\]$")


def listing(names: Sequence[str]) -> str:
    """Names for a message."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def parts_of(name: str) -> list[str]:
    """What stands between a term's colons, with one spelling for I(a**2), `a`^2 and a^2."""
    plain = re.sub(r"[\s`]", "", name).replace("**", "^")
    parts = [re.sub(r"^(?:I|C|factor)\((.*)\)$", r"\1", part) for part in _COLON.split(plain)]
    return sorted(part.casefold() for part in parts)


def without_level(part: str) -> str:
    """'oil' for 'oil[A]'."""
    return _LEVEL.sub("", part)


def columns_of(name: str, names: Sequence[str]) -> list[int]:
    """The columns that a name means, if any. 'b:a' is 'a:b', and 'oil' is each of 'oil[…]'."""
    if name in names:
        return [names.index(name)]
    wanted = parts_of(name)

    def matches(parts: list[str]) -> bool:
        return sorted(own if own in wanted else without_level(own) for own in parts) == wanted

    return [column for column, own in enumerate(names) if matches(parts_of(own))]


def no_such_term(keyword: str, name: str, names: Sequence[str]) -> InputError:
    """The error for a name that means no column."""
    return InputError(
        f"{keyword}: {kit.brief(name)} is none of the model's terms: {listing(names)}. "
        "Check its spelling, or add it to the model."
    )


class Rewritten(ABC):
    """A regression whose columns may be other terms than those that the user wrote."""

    @abstractmethod
    def written_coefficients(self, points: Points) -> Matrix | None:
        """Each written term's coefficient as a combination of the unknowns, if they differ."""
