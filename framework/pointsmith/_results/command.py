"""The command that repeats a run."""

import json
import os
import shlex
from typing import Any

from pointsmith._registry.registry import registry
from pointsmith._request.keywords.request import BUILT_IN, KEYWORDS
from pointsmith._results.origin import Origin
from pointsmith._types import Points

#: A longer list of numbers belongs in a file, and not on a command line.
_LONGEST_LITERAL = 4000
#: A shell acts on these characters even between double quotes.
_SPECIAL_IN_DOUBLE_QUOTES = frozenset('"$`\\!')


def command_of(origin: Origin, existing: Points) -> tuple[str, list[str]]:
    """The command, a flag on each line, and the keywords that it has only a placeholder for."""
    stored = origin.storable()
    values = stored.request | dict.fromkeys(stored.unsaved)
    if len(existing):
        values["existing"] = origin.existing_from or existing.tolist()
    if rivals := _rivals(origin):
        values["block"] = ",".join(rivals)
    lines, missing = [f"pointsmith select -n {origin.n}"], []
    for key in (key for key in KEYWORDS if key in values):
        value, flag = values[key], "--" + key.replace("_", "-")
        if key != "seed" and value is not None and value == getattr(BUILT_IN, key):
            continue
        if isinstance(value, bool):
            lines.append(flag if value else flag.replace("--", "--no-"))
            continue
        for text in _texts(key, value):
            if text is None:
                missing.append(key)
            lines.append(f"{flag} {key.upper() if text is None else _quoted(text)}")
    return " \\\n    ".join(lines), missing


def _rivals(origin: Origin) -> list[str]:
    """The plugins that would take or contest the name of one that the run used."""
    used = origin.providers or {}
    return [
        f"{entry.package}:{entry.name}"
        for entry in registry().entries
        if used.get((entry.kind, entry.name)) not in (None, entry.package) and not entry.is_fallback
    ]


def _quoted(text: str) -> str:
    """One word of a shell. A spec with single quotes reads better inside double ones."""
    if "'" in text and _SPECIAL_IN_DOUBLE_QUOTES.isdisjoint(text):
        return f'"{text}"'
    return shlex.quote(text)


def _texts(key: str, value: Any) -> list[str | None]:
    """What each of a keyword's flags takes, or None where no flag can hold the value."""
    if isinstance(value, str | int | float | os.PathLike):
        return [str(value)]
    if key == "columns" and isinstance(value, list):
        return [",".join(map(str, value))]
    if key in ("quotas", "min_distance") and value is not None:
        return [json.dumps(value, ensure_ascii=False)]
    if key == "domain" and isinstance(value, dict):
        are_factors = "points" not in value and "type" not in value
        if are_factors and all(name.isidentifier() for name in value):
            return [f"factors({', '.join(f'{name}={own!r}' for name, own in value.items())})"]
        return [None]
    if not (isinstance(value, list) and KEYWORDS[key].names_file):
        return [None]
    if KEYWORDS[key].repeatable and any(isinstance(item, str) for item in value):
        return [text for item in value for text in _texts(key, item)]
    literal = json.dumps(value)
    return [literal if len(literal) <= _LONGEST_LITERAL else None]
