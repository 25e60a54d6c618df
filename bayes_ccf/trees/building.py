"""From a circuit to its decision diagram, with the oxidd library and within a limit on the nodes."""

import operator
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from oxidd.bcdd import BCDDManager
from oxidd.util import DDMemoryError

from bayes_ccf.errors import InputError
from bayes_ccf.files import unfinished
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.progress import track
from bayes_ccf.trees.circuit import TRUE, Circuit, Gate
from bayes_ccf.trees.diagram import Diagram, Variable

MAX_NODES = 10_000_000
_TRIALS = (120_000, 1_200_000)
_TRIES = (None, 4, 1)
_LARGEST_CACHE = 1 << 21

Groups = Mapping[str, Sequence[str]]


def build(
    circuit: Circuit, root: int, groups: Groups, max_nodes: int, good_enough: int, progress: bool | None
) -> Diagram | None:
    """None if it outgrows `max_nodes`.

    Each order of the events is tried under a low limit, and those that got furthest under higher ones.
    Under the lowest, the search goes on until a diagram has at most `good_enough` nodes.
    """
    orders = circuit.orders(root, groups)
    for limit, tries in zip((*(trial for trial in _TRIALS if trial < max_nodes), max_nodes), _TRIES):
        best: _Attempt | None = None
        reached = {}
        for order in orders[:tries]:
            attempt = _Attempt(circuit, root, groups, order, limit, limit > _TRIALS[0] and progress)
            reached[order] = attempt.gates_done
            if attempt.top is not None and (best is None or attempt.size < best.size):
                best = attempt
            del attempt  # frees its nodes before the next is made
            if best and (best.size <= good_enough or limit > _TRIALS[0]):
                break
        if best:
            return best.flattened()
        orders.sort(key=lambda order: -reached.get(order, 0))
    return None


def build_in_order(circuit: Circuit, root: int, groups: Groups, order: Sequence[str], max_nodes: int) -> Diagram | None:
    attempt = _Attempt(circuit, root, groups, order, max_nodes, False)
    return None if attempt.top is None else attempt.flattened()


