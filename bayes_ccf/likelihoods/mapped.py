"""Counts by multiplicity, with every event mapped to the target size."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise, orders, ratio
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference.backend import pt
from bayes_ccf.likelihoods import observed
from bayes_ccf.likelihoods.base import Cells
from bayes_ccf.likelihoods.recorded import Recorded
from bayes_ccf.likelihoods.strata import plant_numbers


class MappedCounts(Cells):
    """If the exposure gives the scale (`scaled`) and nothing is mapped, the counts are Poisson. Else they are
    multinomial, and the scale rests on the number of events as they were recorded.

    `history` is that of a prior saved from a fit. Its alpha belongs to all the tests behind it, so they count here too.
    Unless the prior's scale already holds those tests (`holds_history`), the scale is learnt from them as well.
    """

    def __init__(
        self,
        evidence: Evidence,
        size: int,
        impact: str,
        scaled: bool,
        history: Mapping[str, Any],
        holds_history: bool = True,
    ) -> None:
        self.group_size, self.testing, self.unit = size, evidence.testing, evidence.unit or history.get("unit")
        self.scheme_known = evidence.testing is not None or evidence.unit == HOURS
        self.amount = evidence.total_exposure(size) if self.scheme_known else 0.0
        same = (history.get("testing"), history.get("unit")) == (self.testing, self.unit)
        self.earlier = (history.get("exposure", 0.0), history.get("events", 0.0)) if same else (0.0, 0.0)
        tally = evidence.mapped(size)
        self.evidence = evidence
        self.takes_earlier = scaled and self.earlier[0] > 0 and not holds_history
        self.reach = np.ones(size)
        has_scale = scaled and self.amount > 0
        self.counts_events_apart = has_scale and (self.takes_earlier or self.recorded.is_mapped)
        poisson = has_scale and not self.counts_events_apart
        super().__init__(tally, {"k": range(1, size + 1)}, orders(size), np.full(size, size), poisson, impact)
        self.arrange()

    @cached_property
    def recorded(self) -> Recorded:
        recorded = Recorded.of(self.evidence, self.group_size)
        return recorded.with_earlier(*self.earlier) if self.takes_earlier else recorded

    @property
    def gives_scale(self) -> bool:
        return self.is_poisson or self.counts_events_apart

    def arrange(self) -> None:
        """Lay out the tally."""
        self.count_recorded_events(np.zeros(len(self.evidence.events), dtype=int), 1)

    def count_recorded_events(self, block_of_event: Array, blocks: int) -> None:
        """After its cells, each data set gets the number of recorded events of each block."""
        if self.counts_events_apart:
            events = self.evidence.events
            column = np.where(events.part_order > 0, block_of_event[events.part_event], -1)
            matrix = sparse.hstack([self.tally.matrix, Tally.of_cells(events, column, blocks).matrix], format="csr")
            self.tally = replace(self.tally, matrix=matrix)

    def events_of(self, data_sets: Array) -> Array:
        """The number of events that the scale rests on."""
        if self.counts_events_apart:
            return data_sets[..., -1] + self.recorded.earlier_events
        return self.own(data_sets).sum(axis=-1)

    def single_exposure(self, events: Any) -> Array:
        """N_1 of the groups that the scale rests on."""
        if self.counts_events_apart:
            return self.recorded.single_exposure(events)
        return self.set_exposures(events)[..., 0]

    def set_reach(self, prior_events: Array, prior_exposure: float) -> None:
        """Say what the prior is worth, which `Recorded.reach` needs."""
        if self.amount and self.recorded.is_mapped:
            self.reach = self.recorded.reach(self.weights_after(self.n.sum(), False), prior_events, prior_exposure)

    def recorded_exposures(self, counts: Array) -> Array:
        """For each k, the recorded events to expect for each unit of Q_k."""
        weights = self.weights_after(self.own(counts).sum(), with_earlier=False)
        sets = factors.sets_containing_one(self.group_size)
        return self.single_exposure(self.events_of(counts)) * self.reach * sets / weights

    def split(self, block_of_event: Array, blocks: int, coords: Mapping[str, Sequence[Any]]) -> None:
        """Keep the counts of each plant, or each cause, apart."""
        order, size = np.tile(self.order, blocks), np.tile(self.size, blocks)
        Cells.__init__(
            self, self.tally.spread(block_of_event, blocks), coords, order, size, self.is_poisson, self.impact
        )

    def own(self, counts: Array) -> Array:
        """n_1..n_m of whoever the result is for, from data sets."""
        return self.in_cells(counts)

    @property
    def n(self) -> Array:
        return self.own(self.tally.mean)

    def set_exposures(self, events: Any, amount: Any = None) -> Array:
        """N_1..N_m."""
        amount = self.amount if amount is None else amount
        return exposure.set_exposures(self.group_size, amount, events, self.testing, self.unit)

    def weights_after(self, events: Any, with_earlier: bool = True) -> Array | None:
        """w_k of the testing scheme, if it is known."""
        if not self.scheme_known:
            return None
        amount, before = self.earlier if with_earlier else (0.0, 0.0)
        events = events if self.amount else 0 * events
        return exposure.share_weights(self.group_size, self.testing, self.unit, self.amount + amount, events + before)

    def history(self) -> dict[str, Any]:
        amount, events = self.earlier
        if self.amount:
            recorded = Recorded.of(self.evidence, self.group_size)
            amount += recorded.component_exposure / self.group_size
            events += recorded.events
        return {"testing": self.testing, "unit": self.unit, "exposure": amount, "events": events}

    def exposures(self, counts: Array) -> Draws:
        events = self.own(counts).sum()
        weights = self.weights_after(events, with_earlier=False)
        weights = np.ones(self.group_size) if weights is None else weights
        per_single = self.set_exposures(events)[0] if self.is_poisson else 1.0
        numbers = {"weights": weights, "exposure": per_single * factors.sets_containing_one(self.group_size) / weights}
        if self.counts_events_apart:
            numbers["recorded_events"] = np.asarray(self.events_of(counts))
            numbers["recorded_exposure"] = self.recorded_exposures(counts)
            numbers["reach"] = self.reach
        return numbers

    @property
    def weights(self) -> Tensor:
        return self.given["weights"]

    def weights_of(self, plant: int | None) -> Array | None:
        return self.weights_after(self.n.sum())

    def n_of(self, data_sets: Array, plant: int | None = 0) -> Draws:
        return {"n": self.own(data_sets)}

    def means(self, q: Tensor, *_: Tensor) -> Tensor:
        """n_k is in proportion to N_k Q_k."""
        means = self.given["exposure"] * q
        return means if self.is_poisson else normalise(means)

    def observe_basic(self, q: Tensor, *_: Tensor) -> None:
        self.observe(self.means(q))
        self.observe_recorded(q)

    def observe_recorded(self, q: Tensor) -> None:
        if self.counts_events_apart:
            expected = (self.given["recorded_exposure"] * q).sum()
            observed.poisson("recorded_events", expected, self.given["recorded_events"], None)

    def expected_recorded(self, q: Array) -> Array:
        """The recorded events to expect, for each draw of Q_1..Q_m, though the fit does not use the exposure."""
        weights = self.weights_after(self.n.sum(), with_earlier=False)
        per_event = self.recorded.single_exposure(self.recorded.events) * self.reach / weights
        return q @ (per_event * factors.sets_containing_one(self.group_size))


class CountsByPlant(MappedCounts):
    """Plants x multiplicities. `n` and `amount` are those of the chosen plant, once there is one."""

    def __init__(self, evidence: Evidence, size: int, impact: str, scaled: bool) -> None:
        super().__init__(evidence, size, impact, scaled, {})
        rows = evidence.group_exposure(size) if self.amount else []
        plant_of_row = plant_numbers(evidence, (plant for plant, _, _ in rows))
        self.amounts = np.bincount(plant_of_row, [amount for _, _, amount in rows], len(evidence.plants))
        self.by_plant = []
        if self.counts_events_apart:
            self.by_plant = [Recorded.of(evidence.of_plant(plant), size) for plant in evidence.plants]
        self.fleet_reach = self.reach
        self.plant: int | None = None

    def arrange(self) -> None:
        plants = self.evidence.plants
        plant_of_event = plant_numbers(self.evidence, self.evidence.events.plant)
        self.split(plant_of_event, len(plants), {"plant": plants} | self.coords)
        self.count_recorded_events(plant_of_event, len(plants))

    def set_reach(self, prior_events: Array, prior_exposure: float) -> None:
        if self.counts_events_apart:
            weights = exposure.share_weights(self.group_size, self.testing, self.unit)
            self.reach = self.fleet_reach = self.recorded.reach(weights, prior_events)
            self.typical_events = prior_events + self.recorded.mapped_counts.sum(axis=0)

    def choose(self, plant: int | None) -> None:
        """None is a new plant, which has no record."""
        self.plant, self.amount = plant, 0.0 if plant is None else float(self.amounts[plant])
        self.reach = self.fleet_reach
        if self.counts_events_apart and plant is not None:
            self.recorded = self.by_plant[plant]
            others = np.maximum(self.typical_events - self.recorded.mapped_counts.sum(axis=0), TINY)
            self.reach = self.recorded.reach(self.weights_after(self.n.sum()), others)

    def own(self, counts: Array) -> Array:
        table = self.in_cells(counts).reshape(*counts.shape[:-1], *self.shape)
        return table[..., self.plant or 0, :] * (self.plant is not None)

    def events_of(self, data_sets: Array) -> Array:
        if self.counts_events_apart and self.plant is not None:
            return data_sets[..., len(self.order) + self.plant]
        return self.own(data_sets).sum(axis=-1)

    def single_exposure(self, events: Any) -> Array:
        return 0.0 * events if self.plant is None else super().single_exposure(events)

    def numbers(self, counts: Array) -> Draws:
        table = self.table(counts)
        if self.counts_events_apart:
            events = counts[len(self.order) :]
            tests = np.array([plant.single_exposure(seen) for plant, seen in zip(self.by_plant, events)])
        else:
            events = table.sum(axis=1)
            tests = self.set_exposures(events, self.amounts)[:, 0]
        weights = exposure.share_weights(self.group_size, self.testing, self.unit)
        return {"counts": table, "events": events, "tests": tests, "weights": weights, "reach": self.fleet_reach}


class CountsByNamedCause(MappedCounts):
    """The multiplicities of each named cause, and then of the events that name none.

    The share of each multiplicity's events that name a cause is taken as fixed.
    """

    def arrange(self) -> None:
        evidence, size = self.evidence, self.group_size
        self.causes = sorted(set(evidence.events.cause_name) - {""}) or ["(unstated)"]
        block = {cause: number for number, cause in enumerate([*self.causes, ""])}
        labels = [f"{k} failed, {cause or 'no cause'}" for cause in block for k in range(1, size + 1)]
        self.split(
            np.array([block[cause] for cause in evidence.events.cause_name], dtype=int), len(block), {"cell": labels}
        )
        super().arrange()
        self.named = np.nan_to_num(ratio(self.known(self.tally.mean).sum(axis=1), self.n), nan=1.0)

    def _blocks(self, counts: Array) -> Array:
        return self.in_cells(counts).reshape(*counts.shape[:-1], -1, self.group_size)

    def own(self, counts: Array) -> Array:
        return self._blocks(counts).sum(axis=-2)

    def known(self, counts: Array) -> Array:
        """The events of known cause, as multiplicities x causes."""
        return self._blocks(counts)[..., :-1, :].swapaxes(-1, -2)

    def exposures(self, counts: Array) -> Draws:
        return super().exposures(counts) | {"named": self.named}

    @property
    def possible(self) -> Array:
        return np.concatenate([*[self.named > 0] * len(self.causes), self.named < 1])

    def split_by(self, cause_given_k: Tensor) -> "CountsByNamedCause":
        return self.using({**self.given, "cause_given_k": cause_given_k})

    def spread(self, by_order: Tensor, xp: Any = np) -> Tensor:
        """The cells' means, from those of the multiplicities."""
        named, pi = self.given["named"], self.given["cause_given_k"]
        blocks = [named * pi[..., cause] for cause in range(len(self.causes))]
        return xp.concatenate([by_order * share for share in (*blocks, 1 - named)], axis=-1)

    def observe_basic(self, q: Tensor, *_: Tensor) -> None:
        self.observe(self.spread(self.means(q), pt))
        self.observe_recorded(q)
