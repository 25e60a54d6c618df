"""The one way in for every kind of table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_choice, listing
from bayes_ccf.evidence import columns, words
from bayes_ccf.evidence.count_table import read_counts, read_records
from bayes_ccf.evidence.event_table import read_events
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.log_table import read_log
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.loading import Source, load_grid
from bayes_ccf.tables.names import squeeze

_READERS = {
    columns.EVENTS: read_events,
    columns.COUNTS: read_counts,
    columns.EXPOSURE: read_counts,
    columns.RECORDS: read_records,
    columns.LOG: read_log,
}


@dataclass(frozen=True)
class ReadOptions:
    testing: str | None = None
    demands: float | None = None
    hours: float | None = None
    exposure: Source | None = None
    sheet: str | None = None
    exposure_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    plant_column: str | None = None
    rho_cap: float | None = None

    def table(self, source: Source, sheet: str | None, by: str | None) -> Table:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, (".", ","))
        return Table(load_grid(source, columns.HEADER, sheet, self.encoding), self.decimal, by, self.plant_column)

    def exposure_table(self, by: str | None) -> Table | None:
        if self.exposure is None:
            return None
        table = self.table(self.exposure, self.exposure_sheet, by)
        if table.kind != columns.EXPOSURE:
            raise InputError(
                f"{table.name}: an exposure table has demands or hours and no counts; this is a {table.kind}."
            )
        return table


def read(
    source: Source,
    *,
    testing: str | None = None,
    demands: float | None = None,
    hours: float | None = None,
    exposure: Source | None = None,
    sheet: str | None = None,
    exposure_sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    plant_column: str | None = None,
    rho_cap: float | None = None,
) -> Evidence:
    """Read an event table, a count table, subpopulation records or a test log.

    `source` is a CSV, TSV or XLSX path, `-` for standard input, or a DataFrame. Exposure comes from the
    table, from `demands` or `hours`, or from an `exposure` table. `decimal` ("." or ",") and `encoding`
    settle what a file leaves open. `plant_column` names another column to tell populations apart by.
    """
    options = ReadOptions(
        testing, demands, hours, exposure, sheet, exposure_sheet, encoding, decimal, plant_column, rho_cap
    )
    return _evidence(options.table(source, sheet, None), options.exposure_table(None), options)


def read_groups(source: Source, by: str, **options: Any) -> dict[str, Evidence | InputError]:
    """Each group of a table, or its faults. The options are those of `read`."""
    chosen = ReadOptions(**options)
    table = chosen.table(source, chosen.sheet, by)
    groups = _split(table)
    exposure = chosen.exposure_table(by)
    exposures = {} if exposure is None else _split(exposure)
    found: dict[str, Evidence | InputError] = {}
    for name in {**groups, **exposures}:
        try:
            if exposure is not None and name not in exposures:
                raise InputError(f"{exposure.name} has no row for '{name}'. Add its exposure.")
            found[name] = _evidence(groups.get(name) or table.part([]), exposures.get(name), chosen)
        except InputError as error:
            found[name] = error
    if not found:
        raise InputError(f"{table.name} has no rows, so it has no groups to fit.")
    return found


def _split(table: Table) -> dict[str, Table]:
    assert table.by is not None
    names = table.texts(table.by)
    scratch = table.part(list(range(len(names))))  # its faults will be found again, group by group
    chances, events = scratch.numbers("probability", high=1), scratch.texts("event")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        is_hypothesis = row > 0 and (chances[row] or 1) < 1 and events[row] in (None, events[row - 1])
        names[row] = name = name or (names[row - 1] if is_hypothesis else None)
        if name is None:
            table.fault(row, table.by, "empty. Name the group on every row.")
        else:
            rows.setdefault(name, []).append(row)
    spellings: dict[str, str] = {}
    for name, own in rows.items():
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            table.fault(own[0], table.by, f"'{name}' differs from '{other}' only in case. Spell them alike, or apart.")
    table.raise_faults()
    return {name: table.part(own) for name, own in rows.items()}


def _parse(table: Table) -> Evidence:
    table.check_rows()
    evidence = _READERS[table.kind or columns.EVENTS](table)
    schemes = table.choices("testing", words.SCHEME_WORDS, "staggered or non-staggered")
    testing = _agreed(table.name, evidence.testing, table.one_value("testing", schemes, "testing schemes"))
    modes = [mode and mode.upper() for mode in table.texts("failure_mode")]
    table.one_value("failure_mode", modes, "failure modes")
    prior = table.one_value("prior", table.texts("prior"), "priors")
    spellings: dict[str, str] = {}
    for plant in evidence.plants:
        if (other := spellings.setdefault(squeeze(plant), plant)) != plant:
            table.warnings.append(f"{table.name}: '{other}' and '{plant}' are taken as two plants. Are they one?")
            break
    if not table.rows and table.by is None:
        table.warnings.append(f"{table.name} has a header but no rows, so it holds no events.")
    table.raise_faults()
    if prior and table.grid.folder and prior.lower().endswith(".toml"):
        prior = str(table.grid.folder / prior)
    return replace(
        evidence,
        testing=testing,
        source=table.name,
        checksum=table.grid.checksum,
        warnings=tuple(table.warnings),
        table_prior=prior,
    )


def _agreed(name: str, first: str | None, second: str | None) -> str | None:
    if first and second and first != second:
        raise InputError(f"{name}: the testing is {first} here, but was also given as {second}. Make them agree.")
    return first or second


def _evidence(table: Table, exposure: Table | None, options: ReadOptions) -> Evidence:
    if table.kind == columns.EXPOSURE:
        raise InputError(
            f"{table.name} has an exposure but no events. Add n1..nm (0 for none), or give it with --exposure."
        )
    evidence = _parse(table)
    evidence = replace(evidence, testing=_agreed(table.name, evidence.testing, words.scheme_named(options.testing)))
    if exposure is not None:
        evidence = _joined(evidence, _parse(exposure))
    return evidence.checked().exposed(options.demands, options.hours).assuming(rho_cap=options.rho_cap)


def _joined(evidence: Evidence, exposure: Evidence) -> Evidence:
    if evidence.unit or len(evidence.records):
        raise InputError(f"{evidence.source} has its own exposure. Remove it, or leave out {exposure.source}.")
    if not exposure.unit:
        raise InputError(f"{exposure.source} gives no demands or hours. Fill them in.")
    if exposure.plants and len(evidence.events) and not evidence.plants and len(exposure.plants) > 1:
        exposure = replace(exposure, plants=(), exposure_rows=tuple(("", *row[1:]) for row in exposure.exposure_rows))
    events = evidence.events
    if exposure.plants:
        if not evidence.plants:
            events = replace(events, plant=np.full(len(events), exposure.plants[0], dtype=object))
        elif lacking := sorted(set(evidence.plants) - set(exposure.plants)):
            raise InputError(f"{exposure.source} has no row for plant {listing(lacking)}. Add its exposure.")
    return replace(
        evidence,
        events=events,
        exposure_rows=exposure.exposure_rows,
        unit=exposure.unit,
        testing=_agreed(exposure.source, exposure.testing, evidence.testing),
        sizes=tuple(sorted({*evidence.sizes, *exposure.sizes})),
        plants=exposure.plants or evidence.plants,
        warnings=evidence.warnings + exposure.warnings,
        checksum=f"{evidence.checksum} + {exposure.checksum}",
        table_prior=evidence.table_prior or exposure.table_prior,
    )
