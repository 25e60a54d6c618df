"""The sums of a tree's diagrams that make up its tops: at the means, and draw by draw."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.limits import check_cells
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.draws import Change, Request, through
from bayes_ccf.trees.folded import Output
from bayes_ccf.trees.groups import Chances
from bayes_ccf.trees.states import Inputs
from bayes_ccf.trees.workers import Workers

MOST_EXACT_WORK = 500_000_000
"""Up to so many nodes times draws, which take a second or two, nothing is held at its mean."""
_LEAST_NODES_WORTH_FOLDING = 2_000
_LEAST_DRAWS_WORTH_FOLDING = 200


def outputs_of(tree: CompiledTree, tops: Iterable[str]) -> dict[int, list[Output]]:
    """What these tops need of each batch."""
    outputs: dict[int, dict[Output, None]] = {}
    for name in tops:
        for part in tree.parts[name]:
            outputs.setdefault(part.batch, {})[part.nodes] = None
    return {batch: list(of_batch) for batch, of_batch in outputs.items()}


def at_points(tree: CompiledTree, states: Sequence[State]) -> list[dict[str, float]]:
    """Each top's exact value in each of these states, which have one row."""
    by_node = {}
    for number, batch in tree.batches.items():
        chances = Chances.side_by_side([batch.levels.chances(state) for state in states])
        by_node[number] = dict(zip(batch.diagram.roots, batch.diagram.at_nodes(chances, batch.diagram.roots)))
    values: list[dict[str, float]] = [dict.fromkeys(tree.tops, 0.0) for _ in states]
    for name, parts in tree.parts.items():
        for part in parts:
            by_state = np.sum([by_node[part.batch][node] for node in part.nodes], axis=0)
            for of_state, state, probability in zip(values, states, by_state):
                of_state[name] += (state.weight(part.factors) * probability).item()
    return values


class Solution:
    """Every top's draws. The tops that are `detailed` also have their gains from the `changes`."""

    def __init__(
        self,
        tree: CompiledTree,
        inputs: Inputs,
        changes: Mapping[Change, State],
        detailed: Sequence[str],
        workers: Workers,
    ) -> None:
        self._tree = tree
        self._count = inputs.count
        self._changes = changes
        self._state = inputs.drawn.state
        independent = inputs.drawn.all_independent()
        self._independent = inputs.applied(self._state, independent)
        outputs = outputs_of(tree, tree.tops)
        in_detail = outputs_of(tree, detailed)
        work = self._count * sum(tree.batches[number].diagram.size for number in outputs)
        may_fold = work > MOST_EXACT_WORK and self._count >= _LEAST_DRAWS_WORTH_FOLDING
        requests = {}
        for number, of_batch in outputs.items():
            levels = tree.batches[number].levels
            felt = {key: levels.needed(change) for key, change in changes.items() if levels.touched(change).any()}
            requests[number] = Request(
                outputs=of_batch,
                detailed=in_detail.get(number, []),
                state=levels.needed(self._state),
                independent=levels.needed(independent),
                changes=felt if number in in_detail else {},
                draws=self._count,
                may_fold=may_fold and tree.batches[number].diagram.size > _LEAST_NODES_WORTH_FOLDING,
            )
        gains = sum(len(request.detailed) * len(request.changes) for request in requests.values())
        check_cells(self._count, gains // 4, "The groups' effects", "Ask for fewer draws or fewer tops.")
        progress = workers.progress_within(len(requests))
        tasks = [(tree.batches[number], request, progress) for number, request in requests.items()]
        self._drawn = dict(zip(requests, workers.run(through, tasks, "Evaluating draws")))
        self.folding_error = max(drawn.error for drawn in self._drawn.values())

    def draws(self, top: str) -> Array:
        parts = self._tree.parts[top]
        return self._sum([self._state.weight(p.factors) * self._drawn[p.batch].values[p.nodes] for p in parts])

    def independent(self, top: str) -> Array:
        """The draws with the members of every group independent."""
        parts = self._tree.parts[top]
        return self._sum(
            [self._independent.weight(p.factors) * self._drawn[p.batch].independent[p.nodes] for p in parts]
        )

    def _sum(self, parts: Sequence[Array]) -> Array:
        return np.broadcast_to(sum(parts[1:], parts[0]), self._count)

    def gains(self, top: str) -> dict[Change, Array]:
        """What a top gains in each draw, from each change that it feels."""
        gains: dict[Change, Array] = {}
        for part in self._tree.parts[top]:
            drawn = self._drawn[part.batch]
            weight = self._state.weight(part.factors)
            for key, change in self._changes.items():
                gain = drawn.gains[part.nodes].get(key)
                if change.per_evidence is not None or change.factors.keys() & part.factors:
                    new_weight = self._state.changed(change).weight(part.factors)
                    gain = (new_weight - weight) * drawn.values[part.nodes] + (0 if gain is None else new_weight * gain)
                    gains[key] = gains.get(key, 0) + gain
                elif gain is not None:
                    gains[key] = gains.get(key, 0) + weight * gain
        return gains
