"""FTREX (.ftp): the flat file of gates and values that CAFTA writes for its solver.

Initiators are events in the logic. Common cause is already expanded into events, which CAFTA's event table explains.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bayes_ccf.errors import InputError, listing
from bayes_ccf.trees.formats.assembly import Assembly, Faults, StatedEvent, read_value, vote
from bayes_ccf.trees.formats.event_table import EventTable, read_event_table
from bayes_ccf.trees.formats.lines import GateLine, Line, content_lines
from bayes_ccf.trees.model import FTREX, Document, LogicModel, Node, in_order, negation

_KINDS = {"*": "and", "+": "or"}
_VOTE = re.compile(r"[0-9]{1,6}")
_LIMIT = re.compile(r"LIMIT\s+[0-9.Ee+-]{2,}|LIMIT\s+[0-9]", re.IGNORECASE)
_SAME_VALUE = 1e-3


@dataclass
class _Content:
    """What the files hold. `tops` has the line that asks for each."""

    gates: dict[str, GateLine] = field(default_factory=dict)
    tops: dict[str, Line] = field(default_factory=dict)
    events: dict[str, StatedEvent] = field(default_factory=dict)


def split_parts(document: Document) -> tuple[list[Line], list[Line], list[Line]]:
    """A file's lines: those of the gates, those that name the tops, and those of the values."""
    # LIMIT is the solver's cut-off, which an exact value does not need.
    lines = [line for line in content_lines(document) if not _LIMIT.fullmatch(line.text)]
    words = [line.text.split()[0].upper() for line in lines]
    if "ENDTREE" not in words:
        place = lines[-1].place if lines else document.name
        raise InputError(f"{place}: the gates do not end in ENDTREE. The file may be cut short.")
    end = words.index("ENDTREE")
    start = words.index("IMPORT", end) if "IMPORT" in words[end:] else len(lines)
    return lines[:end], lines[end + 1 : start], lines[start + 1 :]


def read_ftrex(documents: Sequence[Document], table_file: Document | None) -> LogicModel:
    """One model from these files. The table adds descriptions, CCF groups, and any values that they lack."""
    table = read_event_table(table_file)
    assembly = Assembly(FTREX, warnings=list(table.warnings))
    content = _Content()
    for document in documents:
        gate_lines, top_lines, value_lines = split_parts(document)
        _read_gates(content, gate_lines, assembly.faults)
        _read_tops(content, top_lines, assembly)
        for line in value_lines:
            with assembly.faults.gathering():
                _read_value(content, line)
    assembly.faults.stop()
    assembly.warnings += _disagreements(content, table)
    events = content.events | table.events | {name: event for name, event in content.events.items() if event.expression}
    for name, gate in content.gates.items():
        with assembly.faults.gathering():
            inputs = [_input(word, gate.line, content, events, assembly, table) for word in gate.inputs]
            assembly.add_gate(name, _formula(name, gate, inputs), table.labels.get(name, ""))
    for name, event in content.events.items():  # A member of a group may be in no gate.
        if name not in content.gates and not event.is_initiator and 0 <= event.value <= 1:
            assembly.add_stated(event, table.labels.get(name, ""), is_initiator=False)
    for name, line in content.tops.items():
        with assembly.faults.gathering():
            if name not in content.gates:
                raise line.fault(f"PROCESS names '{name}', which is not a gate. Define it, or leave it out.")
    assembly.faults.stop()
    assembly.stated_tops = _tops_with_values(list(content.tops), assembly)
    assembly.common_cause = table.common_cause(assembly.basic_events)
    return assembly.model(documents, table_file)


def _tops_with_values(tops: list[str], assembly: Assembly) -> list[str]:
    """The tops that can be solved, with a warning of the others. If none can be, solving them will say why."""
    lacking: dict[str, set[str]] = {}
    for name in in_order(assembly.gates, "gate"):
        if formula := assembly.gates[name].body:
            bare = {event for event in formula.references("basic-event") if not assembly.basic_events[event].body}
            lacking[name] = bare.union(*(lacking[gate] for gate in formula.references("gate")))
    unsolved = [top for top in tops if lacking[top]]
    if len(unsolved) in (0, len(tops)):
        return tops
    events = sorted(set[str]().union(*(lacking[top] for top in unsolved)))
    assembly.warnings.append(
        f"{listing(unsolved, 5)}: not solved by default, as these events have no value (-1): {listing(events, 5)}."
    )
    return [top for top in tops if not lacking[top]]


