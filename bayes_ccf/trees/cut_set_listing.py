"""The probabilities of all the minimal cut sets above a cut-off, from a diagram of logic without negations.

All paths go down the diagram together, a level at a time. One is dropped as soon as its likeliest ending falls short,
or a success deletes it, or it cannot be minimal. For that, each of its failures has a shadow: the node that the path
would have reached without it. If a shadow meets the path, that failure has made no difference.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.batches import DiagramBatch
from bayes_ccf.trees.diagram import Diagram

MOST_PATHS = 5_000_000
_FALSE = 0
_TRUE = 1


class Wanted(NamedTuple):
    """The cut sets of one root that reach a `least` probability, and make none of the `deleting` roots hold."""

    root: int
    deleting: Sequence[int]
    least: float


class _OpenPaths(NamedTuple):
    """A row for each path: what it is wanted for, its node, its probability, and a bit for each level that failed.

    `successes` has its nodes in the systems that delete terms. There and in `shadows`, a place not in use is false.
    """

    wanted: Array
    node: Array
    probability: Array
    failed: Array
    successes: Array
    shadows: Array

    def chosen(self, rows: Array) -> "_OpenPaths":
        return _OpenPaths(*(column[rows] for column in self))

    def has_failed(self, level: int) -> Array:
        return np.asarray(self.failed[:, level // 8] & (1 << level % 8) > 0)

    def finished(self) -> "_OpenPaths":
        return self._replace(successes=self.successes[:, :0], shadows=self.shadows[:, :0])


def _joined(parts: Sequence[_OpenPaths]) -> _OpenPaths:
    _check_count(parts)
    return _OpenPaths(*map(np.concatenate, zip(*parts)))


def _check_count(parts: Sequence[_OpenPaths]) -> None:
    if sum(len(part.node) for part in parts) > MOST_PATHS:
        raise InputError(f"One sequence or gate has over {MOST_PATHS:,} sets above the cut-off. Raise `cut_off=`.")


def probabilities_above(
    batch: DiagramBatch, wanted: Sequence[Wanted], chances: Mapping[str, float], impossible: Sequence[Sequence[str]]
) -> list[Array]:
    """The probabilities of the cut sets, for each that is wanted.

    Sets that hold all the events of an `impossible` set are left out. Those events must be in no series.
    """
    if not wanted:
        return []
    try:
        return _probabilities(batch, wanted, chances, impossible)
    except InputError:
        if len(wanted) == 1:
            raise
    return [_probabilities(batch, [one], chances, impossible)[0] for one in wanted]


def _probabilities(
    batch: DiagramBatch, wanted: Sequence[Wanted], chances: Mapping[str, float], impossible: Sequence[Sequence[str]]
) -> list[Array]:
    levels = batch.levels
    least = np.array([one.least for one in wanted]) * (1 - 1e-9)
    series = [np.array([chances[name] for name in levels.series[level]]) for level in range(levels.count)]
    paths = _minimal_paths(batch.diagram, wanted, [events.max() for events in series], least)
    for names in impossible:
        if all(name in levels.events for name in names):
            paths = paths.chosen(~np.all([paths.has_failed(levels.events[name]) for name in names], axis=0))
    for level, events in enumerate(series):
        if len(events) > 1 and events.max() > 0:
            paths = _with_each_event(paths, level, np.sort(events)[-2::-1] / events.max(), least)
    return [paths.probability[paths.wanted == number] for number in range(len(wanted))]


def _at_roots(diagram: Diagram, wanted: Sequence[Wanted]) -> _OpenPaths:
    count = len(wanted)
    successes = np.zeros((count, max(len(one.deleting) for one in wanted)), np.int32)
    for row, one in zip(successes, wanted):
        row[: len(one.deleting)] = [diagram.roots[root] for root in one.deleting]
    return _OpenPaths(
        wanted=np.arange(count, dtype=np.int32),
        node=np.array([diagram.roots[one.root] for one in wanted], np.int32),
        probability=np.ones(count),
        failed=np.zeros((count, len(diagram.variables) // 8 + 1), np.uint8),
        successes=successes,
        shadows=np.zeros((count, 1), np.int32),
    )


def _minimal_paths(diagram: Diagram, wanted: Sequence[Wanted], chances: Sequence[float], least: Array) -> _OpenPaths:
    """A series counts with the chance of its likeliest event."""
    likeliest_ending = np.zeros(diagram.size)
    likeliest_ending[_TRUE] = 1
    for level, nodes in diagram.upwards():
        if_fails = likeliest_ending[diagram.high[nodes]] * chances[level]
        likeliest_ending[nodes] = np.maximum(if_fails, likeliest_ending[diagram.low[nodes]])
    finished: list[_OpenPaths] = []

    def still_going(paths: _OpenPaths) -> _OpenPaths:
        is_kept = paths.probability * likeliest_ending[paths.node] >= least[paths.wanted]
        is_kept &= ~(paths.successes == _TRUE).any(axis=1) & ~(paths.shadows == paths.node[:, None]).any(axis=1)
        finished.append(paths.finished().chosen(is_kept & (paths.node == _TRUE)))
        _check_count(finished)
        return paths.chosen(is_kept & (paths.node > _TRUE))

    paths = still_going(_at_roots(diagram, wanted))
    for level, nodes in diagram.downwards():
        is_here = paths.node >= nodes.start
        if paths.shadows[is_here].all(axis=1).any():  # A path has no place left for one more shadow.
            paths = paths._replace(shadows=np.pad(paths.shadows, ((0, 0), (0, 1))))
        failing = paths.chosen(is_here)
        without_this_failure = diagram.low[failing.node]
        free_place = (failing.shadows == _FALSE).argmax(axis=1)
        _step(failing, nodes, diagram.high)
        _step(paths, nodes, diagram.low)
        failing.shadows[np.arange(len(free_place)), free_place] = without_this_failure
        failing.probability[:] *= chances[level]
        failing.failed[:, level // 8] |= 1 << level % 8
        if is_here.any():
            paths = still_going(_joined([paths, failing]))
    return _joined(finished)


def _step(paths: _OpenPaths, level: slice, edges: Array) -> None:
    """Move every node that is on this level along one of its edges."""
    for nodes in (paths.node, paths.successes, paths.shadows):
        is_here = nodes >= level.start
        nodes[is_here] = edges[nodes[is_here]]


def _with_each_event(paths: _OpenPaths, level: int, ratios: Array, least: Array) -> _OpenPaths:
    """The sets, and their copies with another event of one series. `ratios` are to its likeliest, and fall."""
    parts = [paths]
    copies = paths.chosen(paths.has_failed(level))
    for ratio in ratios:
        copies = copies.chosen(copies.probability * ratio >= least[copies.wanted])
        if not len(copies.node):
            break
        parts.append(copies._replace(probability=copies.probability * ratio))
        _check_count(parts)
    return _joined(parts) if len(parts) > 1 else paths
