"""A study's [tree]: its model read, and its options checked against that model."""

from collections.abc import Callable

from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.inputs import InputCache
from bayes_ccf.study.plan import TreePlan
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.model import Model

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
    assessment = Assessment(*(tuple(options.get(state, ())) for state in _STATES))
    return TreePlan(model, options, assessment, files)


def _read(study: StudyFile, section: Section, cache: InputCache) -> Model | None:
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


def _check_names(study: StudyFile, section: Section, model: Model) -> None:
    finders: dict[str, Callable[[str], object]] = {
        "top": model.top,
        **dict.fromkeys(_STATES, model.component),
        "replaces": lambda word: word in model.groups or model.basic_event(word),
    }
    for key, find in finders.items():
        for word in section.values.get(key, ()):
            with study.checking(section, key):
                find(word)
