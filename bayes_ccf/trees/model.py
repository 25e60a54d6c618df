"""A plant's logic model, as plain records. Every reader gives this, with each reference resolved to a full name."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from bayes_ccf.errors import InputError, check_number, listing, nearest, unknown
from bayes_ccf.trees.nodes import Definition, Node, in_order, negation, number, state_without_initiator

# The formats.
OPEN_PSA = "Open-PSA"
SAPHSOLVE = "SAPHSOLVE"
MAR_D = "MAR-D"
FTREX = "FTREX"
CUT_SET_LIST = "cut-set list"

# The units of a top. MIXED is for one whose files do not give it a single unit.
PROBABILITY = "probability"
PER_YEAR = "a year"
CONDITIONAL = "conditional"
MIXED = "model's units"

# How a bound over cut sets treats a system that succeeded. Exact values always use the negated logic.
DELETE_TERMS = "delete terms"
STAND_IN = "stand-in"
COMPLEMENT = "complement"

MAX_FREQUENCY = 1e6

Flags = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class FileGroup:
    """A CCF group that an Open-PSA file defines. `factors` pairs each level with its expression."""

    name: str
    model: str
    members: tuple[str, ...]
    distribution: Node
    factors: tuple[tuple[int, Node], ...]
    place: str


@dataclass(frozen=True)
class CommonCauseEvent:
    """A basic event that the model itself marks as a common-cause failure.

    `members` is empty, and `fails` is None, where the files do not say. A rolled-up event stands for any `fails`
    of its members. If `one_set`, it fails exactly these members, and `group` names the group that they are part of.
    """

    name: str
    members: tuple[str, ...] = ()
    fails: int | None = None
    group: str = ""
    one_set: bool = False


@dataclass(frozen=True)
class CutSet:
    """One row of a cut-set list. `events` occur, its initiator among them, and `negated` do not."""

    events: tuple[str, ...]
    negated: tuple[str, ...]
    value: float
    place: str


@dataclass(frozen=True)
class Collected:
    """One system's part in a sequence: a formula, under the flags that hold there.

    `houses` are the flags. They fix house events and basic events alike, whatever a group says of them.
    `success` is empty for a system that failed. For one that succeeded it is DELETE_TERMS, COMPLEMENT, or
    STAND_IN, for which a bound over cut sets takes 1 - `stand_in`. `name` is the system's, as the analyst knows it.
    """

    formula: Node
    houses: Flags = ()
    success: str = ""
    stand_in: float | None = None
    name: str = ""

    @property
    def system(self) -> Node:
        """The formula of the system's failure, whether it failed here or not."""
        return self.formula.args[0] if self.success else self.formula


@dataclass(frozen=True)
class Term:
    """The product of `factors`, times the probability that all the formulas on any one of `paths` hold.

    `frequency` is the initiator's, and is one of the factors.
    """

    paths: tuple[tuple[Collected, ...], ...]
    factors: tuple[Node, ...] = ()
    sequence: str = ""
    initiator: str = ""
    event_tree: str = ""
    end_state: str = ""
    frequency: Node | None = None
    unit: str = PROBABILITY


@dataclass(frozen=True)
class Document:
    """A file as it was read."""

    name: str
    content: bytes


