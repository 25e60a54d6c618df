"""One diagram in every draw: as it is, with independent members, and its gains from changes to the draws."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.progress import track
from bayes_ccf.trees.batches import DiagramBatch
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.diagram import MOST_CELLS
from bayes_ccf.trees.folded import Evaluation, Folded, Output
from bayes_ccf.trees.folding import Folder, exactly_folded

_CACHED_CELLS = 1_500_000
_EFFICIENT_COLUMNS = 64
_MOST_COLUMNS = 5000
_MANY_CHUNKS = 40

Change = tuple[str, str]
"""("group", name) makes a group's members independent. ("source", name) takes a source's draws from other rows."""


class Request(NamedTuple):
    """The `outputs` are wanted in so many `draws`, and the gains from the `changes` for those that are `detailed`."""

    outputs: Sequence[Output]
    detailed: Sequence[Output]
    state: State
    independent: State
    changes: Mapping[Change, State]
    draws: int
    may_fold: bool


class Drawn(NamedTuple):
    """By output. An array has one row if it is the same in every draw. `error` is the largest that folding made."""

    values: dict[Output, Array]
    independent: dict[Output, Array]
    gains: dict[Output, dict[Change, Array]]
    error: float


def through(batch: DiagramBatch, request: Request, progress: bool | None) -> Drawn:
    """All that is asked of one diagram."""
    run = _Run(batch, request.state, request.changes, request, progress)
    gains = {}
    if len(request.outputs) == 1 and request.detailed:
        values, gains[request.detailed[0]] = run.evaluate(request.outputs, request.changes)
    else:
        values = run.evaluate(request.outputs, {})[0]
        for output in request.detailed:
            gains[output] = run.evaluate([output], request.changes)[1] if request.changes else {}
    if not request.independent.events and not request.independent.exactly:
        return Drawn(values, values, gains, run.error)
    # It is found afresh, and not as a gain, as it can be many orders of magnitude below the top.
    error = run.error
    run = _Run(batch, request.state.changed(request.independent), {}, request, progress)
    independent = run.evaluate(request.outputs, {})[0]
    return Drawn(values, independent, gains, max(error, run.error))


class _Run:
    """One state's draws through one diagram."""

    def __init__(
        self,
        batch: DiagramBatch,
        state: State,
        changes: Mapping[Change, State],
        request: Request,
        progress: bool | None,
    ) -> None:
        self.batch = batch
        self.state = state
        self.progress = progress
        self.error = 0.0
        self.moving = batch.levels.touched(state.varying())
        self.count = request.draws if self.moving.any() else 1
        for change in changes.values():
            self.moving |= batch.levels.touched(change)
            if batch.levels.touched(change.varying()).any():
                self.count = request.draws
        self.folder = None
        if request.may_fold and self.count > 1:
            other = state.changed(request.independent) if changes else None
            self.folder = Folder(batch, state, self.count, self.moving, other)

    def _folded(self, outputs: Sequence[Output]) -> Folded:
        if self.folder is None:
            return exactly_folded(self.batch, outputs, self.state, self.moving, self.count)
        folded, error = self.folder.folded(outputs)
        self.error = max(self.error, error)
        return folded

    def evaluate(
        self, outputs: Sequence[Output], changes: Mapping[Change, State]
    ) -> tuple[dict[Output, Array], dict[Change, Array]]:
        """The outputs, and what the first of them gains from each change that the diagram feels."""
        levels = self.batch.levels
        if not self.moving.any():
            by_node = self.batch.diagram.probabilities(levels.chances(self.state))
            return {output: by_node[list(output)].sum(axis=0) for output in outputs}, {}
        folded = self._folded(outputs)
        values = np.empty((len(outputs), self.count))
        gains = {key: np.empty(self.count) for key in changes}
        touched = {key: levels.touched(change)[folded.levels] for key, change in changes.items()}
        states = {key: self.state.changed(change) for key, change in changes.items()}
        step = _columns(max(folded.size, levels.count))
        chunks = [slice(start, min(start + step, self.count)) for start in range(0, self.count, step)]
        for rows in track(chunks, len(chunks), "Evaluating draws", len(chunks) > _MANY_CHUNKS and self.progress):
            evaluation = Evaluation(folded, levels.chances(self.state, rows, folded.levels))
            values[:, rows] = evaluation.outputs
            for key, is_changed in touched.items():
                new = levels.chances(states[key], rows, folded.levels[is_changed])
                gains[key][rows] = evaluation.gain(is_changed, new)
        return dict(zip(outputs, values)), gains


def _columns(size: int) -> int:
    """How many draws to evaluate at a time: few enough for the processor's cache, if that is not too few."""
    wanted = max(_CACHED_CELLS // size, _EFFICIENT_COLUMNS)
    return max(min(wanted, _MOST_COLUMNS, MOST_CELLS // size), 2)
