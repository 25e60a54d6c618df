"""Faults that any kind of table can have: totals, cells that slid sideways, merges that hide a count, unread titles."""

import re

from bayes_ccf.evidence import columns, words
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.grid import as_text
from bayes_ccf.tables.numbers import readings

_MOST_UNNAMED = 50
"""A total is looked for in so many columns without a header. A stray cell can bring thousands."""


def check_rows(table: Table) -> None:
    _check_totals(table)
    _check_widths(table)
    _check_tall_rows(table)
    _check_title(table)


def _check_title(table: Table) -> None:
    """A figure above the header is easily believed to be read."""
    for number, cells in table.grid.title:
        pieces = [piece.strip() for cell in cells for piece in re.split("[:=,;]", as_text(cell)) if piece.strip()]
        for key, value in zip(pieces[:50], pieces[1:]):
            role = columns.role_of(key)
            if role in ("group_size", "demands", "hours") and role not in table.roles and readings(value):
                table.warn(f"'{key}' in row {number} stands above the header, and was not read. Make it a column.")


def _check_totals(table: Table) -> None:
    for column, role in enumerate(table.roles):
        cells = table.cells(column) if role or table.headers[column] or column < _MOST_UNNAMED else []
        totals = {cell for cell in set(cells) if isinstance(cell, str) and words.TOTAL.fullmatch(cell)}
        for row, cell in enumerate(cells if totals else ()):
            if cell in totals and (role or not any(table.rows[row][:column])):
                table.fault(row, column, f"'{cell}' marks a total, which would count twice. Delete the row.")


def _check_widths(table: Table) -> None:
    width = len(table.headers)
    delimiter = table.grid.delimiter
    lengths = set(map(len, table.rows))
    ragged = len(lengths) > 1
    for row, cells in enumerate(table.rows if delimiter and max(lengths, default=0) > width else ()):
        split = delimiter == "," and ragged and len(cells) > width and as_text(cells[width - 1]).isdigit()
        if any(cells[width:]) or split:
            table.fault(row, width, "more cells than headers. Quote any value that holds the separator.")


def _check_tall_rows(table: Table) -> None:
    """A row with only notes of its own may be a second line of the one above, or a second record."""
    merged = table.grid.merged
    if not merged or {"count", "n1"} & set(table.roles):  # merged counts are refused where they are read
        return
    used = [column for column, role in enumerate(table.roles) if role]
    for row, (label, cells) in enumerate(zip(table.labels, table.rows)):
        filled = [column for column in used if column < len(cells) and cells[column] != ""]
        if filled and all((label, column) in merged for column in filled):
            table.fault(row, filled[-1], words.MERGED)
