"""Job files, and flags as the values that the Python functions take."""

import tomllib
from pathlib import Path
from typing import Any

from pointsmith import _checks, _limits
from pointsmith._cli.options import KEYS
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._io.paths import input_path
from pointsmith._io.table import read_number
from pointsmith._io.text import decode
from pointsmith._registry.specs import parse_literal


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
    known = KEYS[command] + ["points"] * (command == "evaluate")
    settings = {key.replace("-", "_"): value for key, value in values.items()}
    for key in (key for key in settings if key not in known):
        raise InputError(
            f"{found}: {command} has no key {brief(key)}.{suggestion(key, known)} "
            f"Its keys are command, {', '.join(known)}."
        )
    if len(settings) < len(values):
        raise InputError(f"{found} sets a key twice, with a dash and with an underscore. Keep one.")
    for key in ("output", "plot"):
        if not isinstance(settings.get(key, ""), str):
            raise InputError(f"{found}, {key}: expected a path, found {brief(settings[key])}.")
    return found, command, settings


def from_flags(flags: dict[str, Any], anchored: bool) -> dict[str, Any]:
    """The flags that were given. With `anchored`, paths no longer depend on the current folder."""
    given = {key: value for key, value in flags.items() if value not in (None, ())}

    def place(text: str) -> Any:
        if text.lstrip().startswith("["):
            return parse_literal(text)
        return (
            str(Path(text).absolute())
            if anchored and len(text) < 255 and Path(text).is_file()
            else text
        )

    for key in given.keys() & {"domain", "existing", "points"}:
        given[key] = place(given[key])
    for key in given.keys() & {"output", "plot"} if anchored else ():
        given[key] = str(Path(given[key]).expanduser().absolute())
    if "exclude" in given:
        given["exclude"] = [
            text if text.lstrip().startswith("[") else place(text) for text in given["exclude"]
        ]
    if "cost" in given and (number := read_number(given["cost"], ".")) is not None:
        given["cost"] = number
    return given
