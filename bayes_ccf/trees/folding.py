"""Choosing what to fold away in a large diagram, and measuring the error that this makes.

One pass up gives each node's probability, and one pass down the chance of reaching it. Both are made at the means
and in a few stressed cases. A node is held at its mean if its movement, times its reach, is a negligible part of
every result. The folded diagram is then held against the whole one in the most extreme draws, and the limit for
"negligible" is lowered until they agree.
"""

from collections.abc import Sequence

import numpy as np

from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.trees.batches import DiagramBatch
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.diagram import MOST_CELLS
from bayes_ccf.trees.folded import Evaluation, Folded, Output, Reference
from bayes_ccf.trees.groups import Chances

PROMISED_ERROR = 1e-4
"""The relative error that folding may make in any result, in any draw."""

# The draws that are checked must keep well below the promise, as others could be somewhat worse.
_TOLERANCE = PROMISED_ERROR / 5
_NEGLIGIBLE_AT_FIRST = (2e-9, 3e-7)
_TIGHTENINGS = [4.0**-step for step in range(10)]
# A node's part can grow, in one draw, by about the product of the largest excesses of variables over their means.
_NEGLIGIBLE_AFTER_GROWTH = 5e-4
_EXCESSES_MULTIPLIED = 3
_STRESS = (0.01, 0.99)
_DRAWS_FOR_STRESS = 2000
_EXTREME_LEVELS = 120
_EXTREME_DRAWS = 4
# Putting the mix of its children in a node's place costs as much as evaluating it in so many draws.
_DRAWS_WORTH_MIXING = 1000


def exactly_folded(
    batch: DiagramBatch, outputs: Sequence[Output], state: State, moving_levels: Array, count: int
) -> Folded:
    """Only what is the same in every draw is folded, so there is no error."""
    diagram = batch.diagram
    first_draw = batch.levels.chances(state)
    reference = Reference(first_draw.fails[:, 0], first_draw.works[:, 0], diagram.probabilities(first_draw)[:, 0])
    live = diagram.above(moving_levels) & diagram.below([node for output in outputs for node in output])
    remaining = diagram.by_node(moving_levels) if count >= _DRAWS_WORTH_MIXING else live
    return Folded(diagram, outputs, reference, live, remaining)


