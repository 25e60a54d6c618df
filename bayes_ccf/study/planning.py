"""A study file checked whole: its groups, its tree, and how they meet.

What the file, its priors and its tree show to be wrong stops the study. What is wrong with a group's data stops only
that group.
"""

import hashlib
from pathlib import Path

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.joining import JOINING_RULE
from bayes_ccf.files import PathLike, decode, read_bytes
from bayes_ccf.study import keys
from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.from_sheet import fill_from_sheets
from bayes_ccf.study.from_toml import fill_from_toml
from bayes_ccf.study.group_planning import GroupPlanner
from bayes_ccf.study.inputs import InputCache
from bayes_ccf.study.membership import membership
from bayes_ccf.study.plan import GroupPlan, Plan, TreePlan
from bayes_ccf.study.plant_log import PlantLog
from bayes_ccf.study.tree_planning import plan_tree
from bayes_ccf.study.wording import error_for_study
from bayes_ccf.tables.workbook import is_workbook
from bayes_ccf.trees.binding import bind

_SHEET_ENDINGS = (".csv", ".tsv")


def read_plan(path: PathLike) -> Plan:
    """Read and check a study. An InputError lists every mistake, each with its place."""
    try:
        return _checked(_read_file(path))
    except InputError as error:
        raise error_for_study(error) from None


def _read_file(path: PathLike) -> StudyFile:
    content = read_bytes(path)
    name = str(path)
    study = StudyFile(Path(path), hashlib.sha256(content).hexdigest(), Section(name), Section(name))
    if is_workbook(content) or study.path.suffix.lower() in _SHEET_ENDINGS:
        fill_from_sheets(study)
    else:
        text, is_assumed = decode(content, name)
        if is_assumed:
            study.warnings.append(f"{name} is not UTF-8, so it was read as Windows-1252.")
        fill_from_toml(study, text)
    if (version := study.head.values.get("format", keys.FORMAT)) > keys.FORMAT:
        raise InputError(f"{name}: it has format {version}, from a newer release. Upgrade bayes-ccf.")
    return study


def _checked(study: StudyFile) -> Plan:
    cache = InputCache(study.path.parent)
    tree = plan_tree(study, cache)
    log = PlantLog(study, cache)
    groups = _groups(study, GroupPlanner(study, cache, log, tree), tree)
    if study.faults:
        faults_of_data = [
            f"{study.path}, group '{name}': {fault}"
            for name, group in groups.items()
            if isinstance(group.job, InputError)
            for fault in group.job.faults
        ]
        raise InputError(*study.faults, *faults_of_data)
    untaken = log.account()
    if any(group.log for group in groups.values()):
        study.notes.append(JOINING_RULE)
    head = study.defaults.values | study.head.values
    return Plan(
        path=study.path,
        title=head.get("title", study.path.stem),
        groups=groups,
        tree=tree,
        files={study.path.name: study.checksum} | dict(sorted(cache.checksums.items())),
        seed=head.get("seed"),
        draws=head.get("draws"),
        fails=None if tree else head.get("fails") or _common_criterion(study, groups),
        warnings=tuple(study.warnings),
        notes=tuple(study.notes),
        record_count=log.records.count if log.records else 0,
        untaken=untaken,
    )


def _groups(study: StudyFile, planner: GroupPlanner, tree: TreePlan | None) -> dict[str, GroupPlan]:
    if not study.groups:
        study.refuse(study.head, "", "The study has no group. Add a [[group]], or a row, with a name.")
    groups = {}
    in_tree = []
    sections_by_name: dict[str, Section] = {}
    for section in study.groups:
        name = section.values.get("name", "")
        if not name and "name" not in section.refused:
            study.refuse(section, "name", "The group has no name. Give it one.")
        elif name and sections_by_name.setdefault(name, section) is not section:
            study.refuse(section, "name", f"Another group has this name ({sections_by_name[name].at()}). Rename one.")
        outline = membership(study, section, tree)
        if outline.members and section.refused.isdisjoint((*keys.WITHOUT_DEFAULT, "group_size", "common_only")):
            in_tree.append(outline)
        if (group := planner.complete(section, outline)) is not None:
            groups[name] = group
    if tree and study.tree and "replaces" not in study.tree.refused:
        is_whole = len(in_tree) == sum("members" in section.places for section in study.groups)
        with study.checking(study.tree):
            stand_ins = [group.stand_in() for group in in_tree]
            bind(tree.model, stand_ins, tree.options.get("replaces", ()), complete=is_whole)
    return groups


def _common_criterion(study: StudyFile, groups: dict[str, GroupPlan]) -> int | None:
    """The one `fails` that groups state, if it suits them all. In a sheet, that column may be filled in any row."""
    stated = {section.values["fails"] for section in study.groups if "fails" in section.values}
    if len(stated) != 1:
        return None
    (fails,) = stated
    return fails if all((group.size or fails) >= fails for group in groups.values()) else None
