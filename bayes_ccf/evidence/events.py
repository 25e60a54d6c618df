"""Events and their hypotheses, held as columns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from bayes_ccf.formulas.arrays import Array


class Cause(IntEnum):
    UNKNOWN = 0
    INDEPENDENT = 1
    NONLETHAL = 2
    LETHAL = 3
    SEPARATE = 4
    """Failures of a suspected common-cause event, under the hypothesis that they were unrelated."""


Part = tuple[int, float, int]
"""So many (amount) events with this many failed (order), from this cause: (order, amount, cause)."""
Outcome = tuple[float, Sequence[Part]]
"""A hypothesis: its probability, and what happened under it."""
Span = tuple[float, float]
"""A start and an end, in years: 2019 is (2019.0, 2020.0), and one of its days a 365th of that."""
UNDATED: Span = (math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class Events:
    """Three linked tables. An event has outcomes, of which one happened; an outcome has parts.

    A `size` of NaN means the target size, and a `rho` of NaN that it is to be estimated.
    `cause_name` is the analyst's name for the cause, or ""; `part_cause` is the kind of shock.
    An event happened between `start` and `end`, in years, which are NaN if the table does not say.
    `date`, `components` and `record_numbers` are those of the log's records that it was joined from, or "".
    """

    name: Array
    plant: Array
    row: Array
    notes: Array
    size: Array
    count: Array
    applicability: Array
    rho: Array
    cause_name: Array
    start: Array
    end: Array
    date: Array
    components: Array
    record_numbers: Array
    outcome_event: Array
    outcome_weight: Array
    part_outcome: Array
    part_order: Array
    part_amount: Array
    part_cause: Array

    def __len__(self) -> int:
        return len(self.name)

    @property
    def part_event(self) -> Array:
        return self.outcome_event[self.part_outcome]

    def total_by_event(self, per_part: Array) -> Array:
        """The mean, over each event's hypotheses, of a quantity that its parts add up."""
        weights = per_part * self.part_amount * self.outcome_weight[self.part_outcome]
        return np.bincount(self.part_event, weights, minlength=len(self))

    def where(self, kept: Array) -> "Events":
        outcomes = kept[self.outcome_event]
        parts = outcomes[self.part_outcome]
        masks = {"outcome": outcomes, "part": parts}
        chosen = Events(**{f.name: getattr(self, f.name)[masks.get(f.name.split("_")[0], kept)] for f in fields(self)})
        return replace(
            chosen,
            outcome_event=(np.cumsum(kept) - 1)[chosen.outcome_event],
            part_outcome=(np.cumsum(outcomes) - 1)[chosen.part_outcome],
        )

    def labels(self) -> list[str]:
        return [name or f"row {row}" for name, row in zip(self.name.tolist(), self.row.tolist())]

    def label(self, index: int) -> str:
        return str(self.name[index]) or f"row {self.row[index]}"


TEXT_FIELDS = ("name", "plant", "row", "notes", "cause_name", "date", "components", "record_numbers")
_OPTIONAL_FIELDS = {
    "cause_name": "",
    "start": math.nan,
    "end": math.nan,
    "date": "",
    "components": "",
    "record_numbers": "",
}
"""What to fill in for the columns that only some tables give, and that earlier releases did not save."""
_WHOLE_FIELDS = ("outcome_event", "part_outcome", "part_order", "part_cause")


def events_from_columns(columns: dict[str, Sequence[object]]) -> Events:
    def dtype(name: str) -> type:
        return object if name in TEXT_FIELDS else np.int64 if name in _WHOLE_FIELDS else float

    columns = {**{name: [blank] * len(columns["name"]) for name, blank in _OPTIONAL_FIELDS.items()}, **columns}
    return Events(**{f.name: np.array(columns[f.name], dtype=dtype(f.name)) for f in fields(Events)})


_EVENT_ROW = ("name", "plant", "row", "notes", "size", "count", "applicability", "rho", "cause_name", "start", "end")
_OUTCOME_ROW = ("outcome_event", "outcome_weight")
_PART_ROW = ("part_outcome", "part_order", "part_amount", "part_cause")


class EventsBuilder:
    def __init__(self) -> None:
        self.events: list[tuple[object, ...]] = []
        self._outcomes: list[tuple[int, float]] = []
        self._parts: list[tuple[int, int, float, int]] = []

    def add(
        self,
        outcomes: Iterable[Outcome],
        *,
        size: float,
        name: str = "",
        plant: str = "",
        row: str = "",
        notes: str = "",
        count: float = 1.0,
        applicability: float = 1.0,
        rho: float = np.nan,
        cause_name: str = "",
        span: Span = UNDATED,
    ) -> None:
        for weight, parts in outcomes:
            for part in parts:
                self._parts.append((len(self._outcomes), *part))
            self._outcomes.append((len(self.events), weight))
        self.events.append((name, plant, row, notes, size, count, applicability, rho, cause_name, *span))

    def add_counts(self, counts: Sequence[float], independent: float, size: float, **labels: Any) -> None:
        """A row of fixed counts n_1..n_m, as one kind of event for each multiplicity."""
        kinds = [("independent", 1, independent, Cause.INDEPENDENT)]
        kinds += [(f"n{k}", k, count, Cause.UNKNOWN) for k, count in enumerate(counts, 1)]
        for name, order, count, cause in kinds:
            if count:
                outcome = (1.0, [(order, 1.0, cause)])
                self.add([outcome], size=size, name=name, count=count, applicability=1.0, rho=np.nan, **labels)

    def build(self) -> Events:
        columns: dict[str, Sequence[object]] = {}
        for rows, names in ((self.events, _EVENT_ROW), (self._outcomes, _OUTCOME_ROW), (self._parts, _PART_ROW)):
            columns.update(zip(names, zip(*rows)) if rows else dict.fromkeys(names, ()))
        return events_from_columns(columns)
