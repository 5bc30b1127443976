"""How to build a kernel again with other numbers."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pointsmith._interfaces.kernel import Kernel

#: The two parameters that mean the same in every kernel. The second is in degrees.
LENGTH, ANGLE = "length_scale", "angle"


@dataclass(frozen=True, eq=False)
class Recipe:
    """A plain kernel's parameters, and what builds it from them."""

    #: As in scikit-learn, the parameter of an inner part has a path: k1__length_scale.
    values: dict[str, Any]
    build: Callable[[dict[str, Any]], Kernel]
    #: The parameters that are fitted unasked.
    wanted: Collection[str] = ()
    #: Those that are no scales, and so start from their own values.
    shapes: Collection[str] = ()
    #: Those that cannot be fitted, such as whole numbers.
    closed: Collection[str] = ()


def short_name(path: str) -> str:
    """A parameter's name, without the parts that it lies in."""
    return path.rpartition("__")[2]


def parameters_of(kernel: Kernel) -> dict[str, Any] | None:
    """The arguments that would build a plain kernel again, if they can be told."""
    if (stated := kernel.constructor_arguments()) is not None:
        return dict(stated)
    try:  # most classes keep each argument under its own name
        return {name: getattr(kernel, name) for name in inspect.signature(type(kernel)).parameters}
    except AttributeError:
        return None


def plugin_recipe(kernel: Kernel, written: Collection[str] | None) -> Recipe | None:
    """What a spec leaves out is wanted. An instance has left out whatever has its default."""
    values, declared = parameters_of(kernel), inspect.signature(type(kernel)).parameters
    if values is None:
        return None
    if ANGLE in declared:
        values.setdefault(ANGLE, declared[ANGLE].default)
    closed = {name for name in values if name not in declared or _counts(declared[name])}
    if written is None:
        written = [n for n in values.keys() - closed if not _is(values[n], declared[n].default)]
    wanted = values.keys() - written - set(kernel.shapes)
    return Recipe(values, lambda own: type(kernel)(**own), wanted, kernel.shapes, closed)


def positives(value: object) -> list[float]:
    """The entries of a positive number, or of a list of them. Anything else has none."""
    plain = value.tolist() if isinstance(value, np.ndarray) and value.ndim < 2 else value
    items = plain if isinstance(plain, list | tuple) else [plain]
    numbers = [float(item) for item in items if isinstance(item, Real)]
    return numbers if len(numbers) == len(items) and all(0 < n < np.inf for n in numbers) else []


def _is(value: object, default: object) -> bool:
    return bool(positives(value)) and positives(value) == positives(default)


def _counts(parameter: inspect.Parameter) -> bool:
    """Whether a parameter is a whole number or a switch."""
    if parameter.annotation is parameter.empty:
        return isinstance(parameter.default, int) and parameter.name != ANGLE
    return parameter.annotation in (int, bool, "int", "bool")
