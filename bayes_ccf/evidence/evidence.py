"""Evidence: events, the exposure they arose in, and where they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number, check_numbers, listing, unknown
from bayes_ccf.evidence.events import Cause, Events, EventsBuilder, events_from_columns
from bayes_ccf.evidence.tally import Tally, map_events, mapping_rho
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.formulas.arrays import Array, settle
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.formulas.mapping import RHO_CAP
from bayes_ccf.limits import MAX_NUMBER, check_cells, check_group_size
from bayes_ccf.tables.names import spelt_as

ExposureRow = tuple[str, float, float]
"""Plant, group size (NaN for that of the events), and demands or hours."""

_SAVED_AS = {"exposure_rows": "exposure", "table_prior": "prior"}

SCHEME_NEEDED = 'Give the testing scheme (`testing="staggered"` or non-staggered): it can change Q_m by a factor of m.'


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """What was observed. Make it with `read` or `Evidence.from_counts`."""

    events: Events
    exposure_rows: tuple[ExposureRow, ...] = ()
    unit: str | None = None
    testing: str | None = None
    sizes: tuple[float, ...] = ()
    plants: tuple[str, ...] = ()
    source: str = "counts"
    checksum: str | None = None
    warnings: tuple[str, ...] = ()
    rho_cap: float = RHO_CAP
    columns_size: int | None = None
    table_prior: str | None = None
    records: Array = field(default_factory=lambda: np.zeros((0, 3)))
    mapped_sizes: tuple[int, ...] = ()
    """If not empty, `events` holds the same events once for each of these sizes: use `for_size`."""

    @classmethod
    def from_counts(
        cls,
        counts: Sequence[float] | Array,
        *,
        independent: float = 0,
        demands: float | None = None,
        hours: float | None = None,
        testing: str | None = None,
    ) -> "Evidence":
        """One group's n_1..n_m. `independent` single failures come on top of n_1."""
        values = check_numbers("counts", counts, high=MAX_NUMBER)
        size = check_group_size(len(values))
        builder = EventsBuilder()
        builder.add_counts(values, check_number("independent", independent, high=MAX_NUMBER), size)
        evidence = cls(builder.build(), sizes=(float(size),), testing=scheme_named(testing))
        return evidence.exposed(demands, hours)

    def exposed(self, demands: float | None, hours: float | None) -> "Evidence":
        """With one figure for the whole table's exposure."""
        if demands is None and hours is None:
            return self
        if (demands is not None and hours is not None) or self.unit or len(self.records):
            raise InputError(f"{self.source}: the exposure is given twice. Keep one of demands, hours or the table's.")
        if demands is not None and self.testing is None:
            raise InputError(f"{self.source}: demands mean nothing without a scheme. {SCHEME_NEEDED}")
        unit, amount = (DEMANDS, demands) if hours is None else (HOURS, hours)
        row = ("", np.nan, check_number(unit, amount, high=MAX_NUMBER, above=True))
        return replace(self, unit=unit, exposure_rows=(row,)).checked()

    def checked(self) -> "Evidence":
        """Refuse more events than there were demands to have them on."""
        if self.unit != DEMANDS or self.mapped_sizes:
            return self
        events = self.events
        together = np.isin(events.part_cause, (Cause.INDEPENDENT, Cause.SEPARATE))
        per_part = (events.part_order > 0) / np.where(together, np.nan_to_num(events.size[events.part_event], nan=2), 1)
        needed, demands = events.total_by_event(per_part) @ events.count, sum(row[2] for row in self.exposure_rows)
        if needed > demands * (1 + 1e-9):
            raise InputError(
                f"{self.source}: the events need at least {needed:g} demands, but there were {demands:g}. "
                "Check the demands."
            )
        return self

    def __repr__(self) -> str:
        parts = [f"{self.events.count.sum() + self.records[:, 2].sum():g} records from {self.source}"]
        if self.mapped_sizes:
            return f"<Evidence: counts from {self.source}, mapped to group size {listing(self.mapped_sizes)}>"
        if self.sizes:
            parts.append(f"group size {listing(f'{size:g}' for size in self.sizes)}")
        if self.unit:
            parts.append(f"{self.exposure:g} {self.unit}")
        parts += [self.testing] if self.testing else []
        parts += [f"{len(self.plants)} plants"] if len(self.plants) > 1 else []
        return f"<Evidence: {', '.join(parts)}>"

    @property
    def exposure(self) -> float | None:
        """All the demands or hours, as they were given. `unit` says which."""
        return sum(row[2] for row in self.exposure_rows) if self.unit else None

    def assuming(
        self, *, testing: str | None = None, rho: float | None = None, rho_cap: float | None = None
    ) -> "Evidence":
        """The same records under another scheme, one mapping rho for all events, or another cap on rho."""
        events = self.events
        if rho is not None:
            events = replace(events, rho=np.full(len(events), check_number("rho", rho, high=1)))
        cap = self.rho_cap if rho_cap is None else check_number("The cap on rho", rho_cap, high=1)
        return replace(self, events=events, rho_cap=cap, testing=scheme_named(testing) or self.testing)

    def retested(self, testing: str, target: int) -> "Evidence":
        """Under the other scheme, with as many tests of single components."""
        if self.unit != DEMANDS:
            return replace(self, testing=testing)
        rows = zip(self.exposure_rows, self.group_exposure(target))
        amounts = tuple((*own[:2], amount * size ** (testing == STAGGERED)) for own, (_, size, amount) in rows)
        return replace(self, testing=testing, exposure_rows=amounts)

    def as_counts(self, counts: Array) -> "Evidence":
        """One group with these counts, and all of this exposure."""
        size = len(counts)
        amount = self.total_exposure(size) * (size if (self.testing, self.unit) == (STAGGERED, DEMANDS) else 1)
        group = Evidence.from_counts(counts, testing=self.testing)
        rows = (("", np.nan, amount),) if self.unit else ()
        return replace(group, exposure_rows=rows, unit=self.unit, source=self.source, table_prior=self.table_prior)

    def for_size(self, size: int) -> "Evidence":
        """The evidence to use for this target size: itself, or its column for that size if it has one for each."""
        if not self.mapped_sizes:
            return self
        if size not in self.mapped_sizes:
            raise InputError(
                f"{self.source} has columns for groups of {listing(self.mapped_sizes)}, and none for {size}. "
                "Choose one of those, or keep only the column that should be mapped to your size."
            )
        events = self.events.where(self.events.size == size)
        rows = tuple(row for row in self.exposure_rows if np.isnan(row[1]) or row[1] == size)
        return replace(self, events=events, exposure_rows=rows, sizes=(float(size),), mapped_sizes=()).checked()

    def first(self, count: int) -> "Evidence":
        return replace(self, events=self.events.where(np.arange(len(self.events)) < count))

    def of_plant(self, plant: str) -> "Evidence":
        """One plant's events and exposure."""
        plant = self.check_plant(plant)
        self.check_exposure_by_plant()
        events = self.events.where(self.events.plant == plant)
        rows = tuple(row for row in self.exposure_rows if row[0] == plant or len(self.plants) == 1)
        own = {size for size in (*events.size, *(row[1] for row in rows)) if not np.isnan(size)}
        sizes = tuple(sorted(own)) or self.sizes
        return replace(self, events=events, exposure_rows=rows, plants=(plant,), sizes=sizes)

    def check_plant(self, plant: str) -> str:
        """The plant's name as this evidence spells it."""
        if not self.plants:
            raise InputError(f"{self.source} names no plants, so '{plant}' cannot be chosen. Add a plant column.")
        spelt = spelt_as(str(plant), self.plants)
        if spelt is None:
            raise unknown("plant", plant, self.plants)
        return spelt

    def check_exposure_by_plant(self) -> None:
        if len(self.plants) > 1 and any(not row[0] for row in self.exposure_rows):
            raise InputError(
                f"{self.source}: one exposure cannot be shared out among the plants. "
                "Give each plant's in an `exposure=` file with a plant column."
            )

    def target_size(self, size: int | None) -> int:
        """The group size to report for."""
        if size is not None:
            return check_group_size(size)
        if len(self.sizes) == 1 and self.sizes[0] == int(self.sizes[0]):
            return check_group_size(self.sizes[0])
        if not self.sizes and self.columns_size:
            return check_group_size(self.columns_size)
        found = f"has groups of {listing(f'{s:g}' for s in self.sizes)}" if self.sizes else "gives no group size"
        raise InputError(f"{self.source} {found}. Give the size of your group (`group_size=`).")

    def check_fits(self, target: int) -> list[str]:
        """Rows with no size are of the target size: check them now that it is known."""
        events = self.events
        unsized, order = np.isnan(events.size)[events.part_event], events.part_order
        short_lethal = (events.part_cause == Cause.LETHAL) & (order > 0) & (order < target)
        wrong = np.flatnonzero(unsized & ((order > target) | short_lethal))
        if len(wrong):
            part = wrong[0]
            raise InputError(
                f"{self.source}, row {events.row[events.part_event[part]]}, column 'group_size': empty, so the "
                f"group is of {target}, but {order[part]} failed{' in a lethal shock' * int(short_lethal[part])}. "
                "Fill in the size of the group where it happened."
            )
        if unsized.any() and self.columns_size not in (None, target):
            return [
                f"{self.source} has columns for a group of {self.columns_size} but no group_size, so its rows "
                f"were taken as groups of {target} and not mapped. Add group_size if that is wrong."
            ]
        return []

    def mapped(self, target: int) -> Tally:
        if len(self.records):
            raise InputError(
                f"{self.source} holds subpopulation records, which only the generalized-binomial model takes. "
                "Choose that model, or give a table of events."
            )
        self.check_fits(target)
        return map_events(self.for_size(target).events, target, self.rho_cap)

    def group_exposure(self, target: int) -> list[ExposureRow]:
        """Exposure rows with their size filled in, in group demands or hours."""
        if self.mapped_sizes:
            return self.for_size(target).group_exposure(target)
        own = self.sizes[0] if len(self.sizes) == 1 and not np.isnan(self.events.size).any() else target
        rows = [(plant, own if np.isnan(size) else size, amount) for plant, size, amount in self.exposure_rows]
        by_component = self.testing == STAGGERED and self.unit == DEMANDS
        return [(plant, size, amount / size if by_component else amount) for plant, size, amount in rows]

    def total_exposure(self, target: int) -> float:
        return float(settle(sum(row[2] for row in self.group_exposure(target))))

    def counts(self, group_size: int | None = None) -> pd.Series:
        """n_1..n_m at the target size: the sum of the mapped average impact vectors."""
        size = self.target_size(group_size)
        totals = self.for_size(size).events.count @ self.mapped(size).by_event
        return pd.Series(totals, index=[f"n[{k}]" for k in range(1, size + 1)], name="count")

    def impact(self, group_size: int | None = None) -> pd.DataFrame:
        """What each event adds to n_1..n_m, with its average vector as it happened and the rule that mapped it."""
        size = self.target_size(group_size)
        events = self.for_size(size).events
        check_cells(len(events), size, "The table of impacts", "Use counts() for the totals.")
        adds = self.mapped(size).by_event.toarray() * events.count[:, None]
        sizes = np.where(np.isnan(events.size), size, events.size)
        rho = mapping_rho(events, sizes, self.rho_cap)
        causes = _causes(events)
        rules = [_rule(cause, source, size) for cause, source in zip(causes, sizes)]
        table = {
            "event": [events.label(i) for i in range(len(events))],
            "plant": events.plant,
            "row": events.row,
            "group_size": sizes,
            "shock": causes,
            "count": events.count,
            "applicability": events.applicability,
            "vector": _source_vectors(events),
            "mapping": rules,
            "rho": np.where([rule == "up" for rule in rules], rho, np.nan),
            **{f"n[{k}]": adds[:, k - 1] for k in range(1, size + 1)},
            "notes": events.notes,
        }
        return pd.DataFrame(table)

    def to_dict(self) -> dict[str, Any]:
        plain = {_SAVED_AS.get(f.name, f.name): getattr(self, f.name) for f in fields(self)}
        events = {f.name: getattr(self.events, f.name).tolist() for f in fields(Events)}
        return plain | {"events": events, "records": self.records.tolist()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Evidence":
        saved = saved | {
            "events": events_from_columns(saved["events"]),
            "records": np.array(saved["records"], dtype=float).reshape(-1, 3),
            "exposure": tuple(tuple(row) for row in saved["exposure"]),
            **{name: tuple(saved[name]) for name in ("sizes", "plants", "warnings")},
            "mapped_sizes": tuple(saved.get("mapped_sizes", ())),
        }
        return cls(**{f.name: saved[_SAVED_AS.get(f.name, f.name)] for f in fields(cls)})


def _causes(events: Events) -> list[str]:
    seen: list[set[int]] = [set() for _ in range(len(events))]
    for event, cause in zip(events.part_event.tolist(), events.part_cause.tolist()):
        seen[event].add(cause)
    return [" or ".join(Cause(c).name.lower() for c in sorted(kinds - {Cause.SEPARATE})) or "unknown" for kinds in seen]


def _rule(cause: str, source: float, target: int) -> str:
    if source == target:
        return "none"
    return {"independent": "scaled", "lethal": "all fail"}.get(cause, "up" if source < target else "down")


def _source_vectors(events: Events) -> list[str]:
    vectors: list[dict[int, float]] = [{} for _ in range(len(events))]
    amounts = events.part_amount * events.outcome_weight[events.part_outcome]
    for event, order, amount in zip(events.part_event.tolist(), events.part_order.tolist(), amounts.tolist()):
        vectors[event][order] = vectors[event].get(order, 0.0) + amount
    return [" ".join(f"P{k}={value:.4g}" for k, value in sorted(vector.items()) if value) for vector in vectors]
