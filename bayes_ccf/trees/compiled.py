"""Top events as decision diagrams, built once for any number of quantifications."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from bayes_ccf.errors import InputError, check_whole, listing
from bayes_ccf.trees import cautions, file_groups, left_in
from bayes_ccf.trees.batches import DiagramBatch, Solver, clusters
from bayes_ccf.trees.binding import Assessment, Binding, bind
from bayes_ccf.trees.building import MAX_NODES
from bayes_ccf.trees.ccf_events import Meaning
from bayes_ccf.trees.expressions import DEFAULT_MISSION_TIME, MISSION_TIME, Expressions, instant_warnings
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.list_values import replaced_events
from bayes_ccf.trees.model import LogicModel, Node, Term
from bayes_ccf.trees.options import Exclusive, Totals, check_options, exclusive_events, with_totals
from bayes_ccf.trees.translation import Translation
from bayes_ccf.trees.workers import Workers

__all__ = [
    "CompiledTree",
    "Part",
    "SolvedTerm",
    "check_options",
    "compile_tree",
    "family_of",
    "known_states",
    "recompiled",
]

# The search for a smaller diagram pays only where there are draws to evaluate.
_GOOD_ENOUGH_FOR_DRAWS = 4_000
MOST_TOPS_IN_DETAIL = 300


class SolvedTerm(NamedTuple):
    """A term, with the number of its batch and its place among that batch's roots."""

    term: Term
    batch: int
    root: int


class Part(NamedTuple):
    """The terms of a top that share a batch and their factors, and the nodes of the diagram that add up to them."""

    batch: int
    factors: tuple[Node, ...]
    nodes: tuple[int, ...]


@dataclass(frozen=True)
class CompiledTree:
    """Each top is a sum of terms, and each term is a root of the diagram of one of the `batches`.

    `detailed` are the tops that get tables, besides their values.
    `events` holds the expression of each basic event that the diagrams use, unless a group gives its probability.
    `evidence_in_logic` are the members seen failed that have several causes. Which of those it was is not known, so
    the diagrams hold that evidence as logic. `listed_events` is for a cut-set list: what each group's events mean.
    `mission_time` is None if none was given and none is used.
    """

    model: LogicModel
    binding: Binding
    assessment: Assessment
    exclusive: tuple[tuple[str, ...], ...]
    expressions: Expressions
    tops: Mapping[str, tuple[SolvedTerm, ...]]
    detailed: frozenset[str]
    batches: Mapping[int, DiagramBatch]
    events: Mapping[str, Node]
    evidence_in_logic: tuple[str, ...]
    listed_events: Mapping[str, Mapping[str, Meaning]]
    mission_time: float | None
    max_nodes: int
    warnings: tuple[str, ...]

    def only(self, tops: Sequence[str]) -> "CompiledTree":
        """The same diagrams, for fewer tops."""
        kept = {name: self.tops[name] for name in tops}
        used = {solved.batch for terms in kept.values() for solved in terms}
        batches = {number: batch for number, batch in self.batches.items() if number in used}
        return replace(self, tops=kept, batches=batches, detailed=_detailed(self.model, list(kept)))

    @cached_property
    def parts(self) -> dict[str, list[Part]]:
        parts = {}
        for name, terms in self.tops.items():
            nodes: dict[tuple[int, tuple[Node, ...]], list[int]] = {}
            for term, batch, root in terms:
                nodes.setdefault((batch, term.factors), []).append(self.batches[batch].diagram.roots[root])
            parts[name] = [Part(batch, factors, tuple(sorted(roots))) for (batch, factors), roots in nodes.items()]
        return parts

    @property
    def leading(self) -> str:
        """The top that a reader wants first: a total, if there is one."""
        return next((name for name in self.tops if self.model.kind(name) == "total"), next(iter(self.tops)))

    @property
    def replaced_for_no_group(self) -> list[str]:
        """The events, and CCF groups of the files, that were replaced with no group named."""
        replaced = self.binding.switched_off.union(self.model.groups.keys() - self.binding.file_groups.keys())
        return sorted(replaced.difference(*self.binding.replaces.values()))

    def causes_under(self, top: str) -> set[str]:
        """The basic events, and members' parts in `common_only` groups, that a top's logic names."""
        return set().union(*(self.batches[batch].causes_under(root) for _, batch, root in self.tops[top]))

    def groups_under(self, top: str) -> set[str]:
        """The groups that a top depends on."""
        return self._groups_among(self.causes_under(top))

    @cached_property
    def groups_used(self) -> set[str]:
        causes = {
            cause for batch in self.batches.values() for series in batch.names.events.values() for cause in series
        }
        of_evidence = [cause for member in self.evidence_in_logic for cause in self.binding.causes[member]]
        return self._groups_among(causes.union(of_evidence))

    def _groups_among(self, causes: set[str]) -> set[str]:
        members = self.binding.members
        listed = {
            group for group, events in self.listed_events.items() if not causes.isdisjoint([*events, *members[group]])
        }
        return listed | {group for cause, group in self.binding.group_of.items() if cause in causes}

    @cached_property
    def ccf_events(self) -> list[str]:
        """The model's own common-cause events that are still on."""
        members = set().union(*self.binding.members.values())
        return [name for name in self.events if name not in members and left_in.is_ccf_event(self.model, name)]


