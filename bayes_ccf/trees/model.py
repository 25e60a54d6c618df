"""An Open-PSA model, as plain records. Every reference in them is resolved to a full name."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from bayes_ccf.errors import InputError, listing, nearest


@dataclass(frozen=True)
class Node:
    """One element of a formula or an expression, under its Open-PSA tag.

    `name` is what a reference points to, or a deviate's identity. `numbers` holds a constant's value,
    or the bounds of `atleast` and `cardinality`. `place` is the file and line.
    """

    tag: str
    args: tuple["Node", ...] = ()
    name: str = ""
    numbers: tuple[float, ...] = ()
    place: str = ""

    def walk(self) -> Iterator["Node"]:
        """This node and all within it. References are not followed."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting.extend(reversed(node.args))

    def references(self, tag: str) -> list[str]:
        return [node.name for node in self.walk() if node.tag == tag]


@dataclass(frozen=True)
class Definition:
    """A gate, basic event, house event or parameter. A private one's name is its whole path."""

    name: str
    path: str
    label: str
    body: Node | None
    place: str


@dataclass(frozen=True)
class FileGroup:
    """A CCF group that the file defines. `factors` pairs each level with its expression."""

    name: str
    model: str
    members: tuple[str, ...]
    distribution: Node
    factors: tuple[tuple[int, Node], ...]
    place: str


@dataclass(frozen=True)
class Collected:
    """A formula, under the house events that were set when it was collected."""

    formula: Node
    houses: tuple[tuple[str, bool], ...] = ()


@dataclass(frozen=True)
class Term:
    """The product of `factors`, times the probability that all the formulas on any one of `paths` hold."""

    paths: tuple[tuple[Collected, ...], ...]
    factors: tuple[Node, ...] = ()
    sequence: str = ""


@dataclass(frozen=True)
class Document:
    name: str
    content: bytes


@dataclass(frozen=True)
class Model:
    """`sequences` holds each sequence and each initiating event's sum. `aliases` are other names for those."""

    documents: tuple[Document, ...]
    gates: Mapping[str, Definition]
    basic_events: Mapping[str, Definition]
    house_events: Mapping[str, Definition]
    parameters: Mapping[str, Definition]
    groups: Mapping[str, FileGroup]
    sequences: Mapping[str, tuple[Term, ...]]
    aliases: Mapping[str, str]
    warnings: tuple[str, ...]

    def basic_event(self, word: str) -> str:
        """The full name of the basic event with this name, path or unique label."""
        for kind, others in (("a gate", self.gates), ("a house event", self.house_events)):
            if word in others:
                raise InputError(f"'{word}' is {kind} ({others[word].place}). Name a basic event.")
        return _find("basic event", word, self.basic_events)

    def component(self, word: str) -> str:
        """The same, but it may be a house event."""
        if word in self.gates:
            raise InputError(f"'{word}' is a gate ({self.gates[word].place}). Name a basic event.")
        return _find("basic event", word, {**self.basic_events, **self.house_events})

    def top(self, word: str) -> tuple[Term, ...]:
        """The terms whose sum is this gate, sequence or initiating event."""
        sequence = word if word in self.sequences else self.aliases.get(word)
        if sequence is not None and word in self.gates:
            raise InputError(
                f"'{word}' names both a gate and a part of an event tree. "
                f"For the gate, write '{self.gates[word].path}'; for the other, rename one of them."
            )
        if sequence is not None:
            return self.sequences[sequence]
        gate = _find("gate or sequence", word, self.gates, self.sequences)
        return (Term(((Collected(Node("gate", name=gate)),),)),)

    def default_tops(self) -> list[str]:
        """The gates that no other gate uses, then the sequences and their sums."""
        used = {name for gate in self.gates.values() if gate.body for name in gate.body.references("gate")}
        taken = {*self.sequences, *self.aliases}
        unused = [gate.path if name in taken else name for name, gate in self.gates.items() if name not in used]
        return [*unused, *self.sequences]

    def shown(self, name: str) -> str:
        """A basic event as an analyst knows it: by its label, where that is one word and means no other event."""
        return self._naming_labels.get(name, name)

    @cached_property
    def _naming_labels(self) -> dict[str, str]:
        uses = Counter([*self.basic_events, *(event.label for event in self.basic_events.values())])
        labels = {name: event.label for name, event in self.basic_events.items()}
        return {name: label for name, label in labels.items() if label and " " not in label and uses[label] == 1}


def _find(what: str, word: str, known: Mapping[str, Definition], more: Iterable[str] = ()) -> str:
    if not isinstance(word, str):
        raise InputError(f"A {what} is named by text; got {word!r}.")
    if word in known:
        return word
    for key in (lambda d: d.path, lambda d: d.label, lambda d: d.path.rpartition(".")[2]):
        matches = [name for name, definition in known.items() if word and key(definition) == word]
        if len(matches) > 1:
            raise InputError(f"'{word}' could be any of {listing(matches, 10)}. Give one of those names.")
        if matches:
            return matches[0]
    match = nearest(word, [*known, *more, *(d.label for d in known.values() if d.label)])
    hint = f"Did you mean '{match}'?" if match else f"It has: {listing([*more, *known], 10) or 'none'}."
    raise InputError(f"The tree has no {what} with the name or label '{word}'. {hint}")


def in_order(definitions: Mapping[str, Definition], tag: str) -> list[str]:
    """Each gate or parameter after those that it uses. A cycle is refused."""
    uses = {name: d.body.references(tag) if d.body else [] for name, d in definitions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        route = " -> ".join(cycle if len(cycle) < 20 else [*cycle[:10], "...", *cycle[-3:]])
        raise InputError(
            f"{definitions[cycle[0]].place}: the {tag} '{cycle[0]}' is part of a cycle: {route}. Break the loop."
        ) from None
