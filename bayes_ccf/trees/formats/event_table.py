"""The table of basic events that goes with a cut-set list or an FTREX file: CAFTA's own, or any with those columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from bayes_ccf.errors import InputError
from bayes_ccf.tables.grid import Cell, Grid, HeaderRule, is_filled
from bayes_ccf.tables.names import squeeze
from bayes_ccf.trees.formats.assembly import Faults, StatedEvent
from bayes_ccf.trees.formats.mar_d import parts
from bayes_ccf.trees.formats.mar_d.events import read_events
from bayes_ccf.trees.formats.tabular import NumberColumn, read_grid, text_at
from bayes_ccf.trees.model import CommonCauseEvent, Document

# Each column's headers, the likeliest first, in small letters and without punctuation.
HEADERS = {
    "name": ("name", "event", "basicevent", "eventname", "basiceventname", "eventid", "id"),
    "probability": ("calcprob", "probability", "prob", "probfreq", "value", "mean", "unavailability", "p", "q"),
    "frequency": ("frequency", "freq"),
    "label": ("desc", "description", "label"),
    "initiator": ("initiator", "init", "initiatingevent"),
    "symbol": ("sym", "type", "kind"),
    "units": ("units", "unit"),
    "group": ("ccfgroup",),
    "constituents": ("constituents",),
}
_YES = ("i", "ie", "y", "yes", "true", "1", "x", "initiator", "initiatingevent")
_NO = ("", "n", "no", "false", "0")
_INITIATOR_SYMBOLS = ("i", "ie", "initiator", "initiatingevent")
_A_YEAR = ("", "y", "yr", "year", "peryear", "ayear", "1y", "1yr", "1year")


@dataclass
class EventTable:
    """Events by name, with CAFTA's groups: `group_of` for their members, and `constituents` for their CCF events."""

    name: str = ""
    events: dict[str, StatedEvent] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    group_of: dict[str, str] = field(default_factory=dict)
    constituents: dict[str, tuple[str, ...]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def common_cause(self, used: Collection[str]) -> dict[str, CommonCauseEvent]:
        """The CCF events among those that a model uses."""
        events = {name: CommonCauseEvent(name) for name in used if name in self.events}
        events = {name: event for name, event in events.items() if self.events[name].is_common_cause}
        for name, members in self.constituents.items():
            if name in used:
                events[name] = CommonCauseEvent(name, members, len(members), self.group_of.get(members[0], ""), True)
        return events


def columns_of(headers: Sequence[str]) -> dict[str, int]:
    """The position of each column that the headers have."""
    words = [squeeze(header) for header in headers]
    best = {role: next((word for word in known if word in words), None) for role, known in HEADERS.items()}
    return {role: words.index(word) for role, word in best.items() if word}


def _score(headers: list[str]) -> int:
    columns = columns_of(headers)
    return len(columns) if "name" in columns and columns.keys() & {"probability", "frequency"} else 0


RULE = HeaderRule(_score, lambda seen: "A table of basic events needs the columns 'name' and 'probability'.")


def read_event_table(document: Document | None) -> EventTable:
    """A CSV file or a workbook, or a MAR-D .BEI file. With none, the table is empty and has no name."""
    if document is None:
        return EventTable()
    table = EventTable(document.name)
    faults = Faults()
    if parts.ending(document.name) == "BEI":
        table.events, table.warnings = read_events([document], faults)
    else:
        grid = read_grid(document, RULE)
        table.warnings += grid.warnings
        reader = _RowReader(grid)
        for label, row in zip(grid.labels, grid.rows):
            with faults.gathering():
                reader.add(table, row, f"{grid.name}, row {label}")
    faults.stop()
    return table


class _RowReader:
    def __init__(self, grid: Grid) -> None:
        self.columns = columns_of(grid.headers)
        self.width = len(grid.headers)
        words = [squeeze(header) for header in grid.headers]
        for column in self.columns.values():
            if words.count(words[column]) > 1:
                raise InputError(f"{grid.name}: two columns are named '{grid.headers[column]}'. Keep one.")
        self.numbers = {
            role: NumberColumn(grid, column, grid.headers[column])
            for role, column in self.columns.items()
            if role in ("probability", "frequency")
        }

    def add(self, table: EventTable, row: Sequence[Cell], place: str) -> None:
        texts = {role: _printable(text_at(row, self.columns.get(role))) for role in HEADERS}
        if is_filled(row[self.width :]):
            raise InputError(f"{place}: more cells than headers. Name the column, or quote the value.")
        values = {
            role: value for role, column in self.numbers.items() if (value := column.read(row, place)) is not None
        }
        name = texts["name"]
        if len(values) > 1 or (values and not name):
            raise InputError(f"{place}: a row needs a name, and a probability or a frequency but not both.")
        table.labels[name] = texts["label"]
        if texts["group"]:
            table.group_of[name] = texts["group"]
        if members := tuple(member.strip() for member in texts["constituents"].split(",") if member.strip()):
            table.constituents[name] = members
        for role, value in values.items():
            event = _event(texts, value, role == "frequency", place)
            earlier = table.events.setdefault(name, event)
            if (earlier.value, earlier.is_initiator) != (event.value, event.is_initiator):
                raise InputError(f"{place}: '{name}' has another value in {earlier.place}. Keep one.")


def _event(texts: Mapping[str, str], value: float, is_frequency: bool, place: str) -> StatedEvent:
    mark = squeeze(texts["initiator"])
    if mark not in (*_YES, *_NO):
        raise InputError(
            f"{place}: whether it is an initiator is '{texts['initiator']}'. Write yes, or leave it empty."
        )
    is_initiator = is_frequency or mark in _YES or squeeze(texts["symbol"]) in _INITIATOR_SYMBOLS
    if is_initiator and squeeze(texts["units"]) not in _A_YEAR:
        caution = "its frequency is not for a year, so it was left out. Give it with `frequencies=`."
        return StatedEvent(texts["name"], value, None, place, is_initiator=True, caution=caution)
    return StatedEvent.fixed(texts["name"], value, place, is_initiator)


def _printable(text: str) -> str:
    """CAFTA leaves control characters in some cells."""
    return text if text.isprintable() else "".join(filter(str.isprintable, " ".join(text.split()))).strip()
