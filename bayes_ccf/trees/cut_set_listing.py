"""The probabilities of all the minimal cut sets above a cut-off, from a diagram of independent events.

All paths go down the diagram together, a level at a time. One is dropped as soon as its likeliest ending falls short.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.batches import Batch
from bayes_ccf.trees.diagram import Diagram

MOST_PATHS = 3_000_000
_PATHS_AT_A_TIME = 100_000


class _Paths(NamedTuple):
    """A row for each path: its root, its node, its probability so far, and one bit for each level that failed."""

    root: Array
    node: Array
    probability: Array
    failed: Array

    def chosen(self, rows: Array | slice) -> "_Paths":
        return _Paths(*(column[rows] for column in self))

    def has_failed(self, level: int) -> Array:
        return np.asarray(self.failed[:, level // 8] & (1 << level % 8) > 0)


def _joined(parts: Sequence[_Paths]) -> _Paths:
    paths = _Paths(*map(np.concatenate, zip(*parts)))
    _check_count(len(paths.node))
    return paths


def _check_count(count: int) -> None:
    if count > MOST_PATHS:
        raise InputError(f"One event tree or gate has over {MOST_PATHS:,} sets above the cut-off. Raise `cut_off=`.")


def probabilities_above(
    batch: Batch, chances: Mapping[str, float], impossible: Sequence[Sequence[str]], least: Array
) -> list[Array]:
    """For each root, the probabilities of its minimal cut sets that reach its `least`.

    Sets that hold all the events of an `impossible` set are left out. Those events must be in no series.
    """
    levels = batch.levels
    least = least * (1 - 1e-8)
    series = [np.array([chances[name] for name in levels.series[level]]) for level in range(levels.count)]
    paths = _paths_to_true(batch.diagram, [events.max() for events in series], least)
    for events in impossible:
        if all(name in levels.events for name in events):
            paths = paths.chosen(~np.all([paths.has_failed(levels.events[name]) for name in events], axis=0))
    chunks = [
        paths.chosen(slice(start, start + _PATHS_AT_A_TIME)) for start in range(0, len(paths.node), _PATHS_AT_A_TIME)
    ]
    paths = _joined([paths.chosen(slice(0)), *(chunk.chosen(_are_minimal(batch.diagram, chunk)) for chunk in chunks)])
    for level, events in enumerate(series):
        if len(events) > 1 and events.max() > 0:
            paths = _with_each_event(paths, level, np.sort(events)[-2::-1] / events.max(), least)
    return [paths.probability[paths.root == root] for root in range(len(least))]


def _paths_to_true(diagram: Diagram, chances: Sequence[float], least: Array) -> _Paths:
    """A series counts with the chance of its likeliest event."""
    likeliest_ending = np.zeros(diagram.size)
    likeliest_ending[1] = 1
    for level, nodes in diagram.upwards():
        if_fails = likeliest_ending[diagram.high[nodes]] * chances[level]
        likeliest_ending[nodes] = np.maximum(if_fails, likeliest_ending[diagram.low[nodes]])

    def promising(paths: _Paths) -> _Paths:
        return paths.chosen(paths.probability * likeliest_ending[paths.node] >= least[paths.root])

    count = len(diagram.roots)
    no_failures = np.zeros((count, len(chances) // 8 + 1), np.uint8)
    paths = promising(_Paths(np.arange(count, dtype=np.int32), np.array(diagram.roots), np.ones(count), no_failures))
    for level, nodes in diagram.downwards():
        here = np.flatnonzero(paths.node >= nodes.start)
        if not len(here):
            continue
        failing = paths.chosen(here)
        failing = promising(
            failing._replace(node=diagram.high[failing.node], probability=failing.probability * chances[level])
        )
        failing.failed[:, level // 8] |= 1 << level % 8
        paths.node[here] = diagram.low[paths.node[here]]
        paths = _joined([promising(paths), failing])
    return paths


def _are_minimal(diagram: Diagram, paths: _Paths) -> Array:
    """A set is minimal if the root does not hold when any one of its failures is taken away."""
    failed = np.unpackbits(paths.failed, axis=1, bitorder="little").view(bool)
    path, taken_away = np.nonzero(failed)
    level_of = diagram.by_node(np.arange(len(diagram.variables)))
    node = np.array(diagram.roots)[paths.root[path]]
    is_minimal = np.ones(len(failed), bool)
    while len(node):
        is_minimal[path[node == 1]] = False
        goes_on = node > 1
        path, taken_away, node = path[goes_on], taken_away[goes_on], node[goes_on]
        level = level_of[node]
        node = np.where(failed[path, level] & (level != taken_away), diagram.high[node], diagram.low[node])
    return is_minimal


def _with_each_event(paths: _Paths, level: int, ratios: Array, least: Array) -> _Paths:
    """The sets, and their copies with another event of one series. `ratios` are to its likeliest, and fall."""
    parts = [paths]
    copies = paths.chosen(paths.has_failed(level))
    for ratio in ratios:
        copies = copies.chosen(copies.probability * ratio >= least[copies.root])
        parts.append(copies._replace(probability=copies.probability * ratio))
        _check_count(sum(len(part.node) for part in parts))
        if not len(copies.node):
            break
    return _joined(parts)
