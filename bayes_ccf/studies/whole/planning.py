"""A study file checked whole: its groups, its tree, and how they meet.

What the file, its priors and its tree show to be wrong stops the study. What is wrong with a group's data stops only
that group.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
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
from bayes_ccf.studies.whole import keys
from bayes_ccf.studies.whole.document import Document, Table, read_document
from bayes_ccf.studies.whole.inputs import Shelf
from bayes_ccf.studies.whole.records import GroupPlan, Job, Plan, TreePlan
from bayes_ccf.trees.binding import Assessment, bind
from bayes_ccf.trees.expressions import Expressions
from bayes_ccf.trees.reader import read_model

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
        raise InputError(*dict.fromkeys([*document.faults, *of_data]))
    head = document.defaults.values | document.head.values
    files = {document.path.name: document.checksum} | dict(sorted(checker.shelf.files.items()))
    run = head.get("seed"), head.get("draws"), head.get("fails")
    title = head.get("title", document.path.stem)
    return Plan(document.path, title, groups, checker.tree, files, *run, warnings=tuple(document.warnings))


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
            plan = GroupPlan(name, {}, InputError(), members, replaces)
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
        defaults, own = self.document.defaults, table.values
        options = {k: v for k, v in defaults.values.items() if k not in keys.RUN} | own
        options |= {"group_size": len(plan.members)} if plan.members else {}

        def unless_own(*names: str) -> None:
            """A default applies only where it means something."""
            for name in set(names) - set(own):
                options.pop(name, None)

        prior = entry = None
        with self.at(table, "prior"):
            prior = self.shelf.prior(options["prior"]) if "prior" in options else None
        with self.at(table, "q_total"):
            if isinstance(options.get("q_total"), str):
                entry = setup.generic_q_total(self.shelf.entry(options["q_total"]))
        for key in ("data", "exposure"):
            with self.at(table, key):
                _ = key in options and self.shelf.path(options[key])
        if "data" not in options and "data" not in table.refused | defaults.refused:
            unless_own("by", "pooling", "plant", *keys.READING)
            for key in [key for key in ("by", *keys.READING) if key in own]:
                self.refuse(table, key, "It belongs to a table. Give data (with counts of 0 if nothing failed).")
        if own.keys() & {"demands", "hours", "exposure"}:
            unless_own("demands", "hours", "exposure", "exposure_sheet")
        is_bound = bool(plan.members and self.document.tree)
        if is_bound and "test_interval" in own:
            self.refuse(table, "test_interval", _NO_AVERAGES)
        elif is_bound and "test_interval" in options:
            self.refuse(table, "members", _NO_AVERAGES)
        unless_own(*("schedule", "target") * ("test_interval" not in options))
        kind = kind_named(options.get("model", "alpha"))
        unless_own(*(key for key in ("no_lethal", "shells", "defence") if key.removeprefix("no_") not in kind.options))
        if table.refused or defaults.refused - set(own) or (is_bound and self.tree is None):
            return None

        evidence: Evidence | InputError = no_evidence(options.get("testing"))
        if "data" in options:
            evidence = self._evidence(plan.name, options, "testing" in own)
        if isinstance(evidence, InputError):
            return replace(plan, options=options, job=evidence)
        if evidence.table_prior and "prior" not in own:
            prior = None
            unless_own("prior")
        unless_own(*("update_q_total",) * (not evidence.exposure))
        if evidence.unit == DEMANDS or (entry and entry.unit == DEMANDS):
            unless_own("mission_time", "test_interval", "schedule", "target")
        notes: list[str] = []
        with self.at(table):
            if is_bound and not _has_scale(options, prior, evidence):
                if "mission_time" in own:
                    raise InputError("A mission time needs a rate, and the tree has probabilities. Give q_total.")
                unless_own("mission_time")
                options["q_total"], notes = self._from_tree(plan.members)
            unless_own(*("q_error_factor",) * (not isinstance(options.get("q_total"), float)))
            job = self._job(options, prior, evidence)
            if (
                "data" not in options
                and (key := repr([x for x in options.items() if x[0] not in keys.OWN])) not in self.checked
            ):
                setup.bind(*job)
                self.checked.add(key)
            if is_bound and evidence.testing is None and not evidence.unit and not len(evidence.records):
                raise InputError(SCHEME_NEEDED)
            return replace(plan, options=options, job=job, notes=tuple(notes))
        return None

    def _evidence(self, name: str, options: dict[str, Any], is_own_scheme: bool) -> Evidence | InputError:
        """A table's own testing scheme comes before the default."""
        try:
            return self.shelf.evidence(name, options, options.get("testing"))
        except InputError as error:
            if is_own_scheme or "testing" not in options:
                return error
            try:
                evidence = self.shelf.evidence(name, options, None)
            except InputError:
                return error
            options["testing"] = evidence.testing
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

    def _from_tree(self, members: tuple[str, ...]) -> tuple[float, list[str]]:
        assert self.tree is not None
        model = self.tree.model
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
        note = f"Q_total is the members' probability in the tree, {high:.4g}."
        if any(node and expressions.uncertain(node) for node in nodes.values()):
            note += " That is the mean of a deviate, whose spread is NOT carried. Give q_error_factor or q_total."
        return float(high), [note]


def _has_scale(options: dict[str, Any], prior: Prior | None, evidence: Evidence) -> bool:
    prior = prior or (Prior.load(evidence.table_prior) if evidence.table_prior else None)
    is_stated = "q_total" in options or bool(prior and _SCALES & set(prior.parameters))
    return is_stated or bool(evidence.exposure) or bool(len(evidence.records))
