"""The diagrams of a plant. The sequences of one event tree share one, and equal logic is solved once."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from bayes_ccf.errors import InputError
from bayes_ccf.trees.building import build
from bayes_ccf.trees.chances import Levels
from bayes_ccf.trees.circuit import Circuit, supports
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.logic import Logic, LogicNames, reduced
from bayes_ccf.trees.model import LogicModel
from bayes_ccf.trees.workers import Workers

_PARTS_OF_A_SPLIT = 4
_CUT_SETS_IN_A_PIECE = 100
_MOST_CUT_SETS_TRIED_WHOLE = 20_000


@dataclass(frozen=True, eq=False)
class DiagramBatch:
    """Some roots of the circuit, with their diagram. Batches with equal logic hold the same diagram."""

    logic: Logic
    names: LogicNames
    diagram: Diagram

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.diagram, self.names)

    @cached_property
    def _supports(self) -> tuple[list[int], list[int]]:
        components, masks = supports(self.logic.gates)
        return components, [masks[root] for root in self.logic.roots]

    def causes_under(self, root: int) -> list[str]:
        """The events, and members' parts in groups, that the logic of one root names."""
        components, masks = self._supports
        used = (component for bit, component in enumerate(components) if masks[root] >> bit & 1)
        return [event for component in used for event in self.names.events[component]]


class Home(NamedTuple):
    """Where a root of the circuit was solved: the number of its batch, and its place among that batch's roots."""

    batch: int
    root: int


@dataclass
class Solver:
    """Builds the batches. Members of groups, and the events that are `kept_apart`, join no series.

    The search for a small diagram ends at `good_enough` nodes. If `may_cut_up`, an "or" that outgrows the limit is
    solved in pieces, whose probabilities are to be added. Then `was_cut_up` is set.
    """

    circuit: Circuit
    group_of: Mapping[str, str]
    kept_apart: Collection[str]
    cluster_of: Mapping[str, str]
    max_nodes: int
    good_enough: int
    workers: Workers
    may_cut_up: bool = False
    was_cut_up: bool = False
    batches: list[DiagramBatch] = field(default_factory=list)
    places: list[dict[int, int]] = field(default_factory=list)
    """For each batch, the place of each of its roots."""
    _alongside: Mapping[str, Sequence[int]] = field(default_factory=dict)
    _homes: dict[tuple[str, int], Home] = field(default_factory=dict)
    _pieces: dict[tuple[str, int], list[int]] = field(default_factory=dict)
    _solved_with: dict[str, str] = field(default_factory=dict)

    def homes(self, family: str, root: int) -> list[Home]:
        """One home, or one for each piece."""
        key = (self._solved_with[family], root)
        if key in self._homes:
            return [self._homes[key]]
        return [home for piece in self._pieces[key] for home in self.homes(family, piece)]

    def solve(
        self, families: Mapping[str, Sequence[int]], alongside: Mapping[str, Sequence[int]] | None = None
    ) -> None:
        """Each family of roots gets one diagram, if it fits into one. Each of those also has the roots `alongside`."""
        self._alongside = alongside or {}
        self._solved_with = {name: name for name in families} if alongside else _first_holders(families)
        waiting = [(name, list(dict.fromkeys(families[name]))) for name in dict.fromkeys(self._solved_with.values())]
        while waiting:
            waiting = [part for name, roots in self._solve_once(waiting) for part in self._split(name, roots)]

    def _solve_once(self, families: list[tuple[str, list[int]]]) -> list[tuple[str, list[int]]]:
        """Returns the families that outgrew the limit."""
        all_roots = [list(dict.fromkeys([*roots, *self._alongside.get(name, ())])) for name, roots in families]
        logics = [reduced(self.circuit, roots, self.group_of, self.kept_apart, self.cluster_of) for roots in all_roots]
        # A single root that cannot be cut up has nowhere else to go, so it must fit.
        jobs = [
            (logic, len(roots) == 1 and not self._or_to_cut(roots[0]))
            for (logic, _), (_, roots) in zip(logics, families)
        ]
        distinct = {job: name for job, (name, _) in zip(jobs, families)}
        progress = self.workers.progress_within(len(distinct))
        tasks = [
            (name, logic, self.max_nodes, self.good_enough, must_fit, progress)
            for (logic, must_fit), name in distinct.items()
        ]
        diagrams = dict(zip(distinct, self.workers.run(_built, tasks, "Building diagrams")))
        outgrown = []
        for (name, roots), (logic, names), job, in_batch in zip(families, logics, jobs, all_roots):
            if (diagram := diagrams[job]) is None:
                outgrown.append((name, roots))
                continue
            for place, root in enumerate(roots):
                self._homes[name, root] = Home(len(self.batches), place)
            self.places.append({root: place for place, root in enumerate(in_batch)})
            self.batches.append(DiagramBatch(logic, names, diagram))
        return outgrown

    def _split(self, name: str, roots: list[int]) -> list[tuple[str, list[int]]]:
        if len(roots) > 1:
            step = math.ceil(len(roots) / _PARTS_OF_A_SPLIT)
            return [(name, roots[start : start + step]) for start in range(0, len(roots), step)]
        (root,) = roots
        longest = self._or_to_cut(root)
        cut_sets = self.circuit.gates[longest].args
        conditions = [] if longest == root else [arg for arg in self.circuit.gates[root].args if arg != longest]
        step = min(_CUT_SETS_IN_A_PIECE, math.ceil(len(cut_sets) / _PARTS_OF_A_SPLIT))
        self._pieces[name, root] = [
            self.circuit.all_of([*conditions, self.circuit.any_of(cut_sets[start : start + step])])
            for start in range(0, len(cut_sets), step)
        ]
        self.was_cut_up = True
        return [(name, [piece]) for piece in self._pieces[name, root]]

    def _or_to_cut(self, root: int) -> int:
        """The root if it is an "or", or the longest "or" that it requires. 0 if none may be cut up."""
        gates = self.circuit.gates
        is_and = gates[root].kind == "atleast" and gates[root].least == len(gates[root].args)
        candidates = [number for number in (gates[root].args if is_and else [root]) if gates[number].is_or]
        return max(candidates, key=lambda number: len(gates[number].args)) if self.may_cut_up and candidates else 0


