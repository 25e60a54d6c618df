"""One log and one exposure table for a whole plant, read once and shared out among the groups of a study."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Generic

import pandas as pd

from bayes_ccf.errors import InputError, listing, nearest
from bayes_ccf.evidence import exposure_table, words
from bayes_ccf.evidence.consistency import with_years_compared
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_table import ExposureRecord
from bayes_ccf.evidence.failure_log import LogRecords, read_log_records
from bayes_ccf.evidence.joining import Record, check_window, counted
from bayes_ccf.evidence.log_evidence import LogChoices, log_evidence, modes_of, of_failure_mode, only_mode
from bayes_ccf.evidence.matching import Row
from bayes_ccf.evidence.options import ReadOptions, check_exposure_unit
from bayes_ccf.limits import check_group_size
from bayes_ccf.tables.loading import Source
from bayes_ccf.tables.names import name_key

_RECORD_COLUMNS = ["record", "row", "date", "component", "failure_mode"]


@dataclass(frozen=True)
class Selection:
    """Which records are one group's: those of its `components`, or else those whose group column says `group`."""

    components: tuple[str, ...] = ()
    failure_mode: str | None = None
    group: str | None = None


class _Index(Generic[Row]):
    """A table's records by component and by group, whatever the case and spacing of the name."""

    def __init__(self, records: list[Row]) -> None:
        self.records: list[Row] = records
        self.by_component: dict[str, list[Row]] = self._by("component")
        self.by_group: dict[str, list[Row]] = self._by("group")

    def _by(self, label: str) -> dict[str, list[Row]]:
        by_spelling: dict[str, list[Row]] = {}
        for record in self.records:
            by_spelling.setdefault(getattr(record, label), []).append(record)
        # A table has been given one spelling for each name as it was read.
        return {name_key(name): records for name, records in by_spelling.items() if name}

    def select(self, components: Iterable[str], group: str | None) -> list[Row]:
        if components and self.by_component:
            return [record for name in components for record in self.by_component.get(name_key(name), ())]
        return list(self.by_group.get(name_key(group or ""), ()))


