"""A MAR-D export to a model: its fault trees (.FTL), its sequences (.ETA, .SQL, .SQA), and what it leaves aside."""

import os
from collections.abc import Sequence

from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.trees.formats.assembly import (
    PROCESS_FLAGS,
    SAPHIRE_CONSTANTS,
    SAPHIRE_PASS,
    Assembly,
    SaphireSystem,
    check_value,
    constant,
    is_number,
    saphire_gate,
)
from bayes_ccf.trees.formats.lines import GateLine, Line, all_lines, content_lines
from bayes_ccf.trees.formats.mar_d import parts
from bayes_ccf.trees.formats.mar_d.events import beta_factor_events, common_cause_objects, read_events
from bayes_ccf.trees.formats.mar_d.parts import HeadedLines, has_value, sections
from bayes_ccf.trees.model import MAR_D, CommonCauseEvent, Document, Flags, LogicModel, Node, negation

# The columns of the default flag set, and of the one last used.
_FLAG_COLUMNS = {"SQA": slice(19, 21), "FTA": slice(21, 23)}


def with_listed_files(documents: Sequence[Document]) -> tuple[list[Document], list[str]]:
    """The files, and those that a .MARD among them lists; and warnings of any that are absent."""
    by_path = {os.path.realpath(document.name): document for document in documents}
    warnings = []
    for document in documents:
        if parts.ending(document.name) not in parts.READ and parts.is_listing(all_lines(document)):
            listed, absent = parts.listed_documents(document)
            warnings += absent
            for part in listed:
                by_path.setdefault(os.path.realpath(part.name), part)
    return list(by_path.values()), warnings


def read_mar_d(documents: Sequence[Document], warnings: Sequence[str] = ()) -> LogicModel:
    """The model in these files, which must include those that a .MARD lists. `warnings` are added to its own."""
    reader = _MarDReader(documents)
    reader.assembly.warnings += warnings
    reader.read_logic()
    reader.read_sequences()
    reader.read_common_cause()
    reader.warn_of_rules()
    return reader.assembly.model(documents)


