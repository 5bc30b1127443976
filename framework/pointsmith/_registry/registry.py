"""Which plugins there are, and who provides them."""

import importlib
import os
import pkgutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import pluggy

from pointsmith._errors import InputError, PluginError, PointsmithWarning, brief, suggestion
from pointsmith._registry import hooks
from pointsmith._registry.specs import NAME

PLURALS = {
    "kernel": "kernels",
    "domain": "domains",
    "model": "models",
    "criterion": "criteria",
    "solver": "solvers",
    "selector": "selectors",
}
_blocked: ContextVar[frozenset[str]] = ContextVar("blocked", default=frozenset())


def interface(kind: str) -> Any:
    """The abstract class of a kind, under its public name."""
    if kind not in PLURALS:
        raise InputError(
            f"No kind of plugin is named {brief(kind)}.{suggestion(kind, PLURALS)} "
            f"The kinds are {', '.join(PLURALS)}."
        )
    return getattr(importlib.import_module("pointsmith"), kind.title())


def _kind_of(plugin: object) -> str | None:
    """The kind of a plugin's class, or None for anything else."""
    if not isinstance(plugin, type):
        return None
    return next((kind for kind in PLURALS if issubclass(plugin, interface(kind))), None)


def blocked_names() -> frozenset[str]:
    """Plugins and packages that the environment or the current request blocks."""
    listed = os.environ.get("POINTSMITH_BLOCK", "").split(",")
    return _blocked.get() | {name.strip() for name in listed if name.strip()}


@contextmanager
def blocking(names: Iterable[str]) -> Iterator[None]:
    """Block more names for a while."""
    token = _blocked.set(_blocked.get() | set(names))
    try:
        yield
    finally:
        _blocked.reset(token)


class _Origin(NamedTuple):
    """The installed package that an entry point belongs to."""

    package: str
    version: str


@dataclass(frozen=True)
class Entry:
    """One provider's claim to a name."""

    kind: str
    name: str
    #: The class, or "module:Class" if it is imported on use.
    target: type | str
    package: str
    version: str = ""

    @property
    def blocked(self) -> bool:
        """Whether the user blocks its name, its package, or the two as "package:name"."""
        names = {self.name, self.package, f"{self.package}:{self.name}"}
        return bool(names & blocked_names())

    def load(self) -> Any:
        """The class."""
        who = f'The {self.kind} "{self.name}" from {self.package}'
        found = self.target
        try:
            if isinstance(found, str):
                found = pkgutil.resolve_name(found)
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"{who} cannot be loaded: {error!r}. Repair or uninstall it."
            ) from error
        if not (isinstance(found, type) and issubclass(found, interface(self.kind))):
            raise PluginError(f"{who} is not a subclass of pointsmith.{self.kind.title()}.")
        return found


