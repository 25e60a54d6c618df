"""Open-PSA files to a model. Names are declared first, so that any file may use those of any other."""

import os
from collections.abc import Iterable, Sequence

from bayes_ccf.errors import MAX_FAULTS_SHOWN, InputError, listing
from bayes_ccf.files import PathLike, read_bytes
from bayes_ccf.limits import MAX_GROUP_SIZE
from bayes_ccf.trees import file_groups
from bayes_ccf.trees.expressions import MISSION_TIME, Expressions
from bayes_ccf.trees.formats.open_psa import event_trees
from bayes_ccf.trees.formats.open_psa.document import Element, parse
from bayes_ccf.trees.formats.open_psa.grammar import UNITS, Declared, Grammar, Names
from bayes_ccf.trees.model import Definition, Document, FileGroup, Model, Node, in_order
from bayes_ccf.trees.operations import ANY

_DATA = ("define-basic-event", "define-house-event", "define-parameter")
_IN_TREE = (*_DATA, "define-gate", "define-component", "define-CCF-group")
_HOLDS = {
    "opsa-mef": (*_DATA, "define-gate", "define-fault-tree", "model-data", "define-CCF-group", *event_trees.TAGS),
    "model-data": _DATA,
    "define-fault-tree": _IN_TREE,
    "define-component": _IN_TREE,
}


def read_model(paths: Iterable[PathLike]) -> Model:
    documents, seen = [], set()
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"A fault tree is read from the paths of its files; got {path!r}.")
        if os.path.realpath(path) in seen:
            raise InputError(f"{path}: given twice. Give each file once.")
        seen.add(os.path.realpath(path))
        documents.append(Document(str(path), read_bytes(path)))
    if not documents:
        raise InputError("Give at least one Open-PSA file.")
    return parse_model(documents)


def parse_model(documents: Sequence[Document]) -> Model:
    reader = _Reader()
    for document in documents:
        reader.declare(parse(document), "", private=False)
    reader.stop_at_faults()
    return reader.model(tuple(documents))


