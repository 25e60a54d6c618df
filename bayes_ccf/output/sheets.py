"""Tables as CSV and XLSX, in which text is never a formula."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_ccf.files import PathLike, atomic, write_text
from bayes_ccf.output.text import printable


def csv_text(table: pd.DataFrame) -> str:
    """A spreadsheet runs a cell that starts with = + - or @, so such text gets a leading apostrophe."""

    def guarded(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)

    texts = {name: column.map(guarded) for name, column in table.items() if column.dtype.kind not in "fiub"}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n")


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    text = csv_text(table)
    write_text(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark to see UTF-8


def write_workbook(path: PathLike, sheets: Mapping[str, pd.DataFrame]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"
        if bold:
            text.font = Font(bold=True)
        return text

    with atomic(path) as scratch:
        book = openpyxl.Workbook(write_only=True)
        for title, table in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for number, (name, column) in enumerate(table.items(), 1):
                longest = max(len(text) for text in (str(name), *column[:200]) if isinstance(text, str))
                sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, 13), 100)
            sheet.append([cell(sheet, name, bold=True) for name in table.columns])
            for row in table.itertuples(index=False):
                sheet.append([cell(sheet, value) for value in row])
        book.save(scratch)
