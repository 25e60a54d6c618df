"""XLS workbooks. python-calamine reads an error as an empty cell and shows no hidden rows, so those are found here."""

import re
import struct
from collections.abc import Iterator
from functools import partial

from bayes_ccf.tables.calamine import calamine_tabs
from bayes_ccf.tables.grid import Unsaved
from bayes_ccf.tables.sheet import Sheet, Tab

_BEGIN, _END, _SHEET, _ROW, _COLUMNS, _BOOLEAN_OR_ERROR, _FORMULA = 0x809, 0x0A, 0x85, 0x208, 0x7D, 0x205, 0x06
_BOOK_START = re.compile(rb"\x09\x08\x10\x00\x00\x06\x05\x00")
_XLWT_START = bytes.fromhex("0908100000060500bb0dcc070000000006000000")  # it saves every formula as empty text
_ERROR, _EMPTY_TEXT = b"\x02", b"\x03"
_UNSEEN = "hidden rows were counted, and cells with errors read as empty, if it has any. Save it as XLSX to be told."


def xls_tabs(content: bytes) -> list[Tab]:
    return calamine_tabs(content, partial(_marks, content))


def _marks(content: bytes, index: int) -> Sheet:
    try:
        stream = _book_stream(content)
        starts = [struct.unpack_from("<I", body)[0] for kind, body in _records(stream, 0) if kind == _SHEET]
        return _sheet_marks(stream, starts[index])
    except (ValueError, IndexError, struct.error):  # from before Excel 97, or very large
        return Sheet(warnings=[_UNSEEN])


def _sheet_marks(stream: bytes, start: int) -> Sheet:
    sheet = Sheet()
    for kind, body in _records(stream, start):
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


def _book_stream(content: bytes) -> bytes:
    """The workbook's records, which the file keeps in a chain of sectors."""
    found = _BOOK_START.search(content)
    size = 1 << content[30]
    if found is None:
        raise ValueError("no workbook")
    tables = [sector for sector in struct.unpack_from("<109i", content, 76) if sector >= 0]
    following = [link for s in tables for link in struct.unpack_from(f"<{size // 4}i", content, (s + 1) * size)]
    sector, pieces = found.start() // size - 1, list[bytes]()
    while sector >= 0 and len(pieces) * size < len(content):
        pieces.append(content[(sector + 1) * size : (sector + 2) * size])
        sector = following[sector]
    return b"".join(pieces)[found.start() % size :]


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """From a beginning to its end, without the charts that nest inside."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            if kind != _END:
                raise ValueError("no beginning")
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + length]
        position += 4 + length
