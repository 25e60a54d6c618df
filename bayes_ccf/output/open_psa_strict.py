"""A model that was read in another tool's dialect of Open-PSA, put into the strict form that we export."""

from dataclasses import dataclass, field

from lxml import etree

from bayes_ccf.errors import InputError, listing
from bayes_ccf.output.open_psa_terms import Xml, fresh
from bayes_ccf.trees.formats.open_psa.document import parse
from bayes_ccf.trees.formats.open_psa.reader import parse_model
from bayes_ccf.trees.model import Document, LogicModel

_NAMING_ATTRIBUTES = ("name", "event-tree", "functional-event")


@dataclass
class StrictModel:
    """The model in strict form. `new_names` holds those that had a dot, and `notes` say what changed."""

    model: LogicModel
    new_names: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def name(self, old: str) -> str:
        """A name or path of the original model, as it is in this one."""
        if old in self.new_names or "." not in old:
            return self.new_names.get(old, old)
        # A path may have dotted names among its steps. The longest that fits is taken.
        steps = old.split(".")
        length = next((n for n in range(len(steps), 1, -1) if ".".join(steps[:n]) in self.new_names), 1)
        first = ".".join(steps[:length])
        rest = ".".join(steps[length:])
        return f"{self.new_names.get(first, first)}.{self.name(rest)}"


def strict(model: LogicModel) -> StrictModel:
    """The same model, in a form that the Open-PSA schema and SCRAM both take."""
    root = etree.Element("files")
    root.extend([parse(document).xml for document in model.documents])
    before = etree.tostring(root)
    result = StrictModel(model)
    _place_beta_factors(root)
    _drop_members_definitions(root, model)
    _drop_consequences(root, result)
    _rename_repeated_sequences(root, result)
    _rename_dotted(root, result)
    if etree.tostring(root) != before:
        try:
            result.model = parse_model([Document("model.xml", etree.tostring(part)) for part in root])
        except InputError as error:
            raise InputError(f"its names cannot be put into strict Open-PSA ({error.faults[0]})") from None
    return result


def _place_beta_factors(root: Xml) -> None:
    for group in root.iterfind(".//define-CCF-group[@model='beta-factor']"):
        size = str(len(group.findall("members/basic-event")))
        for factor in group.iter("factor"):
            if factor.get("level", size) != size:
                factor.set("level", size)


def _drop_members_definitions(root: Xml, model: LogicModel) -> None:
    """A member is defined by its group alone."""
    members = {member for group in model.groups.values() for member in group.members}
    for element in list(root.iter("define-basic-event")):
        holders = list(element.iterancestors("define-fault-tree", "define-component"))
        roles = [part.get("role") for part in (element, *holders) if part.get("role")]
        path = [holder.get("name").strip() for holder in holders]
        word = element.get("name").strip()
        name = ".".join([*reversed(path), word]) if roles[:1] == ["private"] else word
        if name in members:
            element.getparent().remove(element)


def _drop_consequences(root: Xml, result: StrictModel) -> None:
    consequences = list(root.iter("define-consequence", "define-consequence-group"))
    for element in consequences:
        element.getparent().remove(element)
    if consequences:
        names = listing((element.get("name") for element in consequences), 5)
        result.notes.append(f"The exported model leaves out the consequences ({names}), as SCRAM does not read them.")


def _rename_repeated_sequences(root: Xml, result: StrictModel) -> None:
    taken = {element.get("name").strip() for element in root.iter("define-sequence")}
    seen: set[str] = set()
    renamed = []
    for tree in root.iter("define-event-tree"):
        names = [element.get("name").strip() for element in tree.iter("define-sequence")]
        new_names = {name: fresh(f"{name}-{tree.get('name').strip()}", taken) for name in names if name in seen}
        seen.update(names)
        for element in tree.iter("define-sequence", "sequence"):
            element.set("name", new_names.get(element.get("name").strip(), element.get("name")))
        renamed += [f"'{old}' of {tree.get('name')} is {new}" for old, new in new_names.items()]
    if renamed:
        result.notes.append(f"In strict Open-PSA each sequence has a name of its own, so {listing(renamed, 5)}.")


def _rename_dotted(root: Xml, result: StrictModel) -> None:
    """In strict Open-PSA only a path has dots."""
    elements = [
        element for element in root.iterdescendants(etree.Element) if element.tag not in ("attribute", "opsa-mef")
    ]
    defined = [
        element.get("name", "").strip()
        for element in elements
        if element.tag.startswith("define-") or element.getparent().tag == "members"
    ]
    taken = set(defined)
    dotted = dict.fromkeys(name for name in defined if "." in name)
    result.new_names = {name: fresh(name.replace(".", "-"), taken) for name in dotted}
    if not dotted:
        return
    for element in elements:
        for attribute in set(_NAMING_ATTRIBUTES).intersection(element.attrib):
            element.set(attribute, result.name(element.get(attribute).strip()))
    renamed = listing((f"'{old}' is {new}" for old, new in result.new_names.items()), 5)
    result.notes.append(f"In strict Open-PSA a name has no dot, so {renamed}.")
