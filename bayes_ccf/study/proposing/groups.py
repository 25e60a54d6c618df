"""Groups proposed from a model: first its own CCF objects, then its other CCF events, then like events in trains."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bayes_ccf.study.proposing import naming
from bayes_ccf.study.proposing.matching import Matcher
from bayes_ccf.study.proposing.structure import Structure, events_under
from bayes_ccf.trees.ccf_events import GateLogic
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.model import CommonCauseEvent, LogicModel

STATED = "the model itself names these members"
IN_TRAINS = "like events that back each other up, with no common-cause event in the model"
ALIKE = "like events, though the logic does not show that they back each other up"

_SPLIT_FRACTION = 0.2
"""An event this likely says which train is running, and is no failure."""
_NO_FAILURE = {"TM", "MAINT", "MAINTENANCE", "XHE", "HFE", "IE"}
"""These words mark maintenance, operators' actions and initiators."""
_COMMON_CAUSE_LABEL = re.compile(r"\bCCF\b|common.?(cause|mode)", re.IGNORECASE)
_MOST_MEMBERS_SEARCHED = 8
_SEVERAL = 5


@dataclass
class ProposedGroup:
    """A group to confirm. Events go by the names that the analyst knows, and `basis` says how it was found."""

    name: str
    members: Sequence[str]
    chances: Sequence[float]
    basis: str
    replaces: Sequence[str] = ()
    fails: int | None = None
    overlaps: bool = False
    """Whether some members are in an earlier group too."""
    labels: Sequence[str] = ()

    @property
    def is_unlike(self) -> bool:
        """Whether its members' probabilities differ, so that one fit cannot take the place of them all."""
        return len({f"{chance:.9g}" for chance in self.chances}) > 1

    @property
    def is_common_only(self) -> bool:
        """Whether it can only add its multiple failures to members that keep their own probabilities."""
        return self.overlaps or self.is_unlike


@dataclass
class ProposedGroups:
    """The groups, and the model's CCF events that none of them took, each with the reason.

    A model with several CCF events shows where its authors saw a common cause, so other like events are `optional`.
    """

    groups: list[ProposedGroup] = field(default_factory=list)
    optional: list[ProposedGroup] = field(default_factory=list)
    untaken: dict[str, str] = field(default_factory=dict)


def propose(model: LogicModel, tops: Sequence[str] = ()) -> ProposedGroups:
    """The groups with a member or a CCF event under these tops, in the order of their names."""
    proposer = _Proposer(model)
    proposer.add_stated()
    proposer.add_matched()
    has_chosen_groups = len(proposer.groups) >= _SEVERAL
    proposer.add_trains()
    used = set(map(model.shown, events_under(model, tops)))
    groups = [group for group in proposer.groups if used.intersection([*group.members, *group.replaces])]
    untaken = {event: reason for event, reason in sorted(proposer.untaken.items()) if event in used}
    groups.sort(key=lambda group: (group.name, group.members))
    with_events = [group for group in groups if group.replaces]
    if has_chosen_groups and with_events:
        return ProposedGroups(with_events, [group for group in groups if not group.replaces], untaken)
    return ProposedGroups(groups, [], untaken)


