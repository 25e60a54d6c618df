"""The logic of a top event, with its constants folded away, and orders for its components."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from bayes_ccf.trees.model import Model, Node, Term

FALSE, TRUE = 0, 1


class Gate(NamedTuple):
    """`kind` is constant, event, not, xor, or atleast, which covers "and" and "or" too."""

    kind: str
    args: tuple[int, ...] = ()
    least: int = 0
    event: str = ""


class Circuit:
    """Numbered gates, each after its arguments. Equal gates are one. `fixed` events have a known state."""

    def __init__(self, model: Model, fixed: Mapping[str, bool]) -> None:
        self.model, self.fixed = model, fixed
        self.gates = [Gate("constant"), Gate("constant", least=1)]
        self.mentioned: set[str] = set()
        self._numbers: dict[Gate, int] = {}
        self._named: dict[tuple[tuple[str, bool], ...], dict[str, int]] = {}

    def _add(self, gate: Gate) -> int:
        if gate not in self._numbers:
            self._numbers[gate] = len(self.gates)
            self.gates.append(gate)
        return self._numbers[gate]

    def event(self, name: str) -> int:
        return self._add(Gate("event", event=name))

    def negated(self, arg: int) -> int:
        if arg <= TRUE:
            return TRUE - arg
        return self.gates[arg].args[0] if self.gates[arg].kind == "not" else self._add(Gate("not", (arg,)))

    def at_least(self, least: int, args: Sequence[int]) -> int:
        free, least = tuple(arg for arg in args if arg > TRUE), least - args.count(TRUE)
        if not 0 < least <= len(free):
            return TRUE if least <= 0 else FALSE
        return free[0] if len(free) == 1 else self._add(Gate("atleast", free, least))

    def all_of(self, args: Sequence[int]) -> int:
        return self.at_least(len(args), args)

    def odd(self, args: Sequence[int]) -> int:
        free = tuple(arg for arg in args if arg > TRUE)
        gate = self._add(Gate("xor", free)) if len(free) > 1 else (*free, FALSE)[0]
        return self.negated(gate) if args.count(TRUE) % 2 else gate

    def term(self, term: Term) -> int:
        paths = [self.all_of([self._formula(step.formula, step.houses) for step in path]) for path in term.paths]
        return self.at_least(1, paths)

    def _formula(self, formula: Node, houses: tuple[tuple[str, bool], ...]) -> int:
        named, settings = self._named.setdefault(houses, {}), dict(houses)
        waiting = formula.references("gate")
        while waiting:  # a chain of gates can be longer than Python's stack is deep
            name = waiting.pop()
            if name not in named and (body := self.model.gates[name].body):
                if missing := [used for used in body.references("gate") if used not in named]:
                    waiting += [name, *missing]
                else:
                    named[name] = self._node(body, named, settings)
        return self._node(formula, named, settings)

    def _node(self, node: Node, named: dict[str, int], houses: dict[str, bool]) -> int:
        if node.tag == "gate":
            return named[node.name]
        if node.tag == "constant":
            return int(node.numbers[0])
        if node.tag in ("basic-event", "house-event"):
            self.mentioned.add(node.name)
            state = houses.get(node.name, self.fixed.get(node.name))
            return self.event(node.name) if state is None else int(state)
        args = [self._node(arg, named, houses) for arg in node.args]
        if node.tag in ("and", "nand", "not"):
            gate = self.all_of(args)
        elif node.tag in ("or", "nor"):
            gate = self.at_least(1, args)
        elif node.tag in ("xor", "iff"):
            gate = self.odd(args)
        elif node.tag == "imply":
            gate = self.at_least(1, [self.negated(args[0]), args[1]])
        else:
            gate = self.at_least(int(node.numbers[0]), args)
        if node.tag == "cardinality":
            gate = self.all_of([gate, self.negated(self.at_least(int(node.numbers[1]) + 1, args))])
        return self.negated(gate) if node.tag in ("nand", "nor", "not", "iff") else gate

    def under(self, root: int, key: Callable[[int], float] | None = None) -> list[int]:
        """The gates that `root` rests on, depth first, each after its arguments. Those are taken in `key`'s order."""
        found: dict[int, None] = {}
        waiting = [(root, False)]
        while waiting:
            number, ready = waiting.pop()
            if ready:
                found[number] = None
            elif number not in found:
                args = self.gates[number].args
                waiting += [(number, True), *((arg, False) for arg in (sorted(args, key=key) if key else args)[::-1])]
        return list(found)

    def events(self, numbers: Iterable[int]) -> list[str]:
        return [self.gates[number].event for number in numbers if self.gates[number].kind == "event"]

    def orders(self, root: int, groups: Mapping[str, Sequence[str]]) -> list[tuple[str, ...]]:
        """Orders worth trying for the events, the likeliest first. No one rule suits every tree."""
        numbers = self.under(root)
        parents = Counter(arg for number in numbers for arg in self.gates[number].args)
        support: dict[int, int] = {}
        leaves = 0
        for number in numbers:
            support[number] = 0 if self.gates[number].args else 1 << leaves
            leaves += not self.gates[number].args
            for arg in self.gates[number].args:
                support[number] |= support[arg]
        size = {number: bits.bit_count() for number, bits in support.items()}
        rules: list[Callable[[int], float]] = [lambda n: -size[n], lambda n: 0, size.__getitem__, lambda n: -parents[n]]
        partners = {member: members for members in groups.values() for member in members}
        orders = []
        for rule in rules:
            apart = self.events(self.under(root, rule))
            place = {name: index for index, name in enumerate(apart)}
            first = {name: min(place.get(other, len(apart)) for other in partners.get(name, [name])) for name in apart}
            orders += [tuple(sorted(apart, key=first.__getitem__)), tuple(apart)]
        return list(dict.fromkeys(orders))
