"""The values of XLS and ODS workbooks, through python-calamine."""

import datetime
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from bayes_ccf.errors import InputError
from bayes_ccf.tables.grid import Cell, address, as_cell
from bayes_ccf.tables.sheet import Sheet, Tab

MOST_EMPTY_CELLS = 5_000_000
"""calamine holds every cell of every sheet up to its last row and column, at 32 bytes each, even if it is empty."""


@dataclass
class Extent:
    """How far a sheet's filled cells reach. `lowest` and `rightmost` are cells, as (row from 1, column from 0)."""

    filled: int = 0
    lowest: tuple[int, int] = (0, -1)
    rightmost: tuple[int, int] = (0, -1)

    def add(self, number: int, column: int, cells: int = 1) -> None:
        """Count so many filled cells, of which this is the last."""
        self.filled += cells
        self.lowest = max(self.lowest, (number, column))
        if column > self.rightmost[1]:
            self.rightmost = (number, column)

    @property
    def empty(self) -> int:
        return self.lowest[0] * (self.rightmost[1] + 1) - self.filled

    def refusal(self, place: str) -> InputError:
        cells = " and ".join(dict.fromkeys(address(*cell) for cell in (self.lowest, self.rightmost)))
        return InputError(
            f"{place}: it reaches as far as cell {cells}, with {self.empty:,} empty cells between. "
            "Delete the stray cells that lie outside the table, or save the table as CSV."
        )


def too_sparse(extents: list[Extent]) -> list[int]:
    """The sheets to keep from calamine, the emptiest first, so that the rest fit in memory."""
    emptiest = sorted(range(len(extents)), key=lambda index: -extents[index].empty)
    excess = sum(extent.empty - extent.filled for extent in extents) - MOST_EMPTY_CELLS
    chosen = []
    for index in emptiest:
        if excess > 0:
            chosen.append(index)
            excess -= extents[index].empty
    return chosen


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
    sheet.cells = {number: _row(values) for number, values in enumerate(rows, 1) if values.count("") < len(values)}
    for number, row in marked.items():
        for column, cell in enumerate(row):
            if cell != "":
                sheet.put(number, column, cell)
    sheet.merges += [(left, top + 1, bottom + 1) for (top, left), (bottom, _) in source.merged_cell_ranges or ()]
    return sheet


def _row(values: list[Any]) -> list[Cell]:
    """The cells up to the last that is filled."""
    width = len(values)
    while values[width - 1] == "":
        width -= 1
    return list(map(_cell, values[:width]))


def _cell(value: object) -> Cell:
    if type(value) is datetime.date:  # as openpyxl gives it, so that an event's name is the same in every format
        value = datetime.datetime.combine(value, datetime.time())
    return as_cell(value)
