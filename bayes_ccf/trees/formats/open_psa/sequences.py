"""The names of an Open-PSA model's sequences, and their sums: by initiating event, and by consequence."""

from collections import Counter
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter

from bayes_ccf.errors import listing
from bayes_ccf.trees.formats.open_psa.document import Element
from bayes_ccf.trees.formats.open_psa.event_trees import Walker
from bayes_ccf.trees.model import Definition, Term

Reached = dict[str, dict[str, tuple[Term, ...]]]


@dataclass
class NamedSequences:
    """The parts of a `LogicModel` that come from its event trees."""

    sequences: dict[str, tuple[Term, ...]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    sums: dict[str, str] = field(default_factory=dict)
    initiators: dict[str, Definition] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def name_sequences(walker: Walker) -> NamedSequences:
    """Walk from each initiating event. A sequence that several of them lead to is named EVENT.SEQUENCE."""
    initiators = walker.of_kind("initiating-event")
    reached = {name: _by_name(walker.sequences(element)) for name, element in initiators.items()}
    consequences = {name: _pair(element, reached) for name, element in walker.of_kind("consequence").items()}
    end_states = {pair: name for name, pair in reversed(consequences.items())}
    reaching: dict[str, list[str]] = {name: [] for name in walker.of_kind("sequence")}
    for initiator, sequences in reached.items():
        for name in sequences:
            reaching.setdefault(name, []).append(initiator)
    named = NamedSequences()
    for name, leading_to_it in reaching.items():
        for initiator in leading_to_it:
            shown = name if len(leading_to_it) == 1 and name not in reached else f"{initiator}.{name}"
            if shown in named.sequences:
                raise initiators[initiator].fault(f"two sequences would be named '{shown}'. Rename one.")
            end_state = end_states.get((initiator, name), "")
            terms = tuple(replace(term, sequence=shown, end_state=end_state) for term in reached[initiator][name])
            named.sequences[shown] = reached[initiator][name] = terms
            named.aliases[f"{initiator}.{name}"] = shown
    _add_initiators(named, initiators, reached)
    for name, element, parts in _consequence_sums(walker):
        pairs = dict.fromkeys(consequences[part] for part in parts)
        terms = tuple(term for initiator, sequence in pairs for term in reached[initiator][sequence])
        _add_sum(named, name, "end state", terms, element)
    if idle := [name for name in walker.of_kind("event-tree") if name not in walker.walked]:
        named.warnings.append(f"No initiating event leads to the event tree {listing(idle)}, so it has no results.")
    return named


def _by_name(sequences: dict[tuple[str, str], tuple[Term, ...]]) -> dict[str, tuple[Term, ...]]:
    """One initiator's sequences. Where linked event trees use one name, each is TREE.SEQUENCE."""
    uses = Counter(name for _, name in sequences)
    return {name if uses[name] == 1 else f"{tree}.{name}": terms for (tree, name), terms in sequences.items()}


def _add_initiators(named: NamedSequences, initiators: dict[str, Element], reached: Reached) -> None:
    """Each initiator's sum. It also goes by its event tree's name, if no other initiator has that tree."""
    uses = Counter(element.text("event-tree", "") for element in initiators.values())
    for name, element in initiators.items():
        if terms := tuple(term for summed in reached[name].values() for term in summed):
            _add_sum(named, name, "event tree", terms, element)
            named.initiators[name] = Definition(name, name, element.label, terms[0].frequency, element.place)
            if uses[element.text("event-tree")] == 1:
                named.aliases[element.text("event-tree")] = name


def _add_sum(named: NamedSequences, name: str, kind: str, terms: tuple[Term, ...], element: Element) -> None:
    if name in named.sequences:
        raise element.fault(f"'{name}' also names a sequence, an initiating event or a consequence. Rename one.")
    named.sequences[name] = terms
    named.sums[name] = kind


def _pair(consequence: Element, reached: Reached) -> tuple[str, str]:
    """A consequence's initiating event and sequence."""
    parts = consequence.children(2, 2)
    if [part.tag for part in parts] != ["initiating-event", "sequence"]:
        raise consequence.fault("a consequence holds an <initiating-event>, and then a <sequence>.")
    initiator, sequence = (part.text("name") for part in parts)
    if initiator not in reached:
        raise parts[0].fault(f"the initiating event '{initiator}' is not defined. Define it.")
    if sequence not in reached[initiator]:
        raise parts[1].fault(f"'{initiator}' leads to no sequence '{sequence}'. It has: {listing(reached[initiator])}.")
    return initiator, sequence


def _consequence_sums(walker: Walker) -> list[tuple[str, Element, list[str]]]:
    """Each consequence and each group of them, with the consequences that it sums."""
    groups = walker.of_kind("consequence-group")
    held: dict[str, list[str]] = {name: [] for name in groups}
    inner: dict[str, list[str]] = {name: [] for name in groups}
    for name, group in groups.items():
        for part in group.children(1, float("inf")):
            if part.tag not in ("consequence", "consequence-group"):
                raise part.unsupported("<consequence> or <consequence-group>", ["consequence", "consequence-group"])
            (held if part.tag == "consequence" else inner)[name].append(walker.find(part.tag, part).text("name"))
    try:
        for name in TopologicalSorter(inner).static_order():
            held[name] = list(dict.fromkeys([*held[name], *(each for group in inner[name] for each in held[group])]))
    except CycleError as error:
        name = error.args[1][0]
        raise groups[name].fault(f"the group '{name}' holds itself, in a cycle. Break the loop.") from None
    singles = [(name, element, [name]) for name, element in walker.of_kind("consequence").items()]
    return singles + [(name, groups[name], parts) for name, parts in held.items()]