class Folder:
    """Folds one diagram for `count` draws of a state. What moves in the `other` state is kept too."""

    def __init__(
        self, batch: DiagramBatch, state: State, count: int, moving_levels: Array, other: State | None
    ) -> None:
        self._batch = batch
        self._state = state
        self._count = count
        self._moving_levels = moving_levels
        sample = slice(0, min(count, _DRAWS_FOR_STRESS, max(MOST_CELLS // (4 * batch.levels.count + 1), 2)))
        drawn = batch.levels.chances(state, sample)
        cases = [_mean(drawn), _stressed(drawn)]
        if other is not None:
            cases.append(_mean(batch.levels.chances(other, sample)))
        self._cases = Chances.side_by_side(cases)
        self._values = np.ascontiguousarray(batch.diagram.probabilities(self._cases).T)
        rows, growth = self._extremes(count, sample.stop)
        self._negligible = float(np.clip(_NEGLIGIBLE_AFTER_GROWTH / growth, *_NEGLIGIBLE_AT_FIRST))
        self._checked = batch.levels.chances(state, rows)
        roots = batch.diagram.roots
        self._in_full = dict(zip(roots, batch.diagram.at_nodes(self._checked, roots)))

    def _extremes(self, count: int, step: int) -> tuple[Array, float]:
        """The draws to check, and the most by which a node's part may grow in one draw.

        They are the draws in which a variable is furthest above its mean, and those where a few are at once.
        """
        levels = np.flatnonzero(self._moving_levels)
        means = np.maximum(self._cases.fails[levels, :1], np.finfo(float).tiny)
        peaks = []
        peak_rows = []
        growths = []
        overall = []
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            excess = self._batch.levels.chances(self._state, rows, levels).fails / means
            excess = np.minimum(excess, count)  # More can only come from a mean that the sample missed.
            peaks.append(excess.max(axis=1))
            peak_rows.append(start + excess.argmax(axis=1))
            growths.append(np.maximum(np.sort(excess, axis=0)[-_EXCESSES_MULTIPLIED:], 1).prod(axis=0))
            overall.append(np.log(excess + 1e-3).sum(axis=0))
        by_level = np.take_along_axis(np.array(peak_rows), np.argmax(peaks, axis=0)[None], axis=0)[0]
        highest_first = dict.fromkeys(by_level[np.argsort(-np.max(peaks, axis=0), kind="stable")].tolist())
        growth = np.concatenate(growths)
        most_growth = np.argsort(-growth, kind="stable")[:_EXTREME_DRAWS]
        lowest = np.argsort(np.concatenate(overall), kind="stable")[:_EXTREME_DRAWS]
        return np.unique([*list(highest_first)[:_EXTREME_LEVELS], *most_growth, *lowest]), float(growth.max())

    def folded(self, outputs: Sequence[Output]) -> tuple[Folded, float]:
        """The folded diagram, and the largest relative error of an output in the draws that were checked."""
        reference = Reference(self._cases.fails[:, 0], self._cases.works[:, 0], self._values[0])
        in_full = np.array([sum(self._in_full[node] for node in output) for output in outputs])
        of_node, of_variable = self._movements(outputs)
        for tightening in _TIGHTENINGS:
            negligible = self._negligible * tightening
            moving = of_variable > negligible
            folded = Folded(self._batch.diagram, outputs, reference, moving | (of_node > negligible), moving)
            difference = np.abs(Evaluation(folded, self._checked.rows(folded.levels)).outputs - in_full)
            error = float((difference / np.maximum(in_full, np.finfo(float).tiny)).max())
            if error <= _TOLERANCE:
                return folded, error
        return exactly_folded(self._batch, outputs, self._state, self._moving_levels, self._count), 0.0

    def _movements(self, outputs: Sequence[Output]) -> tuple[Array, Array]:
        """The share of the outputs that is lost by holding each node at its mean, and by holding just its variable."""
        diagram = self._batch.diagram
        with_variable = np.flatnonzero(diagram.by_node(self._moving_levels))
        levels = np.searchsorted(diagram.starts, with_variable, side="right") - 1
        of_node, of_variable = np.zeros((2, diagram.size))
        at_means = self._relative_reach(outputs, 0)
        for case in range(1, len(self._values)):
            values = self._values[case]
            reach = np.maximum(self._relative_reach(outputs, case), at_means)
            np.maximum(of_node, reach * np.abs(values - self._values[0]), out=of_node)
            slope = reach[with_variable] * (values[diagram.high[with_variable]] - values[diagram.low[with_variable]])
            step = self._cases.fails[:, case] - self._cases.fails[:, 0]
            of_variable[with_variable] = np.maximum(of_variable[with_variable], np.abs(slope * step[levels]))
        return of_node, of_variable

    def _relative_reach(self, outputs: Sequence[Output], case: int) -> Array:
        """Each node's reach from each output, over that output's value, summed over the outputs."""
        roots = [node for output in outputs for node in output]
        totals = [self._values[case, list(output)].sum() for output in outputs]
        weights = np.repeat(np.nan_to_num(ratio(1.0, totals), posinf=0), [len(output) for output in outputs])
        return self._batch.diagram.reach(self._cases.fails[:, case], self._cases.works[:, case], roots, weights)


def _mean(drawn: Chances) -> Chances:
    """A chance that is the same in every draw keeps its last digit."""
    means = [values[:, :1] + (values - values[:, :1]).mean(axis=1, keepdims=True) for values in drawn]
    return Chances(*np.maximum(means, 0))


def _stressed(drawn: Chances) -> Chances:
    """Two cases: every variable low at once, and every variable high at once."""
    moves = np.flatnonzero(np.ptp(drawn.fails, axis=1) > 0)
    stressed = drawn.columns(np.zeros(len(_STRESS), int))
    stressed.fails[moves] = np.quantile(drawn.fails[moves], _STRESS, axis=1).T
    stressed.works[moves] = np.quantile(drawn.works[moves], 1 - np.array(_STRESS), axis=1).T
    return stressed
