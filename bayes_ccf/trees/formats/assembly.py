"""What the readers of SAPHIRE's, CAFTA's and other codes' files share: gates, values, sequences and their sums."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bayes_ccf.errors import MAX_FAULTS_SHOWN, InputError, listing
from bayes_ccf.trees.model import (
    COMPLEMENT,
    CONDITIONAL,
    DELETE_TERMS,
    MAX_FREQUENCY,
    PER_YEAR,
    STAND_IN,
    Collected,
    CommonCauseEvent,
    CutSet,
    Definition,
    Document,
    Flags,
    LogicModel,
    Node,
    Term,
    in_order,
    negation,
    number,
)

TOTAL = "TOTAL"
SAPHIRE_CONSTANTS = {"<TRUE>": True, "<FALSE>": False}
SAPHIRE_PASS = "<PASS>"

# SAPHIRE's process flags, by what each makes of a system's success in a cut set. Y also replaces the system's logic.
PROCESS_FLAGS = {"": DELETE_TERMS, "Z": DELETE_TERMS, "I": COMPLEMENT, "W": STAND_IN, "Y": STAND_IN}

_MORE_FAULTS = "There may be more faults after these."
_VOTE = re.compile(r"([0-9]{1,6})/([0-9]{1,6})")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def is_number(text: str) -> bool:
    """Whether the text is a number as a PRA code writes one."""
    return bool(_NUMBER.fullmatch(text))


def read_value(text: str, what: str, place: str) -> float:
    """A finite number, as a PRA code writes one."""
    if not is_number(text) or not math.isfinite(float(text)):
        raise InputError(f"{place}: {what} is '{text[:40]}'. Write a number, such as 1.2E-3.")
    return float(text)


def check_value(name: str, value: float, place: str, is_initiator: bool = False) -> float:
    """An event's probability, or an initiator's frequency, if it is in range."""
    if is_initiator and not 0 <= value <= MAX_FREQUENCY:
        raise InputError(f"{place}: the frequency of '{name}' is {value:g}, and must be from 0 to {MAX_FREQUENCY:g}.")
    if not is_initiator and not 0 <= value <= 1:
        raise InputError(f"{place}: the probability of '{name}' is {value:g}, and must be from 0 to 1.")
    return value


def constant(state: bool, place: str = "") -> Node:
    """The formula that always holds, or never."""
    return Node("constant", numbers=(float(state),), place=place)


def vote(name: str, needed: int, inputs: Sequence[Node], place: str) -> Node:
    """The gate that holds when at least `needed` of its inputs do."""
    if not 1 <= needed <= len(inputs):
        raise InputError(f"{place}: the gate '{name}' asks for {needed} of {len(inputs)} inputs, which cannot be.")
    names = [node.name for node in inputs if node.name]
    if len(set(names)) < len(names):
        raise InputError(f"{place}: the voting gate '{name}' lists an input twice. List each once.")
    return Node("atleast", tuple(inputs), numbers=(float(needed),), place=place)


def saphire_gate(name: str, kind: str, inputs: Sequence[Node | None], place: str) -> Node:
    """A gate of the type AND, OR, NAND, NOR or k/n. An input that is None is <PASS>, which SAPHIRE leaves out."""
    kept = [node for node in inputs if node is not None]
    if not kept:
        raise InputError(f"{place}: the gate '{name}' has no inputs. Give it some, or remove it.")
    if kind.lower() in ("and", "or", "nand", "nor"):
        return Node(kind.lower(), tuple(kept), place=place)
    counts = _VOTE.fullmatch(kind)
    if counts is None:
        raise InputError(f"{place}: the gate '{name}' has the type '{kind}'. Use AND, OR, NAND, NOR, or a vote: 2/3.")
    if int(counts[2]) != len(kept):
        raise InputError(f"{place}: the gate '{name}' is {kind}, but has {len(kept)} inputs. Make them agree.")
    return vote(name, int(counts[1]), kept, place)


class SaphireSystem(NamedTuple):
    """A top event of one of SAPHIRE's event trees. `stand_in` is the value of the event that can stand for it."""

    name: str
    formula: Node
    process_flag: str
    stand_in: float | None

    def outcome(self, succeeded: bool, flags: Flags) -> Collected:
        """Its failure or its success, as a part of a sequence."""
        if not succeeded:
            return Collected(self.formula, flags, name=self.name)
        treatment = PROCESS_FLAGS.get(self.process_flag, DELETE_TERMS)
        if treatment == STAND_IN and self.formula.tag != "gate":
            treatment = COMPLEMENT  # The system is one event, so this says the same, and follows a new value.
        stand_in = self.stand_in if treatment == STAND_IN else None
        return Collected(negation(self.formula), flags, treatment, stand_in, self.name)


@dataclass(frozen=True)
class StatedEvent:
    """A basic event or an initiator, as a file states it.

    `expression` is its `value`, or a distribution about that, or None if the value cannot be used.
    An ignored event is left out of every gate. `caution` is a warning to give if the model has the event.
    """

    name: str
    value: float
    expression: Node | None
    place: str
    is_initiator: bool = False
    is_ignored: bool = False
    is_common_cause: bool = False
    process_flag: str = ""
    caution: str = ""

    @classmethod
    def fixed(cls, name: str, value: float, place: str, is_initiator: bool = False) -> "StatedEvent":
        """An event with no distribution. CAFTA writes -1 for one that has no value."""
        return cls(name, value, None if value == -1 else number(value, place), place, is_initiator)

    @property
    def is_uncertain(self) -> bool:
        return self.expression is not None and self.expression.tag != "float"


