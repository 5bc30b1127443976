"""The flags: the keywords with dashes, and a few that only the command line has."""

from collections.abc import Callable
from typing import TypeVar

import click

from pointsmith._request.keywords.request import EVALUATE, KEYWORDS, RELAX, Keyword

F = TypeVar("F", bound=Callable[..., None])

_FLAGS = {
    "n": Keyword("How many new points; under a budget, the most.", RELAX, flag=int),
    **KEYWORDS,
    "output": Keyword("A .csv, .xlsx, .json, .geojson, .gpkg or .npy file to write.", RELAX),
    "plot": Keyword("A .png, .svg or .pdf file.", RELAX),
    "report": Keyword("An .html page for a colleague, with the picture and every caveat."),
    "json": Keyword("Print one JSON object.", EVALUATE, flag=bool),
}
_COMPARED = {
    "n": Keyword("One number, or several such as 5,10,20."),
    "selector": Keyword("Repeat it, or list them.  [default: greedy,auto]", repeatable=True),
    "solver": Keyword("Likewise. Without --selector, compares relaxations.", repeatable=True),
    "output": Keyword("A .csv or .json file for the table."),
}
#: Flags that are spelt otherwise than their key says.
_SPELLINGS = {"n": ["-n", "--n"], "output": ["-o", "--output"], "json": ["--json"]}

#: The flags of each command, which are also the keys of its job file.
KEYS = {
    command: {key: flag for key, flag in _FLAGS.items() if command in flag.jobs}
    for command in ("select", "evaluate", "relax")
}
KEYS["compare"] = {key: flag for key, flag in KEYS["select"].items() if key != "report"} | _COMPARED
KEYS["fit"] = {
    "values": Keyword('A column, or an expression of columns such as "log(zinc)".'),
    "kernel": Keyword(
        "A spec. What it leaves out is fitted, and length_scale=each fits one for each axis.",
        default="matern",
    ),
    "trend": Keyword("A formula for the mean, or none for a mean of zero.", default="1"),
    "free": Keyword("More parameters to fit, such as nu or angle, separated by commas."),
    **{
        key: _FLAGS[key]
        for key in ("columns", "geographic", "crs", "where", "scale", "block", "plot", "json")
    },
}


def of(command: str) -> Callable[[F], F]:
    """A decorator that adds a command's flags."""

    def decorate(function: F) -> F:
        for key, flag in reversed(KEYS[command].items()):
            function = _option(key, flag)(function)
        return function

    return decorate


def _option(key: str, flag: Keyword) -> Callable[[F], F]:
    """A flag that is left out gives None, so that the configuration can fill it in."""
    name = key.replace("_", "-")
    names = [f"--{name}/--no-{name}" if flag.flag is bool else f"--{name}"]
    if flag is _COMPARED.get(key):
        names.append(f"--{name}s")
    names = _SPELLINGS.get(key, names)
    shown = flag.help if flag.default is None else f"{flag.help}  [default: {flag.default}]"
    if flag.flag is bool:
        return click.option(key, *names, is_flag=True, default=None, help=shown)
    return click.option(key, *names, type=flag.flag, multiple=flag.repeatable, help=shown)
