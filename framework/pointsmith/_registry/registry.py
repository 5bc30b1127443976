"""Which plugins there are, and who provides them."""

import importlib
import pkgutil
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any

from pointsmith._errors import InputError, PluginError, PointsmithWarning, brief, suggestion
from pointsmith._registry.blocking import is_blocked, normalised, pinned
from pointsmith._registry.offers import offers_nothing, read_offers
from pointsmith._registry.specs import NAME

PLURALS = {
    "kernel": "kernels",
    "domain": "domains",
    "model": "models",
    "criterion": "criteria",
    "solver": "solvers",
    "selector": "selectors",
}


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


def _origin(point: metadata.EntryPoint) -> tuple[str, str]:
    """The installed package that an entry point belongs to, and its version."""
    return (point.dist.name, point.dist.version) if point.dist else ("?", "")


def _being_imported() -> set[str]:
    """The modules whose top level this thread is running."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    return {f.f_globals.get("__name__", "") for f in frames if f.f_code.co_name == "<module>"}


@dataclass(frozen=True)
class Entry:
    """One provider's claim to a name."""

    kind: str
    name: str
    #: The class, or "module:Class" if it is imported on use.
    target: type | str
    package: str
    version: str = ""
    #: Whether it gives way to another provider's plugin of the same kind and name.
    is_fallback: bool = False

    @property
    def blocked(self) -> bool:
        """Whether the user blocks its name, its package, or the two as "package:name"."""
        return is_blocked(self.package, self.name)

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
    """The plugins of all installed packages, and those registered while the program runs.

    Entry points are read on use. A package may use the registry while it is being imported: its
    own entry point then waits, because half a module would seem to have no hooks.
    """

    def __init__(self) -> None:
        #: What is wrong with installed packages. Each is also a warning, once.
        self.failures: list[str] = []
        self._unsaid: list[str] = []
        self._entries: list[Entry] = []
        self._settings: list[tuple[str, str, dict[str, Any]]] = []
        self._points = list(metadata.entry_points(group="pointsmith"))
        self._waiting = list(self._points)
        #: A blocked package is not even imported, until a request comes that does not block it.
        self._held_back: list[metadata.EntryPoint] = []
        self._lock = threading.RLock()

    @property
    def entries(self) -> list[Entry]:
        """Every claim to a name, blocked or not."""
        self._discover()
        return self._entries

    def _discover(self) -> None:
        """Read the entry points that wait, and warn of their faults."""
        with self._lock:
            unfinished = _being_imported() if self._waiting else set()
            while ready := [point for point in self._waiting if point.module not in unfinished]:
                point = ready[0]
                self._waiting = [other for other in self._waiting if other is not point]
                self._read(point)
            while self._unsaid:
                warnings.warn(self._unsaid.pop(0), PointsmithWarning, stacklevel=2)

    def _read(self, point: metadata.EntryPoint) -> None:
        """Turn a package's failure into a warning, so that the others still work."""
        package, _ = _origin(point)
        if is_blocked(package):
            self._held_back.append(point)
            return
        try:
            faults = self._take(point, point.load())
        except (Exception, SystemExit) as error:
            faults = [f"Its entry point {point.value} was left out: {error!r}."]
        except KeyboardInterrupt:
            self._waiting.append(point)
            raise
        for fault in faults:
            self._report(package, fault)

    def _take(self, point: metadata.EntryPoint, provider: object) -> list[str]:
        """Take in a plugin's class or a module of hooks. Returns what is wrong with it."""
        package, version = _origin(point)
        if isinstance(provider, type) and (kind := _kind_of(provider)):
            if not NAME.fullmatch(point.name):
                return [f'Its entry point needs a name such as "my-{kind}", found "{point.name}".']
            self._claim(Entry(kind, point.name, provider, package, version))
            return []
        offers = read_offers(provider)
        if not offers.answers and not offers.faults:
            return [offers_nothing(point.value, provider)]
        fallbacks = offers.answers.pop("fallbacks", {})
        for kind, plural in PLURALS.items():
            offered, yielding = offers.answers.pop(plural, {}), set(fallbacks.pop(kind, ()))
            for name, target in offered.items():
                self._claim(Entry(kind, name, target, package, version, name in yielding))
            if unknown := yielding - offered.keys():
                offers.faults.append(f'Its fallback "{min(unknown)}" is none of its {plural}.')
        if fallbacks:
            offers.faults.append(f'Its fallbacks need kinds as keys, found "{min(fallbacks)}".')
        self._settings += [(topic, package, got) for topic, got in offers.answers.items()]
        return offers.faults

    def _claim(self, entry: Entry) -> None:
        """Add an entry among those of its kind. To offer one class twice is no conflict."""
        if entry not in self._entries:
            order = list(PLURALS)
            self._entries = sorted([*self._entries, entry], key=lambda e: order.index(e.kind))

    def _report(self, package: str, fault: str) -> None:
        text = (
            f"The plugin package {package} is broken. {fault} "
            f"Repair or uninstall it, or set POINTSMITH_BLOCK={package}."
        )
        self.failures.append(text)
        self._unsaid.append(text)

    def add(self, kind: str, name: str, plugin: type) -> None:
        """Register a class. It replaces an earlier definition of itself, and no other."""
        unfinished = tuple(f"{module}." for module in _being_imported())
        # Entry points whose module, or a parent of it, is being imported.
        if importing := [p for p in self._points if f"{p.module}.".startswith(unfinished)]:
            package, version = _origin(importing[0])
            self._claim(Entry(kind, name, plugin, package, version))
            self._report(
                package,
                f'It calls register("{name}", ...) while its entry point is imported, but register '
                f"is for scripts. Return the class from the hook pointsmith_{PLURALS[kind]}, or "
                "give it an entry point of its own.",
            )
            return
        entry = Entry(kind, name, plugin, f"{plugin.__module__}.{plugin.__qualname__}")
        for other in self.usable(kind):
            if other.name != name or other.is_fallback:
                continue
            if other.package != entry.package:
                raise PluginError(
                    f'The {kind} name "{name}" is claimed by both {other.package} and '
                    f"{entry.package}. Choose another name."
                )
            self._entries.remove(other)
        self._claim(entry)

    def settings(self, which: str) -> list[tuple[str, dict[str, Any]]]:
        """Each package's "presets" or "defaults". Every request starts by asking for them."""
        with self._lock:
            self._waiting += self._held_back
            self._held_back = []
            self._discover()
        return [
            (package, values)
            for topic, package, values in self._settings
            if topic == which and not is_blocked(package)
        ]

    def usable(self, kind: str) -> list[Entry]:
        """The entries of a kind that are not blocked, and need not give way."""
        free = [entry for entry in self.entries if entry.kind == kind and not entry.blocked]
        taken = {entry.name for entry in free if not entry.is_fallback}
        return [entry for entry in free if not (entry.is_fallback and entry.name in taken)]

    def working(self, kind: str) -> Iterator[tuple[str, Any]]:
        """The name and class of each plugin of a kind that loads."""
        for entry in self.usable(kind):
            with suppress(PluginError):
                yield entry.name, entry.load()

    def find(self, kind: str, name: str) -> Entry:
        """The one entry with this name."""
        if provider := pinned(kind, name):
            return self._of_provider(kind, name, provider)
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

    def _of_provider(self, kind: str, name: str, provider: str) -> Entry:
        """The entry that a design was made with, whoever else claims its name."""
        claims = [entry for entry in self.entries if (entry.kind, entry.name) == (kind, name)]
        own = [entry for entry in claims if normalised(entry.package) == normalised(provider)]
        if is_blocked(provider, name):
            fault = "is blocked. Take it out of `block` and POINTSMITH_BLOCK"
        elif own:
            return own[0]
        else:
            fault = "is missing. Install or register it"
        other = [entry.package for entry in claims if entry not in own]
        raise InputError(
            f'The design was made with the {kind} "{name}" from {provider}, which {fault}. To use '
            f"{f'the one from {other[0]}' if other else f'another {kind}'}, give the design's "
            "points alone, as an array or a table, and state the request again."
            + "".join(f" {failure}" for failure in self.failures)
        )


@cache
def registry() -> Registry:
    """The registry of this process, filled on first use."""
    return Registry()


def register(name: str, plugin: type) -> None:
    """Make a class available by name, in this process.

    Its kind follows from its base class. Running the same definition again, as a notebook
    does, replaces the earlier one. An installed package uses its entry point instead.

    Parameters
    ----------
    name
        What specs will call it: a letter, then letters, digits, dashes and underscores.
    plugin
        A subclass of Kernel, Domain, Model, Criterion, Solver or Selector.

    Examples
    --------
    >>> class Laplace(ps.Kernel):
    ...     def matrix(self, x, y):
    ...         return np.exp(-abs(x[:, None] - y).sum(axis=2))
    >>> ps.register("laplace", Laplace)
    >>> round(ps.evaluate([[0], [1]], kernel="laplace", criterion="fekete"), 4)  # log(1 − e⁻²)
    -0.1454
    """
    kind = _kind_of(plugin)
    if not kind or not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(
            'Expected a name such as "my-kernel" and a subclass of Kernel, Domain, Model, '
            f"Criterion, Solver or Selector, found {brief(name)} and {brief(plugin)}."
        )
    registry().add(kind, name, plugin)
