"""A study that is written in TOML."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from bayes_ccf.errors import InputError
from bayes_ccf.study import keys
from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.toml_text import parse_toml
from bayes_ccf.study.values import LIKE_THOUSANDS, TEXT, ValueKind, doubt_about

_SECTIONS = ("defaults", "tree", "records", "group")
_HEADER = re.compile(r"\s*\[\[?\s*(\w+)\s*(?:\.\s*(\w+)[^\]]*)?\]")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*[=.]\s*([^\s#]*)""")


class _Address(NamedTuple):
    """A key in the file. `section` is "" for the head, and `number` counts the groups from 1."""

    section: str
    number: int = 0
    key: str = ""


def fill_from_toml(study: StudyFile, text: str) -> None:
    """Put the sections of the text in `study`."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        content = parse_toml(text)
    except InputError as error:
        advice = 'Text needs "quotes" around it, and each group a line [[group]].' if "TOML" in str(error) else ""
        raise InputError(f"{study.path}: {error} {advice}".strip()) from None
    reader = _TomlReader(study, text)
    if "format" not in content:
        study.faults.append(f"{study.path}: the format is not stated. Add the first line: format = 1")
    head = {key: value for key, value in content.items() if key not in _SECTIONS}
    # The sections' names are among the known keys, so that a misspelt one is recognised.
    reader.fill(study.head, keys.HEAD | dict.fromkeys(_SECTIONS, TEXT), head, _Address(""), "")
    reader.fill(study.defaults, keys.GROUP, content.get("defaults", {}), _Address("defaults"), "[defaults]")
    if "tree" in content:
        study.tree = Section("")
        reader.fill(study.tree, keys.TREE, content["tree"], _Address("tree"), "[tree]")
    if "records" in content:
        study.records = Section("")
        reader.fill(study.records, keys.RECORDS, content["records"], _Address("records"), "[records]")
    groups = content.get("group", [])
    if not isinstance(groups, list) or not all(isinstance(group, dict) for group in groups):
        place = reader.place(_Address("", key="group"), "")
        raise InputError(*study.faults, f"{place}: begin each group with the line [[group]].")
    for number, group in enumerate(groups, 1):
        title = f"group '{group['name']}'" if group.get("name") else f"group {number}"
        study.groups.append(Section(""))
        reader.fill(study.groups[-1], keys.GROUP, group, _Address("group", number), title)


class _TomlReader:
    """Gives each key its line, which tomllib does not keep. A key that is missed here just goes without."""

    def __init__(self, study: StudyFile, text: str) -> None:
        self.study = study
        self.lines: dict[_Address, int] = {}
        self.written: dict[_Address, str] = {}
        current = _Address("")
        groups = 0
        is_nested = False
        for line_number, line in enumerate(text.split("\n"), 1):
            if header := _HEADER.match(line):
                section, inner = header.groups("")
                is_nested = bool(inner)
                if section == "group" and not is_nested:
                    groups += 1
                current = _Address(section, groups if section == "group" else 0)
                self.lines.setdefault(current._replace(key=inner), line_number)
                self.lines.setdefault(_Address("", key=section), line_number)
            elif not is_nested and (assignment := _KEY.match(line)):
                address = current._replace(key=assignment[1])
                self.lines.setdefault(address, line_number)
                self.written.setdefault(address, assignment[2])

    def place(self, address: _Address, title: str) -> str:
        parts = [str(self.study.path)]
        if line := self.lines.get(address) or self.lines.get(address._replace(key="")):
            parts.append(f"line {line}")
        if title:
            parts.append(title)
        if address.key:
            parts.append(f"key '{address.key}'")
        return ", ".join(parts)

    def fill(
        self, section: Section, known: Mapping[str, ValueKind], content: Any, address: _Address, title: str
    ) -> None:
        section.place = self.place(address, title)
        if not isinstance(content, dict):
            self.study.faults.append(f"{section.place}: not a table. Write its keys under a line {title}.")
            return
        for key, value in content.items():
            section.places[key] = self.place(address._replace(key=key), title)
            self.study.put(section, known, key, value)
            written = self.written.get(address._replace(key=key), "")
            if key in section.values and known[key].is_exposure and LIKE_THOUSANDS.fullmatch(written):
                self.study.warnings.append(f"{section.at(key)}: {doubt_about(written, value)}")
