"""The layouts in which codes print their cut sets, read into plain rows.

A set's events may be in the cells to the right of its value, in one cell, or on the rows beneath it. A row with a
name in place of a number holds a total, and starts the list for that top.
"""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from bayes_ccf.errors import InputError
from bayes_ccf.tables.grid import Cell, Grid, HeaderRule
from bayes_ccf.tables.names import squeeze
from bayes_ccf.tables.numbers import readings
from bayes_ccf.trees.formats.tabular import NumberColumn, read_grid, text_at
from bayes_ccf.trees.model import Document

NEGATIONS = ("/", "-", "~", "¬")

# The headers of each column, in small letters and without punctuation. The first that fits is taken.
_HEADERS = {
    "event value": re.compile(r"(basic)?(event|be|input)(prob(ability)?|value|probfreq)"),
    "value": re.compile(r"(cutset|mcs|cs|set)?(prob(ability)?|freq(uency)?|value|unavailability){1,2}(peryear|y|yr)?"),
    "events": re.compile(r"(min(imal)?)?(cutsets?|mcs)(events)?|(basic)?(events?|inputs?)(name|id)?s?[0-9]*"),
    "number": re.compile(r"no|nr|n|number|rank|id|index|(cutset|mcs|cs|set)(no|number|id)|.*tree.*|top|sequence"),
}
_TOTAL = re.compile(r"(grand)?total|sum")
_COUNT_OF_SETS = re.compile(r".*\b[0-9]+ (minimal )?cut ?sets?\b.*", re.IGNORECASE)
_BETWEEN_EVENTS = re.compile(r"\s+AND\s+|[\s,;*&·×∧]+")
_ROW_NUMBER = re.compile(r"(#|cs|mcs|cut ?set)?[ -]?[0-9]+[.)]?", re.IGNORECASE)


@dataclass
class ListedSet:
    """A cut set as it is printed. Each of its `words` is an event, with its mark of negation."""

    place: str
    value: float
    words: list[str] = field(default_factory=list)


@dataclass
class ListedTop:
    """The cut sets of one top, and the total that the list gives for them."""

    name: str
    place: str
    total: float | None = None
    sets: list[ListedSet] = field(default_factory=list)


@dataclass
class PrintedList:
    """One file. `event_values` has each event's own value and its place, if the list prints those."""

    tops: list[ListedTop]
    event_values: dict[str, tuple[float, str]]
    may_be_frequencies: bool
    warnings: list[str]


def _role(header: str) -> str:
    if header.strip().endswith("#"):
        return "number"
    word = squeeze(re.sub(r"\([^%]*\)|\[[^%]*\]", "", header))
    return next((role for role, pattern in _HEADERS.items() if pattern.fullmatch(word)), "")


def _score(headers: list[str]) -> int:
    roles = set(map(_role, headers)) - {""}
    return len(roles) if {"value", "events"} <= roles else 0


RULE = HeaderRule(
    _score,
    lambda seen: (
        "Give an Open-PSA file, SAPHIRE's SAPHSOLVE or MAR-D files, an FTREX file, "
        "or a list of cut sets with the columns 'probability' and 'events'."
    ),
)


def read_listing(document: Document, known_events: Collection[str]) -> PrintedList:
    """The rows of one cut-set list. A cell that holds just one of the `known_events` is never split."""
    grid = read_grid(document, RULE)
    layout = _Layout(grid, known_events)
    default_name = os.path.splitext(os.path.basename(document.name))[0] or "TOP"
    listing = PrintedList([], {}, "freq" in layout.values.header.lower(), grid.warnings)
    for label, row in zip(grid.labels, grid.rows):
        _add_row(listing, layout, row, f"{grid.name}, row {label}", default_name)
    for top in listing.tops:
        if not top.sets:
            raise InputError(f"{top.place}: '{top.name}' has no cut sets. If this row is a set, give it a number.")
        if bare := next((listed for listed in top.sets if not listed.words), None):
            raise InputError(f"{bare.place}: this cut set has no events. List them.")
    if not listing.tops:
        raise InputError(f"{grid.name}: there are no cut sets below the header.")
    return listing


