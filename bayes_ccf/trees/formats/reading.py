"""The one way in: paths and patterns to a model, in whichever format the files' content shows."""

from collections.abc import Iterable, Sequence

from bayes_ccf.files import PathLike
from bayes_ccf.trees.formats.open_psa.reader import parse_model
from bayes_ccf.trees.formats.paths import expand, read_documents
from bayes_ccf.trees.formats.saphsolve import read_saphsolve
from bayes_ccf.trees.model import OPEN_PSA, SAPHSOLVE, Document, Model

__all__ = ["expand", "parse_documents", "read_model", "recognise"]

_HEAD = 4096


def read_model(paths: Iterable[PathLike], events: PathLike | None = None) -> Model:
    """The model in these files. `events` is the table of basic events for a cut-set list or an FTREX file."""
    return parse_documents(read_documents(paths))


def parse_documents(documents: Sequence[Document]) -> Model:
    """The model in files that have been read already."""
    if recognise(documents[0]) == SAPHSOLVE:
        return read_saphsolve(documents)
    return parse_model(documents)


def recognise(document: Document) -> str:
    """The format of a file, from its content."""
    head = document.content[:_HEAD].lstrip(b"\xef\xbb\xbf \t\r\n")
    return SAPHSOLVE if head.startswith(b"{") else OPEN_PSA
