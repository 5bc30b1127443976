"""Calling a plugin's constructor, with a clear message for each way that this can fail."""

import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.util import find_spec

from pointsmith._errors import InputError, PluginError, PointsmithError, suggestion
from pointsmith._interfaces.plugin import Plugin
from pointsmith._registry.files import noting_files
from pointsmith._registry.registry import registry


def construct(
    who: str, plugin: type[Plugin], values: Sequence[object], keywords: Mapping[str, object]
) -> Plugin:
    """Call the constructor, and turn each way that this can fail into a message about `who`."""
    signature = inspect.signature(plugin)
    known = signature.parameters
    takes = f"Its parameters are {', '.join(known)}." if known else "It has no parameters."
    takes_any_keyword = any(p.kind is p.VAR_KEYWORD for p in known.values())
    unknown = keywords.keys() - known.keys()
    if unknown and not takes_any_keyword:
        key = min(unknown)
        raise InputError(f'The {who} has no parameter "{key}".{suggestion(key, known)} {takes}')
    try:
        signature.bind(*values, **keywords)
    except TypeError as error:
        raise InputError(f"The {who}: {error}. {takes}") from None
    if inspect.isabstract(plugin):
        absent = ", ".join(sorted(vars(plugin)["__abstractmethods__"]))
        raise PluginError(f"The {who} is incomplete: it must define {absent}.")
    try:
        return noting_files(partial(plugin, *values, **keywords), keywords.values())
    except PointsmithError as error:
        raise type(error)(f"In the {who}, {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The {who} refused its parameters: {error}. {takes}") from error


def installed(kind: str, name: str) -> type[Plugin]:
    """The class that has this name, if the modules that it requires are there."""
    plugin: type[Plugin] = registry().find(kind, name).load()
    if missing := missing_modules(plugin):
        raise InputError(
            f'The {kind} "{name}" needs {", ".join(missing)}, which is not installed. '
            f"Install it, or choose another {kind}."
        )
    return plugin


def missing_modules(plugin: Plugin | type[Plugin]) -> list[str]:
    """Those of a plugin's required modules that are not installed."""
    return [module for module in plugin.requires if find_spec(module) is None]
