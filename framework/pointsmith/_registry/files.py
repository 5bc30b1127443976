"""The files that plugins read as they were made, perhaps long before the job that uses them."""

import weakref
from collections.abc import Callable, Iterable
from pathlib import Path

from pointsmith._interfaces.algebra import Composite
from pointsmith._interfaces.plugin import Plugin
from pointsmith._io.files.paths import reading

#: By the plugin's identity, since it may be frozen, unhashable or equal to another.
_read: dict[int, set[Path]] = {}


def noting_files(make: Callable[[], Plugin], arguments: Iterable[object]) -> Plugin:
    """The plugin, whose files and those of its arguments are remembered as long as it lives."""
    with reading() as inputs:
        before = set(inputs.read)
        plugin = make()
    if files := (inputs.read - before) | files_of(arguments):
        _read[id(plugin)] = files
        weakref.finalize(plugin, _read.pop, id(plugin), None)
    return plugin


def files_of(values: Iterable[object]) -> set[Path]:
    """What the plugins among some values have read."""
    files: set[Path] = set()
    for value in values:
        if isinstance(value, Composite):
            files |= files_of(value.parts)
        elif isinstance(value, Plugin):
            files |= _read.get(id(value), set())
        elif isinstance(value, list | tuple):
            files |= files_of(item for item in value if isinstance(item, Plugin))
    return files
