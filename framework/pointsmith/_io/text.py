"""Delimited text, as people and spreadsheets save it."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pointsmith._errors import InputError, PointsmithWarning, brief
from pointsmith._io.layout import Row, arrange
from pointsmith._io.table import Table, is_number, read_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z]+(/0)?[!?])")
_DELIMITERS = ("\t", ";", ",", "|", " ")


def decode(path: Path, encoding: str | None = None) -> str:
    """The text of a file. Bytes that are not Unicode are read as Windows-1252, with a warning."""
    raw = path.read_bytes()
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"Cannot read {path} as {encoding}: {error}. Save it as UTF-8."
            ) from None
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            warnings.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252. If its letters look wrong, "
                'name the code page: points(path=..., encoding="cp1250").',
                PointsmithWarning,
                stacklevel=2,
            )
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV, .xlsx, .npy or Parquet.")
    return text.lstrip("\ufeff")


def read_text(
    path: Path,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Table:
    """A table from delimited text. What is not given is detected."""
    lines = io.StringIO(decode(path, encoding), newline=None).readlines()
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        delimiter, lines[0] = delimiter or hint[1], "\n"
    probe = [line for line in lines[:300] if line.strip() and not _is_comment(line)]
    if delimiter is None:
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(probe, mark))
        _refuse_lone_column(path, probe, delimiter)
    rows: list[Row] = []
    comments: list[Row] = []
    try:
        for line, cells in _records(lines, delimiter, comments):
            if any(cells):
                rows.append((line, cells))
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise InputError(f"{path}, from line {line}: {error}. Check the quotes there.") from None
    width = Counter(len(cells) for _, cells in rows[-200:]).most_common(1)[0][0] if rows else 0
    headings = _sort_comments(comments, rows, delimiter, width)
    if decimal is None and delimiter != ",":
        decimal = _decimal_mark(rows, delimiter)
    return arrange(str(path), rows, headings, decimal)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _records(lines: list[str], delimiter: str, comments: list[Row]) -> Iterator[Row]:
    """Rows with their line numbers. A quoted cell may run over several lines."""
    done = 0

    def feed() -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if number == done + 1 and _is_comment(line):
                comments.append((number, [line]))
                yield "\n"
            else:
                yield line.strip().replace("\t", " ") + "\n" if delimiter == " " else line

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if reader.line_num > done + 1 and "".join(lines[done : reader.line_num]).count('"') % 2:
            raise csv.Error("a quote is never closed")
        start, done = done + 1, reader.line_num
        yield start, [cell.strip() for cell in cells]


def _sort_comments(comments: list[Row], rows: list[Row], delimiter: str, width: int) -> list[Row]:
    """The comments that could be a header. A row whose id starts with # returns to `rows`."""
    headings: list[Row] = []
    labelled = []
    marks = _DELIMITERS if delimiter == " " else (delimiter, *_DELIMITERS)  # "a, b" over spaces
    for number, (line,) in comments:
        cells = _split(line, delimiter)
        label = len(cells) == width > 1 and re.fullmatch(r"#\w+", cells[0])
        if label and any(map(is_number, cells[1:])):
            labelled.append((number, cells))
        splits = [_split(line.strip().lstrip("#%/ "), mark) for mark in marks]
        headings += [(number, cells) for cells in splits if len(cells) == width][:1]
    # Beside plain numbers in the first column, "#12" is a row that was commented out.
    if labelled and not any(is_number(cells[0]) for _, cells in rows[:50]):
        rows[:] = sorted(rows + labelled, key=lambda row: row[0])
    return headings


def _fit(lines: list[str], delimiter: str) -> tuple[bool, float]:
    """Whether a delimiter gives rows of one width, and the share of text that is then numbers."""
    rows = [_split(line, delimiter) for line in lines[-100:]]
    if not rows:
        return False, 0.0
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    # Cutting a number in two at a space must not beat a delimiter that keeps it whole.
    numbers = sum(len(cell) + 1 for row in rows for cell in row if is_number(cell))
    share = numbers / sum(len(cell) + 1 for row in rows for cell in row or [""])
    return width > 1 and 2 * count >= len(rows), share + 0.2 * (delimiter in "\t;")


def _refuse_lone_column(path: Path, lines: list[str], delimiter: str) -> None:
    heading, *rest = [line.strip() for line in lines] or [""]
    pairs = rest and all(re.fullmatch(r"[+-]?\d+(,\d+)?", line) for line in rest)
    if delimiter == "," and pairs and re.fullmatch(r"[^\W\d]\w*", heading):
        raise InputError(
            f"{path} has the one heading {brief(heading)} over rows such as {brief(rest[0])}: "
            "either one column with decimal commas, or two columns. Say which: "
            'points(path=..., delimiter=";") or delimiter=",".'
        )


def _decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    """The mark that some cell settles. Failing that, semicolons go with decimal commas."""
    votes: Counter[str] = Counter()
    commas = False
    for _, cells in rows[:500]:
        for cell in cells[:50]:
            point, comma = (read_number(cell, mark) for mark in ".,")
            if (point is None) != (comma is None):
                votes["," if point is None else "."] += 1
            commas |= "," in cell and comma is not None
    if len(votes) == 1:
        return next(iter(votes))
    return "," if not votes and commas and delimiter == ";" else None
