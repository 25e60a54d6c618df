"""The plant's failure log in a study: each group's part of it, and the records that no group took."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_ccf.errors import listing
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.plant_records import PlantRecords, Selection
from bayes_ccf.study import keys
from bayes_ccf.study.document import StudyFile
from bayes_ccf.study.inputs import InputCache
from bayes_ccf.tables.names import name_key

_MOST_NAMED = 5


class PlantLog:
    """The study's [records], and the logs that groups with `components` name as their own `data`. Each is read once."""

    def __init__(self, study: StudyFile, cache: InputCache) -> None:
        self.study = study
        self.cache = cache
        self.records: PlantRecords | None = None
        self._other_logs: dict[str, PlantRecords] = {}
        self._selections: list[Selection] = []
        self._common_only: set[str] = set()
        if study.records is not None:
            self._read_records()

    def _read_records(self) -> None:
        section = self.study.records
        assert section is not None
        if "failures" not in section.places:
            self.study.refuse(section, "failures", 'The records need the log, as failures = "failures.csv".')
        for key in ("failures", "exposure"):
            if key in section.values:
                with self.study.checking(section, key):
                    self.cache.path(section.values[key])
        if not section.refused:
            with self.study.checking(section):
                self.records = self._read(section.values["failures"], section.values)

    def _read(self, log: str, options: Mapping[str, Any]) -> PlantRecords:
        reading = {key: options[key] for key in keys.RECORDS if key in options and key != "failures"}
        if "exposure" in reading:
            reading["exposure"] = self.cache.path(reading["exposure"])
        records = PlantRecords.read(self.cache.path(log), **reading)
        self.study.warnings += records.warnings
        return records

    def has_group(self, name: str) -> bool:
        """Whether the records name this group in a column of their own."""
        return self.records is not None and self.records.has_group(name)

    def evidence(self, group: str, options: Mapping[str, Any], testing: str | None, unit: str | None) -> Evidence:
        """A group's events and exposure. `unit` settles which exposure it takes, if its rows give both kinds."""
        selection = Selection(tuple(options.get("components", ())), options.get("failure_mode"), group)
        if "data" in options:
            records = self._log_of_group(options)
        else:
            assert self.records is not None
            records = self.records
            if selection not in self._selections[-1:]:
                self._selections.append(selection)
            if options.get("common_only"):
                self._common_only.add(group)
        evidence = records.evidence(
            selection,
            testing=testing,
            window=options.get("window"),
            group_size=options.get("group_size"),
            exposure_unit=options.get("exposure_unit", unit),
        )
        return evidence.exposed(options.get("demands"), options.get("hours")).assuming(rho_cap=options.get("rho_cap"))

    def _log_of_group(self, options: Mapping[str, Any]) -> PlantRecords:
        reading = {key: options[key] for key in keys.RECORDS if key in options and key != "window"}
        key = repr((options["data"], reading))
        if key not in self._other_logs:
            self._other_logs[key] = self._read(options["data"], reading)
        return self._other_logs[key]

    def account(self) -> pd.DataFrame:
        """The records that no group took. What a reviewer should know of them goes among the study's messages."""
        if self.records is None:
            return pd.DataFrame()
        untaken = self.records.untaken(self._selections)
        grouped = {name_key(component) for selection in self._selections for component in selection.components}
        is_of_a_group = untaken["component"].map(lambda name: name_key(str(name)) in grouped).astype(bool)
        if not self._selections:
            self.study.warnings.append("No group takes anything from [records]. Give each group its `components=`.")
        elif is_of_a_group.any():
            left = untaken[is_of_a_group]
            kinds = listing(dict.fromkeys(left["component"] + " " + left["failure_mode"].fillna("")), _MOST_NAMED)
            self.study.warnings.append(
                f"No group took {_count(len(left))} of components that are in a group for another failure mode: "
                f"{kinds}. If a mode is only spelt in another way there, that group's failures are too few."
            )
        if len(untaken):
            self.study.notes.append(
                f"No group took {len(untaken):,} of the log's {_count(self.records.count)}. The report lists them."
            )
        self._warn_of_double_counts(self.records)
        return untaken

    def _warn_of_double_counts(self, records: PlantRecords) -> None:
        """A group that is `common_only` may rightly overlap another."""
        selections = [one for one in self._selections if one.group not in self._common_only]
        uses = Counter(name_key(name) for one in selections for name in one.components)
        if all(one.components for one in selections):
            selections = [one for one in selections if any(uses[name_key(name)] > 1 for name in one.components)]
        twice = records.taken_twice(selections)
        if len(twice):
            first = twice.iloc[0]
            groups = first["groups"] if isinstance(first["groups"], str) else listing(first["groups"])
            self.study.warnings.append(
                f"More than one group took {_count(len(twice))}, such as {first['record']} ({groups}). "
                "Give each group its `failure_mode=`, so that no failure counts twice."
            )


def _count(records: int) -> str:
    return "1 record" if records == 1 else f"{records:,} records"
