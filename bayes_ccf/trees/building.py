"""From logic to its decision diagram, with the oxidd library and within limits on the nodes and the work."""

import operator
import os
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from oxidd.bcdd import BCDDManager
from oxidd.util import DDMemoryError

from bayes_ccf.progress import track
from bayes_ccf.trees.circuit import Gate, under
from bayes_ccf.trees.diagram import Diagram, Variable
from bayes_ccf.trees.flattening import exported, flattened
from bayes_ccf.trees.logic import Logic
from bayes_ccf.trees.orders import orders

MAX_NODES = 10_000_000
MAX_VARIABLES = 200_000

# Each manager would reserve a stack of 1 GiB, which aborts a process whose address space is limited.
# The library recurses once for each variable, and this is room for MAX_VARIABLES.
os.environ.setdefault("OXIDD_STACK_SIZE", str(64 << 20))


class _Trial(NamedTuple):
    """A limit on the nodes in use, and how many of the best orders so far are tried under it, if not all."""

    nodes: int
    orders: int | None = None


_QUICK_TRIAL = _Trial(2_000)
_MOST_GATES_FOR_QUICK_TRIAL = 300
_SMALL = 120_000
_TRIALS_FOR_ONE_ROOT = (_Trial(_SMALL), _Trial(1_200_000, 4))
_TRIALS_FOR_MANY_ROOTS = (_Trial(600_000), _Trial(2_400_000, 2))

# A trial may throw away this many times its limit, in nodes that it made on the way.
_MOST_WASTE = 10
# With a small cache of results, an operation can repeat its work without end while it makes few nodes.
_CACHE_ENTRIES_PER_NODE = 32
_LARGEST_CACHE = 1 << 21


def build(
    logic: Logic, max_nodes: int, good_enough: int, progress: bool | None = False, insist: bool = True
) -> Diagram | None:
    """The diagram, or None if it outgrows the limits.

    Each order of the components is tried under a low limit, and those that got furthest under higher ones.
    Under the lowest, the search goes on until a diagram has at most `good_enough` nodes.
    Only if asked to `insist` does the best order get all of `max_nodes`.
    """
    candidates = orders(logic)
    for trial in _trials(logic, max_nodes, insist):
        is_large = trial.nodes > _SMALL
        best: _Attempt | None = None
        gates_done = {}
        for order in candidates[: trial.orders]:
            attempt = _Attempt(logic, order, trial.nodes, trial.nodes < max_nodes, is_large and progress)
            gates_done[order] = attempt.gates_done
            if attempt.roots and (best is None or attempt.size < best.size):
                best = attempt
            del attempt  # This frees its nodes before the next is made.
            if best and (best.size <= good_enough or is_large):
                break
        if best:
            return best.diagram()
        candidates.sort(key=lambda order: -gates_done.get(order, 0))
    return None


def _trials(logic: Logic, max_nodes: int, insist: bool) -> list[_Trial]:
    trials = list(_TRIALS_FOR_ONE_ROOT if len(logic.roots) == 1 else _TRIALS_FOR_MANY_ROOTS)
    if len(logic.gates) <= _MOST_GATES_FOR_QUICK_TRIAL:
        trials.insert(0, _QUICK_TRIAL)
    within_limit = [trial for trial in trials if trial.nodes < max_nodes]
    if len(within_limit) < len(trials):
        return [*within_limit, _Trial(max_nodes, trials[len(within_limit)].orders)]
    return [*trials, _Trial(max_nodes, 1)] if insist else trials


def build_in_order(logic: Logic, order: Sequence[int], max_nodes: int) -> Diagram | None:
    """The diagram in one given order, or None if it outgrows `max_nodes`."""
    attempt = _Attempt(logic, order, max_nodes, False, False)
    return attempt.diagram() if attempt.roots else None


