"""Delimited text, as people and spreadsheets save it."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pointsmith import _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.formats.market import is_market, read_market
from pointsmith._io.tables.layout import BODY_ROWS, arrange, is_value
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table, is_missing, is_number, read_number, settled_mark
from pointsmith._io.tables.wkt import is_wkt, with_wkt
from pointsmith._process import Shared

_Row = tuple[int, list[str]]  # a line number, and the cells on that line
_Comment = tuple[int, str]  # a line number, and the line

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z]+(/0)?[!?])")
_DELIMITERS = ("\t", ";", ",", "|", " ")
# Tabs and semicolons are rare inside a cell, so they win a close contest with commas and spaces.
_RARE_DELIMITERS = "\t;"
_RARE_DELIMITER_BONUS = 0.2

# Detection reads only the start of a file, so that its cost does not grow with the file.
_ENCODING_BYTES = 400
_DELIMITER_LINES = 300
_DELIMITER_LINES_JUDGED = 100  # the last of those, which lie below any title
_LABEL_ROWS = 50
_DECIMAL_ROWS = 500
_DECIMAL_COLUMNS = 50
_DELIMITER_COLUMNS = 200
_MOST_LINES_NAMED = 5


def _unicode_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it."""
    for mark, name in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return name
    # In UTF-16 every other byte of Latin text is zero.
    start = raw[:_ENCODING_BYTES]
    if start.count(0) <= len(start) / 4:
        return None
    return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"


def decode(path: Path, encoding: str | None = None) -> str:
    """The text of a file. Bytes that are not Unicode are read as Windows-1252, with a warning."""
    raw = path.read_bytes()
    encoding = encoding or _unicode_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"Cannot read {path} as {encoding}: {error}. Save it as UTF-8."
            ) from None
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            caveat(
                f"{path} is not UTF-8, so it was read as Windows-1252. If its letters look wrong, "
                'name the code page: points(path=..., encoding="cp1250").'
            )
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV, .xlsx, .npy or Parquet.")
    return text.lstrip("\ufeff")


