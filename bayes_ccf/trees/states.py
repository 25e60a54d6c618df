"""What the diagrams are evaluated with: the probabilities of events and groups, at the means or draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.formulas import factors, systems
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.limits import check_cells
from bayes_ccf.trees import file_groups
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.groups import Chances, Group, chain, link
from bayes_ccf.trees.model import FileGroup, Node

DEFAULT_DRAWS = 10_000
OTHER_EVENTS = "other events"
_MOST_CLIPPED = 0.05


@dataclass(frozen=True)
class State:
    """Each array has a row for each draw, or one row for all. As a change to another state, it holds only what differs.

    A group's `exactly` is for those of its members that were not seen failed or working.
    """

    events: dict[str, Array] = field(default_factory=dict)
    exactly: dict[str, Array] = field(default_factory=dict)
    factors: dict[Node, Array] = field(default_factory=dict)

    def factor(self, nodes: Sequence[Node]) -> Array:
        product = np.ones(1)
        for node in nodes:
            product = product * self.factors[node]
        return product

    def changed(self, change: "State") -> "State":
        return State(self.events | change.events, self.exactly | change.exactly, self.factors | change.factors)


def part(values: Array, rows: slice) -> Array:
    return values if len(values) == 1 else values[rows]


class Levels:
    """Which levels of one diagram belong to each event and group."""

    def __init__(self, diagram: Diagram) -> None:
        self.count = len(diagram.variables)
        self.events = {v.event: level for level, v in enumerate(diagram.variables) if v.group is None}
        self.groups: dict[str, list[int]] = {}
        self.links: dict[str, list[int]] = {}
        self.positions: dict[str, dict[str, int]] = {}
        for level, variable in enumerate(diagram.variables):
            if variable.group is not None:
                self.groups.setdefault(variable.group, []).append(level)
                self.links.setdefault(variable.group, []).append(link(variable.seen, variable.failed))
                self.positions.setdefault(variable.group, {})[variable.event] = variable.seen

    def length(self, group: str) -> int:
        return max(self.positions[group].values()) + 1

    def chances(self, state: State, rows: slice) -> tuple[Array, Chances]:
        """The levels that `state` holds values for, in rising order, and their chances in these draws."""
        events = [name for name in state.events if name in self.events]
        groups = [name for name in state.exactly if name in self.groups]
        own = [self.events[name] for name in events]
        levels = np.array(sorted([*own, *(level for name in groups for level in self.groups[name])]), dtype=int)
        fails, works = np.empty((2, len(levels), rows.stop - rows.start))
        places = np.searchsorted(levels, own)
        for place, name in zip(places, events):
            fails[place] = part(state.events[name], rows)
        works[places] = 1 - fails[places]
        for name in groups:
            links = chain(part(state.exactly[name], rows), self.length(name))
            places = np.searchsorted(levels, self.groups[name])
            fails[places], works[places] = links.fails[self.links[name]], links.works[self.links[name]]
        return levels, Chances(fails, works)


class Inputs:
    """The states of one quantification. `sources` maps each source of uncertainty to the groups that it enters."""

    def __init__(self, tree: CompiledTree, groups: Sequence[Group], draws: int | None, seed: int) -> None:
        self.tree, self.expressions = tree, tree.expressions
        self.warnings: dict[str, str] = {}
        _check_same(tree, groups)
        used = {variable.group for diagram in tree.diagrams.values() for variable in diagram.variables}
        used |= {name for name in tree.binding.members if any(self._seen(name))}  # what was seen may be impossible
        self.given = {group.name: group for group in groups if group.name in used}
        self.in_file = {name: group for name, group in tree.binding.file_groups.items() if name in used}
        self.factors = list(dict.fromkeys(f for own in tree.tops.values() for term, _ in own for f in term.factors))
        self._event_deviates = {name: self.expressions.uncertain(node) for name, node in tree.events.items()}
        self.sources: dict[str, list[str]] = {}
        self._deviates_of = self._file_sources()
        for group in self.given.values():
            for source in group.uncertain_in:
                if source in self._deviates_of:
                    raise InputError(f"'{source}' also names a part of the tree's own uncertainty. Rename it.")
                self.sources.setdefault(source, []).append(group.name)
        lengths = {len(group.exactly) for group in groups} - {1}
        if len(lengths | ({draws} if draws else set())) > 1:
            raise ValueError("The groups must all have the number of draws that is asked for.")
        self.count = max(lengths) if lengths else draws or DEFAULT_DRAWS if self.sources else 1
        self.point, self.point_independent = self._at_means()
        deviates = [name for names in self._deviates_of.values() for name in names]
        check_cells(self.count, len(deviates), "The draws of the tree's deviates", "Ask for fewer draws.")
        self._draws = {name: self.expressions.draw(name, self.count, seed) for name in deviates}
        self.drawn, self.independent = self._in_draws()

    def _file_sources(self) -> dict[str, list[str]]:
        """The file's deviates, gathered by the CCF groups that they enter. Those that enter none are one source."""
        entering: dict[str, list[str]] = {}
        for node in (*self.tree.events.values(), *self.factors):
            entering |= {deviate: [] for deviate in self.expressions.uncertain(node)}
        for name, group in self.in_file.items():
            for deviate in set().union(*(self.expressions.uncertain(node) for node, _ in file_groups.parts(group))):
                entering.setdefault(deviate, []).append(name)
        found: dict[str, list[str]] = {}
        for deviate, names in sorted(entering.items()):
            source = " + ".join(names) or OTHER_EVENTS
            found.setdefault(source, []).append(deviate)
            self.sources[source] = names
            node = self.expressions.deviates[deviate]
            if any(map(self.expressions.uncertain, node.args)):
                note = f"{node.place}: uncertain arguments of a deviate are taken at their means, as in SCRAM."
                self.warnings.setdefault("nested", note)
        return found

    def _seen(self, group: str) -> tuple[int, int]:
        members, assessment = set(self.tree.binding.members[group]), self.tree.assessment
        return len(members & {*assessment.failed}), len(members & {*assessment.working})

    def _unseen(self, group: str, exactly: Array) -> Array:
        """P_0.. of the members that were not seen, given what was, within each draw."""
        if not (np.isfinite(exactly).all() and (exactly >= 0).all()):
            raise InputError(f"Group '{group}': some of its draws are not probabilities. Check its fit.")
        failed, working = self._seen(group)
        if failed or working:
            exactly = systems.given(exactly, failed, working)[:, failed : exactly.shape[1] - working]
            if np.isnan(exactly).any():
                raise InputError(
                    f"Group '{group}': its model gives no chance to {failed} failed and {working} working. "
                    "Use a model that allows it, or `out_of_service=` for what is down for another reason."
                )
        return exactly

    def _alone(self, group: str, q_total: Array) -> Array:
        return systems.independent(len(self.tree.binding.members[group]) - sum(self._seen(group)), q_total)

    def _with_groups(self, state: State, found: Mapping[str, tuple[Array, Array]]) -> tuple[State, State]:
        """The state, and the change that makes the members of every group independent."""
        exactly = {name: self._unseen(name, values) for name, (values, _) in found.items()}
        alone = {name: self._alone(name, q_total) for name, (_, q_total) in found.items()}
        return State(state.events, exactly, state.factors), State(exactly=alone)

    def _at_means(self) -> tuple[State, State]:
        events = {name: np.array([self.expressions.at_means(node)]) for name, node in self.tree.events.items()}
        weights = {node: np.array([self.expressions.at_means(node)]) for node in self.factors}
        for node, (value,) in weights.items():
            if not 0 <= value < np.inf:
                raise InputError(f"{node.place}: a sequence's factor is {value:g}, and must be at least 0.")
        found = {name: _from_basic(file_groups.at_means(g, self.expressions)) for name, g in self.in_file.items()}
        found |= {name: (g.exactly_at_means[None], g.q_total.mean(keepdims=True)) for name, g in self.given.items()}
        return self._with_groups(State(events, {}, weights), found)

    def _in_draws(self) -> tuple[State, State]:
        known: dict[str, Any] = {}
        found = {name: _from_basic(self._basic(group, self._draws, known)) for name, group in self.in_file.items()}
        found |= {name: (group.exactly, group.q_total) for name, group in self.given.items()}
        return self._with_groups(self.point.changed(self._outside_groups(set(self._draws), self._draws, known)), found)

    def _outside_groups(self, moved: set[str], draws: Mapping[str, Array], known: dict[str, Any]) -> State:
        """The events and the factors that depend on the `moved` deviates."""
        events = {name: node for name, node in self.tree.events.items() if moved & self._event_deviates[name]}
        check_cells(self.count, len(events), "The draws of the basic events", "Ask for fewer draws.")
        weights = [node for node in self.factors if moved & self.expressions.inputs(node)]
        return State(
            {name: self._within(node, f"the probability of '{name}'", draws, known) for name, node in events.items()},
            factors={node: self._within(node, "a sequence's factor", draws, known, np.inf) for node in weights},
        )

    def _basic(self, group: FileGroup, draws: Mapping[str, Array], known: dict[str, Any]) -> Array:
        values = [self._within(node, what, draws, known) for node, what in file_groups.parts(group)]
        return file_groups.basic_parameters(group, values)

    def _within(
        self, node: Node, what: str, draws: Mapping[str, Array], known: dict[str, Any], most: float = 1
    ) -> Array:
        """A deviate's tail may pass a bound, and is cut there. More than a tail is a fault of the model."""
        values = self.expressions.drawn(node, draws, known)
        if not np.isfinite(values).all():
            raise InputError(f"{node.place}: {what} is undefined in some draws. Check its deviates.")
        if outside := np.count_nonzero((values < 0) | (values > most)):
            bounds = "outside 0 to 1" if most == 1 else "below 0"
            found = f"{node.place}: {what} is {bounds} in {outside:,} of {len(values):,} draws"
            if outside > max(_MOST_CLIPPED * len(values), 5):
                raise InputError(f"{found}. Use a narrower deviate, or cut it with <min> or <max>.")
            self.warnings.setdefault(f"{node.place} {what}", f"{found}, which were moved to the bound.")
        return np.clip(values, 0, most)

    def redrawn(self, source: str, rows: Array) -> State:
        """The change when one source's draws are taken from other rows, and all else stays."""
        names = self.sources[source]
        if source not in self._deviates_of:
            return State(exactly={name: self._unseen(name, self.given[name].redrawn(source, rows)) for name in names})
        moved, known = set(self._deviates_of[source]), dict[str, Any]()
        draws = self._draws | {name: self._draws[name][rows] for name in moved}
        exactly = {name: systems.exactly_from_basic(self._basic(self.in_file[name], draws, known)) for name in names}
        change = State(exactly={name: self._unseen(name, values) for name, values in exactly.items()})
        return change.changed(self._outside_groups(moved, draws, known))


def _from_basic(q: Array) -> tuple[Array, Array]:
    return systems.exactly_from_basic(q), (q * factors.sets_containing_one(q.shape[1])).sum(axis=1)


def _check_same(tree: CompiledTree, groups: Sequence[Group]) -> None:
    sizes = {group.name: group.exactly.shape[1] - 1 for group in groups}
    if sizes != {name: len(tree.binding.members[name]) for name in tree.binding.replaces}:
        raise ValueError(f"The tree was compiled for other groups: {listing(tree.binding.replaces) or 'none'}.")
