"""What the checks of kernels and of models share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pointsmith._interfaces.plugin import Plugin
from pointsmith._types import Points
from pointsmith.testing._tools import expect_close, need

P = TypeVar("P", bound=Plugin)
#: The relative error allowed between two ways to compute one number.
ROUNDING = 1e-9


def overrides(plugin: Plugin, interface: type, *names: str) -> bool:
    """Whether the plugin has a method of its own for any of these names."""
    own = ((getattr(type(plugin), name, None), getattr(interface, name)) for name in names)
    return any(callable(method) and method is not default for method, default in own)


def need_own(plugin: Plugin, interface: type, *names: str) -> None:
    """Skip the check unless the plugin overrides one of these methods."""
    need(overrides(plugin, interface, *names), f"it defines no {' or '.join(names)}")


def expect_pointwise(name: str, method: Callable[[Points], Any], points: Points) -> None:
    """What a method gives for a point must not depend on the points beside it."""
    some, whole = method(points[::-2]), np.asarray(method(points))[::-2]
    expect_close(some, whole, ROUNDING, f"the values of {name} change with the other sites")


def rebuilt(plugin: P) -> P:
    """A new instance from `constructor_arguments`, as a saved design would make it."""
    arguments = plugin.constructor_arguments()
    need(arguments is not None, "it states no constructor_arguments")
    try:
        return type(plugin)(**(arguments or {}))
    except TypeError as error:
        raise AssertionError(f"the constructor refuses constructor_arguments: {error}") from None
