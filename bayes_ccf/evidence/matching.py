"""A log's records beside an exposure table's: the same names in both, and the size of each group."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TypeVar

from bayes_ccf.errors import InputError, listing, nearest
from bayes_ccf.evidence.exposure_table import ExposureRecord, GroupKey, components_by_group
from bayes_ccf.evidence.joining import Record, where
from bayes_ccf.tables.names import first_spellings

Row = TypeVar("Row", Record, ExposureRecord)


@dataclass(frozen=True)
class Matched:
    """Failures and exposure records, with the names of the two tables."""

    failures: list[Record]
    exposures: list[ExposureRecord]
    log_source: str
    exposure_source: str

    @property
    def is_by_component(self) -> bool:
        return bool(self.exposures and self.exposures[0].component)

    def spelt_alike(self) -> "Matched":
        """With each name as the log spells it."""
        exposures = self.exposures
        for label in ("plant", "group", "component"):
            spelt = first_spellings(map(attrgetter(label), [*self.failures, *exposures]))
            if any(name != first for name, first in spelt.items()):
                exposures = [_with(record, label, spelt[getattr(record, label)]) for record in exposures]
        return replace(self, exposures=exposures)

    def labelled_alike(self, label: str) -> "Matched":
        """Where one table names the plant or the group and the other does not, the components carry it over."""
        in_log = set(map(attrgetter(label), self.failures)) - {""}
        in_exposure = set(map(attrgetter(label), self.exposures)) - {""}
        if not self.failures or not self.exposures or bool(in_log) == bool(in_exposure):
            return self
        if len(in_log | in_exposure) > 1 and not self.is_by_component:
            # The exposure of whole groups cannot be shared out, so it is pooled.
            return replace(self, exposures=[_with(record, label, "") for record in self.exposures])
        if in_log:
            return replace(self, exposures=_carried_over(label, self.failures, self.exposures, self.exposure_source))
        return replace(self, failures=_carried_over(label, self.exposures, self.failures, self.log_source))

    def check_covered(self) -> None:
        """Refuse a failure of a component, group or plant that has no exposure."""
        if not self.exposures:
            return
        labels = [label for label in ("plant", "group", "component") if getattr(self.exposures[0], label)]
        if not labels:
            return
        owner = attrgetter(*labels)
        covered = set(map(owner, self.exposures))
        record = next((record for record in self.failures if owner(record) not in covered), None)
        if record is None:
            return
        name = " ".join(getattr(record, label) for label in labels)
        match = nearest(name, {" ".join(getattr(row, label) for label in labels) for row in self.exposures})
        hint = f" If it is '{match}', spell them alike." if match else ""
        raise InputError(
            f"{self.exposure_source} has no row for '{name}', which failed in row {record.row} of "
            f"{self.log_source}. Add its exposure.{hint}"
        )

    def sizes(self, group_size: int | None) -> dict[GroupKey, float]:
        """Each group's size: as the tables state it, or as given, or the number of its components, or else NaN."""
        stated: dict[GroupKey, set[float]] = {}
        for plant, group, size in dict.fromkeys(
            map(attrgetter("plant", "group", "size"), [*self.failures, *self.exposures])
        ):
            stated.setdefault((plant, group), set()).update([size] if size > 0 else [])
        members = components_by_group(self.exposures) if self.is_by_component else {}
        with_failures = {(record.plant, record.group) for record in self.failures}
        sizes = {}
        for key, values in stated.items():
            if not values and not members:
                values = self._sizes_nearby(key, stated)
            if len(values) > 1 and (key in with_failures or members or self._has_unsized_exposure(key)):
                raise InputError(
                    f"{self._sources()}: the group size{where(*key)} is given as {listing(f'{v:g}' for v in values)}. "
                    "Give one size, or tell the groups apart in a 'group' column."
                )
            sizes[key] = float(max(values, default=group_size or len(members.get(key, ())) or math.nan))
            if members:
                check_members(members[key], sizes[key], key, self.exposure_source)
        return sizes

    def _sizes_nearby(self, key: GroupKey, stated: dict[GroupKey, set[float]]) -> set[float]:
        """The sizes of the groups that a pooled exposure covers, or of the pooled exposure that covers this group."""

        def overlaps(other: GroupKey) -> bool:
            return all(name == other_name or not name or not other_name for name, other_name in zip(key, other))

        if not any(stated.values()):
            return set()
        return set().union(*(values for other, values in stated.items() if overlaps(other)))

    def _has_unsized_exposure(self, key: GroupKey) -> bool:
        return any((record.plant, record.group) == key and math.isnan(record.size) for record in self.exposures)

    def _sources(self) -> str:
        return " and ".join(dict.fromkeys(filter(None, (self.log_source, self.exposure_source))))


def check_members(components: Sequence[str], size: float, key: GroupKey, source: str) -> None:
    """An exposure by component must have each of the group's components, and no other."""
    if len(components) == size > 1:
        return
    if len(components) > size:
        remedy = "If they are of several groups, add a 'group' column."
    else:
        remedy = (
            "Add the other components. To map a smaller group to your size, state its own in a 'group_size' column."
        )
    but = f", but the group is of {size:g}" if len(components) != size else ""
    raise InputError(
        f"{source} covers {len(components)} of the components{where(*key)} ({listing(components, 8)}){but}. {remedy}"
    )


def _with(record: Row, label: str, name: str) -> Row:
    return record._replace(**{label: name})  # type: ignore[arg-type]


def _carried_over(label: str, named: Sequence[Record | ExposureRecord], unnamed: list[Row], source: str) -> list[Row]:
    everywhere = {getattr(record, label) for record in named}
    by_component: dict[tuple[str, str], set[str]] = {}

    def owner(record: Record | ExposureRecord) -> tuple[str, str]:
        return record.plant if label == "group" else "", record.component

    for record in named:
        by_component.setdefault(owner(record), set()).add(getattr(record, label))
    labelled = []
    for row in unnamed:
        names = by_component.get(owner(row), everywhere)
        if len(names) > 1:
            raise InputError(
                f"{source}, row {row.row}: the other table does not show which {label} '{row.component}' is of. "
                f"Add a '{label}' column to this one, or check the name."
            )
        labelled.append(_with(row, label, min(names)))
    return labelled
