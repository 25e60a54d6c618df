"""The values of XLS and ODS workbooks, through python-calamine."""

import datetime
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from bayes_ccf.tables.grid import Cell, as_cell, is_filled
from bayes_ccf.tables.sheet import Sheet, Tab


def calamine_tabs(content: bytes, marks: Callable[[int], Sheet]) -> list[Tab]:
    """`marks` gives what calamine leaves out of a sheet: hidden rows, and cells with an error or no value."""
    with _without_panic():
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        Tab(about.name, about.visible == SheetVisibleEnum.Visible, partial(_read, book, index, marks))
        for index, about in enumerate(book.sheets_metadata)
    ]


@contextmanager
def _without_panic() -> Iterator[None]:
    """Rust reports some damaged files by a panic, which is no Exception."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":
            raise ValueError(str(error)) from None
        raise


def _read(book: CalamineWorkbook, index: int, marks: Callable[[int], Sheet], place: str) -> Sheet:
    sheet = marks(index)
    with _without_panic():
        source = book.get_sheet_by_index(index)
        rows = source.to_python(skip_empty_area=False)
    marked = sheet.cells
    sheet.cells = {number: row for number, values in enumerate(rows, 1) if is_filled(row := list(map(_cell, values)))}
    for number, row in marked.items():
        for column, cell in enumerate(row):
            if cell != "":
                sheet.put(number, column, cell)
    sheet.merges += [(left, top + 1, bottom + 1) for (top, left), (bottom, _) in source.merged_cell_ranges or ()]
    return sheet


def _cell(value: object) -> Cell:
    if type(value) is datetime.date:  # as openpyxl gives it, so that an event's name is the same in every format
        value = datetime.datetime.combine(value, datetime.time())
    return as_cell(value)
