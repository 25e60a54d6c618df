"""The bound over cut sets, as SAPHIRE and CAFTA report it, for the model as it came.

For a sequence: take the minimal cut sets of its failed systems; delete those that would fail a system that succeeded;
keep those whose frequency reaches the cut-off; and take 1 - prod(1 - p), times the initiator's frequency.
A negated event counts as an event of its own, with the chance 1 - p.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.trees import file_groups
from bayes_ccf.trees.batches import Solver, clusters
from bayes_ccf.trees.binding import bind
from bayes_ccf.trees.circuit import FALSE, TRUE, Circuit, under
from bayes_ccf.trees.compiled import CompiledTree, family_of, known_states
from bayes_ccf.trees.cut_set_listing import Wanted, probabilities_above
from bayes_ccf.trees.model import DELETE_TERMS, STAND_IN, Collected
from bayes_ccf.trees.translation import Translation
from bayes_ccf.trees.workers import Workers

_NOT = "\0not "
_MOST_EVENTS_OF_A_GROUP = 1023


class _Path(NamedTuple):
    """The gate of all that failed, those of the successes that delete terms, and the chance of the other successes."""

    root: int
    deleting: tuple[int, ...]
    successes: float


class _Sequence(NamedTuple):
    """One term of a top, with the product of its factors."""

    family: str
    frequency: float
    paths: list[_Path]


def cut_set_bounds(tree: CompiledTree, cut_off: float, workers: Workers) -> dict[str, float]:
    """Each top's bound: with no group put on the files, and nothing switched off."""
    model = tree.model
    causes, chances = _file_groups_as_events(tree)
    fixed = known_states(model, bind(model, ()), tree.assessment, tree.exclusive, tree.expressions)
    logic = _MonotoneLogic(Translation(model, fixed, causes))
    sequences: dict[int, _Sequence] = {}
    families: dict[str, list[int]] = {}
    deleting: dict[str, list[int]] = {}
    for name, terms in tree.tops.items():
        for term, _, _ in terms:
            if id(term) not in sequences:
                frequency = math.prod(map(tree.expressions.at_means, term.factors))
                sequence = _Sequence(family_of(term, name), frequency, list(map(logic.path, term.paths)))
                families.setdefault(sequence.family, []).extend(path.root for path in sequence.paths)
                deleting.setdefault(sequence.family, []).extend(
                    root for path in sequence.paths for root in path.deleting
                )
                sequences[id(term)] = sequence
    roots = [root for by_family in (families, deleting) for roots in by_family.values() for root in roots]
    literals = logic.translation.events_under(roots)
    negated = {name: name.removeprefix(_NOT) for name in literals if name.startswith(_NOT)}
    chances |= _chances(tree, literals.union(negated.values()))
    chances |= {name: 1 - chances[event] for name, event in negated.items()}
    down = {*tree.assessment.failed, *tree.assessment.out_of_service}
    impossible = [[name for name in names if name not in down] for names in tree.exclusive]
    impossible += [[name, event] for name, event in negated.items() if event in literals]
    kept_apart = {name for names in impossible for name in names}
    solver = Solver(
        logic.circuit, {}, kept_apart, clusters(model), tree.max_nodes, tree.max_nodes, workers, tree.binding.by_value
    )
    solver.solve(families, alongside=deleting)
    bounds = _bounds(sequences, solver, chances, impossible, cut_off)
    # A term that was solved in pieces is in its top once for each.
    return {
        name: sum({id(term): bounds[id(term)] for term, _, _ in terms}.values()) for name, terms in tree.tops.items()
    }


