"""A part of the circuit, made as small as it can be and stripped of its names.

Events that only ever occur side by side in "or" gates are in series: the logic cannot tell them apart, so they
become one component. Without the names, event trees that hold the same logic on other events are equal.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from bayes_ccf.trees.circuit import Circuit, Gate, under


class Logic(NamedTuple):
    """A component goes by the number of its event gate. `groups` lists the components of each group.

    `clusters` are components that are best kept together in the order, as a group's are.
    """

    gates: tuple[Gate, ...]
    roots: tuple[int, ...]
    groups: tuple[tuple[int, ...], ...]
    clusters: tuple[tuple[int, ...], ...] = ()


class LogicNames(NamedTuple):
    """The events in series that each component of a logic stands for, and the name of each of its groups."""

    events: Mapping[int, tuple[str, ...]]
    groups: tuple[str, ...]


def reduced(
    circuit: Circuit,
    roots: Sequence[int],
    group_of: Mapping[str, str],
    kept_apart: Collection[str],
    cluster_of: Mapping[str, str],
) -> tuple[Logic, LogicNames]:
    """The logic of these roots. Members of groups, and the events that are `kept_apart`, join no series."""
    numbers = under(circuit.gates, roots)
    places = _places_in_or_gates(circuit.gates, numbers, roots)
    smaller = Circuit()
    renumbered: dict[int, int] = {}
    components: dict[int | str, int] = {}
    series: dict[int, list[str]] = {}
    groups: dict[str, list[int]] = {}
    clusters: dict[str, list[int]] = {}
    for number in numbers:
        gate = circuit.gates[number]
        if gate.kind != "event":
            renumbered[number] = smaller.like(gate, [renumbered[arg] for arg in gate.args])
            continue
        stands_alone = gate.event in group_of or gate.event in kept_apart or number not in places
        key = gate.event if stands_alone else places[number]
        if key not in components:
            components[key] = smaller.event(str(len(components)))
        renumbered[number] = components[key]
        series.setdefault(components[key], []).append(gate.event)
        if gate.event in group_of:
            groups.setdefault(group_of[gate.event], []).append(components[key])
        elif gate.event in cluster_of:
            clusters.setdefault(cluster_of[gate.event], []).append(components[key])
    logic = Logic(
        tuple(smaller.gates),
        tuple(renumbered[root] for root in roots),
        tuple(map(tuple, groups.values())),
        tuple(map(tuple, clusters.values())),
    )
    return logic, LogicNames({component: tuple(events) for component, events in series.items()}, tuple(groups))


def _places_in_or_gates(gates: Sequence[Gate], numbers: Sequence[int], roots: Sequence[int]) -> dict[int, int]:
    """For each event that only "or" gates use, a bit mask of the outermost ones that it is part of."""
    used_otherwise = set(roots).union(*(gates[number].args for number in numbers if not gates[number].is_or))
    places = dict.fromkeys(numbers, 0)
    outermost = 0
    for number in reversed(numbers):
        if gates[number].is_or:
            if number in used_otherwise:
                places[number] |= 1 << outermost
                outermost += 1
            for arg in gates[number].args:
                places[arg] |= places[number]
    return {number: places[number] for number in numbers if not gates[number].args and number not in used_otherwise}
