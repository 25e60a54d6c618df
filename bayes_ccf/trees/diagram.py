"""A decision diagram as arrays by level, evaluated for many draws at a time with sums of positive terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.groups import Chances

_CACHED_CELLS, _MOST_CELLS = 1_500_000, 16_000_000
_EFFICIENT_COLUMNS, _MOST_COLUMNS = 64, 2048


class Variable(NamedTuple):
    """A basic event; or for a group's member, its failing when `failed` of the `seen` members before it have."""

    event: str
    group: str | None = None
    seen: int = 0
    failed: int = 0


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are false and true. Those of level i, counted from the bottom, are starts[i]..starts[i + 1].

    `order` holds the components as the diagram asks for them, from the top.
    """

    order: tuple[str, ...]
    variables: tuple[Variable, ...]
    starts: tuple[int, ...]
    high: Array
    low: Array
    root: int

    @property
    def size(self) -> int:
        return len(self.high)

    @property
    def columns(self) -> int:
        """How many draws to evaluate at a time."""
        wanted = max(_CACHED_CELLS // self.size, _EFFICIENT_COLUMNS)
        return max(min(wanted, _MOST_COLUMNS, _MOST_CELLS // self.size), 2)

    def rows(self, level: int) -> slice:
        return slice(self.starts[level], self.starts[level + 1])

    @cached_property
    def incoming(self) -> list[Any]:
        """For each level, the matrix that sums its nodes' incoming edges. High edges come before low ones."""
        from scipy.sparse import csr_array

        edges = np.arange(2 * self.size, dtype=np.int32)
        matrix = csr_array((np.ones(len(edges)), (np.concatenate([self.high, self.low]), edges)))
        matrix.resize(self.size, len(edges))
        return [matrix[self.rows(level)] for level in range(len(self.variables))]


class Evaluation:
    """Every node's probability, for `chances` with a row for each level and a column for each draw."""

    def __init__(self, diagram: Diagram, chances: Chances) -> None:
        self.diagram, self.chances = diagram, chances
        self.values = np.empty((diagram.size, chances.fails.shape[1]))
        self.values[0], self.values[1] = 0, 1
        for level in range(len(diagram.variables)):
            self._combine(level, chances.fails[level], chances.works[level])
        self.top = self.values[diagram.root].copy()

    def _children(self, level: int) -> tuple[Array, Array]:
        rows = self.diagram.rows(level)
        return self.values.take(self.diagram.high[rows], axis=0), self.values.take(self.diagram.low[rows], axis=0)

    def _combine(self, level: int, fails: Array, works: Array) -> None:
        high, low = self._children(level)
        high *= fails
        low *= works
        np.add(high, low, out=self.values[self.diagram.rows(level)])

    @cached_property
    def reach(self) -> Array:
        """The probability that the walk from the root passes each node."""
        diagram = self.diagram
        reach, flow = np.empty_like(self.values), np.empty((2, *self.values.shape))
        edges = flow.reshape(2 * diagram.size, -1)
        for level in reversed(range(len(diagram.variables))):
            rows = diagram.rows(level)
            reach[rows] = 1 if rows.start == diagram.root else diagram.incoming[level] @ edges
            np.multiply(reach[rows], self.chances.fails[level], out=flow[0, rows])
            np.multiply(reach[rows], self.chances.works[level], out=flow[1, rows])
        return reach

    def slope(self, level: int) -> Array:
        """The top with this level's variable true, less the top with it false."""
        high, low = self._children(level)
        high -= low
        return np.asarray(np.einsum("nd,nd->d", high, self.reach[self.diagram.rows(level)]))

    def change(self, levels: Array, changed: Chances) -> Array:
        """What the top gains when these levels, in rising order, take other chances.

        The levels change one at a time from the bottom. Each step is its slope times its change, and leaves the
        reach of the levels above as it was. So only the nodes between the first and the last are evaluated again.
        """
        gain = np.zeros_like(self.top)
        if not len(levels):
            return gain
        span = slice(self.diagram.starts[levels[0]], self.diagram.starts[levels[-1]])
        kept, own = self.values[span].copy(), {int(level): row for row, level in enumerate(levels)}
        for level in range(levels[0], levels[-1] + 1):
            fails, works = self.chances.fails[level], self.chances.works[level]
            if level in own:
                new_fails, new_works = changed.fails[own[level]], changed.works[own[level]]
                gain += self.slope(level) * np.where(fails < 0.5, new_fails - fails, works - new_works)
                fails, works = new_fails, new_works
            if level < levels[-1]:
                self._combine(level, fails, works)
        self.values[span] = kept
        return gain
