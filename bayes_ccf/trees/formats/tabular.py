"""What the event table and the cut-set list share: bytes to cells, and cells to numbers."""

from collections.abc import Sequence

from bayes_ccf.errors import InputError
from bayes_ccf.files import decode
from bayes_ccf.tables.grid import Cell, Grid, HeaderRule, Unsaved, as_text
from bayes_ccf.tables.numbers import Unreadable, marks_shown, read_number
from bayes_ccf.tables.text import grid_from_text
from bayes_ccf.tables.workbook import grid_from_workbook, is_workbook
from bayes_ccf.trees.model import MAX_FREQUENCY, Document


def read_grid(document: Document, rule: HeaderRule) -> Grid:
    """The cells of a text table or a workbook."""
    if is_workbook(document.content):
        return grid_from_workbook(document.content, document.name, None, rule)
    text, warning = decode(document.content, document.name)
    grid = grid_from_text(text, document.name, rule)
    if warning:
        grid.warnings.append(f"{document.name} is not UTF-8, so it was read as Windows-1252. Check its names.")
    return grid


def text_at(row: Sequence[Cell], column: int | None) -> str:
    """A cell's text. It is empty if the row is short, or the table lacks the column."""
    return "" if column is None or column >= len(row) else as_text(row[column]).strip()


class NumberColumn:
    """A column of probabilities or frequencies, with the decimal mark that its cells show."""

    def __init__(self, grid: Grid, column: int, header: str) -> None:
        self.column = column
        self.header = header
        self.point_is_usual = grid.point_is_usual or grid.delimiter != ";"
        cells = [row[column] for row in grid.rows if column < len(row)]
        marks = marks_shown(cell for cell in cells if isinstance(cell, str))
        self.mark = marks.pop() if len(marks) == 1 else None
        if "%" in header or "percent" in header.lower():
            raise InputError(f"{grid.name}, column '{header}': it is in percent. Give the numbers themselves.")

    def read(self, row: Sequence[Cell], place: str) -> float | None:
        """The row's number, or None if its cell is empty."""
        if not text_at(row, self.column):
            return None
        cell = row[self.column]
        if isinstance(cell, Unsaved):
            raise InputError(f"{place}, column '{self.header}': {cell.fault}")
        try:
            return read_number(cell, self.mark, MAX_FREQUENCY, self.point_is_usual) if isinstance(cell, str) else cell
        except Unreadable as error:
            problem = str(error).replace(", or give `decimal=`", "")
            raise InputError(f"{place}, column '{self.header}': {problem}") from None
