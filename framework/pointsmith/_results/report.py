"""A design as one HTML page. All text passes through `_element`, which escapes it."""

import base64
import html
import json
import math
import os
import shlex
from collections.abc import Iterable, Sequence
from importlib import resources
from itertools import islice
from typing import TYPE_CHECKING, Any

from pointsmith._errors import PointsmithError
from pointsmith._inference.f_test import ALPHA, POWER
from pointsmith._problem.criterion import Criterion
from pointsmith._registry.registry import registry
from pointsmith._request.keywords.request import BUILT_IN, KEYWORDS
from pointsmith._results import export, pictures, text
from pointsmith._results.assessment import Assessment
from pointsmith._results.origin import Origin
from pointsmith._types import Points

if TYPE_CHECKING:
    from pointsmith._results.design import Design

REPORTS = (".html", ".htm")
#: A longer table makes a browser slow. The page's CSV file has all the rows.
_MOST_ROWS = 2000
#: Even if some text were mistaken for markup, the page could load and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
#: A bound this near to the value, relative to it, leaves nothing to gain.
_CLOSED = 1e-6
#: A longer list of numbers belongs in a file, and not on a command line.
_LONGEST_LITERAL = 4000
#: A shell acts on these characters even between double quotes.
_SPECIAL_IN_DOUBLE_QUOTES = frozenset('"$`\\!')


def page(design: "Design") -> bytes:
    """The whole file."""
    sheet = design._sheet()
    origin, count = design._origin, len(sheet.points)
    noun = "run" if origin.factors else "point"
    title = f"{count:,} {noun}{'s' if count != 1 else ''}, chosen for {design.criterion}"
    if len(design.existing):
        title += f", beside {len(design.existing):,} existing"
    versions = ", ".join(f"{package} {version}" for package, version in origin.versions.items())
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"{_element('title', title)}<style>{style}</style></head><body>",
        _element("h1", title),
        pictures.inline(design._figure(), width=None),
        *_quality(design),
        *_tests(design._assessment),
        *_caveats(design.status),
        *_points(sheet, noun),
        *_inputs(design),
        *_command(design),
        _element("footer", f"Made with {versions}."),
        "</body></html>",
    ]
    return "\n".join(parts).encode(errors="replace")


def _element(tag: str, content: object) -> str:
    shown = "\n".join(map(text.printable, str(content).split("\n")))
    return f"<{tag}>{html.escape(shown)}</{tag}>"


def _table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Without a header, each row's first cell is its label."""
    lines = ["".join(_element("th", name) for name in header)] if header else []
    for first, *others in rows:
        cells = ("" if cell is None else cell for cell in others)
        label = _element("td" if header else "th", "" if first is None else first)
        lines.append(label + "".join(_element("td", cell) for cell in cells))
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _criterion_of(design: "Design") -> Criterion | type[Criterion] | None:
    """A saved design names its criterion, whose package may not be installed here."""
    if design._origin.criterion is not None:
        return design._origin.criterion
    try:
        with design._origin.with_its_plugins():
            made = registry().find("criterion", design.criterion).load()
    except PointsmithError:
        return None
    return made if issubclass(made, Criterion) else None


def _quality(design: "Design") -> list[str]:
    criterion, value, bound = _criterion_of(design), design.value, design.bound
    said = f"The criterion {design.criterion} is {value:.6g}."
    if criterion is not None:
        if criterion.meaning:
            said += f" That is {criterion.meaning}."
        said += f" {'Larger' if criterion.maximize else 'Smaller'} is better."
    if bound is None:
        proved = "No bound was proved, so it is not known how much better a design could be."
    elif math.isclose(bound, value, rel_tol=_CLOSED):
        proved = "It is proved that no other admissible design is better."
    else:
        side = "above" if bound > value else "below"
        proved = f"It is proved that no admissible design has a value {side} {bound:.6g}."
        if design.efficiency is not None:
            proved += (
                f" This one is thus at least {text.percentage(design.efficiency)} as good as the "
                "best. It may be closer: a bound need not be attainable."
            )
    if design.argument:
        proved += f" The proof is by {design.argument}."
    if design.solver:
        proved += f" The solver that ran was {design.solver}."
    parts = [_element("h2", "How good it is"), _element("p", said), _element("p", proved)]
    if design.details:
        parts.append(_table(text.labelled(*detail) for detail in design.details.items()))
    return parts


def _tests(assessment: Assessment | None) -> list[str]:
    """What a statistician would check, but for what is confounded, which is among the caveats."""
    if assessment is None:
        return []
    (header, rows), parts = assessment._table(), []
    if saturated := assessment._remarks().get("saturated"):
        parts.append(_element("p", f"The design is saturated, and {saturated}."))
    if rows:
        said = (
            f"Each term has an F test at the level {ALPHA}. Its detectable effect is the least "
            f"coefficient that is found with a power of {POWER}, in standard deviations (sd) of a "
            "run. Ranges are coded from −1 to 1, so the response changes by twice the coefficient "
            "from end to end. Labels have the coefficients 1, −1, …, which sum to zero."
        )
        if assessment._aliases:
            said += " An alias is the bias for each unit of an interaction that the model lacks."
        parts += [_element("p", said), f'<div class="points">{_table(rows, header)}</div>']
    return [_element("h2", "What can be tested"), *parts] if parts else []


def _caveats(status: str) -> list[str]:
    notes = [note for note in status.split("; ") if note and note != "done"]
    if not notes:
        return [_element("h2", "Caveats"), _element("p", "None. The search ran to its end.")]
    items = "".join(_element("li", note[0].upper() + note[1:]) for note in notes)
    return [_element("h2", "Caveats and notes"), f"<ul>{items}</ul>"]


def _points(sheet: export.Sheet, noun: str) -> list[str]:
    content = base64.b64encode(sheet.csv().encode(errors="replace")).decode()
    link = f'<a download="{noun}s.csv" href="data:text/csv;base64,{content}">Save all as CSV</a>'
    table = _table(islice(sheet.rows(), _MOST_ROWS), sheet.header())
    parts = [_element("h2", f"The {noun}s"), f"<p>{link}</p>", f'<div class="points">{table}</div>']
    if len(sheet.points) > _MOST_ROWS:
        parts.append(_element("p", f"The table shows the first {_MOST_ROWS:,}."))
    return parts


def _inputs(design: "Design") -> list[str]:
    origin = design._origin
    sources = origin.sources or {path.name: "An input" for path in sorted(origin.inputs)}
    files = _table(sources.items(), ["File", "What it gave"])
    return [
        _element("h2", "What was read"),
        files if sources else _element("p", "No file was read."),
        _element("p", "The domain was taken as follows."),
        _table(design._reading().items()),
    ]


def _command(design: "Design") -> list[str]:
    command, missing = _command_of(design._origin, design.existing)
    parts = [_element("h2", "To repeat the run"), _element("pre", command)]
    if missing:
        listed = ", ".join(dict.fromkeys(key.upper() for key in missing))
        said = f"{listed} came from Python, in a form that no flag holds. Give a file or a spec."
        parts.append(_element("p", said))
    if design._origin.sources:
        parts.append(_element("p", "Relative paths start in the folder where the run was made."))
    if not design.status.startswith("done"):
        parts.append(_element("p", "This run was cut short, so another may end at other points."))
    return parts


def _command_of(origin: Origin, existing: Points) -> tuple[str, list[str]]:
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
        for word in _texts(key, value):
            if word is None:
                missing.append(key)
            lines.append(f"{flag} {key.upper() if word is None else _quoted(word)}")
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
