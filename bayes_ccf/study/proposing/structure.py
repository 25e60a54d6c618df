"""What a model's gates say of its basic events: which lie beside which, and which back each other up."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

from bayes_ccf.trees.model import LogicModel, Node

_NEEDING_SEVERAL = ("and", "nand", "atleast", "cardinality")
_NEAR = 2
"""How many gates below an "or" an event may lie, and still be near the others in it."""


def _key(node: Node) -> Hashable:
    return (node.tag, node.name) if node.tag in ("gate", "basic-event") else id(node)


class Structure:
    """A model's logic, indexed from each basic event upward."""

    def __init__(self, model: LogicModel) -> None:
        self.model = model
        self._users: dict[Hashable, list[Hashable]] = defaultdict(list)
        self._combining: dict[Hashable, Sequence[Hashable]] = {}
        self._ors: dict[str, list[Node]] = defaultdict(list)
        for name, gate in model.gates.items():
            if gate.body is not None:
                self._users[_key(gate.body)].append(("gate", name))
                self._index(gate.body)
        terms = {id(term): term for terms in model.sequences.values() for term in terms}
        paths = (path for term in terms.values() for path in term.paths)
        for systems in {frozenset(step.formula for step in path if not step.success) for path in paths}:
            for system in systems:
                self._index(system)
                self._users[_key(system)].append(systems)
            self._combining[systems] = list(map(_key, systems))

    def _index(self, formula: Node) -> None:
        for node in formula.walk():
            if node.tag in _NEEDING_SEVERAL:
                self._combining[_key(node)] = list(map(_key, node.args))
            for argument in node.args:
                self._users[_key(argument)].append(_key(node))
                if node.tag == "or" and argument.tag == "basic-event":
                    self._ors[argument.name].append(node)

    def in_each_or(self, events: Iterable[str]) -> list[set[str]]:
        """For each "or" that holds one of these events, the basic events that are its direct inputs."""
        return [
            {argument.name for argument in node.args if argument.tag == "basic-event"}
            for event in events
            for node in self._ors.get(event, ())
        ]

    def near(self, events: Iterable[str]) -> set[str]:
        """The basic events that share an "or" with one of these, or lie up to two gates below that."""
        formulas = [node for event in events for node in self._ors.get(event, ())]
        near: set[str] = set()
        for _ in range(_NEAR + 1):
            near.update(name for formula in formulas for name in formula.references("basic-event"))
            gates = {name for formula in formulas for name in formula.references("gate")}
            formulas = [body for name in gates if (body := self.model.gates[name].body)]
        return near

    def are_redundant(self, events: Sequence[str]) -> bool:
        """Whether each two of them are on different sides of an "and" or a vote. Items of one train never are."""
        below: dict[Hashable, set[str]] = defaultdict(set)
        for event in events:
            for key in self._above(event):
                below[key].add(event)
        unseparated = set(itertools.combinations(sorted(events), 2))
        for key in below.keys() & self._combining.keys():
            sides = {frozenset(below[side]) for side in self._combining[key] if side in below}
            for one, other in itertools.combinations(sides, 2):
                unseparated -= {(min(pair), max(pair)) for pair in itertools.product(one - other, other - one)}
        return not unseparated

    def _above(self, event: str) -> Iterator[Hashable]:
        """The event, and every gate and formula that depends on it."""
        waiting: list[Hashable] = [("basic-event", event)]
        seen = set(waiting)
        while waiting:
            key = waiting.pop()
            yield key
            users = set(self._users.get(key, ())) - seen
            seen |= users
            waiting += users


def events_under(model: LogicModel, tops: Sequence[str]) -> set[str]:
    """The basic events that these tops use. With no top, it is those in any gate or sequence."""
    terms = [term for top in tops or model.sequences for term in model.top(top)]
    waiting = list({step.formula for term in terms for path in term.paths for step in path})
    if not tops:
        waiting += [Node("gate", name=name) for name in model.gates]
    events: set[str] = set()
    gates: set[str] = set()
    while waiting:
        node = waiting.pop()
        events.update(node.references("basic-event"))
        new_gates = set(node.references("gate")) - gates
        gates |= new_gates
        waiting += filter(None, (model.gates[name].body for name in new_gates))
    return events
