"""The request that a result came from, alive or as it was saved."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import InputError
from pointsmith._interfaces.plugin import Plugin
from pointsmith._io.paths import Inputs
from pointsmith._io.readers import is_frame
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.sites import Sites, named_sites
from pointsmith._registry.create import name_of, plain, spec_of
from pointsmith._registry.registry import PLURALS, registry
from pointsmith._request.build import Setting

_SCORING = ("domain", "kernel", "model", "criterion", "columns", "geographic")
_NOT_SAVED = ("progress", "scheduler", "preset", "block", "existing")
_LARGEST_ARRAY = 200_000


@dataclass(frozen=True)
class Origin:
    """Enough to score, plot or repeat a result."""

    request: dict[str, Any]
    #: Where the request's relative paths start.
    folder: Path
    names: list[str]
    versions: dict[str, str]
    #: The files that were read, which no output may replace.
    inputs: frozenset[Path] = frozenset()
    #: The settings that a file could not hold, such as functions, with a description of each.
    unsaved: dict[str, str] = field(default_factory=dict)
    setting: Setting | None = None
    criterion: Criterion | None = None

    @staticmethod
    def of(
        request: Mapping[str, Any],
        inputs: Inputs,
        setting: Setting,
        criterion: Criterion,
        **others: Plugin,
    ) -> "Origin":
        """The origin of a result that has just been computed."""
        used = {"kernel": setting.kernel, "model": setting.model, "criterion": criterion, **others}
        names = {(kind, name_of(kind, plugin)) for kind, plugin in used.items() if plugin}
        names |= {
            (kind, str(request[kind]).partition("(")[0].strip())
            for kind in ("domain", "solver")
            if isinstance(request[kind], str)
        }
        entries = [entry for entry in registry().entries if (entry.kind, entry.name) in names]
        versions = {"pointsmith": _own_version()} | {e.package: e.version for e in entries}
        remote = isinstance(setting.domain, Sites) and setting.domain.remote
        kept = {key: value for key, value in request.items() if key != "scheduler"}
        return Origin(
            kept,
            inputs.folder.resolve(),
            setting.names,
            versions,
            frozenset(inputs.read),
            setting=None if remote else setting,
            criterion=criterion,
        )

    def scoring(
        self, design: Any, keys: Collection[str] = (*_SCORING, "existing")
    ) -> dict[str, Any]:
        """The keywords that score a design as it was scored when it was made."""
        for key in keys:
            if key in self.unsaved:
                raise InputError(
                    f"The design's {key} was {self.unsaved[key]}, which a file cannot hold. "
                    "Give the domain and the kernel or model again."
                )
        found = {key: self.request.get(key) for key in keys}
        if isinstance(stored := found.get("domain"), dict):
            found["domain"] = named_sites(
                _checks.points("domain", stored.get("points")), self.names
            )
        return found | ({"existing": design.existing} if "existing" in keys else {})

    def storable(self) -> "Origin":
        """With only the values that JSON holds."""
        request, unsaved = {}, dict(self.unsaved)
        for key, value in self.request.items():
            if value is not None and key not in _NOT_SAVED:
                try:
                    request[key] = self._stored(key, value)
                except TypeError:
                    unsaved[key] = f"a Python object ({type(value).__name__})"
        return replace(self, request=request, unsaved=unsaved, setting=None, criterion=None)

    def _stored(self, key: str, value: Any) -> Any:
        sites = self.setting.domain if key == "domain" and self.setting else None
        named = isinstance(value, str | os.PathLike) or _has_spec(key, value)
        if isinstance(sites, Sites) and not named:
            return {"columns": self.names, "points": self._stored("points", sites.coordinates)}
        if isinstance(value, Plugin):
            value = spec_of(key if key in PLURALS else "domain", value) or value
        if isinstance(value, list | tuple) and any(isinstance(item, Plugin) for item in value):
            return [self._stored(key, item) for item in value]
        if is_frame(value) or (isinstance(value, np.ndarray) and value.size > _LARGEST_ARRAY):
            raise TypeError
        return _json(plain(value))


def _has_spec(kind: str, value: Any) -> bool:
    return isinstance(value, Plugin) and spec_of(kind, value) is not None


def _json(value: Any) -> Any:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _json(item)
    elif not isinstance(value, str | int | float | None):
        raise TypeError
    return value


def _own_version() -> str:
    known = [entry.version for entry in registry().entries if entry.package == "pointsmith"]
    return known[0] if known else metadata.version("pointsmith")
