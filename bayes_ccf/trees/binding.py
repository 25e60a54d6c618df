"""Groups and observed states, set on a model's basic events."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayes_ccf.errors import InputError, listing
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import FileGroup, Model, Node

_COMMON_CAUSE = re.compile(r"CCF|(?<![A-Z])CF(?![A-Z])|COMMON.?(CAUSE|MODE)")
_SAME_MODE = {"FTS": "FS", "FTR": "FR", "FTLR": "LR"}


@dataclass(frozen=True)
class Assessment:
    """Components seen failed or working inform on their partners. Those out of service do not."""

    failed: tuple[str, ...] = ()
    working: tuple[str, ...] = ()
    out_of_service: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.failed or self.working or self.out_of_service)

    def resolved(self, model: Model) -> "Assessment":
        states = (self.failed, self.working, self.out_of_service)
        lists = [tuple(dict.fromkeys(map(model.component, words))) for words in states]
        for name, count in Counter(name for names in lists for name in names).items():
            if count > 1:
                raise InputError(f"'{name}' is given more than one of failed, working and out of service. Keep one.")
        return Assessment(*lists)

    def states(self) -> dict[str, bool]:
        return dict.fromkeys((*self.failed, *self.out_of_service), True) | dict.fromkeys(self.working, False)


@dataclass(frozen=True)
class Binding:
    """By full names: every group's members, what each given group replaces, and the file's groups that remain."""

    members: Mapping[str, tuple[str, ...]]
    replaces: Mapping[str, tuple[str, ...]]
    file_groups: Mapping[str, FileGroup]
    switched_off: frozenset[str]


def bind(model: Model, groups: Sequence[Group], replaces: Sequence[str] = (), complete: bool = True) -> Binding:
    """`replaces`, here or in a group, names rolled-up events, or CCF groups of the file. All faults are listed.

    Unless `complete`, more may follow, so the groups of the file are not yet held against these.
    """
    faults: list[str] = []

    def names(words: Sequence[str], prefix: str, or_group: bool) -> tuple[str, ...]:
        found = []
        for word in words:
            try:
                found.append(word if or_group and word in model.groups else model.basic_event(word))
            except InputError as error:
                faults.append(f"{prefix}{error}")
        return tuple(found)

    members, replaced = dict[str, tuple[str, ...]](), dict[str, tuple[str, ...]]()
    for group in groups:
        prefix, size = f"Group '{group.name}': ", group.exactly.shape[1] - 1
        if group.name in members:
            faults.append(f"Two groups are named '{group.name}'. Rename one.")
        if len(group.members) != size:
            faults.append(f"{prefix}it is a group of {size}, but {len(group.members)} members were named. Name {size}.")
        members[group.name] = names(group.members, prefix, False)
        replaced[group.name] = names(group.replaces, prefix, True)
    gone = {*names(replaces, "", True), *(name for own in replaced.values() for name in own)}
    remaining = {name: group for name, group in model.groups.items() if complete and name not in gone}
    faults += [f"The tree has a CCF group named '{name}' too. Rename one." for name in remaining if name in members]
    members = {name: group.members for name, group in remaining.items()} | members
    owners: dict[str, str] = {}
    for group_name, own in members.items():
        for name in own:
            if owners.get(name) == group_name:
                faults.append(f"Group '{group_name}': '{model.shown(name)}' is named twice. Name each member once.")
            elif name in owners:
                remedy = f"To use the fit, replace '{owners[name]}'." if owners[name] in remaining else "Keep one."
                faults.append(f"'{model.shown(name)}' is in two groups, '{owners[name]}' and '{group_name}'. {remedy}")
            owners[name] = group_name
    for name in sorted(gone):
        if name in model.groups:
            if complete and (left := [member for member in model.groups[name].members if member not in owners]):
                faults.append(f"The group '{name}' is replaced, which leaves {listing(left)} in none. Bind them too.")
        elif name in owners:
            faults.append(f"'{model.shown(name)}' is a member of '{owners[name]}', so it cannot be replaced.")
    if faults:
        raise InputError(*faults)
    return Binding(members, replaced, remaining, frozenset(gone - set(model.groups)))


def left_in(model: Model, binding: Binding, used: set[str]) -> list[str]:
    """Warnings of the `used` events that look like a bound group's rolled-up common cause. It goes by names."""
    grouped = {name for own in binding.members.values() for name in own}
    suspects = [
        name
        for name, event in model.basic_events.items()
        if name in used and name not in grouped and _COMMON_CAUSE.search(f"{name} {event.label}".upper())
    ]
    if not suspects or not binding.replaces:
        return []
    beside = _neighbours(model, {*suspects, *binding.switched_off})
    unclaimed = binding.switched_off.difference(*binding.replaces.values())
    warnings = []
    for group, own in binding.replaces.items():
        likeness = _Likeness(model, binding.members[group], beside)
        replaced = [*own, *filter(likeness.is_plausible, unclaimed)]
        events = [name for name in replaced if name in binding.switched_off]
        found = [
            model.shown(name)
            for name in suspects
            if (likeness.is_sibling(name, events) if replaced else likeness.is_plausible(name))
        ]
        if found:
            warnings.append(
                f"{listing(found, 8)} may be the tree's own common-cause event for the group '{group}', which would "
                "then count twice. If so, switch it off with `replaces=`."
            )
    return warnings


class _Likeness:
    """How an event's name and place compare with those of a group's members. Their names share the words `stem`."""

    def __init__(self, model: Model, members: Sequence[str], beside: Mapping[str, set[str]]) -> None:
        self.model, self.members, self.beside = model, set(members), beside
        words = [self._words(member) for member in members]
        self.stem = [word for word in words[0] if all(word in own for own in words)]
        self.marks = {letter for own in words for word in own if word not in self.stem for letter in word}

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


def _neighbours(model: Model, suspects: set[str]) -> dict[str, set[str]]:
    """The basic events that share an "or" with each suspect, or lie up to two gates below that."""

    def below(node: Node, depth: int) -> set[str]:
        gates = [model.gates[name].body for name in node.references("gate")] if depth else []
        return set(node.references("basic-event")).union(*(below(body, depth - 1) for body in gates if body))

    found: dict[str, set[str]] = {name: set() for name in suspects}
    for gate in model.gates.values():
        for node in gate.body.walk() if gate.body else ():
            if node.tag == "or" and (own := suspects & {arg.name for arg in node.args}):
                near = below(node, 2)
                for name in own:
                    found[name] |= near
    return found
