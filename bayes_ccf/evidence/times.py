"""When the rows of a table happened, from its date or year column."""

import math
import re
from collections.abc import Iterable

from bayes_ccf.errors import listing
from bayes_ccf.evidence import log_columns
from bayes_ccf.evidence.events import UNDATED, Span
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.dates import FIRST_YEAR, DateColumn
from bayes_ccf.tables.grid import Cell, as_text
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.numbers import Unreadable, narrow

_YEAR = re.compile(r"(?:[cf]y ?|year ?)?(\d{1,4})(?:[.,]0+|/\d\d|/\d{4})?")
_YEARS = re.compile(r"(\d{4}) ?(?:-|–|—|to) ?(\d{4})")


def row_spans(table: Table, whole_years: bool = False) -> list[Span]:
    """Each row's day or years, or UNDATED. Only a trend needs them, so a cell that cannot be read is no fault.

    With `whole_years`, as for counts and exposures, a date stands for its calendar year.
    """
    spans = [UNDATED] * len(table.rows)
    if (column := _date_column(table)) is not None:
        dates = table.dates(column)
        by_cell = {cell: _span_of_date(cell, dates) for cell in set(table.cells(column))}
        spans = [by_cell[cell] for cell in table.cells(column)]
        if whole_years:
            spans = [span if span is UNDATED else _whole_year(span[0]) for span in spans]
    if (column := table.note_for("year")) is not None:
        least = FIRST_YEAR if squeeze(table.headers[column]) == "period" else 0  # periods 1, 2, 3 need not be years
        by_cell = {cell: _span_of_years(cell, least) for cell in set(table.cells(column))}
        years = [by_cell[cell] for cell in table.cells(column)]
        pairs = zip(years, spans) if whole_years else zip(spans, years)
        spans = [fallback if preferred is UNDATED else preferred for preferred, fallback in pairs]
    return spans


def overall_span(spans: Iterable[Span]) -> Span | None:
    """From the first start to the last end."""
    known = [span for span in spans if not math.isnan(span[0])]
    return (min(span[0] for span in known), max(span[1] for span in known)) if known else None


def warn_of_shared_dates(table: Table, first_rows: list[int], plants: list[str | None]) -> None:
    """Events of one plant on one day may be the records of one common-cause event, each counted as a single."""
    column = _date_column(table)
    if column is None or "records" in map(squeeze, table.headers):  # those were joined from a log, and reviewed
        return
    dates, cells = table.dates(column), table.cells(column)
    rows_by_day: dict[tuple[str | None, object], list[str]] = {}
    for row in first_rows:
        try:
            day: object = dates.day(cells[row]).number
        except Unreadable:
            day = cells[row] if len(re.findall(r"\d+", as_text(cells[row]))) > 2 else None
        if day is not None:
            rows_by_day.setdefault((plants[row], day), []).append(table.labels[row])
    if shared := [" and ".join(rows[:4]) for rows in rows_by_day.values() if len(rows) > 1]:
        table.warn(
            f"rows that share a date were counted as separate events (rows {listing(shared, 4)}). If they are one "
            "event, write it as one row. A log, whose records are joined by date, has a 'component' column and one "
            "component's failure in each row."
        )


def _date_column(table: Table) -> int | None:
    return next(iter(log_columns.columns_for("date", table.headers)), None)


def _whole_year(time: float) -> Span:
    return float(math.floor(time)), math.floor(time) + 1.0


def _span_of_date(cell: Cell, dates: DateColumn) -> Span:
    try:
        day = dates.day(cell)
    except Unreadable:
        year = dates.year(cell)
        return UNDATED if year is None else _whole_year(year)
    return day.start, day.end


def _span_of_years(cell: Cell, least: int) -> Span:
    """Such as 2019, FY2019, 2019/20 or 2010-2014."""
    text = narrow(as_text(cell)).lower().lstrip("'")
    if (year := _YEAR.fullmatch(text)) and int(year[1]) >= least:
        return _whole_year(int(year[1]))
    if (years := _YEARS.fullmatch(text)) and years[1] <= years[2]:
        return float(years[1]), float(years[2]) + 1
    return UNDATED
