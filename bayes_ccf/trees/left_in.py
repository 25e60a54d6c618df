"""Finding the model's own common-cause events that a bound group would count twice. It goes mostly by names."""

import re
from collections.abc import Mapping, Sequence

from bayes_ccf.errors import listing
from bayes_ccf.trees.binding import Binding
from bayes_ccf.trees.model import LogicModel, Node

_COMMON_CAUSE = re.compile(r"CCF|(?<![A-Z])CF(?![A-Z])|COMMON.?(CAUSE|MODE)")
_SAME_MODE = {"FTS": "FS", "FTR": "FR", "FTLR": "LR"}


def is_ccf_event(model: LogicModel, name: str) -> bool:
    """Whether the model marks a basic event as a common-cause failure, or its name or label says so."""
    return name in model.common_cause or bool(_COMMON_CAUSE.search(f"{name} {model.basic_events[name].label}".upper()))


def warnings(model: LogicModel, binding: Binding, used: set[str]) -> list[str]:
    """Warnings of the `used` events that look like a bound group's rolled-up common cause."""
    if not binding.replaces:
        return []
    taken = binding.switched_off.union(*binding.members.values())
    suspects = [name for name in model.basic_events if name in used and name not in taken and is_ccf_event(model, name)]
    beside = _neighbours(model, {*suspects, *binding.switched_off})
    unclaimed = binding.switched_off.difference(*binding.replaces.values())
    messages = []
    for group, named in binding.replaces.items():
        likeness = _Likeness(model, binding.members[group], beside)
        replaced = [*named, *filter(likeness.is_plausible, unclaimed)]
        events = [name for name in replaced if name in binding.switched_off]
        doubles = []
        for name in suspects:
            if name in model.common_cause and model.common_cause[name].members:
                is_double = likeness.members.issuperset(model.common_cause[name].members)
            else:
                is_double = likeness.is_sibling(name, events) if replaced else likeness.is_plausible(name)
            if is_double:
                doubles.append(model.shown(name))
        if doubles and binding.by_value:
            messages.append(
                f"{listing(doubles, 8)} may be the list's own common-cause event for the group '{group}', and keeps "
                "its old value. If so, name it with `replaces=`."
            )
        elif doubles:
            messages.append(
                f"{listing(doubles, 8)} may be the tree's own common-cause event for the group '{group}', which would "
                "then count twice. If so, switch it off with `replaces=`."
            )
    return messages


class _Likeness:
    """How an event's name and place compare with those of a group's members.

    Their names share the words `stem`, and differ in the letters `marks`.
    """

    def __init__(self, model: LogicModel, members: Sequence[str], beside: Mapping[str, set[str]]) -> None:
        self.model = model
        self.members = set(members)
        self.beside = beside
        names = [self._words(member) for member in members]
        self.stem = [word for word in names[0] if all(word in words for words in names)]
        self.marks = {letter for words in names for word in words if word not in self.stem for letter in word}

    def _words(self, name: str) -> list[str]:
        return [_SAME_MODE.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", self.model.shown(name).upper())]

    def _is_near(self, name: str) -> bool:
        return len(self.beside[name] & self.members) > 1

    def _has_stem(self, name: str) -> bool:
        return bool(self.stem) and {*self.stem} <= {*self._words(name)} and (len(self.stem) > 1 or self._is_near(name))

    def is_plausible(self, name: str) -> bool:
        same_kind = len(self.stem) > 2 and {*self.stem[:2]} <= {*self._words(name)}
        return same_kind or self._is_near(name) or self._has_stem(name)

    def is_sibling(self, name: str, replaced: Sequence[str]) -> bool:
        """Once an event is replaced, another must be much like it: X-CF-AC beside X-CF-AB."""
        extras = ("".join({*self._words(name)} - {*self._words(other)}) for other in replaced)
        return self._has_stem(name) or (self._is_near(name) and any({*extra} <= self.marks for extra in extras))


def _neighbours(model: LogicModel, suspects: set[str]) -> dict[str, set[str]]:
    """The basic events that share an "or" with each suspect, or lie up to two gates below that."""

    def below(node: Node, depth: int) -> set[str]:
        gates = [model.gates[name].body for name in node.references("gate")] if depth else []
        return set(node.references("basic-event")).union(*(below(body, depth - 1) for body in gates if body))

    neighbours: dict[str, set[str]] = {name: set() for name in suspects}
    for gate in model.gates.values():
        for node in gate.body.walk() if gate.body else ():
            if node.tag == "or" and (here := suspects & {arg.name for arg in node.args}):
                near = below(node, 2)
                for name in here:
                    neighbours[name] |= near
    return neighbours
