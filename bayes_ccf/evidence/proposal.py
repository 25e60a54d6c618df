"""The ordinary event table that a log gives, for the analyst to review, edit and fit."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.evidence import words
from bayes_ccf.evidence.failure_log import LogRecords, read_log_records
from bayes_ccf.evidence.joining import Log, Record, check_window, distinct, where
from bayes_ccf.evidence.log_evidence import LogChoices, check_mode_known, choose_mode, log_evidence, modes_of
from bayes_ccf.evidence.logged_tests import demands_of
from bayes_ccf.evidence.matching import Matched
from bayes_ccf.evidence.options import ReadOptions
from bayes_ccf.evidence.splitting import modes_in
from bayes_ccf.evidence.views import distinct_names
from bayes_ccf.limits import check_group_size
from bayes_ccf.tables.loading import Source

_COLUMNS = (
    "event", "date", "plant", "group", "failure_mode", "group_size", "failed", "degradation", "timing", "shared_cause",
    "cause", "testing", "components", "records", "near_miss", "notes",
)  # fmt: skip
_ONLY_IF_FILLED = ("plant", "group", "failure_mode", "cause", "testing", "near_miss", "notes")


@dataclass(frozen=True)
class Proposal:
    """`events` is the table, and `log` the records that it was joined from."""

    events: pd.DataFrame
    log: Log
    warnings: list[str]


def propose_events(source: Source, options: ReadOptions) -> Proposal:
    """The events of every group and failure mode in the log, unless the options choose a mode."""
    table = options.table(source, options.sheet, None)
    table.check_is_log()
    if options.failure_mode is not None:
        check_mode_known(options.failure_mode, modes_in(table), table.name)
    records, warnings = choose_mode(read_log_records(table), options.failure_mode)
    schemes = table.choices("testing", words.SCHEME_WORDS, "staggered or non-staggered")
    table.raise_faults()
    group_size = None if options.group_size is None else check_group_size(options.group_size)
    window = check_window(options.window)
    log = Log(tuple(_sized(records, group_size)), window)
    log.check_components(table.name, math.inf)
    if records.tests:
        warnings.append(_demands_note(records, LogChoices(window, group_size)))

    if len({(record.plant, record.group) for record in log.records}) > len({record.plant for record in log.records}):
        warnings.append('The table has the events of several groups. Fit it with `by="group"`, or they are pooled.')

    near = _near_miss_notes(log)
    scheme_of_row = dict(zip(table.labels, schemes))
    rows = [_row(event, near) | {"testing": scheme_of_row[event[0].row] or ""} for event in log.joined]
    events = pd.DataFrame(rows, columns=list(_COLUMNS))
    events["event"] = distinct_names(list(events["event"]))
    events = events.drop(columns=[name for name in _ONLY_IF_FILLED if not events[name].any()])
    return Proposal(events, log, [*table.warnings, *warnings])


def _sized(records: LogRecords, group_size: int | None) -> list[Record]:
    """The failures, each with its group's size, and with the log's failure mode if there is only one."""
    sizes = Matched(records.failures, demands_of(records.tests), records.source, records.source).sizes(group_size)
    if unsized := [key for key, size in sizes.items() if math.isnan(size)]:
        raise InputError(
            f"{records.source} gives no group size{where(*unsized[0])}. Give `group_size=`, or a 'group_size' column."
        )
    modes = modes_of(records.failures)
    only = modes[0] if len(modes) == 1 else ""
    return [record.in_group_of(sizes[record.plant, record.group], only) for record in records.failures]


def _demands_note(records: LogRecords, choices: LogChoices) -> str:
    """An event table has no place for the demands that a test log shows."""
    note = f"An event table holds no exposure, so it lacks the demands of {records.source}."
    if len({test.group for test in records.tests}) > 1 or len(modes_of(records.failures)) > 1:
        return note
    evidence = log_evidence(records, [], "", choices)
    if evidence.testing is None:
        return note
    return f'{note} Fit it with `demands={evidence.exposure:.10g}` `testing="{evidence.testing}"`.'


def _near_miss_notes(log: Log) -> dict[int, list[str]]:
    """What to say beside each record that is in a near miss, by the record's identity."""
    notes: dict[int, list[str]] = {}
    for earlier, later, reason in log.near_misses:
        for record, other in ((earlier, later), (later, earlier)):
            notes.setdefault(id(record), []).append(f"{other.component} on {other.date} ({other.number}): {reason}")
    return notes


def _row(records: list[Record], near: dict[int, list[str]]) -> dict[str, Any]:
    first = records[0]
    values = [record.degradation for record in records]
    is_complete = min(values) == 1
    degradation = " ".join(f"{value:.10g}" for value in values + [0] * (int(first.size) - len(values)))
    components = ", ".join(record.component for record in records)
    return {
        "event": f"{first.date} {components}",
        "date": first.date,
        "plant": first.plant,
        "group": first.group,
        "failure_mode": first.failure_mode,
        "group_size": int(first.size),
        "failed": str(len(records)) if is_complete else "",
        "degradation": "" if is_complete else degradation,
        "timing": "",
        "shared_cause": "",
        "cause": distinct([record.cause for record in records]),
        "components": components,
        "records": "; ".join(f"{record.number} ({record.component}, {record.date})" for record in records),
        "near_miss": distinct([note for record in records for note in near.get(id(record), [""])], "; "),
        "notes": distinct([record.notes for record in records], " | "),
    }
