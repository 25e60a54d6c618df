"""The files and catalogue entries that a study names, each read once."""

import hashlib
import os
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


class Shelf:
    """Paths are taken from `folder`. `files` gathers the SHA-256 of each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, str] = {}
        self._priors: dict[str, Prior] = {}
        self._tables: dict[str, Any] = {}

    def path(self, written: str) -> str:
        name, path = os.path.normpath(written), str(self.folder / written)
        path = os.path.abspath(path) if path == "-" else path  # a file, not standard input
        if name not in self.files:
            if "\0" in path or not os.path.isfile(path):
                raise InputError(f"There is no file {path}. Paths are taken from the study file's folder.")
            self.files[name] = hashlib.sha256(read_bytes(path)).hexdigest()
        return path

    def entry(self, written: str) -> str:
        """A catalogue name as the catalogue spells it, or a prior file's path."""
        if name := catalogue.name_of(written):
            return name
        if not written.lower().endswith(".toml") and not os.path.isfile(self.folder / written):
            raise catalogue.not_found(written)
        return self.path(written)

    def prior(self, written: str | Mapping[str, Any]) -> Prior:
        if not isinstance(written, str):
            return Prior.from_dict({"format": 1, **written})
        if written not in self._priors:
            prior = Prior.load(self.entry(written))
            is_file = not catalogue.name_of(written)
            self._priors[written] = replace(prior, name=os.path.normpath(written)) if is_file else prior
        return self._priors[written]

    def evidence(self, name: str, options: Mapping[str, Any], testing: str | None) -> Evidence:
        """A table, or with `by` the rows of it that have this group's name."""
        reading: dict[str, Any] = {key: options[key] for key in keys.READING if key in options} | {"testing": testing}
        reading |= {"exposure": self.path(options["exposure"])} if "exposure" in options else {}
        path, by = self.path(options["data"]), options.get("by")
        if (key := repr((path, by, reading))) not in self._tables:
            try:
                self._tables[key] = read_groups(path, by, **reading) if by else read(path, **reading)
            except InputError as error:
                self._tables[key] = error
        found = self._tables[key]
        if isinstance(found, dict):
            spelt = name if name in found else spelt_as(name, list(found))
            found = unknown(f"'{by}' of {path}", name, found) if spelt is None else found[spelt]
        if isinstance(found, InputError):
            raise InputError(*found.faults)
        return found
