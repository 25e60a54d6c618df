"""XLSX workbooks: saved values, merged cells, and the first sheet that holds a table."""

import io
import re
import warnings
import zipfile
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from bayes_ccf.errors import InputError, listing, unknown
from bayes_ccf.evidence.grid import (
    MAX_TABLE_CELLS,
    Cell,
    Grid,
    Unsaved,
    as_cell,
    below_header,
    no_table,
    too_large,
)
from bayes_ccf.limits import MAX_BYTES, MAX_ROWS

_SHEET_ROWS = 1_048_576
# openpyxl's streaming reader shows neither merged ranges nor formulas beside their values.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_UNSAVED = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)


def grid_from_workbook(content: bytes, name: str, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise too_large(name, f"{MAX_BYTES // 10**6} MB once unpacked")
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions that hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _first_table(book, archive, name, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can fail in any of the zip, XML and openpyxl layers
        raise InputError(
            f"{name}: not a readable XLSX workbook ({type(error).__name__}). Save it again as XLSX or CSV."
        ) from None


def _first_table(book: Any, archive: zipfile.ZipFile, name: str, wanted: str | None) -> Grid:
    titles = [sheet.title for sheet in book.worksheets]
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        sheets = [sheet for sheet in book.worksheets if sheet.title.strip().lower() == str(wanted).strip().lower()]
        if not sheets:
            raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    seen: list[list[Cell]] = []
    for sheet in sheets:
        place = f"{name}, sheet '{sheet.title}'"
        rows, merged = _cells(sheet, archive.read(sheet._worksheet_path), place)
        grid = below_header(place, rows)
        if grid is not None:
            grid.merged = merged
            if len(sheets) > 1:
                grid.warnings.append(f"Read sheet '{sheet.title}' of {listing(titles)}. --sheet chooses another.")
            return grid
        seen = seen or [row for _, row in rows[:5]]
    raise no_table(name, seen)


def _cells(sheet: Any, xml: bytes, place: str) -> tuple[list[tuple[int, list[Cell]]], set[tuple[str, int]]]:
    if xml.count(b"</row>") > MAX_ROWS + 1000:
        raise too_large(place, f"{MAX_ROWS:,} rows")
    sheet.reset_dimensions()  # some writers state them wrongly
    rows: dict[int, list[Cell]] = {}
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        if cells > MAX_TABLE_CELLS or number > _SHEET_ROWS:
            raise too_large(place, f"{MAX_TABLE_CELLS:,} cells")
        if any(value is not None for value in values):
            rows[number] = [as_cell(value) for value in values]

    def put(number: int, column: int, cell: Cell) -> None:
        row = rows.setdefault(number, [])
        row += [""] * (column + 1 - len(row))
        row[column] = cell

    for attributes in _UNSAVED.findall(xml):
        reference = re.search(rb'\br="([A-Z]+[0-9]+)"', attributes)
        if reference and b't="str"' not in attributes:
            column, number, _, _ = range_boundaries(reference[1].decode())
            put(number, column - 1, Unsaved("=..."))
    merged = set()
    for span in _MERGED.findall(xml):
        column, top, _, bottom = range_boundaries(span.decode())
        value = rows.get(top, [])[column - 1 : column]
        for number in range(top + 1, min(bottom, _SHEET_ROWS) + 1):
            if value and number in rows:
                put(number, column - 1, value[0])
                merged.add((str(number), column - 1))
    return [(number, row) for number, row in sorted(rows.items()) if any(cell != "" for cell in row)], merged
