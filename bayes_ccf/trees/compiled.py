"""Top events as decision diagrams, built once for any number of quantifications."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bayes_ccf.errors import InputError, check_whole, listing
from bayes_ccf.progress import track
from bayes_ccf.trees import file_groups
from bayes_ccf.trees.binding import Assessment, Binding, bind, left_in
from bayes_ccf.trees.building import MAX_NODES, build
from bayes_ccf.trees.circuit import Circuit
from bayes_ccf.trees.diagram import Diagram
from bayes_ccf.trees.expressions import DEFAULT_MISSION_TIME, MISSION_TIME, Expressions
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import Model, Node, Term

# The search for a smaller diagram pays only where there are draws to evaluate.
_GOOD_ENOUGH_FOR_DRAWS = 4_000
MANY_DIAGRAMS = 10


@dataclass(frozen=True)
class CompiledTree:
    """Each top is a sum of terms, and each term has a root: a gate of `circuit`, and a key of `diagrams`.

    `events` holds the expression of each basic event that the diagrams use, other than groups' members.
    `mission_time` is None if none was given and none is used.
    """

    model: Model
    binding: Binding
    assessment: Assessment
    expressions: Expressions
    circuit: Circuit
    tops: Mapping[str, tuple[tuple[Term, int], ...]]
    diagrams: Mapping[int, Diagram]
    events: Mapping[str, Node]
    mission_time: float | None
    max_nodes: int
    warnings: tuple[str, ...]

    def only(self, tops: Sequence[str]) -> "CompiledTree":
        """The same diagrams, for fewer tops."""
        kept = {name: self.tops[name] for name in tops}
        roots = {root for terms in kept.values() for _, root in terms}
        return replace(self, tops=kept, diagrams={root: one for root, one in self.diagrams.items() if root in roots})

    def groups_under(self, top: str) -> set[str]:
        """The groups that a top depends on."""
        variables = (variable for _, root in self.tops[top] for variable in self.diagrams[root].variables)
        return {variable.group for variable in variables if variable.group is not None}


def compile_tree(
    model: Model,
    tops: Sequence[str] = (),
    groups: Sequence[Group] = (),
    *,
    replaces: Sequence[str] = (),
    assessment: Assessment | None = None,
    mission_time: float | None = None,
    max_nodes: int | None = None,
    progress: bool | None = None,
) -> CompiledTree:
    """Of the groups, only the names, the members and what they replace are used."""
    max_nodes = MAX_NODES if max_nodes is None else check_whole("The node limit", max_nodes, 100, 1_000_000_000)
    terms = {word: model.top(word) for word in tops or model.default_tops()}
    if not terms:
        raise InputError(f"{listing(d.name for d in model.documents)}: no gate or sequence. Give the file with them.")
    binding, assessment = bind(model, groups, replaces), (assessment or Assessment()).resolved(model)
    expressions = Expressions(model.parameters, mission_time)
    grouped = {member for members in binding.members.values() for member in members}
    circuit = Circuit(model, _fixed(model, binding, assessment, expressions, grouped))
    roots = {word: tuple((term, circuit.term(term)) for term in own) for word, own in terms.items()}
    owners = {root: term.sequence or word for word, own in roots.items() for term, root in own}
    used = {event for root in owners for event in circuit.events(circuit.under(root))}
    events = _expressions_of(model, used - grouped)
    inputs = frozenset[str]().union(
        *map(expressions.inputs, events.values()),
        *(expressions.inputs(factor) for own in terms.values() for term in own for factor in term.factors),
        *(file_groups.inputs(group, expressions) for group in binding.file_groups.values() if used & {*group.members}),
    )
    good_enough = _GOOD_ENOUGH_FOR_DRAWS if groups or inputs - {MISSION_TIME} else max_nodes
    diagrams: dict[int, Diagram] = {}
    by_diagram, by_gate = (progress, False) if len(owners) > MANY_DIAGRAMS else (False, progress)
    for root, word in track(owners.items(), len(owners), "Building diagrams", by_diagram):
        room = max_nodes - sum(diagram.size for diagram in diagrams.values()) // 2
        if room < 100 or (diagram := build(circuit, root, binding.members, room, good_enough, by_gate)) is None:
            raise InputError(
                f"The decision diagram of '{word}' outgrows the limit of {max_nodes:,} nodes. Ask for fewer or lower "
                "gates (`top=`), set to 0 the events that do not apply, or raise `max_nodes=`, "
                "at about 130 bytes a node."
            )
        diagrams[root] = diagram
    warnings = [*model.warnings, *left_in(model, binding, used), *_idle(model, binding, assessment, circuit)]
    if mission_time is None and MISSION_TIME in inputs:
        mission_time = DEFAULT_MISSION_TIME
        warnings.append(
            f"No `mission_time=` was given, so the tree's is {DEFAULT_MISSION_TIME:,.0f} hours, as in SCRAM."
        )
    elif mission_time is not None and MISSION_TIME not in inputs:
        warnings.append("Nothing under these tops uses the tree's mission time, so it has no effect.")
    return CompiledTree(
        model,
        binding,
        assessment,
        expressions,
        circuit,
        roots,
        diagrams,
        events,
        mission_time,
        max_nodes,
        tuple(warnings),
    )


def _fixed(
    model: Model, binding: Binding, assessment: Assessment, expressions: Expressions, grouped: set[str]
) -> dict[str, bool]:
    """The events whose state is known. Many models use basic events of probability 0 or 1 as house events."""
    fixed = {name: bool(house.body and house.body.numbers[0]) for name, house in model.house_events.items()}
    for name, event in model.basic_events.items():
        if event.body and name not in grouped and name not in binding.switched_off:
            value = expressions.probability(event.body, f"the probability of '{name}'")
            if value in (0, 1) and not expressions.uncertain(event.body):
                fixed[name] = bool(value)
    if both := sorted(binding.switched_off & set(assessment.states())):
        raise InputError(f"'{model.shown(both[0])}' is replaced, so it has no state. Name the group's members instead.")
    return fixed | dict.fromkeys(binding.switched_off, False) | assessment.states()


def _expressions_of(model: Model, names: set[str]) -> dict[str, Node]:
    events = [event for name, event in model.basic_events.items() if name in names]
    if bare := [event for event in events if event.body is None]:
        more = f" Nor have {listing((event.name for event in bare[1:]), 10)}." if bare[1:] else ""
        raise InputError(
            f"{bare[0].place}: the basic event '{bare[0].name}' has no probability.{more} "
            "Give each an expression, or put a group on it."
        )
    return {event.name: event.body for event in events if event.body}


def _idle(model: Model, binding: Binding, assessment: Assessment, circuit: Circuit) -> list[str]:
    """Warnings of what was asked for, and can change nothing."""
    active = [members for members in binding.members.values() if circuit.mentioned & {*members}]
    informing = {member for members in active for member in members} - {*assessment.out_of_service}
    groups = [f"'{name}'" for name in binding.replaces if binding.members[name] not in active]
    states = [name for name in assessment.states() if name not in circuit.mentioned | informing]
    warnings = [f"These tops use no member of {listing(groups)}."] if groups else []
    if states:
        warnings.append(f"These tops do not use {listing(map(model.shown, states))}, so the state given has no effect.")
    return warnings
