"""The likeliest minimal cut sets of one root of a diagram.

A path to "true" gives a set of failures: those of its high edges. If the edge of a member that follows j failed
partners weighs P(j + 1 named fail) / P(j named fail), the weights multiply to the set's probability from all causes.
Paths are taken from the likeliest down, so a set is minimal unless it holds one that was found before it.
A path's cost is minus the log of its weight.
"""

import heapq
import itertools
import math
from bisect import bisect_right
from functools import cache

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.batches import DiagramBatch
from bayes_ccf.trees.building import build_in_order
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.circuit import Circuit
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.groups import pattern

# A restart costs about so many steps, and more with each node and with each set that is known.
SPARE_STEPS = 20_000
_STEPS_PER_NODE = 0.2
_STEPS_PER_SET = 100
_STEP_COST = 1e-9  # This puts a set before those that add a certain failure to it.

Components = frozenset[int]


def cost_of(chance: float) -> float:
    return _STEP_COST - math.log(chance) if chance > 0 else math.inf


def least_costs(diagram: Diagram, costs: list[float]) -> Array:
    """The cost of each node's cheapest path to "true"."""
    least = np.zeros(diagram.size)
    least[0] = math.inf
    for level, nodes in diagram.upwards():
        least[nodes] = np.minimum(least[diagram.high[nodes]] + costs[level], least[diagram.low[nodes]])
    return least


class Search:
    """The searches in one batch. A series costs what its likeliest event does."""

    def __init__(self, batch: DiagramBatch, point: State) -> None:
        self.batch = batch
        self.point = point
        self._named_fail = cache(lambda group, count: pattern(point.exactly[group], count, count).item())
        self._costs = [self._cost(level) for level in range(batch.levels.count)]
        self._least = least_costs(batch.diagram, self._costs)

    def _cost(self, level: int) -> float:
        variable = self.batch.diagram.variables[level]
        if variable.group is None:
            return cost_of(max(self.point.events[name].item() for name in self.batch.levels.series[level]))
        group = self.batch.names.groups[variable.group]
        before = self._named_fail(group, variable.failed)
        return cost_of(self._named_fail(group, variable.failed + 1) / before if before else 0)

    def likeliest(self, root: int) -> float:
        """The probability of a root's leading cut set."""
        return math.exp(-self._least[self.batch.diagram.roots[root]])

    def leading(self, root: int, count: int, least_likely: float, max_nodes: int) -> tuple[list[Components], bool]:
        """Up to `count` sets, down to a probability, and whether the search could finish.

        When too many paths hold sets that are already known, those are taken out of the diagram, and it restarts.
        """
        most_cost = cost_of(least_likely) + 1e-5
        logic = self.batch.logic
        known: list[Components] = []
        search = self
        start = root
        while not search._add_to(known, start, count, most_cost):
            circuit = Circuit(logic.gates)
            any_known = circuit.any_of([circuit.all_of(sorted(cut_set)) for cut_set in known])
            rest = circuit.all_of([logic.roots[root], circuit.negated(any_known)])
            remaining = logic._replace(gates=tuple(circuit.gates), roots=(rest,))
            if (diagram := build_in_order(remaining, self.batch.diagram.order, max_nodes)) is None:
                return known, False
            search = Search(DiagramBatch(remaining, self.batch.names, diagram), self.point)
            start = 0
        return known, True

    def _add_to(self, known: list[Components], root: int, count: int, most_cost: float) -> bool:
        """False if it gave up, which it does only after it has added a set."""
        diagram = self.batch.diagram
        least = self._least
        holding: dict[int, list[Components]] = {}
        wasted = 0
        arrival = itertools.count(0, -1)
        # A path that waits has its least cost, a tie-breaker, its cost so far, its node and its failures.
        waiting = [(least.item(diagram.roots[root]), 0, 0.0, diagram.roots[root], Components())]
        while waiting and len(known) < count and waiting[0][0] < most_cost:
            _, _, spent, node, failed = heapq.heappop(waiting)
            is_minimal = not any(other <= failed for component in failed for other in holding.get(component, ()))
            steps = 1
            while is_minimal and node > 1:
                level = bisect_right(diagram.starts, node) - 1
                component = diagram.variables[level].component
                high = diagram.high.item(node)
                low = diagram.low.item(node)
                dearer = spent + self._costs[level]
                if_fails = dearer + least.item(high)
                if_works = spent + least.item(low)
                if if_fails < if_works:
                    if if_works < most_cost:
                        heapq.heappush(waiting, (if_works, next(arrival), spent, low, failed))
                    spent = dearer
                    node = high
                    failed = failed | {component}
                    is_minimal = not any(other <= failed for other in holding.get(component, ()))
                else:
                    if if_fails < most_cost:
                        heapq.heappush(waiting, (if_fails, next(arrival), dearer, high, failed | {component}))
                    node = low
                steps += 1
            if is_minimal:
                known.append(failed)
                for component in failed:
                    holding.setdefault(component, []).append(failed)
                if not failed:
                    break
            elif (wasted := wasted + steps) > SPARE_STEPS + _STEPS_PER_NODE * diagram.size + _STEPS_PER_SET * len(
                known
            ):
                return False
        return True
