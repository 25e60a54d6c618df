"""Evidence from several steps of an update, as one."""

from dataclasses import fields, replace

import numpy as np

from bayes_ccf.evidence.events import Events, EventsBuilder
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_rows import ExposureDetail
from bayes_ccf.evidence.timeline import dated_details
from bayes_ccf.evidence.times import overall_span
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.formulas.exposure import DEMANDS, STAGGERED


def no_evidence(testing: str | None = None) -> Evidence:
    """For a result from generic data alone."""
    return Evidence(EventsBuilder().build(), testing=scheme_named(testing), source="no plant data")


def is_absent(evidence: Evidence) -> bool:
    """Whether there are no plant data at all, not even a group or an exposure with no events."""
    return not (len(evidence.events) or len(evidence.records) or evidence.unit or evidence.sizes or evidence.checksum)


def with_sizes(evidence: Evidence, target: int) -> Evidence:
    """With every group size that the table left open filled in. A log's own records are not kept."""
    evidence.check_fits(target)
    events = replace(evidence.events, size=np.where(np.isnan(evidence.events.size), target, evidence.events.size))
    filled = zip(evidence.exposure_rows, evidence.group_exposure(target))
    rows = tuple((plant, float(size), amount) for (plant, _, amount), (_, size, _) in filled)
    sizes = {*evidence.sizes, *events.size.tolist(), *(row[1] for row in rows)}
    return replace(evidence, events=events, exposure_rows=rows, sizes=tuple(sorted(sizes)), columns_size=None, log=None)


def weighted(evidence: Evidence, weight: float) -> Evidence:
    """As if there had been `weight` times the events, in `weight` times the exposure."""
    return replace(
        evidence,
        events=replace(evidence.events, count=evidence.events.count * weight),
        exposure_rows=tuple((plant, size, amount * weight) for plant, size, amount in evidence.exposure_rows),
        exposure_details=_as_group_exposure(evidence),
        records=evidence.records * [1, 1, weight],
        log=None,
    )


def at_plant(evidence: Evidence, plant: str) -> Evidence:
    return replace(
        evidence,
        events=replace(evidence.events, plant=np.full(len(evidence.events), plant, dtype=object)),
        exposure_rows=tuple((plant, *row[1:]) for row in evidence.exposure_rows),
        plants=(plant,),
        log=None,
    )


def why_apart(earlier: Evidence, later: Evidence) -> str | None:
    """Why one likelihood cannot hold both, if it cannot."""
    if is_absent(earlier) or is_absent(later):
        return None
    if bool(len(earlier.records)) != bool(len(later.records)):
        return "only one of them is of subpopulation records"
    if earlier.unit != later.unit:
        return "only one of them has an exposure"
    differ = (earlier.testing == STAGGERED) != (later.testing == STAGGERED)
    if differ or (earlier.testing != later.testing and earlier.unit in (None, DEMANDS)):
        return "their testing schemes differ"
    return None


def merged(earlier: Evidence, later: Evidence) -> Evidence:
    """Both have their sizes filled in."""
    first = earlier.events
    second = later.events
    offsets = {"outcome_event": len(first), "part_outcome": len(first.outcome_event)}
    second = replace(second, **{name: getattr(second, name) + offset for name, offset in offsets.items()})
    columns = {f.name: np.concatenate([getattr(first, f.name), getattr(second, f.name)]) for f in fields(Events)}
    records = np.vstack([earlier.records, later.records])
    kinds, kind = np.unique(records[:, :2], axis=0, return_inverse=True)
    return replace(
        later,
        events=Events(**columns),
        exposure_rows=earlier.exposure_rows + later.exposure_rows,
        exposure_details=_as_group_exposure(earlier) + _as_group_exposure(later),
        span=overall_span(span for span in (earlier.span, later.span) if span),
        log=None,
        unit=earlier.unit or later.unit,
        testing=earlier.testing or later.testing,
        sizes=tuple(sorted({*earlier.sizes, *later.sizes})),
        plants=tuple(sorted({*earlier.plants, *later.plants})),
        source=earlier.source if is_absent(later) else f"{earlier.source} and {later.source}",
        checksum=" + ".join(filter(None, (earlier.checksum, later.checksum))) or None,
        records=np.column_stack([kinds, np.bincount(kind.ravel(), records[:, 2], len(kinds))]),
    )


def _as_group_exposure(evidence: Evidence) -> tuple[ExposureDetail, ...]:
    """The exposure's details, each with its own years, and no longer to be converted from its components'."""
    return tuple(detail._replace(components_total=np.nan) for detail in dated_details(evidence))
