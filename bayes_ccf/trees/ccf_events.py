"""What each of a model's own common-cause events stands for: a whole group, or one named set of its members.

The files are believed where they say. Elsewhere the logic decides, and then the names.
"""

import itertools
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from bayes_ccf.errors import listing
from bayes_ccf.trees.model import LogicModel, Node

_MOST_MEMBERS_SEARCHED = 8
_SAME_MODE = {"FTS": "FS", "FTR": "FR", "FTLR": "LR"}
_WORD = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class Meaning:
    """`named_set` holds the members that an event fails. It is empty for one that is rolled up over the group.

    `fails` is a rolled-up event's criterion, where the files state it, and `among` the number of members that it is
    for, if not all. `basis` says how a named set was recognised.
    """

    named_set: tuple[str, ...] = ()
    fails: int | None = None
    basis: str = ""
    among: int | None = None


class GateLogic:
    """Which parts of a model's gates some failures bring about on their own. Negated logic is not followed."""

    def __init__(self, model: LogicModel) -> None:
        self.model = model

    @cached_property
    def _users(self) -> dict[Hashable, list[tuple[Hashable, int]]]:
        """For each event, gate and formula: what takes it as an input, with how many inputs that needs."""
        users: dict[Hashable, list[tuple[Hashable, int]]] = defaultdict(list)
        for name, gate in self.model.gates.items():
            if gate.body is None:
                continue
            users[_key(gate.body)].append((("gate", name), 1))
            for node in gate.body.walk():
                if needed := _inputs_needed(node):
                    for argument in node.args:
                        users[_key(argument)].append((_key(node), needed))
        return dict(users)

    def takers(self, event: str) -> set[Hashable]:
        """The formulas that have this basic event as an input."""
        return {user for user, _ in self._users.get(("basic-event", event), ())}

    def caused_by(self, events: Iterable[str]) -> set[Hashable]:
        """The gates and formulas that hold when these basic events occur, and no others."""
        waiting: list[Hashable] = [("basic-event", event) for event in events]
        inputs_held = Counter[Hashable]()
        caused = set()
        while waiting:
            for user, needed in self._users.get(waiting.pop(), ()):
                inputs_held[user] += 1
                if inputs_held[user] == needed:
                    caused.add(user)
                    waiting.append(user)
        return caused

    def members_failed_by(self, event: str, members: Sequence[str]) -> tuple[str, ...]:
        """The members that share an "or" with the event, so that it has the effect of their failure."""
        caused = self.caused_by([event])
        return tuple(member for member in members if self.takers(member) & caused)

    def criterion(self, event: str, members: Sequence[str]) -> int | None:
        """The fewest members that together do what the event does, leaving aside what one member does alone."""
        if len(members) > _MOST_MEMBERS_SEARCHED:
            return None
        effects = self.caused_by([event]) & self.caused_by(members)
        effects = effects.difference(*(self.caused_by([member]) for member in members))
        if not effects:
            return None
        for count in range(2, len(members) + 1):
            if any(effects <= self.caused_by(failed) for failed in itertools.combinations(members, count)):
                return count
        return None


def _key(node: Node) -> Hashable:
    return (node.tag, node.name) if node.tag in ("gate", "basic-event") else id(node)


def _inputs_needed(node: Node) -> int:
    if node.tag == "atleast":
        return int(node.numbers[0])
    return {"or": 1, "and": len(node.args)}.get(node.tag, 0)


def _members_in_name(model: LogicModel, event: str, members: Sequence[str]) -> tuple[str, ...]:
    """The members whose marks end the event's name: PUMP-1A and PUMP-1C for PUMP-CF-AC or PUMP-CF_A_C."""
    names = [model.shown(member).upper() for member in members]
    start = len(os.path.commonprefix(names))
    end = len(os.path.commonprefix([name[start:][::-1] for name in names]))
    marks = [name[start : len(name) - end] for name in names]
    if not all(marks):
        return ()
    separator = r"[\W_]"
    pattern = "".join(f"(?:({re.escape(mark)}){separator}?)?" for mark in sorted(marks))
    ending = re.search(f"(?:{separator}|CF)(?!CF$)(?=.){pattern}$", model.shown(event).upper())
    named = tuple(member for member, mark in zip(members, marks) if ending and mark in ending.groups())
    return named if len(named) > 1 else ()


def _stated(model: LogicModel, event: str, members: Sequence[str]) -> Meaning | None:
    stated = model.common_cause.get(event)
    if stated is None or not stated.members or not set(stated.members) <= set(members):
        return None
    is_part = len(stated.members) < len(members)
    if stated.one_set or (is_part and stated.fails in (None, len(stated.members))):
        return Meaning(tuple(member for member in members if member in stated.members), basis="as the model says")
    return Meaning(fails=stated.fails, among=len(stated.members) if is_part else None)