class _Attempt:
    """One order, under one limit on the nodes in use. `top` is None if that was passed."""

    def __init__(
        self, circuit: Circuit, root: int, groups: Groups, order: Sequence[str], limit: int, progress: bool | None
    ) -> None:
        self.order, self.limit, self.gates_done, self.size = tuple(order), limit, 0, 0
        capacity = 1000 + limit * 8 // 5  # room for garbage: a nearly full table is swept over and over
        self.manager = BCDDManager(capacity, min(max(capacity // 4, 1024), _LARGEST_CACHE), 1)
        self.variables: list[Variable] = []
        self.top: Any = None
        try:
            self.top = self._gates(circuit, root, self._events(groups), progress)
            self.size = self.top.node_count()
        except MemoryError:
            pass

    def _apply(self, operation: Callable[..., Any], *args: Any) -> Any:
        if (before := self.manager.approx_num_inner_nodes()) > 1.3 * self.limit:
            before = self._sweep()
        try:
            return operation(*args)
        except DDMemoryError:
            if before - self._sweep() < 0.1 * self.limit:  # garbage was not the cause
                raise
            return operation(*args)

    def _sweep(self) -> int:
        self.manager.gc()
        if (in_use := self.manager.num_inner_nodes()) > self.limit:
            raise MemoryError
        return in_use

    def _choose(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return self._apply(condition.ite, then, otherwise)

    def _events(self, groups: Groups) -> dict[str, Any]:
        """Each event as a function of independent variables. A member's asks how many before it have failed."""
        group_of = {member: name for name, members in groups.items() for member in members}
        seen: Counter[str] = Counter()
        for event in self.order:
            if (group := group_of.get(event)) is None:
                self.variables.append(Variable(event))
            else:
                self.variables += [Variable(event, group, seen[group], failed) for failed in range(seen[group] + 1)]
                seen[group] += 1
        self.manager.add_vars(len(self.variables))
        links: dict[str, list[Any]] = {event: [] for event in self.order}
        for number, variable in enumerate(self.variables):
            links[variable.event].append(self._apply(self.manager.var, number))
        events, earlier = {}, dict[str, list[list[Any]]]()
        for event, own in links.items():
            before = earlier.setdefault(group_of[event], []) if event in group_of else []
            by_count = own
            for row in reversed(before):
                by_count = [self._choose(link, by_count[j + 1], by_count[j]) for j, link in enumerate(row)]
            events[event] = by_count[0]
            before.append(own)
        return events

    def _gates(self, circuit: Circuit, root: int, events: dict[str, Any], progress: bool | None) -> Any:
        numbers = circuit.under(root)
        uses = Counter(arg for number in numbers for arg in circuit.gates[number].args)
        built: dict[int, Any] = {}
        for number in track(numbers, len(numbers), f"Trying a diagram of up to {self.limit:,} nodes", progress):
            gate = circuit.gates[number]
            if gate.kind == "constant":
                built[number] = self.manager.true() if number == TRUE else self.manager.false()
            else:
                built[number] = self._gate(gate, [built[arg] for arg in gate.args]) if gate.args else events[gate.event]
            for arg in gate.args:
                uses[arg] -= 1
                if not uses[arg]:
                    del built[arg]
            self.gates_done += 1
        return built[root]

    def _gate(self, gate: Gate, args: list[Any]) -> Any:
        if gate.kind == "not":
            return ~args[0]
        args.sort(key=lambda arg: -(arg.node_level() or 0))  # from the bottom up, each step adds least
        if gate.kind == "xor" or gate.least in (1, len(args)):
            operation = operator.xor if gate.kind == "xor" else operator.or_ if gate.least == 1 else operator.and_
            result = args[0]
            for arg in args[1:]:
                result = self._apply(operation, result, arg)
            return result
        at_least = [self.manager.true(), *[self.manager.false()] * gate.least]
        for done, arg in enumerate(args, 1):
            for count in range(min(done, gate.least), max(gate.least - (len(args) - done), 1) - 1, -1):
                at_least[count] = self._choose(arg, at_least[count - 1], at_least[count])
        return at_least[-1]

    def flattened(self) -> Diagram:
        """By way of the library's export, which is many times faster than a walk from Python."""
        if self.size == 1:
            return Diagram(self.order, (), (2,), np.zeros(2, np.int32), np.zeros(2, np.int32), int(self.top.valid()))
        with _scratch_file() as path:
            self.manager.export_dddmp(path, [self.top], ascii=True)
            del self.top, self.manager
            support, root, table = _read_export(path, self.size)
        return _by_level(self.order, [self.variables[number] for number in support], root, table)


@contextmanager
def _scratch_file() -> Iterator[Path]:
    try:
        handle, name = tempfile.mkstemp(".dddmp")
        os.close(handle)
        unfinished.add(path := Path(name))
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)
            unfinished.discard(path)
    except OSError as error:
        raise InputError(f"No scratch file can be written ({error}). Set TMPDIR to a folder with space.") from None


def _read_export(path: Path, size: int) -> tuple[list[int], int, Array]:
    """The variables in use, the root, and each node's variable and edges. Node 1 is true; a minus sign negates."""
    header = {}
    with open(path, encoding="ascii") as stream:
        while (words := stream.readline().split())[0] != ".nodes":
            header[words[0]] = words[1:]
        terminal = stream.readline().split()
        table = np.loadtxt(stream, dtype=np.int32, max_rows=size - 1, ndmin=2)
    if terminal[:2] != ["1", "T"] or not np.array_equal(table[:, 0], np.arange(2, size + 1)):
        raise RuntimeError("This version of oxidd exports diagrams in an unknown form.")
    return list(map(int, header[".ids"])), int(header[".rootids"][0]), table[:, 1:]


def _by_level(order: tuple[str, ...], support: list[Variable], root: int, table: Array) -> Diagram:
    """Give each negated edge a node of its own, so that no probability is ever found as 1 less another."""
    by_variable = np.argsort(table[:, 0], kind="stable")
    levels = np.split(by_variable + 2, np.searchsorted(table[by_variable, 0], np.arange(1, len(support))))
    needed = np.zeros(2 * len(table) + 3, bool)  # indexed by signed node
    needed[root] = True

    def edges(nodes: Array) -> Array:
        return np.asarray(table[np.abs(nodes) - 2, 1:] * np.sign(nodes)[:, None])

    for index, nodes in enumerate(levels):
        signed = np.concatenate([nodes, -nodes])
        levels[index] = signed[needed[signed]].astype(np.int32)
        needed[edges(levels[index])] = True
    number = np.zeros(len(needed), np.int32)
    number[1] = 1
    starts, children = [2], [np.zeros((2, 2), np.int32)]
    for nodes in reversed(levels):
        own = number[edges(nodes)]
        rank = np.lexsort(own.T)  # the library's own order varies from run to run, and with it the last digits
        number[nodes[rank]] = np.arange(starts[-1], starts[-1] + len(nodes))
        starts.append(starts[-1] + len(nodes))
        children.append(own[rank])
    high, low = np.ascontiguousarray(np.concatenate(children).T)
    return Diagram(order, tuple(reversed(support)), tuple(starts), high, low, int(number[root]))
