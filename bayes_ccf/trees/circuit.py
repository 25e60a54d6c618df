"""Boolean logic as numbered gates, with its constants folded away and equal gates made one."""

from collections.abc import Callable, Container, Iterable, Sequence
from typing import NamedTuple

FALSE = 0
TRUE = 1


class Gate(NamedTuple):
    """`kind` is constant, event, not, xor, or atleast, which covers "and" and "or" too."""

    kind: str
    args: tuple[int, ...] = ()
    least: int = 0
    event: str = ""

    @property
    def is_or(self) -> bool:
        return self.kind == "atleast" and self.least == 1


class Circuit:
    """Numbered gates, each after its arguments. Each method returns the number of the gate that it describes."""

    def __init__(self, gates: Iterable[Gate] = (Gate("constant"), Gate("constant", least=1))) -> None:
        self.gates = list(gates)
        self._numbers = {gate: number for number, gate in enumerate(self.gates)}

    def _add(self, gate: Gate) -> int:
        number = self._numbers.setdefault(gate, len(self.gates))
        if number == len(self.gates):
            self.gates.append(gate)
        return number

    def event(self, name: str) -> int:
        return self._add(Gate("event", event=name))

    def negated(self, arg: int) -> int:
        if arg <= TRUE:
            return TRUE - arg
        if self.gates[arg].kind == "not":
            return self.gates[arg].args[0]
        return self._add(Gate("not", (arg,)))

    def at_least(self, least: int, args: Sequence[int]) -> int:
        free = [arg for arg in args if arg > TRUE]
        least -= args.count(TRUE)
        if least <= 0:
            return TRUE
        if least > len(free):
            return FALSE
        if least in (1, len(free)):  # In an "or" or an "and", a repeated argument adds nothing.
            free = list(dict.fromkeys(free))
            least = min(least, len(free))
        return free[0] if len(free) == 1 else self._add(Gate("atleast", tuple(free), least))

    def all_of(self, args: Sequence[int]) -> int:
        return self.at_least(len(args), args)

    def any_of(self, args: Sequence[int]) -> int:
        return self.at_least(1, args)

    def odd(self, args: Sequence[int]) -> int:
        free = tuple(arg for arg in args if arg > TRUE)
        gate = self._add(Gate("xor", free)) if len(free) > 1 else next(iter(free), FALSE)
        return self.negated(gate) if args.count(TRUE) % 2 else gate

    def like(self, gate: Gate, args: Sequence[int]) -> int:
        """A gate of the same kind on other arguments."""
        if gate.kind == "constant":
            return gate.least
        if gate.kind == "not":
            return self.negated(args[0])
        return self.odd(args) if gate.kind == "xor" else self.at_least(gate.least, args)


def under(
    gates: Sequence[Gate], roots: Sequence[int], key: Callable[[int], float] | None = None, known: Container[int] = ()
) -> list[int]:
    """The gates that the roots rest on, depth first, each after its arguments. Those are taken in `key`'s order.

    The gates that are `known` are left out, with all that lies only under them.
    """

    def to_visit(numbers: Sequence[int]) -> list[tuple[int, bool]]:
        ordered = sorted(numbers, key=key) if key else numbers
        return [(number, False) for number in reversed(ordered) if number not in finished and number not in known]

    finished: dict[int, None] = {}
    waiting = to_visit(roots)
    while waiting:
        number, has_its_arguments = waiting.pop()
        if has_its_arguments or not gates[number].args:
            finished[number] = None
        elif number not in finished:
            waiting.append((number, True))
            waiting += to_visit(gates[number].args)
    return list(finished)


def supports(gates: Sequence[Gate]) -> tuple[list[int], list[int]]:
    """The numbers of the event gates, and for each gate a bit mask of those that lie under it."""
    events: list[int] = []
    masks: list[int] = []
    for number, gate in enumerate(gates):
        mask = 0
        if gate.kind == "event":
            mask = 1 << len(events)
            events.append(number)
        for arg in gate.args:
            mask |= masks[arg]
        masks.append(mask)
    return events, masks
