"""Logs with a row for each component's failure, or for each of its tests."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayes_ccf.errors import listing
from bayes_ccf.evidence import kinds, log_columns, words
from bayes_ccf.evidence.degradation import read_one_degradation
from bayes_ccf.evidence.events import Span
from bayes_ccf.evidence.joining import Record, counted
from bayes_ccf.evidence.row_checks import check_rows
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.dates import Day
from bayes_ccf.tables.grid import Cell, as_text
from bayes_ccf.tables.names import name_key, squeeze
from bayes_ccf.tables.numbers import Unreadable, readings

_SOUND = {"working", "good", "success", "pass", "passed", "sat"}
"""Words for a component that did not fail."""
_LIST_MARK = re.compile(r"\s*(?:[,;&]|\band\b)\s*")
_ANY_MARK = re.compile(r"\s*(?:[,;&+/|]|\band\b)\s*|\s+")


@dataclass(frozen=True, eq=False)
class LogRecords:
    """What a log holds. `tests` has every test of a test log, passed or failed, and is empty for a log of failures."""

    source: str
    failures: list[Record]
    tests: list[Record]
    span: Span | None
    """From the first day of the whole file to its last."""
    names_modes: bool
    """Whether any row of the whole file names a failure mode."""


def read_log_records(table: Table) -> LogRecords:
    check_rows(table)
    _check_columns(table)
    days = _days(table)
    components = _components(table)
    degradations = _degradations(table)
    plants = table.names("plant", "plant")
    groups = table.names("group", "group", typos=False)
    table.check_all_or_none("plant", plants, "Name the plant on every row.")
    table.check_all_or_none("group", groups, "Name the group on every row.")
    modes = table.names("failure_mode", "failure mode", typos=False)
    numbers = table.texts("id")
    sizes = table.sizes(whole=True)
    causes = table.cause_names()
    notes = table.notes(without=table.cause_column())

    columns = zip(numbers, table.labels, days, components, degradations, causes, modes, notes, plants, groups, sizes)
    records = []
    for number, row, day, component, degradation, cause, mode, note, plant, group, size in columns:
        if day is not None and component is not None and degradation is not None:
            described = (component, degradation, cause, mode or "", note, plant or "", group or "", size or math.nan)
            records.append(Record._make((number or f"row {row}", row, *day, *described)))
    failures = [record for record in records if record.degradation]
    _check_repeats(table, failures)
    table.raise_faults()

    is_test_log = "result" in table.roles and _has_successes(table)
    if not is_test_log and (idle := [record.row for record in records if not record.degradation]):
        table.warn(
            f"nothing failed in {counted(len(idle), 'row')} ({listing(idle, 4)}), which add no exposure. If the log "
            "lists every test, give it a 'result' column of S and F."
        )
    names_modes = any(as_text(cell).lower() not in words.EMPTY for cell in table.distinct_cells("failure_mode"))
    return LogRecords(table.name, failures, records if is_test_log else [], _whole_span(table), names_modes)


def _column(table: Table, role: str) -> int:
    return table.roles.index(role)


def _check_columns(table: Table) -> None:
    """Columns that are kept as notes, and may change what the rows mean."""
    if table.by == _column(table, "component"):
        table.file_fault("a group is of several components. Add a 'group' column, and give that as `by=`.")
    for role in ("date", "component"):
        _warn_of_rivals(table, role)
    counts_days = table.dates(_column(table, "date")).counts_days
    for column in table.note_columns():
        title = table.title(column)
        cells = table.cells(column)
        distinct = {as_text(cell).lower() for cell in set(cells[:2000])} - words.EMPTY
        if squeeze(title) in ("month", "year") and counts_days:
            table.file_fault(f"the date is spread over '{title}' and other columns. Join them in one 'date' column.")
        elif not {"result", "failed"} & set(table.roles) and _may_be_results(title, cells, distinct):
            table.file_fault(
                f"column '{title}' may hold the results of tests. If so, call it 'result', and write S or F in it. "
                "If every row is a failure, remove the column, or add a 'failed' column of 1."
            )
        elif "degradation" not in table.roles and distinct & {"degraded", "incipient"}:
            table.warn(f"every record counts as a complete failure. Is column '{title}' meant to be 'degradation'?")
        elif squeeze(title) in ("unit", "unitno", "unitid", "block") and len(distinct) > 1 and column != table.by:
            table.warn(
                f"column '{title}' is kept as a note, so records of different units can be joined. "
                f'To keep them apart, give `plant_column="{title}"`.'
            )


def _may_be_results(title: str, cells: list[Cell], distinct: set[str]) -> bool:
    if kinds.holds_results(cells):
        return any(words.RESULT_WORDS.get(squeeze(text)) == "S" for text in distinct)
    if log_columns.columns_for("result", [title]):
        return bool(distinct)
    is_yes_or_no = bool(distinct) and squeeze(title) in words.RESULT_WORDS and distinct <= set(words.FAILED_WORDS)
    return is_yes_or_no or (len(distinct) <= 3 and not distinct.isdisjoint(_SOUND))


def _warn_of_rivals(table: Table, role: str) -> None:
    """Another column could have the role, and would sort the records otherwise."""
    chosen = _column(table, role)
    for rival in log_columns.columns_for(role, table.headers):
        cells = table.cells(chosen)
        rival_cells = table.cells(rival)
        pairs = set(zip(cells, rival_cells))
        if rival != chosen and table.is_filled(rival) and not len(pairs) == len(set(cells)) == len(set(rival_cells)):
            table.warn(
                f"the {role} was read from column '{table.title(chosen)}', not from '{table.title(rival)}'. "
                "To use the other, remove the first."
            )


def _days(table: Table) -> list[Day | None]:
    column = _column(table, "date")
    dates = table.dates(column)
    for warning in dates.warnings:
        table.warn(warning)
    faults_before = len(table.faults)
    days = table.read(column, dates.day)
    # One remedy settles every date that could be read in two ways, so it is given once.
    ambiguous = [fault for fault in table.faults[faults_before:] if "no other date settles it" in fault[1]]
    repeats = set(ambiguous[1:])
    table.faults[:] = [fault for fault in table.faults if fault not in repeats]
    _check_filled(table, "date", days, "Give every record its date.")
    return days


def _whole_span(table: Table) -> Span | None:
    dates = table.dates(_column(table, "date"))
    return (dates.first.start, dates.last.end) if dates.first and dates.last else None


def _check_filled(table: Table, role: str, values: Sequence[object], remedy: str) -> None:
    for row, value in enumerate(values):
        if value is None and row not in table.bad_rows:
            table.fault(row, role, f"empty. {remedy}")


def _components(table: Table) -> list[str | None]:
    components = table.names("component", "component", typos=False)
    _check_filled(table, "component", components, "Name the component on every row.")
    names = set(filter(None, components))
    keys = set(map(name_key, names))
    lists = {name for name in names if _lists_several(name, keys)}
    for row, name in enumerate(components if lists else ()):
        if name in lists:
            table.fault(row, "component", f"'{name}' is several components. Give each its own row.")
    if doubtful := sorted(name for name in names - lists if _LIST_MARK.search(name)):
        table.warn(f"'{doubtful[0]}' was read as one component. If it is several, give each its own row.")
    return components


def _lists_several(name: str, known: set[str]) -> bool:
    """Such as "P-1A, P-1B", "P-1A/B" or "both pumps". `known` has the keys of all the log's components."""
    if name.lower().split()[0] in ("all", "both"):
        return True
    for mark in (_LIST_MARK, re.compile(r"\s*[+/|]\s*"), _ANY_MARK):
        first, *others = [piece for piece in mark.split(name) if piece] or [name]
        is_suffix = mark is not _ANY_MARK and all(len(piece) <= 2 for piece in others)
        if others and name_key(first) in known and (is_suffix or all(name_key(piece) in known for piece in others)):
            return True
    return False


