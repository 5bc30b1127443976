"""What was read from which file."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.distances import DistanceRegister
from pointsmith._request.scenario import Scenario


def named_files(values: Iterable[object], folder: Path) -> frozenset[Path]:
    """The files that some values name, directly or in a spec."""
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    texts = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    quoted = [word for text in texts for word in text.replace("'", '"').split('"')[1::2]]
    paths = (folder / os.path.expanduser(word) for word in (*texts, *quoted))  # noqa: PTH111
    # Unlike Path.is_file, this never raises on a word that cannot be a path.
    return frozenset(path.resolve() for path in paths if os.path.isfile(path))  # noqa: PTH113


def sources_of(
    request: Mapping[str, object], folder: Path, read: Iterable[Path], scenario: Scenario
) -> dict[str, str]:
    """For each file that was read, by its path from `folder`, what it gave."""
    gave: dict[Path, list[str]] = {path: [] for path in sorted(read)}
    for key, value in request.items():
        for path in named_files([value], folder) & gave.keys():
            gave[path].append(_role(key, scenario))
    return {
        path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path): (
            "; ".join(roles) or "Settings, or data that a plugin or another file refers to"
        )
        for path, roles in gave.items()
    }


def _role(key: str, scenario: Scenario) -> str:
    domain, register = scenario.domain, scenario.register
    if key == "domain" and isinstance(domain, Sites):
        rows = f"{domain.blocks.size:,} of its {domain.source_size:,} rows"
        places = "" if register.is_numbered else f", placed by {scenario.space.describe()}"
        return f"The candidate sites: {rows}{places}"
    if key == "distances" and isinstance(register, DistanceRegister):
        targets, sites = register.table.values.shape
        return f"The distances of {targets:,} targets from {sites:,} sites"
    roles = {
        "domain": "The shapes in which points may lie",
        "existing": f"The {len(scenario.existing):,} points that were there already",
        "exclude": "Where no new point may go",
        "targets": "The places that the criterion looks at",
    }
    return roles.get(key, f"Data for the {key}")
