"""Files that take the new values back into the analyst's own code, and a check of what the model then gives."""

import codecs
import csv
import io
import json
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.files import decode
from bayes_ccf.trees.compiled import CompiledTree, compile_tree
from bayes_ccf.trees.expressions import MISSION_TIME, Expressions
from bayes_ccf.trees.formats import ftrex
from bayes_ccf.trees.formats.assembly import StatedEvent
from bayes_ccf.trees.formats.event_table import read_event_table
from bayes_ccf.trees.formats.lines import content_lines
from bayes_ccf.trees.formats.mar_d import parts
from bayes_ccf.trees.formats.mar_d.events import COLUMNS
from bayes_ccf.trees.formats.reading import parse_documents
from bayes_ccf.trees.model import CUT_SET_LIST, FTREX, SAPHSOLVE, Definition, Document, LogicModel
from bayes_ccf.trees.quantify import point_values

CHANGED_EVENTS = "basic_events.BEI"
COPIES = "updated_model"
NOT_TRIED = (
    "These files were read back with this package's own readers. No vendor's program has tried them, "
    "so import them into a copy of your model first."
)

_EVENT_TABLE = f"{COPIES}/events.csv"
_UNCHANGED = 1e-9
_EVENT_LIST = re.compile(r'"eventlist"\s*:\s*\[')
_NEXT_RECORD = re.compile(r"\s*,?\s*(?=\{)")
_VALUE = re.compile(r'("value"\s*:\s*)[-+0-9.eE]+')


def import_files(
    model: LogicModel, new_values: Mapping[str, float], error_factors: Mapping[str, float] | None = None
) -> dict[str, bytes]:
    """The files to import, by their paths within a folder. There are none if no value has changed.

    `new_values` holds probabilities by the events' full names. An event that is in `error_factors` gets that
    lognormal in the .BEI file. The other formats hold point values only.
    """
    for name, value in new_values.items():
        if not 0 <= value <= 1:
            raise InputError(f"The new value of '{name}' is {value:g}, which is no probability to import.")
    changed = {name: float(value) for name, value in new_values.items() if _differs(model.basic_events[name], value)}
    if not changed:
        return {}
    files = {CHANGED_EVENTS: _bei(model, changed, error_factors or {})}
    if model.format == CUT_SET_LIST:
        files[_EVENT_TABLE] = _event_table(model, changed)
    elif model.format in (SAPHSOLVE, FTREX):
        edit = _with_saphsolve_values if model.format == SAPHSOLVE else _with_ftrex_values
        for path, document in _copies(model).items():
            files[path] = _edited(document, partial(edit, values=changed))
    return files


def _differs(event: Definition, value: float) -> bool:
    """Whether the value is new. An event that keeps its value also keeps its own distribution and calculation type."""
    if event.body is None or any(node.tag in ("parameter", MISSION_TIME) for node in event.body.walk()):
        return True
    return not math.isclose(Expressions({}, None).at_means(event.body), value, rel_tol=_UNCHANGED)


def _written(value: float) -> str:
    return f"{value:.6E}"


def _logic_files(model: LogicModel) -> list[Document]:
    return [document for document in model.documents if document is not model.event_table]


def _copies(model: LogicModel) -> dict[str, Document]:
    """The path of each file's copy. Files of one name from several folders are numbered."""
    copies = {}
    uses = Counter[str]()
    for document in _logic_files(model):
        name = os.path.basename(document.name)
        uses[name.casefold()] += 1
        prefix = f"{uses[name.casefold()]}_" if uses[name.casefold()] > 1 else ""
        copies[f"{COPIES}/{prefix}{name}"] = document
    return copies


def _edited(document: Document, edit: Callable[[str], str]) -> bytes:
    """A file with its text edited. It keeps its layout and its line ends, and a Windows code page if it has one."""
    text, is_windows = decode(document.content, document.name)
    encoding = "utf-8-sig" if document.content.startswith(codecs.BOM_UTF8) else "utf-8"
    return edit(text).encode("cp1252" if is_windows else encoding, errors="backslashreplace")


def _bei(model: LogicModel, values: Mapping[str, float], error_factors: Mapping[str, float]) -> bytes:
    """The changed events as plain probabilities. Those with one value and error factor are one correlation class."""
    project = _project(model)
    stream = io.StringIO()
    stream.write(f"*Saphire 8\r\n{project} =\r\n* {', '.join(COLUMNS)}\r\n")
    writer = csv.DictWriter(stream, COLUMNS)
    taken = _correlation_classes(model)
    free_classes = (name for number in range(1, len(taken) + len(values) + 1) if (name := f"U{number}") not in taken)
    classes: dict[tuple[float, float], str] = {}
    for name, value in values.items():
        row = dict.fromkeys(("UdValue", "Lambda", "Tau", "Mission", "UdValue2"), _written(0))
        row |= {"Name": model.shown(name), "FdT": "1", "Prob": _written(value), "Calc. Prob": _written(value)}
        row |= {"Analysis Type": "RANDOM", "Phase Type": "CD", "Project": project}
        error_factor = error_factors.get(name, 1.0)
        if 1 < float(_written(error_factor)) < math.inf:
            if (value, error_factor) not in classes:
                classes[value, error_factor] = next(free_classes)
            row |= {"UdC": classes[value, error_factor], "UdT": "L", "UdValue": _written(error_factor)}
        writer.writerow(row)
    return stream.getvalue().encode()


