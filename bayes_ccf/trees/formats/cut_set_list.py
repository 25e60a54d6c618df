"""A list of cut sets as a model: each top is the "or" of its sets.

With the events' probabilities, a set is the "and" of its events. Without them it is one event at its listed value,
so that the top is the list's own bound, 1 - Π(1 - p).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.trees.formats.assembly import SAPHIRE_CONSTANTS, SAPHIRE_PASS, Assembly, StatedEvent, constant
from bayes_ccf.trees.formats.cut_set_rows import NEGATIONS, ListedSet, ListedTop, PrintedList, read_listing
from bayes_ccf.trees.formats.event_table import EventTable, read_event_table
from bayes_ccf.trees.model import CUT_SET_LIST, MIXED, CutSet, Document, LogicModel, Node, negation, number

_INITIATOR_PREFIXES = ("IE-", "IE_", "%")
_ROUNDING = 0.05


def read_cut_set_lists(documents: Sequence[Document], table_file: Document | None) -> LogicModel:
    """One model from these lists, and the table of their events if there is one."""
    table = read_event_table(table_file)
    listings = [read_listing(document, table.events) for document in documents]
    assembly = Assembly(CUT_SET_LIST, warnings=[*table.warnings, *(text for one in listings for text in one.warnings)])
    tops = [top for one in listings for top in one.tops]
    events = table.events if table.name else _printed_events(listings)
    for top in tops:
        with assembly.faults.gathering():
            if top.name in assembly.cut_sets:
                raise InputError(f"{top.place}: the top '{top.name}' was listed before. Rename one of them.")
            assembly.cut_sets[top.name] = _cut_sets(top, events)
            assembly.stated_tops.append(top.name)
            assembly.warnings += _check_total(top)
            if top.total is not None:
                assembly.published[top.name] = top.total
    assembly.faults.stop()
    all_sets = [cut_set for cut_sets in assembly.cut_sets.values() for cut_set in cut_sets]
    names = {name for cut_set in all_sets for name in (*cut_set.events, *cut_set.negated)}
    if table.name or (events and names <= events.keys()):
        _add_logic(assembly, _with_initiators(events, all_sets, assembly), table)
        assembly.faults.stop()
        assembly.warnings += _check_values(all_sets, events, table.name or "the list itself")
    else:
        _add_whole_sets(assembly)
    model = assembly.model(documents, table_file)
    return replace(model, gate_unit=MIXED) if any(one.may_be_frequencies for one in listings) else model


def _printed_events(listings: Sequence[PrintedList]) -> dict[str, StatedEvent]:
    """The events whose values the lists print. Beside a negated event stands the chance that it does not occur."""
    events = {}
    printed = [(word, *entry) for one in listings for word, entry in one.event_values.items()]
    for word, value, place in sorted(printed, key=lambda entry: not entry[0].startswith(NEGATIONS)):
        name, chance = (word[1:], 1 - value) if word.startswith(NEGATIONS) else (word, value)
        events[name] = StatedEvent.fixed(name, chance, place)
    return events


def _cut_sets(top: ListedTop, events: Mapping[str, StatedEvent]) -> tuple[CutSet, ...]:
    cut_sets: dict[frozenset[str], CutSet] = {}
    for listed in top.sets:
        cut_set = _cut_set(listed, events)
        if (earlier := cut_sets.setdefault(frozenset(listed.words), cut_set)) is not cut_set:
            raise InputError(
                f"{listed.place}: the same events as in {earlier.place}. A list must have each cut set once. "
                "If the two are of different sequences, list each sequence under its own name."
            )
    return tuple(cut_sets.values())


def _cut_set(listed: ListedSet, events: Mapping[str, StatedEvent]) -> CutSet:
    if listed.value < 0:
        raise InputError(f"{listed.place}: the cut set's value is {listed.value:g}, and cannot be negative.")
    words = [word for word in dict.fromkeys(listed.words) if word not in (SAPHIRE_PASS, "<TRUE>")]
    negated = [word for word in words if word.startswith(NEGATIONS) and word not in events]
    occurring = tuple(word for word in words if word not in negated)
    return CutSet(occurring, tuple(word[1:] for word in negated), listed.value, listed.place)


def _check_total(top: ListedTop) -> list[str]:
    """A warning if the sets do not make up the list's own total, whether as a sum or as a bound."""
    most = sum(listed.value for listed in top.sets)
    least = 1 - math.prod(1 - listed.value for listed in top.sets) if most > 1e-9 and _are_chances(top) else most
    if top.total is None or least * 0.99 <= top.total <= most * 1.01:
        return []
    return [
        f"{top.place}: the list gives {top.total:.4g} for '{top.name}', but its {len(top.sets):,} cut sets "
        f"add up to {most:.4g}. Some may have been left out. Results are for the sets that are listed."
    ]


def _are_chances(top: ListedTop) -> bool:
    return all(listed.value <= 1 for listed in top.sets)


