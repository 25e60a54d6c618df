"""XLS workbooks. python-calamine reads an error as an empty cell and shows no hidden rows, so those are found here."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import NoReturn

from bayes_ccf.tables.calamine import Extent, calamine_tabs, too_sparse
from bayes_ccf.tables.grid import Unsaved
from bayes_ccf.tables.sheet import Sheet, Tab

_BEGIN = 0x809
_END = 0x0A
_SHEET = 0x85
_ROW = 0x208
_COLUMNS = 0x7D
_BOOLEAN_OR_ERROR = 0x205
_FORMULA = 0x06
_BLANK = 0x201
_DIMENSIONS = 0x200
_SEVERAL_NUMBERS = 0xBD
_CELLS = {_BOOLEAN_OR_ERROR, _FORMULA, _SEVERAL_NUMBERS, 0x203, 0x27E, 0xFD, 0x204, 0xD6}  # then numbers and texts
_BOOK_START = re.compile(rb"\x09\x08\x10\x00\x00\x06\x05\x00")
_XLWT_START = bytes.fromhex("0908100000060500bb0dcc070000000006000000")  # it saves every formula as empty text
_ERROR = b"\x02"
_EMPTY_TEXT = b"\x03"
_UNSEEN = "hidden rows were counted, and cells with errors read as empty, if it has any. Save it as XLSX to be told."


class _Book:
    """The workbook's records as one `stream`. The file keeps them in a chain of sectors."""

    def __init__(self, content: bytes) -> None:
        start = _BOOK_START.search(content)
        if start is None:
            raise ValueError("no workbook")
        self.size = 1 << content[30]
        self.skipped = start.start() % self.size
        following = _sector_links(content, self.size)
        self.sector_starts: list[int] = []
        sector = start.start() // self.size - 1
        while sector >= 0 and len(self.sector_starts) * self.size < len(content):
            self.sector_starts.append((sector + 1) * self.size)
            sector = following[sector]
        self.stream = b"".join(content[first : first + self.size] for first in self.sector_starts)[self.skipped :]
        self.sheet_starts = [
            struct.unpack_from("<I", body)[0] for kind, body, _ in _records(self.stream, 0) if kind == _SHEET
        ]

    def blank_sheet(self, content: bytearray, index: int) -> None:
        """In a copy of the file, make each of the sheet's cells an empty one."""
        for kind, _, position in _records(self.stream, self.sheet_starts[index]):
            if kind in _CELLS or kind == _DIMENSIONS:
                for offset, byte in enumerate(struct.pack("<H", _BLANK)):
                    sector, within = divmod(position + offset + self.skipped, self.size)
                    content[self.sector_starts[sector] + within] = byte


def xls_tabs(content: bytes) -> list[Tab]:
    """calamine opens all sheets at once, so one with a far stray cell is hidden from it, and refused if it is read."""
    try:
        book = _Book(content)
        extents = [_extent(book.stream, start) for start in book.sheet_starts]
    except (ValueError, IndexError, struct.error):  # from before Excel 97, or damaged
        return calamine_tabs(content, lambda index: Sheet(warnings=[_UNSEEN]))
    sparse = too_sparse(extents)
    copy = bytearray(content)
    for index in sparse:
        book.blank_sheet(copy, index)
    tabs = calamine_tabs(bytes(copy), lambda index: _sheet_marks(book.stream, book.sheet_starts[index]))
    for index in sparse:
        tabs[index] = tabs[index]._replace(read=partial(_refuse, extents[index]))
    return tabs


def _refuse(extent: Extent, place: str) -> NoReturn:
    raise extent.refusal(place)


def _extent(stream: bytes, start: int) -> Extent:
    extent = Extent()
    for kind, body, _ in _records(stream, start):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            cells = len(body) // 6 - 1 if kind == _SEVERAL_NUMBERS else 1
            extent.add(row + 1, column + cells - 1, cells)
    return extent


def _sheet_marks(stream: bytes, start: int) -> Sheet:
    sheet = Sheet()
    for kind, body, _ in _records(stream, start):
        if kind == _ROW and body[12] & 0x20:
            sheet.hidden_rows.add(struct.unpack_from("<H", body)[0] + 1)
        elif kind == _COLUMNS and body[8] & 1:
            first, last = struct.unpack_from("<HH", body)
            sheet.hidden_columns.update(range(first, last + 1))
        elif kind in (_BOOLEAN_OR_ERROR, _FORMULA):
            row, column = struct.unpack_from("<HB", body)
            result = body[6:7] if body[12:14] == b"\xff\xff" else None
            if result == _ERROR or (kind == _BOOLEAN_OR_ERROR and body[7]):
                sheet.put(row + 1, column, "#ERROR")
            elif result == _EMPTY_TEXT and stream.startswith(_XLWT_START):
                sheet.put(row + 1, column, Unsaved.at(row + 1, column))
    return sheet


def _sector_links(content: bytes, size: int) -> list[int]:
    """The sector that follows each one. The header lists the first sectors of this table, and a chain the rest."""

    def numbers(sector: int) -> tuple[int, ...]:
        return struct.unpack_from(f"<{size // 4}i", content, (sector + 1) * size)

    tables = list(struct.unpack_from("<109i", content, 76))
    more = struct.unpack_from("<i", content, 68)[0]
    while more >= 0 and len(tables) * size < len(content):
        *listed, more = numbers(more)
        tables += listed
    return [link for sector in tables if sector >= 0 for link in numbers(sector)]


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes, int]]:
    """Each record's kind, body and position, from a beginning to its end, without the charts that nest inside."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            if kind != _END:
                raise ValueError("no beginning")
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + length], position
        position += 4 + length
