"""SAPHSOLVE (.JSInp): the JSON that SAPHIRE writes for its solver. A file holds an event tree, or a part of one.

Each file repeats the fault trees that it needs, and those that are equal become one set of gates. SAPHIRE has
already applied its flag sets, so an event that is exactly 0 or 1 in a file is a flag for that file's sequences.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bayes_ccf.errors import InputError
from bayes_ccf.files import decode
from bayes_ccf.trees.formats.assembly import (
    PROCESS_FLAGS,
    SAPHIRE_CONSTANTS,
    SAPHIRE_PASS,
    Assembly,
    SaphireSystem,
    check_value,
    constant,
    saphire_gate,
)
from bayes_ccf.trees.model import SAPHSOLVE, CommonCauseEvent, Document, Flags, LogicModel, Node, negation, number

ROOT = "saphiresolveinput"

# An entry of a sequence's logic holds the fault tree's id in its low 18 bits. Bit 18 is always set.
_TREE_ID = 0x3FFFF
_IS_FAULT_TREE = 1 << 18
_SUCCEEDED = 1 << 31

_INPUT_LISTS = ("gateinput", "compgateinput", "eventinput", "compeventinput")
_GATE_KEYS = {"gateid", "gatetype", "numinputs", *_INPUT_LISTS}
_KINDS = {str: "text", int: "a whole number", float: "a number", list: "a list", dict: "an object"}


class _Event(NamedTuple):
    name: str
    value: float
    is_common_cause: bool


class _Gate(NamedTuple):
    """A gate, with its events by name, so that it can be compared with that of another file."""

    id: int
    kind: str
    gates: tuple[int, ...]
    negated_gates: tuple[int, ...]
    events: tuple[str, ...]
    negated_events: tuple[str, ...]


def read_saphsolve(documents: Sequence[Document]) -> LogicModel:
    """One model from any number of files."""
    plant = _Plant()
    for document in documents:
        with plant.assembly.faults.gathering():
            plant.add(_JsonFile.parse(document))
    plant.give_ordinary_values()
    return replace(plant.assembly.model(documents, with_total=True), flags=plant.constant_flags())


@dataclass
class _JsonFile:
    """One file's JSON, and its text, in which the line of a record is looked up."""

    name: str
    text: str
    content: dict[str, Any]

    @classmethod
    def parse(cls, document: Document) -> "_JsonFile":
        text, _ = decode(document.content, document.name)
        remedy = "Have SAPHIRE write the file again."
        try:
            content = json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            raise InputError(f"{document.name}, line {error.lineno}: not valid JSON ({error.msg}). {remedy}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{document.name}: its JSON is nested too deeply, or has an endless number.") from None
        if not isinstance(content, dict) or not isinstance(content.get(ROOT), dict):
            raise InputError(f"{document.name}: JSON without '{ROOT}', so it is no SAPHSOLVE file. {remedy}")
        return cls(document.name, text, content[ROOT])

    def place(self, *keys: tuple[str, object]) -> str:
        """The file and line of a record. Each key and its value is looked for after the one before."""
        position = 0
        for key, value in keys:
            wanted = "" if value is None else rf'"?{re.escape(str(value))}"?\s*[,}}]'
            if match := re.compile(rf'"{key}"\s*:\s*{wanted}').search(self.text, position):
                position = match.start()
        line = self.text.count("\n", 0, position) + 1
        return f"{self.name}, line {line}"

    def fault(self, where: Sequence[tuple[str, object]], text: str) -> InputError:
        return InputError(f"{self.place(*where)}: {text}")

    def member(self, record: Any, key: str, kind: type, *where: tuple[str, object]) -> Any:
        """A record's member, which must be there and of this kind."""
        value = record.get(key) if isinstance(record, dict) else None
        if kind is int and isinstance(value, str) and re.fullmatch(r"[0-9]{1,18}", value):
            return int(value)
        if kind is float and type(value) is int and abs(value) < 1e300:
            return float(value)
        if type(value) is not kind:
            problem = "is missing" if value is None else f"is {str(value)[:40]!r}"
            raise self.fault(where, f"'{key}' {problem}, and must be {_KINDS[kind]}.")
        return value

    def records(self, key: str, id_key: str) -> dict[int, dict[str, Any]]:
        """One of the file's lists, by the ids of its records."""
        by_id: dict[int, dict[str, Any]] = {}
        records = self.member(self.content, key, list)
        for record in records:
            header = record.get("ftheader", record) if isinstance(record, dict) else record
            last_good = (id_key, next(reversed(by_id), None))
            identity = self.member(header, id_key, int, (key, None), last_good)
            if identity in by_id:
                raise self.fault([(key, None), (id_key, identity)], f"'{key}' has the {id_key} {identity} twice.")
            by_id[identity] = record
        return by_id


