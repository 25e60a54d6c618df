"""A table of counts that is Poisson, or multinomial along its last axis."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise, orders, poisson_log_pmf, settle
from bayes_ccf.inference.backend import dim, pm, pt
from bayes_ccf.likelihoods import observed
from bayes_ccf.limits import MAX_GROUP_SIZE, check_cells

MOST_EVENT_POINTS = 500
"""Up to so many events, the log-likelihood has a point for each."""


class UncertainEvents(NamedTuple):
    """Each distinct uncertain event, under the `likelihood` treatment."""

    chances: Array
    """The analyst's chance that it fell in each cell, as events x cells."""
    weights: Array
    """How many events it counts for."""


class Likelihood:
    """The counts that a model is fitted to.

    A *data set* is a row of counts: one for each cell of the flattened table, and then any others that the likelihood
    needs. There are several when events are uncertain. `tally.mean` is their average.

    Methods take `log_means` as draws x cells: the log of each expected count if the table is Poisson, and of each
    chance if it is multinomial.
    """

    def __init__(
        self,
        tally: Tally,
        coords: Mapping[str, Sequence[Any]],
        *,
        order: Array,
        size: Array,
        is_poisson: bool,
        impact: str,
    ) -> None:
        self.tally = tally
        self.coords = dict(coords)
        self.shape = tuple(map(len, coords.values()))
        self.order = order
        """For each cell, how many failed."""
        self.size = size
        """For each cell, how many could have."""
        self.is_poisson = is_poisson
        self.impact = impact

    # The counts

    @property
    def gives_scale(self) -> bool:
        """Whether it says how often events come, and not only of what kind they are."""
        return self.is_poisson

    @property
    def is_certain(self) -> bool:
        """Whether the posterior is that of the average counts."""
        return self.impact == "average" or not len(self.tally.uncertain)

    @property
    def certain_counts(self) -> Array:
        """The counts that every data set has."""
        return self.tally.mean if self.is_certain else self.tally.certain

    @cached_property
    def uncertain_events(self) -> UncertainEvents | None:
        if self.impact != "likelihood" or self.is_certain:
            return None
        uncertain = self.tally.uncertain
        check_cells(len(uncertain), len(self.order), "The uncertain events", 'Use `impact="average"`.')
        vectors = self.in_cells(self.tally.by_event[uncertain].toarray())
        totals = vectors.sum(axis=1)
        chances, kind = np.unique(settle(vectors / totals[:, None]), axis=0, return_inverse=True)
        return UncertainEvents(chances, settle(np.bincount(kind.ravel(), totals * self.tally.count[uncertain])))

    def in_cells(self, data_sets: Array) -> Array:
        return data_sets[..., : len(self.order)]

    def table(self, data_set: Array, all_events: Array | None = None) -> Array:
        """What is observed. `all_events` is the whole data set, where `data_set` holds only its certain events."""
        return self.in_cells(data_set).reshape(self.shape)

    @cached_property
    def seen(self) -> Array:
        """The average table, flattened."""
        return self.table(self.tally.mean).ravel()

    @property
    def events(self) -> float:
        """How many events the scale rests on."""
        return float(self.by_order(self.seen).sum())

    @property
    def counted_apart(self) -> Any:
        """The recorded events that a model's `expected_recorded` is the mean of."""
        return self.events

    def by_order(self, per_cell: Array) -> Array:
        """Summed over the cells in which 1, 2, 3... failed."""
        return per_cell @ (self.order[:, None] == orders(int(self.order.max())))

    def reported_counts(self, data_sets: Array) -> Array | None:
        """n_1..n_m of whoever the result is for, if the events are all of the target size or are mapped to it."""
        return None

    @property
    def can_be_checked(self) -> bool:
        """Whether the counts by multiplicity can be set against a model's."""
        return 0 < self.order.max() <= MAX_GROUP_SIZE

    @property
    def possible(self) -> Array:
        """Which cells an event can fall in."""
        return self.order > 0

    @cached_property
    def trials(self) -> Array:
        """What turns each cell's mean or chance into an expected count."""
        totals = self.seen.reshape(self.shape).sum(axis=-1, keepdims=True)
        return np.broadcast_to(1.0 if self.is_poisson else totals, self.shape).ravel()

    # In a graph

    def exposures(self, data_set: Array) -> Draws:
        """The numbers that a graph takes from the evidence, besides the counts."""
        return {}

    def numbers_of(self, data_set: Array) -> Draws:
        """All the numbers that a graph takes from one data set."""
        uncertain = self.uncertain_events
        table = self.table(data_set if uncertain is None else self.certain_counts, data_set)
        is_one_data_set = self.impact != "hypotheses" or self.is_certain
        is_whole = is_one_data_set and not (table % 1).any() and table.sum() < 2**31
        numbers = {"counts": table.astype(np.int32) if is_whole else table} | self.exposures(data_set)
        if uncertain is not None:
            numbers |= {"mixtures": uncertain.chances, "mixture_weights": uncertain.weights}
        return numbers

    @cached_property
    def numbers(self) -> Mapping[str, Tensor]:
        """Those of the average data set; or in a copy from `using`, a graph's own variables for them."""
        return self.numbers_of(self.tally.mean)

    def using(self, numbers: Mapping[str, Tensor]) -> Self:
        changed = copy.copy(self)
        changed.numbers = numbers
        return changed

    def structure(self) -> Hashable:
        """All that a graph depends on besides its numbers."""
        return type(self).__name__, self.is_poisson, self.order.tobytes(), self.size.tobytes()

    def observe(self, means: Tensor, log_means: Tensor = None) -> None:
        """Add the observed variable, `counts`. `means` has the table's shape. Give their logs if they can underflow."""
        dims = tuple(map(dim, self.coords))
        if self.is_poisson:
            observed.poisson("counts", means, self.numbers["counts"], dims)
        else:
            observed.multinomial("counts", means, self.numbers["counts"], dims, log_means)
        if self.uncertain_events is not None:
            in_each_cell = self.numbers["mixtures"].reshape((-1, *self.shape)) * means
            chances = in_each_cell.sum(axis=tuple(range(1, means.ndim + 1)))
            pm.Potential("uncertain_events", (self.numbers["mixture_weights"] * pt.log(chances + TINY)).sum())

    # On draws

    def terms(self, log_means: Array) -> tuple[Array, Array]:
        """The log mean of each kind of observation (a cell or an uncertain event), and how many there were."""
        counts = self.numbers["counts"].ravel()
        uncertain = self.uncertain_events
        if uncertain is None:
            return log_means, counts
        log_mixtures = np.log(np.exp(log_means) @ uncertain.chances.T + TINY)
        return np.hstack([log_means, log_mixtures]), np.append(counts, uncertain.weights)

    def log_likelihood(self, log_means: Array) -> Array:
        logs, counts = self.terms(log_means)
        table = self.numbers["counts"]
        rest = -np.exp(log_means).sum(axis=1) if self.is_poisson else special.gammaln(table.sum(axis=-1) + 1).sum()
        return logs @ counts + rest - special.gammaln(table + 1).sum()

    def pointwise(self, log_means: Array) -> tuple[str, Array]:
        """The log-likelihood by event, or else by cell. What belongs to no one point is shared out evenly."""
        counts = self.seen[self.possible]
        expected = (np.exp(log_means) * self.trials)[:, self.possible] + TINY
        if not (counts % 1).any() and 1 < counts.sum() <= MOST_EVENT_POINTS:
            point = "event"
            logs = np.repeat(np.log(normalise(expected)), counts.astype(int), axis=1)
        else:
            point = "count"
            logs = poisson_log_pmf(counts, expected)
        return point, shared_out(logs, self.log_likelihood(log_means) - logs.sum(axis=1))

    def predict(self, log_means: Array, rng: np.random.Generator) -> Array:
        """A new table for each draw."""
        means = np.exp(log_means).reshape(-1, *self.shape)
        if self.is_poisson:
            return rng.poisson(np.minimum(means, 1e18))
        totals = self.seen.reshape(self.shape).sum(axis=-1).round().astype(np.int64)
        return rng.multinomial(totals, normalise(means))


def shared_out(pointwise: Array, term: Array) -> Array:
    """A pointwise log-likelihood, with one more term for each draw shared evenly among its points."""
    return pointwise + term[:, None] / pointwise.shape[1]
