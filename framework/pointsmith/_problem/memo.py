"""Whose answer a remembered one is."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial

from pointsmith._interfaces.plugin import Plugin


class _Identity:
    """Equal only to the identity of the same object, which it keeps alive."""

    def __init__(self, plugin: object) -> None:
        self._plugin = plugin

    def __hash__(self) -> int:
        return id(self._plugin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._plugin is self._plugin


def owner_of(compute: Callable[[], object], passing: type) -> Hashable:
    """What tells one plugin's computation from another's, whatever key both have chosen.

    That is its code, with the plugins, numbers and texts that the code refers to. Plugins of the
    class `passing` are made anew for each use, and so own nothing.
    """
    used: list[object] = []
    function: object = compute
    if isinstance(compute, partial):
        function, used = compute.func, [*compute.args, *compute.keywords.values()]
    used.append(getattr(function, "__self__", None))
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a variable that has no value yet
            used.append(cell.cell_contents)
    plugins = [_Identity(u) for u in used if isinstance(u, Plugin) and not isinstance(u, passing)]
    constants = [item for item in used if isinstance(item, int | float | str)]
    return getattr(function, "__code__", None), *plugins, *constants