class _Proposer:
    def __init__(self, model: LogicModel) -> None:
        self.model = model
        self.structure = Structure(model)
        self.logic = GateLogic(model)
        self.full_names = {model.shown(name): name for name in model.basic_events}
        self.chances = {model.shown(name): chance for name, chance in probabilities(model).items()}
        self.in_logic = events_under(model, ())
        self.groups: list[ProposedGroup] = []
        self.group_of: dict[str, str] = {}
        self.untaken = {name: "no like events were found for it" for name in self.chances if self._is_ccf_event(name)}
        in_file_groups = {model.shown(name) for group in model.groups.values() for name in group.members}
        self.candidates = {
            name: chance
            for name, chance in self.chances.items()
            if 0 < chance < _SPLIT_FRACTION
            and name not in in_file_groups
            and name not in self.untaken
            and _NO_FAILURE.isdisjoint(naming.words(name))
        }

    def _is_ccf_event(self, name: str) -> bool:
        event = self.model.basic_events[self.full_names[name]]
        is_named_so = not naming.COMMON_CAUSE_WORDS.isdisjoint(naming.words(name))
        return event.name in self.model.common_cause or is_named_so or bool(_COMMON_CAUSE_LABEL.search(event.label))

    def _add(
        self, name: str, members: Sequence[str], basis: str, replaces: Sequence[str] = (), fails: int | None = None
    ) -> None:
        events = [self.model.basic_events[self.full_names[member]] for member in members]
        fitted = {member for group in self.groups if not group.is_common_only for member in group.members}
        self.groups.append(
            ProposedGroup(
                name,
                list(members),
                [self.chances[member] for member in members],
                basis,
                replaces=list(replaces),
                fails=fails or self._criterion([event.name for event in events], replaces),
                overlaps=not fitted.isdisjoint(members),
                labels=[event.label for event in events],
            )
        )
        self.group_of = dict.fromkeys(members, name) | self.group_of
        for event in replaces:
            self.untaken.pop(event, None)

    def _criterion(self, members: Sequence[str], replaces: Sequence[str]) -> int | None:
        """The fewest members that do in the logic what the CCF event does, or else what no one of them does alone."""
        if len(members) == 2 or len(members) > _MOST_MEMBERS_SEARCHED:
            return 2 if len(members) == 2 else None
        if replaces:
            return self.logic.criterion(self.full_names[replaces[0]], members)
        by_one = set[object]().union(*(self.logic.caused_by([member]) for member in members))
        for count in range(2, len(members) + 1):
            if any(self.logic.caused_by(failed) - by_one for failed in itertools.combinations(members, count)):
                return count
        return None

    def add_stated(self) -> None:
        """The groups whose members the files name. One with the larger probability has the first claim on a member."""
        by_group: dict[str, list[CommonCauseEvent]] = {}
        for event in self.model.common_cause.values():
            if event.members:
                by_group.setdefault(event.group or event.name, []).append(event)
        for name, events in sorted(by_group.items(), key=lambda item: -self.chances.get(item[1][0].name, 0)):
            members = list(dict.fromkeys(member for event in events for member in event.members))
            if len(members) < 2 or not all(0 < self.chances.get(member, 0) < 1 for member in members):
                reason = "a group needs two members or more, and each needs a probability above 0 and below 1"
                self.untaken |= {event.name: reason for event in events}
                continue
            fails = next((event.fails for event in events if not event.one_set), None)
            # SAPHIRE lists an object's sub-events too, even where no gate uses them.
            replaces = [event.name for event in events if event.name in self.in_logic or not event.one_set]
            self._add(name, members, STATED, replaces, fails)

    def add_matched(self) -> None:
        """A group for each other CCF event that has members. The best match has the first claim on them."""
        with_sub_events: dict[str, list[str]] = {}
        for event in sorted(self.untaken):
            stated = self.model.common_cause.get(self.full_names[event])
            if "IE" in naming.words(event):
                self.untaken[event] = "it is part of an initiator's frequency"
            elif stated is None or not stated.members:
                with_sub_events.setdefault(naming.without_members_letters(event), []).append(event)
        matcher = Matcher(self.structure, self.candidates)
        matches = {
            name: matcher.matches(name, [self.full_names[event] for event in events], min(map(self._chance, events)))
            for name, events in with_sub_events.items()
        }
        for name in sorted(filter(matches.get, matches), key=lambda name: -matches[name][0].likeness):
            events = with_sub_events[name]
            if match := next((each for each in matches[name] if self.group_of.keys().isdisjoint(each.members)), None):
                self._add(_title(match.members), match.members, match.basis, events)
            else:
                other = next(filter(None, map(self.group_of.get, matches[name][0].members)))
                reason = f"its likeliest members are in '{other}'. If it is for a part that they share, use common_only"
                self.untaken |= dict.fromkeys(events, reason)

    def _chance(self, event: str) -> float:
        """A CCF event's probability. One that is a flag says nothing of its members."""
        return self.chances[event] if self.chances[event] < 1 else 0.0

    def add_trains(self) -> None:
        """Like events that back each other up. If nothing at all is found so, like events in any logic are taken."""
        for must_be_redundant in (True, False):
            for stem, names in naming.families(self.candidates.keys() - self.group_of.keys()).items():
                by_chance: dict[str, list[str]] = {}
                for name in names:
                    if name not in self.group_of:
                        by_chance.setdefault(f"{self.chances[name]:.9g}", []).append(name)
                for members in (alike for alike in by_chance.values() if len(alike) > 1):
                    if not must_be_redundant:
                        self._add(naming.title(stem), members, ALIKE)
                    elif self.structure.are_redundant([self.full_names[member] for member in members]):
                        self._add(naming.title(stem), members, IN_TRAINS)
            if self.groups:
                return


def _title(members: Sequence[str]) -> str:
    """A name for a group: its members' stem, or else the words that they share."""
    stems = [stem for stem, names in naming.families(members).items() if len(names) == len(members)]
    return naming.title(stems[0]) if stems else "-".join(naming.shared_words(members)) or members[0]
