"""Open-PSA files to a model. Names are declared first, so that any file may use those of any other."""

from collections.abc import Iterable, Mapping, Sequence

from bayes_ccf.errors import Note, listing
from bayes_ccf.files import PathLike
from bayes_ccf.limits import MAX_GROUP_SIZE
from bayes_ccf.trees import file_groups
from bayes_ccf.trees.expressions import MISSION_TIME, Expressions
from bayes_ccf.trees.formats.assembly import Faults
from bayes_ccf.trees.formats.open_psa import differences, event_trees
from bayes_ccf.trees.formats.open_psa.document import Element, parse
from bayes_ccf.trees.formats.open_psa.grammar import UNITS, Declared, Grammar, Names
from bayes_ccf.trees.formats.open_psa.sequences import name_sequences
from bayes_ccf.trees.formats.paths import read_documents
from bayes_ccf.trees.model import Definition, Document, FileGroup, LogicModel, Node, in_order
from bayes_ccf.trees.operations import ANY

_ATTRIBUTES = {"CCF-group": ["model"], "fault-tree": [], "parameter": ["role", "unit"]}
_DATA = ("define-basic-event", "define-house-event", "define-parameter")
_IN_TREE = (*_DATA, "define-gate", "define-component", "define-CCF-group")
_HOLDS = {
    "opsa-mef": (*_DATA, "define-gate", "define-fault-tree", "model-data", "define-CCF-group", *event_trees.TAGS),
    "model-data": _DATA,
    "define-fault-tree": _IN_TREE,
    "define-component": _IN_TREE,
}


def read_model(paths: Iterable[PathLike]) -> LogicModel:
    """The model in these files, which must all be Open-PSA."""
    return parse_model(read_documents(paths))


def parse_model(documents: Sequence[Document]) -> LogicModel:
    """The model in Open-PSA files that have been read already."""
    reader = _XmlReader()
    for document in documents:
        reader.declare(parse(document), "", private=False)
    reader.faults.stop()
    return reader.model(tuple(documents))


