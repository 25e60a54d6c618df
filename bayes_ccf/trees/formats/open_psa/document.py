"""Bytes to XML elements. Nothing outside the file is ever opened, and no entity is expanded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lxml import etree

from bayes_ccf.errors import InputError, listing, nearest
from bayes_ccf.trees.model import Document

_ROOTS = ("opsa-mef", "open-psa")
_GROUP_ORDER = {"members": 1, "distribution": 2, "factor": 3, "factors": 3}
_NOTES = ("label", "attributes")
_NO_ENTITIES = "XML entities are not supported. Write their text in place, and give each file of the model by name."
_NO_INCLUDES = "Remove it, and give each file of the model by name."
_REMEDIES = {
    "include": _NO_INCLUDES,
    "{http://www.w3.org/2001/XInclude}include": _NO_INCLUDES,
    "define-substitution": "Write the rule into the gates.",
    "define-alignment": "Quantify each phase on its own, with its house events set.",
    "define-extern-library": "No outside code is run. Write the function as an expression.",
    "define-extern-function": "No outside code is run. Write the function as an expression.",
    "extern-function": "No outside code is run. Write the function as an expression.",
}


@dataclass(frozen=True)
class Element:
    """An XML element that knows its file, and refuses what it does not expect."""

    xml: Any
    file: str

    @property
    def tag(self) -> str:
        return str(self.xml.tag)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.xml.sourceline}"

    @property
    def label(self) -> str:
        return " ".join(self.xml.findtext("label", "").split())

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.place}: {text}")

    def unsupported(self, expected: str, known: Any) -> InputError:
        match = nearest(self.tag, known, 0.8)
        remedy = _REMEDIES.get(self.tag) or (f"Did you mean <{match}>?" if match else f"Expected {expected}.")
        return self.fault(f"<{self.tag}> is not supported here. {remedy}")

    def __iter__(self) -> Iterator["Element"]:
        """The children, without labels and attributes."""
        for text in (self.xml.text, *(child.tail for child in self.xml)):
            if text and text.strip():
                raise self.fault(f"<{self.tag}> holds the stray text '{text.strip()[:40]}'. Remove it.")
        return (Element(child, self.file) for child in self.xml if child.tag not in _NOTES)

    def children(self, least: int, most: float) -> list["Element"]:
        children = list(self)
        if not least <= len(children) <= most:
            wanted = least if least == most else f"at least {least}" if most == math.inf else f"{least} to {most}"
            raise self.fault(f"<{self.tag}> takes {wanted} element(s), and has {len(children)}.")
        return children

    def allow(self, *attributes: str) -> None:
        for name in self.xml.attrib:
            if name not in attributes and not name.startswith("{"):
                takes = listing(attributes) or "none"
                raise self.fault(f"the attribute '{name}' of <{self.tag}> is not supported. It takes: {takes}.")

    def text(self, attribute: str, default: str | None = None) -> str:
        value = self.xml.get(attribute, "").strip() or default
        if value is None:
            raise self.fault(f"<{self.tag}> needs the attribute '{attribute}'.")
        return str(value)

    def choice(self, attribute: str, known: Any, default: str | None = None) -> str:
        value = self.text(attribute, default)
        if value not in known and value != default:
            raise self.fault(f"{attribute}='{value}' is not supported. Use one of: {listing(known)}.")
        return value

    def truth(self) -> bool:
        return self.choice("value", ("true", "false", "1", "0")) in ("true", "1")

    def number(self, attribute: str, whole: bool = False) -> float:
        text = self.text(attribute)
        try:
            value = math.nan if "_" in text else float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (whole and not value.is_integer()):
            wanted = "a whole number" if whole else "a number, such as 0.001 or 1e-3"
            raise self.fault(f"{attribute}='{text}' must be {wanted}.")
        return value


def parse(document: Document) -> Element:
    """The root. The parser's own limits stop entity bombs, and nesting deeper than 256."""
    parser = etree.XMLParser(
        resolve_entities=False, load_dtd=False, no_network=True, huge_tree=False, remove_comments=True, remove_pis=True
    )
    try:
        xml = etree.fromstring(document.content, parser)
    except etree.XMLSyntaxError as error:
        where = f"{document.name}, line {error.lineno or 1}"
        reason = str(error.msg).split(", line")[0]
        if "depth" in reason.lower() and "entit" not in reason.lower():
            raise InputError(f"{where}: elements are nested too deeply. Give the inner formulas gates.") from None
        if b"<!ENTITY" in document.content:
            raise InputError(f"{where}: {_NO_ENTITIES}") from None
        raise InputError(f"{where}: not well-formed XML ({reason}). Give an Open-PSA file.") from None
    declared = xml.getroottree().docinfo.internalDTD
    if declared is not None and (names := [entity.name for entity in declared.iterentities()]):
        line = document.content.partition(b"<!ENTITY")[0].count(b"\n") + 1 if b"<!ENTITY" in document.content else 1
        raise InputError(f"{document.name}, line {line}: it declares the entity '{names[0]}'. {_NO_ENTITIES}")
    for entry in parser.error_log:  # under an outside DTD, an unknown entity would be dropped with a mere warning
        if "ENTITY" in entry.type_name:
            raise InputError(f"{document.name}, line {entry.line}: {entry.message}. {_NO_ENTITIES}")
    root = Element(xml, document.name)
    if root.tag not in _ROOTS:
        raise root.fault(f"the root is <{root.tag}>, not <opsa-mef>. Give an Open-PSA file.")
    _respell(xml)
    return root


def _respell(xml: Any) -> None:
    """Put what other tools spell or order in their own way into the standard's form. The meaning is the same."""
    xml.tag = "opsa-mef"
    for element in list(xml.iter("mission-time")):
        element.tag = "system-mission-time"
    for group in list(xml.iter("define-CCF-group")):
        group[:] = sorted(group, key=lambda part: _GROUP_ORDER.get(part.tag, 0))
