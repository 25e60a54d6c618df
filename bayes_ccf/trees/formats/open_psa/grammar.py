"""Formulas and expressions: from XML elements to nodes, with their references resolved."""

from collections import Counter
from dataclasses import dataclass, field

from bayes_ccf.errors import nearest
from bayes_ccf.trees.expressions import MISSION_TIME
from bayes_ccf.trees.formats.open_psa.document import Element
from bayes_ccf.trees.model import Node
from bayes_ccf.trees.operations import ANY, DEVIATES, OPERATIONS

EVENTS = ("gate", "basic-event", "house-event")
UNITS = ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands")
EVENT_TREE_TESTS = ("test-initiating-event", "test-functional-event")
CONNECTIVES = {
    "and": (1, ANY), "or": (1, ANY), "nand": (1, ANY), "nor": (1, ANY), "xor": (2, ANY), "not": (1, 1),
    "iff": (2, 2), "imply": (2, 2), "atleast": (1, ANY), "cardinality": (1, ANY),
}  # fmt: skip
_BOUNDS = {"atleast": ("min",), "cardinality": ("min", "max")}
_COUNTING = ("atleast", "cardinality", "xor")


@dataclass(frozen=True)
class Declared:
    """A name, before its body is read. `scope` is the path of the fault tree or component that holds it."""

    kind: str
    name: str
    path: str
    scope: str
    element: Element


@dataclass
class Names:
    """One name space. The three kinds of event share one, and parameters have their own.

    `defined_too` holds the <define-basic-event> of each CCF group's member that has one.
    """

    by_name: dict[str, Declared] = field(default_factory=dict)
    by_path: dict[str, Declared] = field(default_factory=dict)
    defined_too: dict[str, Declared] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)

    def declare(self, kind: str, element: Element, scope: str, private: bool) -> Declared:
        word = element.text("name")
        path = f"{scope}.{word}" if scope else word
        if private and not scope:
            raise element.fault(f"'{word}' is private, but is in no fault tree. Remove its role.")
        declared = Declared(kind, path if private else word, path, scope, element)
        earlier = self.by_name.get(declared.name) or self.by_path.get(path)
        # A name with a dot could also be taken for another's path.
        if earlier is None and "." in declared.name:
            earlier = self.by_path.get(declared.name)
        if earlier is None and "." in path:
            earlier = self.by_name.get(path)
        if earlier is not None:
            return self._declare_again(earlier, declared)
        self.by_name[declared.name] = self.by_path[path] = declared
        return declared

    def _declare_again(self, earlier: Declared, later: Declared) -> Declared:
        """A name may be declared twice only as a group's member, and as a basic event."""
        by_tag = {declared.element.tag: declared for declared in (earlier, later)}
        is_member_and_event = by_tag.keys() == {"basic-event", "define-basic-event"} and earlier.name == later.name
        if not is_member_and_event or later.name in self.defined_too:
            word = later.element.text("name")
            note = " An event can be in one CCF group only." if by_tag.keys() == {"basic-event"} else ""
            raise later.element.fault(
                f"'{word}' is already defined ({earlier.element.place}).{note} Keep one definition."
            )
        member = by_tag["basic-event"]
        self.defined_too[member.name] = by_tag["define-basic-event"]
        self.by_name[member.name] = self.by_path[earlier.path] = self.by_path[later.path] = member
        return member

    def resolve(self, element: Element, scope: str, kinds: tuple[str, ...]) -> Declared:
        """A name in the same scope comes first, then a public name or a whole path."""
        word = element.text("name")
        what = kinds[0].replace("-", " ") if len(kinds) == 1 else "event"
        local = self.by_path.get(f"{scope}.{word}")
        public = self.by_name.get(word) or (self.by_path.get(word) if "." in word else None)
        if local and local.kind in kinds:
            return local
        if public and public.kind in kinds:
            self._warn_of_enclosing(element, scope, public)
            return public
        if other := local or public:
            raise element.fault(f"'{word}' is not a {what} but a {other.kind} ({other.element.place}).")
        hidden = next((name for name in self.by_name if name.endswith(f".{word}")), None)
        match = hidden or nearest(word, self.by_name, 0.8)
        remedy = f"Did you mean '{match}'?" if match else "Define it, or give the file that does."
        raise element.fault(f"the {what} '{word}' is not defined. {remedy}")

    def _warn_of_enclosing(self, element: Element, scope: str, public: Declared) -> None:
        """SCRAM looks in the same scope and then among the public names. It skips the scopes between."""
        word = element.text("name")
        while scope := scope.rpartition(".")[0]:
            enclosing = self.by_path.get(f"{scope}.{word}")
            if enclosing is not None and enclosing is not public:
                self.warnings.setdefault(
                    enclosing.path,
                    f"{element.place}: '{word}' is taken as the public one ({public.element.place}), as in SCRAM. "
                    f"But the enclosing '{scope}' has a private one of that name, which the Open-PSA specification "
                    f"would take. If you mean that one, write '{enclosing.path}'.",
                )
                return


