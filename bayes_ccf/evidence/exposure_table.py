"""Exposure tables that are read record by record: by component, by failure mode and by year."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.evidence import words
from bayes_ccf.evidence.exposure_rows import ExposureDetail, ExposureRow
from bayes_ccf.evidence.joining import where
from bayes_ccf.evidence.row_checks import check_rows
from bayes_ccf.evidence.table import Table
from bayes_ccf.evidence.times import row_spans
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.tables.names import name_key

GroupKey = tuple[str, str]
"""A plant and one of its groups. Either is empty where the tables do not name it."""

_UNEQUAL = 1.5
"""Components' exposures differ much when one is more than so many times another."""


class ExposureRecord(NamedTuple):
    """One row: the use of a component, or if it names none of a whole group. A size or time not given is NaN."""

    row: str
    plant: str
    group: str
    component: str
    failure_mode: str = ""
    size: float = math.nan
    start: float = math.nan
    end: float = math.nan
    demands: float | None = None
    hours: float | None = None
    testing: str | None = None


def read_exposure(table: Table) -> list[ExposureRecord]:
    check_rows(table)
    labels = {}
    for what in ("plant", "group", "component"):
        column = table.find(what) if what == "plant" else table.note_for(what)
        names = [None] * len(table.rows) if column is None else table.names(column, what, typos=what == "plant")
        table.check_all_or_none(column or 0, names, f"Name the {what} on every row.")
        labels[what] = [name or "" for name in names]
    modes = [mode or "" for mode in table.names("failure_mode", "failure mode", typos=False)]
    sizes = [size or math.nan for size in table.sizes(whole=True)]
    demands = table.numbers(DEMANDS, adds_up=True)
    hours = table.numbers(HOURS, adds_up=True)
    schemes = table.choices("testing", words.SCHEME_WORDS, "staggered or non-staggered")
    for row, amounts in enumerate(zip(demands, hours)):
        if amounts == (None, None) and row not in table.bad_rows:
            table.fault(row, DEMANDS if DEMANDS in table.roles else HOURS, "empty. Give the exposure, or write 0.")
    table.raise_faults()
    spans = row_spans(table, whole_years=True)
    starts = [start for start, _ in spans]
    ends = [end for _, end in spans]
    columns = (table.labels, *labels.values(), modes, sizes, starts, ends, demands, hours, schemes)
    records = list(map(ExposureRecord._make, zip(*columns)))
    _warn_of_repeats(table, records)
    return records


def _warn_of_repeats(table: Table, records: list[ExposureRecord]) -> None:
    first_rows: dict[str, str] = {}
    for record, cells in zip(records, table.rows):
        first = first_rows.setdefault(repr(cells), record.row)
        if first != record.row and record.component:
            table.warn(f"row {record.row} repeats row {first}, and both are counted.")
            return


def is_by_component(table: Table) -> bool:
    """Whether a group has rows for several components. One name alone, such as "pump", only labels the group."""
    component = table.note_for("component")
    if component is None:
        return False
    keys = [table.find("plant"), table.note_for("group"), table.find("group_size")]
    groups = zip(*(table.cells(key) if key is not None else [""] * len(table.rows) for key in keys))
    pairs = set(zip(groups, table.cells(component)))
    return len(pairs) > len({group for group, _ in pairs})


def for_failure_mode(records: list[ExposureRecord], mode: str | None, source: str) -> list[ExposureRecord]:
    """The rows of this failure mode. A row that names no mode serves each mode that its component has no row for."""
    modes = list(dict.fromkeys(record.failure_mode for record in records if record.failure_mode))
    if not mode and len(modes) > 1:
        raise InputError(f"{source} has several failure modes ({listing(modes, 6)}). Choose one with `failure_mode=`.")
    wanted = {name for name in modes if not mode or name_key(name) == name_key(mode)}
    chosen = [record for record in records if record.failure_mode in wanted]
    covered = {(record.plant, record.group, record.component) for record in chosen}
    chosen += [r for r in records if not r.failure_mode and (r.plant, r.group, r.component) not in covered]
    if records and not chosen:
        raise InputError(f"{source} has no row for failure mode '{mode}', only for {listing(modes, 6)}. Add it.")
    return chosen


def unit_of(records: list[ExposureRecord], wanted: str | None, source: str) -> str:
    """Demands or hours: whichever the rows give, or `wanted` if they give both."""
    units = [unit for unit in (DEMANDS, HOURS) if any(getattr(record, unit) for record in records)]
    if not units:
        raise InputError(f"{source}: the exposure is 0 (row {records[0].row}). Give the demands or hours.")
    if len(units) > 1 and wanted is None:
        raise InputError(
            f'{source} gives both demands and hours. Choose with `exposure_unit="demands"` or '
            "`exposure_unit=\"hours\"`, or give each its own row with a 'failure_mode'."
        )
    unit = wanted or units[0]
    if unit not in units:
        raise InputError(f"{source} gives no {unit} (row {records[0].row}). Fill them in, or drop `exposure_unit=`.")
    owners = {(r.plant, r.group, r.component) for r in records if getattr(r, unit) is not None}
    if lacking := [r.row for r in records if (r.plant, r.group, r.component) not in owners]:
        raise InputError(f"{source}, row {lacking[0]}, column '{unit}': empty, though other rows have one. Fill it in.")
    return unit


