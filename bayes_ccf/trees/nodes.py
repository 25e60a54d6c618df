"""Formulas and expressions as trees of nodes, and the definitions that give them names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from bayes_ccf.errors import InputError


@dataclass(frozen=True)
class Node:
    """One element of a formula or an expression, under its Open-PSA tag.

    `name` is what a reference points to, or a deviate's identity. `numbers` holds a constant's value,
    or the bounds of `atleast` and `cardinality`. `place` is the file and line.
    Deviates with the same `correlation` class are at the same quantile in every draw.
    """

    tag: str
    args: tuple["Node", ...] = ()
    name: str = ""
    numbers: tuple[float, ...] = ()
    place: str = ""
    correlation: str = ""

    def walk(self) -> Iterator["Node"]:
        """This node and all within it. References are not followed."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting.extend(reversed(node.args))

    def references(self, tag: str) -> list[str]:
        """The names of the gates, events or parameters (as `tag` says) that it uses directly."""
        return [node.name for node in self.walk() if node.tag == tag]


def number(value: float, place: str = "") -> Node:
    """The expression for a fixed number."""
    return Node("float", numbers=(float(value),), place=place)


def negation(formula: Node) -> Node:
    """The formula that holds when this one does not."""
    return Node("not", (formula,), place=formula.place)


@dataclass(frozen=True)
class Definition:
    """A gate, basic event, house event, initiator or parameter. A private one's name is its whole path."""

    name: str
    path: str
    label: str
    body: Node | None
    place: str


def state_without_initiator(formula: Node, gates: Mapping[str, bool | None]) -> bool | None:
    """A formula's state when no initiator occurs, or None if that depends on basic events."""
    if formula.tag == "gate":
        return gates[formula.name]
    if formula.tag == "constant":
        return bool(formula.numbers[0])
    if formula.tag in ("house-event", "basic-event"):
        return False if formula.tag == "house-event" else None
    states = [state_without_initiator(arg, gates) for arg in formula.args]
    if formula.tag == "atleast":
        needed = int(formula.numbers[0])
    else:
        needed = len(states) if formula.tag in ("and", "nand") else 1
    if states.count(True) < needed <= len(states) - states.count(False):
        return None
    holds = states.count(True) >= needed
    return not holds if formula.tag in ("not", "nand", "nor") else holds


def in_order(definitions: Mapping[str, Definition], tag: str) -> list[str]:
    """Each gate or parameter after those that it uses. A cycle is refused."""
    uses = {name: entry.body.references(tag) if entry.body else [] for name, entry in definitions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        route = " -> ".join(cycle if len(cycle) < 20 else [*cycle[:10], "...", *cycle[-3:]])
        raise InputError(
            f"{definitions[cycle[0]].place}: the {tag} '{cycle[0]}' is part of a cycle: {route}. Break the loop."
        ) from None
