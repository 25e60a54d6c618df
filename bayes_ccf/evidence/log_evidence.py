"""Evidence from the records of a log, with the exposure that goes with them."""

import math
from dataclasses import dataclass, replace

from bayes_ccf.errors import InputError, listing, unknown
from bayes_ccf.evidence import exposure_table, logged_tests, words
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_table import ExposureRecord
from bayes_ccf.evidence.failure_log import LogRecords
from bayes_ccf.evidence.joining import Log, Record, counted
from bayes_ccf.evidence.matching import Matched
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.tables.names import name_key


@dataclass(frozen=True)
class LogChoices:
    """What the analyst says about the records, which the tables need not."""

    window: int = 0
    group_size: int | None = None
    testing: str | None = None
    exposure_unit: str | None = None
    states_rules: bool = True
    """Whether the warnings say how records were joined and exposures converted. A study says so once, itself."""


def modes_of(records: list[Record] | list[ExposureRecord]) -> list[str]:
    return list(dict.fromkeys(record.failure_mode for record in records if record.failure_mode))


def only_mode(log: LogRecords) -> str | None:
    """The one failure mode of the records, where none was chosen."""
    modes = modes_of(log.failures)
    if len(modes) > 1:
        row = next(record.row for record in log.failures if record.failure_mode == modes[1])
        raise InputError(
            f"{log.source}, row {row}: several failure modes ({listing(modes, 6)}) cannot be pooled. "
            "Choose one with `failure_mode=`."
        )
    return modes[0] if modes else None


def of_failure_mode(log: LogRecords, mode: str) -> LogRecords:
    """The failures of one mode, and the tests that could have shown it."""
    wanted = {name for name in modes_of([*log.failures, *log.tests]) if name_key(name) == name_key(mode)}
    # Where the tests that passed name no mode, every test is a demand for every mode.
    are_by_mode = any(test.failure_mode for test in log.tests if not test.degradation)
    tests = [test for test in log.tests if not are_by_mode or not test.failure_mode or test.failure_mode in wanted]
    return replace(log, failures=[record for record in log.failures if record.failure_mode in wanted], tests=tests)


def choose_mode(log: LogRecords, mode: str | None) -> tuple[LogRecords, list[str]]:
    """A whole log's records of the chosen failure mode, and a warning about those that name none."""
    if mode is None:
        return log, []
    if not log.names_modes:
        return log, [f"{log.source} names no failure modes, so all its records were taken as '{mode}'."]
    warnings = []
    if unnamed := [record.row for record in log.failures if not record.failure_mode]:
        warnings.append(
            f"{log.source}: {counted(len(unnamed), 'record')} with no failure mode (row {listing(unnamed, 6)}) "
            "had to be left out. Fill it in."
        )
    return of_failure_mode(log, mode), warnings


def check_mode_known(mode: str, known: list[str], source: str) -> None:
    """A misspelt mode would otherwise give a group that never failed."""
    if not known:
        raise InputError(f"{source} names no failure modes. Add a 'failure_mode' column, or drop `failure_mode=`.")
    if name_key(mode) not in map(name_key, known):
        raise InputError(f"{source}: {unknown('failure mode', mode, dict.fromkeys(known))}")


def log_evidence(
    records: LogRecords, exposures: list[ExposureRecord], exposure_source: str, choices: LogChoices
) -> Evidence:
    """The records are of one failure mode, and so are the exposures. A test log without those gives its own."""
    source = records.source
    warnings: list[str] = []
    testing = words.agreed_scheme(
        exposure_source, exposure_table.scheme_of(exposures, exposure_source), choices.testing
    )
    has_own_demands = bool(records.tests) and not exposures
    if has_own_demands:
        exposures = logged_tests.demands_of(records.tests)
        exposure_source = source
        testing, warnings = logged_tests.scheme_shown(records.tests, testing, source)
    elif records.tests:
        warnings.append(f"{source} lists tests, but the exposure is taken from {exposure_source}.")

    matched = Matched(records.failures, exposures, source, exposure_source if exposures else "").spelt_alike()
    matched = matched.labelled_alike("plant").labelled_alike("group")
    matched.check_covered()
    sizes = matched.sizes(choices.group_size)
    mode = only_mode(records) or ""
    failures = [record.in_group_of(sizes[record.plant, record.group], mode) for record in matched.failures]
    log = Log(tuple(failures), choices.window, choices.states_rules)
    log.check_components(source, math.inf)
    if has_own_demands and testing == STAGGERED:
        warnings += logged_tests.missing_follow_ups(records.tests, log, source)

    known_sizes = {size for size in (*sizes.values(), *(record.size for record in exposures)) if size > 0}
    evidence = Evidence(
        log.events(),
        testing=testing,
        sizes=tuple(sorted(known_sizes or ([float(choices.group_size)] if choices.group_size else []))),
        plants=tuple(sorted({plant for plant, _ in sizes if plant})),
        source=source,
        warnings=(*warnings, *_pooled_groups(matched), *log.warnings(source)),
        span=records.span,
        log=log,
    )
    if not exposures:
        return evidence
    states_rule = choices.states_rules and not has_own_demands
    return with_exposure(evidence, matched.exposures, sizes, exposure_source, choices.exposure_unit, states_rule)


def with_exposure(
    evidence: Evidence,
    exposures: list[ExposureRecord],
    sizes: dict[exposure_table.GroupKey, float],
    source: str,
    wanted_unit: str | None,
    states_rule: bool = True,
) -> Evidence:
    """The evidence with the exposure of these records. `sizes` has the size of each of their groups."""
    unit = exposure_table.unit_of(exposures, wanted_unit, source)
    rows, details = exposure_table.summed(exposures, sizes, unit)
    if not exposures[0].component:
        owners = [
            ((r.plant, r.group, str(r.start)), r.size if r.size > 0 else sizes[r.plant, r.group]) for r in exposures
        ]
        warnings = exposure_table.may_be_components(owners, unit, source)
    else:
        warnings = exposure_table.unequal_use(exposures, unit, source) + exposure_table.missing_years(exposures, source)
        if states_rule:
            warnings.append(exposure_table.conversion_note(unit, sizes.values(), source))
    warnings = [*evidence.warnings, *warnings]
    evidence = replace(evidence, exposure_rows=rows, exposure_details=details, unit=unit, warnings=tuple(warnings))
    return evidence.converted()


def _pooled_groups(matched: Matched) -> list[str]:
    """A warning if one plant's groups are pooled, since a plant's log holds all kinds of equipment."""
    rows: list[Record | ExposureRecord] = [*matched.failures, *matched.exposures]
    groups = {(record.plant, record.group) for record in rows if record.group}
    if len(groups) <= len({plant for plant, _ in groups}):
        return []
    names = listing(sorted({group for _, group in groups}), 6)
    return [f'{matched.log_source}: the groups {names} were pooled, as if alike. `by="group"` fits each apart.']