class _MarDReader:
    def __init__(self, documents: Sequence[Document]) -> None:
        self.assembly = Assembly(MAR_D)
        self.faults = self.assembly.faults
        self.files = {
            ending: [document for document in documents if parts.ending(document.name) == ending]
            for ending in parts.READ
        }
        if not self.files["BEI"]:
            raise InputError(
                f"{listing((document.name for document in documents), 4)}: MAR-D files are told apart by their "
                "endings, and there is no .BEI file with the basic events. Give the .MARD file, or the .FTL and .BEI."
            )
        self.events, warnings = read_events(self.files["BEI"], self.faults)
        self.faults.stop()
        self.assembly.warnings += warnings
        self.labels = _descriptions(self.files["BED"], 1)
        self.gate_labels = _descriptions(self.files["GTD"], 2) | _descriptions(self.files["FTD"], 3)
        self.initiator_of = self._event_trees()
        marked = [name for name, event in self.events.items() if event.is_initiator]
        self.initiators = set(self.initiator_of.values()) if self.initiator_of else set(marked)
        self.initiators_in_logic: set[str] = set()
        self.trees: dict[str, dict[str, GateLine]] = {}
        self.transfers: set[str] = set()
        self.tops: dict[str, str] = {}
        self._shared_gates: dict[str, str] = {}
        self.gate_names: dict[tuple[str, str], str] = {}

    def _event_trees(self) -> dict[str, str]:
        """Each event tree's initiating event."""
        initiator_of = {}
        for line in parts.rows(self.files["ETA"]):
            cells = line.cells()
            if len(cells) < 2 or cells[1] not in self.events:
                raise line.fault(f"the event tree '{cells[0]}' needs an initiating event that is in the .BEI file.")
            initiator_of[cells[0]] = cells[1]
        return initiator_of

    def read_logic(self) -> None:
        """Define the gates, and every basic event that does not merely stand for a gate."""
        for section in sections(self.files["FTL"]):
            with self.faults.gathering():
                self._declare_tree(section)
        self.faults.stop()
        for document in self.files["FTL"]:
            last_lines = content_lines(document)[-1:]
            if last_lines and last_lines[0].text.strip().upper() != "^EOS" and not document.content.endswith(b"\n"):
                self.assembly.warnings.append(
                    f"{last_lines[0].place}: the file ends within a line. It may be cut short."
                )
        taken = set(self.trees) & set(self.tops)
        for tree, gates in self.trees.items():
            for gate in gates:
                name = gate if gate == tree or gate not in taken else f"{tree}/{gate}"
                self.gate_names[tree, gate] = name
                taken.add(name)
        self.tops = {tree: self.gate_names[tree, top] for tree, top in self.tops.items()}
        self._shared_gates = {gate: name for (_, gate), name in reversed(self.gate_names.items())}
        for name, event in self.events.items():
            is_plain = name not in taken and name not in self.initiators and not name.startswith("<")
            if is_plain and 0 <= event.value <= 1:
                self.assembly.add_stated(event, self.labels.get(name, ""), is_initiator=False)
        for (tree, gate), name in self.gate_names.items():
            with self.faults.gathering():
                written = self.trees[tree][gate]
                inputs = [self._input(word, tree, written.line) for word in written.inputs]
                formula = saphire_gate(gate, written.kind, inputs, written.line.place)
                self.assembly.add_gate(name, formula, self.gate_labels.get(gate, ""))
        for tree, top in self.tops.items():
            if tree != top:
                self.assembly.add_gate(tree, Node("gate", name=top), self.gate_labels.get(tree, ""))

    def _declare_tree(self, section: HeadedLines) -> None:
        tree = section.name(0, "a fault tree")
        if tree in self.trees:
            raise section.heading.fault(f"the fault tree '{tree}' is defined twice. Keep one definition.")
        self.trees[tree] = gates = _gate_lines(section, self.transfers)
        used = {word.removeprefix("/") for gate in gates.values() for word in gate.inputs}
        unused = [gate for gate in gates if gate not in used]
        if tree in gates or len(unused) == 1:
            self.tops[tree] = tree if tree in gates else unused[0]
        elif gates:
            raise section.heading.fault(f"the fault tree '{tree}' has no one top gate. Name its top gate '{tree}'.")

    def _input(self, word: str, tree: str, line: Line) -> Node | None:
        """A gate of this tree, another tree's top, a gate of another tree, or else an event. None is for <PASS>."""
        if (tree, word) in self.gate_names:
            return Node("gate", name=self.gate_names[tree, word], place=line.place)
        if word in self.tops or word in self._shared_gates:
            return Node("gate", name=self.tops.get(word) or self._shared_gates[word], place=line.place)
        if word.startswith("/") and word not in self.events and not word.startswith("//"):
            plain = self._input(word[1:], tree, line)
            return plain and negation(plain)
        if word in self.events and (word in self.trees or word in self.transfers):
            self.assembly.warnings.append(f"The fault tree '{word}' has no logic, so its stand-in event was used.")
        return self._event(word, line)

    def _event(self, name: str, line: Line) -> Node | None:
        if name in SAPHIRE_CONSTANTS:
            return constant(SAPHIRE_CONSTANTS[name], line.place)
        if name != SAPHIRE_PASS and name not in self.events:
            raise line.fault(f"'{name}' is neither a gate of the .FTL file nor an event of the .BEI file. Define it.")
        if name == SAPHIRE_PASS or self.events[name].is_ignored:
            return None
        is_initiator = name in self.initiators
        self.assembly.add_stated(self.events[name], self.labels.get(name, ""), is_initiator=is_initiator)
        if is_initiator:
            self.initiators_in_logic.add(name)
        return Node("house-event" if is_initiator else "basic-event", name=name, place=line.place)

    def read_sequences(self) -> None:
        """Define each sequence, with its end state and SAPHIRE's own frequency."""
        attributes = {
            (section.name(0, "an event tree"), line.cells()[0]): line.cells()
            for section in sections(self.files["SQA"])
            if _is_ordinary_analysis(section)
            for line in section.lines
        }
        for section in sections(self.files["SQL"]):
            with self.faults.gathering():
                tree = section.name(0, "an event tree")
                name = section.name(1, "a sequence")
                _, end_state, published, *_ = [*attributes.pop((tree, name), [name]), "", ""]
                self._add_sequence(section, tree, name, end_state if has_value(end_state) else "")
                if is_number(published):
                    self.assembly.published[f"{tree}.{name}"] = float(published)
        walked = {term.event_tree for term in self.assembly.sequences.values()}
        if idle := [tree for tree in self.initiator_of if tree not in walked]:
            self.assembly.warnings.append(
                f"The event tree {listing(idle, 8)} has no sequences in a .SQL file, so it has no results. "
                "If it should, link it in SAPHIRE and export it again."
            )
        if lost := [f"{tree}.{name}" for tree, name in attributes if tree in walked]:
            self.assembly.warnings.append(
                f"The sequence {listing(lost, 8)} is in the .SQA file, but has no logic in the .SQL file. "
                "It is missing from the sums."
            )

    def _add_sequence(self, section: HeadedLines, tree: str, name: str, end_state: str) -> None:
        if tree not in self.initiator_of:
            raise section.heading.fault(f"no .ETA file gives the initiating event of '{tree}'. Give that file too.")
        initiator = self.initiator_of[tree]
        self.assembly.add_stated(self.events[initiator], self.labels.get(initiator, ""), is_initiator=True)
        words = [(word, line) for line in section.lines for word in line.text.split()]
        if not words or words.pop()[0] != ".":
            raise section.heading.fault(f"the sequence '{name}' does not end in a dot. The file may be cut short.")
        systems = [(self._system(word.removeprefix("/"), line), word.startswith("/")) for word, line in words]
        flags: Flags = tuple((other, other == initiator) for other in sorted(self.initiators_in_logic))
        outcomes = [system.outcome(succeeded, flags) for system, succeeded in systems]
        self.assembly.add_sequence(tree, name, initiator, outcomes, section.heading.place, end_state)

    def _system(self, name: str, line: Line) -> SaphireSystem:
        stand_in = self.events.get(name)
        process_flag = stand_in.process_flag if stand_in else ""
        if process_flag not in PROCESS_FLAGS:
            self.assembly.warn_of_process_flag(name, process_flag)
        if stand_in and process_flag == "W":
            check_value(name, stand_in.value, stand_in.place)
        if name in self.tops and process_flag != "Y":
            formula = Node("gate", name=self.tops[name], place=line.place)
        else:
            if name not in self.trees and process_flag != "Y" and stand_in:
                self.assembly.warnings.append(f"The fault tree '{name}' has no logic, so its stand-in event was used.")
            formula = self._event(name, line) or constant(True)
        return SaphireSystem(name, formula, process_flag, stand_in.value if stand_in else None)

    def read_common_cause(self) -> None:
        """Note the model's own CCF events. They stay in the logic, at SAPHIRE's values."""
        stated = [CommonCauseEvent(name) for name, event in self.events.items() if event.is_common_cause]
        with self.faults.gathering():
            stated += common_cause_objects(self.files["BER"], self.events)
            stated += beta_factor_events(self.files["BEC"], self.events)
        self.assembly.common_cause = {event.name: event for event in stated if event.name in self.assembly.basic_events}
        uncertain = {name for name, event in self.events.items() if event.is_uncertain}
        held = [event.name for event in stated if event.name not in uncertain and uncertain & set(event.members)]
        if held:
            self.assembly.warnings.append(
                Note(f"{listing(held, 5)}: held at SAPHIRE's value in every draw, though its members are uncertain.")
            )

    def warn_of_rules(self) -> None:
        """Name all that could change SAPHIRE's results, and is not applied here."""
        for ending, what in parts.RULES.items():
            for document in self.files[ending]:
                lines = [line for line in content_lines(document) if line.text.strip()[0] not in "^|"]
                if rules := [line for line in lines if not line.text.endswith("=")]:
                    self.assembly.warnings.append(
                        f"{rules[0].place}: it holds {what}, which are not applied. SAPHIRE's results may differ."
                    )
        for ending, columns in _FLAG_COLUMNS.items():
            lines = [line for section in sections(self.files[ending]) for line in section.lines]
            if flagged := [line for line in lines if any(map(has_value, line.cells()[columns]))]:
                names = listing((line.cells()[0] for line in flagged), 8)
                self.assembly.warnings.append(
                    f"{flagged[0].place}: SAPHIRE solves {names} with a flag set, which is not applied here, so those "
                    "results can be far from SAPHIRE's. Its SAPHSOLVE files have the flags applied: read those instead."
                )


