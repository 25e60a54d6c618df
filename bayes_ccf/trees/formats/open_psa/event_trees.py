"""Event trees, walked from each initiating event into the terms of its sequences."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from bayes_ccf.errors import InputError, listing
from bayes_ccf.trees.expressions import Expressions
from bayes_ccf.trees.formats.open_psa.document import Element
from bayes_ccf.trees.formats.open_psa.grammar import EVENT_TREE_TESTS, EVENTS, Grammar, plain_name
from bayes_ccf.trees.model import Collected, Node, Term
from bayes_ccf.trees.operations import ANY

TAGS = ("define-initiating-event", "define-event-tree", "define-rule")
MAX_STEPS = 1_000_000
_IN_TREE = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_ENDS = ("fork", "sequence", "branch")
_INSTRUCTIONS = ("collect-formula", "collect-expression", "set-house-event", "if", "block", "rule", "event-tree")
_WITH_A_VALUE = ("collect-formula", "collect-expression", "set-house-event", "if")
_HOLDS: dict[str, tuple[str, ...]] = {
    "define-event-tree": _IN_TREE,
    "fork": ("path",),
    **dict.fromkeys(("initial-state", "define-branch", "path"), (*_ENDS, *_INSTRUCTIONS)),
    **dict.fromkeys(("define-functional-event", "sequence", "branch", "rule", "event-tree", *_WITH_A_VALUE[:3]), ()),
}

Sequences = dict[str, tuple[Term, ...]]


@dataclass(frozen=True)
class _Route:
    """What one path has met so far. `entered` holds the branches and trees that it is within, to find cycles."""

    initiator: str
    tree: str
    formulas: tuple[Collected, ...] = ()
    factors: tuple[Node, ...] = ()
    houses: tuple[tuple[str, bool], ...] = ()
    states: tuple[tuple[str, str], ...] = ()
    entered: tuple[str, ...] = ()
    link: Element | None = None
    forked: bool = False
    weighted: bool = False


def read_sequences(
    elements: list[Element], grammar: Grammar, expressions: Expressions
) -> tuple[Sequences, dict[str, str], list[str]]:
    """The sequences and each initiating event's sum, other names for them, and warnings."""
    walker = _Walker(elements, grammar, expressions)
    found = {name: walker.sequences(element) for name, element in walker.of_kind("initiating-event").items()}
    sequences: Sequences = {}
    aliases: dict[str, str] = {}
    for name in walker.of_kind("sequence"):
        reaching = [initiator for initiator in found if name in found[initiator]]
        for initiator in reaching:
            shown = name if len(reaching) == 1 and name not in found else f"{initiator}.{name}"
            sequences[shown] = tuple(replace(term, sequence=shown) for term in found[initiator][name])
            found[initiator][name] = sequences[shown]
            aliases[f"{initiator}.{name}"] = shown
    trees = {name: element.text("event-tree", "") for name, element in walker.of_kind("initiating-event").items()}
    for initiator, own in found.items():
        if own:
            sequences[initiator] = tuple(term for terms in own.values() for term in terms)
            if list(trees.values()).count(trees[initiator]) == 1:
                aliases[trees[initiator]] = initiator
    idle = [name for name in walker.of_kind("event-tree") if name not in walker.walked]
    notes = [f"No initiating event leads to the event tree {listing(idle)}, so it has no results."] if idle else []
    return sequences, aliases, notes


