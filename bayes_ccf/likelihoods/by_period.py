"""Mapped counts with a row for each period, for a trend."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, normalise, poisson_log_pmf
from bayes_ccf.inference.backend import dim
from bayes_ccf.likelihoods import observed
from bayes_ccf.likelihoods.mapped import Blocks, MappedCounts
from bayes_ccf.likelihoods.recorded import Recorded, is_shared_out


class CountsByPeriod(MappedCounts):
    """The likelihood of `whole`, period by period. Methods that take Q_k take it as ... x periods x orders.

    If nothing is mapped, each period's counts are Poisson(N_k Q_k). Otherwise they are multinomial, and each period's
    recorded events are Poisson. If Q_total is given, the total of the recorded events is taken as given too: only the
    periods that they fell in count.
    """

    def __init__(self, whole: MappedCounts) -> None:
        self.whole = whole
        self.timeline = whole.evidence.timeline()
        size = whole.group_size
        super().__init__(whole.evidence, size, whole.impact, uses_exposure=whole.gives_scale, earlier=whole.earlier)
        if not self.gives_scale:
            with_recorded = sparse.hstack([self.tally.matrix, self._recorded_columns(self.blocks())], format="csr")
            self.tally = replace(self.tally, matrix=with_recorded)
        self.reach = whole.reach

        periods = [self._recorded_in(shares) for shares in self.timeline.shares.T]
        self.amounts = np.array([period.amounts.sum() for period in periods])
        """Each period's group demands or hours."""
        self.component_exposures = np.array([period.component_exposure for period in periods])
        self._tests_after_event = np.array([period.tests_after_event for period in periods])
        by_size_mix = np.array([period.relative_exposures() for period in periods])
        self._reach_by_period = self.reach * by_size_mix / self.recorded.relative_exposures()

        times = self.timeline.times
        self.middle = float(np.average(times, weights=self.component_exposures))
        """t_0: the year that the priors are for."""
        self.length = float(times[-1] - times[0])
        """L: the years from the first period to the last."""

    def blocks(self) -> Blocks:
        times = self.timeline.times.tolist()
        return Blocks(self.timeline.period_of_event, len(times), {"period": times, "k": range(1, self.group_size + 1)})

    def _recorded_in(self, row_shares: Array) -> Recorded:
        """One period's part of each exposure row, with a part of the events that is in proportion."""
        whole = self.recorded
        if is_shared_out(self.evidence):  # The mix of sizes is then the same in every period.
            stated = np.array([amount for _, _, amount in self.evidence.exposure_rows])
            row_shares = stated @ row_shares / stated.sum()
        amounts = whole.amounts * row_shares
        share = whole.exposure_sizes @ amounts / whole.component_exposure
        return replace(whole, amounts=amounts, counts=whole.counts * share)

    def elapsed(self, years: Any) -> Array:
        """s: the time from the middle of the record, in record lengths."""
        return (np.asarray(years) - self.middle) / self.length

    def structure(self) -> Hashable:
        return super().structure(), self.gives_scale

    # The counts

    def recorded_by_period(self, data_sets: Array) -> Array:
        if self.is_poisson:
            return self.by_block(data_sets).sum(axis=-1)
        return data_sets[..., len(self.order) :]

    @property
    def counted_apart(self) -> Array:
        return self.recorded_by_period(self.tally.mean)

    def as_whole(self, data_sets: Array) -> Array:
        """The same data sets as `whole` has them, with the periods added up."""
        counts = self.reported_counts(data_sets)
        if not self.counts_events_apart:
            return counts
        return np.concatenate([counts, self.events_of(data_sets)[..., None]], axis=-1)

    def single_exposures(self, events: Array) -> Array:
        """N_1 of each period, in the recorded groups, when they have had so many events."""
        return self.component_exposures + events * self._tests_after_event

    def observed_basic_events(self) -> Array:
        """Each period's own estimate of Q_1..Q_m: n_k / N_k."""
        n = self.by_block(self.tally.mean)
        return n / exposure.set_exposures(self.group_size, self.amounts, self.counted_apart, self.testing, self.unit)

    # Given Q_k

    def exposures(self, data_set: Array) -> Draws:
        numbers = super().exposures(data_set) | {"elapsed": self.elapsed(self.timeline.times)}
        events = self.recorded_by_period(data_set)
        if self.is_poisson:
            by_set = exposure.set_exposures(self.group_size, self.amounts, events, self.testing, self.unit)
            return numbers | {"exposure": by_set}
        per_single = self._reach_by_period * factors.sets_containing_one(self.group_size) / numbers["weights"]
        return numbers | {
            "recorded_events": events,
            "recorded_exposure": self.single_exposures(events)[:, None] * per_single,
        }

    def expected_recorded(self, q: Tensor) -> Tensor:
        """The mean of each period's recorded events, where they are counted apart from the cells."""
        expected = super().expected_recorded(q)
        return expected if self.gives_scale else normalise(expected) * self.numbers["recorded_events"].sum()

    def recorded_log_likelihood(self, expected: Array) -> Array:
        events = self.numbers["recorded_events"]
        logs = poisson_log_pmf(events, expected).sum(axis=-1)
        # Poisson counts are multinomial when their total is given.
        return logs if self.gives_scale else logs - poisson_log_pmf(events.sum(), events.sum())

    def observe_basic_events(self, q: Tensor) -> None:
        self.observe(self.means(q))
        if self.is_poisson:
            return
        expected = super().expected_recorded(q)
        events = self.numbers["recorded_events"]
        if self.gives_scale:
            observed.poisson("recorded_events", expected, events, (dim("period"),))
        else:
            observed.multinomial("recorded_events", normalise(expected), events, (dim("period"),))
