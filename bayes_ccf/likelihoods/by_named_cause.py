"""Mapped counts, split by the cause that the analyst names."""

from functools import cached_property

import numpy as np

from bayes_ccf.formulas.arrays import Array, Draws, Tensor, array_module, ratio
from bayes_ccf.likelihoods.mapped import Blocks, MappedCounts

UNSTATED = "(unstated)"


class CountsByNamedCause(MappedCounts):
    """The multiplicities of each named cause, and then those of the events that name none.

    Methods take Q as orders x causes. The share of each order's events that name a cause is taken as fixed.
    """

    @cached_property
    def causes(self) -> list[str]:
        return sorted(set(self.evidence.events.cause_name) - {""}) or [UNSTATED]

    def blocks(self) -> Blocks:
        block_of_cause = {cause: number for number, cause in enumerate([*self.causes, ""])}
        of_event = np.array([block_of_cause[cause] for cause in self.evidence.events.cause_name], dtype=int)
        orders = range(1, self.group_size + 1)
        labels = [f"{k} failed, {cause or 'no cause'}" for cause in block_of_cause for k in orders]
        return Blocks(of_event, len(block_of_cause), {"cell": labels})

    def with_known_cause(self, data_sets: Array) -> Array:
        """The events that name a cause, as orders x causes."""
        return self.by_block(data_sets)[..., :-1, :].swapaxes(-1, -2)

    @cached_property
    def _share_named(self) -> Array:
        return np.nan_to_num(ratio(self.with_known_cause(self.tally.mean).sum(axis=1), self.n), nan=1.0)

    def exposures(self, data_set: Array) -> Draws:
        return super().exposures(data_set) | {"named": self._share_named}

    @property
    def possible(self) -> Array:
        return np.concatenate([np.tile(self._share_named > 0, len(self.causes)), self._share_named < 1])

    def spread(self, by_order_and_cause: Tensor) -> Tensor:
        """The cells' means, from those of each order and cause."""
        named = self.numbers["named"]
        blocks = [named * by_order_and_cause[..., cause] for cause in range(len(self.causes))]
        unnamed = (1 - named) * by_order_and_cause.sum(axis=-1)
        return array_module(unnamed).concatenate([*blocks, unnamed], axis=-1)

    def means(self, q: Tensor) -> Tensor:
        means = self.spread(self.numbers["exposure"][:, None] * q)
        return means if self.is_poisson else means / means.sum(axis=-1, keepdims=True)

    def expected_recorded(self, q: Tensor) -> Tensor:
        return super().expected_recorded(q.sum(axis=-1))
