"""The one way in: paths and patterns to a model, in whichever format the files' content shows."""

import contextlib
import os
import re
from collections.abc import Iterable, Sequence

from bayes_ccf.errors import InputError, listing
from bayes_ccf.files import PathLike, decode, read_bytes
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.workbook import is_workbook
from bayes_ccf.trees.formats import cut_set_rows, event_table
from bayes_ccf.trees.formats.cut_set_list import read_cut_set_lists
from bayes_ccf.trees.formats.ftrex import read_ftrex
from bayes_ccf.trees.formats.mar_d import parts
from bayes_ccf.trees.formats.mar_d.reader import read_mar_d, with_listed_files
from bayes_ccf.trees.formats.open_psa.reader import parse_model
from bayes_ccf.trees.formats.paths import expand, read_documents
from bayes_ccf.trees.formats.saphsolve import read_saphsolve
from bayes_ccf.trees.formats.tabular import read_grid
from bayes_ccf.trees.model import CUT_SET_LIST, FTREX, MAR_D, OPEN_PSA, SAPHSOLVE, Document, LogicModel

__all__ = ["expand", "parse_documents", "read_model", "recognise"]

EVENT_TABLE = "table of basic events"

_HEAD = 65_536
_FTREX_LINE = re.compile(r"\*\*CHAR[0-9]+|ENDTREE|[^\s,]+ +[*+] +[^,]+")


def read_model(paths: Iterable[PathLike], events: PathLike | None = None) -> LogicModel:
    """The model in these files. `events` is the table of basic events for a cut-set list or an FTREX file."""
    documents = read_documents(paths)
    table = None
    if events is not None:
        if not isinstance(events, str | os.PathLike):
            raise InputError(f"`events=` is the path of a table of basic events; got {type(events).__name__}.")
        table = Document(os.fspath(events), read_bytes(events))
        # A pattern may have matched the table too.
        documents = [each for each in documents if os.path.realpath(each.name) != os.path.realpath(events)] or documents
    formats = [recognise(document) for document in documents]
    if table is None and formats.count(EVENT_TABLE) == 1 and set(formats) & {FTREX, CUT_SET_LIST}:
        table = documents.pop(formats.index(EVENT_TABLE))
        formats.remove(EVENT_TABLE)
    file_format = _one_format(documents, formats)
    warnings: list[str] = []
    if file_format == MAR_D:
        documents, warnings = with_listed_files(documents)
    return parse_documents(file_format, documents, table, warnings)


def parse_documents(
    file_format: str, documents: Sequence[Document], table: Document | None = None, warnings: Sequence[str] = ()
) -> LogicModel:
    """The model in files that have been read already. Nothing more is opened."""
    if file_format in (FTREX, CUT_SET_LIST):
        read = read_ftrex if file_format == FTREX else read_cut_set_lists
        return read(documents, table)
    if table is not None:
        raise InputError(
            f"{table.name}: {file_format} files have their own basic events. "
            "`events=` is for a cut-set list or an FTREX file, so leave it out."
        )
    if file_format == MAR_D:
        return read_mar_d(documents, warnings)
    return read_saphsolve(documents) if file_format == SAPHSOLVE else parse_model(documents)


def _one_format(documents: Sequence[Document], formats: Sequence[str]) -> str:
    names = {file_format: document.name for document, file_format in zip(documents, formats)}
    if EVENT_TABLE in names:
        raise InputError(
            f"{names[EVENT_TABLE]}: a table of basic events, with no logic. "
            "Give it as `events=`, beside a cut-set list or an FTREX file."
        )
    if len(names) > 1:
        kinds = listing(f"{name} is {file_format}" for file_format, name in names.items())
        raise InputError(f"The files of a model must be in one format, but {kinds}. Give those of one model.")
    return formats[0]


def recognise(document: Document) -> str:
    """The format of a file, from its content. A file that is in none is refused."""
    if not is_workbook(document.content) and (file_format := _text_format(document)):
        return file_format
    with contextlib.suppress(InputError):
        if _is_event_table(document):
            return EVENT_TABLE
    read_grid(document, cut_set_rows.RULE)
    return CUT_SET_LIST


def _text_format(document: Document) -> str | None:
    """Any format but the tables."""
    start = document.content[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<"):
        return OPEN_PSA
    if start.startswith(b"{"):
        return SAPHSOLVE
    lines = [line.strip() for line in decode(document.content, document.name)[0][:_HEAD].splitlines()]
    content = [line for line in lines if line and not line.startswith("*")]
    has_heading = any(line.endswith("=") and not line.endswith("==") for line in content[:2])
    is_saphire = bool(lines) and lines[0].lower().startswith("*saphire")
    if has_heading or is_saphire or parts.is_listing(content[:-1] if len(content) > 1000 else content):
        return MAR_D
    if "ENDTREE" in lines or any(map(_FTREX_LINE.fullmatch, [*lines[:1], *content[:1]])):
        return FTREX
    # Some files of a MAR-D export are empty, or hold only free text.
    return MAR_D if parts.ending(document.name) in parts.ALL_ENDINGS else None


def _is_event_table(document: Document) -> bool:
    """A list may have a column 'event' too, but it starts with a set's number or value."""
    headers = read_grid(document, event_table.RULE).headers
    starts_with_event = squeeze(headers[0]) in ("event", "basicevent", "eventname")
    return starts_with_event or not cut_set_rows.RULE.score(headers)
