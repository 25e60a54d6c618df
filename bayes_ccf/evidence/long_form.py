"""Counts in long form: a row says how many events had so many failed. It is read as an event table."""

import math
from dataclasses import replace

import numpy as np

from bayes_ccf.evidence import columns
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.table import Table
from bayes_ccf.formulas.exposure import DEMANDS
from bayes_ccf.tables.names import squeeze


def is_long_form(table: Table) -> bool:
    return table.kind == columns.EVENTS and columns.is_long_form(table.roles)


def check_counts(table: Table, counts: list[float | None]) -> None:
    """An empty count is one event in a list of events, but more likely none in a table of counts."""
    failed, count = (table.title(table.find(role) or 0) for role in ("failed", "count"))
    is_list = columns.role_of(failed) == "failed" and columns.role_of(count) == "count"
    for row, value in enumerate(counts):
        if value is None and not is_list and row not in table.bad_rows:
            table.fault(row, "count", "empty. Write 0 if there were no such events.")
        elif value and value % 1 and squeeze(count) in columns.COUNT_OR_RATE:
            table.fault(row, "count", f"got {value:g}, which may be a share or a rate. If not, call the column count.")


def check_uncounted(table: Table, kinds: list[tuple[object, ...]]) -> None:
    """With no count column each row is one event. `kinds` are the rows' plants, sizes and numbers failed."""
    used = set(filter(None, table.roles))
    is_summary = (
        "failed" in used and used <= {"failed", *columns.USED[columns.COUNTS]} and len(set(kinds)) == len(kinds)
    )
    for column in table.note_columns() if "count" not in used else ():
        title = table.title(column)
        is_suspect = (is_summary and not columns.role_of(title)) or columns.may_be_count(title)
        if is_suspect and column != table.note_for("year") and table.is_filled(column) and table.is_numeric(column):
            table.warn(f"each row was taken as one event. If column '{title}' says how many there were, call it count.")
            return


def with_demands(evidence: Evidence, table: Table, stated: float | None, is_exposed: bool) -> Evidence:
    """Rows for 0 failed complete the demands, as n0 does. `stated` are the demands that were given besides."""
    events = evidence.events
    is_clean = events.total_by_event(events.part_order) == 0
    if not events.count[is_clean].any():
        return evidence
    groups: dict[tuple[str, float], list[float]] = {}
    for plant, size, clean, count in zip(events.plant, np.nan_to_num(events.size), is_clean, events.count):
        groups.setdefault((plant, float(size)), [0.0, 0.0])[int(clean)] += float(count)
    total = float(events.count.sum())
    place = f"{table.name}, row {events.row[is_clean][0]}"
    # A list of events can hold a few in which nothing failed. They are not all the successful demands.
    is_complete = all(clean > failures for failures, clean in groups.values())
    if is_complete and not is_exposed:
        rows = tuple((plant, size or math.nan, sum(counts)) for (plant, size), counts in sorted(groups.items()))
        return replace(evidence, events=events.where(~is_clean), exposure_rows=rows, unit=DEMANDS)
    if not is_exposed:
        note = f"{place}: too few with 0 failed to be every group's successful demands, so the exposure is unknown."
    elif is_complete and not (stated and math.isclose(stated, total)):
        note = f"{place}: with those in which none failed, the table has {total:g} demands. The given exposure is used."
    else:
        return evidence
    return replace(evidence, warnings=(*evidence.warnings, note))
