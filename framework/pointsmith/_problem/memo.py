"""Whose answer a remembered one is.

`Problem.memo` is not told who asks, so that is read from the caller's frame.
"""

import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from traceback import walk_stack
from typing import Any, Self

from pointsmith._interfaces.plugin import Plugin


class Delegate(Plugin):
    """What a plugin makes anew for each use, such as a scorer. It shares its maker's memos."""

    _memo_owner: Plugin | None

    def __new__(cls, *values: Any, **keywords: Any) -> Self:
        # Not `problem.criterion`, which may be a sum of several, each with a scorer of its own.
        made = super().__new__(cls)
        callers = (_owner(frame.f_locals.get("self")) for frame, _ in walk_stack(sys._getframe(1)))
        made._memo_owner = next((owner for owner in callers if owner is not None), None)
        return made


class _Identity:
    """Equal only to the identity of the same object, which it keeps alive."""

    def __init__(self, plugin: object) -> None:
        self._plugin = plugin

    def __hash__(self) -> int:
        return id(self._plugin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._plugin is self._plugin


def _owner(thing: object) -> Plugin | None:
    if isinstance(thing, Delegate):
        return thing._memo_owner
    return thing if isinstance(thing, Plugin) else None


def owner_of(compute: Callable[[], object]) -> Hashable:
    """What tells one plugin's computation from another's, whatever key both have chosen.

    That is the plugin whose method called `Problem.memo` or, for a plain function, the code of
    `compute`. The other plugins, the numbers and the texts that `compute` refers to count too.
    """
    asker = sys._getframe(2).f_locals.get("self")
    used: list[object] = [asker]
    function: object = compute
    if isinstance(compute, partial):
        function, used = compute.func, [asker, *compute.args, *compute.keywords.values()]
    used.append(getattr(function, "__self__", None))
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a variable that has no value yet
            used.append(cell.cell_contents)
    plugins = dict.fromkeys(_Identity(own) for own in map(_owner, used) if own is not None)
    constants = [item for item in used if isinstance(item, int | float | str)]
    code = getattr(function, "__code__", None) if _owner(used[0]) is None else None
    return code, *plugins, *constants