def _inferred(logic: GateLogic, event: str, members: Sequence[str], is_alone: bool) -> Meaning:
    in_logic = logic.members_failed_by(event, members)
    if not is_alone and 1 < len(in_logic) < len(members):
        return Meaning(in_logic, basis="by its place in the logic")
    in_name = _members_in_name(logic.model, event, members)
    if in_name and not (is_alone and len(in_name) == len(members)):
        return Meaning(in_name, basis="by its name")
    return Meaning()


def meanings(model: LogicModel | GateLogic, members: Sequence[str], replaces: Sequence[str]) -> dict[str, Meaning]:
    """The meaning of each event that a group replaces. All names are the model's full ones."""
    logic = model if isinstance(model, GateLogic) else GateLogic(model)
    by_event = {
        event: _stated(logic.model, event, members) or _inferred(logic, event, members, len(replaces) == 1)
        for event in replaces
    }
    sizes = {len(meaning.named_set) for meaning in by_event.values()} - {0}
    unexplained = [event for event, meaning in by_event.items() if meaning == Meaning()]
    if sizes and len(members) not in sizes and len(unexplained) == 1:
        by_event[unexplained[0]] = Meaning(tuple(members), basis="as the smaller sets have events of their own")
    return by_event


def _words(model: LogicModel, name: str) -> set[str]:
    return {_SAME_MODE.get(word, word) for word in _WORD.findall(model.shown(name).upper())}


def _likeness(logic: GateLogic, event: str, members: Sequence[str]) -> tuple[bool, int, bool] | None:
    """How much speaks for an event being these members' common cause, as a key to sort by. None if too little does."""
    model = logic.model
    stated = model.groups[event] if event in model.groups else model.common_cause.get(event)
    if stated is not None and stated.members:
        return (True, 0, True) if len(set(stated.members) & set(members)) > 1 else None
    stem = set.intersection(*(_words(model, member) for member in members))
    shared_words = stem & _words(model, event)
    fails_members = len(logic.members_failed_by(event, members)) > 1
    is_beside_them = bool(logic.takers(event) & logic.caused_by(members))
    if fails_members or is_beside_them or (stem and shared_words == stem):
        return False, len(shared_words), fails_members
    return None


def group_of(logic: GateLogic, event: str, members_by_group: Mapping[str, Sequence[str]]) -> str | None:
    """The group that an event is for, when it was replaced with no group named. None if that is not clear."""
    return _clearly_best({name: _likeness(logic, event, members) for name, members in members_by_group.items()})


def _clearly_best(likenesses: Mapping[str, tuple[bool, int, bool] | None]) -> str | None:
    candidates = {name: likeness for name, likeness in likenesses.items() if likeness is not None}
    best = [name for name, likeness in candidates.items() if likeness == max(candidates.values())]
    return best[0] if len(best) == 1 else None


def claims(
    logic: GateLogic,
    events: Sequence[str],
    members_by_group: Mapping[str, Sequence[str]],
    replaces_by_group: Mapping[str, Sequence[str]],
) -> dict[str, tuple[str, ...]]:
    """For each group, those of `events` that are for it. They were replaced with no group named.

    A group takes at most one rolled-up event this way, and none if it names its own: others may be unrelated events
    that the analyst only wants off.
    """
    owners = {event: group_of(logic, event, members_by_group) for event in events}
    claimed = {}
    for name, members in members_by_group.items():
        candidates = [event for event in events if owners[event] == name]
        named = replaces_by_group.get(name, ())
        by_event = meanings(logic, members, [*named, *candidates]) if candidates else {}
        rolled_up = [event for event, meaning in by_event.items() if not meaning.named_set]
        best = None
        if not set(rolled_up) & set(named):
            best = _clearly_best({event: _likeness(logic, event, members) for event in rolled_up})
        claimed[name] = tuple(event for event in candidates if event == best or event not in rolled_up)
    return claimed


def cautions(
    logic: GateLogic, members: Sequence[str], by_event: Mapping[str, Meaning], fails: int | None
) -> dict[str, str]:
    """For each event whose new value may not do in the model what the group does, the reason."""
    rolled_up = [event for event, meaning in by_event.items() if not meaning.named_set]
    named = [event for event in by_event if event not in rolled_up]
    reasons = {}
    for event in rolled_up:
        is_stated = fails or by_event[event].fails
        if not is_stated and (needed := logic.criterion(event, members)) and needed < len(members):
            reasons[event] = (
                f"Its value is for all {len(members)} members failing, but in the logic {needed} of them do what it "
                f"does, so it may be too low. State the group's criterion, such as `fails={needed}`."
            )
        elif others := [logic.model.shown(other) for other in by_event if other != event]:
            reasons[event] = (
                f"It covers the whole group, so a top that also has {listing(others, 4)} counts some twice."
            )
    all_sets = sum(math.comb(len(members), order) for order in range(2, len(members) + 1))
    missing = all_sets - len({by_event[event].named_set for event in named})
    if named and missing and not rolled_up:
        reasons[named[0]] = (
            f"{missing:,} of the {all_sets:,} sets of members have no event, so their failures are left out."
        )
    return reasons