def _with_initiators(
    events: Mapping[str, StatedEvent], cut_sets: Sequence[CutSet], assembly: Assembly
) -> dict[str, StatedEvent]:
    """If no initiator is marked, they are known by their names or by values above 1, provided that each set has one."""
    used = {name: events[name] for cut_set in cut_sets for name in cut_set.events if name in events}
    likely = [name for name, event in used.items() if event.value > 1 or name.upper().startswith(_INITIATOR_PREFIXES)]
    if any(event.is_initiator for event in used.values()):
        return dict(events)
    candidates = set(likely)
    if not all(len(candidates.intersection(cut_set.events)) == 1 for cut_set in cut_sets):
        return dict(events)
    assembly.warnings.append(
        Note(f"{listing(likely, 5)}: taken as initiating events with frequencies a year, as each cut set has one.")
    )
    return {name: replace(event, is_initiator=name in candidates) for name, event in events.items()}


def _add_logic(assembly: Assembly, events: Mapping[str, StatedEvent], table: EventTable) -> None:
    def leaf(name: str, place: str) -> Node:
        if name in SAPHIRE_CONSTANTS:
            return constant(SAPHIRE_CONSTANTS[name], place)
        if name not in events or events[name].value == -1:
            raise InputError(f"{place}: '{name}' has no value in {table.name}. Add it there.")
        event = events[name]
        if event.value > 1 and not event.is_initiator:
            raise InputError(
                f"{event.place}: '{name}' is {event.value:g}, so it is no probability. If it is a frequency, "
                "give the table a column 'initiator', with yes for each initiating event."
            )
        assembly.add_stated(event, table.labels.get(name, ""), is_initiator=event.is_initiator)
        return Node("house-event" if event.is_initiator else "basic-event", name=name, place=place)

    for top, cut_sets in assembly.cut_sets.items():
        formulas = []
        for cut_set in cut_sets:
            with assembly.faults.gathering():
                inputs = [leaf(name, cut_set.place) for name in cut_set.events]
                if len(initiators := [node.name for node in inputs if node.tag == "house-event"]) > 1:
                    raise InputError(f"{cut_set.place}: a cut set can have one initiator; got {listing(initiators)}.")
                inputs += [negation(leaf(name, cut_set.place)) for name in cut_set.negated]
                formulas.append(Node("and", tuple(inputs), place=cut_set.place) if inputs else constant(True))
        assembly.add_gate(top, Node("or", tuple(formulas), place=cut_sets[0].place))
    for name, event in events.items():  # A group's members may all have been cut off the list.
        if not event.is_initiator and 0 <= event.value <= 1 and name not in assembly.gates and name[0] != "<":
            assembly.add_stated(event, table.labels.get(name, ""), is_initiator=False)
    assembly.common_cause = table.common_cause(assembly.basic_events)


def _check_values(cut_sets: Sequence[CutSet], events: Mapping[str, StatedEvent], source: str) -> list[str]:
    """A warning if the events' values do not give the listed ones, which shows a table or a layout that is misread."""
    values = {name: event.value for name, event in events.items()} | SAPHIRE_CONSTANTS
    differing = []
    for cut_set in cut_sets:
        product = math.prod(
            [*(values[name] for name in cut_set.events), *(1 - values[name] for name in cut_set.negated)]
        )
        if not math.isclose(product, cut_set.value, rel_tol=_ROUNDING):
            differing.append((cut_set, product))
    if not differing:
        return []
    worst, product = max(differing, key=lambda pair: abs(pair[0].value - pair[1]))
    return [
        f"{worst.place}: the cut set is listed at {worst.value:.4g}, but the values in {source} give {product:.4g}. "
        f"{len(differing):,} of the {len(cut_sets):,} sets differ so. The events' values were taken."
    ]


def _add_whole_sets(assembly: Assembly) -> None:
    for top, cut_sets in assembly.cut_sets.items():
        inputs = []
        for rank, cut_set in enumerate(cut_sets, 1):
            if cut_set.value > 1:
                raise InputError(
                    f"{cut_set.place}: the cut set's value is {cut_set.value:g}, so it is no probability. "
                    "Give the basic events and initiators in a table, with `events=`."
                )
            name = f"cut set {rank}" if len(assembly.cut_sets) == 1 else f"cut set {rank} of {top}"
            label = " ".join([*cut_set.events, *(f"/{event}" for event in cut_set.negated)])
            assembly.add_event(name, number(cut_set.value, cut_set.place), cut_set.place, label)
            inputs.append(Node("basic-event", name=name, place=cut_set.place))
        assembly.add_gate(top, Node("or", tuple(inputs), place=cut_sets[0].place))
    assembly.warnings.append(
        Note(
            "The events' probabilities are not given, so the top is the bound over the listed values, 1 - Π(1 - p). "
            "Give them with `events=` for the exact value, and to put groups on the list."
        )
    )
