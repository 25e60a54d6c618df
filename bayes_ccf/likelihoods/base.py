"""A table of counts that is Poisson, or multinomial along its last axis."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise, orders, settle
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods import observed
from bayes_ccf.limits import MAX_GROUP_SIZE, check_cells

MOST_EVENT_POINTS = 500
"""Up to so many events, the log-likelihood has a point for each."""


class Cells:
    """`order` and `size` say, for each cell of the flattened table, how many failed and out of how many.

    Methods take `log_means` as draws x cells: logs of expected counts if Poisson, and of chances if not.
    """

    def __init__(
        self, tally: Tally, coords: Mapping[str, Sequence[Any]], order: Array, size: Array, poisson: bool, impact: str
    ) -> None:
        self.tally, self.coords, self.order, self.size = tally, dict(coords), order, size
        self.is_poisson, self.impact = poisson, impact
        self.shape = tuple(map(len, coords.values()))

    @property
    def gives_scale(self) -> bool:
        """Whether the likelihood says how often events come."""
        return self.is_poisson

    def completed(self, data_sets: Array) -> Array:
        """Data sets that have only their cells get the average of the other counts."""
        others = self.tally.mean[data_sets.shape[1] :]
        return np.hstack([data_sets, np.tile(others, (len(data_sets), 1))])

    def in_cells(self, data_sets: Array) -> Array:
        """A data set has a count for each cell, and may have other counts after those."""
        return data_sets[..., : len(self.order)]

    @property
    def is_certain(self) -> bool:
        """Whether the posterior is that of the average counts."""
        return self.impact == "average" or not len(self.tally.uncertain)

    @cached_property
    def mixtures(self) -> tuple[Array, Array] | None:
        """Under the `likelihood` treatment: each distinct uncertain event's chances over the cells, and its weight."""
        if self.impact != "likelihood" or self.is_certain:
            return None
        uncertain = self.tally.uncertain
        check_cells(len(uncertain), len(self.order), "The uncertain events", 'Use `impact="average"`.')
        vectors = self.in_cells(self.tally.by_event[uncertain].toarray())
        totals = vectors.sum(axis=1)
        chances, like = np.unique(settle(vectors / totals[:, None]), axis=0, return_inverse=True)
        return chances, settle(np.bincount(like.ravel(), totals * self.tally.count[uncertain]))

    @property
    def sure(self) -> Array:
        """The counts that every data set has."""
        return self.tally.mean if self.is_certain else self.tally.certain

    def table(self, counts: Array, events: Array | None = None) -> Array:
        """What is observed. `events` are all the events, where `counts` holds only the certain ones."""
        return self.in_cells(counts).reshape(self.shape)

    def exposures(self, counts: Array) -> Draws:
        """Whatever else the likelihood takes from the evidence."""
        return {}

    def numbers(self, counts: Array) -> Draws:
        """All that a graph takes from one data set."""
        table = self.table(counts if self.mixtures is None else self.sure, counts)
        is_whole = (self.impact != "hypotheses" or self.is_certain) and not (table % 1).any() and table.sum() < 2**31
        found = {"counts": table.astype(np.int32) if is_whole else table} | self.exposures(counts)
        return found | dict(zip(("mixtures", "mixture_weights"), self.mixtures or ()))

    @cached_property
    def given(self) -> Mapping[str, Tensor]:
        return self.numbers(self.tally.mean)

    def using(self, numbers: Mapping[str, Tensor]) -> Self:
        """With a graph's own variables for its numbers."""
        changed = copy.copy(self)
        changed.given = numbers
        return changed

    def structure(self) -> Hashable:
        """All that a graph depends on besides its numbers."""
        return type(self).__name__, self.is_poisson, self.order.tobytes(), self.size.tobytes()

    def observe(self, means: Tensor, logs: Tensor = None) -> None:
        """Add the observed variable, `counts`. `means` has the table's shape, and `logs` may give their logs."""
        dims = tuple(map(observed.dim, self.coords))
        if self.is_poisson:
            observed.poisson("counts", means, self.given["counts"], dims)
        else:
            observed.multinomial("counts", means, self.given["counts"], dims, logs)
        if self.mixtures is not None:
            chances = (self.given["mixtures"].reshape((-1, *self.shape)) * means).sum(
                axis=tuple(range(1, means.ndim + 1))
            )
            pm.Potential("uncertain_events", (self.given["mixture_weights"] * pt.log(chances + TINY)).sum())

    def by_order(self, per_cell: Array) -> Array:
        return per_cell @ (self.order[:, None] == orders(int(self.order.max())))

    @property
    def can_be_checked(self) -> bool:
        """Whether the counts by multiplicity can be set against a model's."""
        return 0 < self.order.max() <= MAX_GROUP_SIZE

    @cached_property
    def seen(self) -> Array:
        """The average table, flattened."""
        return self.table(self.tally.mean).ravel()

    @cached_property
    def trials(self) -> Array:
        """What turns each cell's mean or chance into an expected count."""
        totals = self.seen.reshape(self.shape).sum(axis=-1, keepdims=True)
        return np.broadcast_to(1.0 if self.is_poisson else totals, self.shape).ravel()

    def terms(self, log_means: Array) -> tuple[Array, Array]:
        """The log mean of each kind of observation (a cell or a mixture), and how many there were."""
        counts = self.given["counts"].ravel()
        if self.mixtures is None:
            return log_means, counts
        mixed = np.log(np.exp(log_means) @ self.mixtures[0].T + TINY)
        return np.hstack([log_means, mixed]), np.append(counts, self.mixtures[1])

    def log_likelihood(self, log_means: Array) -> Array:
        logs, counts = self.terms(log_means)
        table = self.given["counts"]
        rest = -np.exp(log_means).sum(axis=1) if self.is_poisson else special.gammaln(table.sum(axis=-1) + 1).sum()
        return logs @ counts + rest - special.gammaln(table + 1).sum()

    @property
    def possible(self) -> Array:
        """Which cells an event can fall in."""
        return self.order > 0

    def pointwise(self, log_means: Array) -> tuple[str, Array]:
        """The log-likelihood by event, or else by cell. What belongs to no one point is shared out evenly."""
        counts, means = self.seen[self.possible], (np.exp(log_means) * self.trials)[:, self.possible] + TINY
        if not (counts % 1).any() and 1 < counts.sum() <= MOST_EVENT_POINTS:
            kind, own = "event", np.repeat(np.log(normalise(means)), counts.astype(int), axis=1)
        else:
            kind, own = "count", counts * np.log(means) - means - special.gammaln(counts + 1)
        return kind, own + ((self.log_likelihood(log_means) - own.sum(axis=1)) / own.shape[1])[:, None]

    def predict(self, log_means: Array, rng: np.random.Generator) -> Array:
        """A new table for each draw."""
        means = np.exp(log_means).reshape(-1, *self.shape)
        if self.is_poisson:
            return rng.poisson(np.minimum(means, 1e18))
        return rng.multinomial(self.seen.reshape(self.shape).sum(axis=-1).round().astype(np.int64), normalise(means))
