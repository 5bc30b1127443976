"""Building a plugin from a spec, and a spec from a plugin."""

import dataclasses
import inspect
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

from pointsmith._errors import InputError, PluginError, PointsmithError, brief, suggestion
from pointsmith._registry.registry import interface, registry
from pointsmith._registry.specs import parse_spec


def create(kind: str, spec: object, /, **parameters: Any) -> Any:
    """The plugin that a spec names. `parameters` add values that a spec cannot hold.

    An instance is returned as it is.
    """
    if isinstance(spec, interface(kind)):
        return spec
    if not isinstance(spec, str):
        raise InputError(
            f"{kind}: expected a spec such as name(key=value), or an instance of "
            f"pointsmith.{kind.title()}, found {brief(spec)}."
        )
    name, values, keywords = parse_spec(spec)
    plugin = registry().find(kind, name).load()
    if missing := missing_modules(plugin):
        raise InputError(
            f'The {kind} "{name}" needs {", ".join(missing)}, which is not installed. '
            f"Install it, or choose another {kind}."
        )
    keywords |= parameters
    signature = inspect.signature(plugin)
    known = signature.parameters
    takes = f"Its parameters are {', '.join(known)}." if known else "It has no parameters."
    if not any(p.kind is p.VAR_KEYWORD for p in known.values()):
        for key in sorted(keywords.keys() - known.keys()):
            raise InputError(
                f'The {kind} "{name}" has no parameter "{key}".{suggestion(key, known)} {takes}'
            )
    try:
        signature.bind(*values, **keywords)
    except TypeError as error:
        raise InputError(f'The {kind} "{name}": {error}. {takes}') from None
    if inspect.isabstract(plugin):
        absent = ", ".join(sorted(plugin.__abstractmethods__))
        raise PluginError(f'The {kind} "{name}" is incomplete: it must define {absent}.')
    try:
        return plugin(*values, **keywords)
    except PointsmithError as error:
        raise type(error)(f'In the {kind} "{name}", {error}') from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'The {kind} "{name}" refused its parameters: {error}. {takes}') from error


def missing_modules(plugin: Any) -> list[str]:
    """Those of a plugin's required modules that are not installed."""
    return [module for module in plugin.requires if find_spec(module) is None]


def name_of(kind: str, plugin: object) -> str:
    """The registered name of an instance's class, or else the class's own name."""
    made = type(plugin)
    for entry in registry().usable(kind):
        if entry.target in (made, f"{made.__module__}:{made.__qualname__}"):
            return entry.name
    return made.__name__


def spec_of(kind: str, plugin: Any) -> str | None:
    """A spec that rebuilds a registered dataclass, if its fields are plain values."""
    name = name_of(kind, plugin)
    if not dataclasses.is_dataclass(plugin) or name not in {
        e.name for e in registry().usable(kind)
    }:
        return None
    values = {f.name: plain(getattr(plugin, f.name)) for f in dataclasses.fields(plugin) if f.init}
    spec = f"{name}({', '.join(f'{key}={value!r}' for key, value in values.items())})"
    try:
        parse_spec(spec)
    except InputError:
        return None
    return spec


def plain(value: Any) -> Any:
    """Arrays, tuples and paths as the lists and text that specs and JSON hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, PurePath) else value
