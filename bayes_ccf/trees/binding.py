"""Groups and observed states, set on a model's basic events."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from bayes_ccf.errors import InputError, listing
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import CUT_SET_LIST, FileGroup, LogicModel


@dataclass(frozen=True)
class Assessment:
    """Components seen failed or working inform on their partners. Those out of service do not."""

    failed: tuple[str, ...] = ()
    working: tuple[str, ...] = ()
    out_of_service: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.failed or self.working or self.out_of_service)

    def resolved(self, model: LogicModel) -> "Assessment":
        """The same, by the model's full names."""
        states = (self.failed, self.working, self.out_of_service)
        lists = [tuple(dict.fromkeys(map(model.component, words))) for words in states]
        for name, count in Counter(name for names in lists for name in names).items():
            if count > 1:
                raise InputError(f"'{name}' is given more than one of failed, working and out of service. Keep one.")
        return Assessment(*lists)

    def states(self) -> dict[str, bool]:
        """Whether each component that is named is down."""
        return dict.fromkeys((*self.failed, *self.out_of_service), True) | dict.fromkeys(self.working, False)

    def uninformative(self) -> "Assessment":
        """The same components down, but with no failure that tells of its partners."""
        return replace(self, failed=(), out_of_service=(*self.failed, *self.out_of_service))


@dataclass(frozen=True)
class Binding:
    """By full names: every group's members, what each given group replaces, and the file's groups that remain.

    `by_value` is for a cut-set list. There the groups give new values to its events, and change no logic.
    """

    members: Mapping[str, tuple[str, ...]]
    replaces: Mapping[str, tuple[str, ...]]
    file_groups: Mapping[str, FileGroup]
    switched_off: frozenset[str]
    sizes: Mapping[str, int] = field(default_factory=dict)
    common_only: frozenset[str] = frozenset()
    by_value: bool = False

    @cached_property
    def fitted_members(self) -> frozenset[str]:
        """The members whose probability comes from a group."""
        return frozenset().union(*(members for name, members in self.members.items() if name not in self.common_only))

    @cached_property
    def causes(self) -> dict[str, tuple[str, ...]]:
        """What fails each member of a `common_only` group: its own event, and then its part in each such group."""
        causes: dict[str, tuple[str, ...]] = {}
        for group in () if self.by_value else sorted(self.common_only):
            for member in self.members[group]:
                causes[member] = (*causes.get(member, (member,)), self._cause(group, member))
        return causes

    @cached_property
    def group_of(self) -> dict[str, str]:
        """The group of each cause that is in one."""
        groups = {} if self.by_value else self.members
        return {self._cause(group, member): group for group, members in groups.items() for member in members}

    @cached_property
    def _component_of(self) -> dict[str, str]:
        return {cause: member for member, causes in self.causes.items() for cause in causes}

    def component_of(self, cause: str) -> str:
        """The basic event that a cause fails."""
        return self._component_of.get(cause, cause)

    def _cause(self, group: str, member: str) -> str:
        return f"{member}\0{group}" if group in self.common_only else member


def bind(model: LogicModel, groups: Sequence[Group], replaces: Sequence[str] = (), complete: bool = True) -> Binding:
    """`replaces`, here or in a group, names rolled-up events, or CCF groups of the file. All faults are listed.

    Unless `complete`, more may follow, so the groups of the file are not yet held against these.
    """
    faults: list[str] = []

    def full_names(words: Sequence[str], prefix: str, may_be_group: bool) -> tuple[str, ...]:
        names = []
        for word in words:
            try:
                names.append(word if may_be_group and word in model.groups else model.basic_event(word))
            except InputError as error:
                faults.append(f"{prefix}{error}")
        return tuple(names)

    members: dict[str, tuple[str, ...]] = {}
    replaced: dict[str, tuple[str, ...]] = {}
    for group in groups:
        prefix = f"Group '{group.name}': "
        if group.name in members:
            faults.append(f"Two groups are named '{group.name}'. Rename one.")
        if not 0 < len(group.members) <= group.size:
            count = len(group.members)
            faults.append(f"{prefix}it is a group of {group.size}, but {count} members were named. Name {group.size}.")
        members[group.name] = full_names(group.members, prefix, False)
        replaced[group.name] = full_names(group.replaces, prefix, True)
    gone = set(full_names(replaces, "", True)).union(*replaced.values())
    remaining = {name: group for name, group in model.groups.items() if complete and name not in gone}
    faults += [f"The tree has a CCF group named '{name}' too. Rename one." for name in remaining if name in members]
    binding = Binding(
        members={name: group.members for name, group in remaining.items()} | members,
        replaces=replaced,
        file_groups=remaining,
        switched_off=frozenset(gone - set(model.groups)),
        sizes={name: len(group.members) for name, group in remaining.items()} | {g.name: g.size for g in groups},
        common_only=frozenset(group.name for group in groups if group.common_only),
        by_value=model.format == CUT_SET_LIST,
    )
    faults += _membership_faults(model, binding)
    for name in sorted(gone & set(model.groups)) if complete else ():
        if left := [member for member in model.groups[name].members if member not in binding.fitted_members]:
            faults.append(f"The group '{name}' is replaced, which leaves {listing(left)} in none. Bind them too.")
    if faults:
        raise InputError(*faults)
    return binding


def _membership_faults(model: LogicModel, binding: Binding) -> list[str]:
    faults = []
    owners: dict[str, str] = {}
    for group, members in binding.members.items():
        for name, count in Counter(members).items():
            shown = model.shown(name)
            if count > 1:
                faults.append(f"Group '{group}': '{shown}' is named twice. Name each member once.")
            if name in binding.switched_off:
                faults.append(f"'{shown}' is a member of '{group}', so it cannot be replaced.")
            if group not in binding.common_only and (other := owners.setdefault(name, group)) != group:
                remedy = "Keep one, or mark the group of a shared part with `common_only=True`."
                if other in binding.file_groups:
                    remedy = f"To use the fit, replace '{other}'."
                faults.append(f"'{shown}' is in two groups, '{other}' and '{group}'. {remedy}")
    return faults
