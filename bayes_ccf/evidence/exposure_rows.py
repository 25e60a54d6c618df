"""The exposure of evidence, row by row, and how a group's follows from that of its components."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_ccf.evidence.events import Events
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.exposure import DEMANDS, STAGGERED

ExposureRow = tuple[str, float, float]
"""Plant, group size (NaN for that of the events), and demands or hours."""


class ExposureDetail(NamedTuple):
    """What else is known of an exposure row. A number that is not known is NaN."""

    start: float = math.nan
    end: float = math.nan
    """The time that the row covers, in years: 2019 is from 2019.0 to 2020.0."""
    components_total: float = math.nan
    """The sum over the group's components, if the exposure was given by component."""
    is_assumed: bool = False
    """Whether the row gave no years, and `start` and `end` are those of its events."""


def from_components(
    rows: Sequence[ExposureRow], details: Sequence[ExposureDetail], events: Events, testing: str | None, unit: str
) -> tuple[ExposureRow, ...]:
    """The rows with the group's exposure worked out from its components' total.

    Hours and non-staggered demands are the total divided by the group size. Staggered demands are the scheduled
    tests: the total, less the m - 1 tests that each event prompted.
    """
    totals = np.array([detail.components_total for detail in details])
    if (testing, unit) == (STAGGERED, DEMANDS):
        amounts = np.maximum(totals - _prompted_tests(rows, details, events), 0)
    else:
        amounts = totals / [size for _, size, _ in rows]
    return tuple((plant, size, amount) for (plant, size, _), amount in zip(rows, amounts.tolist()))


def _prompted_tests(rows: Sequence[ExposureRow], details: Sequence[ExposureDetail], events: Events) -> Array:
    """For each row, the tests that the events of its plant, group size and years prompted."""
    failures = events.count * events.total_by_event(events.part_order > 0)
    rows_by_plant: dict[str, list[int]] = {}
    for index, (plant, _, _) in enumerate(rows):
        rows_by_plant.setdefault(plant, []).append(index)
    events_by_kind: dict[tuple[str, float, float], float] = {}
    sizes = np.nan_to_num(events.size)
    years = np.nan_to_num(np.floor(events.start), nan=-1)
    for plant, size, year, number in zip(events.plant, sizes.tolist(), years.tolist(), failures.tolist()):
        events_by_kind[plant, size, year] = events_by_kind.get((plant, size, year), 0.0) + number

    prompted = np.zeros(len(rows))
    for (plant, size, year), number in events_by_kind.items():
        # Each step narrows the rows only if some are left. Those that are left share the tests in proportion.
        chosen = rows_by_plant.get(plant) or list(range(len(rows)))
        chosen = [i for i in chosen if rows[i][1] == size] or chosen
        in_year = [i for i in chosen if details[i].start <= year < details[i].end]
        if sum(details[i].components_total for i in in_year) >= number * rows[chosen[0]][1]:
            chosen = in_year
        total = sum(details[i].components_total for i in chosen)
        for i in chosen if total else ():
            prompted[i] += number * (rows[i][1] - 1) * details[i].components_total / total
    return prompted
