"""Loading a saved design: JSON, described in docs/files.md."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import InputError, PointsmithError, brief
from pointsmith._io.files.paths import PathLike
from pointsmith._io.files.sources import suffix
from pointsmith._io.formats.geojson import read_json
from pointsmith._io.tables.table import Table
from pointsmith._registry.blocking import Providers
from pointsmith._request.lists.sheets import labelled, read_factors
from pointsmith._results.assessment import stored_assessment
from pointsmith._results.design import FORMAT, VERSION, Design
from pointsmith._results.measure import Measure
from pointsmith._results.origin import Origin
from pointsmith._results.result import Result
from pointsmith._results.sources import named_files
from pointsmith._rows.stored import table_from
from pointsmith._space.crs import read_crs
from pointsmith._types import Vector


def is_saved(content: object) -> bool:
    """Whether a JSON document says that it is a saved design."""
    return isinstance(content, dict) and content.get("format") == FORMAT


def load(path: PathLike) -> Design:
    """A design that `Design.save` wrote as .json. Loading runs no code and reads no other file.

    Parameters
    ----------
    path
        The .json file.

    Returns
    -------
    Design
        With the points, the value, the bound and the request that were saved.

    Examples
    --------
    >>> ps.select(2, domain=np.arange(11), selector="greedy").save("design.json")
    >>> ps.load("design.json").points.tolist()
    [[5.0], [0.0]]
    """
    found, content = read_json(path)
    if not is_saved(content):
        raise InputError(f"{found} is not a saved design. Write one with design.save('name.json').")
    version = content.get("format_version")
    if type(version) is not int or not 1 <= version <= VERSION:
        raise InputError(
            f"{found} has format version {brief(version)}, and this Pointsmith reads versions "
            f"1 to {VERSION}. Upgrade Pointsmith."
        )
    try:
        return _design(_migrated(content), found.resolve())
    except (
        PointsmithError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{found} is damaged: {cause}. Save the design again.") from None


def as_design(source: object) -> Design | None:
    """The design that a source is, or that it is the path of."""
    if isinstance(source, str | os.PathLike) and suffix(source) == ".json":
        return load(source) if is_saved(read_json(source)[1]) else None
    return source if isinstance(source, Design) else None


def with_plugins_of(source: object) -> AbstractContextManager[None]:
    """If the source is a design, a context in which its plugins' names mean what they did."""
    with suppress(InputError):  # its points may still serve, and their reader says why not
        result = source if isinstance(source, Result) else as_design(source)
        if result is not None:
            return result._origin.with_its_plugins()
    return nullcontext()


def _migrated(content: dict[str, Any]) -> dict[str, Any]:
    """A document of any released version, as today's version would hold it."""
    if content["format_version"] == 1:  # it knew no coordinate systems, and listed no guesses
        content = content | {"format_version": 2, "crs": None, "ignored": [], "existing_rows": None}
    if content["format_version"] == 2:  # it knew no maps, and kept no cells of existing points
        content = content | {"format_version": 3, "existing_table": None}
    return content


def _design(content: dict[str, Any], path: Path) -> Design:
    columns = [str(name) for name in content["columns"]]
    request = {key: value for key, value in content["request"].items() if key != "n"}
    folder = (path.parent / content["folder"]).resolve()
    named = [*request.values(), content.get("existing_from"), *content.get("sources", {})]
    origin = Origin(
        request,
        folder,
        columns,
        dict(content["versions"]),
        named_files(named, folder),
        dict(content["unsaved"]),
        tuple(map(str, content["ignored"])),
        read_factors(content.get("factors")),
        n=int(content.get("asked_n") or len(content["points"])),
        has_own_distance=bool(content.get("own_distance")),
        existing_from=content.get("existing_from") and str(content["existing_from"]),
        sources={str(path): str(gave) for path, gave in content.get("sources", {}).items()},
        providers=_optional(_providers, content.get("plugins")),
        scored_by=str(content["criterion"]),
    )
    crs = None if content["crs"] is None else read_crs(str(content["crs"]))
    geographic = bool(content["geographic"])
    shared = _shared(content, len(columns))
    if origin.factors and labelled("points", shared["points"], origin.factors).names != columns:
        raise ValueError("its factors do not match its columns")
    table = measure = None
    if content["table"] is not None:
        table = _table(content["table"], path, columns, len(shared["points"]))
    if (stored := content["measure"]) is not None:
        measure = Measure(
            **_shared(stored, len(columns)),
            weights=_checks.array("weights", stored["weights"]),
            gap=_optional(float, stored["gap"]),
            relative_gap=float(stored["relative_gap"]),
            columns=columns,
            geographic=geographic,
            crs=crs,
            _origin=origin,
        )
    rows, cells = content["existing_rows"], content["existing_table"]
    existing = _checks.points("existing", content["existing"], len(columns))
    return Design(
        **shared,
        argument=_optional(str, content.get("argument")),
        efficiency=_optional(float, content["efficiency"]),
        columns=columns,
        existing=existing,
        geographic=geographic,
        crs=crs,
        details={str(k): float(v) for k, v in content["details"].items() if v is not None},
        measure=measure,
        point_columns=_columns(content.get("point_columns", {}), len(shared["points"])),
        existing_columns=_columns(content.get("existing_columns", {}), len(existing)),
        _existing_rows=None if rows is None else np.array(rows, dtype=np.intp),
        _existing_table=None if cells is None else _table(cells, path, columns, len(existing)),
        _assessment=_optional(stored_assessment, content.get("assessment")),
        _table=table,
        _origin=origin,
    )


def _columns(stored: dict[str, Any], count: int) -> dict[str, Vector]:
    columns = {name: _checks.array(name, numbers) for name, numbers in stored.items()}
    if any(numbers.shape != (count,) for numbers in columns.values()):
        raise ValueError("its added columns do not match its points")
    return columns


def _providers(stored: list[dict[str, Any]]) -> Providers:
    return {(str(row["kind"]), str(row["name"])): str(row["package"]) for row in stored}


def _table(stored: dict[str, Any], path: Path, columns: list[str], count: int) -> Table:
    table = table_from(stored, str(path), count)
    if not set(columns) <= set(table.names):
        raise ValueError("its table does not match its points")
    return table


def _shared(content: dict[str, Any], dim: int) -> dict[str, Any]:
    """The fields that designs and measures both have."""
    points, indices = _checks.points("points", content["points"], dim), content["indices"]
    if not len(points) or (indices is not None and np.shape(indices) != (len(points),)):
        raise ValueError("its points and indices do not match")
    return {
        "points": points,
        "indices": None if indices is None else np.array(indices, dtype=np.intp),
        "value": float(content["value"]),
        "bound": _optional(float, content["bound"]),
        "status": str(content["status"]),
        "criterion": str(content["criterion"]),
        "solver": _optional(str, content.get("solver")),
    }


def _optional(kind: Callable[[Any], Any], value: object) -> Any:
    return None if value is None else kind(value)
