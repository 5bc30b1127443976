"""The request that a result came from, alive or as it was saved."""

import pickle
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointsmith._errors import InputError
from pointsmith._interfaces.plugin import Plugin
from pointsmith._io.files.paths import Inputs, reading
from pointsmith._io.files.sources import is_path
from pointsmith._io.formats.frames import is_frame
from pointsmith._io.formats.netcdf import is_xarray
from pointsmith._io.owning import Loan, borrowed_arrays
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.distribution import Independent
from pointsmith._problem.sites import Sites
from pointsmith._registry.blocking import Providers, pinning
from pointsmith._registry.create import name_of, plain, spec_of
from pointsmith._registry.files import files_of
from pointsmith._registry.providers import entries_in, presumed
from pointsmith._registry.registry import PLURALS, registry
from pointsmith._request.inputs.distances import DistanceRegister
from pointsmith._request.keywords.request import KEYWORDS, Request
from pointsmith._request.lists.sheets import FactorTable
from pointsmith._request.scenario import Scenario, read_scenario
from pointsmith._results.kept import (
    LARGEST_ARRAY,
    kept_sites,
    kept_targets,
    sites_from,
    targets_from,
)
from pointsmith._results.kept_distances import distances_from, kept_distances
from pointsmith._results.sources import sources_of
from pointsmith._space.crs import read_crs
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.metric import MetricSpace

_SAVED = frozenset(name for name, keyword in KEYWORDS.items() if keyword.saved)
#: The saved keywords that the criterion's value depends on.
_SCORING = frozenset(name for name in _SAVED if "evaluate" in KEYWORDS[name].jobs)
#: The keywords whose values are matched with rows by label.
_BY_LABEL = frozenset({"cost", "exclude", "importance"})


