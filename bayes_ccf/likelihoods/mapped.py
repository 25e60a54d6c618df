"""Counts by multiplicity, with every event mapped to the target size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, normalise, orders
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.likelihoods import observed
from bayes_ccf.likelihoods.base import Likelihood
from bayes_ccf.likelihoods.recorded import Recorded


@dataclass(frozen=True)
class EarlierTests:
    """The tests behind a prior that was saved from a fit. Its alpha belongs to them too."""

    testing: str | None = None
    unit: str | None = None
    amount: float = 0.0
    """Their group demands or hours, as if of the target size."""
    events: float = 0.0
    are_in_scale: bool = True
    """Whether the prior on the scale has learnt from them. If not, this fit does."""


@dataclass(frozen=True)
class Blocks:
    """A split of the events, each part with its own n_1..n_m."""

    of_event: Array
    count: int
    coords: Mapping[str, Sequence[Any]]


class MappedCounts(Likelihood):
    """If the exposure gives the scale and nothing is mapped, the counts are Poisson(N_k Q_k).

    Otherwise they are multinomial. The exposure then gives the scale through one more Poisson count, that of the
    events as they were recorded. With `uses_exposure` false, as when Q_total is given, it gives nothing.
    """

    def __init__(
        self, evidence: Evidence, size: int, impact: str, *, uses_exposure: bool, earlier: EarlierTests | None = None
    ) -> None:
        earlier = earlier or EarlierTests()
        self.evidence = evidence
        self.group_size = size
        self.testing = evidence.testing
        self.unit = evidence.unit or earlier.unit
        self.earlier = earlier if (earlier.testing, earlier.unit) == (self.testing, self.unit) else EarlierTests()
        self.scheme_known = evidence.testing is not None or evidence.unit == HOURS
        self.amount = evidence.total_exposure(size) if self.scheme_known else 0.0
        """The group demands or hours of whoever the result is for."""
        self.reach = np.ones(size)
        """See `Recorded.reach`, which `set_reach` calls."""

        tally = evidence.mapped(size)
        has_scale = uses_exposure and self.amount > 0
        self.learns_from_earlier = has_scale and self.earlier.amount > 0 and not self.earlier.are_in_scale
        self.counts_events_apart = has_scale and (self.learns_from_earlier or self.recorded.is_mapped)
        blocks = self.blocks()
        if blocks.count > 1:
            tally = tally.spread(blocks.of_event, blocks.count)
        if self.counts_events_apart:
            tally = replace(tally, matrix=sparse.hstack([tally.matrix, self._recorded_columns(blocks)], format="csr"))
        super().__init__(
            tally,
            blocks.coords,
            order=np.tile(orders(size), blocks.count),
            size=np.full(size * blocks.count, size),
            is_poisson=has_scale and not self.counts_events_apart,
            impact=impact,
        )

    def blocks(self) -> Blocks:
        """A subclass keeps the counts of each plant or cause apart."""
        return Blocks(np.zeros(len(self.evidence.events), dtype=int), 1, {"k": range(1, self.group_size + 1)})

    def _recorded_columns(self, blocks: Blocks) -> sparse.csr_array:
        """After its cells, each data set has the number of recorded events in each block."""
        events = self.evidence.events
        column = np.where(events.part_order > 0, blocks.of_event[events.part_event], -1)
        return Tally.of_cells(events, column, blocks.count).matrix

    def by_block(self, data_sets: Array) -> Array:
        """The counts as ... x blocks x orders."""
        return self.in_cells(data_sets).reshape(*data_sets.shape[:-1], -1, self.group_size)

    def reported_counts(self, data_sets: Array) -> Array:
        return self.by_block(data_sets).sum(axis=-2)

    @property
    def n(self) -> Array:
        return self.reported_counts(self.tally.mean)

    # The testing scheme

    def set_exposures(self, events: Any) -> Array:
        """N_1..N_m of a group of the target size that has had so many events."""
        return exposure.set_exposures(self.group_size, self.amount, events, self.testing, self.unit)

    def weights_after(self, events: Any, with_earlier: bool = True) -> Array | None:
        """w_k of the testing scheme after so many events, if the scheme is known."""
        if not self.scheme_known:
            return None
        earlier = self.earlier if with_earlier else EarlierTests()
        events = events if self.amount else 0 * events
        amount = self.amount + earlier.amount
        return exposure.share_weights(self.group_size, self.testing, self.unit, amount, events + earlier.events)

    @property
    def weights(self) -> Array | None:
        return self.weights_after(self.n.sum())

    def history(self) -> dict[str, Any]:
        """These tests and the earlier ones, for the next step."""
        amount = self.earlier.amount
        events = self.earlier.events
        if self.amount:
            recorded = Recorded.of(self.evidence, self.group_size)
            amount += recorded.component_exposure / self.group_size
            events += recorded.events
        return {"testing": self.testing, "unit": self.unit, "exposure": amount, "events": events}

    # The scale

    @cached_property
    def recorded(self) -> Recorded:
        recorded = Recorded.of(self.evidence, self.group_size)
        return recorded.with_earlier(self.earlier.amount, self.earlier.events) if self.learns_from_earlier else recorded

    @property
    def gives_scale(self) -> bool:
        return self.is_poisson or self.counts_events_apart

    def events_of(self, data_sets: Array) -> Array:
        """For each data set, the number of events that the scale of whoever the result is for rests on."""
        if self.counts_events_apart:
            return data_sets[..., len(self.order) :].sum(axis=-1) + self.recorded.earlier_events
        return self.reported_counts(data_sets).sum(axis=-1)

    @property
    def events(self) -> float:
        return float(self.events_of(self.tally.mean))

    def single_exposure(self, events: Any) -> Array:
        """N_1 of the groups that the scale rests on, when they have had so many events."""
        if self.counts_events_apart:
            return self.recorded.single_exposure(events)
        return self.set_exposures(events)[..., 0]

    def set_reach(self, prior_events: Array, prior_exposure: float) -> None:
        """Say what the priors on the factors and on the event rate are worth."""
        weights = self.weights_after(self.n.sum(), with_earlier=False)
        if weights is not None:
            self.reach = self.recorded.reach(weights, prior_events, prior_exposure)

    def recorded_exposures(self, events: float, weights: Any) -> Array:
        """For each k, the recorded events to expect for each unit of Q_k."""
        return (
            self.recorded.single_exposure(events) * self.reach * factors.sets_containing_one(self.group_size) / weights
        )

    def unused_rate(self, q: Array) -> tuple[float, Array] | None:
        """If there is an exposure but it is not used: the recorded events, and their expected number for each draw."""
        if self.gives_scale or not self.amount:
            return None
        return self.recorded.events, q @ self.recorded_exposures(self.recorded.events, self.numbers["weights"])

    # Given Q_k

    def exposures(self, data_set: Array) -> Draws:
        events = self.reported_counts(data_set).sum()
        weights = self.weights_after(events, with_earlier=False)
        weights = np.ones(self.group_size) if weights is None else weights
        per_single = self.set_exposures(events)[0] if self.is_poisson else 1.0
        numbers = {"weights": weights, "exposure": per_single * factors.sets_containing_one(self.group_size) / weights}
        if self.counts_events_apart:
            numbers["recorded_events"] = np.asarray(self.events_of(data_set))
            numbers["recorded_exposure"] = self.recorded_exposures(float(self.events_of(data_set)), weights)
            numbers["reach"] = self.reach
        return numbers

    def means(self, q: Tensor) -> Tensor:
        """Each cell's expected count or chance: n_k is in proportion to N_k Q_k."""
        means = self.numbers["exposure"] * q
        return means if self.is_poisson else normalise(means)

    def expected_recorded(self, q: Tensor) -> Tensor:
        """The mean of the number of recorded events, where they are counted apart."""
        return (self.numbers["recorded_exposure"] * q).sum(axis=-1)

    def observe_basic_events(self, q: Tensor) -> None:
        self.observe(self.means(q))
        if self.counts_events_apart:
            observed.poisson("recorded_events", self.expected_recorded(q), self.numbers["recorded_events"], None)
