"""The one way in for every kind of table."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.evidence import columns, exposure_table, long_form, merging, words
from bayes_ccf.evidence.attaching import attached, exposure_from_records
from bayes_ccf.evidence.consistency import with_years_compared
from bayes_ccf.evidence.count_table import read_counts, read_records
from bayes_ccf.evidence.event_table import read_events
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.failure_log import read_log_records
from bayes_ccf.evidence.joining import check_window
from bayes_ccf.evidence.log_evidence import LogChoices, check_mode_known, choose_mode, log_evidence, only_mode
from bayes_ccf.evidence.options import ReadOptions, check_exposure_unit
from bayes_ccf.evidence.row_checks import check_rows
from bayes_ccf.evidence.sheet_of_tests import read_test_sheet
from bayes_ccf.evidence.size_table import read_sizes
from bayes_ccf.evidence.splitting import modes_in, rows_of_mode, split_by_group
from bayes_ccf.evidence.table import Table
from bayes_ccf.limits import check_group_size
from bayes_ccf.tables.loading import Source
from bayes_ccf.tables.names import first_spellings

_READERS = {
    columns.EVENTS: read_events,
    columns.COUNTS: read_counts,
    columns.SIZES: read_sizes,
    columns.EXPOSURE: read_counts,
    columns.RECORDS: read_records,
    columns.TEST_SHEET: read_test_sheet,
}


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
    group_size: int | None = None,
    window: int | None = None,
    failure_mode: str | None = None,
    date_order: str | None = None,
    exposure_unit: str | None = None,
) -> Evidence:
    """Read an event table, a count table, a failure log, a test log or subpopulation records.

    The table's columns say which kind it is. The exposure comes from the table itself, from `demands` or `hours`,
    or from an `exposure` table.

    Parameters
    ----------
    source : path or DataFrame
        A text table or a workbook, or "-" for standard input.
    testing : {"staggered", "non-staggered"}, optional
        The testing scheme. It has no default, as it can change Q_m by a factor of m.
    demands : float, optional
        Demands on the whole group. If the tests are staggered, scheduled tests of one component.
    hours : float, optional
        The group's running time.
    exposure : path or DataFrame, optional
        A table of demands or hours. It may have a row for each plant, group size, component, failure mode and year.
    sheet, exposure_sheet : str, optional
        The sheet of each workbook. By default, the first that holds a table.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    plant_column : str, optional
        Another column than "plant" by which to tell populations apart.
    rho_cap : float, default 0.5
        The cap on an estimated rho, when events are mapped to a larger group.
    group_size : int, optional
        The size of the group in which the failures happened, if the tables give none.
    window : int, default 0
        A log's records are joined into one event if they are within so many days of the first of them.
    failure_mode : str, optional
        Read only the rows of this failure mode.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, where the dates leave it open.
    exposure_unit : {"demands", "hours"}, optional
        Which to use, if the `exposure` table gives both.

    Returns
    -------
    Evidence
        Its `warnings` say what was assumed in reading it.

    Raises
    ------
    InputError
        With the file, row and column of each fault.

    Examples
    --------
    >>> log, exposure = ccf.example("failure_log"), ccf.example("component_exposure")
    >>> evidence = ccf.read(log, exposure=exposure, failure_mode="FTS", testing="non-staggered")
    >>> evidence.counts().tolist(), evidence.exposure
    ([10.5, 1.5, 0.0], 520.0)
    """
    options = ReadOptions(
        testing=testing,
        demands=demands,
        hours=hours,
        exposure=exposure,
        exposure_sheet=exposure_sheet,
        encoding=encoding,
        decimal=decimal,
        plant_column=plant_column,
        rho_cap=rho_cap,
        group_size=group_size,
        window=window,
        failure_mode=failure_mode,
        date_order=date_order,
        exposure_unit=exposure_unit,
    )
    table = options.table(source, sheet, None)
    exposed = options.exposure_table(None)
    _check_failure_mode(table, exposed, options)
    return _evidence(table, exposed, options)


def as_evidence(source: Any, group_size: int | None = None) -> Evidence:
    """Evidence as it is, or a DataFrame or a path as `read` reads it. Any other type is refused."""
    if isinstance(source, Evidence):
        return source
    if isinstance(source, pd.DataFrame | str | os.PathLike):
        return read(source, group_size=group_size)
    is_counts = isinstance(source, list | tuple | pd.Series) or hasattr(source, "__array__")
    remedy = "For counts n1..nm, use Evidence.from_counts()." if is_counts else "Make it with read()."
    raise InputError(f"The evidence must be Evidence, a DataFrame or a path; got {type(source).__name__}. {remedy}")


def read_groups(source: Source, by: str, **options: Any) -> dict[str, Evidence | InputError]:
    """Each group of a table, or its faults. The options are those of `read`."""
    chosen = ReadOptions(**options)
    table = chosen.table(source, chosen.sheet, by)
    groups = split_by_group(table, ())
    exposure = chosen.exposure_table(by)
    _check_failure_mode(table, exposure, chosen)
    exposures = {} if exposure is None else split_by_group(exposure, groups)
    results: dict[str, Evidence | InputError] = {}
    for name in {**groups, **exposures}:
        try:
            if exposure is not None and name not in exposures:
                raise InputError(f"{exposure.name} has no row for '{name}'. Add its exposure.")
            results[name] = _evidence(groups.get(name) or table.part([]), exposures.get(name), chosen)
        except InputError as error:
            results[name] = error
    return results


def _check_failure_mode(table: Table, exposure: Table | None, options: ReadOptions) -> None:
    if options.failure_mode is not None:
        check_mode_known(str(options.failure_mode), [*modes_in(table), *modes_in(exposure)], table.name)


def _evidence(table: Table, exposure: Table | None, options: ReadOptions) -> Evidence:
    if table.kind == columns.EXPOSURE:
        remedy = "Add n1..nm (0 for none), or give it with `exposure=`."
        if table.note_for("date") is not None and table.note_for("component") is not None:
            remedy += " If it is a log of failures, remove its demands and hours."
        raise InputError(f"{table.name} has an exposure but no events. {remedy}")
    if options.group_size is not None:
        options = replace(options, group_size=check_group_size(options.group_size))
    from_tables = _from_log if table.kind == columns.LOG else _from_events_or_counts
    evidence = with_years_compared(from_tables(table, exposure, options).checked())
    return evidence.exposed(options.demands, options.hours).assuming(rho_cap=options.rho_cap)


def _from_log(table: Table, exposure: Table | None, options: ReadOptions) -> Evidence:
    whole = read_log_records(table)
    exposures = [] if exposure is None else exposure_table.read_exposure(exposure)
    exposure_source = "" if exposure is None else exposure.name
    mode = None if options.failure_mode is None else str(options.failure_mode)
    log, warnings = choose_mode(whole, mode)
    exposures = exposure_table.for_failure_mode(exposures, mode or only_mode(log), exposure_source)
    failed = {record.component for record in whole.failures}
    if exposure is not None:
        exposure_table.check_component_column(exposure, failed)
        if _only_labels_groups(exposure, failed):
            exposures = [record._replace(component="") for record in exposures]
    testing, prior = _scheme_and_prior(table)
    choices = LogChoices(
        window=check_window(options.window),
        group_size=options.group_size,
        testing=words.agreed_scheme(table.name, testing, words.scheme_named(options.testing)),
        exposure_unit=check_exposure_unit(options.exposure_unit),
    )
    evidence = log_evidence(log, exposures, exposure_source, choices)
    tables = [table] if exposure is None else [table, exposure]
    return replace(
        evidence,
        checksum=" + ".join(one.grid.checksum for one in tables),
        warnings=(*(warning for one in tables for warning in one.warnings), *warnings, *evidence.warnings),
        table_prior=prior,
    )


def _only_labels_groups(exposure: Table, failed: set[str]) -> bool:
    """Whether the exposure's component column holds a kind, such as "pump", and not the log's components."""
    column = exposure.note_for("component")
    if column is None or exposure_table.is_by_component(exposure):
        return False
    names = set(filter(None, exposure.texts(column)))
    return len(set(first_spellings([*failed, *names]).values())) == len(failed) + len(names)


def _from_events_or_counts(table: Table, exposure: Table | None, options: ReadOptions) -> Evidence:
    if options.window is not None:
        raise InputError(
            f"{table.name}: `window=` joins the records of a log, and this {table.kind} is none. Drop it. "
            "A log has a 'date' and a 'component' column, and one component's failure in each row."
        )
    if options.failure_mode is not None:
        table = rows_of_mode(table, str(options.failure_mode))
    evidence = _parse(table)
    testing = words.agreed_scheme(table.name, evidence.testing, words.scheme_named(options.testing))
    evidence = replace(evidence, testing=testing)
    if long_form.is_long_form(table):
        is_exposed = any(stated is not None for stated in (exposure, options.demands, options.hours))
        evidence = long_form.with_demands(evidence, table, options.demands, is_exposed)
    if exposure is not None:
        evidence = attached(evidence, _exposure_for(evidence, table, exposure, options))
    if options.group_size is not None and not evidence.sizes and not len(evidence.records):
        warnings = (*evidence.warnings, *evidence.check_fits(options.group_size))
        evidence = replace(merging.with_sizes(evidence, options.group_size), warnings=warnings)
        evidence = replace(evidence, sizes=(float(options.group_size),))
    return evidence


def _exposure_for(evidence: Evidence, table: Table, exposure: Table, options: ReadOptions) -> Evidence:
    """The exposure table that goes with an event table or a count table, as evidence with no events."""
    is_chosen_from = options.failure_mode is not None or options.exposure_unit or len(modes_in(exposure)) > 1
    if is_chosen_from or exposure_table.is_by_component(exposure):
        mode = str(options.failure_mode) if options.failure_mode else next(iter(modes_in(table)), None)
        return exposure_from_records(exposure, evidence, mode, options)
    exposed = _parse(exposure)
    if exposure.note_for("group") is not None:
        return exposed
    usual_size = max(evidence.sizes, default=options.group_size or evidence.columns_size or 0)
    rows = zip(exposed.exposure_rows, exposed.details())
    owners = [((plant, str(detail.start)), size if size > 0 else usual_size) for (plant, size, _), detail in rows]
    doubts = exposure_table.may_be_components(owners, exposed.unit, exposed.source)
    return replace(exposed, warnings=(*exposed.warnings, *doubts))


def _parse(table: Table) -> Evidence:
    check_rows(table)
    evidence = _READERS[table.kind or columns.EVENTS](table)
    modes = table.texts("failure_mode")
    spelt = first_spellings(filter(None, modes))
    table.one_value("failure_mode", [mode and spelt[mode] for mode in modes], "failure modes")
    testing, prior = _scheme_and_prior(table)
    return replace(
        evidence,
        testing=words.agreed_scheme(table.name, evidence.testing, testing),
        source=table.name,
        checksum=table.grid.checksum,
        warnings=tuple(table.warnings),
        table_prior=prior,
    )


def _scheme_and_prior(table: Table) -> tuple[str | None, str | None]:
    """What the table's own columns say of them. This is the last to be read, so it raises the table's faults."""
    schemes = table.choices("testing", words.SCHEME_WORDS, "staggered or non-staggered")
    testing = table.one_value("testing", schemes, "testing schemes")
    prior = table.one_value("prior", table.texts("prior"), "priors")
    table.raise_faults()
    if prior and table.grid.folder and prior.lower().endswith(".toml"):
        prior = str(table.grid.folder / prior)
    return testing, prior