@dataclass(frozen=True)
class LogicModel:
    """Gates, events and sequences.

    `sequences` holds each sequence and each sum of sequences, and `aliases` are other names for those.
    `sums` says of each sum whether it is a total, an event tree or an end state.
    `stated_tops` are the gates that the files ask to have solved, if they say.
    `published` holds the other code's own result for a top, where the files have one.
    `event_table` is the one of the `documents` that was read as a table of basic events.
    `gate_unit` is that of a gate without initiators. It is MIXED where a list's values may be frequencies.
    `flags` hold for a gate that is solved on its own. A sequence carries its own.
    """

    documents: tuple[Document, ...]
    gates: Mapping[str, Definition]
    basic_events: Mapping[str, Definition]
    house_events: Mapping[str, Definition]
    parameters: Mapping[str, Definition]
    groups: Mapping[str, FileGroup]
    sequences: Mapping[str, tuple[Term, ...]]
    aliases: Mapping[str, str]
    warnings: tuple[str, ...]
    format: str = OPEN_PSA
    initiators: Mapping[str, Definition] = field(default_factory=dict)
    sums: Mapping[str, str] = field(default_factory=dict)
    stated_tops: tuple[str, ...] = ()
    common_cause: Mapping[str, CommonCauseEvent] = field(default_factory=dict)
    cut_sets: Mapping[str, tuple[CutSet, ...]] = field(default_factory=dict)
    published: Mapping[str, float] = field(default_factory=dict)
    event_table: Document | None = None
    gate_unit: str = PROBABILITY
    flags: Flags = ()

    def basic_event(self, word: str) -> str:
        """The full name of the basic event with this name, path or unique label."""
        if word in self.house_events:
            raise InputError(f"'{word}' is a house event ({self.house_events[word].place}). Name a basic event.")
        return self._event(word, self.basic_events)

    def component(self, word: str) -> str:
        """The full name of the basic event or house event with this name, path or unique label."""
        return self._event(word, {**self.basic_events, **self.house_events})

    def _event(self, word: str, events: Mapping[str, Definition]) -> str:
        if word in events:
            return word
        if word in self.gates:
            raise InputError(f"'{word}' is a gate ({self.gates[word].place}). Name a basic event.")
        if word in self.initiators and self.format != OPEN_PSA:
            raise InputError(f"'{word}' is an initiating event. Name a basic event, or give `frequencies=`.")
        if word in self._listed_events:
            raise InputError(f"The list does not give the probability of '{word}'. Give its table with `events=`.")
        return _find("basic event", word, events)

    @cached_property
    def _listed_events(self) -> set[str]:
        return {name for rows in self.cut_sets.values() for row in rows for name in (*row.events, *row.negated)}

    def top(self, word: str) -> tuple[Term, ...]:
        """The terms whose sum is this gate, sequence or sum of sequences."""
        sequence = word if word in self.sequences else self.aliases.get(word)
        if sequence is not None and word in self.gates and self.format == OPEN_PSA:
            raise InputError(
                f"'{word}' names both a gate and a part of an event tree. "
                f"For the gate, write '{self.gates[word].path}'; for the other, rename one of them."
            )
        if sequence is not None:
            return self.sequences[sequence]
        return self._gate_terms(_find("gate or sequence", word, self.gates, self.sequences))

    def _gate_terms(self, name: str) -> tuple[Term, ...]:
        """A gate with initiators in its logic has a term for each of them, as they occur one at a time."""
        gate = Node("gate", name=name)
        initiators = sorted(self._initiators_under.get(name, ()))
        if not initiators:
            return (Term(((Collected(gate, self.flags),),), unit=self.gate_unit),)
        nothing_initiated = tuple((initiator, False) for initiator in initiators)
        terms = []
        other_cut_sets: tuple[Collected, ...] = ()
        if self.holds_without_initiator(name):
            terms.append(Term(((Collected(gate, nothing_initiated),),)))
            other_cut_sets = (Collected(negation(gate), nothing_initiated, DELETE_TERMS),)
        for initiator in initiators:
            flags = tuple((other, other == initiator) for other in initiators)
            term = Term(((Collected(gate, flags), *other_cut_sets),), initiator=initiator, unit=CONDITIONAL)
            terms.append(_at_frequency(term, self.initiators[initiator].body))
        return tuple(terms)

    @cached_property
    def _initiators_under(self) -> dict[str, frozenset[str]]:
        """The initiators in each gate's logic, where they are written as house events."""
        under: dict[str, frozenset[str]] = {}
        if self.format in (OPEN_PSA, SAPHSOLVE) or not self.initiators:
            return under
        for name in in_order(self.gates, "gate"):
            if body := self.gates[name].body:
                direct = frozenset(body.references("house-event"))
                under[name] = direct.union(*(under[gate] for gate in body.references("gate")))
        return under

    def holds_without_initiator(self, gate: str) -> bool:
        """Whether a gate with initiators in its logic may also hold when none of them occurs."""
        return bool(self._initiators_under.get(gate)) and self._without_initiator[gate] is not False

    @cached_property
    def _without_initiator(self) -> dict[str, bool | None]:
        states: dict[str, bool | None] = {}
        for name in in_order(self.gates, "gate"):
            if body := self.gates[name].body:
                states[name] = state_without_initiator(body, states)
        return states

    def default_tops(self) -> list[str]:
        """What is solved unless the analyst says: the sequences and their sums, and the gates that stand alone."""
        if self.stated_tops:
            return list(self.stated_tops)
        if self.sequences and self.format != OPEN_PSA:
            return list(self.sequences)
        used = {name for gate in self.gates.values() if gate.body for name in gate.body.references("gate")}
        taken = {*self.sequences, *self.aliases}
        unused = [gate.path if name in taken else name for name, gate in self.gates.items() if name not in used]
        return [*unused, *self.sequences]

    def kind(self, top: str) -> str:
        """What a top is: a "total", an "event tree", an "end state", a "sequence" or a "gate"."""
        name = top if top in self.sequences else self.aliases.get(top)
        return "gate" if name is None else self.sums.get(name, "sequence")

    def unit(self, top: str) -> str:
        """PROBABILITY, PER_YEAR, CONDITIONAL on an initiator that has no frequency, or MIXED."""
        units = {term.unit for term in self.top(top)}
        return units.pop() if len(units) == 1 else MIXED

    def with_frequencies(self, frequencies: Mapping[str, float]) -> "LogicModel":
        """The model with these frequencies a year, each under the name of its initiator or event tree."""
        if not frequencies:
            return self
        initiators = dict(self.initiators)
        changed: dict[str, Node] = {}
        for word, value in frequencies.items():
            name = self._initiator(word)
            if name in changed:
                raise InputError(f"The frequency of '{name}' is given twice. Keep one.")
            value = check_number(f"The frequency of '{word}'", value, high=MAX_FREQUENCY)
            changed[name] = number(value, f"the frequency of '{name}'")
            initiators[name] = replace(initiators[name], body=changed[name])
        # The sums go on sharing their terms with the sequences.
        terms = {id(term): term for sequence in self.sequences.values() for term in sequence}
        terms = {key: _at_frequency(term, changed.get(term.initiator)) for key, term in terms.items()}
        sequences = {name: tuple(terms[id(term)] for term in old) for name, old in self.sequences.items()}
        return replace(self, initiators=initiators, sequences=sequences, published={})

    def _initiator(self, word: str) -> str:
        if word in self.initiators:
            return word
        if not self.initiators:
            raise InputError(f"The model has no initiating event, so `frequencies=` cannot be given for '{word}'.")
        names = {term.initiator for terms in self.sequences.values() for term in terms if term.event_tree == word}
        if len(names) != 1:
            raise unknown("initiating event", word, self.initiators)
        return names.pop()

    def shown(self, name: str) -> str:
        """A basic event as an analyst knows it. In Open-PSA that is its label, if it is one word and unique."""
        return self._naming_labels.get(name, name)

    @cached_property
    def _naming_labels(self) -> dict[str, str]:
        if self.format != OPEN_PSA:
            return {}
        uses = Counter([*self.basic_events, *(event.label for event in self.basic_events.values())])
        labels = {name: event.label for name, event in self.basic_events.items()}
        return {name: label for name, label in labels.items() if label and " " not in label and uses[label] == 1}


