"""Cells, and the finding of a header among their rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.limits import MAX_ROWS

Cell = str | float
Rows = list[tuple[int, list[Cell]]]
"""The rows that hold something, each with the number that a spreadsheet shows."""

HEADER_SEARCH_ROWS = 200
SHEET_ROWS = 1_048_576
MAX_TABLE_CELLS = 30_000_000
MAX_COLUMNS = 16_384
_WIDEST_TWO_ROW_HEADER = 300


def address(number: int, column: int) -> str:
    """A cell's name in a spreadsheet, such as B3. Rows count from 1 and columns from 0."""
    letters = ""
    rest = column + 1
    while rest:
        rest, last = divmod(rest - 1, 26)
        letters = chr(ord("A") + last) + letters
    return f"{letters}{number}"


class Unsaved(str):
    """A formula that holds no value. Its text is the cell's address after an equals sign."""

    @classmethod
    def at(cls, number: int, column: int) -> "Unsaved":
        return cls(f"={address(number, column)}")

    @property
    def fault(self) -> str:
        return f"a formula with no saved value, in cell {self[1:]}. Open the workbook in a spreadsheet and save it."


@dataclass(frozen=True)
class HeaderRule:
    """How to know a header. `score` is 0 for a row that is none; `advice` follows the news that none was found."""

    score: Callable[[list[str]], int]
    advice: Callable[[list[str]], str]

    def find(self, rows: Rows) -> tuple[int, int]:
        """The index of the header and its score, 0 if there is none. A title can score too, but not as well."""
        scores = [self.score([as_text(cell) for cell in row[:MAX_COLUMNS]]) for _, row in rows[:HEADER_SEARCH_ROWS]]
        return max(enumerate(scores), key=lambda pair: pair[1], default=(0, 0))

    def refusal(self, name: str, rows: Rows) -> InputError:
        first = max((row for _, row in rows[:5]), key=lambda row: sum(cell != "" for cell in row), default=[])
        seen = [as_text(cell)[:40] for cell in first[:50] if cell != ""]
        problem = f"no header row found (saw: {listing(map(repr, seen), 12)})" if seen else "empty"
        return InputError(f"{name}: {problem}. {self.advice(seen)}")


@dataclass
class Grid:
    """The cells below the header. `labels` are the row numbers that a spreadsheet shows.

    A cell is a float if a workbook or DataFrame holds a number there, and else text, "" if empty.
    `merged` holds the label and column of each cell that was filled from the one above it, and `title` the
    rows above the header.
    """

    name: str
    headers: list[str]
    rows: list[list[Cell]]
    labels: list[str]
    delimiter: str | None = None
    point_is_usual: bool = False
    checksum: str = ""
    folder: Path | None = None
    merged: set[tuple[str, int]] = field(default_factory=set)
    title: Rows = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)


def as_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value if isinstance(value, Unsaved) else value.strip()
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value):
        return ""
    is_number = pd.api.types.is_float(value) or (pd.api.types.is_integer(value) and abs(value) < 1e300)  # type: ignore[arg-type]
    return float(value) if is_number else str(value)  # type: ignore[arg-type]


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_filled(row: Iterable[Cell]) -> bool:
    return any(cell != "" for cell in row)


def too_large(name: str, what: str) -> InputError:
    return InputError(f"{name}: more than the limit of {what}. Merge like rows with a count column, or split it.")


def below_header(name: str, rows: Rows, rule: HeaderRule) -> Grid | None:
    """Drop the title above the header, and repeats of the header."""
    index, score = rule.find(rows)
    if not score:
        return None
    number, header = rows[index]
    body = [(label, row) for label, row in rows[index + 1 :] if row != header]
    if len(body) > MAX_ROWS:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    if len(header) > MAX_COLUMNS or len(header) * len(body) > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_COLUMNS:,} columns or {MAX_TABLE_CELLS:,} cells")
    for cell in header:
        if isinstance(cell, Unsaved):
            raise InputError(f"{name}, row {number}: the header has {cell.fault}")
    headers = [as_text(cell) for cell in header]
    if index and rows[index - 1][0] == number - 1:
        headers = _completed(headers, [as_text(cell) for cell in rows[index - 1][1]], rule)
    return Grid(name, headers, [row for _, row in body], [str(label) for label, _ in body], title=rows[:index])


def _completed(headers: list[str], above: list[str], rule: HeaderRule) -> list[str]:
    """A header of two rows names some of its columns in the upper one only."""
    if sum(map(bool, above)) < 2 or any(text[:1].isdigit() for text in above):
        return headers
    for column, text in enumerate(above[:_WIDEST_TWO_ROW_HEADER]):
        padded = headers + [""] * (column + 1 - len(headers))
        if text and not padded[column]:
            padded[column] = text
            headers = padded if rule.score(padded) > rule.score(headers) else headers
    return headers
