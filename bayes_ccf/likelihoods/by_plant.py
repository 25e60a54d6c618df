"""Mapped counts with a row for each plant, for partial pooling."""

import copy
from typing import Any

import numpy as np

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import TINY, Array, Draws
from bayes_ccf.likelihoods.mapped import Blocks, MappedCounts
from bayes_ccf.likelihoods.recorded import Recorded
from bayes_ccf.likelihoods.strata import plant_numbers


class CountsByPlant(MappedCounts):
    """The numbers are the whole fleet's. `n`, `amount`, `recorded` and `reach` are those of `plant`."""

    plant: int | None = None
    """Whom the result is for. None is a new plant, which has no record."""

    def __init__(self, evidence: Evidence, size: int, impact: str, *, uses_exposure: bool) -> None:
        super().__init__(evidence, size, impact, uses_exposure=uses_exposure)
        rows = evidence.group_exposure(size) if self.amount else []
        plant_of_row = plant_numbers(evidence, (plant for plant, _, _ in rows))
        self.amounts = np.bincount(plant_of_row, [amount for _, _, amount in rows], len(evidence.plants))
        self.fleet_weights = exposure.share_weights(size, self.testing, self.unit)
        self.fleet_reach = self.reach
        plants = evidence.plants if self.counts_events_apart else ()
        self._recorded_by_plant = [Recorded.of(evidence.of_plant(plant), size) for plant in plants]

    def blocks(self) -> Blocks:
        plants = self.evidence.plants
        plant_of_event = plant_numbers(self.evidence, self.evidence.events.plant)
        return Blocks(plant_of_event, len(plants), {"plant": plants, "k": range(1, self.group_size + 1)})

    def set_reach(self, prior_events: Array, prior_exposure: float) -> None:
        if self.counts_events_apart:
            self.fleet_reach = self.recorded.reach(self.fleet_weights, prior_events)
            self._fleet_events = prior_events + self.recorded.mapped_counts.sum(axis=0)

    def for_plant(self, plant: int | None) -> "CountsByPlant":
        chosen = copy.copy(self)
        chosen.plant = plant
        chosen.amount = 0.0 if plant is None else float(self.amounts[plant])
        chosen.reach = self.fleet_reach
        if self.counts_events_apart and plant is not None:
            chosen.recorded = self._recorded_by_plant[plant]
            other_events = np.maximum(self._fleet_events - chosen.recorded.mapped_counts.sum(axis=0), TINY)
            MappedCounts.set_reach(chosen, other_events, 0.0)
        return chosen

    def reported_counts(self, data_sets: Array) -> Array:
        by_plant = self.by_block(data_sets)
        return np.zeros_like(by_plant[..., 0, :]) if self.plant is None else by_plant[..., self.plant, :]

    def events_of(self, data_sets: Array) -> Array:
        if self.counts_events_apart and self.plant is not None:
            return data_sets[..., len(self.order) + self.plant]
        return self.reported_counts(data_sets).sum(axis=-1)

    @property
    def events(self) -> float:
        return float(self.numbers["events"].sum())

    def single_exposure(self, events: Any) -> Array:
        return 0.0 * events if self.plant is None else super().single_exposure(events)

    def unused_rate(self, q: Array) -> None:
        """One plant's Q_k says nothing of the others' rates."""

    def numbers_of(self, data_set: Array) -> Draws:
        """`events` and `tests` are each plant's recorded events and N_1."""
        table = self.table(data_set)
        if self.counts_events_apart:
            events = data_set[len(self.order) :]
            tests = np.array([plant.single_exposure(seen) for plant, seen in zip(self._recorded_by_plant, events)])
        else:
            events = table.sum(axis=1)
            tests = exposure.set_exposures(self.group_size, self.amounts, events, self.testing, self.unit)[:, 0]
        return {
            "counts": table,
            "events": events,
            "tests": tests,
            "weights": self.fleet_weights,
            "reach": self.fleet_reach,
        }
