"""From a log's records of failed components to events.

Records are joined if they are of one plant, group and failure mode, of different components, and dated within
`window` days of the first of them. Records that state different causes stay apart.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

from bayes_ccf.errors import InputError, Note, check_whole, listing
from bayes_ccf.evidence.events import Events
from bayes_ccf.evidence.vectors import degraded_events

NEAR_MISS_DAYS = 31
JOINING_RULE = (
    "Records are one event if they are of one plant, group and failure mode, of different components, dated within "
    "the window of the first of them, and do not state different causes. This rule is this package's own, not a "
    "published one: it proposes the events, and the analyst decides."
)
_LONGEST_WINDOW = 3660


class Record(NamedTuple):
    """One component's failure, or its test. A text that the log does not give is empty, and a size NaN."""

    number: str
    """The plant's own record number, or else the row, as in "row 5"."""
    row: str
    day: int
    date: str
    start: float
    end: float
    """The day's start and end, in years."""
    component: str
    degradation: float
    cause: str
    failure_mode: str
    notes: str
    plant: str
    group: str
    size: float

    def in_group_of(self, size: float, failure_mode: str) -> "Record":
        """The record with its group's size, and with this failure mode if it names none."""
        record = Record._make((*self[:-1], size))  # several times as quick as _replace
        return record if self.failure_mode or not failure_mode else record._replace(failure_mode=failure_mode)


class NearMiss(NamedTuple):
    """Two records of different components that are close in time, and were not joined."""

    earlier: Record
    later: Record
    reason: str

    def __str__(self) -> str:
        pair = [f"{record.component} on {record.date} ({record.number})" for record in (self.earlier, self.later)]
        return f"{' and '.join(pair)}: {self.reason}"


def check_window(window: Any) -> int:
    """The window in days. None stands for the default, the same day."""
    return 0 if window is None else check_whole("The window, in days,", window, 0, _LONGEST_WINDOW)


@dataclass(frozen=True, eq=False)
class Log:
    """Failure records, and the window that joins them. With `states_rule`, its warnings say how they were joined."""

    records: tuple[Record, ...]
    window: int = 0
    states_rule: bool = True

    @cached_property
    def _events_by_stream(self) -> list[list[list[Record]]]:
        """The events of each plant, group and failure mode, in the order of time."""
        streams: dict[tuple[str, str, str], list[Record]] = {}
        for record in self.records:
            streams.setdefault((record.plant, record.group, record.failure_mode), []).append(record)
        return [_joined(streams[key], self.window) for key in sorted(streams)]

    @cached_property
    def joined(self) -> list[list[Record]]:
        """The records of each event, in the order of time."""
        return sorted(itertools.chain.from_iterable(self._events_by_stream), key=lambda records: records[0].day)

    @cached_property
    def near_misses(self) -> list[NearMiss]:
        misses = (miss for events in self._events_by_stream for miss in _near_misses(events, self.window))
        return sorted(misses, key=lambda miss: (miss.earlier.day, miss.later.day))

    def events(self) -> Events:
        """Built column by column, as a log can have a hundred thousand of them."""
        firsts = [records[0] for records in self.joined]

        def of_first(field: str) -> list[Any]:
            return list(map(attrgetter(field), firsts))

        def of_all(field: str, separator: str = ", ") -> list[str]:
            texts = of_first(field)
            for index in multiple:
                texts[index] = distinct([getattr(record, field) for record in self.joined[index]], separator)
            return texts

        multiple = [index for index, records in enumerate(self.joined) if len(records) > 1]
        degradations: list[tuple[float, ...]] = [(value,) for value in of_first("degradation")]
        for index in multiple:
            degradations[index] = tuple(sorted(record.degradation for record in self.joined[index]))
        components = of_all("component")
        columns = {
            **{field: of_first(field) for field in ("plant", "row", "size", "start", "end")},
            "name": [f"{first.date} {names}" for first, names in zip(firsts, components)],
            "notes": of_all("notes", " | "),
            "cause_name": of_all("cause"),
            "date": of_all("date"),
            "components": components,
            "record_numbers": of_all("number"),
        }
        return degraded_events(degradations, columns)

    def near_miss_table(self) -> pd.DataFrame:
        described = attrgetter("number", "date", "component")
        rows = [
            (*described(earlier), *described(later), later.day - earlier.day, reason)
            for earlier, later, reason in self.near_misses
        ]
        columns = ["record", "date", "component", "other_record", "other_date", "other_component", "days_apart"]
        return pd.DataFrame(rows, columns=[*columns, "reason"])

    def summary(self) -> str:
        """How many records gave how many events."""
        multiple = sum(len(records) > 1 for records in self.joined)
        reach = f"within {counted(self.window, 'day')}" if self.window else "of the same day"
        return (
            f"{counted(len(self.records), 'failure record')} gave {counted(len(self.joined), 'event')}, {multiple:,} "
            f"of them with several components. Records {reach} were joined (`window=`)."
        )

    def warnings(self, source: str) -> list[str]:
        messages: list[str] = []
        if self.states_rule:
            rule = "The rule is this package's own, not a published one."
            messages.append(Note(f"{source}: {self.summary()} {rule} 'bayes-ccf events' writes the events, to review."))
        if self.near_misses:
            shown = "; ".join(map(str, self.near_misses[:3]))
            more = f"; and {len(self.near_misses) - 3:,} more" if len(self.near_misses) > 3 else ""
            messages.append(
                f"{source}: {counted(len(self.near_misses), 'near miss', 'near misses')}, counted as separate "
                f"events: {shown}{more}. Check whether they had one cause."
            )
        return messages

    def of_plant(self, plant: str) -> "Log":
        return replace(self, records=tuple(record for record in self.records if record.plant == plant))

    def check_components(self, source: str, target: float) -> None:
        """Refuse a group with more components than its size, which is `target` where the records give none."""
        groups: dict[tuple[str, str], tuple[float, set[str]]] = {}
        members = dict.fromkeys(map(attrgetter("plant", "group", "size", "component"), self.records))
        for plant, group, stated, component in members:
            groups.setdefault((plant, group), (stated, set()))[1].add(component)
        for names, (stated, components) in groups.items():
            size = stated if stated > 0 else target
            if len(components) > size:
                raise InputError(
                    f"{source} names {len(components)} components{where(*names)} ({listing(sorted(components), 8)}), "
                    f"but the group is of {size:g}. If they are of several groups, add a 'group' column. If not, "
                    "spell each component in one way, or correct `group_size=`."
                )

    def to_dict(self) -> dict[str, Any]:
        columns = {name: [record[index] for record in self.records] for index, name in enumerate(Record._fields)}
        return {"records": columns, "window": self.window, "states_rule": self.states_rule}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Log":
        rows = zip(*(saved["records"][name] for name in Record._fields))
        return cls(tuple(itertools.starmap(Record, rows)), saved["window"], saved["states_rule"])


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """Such as "1 event" or "2 events"."""
    return f"1 {singular}" if number == 1 else f"{number:,} {plural or singular + 's'}"