def _read_failed(cell: Cell) -> str:
    text = as_text(cell)
    numbers = set(readings(text).values())
    word = f"{numbers.pop():g}" if len(numbers) == 1 else squeeze(text)
    result = words.FAILED_WORDS.get(word) or words.RESULT_WORDS.get(word)
    if not result:
        raise Unreadable(f"got '{text}'. Write 1 if the component failed, or 0.")
    return result


def _has_successes(table: Table) -> bool:
    """A result of F on every row of the file is no list of tests."""
    cells = table.distinct_cells("result")
    return any(words.RESULT_WORDS.get(squeeze(as_text(cell))) == "S" for cell in cells)


def _degradations(table: Table) -> list[float | None]:
    """Each row's degradation value: 1 for a failure, 0 for a success, and None if it was no test or is at fault."""
    stated = table.read("degradation", lambda cell: read_one_degradation(as_text(cell)))
    results = table.choices("result", words.RESULT_WORDS, "S or F")
    flags = table.read("failed", _read_failed)
    role = next(
        (role for role in ("result", "failed") if role in table.roles and table.is_filled(_column(table, role))), ""
    )
    if not role:
        return [1.0 if degradation is None else degradation for degradation in stated]
    values: list[float | None] = []
    for row, (degradation, result, flag) in enumerate(zip(stated, results, flags)):
        outcome = flag if result is None else result
        value = degradation if degradation is not None else 0.0 if outcome == "S" else 1.0
        if result and flag and result != flag:
            table.fault(row, "failed", "it contradicts the result. Make them agree.")
        elif outcome and value == (1 if outcome == "S" else 0):
            table.fault(row, "degradation", f"{value:g} contradicts column '{role}'. Make them agree.")
        elif outcome is None and degradation is None and row not in table.bad_rows:
            table.fault(row, role, "empty. Say whether the component failed, or delete the row.")
        values.append(None if outcome == "" or row in table.bad_rows else value)
    return values


def _check_repeats(table: Table, failures: list[Record]) -> None:
    """A component that fails twice on one day may have been recorded twice."""
    first_records: dict[tuple[str, str, str, str, int], Record] = {}
    repeats = []
    for record in failures:
        key = (record.plant, record.group, record.component, record.failure_mode, record.day)
        if (first := first_records.setdefault(key, record)) is not record:
            repeats.append((first, record))
    row_of = {label: row for row, label in enumerate(table.labels)} if repeats else {}
    for first, record in repeats:
        if record.number == first.number and "id" in table.roles:
            message = f"record '{record.number}' of {record.component} is in row {first.row} too. Delete one."
            table.fault(row_of[record.row], "id", message)
    if repeats:
        pairs = listing((f"{first.row} and {record.row}" for first, record in repeats), 4)
        table.warn(
            f"a component failed twice on one day (rows {pairs}), and both were counted, as separate events. "
            "If they are one failure, delete a row."
        )
