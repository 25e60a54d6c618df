"""What the diagrams are evaluated with: the probabilities of events and groups, at the means or draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.formulas import factors, systems
from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.limits import check_cells
from bayes_ccf.trees import file_groups, joint
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.groups import Group, none_fail, pattern, without_single_failures
from bayes_ccf.trees.list_values import ListedGroup
from bayes_ccf.trees.model import FileGroup, Node

DEFAULT_DRAWS = 10_000
OTHER_EVENTS = "other events"
_MOST_CLIPPED = 0.05


class Outcomes(NamedTuple):
    """A group's draws of P_0..P_m, and of one member's chance of failing."""

    exactly: Array
    q_total: Array


class Scenario(NamedTuple):
    """A state, and for each group the change to it that makes that group's members independent."""

    state: State
    independent: dict[str, State]

    def all_independent(self) -> State:
        """All those changes as one."""
        change = State()
        for of_group in self.independent.values():
            change.events.update(of_group.events)
            change.exactly.update(of_group.exactly)
        return change


class AtMeans:
    """The state of a tree and its groups, with every parameter at its mean."""

    def __init__(self, tree: CompiledTree, groups: Sequence[Group]) -> None:
        self.tree = tree
        self.expressions = tree.expressions
        _check_same(tree, groups)
        used = tree.groups_used | {name for name in tree.binding.members if any(self._seen(name))}
        self.fitted = {group.name: group for group in groups if group.name in used}
        self.in_file = {name: group for name, group in tree.binding.file_groups.items() if name in used}
        self.factors = list(
            dict.fromkeys(node for parts in tree.parts.values() for part in parts for node in part.factors)
        )
        events = {name: np.array([self.expressions.at_means(node)]) for name, node in tree.events.items()}
        weights = {node: np.array([self.expressions.at_means(node)]) for node in self.factors}
        for node, (value,) in weights.items():
            if not 0 <= value < np.inf:
                raise InputError(f"{node.place}: a sequence's factor is {value:g}, and must be at least 0.")
        outcomes = {name: _from_basic(file_groups.at_means(g, self.expressions)) for name, g in self.in_file.items()}
        for name, group in self.fitted.items():
            outcomes[name] = Outcomes(group.exactly_at_means[None], group.q_total.mean(keepdims=True))
        self.point = self._scenario(State(events, {}, weights), outcomes)

    def without_ccf(self) -> State:
        """Every group's members are independent, and the model's own CCF events are off."""
        change = self.point.all_independent().changed(State(dict.fromkeys(self.tree.ccf_events, np.zeros(1))))
        return self.applied(self.point.state, change)

    def applied(self, state: State, change: State) -> State:
        """The state after a change, given the same evidence."""
        return state.changed(self.given_evidence(state, change))

    def given_evidence(self, state: State, change: State) -> State:
        """The change, with what it does to the probability of the evidence that the diagrams hold."""
        if not self.tree.evidence_in_logic:
            return change
        evidence = joint.all_fail(self.tree.evidence_in_logic, self.tree.binding, state.changed(change))
        return replace(change, per_evidence=np.nan_to_num(ratio(1.0, evidence), posinf=0))

    def _scenario(self, state: State, outcomes: Mapping[str, Outcomes]) -> Scenario:
        change = State()
        for name, of_group in outcomes.items():
            part = self._of_group(name, of_group)
            change.events.update(part.events)
            change.exactly.update(part.exactly)
        state = self.applied(state, change)
        if state.per_evidence is not None and not state.per_evidence.all():
            raise InputError(
                f"The model gives no chance to the failure of {listing(self.tree.evidence_in_logic)}. "
                "Use `out_of_service=` for what is down for another reason."
            )
        return Scenario(state, {name: self._independent(name, of_group.q_total) for name, of_group in outcomes.items()})

    def _seen(self, group: str) -> tuple[int, int]:
        """How many of a group's members are known to have been failed by it, and how many to be working."""
        members = set(self.tree.binding.members[group])
        failed = members.intersection(self.tree.assessment.failed).difference(self.tree.evidence_in_logic)
        return len(failed), len(members.intersection(self.tree.assessment.working))

    def _of_group(self, group: str, outcomes: Outcomes) -> State:
        """What one group puts into a state, given what was seen, within each draw."""
        binding = self.tree.binding
        exactly = outcomes.exactly
        if not (np.isfinite(exactly).all() and (exactly >= 0).all()):
            raise InputError(f"Group '{group}': some of its draws are not probabilities. Check its fit.")
        if group in binding.common_only:
            exactly = without_single_failures(exactly)
        if binding.by_value:
            members = () if group in binding.common_only else binding.members[group]
            return State(dict.fromkeys(members, _squeezed(outcomes.q_total)) | self._listed(group).values(exactly))
        failed, working = self._seen(group)
        if failed or working:
            exactly = systems.given(exactly, failed, working)[:, failed : exactly.shape[1] - working]
            if np.isnan(exactly).any():
                raise InputError(
                    f"Group '{group}': its model gives no chance to {failed} failed and {working} working. "
                    "Use a model that allows it, or `out_of_service=` for what is down for another reason."
                )
        return State(exactly={group: exactly})

    def _listed(self, group: str) -> ListedGroup:
        tree = self.tree
        members = tree.binding.members[group]
        bodies = {name: tree.model.basic_events[name].body for name in members if group in tree.binding.common_only}
        other_causes = {name: self.expressions.at_means(body) for name, body in bodies.items() if body}
        return ListedGroup(self.fitted[group], members, tree.listed_events[group], tree.assessment, other_causes)

    def _independent(self, group: str, q_total: Array) -> State:
        binding = self.tree.binding
        if binding.by_value:
            return State(self._listed(group).without_common_cause())
        unseen = binding.sizes[group] - sum(self._seen(group))
        if group in binding.common_only:
            return State(exactly={group: none_fail(unseen)})
        return State(exactly={group: systems.independent(unseen, _squeezed(q_total))})


