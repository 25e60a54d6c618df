"""A study that is written as a sheet: a row is a group, and the keys are columns.

A row named `defaults` holds those. The keys of the whole study, of its tree and of its records may be in any row.
Numbers, units and empty cells are read by the event reader's rules.
"""

import re
from typing import NamedTuple

from bayes_ccf.errors import listing, nearest
from bayes_ccf.evidence import words
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.study import keys
from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.values import NumberReader, ValueKind
from bayes_ccf.tables.grid import Cell, Grid, as_text
from bayes_ccf.tables.loading import read_sheets
from bayes_ccf.tables.names import name_key, squeeze, tidy
from bayes_ccf.tables.numbers import NumberStyle, marks_shown, narrow, readings

_KEYS_OF = {"group": keys.GROUP, "head": keys.HEAD, "tree": keys.TREE, "records": keys.RECORDS}
_REMARKS = re.compile(
    r"(note|remark|comment|description|reference|justification|bemerkung(en)?|remarque|kommentar)s?\d*"
)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(%))\s*")
_HOURS = re.compile(r"(in )?(h|hrs?|hours?)")
_DAYS = re.compile(r"(in )?(d|days?)")
_PER = {
    HOURS: re.compile(r"(1 ?/|/|per) ?(h|hr|hour)"),
    DEMANDS: re.compile(r"(1 ?/|/|per) ?(d|demand)"),
}
_PER_EITHER = re.compile(rf"({_PER[HOURS].pattern}|{_PER[DEMANDS].pattern}|,? or |, )+")
_UNITLESS = re.compile(r"text|name|list|unit|optional|required|1|0 ?(-|–|to|\.\.) ?1")


class _Column(NamedTuple):
    """The key that a column holds, and the kind of section that has that key."""

    section: str
    key: str

    @property
    def kind(self) -> ValueKind:
        return _KEYS_OF[self.section][self.key]


def _columns_by_name() -> dict[str, _Column]:
    """A key goes by its own name, unless a group has that key too: the tree's `mission_time` is `tree_mission_time`."""
    columns: dict[str, _Column] = {}
    for section, known in _KEYS_OF.items():
        for key in known:
            columns.setdefault(key, _Column(section, key))
            if section in ("tree", "records"):
                columns[f"{section}_{key}"] = _Column(section, key)
    return columns | {"tree": _Column("tree", "files"), "records": _Column("records", "failures")}


_COLUMNS = _columns_by_name()
_BY_SPELLING = {squeeze(name): column for name, column in _COLUMNS.items()}
_NAME = _Column("group", "name")
_NOTE = _Column("group", "note")


def fill_from_sheets(study: StudyFile) -> None:
    """Put the groups of every sheet of the file in `study`."""
    grids = read_sheets(study.path, _COLUMNS)
    for grid in _study_sheets(study, grids):
        # The key `encoding` is about a group's data, so it is no remedy for the study's own file.
        study.warnings += [warning.replace("give `encoding=`", "save it as UTF-8") for warning in grid.warnings]
        _SheetReader(study, grid).read()


def _study_sheets(study: StudyFile, grids: list[Grid]) -> list[Grid]:
    """The sheets that hold groups or settings. A workbook may hold the groups' data as well."""
    data_sheets = {
        f"sheet '{name_key(as_text(cell))}'"
        for grid in grids
        for index, header in enumerate(grid.headers)
        if squeeze(header).endswith("sheet")
        for cell in (row[index] for row in grid.rows)
    }

    def holds_data(grid: Grid) -> bool:
        title = grid.name.rpartition(", sheet '")[2].removesuffix("'")
        return f"sheet '{name_key(title)}'" in data_sheets

    def is_study(grid: Grid) -> bool:
        columns = [_BY_SPELLING.get(squeeze(header)) for header in grid.headers if header]
        return _NAME in columns or all(column and not _is_about_a_group(column) for column in columns)

    others = [grid for grid in grids if not holds_data(grid)]
    chosen = [grid for grid in others if is_study(grid)] or grids[:1]
    if left := [grid.name for grid in others if not any(grid is one for one in chosen)]:
        study.warnings.append(f"{listing(left, 5)}: not read as groups, as there is no column 'name'.")
    return chosen


def _is_about_a_group(column: _Column) -> bool:
    """The seed and the draws are the whole study's, unless their row is a group's."""
    return column.section == "group" and column.key not in keys.RUN


def _is_empty(cell: Cell, column: _Column | None = None) -> bool:
    text = tidy(as_text(cell)).lower()
    if column == _NAME and text in ("na", "none", "null"):
        return False
    return text in words.EMPTY


