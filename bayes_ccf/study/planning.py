"""A study file checked whole: its groups, its tree, and how they meet.

What the file, its priors and its tree show to be wrong stops the study. What is wrong with a group's data stops only
that group.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.evidence.merging import no_evidence
from bayes_ccf.files import PathLike
from bayes_ccf.fitting import setup
from bayes_ccf.formulas.exposure import DEMANDS
from bayes_ccf.modelling.settings import OPTIONS, Settings
from bayes_ccf.models.table import kind_named, recipe_for
from bayes_ccf.priors.distributions import LogNormal
from bayes_ccf.priors.prior import Prior
from bayes_ccf.study import keys
from bayes_ccf.study.document import Document, Table, read_document
from bayes_ccf.study.inputs import Shelf
from bayes_ccf.study.plan import GroupPlan, Job, Plan, TreePlan
from bayes_ccf.study.wording import all_for_study
from bayes_ccf.trees.binding import Assessment, bind
from bayes_ccf.trees.expressions import DEFAULT_MISSION_TIME, MISSION_TIME, Expressions
from bayes_ccf.trees.formats.open_psa.reader import read_model

_STATES = ("failed", "working", "out_of_service")
_SCALES = {"Q_total", "Q", "lambda", "shell_weight"}
"""A prior on one of these says how often components fail."""
_NO_AVERAGES = (
    "A group with a test interval cannot go in the tree: the average of a product is not the product of the averages. "
    "Give it group_size in place of members, or mission_time in place of test_interval."
)


def read_plan(path: PathLike) -> Plan:
    document = read_document(path)
    checker = _Checker(document)
    groups = checker.groups()
    if document.faults:
        of_data = [
            f"{document.path}, group '{name}': {fault}"
            for name, group in groups.items()
            if isinstance(group.job, InputError)
            for fault in group.job.faults
        ]
        raise InputError(*all_for_study([*document.faults, *of_data]))
    head = document.defaults.values | document.head.values
    files = {document.path.name: document.checksum} | dict(sorted(checker.shelf.files.items()))
    run = head.get("seed"), head.get("draws"), head.get("fails")
    title = head.get("title", document.path.stem)
    return Plan(document.path, title, groups, checker.tree, files, *run, warnings=tuple(document.warnings))


@dataclass
class _Options:
    """A group's `own` keys, and the defaults. A default applies only where it means something."""

    values: dict[str, Any]
    own: set[str]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def drop_defaults(self, *names: str) -> None:
        for name in set(names) - self.own:
            self.values.pop(name, None)


