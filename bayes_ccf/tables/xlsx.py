"""XLSX workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries

from bayes_ccf.errors import InputError
from bayes_ccf.limits import MAX_ROWS
from bayes_ccf.tables.grid import MAX_COLUMNS, MAX_TABLE_CELLS, SHEET_ROWS, Unsaved, as_cell, too_large
from bayes_ccf.tables.sheet import Sheet, Tab

# openpyxl's streaming reader shows no merged ranges, no hidden rows, and no formulas beside their values.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v\b[^<>]*>([^<]*)</(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)
_ARRAY = re.compile(rb'<(?:\w+:)?f\s[^<>]*\bt="array"[^<>]*>')
_HIDDEN = re.compile(rb'<(?:\w+:)?(row|col)\s([^<>]*\b(?:hidden="(?:1|true)"|(?:ht|width)="0(?:\.0*)?")[^<>]*)>')
_NOT_CALCULATED = re.compile(rb'\bfullCalcOnLoad="(?:1|true)"')


def xlsx_tabs(content: bytes, archive: zipfile.ZipFile) -> list[Tab]:
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
    book = archive.read(reader.parser.workbook_part_name)
    return [
        Tab(sheet.title, sheet.sheet_state == "visible", partial(_read, sheet, archive, parts[sheet.title], book))
        for sheet in reader.wb.worksheets
    ]


def _read(source: Any, archive: zipfile.ZipFile, part: str, book: bytes, place: str) -> Sheet:
    xml = archive.read(part)
    if xml.count(b"</row>") > MAX_ROWS + 1000:
        raise too_large(place, f"{MAX_ROWS:,} rows")
    source.reset_dimensions()  # some writers state them wrongly
    sheet = Sheet()
    cells = 0
    for number, values in enumerate(source.iter_rows(values_only=True), 1):
        cells += len(values)
        if cells > MAX_TABLE_CELLS or number > SHEET_ROWS:
            raise too_large(place, f"{MAX_TABLE_CELLS:,} cells")
        if any(value is not None for value in values):
            sheet.cells[number] = [as_cell(value) for value in values]
    _mark_formulas(sheet, xml, book, place)
    for span in _MERGED.findall(xml):
        column, top, _, bottom = range_boundaries(span.decode())
        sheet.merges.append((column - 1, top, bottom))
    for kind, attributes in _HIDDEN.findall(xml) if re.search(rb'hidden="[1t]|(?:ht|width)="0', xml) else ():
        if kind == b"row":
            sheet.hidden_rows.add(int(_attribute(attributes, "r") or 0))
        else:
            first, last = (int(_attribute(attributes, end) or 0) for end in ("min", "max"))
            sheet.hidden_columns.update(range(first - 1, min(last, MAX_COLUMNS)))
    return sheet


def _attribute(attributes: bytes, name: str) -> str:
    match = re.search(rf'\b{name}="([^"]*)"', attributes.decode())
    return match[1] if match else ""


def _mark_formulas(sheet: Sheet, xml: bytes, book: bytes, place: str) -> None:
    """A program that cannot calculate saves no value, or saves 0 and asks for a calculation on opening."""
    formulas = _FORMULA.findall(xml)
    stand_ins = bool(_NOT_CALCULATED.search(book))
    for attributes, value in formulas:
        if (value == b"0" and stand_ins) or (not value and (stand_ins or _attribute(attributes, "t") != "str")):
            if not (address := _attribute(attributes, "r")):
                raise InputError(f"{place}: a formula has no saved value. Open the workbook and save it.")
            for number, column in _addresses(address):
                sheet.put(number, column, Unsaved.at(number, column))
    for attributes in _ARRAY.findall(xml) if formulas else ():
        # Only the first cell of an array formula shows the formula.
        first, *others = _addresses(_attribute(attributes, "ref"))
        if any(isinstance(cell, Unsaved) for cell in sheet.cells.get(first[0], [])[first[1] : first[1] + 1]):
            for number, column in others:
                sheet.put(number, column, Unsaved.at(number, column))
    if formulas and b'appName="Calc"' in book and all(value == b"0" for _, value in formulas):
        sheet.warnings.append(
            "every formula holds 0, and LibreOffice can save them uncalculated. If 0 is wrong, recalculate and save."
        )


def _addresses(span: str) -> Iterator[tuple[int, int]]:
    left, top, right, bottom = range_boundaries(span)
    if (bottom - top + 1) * right > MAX_TABLE_CELLS:
        raise ValueError(span)
    return ((number, column) for number in range(top, bottom + 1) for column in range(left - 1, right))