class Inputs(AtMeans):
    """The states of one quantification. `sources` maps each source of uncertainty to the groups that it enters."""

    def __init__(self, tree: CompiledTree, groups: Sequence[Group], draws: int | None, seed: int) -> None:
        super().__init__(tree, groups)
        self.warnings: dict[str, str] = {}
        self._event_deviates = {name: self.expressions.uncertain(node) for name, node in tree.events.items()}
        self.sources: dict[str, list[str]] = {}
        self._deviates_of = self._file_sources()
        for group in self.fitted.values():
            for source in group.uncertain_in:
                if source in self._deviates_of:
                    raise InputError(f"'{source}' also names a part of the tree's own uncertainty. Rename it.")
                self.sources.setdefault(source, []).append(group.name)
        lengths = {len(group.exactly) for group in groups} - {1}
        if len(lengths | ({draws} if draws else set())) > 1:
            raise ValueError("The groups must all have the number of draws that is asked for.")
        self.count = max(lengths, default=(draws or DEFAULT_DRAWS) if self.sources else 1)
        deviates = [name for names in self._deviates_of.values() for name in names]
        check_cells(self.count, len(deviates), "The draws of the tree's deviates", "Ask for fewer draws.")
        self._draws = {name: self.expressions.draw(name, self.count, seed) for name in deviates}
        self.drawn = self._in_draws()

    def only_point_values(self) -> State:
        """The state at the means, but nothing that is uncertain ever fails."""
        drawn = self.drawn.state
        uncertain = drawn.varying()
        change = State(
            dict.fromkeys(uncertain.events, np.zeros(1)),
            {name: none_fail(exactly.shape[1] - 1) for name, exactly in uncertain.exactly.items()},
            {node: np.zeros(1) for node, values in drawn.factors.items() if len(values) > 1},
        )
        return self.applied(self.point.state, change)

    def redrawn(self, source: str, rows: Array) -> State:
        """The change when one source's draws are taken from other rows, and all else stays."""
        change = State()
        if source in self._deviates_of:
            moved = set(self._deviates_of[source])
            draws = self._draws | {name: self._draws[name][rows] for name in moved}
            known: dict[str, Any] = {}
            outcomes = {
                name: _from_basic(self._basic(self.in_file[name], draws, known)) for name in self.sources[source]
            }
            change = self._outside_groups(moved, draws, known)
        else:
            outcomes = {name: _redrawn(self.fitted[name], source, rows) for name in self.sources[source]}
        for name, of_group in outcomes.items():
            change = change.changed(self._of_group(name, of_group))
        return self.given_evidence(self.drawn.state, change)

    def _file_sources(self) -> dict[str, list[str]]:
        """The file's deviates, gathered by the CCF groups that they enter. Those that enter none are one source."""
        entering: dict[str, list[str]] = {}
        for node in (*self.tree.events.values(), *self.factors):
            entering |= {deviate: [] for deviate in self.expressions.uncertain(node)}
        for name, group in self.in_file.items():
            for deviate in set().union(*(self.expressions.uncertain(node) for node, _ in file_groups.parts(group))):
                entering.setdefault(deviate, []).append(name)
        deviates_of: dict[str, list[str]] = {}
        for deviate, names in sorted(entering.items()):
            source = " + ".join(names) or OTHER_EVENTS
            deviates_of.setdefault(source, []).append(deviate)
            self.sources[source] = names
            node = self.expressions.deviates[deviate]
            if any(map(self.expressions.uncertain, node.args)):
                note = f"{node.place}: uncertain arguments of a deviate are taken at their means, as in SCRAM."
                self.warnings.setdefault("nested", note)
        return deviates_of

    def _in_draws(self) -> Scenario:
        known: dict[str, Any] = {}
        outcomes = {name: _from_basic(self._basic(group, self._draws, known)) for name, group in self.in_file.items()}
        outcomes |= {name: Outcomes(group.exactly, group.q_total) for name, group in self.fitted.items()}
        outside = self._outside_groups(set(self._draws), self._draws, known)
        return self._scenario(self.point.state.changed(outside), outcomes)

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
            finding = f"{node.place}: {what} is {bounds} in {outside:,} of {len(values):,} draws"
            if outside > max(_MOST_CLIPPED * len(values), 5):
                raise InputError(f"{finding}. Use a narrower deviate, or cut it with <min> or <max>.")
            self.warnings.setdefault(f"{node.place} {what}", f"{finding}, which were moved to the bound.")
        return np.clip(values, 0, most)


