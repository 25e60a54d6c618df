"""MAR-D's basic events: their values and distributions (.BEI), and the common-cause objects (.BER and .BEC)."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from bayes_ccf.errors import listing
from bayes_ccf.trees.formats.assembly import Faults, StatedEvent, read_value
from bayes_ccf.trees.formats.lines import Line
from bayes_ccf.trees.formats.mar_d.parts import has_value, rows
from bayes_ccf.trees.model import CommonCauseEvent, Document, Node, number

COLUMNS = (
    "Name", "FdT", "UdC", "UdT", "UdValue", "Prob", "Lambda", "Tau", "Mission", "Init", "PF", "UdValue2", "Calc. Prob",
    "Freq", "Analysis Type", "Phase Type", "Project",
)  # fmt: skip
ORDINARY_ANALYSIS = ("", "RANDOM")
_FEWEST_COLUMNS = 11
_MISSION_TIME_TYPE = "3"
_HOUSE_TYPES = {"T": 1.0, "F": 0.0}
_ERROR_FACTOR_LEVEL = 0.95
_MOST_MEMBERS_WITH_SUB_EVENTS = 12


@dataclass(frozen=True)
class EventRow:
    """One line of a .BEI file, by the names of its columns."""

    line: Line
    cells: Mapping[str, str]

    @classmethod
    def parse(cls, line: Line) -> "EventRow":
        """The row on this line. A column that it lacks is empty."""
        cells = line.cells()
        if len(cells) < _FEWEST_COLUMNS or not cells[0]:
            raise line.fault(f"a basic event's row needs the columns {listing(COLUMNS[:_FEWEST_COLUMNS])}.")
        return cls(line, dict.fromkeys(COLUMNS, "") | dict(zip(COLUMNS, cells)))

    def value(self, column: str) -> float:
        """The number in a column."""
        return read_value(self.cells[column], f"'{column}' of '{self.cells['Name']}'", self.line.place)

    def mean(self) -> float:
        """The probability or frequency. Version 7 does not write it, so there it comes from the calculation type."""
        kind = self.cells["FdT"].upper()
        if kind in _HOUSE_TYPES:
            return _HOUSE_TYPES[kind]
        if kind == "I":
            return 0.0
        if has_value(self.cells["Calc. Prob"]):
            return self.value("Calc. Prob")
        if kind in ("1", "N"):
            return self.value("Prob")
        if kind != _MISSION_TIME_TYPE:
            raise self.line.fault(
                f"'{self.cells['Name']}' has the calculation type '{kind}' and no 'Calc. Prob'. Only the types 1 and 3 "
                "are worked out here. Export the model from SAPHIRE 8, or give the event type 1 and its probability."
            )
        if min(self.value("Lambda"), self.value("Mission")) < 0 or self.value("Mission") == 0 < self.value("Lambda"):
            raise self.line.fault(f"'{self.cells['Name']}' needs a 'Lambda' of at least 0, and a 'Mission' above 0.")
        return -math.expm1(-self.value("Lambda") * self.value("Mission"))


def read_events(documents: Iterable[Document], faults: Faults) -> tuple[dict[str, StatedEvent], list[str]]:
    """The events of .BEI files, and warnings of what was left aside."""
    events: dict[str, StatedEvent] = {}
    other_analyses = set()
    lines = [line for line in rows(documents) if line.text.strip().upper() != "^EOS"]
    if len(lines) > 1 and len(lines[-1].cells()) <= COLUMNS.index("Calc. Prob") + 1 < len(lines[-2].cells()):
        raise lines[-1].fault("the last row has fewer columns than the one before. The file may be cut short.")
    for line in lines:
        with faults.gathering():
            row = EventRow.parse(line)
            if row.cells["Analysis Type"].upper() not in ORDINARY_ANALYSIS:
                other_analyses.add(row.cells["Analysis Type"])
                continue
            event = _event(row)
            if (earlier := events.setdefault(event.name, event)) is not event:
                raise line.fault(f"'{event.name}' is already defined ({earlier.place}). Keep one row, for one phase.")
    warning = (
        f"Only the RANDOM values of the basic events were read, and not those for {listing(sorted(other_analyses))}."
    )
    return events, [warning] if other_analyses else []


def _event(row: EventRow) -> StatedEvent:
    cells = row.cells
    mean = row.mean()
    is_initiator = cells["Init"].upper() == "I"
    expression: Node | None = number(mean, row.line.place)
    caution = ""
    if has_value(cells["UdT"]) and mean > 0 and cells["FdT"].upper() not in _HOUSE_TYPES:
        if uncertain := _uncertain(row, mean):
            expression = uncertain
        else:
            caution = (
                "taken as certain. Only a lognormal (L) with an error factor above 1, "
                "a Beta (B) and a Gamma (G) are read as distributions."
            )
    if is_initiator and cells["Freq"].upper() not in ("", "Y"):
        expression = None
        caution = "its frequency is not for a year, so it was left out. Give it with `frequencies=`."
    return StatedEvent(
        cells["Name"],
        mean,
        expression,
        row.line.place,
        is_initiator=is_initiator,
        is_ignored=cells["FdT"].upper() == "I",
        is_common_cause=cells["FdT"].upper() == "R",
        process_flag=cells["PF"].upper(),
        caution=caution,
    )


def _uncertain(row: EventRow, mean: float) -> Node | None:
    """The expression with the event's distribution. For a mission-time event, that is the rate's distribution."""
    place = row.line.place
    if row.cells["FdT"] != _MISSION_TIME_TYPE or not (row.value("Lambda") > 0 and mean < 1):
        return _deviate(row, mean)
    rate = _deviate(row, row.value("Lambda"))
    # The mission time is taken from SAPHIRE's own probability, as the column may be 0 for the project's default.
    hours = number(-math.log1p(-mean) / row.value("Lambda"), place)
    return rate and Node("exponential", (rate, hours), place=place)


def _deviate(row: EventRow, mean: float) -> Node | None:
    kind = row.cells["UdT"].upper()
    spread = row.value("UdValue") if kind in ("L", "B", "G") else 0.0
    args: tuple[float, ...]
    if kind == "L" and spread > 1:
        tag = "lognormal-deviate"
        args = (mean, spread, _ERROR_FACTOR_LEVEL)
    elif kind == "B" and spread > 0 and mean < 1:
        tag = "beta-deviate"
        args = (spread * mean / (1 - mean), spread)
    elif kind == "G" and spread > 0:
        tag = "gamma-deviate"
        args = (spread, mean / spread)
    else:
        return None
    place = row.line.place
    correlation = row.cells["UdC"] if has_value(row.cells["UdC"]) else ""
    name = f"basic-event {row.cells['Name']}"
    return Node(tag, tuple(number(arg, place) for arg in args), name, place=place, correlation=correlation)


def _records(documents: Iterable[Document]) -> Iterator[list[Line]]:
    """The runs of lines that `^EOS` ends."""
    for is_end, lines in itertools.groupby(rows(documents), lambda line: line.text.strip().upper() == "^EOS"):
        if not is_end:
            yield list(lines)


def _check_members(line: Line, name: str, members: Collection[str], events: Collection[str]) -> None:
    if missing := [member for member in members if member not in events]:
        raise line.fault(f"the CCF event '{name}' has the member {listing(missing)}, which is in no .BEI file.")


def common_cause_objects(documents: Iterable[Document], events: Collection[str]) -> Iterator[CommonCauseEvent]:
    """The objects of .BER files, each followed by its sub-events, which stand for named sets of its members."""
    for head, *body in _records(documents):
        cells = head.cells()
        if len(cells) < 7 or not cells[6].isascii() or not cells[6].isdigit() or len(cells[6]) > 3:
            raise head.fault("a CCF object starts: NAME, R, MODEL, STAGGERED, separator, detail, FAILURE CRITERION.")
        name = cells[0]
        separator = cells[4]
        members = _lettered_members(body)
        _check_members(head, name, members.values(), events)
        if not 1 <= int(cells[6]) <= len(members):
            raise head.fault(f"'{name}' has the failure criterion {cells[6]}, but {len(members)} members.")
        yield CommonCauseEvent(name, tuple(members.values()), int(cells[6]), group=name)
        for count in range(2, len(members) + 1) if len(members) <= _MOST_MEMBERS_WITH_SUB_EVENTS else ():
            for letters in itertools.combinations(members, count):
                if (sub_event := name + separator + "".join(letters)) in events:
                    yield CommonCauseEvent(sub_event, tuple(members[each] for each in letters), count, name, True)


def _lettered_members(body: Iterable[Line]) -> dict[str, str]:
    members = {}
    part = ""
    for line in body:
        if line.text.startswith("^"):
            part = line.text.strip().upper()
        elif part == "^FAILEVS":
            cells = line.cells()
            if len(cells) < 2 or cells[0] in members:
                raise line.fault("a member is written as its own letter and its name, such as: A, PUMP-A")
            members[cells[0]] = cells[1]
    return members


def beta_factor_events(documents: Iterable[Document], events: Collection[str]) -> Iterator[CommonCauseEvent]:
    """The compound events of .BEC files that use the beta-factor plug-in. Others are plain events, at their values."""
    for head, *body in _records(documents):
        cells = head.cells()
        if len(cells) > 3 and cells[3].upper() == "PLUGCCFBETA":
            inputs = [cell for line in body for cell in line.cells() if cell]
            members = tuple(inputs[1:-1])  # They lie between a constant and the event that holds the factor.
            _check_members(head, cells[0], members, events)
            yield CommonCauseEvent(cells[0], members, len(members) or None, group=cells[0])
