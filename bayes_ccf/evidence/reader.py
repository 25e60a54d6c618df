"""The one way in for every kind of table."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_choice, listing, nearest
from bayes_ccf.evidence import columns, long_form, words
from bayes_ccf.evidence.count_table import read_counts, read_records
from bayes_ccf.evidence.event_table import read_events
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.log_table import read_log
from bayes_ccf.evidence.row_checks import check_rows
from bayes_ccf.evidence.size_table import read_sizes
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.loading import Source, load_grid
from bayes_ccf.tables.names import first_spellings, name_key, near_twins

_READERS = {
    columns.EVENTS: read_events,
    columns.COUNTS: read_counts,
    columns.SIZES: read_sizes,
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
        table = Table(load_grid(source, columns.HEADER, sheet, self.encoding), self.decimal, by, self.plant_column)
        if not table.rows:
            remedy = "Fill it in." if table.kind == columns.EXPOSURE else "If nothing failed, add a row that says 0."
            raise InputError(f"{table.name} has a header but no rows. {remedy}")
        return table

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

    `source` is the path of a text table or a workbook, `-` for standard input, or a DataFrame. Exposure comes from the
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
    groups = _split(table, ())
    exposure = chosen.exposure_table(by)
    exposures = {} if exposure is None else _split(exposure, groups)
    found: dict[str, Evidence | InputError] = {}
    for name in {**groups, **exposures}:
        try:
            if exposure is not None and name not in exposures:
                raise InputError(f"{exposure.name} has no row for '{name}'. Add its exposure.")
            found[name] = _evidence(groups.get(name) or table.part([]), exposures.get(name), chosen)
        except InputError as error:
            found[name] = error
    return found


def _split(table: Table, known: Collection[str]) -> dict[str, Table]:
    """The rows of each group. A group that is `known` from another table keeps that spelling."""
    assert table.by is not None
    names = table.texts(table.by)
    scratch = table.part(list(range(len(names))))  # its faults will be found again, group by group
    chances, events = scratch.numbers("probability", high=1), scratch.texts("event")
    events = [event and name_key(event) for event in events]
    spelt = first_spellings([*known, *filter(None, names)])
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        is_hypothesis = row > 0 and (chances[row] or 1) < 1 and events[row] in (None, events[row - 1])
        names[row] = name = name or (names[row - 1] if is_hypothesis else None)
        if name is None:
            table.fault(row, table.by, "empty. Name the group on every row.")
        else:
            rows.setdefault(spelt[name], []).append(row)
    table.raise_faults()
    parts = {name: table.part(own) for name, own in rows.items()}
    what = "plant" if table.roles[table.by] == "plant" else "group"
    for name, part in parts.items():
        part.names(table.by, what)  # for its note on spellings
        if name not in (own := {names[row] for row in rows[name]}):
            part.warn(f"read the {what} {listing(sorted(map(repr, own)), 5)} as '{name}'.")
    for pair in near_twins(list(dict.fromkeys([*known, *parts]))):
        for name in parts.keys() & pair if not set(pair) <= set(known) else ():
            parts[name].warn_of_twins(pair, what)
    return parts


def _parse(table: Table) -> Evidence:
    check_rows(table)
    evidence = _READERS[table.kind or columns.EVENTS](table)
    schemes = table.choices("testing", words.SCHEME_WORDS, "staggered or non-staggered")
    testing = _agreed(table.name, evidence.testing, table.one_value("testing", schemes, "testing schemes"))
    modes = table.texts("failure_mode")
    spelt = first_spellings(filter(None, modes))
    table.one_value("failure_mode", [mode and spelt[mode] for mode in modes], "failure modes")
    prior = table.one_value("prior", table.texts("prior"), "priors")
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
            f"{table.name} has an exposure but no events. Add n1..nm (0 for none), or give it with `exposure=`."
        )
    evidence = _parse(table)
    evidence = replace(evidence, testing=_agreed(table.name, evidence.testing, words.scheme_named(options.testing)))
    if long_form.is_long_form(table):
        is_exposed = any(given is not None for given in (exposure, options.demands, options.hours))
        evidence = long_form.with_demands(evidence, table, options.demands, is_exposed)
    if exposure is not None:
        evidence = _joined(evidence, _parse(exposure))
    return evidence.checked().exposed(options.demands, options.hours).assuming(rho_cap=options.rho_cap)


def _spelt_like(exposure: Evidence, evidence: Evidence) -> Evidence:
    """With its plants named as the events name them."""
    spelt = first_spellings([*evidence.plants, *exposure.plants, ""])
    plants = tuple(sorted(spelt[plant] for plant in exposure.plants))
    others = [f"'{plant}' as '{spelt[plant]}'" for plant in exposure.plants if spelt[plant] != plant]
    note = f"{exposure.source}: read the plant {listing(others, 5)}, as {evidence.source} spells it."
    rows = tuple((spelt[plant], size, amount) for plant, size, amount in exposure.exposure_rows)
    return replace(exposure, plants=plants, exposure_rows=rows, warnings=exposure.warnings + (note,) * bool(others))


def _joined(evidence: Evidence, exposure: Evidence) -> Evidence:
    if evidence.unit or len(evidence.records):
        raise InputError(f"{evidence.source} has its own exposure. Remove it, or leave out {exposure.source}.")
    if not exposure.unit:
        raise InputError(f"{exposure.source} gives no demands or hours. Fill them in.")
    if evidence.mapped_sizes and exposure.sizes:
        raise InputError(
            f"{evidence.source} is mapped to each group size already, so {exposure.source} cannot have sizes. "
            "Give the exposure for your size with `demands=` or `hours=`."
        )
    exposure = _spelt_like(exposure, evidence)
    if exposure.plants and len(evidence.events) and not evidence.plants and len(exposure.plants) > 1:
        exposure = replace(exposure, plants=(), exposure_rows=tuple(("", *row[1:]) for row in exposure.exposure_rows))
    events = evidence.events
    if exposure.plants:
        if not evidence.plants:
            events = replace(events, plant=np.full(len(events), exposure.plants[0], dtype=object))
        elif lacking := sorted(set(evidence.plants) - set(exposure.plants)):
            match = nearest(lacking[0], set(exposure.plants) - set(evidence.plants))
            hint = f" If it is '{match}', spell them alike." if match else ""
            raise InputError(f"{exposure.source} has no row for plant {listing(lacking)}. Add its exposure.{hint}")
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