class _Plant:
    """The files that have been read so far. Each value is kept with the name of its file."""

    def __init__(self) -> None:
        self.assembly = Assembly(SAPHSOLVE)
        self.tops: dict[tuple[str, int, tuple[_Gate, ...]], str] = {}
        self.values: dict[str, tuple[float, str]] = {}
        self.listed_values: dict[str, tuple[float, str]] = {}
        self.flag_states: dict[str, Counter[bool]] = {}
        self.common_cause: set[str] = set()
        self.frequencies: dict[str, tuple[float, str]] = {}

    def add(self, file: _JsonFile) -> None:
        events = _events(file)
        self.listed_values |= {event.name: (event.value, file.name) for event in events.values() if 0 < event.value < 1}
        self.common_cause.update(event.name for event in events.values() if event.is_common_cause)
        event_tree, initiator = self._initiator(file, events)
        used: set[str] = set()
        fault_trees = file.records("faulttreelist", "ftid")
        systems = {
            tree_id: self._system(file, record, fault_trees.get(tree_id), events, used)
            for tree_id, record in file.records("sysgatelist", "id").items()
        }
        flags = self._add_events(file, [event for event in events.values() if event.name in used], initiator)
        sequences = file.records("sequencelist", "seqid")
        if not sequences:
            raise file.fault([("sequencelist", None)], "the file has no sequence.")
        for sequence_id, record in sequences.items():
            where = ("seqid", sequence_id)
            if "initid" in record and events.get(file.member(record, "initid", int, where)) != initiator:
                raise file.fault([where], f"the sequence {sequence_id} has another initiator than its event tree.")
            outcomes = [system.outcome(succeeded, flags) for system, succeeded in _logic(file, record, where, systems)]
            self.assembly.add_sequence(event_tree, str(sequence_id), initiator.name, outcomes, file.name)

    def _initiator(self, file: _JsonFile, events: Mapping[int, _Event]) -> tuple[str, _Event]:
        """The name of the file's event tree, and its initiating event."""
        where = ("eventtree", None)
        header = file.member(file.member(file.content, "header", dict), "eventtree", dict, ("header", None))
        initiator = _event(file, events, file.member(header, "initevent", int, where), [where])
        place = file.place(("eventlist", None), ("name", initiator.name))
        check_value(initiator.name, initiator.value, place, is_initiator=True)
        _check_same(self.frequencies, initiator, file)
        if initiator.name not in self.assembly.initiators:
            self.assembly.add_initiator(initiator.name, number(initiator.value, place), place)
        return file.member(header, "name", str, where).strip(), initiator

    def _system(
        self, file: _JsonFile, record: dict[str, Any], fault_tree: Any, events: Mapping[int, _Event], used: set[str]
    ) -> SaphireSystem:
        """One system's logic. The names of the events in it are added to `used`."""
        where = (("sysgatelist", None), ("name", record.get("name")))
        name = file.member(record, "name", str, *where).strip()
        stand_in = _event(file, events, file.member(record, "eventid", int, *where), where)
        process_flag = file.member(record, "gatet", str, *where).strip() if "gatet" in record else ""
        if process_flag not in PROCESS_FLAGS:
            self.assembly.warn_of_process_flag(name, process_flag)
        if fault_tree is None:
            raise file.fault(where, f"the fault tree '{name}' is not in 'faulttreelist'.")
        gates = _gates(file, fault_tree, int(record["id"]), events)
        if process_flag == "W":
            check_value(stand_in.name, stand_in.value, file.name)
        if process_flag == "Y" or not gates:
            used.add(stand_in.name)
            return SaphireSystem(name, _leaf(stand_in.name, file.name) or constant(True), process_flag, stand_in.value)
        used.update(event for gate in gates for event in (*gate.events, *gate.negated_events))
        key = (name, file.member(record, "gateid", int, *where), gates)
        if key not in self.tops:
            self.tops[key] = self._add_gates(file, int(record["id"]), *key)
        return SaphireSystem(name, Node("gate", name=self.tops[key], place=file.name), process_flag, stand_in.value)

    def _add_gates(self, file: _JsonFile, tree_id: int, name: str, top_id: int, gates: Sequence[_Gate]) -> str:
        """Define a fault tree's gates, as TREE for the top and TREE/ID for the rest. Returns the top's name."""
        top = name
        version = 1
        while top in self.assembly.gates:  # Another file has other logic under this name.
            version += 1
            top = f"{name}#{version}"
        names = {gate.id: top if gate.id == top_id else f"{top}/{gate.id}" for gate in gates}
        if top_id not in names:
            raise file.fault([("ftid", tree_id)], f"the fault tree '{name}' lacks its top gate, {top_id}.")
        for gate in gates:
            try:
                formula = _formula(gate, names, file.name)
            except InputError as error:
                where = [("ftid", tree_id), ("gateid", gate.id)]
                raise file.fault(where, str(error).removeprefix(f"{file.name}: ")) from None
            self.assembly.add_gate(names[gate.id], formula)
        return top

    def _add_events(self, file: _JsonFile, events: Sequence[_Event], initiator: _Event) -> Flags:
        """Define the basic events of the file's logic. Returns the file's flags."""
        flags = {}
        for event in events:
            if event.name in SAPHIRE_CONSTANTS or event.name == SAPHIRE_PASS:
                continue
            if event.name == initiator.name:  # It has occurred, and its frequency counts once.
                flags[event.name] = True
                continue
            if not 0 <= event.value <= 1:
                check_value(event.name, event.value, file.place(("eventlist", None), ("name", event.name)))
            if event.value in (0, 1):
                flags[event.name] = bool(event.value)
                self.flag_states.setdefault(event.name, Counter())[bool(event.value)] += 1
            else:
                _check_same(self.values, event, file)
            if event.name not in self.assembly.basic_events:
                self.assembly.add_event(event.name, number(event.value, file.name), file.name)
        return tuple(sorted(flags.items()))

    def give_ordinary_values(self) -> None:
        """Give each event its value from a file where it is no flag, even if that file's logic does not use it.

        One that is a flag in all the files gets the state that most of them give it.
        """
        for name, event in self.assembly.basic_events.items():
            if ordinary := self.values.get(name) or self.listed_values.get(name):
                value, place = ordinary
                self.assembly.add_event(name, number(value, place), place)
            else:
                states = self.flag_states[name]
                self.assembly.add_event(name, number(states[True] > states[False], event.place), event.place)
            if name in self.common_cause:
                self.assembly.common_cause[name] = CommonCauseEvent(name)

    def constant_flags(self) -> Flags:
        """The flags that are the same in every file that has the event."""
        has_value = self.values.keys() | self.listed_values.keys()
        constant_states = {name: states for name, states in self.flag_states.items() if len(states) == 1}
        return tuple(
            sorted((name, True in states) for name, states in constant_states.items() if name not in has_value)
        )