class _XmlReader:
    def __init__(self) -> None:
        self.grammar = Grammar()
        self.containers = Names()
        self.group_names = Names()
        self.members: dict[str, list[Declared]] = {}
        self.member_labels: dict[str, str] = {}
        self.event_trees: list[Element] = []
        self.faults = Faults()
        self.warnings: list[str] = []

    def declare(self, container: Element, scope: str, private: bool) -> None:
        inner = []
        for element in container:
            with self.faults.gathering():
                if element.tag not in _HOLDS[container.tag]:
                    raise element.unsupported(f"one of {listing(_HOLDS[container.tag])}", _HOLDS[container.tag])
                if nested := self._declare_one(element, scope, private):
                    inner.append((element, *nested))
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
        element.allow("name", *_ATTRIBUTES.get(kind, ["role"]))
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
            raise element.fault(f"a CCF group holds members, distribution and factors; got {listing(tags)}.")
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
        element = declared.element
        kind = declared.kind
        parts = element.children(1 if kind in ("gate", "parameter") else 0, 1)
        if not parts:
            return Node("constant", numbers=(0.0,)) if kind == "house-event" else None
        if kind == "gate":
            return self.grammar.formula(parts[0], declared.scope)
        if kind == "house-event":
            return self.grammar.constant(parts[0])
        return self.grammar.expression(parts[0], declared.scope, f"{kind} {declared.name}")

    def _group(self, declared: Declared) -> FileGroup:
        element = declared.element
        owner = f"group {declared.name}"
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
            if model == "beta-factor" and level == 2 < len(members):
                level = len(members)
                reading = f"as some tools write it. It was read as the part that fails all {level} members."
                self.warnings.append(
                    Note(f"{factor.place}: the beta factor of '{declared.name}' is at level 2, {reading}")
                )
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

    def model(self, documents: tuple[Document, ...]) -> LogicModel:
        groups: dict[str, FileGroup] = {}
        for name, declared in self.group_names.by_name.items():
            with self.faults.gathering():
                groups[name] = self._group(declared)
        gates, events, houses, parameters = self._definitions(groups)
        in_order(gates, "gate")
        expressions = Expressions(parameters, None)
        self._check_numbers(expressions, events.values(), groups.values())
        walker = event_trees.Walker(self.event_trees, self.grammar, expressions)
        named = name_sequences(walker)
        bodies = [definition.body for definition in (*events.values(), *parameters.values()) if definition.body]
        bodies += [node for group in groups.values() for node, _ in file_groups.parts(group)]
        warnings = [
            *self.warnings,
            *self._defined_too(events, expressions),
            *self._unit_warnings(),
            *named.warnings,
            *self.grammar.events.warnings.values(),
            *self.grammar.parameters.warnings.values(),
            *differences.in_expressions([*bodies, *walker.nodes.values()], expressions),
            *differences.in_groups(groups.values(), expressions),
        ]
        return LogicModel(
            documents=documents,
            gates=gates,
            basic_events=events,
            house_events=houses,
            parameters=parameters,
            groups=groups,
            sequences=named.sequences,
            aliases=named.aliases,
            warnings=tuple(warnings),
            initiators=named.initiators,
            sums=named.sums,
        )

    def _definitions(self, groups: Mapping[str, FileGroup]) -> list[dict[str, Definition]]:
        """The gates, the basic events, the house events and the parameters."""
        totals = {member: group.distribution for group in groups.values() for member in group.members}
        kinds: dict[str, dict[str, Definition]] = {"gate": {}, "basic-event": {}, "house-event": {}, "parameter": {}}
        for declared in (*self.grammar.events.by_name.values(), *self.grammar.parameters.by_name.values()):
            name = declared.name
            element = declared.element
            with self.faults.gathering():
                if element.tag == "basic-event":
                    body = totals.get(name)
                    label = (
                        self.member_labels[name] or self.grammar.events.defined_too.get(name, declared).element.label
                    )
                else:
                    body = self._body(declared)
                    label = element.label
                kinds[declared.kind][name] = Definition(name, declared.path, label, body, element.place)
        self.faults.stop()
        return list(kinds.values())

    def _check_numbers(
        self, expressions: Expressions, events: Iterable[Definition], groups: Iterable[FileGroup]
    ) -> None:
        """What depends on the mission time is checked once that is known."""
        for event in events:
            with self.faults.gathering():
                if event.body and MISSION_TIME not in expressions.inputs(event.body):
                    expressions.probability(event.body, f"the probability of '{event.name}'")
        self.faults.stop()
        for group in groups:
            if MISSION_TIME not in file_groups.inputs(group, expressions):
                file_groups.at_means(group, expressions)

    def _defined_too(self, events: Mapping[str, Definition], expressions: Expressions) -> list[str]:
        """Warnings of members that are also defined as basic events. Their group's distribution holds."""
        twice = self.grammar.events.defined_too
        differing = []
        for name, declared in twice.items():
            ignored = self._body(declared)
            total = events[name].body
            if ignored and total:
                ignored_value = expressions.at_means(ignored)
                value = expressions.at_means(total)
                if abs(ignored_value - value) > 1e-3 * value:
                    differing.append(f"{name} is {value:.4g}, not {ignored_value:.4g}")
        if not twice:
            return []
        outcome = f"So {listing(differing, 5)}." if differing else "The values agree."
        message = (
            f"{listing(twice, 5)}: defined as a basic event, and also as a member of a CCF group. "
            f"The group's distribution is taken as the member's total probability. {outcome}"
        )
        return [message if differing else Note(message)]

    def _unit_warnings(self) -> list[str]:
        parameters = self.grammar.parameters.by_name
        units = {name: declared.element.text("unit", "") for name, declared in parameters.items()}
        names = [f"{name} ({unit})" for name, unit in units.items() if unit in ("years", "years-1", "fit")]
        return [f"Units are not converted: {listing(names, 5)} entered as written."] if names else []
