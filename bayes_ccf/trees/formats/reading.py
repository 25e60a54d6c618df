"""The one way in: paths and patterns to a model, in whichever format the files' content shows."""

import glob
import os
from collections.abc import Iterable, Sequence

from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike, read_bytes
from bayes_ccf.trees.formats.open_psa.reader import parse_model
from bayes_ccf.trees.formats.saphsolve import read_saphsolve
from bayes_ccf.trees.model import OPEN_PSA, SAPHSOLVE, Document, Model

_HEAD = 4096


def expand(paths: Iterable[PathLike]) -> list[str]:
    """The paths, with each pattern replaced by the files that it matches, in the order of their names."""
    files = []
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"A fault tree is read from the paths of its files; got {path!r}.")
        name = os.fspath(path)
        if os.path.lexists(name) or not any(mark in name for mark in "*?["):
            files.append(name)
        elif matches := sorted(filter(os.path.isfile, glob.glob(_pattern(name), recursive=True))):
            files += matches
        else:
            raise InputError(f"{name}: no file matches this pattern. Check the folder and the ending.")
    return files


def _pattern(name: str) -> str:
    """The pattern, in which a folder that exists stands for itself, even if its name has brackets."""
    folder = os.path.dirname(name)
    while folder and not os.path.isdir(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    return glob.escape(folder) + name[len(folder) :]


def read_model(paths: Iterable[PathLike], events: PathLike | None = None) -> Model:
    """The model in these files. `events` is the table of basic events for a cut-set list or an FTREX file."""
    documents = []
    seen = set()
    for path in expand(paths):
        if os.path.realpath(path) in seen:
            raise InputError(f"{path}: given twice. Give each file once.")
        seen.add(os.path.realpath(path))
        documents.append(Document(path, read_bytes(path)))
    return parse_documents(documents)


def parse_documents(documents: Sequence[Document]) -> Model:
    """The model in files that have been read already."""
    if not documents:
        raise InputError("Give at least one file of the model.")
    if recognise(documents[0]) == SAPHSOLVE:
        return read_saphsolve(documents)
    return parse_model(documents)


def recognise(document: Document) -> str:
    """The format of a file, from its content."""
    head = document.content[:_HEAD].lstrip(b"\xef\xbb\xbf \t\r\n")
    return SAPHSOLVE if head.startswith(b"{") else OPEN_PSA