def _check_same(known: dict[str, tuple[float, str]], event: _Event, file: _JsonFile) -> None:
    """Note an event's value, and refuse it if an earlier file had another."""
    value, first_file = known.setdefault(event.name, (event.value, file.name))
    if value != event.value:
        raise file.fault(
            [("eventlist", None), ("name", event.name)],
            f"'{event.name}' is {event.value:g} here, and {value:g} in {first_file}. The files of one plant must "
            "agree, but for flags. Have SAPHIRE write them all from one state of the model, or read them apart.",
        )


def _events(file: _JsonFile) -> dict[int, _Event]:
    events: dict[int, _Event] = {}
    names: set[str] = set()
    for event_id, record in file.records("eventlist", "id").items():
        where = (("eventlist", None), ("id", event_id))
        name = file.member(record, "name", str, *where).strip()
        if not name or name in names:
            raise file.fault(where, f"the name '{name}' is empty, or belongs to another event too.")
        names.add(name)
        events[event_id] = _Event(name, file.member(record, "value", float, *where), record.get("calctype") == "R")
    return events


def _event(file: _JsonFile, events: Mapping[int, _Event], event_id: int, where: Sequence[tuple[str, object]]) -> _Event:
    if event_id not in events:
        raise file.fault(where, f"the event {event_id} is not in 'eventlist'.")
    return events[event_id]


