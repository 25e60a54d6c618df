"""The files of a MAR-D export, and the sections in them. Each file's ending says what it holds."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bayes_ccf.errors import InputError, listing
from bayes_ccf.files import read_bytes
from bayes_ccf.trees.formats.lines import Line, content_lines
from bayes_ccf.trees.model import Document

RULES = {
    "FTY": "recovery rules for fault trees",
    "SQY": "recovery rules for sequences",
    "ETY": "recovery rules for event trees",
    "FAY": "recovery rules for the project",
    "ETR": "linking rules for event trees",
    "ETP": "rules that assign end states",
    "SQP": "rules that assign end states",
    "FAP": "rules that assign end states",
    "CSI": "change sets or flag sets",
}
READ = ("FTL", "BEI", "BED", "FTD", "GTD", "FTA", "BER", "BEC", "ETA", "SQL", "SQA", *RULES)
ALL_ENDINGS = (*READ, "MARD", "BET", "ETT", "FTT", "FAT", "FAD", "FAA", "FAU", "HID", "ETL", "MTD", "PHD")
_DESCRIPTIONS = ("BED", "FTD", "GTD")
_LISTED_FILE = re.compile(r"[^,=<>]*[^,=<>\s]\.[A-Za-z]{3,6}")
_NO_VALUE = re.compile(r"-*E?-*")


def ending(name: str) -> str:
    """A file's ending in capitals, without the dot."""
    return os.path.splitext(name)[1][1:].upper()


def is_listing(texts: Sequence[str]) -> bool:
    """Whether these lines are those of a .MARD file, which lists the others."""
    names = [text.strip() for text in texts if text.strip() and not text.startswith("*")]
    return all(map(_LISTED_FILE.fullmatch, names)) and any(ending(name) in READ for name in names)


def has_value(cell: str) -> bool:
    """False for an empty cell, and for the dashes that SAPHIRE writes in one."""
    return not _NO_VALUE.fullmatch(cell)


def listed_documents(index: Document) -> tuple[list[Document], list[str]]:
    """Those of a .MARD's files that bear on the model, and a warning if some of them are absent."""
    documents: dict[str, Document] = {}
    absent = []
    for line in content_lines(index):
        steps = [step for step in re.split(r"[\\/]", line.text.strip()) if step not in ("", ".")]
        if not steps or ending(steps[-1]) not in READ:
            continue
        # Only the .MARD's own folder and those below it are searched, even if the path is another machine's.
        tails = (_within(os.path.dirname(index.name), steps[start:]) for start in range(len(steps)))
        if path := next(filter(None, tails), None):
            documents[path] = Document(path, read_bytes(path))
        elif ending(steps[-1]) in ("FTL", "BEI", "SQL", "ETA"):
            raise line.fault(f"'{line.text.strip()}' is not there. Keep the .MARD file beside its folder of files.")
        elif ending(steps[-1]) not in _DESCRIPTIONS:
            absent.append(steps[-1])
    warning = f"{index.name} lists {listing(absent)}, which is not there. Rules or CCF objects in it were not seen."
    return list(documents.values()), [warning] if absent else []


def _within(folder: str, steps: Sequence[str]) -> str | None:
    """The file that these steps lead to. As on Windows, the case of a name does not count."""
    path = folder
    for step in steps:
        try:
            entries = sorted(os.listdir(path or "."))
        except OSError:
            return None
        matches = [entry for entry in entries if entry.casefold() == step.casefold()]
        if not matches:
            return None
        path = os.path.join(path, step if step in matches else matches[0])
    return path if os.path.isfile(path) else None


@dataclass
class HeadedLines:
    """The lines under a heading such as `PROJECT, TREE =`. `names` are the heading's, after the project's."""

    heading: Line
    names: list[str]
    lines: list[Line] = field(default_factory=list)

    def name(self, index: int, what: str) -> str:
        """One of the heading's names, which must be there."""
        if index >= len(self.names) or not self.names[index]:
            raise self.heading.fault(f"the heading does not name {what}, as in: PROJECT, NAME =")
        return self.names[index]


def sections(documents: Iterable[Document]) -> list[HeadedLines]:
    """The sections of these files. `^EOS` ends one, and so does the next heading."""
    all_sections = []
    for document in documents:
        section: HeadedLines | None = None
        lines = content_lines(document)
        for line, following in zip(lines, [*lines[1:], None]):
            text = line.text.strip()
            is_heading = text.endswith("=") or (following is not None and following.text.strip() == "=")
            if text.upper() == "^EOS":
                section = None
            elif text == "=":
                continue
            elif is_heading:
                section = HeadedLines(line, [name.strip() for name in text.removesuffix("=").split(",")[1:]])
                all_sections.append(section)
            elif section is None:
                raise line.fault("a heading that ends in '=' is missing before this line.")
            else:
                section.lines.append(line)
    return all_sections


def rows(documents: Iterable[Document]) -> list[Line]:
    """The lines of files that hold one table, without the heading that names the project."""
    table = []
    for document in documents:
        lines = content_lines(document)
        if lines and not lines[0].text.endswith("="):
            raise InputError(f"{lines[0].place}: the file should start with the project's name, as in: PROJECT =")
        table += lines[1:]
    return table
