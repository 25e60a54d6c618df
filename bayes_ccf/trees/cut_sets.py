"""The table of a top's leading minimal cut sets, by component."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.trees import joint
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.compiled import CompiledTree, SolvedTerm
from bayes_ccf.trees.cut_set_search import Components, Search
from bayes_ccf.trees.model import Term

MAX_CUT_SETS = 10_000
COLUMNS = ["events", "labels", "order", "probability", "mean", "share", "common_cause"]

CutSet = frozenset[str]


class _Listed(NamedTuple):
    probability: float
    events: CutSet
    term: Term

    def rank(self) -> tuple[float, int, list[str]]:
        """Sets that differ only by rounding go by their size and their names."""
        return -float(f"{self.probability:.9g}"), len(self.events), sorted(self.events)


class CutSets:
    """The searches of one quantification. `is_complete` is cleared if one of them met the node limit."""

    def __init__(self, tree: CompiledTree, point: State, drawn: State, without_ccf: State, count: int) -> None:
        self.tree = tree
        self.point = point
        self.drawn = drawn
        self.without_ccf = without_ccf
        self.count = count
        self.is_complete = True
        self._searches: dict[int, Search] = {}

    def table(self, top: str, value: float) -> pd.DataFrame:
        """`probability` and `share`, its ratio to the top, are at the parameters' means; `mean` is over the draws.

        `labels` has the events as an analyst knows them. `common_cause` is the share of the probability that is not
        there with independent members and the model's own CCF events off.
        """
        rows = []
        for probability, events, term in self._leading(self.tree.tops[top]) if self.count else ():
            names = tuple(sorted(events, key=self.tree.model.shown))
            independent_share = ratio(self._probability(events, term, self.without_ccf), probability).item()
            rows.append(
                {
                    "events": names,
                    "labels": tuple(map(self.tree.model.shown, names)),
                    "order": len(names),
                    "probability": probability,
                    "mean": float(self._probability(events, term, self.drawn).mean()),
                    "share": float(ratio(probability, value)),
                    "common_cause": max(round(1 - independent_share, 12), 0.0),
                    "sequence": term.sequence,
                    "initiator": term.initiator,
                }
            )
        terms = [solved.term for solved in self.tree.tops[top]]
        columns = list(COLUMNS)
        if len({term.sequence for term in terms}) > 1:
            columns.append("sequence")
        if any(term.initiator and not term.event_tree for term in terms):
            columns.append("initiator")
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"), columns)

    def _probability(self, events: CutSet, term: Term, state: State) -> Array:
        together = joint.all_fail(events.union(self.tree.evidence_in_logic), self.tree.binding, state)
        return np.asarray(together * state.weight(term.factors))

    def _search(self, batch: int) -> Search:
        if batch not in self._searches:
            self._searches[batch] = Search(self.tree.batches[batch], self.point)
        return self._searches[batch]

    def _leading(self, terms: Sequence[SolvedTerm]) -> list[_Listed]:
        """The terms are searched from the likeliest down, each only for sets that could still make the list."""
        # A set whose members have several causes is likelier than any one of its paths, so more are looked at.
        has_overlaps = bool(self.tree.binding.causes)
        wanted = 4 * self.count + 40 if has_overlaps else self.count
        weights = [self.point.weight(solved.term.factors).item() for solved in terms]
        best = [weight * self._search(batch).likeliest(root) for weight, (_, batch, root) in zip(weights, terms)]
        listed: list[_Listed] = []
        for index in np.argsort(np.negative(best), kind="stable"):
            term, batch, root = terms[index]
            to_beat = listed[-1].probability if len(listed) == wanted else 0.0
            if best[index] <= to_beat * (1 - 1e-5):
                break
            search = self._search(batch)
            sets, has_finished = search.leading(root, wanted, to_beat / weights[index], self.tree.max_nodes)
            self.is_complete &= has_finished
            named = [cut_set for components in sets for cut_set in self._spelled_out(search, components, wanted)]
            likeliest = heapq.nlargest(2 * wanted, named, key=lambda pair: pair[0]) if len(sets) > 1 else named
            cut_sets = [events for _, events in likeliest]
            for events in self._by_component(cut_sets) if has_overlaps else cut_sets:
                listed.append(_Listed(self._probability(events, term, self.point).item(), events, term))
            listed = sorted(listed, key=_Listed.rank)[:wanted]
        return listed[: self.count]

    def _spelled_out(self, search: Search, components: Components, count: int) -> list[tuple[float, CutSet]]:
        """The likeliest sets that take one event from each series, with their probabilities."""
        series = [search.batch.names.events[component] for component in sorted(components)]
        alone = frozenset(events[0] for events in series if len(events) == 1)
        sets = [(joint.all_occur(alone, self.tree.binding, self.point).item(), alone)]
        for events in series:
            if len(events) > 1:
                chances = sorted((-self.point.events[name].item(), name) for name in events)[:count]
                longer = [(so_far * -chance, names | {name}) for so_far, names in sets for chance, name in chances]
                sets = heapq.nlargest(count, longer, key=lambda pair: pair[0])
        return [pair for pair in sets if pair[0] > 0]

    def _by_component(self, sets_of_causes: Sequence[CutSet]) -> list[CutSet]:
        """The minimal sets among the components that these causes fail, less those that were seen failed."""
        component_of = self.tree.binding.component_of
        sets = {
            frozenset(map(component_of, causes)).difference(self.tree.evidence_in_logic) for causes in sets_of_causes
        }
        return [events for events in sets if not any(other < events for other in sets)]