class _SheetReader:
    def __init__(self, study: StudyFile, grid: Grid) -> None:
        self.study = study
        self.grid = grid
        self.q_total_unit: str | None = None
        self.columns: list[_Column | None] = []
        for index, header in enumerate(grid.headers):
            self.columns.append(self._column(index, header))
        texts = {
            narrow(cell)
            for row in grid.rows
            for column, cell in zip(self.columns, row)
            if column and column.kind.is_numeric and isinstance(cell, str)
        }
        marks = marks_shown(text for text in texts if "," in text or "." in text)
        self.numbers = NumberReader(NumberStyle(frozenset(marks), grid.delimiter, grid.point_is_usual))

    def read(self) -> None:
        rows = list(zip(self.grid.labels, self.grid.rows))
        if rows and self._is_row_of_units(rows[0][1]):
            label, row = rows.pop(0)
            for header, column, cell in zip(self.grid.headers, self.columns, row):
                if column and column.kind.is_numeric:
                    self._check_unit(column, as_text(cell), f"row {label}, column '{header}'")
        for label, row in rows:
            self._read_row(label, row)

    def _column(self, index: int, header: str) -> _Column | None:
        """What a column holds. None if it holds nothing, or is at fault."""
        cells = [row[index] for row in self.grid.rows]
        with_unit = _WITH_UNIT.fullmatch(header[:100])
        name = with_unit[1] if with_unit else header
        column = _BY_SPELLING.get(squeeze(name))
        if _REMARKS.fullmatch(squeeze(name)):
            return _NOTE
        if column is None:
            self._check_unknown(index, header, cells)
        elif column in self.columns:
            self.study.faults.append(f"{self.grid.name}: there are two columns '{column.key}'. Keep one.")
        elif with_unit and column.kind.is_numeric:
            self._check_unit(column, with_unit[2] or with_unit[3] or "", f"column '{header}'")
        if column and index in self.grid.hidden_columns:
            self.study.warnings.append(
                f"{self.grid.name}: read the hidden column '{header}'. To leave it out, delete it."
            )
        return column

    def _check_unknown(self, index: int, header: str, cells: list[Cell]) -> None:
        is_unnamed = not header or header.startswith("Unnamed: ")
        is_row_number = index == 0 and all(as_text(cell).isdecimal() for cell in cells)
        if (is_unnamed and all(map(_is_empty, cells))) or (is_row_number and (is_unnamed or header in ("#", "No."))):
            return
        match = nearest(header[:60], _COLUMNS)
        hint = f"Did you mean '{match}'? " if match else ""
        self.study.faults.append(
            f"{self.grid.name}, column '{header or index + 1}': Unknown key. {hint}Remarks go in a column named 'note'."
        )

    def _is_row_of_units(self, row: list[Cell]) -> bool:
        """Whether a row has words but no number where the numbers belong, and names no group."""
        cells = [(column, as_text(cell)) for column, cell in zip(self.columns, row) if column and column != _NOTE]
        numeric = [text for column, text in cells if column.kind.is_numeric and not _is_empty(text)]
        others = [text for column, text in cells if not column.kind.is_numeric]
        has_number = any(readings(text) and text != "1" for text in numeric)
        return (
            not has_number
            and all(_is_plain_unit(text) or text[0] in "([" for text in others)
            and bool(numeric or any(others))
        )

    def _check_unit(self, column: _Column, written: str, place: str) -> None:
        """Refuse a unit that the key's values are not in."""
        unit = tidy(written).lower().strip("()[] ")
        if column.key == "q_total" and _PER_EITHER.fullmatch(unit):
            per = [name for name, form in _PER.items() if form.search(unit)]
            self.q_total_unit = per[0] if len(per) == 1 else None
            return
        if column.kind.is_exposure and column.key != "demands":
            is_right = bool(_HOURS.fullmatch(unit)) or unit in words.EMPTY
        elif column.key == "window":
            is_right = bool(_DAYS.fullmatch(unit)) or unit in words.EMPTY
        else:
            is_right = _is_plain_unit(unit) and not _HOURS.fullmatch(unit)
        if not is_right:
            self.study.faults.append(
                f"{self.grid.name}, {place}: '{unit}' may be another unit. "
                f"Call the column '{column.key}', and give plain values: probabilities as fractions, and times in "
                f"{'days' if column.key == 'window' else 'hours'}."
            )

    def _read_row(self, label: str, row: list[Cell]) -> None:
        cells = [
            (header, column, cell)
            for header, column, cell in zip(self.grid.headers, self.columns, row)
            if column and not _is_empty(cell, column)
        ]
        row_place = f"{self.grid.name}, row {label}"
        name = next((as_text(cell) for _, column, cell in cells if column == _NAME), "")
        remarks = [as_text(cell) for _, column, cell in cells if column == _NOTE]
        cells = [(header, column, cell) for header, column, cell in cells if column != _NOTE]
        is_defaults = squeeze(name) == "defaults"
        group_place = f"{row_place}, group '{name}'" if name and not is_defaults else row_place
        group = Section(group_place)
        if is_defaults:
            group = self.study.defaults
            cells = [(header, column, cell) for header, column, cell in cells if column != _NAME]
        elif any(_is_about_a_group(column) for _, column, _ in cells):
            self.study.groups.append(group)
            if remarks:
                group.values["note"] = "; ".join(remarks)
        else:
            group = self.study.head
        for header, column, cell in cells:
            section = group if column.section == "group" else self._shared_section(column.section)
            place = group_place if column.section == "group" else row_place
            section.places[column.key] = f"{place}, column '{header}'"
            self.study.put(section, _KEYS_OF[column.section], column.key, cell, self.numbers)
            if column.key == "q_total":
                section.q_total_unit = self.q_total_unit

    def _shared_section(self, name: str) -> Section:
        """The study's head, tree or records. The last two exist only once one of their cells is filled."""
        if getattr(self.study, name) is None:
            setattr(self.study, name, Section(self.grid.name))
        section: Section = getattr(self.study, name)
        return section


def _is_plain_unit(text: str) -> bool:
    """Whether a text says only that a column holds counts, fractions or words."""
    unit = tidy(text).lower().strip("()[] ")
    if unit in words.EMPTY or _UNITLESS.fullmatch(unit):
        return True
    parts = re.findall(r"\w+", unit)
    return bool(parts) and not words.OTHER_UNITS.search(unit) and all(map(words.UNIT.fullmatch, parts))
