"""Building a plugin from a spec, and a spec from a plugin."""

import inspect
from functools import partial
from pathlib import PurePath
from typing import Any

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.algebra import Composite, plain_parts
from pointsmith._interfaces.combination import Combination
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.grid import Grid
from pointsmith._interfaces.plugin import Plugin
from pointsmith._io.owning import owned_array
from pointsmith._registry.construct import construct, installed
from pointsmith._registry.registry import Entry, interface, registry
from pointsmith._registry.specs import parse_spec
from pointsmith._registry.sums import compound, is_compound


def create(kind: str, spec: object, /, **parameters: Any) -> Any:
    """The plugin that a spec names. `parameters` add values that a spec cannot hold.

    Parameters
    ----------
    kind
        "kernel", "domain", "model", "criterion", "solver" or "selector".
    spec
        Text such as "matern(nu=2.5)". An instance is returned as it is.
    **parameters
        More arguments of the plugin, such as arrays and functions. They override the spec's.
        A continuous domain whose constructor has no `grid` takes one here, as an instance too.

    Returns
    -------
    Plugin
        An instance of the kind's class, such as `Kernel`.

    Examples
    --------
    >>> ps.create("kernel", "matern(nu=2.5)", length_scale=3).nu
    2.5
    """
    if isinstance(spec, interface(kind)):
        return _on_grid(spec, parameters.get("grid")) if _lacks_grid(type(spec)) else spec
    if not isinstance(spec, str):
        raise InputError(
            f"{kind}: expected a spec such as name(key=value), or an instance of "
            f"pointsmith.{kind.title()}, found {brief(spec)}."
        )
    if kind == "kernel" and is_compound(spec):
        if parameters:
            raise InputError("A sum or product of kernels takes no parameters. Create its parts.")
        return compound(spec, partial(create, kind))
    name, values, keywords = parse_spec(spec)
    plugin = installed(kind, name)
    keywords |= {key: owned_array(value) for key, value in parameters.items()}
    if issubclass(plugin, Combination) and isinstance(parts := keywords.get("parts"), list | tuple):
        keywords["parts"] = [create(kind, own) if isinstance(own, str) else own for own in parts]
    grid = keywords.pop("grid", None) if _lacks_grid(plugin) else None
    return _on_grid(construct(f'{kind} "{name}"', plugin, values, keywords), grid)


def _lacks_grid(plugin: type[Plugin]) -> bool:
    """Whether it is a domain whose constructor would refuse the parameter `grid`."""
    if not issubclass(plugin, Domain):
        return False
    known = inspect.signature(plugin).parameters.values()
    return not any(p.name == "grid" or p.kind is p.VAR_KEYWORD for p in known)


def _on_grid(domain: Any, grid: int | None) -> Any:
    return domain if grid is None else Grid(domain, grid)


def entry_of(kind: str, plugin: object) -> Entry | None:
    """The entry of an instance's class, if it has one. A blocked one is the last choice."""
    if isinstance(plugin, Plugin) and plugin._stands_for is not None:
        plugin = plugin._stands_for
    made = type(plugin.region if isinstance(plugin, Grid) else plugin)
    targets = (made, f"{made.__module__}:{made.__qualname__}")
    found = [e for e in registry().entries if e.kind == kind and e.target in targets]
    return min(found, key=lambda entry: entry.blocked, default=None)


def name_of(kind: str, plugin: object) -> str:
    """The registered name of an instance's class, or else the class's own name."""
    entry = entry_of(kind, plugin)
    return type(plugin).__name__ if entry is None else entry.name


def spec_of(kind: str, plugin: object) -> str | None:
    """A spec that rebuilds a registered plugin, if it knows its parameters as plain values."""
    if isinstance(plugin, Combination) and entry_of(kind, plugin) is None:
        return None
    if isinstance(plugin, Composite):
        classes = {type(part): name_of(kind, part) for part in plain_parts(plugin)}
        if len(set(classes.values())) < len(classes):
            return None  # in a spec, one name cannot mean two packages' plugins
        specs = {id(part): spec_of(kind, part) for part in plugin.parts}
        return plugin.written(lambda part: specs[id(part)] or "") if all(specs.values()) else None
    entry = entry_of(kind, plugin)
    parameters = plugin.constructor_arguments() if isinstance(plugin, Plugin) else None
    if entry is None or parameters is None:
        return None
    arguments = ", ".join(f"{key}={plain(value)!r}" for key, value in parameters.items())
    spec = f"{entry.name}({arguments})"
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
