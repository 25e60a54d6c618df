"""From a file, standard input or a DataFrame to rows of cells with a header."""

import csv
import hashlib
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence import columns
from bayes_ccf.files import PathLike, decode, read_bytes
from bayes_ccf.limits import MAX_ROWS

Cell = str | float
HEADER_SEARCH_ROWS = 200
MAX_TABLE_CELLS = 30_000_000
MAX_COLUMNS = 16_384


class Unsaved(str):
    """A formula cell that holds no value."""


@dataclass
class Grid:
    """The cells below the header. `labels` are the row numbers that a spreadsheet shows."""

    name: str
    headers: list[str]
    rows: list[list[Cell]]
    labels: list[str]
    delimiter: str | None = None
    point_is_usual: bool = False
    checksum: str = ""
    folder: Path | None = None
    merged: set[tuple[str, int]] = field(default_factory=set)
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


def too_large(name: str, what: str) -> InputError:
    return InputError(f"{name}: more than the limit of {what}. Merge like events with a count column, or split it.")


def find_header(rows: Sequence[Sequence[Cell]]) -> tuple[int, int] | None:
    """The index of the header among the first rows, and how many known columns it has."""
    best = None
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        headers = [as_text(cell) for cell in row[:MAX_COLUMNS]]
        if columns.kind_of(headers):
            # A line of the title block can hold a known word; the header holds more of them.
            known = sum(columns.role_of(header) is not None for header in headers)
            if best is None or known > best[1]:
                best = (index, known)
    return best


def no_table(name: str, rows: Iterable[Sequence[Cell]]) -> InputError:
    first = max(itertools.islice(rows, 5), key=lambda row: sum(cell != "" for cell in row), default=[])
    seen = [as_text(cell)[:40] for cell in first[:50] if cell != ""]
    if not seen:
        return InputError(f"{name}: empty. 'bayes-ccf example' lists templates to start from.")
    hints = [f" Is '{header}' meant to be '{role}'?" for header in seen[:12] if not columns.role_of(header)
             and (role := columns.lookalike(header))]  # fmt: skip
    return InputError(
        f"{name}: no header row found (saw: {listing(map(repr, seen), 12)}).{''.join(hints)} A table needs 'failed', "
        "'degradation', P0..Pm, n1..nm, or a date and one column per component. See 'bayes-ccf example'."
    )


def below_header(name: str, numbered_rows: list[tuple[int, list[Cell]]]) -> Grid | None:
    """Drop the title above the header, and repeats of the header. The rows hold no empty one."""
    found = find_header([row for _, row in numbered_rows[:HEADER_SEARCH_ROWS]])
    if found is None:
        return None
    header = numbered_rows[found[0]][1]
    body = [(number, row) for number, row in numbered_rows[found[0] + 1 :] if row != header]
    if len(body) > MAX_ROWS:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    if len(header) > MAX_COLUMNS or len(header) * len(body) > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_COLUMNS:,} columns or {MAX_TABLE_CELLS:,} cells")
    return Grid(name, [as_text(cell) for cell in header], [row for _, row in body], [str(n) for n, _ in body])


def _split(text: str, delimiter: str, name: str, most: int | None = None) -> list[tuple[int, list[Cell]]]:
    rows: list[tuple[int, list[Cell]]] = []
    number = 0
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, raw in enumerate(reader, 1):
            row: list[Cell] = [cell.strip() for cell in raw]
            if any(row):
                rows.append((number, row))
                if len(rows) == most:
                    break
    except csv.Error as error:
        if most is None:
            raise InputError(f"{name}, row {number + 1}: {error}. Look for an unclosed quotation mark.") from None
    return rows


def _check_quotes(text: str, delimiter: str, name: str) -> None:
    """An unclosed quotation mark would swallow the rows after it into one cell."""
    if '"' not in text:
        return
    mark = re.escape(delimiter)
    trimmed = re.sub(rf'" +(?={mark}|[\r\n]|\Z)', '"', text)
    rows = 0
    try:
        for _ in csv.reader(
            io.StringIO(trimmed, newline=None), delimiter=delimiter, skipinitialspace=True, strict=True
        ):
            rows += 1
    except csv.Error:
        raise InputError(f"{name}, row {rows + 1}: a quotation mark is not closed. Close or remove it.") from None


def grid_from_text(text: str, name: str) -> Grid:
    lines = max(text.count("\n"), text.count("\r"))
    if lines > 1_048_576 + HEADER_SEARCH_ROWS:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    delimiters = ",;\t|"
    if stated := re.match(r'"?sep=([^"\r\n])"?[,;\t]*(\r\n|\r|\n)', text, re.IGNORECASE):
        delimiters, text = stated[1], text[stated.end() :]  # spreadsheets hide this line, so it has no number
    heads = {d: [row for _, row in _split(text[:200_000], d, name, HEADER_SEARCH_ROWS)] for d in delimiters}
    delimiter = max(heads, key=lambda d: ((find_header(heads[d]) or (0, 0))[1], max(map(len, heads[d]), default=0)))
    if find_header(heads[delimiter]) is None:
        raise no_table(name, heads[delimiter])
    if text.count(delimiter) > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_TABLE_CELLS:,} cells")
    if lines > MAX_ROWS + 1:
        filled = sum(1 for _ in re.finditer(r"\w[^\r\n]*", text))
        if filled > MAX_ROWS + 1 + (find_header(heads[delimiter]) or (0, 0))[0]:
            raise too_large(name, f"{MAX_ROWS:,} rows")
    _check_quotes(text, delimiter, name)
    grid = below_header(name, _split(text, delimiter, name))
    if grid is None:
        raise no_table(name, heads[delimiter])
    grid.delimiter, grid.point_is_usual = delimiter, delimiter == ","
    return grid


def grid_from_frame(frame: pd.DataFrame) -> Grid:
    name = "the DataFrame"
    if len(frame) > MAX_ROWS or frame.size > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells")
    labels = [str(label) for label in frame.index]
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    headers = [str(column).strip() for column in frame.columns]
    if not columns.kind_of(headers):
        raise no_table(name, [headers])
    cells = [[as_cell(value) for value in row] for row in frame.to_numpy(dtype=object).tolist()]
    kept = [i for i, row in enumerate(cells) if any(cell != "" for cell in row)]
    checksum = hashlib.sha256(repr((headers, cells)).encode(errors="replace")).hexdigest()
    return Grid(name, headers, [cells[i] for i in kept], [labels[i] for i in kept], None, True, checksum)


def load_grid(source: PathLike | pd.DataFrame, sheet: str | None, encoding: str | None) -> Grid:
    if isinstance(source, pd.DataFrame):
        return grid_from_frame(source)
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"A table is a path or a DataFrame; got {type(source).__name__}.")
    content = read_bytes(source)
    name = "standard input" if str(source) == "-" else str(source)
    if content.startswith(b"PK\x03\x04"):
        from bayes_ccf.evidence.workbook import grid_from_workbook

        grid = grid_from_workbook(content, name, sheet)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or password-protected Excel file. Save it as plain XLSX or CSV.")
    elif sheet is not None:
        raise InputError(f"{name}: not a workbook, so it has no sheet '{sheet}'. Leave out --sheet.")
    else:
        text, warning = decode(content, name, encoding)
        grid = grid_from_text(text, name)
        grid.warnings += [warning] if warning else []
    grid.checksum, grid.folder = hashlib.sha256(content).hexdigest(), Path(source).parent
    return grid