class _Layout:
    """Which columns hold what."""

    def __init__(self, grid: Grid, known_events: Collection[str]) -> None:
        self.known_events = known_events
        headers = grid.headers
        # SAPHIRE starts its header with a comma that the rows do not have.
        if not headers[0] and _fitting_rows(grid, headers[1:]) > _fitting_rows(grid, headers):
            headers = headers[1:]
        roles = _roles(grid, headers)
        if roles.count("value") > 1:
            raise InputError(f"{grid.name}: more than one column could hold the cut sets' values. Keep one.")
        self.values = NumberColumn(grid, roles.index("value"), headers[roles.index("value")])
        self.event_values = None
        if "event value" in roles:
            self.event_values = NumberColumn(grid, roles.index("event value"), headers[roles.index("event value")])
        self.first_event = roles.index("events")
        others = [column for column, header in enumerate(headers) if header and roles[column] != "events"]
        self.width = len(headers)
        self.end_of_events = min((column for column in others if column > self.first_event), default=None)
        self.number = roles.index("number") if "number" in roles else None if headers[0] else 0
        self.later_events = [column for column, role in enumerate(roles) if role == "events"]

    def words(self, row: Sequence[Cell], place: str) -> list[str]:
        """The events on a row."""
        if self.end_of_events is None:
            columns = list(range(self.first_event, len(row)))
        elif any(text_at(row, column) for column in range(self.width, len(row))):
            raise InputError(
                f"{place}: more cells than headers. Put a set's events in one cell, or in the last columns."
            )
        else:
            columns = sorted({*range(self.first_event, self.end_of_events), *self.later_events})
        return [word for column in columns for word in self._split(text_at(row, column)) if word]

    def _split(self, cell: str) -> list[str]:
        name = cell[1:] if cell.startswith(NEGATIONS) else cell
        return [cell] if cell in self.known_events or name in self.known_events else _BETWEEN_EVENTS.split(cell)


def _roles(grid: Grid, headers: Sequence[str]) -> list[str]:
    """Each column's role. One named "Cut set" holds only the sets' numbers, if another has the events."""
    roles = [_role(header) for header in headers]
    if roles.count("events") > 1 and roles.index("events") < roles.index("value"):
        first = roles.index("events")
        texts = [text for row in grid.rows if (text := text_at(row, first))]
        if sum(bool(_ROW_NUMBER.fullmatch(text)) for text in texts) * 2 >= len(texts):
            roles[first] = "number"
    return roles


def _fitting_rows(grid: Grid, headers: Sequence[str]) -> int:
    """How many of the first rows have a number and an event where these headers say."""
    roles = _roles(grid, headers)
    pairs = [(text_at(row, roles.index("value")), text_at(row, roles.index("events"))) for row in grid.rows[:200]]
    return sum(bool(readings(value) and "%" not in value and event and not readings(event)) for value, event in pairs)


def _add_row(listing: PrintedList, layout: _Layout, row: Sequence[Cell], place: str, default_name: str) -> None:
    label = text_at(row, layout.number)
    value = layout.values.read(row, place)
    first_event = text_at(row, layout.first_event)
    is_named = bool(label) and not _ROW_NUMBER.fullmatch(label)
    is_total = any(_TOTAL.fullmatch(squeeze(text)) for text in (label, first_event))
    if is_total or _COUNT_OF_SETS.fullmatch(first_event) or (is_named and not first_event):
        _add_total(listing, label if is_named and not is_total else "", value, place, default_name)
        return
    words = layout.words(row, place)
    if not listing.tops:
        listing.tops.append(ListedTop(default_name, place))
    sets = listing.tops[-1].sets
    event_value = layout.event_values.read(row, place) if layout.event_values else None
    # Beneath a numbered set, a row without a number holds one of its events, and any value there is that event's.
    is_numbered = layout.number is not None
    if label or (value is not None and not is_numbered):
        if value is None:
            raise InputError(f"{place}, column '{layout.values.header}': the cut set has no value. Give it.")
        sets.append(ListedSet(place, value))
    elif not words and value is None:
        return
    elif not sets or (value is not None and len(words) != 1):
        raise InputError(f"{place}: this row has no number, and is not one event of the cut set above it. Number it.")
    elif value is not None:
        event_value = value
    sets[-1].words += words
    if event_value is not None and len(words) == 1:
        earlier, where = listing.event_values.setdefault(words[0], (event_value, place))
        if earlier != event_value:
            raise InputError(f"{place}: '{words[0]}' has another value in {where}. Make them agree.")


def _add_total(listing: PrintedList, name: str, value: float | None, place: str, default_name: str) -> None:
    """A total with a name starts a top. One without belongs to the sets before it, if they have none yet."""
    if not name and listing.tops and listing.tops[-1].total is None:
        listing.tops[-1].total = value
    elif name or not listing.tops:
        listing.tops.append(ListedTop(name or default_name, place, value))
    elif value is not None and value != listing.tops[-1].total:
        raise InputError(f"{place}: a second total. Put each top's name on its total's row, above its cut sets.")
