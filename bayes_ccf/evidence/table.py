"""A grid whose columns are known, read cell by cell with every fault kept."""

import copy
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

from bayes_ccf.errors import MAX_FAULTS_SHOWN, InputError, listing, unknown
from bayes_ccf.evidence import columns, kinds, log_columns, words
from bayes_ccf.evidence.degradation import degradation_pieces
from bayes_ccf.limits import MAX_GROUP_SIZE, MAX_NUMBER
from bayes_ccf.tables.dates import DateColumn
from bayes_ccf.tables.grid import Cell, Grid, Unsaved, as_text
from bayes_ccf.tables.names import first_spellings, near_twins, squeeze, tidy
from bayes_ccf.tables.numbers import NumberStyle, Unreadable, marks_shown, narrow, readings

T = TypeVar("T")
_TEXT_ROLES = {"event", "plant", "shock", "testing", "prior", "failure_mode", "date", "degradation"}
_TEXT_ROLES |= {"component", "id", "group", "result"}


class Table:
    """Column readers return one value per row: None where the cell is empty or at fault."""

    def __init__(
        self, grid: Grid, decimal: str | None, by: str | None, plant_column: str | None, date_order: str | None = None
    ) -> None:
        self.grid = grid
        self.name = grid.name
        self.rows = grid.rows
        self.labels = grid.labels
        self.headers = ["" if re.fullmatch(r"Unnamed: \d+(\.\d+)?", h) else h for h in grid.headers]
        self.warnings = list(grid.warnings)
        self.faults: list[tuple[int, str]] = []
        self.bad_rows: set[int] = set()
        self._date_order = date_order
        self._columns: dict[int, list[Cell]] = {}
        # These two are about the whole file, and its parts share them.
        self._dates: dict[int, DateColumn] = {}
        self._distinct: dict[int, list[Cell]] = {}
        as_log = kinds.roles_as_log(self.headers, self.cells)
        self.kind = columns.LOG if as_log else columns.kind_of(self.headers)
        self.roles = as_log or columns.roles_of(self.headers)
        self.by = None if by is None else self.column_named(by)
        if plant_column is not None:
            chosen = self.column_named(plant_column)
            self.roles = ["plant" if i == chosen else None if r == "plant" else r for i, r in enumerate(self.roles)]
        self._settle_roles()
        self._drop_units()
        marks = {decimal} if decimal else self._decimal_marks()
        self.number_style = NumberStyle(frozenset(marks), grid.delimiter, grid.point_is_usual)
        if hidden := [f"'{self.headers[i]}'" for i, role in enumerate(self.roles) if role and i in grid.hidden_columns]:
            self.warn(f"read the hidden column {listing(hidden, 8)}. To leave a column out, delete it.")

    def column_named(self, name: str) -> int:
        same = [i for i, header in enumerate(self.headers) if header and squeeze(header) == squeeze(name)]
        same = same or [i for i, role in enumerate(self.roles) if role and role == columns.role_of(name)]
        same = same or [i for i, role in enumerate(self.roles) if role == name]
        if not same and name in ("group", "component", "year"):
            same = log_columns.columns_for(name, self.headers)
        if not same:
            raise InputError(f"{self.name}: {unknown('column', name, filter(None, self.headers))}")
        return same[0]

    def _settle_roles(self) -> None:
        used = columns.USED[self.kind or columns.EVENTS]
        letter = columns.NUMBERED.get(self.kind or "", "no prefix")
        squeezed = [squeeze(header) for header in self.headers]
        first: dict[str, int] = {}
        for i, (header, role) in enumerate(zip(self.headers, self.roles)):
            yields = role is not None and self.roles.count(role) > 1 and (
                squeezed[i] == "independentevents" or (squeezed[i] == "cccg" and not self.is_numeric(i))
            )  # fmt: skip
            if role is None:
                self._check_note(i)
            elif yields:  # CCCG holds the groups' names, or an adjusted count stands beside the raw one
                self.roles[i] = None
            elif role not in used and not columns.numbered([role], letter):
                self.roles[i] = None
                is_label = self.kind == columns.TEST_SHEET or (self.kind == columns.SIZES and not self.is_numeric(i))
                if role not in columns.HARMLESS_AS_NOTES and not is_label and self.is_filled(i):
                    remedy = "Give it with `exposure=`" if role in ("demands", "hours") else "Rename or remove it"
                    self.file_fault(f"column '{header}' has no meaning in this {self.kind}. {remedy}.")
            elif first.setdefault(role, i) != i:
                self.file_fault(f"columns '{self.headers[first[role]]}' and '{header}' both give {role}. Keep one.")

    def check_is_log(self) -> None:
        if self.kind != columns.LOG:
            raise InputError(
                f"{self.name} is not a log of components, but this kind of table: {self.kind}. A log has a 'date' and "
                "a 'component' column, and one component's failure in each row."
            )

    def is_filled(self, column: int) -> bool:
        return any(as_text(cell).lower() not in words.EMPTY for cell in set(self.cells(column)))

    def is_numeric(self, column: int) -> bool:
        return all(not isinstance(cell, str) or not cell or readings(cell) for cell in set(self.cells(column)))

    def _check_note(self, column: int) -> None:
        header = self.headers[column]
        if not header or column == self.by or self.kind == columns.TEST_SHEET or columns.role_of(header):
            return
        twin = re.fullmatch(r"(.+)\.[0-9]", header)  # how pandas renames a repeated header
        if twin and twin[1] in self.headers and columns.role_of(twin[1]):
            self.file_fault(f"columns '{twin[1]}' and '{header}' both give {columns.role_of(twin[1])}. Keep one.")
        elif (role := columns.qualified_role(header)) and role not in _TEXT_ROLES - {"degradation", "shock"}:
            self.file_fault(f"column '{header}' may be in another unit. Call it '{role}', and give plain values.")
        elif (role := columns.lookalike(header)) and role not in self.roles:
            self.warnings.append(f"{self.name}: column '{header}' is kept as a note. Is it meant to be '{role}'?")

    def _drop_units(self) -> None:
        """A first row with nothing but units where the numbers belong."""
        if not self.rows or self.kind == columns.TEST_SHEET:
            return
        cells = {i: as_text(cell).casefold() for i, cell in enumerate(self.rows[0][: len(self.roles)])}
        numeric = {i: cell for i, cell in cells.items() if self.roles[i] not in (None, *_TEXT_ROLES)}
        units = {i: unit for i, cell in numeric.items() if (unit := cell.strip("()[] ")) not in words.EMPTY}
        scaled = [i for i, unit in units.items() if words.OTHER_UNITS.search(unit) and not readings(unit)]
        plain = [i for i, unit in units.items() if all(map(words.UNIT.fullmatch, re.findall(r"\w+", unit)))]
        is_labelled = self.kind == columns.SIZES and any(map(columns.role_of, cells.values()))
        if is_labelled or {*scaled, *plain} != set(units) or not (units or words.EMPTY.issuperset(cells.values())):
            return
        for i in scaled:
            place = f"row {self.labels[0]}, column '{self.title(i)}'"
            raise InputError(f"{self.name}, {place}: '{units[i]}' is another unit. Give plain values, without it.")
        self._keep_rows(range(1, len(self.rows)))

    def _keep_rows(self, indices: Sequence[int]) -> None:
        self.rows = [self.rows[i] for i in indices]
        self.labels = [self.labels[i] for i in indices]
        self._columns = {}

    def _decimal_marks(self) -> set[str]:
        texts: set[str] = set()
        for column, role in enumerate(self.roles):
            if role == "degradation":
                texts.update(p for cell in set(self.cells(column)) for p in degradation_pieces(as_text(cell)))
            elif role and role not in _TEXT_ROLES:
                texts.update(cell for cell in self.cells(column) if isinstance(cell, str))
        return marks_shown(text for text in map(narrow, texts) if "," in text or "." in text)

    def part(self, indices: list[int]) -> "Table":
        """Some of the rows, with no faults yet."""
        part = copy.copy(self)
        part._keep_rows(indices)  # noqa: SLF001
        part.faults = []
        part.bad_rows = set()
        part.warnings = list(self.warnings)
        return part

    def warn(self, message: str) -> None:
        if f"{self.name}: {message}" not in self.warnings:
            self.warnings.append(f"{self.name}: {message}")

    def file_fault(self, message: str) -> None:
        self.faults.append((-1, f"{self.name}: {message}"))

    def fault(self, row: int, column: int | str, message: str) -> None:
        index = self.find(column) if isinstance(column, str) else column
        title = column if index is None else self.title(index)
        self.faults.append((row, f"{self.name}, row {self.labels[row]}, column '{title}': {message}"))
        self.bad_rows.add(row)

    def raise_faults(self) -> None:
        if self.faults:
            lines = [text.replace("\n", " ")[:600] for _, text in sorted(self.faults, key=lambda fault: fault[0])]
            more = len(lines) - MAX_FAULTS_SHOWN
            if more > 0:
                lines[MAX_FAULTS_SHOWN:] = [f"{self.name}: and {more:,} more faults."]
            raise InputError(*lines)

    def title(self, column: int) -> str:
        return self.headers[column] if column < len(self.headers) and self.headers[column] else f"#{column + 1}"

    def find(self, role: str) -> int | None:
        return self.roles.index(role) if role in self.roles else None

    def cells(self, column: int) -> list[Cell]:
        if column not in self._columns:
            self._columns[column] = [row[column] if column < len(row) else "" for row in self.rows]
        return self._columns[column]

    def note_for(self, role: str) -> int | None:
        """The column that would have this role in a log, such as "component" or "year", if it is a note here."""
        return next((i for i in log_columns.columns_for(role, self.headers) if self.roles[i] is None), None)

    def distinct_cells(self, role: int | str) -> list[Cell]:
        """The different cells of a column in the whole file, of which this table may be a part."""
        column = self.find(role) if isinstance(role, str) else role
        if column is None:
            return []
        if column not in self._distinct:
            self._distinct[column] = list(dict.fromkeys(row[column] for row in self.grid.rows if column < len(row)))
        return self._distinct[column]

    def dates(self, column: int) -> DateColumn:
        """How the column writes its dates, as the whole file shows."""
        if column not in self._dates:
            header = self.headers[column]
            order = self._date_order or log_columns.date_order_in(header)
            self._dates[column] = DateColumn(self.distinct_cells(column), order, log_columns.names_days(header))
        return self._dates[column]

    def read(
        self, role: int | str, convert: Callable[[Cell], T], empty: frozenset[str] = words.EMPTY
    ) -> list[T | None]:
        column = self.find(role) if isinstance(role, str) else role
        if column is None:
            return [None] * len(self.rows)
        cells = self.cells(column)
        values: dict[Cell, T | None] = {}
        faults: dict[Cell, str] = {}
        for cell in dict.fromkeys(cells):
            try:
                if isinstance(cell, Unsaved):
                    raise Unreadable(cell.fault)
                values[cell] = None if isinstance(cell, str) and cell.lower() in empty else convert(cell)
            except Unreadable as fault:
                faults[cell] = str(fault)
        for row, cell in enumerate(cells if faults else ()):
            if cell in faults and (row not in self.bad_rows or not words.TOTAL.fullmatch(as_text(cell))):
                self.fault(row, column, faults[cell])
        return list(map(values.get, cells))

    def texts(self, role: int | str) -> list[str | None]:
        return self.read(role, _tidy_text, words.EMPTY - {"na", "none"})  # those two can be names

    def names(self, role: int | str, what: str, typos: bool = True) -> list[str | None]:
        """Texts, with each name in the first of its spellings."""
        texts = self.texts(role)
        spelt = first_spellings(filter(None, dict.fromkeys(texts)))
        if others := [f"'{name}' as '{first}'" for name, first in spelt.items() if name != first]:
            self.warn(f"read the {what} {listing(others, 5)}: they differ only in case, spacing or Unicode form.")
        self.warn_of_twins(dict.fromkeys(spelt.values()), what, typos)
        return [text and spelt[text] for text in texts]

    def warn_of_twins(self, names: Collection[str], what: str, typos: bool = True) -> None:
        if pairs := [f"'{one}' and '{other}'" for one, other in near_twins(names, typos)]:
            more = f" So are {listing(pairs[1:], 4)}." if pairs[1:] else ""
            self.warn(f"{pairs[0]} are taken as two {what}s.{more} If they are one, spell them alike.")

    def cause_column(self) -> int | None:
        notes = {squeeze(self.headers[i]): i for i, role in reversed(list(enumerate(self.roles))) if not role}
        return next((notes[word] for word in words.CAUSE_HEADERS if word in notes), None)

    def cause_names(self) -> list[str]:
        """The cause that each row names, if any. The column stays among the notes."""
        column = self.cause_column()
        if column is None:
            return [""] * len(self.rows)
        names = self.names(column, "cause")
        word = {name: squeeze(name or "") for name in set(names)}
        if "shock" not in self.roles and {"lethal", "nonlethal"} & set(word.values()):
            self.warn(f"column '{self.title(column)}' names causes, not kinds of shock. Is it meant to be 'shock'?")
        return [name if name and word[name] not in words.NO_CAUSE else "" for name in names]

    def numbers(
        self, role: int | str, low: float = 0, high: float = MAX_NUMBER, whole: bool = False, adds_up: bool = False
    ) -> list[float | None]:
        def convert(cell: Cell) -> float:
            value = cell
            if isinstance(value, str):
                value = self._number(value, role, high)
            if not low <= value <= high or (whole and value != math.floor(value)):
                span = f"from {low:g} to {high:g}" if high < MAX_NUMBER or value > high else f"of {low:g} or more"
                raise Unreadable(f"got {as_text(cell)}. Give a {'whole number' if whole else 'number'} {span}.")
            if 0 < value < 1e-100:
                raise Unreadable(f"got {as_text(cell)}, too small to compute with. Write 0.")
            return value + 0.0

        for row in self.merged_rows(role) if adds_up else ():
            self.fault(row, role, words.MERGED)
        return self.read(role, convert)

    def _number(self, text: str, role: int | str, high: float) -> float:
        is_demands = role in ("demands", "n0")
        is_exposure = is_demands or role == "hours"
        value, is_doubtful = self.number_style.read(text, high, is_exposure=is_exposure, is_demands=is_demands)
        if is_doubtful:
            self.warn("commas in numbers were read as thousands marks. If they are not, give `decimal=`.")
        return value

    def merged_rows(self, role: int | str) -> list[int]:
        """The rows whose cell in this column is that of the row above."""
        column = self.find(role) if isinstance(role, str) else role
        merged = self.grid.merged
        return [row for row, label in enumerate(self.labels) if (label, column) in merged] if merged else []

    def sizes(self, whole: bool) -> list[float | None]:
        return self.numbers("group_size", 1, MAX_GROUP_SIZE, whole)

    def choices(self, role: int | str, meanings: Mapping[str, T], expected: str) -> list[T | None]:
        def convert(cell: Cell) -> T:
            word = squeeze(as_text(cell))
            if word not in meanings:
                raise Unreadable(f"got '{as_text(cell)}'. Write {expected}.")
            return meanings[word]

        return self.read(role, convert)

    def one_value(self, role: str, values: list[str | None], what: str) -> str | None:
        """The value of a column that cannot vary within one fit."""
        rows = {value: row for row, value in reversed(list(enumerate(values))) if value is not None}
        distinct = sorted(rows, key=lambda value: rows[value])
        if len(distinct) > 1:
            header = self.title(self.find(role) or 0)
            choose = "Choose one with `failure_mode=`, or fit" if role == "failure_mode" else "Fit"
            message = f'several {what} ({listing(distinct, 6)}) cannot be pooled. {choose} each with `by="{header}"`.'
            self.fault(rows[distinct[1]], role, message)
        return distinct[0] if distinct else None

    def note_columns(self) -> list[int]:
        width = max(map(len, self.rows), default=0)
        named = [i for i, role in enumerate(self.roles) if role is None and self.headers[i]]
        unnamed = {i for i in range(1, width) if i >= len(self.headers) or not self.headers[i]}
        if unnamed:  # one stray cell can have thousands of empty columns before it
            unnamed &= {i for row in self.rows for i, cell in enumerate(row) if cell != ""}
        return sorted([*named, *unnamed])

    def notes(self, without: int | None = None) -> list[str]:
        """Each row's cells that have no role, as one text, but for those of the column `without`."""
        kept = [(self.title(column), column) for column in self.note_columns() if column != without]
        if not kept:
            return [""] * len(self.rows)
        return [
            "; ".join(f"{title}: {as_text(row[i])}" for title, i in kept if i < len(row) and row[i] != "")
            for row in self.rows
        ]

    def check_all_or_none(self, role: int | str, values: Sequence[object], remedy: str) -> None:
        if any(value is not None for value in values):
            for row, value in enumerate(values):
                if value is None and row not in self.bad_rows:
                    self.fault(row, role, f"empty, though other rows have one. {remedy}")


def _tidy_text(cell: Cell) -> str | None:
    return tidy(cell if isinstance(cell, str) else as_text(cell)) or None
