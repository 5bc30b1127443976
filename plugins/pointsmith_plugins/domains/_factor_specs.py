"""Reading one factor from the value that a spec or a job file gives it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from pointsmith import InputError, LimitError, Vector, kit
from pointsmith_plugins.domains._groups import read_groups

# Each label is a coordinate of its own, and each level a place for every run to try.
_MOST_LEVELS = 500
# As a share of the largest value, a float cannot keep finer steps apart on the way through a scale.
_FINEST_STEP = 1e-14
# As a share of the largest value, an end this near to a step is on it.
_ROUNDING = 1e-15
_FORMS = (
    "[low, high], a list of labels, {'levels': [...]} or "
    "{'range': [low, high], 'step': 1, 'log': True}"
)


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
    forms = {"range"}, {"range", "step"}, {"levels"}
    if set(given) - {"log"} not in forms or not isinstance(log, bool):
        raise InputError(f"{name}: expected {_FORMS}, found {dict(given)!r}.")
    if "range" in given:
        factor = _range(name, _listed(name, given["range"]), log)
        return _with_step(factor, given["step"]) if "step" in given else factor
    return _levels(name, _listed(name, given["levels"]), log)


def _range(name: str, ends: list[object], log: bool) -> kit.Factor:
    if len(ends) != 2:
        raise InputError(f"{name}: a range is [low, high], found {ends!r}.")
    low, high = (kit.number(name, end) for end in ends)
    if low >= high:
        raise InputError(f"{name}: the low end must be below the high one, found {ends!r}.")
    return _numeric(name, low, high, log, ())


def _with_step(factor: kit.Factor, given: object) -> kit.Factor:
    """Steps count from the low end. On a log scale they are no levels, as those weigh alike."""
    name, low, high = factor.name, factor.low, factor.high
    step, size = kit.number(f"{name}: step", given), max(abs(low), abs(high))
    if not 0 < step <= high - low + _ROUNDING * size:
        raise InputError(
            f"{name}: expected a step above 0 and no longer than the range, {high - low:g}, found "
            f"{step:g}. It is the difference between settings, on a log scale too."
        )
    if step < _FINEST_STEP * size:
        raise LimitError(
            f"{name}: floats cannot hold steps of {step:g} up to {size:g}. Leave it out."
        )
    steps = math.floor((high - low + _ROUNDING * size) / step)
    if high - (low + steps * step) > _ROUNDING * size:
        longer = replace(factor, high=low + (steps + 1) * step, step=step)
        high = float(longer.stepped(np.array([low + steps * step]))[0])
        kit.caveat(f"In steps of {step:g} from {low:g}, {name} ends at {high:.15g}.", warn=False)
    factor = replace(factor, high=high, step=step)
    if factor.log or factor.count > _MOST_LEVELS:
        return factor
    return replace(factor, levels=tuple(every_step(factor).tolist()))


def every_step(factor: kit.Factor) -> Vector:
    """All the settings of a factor that has a step."""
    return factor.stepped(np.linspace(factor.low, factor.high, factor.count))


def _levels(name: str, values: list[object], log: bool) -> kit.Factor:
    if len(values) > _MOST_LEVELS:
        raise LimitError(
            f"{name}: a factor may have {_MOST_LEVELS} levels. Give a range and a step."
        )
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
