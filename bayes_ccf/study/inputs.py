"""The files and catalogue entries that a study names, each read once."""

import glob
import hashlib
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_ccf.errors import InputError, unknown
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.reader import read, read_groups
from bayes_ccf.files import read_bytes
from bayes_ccf.priors import catalogue
from bayes_ccf.priors.prior import Prior
from bayes_ccf.study import keys
from bayes_ccf.tables.names import spelt_as
from bayes_ccf.trees.formats.reading import expand


class InputCache:
    """Paths are taken from `folder`. `checksums` gathers the SHA-256 of each file, by its name in the study."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.checksums: dict[str, str] = {}
        self._priors: dict[str, Prior] = {}
        self._tables: dict[str, Evidence | dict[str, Evidence | InputError] | InputError] = {}

    def name(self, written: str) -> str:
        """A path as this system spells it. It may have been typed on Windows, or in another Unicode form."""
        forward = written.replace("\\", "/")
        spellings = (written, forward, *(unicodedata.normalize(form, forward) for form in ("NFC", "NFD")))
        existing = (one for one in spellings if os.path.isfile(self.folder / one))
        return os.path.normpath(next(existing, forward))

    def path(self, written: str) -> str:
        """The path of a file from the working folder. The file must exist."""
        name = self.name(written)
        path = str(self.folder / name)
        if path == "-":
            path = os.path.abspath(path)  # This is a file, and not standard input.
        if name not in self.checksums:
            if not os.path.isfile(path):
                raise InputError(f"There is no file {path}. Paths are taken from the study file's folder.")
            self.checksums[name] = hashlib.sha256(read_bytes(path)).hexdigest()
        return path

    def matching(self, written: str) -> list[str]:
        """The paths of the files that a name or a pattern stands for."""
        name = self.name(written)
        if os.path.isfile(self.folder / name) or not glob.has_magic(name):
            return [self.path(name)]
        return expand([self.folder / name])

    def note_read(self, path: str, content: bytes) -> str:
        """Keep the checksum of a file that a reader opened by itself, and return its name in the study."""
        name = os.path.normpath(path)
        if name not in self.checksums or not os.path.isabs(name):
            name = os.path.relpath(path, self.folder)
        self.checksums.setdefault(name, hashlib.sha256(content).hexdigest())
        return name

    def entry(self, written: str) -> str:
        """A catalogue name as the catalogue spells it, or a prior file's path."""
        if name := catalogue.name_of(written.replace("\\", "/")):
            return name
        if not written.lower().endswith(".toml") and not os.path.isfile(self.folder / self.name(written)):
            raise catalogue.not_found(written)
        return self.path(written)

    def prior(self, written: str | Mapping[str, Any]) -> Prior:
        """A prior from the catalogue, from a file, or written out in the study."""
        if not isinstance(written, str):
            return Prior.from_dict({"format": 1, **written})
        if written not in self._priors:
            entry = self.entry(written)
            prior = Prior.load(entry)
            self._priors[written] = prior if catalogue.name_of(entry) else replace(prior, name=self.name(written))
        return self._priors[written]

    def evidence(self, group: str, options: Mapping[str, Any], testing: str | None) -> Evidence:
        """A group's own table, or with `by` the rows of it that have the group's name."""
        reading: dict[str, Any] = {key: options[key] for key in keys.READING if key in options}
        reading["testing"] = testing
        reading["group_size"] = options.get("group_size")
        if "exposure" in options:
            reading["exposure"] = self.path(options["exposure"])
        path = self.path(options["data"])
        by = options.get("by")
        table = self._table(path, by, reading)
        if isinstance(table, dict):
            spelt = spelt_as(group, table)
            table = unknown(f"'{by}' of {path}", group, table) if spelt is None else table[spelt]
        if isinstance(table, InputError):
            raise InputError(*table.faults)
        return table

    def _table(
        self, path: str, by: str | None, reading: dict[str, Any]
    ) -> Evidence | dict[str, Evidence | InputError] | InputError:
        key = repr((path, by, reading))
        if key not in self._tables:
            try:
                self._tables[key] = read_groups(path, by, **reading) if by else read(path, **reading)
            except InputError as error:
                self._tables[key] = error
        return self._tables[key]