def _gates(
    file: _JsonFile, fault_tree: dict[str, Any], tree_id: int, events: Mapping[int, _Event]
) -> tuple[_Gate, ...]:
    """A fault tree's gates. It has none if it is just its stand-in event."""
    in_tree = ("ftid", tree_id)
    if unknown := sorted(fault_tree.keys() - {"ftheader", "gatelist"}):
        raise file.fault([in_tree], f"the fault tree has '{unknown[0]}', which is not understood.")
    records = file.member(fault_tree, "gatelist", list, in_tree) if "gatelist" in fault_tree else []
    gates: dict[int, _Gate] = {}
    for record in [] if records == [{}] else records:
        gate_id = file.member(record, "gateid", int, in_tree)
        where = (in_tree, ("gateid", gate_id))
        if gate_id in gates:
            raise file.fault(where, f"the gate {gate_id} is defined twice in one fault tree.")
        inputs = _inputs(file, record, where)
        event_names = [tuple(_event(file, events, event_id, where).name for event_id in ids) for ids in inputs[2:]]
        gates[gate_id] = _Gate(gate_id, file.member(record, "gatetype", str, *where), *inputs[:2], *event_names)
    return tuple(gates.values())


def _inputs(file: _JsonFile, record: dict[str, Any], where: Sequence[tuple[str, object]]) -> list[Any]:
    """The ids of a gate's gates, negated gates, events and negated events."""
    if not record.keys() <= _GATE_KEYS:
        raise file.fault(where, f"the gate has '{min(record.keys() - _GATE_KEYS)}', which is not understood.")
    inputs = []
    for key in _INPUT_LISTS:
        ids = record.get(key, [])
        if type(ids) is not list or any(type(entry) is not int for entry in ids):
            raise file.fault(where, f"'{key}' must be a list of whole numbers.")
        inputs.append(tuple(ids))
    count = sum(map(len, inputs))
    if record.get("numinputs", count) != count:
        raise file.fault(where, f"'numinputs' is {str(record['numinputs'])[:40]}, but the gate lists {count} inputs.")
    return inputs


def _leaf(name: str, place: str) -> Node | None:
    if name in SAPHIRE_CONSTANTS:
        return constant(SAPHIRE_CONSTANTS[name], place)
    return None if name == SAPHIRE_PASS else Node("basic-event", name=name, place=place)


def _formula(gate: _Gate, names: Mapping[int, str], place: str) -> Node:
    for gate_id in (*gate.gates, *gate.negated_gates):
        if gate_id not in names:
            raise InputError(f"{place}: the gate {gate.id} uses the gate {gate_id}, which its fault tree lacks.")
    plain = [Node("gate", name=names[gate_id], place=place) for gate_id in gate.gates]
    negated = [Node("gate", name=names[gate_id], place=place) for gate_id in gate.negated_gates]
    negated += filter(None, (_leaf(name, place) for name in gate.negated_events))
    inputs = [*plain, *(_leaf(name, place) for name in gate.events), *map(negation, negated)]
    return saphire_gate(names[gate.id], gate.kind, inputs, place)


def _logic(
    file: _JsonFile, sequence: dict[str, Any], where: tuple[str, object], systems: Mapping[int, SaphireSystem]
) -> list[tuple[SaphireSystem, bool]]:
    """A sequence's systems, each with whether it succeeded."""
    entries = file.member(sequence, "logiclist", list, where)
    if sequence.get("numlogic", len(entries)) != len(entries):
        raise file.fault([where], f"'numlogic' does not agree with the {len(entries)} entries of 'logiclist'.")
    logic = []
    for entry in entries:
        if type(entry) is not int or entry & ~(_TREE_ID | _IS_FAULT_TREE | _SUCCEEDED):
            raise file.fault([where], f"the entry {str(entry)[:40]} of 'logiclist' is not understood.")
        if entry & _TREE_ID not in systems:
            raise file.fault([where], f"the sequence uses the fault tree {entry & _TREE_ID}, which the file lacks.")
        logic.append((systems[entry & _TREE_ID], bool(entry & _SUCCEEDED)))
    return logic
