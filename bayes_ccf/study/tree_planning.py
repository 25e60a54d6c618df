"""A study's [tree]: its model read, and its options checked against that model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bayes_ccf.errors import InputError
from bayes_ccf.study import keys
from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.inputs import InputCache
from bayes_ccf.study.plan import Plan, TreePlan
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.model import LogicModel
from bayes_ccf.trees.options import check_options
from bayes_ccf.trees.quantify import check_settings

_STATES = ("failed", "working", "out_of_service")


def plan_tree(study: StudyFile, cache: InputCache) -> TreePlan | None:
    """None if the study has no tree, or if its files cannot be read."""
    section = study.tree
    if section is None:
        return None
    if "fails" in study.head.values:
        study.refuse(study.head, "fails", "Here it adds gates to a study that has no tree. Give it to the groups.")
    model = _read(study, section, cache)
    if model is None:
        return None
    options = section.values
    files = tuple(cache.note_read(document.name, document.content) for document in model.documents)
    if options.get("frequencies"):
        with study.checking(section, "frequencies"):
            model = model.with_frequencies(options["frequencies"])
    _check_names(study, section, model)
    return TreePlan(model, options, _assessment(options), files)


def assessed(plan: Plan, **condition: Any) -> Plan:
    """The plan for an event assessment: with these states and this duration in place of those of its [tree]."""
    changes = {}
    for key, value in condition.items():
        if isinstance(value, tuple | set):
            value = list(value)
        if value is not None and value != []:
            try:
                changes[key] = keys.TREE[key].check(value)
            except InputError as error:
                raise InputError(f"`{key}=`: {error}") from None
    if not changes:
        return plan
    if plan.tree is None:
        raise InputError(f"`{next(iter(changes))}=` is about the tree's events, and this study has no [tree].")
    options = plan.tree.options | changes
    assessment = _assessment(options)
    assessment.resolved(plan.tree.model)
    _check_duration(options)
    return replace(plan, tree=replace(plan.tree, options=options, assessment=assessment))


def _assessment(options: Mapping[str, Any]) -> Assessment:
    return Assessment(*(tuple(options.get(state, ())) for state in _STATES))


def _check_duration(options: Mapping[str, Any]) -> None:
    check_settings(_assessment(options), duration=options.get("duration"))


def _read(study: StudyFile, section: Section, cache: InputCache) -> LogicModel | None:
    options = section.values
    if not options.get("files") and "files" not in section.refused:
        study.refuse(section, "files", 'The tree needs the files of its model, as files = ["plant.xml"].')
    paths = []
    for name in options.get("files", ()):
        with study.checking(section, "files"):
            paths += cache.matching(name)
    events = None
    if "events" in options:
        with study.checking(section, "events"):
            events = cache.path(options["events"])
    if section.refused.isdisjoint(("files", "events")):
        with study.checking(section, "files"):
            return read_model(paths, events)
    return None


def _check_names(study: StudyFile, section: Section, model: LogicModel) -> None:
    options = section.values
    totals = options.get("totals", {})
    with study.checking(section, "totals"):
        check_options(model, totals=totals)
    with study.checking(section, "exclusive"):
        check_options(model, exclusive=options.get("exclusive", ()))
    finders: dict[str, Callable[[str], object]] = {
        "top": lambda word: word in totals or model.top(word),
        **dict.fromkeys(_STATES, model.component),
        "replaces": lambda word: word in model.groups or model.basic_event(word),
    }
    for key, find in finders.items():
        for word in options.get(key, ()):
            with study.checking(section, key):
                find(word)
    if section.refused.isdisjoint(_STATES):
        with study.checking(section):
            _assessment(options).resolved(model)
        with study.checking(section, "duration"):
            _check_duration(options)
