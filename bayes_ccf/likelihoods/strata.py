"""Groups of several sizes, for the models that fit them together without mapping."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.arrays import Array, settle


def plant_numbers(evidence: Evidence, names: Iterable[str]) -> Array:
    number = {plant: index for index, plant in enumerate(evidence.plants)}
    return np.array([number[name] for name in names], dtype=int)


class Strata:
    """Exposure by plant and group size (`amounts`, in group demands or hours), and where each event's parts fall.

    Unless `by_plant`, all plants are one. With `lone_anywhere`, an independent failure needs no
    exposure of its own size, and goes to its plant's first group.
    """

    def __init__(self, evidence: Evidence, target: int, by_plant: bool, lone_anywhere: bool) -> None:
        events = evidence.events
        rows = evidence.group_exposure(target)
        self.sizes = np.array(sorted({row[1] for row in rows if row[2]}))
        if (self.sizes % 1).any():
            raise InputError(
                f"{evidence.source}: this model needs exposure by whole group size. Give it with `exposure=`."
            )
        self.sizes = self.sizes.astype(int)
        rows = [row for row in rows if row[2]]
        self.amounts = np.zeros((len(evidence.plants) if by_plant else 1, len(self.sizes)))
        plants = plant_numbers(evidence, (row[0] for row in rows)) if by_plant else np.zeros(len(rows), dtype=int)
        np.add.at(
            self.amounts, (plants, np.searchsorted(self.sizes, [row[1] for row in rows])), [row[2] for row in rows]
        )
        self.amounts = settle(self.amounts)

        event = events.part_event
        self.plant = (plant_numbers(evidence, events.plant) if by_plant else np.zeros(len(events), dtype=int))[event]
        size = np.where(np.isnan(events.size), target, events.size)[event]
        self.stratum = np.minimum(np.searchsorted(self.sizes, size), len(self.sizes) - 1)
        exposed = (self.sizes[self.stratum] == size) & (self.amounts[self.plant, self.stratum] > 0)
        if lone_anywhere:
            moved = ~exposed & (events.part_cause == Cause.INDEPENDENT) & self.amounts.any(axis=1)[self.plant]
            self.stratum = np.where(moved, (self.amounts > 0).argmax(axis=1)[self.plant], self.stratum)
            exposed |= moved
        if not exposed.all():
            part = np.flatnonzero(~exposed)[0]
            covered = listing(self.sizes[self.amounts[self.plant[part]] > 0]) or "other plants"
            raise InputError(
                f"{evidence.source}, row {events.row[event[part]]}, column 'group_size': there is no exposure for "
                f"groups of {size[part]:g}, only for {covered}. "
                "This model does not map events, so give each size's with `exposure=`."
            )
        self.size: Array = self.sizes[self.stratum]


def refuse_lethal(evidence: Evidence) -> None:
    events = evidence.events
    lethal = np.flatnonzero((events.part_cause == Cause.LETHAL) & (events.part_order > 0))
    if len(lethal):
        raise InputError(
            f"{evidence.source}, row {events.row[events.part_event[lethal[0]]]}, column 'shock': a lethal shock, "
            "in a model that has none. Leave out `lethal=False`, or relabel the event."
        )


def cause_table(evidence: Evidence, part_cell: Array, chances: Array, causes: list[str], sizes: Array) -> pd.DataFrame:
    """One row for each failure of unknown cause. `chances` is cells x causes."""
    events = evidence.events
    parts = np.flatnonzero((events.part_cause == Cause.UNKNOWN) & (part_cell >= 0) & (events.part_order > 0))
    event = events.part_event[parts]
    weight = events.outcome_weight[events.part_outcome[parts]] * events.applicability[event]
    table = {
        "event": [events.label(index) for index in event],
        "plant": events.plant[event],
        "row": events.row[event],
        "group_size": sizes[parts],
        "failed": events.part_order[parts],
        "count": events.count[event] * weight * events.part_amount[parts],
    }
    return pd.DataFrame(table | dict(zip(causes, chances[part_cell[parts]].T)))
