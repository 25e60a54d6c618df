"""From a file, standard input or a DataFrame to a grid."""

import hashlib
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.files import PathLike, decode, read_bytes
from bayes_ccf.limits import MAX_ROWS
from bayes_ccf.tables.grid import MAX_TABLE_CELLS, Grid, HeaderRule, Unsaved, as_cell, is_filled, too_large
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.text import grid_from_text
from bayes_ccf.tables.workbook import grid_from_workbook, grids_from_workbook, is_workbook

Source: TypeAlias = PathLike | pd.DataFrame


def read_sheet(source: Source, known: Collection[str], sheet: str | None = None, encoding: str | None = None) -> Grid:
    """One sheet's `headers`, `rows` and their `labels`. The header is the row with most of the `known` names.

    Every row is as long as the header. Formulas without a value, and cells beyond the header, are refused.
    """
    return _squared(load_grid(source, _rule_for(known), sheet, encoding))


def read_sheets(source: Source, known: Collection[str], encoding: str | None = None) -> list[Grid]:
    """As `read_sheet`, but for every visible sheet of a workbook whose header has at least two `known` names."""
    if not isinstance(source, pd.DataFrame) and str(source) != "-" and is_workbook(content := read_bytes(source)):
        grids = grids_from_workbook(content, str(source), _rule_for(known, least=2))
        if grids:
            return [_squared(_from_file(grid, source, content)) for grid in grids]
    return [read_sheet(source, known, encoding=encoding)]


def _rule_for(known: Collection[str], least: int = 1) -> HeaderRule:
    words = {squeeze(name) for name in known}

    def score(headers: list[str]) -> int:
        matches = len(words.intersection(map(squeeze, headers)))
        return matches if matches >= least else 0

    return HeaderRule(score, lambda seen: f"The columns are {listing(known)}.")


def _squared(grid: Grid) -> Grid:
    """The grid with every row as long as its header."""
    width = len(grid.headers)
    for label, row in zip(grid.labels, grid.rows):
        if is_filled(row[width:]):
            raise InputError(f"{grid.name}, row {label}: more cells than headers. Name the column, or quote the value.")
        row[width:] = []
        row += [""] * (width - len(row))
        for header, cell in zip(grid.headers, row):
            if isinstance(cell, Unsaved):
                raise InputError(f"{grid.name}, row {label}, column '{header}': {cell.fault}")
    return grid


def load_grid(source: Source, rule: HeaderRule, sheet: str | None = None, encoding: str | None = None) -> Grid:
    """The cells as they stand: rows may differ in length, and hold `Unsaved` formulas."""
    if isinstance(source, pd.DataFrame):
        return _grid_from_frame(source, rule)
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"A table is a path or a DataFrame; got {type(source).__name__}.")
    content = read_bytes(source)
    name = "standard input" if str(source) == "-" else str(source)
    if is_workbook(content):
        grid = grid_from_workbook(content, name, sheet, rule)
    elif sheet is not None:
        raise InputError(f"{name}: not a workbook, so it has no sheet '{sheet}'. Leave out `sheet=`.")
    else:
        text, warning = decode(content, name, encoding)
        grid = grid_from_text(text, name, rule)
        grid.warnings += [warning] if warning else []
    return _from_file(grid, source, content)


def _from_file(grid: Grid, path: PathLike, content: bytes) -> Grid:
    grid.checksum = hashlib.sha256(content).hexdigest()
    grid.folder = Path(path).parent
    return grid


def _grid_from_frame(frame: pd.DataFrame, rule: HeaderRule) -> Grid:
    name = "the DataFrame"
    if len(frame) > MAX_ROWS or frame.size > MAX_TABLE_CELLS:
        raise too_large(name, f"{MAX_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells")
    labels = [str(label) for label in frame.index]
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    headers = [str(column).strip() for column in frame.columns]
    if not rule.score(headers):
        raise rule.refusal(name, [(0, list(headers))])
    cells = [[as_cell(value) for value in row] for row in frame.to_numpy(dtype=object).tolist()]
    kept = [i for i, row in enumerate(cells) if is_filled(row)]
    checksum = hashlib.sha256(repr((headers, cells)).encode(errors="replace")).hexdigest()
    return Grid(name, headers, [cells[i] for i in kept], [labels[i] for i in kept], None, True, checksum)
