"""One sheet of a workbook in any format: its cells, and what a person sees of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from bayes_ccf.errors import listing
from bayes_ccf.tables.grid import SHEET_ROWS, Cell, Grid, HeaderRule, Rows, below_header, is_filled


@dataclass
class Sheet:
    """Rows count from 1 and columns from 0. A merge is its column, its top row and its bottom row."""

    cells: dict[int, list[Cell]] = field(default_factory=dict)
    merges: list[tuple[int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def put(self, number: int, column: int, cell: Cell) -> None:
        row = self.cells.setdefault(number, [])
        row += [""] * (column + 1 - len(row))
        row[column] = cell

    def rows(self) -> Rows:
        return [(number, row) for number, row in sorted(self.cells.items()) if is_filled(row)]

    def grid(self, place: str, rule: HeaderRule) -> Grid | None:
        merged = self._fill_merges()
        grid = below_header(place, self.rows(), rule)
        if grid is None:
            return None
        grid.merged = merged
        grid.hidden_columns = self.hidden_columns
        grid.warnings += [f"{place}: {warning}" for warning in self.warnings]
        if hidden := [label for label in grid.labels if int(label) in self.hidden_rows]:
            which = f"rows {listing(hidden, 8)} are" if hidden[1:] else f"row {hidden[0]} is"
            grid.warnings.append(
                f"{place}: {which} hidden or filtered out, and {'were' if hidden[1:] else 'was'} counted. "
                "To leave a row out, delete it."
            )
        return grid

    def _fill_merges(self) -> set[tuple[str, int]]:
        """Only rows that hold something of their own are filled: the others just make a row taller."""
        merged = set()
        used = {number for number, row in self.cells.items() if is_filled(row)}
        for column, top, bottom in self.merges:
            value = self.cells.get(top, [])[column : column + 1]
            for number in range(top + 1, min(bottom, SHEET_ROWS) + 1) if is_filled(value) else ():
                if number in used:
                    self.put(number, column, value[0])
                    merged.add((str(number), column))
        return merged


class Tab(NamedTuple):
    """A sheet that is not read yet. `read` takes the place to name in an error."""

    title: str
    visible: bool
    read: Callable[[str], Sheet]
