"""Describing the plugins."""

import inspect
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

from pointsmith._errors import InputError, PluginError, brief, suggestion
from pointsmith._registry.construct import missing_modules
from pointsmith._registry.registry import Entry, registry

if TYPE_CHECKING:
    from pointsmith._problem.selector import Selector


@dataclass(frozen=True)
class PluginInfo:
    """One row of `pointsmith plugins`."""

    kind: str
    name: str
    package: str
    version: str
    description: str = ""
    #: Each default as a spec would write it, or None for a required parameter.
    parameters: dict[str, str | None] = field(default_factory=dict)
    capabilities: tuple[str, ...] = ()
    available: bool = False
    #: Why it is not available.
    problem: str | None = None


def plugins(name: str | None = None) -> list[PluginInfo]:
    """Every plugin, or those with this name or of this kind.

    Parameters
    ----------
    name
        A plugin's name, such as "matern", or a kind, such as "kernel".

    Returns
    -------
    list of PluginInfo
        Each has `kind`, `name`, `package`, `version`, `description`, `parameters`, `capabilities`
        and `available`. One that cannot be used is listed too, with the reason as `problem`.

    Examples
    --------
    >>> [info.kind for info in ps.plugins("matern")]
    ['kernel']
    """
    entries = registry().entries
    wanted = [entry for entry in entries if name in (None, entry.name, entry.kind)]
    if name is not None and not wanted:
        hint = suggestion(name, [word for entry in entries for word in (entry.name, entry.kind)])
        raise InputError(
            f"No plugin is named {brief(name)}.{hint} `pointsmith plugins` lists them all."
        )
    return [_describe(entry) for entry in wanted]


def _describe(entry: Entry) -> PluginInfo:
    info = PluginInfo(entry.kind, entry.name, entry.package, entry.version)
    if entry.blocked:
        return replace(info, problem="blocked")
    if entry not in registry().usable(entry.kind):
        return replace(info, problem="another plugin has its name")
    try:
        plugin = registry().find(entry.kind, entry.name).load()
    except PluginError as error:
        return replace(info, problem=str(error))
    missing = missing_modules(plugin)
    honours = cast("type[Selector]", plugin).honours if entry.kind == "selector" else frozenset()
    return replace(
        info,
        description=inspect.cleandoc(plugin.__doc__ or ""),
        parameters={
            key: None if p.default is p.empty else repr(p.default)
            for key, p in inspect.signature(plugin).parameters.items()
        },
        capabilities=tuple(sorted(plugin.capabilities() | honours)),
        available=not missing,
        problem=f"needs {', '.join(missing)}, which is not installed" if missing else None,
    )
