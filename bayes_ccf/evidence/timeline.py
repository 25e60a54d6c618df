"""Evidence period by period, for a trend. A period is a calendar year, or the years that one row covers."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.exposure_rows import ExposureDetail
from bayes_ccf.formulas.arrays import Array, settle

if TYPE_CHECKING:
    from bayes_ccf.evidence.evidence import Evidence

_MOST_YEARS = 200


class Period(NamedTuple):
    """The events and exposure of one period. `time` is its year, or the middle one of its years."""

    time: float
    evidence: "Evidence"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where in time the events and the exposure of `evidence` fall."""

    evidence: "Evidence"
    times: Array
    period_of_event: Array
    shares: Array
    """The part of each exposure row that falls in each period, as rows x periods."""
    note: str | None
    """How an exposure was spread over periods that it did not name, if one was."""
    years: tuple[int, int]
    """The first year of the first period, and the last year of the last."""

    def counts(self, size: int) -> Array:
        """n_1..n_m of each period, mapped to this group size, as periods x size."""
        by_period = self.evidence.mapped(size).spread(self.period_of_event, len(self.times))
        return by_period.mean.reshape(len(self.times), size)

    def group_exposure(self, size: int) -> Array:
        """Each period's group demands or hours. They are 0 if the evidence has no exposure."""
        return settle(np.array([amount for _, _, amount in self.evidence.group_exposure(size)]) @ self.shares)

    def periods(self) -> list[Period]:
        whole = replace(self.evidence, exposure_details=(), span=None, log=None, warnings=())
        periods = []
        for index, time in enumerate(self.times.tolist()):
            parts = zip(whole.exposure_rows, self.shares[:, index].tolist())
            rows = tuple((plant, size, amount * share) for (plant, size, amount), share in parts if share)
            events = whole.events.where(self.period_of_event == index)
            periods.append(Period(time, replace(whole, events=events, exposure_rows=rows)))
        return periods


def timeline_of(evidence: "Evidence") -> Timeline:
    """Raises InputError unless every event has a time, and there are at least two periods."""
    events = evidence.events
    _check_dated(evidence)
    details = dated_details(evidence)
    starts = np.array([detail.start for detail in details])
    ends = np.array([detail.end for detail in details])
    edges = _edges(evidence, starts, ends)
    period_of_event = np.searchsorted(edges, events.start, side="right") - 1
    overlaps = np.minimum(ends[:, None], edges[1:]) - np.maximum(starts[:, None], edges[:-1])
    shares = np.maximum(overlaps, 0) / (ends - starts)[:, None]
    times = (edges[:-1] + edges[1:] - 1) / 2

    is_kept = np.ones(len(times), dtype=bool)
    if evidence.unit:
        is_kept = np.array([amount for _, _, amount in evidence.exposure_rows]) @ shares > 0
        if bare := sorted(set(times[period_of_event[~is_kept[period_of_event]]].tolist())):
            years = listing((f"{time:g}" for time in bare), 8)
            raise InputError(f"{evidence.source} has events in {years}, but no exposure then. A trend needs it.")
    if is_kept.sum() < 2:
        raise InputError(f"{evidence.source} covers one period only. A trend needs at least two years.")
    period_of_event = (np.cumsum(is_kept) - 1)[period_of_event]
    first_year = int(edges[:-1][is_kept][0])
    last_year = int(edges[1:][is_kept][-1]) - 1
    note = _note(evidence, details, shares)
    return Timeline(evidence, times[is_kept], period_of_event, shares[:, is_kept], note, (first_year, last_year))


def dated_details(evidence: "Evidence") -> list[ExposureDetail]:
    """The details of each exposure row. One that gives no years is taken to cover the whole record."""
    details = evidence.details()
    if evidence.span is None:
        return details
    start, end = evidence.span
    return [d._replace(start=start, end=end, is_assumed=True) if math.isnan(d.start) else d for d in details]


def _check_dated(evidence: "Evidence") -> None:
    undated = np.flatnonzero(np.isnan(evidence.events.start))
    if evidence.span is None and (len(undated) or not evidence.unit or math.isnan(evidence.details()[0].start)):
        raise InputError(f"{evidence.source} gives no dates or years. A trend needs a 'date' or a 'year' column.")
    if len(undated):
        row = evidence.events.row[undated[0]]
        raise InputError(
            f"{evidence.source}, row {row}: no date or year that can be read. A trend needs one for every event, "
            "written as 2019-03-04, 2019 or 2010-2014."
        )
    if any(math.isnan(detail.start) for detail in dated_details(evidence)):
        raise InputError(f"{evidence.source}: a part of the exposure has no year. A trend needs it.")


def _edges(evidence: "Evidence", starts: Array, ends: Array) -> Array:
    """Where the periods begin and end: at each New Year, unless an event could lie on either side of it."""
    bounds = [*starts, *ends, *(evidence.span or ())]
    first, last = math.floor(min(bounds)), math.ceil(max(bounds))
    if last - first > _MOST_YEARS:
        raise InputError(
            f"{evidence.source} runs from year {first} to {last - 1}. Give the events and the exposure the same kind "
            "of time: calendar dates and years, or day numbers and years counted from 0."
        )
    edges = np.arange(first, last + 1.0)
    events = evidence.events
    is_long = events.end - events.start > 1
    for start, end in set(zip(events.start[is_long], events.end[is_long])):
        edges = edges[(edges <= start) | (edges >= end)]
    return edges


def _note(evidence: "Evidence", details: list[ExposureDetail], shares: Array) -> str | None:
    if assumed := [detail for detail in details if detail.is_assumed]:
        first = math.floor(min(detail.start for detail in assumed))
        last = math.ceil(max(detail.end for detail in assumed)) - 1
        return (
            f"The {evidence.unit} have no years, so they were spread evenly from the first record, in {first}, to the "
            f"last, in {last}. If the use of the components changed, give the exposure a 'year' column."
        )
    if ((shares > 0).sum(axis=1) > 1).any():
        return f"The {evidence.unit} of a row that covers several years were spread evenly over them."
    return None