@Shared
@contextmanager
def _long_cells() -> Iterator[None]:
    """Lift the csv module's limit on a cell, which the WKT of one coastline exceeds."""
    before = csv.field_size_limit(_limits.TEXT_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@_long_cells
def read_text(
    path: Path,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Table:
    """A table from delimited text. What is not given is detected."""
    text = decode(path, encoding)
    if is_market(path, text):
        return read_market(path, text)
    lines = io.StringIO(text, newline=None).readlines()
    del text  # it may be hundreds of megabytes
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        delimiter = delimiter or hint[1]
        lines[0] = "\n"  # blanked and not removed, so that the lines keep their numbers
    if delimiter is None:
        delimiter = _detect_delimiter(path, lines)
    rows: list[_Row] = []
    comments: list[_Comment] = []
    try:
        for line, cells in _records(lines, delimiter, comments):
            if any(cells):
                rows.append((line, cells))
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise InputError(f"{path}, from line {line}: {error}. Check the quotes there.") from None
    widths = Counter(len(cells) for _, cells in rows[-BODY_ROWS:])
    width = widths.most_common(1)[0][0] if widths else 0
    rows = _with_labelled_rows(rows, comments, delimiter, width)
    _point_out_hidden_rows(path, rows, comments, delimiter, width)
    if decimal is None and delimiter != ",":
        decimal = _decimal_mark(rows, delimiter)
    return with_wkt(arrange(str(path), rows, _headings(comments, delimiter, width), decimal))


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


def _records(lines: list[str], delimiter: str, comments: list[_Comment]) -> Iterator[_Row]:
    """Rows with their line numbers. A quoted cell may run over several lines.

    Comments are added to `comments`. A line inside a quoted cell is never one.
    """
    done = 0  # the last line of the last whole row

    def feed() -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if number == done + 1 and _is_comment(line):
                comments.append((number, line))
                yield "\n"
            elif delimiter == " ":
                yield line.strip().replace("\t", " ") + "\n"
            else:
                yield line

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        start = done + 1
        if reader.line_num > start and "".join(lines[done : reader.line_num]).count('"') % 2:
            raise csv.Error("a quote is never closed")
        done = reader.line_num
        yield start, [cell.strip() for cell in cells]


def _with_labelled_rows(
    rows: list[_Row], comments: list[_Comment], delimiter: str, width: int
) -> list[_Row]:
    """`rows`, and those that were taken for comments because their id starts with #."""
    labelled = []
    for number, line in comments:
        cells = _split(line, delimiter)
        has_label = len(cells) == width > 1 and re.fullmatch(r"#\w+", cells[0])
        if has_label and any(map(is_number, cells[1:])):
            labelled.append((number, cells))
    # Beside plain numbers in the first column, "#12" is a row that was commented out.
    if not labelled or any(is_number(cells[0]) for _, cells in rows[:_LABEL_ROWS]):
        return rows
    return sorted(rows + labelled, key=lambda row: row[0])


def _point_out_hidden_rows(
    path: Path, rows: list[_Row], comments: list[_Comment], delimiter: str, width: int
) -> None:
    """Warn of comments that have values where the rows do: "#2 Well" may be a name."""
    if not comments:
        return
    full = [cells for _, cells in rows[-_LABEL_ROWS:] if len(cells) == width]
    numeric = [c for c in range(width) if any(is_value(cells[c]) for cells in full)]

    def is_row(text: str) -> bool:
        cells = _split(text, delimiter)
        if len(cells) != width:
            return False
        filled = [cells[c] for c in numeric if not is_missing(cells[c])]
        return bool(filled) and all(map(is_value, filled))

    read = {number for number, _ in rows}
    hidden = [
        f"line {number}"
        for number, line in comments
        if number not in read and (is_row(line) or is_row(line.lstrip("#%/ ")))
    ]
    if hidden:
        more = len(hidden) - _MOST_LINES_NAMED
        named = ", ".join(hidden[:_MOST_LINES_NAMED]) + (f" and {more:,} more" if more > 0 else "")
        caveat(
            f"{path}, {named}: skipped as a comment, but has the shape of a row. "
            "If it is data, put its first cell in double quotes."
        )


def _headings(comments: list[_Comment], delimiter: str, width: int) -> list[_Row]:
    """The comments that could be a header: some delimiter cuts them into `width` cells."""
    marks = _DELIMITERS if delimiter == " " else (delimiter, *_DELIMITERS)  # "a, b" over spaces
    headings = []
    for number, line in comments:
        for mark in marks:
            cells = _split(line.strip().lstrip("#%/ "), mark)
            if len(cells) == width:
                headings.append((number, cells))
                break
    return headings


def _detect_delimiter(path: Path, lines: list[str]) -> str:
    probe = [line for line in lines[:_DELIMITER_LINES] if line.strip() and not _is_comment(line)]
    if _is_wkt_alone(probe):
        return "\t"  # which WKT never holds
    delimiter = max(_DELIMITERS, key=lambda mark: _fit(probe, mark))
    if delimiter == " " and probe:  # as the spaces in 60 30 15,10 15 00 suggest
        return next((mark for mark in _DELIMITERS if _heads_a_pair(probe, mark)), delimiter)
    if delimiter == "," and probe:
        _refuse_lone_column(path, probe)
    return delimiter


def _is_wkt_alone(lines: list[str]) -> bool:
    """Whether a heading of one word stands over WKT, whose spaces and commas delimit nothing."""
    if len(lines) < 2 or not lines[0].strip().isidentifier():
        return False
    return all(is_wkt(line) and "\t" not in line for line in lines[1:])


def _heads_a_pair(lines: list[str], delimiter: str) -> bool:
    """Whether a delimiter cuts the first line into coordinates' names, and the last to match."""
    names = _split(lines[0], delimiter)
    return len(names) == len(_split(lines[-1], delimiter)) and bool(named_pairs(names))


def _fit(lines: list[str], delimiter: str) -> tuple[bool, float]:
    """Whether a delimiter gives rows of one width, and the share of text that is then numbers."""
    rows = [_split(line, delimiter) for line in lines[-_DELIMITER_LINES_JUDGED:]]
    if not rows:
        return False, 0.0
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    regular = width > 1 and count >= len(rows) / 2
    rows = [row[:_DELIMITER_COLUMNS] for row in rows]
    # Cutting a number in two at a space must not beat a delimiter that keeps it whole.
    numbers = sum(len(cell) + 1 for row in rows for cell in row if is_value(cell))
    share = numbers / sum(len(cell) + 1 for row in rows for cell in row or [""])
    if delimiter in _RARE_DELIMITERS:
        share += _RARE_DELIMITER_BONUS
    return regular, share


def _refuse_lone_column(path: Path, lines: list[str]) -> None:
    """Under a single heading, a comma between digits may be a delimiter or a decimal mark."""
    heading, *rest = [line.strip() for line in lines]
    all_ambiguous = all(re.fullmatch(r"[+-]?\d+(,\d+)?", line) for line in rest)
    if rest and all_ambiguous and re.fullmatch(r"[^\W\d]\w*", heading):
        raise InputError(
            f"{path} has the one heading {brief(heading)} over rows such as {brief(rest[0])}: "
            "either one column with decimal commas, or two columns. Say which: "
            'points(path=..., delimiter=";") or delimiter=",".'
        )


def _decimal_mark(rows: list[_Row], delimiter: str) -> str | None:
    """The mark that some cell settles. Failing that, semicolons go with decimal commas."""
    sample = [cell for _, cells in rows[:_DECIMAL_ROWS] for cell in cells[:_DECIMAL_COLUMNS]]
    settled = {settled_mark(cell) for cell in sample} - {None}
    if settled:
        return settled.pop() if len(settled) == 1 else None
    has_commas = any("," in cell and read_number(cell, ",") is not None for cell in sample)
    return "," if has_commas and delimiter == ";" else None
