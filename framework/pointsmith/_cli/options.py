"""The flags: the Python keywords, with dashes."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

_FLAGS: dict[str, dict[str, Any]] = {
    "n": {"type": int, "help": "How many new points; under a budget, the most."},
    "domain": {"help": "A table of sites, a GeoJSON region, or a spec."},
    "columns": {"help": "The table's coordinates, such as x,y."},
    "geographic": {"default": None, "help": "Longitude and latitude, with distances in km."},
    "kernel": {"help": "A spec, for interpolation."},
    "model": {"help": "A spec, for sensors and regression."},
    "criterion": {"help": "A spec.  [default: from the kernel or model, else minimax]"},
    "selector": {"help": "A spec.  [default: auto]"},
    "solver": {"help": "A spec.  [default: newton]"},
    "existing": {"help": "A table or saved design of points that are there already."},
    "exclude": {"multiple": True, "help": "A region, a table, or row numbers. May be repeated."},
    "min_distance": {"type": float, "help": "From each new point to any other point."},
    "cost": {"help": "The column that holds each site's cost, or one number."},
    "budget": {"type": float, "help": "The most that the new points may cost."},
    "quotas": {"help": 'Least and most a group: \'{"soil": {"clay": [2, 5]}}\'.'},
    "seed": {"type": int, "help": "[default: 0]"},
    "effort": {"type": float, "help": "Scales the search's work.  [default: 1]"},
    "time_limit": {"type": float, "help": "Seconds, after which the best so far is returned."},
    "progress": {"default": None, "help": "A progress bar.  [default: on a terminal]"},
    "scheduler": {"help": "A Dask scheduler's address, or local."},
    "preset": {"help": "Settings that an installed package supplies."},
    "block": {"help": "Plugins or packages to leave out, separated by commas."},
    "output": {"help": "A .csv, .json, .geojson or .npy file, in place of standard output."},
    "plot": {"help": "A .png, .svg or .pdf file."},
    "json": {"is_flag": True, "default": None, "help": "Print one JSON object."},
}
_COMPARED: dict[str, dict[str, Any]] = {
    "n": {"type": str, "help": "One number, or several such as 5,10,20."},
    "selector": {"multiple": True, "help": "Repeat it, or list them.  [default: greedy,auto]"},
    "solver": {"multiple": True, "help": "Likewise. Without --selector, compares relaxations."},
    "output": {"help": "A .csv or .json file for the table."},
}
_SCORING = "domain columns geographic kernel model criterion existing scheduler preset block json"
#: The flags of each command, which are also the keys of its job file.
KEYS = {
    "select": list(_FLAGS),
    "compare": list(_FLAGS),
    "evaluate": _SCORING.split(),
    "relax": f"n {_SCORING} solver exclude time_limit progress output plot".split(),
}


def of(command: str) -> Callable[[F], F]:
    """A decorator that adds a command's flags."""

    def decorate(function: F) -> F:
        for key in reversed([key for key in _FLAGS if key in KEYS[command]]):
            flag = key.replace("_", "-")
            names = {"n": ["-n", "--n"], "output": ["-o", "--output"]}.get(key, [f"--{flag}"])
            if key in ("geographic", "progress"):
                names = [f"--{flag}/--no-{flag}"]
            changes = _COMPARED.get(key, {}) if command == "compare" else {}
            names += [f"--{flag}s"] * bool(changes.get("multiple"))
            function = click.option(key, *names, **_FLAGS[key] | changes)(function)
        return function

    return decorate