def _project(model: LogicModel) -> str:
    """The name of the SAPHIRE project, which only a MAR-D file gives."""
    for document in model.documents:
        if parts.ending(document.name) == "BEI" and (lines := content_lines(document)):
            return lines[0].text.removesuffix("=").strip()
    return "PROJECT"


def _correlation_classes(model: LogicModel) -> set[str]:
    bodies = (event.body for event in (*model.basic_events.values(), *model.initiators.values()))
    return {node.correlation for body in bodies if body for node in body.walk()}


def _event_records(text: str) -> Iterator[tuple[dict[str, object], int, int]]:
    """Each record of a SAPHSOLVE file's events, with where it starts and ends in the text."""
    decoder = json.JSONDecoder(strict=False)
    for opening in _EVENT_LIST.finditer(text):
        position = opening.end()
        while gap := _NEXT_RECORD.match(text, position):
            record, position = decoder.raw_decode(text, gap.end())
            yield record, gap.end(), position


def _with_saphsolve_values(text: str, values: Mapping[str, float]) -> str:
    """An event that is a flag in this file, at exactly 0 or 1, stays so."""
    pieces = []
    position = 0
    for record, start, end in _event_records(text):
        name = str(record.get("name")).strip()
        if name in values and record["value"] not in (0, 1):
            pieces += [text[position:start], _VALUE.sub(rf"\g<1>{_written(values[name])}", text[start:end])]
            position = end
    return "".join([*pieces, text[position:]])


def _with_ftrex_values(text: str, values: Mapping[str, float]) -> str:
    """An event that had its value from the table alone gets a line of its own."""
    ending = next((mark for mark in ("\r\n", "\r") if mark in text), "\n")
    lines = re.split(r"\r\n|\r|\n", text)
    missing = dict(values)
    for line in ftrex.split_parts(Document("", text.encode()))[2]:
        old_value, name = line.text.split()[:2]
        if name in values:
            lines[line.number - 1] = lines[line.number - 1].replace(old_value, _written(values[name]), 1)
            missing.pop(name, None)
    if missing:
        if not any(line.strip().upper() == "IMPORT" for line in lines):
            lines += ["IMPORT", ""]
        start = 1 + max(index for index, line in enumerate(lines) if line.strip().upper() == "IMPORT")
        lines[start:start] = [f"         {_written(value)} {name}" for name, value in missing.items()]
    return ending.join(lines)


def _event_table(model: LogicModel, values: Mapping[str, float]) -> bytes:
    """Every event of a cut-set list, with the new values in place of the old."""
    expressions = Expressions(model.parameters, None)
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(["name", "probability", "initiator"])
    for events, mark in ((model.initiators, "yes"), (model.basic_events, "")):
        for name, event in events.items():
            if name in values:
                writer.writerow([name, _written(values[name]), mark])
            else:
                writer.writerow([name, repr(expressions.at_means(event.body)) if event.body else "-1", mark])
    return stream.getvalue().encode()


def read_back(model: LogicModel, files: Mapping[str, bytes]) -> LogicModel:
    """The model with the basic events that our readers find in these files. Its frequencies and totals are kept."""
    if not files:
        return model
    if model.format in (SAPHSOLVE, FTREX):
        copies = [Document(path, files[path]) for path in _copies(model)]
        events = parse_documents(model.format, copies, model.event_table).basic_events
    elif model.format == CUT_SET_LIST:
        table = Document(_EVENT_TABLE, files[_EVENT_TABLE])
        events = parse_documents(model.format, _logic_files(model), table).basic_events
    else:
        return _with_rows(model, read_event_table(Document(CHANGED_EVENTS, files[CHANGED_EVENTS])).events)
    return replace(model, basic_events=events, published={})


def _with_rows(model: LogicModel, rows: Mapping[str, StatedEvent]) -> LogicModel:
    """As SAPHIRE imports a .BEI file: each row takes the place of the event of its name."""
    changed = {
        name: replace(event, body=rows[model.shown(name)].expression)
        for name, event in model.basic_events.items()
        if model.shown(name) in rows
    }
    groups = {name: group for name, group in model.groups.items() if changed.keys().isdisjoint(group.members)}
    return replace(model, basic_events={**model.basic_events, **changed}, groups=groups, published={})


def check_import(tree: CompiledTree, files: Mapping[str, bytes], exact: Mapping[str, float]) -> pd.DataFrame:
    """For each top in `exact`: that value, the point value of the model with these files imported, and their ratio."""
    imported_tree = compile_tree(
        read_back(tree.model, files),
        list(exact),
        assessment=tree.assessment,
        exclusive=tree.exclusive,
        mission_time=tree.mission_time,
        max_nodes=tree.max_nodes,
        progress=False,
    )
    imported = point_values(imported_tree)
    rows = [
        (name, value, imported[name], imported[name] / value if value else math.nan) for name, value in exact.items()
    ]
    return pd.DataFrame(rows, columns=["top", "exact", "imported", "ratio"]).set_index("top")