def scheme_of(records: Iterable[ExposureRecord], source: str) -> str | None:
    rows = {record.testing: record.row for record in records if record.testing}
    if len(rows) > 1:
        raise InputError(
            f"{source}, rows {' and '.join(rows.values())}: two testing schemes cannot be pooled. Fit each apart."
        )
    return next(iter(rows), None)


def components_by_group(records: Iterable[ExposureRecord]) -> dict[GroupKey, list[str]]:
    groups: dict[GroupKey, dict[str, None]] = {}
    for record in records:
        groups.setdefault((record.plant, record.group), {})[record.component] = None
    return {key: list(components) for key, components in groups.items()}


def summed(
    records: list[ExposureRecord], sizes: Mapping[GroupKey, float], unit: str
) -> tuple[tuple[ExposureRow, ...], tuple[ExposureDetail, ...]]:
    """A row for each group and year. Where the records are of components, the amount is still their total."""
    totals: dict[tuple[str, str, float, float, float], list[float]] = {}
    for record in records:
        # NaN differs from itself, so a key holds 0 for a size and -1 for a time that is not known.
        size = record.size if record.size > 0 else sizes[record.plant, record.group]
        times = (-1.0, -1.0) if math.isnan(record.start) else (record.start, record.end)
        key = (record.plant, record.group, size if size > 0 else 0.0, *times)
        totals.setdefault(key, []).append(getattr(record, unit) or 0.0)
    rows = []
    details = []
    for (plant, _, size, start, end), amounts in sorted(totals.items()):
        total = math.fsum(amounts)
        detail = ExposureDetail() if start < 0 else ExposureDetail(start, end)
        rows.append((plant, size or math.nan, total))
        details.append(detail._replace(components_total=total) if records[0].component else detail)
    return tuple(rows), tuple(details)


def unequal_use(records: list[ExposureRecord], unit: str, source: str) -> list[str]:
    """A warning if the components of a group had very different exposures."""
    groups: dict[GroupKey, dict[str, float]] = {}
    for record in records:
        totals = groups.setdefault((record.plant, record.group), {})
        totals[record.component] = totals.get(record.component, 0.0) + (getattr(record, unit) or 0.0)
    unequal = []
    for key, totals in groups.items():
        least, most = min(totals, key=totals.__getitem__), max(totals, key=totals.__getitem__)
        if totals[most] > _UNEQUAL * totals[least]:
            unequal.append(f"{most} had {totals[most]:g} {unit} and {least} {totals[least]:g}{where(*key)}")
    if not unequal:
        return []
    return [
        f"{source}: the components' exposures differ much: {listing(unequal, 3)}. The models take the components as "
        "alike, and as exposed together. Check that they are one group."
    ]


def missing_years(records: list[ExposureRecord], source: str) -> list[str]:
    """A warning if a component has no row for a year that the rest of its group has."""
    groups: dict[GroupKey, dict[str, set[int]]] = {}
    for record in records:
        if not math.isnan(record.start):
            years = groups.setdefault((record.plant, record.group), {}).setdefault(record.component, set())
            years.update(range(int(record.start), int(record.end)))
    gaps = [
        f"{component} in {listing(sorted(lacking), 4)}{where(*key)}"
        for key, components in groups.items()
        for component, years in components.items()
        if (lacking := set().union(*components.values()) - years)
    ]
    if not gaps:
        return []
    return [f"{source} has no row for {'; '.join(gaps[:3])}, so 0 was taken. The rest of the group has one."]


def may_be_components(owners: Iterable[tuple[Hashable, float]], unit: str | None, source: str) -> list[str]:
    """A warning if rows that name no component are as many as the group has components.

    `owners` has, for each row, whose exposure it is and when, and the size of that group.
    """
    rows = Counter((owner, size) for owner, size in owners if size > 1)
    sizes = [size for (_, size), count in rows.items() if count == size]
    if not sizes:
        return []
    return [
        f"{source}: {sizes[0]:g} rows were added up, each as the {unit} of a whole group of {sizes[0]:g}. "
        "If each is one component's, name it in a 'component' column."
    ]


def check_component_column(table: Table, failed: Iterable[str]) -> None:
    """Refuse a column that names the log's components under a header that is not known."""
    if (column := table.note_for("component")) is not None and table.is_filled(column):
        return
    keys = set(map(name_key, set(failed)))
    for column in table.note_columns():
        names = {name_key(cell) for cell in set(table.cells(column)) if isinstance(cell, str)}
        if column not in (table.by, table.note_for("group")) and keys & names:
            raise InputError(
                f"{table.name}: column '{table.title(column)}' names the log's components. Call it 'component', so "
                "that their exposures are not added up as the group's."
            )


def conversion_note(unit: str, sizes: Iterable[float], source: str) -> str:
    rule = f"their sum divided by the group size ({listing(f'{size:g}' for size in sorted(set(sizes)))})"
    if unit == DEMANDS:
        rule += " or, if the tests are staggered, their sum less the tests that failures prompted"
    return Note(f"{source} gives {unit} by component, so the group's are {rule}.")
