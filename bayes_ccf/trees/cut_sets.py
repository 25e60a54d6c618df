"""The leading minimal cut sets, by component.

A path to "true" gives a set of failures: those of its high edges. If the edge of a member that follows j failed
partners weighs P(j + 1 named fail) / P(j named fail), the weights multiply to the set's probability from all causes.
Paths are taken from the likeliest down, so a set is minimal unless it holds one that was found before it.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.trees.building import build_in_order
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.groups import all_fail
from bayes_ccf.trees.states import State

MAX_CUT_SETS = 10_000
COLUMNS = ["events", "labels", "order", "probability", "mean", "share"]
_STEP_COST = 1e-9  # puts a set before those that add a certain failure to it
SPARE_STEPS = 100_000

CutSet = frozenset[str]


def leading(tree: CompiledTree, root: int, point: State, count: int) -> tuple[list[CutSet], bool]:
    """Up to `count` sets, and whether the search could finish.

    When too many paths hold sets that are already known, those are taken out of the diagram, and the search restarts.
    """
    circuit, diagram = tree.circuit, tree.diagrams[root]
    found: list[CutSet] = []
    while not _search(diagram, _costs(diagram, point), found, count):
        known = [circuit.all_of([circuit.event(name) for name in sorted(cut_set)]) for cut_set in found]
        rest = circuit.all_of([root, *map(circuit.negated, known)])
        smaller = build_in_order(circuit, rest, tree.binding.members, diagram.order, tree.max_nodes)
        if smaller is None:
            return found, False
        diagram = smaller
    return found, True


def _costs(diagram: Diagram, point: State) -> list[float]:
    together = {name: all_fail(exactly)[:, 0] for name, exactly in point.exactly.items()}
    costs = []
    for variable in diagram.variables:
        if variable.group is None:
            chance = point.events[variable.event][0]
        else:
            before, after = together[variable.group][variable.failed : variable.failed + 2]
            chance = after / before if after else 0
        costs.append(_STEP_COST - math.log(chance) if chance else math.inf)
    return costs


def _search(diagram: Diagram, costs: list[float], found: list[CutSet], count: int) -> bool:
    """Adds to `found`. False if it gave up, which it does only after it has added a set."""
    best, level_of = np.zeros(diagram.size), np.zeros(diagram.size, np.int32)
    best[0] = math.inf
    for level, cost in enumerate(costs):
        rows = diagram.rows(level)
        best[rows], level_of[rows] = np.minimum(best[diagram.high[rows]] + cost, best[diagram.low[rows]]), level
    holding: dict[str, list[CutSet]] = {}
    wasted, arrival = 0, itertools.count(0, -1)
    waiting: list[tuple[float, int, float, int, CutSet]] = [(best[diagram.root], 0, 0.0, diagram.root, frozenset())]
    while waiting and len(found) < count and waiting[0][0] < math.inf:
        _, _, spent, node, failed = heapq.heappop(waiting)
        minimal = not any(known <= failed for name in failed for known in holding.get(name, ()))
        steps = 1
        while minimal and node > 1:
            level, high, low = level_of.item(node), diagram.high.item(node), diagram.low.item(node)
            event, dearer = diagram.variables[level].event, spent + costs[level]
            more = failed | {event}
            ways = [(spent + best.item(low), spent, low, failed), (dearer + best.item(high), dearer, high, more)]
            if ways[1][0] < ways[0][0]:
                ways.reverse()
                minimal = not any(known <= more for known in holding.get(event, ()))
            if ways[1][0] < math.inf:
                heapq.heappush(waiting, (ways[1][0], next(arrival), *ways[1][1:]))
            _, spent, node, failed = ways[0]
            steps += 1
        if minimal:
            found.append(failed)
            for name in failed:
                holding.setdefault(name, []).append(failed)
            if not failed:
                break
        elif (wasted := wasted + steps) > SPARE_STEPS + diagram.size:
            return False
    return True


def cut_set_table(
    tree: CompiledTree, top: str, sets: Mapping[int, list[CutSet]], point: State, drawn: State, value: float, count: int
) -> pd.DataFrame:
    """`probability` and `share`, its ratio to the top, are at the parameters' means; `mean` is over the draws.

    `labels` has the events as an analyst knows them.
    """
    group_of = {member: name for name, members in tree.binding.members.items() for member in members}
    together: dict[tuple[bool, str], Array] = {}

    def chance(cut_set: CutSet, at_means: bool) -> Array:
        state, product = point if at_means else drawn, np.ones(1)
        for name in sorted(cut_set - group_of.keys()):
            product = product * state.events[name]
        for group, members in sorted(Counter(group_of[name] for name in cut_set & group_of.keys()).items()):
            if (at_means, group) not in together:
                together[at_means, group] = all_fail(state.exactly[group])
            product = product * together[at_means, group][members]
        return product

    listed = [
        (float((chance(cut_set, True) * point.factor(term.factors))[0]), cut_set, term)
        for term, root in tree.tops[top]
        for cut_set in sets[root]
    ]
    listed.sort(key=lambda row: (-float(f"{row[0]:.9g}"), len(row[1]), sorted(row[1])))
    rows = []
    for probability, cut_set, term in listed[:count]:
        names = tuple(sorted(cut_set, key=tree.model.shown))
        mean = float((chance(cut_set, False) * drawn.factor(term.factors)).mean())
        numbers = len(names), probability, mean, float(ratio(probability, value))
        rows.append((names, tuple(map(tree.model.shown, names)), *numbers, term.sequence))
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"), [*COLUMNS, "sequence"])
    return table if len({term.sequence for term, _ in tree.tops[top]}) > 1 else table[COLUMNS]
