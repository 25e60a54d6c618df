"""Profile likelihood for the models of factors, where a result has no interval in closed form.

The count of each multiplicity is Poisson, with a mean of its own, and the maximum is at the counts themselves. So there
is nothing to search for, and the region has no arms. The cuts are those of the exact Poisson interval, so that these
intervals agree with the closed forms wherever one count decides both.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_ccf.estimators.profile import LOWER, UPPER, End, Intervals, Quantity, Region, exact_cuts
from bayes_ccf.estimators.reported import Exactly, profiled, reported_quantities
from bayes_ccf.estimators.search import CountLikelihood
from bayes_ccf.formulas.arrays import TINY, Array, Draws, tail_sums

LARGEST_GROUP = 32
"""The time grows about as the fourth power of the group size, so a larger group gets none of these intervals."""

_LOG_LIMIT = 300.0
_EMPTY_CELLS_TRIED = 3


@dataclass(frozen=True)
class Defence:
    """A defence against some causes. Causes of which it leaves the same share are taken together, as one class."""

    known: Array
    """The events whose cause is known, as orders x classes."""
    left: Array
    """The share of each class's events that is left."""

    @classmethod
    def against(cls, known_by_cause: Array, left_by_cause: Array) -> "Defence":
        left = np.unique(left_by_cause)
        return cls(known_by_cause @ (left_by_cause[:, None] == left), left)

    @classmethod
    def none(cls, counts: Array) -> "Defence":
        return cls(counts[:, None], np.ones(1))


@dataclass(frozen=True)
class MultiplicityProfile:
    """A *cell* is one order and one class of cause. Without a defence there is only one class."""

    counts: Array
    """The events of each order."""
    defence: Defence
    results_from: Callable[[Array, Array], Draws]
    """Takes rows of each order's mean count, before and after the defence, to Q and beta."""
    exactly: Exactly
    is_lumped: bool
    """Whether every multiple failure is taken for one of the whole group."""

    @property
    def _best_means(self) -> Array:
        known = self.defence.known
        return self.counts[:, None] * known / np.maximum(known.sum(axis=1, keepdims=True), TINY)

    def _region(self, means_at: Callable[[Array], Array], limit: float) -> tuple[Region, dict[str, Quantity]]:
        """`means_at` takes points to the mean count of each cell."""
        known = self.defence.known

        def by_order_and_class(points: Array) -> Array:
            return means_at(points).reshape(len(points), *known.shape)

        def expected(points: Array) -> Array:
            """Each order's count is Poisson, and its known causes are multinomial."""
            means = by_order_and_class(points)
            totals = means.sum(axis=2, keepdims=True)
            by_class = known.sum(axis=1, keepdims=True) * means / np.maximum(totals, TINY)
            return np.hstack([totals[..., 0], by_class.reshape(len(points), -1)])

        def results_at(points: Array) -> Draws:
            means = by_order_and_class(points)
            return self.results_from(means.sum(axis=2), means @ self.defence.left)

        events_left = self._best_means @ self.defence.left / self.defence.left.max()
        events = tail_sums(events_left)
        if self.is_lumped:
            events[2:] = events[1]
        likelihood = CountLikelihood(np.append(self.counts, known), expected)
        quantities = reported_quantities(results_at, self.exactly, events)
        return Region(likelihood, 0.0, np.inf, limit), quantities

    def _lower_ends(self, estimates: Mapping[str, float], level: float) -> dict[str, float]:
        """A mean can fall by many powers of ten, so the coordinates are logs. Empty cells stay empty."""
        best = self._best_means.ravel()
        is_seen = best > 0
        is_used = is_seen | self._is_single()
        region, quantities = self._region(lambda points: np.where(is_used, np.exp(points), 0.0), _LOG_LIMIT)
        region.keep(np.log(np.maximum(best, 1e-100))[None])
        start = np.log(np.where(is_seen, best, 0.1))
        ends = {}
        for label, quantity in profiled(quantities, estimates).items():
            if estimates[label] == 0:
                ends[label] = 0.0
                continue
            # With no event of its own, a quantity is above 0 only by the lower orders.
            end = End(quantity, LOWER, exact_cuts(quantity.events or self.counts.sum(), level)[0])
            region.push(start, end, is_used)
            ends[label] = float(quantity.at(region.furthest(end)[0][None])[0])
        return ends

    def _is_single(self) -> Array:
        """These cells can lower a share by rising, even if they are empty."""
        return np.arange(self.defence.known.size) < len(self.defence.left)

    def _upper_ends(self, estimates: Mapping[str, float], level: float) -> dict[str, float]:
        """An empty cell can fill, so the coordinates are square roots, which reach 0."""
        best = self._best_means.ravel()
        region, quantities = self._region(np.square, np.inf)
        region.keep(np.sqrt(best)[None])
        empty = np.flatnonzero(best == 0)
        one_filled = np.sqrt(best + np.eye(len(best))[empty])
        ends = {}
        for label, quantity in profiled(quantities, estimates).items():
            end = End(quantity, UPPER, exact_cuts(quantity.events, level)[1])
            # The deviance of an empty cell is in proportion to its mean, so only those that add most will fill.
            is_free = best > 0
            if len(empty):
                gains = end.reach(quantity.at(one_filled))
                is_free[empty[np.argsort(-gains, kind="stable")[:_EMPTY_CELLS_TRIED]]] = True
            region.push(np.sqrt(best + is_free / is_free.sum()), end, is_free)
            region.push(region.furthest(end)[0], end, is_free)
            ends[label] = float(quantity.at(region.furthest(end)[0][None])[0])
        return ends

    def intervals(self, estimates: Mapping[str, float], level: float) -> Intervals:
        """For those of `at_least[k]`, `Q[k]` and `beta` that `estimates` has a value for."""
        lower = self._lower_ends(estimates, level)
        upper = self._upper_ends(estimates, level)
        return {label: (min(lower[label], estimates[label]), max(upper[label], estimates[label])) for label in lower}