class _Attempt:
    """One order, under one limit on the nodes in use. `roots` is empty if the attempt was given up."""

    def __init__(self, logic: Logic, order: Sequence[int], limit: int, is_trial: bool, progress: bool | None) -> None:
        self.logic = logic
        self.order = tuple(order)
        self.limit = limit
        self.gates_done = 0
        self.size = 0
        self.roots: list[Any] = []
        self._waste_left = _MOST_WASTE * limit if is_trial else float("inf")
        capacity = 1000 + limit * 8 // 5  # There is room for garbage: a nearly full table is swept over and over.
        self._manager = BCDDManager(capacity, min(_CACHE_ENTRIES_PER_NODE * limit, _LARGEST_CACHE), 1)
        self._variables: list[Variable] = []
        self._links: dict[int, list[Any]] = {}
        self._group_of = {member: group for group, members in enumerate(logic.groups) for member in members}
        self._members: list[list[int]] = [[] for _ in logic.groups]
        try:
            self._add_variables()
            self.roots = self._build_gates(progress)
            self.size = max(root.node_count() for root in self.roots) if limit <= _SMALL else limit
        except MemoryError:
            pass

    def diagram(self) -> Diagram:
        export = exported(self._manager, self.roots)
        del self.roots, self._links, self._manager
        return flattened(export, self.order, self._variables)

    def _apply(self, operation: Callable[..., Any], *args: Any) -> Any:
        before = self._manager.approx_num_inner_nodes()
        if before > 1.3 * self.limit:
            before = self._sweep()
        try:
            return operation(*args)
        except DDMemoryError:
            if before - self._sweep() < 0.1 * self.limit:  # Garbage was not the cause.
                raise
            return operation(*args)

    def _sweep(self) -> int:
        """Free the nodes that are no longer in use, and count those that are."""
        self._waste_left -= self._manager.gc()
        in_use = self._manager.num_inner_nodes()
        if in_use > self.limit or self._waste_left < 0:
            raise MemoryError
        return in_use

    def _choose(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return self._apply(condition.ite, then, otherwise)

    def _add_variables(self) -> None:
        """A member of a group has a variable for each number of the members before it that may have failed."""
        for component in self.order:
            if (group := self._group_of.get(component)) is None:
                self._variables.append(Variable(component))
            else:
                seen = len(self._members[group])
                self._variables += [Variable(component, group, seen, failed) for failed in range(seen + 1)]
                self._members[group].append(component)
        if len(self._variables) > min(MAX_VARIABLES, self.limit):
            raise MemoryError
        self._manager.add_vars(len(self._variables))
        for number, variable in enumerate(self._variables):
            self._links.setdefault(variable.component, []).append(self._apply(self._manager.var, number))

    def _by_number_failed(self, members: Sequence[int], outcomes: list[Any]) -> Any:
        """The function that is outcomes[j] when j of these members, the first of their group, have failed."""
        for member in reversed(members):
            links = self._links[member]
            outcomes = [self._choose(link, outcomes[j + 1], outcomes[j]) for j, link in enumerate(links)]
        return outcomes[0]

    def _component(self, component: int) -> Any:
        links = self._links[component]
        if len(links) == 1:
            return links[0]
        return self._by_number_failed(self._members[self._group_of[component]][: len(links) - 1], links)

    def _voting_members(self, gate: Gate) -> list[int] | None:
        """The members in their order, if the gate's arguments are just the first members of one group."""
        if gate.kind != "atleast" or gate.args[0] not in self._group_of:
            return None
        members = self._members[self._group_of[gate.args[0]]][: len(gate.args)]
        return members if sorted(members) == sorted(gate.args) else None

    def _build_gates(self, progress: bool | None) -> list[Any]:
        gates = self.logic.gates
        roots = self.logic.roots
        numbers = [number for number in under(gates, roots) if gates[number].args]
        uses = Counter([*roots, *(arg for number in numbers for arg in gates[number].args)])
        built = {0: self._manager.false(), 1: self._manager.true()}

        def function(number: int) -> Any:
            if number not in built:
                built[number] = self._component(number)
            return built[number]

        for number in track(numbers, len(numbers), f"Trying a diagram of up to {self.limit:,} nodes", progress):
            gate = gates[number]
            if members := self._voting_members(gate):
                outcomes = [built[int(failed >= gate.least)] for failed in range(len(members) + 1)]
                built[number] = self._by_number_failed(members, outcomes)
            else:
                built[number] = self._gate(gate, [function(arg) for arg in gate.args])
            for arg in gate.args:
                uses[arg] -= 1
                if not uses[arg]:
                    built.pop(arg, None)
            self.gates_done += 1
        return [function(root) for root in roots]

    def _gate(self, gate: Gate, args: list[Any]) -> Any:
        if gate.kind == "not":
            return ~args[0]
        args.sort(key=lambda arg: -(arg.node_level() or 0))  # From the bottom up, each step adds least.
        if gate.kind == "xor" or gate.least in (1, len(args)):
            operation = operator.xor if gate.kind == "xor" else operator.or_ if gate.is_or else operator.and_
            result = args[0]
            for arg in args[1:]:
                result = self._apply(operation, result, arg)
            return result
        at_least = [self._manager.true(), *[self._manager.false()] * gate.least]
        for done, arg in enumerate(args, 1):
            fewest_that_matter = max(gate.least - (len(args) - done), 1)
            for count in range(min(done, gate.least), fewest_that_matter - 1, -1):
                at_least[count] = self._choose(arg, at_least[count - 1], at_least[count])
        return at_least[-1]
