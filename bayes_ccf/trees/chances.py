"""The probabilities of events and groups, and from them the chances of a diagram's variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.groups import Chances, chain, link
from bayes_ccf.trees.logic import LogicNames
from bayes_ccf.trees.model import Node

Rows = slice | Array
ONE_ROW = slice(0, 1)


@dataclass(frozen=True)
class State:
    """Each array has a row for each draw, or one row for all. As a change to another state, it holds only what differs.

    A group's `exactly` is for those of its members that were not seen failed or working. Where the diagrams hold
    some of the evidence as logic, `per_evidence` is 1 over its probability.
    """

    events: dict[str, Array] = field(default_factory=dict)
    exactly: dict[str, Array] = field(default_factory=dict)
    factors: dict[Node, Array] = field(default_factory=dict)
    per_evidence: Array | None = None

    def weight(self, factors: Sequence[Node]) -> Array:
        """What a term with these factors multiplies its diagram's probability by."""
        product = np.ones(1) if self.per_evidence is None else self.per_evidence
        for node in factors:
            product = product * self.factors[node]
        return product

    def changed(self, change: "State") -> "State":
        return State(
            self.events | change.events,
            self.exactly | change.exactly,
            self.factors | change.factors,
            self.per_evidence if change.per_evidence is None else change.per_evidence,
        )

    def varying(self) -> "State":
        """The events and groups that differ between the draws."""
        events = {name: values for name, values in self.events.items() if len(values) > 1}
        return State(events, {name: values for name, values in self.exactly.items() if len(values) > 1})


def _part(values: Array, rows: Rows) -> Array:
    return values if len(values) == 1 else values[rows]


@dataclass
class GroupLevels:
    """The levels of one group, the row of each in the group's chain, and each member's position in that chain."""

    levels: Array
    links: Array
    positions: dict[str, int]

    @property
    def length(self) -> int:
        return max(self.positions.values()) + 1


class Levels:
    """Which levels of one diagram belong to each event and group."""

    def __init__(self, diagram: Diagram, names: LogicNames) -> None:
        self.count = len(diagram.variables)
        self._group_names = names.groups
        self._group_numbers = np.array([-1 if v.group is None else v.group for v in diagram.variables], int)
        self.series: dict[int, tuple[str, ...]] = {}
        """For each level that is in no group, the events in series that it stands for."""
        in_groups: dict[str, list[int]] = {}
        for level, variable in enumerate(diagram.variables):
            if variable.group is None:
                self.series[level] = names.events[variable.component]
            else:
                in_groups.setdefault(names.groups[variable.group], []).append(level)
        self.events = {event: level for level, events in self.series.items() for event in events}
        self.groups: dict[str, GroupLevels] = {}
        for group, levels in in_groups.items():
            variables = [diagram.variables[level] for level in levels]
            links = [link(variable.seen, variable.failed) for variable in variables]
            positions = {names.events[variable.component][0]: variable.seen for variable in variables}
            self.groups[group] = GroupLevels(np.array(levels), np.array(links), positions)

    def needed(self, state: State) -> State:
        """The part of a state that this diagram uses."""
        events = {name: state.events[name] for name in self.events.keys() & state.events.keys()}
        return State(events, {name: state.exactly[name] for name in self.groups.keys() & state.exactly.keys()})

    def touched(self, state: State) -> Array:
        """For each level, whether the state holds a value for it."""
        is_touched = np.zeros(self.count, bool)
        is_touched[[self.events[name] for name in self.events.keys() & state.events.keys()]] = True
        for name in self.groups.keys() & state.exactly.keys():
            is_touched[self.groups[name].levels] = True
        return is_touched

    def chances(self, state: State, rows: Rows = ONE_ROW, levels: Array | None = None) -> Chances:
        """The chances of these levels, or of all, with a column for each of these draws."""
        levels = np.arange(self.count) if levels is None else levels
        place = np.full(self.count, -1)
        place[levels] = np.arange(len(levels))
        fails, works = np.empty((2, len(levels), rows.stop - rows.start if isinstance(rows, slice) else len(rows)))
        group_numbers = self._group_numbers[levels]
        for level in levels[group_numbers < 0].tolist():
            events = [state.events[name] for name in self.series[level]]
            fails[place[level]], works[place[level]] = _in_series(events, rows)
        for number in set(group_numbers.tolist()) - {-1}:
            name = self._group_names[number]
            group = self.groups[name]
            is_wanted = place[group.levels] >= 0
            links = chain(_part(state.exactly[name], rows), group.length).rows(group.links[is_wanted])
            fails[place[group.levels[is_wanted]]] = links.fails
            works[place[group.levels[is_wanted]]] = links.works
        return Chances(fails, works)


def _in_series(events: Sequence[Array], rows: Rows) -> tuple[Array | float, Array | float]:
    """The chances that any of these independent events occurs, and that none does."""
    fails: Array | float = 0.0
    works: Array | float = 1.0
    for values in events:
        chance = values.item() if len(values) == 1 else values[rows]
        fails = fails + works * chance
        works = works * (1 - chance)
    return fails, works
