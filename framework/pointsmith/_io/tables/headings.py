"""Names of columns, where each must be its own."""

from collections.abc import Sequence


def distinct(names: Sequence[str], *, any_case: bool = True) -> list[str]:
    """The names, with _2, _3, … after those that repeat an earlier one.

    With `any_case`, names that differ only in letter case count as the same.
    """
    key = str.casefold if any_case else str
    given = set(map(key, names))
    used: set[str] = set()
    result = []
    for name in names:
        new, count = name, 1
        while key(new) in used or (count > 1 and key(new) in given):
            count += 1
            new = f"{name}_{count}"
        used.add(key(new))
        result.append(new)
    return result
