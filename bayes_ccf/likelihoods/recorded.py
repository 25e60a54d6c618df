"""Events and exposure as they were recorded, from which a multiplicity model learns its scale.

Mapping turns ten failures in pairs into forty in a group of eight. That is the NRC's convention for the factors, but
Q_total must still rest on ten failures. So the mapped counts give the factors alone, and the number of recorded
events is Poisson, with the mean that the recorded groups would have. docs/methods.md has the equations.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array, orders, settle
from bayes_ccf.formulas.exposure import DEMANDS, STAGGERED


def times_seen(target: int, recorded_size: float) -> Array:
    """For k = 1..target: how many events a group of the recorded size sees, for each event of order k in the target.

    A smaller group sees the event if it holds one of the k. A larger group has more single failures, and sees each
    multiple failure once.
    """
    if recorded_size > target:
        return np.where(orders(target) == 1, recorded_size / target, 1.0)
    taken = np.arange(target)
    misses_next = np.maximum(target - recorded_size - taken, 0) / (target - taken)
    return 1 - np.cumprod(misses_next)


@dataclass(frozen=True, eq=False)
class Recorded:
    """One population's record, to be used for a group of `target`."""

    target: int
    testing: str | None
    unit: str | None
    exposure_sizes: Array
    """The group size of each row of exposure."""
    amounts: Array
    """Each row's group demands or hours."""
    event_sizes: Array
    """The group sizes that the events were recorded in."""
    counts: Array
    """The recorded events, as `event_sizes` x the number failed."""
    mapped_counts: Array
    """What they become in the target group, as `event_sizes` x the number failed."""
    earlier_events: float = 0.0
    """Events of an earlier step, in groups of the target size. Their exposure is a row of `amounts`."""

    @classmethod
    def of(cls, evidence: Evidence, target: int) -> "Recorded":
        events = evidence.events
        event_sizes, size_of_event = np.unique(np.nan_to_num(events.size, nan=target), return_inverse=True)
        part_event = events.part_event
        part_counts = events.part_amount * events.outcome_weight[events.part_outcome]
        part_counts = part_counts * (events.count * events.applicability)[part_event]
        largest = int(np.ceil(max([*event_sizes, *evidence.sizes], default=target)))
        counts = np.zeros((len(event_sizes), largest + 1))
        np.add.at(counts, (size_of_event[part_event], events.part_order), part_counts)
        counts = counts[:, 1:]

        if set(event_sizes) <= {target}:
            mapped_counts = np.zeros((len(event_sizes), target))
            mapped_counts[:, :largest] = counts[:, :target]
        else:
            in_size = size_of_event == np.arange(len(event_sizes))[:, None]
            mapped_counts = (in_size * events.count) @ evidence.mapped(target).by_event
        sizes, amounts = _exposure_by_size(evidence, target, event_sizes, counts.sum(axis=1))
        return cls(target, evidence.testing, evidence.unit, sizes, amounts, event_sizes, counts, mapped_counts)

    def with_earlier(self, amount: float, events: float) -> "Recorded":
        """With the exposure and the events of earlier steps, which were of the target size."""
        return replace(
            self,
            exposure_sizes=np.append(self.exposure_sizes, self.target),
            amounts=np.append(self.amounts, amount),
            earlier_events=events,
        )

    @cached_property
    def is_mapped(self) -> bool:
        """Whether any event or exposure is of another size than the target."""
        sizes = [*self.exposure_sizes[self.amounts > 0], *self.event_sizes[self.counts.any(axis=1)]]
        return any(size != self.target for size in sizes)

    @property
    def events(self) -> float:
        return float(settle(self.counts.sum() + self.earlier_events))

    @property
    def component_exposure(self) -> float:
        return float(settle(self.exposure_sizes @ self.amounts))

    @property
    def _exposure_shares(self) -> Array:
        return self.exposure_sizes * self.amounts / max(self.component_exposure, 1e-300)

    @property
    def tests_after_event(self) -> float:
        """How many other components a failure in a staggered test has tested, on average."""
        if (self.testing, self.unit) != (STAGGERED, DEMANDS):
            return 0.0
        return self._exposure_shares @ (self.exposure_sizes - 1)

    def single_exposure(self, events: Any) -> Any:
        """N_1: the tests or hours of single components, with the tests that so many staggered failures prompted."""
        return self.component_exposure + events * self.tests_after_event

    def scheme_weights(self) -> Array:
        """w_k in the recorded groups, for the orders of `counts`."""
        k = orders(self.counts.shape[1])
        if self.testing != STAGGERED:
            return k
        mean_size = self.component_exposure / self.amounts.sum()
        per_set = exposure.per_set(mean_size, k, self.amounts.sum(), self.events, self.testing, self.unit)
        return k * per_set[0] / per_set

    def _exposure_by_order(self, weights: Array) -> Array:
        """For each k: the recorded events to expect if all events were of order k, and came at a rate of 1."""
        m = self.target
        holds_tested = orders(m) / m
        seen = np.zeros(m)
        for size, amount, share in zip(self.exposure_sizes, self.amounts, self._exposure_shares):
            if self.testing != STAGGERED:
                seen += amount * times_seen(m, size)
                continue
            seen += size * amount * holds_tested
            if self.unit == DEMANDS:
                seen += share * self.events * np.maximum(times_seen(m, size) - holds_tested, 0)
        return seen * weights / holds_tested

    def relative_exposures(self) -> Array:
        """For each k, how well this mix of sizes sees events of order k, against single failures."""
        by_order = self._exposure_by_order(np.ones(self.target))
        return by_order / by_order[0]

    def reach(self, weights: Array, prior_events: Array, prior_exposure: float = 0.0) -> Array:
        """r_k: how many recorded events stand for one event of order k in the target group, against a single failure.

        It is 1 when nothing is mapped. `weights` are the target's w_k. The prior on the factors is worth
        `prior_events`, by order. A prior on the event rate is worth `prior_exposure`, in groups of the target size.
        """
        if not self.is_mapped or not self.amounts.any():
            return np.ones(self.target)
        by_order = self._exposure_by_order(weights) + prior_exposure
        reach = by_order / by_order[0]
        if self.testing == STAGGERED:
            return reach
        return reach * self._mapping_correction(reach, prior_events)

    def _mapping_correction(self, reach: Array, prior_events: Array) -> float:
        """Mapping loses some of an event's failures, or splits it. This gives each event back its recorded size."""
        k = orders(self.target)
        typical = prior_events + self.mapped_counts.sum(axis=0)
        events = typical @ reach
        failures = typical @ k
        for size, counts, mapped in zip(self.event_sizes, self.counts, self.mapped_counts):
            events += self.target / size * (counts.sum() - mapped @ times_seen(self.target, size))
            failures += self.target / size * (counts @ orders(len(counts))) - mapped @ k
        events_per_failure = np.clip(events / failures, 1 / max(self.target, self.counts.shape[1]), 1)
        return float(events_per_failure * (typical @ k) / (typical @ reach))