def _squeezed(values: Array) -> Array:
    """One row, if the draws differ only by rounding. That spares a plant's diagrams a whole pass."""
    return values[:1] if np.ptp(values) <= 1e-13 * values.max() else values


def _from_basic(q: Array) -> Outcomes:
    return Outcomes(systems.exactly_from_basic(q), (q * factors.sets_containing_one(q.shape[1])).sum(axis=1))


def _redrawn(group: Group, source: str, rows: Array) -> Outcomes:
    """A group redraws only P_0..P_m. Its Q_total moves in step with one member's chance of failing."""
    if group.redraw is None:
        return Outcomes(group.exactly[rows], np.broadcast_to(group.q_total, len(rows))[rows])
    exactly = group.redrawn(source, rows)
    return Outcomes(exactly, group.q_total * np.nan_to_num(ratio(pattern(exactly, 1, 1), pattern(group.exactly, 1, 1))))


def _check_same(tree: CompiledTree, groups: Sequence[Group]) -> None:
    binding = tree.binding
    compiled = {name: (binding.sizes[name], name in binding.common_only) for name in binding.replaces}
    if {group.name: (group.size, group.common_only) for group in groups} != compiled:
        raise ValueError(f"The tree was compiled for other groups: {listing(compiled) or 'none'}.")