class _Walker:
    def __init__(self, elements: list[Element], grammar: Grammar, expressions: Expressions) -> None:
        self.grammar, self.expressions = grammar, expressions
        self.defined: dict[tuple[str, str, str], Element] = {}
        self.nodes: dict[Element, Node] = {}
        self.walked: set[str] = set()
        self.steps = 0
        for element in elements:
            self._define(element, "")
            if element.tag != "define-initiating-event":
                self._check(element)
        for name, tree in self.of_kind("event-tree").items():
            for part in tree:
                if part.tag != "initial-state":
                    self._define(part, "" if part.tag == "define-sequence" else name)
            if [part.tag for part in tree].count("initial-state") != 1:
                raise tree.fault(f"the event tree '{name}' needs one <initial-state>.")

    def _check(self, element: Element) -> None:
        """Every part is read, also one that no path reaches."""
        parts = list(element)
        if element.tag == "collect-formula":
            self.nodes |= {part: self.grammar.formula(part, "") for part in parts}
        elif element.tag in ("collect-expression", "if") and parts:
            self._read_expression(parts[0])
        for part in parts[1:] if element.tag in _WITH_A_VALUE else parts:
            if part.tag not in (known := _HOLDS.get(element.tag, _INSTRUCTIONS)):
                raise part.unsupported(f"one of {listing(known)}" if known else "nothing more", known)
            self._check(part)

    def _define(self, element: Element, tree: str) -> None:
        kind = element.tag.removeprefix("define-")
        element.allow("name", *(["event-tree"] if kind == "initiating-event" else []))
        key = (kind, tree, plain_name(element))
        if key in self.defined:
            raise element.fault(f"'{key[2]}' is already defined ({self.defined[key].place}). Keep one definition.")
        self.defined[key] = element

    def of_kind(self, wanted: str) -> dict[str, Element]:
        return {name: element for (kind, _, name), element in self.defined.items() if kind == wanted}

    def _find(self, kind: str, reference: Element, tree: str = "", attribute: str = "name") -> Element:
        name = reference.text(attribute)
        if (kind, tree, name) not in self.defined:
            raise reference.fault(f"the {kind.replace('-', ' ')} '{name}' is not defined. Define it.")
        return self.defined[kind, tree, name]

    def sequences(self, initiator: Element) -> Sequences:
        """Paths that collect an expression after a fork add up. The others are joined by "or"."""
        if not initiator.text("event-tree", ""):
            return {}
        route = _Route(initiator.text("name"), "")
        for part in initiator.children(0, 1):
            if part.tag in EVENTS:
                route = replace(route, formulas=(Collected(self.grammar.formula(part, "")),))
            else:
                route = replace(route, factors=(self._expression(part, route),))
        terms: dict[str, list[Term]] = {}
        joined: dict[str, list[_Route]] = {}
        for name, end in self._ends(*self._start(self._find("event-tree", initiator, attribute="event-tree"), route)):
            terms.setdefault(name, [])
            if end.weighted:
                terms[name].append(Term((end.formulas,), end.factors))
            else:
                joined.setdefault(name, []).append(end)
        for name, ends in joined.items():
            terms[name].append(Term(tuple(end.formulas for end in ends), ends[0].factors))
        return {name: tuple(found) for name, found in terms.items()}

    def _start(self, tree: Element, route: _Route) -> tuple[Element, _Route]:
        name = tree.text("name")
        self.walked.add(name)
        route = replace(self._enter(tree, route), tree=name, states=(), link=None)
        return next(part for part in tree if part.tag == "initial-state"), route

    def _enter(self, element: Element, route: _Route) -> _Route:
        key = f"{element.tag} {element.text('name')} {route.tree if element.tag == 'define-branch' else ''}"
        if key in route.entered:
            raise element.fault(f"'{element.text('name')}' leads back to itself, in a cycle. Break the loop.")
        return replace(route, entered=(*route.entered, key))

    def _ends(self, start: Element, route: _Route) -> Iterator[tuple[str, _Route]]:
        waiting = [(start, route)]
        while waiting:
            branch, route = waiting.pop()
            *instructions, end = branch.children(1, ANY)
            route = self._follow(instructions, route)
            if route.link:
                raise route.link.fault("a link to an event tree belongs in <define-sequence>.")
            self._count(end)
            if end.tag not in _ENDS:
                raise end.fault("a path must end in <fork>, <sequence> or <branch>.")
            if end.tag == "fork":
                waiting += reversed(self._fork(end, route))
                continue
            end.allow("name")
            target = self._find(end.tag, end, route.tree if end.tag == "branch" else "")
            if end.tag == "branch":
                waiting.append((target, self._enter(target, route)))
            elif (route := self._follow(list(target), route)).link:
                waiting.append(self._start(self._find("event-tree", route.link), route))
            else:
                yield end.text("name"), route

    def _fork(self, fork: Element, route: _Route) -> list[tuple[Element, _Route]]:
        fork.allow("functional-event")
        event = self._find("functional-event", fork, route.tree, "functional-event").text("name")
        if event in dict(route.states):
            raise fork.fault(f"the functional event '{event}' is asked twice on one path.")
        paths: dict[str, Element] = {}
        for path in fork.children(1, ANY):
            path.allow("state")
            if paths.setdefault(path.text("state"), path) is not path:
                raise path.fault(f"this fork has two paths with the state '{path.text('state')}'.")
        route = replace(route, forked=True)
        return [(path, replace(route, states=(*route.states, (event, state)))) for state, path in paths.items()]

    def _count(self, element: Element) -> None:
        self.steps += 1
        if self.steps > MAX_STEPS:
            raise element.fault(f"the event trees unfold into more than {MAX_STEPS:,} steps. Split the model.")

    def _follow(self, instructions: list[Element], route: _Route) -> _Route:
        waiting = [(instruction, tuple[Element, ...]()) for instruction in reversed(instructions)]
        while waiting:
            element, rules = waiting.pop()
            self._count(element)
            inner: list[Element] = []
            if element.tag not in _INSTRUCTIONS:
                raise element.fault(f"<{element.tag}> ends its path, so nothing may follow it.")
            if element.tag == "block":
                inner = list(element)
            elif element.tag == "rule":
                rule = self._find("rule", element)
                if rule in rules:
                    raise rule.fault(f"the rule '{rule.text('name')}' uses itself, in a cycle. Break the loop.")
                inner, rules = list(rule), (*rules, rule)
            elif element.tag == "if":
                test, *choices = element.children(2, 3)
                condition = self._expression(test, route)
                if self.expressions.inputs(condition):
                    raise test.fault("an <if> that depends on a deviate or on the mission time is not supported.")
                inner = choices[:1] if self.expressions.at_means(condition) else choices[1:]
            else:
                route = self._apply(element, route)
            waiting += [(instruction, rules) for instruction in reversed(inner)]
        return route

    def _apply(self, element: Element, route: _Route) -> _Route:
        if element.tag == "event-tree":
            if route.link:
                raise element.fault("a sequence can link to one event tree only.")
            return replace(route, link=element)
        (part,) = element.children(1, 1)
        if element.tag == "collect-expression":
            return replace(route, factors=(*route.factors, self._expression(part, route)), weighted=route.forked)
        if element.tag == "collect-formula":
            return replace(route, formulas=(*route.formulas, Collected(self.nodes[part], route.houses)))
        element.allow("name", "direction")
        element.choice("direction", ("forward",), "forward")
        house = self.grammar.events.resolve(element, "", ("house-event",)).name
        houses = dict(route.houses) | {house: bool(self.grammar.constant(part).numbers[0])}
        return replace(route, houses=tuple(sorted(houses.items())))

    def _expression(self, element: Element, route: _Route) -> Node:
        return self._answered(self._read_expression(element), route)

    def _read_expression(self, element: Element) -> Node:
        """Read once, so that its deviates are the same on every path through it."""
        if element not in self.nodes:
            self.nodes[element] = self.grammar.expression(element, "", "event trees", in_event_tree=True)
        return self.nodes[element]

    def _answered(self, node: Node, route: _Route) -> Node:
        if node.tag not in EVENT_TREE_TESTS:
            return replace(node, args=tuple(self._answered(arg, route) for arg in node.args))
        kind, (name, _, state) = node.tag.removeprefix("test-"), node.name.partition("=")
        if name not in self.of_kind(kind):
            raise InputError(f"{node.place}: the {kind.replace('-', ' ')} '{name}' is not defined. Define it.")
        holds = (name, state) in route.states if state else name == route.initiator
        return Node("float", numbers=(float(holds),), place=node.place)
