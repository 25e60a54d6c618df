"""Event trees, walked from each initiating event into the terms of its sequences."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from bayes_ccf.errors import InputError, listing
from bayes_ccf.trees.expressions import Expressions
from bayes_ccf.trees.formats.open_psa.document import Element
from bayes_ccf.trees.formats.open_psa.grammar import EVENT_TREE_TESTS, EVENTS, Grammar
from bayes_ccf.trees.model import CONDITIONAL, DELETE_TERMS, MIXED, PER_YEAR, PROBABILITY, Collected, Flags, Node, Term
from bayes_ccf.trees.operations import ANY

TAGS = ("define-initiating-event", "define-event-tree", "define-rule", "define-consequence", "define-consequence-group")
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
_NOT_A_YEAR = ("hours-1", "fit")
_TOO_MANY_STEPS = f"the event trees unfold into more than {MAX_STEPS:,} steps. Split the model."


@dataclass(frozen=True)
class _Route:
    """What one path has met so far.

    `entered` holds the branches and trees that it is within, to find cycles. `first_factors` is the number of
    factors from before the first fork, which make the frequency. A `weighted` path has collected one since.
    """

    initiator: str
    tree: str
    formulas: tuple[Collected, ...] = ()
    factors: tuple[Node, ...] = ()
    houses: Flags = ()
    states: tuple[tuple[str, str], ...] = ()
    entered: tuple[str, ...] = ()
    link: Element | None = None
    forked: bool = False
    first_factors: int = 0

    @property
    def weighted(self) -> bool:
        return len(self.factors) > self.first_factors


class Walker:
    """The event trees' definitions, and the walk along their paths. `nodes` holds their formulas and expressions."""

    def __init__(self, elements: list[Element], grammar: Grammar, expressions: Expressions) -> None:
        self.grammar = grammar
        self.expressions = expressions
        self.defined: dict[tuple[str, str, str], Element] = {}
        self.nodes: dict[Element, Node] = {}
        self.walked: set[str] = set()
        self.steps = 0
        self._least_steps: dict[Element, int] = {}
        self._trees_with_sequence: dict[str, list[str]] = {}
        for element in elements:
            self._define(element, "")
            if element.tag in ("define-event-tree", "define-rule"):
                self._check(element)
        for name, tree in self.of_kind("event-tree").items():
            for part in tree:
                if part.tag != "initial-state":
                    self._define(part, name)
                if part.tag == "define-sequence":
                    self._trees_with_sequence.setdefault(part.text("name"), []).append(name)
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
        key = (kind, tree, element.text("name"))
        if key in self.defined:
            raise element.fault(f"'{key[2]}' is already defined ({self.defined[key].place}). Keep one definition.")
        self.defined[key] = element

    def of_kind(self, wanted: str) -> dict[str, Element]:
        """The definitions of one kind, such as "event-tree", by name."""
        return {name: element for (kind, _, name), element in self.defined.items() if kind == wanted}

    def find(self, kind: str, reference: Element, tree: str = "", attribute: str = "name") -> Element:
        """The definition that an element refers to."""
        name = reference.text(attribute)
        if (kind, tree, name) not in self.defined:
            raise reference.fault(f"the {kind.replace('-', ' ')} '{name}' is not defined. Define it.")
        return self.defined[kind, tree, name]

    def _home(self, sequence: Element, tree: str) -> str:
        """The event tree that defines a sequence: the one that uses it, or else the only one that has it."""
        name = sequence.text("name")
        homes = self._trees_with_sequence.get(name, [tree])
        if tree in homes:
            return tree
        if len(homes) > 1:
            raise sequence.fault(f"the sequence '{name}' is defined in {listing(homes, 5)}. Define it in '{tree}' too.")
        return homes[0]

    def sequences(self, initiator: Element) -> dict[tuple[str, str], tuple[Term, ...]]:
        """The terms of each sequence that an initiator leads to, under its event tree's name and its own.

        Paths that collect an expression after a fork add up. The others are joined by "or".
        """
        if not initiator.text("event-tree", ""):
            return {}
        route = _Route(initiator.text("name"), "")
        for part in initiator.children(0, 1):
            if part.tag in EVENTS:
                route = replace(route, formulas=(Collected(self.grammar.formula(part, "")),))
            else:
                route = replace(route, factors=(self._expression(part, route),), first_factors=1)
        start, route = self._start(self.find("event-tree", initiator, attribute="event-tree"), route)
        if self.steps + self._fewest_steps(start, route.tree) > MAX_STEPS:
            raise initiator.fault(_TOO_MANY_STEPS)
        terms: dict[tuple[str, str], list[Term]] = {}
        joined: dict[tuple[str, str], list[_Route]] = {}
        for sequence, end in self._ends(start, route):
            terms.setdefault(sequence, [])
            if end.weighted:
                terms[sequence].append(self._term(route, [end]))
            else:
                joined.setdefault(sequence, []).append(end)
        for sequence, ends in joined.items():
            terms[sequence].append(self._term(route, ends))
        return {sequence: tuple(summed) for sequence, summed in terms.items()}

    def _term(self, start: _Route, ends: list[_Route]) -> Term:
        """The term for paths that have the same factors."""
        factors = ends[0].factors
        before_fork = factors[: ends[0].first_factors]
        unit = PROBABILITY if start.formulas else CONDITIONAL
        if before_fork:
            parameters = [self.grammar.parameters.by_name[name] for name in before_fork[0].references("parameter")]
            is_hourly = any(parameter.element.text("unit", "") in _NOT_A_YEAR for parameter in parameters)
            unit = MIXED if is_hourly else PER_YEAR
        return Term(
            tuple(end.formulas for end in ends),
            factors,
            initiator=start.initiator,
            event_tree=start.tree,
            frequency=factors[0] if start.factors or len(before_fork) == 1 else None,
            unit=unit,
        )

    def _fewest_steps(self, start: Element, tree: str) -> int:
        """The fewest steps that a walk can take. Branches that rejoin double it, so it is counted before the walk."""
        steps = self._least_steps
        waiting: list[tuple[Element, str, list[Element] | None]] = [(start, tree, None)]
        while waiting:
            element, tree, following = waiting.pop()
            if following is not None:
                counts = [steps[part] for part in following]
                if element.tag == "if":
                    counts = [min(counts)] if len(counts) == 2 else []
                steps[element] = sum(counts) + int(element.tag in _ENDS or element.tag in _INSTRUCTIONS)
            elif element not in steps:
                steps[element] = 0  # This ends a cycle, which the walk then refuses.
                following, next_tree = self._following(element, tree)
                waiting.append((element, tree, following))
                waiting += [(part, next_tree, None) for part in following]
        return steps[start]

    def _following(self, element: Element, tree: str) -> tuple[list[Element], str]:
        """What a walk goes on to from an element, and the event tree that it is then in."""
        if element.tag in ("branch", "sequence", "rule", "event-tree"):
            name = element.text("name")
            home = self._home(element, tree) if element.tag == "sequence" else tree if element.tag == "branch" else ""
            target = self.defined.get((element.tag, home, name))
            return [] if target is None else [target], name if element.tag == "event-tree" else tree
        if element.tag == "define-event-tree":
            return [part for part in element if part.tag == "initial-state"], tree
        return list(element)[1:] if element.tag in _WITH_A_VALUE else list(element), tree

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

    def _ends(self, start: Element, route: _Route) -> Iterator[tuple[tuple[str, str], _Route]]:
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
            home = route.tree if end.tag == "branch" else self._home(end, route.tree)
            target = self.find(end.tag, end, home)
            if end.tag == "branch":
                waiting.append((target, self._enter(target, route)))
            elif (route := self._follow(list(target), route)).link:
                waiting.append(self._start(self.find("event-tree", route.link), route))
            else:
                yield (home, end.text("name")), route

    def _fork(self, fork: Element, route: _Route) -> list[tuple[Element, _Route]]:
        fork.allow("functional-event")
        event = self.find("functional-event", fork, route.tree, "functional-event").text("name")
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
            raise element.fault(_TOO_MANY_STEPS)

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
                rule = self.find("rule", element)
                if rule in rules:
                    raise rule.fault(f"the rule '{rule.text('name')}' uses itself, in a cycle. Break the loop.")
                inner = list(rule)
                rules = (*rules, rule)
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
            factors = (*route.factors, self._expression(part, route))
            return replace(route, factors=factors, first_factors=route.first_factors if route.forked else len(factors))
        if element.tag == "collect-formula":
            return replace(route, formulas=(*route.formulas, _collected(self.nodes[part], route)))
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
        kind = node.tag.removeprefix("test-")
        (name, _, state) = node.name.partition("=")
        if (kind, route.tree if state else "", name) not in self.defined and name not in self.of_kind(kind):
            raise InputError(f"{node.place}: the {kind.replace('-', ' ')} '{name}' is not defined. Define it.")
        holds = (name, state) in route.states if state else name == route.initiator
        return Node("float", numbers=(float(holds),), place=node.place)


def _collected(formula: Node, route: _Route) -> Collected:
    """A negated formula is a system's success. A system is named after its gate, or else its functional event."""
    success = DELETE_TERMS if formula.tag == "not" else ""
    system = formula.args[0] if success else formula
    functional_event = route.states[-1][0] if route.states else ""
    return Collected(formula, route.houses, success, name=system.name or functional_event)
