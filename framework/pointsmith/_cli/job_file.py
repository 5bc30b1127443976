"""Job files, and flags as the values that the Python functions take."""

import tomllib
from pathlib import Path
from typing import Any

from pointsmith import _checks, _limits
from pointsmith._cli.options import KEYS
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.files.paths import input_path, is_file, locate
from pointsmith._io.formats.text import decode
from pointsmith._io.tables.table import read_number
from pointsmith._registry.specs import parse_literal
from pointsmith._request.inputs.laws import has_calls
from pointsmith._request.keywords.request import KEYWORDS
from pointsmith._request.lists.sheets import FactorTable

#: The flags that name a file to write.
OUTPUTS = ("output", "plot", "report")
#: What a command takes without a flag.
_ARGUMENTS = {"evaluate": ["points"], "fit": ["samples"]}


def read_job(path: str) -> tuple[Path, str, dict[str, Any]]:
    """The file, its command and its settings."""
    found = input_path(path, _limits.SPEC_CHARACTERS)
    try:
        values = tomllib.loads(decode(found).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{found} is not valid TOML: {error}. Put text and specs in quotes."
        ) from None
    command = values.pop("command", "select")
    _checks.one_of(f"{found}, command", command, KEYS)
    _read_factors(found, values)
    known = [*KEYS[command], *_ARGUMENTS.get(command, ())]
    settings = {key.replace("-", "_"): value for key, value in values.items()}
    for key, value in settings.items():
        if key not in known:
            raise InputError(
                f"{found}: {command} has no key {brief(key)}.{suggestion(key, known)} "
                f"Its keys are command, {', '.join(known)}."
            )
        if key in OUTPUTS and not isinstance(value, str):
            raise InputError(f"{found}, {key}: expected a path, found {brief(value)}.")
    if len(settings) < len(values):
        raise InputError(f"{found} sets a key twice, with a dash and with an underscore. Keep one.")
    return found, command, settings


def _read_factors(path: Path, values: dict[str, Any]) -> None:
    """Make the table [factors] or [domain] the domain, unless it is GeoJSON."""
    if "factors" in values:
        if "domain" in values or not isinstance(values["factors"], dict):
            raise InputError(f"{path}: expected either a domain, or a table [factors].")
        values["domain"] = values.pop("factors")
    table = values.get("domain")
    if not isinstance(table, dict) or isinstance(table.get("type"), str):
        return
    for key, value in table.items():
        is_scenario = key.replace("-", "_") in {"n", "command", *OUTPUTS, *KEYWORDS}
        if is_scenario and not isinstance(value, list | dict):
            raise InputError(
                f"{path}: {key} is below the table of factors, which makes it a factor. "
                "Move it above the table."
            )
    values["domain"] = FactorTable(table)


def from_flags(flags: dict[str, Any], anchored: bool) -> dict[str, Any]:
    """The flags that were given. With `anchored`, paths no longer depend on the current folder."""
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    return {key: _value(key, value, anchored) for key, value in given.items()}


def _value(key: str, given: Any, anchored: bool) -> object:
    if key in OUTPUTS and anchored:
        return str(Path(given).expanduser().absolute())
    if key == "cost":
        number = read_number(given, ".")
        return given if number is None else number
    if key == "min_distance":
        return _distance(given)
    if key not in ("points", "samples") and not (key in KEYWORDS and KEYWORDS[key].names_file):
        return given
    if key == "targets" and has_calls(given):
        return given
    if isinstance(given, tuple):  # a repeated flag, whose reader tells its items apart as text
        return [_path(text, anchored) for text in given]
    return parse_literal(given) if given.lstrip().startswith("[") else _path(given, anchored)


def _distance(text: str) -> object:
    """200, map=200 or {"map": 200}."""
    if text.lstrip().startswith("{"):
        return parse_literal(text)
    where, _, number = text.rpartition("=")
    try:
        distance = float(number)
    except ValueError:
        raise InputError(
            f"--min-distance: expected a number, such as 200 or map=200, found {brief(text)}."
        ) from None
    return {where.strip(): distance} if where else distance


def _path(text: str, anchored: bool) -> str:
    return str(locate(text).absolute()) if anchored and is_file(text) else text
