"""Open-PSA Model Exchange Format.

Its alpha-factor model is always non-staggered, so groups are written as MGL, which is free of the scheme.
The letters are expressions in shared random parameters, which carries their joint uncertainty.
"""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from lxml import etree
from lxml.etree import SubElement

from bayes_ccf.errors import InputError, check_choice, check_whole
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import factors
from bayes_ccf.output import folders
from bayes_ccf.output.open_psa_accuracy import EXACT, assess
from bayes_ccf.output.open_psa_basic import ENTRIES, Entries, basic_of
from bayes_ccf.output.open_psa_terms import Parameters, Term, Xml, clean_name, fresh, op, write
from bayes_ccf.output.open_psa_tree import Tree
from bayes_ccf.output.text import printable
from bayes_ccf.trees.binding import Binding, bind
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import Model

__all__ = ["EXACT", "ExportedGroup", "has_probabilities", "refusal", "write_model", "write_open_psa"]

_NO_SCALE = "a fault tree needs probabilities. Fit with an exposure or `q_total=`, and for rates a `mission_time=`."
_AVERAGES = (
    "a fit with only a test interval holds time averages, which a fault tree must not take: it multiplies its inputs, "
    "and the average of a product is not the product of the averages. Use the fit's average_at_least[k], "
    "or fit with a `mission_time=`."
)
_NEVER_ZERO = 1e-290


@dataclass(frozen=True)
class ExportedGroup:
    """With a tree, `members` and `replaces` name its events. A group with no members gets new ones.

    `shared` maps "Q_total" and "alpha" to keys. Groups with an equal key share that entry's parameters.
    """

    name: str
    fit: Posterior
    members: Sequence[str] | None = None
    replaces: Sequence[str] = ()
    shared: Mapping[str, Hashable] = field(default_factory=dict)


def has_probabilities(fit: Posterior) -> bool:
    return "at_least[1]" in fit.statistics.index


def refusal(fit: Posterior) -> str | None:
    """Why a fault tree cannot take this fit, if it cannot."""
    if has_probabilities(fit):
        return None
    return _NO_SCALE if fit.settings.test_interval is None else _AVERAGES


def _cleaned(texts: Sequence[str], taken: dict[str, str]) -> list[str]:
    for text in texts:
        if not text.strip():
            raise InputError("A member or group has an empty name. Give each a name.")
        if (name := clean_name(text)) in taken:
            raise InputError(f"'{taken[name]}' and '{text}' are both '{name}' as Open-PSA names. Rename one.")
        taken[name] = text
    return [clean_name(text) for text in texts]


def _label(element: Xml, text: str) -> None:
    if text := printable(" ".join(text.split())):
        SubElement(element, "label").text = text


def _check(group: ExportedGroup, has_tree: bool, fails: int | None) -> None:
    size = group.fit.size
    if reason := refusal(group.fit):
        raise InputError(f"{group.name}: {reason}")
    if group.members is not None and len(group.members) != size:
        raise InputError(f"The fit is for a group of {size}, but {len(group.members)} members were named. Name {size}.")
    if group.replaces and not (has_tree and group.members):
        raise InputError(f"'{group.name}' replaces events of a fault tree. Give the tree, and the group's members.")
    if fails is not None:
        check_whole(f"The number that fails '{group.name}' (`fails=`)", fails, 1, size)
    for entry in group.shared:
        check_choice("shared entry", entry, ENTRIES)


def _bound(document: Model, groups: Sequence[ExportedGroup]) -> Binding:
    """With the checks that quantifying the tree makes."""
    stand_ins = []
    for group in groups:
        if group.members is not None:
            blank = np.zeros((1, group.fit.size + 1))
            stand_ins.append(Group(group.name, tuple(group.members), blank, blank, blank, tuple(group.replaces)))
    return bind(document, stand_ins)


