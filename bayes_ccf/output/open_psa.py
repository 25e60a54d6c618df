"""Open-PSA Model Exchange Format.

Its alpha-factor model is always non-staggered, so groups are written as MGL, which is free of the scheme.
The letters are expressions in shared random parameters, which carries their joint uncertainty.
"""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from lxml import etree
from lxml.etree import SubElement

from bayes_ccf.errors import InputError, check_choice, check_whole
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import factors
from bayes_ccf.output import folders, units
from bayes_ccf.output.open_psa_accuracy import EXACT, assess
from bayes_ccf.output.open_psa_basic import ENTRIES, Entries, basic_of
from bayes_ccf.output.open_psa_strict import strict
from bayes_ccf.output.open_psa_terms import Term, WrittenParameters, Xml, clean_name, fresh, op, write
from bayes_ccf.output.open_psa_tree import MergedXml
from bayes_ccf.output.text import printable
from bayes_ccf.trees.binding import bind
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import OPEN_PSA, LogicModel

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
    A group that is `common_only` adds its multiple failures to its members, which keep their own probabilities.
    """

    name: str
    fit: Posterior
    members: Sequence[str] | None = None
    replaces: Sequence[str] = ()
    shared: Mapping[str, Hashable] = field(default_factory=dict)
    common_only: bool = False


def has_probabilities(fit: Posterior) -> bool:
    """Whether the fit gives the chances that its members fail."""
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


def _wrong_count(size: int, members: Sequence[str]) -> InputError:
    return InputError(f"The fit is for a group of {size}, but {len(members)} members were named. Name {size}.")


def _check(group: ExportedGroup, has_tree: bool, fails: int | None) -> None:
    size = group.fit.size
    if reason := refusal(group.fit):
        raise InputError(f"{group.name}: {reason}")
    if group.members is not None and len(group.members) > size:
        raise _wrong_count(size, group.members)
    if group.replaces and not (has_tree and group.members):
        raise InputError(f"'{group.name}' replaces events of a fault tree. Give the tree, and the group's members.")
    if fails is not None:
        check_whole(f"The number that fails '{group.name}' (`fails=`)", fails, 1, size)
    for entry in group.shared:
        check_choice("shared entry", entry, ENTRIES)


def _remarks(group: ExportedGroup) -> list[str]:
    """What a reader of the file must know of a group's events."""
    remarks = [f"Each of its events is a {units.of_probability(group.fit)}."]
    if group.common_only:
        remarks.append("Only its multiple failures are written. They come on top of its members' own events.")
    if group.members and len(group.members) < group.fit.size:
        remarks.append(f"Only the first {len(group.members)} of its {group.fit.size} members are in the model.")
    return remarks


def _bound(model: LogicModel, groups: Sequence[ExportedGroup]) -> tuple[list[ExportedGroup], set[str]]:
    """The groups with their members' full names, and all that they replace. It checks what quantifying would."""
    stand_ins = []
    replaces = [name for group in groups if group.common_only for name in group.replaces]
    for group in groups:
        if group.members is not None and not group.common_only:
            blank = np.zeros((1, len(group.members) + 1))
            stand_ins.append(Group(group.name, tuple(group.members), blank, blank, blank, tuple(group.replaces)))
    binding = bind(model, stand_ins, replaces)
    named = [replace(group, members=group.members and list(map(model.basic_event, group.members))) for group in groups]
    return named, {*binding.switched_off, *(model.groups.keys() - binding.file_groups.keys())}


