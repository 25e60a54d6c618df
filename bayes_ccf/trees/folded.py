"""A diagram cut down to the nodes whose variable moves, and evaluated for many draws at a time.

A node whose variable keeps one chance in every draw is a fixed mix of its two children. Putting that mix in its
place, again and again, leaves each edge of the other nodes as a weighted sum of such nodes and of a constant.
All the weights are positive, so small probabilities keep their digits.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.groups import Chances

# Long sums are slower than the nodes that they stand for. On the way to them, they may be longer for a while.
_TERMS_AS_SLOW_AS_A_NODE = 15
_MOST_TERMS_PER_NODE = 40
_LEAST_TERMS_ALLOWED = 10_000
_STEPS_WORTH_A_SQUARING = 8

Output = tuple[int, ...]
"""The nodes whose probabilities add up to one result."""


class Reference(NamedTuple):
    """The chances by level, and the probabilities by node, at which whatever does not move is held."""

    fails: Array
    works: Array
    values: Array


class _Layer(NamedTuple):
    """The nodes of one component, none of which leads to another. `edges` has their high edges, then their low."""

    nodes: slice
    chance_rows: Array
    edges: Any


class Folded:
    """Only the `live` nodes are followed; the others are constants. Of the live ones, the `moving` ones remain.

    `levels` are the diagram's levels whose chances it needs. Its own node 0 is the constant 1.
    """

    def __init__(
        self, diagram: Diagram, outputs: Sequence[Output], reference: Reference, live: Array, moving: Array
    ) -> None:
        nodes = np.flatnonzero(live)
        level_of = np.searchsorted(diagram.starts, nodes, side="right") - 1
        high = _pointing_at(diagram.high[nodes], nodes, reference.values)
        low = _pointing_at(diagram.low[nodes], nodes, reference.values)
        mixes = high * reference.fails[level_of, None] + low * reference.works[level_of, None]
        roots = np.concatenate([np.array(output, int) for output in outputs])
        output_of_root = np.repeat(np.arange(len(outputs)), [len(output) for output in outputs])
        sums = sparse.csr_array((np.ones(len(roots)), (output_of_root, np.arange(len(roots)))))
        sums = sums @ _pointing_at(roots, nodes, reference.values)
        remains = moving[nodes]
        kept = np.flatnonzero(remains)
        edges = _without_mixes(sparse.vstack([high[kept], low[kept], sums], format="csr"), mixes, remains)
        if edges is None:
            remains = np.ones(len(nodes), bool)
            edges = sparse.vstack([high, low, sums], format="csr")
        self.levels, chance_rows = np.unique(level_of[remains], return_inverse=True)
        self.size = len(chance_rows) + 1
        self.outputs = edges[2 * len(chance_rows) :]
        self._edges = edges[: 2 * len(chance_rows)]
        components = np.array([diagram.variables[level].component for level in self.levels], int)[chance_rows]
        self.layers = self._layers(components, chance_rows) if len(components) else []

    def _layers(self, components: Array, chance_rows: Array) -> list[_Layer]:
        starts = np.flatnonzero(np.diff(components, prepend=-1, append=-1)).tolist()
        spans = list(itertools.pairwise(starts))
        layer_of_node = np.repeat(np.arange(len(spans)), np.diff(starts))
        by_layer = self._edges[np.argsort(np.tile(layer_of_node, 2), kind="stable")]
        layers = []
        for start, stop in spans:
            rows = chance_rows[start:stop]
            shared_row = rows[0] == rows[-1]
            layers.append(
                _Layer(slice(start + 1, stop + 1), rows[:1] if shared_row else rows, by_layer[2 * start : 2 * stop])
            )
        return layers

    @cached_property
    def incoming(self) -> list[Any]:
        """For each layer, the matrix that sums what flows into its nodes along all high edges and all low ones."""
        by_target = sparse.csr_array(self._edges.T)
        return [by_target[layer.nodes] for layer in self.layers]


def _pointing_at(targets: Array, live_nodes: Array, values: Array) -> Any:
    """A row for each target: 1 in the column of a live node, which counts from 1, or else its value in column 0."""
    place = np.searchsorted(live_nodes, targets)
    is_live = np.append(live_nodes, -1)[place] == targets
    entries = np.where(is_live, 1.0, values[targets]), np.where(is_live, place + 1, 0), np.arange(len(targets) + 1)
    return sparse.csr_array(entries, shape=(len(targets), len(live_nodes) + 1))


def _without_mixes(edges: Any, mixes: Any, remains: Array) -> Any:
    """The edges as sums of the constant and the nodes that remain. None if those sums would be too long."""
    if remains.all():
        return edges
    stays = np.append(True, remains)
    of_constant = sparse.csr_array((1, len(stays)))
    step = sparse.vstack([of_constant, mixes * ~remains[:, None]]) + sparse.diags_array(stays.astype(float))
    step = sparse.csr_array(step)
    step.eliminate_zeros()
    while not stays[edges.indices].all():
        lengths = np.diff(step.indptr)
        if edges.nnz > max(_MOST_TERMS_PER_NODE * len(stays), _LEAST_TERMS_ALLOWED):
            return None
        # Squaring the step doubles its stride, and is worth it while that costs less than a few steps do.
        if lengths[step.indices].sum() < _STEPS_WORTH_A_SQUARING * max(lengths[edges.indices].sum(), len(stays)):
            step = step @ step
        edges = edges @ step
    is_faster = edges.nnz <= max(_TERMS_AS_SLOW_AS_A_NODE * len(stays), _LEAST_TERMS_ALLOWED)
    return edges[:, np.flatnonzero(stays)] if is_faster else None


class Evaluation:
    """A folded diagram in some draws. `chances` has a row for each of its levels, and a column for each draw."""

    def __init__(self, folded: Folded, chances: Chances) -> None:
        self._folded = folded
        self._chances = chances
        self._values = np.empty((folded.size, chances.fails.shape[1]))
        self._values[0] = 1
        for layer in folded.layers:
            self._combine(layer, *self._children(layer), chances)
        self.outputs: Array = folded.outputs @ self._values

    def _children(self, layer: _Layer) -> tuple[Array, Array]:
        both = layer.edges @ self._values
        return both[: len(both) // 2], both[len(both) // 2 :]

    def _combine(self, layer: _Layer, high: Array, low: Array, chances: Chances) -> None:
        high *= chances.fails[layer.chance_rows]
        low *= chances.works[layer.chance_rows]
        np.add(high, low, out=self._values[layer.nodes])

    @cached_property
    def _reach(self) -> Array:
        """What the first output gains for each unit that a node gains."""
        folded = self._folded
        from_output = folded.outputs[[0]].toarray().T
        reach = np.empty_like(self._values)
        flow = np.empty((2, folded.size - 1, reach.shape[1]))
        for layer, incoming in zip(reversed(folded.layers), reversed(folded.incoming)):
            reach[layer.nodes] = incoming @ flow.reshape(-1, reach.shape[1]) + from_output[layer.nodes]
            sources = slice(layer.nodes.start - 1, layer.nodes.stop - 1)
            np.multiply(reach[layer.nodes], self._chances.fails[layer.chance_rows], out=flow[0, sources])
            np.multiply(reach[layer.nodes], self._chances.works[layer.chance_rows], out=flow[1, sources])
        return reach

    def gain(self, is_changed: Array, new: Chances) -> Array:
        """What the first output gains when the marked levels take these other chances.

        The layers change one at a time from the bottom. Each step is its slope times its change, and leaves the
        reach of the layers above as it was. So only the nodes from the first to the last are evaluated again.
        """
        gain = np.zeros(self._values.shape[1])
        touched = [number for number, layer in enumerate(self._folded.layers) if is_changed[layer.chance_rows].any()]
        if not touched:
            return gain
        old = self._chances
        chances = Chances(old.fails.copy(), old.works.copy())
        chances.fails[is_changed], chances.works[is_changed] = new
        rise = np.zeros_like(old.fails)
        before = old.rows(is_changed)
        rise[is_changed] = np.where(before.fails < 0.5, new.fails - before.fails, before.works - new.works)
        layers = self._folded.layers[touched[0] : touched[-1] + 1]
        span = slice(layers[0].nodes.start, layers[-1].nodes.start)
        kept = self._values[span].copy()
        for layer in layers:
            high, low = self._children(layer)
            if is_changed[layer.chance_rows].any():
                gain += ((high - low) * self._reach[layer.nodes] * rise[layer.chance_rows]).sum(axis=0)
            if layer is not layers[-1]:
                self._combine(layer, high, low, chances)
        self._values[span] = kept
        return gain