def where(plant: str, group: str) -> str:
    """Such as " in group 'Pumps' at North", or nothing."""
    return (f" in group '{group}'" if group else "") + (f" at {plant}" if plant else "")


def distinct(texts: list[str], separator: str = ", ") -> str:
    """The texts joined, without repeats and blanks."""
    return texts[0] if len(texts) == 1 else separator.join(dict.fromkeys(filter(None, texts)))


def _in_order(records: Iterable[Record]) -> list[Record]:
    """By day, and so that the order of the rows cannot matter. Those that state a cause find each other first."""
    return sorted(records, key=lambda r: (r.day, not r.cause, r.cause, r.component, -r.degradation))


def _joined(records: list[Record], window: int) -> list[list[Record]]:
    """Each record joins the earliest event that can take it, or else starts one."""
    events: list[list[Record]] = []
    first_open = 0
    # An event that has refused a component and cause will always refuse them, so no record looks at it again.
    first_untried: dict[tuple[str, str], int] = {}
    for record in _in_order(records):
        while first_open < len(events) and record.day - events[first_open][0].day > window:
            first_open += 1
        if first_open == len(events):
            events.append([record])
            continue
        index = max(first_open, first_untried.get((record.component, record.cause), 0))
        while index < len(events) and not _can_join(record, events[index]):
            index += 1
        if index == len(events):
            events.append([])
        events[index].append(record)
        first_untried[record.component, record.cause] = index + 1
    return events


def _can_join(record: Record, event: list[Record]) -> bool:
    return not any(other.component == record.component or _differ_in_cause(record, other) for other in event)


def _differ_in_cause(one: Record, other: Record) -> bool:
    return bool(one.cause and other.cause and one.cause != other.cause)


def _near_misses(events: list[list[Record]], window: int) -> Iterator[NearMiss]:
    """Each record with the latest one before it of each other component, if that is near and of another event."""
    reach = max(window, NEAR_MISS_DAYS)
    numbered = [(record, number) for number, records in enumerate(events) for record in records]
    latest: dict[str, tuple[Record, int]] = {}
    for record, number in sorted(numbered, key=lambda pair: pair[0].day):
        latest.pop(record.component, None)
        for other, other_number in reversed(latest.values()):
            if record.day - other.day > reach:
                break
            if other_number != number:
                yield NearMiss(other, record, _why_apart(other, record, window))
        latest[record.component] = (record, number)


def _why_apart(earlier: Record, later: Record, window: int) -> str:
    return _reason(later.day - earlier.day, _differ_in_cause(earlier, later), window)


@lru_cache(maxsize=256)
def _reason(days: int, causes_differ: bool, window: int) -> str:
    apart = f"{counted(days, 'day')} apart" if days else "the same day"
    if causes_differ:
        return f"{apart}, with different causes"
    return apart if days > window else f"{apart}, but one is part of another event"