def clusters(model: LogicModel) -> dict[str, str]:
    """The group of each event, where a model has a basic event for each set of a group's members, as CAFTA's do."""
    one_sets = [event for event in model.common_cause.values() if event.one_set]
    return {name: event.group for event in one_sets for name in (event.name, *event.members)}


def _first_holders(families: Mapping[str, Sequence[int]]) -> dict[str, str]:
    """For each family, the first that has all its roots. Only those need a diagram."""
    sets = {name: set(roots) for name, roots in families.items()}
    holders_of_root: dict[int, list[str]] = {}
    holders = {}
    for name, roots in sets.items():
        earlier = holders_of_root.get(max(roots), ())
        holders[name] = next((other for other in earlier if roots <= sets[other]), name)
        for root in roots if holders[name] == name else ():
            holders_of_root.setdefault(root, []).append(name)
    return holders


def _built(
    name: str, logic: Logic, max_nodes: int, good_enough: int, must_fit: bool, progress: bool | None
) -> Diagram | None:
    if not must_fit and max(len(gate.args) for gate in logic.gates) > _MOST_CUT_SETS_TRIED_WHOLE:
        return None
    diagram = build(logic, max_nodes, good_enough, progress, insist=must_fit)
    if diagram is None and must_fit:
        raise InputError(
            f"The decision diagram of '{name}' outgrows the limit of {max_nodes:,} nodes. Ask for fewer or lower "
            "gates (`top=`), set to 0 the events that do not apply, or raise `max_nodes=`, at about 130 bytes a node."
        )
    return diagram
