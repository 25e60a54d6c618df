"""The members that a common-cause event stands for, where the files do not say: by the logic and by the names."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from bayes_ccf.study.proposing import naming
from bayes_ccf.study.proposing.structure import Structure

BESIDE = "they share gates with its common-cause event, and are named like it"
BY_LOGIC = "each shares a gate with its common-cause event, though the names do not say so"
BY_NAME = "they are named like its common-cause event, though the logic does not show it"


class MatchedMembers(NamedTuple):
    """Members for a common-cause event, by the names that the analyst knows. A higher `likeness` is better."""

    likeness: float
    members: tuple[str, ...]
    basis: str


class Matcher:
    """`chances` has the probability of each event that could be a member, by the name that the analyst knows."""

    def __init__(self, structure: Structure, chances: Mapping[str, float]) -> None:
        self.structure = structure
        self.chances = chances
        self._anywhere: dict[str, list[tuple[str, ...]]] = {}
        for members in self._families(chances):
            for word in naming.shared_words(members):
                self._anywhere.setdefault(word, []).append(members)

    def matches(self, name: str, events: Sequence[str], chance: float) -> list[MatchedMembers]:
        """The likeliest members, best first, for the CCF event `name`, whose probability is `chance`.

        `events` are the model's full names for it and its sub-events. The nearest events that fit are taken.
        """
        model = self.structure.model
        ors = [self._known(map(model.shown, names)) for names in self.structure.in_each_or(events)]
        beside = set[str]().union(*ors)
        near = self._known(map(model.shown, self.structure.near(events)))
        named_alike = {members for word in naming.words(name) for members in self._anywhere.get(word, ())}
        searches = (
            (self._candidates(name, beside), BESIDE),
            (self._candidates(name, near), BESIDE),
            (named_alike, BY_NAME),
        )
        for candidates, basis in searches:
            plausible = [members for members in candidates if min(map(self.chances.__getitem__, members)) >= chance]
            scored = [
                MatchedMembers(likeness(name, members, basis == BY_NAME), members, basis) for members in plausible
            ]
            if fitting := sorted((match for match in scored if match.likeness), key=self._preference):
                best = [match for match in fitting if match.likeness == fitting[0].likeness]
                return [match._replace(members=self._completed(match.members, near)) for match in best]
        one_in_each = [
            members
            for members in self._equally_likely(beside)
            if self.chances[members[0]] > chance and all(len(inputs.intersection(members)) == 1 for inputs in ors)
        ]
        return [MatchedMembers(0.0, one_in_each[0], BY_LOGIC)] if len(one_in_each) == 1 else []

    def _known(self, names: Iterable[str]) -> set[str]:
        return {name for name in names if name in self.chances}

    def _equally_likely(self, names: Iterable[str]) -> list[tuple[str, ...]]:
        """The sets of these events that have one probability."""
        by_chance: dict[str, list[str]] = {}
        for name in sorted(names):
            by_chance.setdefault(f"{self.chances[name]:.9g}", []).append(name)
        return [tuple(members) for members in by_chance.values() if 2 <= len(members) <= naming.MOST_MEMBERS]

    def _families(self, names: Iterable[str]) -> Iterator[tuple[str, ...]]:
        for members in naming.families(names).values():
            yield from self._equally_likely(members) or [tuple(members)]

    def _candidates(self, name: str, events: Collection[str]) -> set[tuple[str, ...]]:
        """Events that differ in a train mark, or only in the last part of their names, as PUMP-MA and PUMP-TD do."""
        candidates = set(self._families(events))
        numbers = {word for word in naming.words(name) if word.isdigit()}
        by_head: dict[str, list[str]] = {}
        for event in events:
            by_head.setdefault(naming.head(event), []).append(event)
        for head, alike in by_head.items():
            if head:
                candidates.update(self._equally_likely(alike))
                candidates.update(self._equally_likely(each for each in alike if numbers & {*naming.words(each)}))
        return candidates

    def _preference(self, match: MatchedMembers) -> tuple[float, bool, int, float, tuple[str, ...]]:
        """Among equally like names: equal probabilities, then more members, then the likelier failure mode."""
        chances = {self.chances[member] for member in match.members}
        return -match.likeness, len(chances) > 1, -len(match.members), -max(chances), match.members

    def _completed(self, members: tuple[str, ...], near: Collection[str]) -> tuple[str, ...]:
        """The members with any of their trains that lie a little deeper in the logic."""
        return max([members, *(family for family in self._families(near) if set(members) < set(family))], key=len)


def likeness(name: str, members: Sequence[str], is_strict: bool) -> float:
    """How many words a CCF event's name shares with all the members'. It is 0 if too few, or if the modes differ.

    A word that is run into another, as FR is in FRMUP, counts for a half. If `is_strict`, the event must have all
    the members' words but for their mode, and no number that they lack.
    """
    words = [word for word in naming.words(name) if word not in naming.COMMON_CAUSE_WORDS]
    stem = naming.shared_words(members)
    # A lone letter after the first word is more likely a train's mark than a likeness.
    stem = [word for word in stem if len(word) > 1 or word.isdigit() or word == stem[0]]
    shared = [word for word in stem if word in words]
    modes = naming.MODES.intersection(words)
    members_modes = naming.MODES.intersection(stem)
    if modes and members_modes and not modes & members_modes:
        return 0.0
    kind = [word for word in stem if not word.isdigit() and word not in members_modes]
    if not shared or len(shared) < min(2, len(words), len(kind)):
        return 0.0
    in_any_member = {word for member in members for word in naming.words(member)}
    has_other_number = any(word.isdigit() and word not in in_any_member for word in words)
    if is_strict and (has_other_number or not set(kind) <= set(words)):
        return 0.0
    unmatched = [word for word in words if word not in stem and not word.isdigit()]
    run_in = [word for word in stem if word not in shared and len(word) > 1 and any(word in each for each in unmatched)]
    return len(shared) + len(run_in) / 2
