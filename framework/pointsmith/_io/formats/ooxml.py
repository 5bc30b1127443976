"""Two departures from openpyxl: text is decoded as the format says, and no temporary file is made.

Importing this module imports openpyxl, which is slow.
"""

import io
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from openpyxl import Workbook
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter
from openpyxl.xml.constants import SHARED_STRINGS


class _Reader(ExcelReader):
    def read_strings(self) -> None:
        """Keep the escapes. openpyxl drops each x005F_, after which none can be told from text."""
        part = self.package.find(SHARED_STRINGS)  # type: ignore[no-untyped-call]
        if part is None:
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, node in ElementTree.iterparse(source):
                if node.tag.endswith("}si"):
                    text: Any = Text.from_tree(node)  # type: ignore[arg-type]
                    self.shared_strings.append(text.content)
                    node.clear()


def open_values(path: Path) -> Workbook:
    """A workbook's stored values, read row by row. Text keeps its escapes."""
    reader = _Reader(path, read_only=True, data_only=True)
    reader.read()
    return reader.wb


class _Writer(ExcelWriter):
    _archive: zipfile.ZipFile

    def write_worksheet(self, ws: Any) -> None:
        ws.close()
        self._archive.writestr(ws.path[1:], ws._writer.read())
        self.manifest.append(ws)


def begin_sheet(sheet: Any) -> None:
    """Send a write-only sheet's rows to memory. Set its widths and panes first."""
    sheet._writer = WorksheetWriter(sheet, io.BytesIO())
    sheet._writer.write_top()


def packed(book: Workbook) -> bytes:
    """The file of a workbook whose sheets were begun with `begin_sheet`."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        _Writer(book, archive).write_data()
    return stream.getvalue()