def _at_frequency(term: Term, frequency: Node | None) -> Term:
    """The term with this frequency in place of the one that it had, if any."""
    if frequency is None:
        return term
    if term.frequency is None and term.unit != CONDITIONAL:
        raise InputError(
            f"The model already weighs the sequences of '{term.initiator}', by an event or by a number before the "
            "first fork, so a frequency would count twice. Change that in the file, and leave out `frequencies=`."
        )
    other_factors = term.factors if term.frequency is None else term.factors[1:]
    return replace(term, factors=(frequency, *other_factors), frequency=frequency, unit=PER_YEAR)


_OTHER_NAMES: tuple[Callable[[Definition], str], ...] = (
    lambda definition: definition.path,
    lambda definition: definition.label,
    lambda definition: definition.path.rpartition(".")[2],
)


def _find(what: str, word: str, known: Mapping[str, Definition], more: Iterable[str] = ()) -> str:
    if not isinstance(word, str):
        raise InputError(f"A {what} is named by text; got {word!r}.")
    if word in known:
        return word
    for other_name in _OTHER_NAMES:
        matches = [name for name, definition in known.items() if word and other_name(definition) == word]
        if len(matches) > 1:
            raise InputError(f"'{word}' could be any of {listing(matches, 10)}. Give one of those names.")
        if matches:
            return matches[0]
    match = nearest(word, [*known, *more, *(definition.label for definition in known.values() if definition.label)])
    hint = f"Did you mean '{match}'?" if match else f"It has: {listing([*more, *known], 10) or 'none'}."
    raise InputError(f"The tree has no {what} with the name or label '{word}'. {hint}")
