"""From paths and patterns to the bytes of a model's files."""

import glob
import os
from collections.abc import Iterable

from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike, read_bytes
from bayes_ccf.trees.model import Document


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


def read_documents(paths: Iterable[PathLike]) -> list[Document]:
    """The content of each file. There must be at least one, and none may be given twice."""
    documents = []
    seen = set()
    for path in expand(paths):
        if os.path.realpath(path) in seen:
            raise InputError(f"{path}: given twice. Give each file once.")
        seen.add(os.path.realpath(path))
        documents.append(Document(path, read_bytes(path)))
    if not documents:
        raise InputError("Give at least one file of the model.")
    return documents