def is_shared_out(evidence: Evidence) -> bool:
    """Whether an exposure names no group size, though the events are of several."""
    return len(evidence.sizes) > 1 and any(np.isnan(size) for _, size, _ in evidence.exposure_rows)


def _exposure_by_size(evidence: Evidence, target: int, event_sizes: Array, events: Array) -> tuple[Array, Array]:
    """Group sizes, and their group demands or hours.

    An exposure that names no size is shared out among the sizes so that their components fail equally often.
    """
    if not is_shared_out(evidence):
        rows = evidence.group_exposure(target)
        return np.array([size for _, size, _ in rows], dtype=float), np.array([amount for _, _, amount in rows])
    if not events.any():
        event_sizes = np.array(evidence.sizes)
        events = event_sizes
    is_by_component = (evidence.testing, evidence.unit) == (STAGGERED, DEMANDS)
    group_shares = events / event_sizes / (events.sum() if is_by_component else (events / event_sizes).sum())
    sizes: list[float] = []
    amounts: list[float] = []
    for _, size, amount in evidence.exposure_rows:
        if np.isnan(size):
            sizes.extend(event_sizes)
            amounts.extend(amount * group_shares)
        else:
            sizes.append(size)
            amounts.append(amount / size if is_by_component else amount)
    return np.array(sizes), np.array(amounts)
