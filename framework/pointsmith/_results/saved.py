"""The saved design: JSON, described in docs/files.md."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import InputError, PointsmithError, brief
from pointsmith._io.geojson import read_json
from pointsmith._io.paths import PathLike
from pointsmith._io.table import Table
from pointsmith._results.design import Design
from pointsmith._results.measure import Measure
from pointsmith._results.origin import Origin

FORMAT, VERSION = "pointsmith-design", 1


def is_saved(content: Any) -> bool:
    """Whether a JSON document says that it is a saved design."""
    return isinstance(content, dict) and content.get("format") == FORMAT


def document(design: Design, target: Path) -> dict[str, Any]:
    """Everything in a design, for a file at `target`."""
    origin, table = design._origin.storable(), design._table
    try:
        folder = os.path.relpath(origin.folder, target.resolve().parent)
    except ValueError:  # another drive
        folder = str(origin.folder)
    fields = "points indices bound status efficiency criterion columns existing geographic details"
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "value": design.value if math.isfinite(design.value) else str(design.value),
        **{name: getattr(design, name) for name in fields.split()},
        "table": table and {"names": table.names, "rows": list(design._sheet().rows())},
        "measure": design.measure and design.measure._fields(),
        "request": {"n": len(design.points)} | origin.request,
        "unsaved": origin.unsaved,
        "folder": Path(folder).as_posix(),
        "seed": origin.request.get("seed", 0),
        "versions": origin.versions,
    }


def load(path: PathLike) -> Design:
    """A design that `Design.save` wrote as .json. Loading runs no code and reads no other file."""
    found, content = read_json(path)
    if not is_saved(content):
        raise InputError(f"{found} is not a saved design. Write one with design.save('name.json').")
    version = content.get("format_version")
    if version != VERSION:
        raise InputError(
            f"{found} has format version {brief(version)}, and this Pointsmith reads version "
            f"{VERSION}. Upgrade Pointsmith."
        )
    try:
        return _design(content, found.resolve())
    except (PointsmithError, LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{found} is damaged: {cause}. Save the design again.") from None


def _design(content: dict[str, Any], path: Path) -> Design:
    columns = [str(name) for name in content["columns"]]
    request = {key: value for key, value in content["request"].items() if key != "n"}
    folder = (path.parent / content["folder"]).resolve()
    unsaved = dict(content["unsaved"])
    origin = Origin(
        request, folder, columns, dict(content["versions"]), _named(request, folder), unsaved
    )
    geographic = bool(content["geographic"])
    shared = _shared(content, len(columns))
    table = measure = None
    if (stored := content["table"]) is not None:
        cells = [list(column) for column in zip(*stored["rows"], strict=True)]
        table = Table(str(path), [str(name) for name in stored["names"]], cells)
        whole = len(cells) == len(table.names) and set(columns) <= set(table.names)
        if not whole or len(table) != len(shared["points"]):
            raise ValueError("its table does not match its points")
    if (stored := content["measure"]) is not None:
        measure = Measure(
            **_shared(stored, len(columns)),
            weights=_checks.array("weights", stored["weights"]),
            gap=_optional(stored["gap"]),
            relative_gap=float(stored["relative_gap"]),
            columns=columns,
            geographic=geographic,
            _origin=origin,
        )
    return Design(
        **shared,
        efficiency=_optional(content["efficiency"]),
        columns=columns,
        existing=_checks.points("existing", content["existing"], len(columns)),
        geographic=geographic,
        details={str(k): float(v) for k, v in content["details"].items() if v is not None},
        measure=measure,
        _table=table,
        _origin=origin,
    )


def _named(request: dict[str, Any], folder: Path) -> frozenset[Path]:
    """The files that a request may name, directly or in a spec."""
    texts = [value for value in request.values() if isinstance(value, str)]
    words = [w for text in texts for w in (text, *text.replace("'", '"').split('"')[1::2])]
    return frozenset(folder / word for word in words if os.path.isfile(folder / word))  # noqa: PTH113


def _shared(content: dict[str, Any], dim: int) -> dict[str, Any]:
    """The fields that designs and measures both have."""
    points, indices = _checks.points("points", content["points"], dim), content["indices"]
    if not len(points) or (indices is not None and np.shape(indices) != (len(points),)):
        raise ValueError("its points and indices do not match")
    return {
        "points": points,
        "indices": None if indices is None else np.array(indices, dtype=np.intp),
        "value": float(content["value"]),
        "bound": _optional(content["bound"]),
        "status": str(content["status"]),
        "criterion": str(content["criterion"]),
    }


def _optional(value: Any) -> float | None:
    return None if value is None else float(value)
