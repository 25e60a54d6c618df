"""Whether the events of some evidence agree with its exposure, and with the size of the group."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.events import Cause
from bayes_ccf.formulas.exposure import DEMANDS

if TYPE_CHECKING:
    from bayes_ccf.evidence.evidence import Evidence

_TOO_UNLIKELY = 0.001
"""The chance, at a steady rate, below which years without any event are doubted."""


def check_demands(evidence: "Evidence") -> None:
    """Refuse more events than there were demands to have them on."""
    if evidence.unit != DEMANDS or evidence.mapped_sizes:
        return
    events = evidence.events
    # Unrelated failures of different components can fall on one demand of the group.
    can_share = np.isin(events.part_cause, (Cause.INDEPENDENT, Cause.SEPARATE))
    per_part = (events.part_order > 0) / np.where(can_share, np.nan_to_num(events.size[events.part_event], nan=2), 1)
    needed = events.total_by_event(per_part) @ events.count
    demands = sum(row[2] for row in evidence.exposure_rows)
    if needed > demands * (1 + 1e-9):
        raise InputError(
            f"{evidence.source}: the events need at least {needed:g} demands, but there were {demands:g}. "
            "Check the demands."
        )


def check_unsized(evidence: "Evidence", target: int) -> list[str]:
    """Refuse an event with no group size that cannot have happened in a group of the target size. Gives warnings."""
    events = evidence.events
    unsized = np.isnan(events.size)[events.part_event]
    if not unsized.any():
        return []
    if evidence.log:
        evidence.log.check_components(evidence.source, target)
    order = events.part_order
    short_lethal = (events.part_cause == Cause.LETHAL) & (order > 0) & (order < target)
    wrong = np.flatnonzero(unsized & ((order > target) | short_lethal))
    if len(wrong):
        part = wrong[0]
        how = " in a lethal shock" if short_lethal[part] else ""
        raise InputError(
            f"{evidence.source}, row {events.row[events.part_event[part]]}, column 'group_size': empty, so the "
            f"group is of {target}, but {order[part]} failed{how}. Fill in the size of the group where it happened."
        )
    if evidence.columns_size in (None, target):
        return []
    return [
        f"{evidence.source} has columns for a group of {evidence.columns_size} but no group_size, so its rows "
        f"were taken as groups of {target} and not mapped. Add group_size if that is wrong."
    ]


def with_years_compared(evidence: "Evidence") -> "Evidence":
    """With a warning if an exposure by year leaves out years of the events, or has years that seem to be unlogged."""
    warnings = []
    if years := _years_without_exposure(evidence):
        warnings.append(
            f"{evidence.source} has events in {listing(years, 8)}, for which no exposure is given, so the rates are "
            "too high. Add those years' exposure, or remove their events."
        )
    elif expected := _events_expected_outside(evidence):
        warnings.append(
            f"{evidence.source} has no event in the first or last years of the exposure, where about {expected:.0f} "
            "would be expected. If it does not cover those years, the rates are too low: remove their exposure."
        )
    return replace(evidence, warnings=(*evidence.warnings, *warnings)) if warnings else evidence


def _years_without_exposure(evidence: "Evidence") -> list[int]:
    """The years in which there are events, and which an exposure that is given by year leaves out."""
    covered: dict[str, set[int]] = {}
    for (plant, _, amount), detail in zip(evidence.exposure_rows, evidence.details()):
        if math.isnan(detail.start):
            return []
        covered.setdefault(plant, set()).update(range(int(detail.start), math.ceil(detail.end)) if amount else ())
    events = evidence.events
    is_dated = ~np.isnan(events.start)
    years = set(zip(events.plant[is_dated], events.start[is_dated].astype(int).tolist()))
    anywhere = set().union(*covered.values())
    return sorted({year for plant, year in years if covered and year not in covered.get(plant, anywhere)})


def _events_expected_outside(evidence: "Evidence") -> float:
    """The events expected in the exposure's years outside the table's, or 0 if chance can explain their absence."""
    if evidence.span is None or not evidence.unit:
        return 0
    first, last = math.floor(evidence.span[0]), math.ceil(evidence.span[1])
    rows = zip(evidence.exposure_rows, evidence.details())
    outside = sum(amount for (_, _, amount), detail in rows if detail.end <= first or detail.start >= last)
    inside = (evidence.exposure or 0) - outside
    number = evidence.events.count.sum()
    if outside <= 0 or inside <= 0 or (inside / (inside + outside)) ** number > _TOO_UNLIKELY:
        return 0
    return number * outside / inside
