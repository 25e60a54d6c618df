"""What a group is made of: its members, what it replaces, its size, and how many must fail for it to be lost."""

from typing import Any

from bayes_ccf.errors import InputError
from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.plan import GroupPlan, TreePlan


def membership(study: StudyFile, section: Section, tree: TreePlan | None) -> GroupPlan:
    """The outline of a group's plan, with no options or job yet."""
    members = _full_names(study, section, "members", tree)
    replaces = _full_names(study, section, "replaces", tree)
    if "members" in section.values and len(members) < 2:
        study.refuse(section, "members", 'A group has at least two members, as ["A", "B"].')
    if len(set(members)) < len(members):
        study.refuse(section, "members", "A member is named twice. Name each once.")
    if replaces and (study.tree is None or "members" not in section.places):
        study.refuse(section, "replaces", "Only a group with members in a tree replaces events. Leave it out.")
    size = _size(study, section, len(members))
    return GroupPlan(
        name=section.values.get("name", ""),
        options={},
        job=InputError(),
        members=members,
        replaces=replaces,
        size=size,
        common_only=(study.defaults.values | section.values).get("common_only", False),
    )


def _full_names(study: StudyFile, section: Section, key: str, tree: TreePlan | None) -> tuple[str, ...]:
    """The events as the tree names them. A replaced one may be a CCF group of the tree's own."""
    names = list(section.values.get(key, ()))
    for index, word in enumerate(names):
        if tree and not (key == "replaces" and word in tree.model.groups):
            with study.checking(section, key):
                names[index] = tree.model.basic_event(word)
    return tuple(names)


def _size(study: StudyFile, section: Section, members: int) -> int | None:
    """The group's own size comes first, then what its other keys show, then the default. None leaves it to the data."""
    stated = section.values.get("group_size")
    if stated and stated < members:
        study.refuse(
            section, "group_size", f"The group has {members} members, so it is no smaller. Leave its size out."
        )
    components = len(section.values.get("components", ()))
    if "components" in section.values and components < 2:
        study.refuse(section, "components", 'A group has at least two components, as ["A", "B"].')
    elif not stated and 0 < components < members:
        study.refuse(
            section,
            "components",
            f"The group has {members} members but {components} components. Name them all; or, to map the records of "
            f"a smaller group to this one, give group_size = {members}.",
        )
    if size := stated or max(members, components) or _out_of(section.values):
        return size
    return study.defaults.values.get("group_size")


def _out_of(values: dict[str, Any]) -> int | None:
    """The N of an M-out-of-N voting, if there is one."""
    return int(values["voting"].split("oo")[1]) if "voting" in values else None


def criterion(study: StudyFile, section: Section, count: int) -> int | None:
    """How many of a group's `count` members must fail for it to be lost. None means all.

    A default applies only where it can.
    """
    if section.values.keys() & {"fails", "voting"}:
        for key, fault in _faults(section.values, count).items():
            study.refuse(section, key, fault)
        return _fails(section.values)
    defaults = study.head.values | study.defaults.values
    if not _faults(defaults, count):
        return _fails(defaults)
    return None


def _fails(values: dict[str, Any]) -> int | None:
    if "voting" not in values:
        return values.get("fails")
    must_work, out_of = map(int, values["voting"].split("oo"))
    return out_of - must_work + 1


def _faults(values: dict[str, Any], count: int) -> dict[str, str]:
    """What is wrong with a criterion for `count` members, by key."""
    fails = _fails(values)
    if _out_of(values) not in (None, count):
        return {"voting": f"It is {values['voting']}, but the group has {count} members. Make them agree."}
    if values.get("fails", fails) != fails:
        return {"fails": f"With a voting of {values['voting']}, the group is lost when {fails} fail. Keep one."}
    if fails and fails > count:
        return {"fails": f"It is {fails}, but the group has only {count} members. Give at most {count}."}
    return {}