class Registry:
    """The plugins of all installed packages, and those registered while the program runs."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.failures: list[str] = []
        self._origins: dict[str, _Origin] = {}
        self._manager = pluggy.PluginManager("pointsmith")
        self._manager.add_hookspecs(hooks)
        for point in metadata.entry_points(group="pointsmith"):
            self._add(point)
        for kind, plural in PLURALS.items():
            for origin, offer in self._call(f"pointsmith_{plural}"):
                for name, target in offer.items():
                    self.entries.append(Entry(kind, name, target, *origin))
        self._settings = {
            name: self._call(f"pointsmith_{name}") for name in ("presets", "defaults")
        }

    def _add(self, point: metadata.EntryPoint) -> None:
        """An entry point names a module of hooks or, for a single plugin, its class."""
        origin = _Origin(point.dist.name, point.dist.version) if point.dist else _Origin("?", "")
        if origin.package in blocked_names():
            return
        with self._guard(origin.package):
            provider = point.load()
            if kind := _kind_of(provider):
                self.entries.append(Entry(kind, point.name, provider, *origin))
            else:
                key = f"{origin.package}/{point.name}"
                self._origins[key] = origin
                self._manager.register(provider, key)

    @contextmanager
    def _guard(self, package: str) -> Iterator[None]:
        """Turn a package's failure into a warning, so that the others still work."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self.failures.append(
                f"The plugin package {package} is broken and was left out: {error!r}. "
                f"Repair or uninstall it, or set POINTSMITH_BLOCK={package}."
            )
            warnings.warn(self.failures[-1], PointsmithWarning, stacklevel=2)

    def _call(self, hook: str) -> list[tuple[_Origin, dict[str, Any]]]:
        """Each package's answer to a hook."""
        # One provider at a time, so that an exception in one does not lose the others' answers.
        answers = []
        plugins = self._manager.get_plugins()
        for provider in getattr(self._manager.hook, hook).get_hookimpls():
            origin = self._origins[provider.plugin_name]
            with self._guard(origin.package):
                alone = self._manager.subset_hook_caller(hook, plugins - {provider.plugin})
                for answer in alone():
                    if not isinstance(answer, Mapping) or not all(map(NAME.fullmatch, answer)):
                        raise TypeError(f"{hook} must return a mapping with names as its keys")
                    answers.append((origin, dict(answer)))
        return answers

    def settings(self, which: str) -> list[tuple[str, dict[str, Any]]]:
        """Each package's "presets" or "defaults"."""
        blocked = blocked_names()
        return [
            (origin.package, values)
            for origin, values in self._settings[which]
            if origin.package not in blocked
        ]

    def usable(self, kind: str) -> list[Entry]:
        """The entries of a kind that are not blocked."""
        return [entry for entry in self.entries if entry.kind == kind and not entry.blocked]

    def working(self, kind: str) -> Iterator[tuple[str, Any]]:
        """The name and class of each plugin of a kind that loads."""
        for entry in self.usable(kind):
            try:
                yield entry.name, entry.load()
            except PluginError:
                continue

    def find(self, kind: str, name: str) -> Entry:
        """The one entry with this name."""
        found = [entry for entry in self.usable(kind) if entry.name == name]
        if len(found) == 1:
            return found[0]
        if found:
            raise PluginError(
                f'The {kind} name "{name}" is claimed by both {found[0].package} and '
                f"{found[1].package}. Uninstall one, or set "
                f"POINTSMITH_BLOCK={found[1].package}:{name}."
            )
        kinds = [entry.kind for entry in self.entries if entry.name == name]
        if kind in kinds:
            raise InputError(
                f'The {kind} "{name}" is blocked. Choose another, or take it out of `block` '
                "and POINTSMITH_BLOCK."
            )
        hint = suggestion(name, [entry.name for entry in self.usable(kind)])
        if not hint and kinds:
            hint = f" It is a {kinds[0]}."
        raise InputError(
            f"No {kind} is named {brief(name)}.{hint} `pointsmith plugins` lists them all."
            + "".join(f" {failure}" for failure in self.failures)
        )


@cache
def registry() -> Registry:
    """The registry of this process, filled on first use."""
    return Registry()


def register(name: str, plugin: type) -> None:
    """Make a class available by name, in this process.

    Its kind follows from its base class. Running the same definition again, as a notebook
    does, replaces the earlier one.

    Parameters
    ----------
    name
        What specs will call it: a letter, then letters, digits, dashes and underscores.
    plugin
        A subclass of Kernel, Domain, Model, Criterion, Solver or Selector.

    Examples
    --------
    >>> register("cauchy", Cauchy)  # doctest: +SKIP
    >>> select(10, domain="ball", kernel="cauchy")  # doctest: +SKIP
    """
    kind = _kind_of(plugin)
    if not kind or not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(
            'Expected a name such as "my-kernel" and a subclass of Kernel, Domain, Model, '
            f"Criterion, Solver or Selector, found {brief(name)} and {brief(plugin)}."
        )
    entry = Entry(kind, name, plugin, f"{plugin.__module__}.{plugin.__qualname__}")
    entries = registry().entries
    for other in registry().usable(kind):
        if other.name != name:
            continue
        if other.package != entry.package:
            raise PluginError(
                f'The {kind} name "{name}" is claimed by both {other.package} and '
                f"{entry.package}. Choose another name."
            )
        entries.remove(other)
    entries.append(entry)