class _Checker:
    def __init__(self, document: Document) -> None:
        self.document, self.shelf = document, Shelf(document.path.parent)
        self.tree = None if document.tree is None else self._tree(document.tree)
        self.checked: set[str] = set()

    @contextmanager
    def at(self, table: Table, key: str = "") -> Iterator[None]:
        """Note a fault, at the group's own key or at its default, and go on."""
        try:
            yield
        except InputError as error:
            is_default = key not in table.places and key in self.document.defaults.places
            place = (self.document.defaults if is_default else table).at(key)
            self.document.faults += [f"{place}: {fault}" for fault in error.faults]
            table.refused.add(key)

    def refuse(self, table: Table, key: str, fault: str) -> None:
        with self.at(table, key):
            raise InputError(fault)

    def _tree(self, table: Table) -> TreePlan | None:
        options, paths = table.values, []
        if not options.get("files") and "files" not in table.refused:
            self.refuse(table, "files", 'The tree needs its Open-PSA files, as files = ["plant.xml"].')
        for name in options.get("files", ()):
            with self.at(table, "files"):
                paths.append(self.shelf.path(name))
        if "fails" in self.document.head.values:
            self.refuse(self.document.head, "fails", "It adds gates to a study that has no tree. Leave it out.")
        if "files" in table.refused:
            return None
        with self.at(table, "files"):
            model = read_model(paths)
            finders = {"top": model.top, **dict.fromkeys(_STATES, model.component)}
            for key, find in (
                finders | {"replaces": lambda word: word in model.groups or model.basic_event(word)}
            ).items():
                for word in options.get(key, ()):
                    with self.at(table, key):
                        find(word)
            return TreePlan(model, options, Assessment(*(tuple(options.get(state, ())) for state in _STATES)))
        return None

    def groups(self) -> dict[str, GroupPlan]:
        document, found, placed, seen = self.document, {}, [], dict[str, Table]()
        if not document.groups:
            self.refuse(document.head, "", "The study has no group. Add a [[group]], or a row, with a name.")
        for table in document.groups:
            name = table.values.get("name", "")
            if not name and "name" not in table.refused:
                self.refuse(table, "name", "The group has no name. Give it one.")
            elif name and seen.setdefault(name, table) is not table:
                self.refuse(table, "name", f"Another group has this name ({seen[name].at()}). Rename one.")
            members, replaces = self._names(table)
            plan = GroupPlan(name, {}, InputError(), members, replaces, len(members))
            placed += [plan] if self.tree and members and not table.refused & set(keys.OWN) else []
            if (finished := self._group(table, plan)) is not None:
                found[name] = finished
        if self.tree and document.tree and "replaces" not in document.tree.refused:
            with self.at(document.tree):
                is_whole = len(placed) == sum("members" in table.places for table in document.groups)
                replaces = self.tree.options.get("replaces", ())
                bind(self.tree.model, [plan.stand_in() for plan in placed], replaces, complete=is_whole)
        return found

    def _names(self, table: Table) -> tuple[tuple[str, ...], tuple[str, ...]]:
        members, replaces = (list(table.values.get(key, ())) for key in ("members", "replaces"))
        if "members" in table.values and len(members) < 2:
            self.refuse(table, "members", 'A group has at least two members, as ["A", "B"].')
        if members and table.values.get("group_size", len(members)) != len(members):
            self.refuse(table, "group_size", f"The group has {len(members)} members. Leave its size out.")
        if replaces and (self.document.tree is None or "members" not in table.places):
            self.refuse(table, "replaces", "Only a group with members in a tree replaces events. Leave it out.")
        for key, words in (("members", members), ("replaces", replaces)):
            for index, word in enumerate(words):
                if self.tree and not (key == "replaces" and word in self.tree.model.groups):
                    with self.at(table, key):
                        words[index] = self.tree.model.basic_event(word)
        if len(set(members)) < len(members):
            self.refuse(table, "members", "A member is named twice. Name each once.")
        return tuple(members), tuple(replaces)

    def _group(self, table: Table, plan: GroupPlan) -> GroupPlan | None:
        """None if the study file is at fault here."""
        options = self._options(table, plan)
        prior = entry = None
        with self.at(table, "prior"):
            prior = self.shelf.prior(options.get("prior")) if "prior" in options else None
        with self.at(table, "q_total"):
            if isinstance(options.get("q_total"), str):
                entry = setup.generic_q_total(self.shelf.entry(options.get("q_total")))
        for key in [key for key in ("data", "exposure") if key in options]:
            with self.at(table, key):
                self.shelf.path(options.get(key))
        lacks_tree = plan.members and self.document.tree and not self.tree
        if table.refused or self.document.defaults.refused - options.own or lacks_tree:
            return None
        plan = replace(plan, options=options.values)
        evidence = self._evidence(plan.name, options) if "data" in options else no_evidence(options.get("testing"))
        if isinstance(evidence, InputError):
            return replace(plan, job=evidence)
        if evidence.table_prior and "prior" not in options.own:
            prior = None
            options.drop_defaults("prior")
        with self.at(table):
            notes = self._settle_scale(plan, options, prior, entry, evidence)
            job = self._job(options.values, prior, evidence)
            key = repr([pair for pair in options.values.items() if pair[0] not in keys.OWN])
            if "data" not in options and key not in self.checked:
                setup.bind(*job)
                self.checked.add(key)
            if self.tree and plan.members and not (evidence.testing or evidence.unit or len(evidence.records)):
                raise InputError(SCHEME_NEEDED)
            return replace(plan, job=job, warnings=notes)
        return None

    def _options(self, table: Table, plan: GroupPlan) -> _Options:
        defaults = self.document.defaults
        stated = {key: value for key, value in defaults.values.items() if key not in keys.RUN} | table.values
        options = _Options(stated | ({"group_size": len(plan.members)} if plan.members else {}), set(table.values))
        if "data" not in options and "data" not in table.refused | defaults.refused:
            options.drop_defaults("by", "pooling", "plant", *keys.READING)
            for key in [key for key in ("by", *keys.READING) if key in options]:
                self.refuse(table, key, "It belongs to a table. Give data (with counts of 0 if nothing failed).")
        if options.own & {"demands", "hours", "exposure"}:
            options.drop_defaults("demands", "hours", "exposure")
        if "test_interval" not in options:
            options.drop_defaults("schedule", "target")
        elif plan.members and self.document.tree:
            self.refuse(table, "test_interval" if "test_interval" in options.own else "members", _NO_AVERAGES)
        taken = kind_named(options.get("model") or "alpha").options
        options.drop_defaults(*(k for k in ("no_lethal", "shells", "defence") if k.removeprefix("no_") not in taken))
        return options

    def _settle_scale(
        self, plan: GroupPlan, options: _Options, prior: Prior | None, entry: Prior | None, evidence: Evidence
    ) -> tuple[str, ...]:
        """Where Q_total comes from, and whether it is a rate. Returns what the analyst should know of that."""
        has_scale, scale, notes = _has_scale(options.values, prior, evidence), entry or prior, []
        if not has_scale or len(evidence.records) or DEMANDS in (evidence.unit, scale and scale.unit):
            options.drop_defaults("mission_time", "test_interval", "schedule", "target")
        if self.tree and plan.members and not has_scale:
            if "mission_time" in options:
                raise InputError("A mission time needs a rate, and the tree has probabilities. Give q_total.")
            options.values["q_total"] = self._from_tree(plan)
            notes.append("Q_total is the members' probability in the tree.")
        elif (
            "q_total" in options and not (entry or evidence.unit) and "mission_time" in {*options.values} - options.own
        ):
            notes.append("Its q_total is taken as a rate, since the default mission_time applies to it.")
        if not evidence.exposure:
            options.drop_defaults("update_q_total")
        if not isinstance(options.get("q_total"), float):
            options.drop_defaults("q_error_factor")
        return tuple(notes)

    def _evidence(self, name: str, options: _Options) -> Evidence | InputError:
        """A table's own testing scheme comes before the default."""
        try:
            return self.shelf.evidence(name, options.values, options.get("testing"))
        except InputError as error:
            if "testing" in options.own or "testing" not in options:
                return error
            try:
                evidence = self.shelf.evidence(name, options.values, None)
            except InputError:
                return error
            options.values["testing"] = evidence.testing
            return evidence if evidence.testing else error

    def _job(self, options: dict[str, Any], prior: Prior | None, evidence: Evidence) -> Job:
        chosen = {key: options[key] for key in OPTIONS if key in options}
        if "q_error_factor" in options:
            if not isinstance(chosen.get("q_total"), float):
                raise InputError("q_error_factor needs a mean. Give q_total a number.")
            chosen["q_total"] = LogNormal(mean=chosen["q_total"], error_factor=options["q_error_factor"])
        elif isinstance(chosen.get("q_total"), str):
            chosen["q_total"] = self.shelf.entry(chosen["q_total"])
        shape = {key: options.get(key) for key in ("shells", "defence")}
        shape["lethal"] = False if options.get("no_lethal") else None
        model, size, weight = options.get("model", "alpha"), options.get("group_size"), options.get("prior_weight", 1)
        return recipe_for(model, size, prior, weight, **shape), evidence, Settings(**chosen)

    def _from_tree(self, plan: GroupPlan) -> float:
        assert self.tree is not None
        model, members = self.tree.model, plan.members
        expressions = Expressions(model.parameters, self.tree.options.get("mission_time"))
        in_groups = {name: group.distribution for group in model.groups.values() for name in group.members}
        nodes = {model.shown(name): model.basic_events[name].body or in_groups.get(name) for name in members}
        values = {name: expressions.probability(node, f"'{name}'") for name, node in nodes.items() if node}
        low, high = min(values.values(), default=0), max(values.values(), default=0)
        if len(values) < len(members) or high - low > 1e-9 * high or not 0 < high < 1:
            listed = listing(f"{name} {values.get(name, 'none')}" for name in nodes)
            raise InputError(
                f"With no q_total and no exposure, the members need one probability in the tree, between 0 and 1. "
                f"They have: {listed}. Give q_total."
            )
        used = [node for node in nodes.values() if node]
        if "q_error_factor" not in plan.options and any(map(expressions.uncertain, used)):
            self.document.warnings.append(
                f"Group '{plan.name}' takes only the mean of its members' deviate in the tree, so its uncertainty is "
                "understated. Give it q_error_factor or q_total."
            )
        if "mission_time" not in self.tree.options and any(MISSION_TIME in expressions.inputs(node) for node in used):
            self.document.warnings.append(
                f"Group '{plan.name}' takes its members' probability over {DEFAULT_MISSION_TIME:,.0f} hours, as the "
                "tree has no mission_time."
            )
        return float(high)


def _has_scale(options: dict[str, Any], prior: Prior | None, evidence: Evidence) -> bool:
    prior = prior or (Prior.load(evidence.table_prior) if evidence.table_prior else None)
    is_stated = "q_total" in options or bool(prior and _SCALES & set(prior.parameters))
    return is_stated or bool(evidence.exposure) or bool(len(evidence.records))