class _Reader:
    def __init__(self) -> None:
        self.grammar = Grammar()
        self.containers, self.group_names = Names(), Names()
        self.members: dict[str, list[Declared]] = {}
        self.member_labels: dict[str, str] = {}
        self.event_trees: list[Element] = []
        self.faults: list[str] = []
        self.warnings: list[str] = []

    def note(self, error: InputError) -> None:
        self.faults += [fault for fault in error.faults if fault not in self.faults]
        if len(self.faults) >= MAX_FAULTS_SHOWN:
            raise InputError(*self.faults, "There may be more faults after these.") from None

    def stop_at_faults(self) -> None:
        if self.faults:
            raise InputError(*self.faults)

    def declare(self, container: Element, scope: str, private: bool) -> None:
        inner = []
        for element in container:
            try:
                if element.tag not in _HOLDS[container.tag]:
                    raise element.unsupported(f"one of {listing(_HOLDS[container.tag])}", _HOLDS[container.tag])
                if nested := self._declare_one(element, scope, private):
                    inner.append((element, *nested))
            except InputError as error:
                self.note(error)
        for element, path, is_private in inner:
            self.declare(element, path, is_private)

    def _declare_one(self, element: Element, scope: str, private: bool) -> tuple[str, bool] | None:
        """For a container, the scope and the default role of what it holds."""
        kind = element.tag.removeprefix("define-")
        if element.tag in event_trees.TAGS:
            self.event_trees.append(element)
            return None
        if kind == "model-data":
            element.allow()
            return "", False
        own = {"CCF-group": ["model"], "fault-tree": [], "parameter": ["role", "unit"]}.get(kind, ["role"])
        element.allow("name", *own)
        private = element.choice("role", ("private", "public"), "private" if private else "public") == "private"
        if kind in ("fault-tree", "component"):
            return self.containers.declare(kind, element, scope, bool(scope)).path, private
        if kind == "CCF-group":
            self._declare_group(element, scope, private)
        elif kind == "parameter":
            element.choice("unit", UNITS, "")
            self.grammar.parameters.declare(kind, element, scope, private)
        else:
            self.grammar.events.declare(kind, element, scope, private)
        return None

    def _declare_group(self, element: Element, scope: str, private: bool) -> None:
        name = self.group_names.declare("CCF-group", element, scope, private).name
        tags = [part.tag for part in element]
        if tags[:2] != ["members", "distribution"] or tags[2:] not in (["factor"], ["factors"]):
            raise element.fault(f"a CCF group holds members, distribution and factors, in turn; got {listing(tags)}.")
        self.members[name] = []
        # A member has no place for a label. Our exports keep them among the group's attributes.
        kept = element.xml.iterfind("attributes/attribute[@type='label']")
        labels = {attribute.get("name"): attribute.get("value", "") for attribute in kept}
        for member in next(iter(element)).children(2, MAX_GROUP_SIZE):
            if member.tag != "basic-event":
                raise member.unsupported("<basic-event>", ["basic-event"])
            member.allow("name")
            member.children(0, 0)
            declared = self.grammar.events.declare("basic-event", member, scope, private)
            self.members[name].append(declared)
            self.member_labels[declared.name] = labels.get(member.text("name"), "")

    def _body(self, declared: Declared) -> Node | None:
        element, kind = declared.element, declared.kind
        parts = element.children(1 if kind in ("gate", "parameter") else 0, 1)
        if not parts:
            return Node("constant", numbers=(0.0,)) if kind == "house-event" else None
        if kind == "gate":
            return self.grammar.formula(parts[0], declared.scope)
        if kind == "house-event":
            return self.grammar.constant(parts[0])
        return self.grammar.expression(parts[0], declared.scope, f"{kind} {declared.name}")

    def _group(self, declared: Declared) -> FileGroup:
        element, owner = declared.element, f"group {declared.name}"
        model = element.choice("model", file_groups.MODELS)
        members = tuple(member.name for member in self.members[declared.name])
        _, distribution, holder = element
        levels = file_groups.levels(model, len(members))
        factors: dict[int, Node] = {}
        level = levels[0] - 1
        for factor in [holder] if holder.tag == "factor" else holder.children(1, ANY):
            if factor.tag != "factor":
                raise factor.unsupported("<factor>", ["factor"])
            factor.allow("level")
            level = int(factor.number("level", whole=True)) if factor.text("level", "") else level + 1
            if level not in levels or level in factors:
                raise factor.fault(
                    f"level {level} is repeated or out of range. The {model} model of {len(members)} members "
                    f"takes one factor at each of the levels {listing(levels)}."
                )
            factors[level] = self.grammar.expression(factor.children(1, 1)[0], declared.scope, owner)
        if gaps := [level for level in levels if level < max(factors) and level not in factors]:
            raise element.fault(f"the group '{declared.name}' has no factor at level {listing(gaps)}. Add it.")
        if max(factors) < len(members):
            self.warnings.append(
                f"{element.place}: the group '{declared.name}' has no factors above level {max(factors)}, "
                f"so no single cause fails more of its {len(members)} members."
            )
        total = self.grammar.expression(distribution.children(1, 1)[0], declared.scope, owner)
        return FileGroup(declared.name, model, members, total, tuple(sorted(factors.items())), element.place)

    def model(self, documents: tuple[Document, ...]) -> Model:
        groups: dict[str, FileGroup] = {}
        for name, declared in self.group_names.by_name.items():
            try:
                groups[name] = self._group(declared)
            except InputError as error:
                self.note(error)
        totals = {member: group.distribution for group in groups.values() for member in group.members}
        kinds: dict[str, dict[str, Definition]] = {"gate": {}, "basic-event": {}, "house-event": {}, "parameter": {}}
        for declared in (*self.grammar.events.by_name.values(), *self.grammar.parameters.by_name.values()):
            name, element = declared.name, declared.element
            try:
                body = totals.get(name) if element.tag == "basic-event" else self._body(declared)
                label = self.member_labels.get(name) or element.label
                kinds[declared.kind][name] = Definition(name, declared.path, label, body, element.place)
            except InputError as error:
                self.note(error)
        self.stop_at_faults()
        gates, events, houses, parameters = kinds.values()
        in_order(gates, "gate")
        expressions = Expressions(parameters, None)
        self._check_numbers(expressions, events.values(), groups.values())
        sequences, aliases, notes = event_trees.read_sequences(self.event_trees, self.grammar, expressions)
        warnings = (*self.warnings, *self._unit_warnings(), *notes)
        return Model(documents, gates, events, houses, parameters, groups, sequences, aliases, warnings)

    def _check_numbers(
        self, expressions: Expressions, events: Iterable[Definition], groups: Iterable[FileGroup]
    ) -> None:
        """What depends on the mission time is checked once that is known."""
        for event in events:
            try:
                if event.body and MISSION_TIME not in expressions.inputs(event.body):
                    expressions.probability(event.body, f"the probability of '{event.name}'")
            except InputError as error:
                self.note(error)
        self.stop_at_faults()
        for group in groups:
            if MISSION_TIME not in file_groups.inputs(group, expressions):
                file_groups.at_means(group, expressions)

    def _unit_warnings(self) -> list[str]:
        units = {name: d.element.text("unit", "") for name, d in self.grammar.parameters.by_name.items()}
        names = [f"{name} ({unit})" for name, unit in units.items() if unit in ("years", "years-1", "fit")]
        return [f"Units are not converted: {listing(names, 5)} entered as written."] if names else []
