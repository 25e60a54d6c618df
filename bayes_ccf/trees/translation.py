"""From a model's formulas to the gates of a circuit."""

from collections.abc import Mapping, Sequence

from bayes_ccf.trees.circuit import TRUE, Circuit, under
from bayes_ccf.trees.model import Flags, LogicModel, Node, Term


class Translation:
    """One circuit for all the tops of a model, so that the logic which they share is there once.

    `fixed` events have a known state. An event in `causes` fails when any of its causes occurs.
    No state counts in which all the events of an `exclusive` set occur. Flags win over all three.
    """

    def __init__(
        self,
        model: LogicModel,
        fixed: Mapping[str, bool],
        causes: Mapping[str, Sequence[str]],
        exclusive: Sequence[Sequence[str]] = (),
    ) -> None:
        self.model = model
        self.fixed = fixed
        self.causes = causes
        self.exclusive = exclusive
        self.circuit = Circuit()
        self.mentioned: set[str] = set()
        """Every event that the formulas name, also those whose state is known."""
        self.flagged: dict[str, set[bool]] = {}
        """The states that flags gave to those events."""
        self._under_flags: dict[Flags, tuple[dict[str, bool], dict[str, int]]] = {}
        self._gates_used: dict[str, list[str]] = {}

    def roots(self, terms: Mapping[str, Sequence[Term]], seen_failed: Sequence[str]) -> dict[int, int]:
        """By the `id` of each term, the gate that holds when it does and these events have failed."""
        evidence = self.circuit.all_of([self._any_cause(name) for name in seen_failed])
        distinct = {id(term): term for of_top in terms.values() for term in of_top}
        return {key: self._term(term, evidence) for key, term in distinct.items()}

    def events_under(self, roots: Sequence[int]) -> set[str]:
        gates = self.circuit.gates
        return {gates[number].event for number in under(gates, roots) if gates[number].kind == "event"}

    def _term(self, term: Term, evidence: int) -> int:
        paths = []
        for path in term.paths:
            flags = path[-1].houses if path else ()
            # The systems are joined one at a time, so that sequences which start alike share that work.
            gate = self.circuit.all_of([evidence, self._allowed(flags)])
            for step in path:
                gate = self.circuit.all_of([gate, self.formula(step.formula, step.houses)])
            paths.append(gate)
        return self.circuit.any_of(paths)

    def _any_cause(self, name: str) -> int:
        """The gate for an event's failing, whatever is known of its state."""
        return self.circuit.any_of([self.circuit.event(cause) for cause in self.causes.get(name, (name,))])

    def _allowed(self, flags: Flags) -> int:
        """No exclusive set occurs. A flagged event is part of a scenario, and so takes its set out of this rule."""
        if not self.exclusive:
            return TRUE
        states = dict(flags)
        sets = [names for names in self.exclusive if not any(name in states for name in names)]
        together = [self.circuit.all_of([self._event(name, states) for name in names]) for names in sets]
        return self.circuit.negated(self.circuit.any_of([gate for gate in together if gate != TRUE]))

    def formula(self, formula: Node, flags: Flags) -> int:
        if flags not in self._under_flags:
            self._under_flags[flags] = (dict(flags), {})
        states, translated = self._under_flags[flags]
        waiting = formula.references("gate")
        while waiting:  # A chain of gates can be longer than Python's stack is deep.
            name = waiting.pop()
            if name in translated or not (body := self.model.gates[name].body):
                continue
            if name not in self._gates_used:
                self._gates_used[name] = body.references("gate")
            if missing := [used for used in self._gates_used[name] if used not in translated]:
                waiting += [name, *missing]
            else:
                translated[name] = self._node(body, translated, states)
        return self._node(formula, translated, states)

    def _event(self, name: str, flags: Mapping[str, bool]) -> int:
        self.mentioned.add(name)
        if name in flags:
            self.flagged.setdefault(name, set()).add(flags[name])
            return int(flags[name])
        if name in self.fixed:
            return int(self.fixed[name])
        return self._any_cause(name) if name in self.causes else self.circuit.event(name)

    def _node(self, node: Node, translated: Mapping[str, int], flags: Mapping[str, bool]) -> int:
        if node.tag == "gate":
            return translated[node.name]
        if node.tag in ("basic-event", "house-event"):
            return self._event(node.name, flags)
        if node.tag == "constant":
            return int(node.numbers[0])
        circuit = self.circuit
        args = [self._node(arg, translated, flags) for arg in node.args]
        if node.tag in ("or", "nor"):
            gate = circuit.any_of(args)
        elif node.tag in ("and", "nand", "not"):
            gate = circuit.all_of(args)
        elif node.tag in ("xor", "iff"):
            gate = circuit.odd(args)
        elif node.tag == "imply":
            gate = circuit.any_of([circuit.negated(args[0]), args[1]])
        else:
            gate = circuit.at_least(int(node.numbers[0]), args)
        if node.tag == "cardinality":
            too_many = circuit.at_least(int(node.numbers[1]) + 1, args)
            gate = circuit.all_of([gate, circuit.negated(too_many)])
        return circuit.negated(gate) if node.tag in ("nand", "nor", "not", "iff") else gate