class _ExportedFile:
    """The XML that is being written."""

    def __init__(self, tree: MergedXml | None, fails: int | None) -> None:
        self.tree = tree
        self.fails = fails and int(fails)
        self.entries = Entries()
        self.root = tree.root if tree else etree.Element("opsa-mef")
        self.parameters = WrittenParameters(tree.parameter_names if tree else ())
        self.containers = tree.container_names if tree else set()
        self.taken = tree.event_names if tree else set()
        self.events = {name: name for name in self.taken}

    def add(self, name: str, group: ExportedGroup) -> tuple[list[str], str]:
        """Write one group. Returns the note on names, if any changed, and that on accuracy."""
        fit = group.fit
        stated = list(map(str, group.members or ()))
        labels = self._members(name, group, stated)
        members = list(labels)
        basic = basic_of(name, fit, group.shared, self.parameters, self.entries)
        accuracy = assess(fit, basic, self.fails)
        q = [0.0, *basic.q[1:]] if group.common_only else basic.q
        pairs = [(group.name, name)] if group.common_only else zip([group.name, *stated], [name, *members])
        renamed = ", ".join(f"'{old}' is {new}" for old, new in pairs if old.strip() != new)
        naming = [f"As Open-PSA names, {renamed}."] if renamed else []
        heading = f"{group.name}: {folders.heading(fit)}."
        lines = [heading, *fit.failure, accuracy.label, *_remarks(group), fit.model.prior.caution, *naming]
        if accuracy.expanded:
            holder = self._fault_tree(name)
            _label(holder, " ".join(lines))
            self._top(holder, name, members, "gate")
            self._expand(holder, name, labels, q)
        else:
            if self.fails:
                self._top(self._fault_tree(f"{name}-fails"), name, members, "basic-event")
            model = "beta-factor" if fit.model.definition.lumps_multiple_failures else "MGL"
            holder = SubElement(self.root, "define-CCF-group", name=name, model=model)
            _label(holder, " ".join(lines))
            self._ccf_group(holder, name, labels, q)
        if self.tree:
            take_over = self.tree.add_causes if group.common_only else self.tree.hand_over
            take_over(dict(zip(stated, members)), "gate" if accuracy.expanded else "basic-event")
        return naming, accuracy.note

    def _members(self, name: str, group: ExportedGroup, stated: Sequence[str]) -> dict[str, str]:
        """The label of each of the group's events, by its name in the file. Members that were not named come last."""
        if group.common_only:
            labels = {fresh(clean_name(f"{member}-{name}"), self.taken): "" for member in stated}
        elif self.tree:
            labels = {self.tree.public_name(member): self.tree.model.basic_events[member].label for member in stated}
        else:
            labels = dict.fromkeys(_cleaned(stated, self.events), "")
        self._take(list(labels))
        unnamed = [f"{name}-{k}" for k in range(len(stated) + 1, group.fit.size + 1)]
        unnamed = [fresh(word, self.taken) for word in unnamed] if stated else _cleaned(unnamed, self.events)
        self._take(unnamed)
        return labels | dict.fromkeys(unnamed, "")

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
        size = len(q)
        members = SubElement(group, "members")
        for member in labels:
            SubElement(members, "basic-event", name=member)
        sets = factors.sets_containing_one(size)
        tails: dict[int, Term] = {}
        for k in range(size, 0, -1):
            share = 0.0 if q[k - 1] == 0 else op("mul", sets[k - 1], q[k - 1])
            tails[k] = self.parameters.define(f"{name}-tail{k}", op("add", share, tails.get(k + 1, 0.0)))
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
    groups: Sequence[ExportedGroup], path: PathLike, document: LogicModel | None = None, fails: int | None = None
) -> list[str]:
    """Write the groups, within the tree `document` if there is one. The notes say how accurate the file is.

    `fails` adds a gate for each group: at least so many of its members fail.
    """
    notes = []
    if document is not None and document.format != OPEN_PSA:
        notes.append(
            f"The exported model holds the groups alone, as the logic is in {document.format} files and is not "
            "converted to Open-PSA. For your own code, use the files to import."
        )
        groups = [replace(group, replaces=()) for group in groups]
        document = None
    for group in groups:
        _check(group, document is not None, fails)
    tree = None
    kept: list[str] = []
    if document is not None:
        groups, replaced = _bound(document, groups)
        converted = strict(document)
        notes += converted.notes
        groups = [
            replace(group, members=group.members and list(map(converted.name, group.members))) for group in groups
        ]
        replaced = set(map(converted.name, replaced))
        kept = [name for name in converted.model.groups if name not in replaced]
        tree = MergedXml(converted.model)
        tree.switch_off(replaced)
    names = _cleaned([group.name for group in groups], {name: name for name in kept})
    file = _ExportedFile(tree, fails)
    # A common part joins its members' events before another group takes those over.
    for name, group in sorted(zip(names, groups), key=lambda pair: not pair[1].common_only):
        naming, accuracy = file.add(name, group)
        notes += [*naming, f"{group.name}: {accuracy}" if len(groups) > 1 else accuracy]
        group.fit.compact()
    if tree and tree.uses_mission_time and any(group.fit.settings.mission_time for group in groups):
        notes.append("The groups' mission times are fixed in the file. Give the fault-tree tool the tree's own.")
    write_text(path, file.text())
    return notes


def write_open_psa(
    fits: Mapping[str, Posterior], path: PathLike, members: Sequence[str] | None, fails: int | None
) -> list[str]:
    """Write each fit as a group of its own, on all of these `members` or else on new events."""
    if members is not None:
        members = members.split(",") if isinstance(members, str) else list(members)
        if wrong := [fit.size for fit in fits.values() if fit.size != len(members) and not refusal(fit)]:
            raise _wrong_count(wrong[0], members)
    return write_model([ExportedGroup(name, fit, members) for name, fit in fits.items()], path, fails=fails)