@dataclass(frozen=True)
class Origin:
    """Enough to score, plot or repeat a result."""

    #: The keywords that had a value, alive or as JSON holds them.
    request: dict[str, Any]
    #: Where the request's relative paths start.
    folder: Path
    names: list[str]
    versions: dict[str, str]
    #: The files that were read, which no output may replace.
    inputs: frozenset[Path] = frozenset()
    #: The settings that a file could not hold, such as functions, with a description of each.
    unsaved: dict[str, str] = field(default_factory=dict)
    #: The numeric columns that were passed over when the coordinates had to be guessed.
    ignored: tuple[str, ...] = ()
    #: The axes of an experiment.
    factors: tuple[Factor, ...] = ()
    #: Whether the domain has a `MetricSpace`, which its points alone would not bring.
    has_own_distance: bool = False
    #: The n that was asked for, which `until` and a budget make a maximum.
    n: int = 0
    #: The file or spec that the existing points came from, if any.
    existing_from: str | None = None
    #: What each file gave.
    sources: dict[str, str] = field(default_factory=dict)
    scenario: Scenario | None = None
    criterion: Criterion | None = None
    #: The request's arrays that were too large to copy.
    loans: tuple[Loan, ...] = ()
    #: After pickling, the keywords that score the result. They are unpickled only when needed, so
    #: that the result also opens where their classes are not installed.
    pickled: bytes | None = None
    #: Who provided each plugin. Formats 1 and 2 do not say.
    providers: Providers | None = None
    #: The name of a saved design's criterion, which the request lacks if it was the default.
    scored_by: str | None = None

    @staticmethod
    def of(
        request: Request, inputs: Inputs, scenario: Scenario, criterion: Criterion, **others: Plugin
    ) -> "Origin":
        """The origin of a result that has just been computed."""
        entries = entries_in({"criterion": criterion, **others} | request.given())
        own = (entry.version for entry in registry().entries if entry.package == "pointsmith")
        versions = {"pointsmith": next(own, None) or metadata.version("pointsmith")}
        versions |= {entry.package: entry.version for entry in entries}
        remote = isinstance(scenario.domain, Sites) and scenario.domain.remote
        table = scenario.domain.table if isinstance(scenario.domain, Sites) else None
        read = inputs.read | files_of(request.given().values())
        return Origin(
            replace(request, scheduler=None).given(),
            inputs.folder.resolve(),
            list(scenario.space.names),
            versions,
            frozenset(read),
            ignored=() if table is None else table.ignored,
            factors=scenario.space.factors if isinstance(scenario.space, FactorSpace) else (),
            has_own_distance=isinstance(scenario.space, MetricSpace),
            existing_from=str(request.existing) if is_path(request.existing) else None,
            sources=sources_of(request.given(), inputs.folder.resolve(), read, scenario),
            scenario=None if remote else scenario,
            criterion=criterion,
            providers={(entry.kind, entry.name): entry.package for entry in entries},
            loans=tuple(
                Loan(key, array)
                for key, value in request.given().items()
                if key in _SCORING
                for array in _shared_arrays(value)
            ),
        )

    def with_its_plugins(self) -> AbstractContextManager[None]:
        """A context in which the names of the plugins that score it mean what they did."""
        known = self.providers
        if known is None:
            named = {"criterion": self.scored_by} | self.request
            known = presumed(named, self.versions, self.unsaved)
        return pinning({key: package for key, package in known.items() if key[0] in _SCORING})

    def require_unchanged(self, keys: Collection[str] = _SCORING) -> None:
        """Refuse to go on if the caller has changed an array that these keywords borrowed."""
        for loan in self.loans:
            if loan.keyword in keys and loan.has_changed():
                raise InputError(
                    f"The array given as {loan.keyword} has changed since this result was made, "
                    "and the result has no copy of it. Run the job again, with a copy of the array "
                    "if it will change again."
                )

    def scoring(self, keys: Collection[str] = _SCORING) -> Request:
        """Those keywords that score a design as it was scored when it was made."""
        self.require_unchanged(keys)
        alive: dict[str, Any] = {}
        if self.pickled is not None:
            with suppress(Exception):  # a class is missing or has changed, so JSON's values serve
                alive = pickle.loads(self.pickled)
        lost = sorted(self.unsaved.keys() & set(keys) - alive.keys())
        if lost:
            raise InputError(
                f"The design's {lost[0]} was {self.unsaved[lost[0]]}, which a file cannot hold. "
                "Give the domain and the kernel or model again."
            )
        found = {key: alive.get(key, self.request.get(key)) for key in keys}
        stored = found.get("domain")
        if isinstance(stored, dict) and stored.get("columns") == self.names and "points" in stored:
            found["domain"] = sites_from(stored, self.factors)
            found["where"] = None  # the sites that were stored are those that met it
        elif isinstance(stored, dict) and self.factors:
            found["domain"] = FactorTable(stored)
        targets = found.get("targets")
        if isinstance(targets, dict) and targets.get("columns") == self.names:
            found["targets"] = targets_from(targets, self.factors)
        if isinstance(table := found.get("distances"), dict):
            found["distances"] = distances_from(table)
        return Request.of(found)

    def read_scenario(self) -> Scenario:
        """The live scenario, or the one that the saved request describes."""
        if self.scenario is not None:
            self.require_unchanged()
            return self.scenario
        with reading(self.folder), self.with_its_plugins():
            return read_scenario(replace(self.scoring(), exclude=self.request.get("exclude")))

    def storable(self) -> "Origin":
        """With only the values that JSON holds."""
        request, unsaved = {}, dict(self.unsaved)
        for key, value in self.request.items():
            if value is not None and key in _SAVED:
                try:
                    request[key] = self._stored(key, value)
                except TypeError:
                    unsaved[key] = f"a Python object ({type(value).__name__})"
        aim = self.scenario and self.scenario.aim
        is_kept = isinstance(request.get("targets"), list | dict)  # without its other columns
        if is_kept and aim and aim.rows is not None and aim.importance is not None:
            request["importance"] = aim.importance.tolist()
        return replace(
            self, request=request, unsaved=unsaved, scenario=None, criterion=None, loans=()
        )

    def __deepcopy__(self, memo: dict[int, object]) -> "Origin":
        return self  # nothing changes it, and a result does not hand out its parts

    def __getstate__(self) -> dict[str, Any]:
        """What JSON holds, and the objects themselves if they are its own and all pickle."""
        pickled = self.pickled
        if self.criterion is not None and not self.loans:
            with suppress(Exception):  # any class may refuse in its own way
                pickled = pickle.dumps({key: self.request.get(key) for key in self._pickled_keys()})
        return vars(self.storable()) | {"pickled": pickled}

    def _pickled_keys(self) -> frozenset[str]:
        """SciPy's new-style normal comes back from a pickle as the standard one. Text serves."""
        aim = self.scenario and self.scenario.aim
        return _SCORING - {"targets"} if aim and isinstance(aim.law, Independent) else _SCORING

    def _stored(self, key: str, value: object) -> object:
        """The value as JSON holds it. It raises a TypeError if JSON cannot."""
        named = is_path(value) or (isinstance(value, Plugin) and spec_of(key, value) is not None)
        as_read = None if named or self.scenario is None else self._as_read(key, self.scenario)
        if as_read is not None:
            return as_read
        if key == "crs":
            return read_crs(value)
        if isinstance(value, Plugin):
            value = spec_of(key if key in PLURALS else "domain", value) or value
        if key == "domain" and isinstance(value, Plugin) and name_of(key, value) == "factors":
            value = value.constructor_arguments() or value  # names that a spec cannot hold
        if isinstance(value, list | tuple) and any(isinstance(item, Plugin) for item in value):
            return [self._stored(key, item) for item in value]
        items = _listed(value) if key == "exclude" else [value]
        is_labelled = key in _BY_LABEL and any(_has_labels(item) for item in items)
        if is_frame(value) or is_labelled or getattr(value, "size", 0) > LARGEST_ARRAY:
            raise TypeError
        return _json(plain(value))

    def _as_read(self, key: str, scenario: Scenario) -> object:
        """Rows, and values for them, as they were matched. None leaves a value as it was."""
        aim, sites, closed = scenario.aim, scenario.register.sites, scenario.exclusions
        if key == "domain" and sites is not None and not self.has_own_distance:
            if sites.coordinates.size <= LARGEST_ARRAY:
                self.require_unchanged({key})
            weighing = self.request.get("importance") if aim and aim.rows is None else None
            return kept_sites(scenario, [weighing, *_listed(self.request.get("exclude"))])
        if key == "distances" and isinstance(scenario.register, DistanceRegister):
            return kept_distances(scenario.register.table)
        if key == "targets" and aim and aim.law is not None:
            if aim.text is None:
                raise TypeError
            return aim.text
        if key == "targets" and aim and aim.rows is not None:
            self.require_unchanged({key})
            return kept_targets(scenario, aim.rows)
        if key == "importance" and aim and aim.importance is not None:
            return self._stored("values", aim.importance)
        is_in_memory = not all(isinstance(i, str) for i in _listed(self.request.get(key)))
        if key == "exclude" and sites and is_in_memory and closed.rows is not None:
            numbers = sites.source_rows(np.flatnonzero(closed.rows))
            return None if closed.regions else self._stored("rows", numbers)
        return None


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _has_labels(value: object) -> bool:
    """Whether a list of its values would lose what they belong to."""
    return is_xarray(value) or (hasattr(value, "index") and hasattr(value, "iloc"))


def _shared_arrays(value: object) -> Iterator[NDArray[Any]]:
    """The arrays in a keyword's value that the caller can still reach."""
    if isinstance(value, Sites) and not value.remote:
        yield value.coordinates  # it was made by the caller, perhaps around an array of theirs
    elif isinstance(value, Plugin):
        for attribute in getattr(value, "__dict__", {}).values():
            yield from borrowed_arrays(attribute)
    else:
        yield from borrowed_arrays(value)


def _json(value: object) -> object:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _json(item)
    elif not isinstance(value, str | int | float | None):
        raise TypeError
    return value
