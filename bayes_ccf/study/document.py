"""A study file, from TOML or from a sheet, as sections of checked values that know their place in it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayes_ccf.errors import InputError, listing, nearest
from bayes_ccf.study import keys
from bayes_ccf.study.values import NumberReader, ValueKind
from bayes_ccf.tables.grid import as_text


@dataclass
class Section:
    """The keys of one group, or of [defaults], [tree], [records] or the head of the file."""

    place: str
    places: dict[str, str] = field(default_factory=dict)
    """Where each key was written, whether or not its value was accepted."""
    values: dict[str, Any] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)
    """The keys whose values were wrong. They are reported already."""
    q_total_unit: str | None = None
    """What a sheet's header, or its row of units, says that `q_total` is per: demands or hours."""

    def at(self, key: str = "") -> str:
        """The place of a key, or else of the section, for a message."""
        return self.places.get(key, self.place)


@dataclass
class StudyFile:
    """All that a study file says. Its mistakes are gathered in `faults`, so that they can be listed at once."""

    path: Path
    checksum: str
    head: Section
    defaults: Section
    tree: Section | None = None
    records: Section | None = None
    groups: list[Section] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def put(
        self, section: Section, known: Mapping[str, ValueKind], key: str, value: Any, cells: NumberReader | None = None
    ) -> None:
        """Check a value and keep it, or note its fault. A sheet gives `cells`, which reads its numbers."""
        numbers = cells or NumberReader()
        try:
            kind = self._kind_of(section, known, key)
            if cells is not None and not kind.is_numeric:
                value = kind.parse(as_text(value), numbers)
            elif kind.is_numeric and isinstance(value, str):
                value = kind.parse(value.strip(), numbers)
            value = kind.check(value)
            if section.values.setdefault(key, value) != value:
                raise InputError(f"It is {section.values[key]!r} in an earlier row, and a study has one. Keep one.")
        except InputError as error:
            self.refuse(section, key, *error.faults)
        self.warnings += [f"{section.at(key)}: {doubt}" for doubt in numbers.doubts]
        numbers.doubts.clear()

    def _kind_of(self, section: Section, known: Mapping[str, ValueKind], key: str) -> ValueKind:
        if key not in known:
            raise InputError(f"Unknown key. {_hint(key, known)}")
        if section is self.defaults and key in keys.WITHOUT_DEFAULT:
            raise InputError("This belongs to one group, so it can have no default. Move it there.")
        return known[key]

    def refuse(self, section: Section, key: str, *faults: str) -> None:
        """Note faults of a key, at the place where it is written: in a group, that may be among the defaults."""
        is_shared = section is self.head or section is self.tree or section is self.records
        is_default = not is_shared and key not in section.places and key in self.defaults.places
        place = (self.defaults if is_default else section).at(key)
        self.faults += [f"{place}: {fault}" for fault in faults]
        section.refused.add(key)

    @contextmanager
    def checking(self, section: Section, key: str = "") -> Iterator[None]:
        """Note an InputError as a fault of this key, and go on."""
        try:
            yield
        except InputError as error:
            self.refuse(section, key, *error.faults)


def _hint(key: str, known: Mapping[str, ValueKind]) -> str:
    homes = {"[tree]": keys.TREE, "[records]": keys.RECORDS, "a [[group]]": keys.GROUP, "the first lines": keys.HEAD}
    if places := [title for title, section in homes.items() if key in section]:
        return f"It belongs in {' or '.join(places)}."
    match = nearest(key[:60], known)
    return f"Did you mean '{match}'?" if match else f"Known: {listing(known, 50)}."