def _read_gates(content: _Content, lines: Sequence[Line], faults: Faults) -> None:
    gates: list[tuple[str, GateLine]] = []
    for line in lines:
        words = line.text.split()
        if line.text[0].isspace() and gates:
            gates[-1][1].inputs.extend(words)
        else:
            gates.append((words[0], GateLine(line, "".join(words[1:2]), words[2:])))
    for name, gate in gates:
        earlier = content.gates.setdefault(name, gate)
        with faults.gathering():
            if (earlier.kind, sorted(earlier.inputs)) != (gate.kind, sorted(gate.inputs)):
                raise gate.line.fault(
                    f"the gate '{name}' is defined otherwise in {earlier.line.place}. "
                    "Keep one definition, or read the files one at a time."
                )


def _read_tops(content: _Content, lines: Sequence[Line], assembly: Assembly) -> None:
    is_process = False
    for line in lines:
        words = line.text.replace(",", " ").split()
        if words[:1] and words[0].upper() == "PROCESS":
            is_process = True
            words = words[1:]
        elif not line.text[0].isspace():
            is_process = False
        if is_process:
            content.tops |= dict.fromkeys(words, line)
        else:
            assembly.warnings.append(f"{line.place}: the instruction '{line.text.strip()[:40]}' is not applied.")


def _read_value(content: _Content, line: Line) -> None:
    words = line.text.split()
    if len(words) < 2 or words[2:] not in ([], ["I"], ["i"]):
        raise line.fault("a line after IMPORT holds a value, a name, and then I if that is an initiator.")
    value = read_value(words[0], f"the value of '{words[1]}'", line.place)
    event = StatedEvent.fixed(words[1], value, line.place, is_initiator=bool(words[2:]))
    earlier = content.events.setdefault(event.name, event)
    if (earlier.value, earlier.is_initiator) != (event.value, event.is_initiator):
        raise line.fault(f"'{event.name}' has another value in {earlier.place}. Keep one.")


def _disagreements(content: _Content, table: EventTable) -> list[str]:
    differing = [
        f"{name} ({event.value:.4g}, not {table.events[name].value:.4g})"
        for name, event in content.events.items()
        if event.expression
        and name in table.events
        and not math.isclose(event.value, table.events[name].value, rel_tol=_SAME_VALUE)
    ]
    warning = (
        f"The FTREX file and {table.name} differ, and the FTREX file's values were taken: {listing(differing, 5)}."
    )
    return [warning] if differing else []


def _input(
    word: str, line: Line, content: _Content, events: dict[str, StatedEvent], assembly: Assembly, table: EventTable
) -> Node:
    is_negated = word.startswith("-") and word not in content.gates and word not in events
    name = word[1:] if is_negated else word
    if name in content.gates:
        tag = "gate"
    elif name in events:
        tag = "house-event" if events[name].is_initiator else "basic-event"
        assembly.add_stated(events[name], table.labels.get(name, ""), is_initiator=events[name].is_initiator)
    else:
        remedy = f"Add it there, or to {table.name}." if table.name else "Add it, or give a table with `events=`."
        raise line.fault(f"'{name}' is not a gate, and has no value after IMPORT. {remedy}")
    node = Node(tag, name=name, place=line.place)
    return negation(node) if is_negated else node


def _formula(name: str, gate: GateLine, inputs: Sequence[Node]) -> Node:
    if not inputs or not (gate.kind in _KINDS or _VOTE.fullmatch(gate.kind)):
        raise gate.line.fault(
            f"the gate '{name}' needs a type and then its inputs. The type is * for and, + for or, or the k of a vote."
        )
    if gate.kind in _KINDS:
        return Node(_KINDS[gate.kind], tuple(inputs), place=gate.line.place)
    return vote(name, int(gate.kind), inputs, gate.line.place)