def compile_tree(
    model: LogicModel,
    tops: Sequence[str] = (),
    groups: Sequence[Group] = (),
    *,
    replaces: Sequence[str] = (),
    assessment: Assessment | None = None,
    totals: Totals | None = None,
    exclusive: Exclusive = (),
    mission_time: float | None = None,
    max_nodes: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> CompiledTree:
    """The diagrams of the totals and of the `tops`, or of the model's own tops. The groups' draws are not used."""
    max_nodes = MAX_NODES if max_nodes is None else check_whole("The node limit", max_nodes, 100, 1_000_000_000)
    names = [*(totals or ()), *(tops or model.default_tops())]
    if not names:
        raise InputError(f"{listing(d.name for d in model.documents)}: no gate or sequence. Give the file with them.")
    model = with_totals(model, totals or {})
    terms = {name: model.top(name) for name in names}
    binding = bind(model, groups, replaces)
    assessment = (assessment or Assessment()).resolved(model)
    exclusive_sets = exclusive_events(model, exclusive)
    expressions = Expressions(model.parameters, mission_time)
    fixed = known_states(model, binding, assessment, exclusive_sets, expressions)
    translation = Translation(model, fixed, binding.causes, exclusive_sets)
    evidence_in_logic = tuple(name for name in assessment.failed if name in binding.causes)
    roots = translation.roots(terms, evidence_in_logic)
    used = translation.events_under(list(roots.values())).union(evidence_in_logic)
    from_groups = {*binding.group_of, *binding.fitted_members, *binding.switched_off}
    events = _expressions_of(model, used - from_groups)
    inputs = _inputs(expressions, events, terms, binding, used)
    solver = Solver(
        translation.circuit,
        binding.group_of,
        kept_apart=binding.causes.keys(),
        cluster_of=clusters(model),
        max_nodes=max_nodes,
        good_enough=_GOOD_ENOUGH_FOR_DRAWS if groups or inputs - {MISSION_TIME} else max_nodes,
        workers=Workers(executor, progress),
        may_cut_up=binding.by_value,
    )
    listed_events = replaced_events(model, binding) if binding.by_value else {}
    solver.solve(_families(terms, roots))
    of_members = {name: g.distribution for g in binding.file_groups.values() for name in g.members if name in used}
    warnings = [
        *model.warnings,
        *left_in.warnings(model, binding, used),
        *cautions.of_states(model, binding, assessment, translation, listed_events),
        *cautions.of_list(binding, assessment, listed_events, solver.was_cut_up),
        *instant_warnings(events | of_members, expressions),
        *cautions.of_mission_time(mission_time, MISSION_TIME in inputs),
    ]
    return CompiledTree(
        model=model,
        binding=binding,
        assessment=assessment,
        exclusive=exclusive_sets,
        expressions=expressions,
        tops={
            name: tuple(
                SolvedTerm(term, *home)
                for term in of_top
                for home in solver.homes(family_of(term, name), roots[id(term)])
            )
            for name, of_top in terms.items()
        },
        detailed=frozenset(terms) if tops else _detailed(model, list(terms)),
        batches=dict(enumerate(solver.batches)),
        events=events,
        evidence_in_logic=evidence_in_logic,
        listed_events=listed_events,
        mission_time=DEFAULT_MISSION_TIME if mission_time is None and MISSION_TIME in inputs else mission_time,
        max_nodes=max_nodes,
        warnings=tuple(warnings),
    )


def recompiled(
    tree: CompiledTree, groups: Sequence[Group] | None, assessment: Assessment, tops: Sequence[str], workers: Workers
) -> CompiledTree:
    """The tree under another assessment. With `groups` as None it is the files alone, with nothing replaced."""
    return compile_tree(
        tree.model,
        tops,
        groups or (),
        replaces=() if groups is None else tree.replaced_for_no_group,
        assessment=assessment,
        exclusive=tree.exclusive,
        mission_time=tree.mission_time,
        max_nodes=tree.max_nodes,
        executor=workers.executor,
        progress=workers.progress,
    )


def known_states(
    model: LogicModel, binding: Binding, assessment: Assessment, exclusive: Exclusive, expressions: Expressions
) -> dict[str, bool]:
    """The events whose state is known. Many models use basic events of probability 0 or 1 as house events."""
    fixed = {name: bool(house.body and house.body.numbers[0]) for name, house in model.house_events.items()}
    set_by_groups = binding.switched_off.union(binding.fitted_members, binding.causes)
    for name, event in model.basic_events.items():
        if event.body and name not in set_by_groups:
            value = expressions.probability(event.body, f"the probability of '{name}'")
            if value in (0, 1) and not expressions.uncertain(event.body):
                fixed[name] = bool(value)
    states = assessment.states()
    if both := sorted(binding.switched_off & set(states)):
        raise InputError(f"'{model.shown(both[0])}' is replaced, so it has no state. Name the group's members instead.")
    for names in exclusive:
        others = [name for name in names if not states.get(name)]
        if not others:
            raise InputError(f"{listing(map(model.shown, names))} cannot all be down, as `exclusive=` says. Keep one.")
        if len(others) == 1:  # The rest of its set is down, so this one is not.
            fixed[others[0]] = False
    return fixed | dict.fromkeys(() if binding.by_value else binding.switched_off, False) | states


def _detailed(model: LogicModel, tops: Sequence[str]) -> frozenset[str]:
    """Tables for each of a plant's thousands of sequences would take longer than all else, and go unread."""
    sums = frozenset(name for name in tops if model.kind(name) != "sequence")
    return sums if sums and len(tops) > MOST_TOPS_IN_DETAIL else frozenset(tops)


def family_of(term: Term, top: str) -> str:
    """The terms of one event tree, or of one gate, share most of their logic, and are best solved together."""
    return term.event_tree or term.sequence or top


def _families(terms: Mapping[str, Sequence[Term]], roots: Mapping[int, int]) -> dict[str, list[int]]:
    families: dict[str, list[int]] = {}
    for name, of_top in terms.items():
        for term in of_top:
            families.setdefault(family_of(term, name), []).append(roots[id(term)])
    return families


def _expressions_of(model: LogicModel, names: set[str]) -> dict[str, Node]:
    events = [event for name, event in model.basic_events.items() if name in names]
    if bare := [event for event in events if event.body is None]:
        more = f" Nor have {listing((event.name for event in bare[1:]), 10)}." if bare[1:] else ""
        raise InputError(
            f"{bare[0].place}: the basic event '{bare[0].name}' has no probability.{more} "
            "Give each an expression, or put a group on it."
        )
    return {event.name: event.body for event in events if event.body}


def _inputs(
    expressions: Expressions,
    events: Mapping[str, Node],
    terms: Mapping[str, Sequence[Term]],
    binding: Binding,
    used: set[str],
) -> frozenset[str]:
    """The deviates that the tops depend on, and MISSION_TIME if they depend on that."""
    factors = {factor for of_top in terms.values() for term in of_top for factor in term.factors}
    in_file = [group for group in binding.file_groups.values() if used.intersection(group.members)]
    return frozenset[str]().union(
        *map(expressions.inputs, [*events.values(), *factors]),
        *(file_groups.inputs(group, expressions) for group in in_file),
    )
