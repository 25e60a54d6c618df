"""A decision diagram as arrays by level, evaluated with sums of positive terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.groups import Chances

MOST_CELLS = 16_000_000
"""The most numbers that one evaluation may hold."""
_CELLS_AT_A_TIME = 2_000_000
_EFFICIENT_COLUMNS = 16


class Variable(NamedTuple):
    """A component's failing. For a group's member, it is its failing when `failed` of the `seen` before it have."""

    component: int
    group: int | None = None
    seen: int = 0
    failed: int = 0


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are false and true. Those of level i, counted from the bottom, are starts[i]..starts[i + 1].

    A node leads to `high` if its level's variable is true, and else to `low`. `roots` has a node for each root of
    the logic. `order` holds the components as the diagram asks for them, from the top.
    """

    order: tuple[int, ...]
    variables: tuple[Variable, ...]
    starts: tuple[int, ...]
    high: Array
    low: Array
    roots: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.high)

    def upwards(self) -> Iterator[tuple[int, slice]]:
        """Each level with its nodes, from the bottom."""
        return enumerate(map(slice, self.starts, self.starts[1:]))

    def downwards(self) -> list[tuple[int, slice]]:
        return list(self.upwards())[::-1]

    def by_node(self, by_level: Array) -> Array:
        """Each level's value, repeated for its nodes. The two terminal nodes get 0."""
        return np.repeat(np.insert(by_level, 0, 0), np.diff(self.starts, prepend=0))

    def probabilities(self, chances: Chances) -> Array:
        """Each node's probability of leading to true, as nodes x columns, from chances as levels x columns."""
        values = np.empty((self.size, chances.fails.shape[1]))
        values[0] = 0
        values[1] = 1
        for level, nodes in self.upwards():
            high = values.take(self.high[nodes], axis=0)
            low = values.take(self.low[nodes], axis=0)
            high *= chances.fails[level]
            low *= chances.works[level]
            np.add(high, low, out=values[nodes])
        return values

    def at_nodes(self, chances: Chances, nodes: Sequence[int]) -> Array:
        """The probabilities of a few nodes, for any number of columns."""
        step = max(_CELLS_AT_A_TIME // self.size, min(_EFFICIENT_COLUMNS, MOST_CELLS // self.size), 1)
        chunks = [chances.columns(slice(start, start + step)) for start in range(0, chances.fails.shape[1], step)]
        return np.concatenate([self.probabilities(chunk)[list(nodes)] for chunk in chunks], axis=1)

    def reach(self, fails: Array, works: Array, roots: Sequence[int], weights: Array | float = 1.0) -> Array:
        """The probability that a walk down passes each node, summed over the roots with these weights."""
        reach = np.zeros(self.size)
        np.add.at(reach, list(roots), weights)
        for level, nodes in self.downwards():
            np.add.at(reach, self.high[nodes], reach[nodes] * fails[level])
            np.add.at(reach, self.low[nodes], reach[nodes] * works[level])
        return reach

    def below(self, roots: Sequence[int]) -> Array:
        """Which nodes a walk down from these roots can pass."""
        passed = np.zeros(self.size, bool)
        passed[list(roots)] = True
        for _, nodes in self.downwards():
            here = passed[nodes]
            passed[self.high[nodes][here]] = True
            passed[self.low[nodes][here]] = True
        return passed

    def above(self, levels: Array) -> Array:
        """Which nodes depend on a level that is marked True."""
        depends = self.by_node(levels)
        for level, nodes in self.upwards():
            if not levels[level]:
                depends[nodes] = depends[self.high[nodes]] | depends[self.low[nodes]]
        return depends