class _File:
    def __init__(self, tree: Tree | None, fails: int | None) -> None:
        self.tree, self.fails, self.entries = tree, fails and int(fails), Entries()
        self.root = tree.root if tree else etree.Element("opsa-mef")
        self.parameters = Parameters(tree.parameter_names if tree else ())
        self.containers = tree.container_names if tree else set()
        self.taken = tree.event_names if tree else set()
        self.events = {name: name for name in self.taken}

    def add(self, name: str, group: ExportedGroup, in_tree: Sequence[str] | None) -> tuple[list[str], str]:
        """The note on names, if any changed, and that on accuracy."""
        fit, tree = group.fit, self.tree
        if tree and in_tree:
            given = list(in_tree)
            members = [tree.public_name(member) for member in given]
            labels = [tree.model.basic_events[member].label for member in given]
        else:
            given = list(map(str, group.members or (f"{name}-{k}" for k in range(1, fit.size + 1))))
            members, labels = _cleaned(given, self.events), [""] * fit.size
        self._take(members)
        basic = basic_of(name, fit, group.shared, self.parameters, self.entries)
        accuracy = assess(fit, basic, self.fails)
        pairs = zip([group.name, *given], [name, *members])
        renamed = ", ".join(f"'{old}' is {new}" for old, new in pairs if old.strip() != new)
        naming = [f"As Open-PSA names, {renamed}."] if renamed else []
        lines = [
            f"{group.name}: {folders.heading(fit)}.",
            *fit.failure,
            accuracy.label,
            fit.model.prior.caution,
            *naming,
        ]
        if accuracy.expanded:
            holder = self._fault_tree(name)
            _label(holder, " ".join(lines))
            self._top(holder, name, members, "gate")
            self._expand(holder, name, dict(zip(members, labels)), basic.q)
        else:
            if self.fails:
                self._top(self._fault_tree(f"{name}-fails"), name, members, "basic-event")
            model = "beta-factor" if fit.model.collapsed else "MGL"
            holder = SubElement(self.root, "define-CCF-group", name=name, model=model)
            _label(holder, " ".join(lines))
            self._ccf_group(holder, name, dict(zip(members, labels)), basic.q)
        if tree and in_tree:
            tree.hand_over(dict(zip(given, members)), "gate" if accuracy.expanded else "basic-event")
        return naming, accuracy.note

    def _take(self, names: Sequence[str]) -> None:
        self.taken.update(names)
        for name in names:
            self.events.setdefault(name, name)

    def _fault_tree(self, name: str) -> Xml:
        return SubElement(self.root, "define-fault-tree", name=fresh(f"{name}-tree", self.containers))

    def _top(self, holder: Xml, name: str, members: Sequence[str], tag: str) -> None:
        if not self.fails:
            return
        self._take(top := _cleaned([f"{name}-fails"], self.events))
        kind = "or" if self.fails == 1 else "and" if self.fails == len(members) else "atleast"
        gate = SubElement(holder, "define-gate", name=top[0])
        formula = SubElement(gate, kind, {"min": str(self.fails)} if kind == "atleast" else {})
        for member in members:
            SubElement(formula, tag, name=member)

    def _ccf_group(self, group: Xml, name: str, labels: Mapping[str, str], q: Sequence[Term]) -> None:
        """A member has no place for a label, so the group's attributes keep those."""
        if any(labels.values()):
            attributes = SubElement(group, "attributes")
            for member in filter(labels.get, labels):
                SubElement(attributes, "attribute", name=member, value=labels[member], type="label")
        members, size = SubElement(group, "members"), len(q)
        for member in labels:
            SubElement(members, "basic-event", name=member)
        sets, tails = factors.sets_containing_one(size), dict[int, Term]()
        for k in range(size, 0, -1):
            own = 0.0 if q[k - 1] == 0 else op("mul", sets[k - 1], q[k - 1])
            tails[k] = self.parameters.define(f"{name}-tail{k}", op("add", own, tails.get(k + 1, 0.0)))
        write(SubElement(group, "distribution"), op("min", tails[1], 1))
        is_beta = group.get("model") == "beta-factor"
        holder = group if is_beta else SubElement(group, "factors")
        for k in range(2, 3 if is_beta else size + 1):
            letter = op("min", op("div", tails[k], op("max", tails[k - 1], _NEVER_ZERO)), 1)
            write(SubElement(holder, "factor", level=str(size if is_beta else k)), letter)

    def _expand(self, holder: Xml, name: str, labels: Mapping[str, str], q: Sequence[Term]) -> None:
        """Each member is a gate: any of the events, one for each set of members, that hold it."""
        causes = []
        for member, label in labels.items():
            _label(gate := SubElement(holder, "define-gate", name=member), label)
            causes.append(SubElement(gate, "or"))
        for k, chance in enumerate(q, 1):
            for failed in itertools.combinations(range(len(q)), k) if chance != 0 else ():
                event = fresh(f"{name}-cause-{'_'.join(str(index + 1) for index in failed)}", self.taken)
                self._take([event])
                write(SubElement(holder, "define-basic-event", name=event), op("min", chance, 1))
                for index in failed:
                    SubElement(causes[index], "basic-event", name=event)
        for formula in causes:
            if len(formula) == 1:  # SCRAM refuses an "or" of one
                formula.getparent().replace(formula, formula[0])

    def text(self) -> str:
        if self.tree:
            self.tree.house_strays()
        self.root.append(self.parameters.xml)
        etree.indent(self.root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{etree.tostring(self.root, encoding="unicode")}\n'


def write_model(
    groups: Sequence[ExportedGroup], path: PathLike, document: Model | None = None, fails: int | None = None
) -> list[str]:
    """Write the groups, within the tree `document` if there is one. The notes say how accurate the file is.

    `fails` adds a gate for each group: at least so many of its members fail.
    """
    for group in groups:
        _check(group, document is not None, fails)
    tree, members, kept = None, dict[str, tuple[str, ...]](), list[str]()
    if document is not None:
        tree, binding = Tree(document), _bound(document, groups)
        members, kept = dict(binding.members), list(binding.file_groups)
        tree.switch_off({name for own in binding.replaces.values() for name in own})
    names = _cleaned([group.name for group in groups], {name: name for name in kept})
    file, notes = _File(tree, fails), []
    for name, group in zip(names, groups):
        naming, accuracy = file.add(name, group, members.get(group.name))
        notes += [*naming, f"{group.name}: {accuracy}" if len(groups) > 1 else accuracy]
        group.fit.compact()
    if tree and tree.uses_mission_time and any(group.fit.settings.mission_time for group in groups):
        notes.append("The groups' mission times are fixed in the file. Give the fault-tree tool the tree's own.")
    write_text(path, file.text())
    return notes


def write_open_psa(
    fits: Mapping[str, Posterior], path: PathLike, members: Sequence[str] | None, fails: int | None
) -> list[str]:
    if members is not None:
        members = members.split(",") if isinstance(members, str) else list(members)
    return write_model([ExportedGroup(name, fit, members) for name, fit in fits.items()], path, fails=fails)
