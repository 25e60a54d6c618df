"""Tables in text: separated by a mark, by spaces as in a BUGS data block, or drawn in Markdown."""

import csv
import io
import re

from bayes_ccf.errors import InputError, listing
from bayes_ccf.limits import MAX_ROWS
from bayes_ccf.tables.grid import (
    HEADER_SEARCH_ROWS,
    MAX_TABLE_CELLS,
    SHEET_ROWS,
    Cell,
    Grid,
    HeaderRule,
    Rows,
    below_header,
    too_large,
)

_DELIMITERS = ",;\t|，；"
_HEAD = 200_000
_FENCE = re.compile(r"^ *(```|~~~)[`~]*[\w -]*$", re.MULTILINE)
_BOX_EDGE = re.compile(r"^ *\+[-=+]+\+ *$", re.MULTILINE)
_RULE = re.compile(r"^[ \t]*\|?[ \t:]*-[-: \t]*(?:[|+][-: \t]*)*$", re.MULTILINE)
_EMPHASIS = re.compile(r"(\*{1,3}|_{1,3}|`|\$)(.+)\1")


def grid_from_text(text: str, name: str, rule: HeaderRule) -> Grid:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > SHEET_ROWS + HEADER_SEARCH_ROWS:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    if "```" in text or "~~~" in text:
        text = _FENCE.sub("", text)
    if "-+" in text:
        text = _BOX_EDGE.sub("", text)
    if "|" in text and _RULE.search(text[:_HEAD]) and (drawn := _markdown(text, name, rule)):
        return drawn
    delimiters = _DELIMITERS
    if stated := re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.IGNORECASE):
        delimiters = stated[1]
        text = text[stated.end() :]  # spreadsheets hide this line, so it has no number
    heads = {d: _split(text[:_HEAD], d, name, HEADER_SEARCH_ROWS) for d in delimiters}
    headers = {d: rule.find(rows) for d, rows in heads.items()}
    delimiter = max(heads, key=lambda d: (headers[d][1], max((len(row) for _, row in heads[d]), default=0)))
    index, score = headers[delimiter]
    if score <= 1 and (spaced := _spaced(text, name, rule, better_than=score)):
        return spaced
    grid = _delimited(text, delimiter, name, rule, index) if score else None
    if grid is None:
        raise rule.refusal(name, heads[delimiter])
    return grid


def _delimited(text: str, delimiter: str, name: str, rule: HeaderRule, title_rows: int) -> Grid | None:
    if text.count(delimiter) > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_TABLE_CELLS:,} cells")
    most = MAX_ROWS + 1 + title_rows
    if text.count("\n") > most - 1 and sum(1 for _ in re.finditer(r"\w[^\n]*", text)) > most:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    _check_quotes(text, delimiter, name)
    grid = below_header(name, _split(text, delimiter, name), rule)
    if grid is not None:
        grid.delimiter = delimiter
        grid.point_is_usual = delimiter == ","
        is_bugs = delimiter == " " or any(header.endswith("]") for header in grid.headers)
        if is_bugs and grid.rows and grid.rows[-1][0] == "END" and not any(grid.rows[-1][1:]):
            del grid.rows[-1], grid.labels[-1]
    return grid


def _spaced(text: str, name: str, rule: HeaderRule, better_than: int) -> Grid | None:
    """Spaces cannot show an empty cell, so every row must be full."""
    text = "\n".join("" if line.lstrip().startswith("#") else " ".join(line.split()) for line in text.split("\n"))
    head = _split(text[:_HEAD], " ", name, HEADER_SEARCH_ROWS)
    index, score = rule.find(head)
    # A sentence can hold a column's name, but is not followed by a row of several cells with a number among them.
    below = [row for _, row in head[index + 1 : index + 3] if len(row) > 1]
    if score <= better_than or not any(re.fullmatch(r"[\d.]+", str(cell)) for row in below for cell in row):
        return None
    grid = _delimited(text, " ", name, rule, index)
    for label, row in zip(grid.labels, grid.rows) if grid else ():
        if grid and len(row) != len(grid.headers):
            raise InputError(
                f"{name}, row {label}: {len(row)} values under {len(grid.headers)} headers "
                f"({listing(grid.headers, 12)}). Where spaces separate the columns, write NA in an empty cell, "
                "and put quotation marks round a name that holds a space."
            )
    return grid


def _markdown(text: str, name: str, rule: HeaderRule) -> Grid | None:
    """The one table with a known header. Prose and other tables may stand around it."""
    if text.count("|") > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_TABLE_CELLS:,} cells")
    lines = [*text.split("\n"), ""]
    tables: list[Rows] = []
    inside = False
    for number, (line, following) in enumerate(zip(lines, lines[1:]), 1):
        if inside and _RULE.fullmatch(line):
            continue
        if "|" in line and _RULE.fullmatch(following) and (not inside or rule.score(_drawn_cells(line))):
            tables.append([])
        elif not tables or not (line.lstrip().startswith("|") or (inside and "|" in line)):
            inside = False
            continue
        inside = True
        if any(cells := _drawn_cells(line)):
            tables[-1].append((number, list(cells)))
    known = [rows for rows in tables if rule.find(rows[:1])[1]]
    if len(known) > 1:
        raise InputError(f"{name} holds several tables (rows {listing(rows[0][0] for rows in known)}). Keep one.")
    grid = below_header(name, known[0], rule) if known else None
    if grid is not None:
        grid.delimiter = "|"
    return grid


def _drawn_cells(line: str) -> list[str]:
    pieces = re.split(r"(?<!\\)\|", re.sub(r"^\||(?<!\\)\|$", "", line.strip()))
    cells = [re.sub(r"\\([|_*])", r"\1", piece.strip()) for piece in pieces]
    return [marked[2] if (marked := _EMPHASIS.fullmatch(cell)) else cell for cell in cells]


def _split(text: str, delimiter: str, name: str, most: int | None = None) -> Rows:
    rows: Rows = []
    number = 0
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, raw in enumerate(reader, 1):
            row: list[Cell] = list(map(str.strip, raw))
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
    trimmed = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', text)
    rows = 0
    try:
        for _ in csv.reader(io.StringIO(trimmed), delimiter=delimiter, skipinitialspace=True, strict=True):
            rows += 1
    except csv.Error:
        raise InputError(f"{name}, row {rows + 1}: a quotation mark is not closed. Close or remove it.") from None