def _is_ordinary_analysis(section: HeadedLines) -> bool:
    return len(section.names) < 2 or section.names[1].upper().startswith("RANDOM")


def _gate_lines(section: HeadedLines, transfers: set[str]) -> dict[str, GateLine]:
    """A fault tree's gates. The names of the trees that it transfers to are added to `transfers`."""
    gates: dict[str, GateLine] = {}
    last: GateLine | None = None
    for line in section.lines:
        name, *rest = line.text.split()
        if name.upper() == "CONT" or (rest and rest[0].upper() == "CONT"):
            if last is None:
                raise line.fault("CONT continues the gate on the line before, and there is none.")
            last.inputs += rest if name.upper() == "CONT" else rest[1:]
        elif not rest:
            raise line.fault(f"the gate '{name}' has no type. Write it as: GATE OR INPUT INPUT")
        elif rest[0].upper() == "TRAN":
            last = None
            transfers.add(name)
            if rest[1:]:
                raise line.fault(f"the transfer '{name}' has inputs. It should name another fault tree, and no more.")
        elif name in gates:
            raise line.fault(f"the gate '{name}' is already defined ({gates[name].line.place}). Keep one definition.")
        else:
            gates[name] = last = GateLine(line, rest[0], rest[1:])
    return gates


def _descriptions(documents: Sequence[Document], columns_after: int) -> dict[str, str]:
    """Each name's description, which may hold commas. `columns_after` it are not part of it."""
    labels = {}
    for document in documents:
        for line in content_lines(document)[1:]:
            name, *cells = line.text.split(",")
            labels[name.strip()] = " ".join(",".join(cells[: max(len(cells) - columns_after, 1)]).split()).strip('"')
    return labels
