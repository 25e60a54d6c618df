"""ODS workbooks. python-calamine shows no merges, hidden rows or formulas of theirs, so those are found here."""

import zipfile
from typing import Any

from lxml import etree

from bayes_ccf.tables.calamine import Extent, calamine_tabs, too_sparse
from bayes_ccf.tables.grid import MAX_COLUMNS, MAX_TABLE_CELLS, SHEET_ROWS, Unsaved, too_large
from bayes_ccf.tables.sheet import Sheet, Tab

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def ods_tabs(content: bytes, archive: zipfile.ZipFile, name: str) -> list[Tab]:
    root = etree.fromstring(archive.read("content.xml"), etree.XMLParser(resolve_entities=False))
    # Before calamine, which spreads every repeated row out in memory.
    tables = root.findall(f"*/*/{_TABLE}table")
    extents = [Extent() for _ in tables]
    marks = [_marks(table, extent, name) for table, extent in zip(tables, extents)]
    if sparse := too_sparse(extents):
        raise extents[sparse[0]].refusal(f"{name}, sheet '{tables[sparse[0]].get(f'{_TABLE}name')}'")
    return calamine_tabs(content, marks.__getitem__)


def _number(element: Any, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_hidden(element: Any) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _marks(table: Any, extent: Extent, name: str) -> Sheet:
    """What calamine does not show of the sheet. Its filled cells are counted in `extent`."""
    sheet = Sheet()
    column = 0
    for element in table.iter(f"{_TABLE}table-column"):
        first = column
        column = column + _number(element, "columns-repeated")
        sheet.hidden_columns.update(range(first, min(column, MAX_COLUMNS)) if _is_hidden(element) else ())
    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        numbers = range(number, number + _number(row, "rows-repeated"))
        number = numbers.stop
        column = 0
        for cell in row:
            columns = range(column, column + _number(cell, "columns-repeated"))
            column = columns.stop
            if len(cell) or cell.get(_TYPE) or cell.get(f"{_TABLE}formula"):
                extent.add(number - 1, column - 1, len(numbers) * len(columns))
                if number > SHEET_ROWS + 1 or column > MAX_COLUMNS or extent.filled > MAX_TABLE_CELLS:
                    raise too_large(name, f"{MAX_TABLE_CELLS:,} cells")
                sheet.hidden_rows.update(numbers if _is_hidden(row) else ())
                _mark_cell(sheet, cell, numbers, columns)
    return sheet


def _mark_cell(sheet: Sheet, cell: Any, numbers: range, columns: range) -> None:
    if (rows := _number(cell, "rows-spanned")) > 1:
        sheet.merges.append((columns[0], numbers[0], numbers[0] + rows - 1))
    is_error = cell.get(_CALC_TYPE) == "error"
    if is_error or (cell.get(f"{_TABLE}formula") and not cell.get(_TYPE) and not len(cell)):
        for number in numbers:
            for column in columns:
                sheet.put(number, column, "#ERROR" if is_error else Unsaved.at(number, column))
