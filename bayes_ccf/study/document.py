"""A study file, TOML or a sheet, as tables of checked values that know their place."""

import hashlib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayes_ccf.errors import InputError, listing, nearest
from bayes_ccf.files import PathLike, decode, read_bytes
from bayes_ccf.study import keys
from bayes_ccf.tables.loading import read_sheet
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.workbook import is_workbook

_SECTIONS = ("defaults", "tree", "group")
_HEADER = re.compile(r"\s*(\[\[?)\s*(\w+)\s*(?:\.\s*(\w+)[^\]]*)?\]")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*[=.]""")
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA = re.compile(r"\d+,\d+([eE][+-]?\d+)?")
_TREE_COLUMNS = {(f"tree_{key}" if key in keys.GROUP else key): key for key in keys.TREE} | {"tree": "files"}
_HEAD_COLUMNS = [key for key in keys.HEAD if key not in keys.GROUP]


@dataclass
class Table:
    """`refused` are the keys whose values were wrong. They are reported already."""

    place: str
    places: dict[str, str] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)

    def at(self, key: str = "") -> str:
        return self.places.get(key, self.place)


@dataclass
class Document:
    path: Path
    checksum: str
    head: Table
    defaults: Table
    tree: Table | None = None
    groups: list[Table] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def put(self, table: Table, known: Mapping[str, keys.Kind], key: str, value: Any, is_cell: bool = False) -> None:
        try:
            if key not in known:
                match = nearest(key, known)
                raise InputError(
                    "Unknown key. " + (f"Did you mean '{match}'?" if match else f"Known: {listing(known, 40)}.")
                )
            if table is self.defaults and key in keys.OWN:
                raise InputError("This belongs to one group, so it can have no default. Move it there.")
            value = known[key].check(known[key].parse(value) if is_cell else value)
            if table.values.setdefault(key, value) != value:
                raise InputError(f"It is {table.values[key]!r} in an earlier row, and a study has one. Keep one.")
        except InputError as error:
            table.refused.add(key)
            self.faults.append(f"{table.at(key)}: {error}")


def read_document(path: PathLike) -> Document:
    content, name = read_bytes(path), str(path)
    found = Document(Path(path), hashlib.sha256(content).hexdigest(), Table(name), Table(name))
    if is_workbook(content) or Path(path).suffix.lower() in (".csv", ".tsv"):
        _from_sheet(found)
    else:
        text, warning = decode(content, name)
        found.warnings += [f"{name} is not UTF-8, so it was read as Windows-1252."] * bool(warning)
        _from_toml(found, text.replace("\r\n", "\n").replace("\r", "\n"))
    if (version := found.head.values.get("format", keys.FORMAT)) > keys.FORMAT:
        raise InputError(f"{name}: it has format {version}, from a newer release. Upgrade bayes-ccf.")
    return found


def _lines(text: str) -> dict[tuple[str, int, str], int]:
    """The line of each section, its number and key. tomllib keeps none; a key that is missed just goes without."""
    found: dict[tuple[str, int, str], int] = {}
    section, groups, is_nested = "", 0, False
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            section, is_nested = header[2], bool(header[3])
            groups += section == "group" and not is_nested
            found.setdefault((section, groups * (section == "group"), header[3] or ""), number)
            found.setdefault(("", 0, section), number)
        elif not is_nested and (key := _KEY.match(line)):
            found.setdefault((section, groups * (section == "group"), key[1]), number)
    return found


def _from_toml(document: Document, text: str) -> None:
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{document.path}: not valid TOML: {error}. Text needs straight "quotes", paths forward slashes, and each '
            "group a line [[group]]."
        ) from None
    lines = _lines(text)

    def place(section: str, number: int, key: str, title: str) -> str:
        line = lines.get((section, number, key)) or lines.get((section, number, ""))
        return ", ".join(filter(None, (str(document.path), f"line {line}" * bool(line), title, key and f"key '{key}'")))

    def fill(table: Table, known: Mapping[str, keys.Kind], given: Any, section: str, number: int, title: str) -> Table:
        table.place = place(section, number, "", title)
        if not isinstance(given, dict):
            document.faults.append(f"{table.place}: not a table. Write its keys under a line {title}.")
            return table
        for key, value in given.items():
            table.places[key] = place(section, number, key, title)
            document.put(table, known, key, value)
        return table

    if "format" not in content:
        document.faults.append(f"{document.path}: the format is not stated. Add the first line: format = 1")
    sections = dict.fromkeys(_SECTIONS, keys.Kind(str))  # so that a misspelt one is recognised
    fill(document.head, keys.HEAD | sections, {k: v for k, v in content.items() if k not in sections}, "", 0, "")
    fill(document.defaults, keys.GROUP, content.get("defaults", {}), "defaults", 0, "[defaults]")
    if "tree" in content:
        document.tree = fill(Table(""), keys.TREE, content["tree"], "tree", 0, "[tree]")
    groups = content.get("group", [])
    if not isinstance(groups, list) or not all(isinstance(group, dict) for group in groups):
        raise InputError(*document.faults, f"{place('', 0, 'group', '')}: begin each group with the line [[group]].")
    for number, group in enumerate(groups, 1):
        title = f"group '{group['name']}'" if group.get("name") else f"group {number}"
        document.groups.append(fill(Table(""), keys.GROUP, group, "group", number, title))


def _cell_text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _unclear_numbers(rows: list[list[Any]]) -> set[str]:
    """Such as 1.200, in a sheet that has decimal commas."""
    texts = {cell.strip() for row in rows for cell in row if isinstance(cell, str)}
    unclear = set(filter(_EITHER_MARK.fullmatch, texts))
    return unclear if any(map(_DECIMAL_COMMA.fullmatch, texts - unclear)) else set()


def _from_sheet(document: Document) -> None:
    """A row named `defaults` holds them. The study's own columns and the tree's may be filled in any row."""
    columns = [*keys.GROUP, *_HEAD_COLUMNS, *_TREE_COLUMNS]
    grid, spelt = read_sheet(document.path, columns), {squeeze(name): name for name in columns}
    document.warnings += grid.warnings
    names = [spelt.get(squeeze(header)) for header in grid.headers]
    for index, (header, name) in enumerate(zip(grid.headers, names)):
        if name is None and (header or any(_cell_text(row[index]) for row in grid.rows)):
            match = nearest(header, columns)
            hint = f"Did you mean '{match}'?" if match else "Remarks go in a column named 'note'."
            document.faults.append(f"{grid.name}, column '{header or index + 1}': Unknown key. {hint}")
        elif name is not None and name in names[:index]:
            document.faults.append(f"{grid.name}: there are two columns '{name}'. Keep one.")
    tree, unclear = Table(grid.name), _unclear_numbers(grid.rows)
    for label, row in zip(grid.labels, grid.rows):
        cells = {name: text for name, text in zip(names, map(_cell_text, row)) if name and text}
        title = f", group '{cells['name']}'" if "name" in cells else ""
        group = Table(f"{grid.name}, row {label}{title}")
        if cells.get("name", "").lower().strip("[]") == "defaults":
            group, title = document.defaults, ""
            del cells["name"]
        elif cells.keys() & keys.GROUP.keys():
            document.groups.append(group)
        for column, text in cells.items():
            table, known, key = group, keys.GROUP, column
            if column in _TREE_COLUMNS:
                table, known, key = tree, keys.TREE, _TREE_COLUMNS[column]
            elif column in _HEAD_COLUMNS:
                table, known = document.head, keys.HEAD
            table.places[key] = f"{grid.name}, row {label}{title * (table is group)}, column '{column}'"
            if text in unclear and known[key].parse is not str:
                table.refused.add(key)
                document.faults.append(f"{table.at(key)}: '{text}' may or may not be thousands. Write it with no mark.")
            else:
                document.put(table, known, key, text, is_cell=True)
    document.tree = tree if tree.places else None
