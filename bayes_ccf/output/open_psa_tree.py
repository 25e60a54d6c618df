"""A model's files as one document, with room made for the CCF groups that take over some of its events."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from lxml import etree

from bayes_ccf.output.open_psa_terms import Xml, fresh
from bayes_ccf.trees.expressions import MISSION_TIME
from bayes_ccf.trees.formats.open_psa.document import parse
from bayes_ccf.trees.model import LogicModel

_CONTAINERS = ("define-fault-tree", "define-component")
_DATA = ("define-basic-event", "define-house-event", "define-parameter")


def short(path: str) -> str:
    """The last name of a path."""
    return path.rpartition(".")[2]


def _in_scopes(container: Xml, scope: str) -> Iterator[tuple[Xml, str]]:
    """Each definition, with the path of the fault tree or component that holds it, and a dot."""
    for element in container:
        if element.tag in _CONTAINERS:
            yield from _in_scopes(element, f"{scope}{element.get('name').strip()}.")
        elif element.tag == "model-data":
            yield from _in_scopes(element, "")
        else:
            yield element, scope


def _merged(model: LogicModel) -> Xml:
    """The format allows one label and one set of attributes, ahead of the rest."""
    roots = [parse(document).xml for document in model.documents]
    root = etree.Element("opsa-mef", {"name": roots[0].get("name")} if roots[0].get("name") else {})
    if label := "; ".join(filter(None, (" ".join(part.findtext("label", "").split()) for part in roots))):
        etree.SubElement(root, "label").text = label
    if attributes := {each.get("name"): each for part in roots for each in part.findall("attributes/attribute")}:
        etree.SubElement(root, "attributes").extend(attributes.values())
    root.extend([element for part in roots for element in part if element.tag not in ("label", "attributes")])
    return root


class MergedXml:
    """Events are known by their full names in `model`."""

    def __init__(self, model: LogicModel) -> None:
        self.model = model
        self.root = _merged(model)
        events = {**model.gates, **model.basic_events, **model.house_events}
        self._by_path = {event.path: name for name, event in events.items()}
        self._uses = Counter(short(path) for path in self._by_path)
        self.event_names = set(self._uses)
        self.parameter_names = {short(name) for name in model.parameters}
        self.container_names = {tree.get("name").strip() for tree in self.root.findall("define-fault-tree")}
        self.uses_mission_time = next(self.root.iter(MISSION_TIME), None) is not None
        self._definitions: dict[str, Xml] = {}
        self._groups: dict[str, Xml] = {}
        self._references: dict[str, list[tuple[Xml, str]]] = {}
        for element, scope in _in_scopes(self.root, ""):
            self._note(element, scope)

    def _note(self, element: Xml, scope: str) -> None:
        word = element.get("name", "").strip()
        if element.tag == "define-basic-event":
            self._definitions[self._by_path[scope + word]] = element
        elif element.tag == "define-CCF-group":
            self._groups[scope + word if scope + word in self.model.groups else word] = element
        else:
            for reference in element.iter("basic-event", "event"):
                if name := self._basic_event(reference, scope):
                    self._references.setdefault(name, []).append((reference, scope))

    def _basic_event(self, reference: Xml, scope: str) -> str | None:
        word = reference.get("name").strip()
        kind = reference.get("type", "").strip() or reference.tag
        local = self._by_path.get(scope + word) if scope else None
        if local is None or (kind == "basic-event" and local not in self.model.basic_events):
            local = self._by_path.get(word) if "." in word else word
        return local if local in self.model.basic_events and kind in ("event", "basic-event") else None

    def _point(self, name: str, tag: str, word: str | None = None) -> None:
        for reference, _ in self._references.get(name, ()):
            reference.tag = tag
            reference.attrib.pop("type", None)
            reference.set("name", word or reference.get("name"))

    def public_name(self, name: str) -> str:
        """What a member is called outside any fault tree: its own word, unless that could mean another event."""
        word = short(name)
        hidden = (self._by_path.get(scope + word, name) != name for _, scope in self._references.get(name, ()))
        if self._uses[word] == 1 or (name == word and not any(hidden)):
            return word
        return fresh(self.model.basic_events[name].path.replace(".", "-"), self.event_names)

    def hand_over(self, members: Mapping[str, str], tag: str) -> None:
        """Drop the members' own definitions. They become events of the kind `tag`, under these public names."""
        for name, word in members.items():
            self._point(name, tag, word)
            if name in self._definitions:
                self._definitions[name].getparent().remove(self._definitions[name])

    def add_causes(self, causes: Mapping[str, str], tag: str) -> None:
        """Let each member fail by another event too, of the kind `tag`. A gate of the two takes the member's place."""
        for name, cause in causes.items():
            gate = etree.SubElement(self.root, "define-gate", name=fresh(f"{short(name)}-any-cause", self.event_names))
            self._point(name, "gate", gate.get("name"))
            formula = etree.SubElement(gate, "or")
            self._references[name] = [(etree.SubElement(formula, "basic-event", name=name), "")]
            etree.SubElement(formula, tag, name=cause)

    def switch_off(self, names: Collection[str]) -> None:
        """A basic event becomes a house event that is false, so that it is in no cut set. A CCF group goes."""
        for name in names:
            if name in self._groups:
                self._groups[name].getparent().remove(self._groups[name])
                continue
            element = self._definitions[name]
            element.tag = "define-house-event"
            element[:] = [child for child in element if child.tag in ("label", "attributes")]
            etree.SubElement(element, "constant", value="false")
            self._point(name, "house-event")

    def house_strays(self) -> None:
        """SCRAM takes gates only in a fault tree, and data only there or in <model-data>."""
        if gates := self.root.findall("define-gate"):
            etree.SubElement(self.root, "define-fault-tree", name=fresh("gates", self.container_names)).extend(gates)
        if data := [element for element in self.root if element.tag in _DATA]:
            etree.SubElement(self.root, "model-data").extend(data)
