"""Reading one factor from the value that a spec or a job file gives it."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from pointsmith import InputError, LimitError, kit
from pointsmith_plugins.domains._groups import read_groups

# Each label is a coordinate of its own, and each level a place for every run to try.
_MOST_LEVELS = 500
_FORMS = "[low, high], a list of labels, {'levels': [...]} or {'range': [low, high], 'log': True}"


def read_factor(name: str, given: object) -> kit.Factor:
    """Two numbers are a range. Any other list holds the levels, or the labels if it has text."""
    if isinstance(given, Mapping) and "groups" in given:
        return read_groups(name, given)
    if isinstance(given, Mapping):
        return _from_table(name, given)
    values = _listed(name, given)
    if len(values) == 2 and all(map(_is_number, values)):
        return _range(name, values, log=False)
    return _levels(name, values, log=False)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _listed(name: str, given: object) -> list[object]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise InputError(f"{name}: expected {_FORMS}, found {given!r}.")
    return list(given)


def _from_table(name: str, given: Mapping[str, object]) -> kit.Factor:
    log = given.get("log", False)
    if set(given) - {"log"} not in ({"range"}, {"levels"}) or not isinstance(log, bool):
        raise InputError(f"{name}: expected {_FORMS}, found {dict(given)!r}.")
    if "range" in given:
        return _range(name, _listed(name, given["range"]), log)
    return _levels(name, _listed(name, given["levels"]), log)


def _range(name: str, ends: list[object], log: bool) -> kit.Factor:
    if len(ends) != 2:
        raise InputError(f"{name}: a range is [low, high], found {ends!r}.")
    low, high = (kit.number(name, end) for end in ends)
    if low >= high:
        raise InputError(f"{name}: the low end must be below the high one, found {ends!r}.")
    return _numeric(name, low, high, log, ())


def _levels(name: str, values: list[object], log: bool) -> kit.Factor:
    if len(values) > _MOST_LEVELS:
        raise LimitError(f"{name}: a factor may have {_MOST_LEVELS} levels. Give it as a range.")
    if len(values) < 2:
        raise InputError(f"{name}: a factor needs two levels or more. Leave out a constant.")
    if all(map(_is_number, values)):
        levels = tuple(sorted(kit.number(name, value) for value in values))
        _refuse_repeats(name, levels)
        return _numeric(name, levels[0], levels[-1], log, levels)
    if log or not all(isinstance(value, str | Real) and str(value).strip() for value in values):
        raise InputError(
            f"{name}: expected numbers, or labels with no log scale, found {values!r}."
        )
    labels = [str(value).strip() for value in values]
    _refuse_repeats(name, labels)
    return kit.Factor.category(name, labels)


def _refuse_repeats(name: str, levels: Sequence[object]) -> None:
    if len(set(levels)) < len(levels):
        raise InputError(f"{name}: a level is listed twice. For repeated runs, use replicates.")


def _numeric(
    name: str, low: float, high: float, log: bool, levels: tuple[float, ...]
) -> kit.Factor:
    if log and low <= 0:
        raise InputError(f"{name}: a log scale needs values above 0, found {low:g}.")
    kit.points(name, [[low], [high]])
    return kit.Factor(name, low, high, log, levels)