class Faults:
    """Input errors, gathered so that the analyst sees many at once."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note an input error in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            if _MORE_FAULTS in error.faults:
                raise
            self.lines += [fault for fault in error.faults if fault not in self.lines]
            if len(self.lines) >= MAX_FAULTS_SHOWN:
                raise InputError(*self.lines, _MORE_FAULTS) from None

    def stop(self) -> None:
        """Raise those that were gathered, if any."""
        if self.lines:
            raise InputError(*self.lines)


@dataclass
class Assembly:
    """A model while it is being read."""

    format: str
    gates: dict[str, Definition] = field(default_factory=dict)
    basic_events: dict[str, Definition] = field(default_factory=dict)
    initiators: dict[str, Definition] = field(default_factory=dict)
    sequences: dict[str, Term] = field(default_factory=dict)
    stated_tops: list[str] = field(default_factory=list)
    common_cause: dict[str, CommonCauseEvent] = field(default_factory=dict)
    cut_sets: dict[str, tuple[CutSet, ...]] = field(default_factory=dict)
    published: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    faults: Faults = field(default_factory=Faults)

    def add_gate(self, name: str, formula: Node, label: str = "") -> None:
        """Define a gate. Its path serves where a sequence or an event tree has the same name."""
        self.gates[name] = Definition(name, f"gate.{name}", label, formula, formula.place)

    def add_event(self, name: str, probability: Node | None, place: str, label: str = "") -> None:
        """Define a basic event."""
        self.basic_events[name] = Definition(name, name, label, probability, place)

    def add_initiator(self, name: str, frequency: Node | None, place: str, label: str = "") -> None:
        """Define an initiating event."""
        self.initiators[name] = Definition(name, name, label, frequency, place)

    def add_stated(self, event: StatedEvent, label: str, *, is_initiator: bool) -> None:
        """Define an event as an initiator or as a basic event, unless it is defined already."""
        if event.name in (self.initiators if is_initiator else self.basic_events):
            return
        if event.expression is not None:
            check_value(event.name, event.value, event.place, is_initiator)
        add = self.add_initiator if is_initiator else self.add_event
        add(event.name, event.expression, event.place, label)
        if event.caution:
            self.cautions.setdefault(event.caution, []).append(event.name)

    def warn_of_process_flag(self, system: str, process_flag: str) -> None:
        """Say that one of SAPHIRE's process flags is not known."""
        self.warnings.append(f"The process flag '{process_flag}' of '{system}' is not known, so it was read as blank.")

    def add_sequence(
        self, event_tree: str, name: str, initiator: str, systems: Sequence[Collected], place: str, end_state: str = ""
    ) -> None:
        """Define the sequence TREE.NAME. Its initiator must be defined already."""
        full_name = f"{event_tree}.{name}"
        if full_name in self.sequences:
            raise InputError(
                f"{place}: the sequence '{full_name}' was read before, and would count twice. Give each sequence once."
            )
        frequency = self.initiators[initiator].body
        self.sequences[full_name] = Term(
            (tuple(systems),),
            factors=() if frequency is None else (frequency,),
            sequence=full_name,
            initiator=initiator,
            event_tree=event_tree,
            end_state=end_state,
            frequency=frequency,
            unit=CONDITIONAL if frequency is None else PER_YEAR,
        )

    def model(
        self, documents: Sequence[Document], table: Document | None = None, with_total: bool = False
    ) -> LogicModel:
        """The finished model. `with_total` adds the sum of all sequences, for files that hold only the bad ones."""
        self.faults.stop()
        in_order(self.gates, "gate")
        sums, kinds = self._sums(with_total)
        cautions = [f"{listing(names, 5)}: {caution}" for caution, names in self.cautions.items()]
        model = LogicModel(
            documents=tuple(documents) if table is None else (*documents, table),
            gates=self.gates,
            basic_events=self.basic_events,
            house_events={},
            parameters={},
            groups={},
            sequences=sums | {name: (term,) for name, term in self.sequences.items()},
            aliases={},
            warnings=tuple(dict.fromkeys([*self.warnings, *cautions])),
            format=self.format,
            initiators=self.initiators,
            sums=kinds,
            stated_tops=tuple(dict.fromkeys(self.stated_tops)),
            common_cause=self.common_cause,
            cut_sets=self.cut_sets,
            published=self.published,
            event_table=table,
        )
        if mixed := [top for top in model.default_tops() if model.holds_without_initiator(top)]:
            warning = (
                f"{listing(mixed, 5)}: some cut sets have an initiator and some have none, "
                "so this top adds probabilities to frequencies."
            )
            return replace(model, warnings=(*model.warnings, warning))
        return model

    def _sums(self, with_total: bool) -> tuple[dict[str, tuple[Term, ...]], dict[str, str]]:
        """The terms of each sum, and its kind. A sum whose name is taken has its kind added to that name."""
        terms = self.sequences.values()
        parts: dict[tuple[str, str], list[Term]] = {}
        if with_total:
            parts["total", TOTAL] = list(terms)
        for term in terms:
            parts.setdefault(("event tree", term.event_tree), []).append(term)
        for term in terms:
            if term.end_state:
                parts.setdefault(("end state", term.end_state), []).append(term)
        sums: dict[str, tuple[Term, ...]] = {}
        kinds: dict[str, str] = {}
        for (kind, name), summed in parts.items():
            while name in sums or name in self.sequences:
                name = f"{name} ({kind})"
            sums[name] = tuple(summed)
            kinds[name] = kind
        return sums, kinds
