"""Tables as CSV and XLSX, in which text is never a formula."""

import io
import math
import re
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from bayes_ccf.files import PathLike, atomic, write_text
from bayes_ccf.output.text import printable, spelt

_FORMULA_SIGNS = ("=", "+", "-", "@")
_FORMULA_START = re.compile(r"\n[^\S\n]*[=+@-]")
_ROWS_MEASURED = 200
_NARROWEST = 13
_WIDEST = 100
_OPEN_STREAMS = 2


def _guarded(value: Any) -> Any:
    """A spreadsheet runs a cell that starts with = + - or @, so such text gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(spelt(value))
    return f"'{text}" if value.lstrip().startswith(_FORMULA_SIGNS) else text


def _guarded_column(column: pd.Series) -> pd.Series:
    """Most columns need no guard, and one search through all their text shows that far sooner than one in each cell."""
    text = "\n".join(["", *map(str, column.tolist())])
    is_plain = "`" not in text and printable(text) == text and not _FORMULA_START.search(text)
    return column if is_plain else column.map(_guarded)


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV, without its index."""
    texts = {name: _guarded_column(column) for name, column in table.items() if column.dtype.kind not in "fiub"}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n")


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    text = csv_text(table)
    write_text(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark to see UTF-8


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        text = WriteOnlyCell(sheet, printable(spelt(value)))
        text.data_type = "s"
        if bold:
            text.font = Font(bold=True)
        return text

    sheet.freeze_panes = "A2"
    for number, (name, column) in enumerate(table.items(), 1):
        longest = max(len(text) for text in (str(name), *column[:_ROWS_MEASURED]) if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, _NARROWEST), _WIDEST)
    sheet.append([cell(name, bold=True) for name in table.columns])
    for row in table.itertuples(index=False):
        sheet.append([cell(value) for value in row])
    sheet.close()


def _no_room() -> OSError:
    return OSError(f"there is no room for its sheets in {tempfile.gettempdir()}")


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """openpyxl keeps each sheet in a temporary file, so a full disk can stop even a workbook in memory."""
    import openpyxl
    from lxml.etree import SerialisationError

    book = openpyxl.Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        try:
            _fill(sheet, table)
        except (OSError, SerialisationError):
            for _ in range(_OPEN_STREAMS):  # or each would print a traceback when it is collected
                with suppress(Exception):
                    sheet.close()
            raise _no_room() from None
    stream = io.BytesIO()
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:  # lxml says nothing if it cannot write a sheet's last bytes
        parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
        if not all(archive.read(name).endswith(b"</worksheet>") for name in parts):
            raise _no_room()
    return stream.getvalue()


def write_workbook(path: PathLike, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write an XLSX file with a sheet for each table, by its title."""
    with atomic(path) as scratch:
        scratch.write_bytes(_workbook(sheets))