def _bounds(
    sequences: Mapping[int, _Sequence],
    solver: Solver,
    chances: Mapping[str, float],
    impossible: Sequence[Sequence[str]],
    cut_off: float,
) -> dict[int, float]:
    wanted: list[list[Wanted]] = [[] for _ in solver.batches]
    owners: list[list[tuple[int, float]]] = [[] for _ in solver.batches]
    for key, (family, frequency, paths) in sequences.items():
        for root, deleting, successes in paths:
            for batch, place in solver.homes(family, root) if frequency * successes else ():
                places = [solver.places[batch][system] for system in deleting]
                wanted[batch].append(Wanted(place, places, cut_off / (frequency * successes)))
                owners[batch].append((key, successes))
    tasks = [(batch, of_batch, chances, impossible) for batch, of_batch in zip(solver.batches, wanted)]
    log_of_none = dict.fromkeys(sequences, 0.0)
    for of_batch, listed in zip(owners, solver.workers.run(probabilities_above, tasks, "Listing cut sets")):
        for (key, successes), probabilities in zip(of_batch, listed):
            with np.errstate(divide="ignore"):
                log_of_none[key] += float(np.log1p(-probabilities * successes).sum())
    return {key: 0.0 - sequences[key].frequency * math.expm1(log) for key, log in log_of_none.items()}


def _chances(tree: CompiledTree, literals: set[str]) -> dict[str, float]:
    chances = {}
    for name in sorted(literals & tree.model.basic_events.keys()):
        event = tree.model.basic_events[name]
        if event.body is None:
            raise InputError(
                f"{event.place}: the basic event '{name}' has no probability, so the files alone have no cut sets "
                "to cut off. Give it one, or leave out `cut_off=`."
            )
        chances[name] = tree.expressions.at_means(event.body)
    return chances


def _file_groups_as_events(tree: CompiledTree) -> tuple[dict[str, list[str]], dict[str, float]]:
    """Other codes give each set of a group's members a basic event. Returns each member's events, and their chances."""
    causes: dict[str, list[str]] = {}
    chances = {}
    for group in tree.model.groups.values():
        by_order = {order: q for order, q in enumerate(file_groups.at_means(group, tree.expressions)[0], 1) if q}
        if sum(math.comb(len(group.members), order) for order in by_order) > _MOST_EVENTS_OF_A_GROUP:
            raise InputError(
                f"{group.place}: the group '{group.name}' has over {_MOST_EVENTS_OF_A_GROUP:,} common-cause events, "
                "which is too many for a bound over cut sets. Leave out `cut_off=`."
            )
        causes |= {member: [] for member in group.members}
        for order, q in by_order.items():
            for members in itertools.combinations(group.members, order):
                name = "\0".join([group.name, *members])
                chances[name] = float(q)
                for member in members:
                    causes[member].append(name)
    return causes, chances


class _MonotoneLogic:
    """Formulas with their negations pushed down to the events, where each becomes an event of its own."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        self.circuit: Circuit = translation.circuit
        self._holds = {FALSE: FALSE, TRUE: TRUE}
        self._does_not_hold = {FALSE: TRUE, TRUE: FALSE}

    def path(self, steps: Sequence[Collected]) -> _Path:
        root = TRUE
        deleting = []
        successes = 1.0
        for step in steps:
            if step.success == STAND_IN:
                successes *= 1 - (step.stand_in or 0.0)
            elif step.success == DELETE_TERMS:
                deleting.append(self._monotone(self.translation.formula(step.system, step.houses)))
            else:
                root = self.circuit.all_of([root, self._monotone(self.translation.formula(step.formula, step.houses))])
        return _Path(root, tuple(deleting), successes)

    def _monotone(self, root: int) -> int:
        for number in under(self.circuit.gates, [root], known=self._holds):
            self._holds[number], self._does_not_hold[number] = self._both_ways(number)
        return self._holds[root]

    def _both_ways(self, number: int) -> tuple[int, int]:
        circuit = self.circuit
        gate = circuit.gates[number]
        holding = [self._holds[arg] for arg in gate.args]
        not_holding = [self._does_not_hold[arg] for arg in gate.args]
        if gate.kind == "event":
            return number, circuit.event(_NOT + gate.event)
        if gate.kind == "not":
            return not_holding[0], holding[0]
        if gate.kind == "atleast":
            return circuit.at_least(gate.least, holding), circuit.at_least(len(holding) - gate.least + 1, not_holding)
        odd = FALSE
        even = TRUE
        for true, false in zip(holding, not_holding):
            odd, even = (
                circuit.any_of([circuit.all_of([odd, false]), circuit.all_of([even, true])]),
                circuit.any_of([circuit.all_of([odd, true]), circuit.all_of([even, false])]),
            )
        return odd, even