class Grammar:
    def __init__(self) -> None:
        self.events = Names()
        self.parameters = Names()
        self._deviates: Counter[str] = Counter()

    def formula(self, element: Element, scope: str) -> Node:
        tag = element.tag
        if tag in (*EVENTS, "event"):
            element.allow("name", *(["type"] if tag == "event" else []))
            element.children(0, 0)
            kind = element.choice("type", EVENTS, "event") if tag == "event" else tag
            event = self.events.resolve(element, scope, EVENTS if kind == "event" else (kind,))
            return Node(event.kind, name=event.name, place=element.place)
        if tag == "constant":
            return self.constant(element)
        if tag not in CONNECTIVES:
            raise element.unsupported("a formula, such as <and>, <or> or <gate>", [*CONNECTIVES, *EVENTS])
        element.allow(*_BOUNDS.get(tag, ()))
        args = tuple(self.formula(child, scope) for child in element.children(*CONNECTIVES[tag]))
        bounds = tuple(element.number(bound, whole=True) for bound in _BOUNDS.get(tag, ()))
        if bounds and not (0 <= bounds[0] <= bounds[-1] and bounds[0] <= len(args)):
            limits = " to ".join(f"{bound:g}" for bound in bounds)
            raise element.fault(f"<{tag}> asks for {limits} of {len(args)} arguments, which cannot be.")
        if tag in _COUNTING:
            for name, count in Counter(arg.name for arg in args if arg.name).items():
                if count > 1:
                    raise element.fault(f"<{tag}> would count '{name}' {count} times. List it once.")
        return Node(tag, args, numbers=bounds, place=element.place)

    def constant(self, element: Element) -> Node:
        if element.tag != "constant":
            raise element.unsupported('<constant value="true"/> or "false"', ["constant"])
        element.allow("value")
        element.children(0, 0)
        return Node("constant", numbers=(float(element.truth()),), place=element.place)

    def expression(self, element: Element, scope: str, owner: str, in_event_tree: bool = False) -> Node:
        """Deviates are named after their `owner`, so that their draws do not depend on the rest of the file."""
        tag = element.tag
        place = element.place
        if tag not in OPERATIONS and tag not in DEVIATES:
            return self._leaf(element, scope, in_event_tree)
        element.allow()
        if tag == "periodic-test" and len(list(element)) == 11:
            raise element.fault(
                "<periodic-test> is supported with 4 or 5 arguments only. Leave out the test's duration."
            )
        rule = OPERATIONS.get(tag) or DEVIATES[tag]
        parts = element.children(rule.least, rule.most)
        if tag == "switch":
            parts = [*_pairs(parts[:-1], "case"), parts[-1]]
        elif tag == "histogram":
            parts = [parts[0], *_pairs(parts[1:], "bin")]
        args = tuple(self.expression(part, scope, owner, in_event_tree) for part in parts)
        if tag in OPERATIONS:
            return Node(tag, args, place=place)
        self._deviates[owner] += 1
        return Node(tag, args, f"{owner} #{self._deviates[owner]}", place=place)

    def _leaf(self, element: Element, scope: str, in_event_tree: bool) -> Node:
        tag = element.tag
        place = element.place
        if tag in ("float", "int", "bool"):
            element.allow("value")
            value = float(element.truth()) if tag == "bool" else element.number("value", whole=tag == "int")
            node = Node("float", numbers=(value,), place=place)
        elif tag == "parameter":
            element.allow("name", "unit")
            parameter = self.parameters.resolve(element, scope, ("parameter",))
            defined = parameter.element.text("unit", "")
            if (unit := element.text("unit", defined)) != defined:
                raise element.fault(f"'{parameter.name}' is used in {unit}, but defined in {defined or 'no unit'}.")
            node = Node(tag, name=parameter.name, place=place)
        elif tag == MISSION_TIME:
            element.allow("unit")
            element.choice("unit", ("hours",), "hours")
            node = Node(tag, place=place)
        elif tag in EVENT_TREE_TESTS and in_event_tree:
            element.allow("name", "state")
            state = f"={element.text('state')}" if tag == "test-functional-event" else ""
            node = Node(tag, name=element.text("name") + state, place=place)
        else:
            raise element.unsupported("an expression, such as <float>", [*OPERATIONS, *DEVIATES, "float", "parameter"])
        element.children(0, 0)
        return node


def _pairs(elements: list[Element], tag: str) -> list[Element]:
    for element in elements:
        if element.tag != tag:
            raise element.unsupported(f"<{tag}>", [tag])
    return [part for element in elements for part in element.children(2, 2)]