class PlantRecords:
    """Make it with `PlantRecords.read`. `warnings` are about the two files, and `count` is the number of failures."""

    def __init__(
        self, log: LogRecords, exposures: list[ExposureRecord], exposure_source: str, window: int, warnings: list[str]
    ) -> None:
        self.window = window
        self.warnings = tuple(warnings)
        self.count = len(log.failures)
        self._log = log
        self._exposure_source = exposure_source
        self._failures = _Index(log.failures)
        self._tests = _Index(log.tests)
        self._exposures = _Index(exposures)
        modes = [*modes_of(log.failures), *modes_of(log.tests), *modes_of(exposures)]
        self._known_modes = {name_key(mode): mode for mode in modes}

    @classmethod
    def read(
        cls,
        failures: Source,
        exposure: Source | None = None,
        *,
        window: int | None = None,
        sheet: str | None = None,
        exposure_sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        plant_column: str | None = None,
    ) -> "PlantRecords":
        """Read the two tables. The options are those of `read`."""
        options = ReadOptions(
            exposure=exposure,
            exposure_sheet=exposure_sheet,
            encoding=encoding,
            decimal=decimal,
            date_order=date_order,
            plant_column=plant_column,
        )
        table = options.table(failures, sheet, None)
        table.check_is_log()
        log = read_log_records(table)
        exposed = options.exposure_table(None)
        if exposed is None:
            return cls(log, [], "", check_window(window), table.warnings)
        if exposed.note_for("component") is None and exposed.note_for("group") is None:
            raise InputError(f"{exposed.name} does not say whose exposure each row is. Add a 'component' column.")
        exposure_table.check_component_column(exposed, (record.component for record in log.failures))
        exposures = exposure_table.read_exposure(exposed)
        return cls(log, exposures, exposed.name, check_window(window), [*table.warnings, *exposed.warnings])

    def evidence(
        self,
        selection: Selection,
        *,
        testing: str | None = None,
        window: int | None = None,
        group_size: int | None = None,
        exposure_unit: str | None = None,
    ) -> Evidence:
        """One group's events and exposure. `group_size` is needed only if the selection lists no components."""
        log, exposures = self._of_components(selection)
        warnings = self._doubts(selection, log, exposures)
        mode = selection.failure_mode or only_mode(log)
        if selection.failure_mode and self._log.names_modes:
            log = of_failure_mode(log, selection.failure_mode)
        exposures = exposure_table.for_failure_mode(exposures, mode, self._exposure_source)
        if selection.components:
            group_size = check_group_size(len(selection.components))
            self._check_exposed(selection, exposures)
            log = replace(
                log, failures=_as_one_group(log.failures, group_size), tests=_as_one_group(log.tests, group_size)
            )
            exposures = _as_one_group(exposures, group_size)
        choices = LogChoices(
            window=self.window if window is None else check_window(window),
            group_size=group_size,
            testing=words.scheme_named(testing),
            exposure_unit=check_exposure_unit(exposure_unit),
            states_rules=False,
        )
        evidence = log_evidence(log, exposures, self._exposure_source, choices)
        evidence = replace(evidence, warnings=(*warnings, *evidence.warnings), checksum=_checksum(log, exposures))
        return with_years_compared(evidence.checked())

    def has_group(self, name: str) -> bool:
        """Whether the group column of the log or of the exposure table has this name."""
        return any(name_key(name) in index.by_group for index in self._indexes())

    def untaken(self, selections: Iterable[Selection]) -> pd.DataFrame:
        """The failure records that none of the groups takes, each with the reason."""
        selections = list(selections)
        takers = self._takers(selections)
        left = [record for record in self._log.failures if id(record) not in takers]
        grouped = {id(record) for one in selections for record in self._records_of(one).failures} if left else ()
        rows = []
        for record in left:
            if id(record) not in grouped:
                reason = "its component is in no group"
            elif record.failure_mode:
                reason = "no group of its component has this failure mode"
            else:
                reason = "it names no failure mode"
            rows.append((*_described(record), reason))
        return pd.DataFrame(rows, columns=[*_RECORD_COLUMNS, "reason"])

    def taken_twice(self, selections: Iterable[Selection]) -> pd.DataFrame:
        """The failure records that several of the groups take, each with the groups' names."""
        takers = self._takers(selections)
        shared = [record for record in self._log.failures if len(takers.get(id(record), ())) > 1]
        rows = [(*_described(record), ", ".join(takers[id(record)])) for record in shared]
        return pd.DataFrame(rows, columns=[*_RECORD_COLUMNS, "groups"])

    def _takers(self, selections: Iterable[Selection]) -> dict[int, list[str]]:
        """The names of the groups that take each record, by the record's identity."""
        takers: dict[int, list[str]] = {}
        for selection in selections:
            log = self._records_of(selection)
            if selection.failure_mode and self._log.names_modes:
                log = of_failure_mode(log, selection.failure_mode)
            name = selection.group or listing(selection.components)
            for identity in map(id, log.failures):
                takers.setdefault(identity, []).append(name)
        return takers

    def _records_of(self, selection: Selection) -> LogRecords:
        """The group's records, of all failure modes. If the log names no groups, the exposure table's serve."""
        components = selection.components
        if not components and not self._failures.by_group:
            exposures = self._exposures.select((), selection.group)
            components = tuple(dict.fromkeys(record.component for record in exposures if record.component))
        failures = self._failures.select(components, selection.group)
        return replace(self._log, failures=failures, tests=self._tests.select(components, selection.group))

    def _of_components(self, selection: Selection) -> tuple[LogRecords, list[ExposureRecord]]:
        """The group's records and exposure rows, or a refusal if the tables cannot show which they are."""
        components = selection.components
        if len(set(map(name_key, components))) < len(components):
            raise InputError(f"`components=` has a name twice ({listing(components)}). Give each once.")
        log = self._records_of(selection)
        exposures = self._exposures.select(components, selection.group)
        is_placed = self._failures.by_group or any(record.component for record in exposures)
        if not components and self._log.failures and not is_placed:
            raise InputError(f"{self._log.source} has no 'group' column. List the group's `components=`.")
        if not components and not self.has_group(selection.group or ""):
            raise InputError(
                f"{self._log.source} has no record of group '{selection.group}', and there is no exposure for it. "
                "Check its name, or list its `components=`."
            )
        if not components and self._exposures.by_component and not self._exposures.by_group:
            raise InputError(f"{self._exposure_source} has no 'group' column. Add one, or list the `components=`.")
        return log, exposures

    def _doubts(self, selection: Selection, log: LogRecords, exposures: list[ExposureRecord]) -> list[str]:
        """Warnings about names that match nothing, and about records that cannot be placed."""
        source = self._log.source
        mode = selection.failure_mode
        warnings = [
            f"Component '{name}' is in no record and no exposure row, so it is probably misspelt.{self._hint(name)}"
            for name in selection.components
            if not self._is_known(name)
        ]
        if self._exposure_source and not exposures:
            warnings.append(f"{self._exposure_source} has no row for this group, so it has no exposure from there.")
        unnamed = [record.number for record in log.failures if not record.failure_mode]
        if mode and not self._log.names_modes:
            warnings.append(f"{source} names no failure modes, so all the group's records were taken as '{mode}'.")
        elif mode and name_key(mode) not in self._known_modes:
            warnings.append(
                f"Failure mode '{mode}' is in no record and no exposure row, so it is probably misspelt. "
                f"Known: {listing(self._known_modes.values(), 8)}."
            )
        elif mode and unnamed:
            warnings.append(
                f"{source}: {counted(len(unnamed), 'record')} with no failure mode ({listing(unnamed, 6)}) "
                "had to be left out. Fill it in."
            )
        return warnings

    def _is_known(self, component: str) -> bool:
        return any(name_key(component) in index.by_component for index in self._indexes())

    def _hint(self, component: str) -> str:
        names = [records[0].component for index in self._indexes() for records in index.by_component.values()]
        match = None if self._is_known(component) else nearest(component, names, cutoff=0.8)
        return f" Did you mean '{match}'?" if match else ""

    def _indexes(self) -> Sequence[_Index[Record] | _Index[ExposureRecord]]:
        return self._failures, self._tests, self._exposures

    def _check_exposed(self, selection: Selection, exposures: list[ExposureRecord]) -> None:
        """The sum over some of the components would be too small an exposure."""
        exposed = {name_key(name) for name in {record.component for record in exposures} if name}
        lacking = [name for name in selection.components if name_key(name) not in exposed]
        if exposed and lacking:
            mode = f" and failure mode '{selection.failure_mode}'" if selection.failure_mode else ""
            doubt = "" if self._is_known(lacking[0]) else " It is in no record either, so it is probably misspelt."
            raise InputError(
                f"{self._exposure_source} has no row for component '{lacking[0]}'{mode}, though it has for the rest of "
                f"the group.{doubt}{self._hint(lacking[0]) or ' Add its exposure, or correct the name.'}"
            )


def _as_one_group(records: list[Row], size: int) -> list[Row]:
    """The study's list of components comes before the tables' own groups and sizes."""
    if not any(record.group or record.size > 0 for record in records):
        return records
    return [record._replace(group="", size=float(size)) for record in records]


def _described(record: Record) -> tuple[str, ...]:
    return record.number, record.row, record.date, record.component, record.failure_mode


def _checksum(log: LogRecords, exposures: list[ExposureRecord]) -> str:
    """Of what the group's own rows say, wherever in the files they stand."""
    said = attrgetter("plant", "date", "component", "cause")
    lines = [" ".join(said(r)) + ("" if r.degradation == 1 else f" {r.degradation}") for r in log.failures + log.tests]
    lines += [f"{r.plant} {r.component or r.group} {r.start} {r.end} {r.demands} {r.hours}" for r in exposures]
    modes = sorted(modes_of(log.failures) + modes_of(exposures))
    return hashlib.sha256("\n".join([*modes, *sorted(lines)]).encode(errors="replace")).hexdigest()
