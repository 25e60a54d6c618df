"""A test of whether failures that are pooled over the years came at a steady rate.

With no trend, an event's period is a draw from the periods in proportion to their exposure. The statistic is the sum
of the events' times, which is the score of a log-linear trend. Events count as they were recorded, and only against
the exposure of their own plant and group size, so neither mapping nor a changing fleet can pass for a trend.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.errors import InputError, Note
from bayes_ccf.evidence.timeline import Timeline
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.trend_limits import why_no_trend
from bayes_ccf.formulas.arrays import Array

UNLIKELY = 0.01
"""The two-sided p-value below which a trend is reported."""
_WORTH_SIMULATING = 0.1
_REPLICATES = 10_000
_MOST_SIMULATED = 300
"""With more events than this, the statistic is taken as normal."""


class Drift(NamedTuple):
    """The test's result for one kind of failure."""

    is_rising: bool
    p: float


class _Strata(NamedTuple):
    """Populations within which the periods are compared."""

    of_event: Array
    chances: Array
    """With no trend, the chance that an event falls in each period, as strata x periods."""


def _strata(timeline: Timeline, size: int) -> _Strata:
    """By plant and group size, as far as the exposure tells them apart. With none, all the events stand for it."""
    evidence = timeline.evidence
    events = evidence.events
    rows = evidence.exposure_rows
    by_plant = all(plant for plant, _, _ in rows) and all(events.plant)
    by_size = not (any(math.isnan(stated) for _, stated, _ in rows) or np.isnan(events.size).any())
    numbers: dict[tuple[str, float], int] = {}

    def stratum(plant: str, group_size: float) -> int:
        return numbers.setdefault((plant if by_plant else "", group_size if by_size else 0), len(numbers))

    of_event = np.array(list(map(stratum, events.plant, events.size)), dtype=int)
    of_row = np.array([stratum(plant, stated) for plant, stated, _ in rows], dtype=int)
    exposure = np.zeros((len(numbers), len(timeline.times)))
    if rows:
        by_row = np.array([group_size * amount for _, group_size, amount in evidence.group_exposure(size)])
        np.add.at(exposure, of_row, by_row[:, None] * timeline.shares)
    else:
        failures = events.count * events.applicability * events.total_by_event(events.part_order > 0)
        np.add.at(exposure, (of_event, timeline.period_of_event), failures)
    totals = exposure.sum(axis=1, keepdims=True)
    return _Strata(of_event, np.divide(exposure, totals, out=np.zeros_like(exposure), where=totals > 0))


def _drift(timeline: Timeline, strata: _Strata, is_of_kind: Array) -> Drift:
    """`is_of_kind` picks the parts of the events that count. An uncertain event counts for its probability."""
    events = timeline.evidence.events
    amounts = events.count * events.applicability * events.total_by_event(is_of_kind)
    is_kept = (amounts > 0) & strata.chances[strata.of_event].any(axis=1)
    stratum = strata.of_event[is_kept]
    # A row is a whole number of like events, each of which counts for 1 at most.
    numbers = np.ceil(np.maximum(events.count, amounts)[is_kept] - 1e-9).clip(1)
    weights = amounts[is_kept] / numbers

    lateness = timeline.times - (strata.chances @ timeline.times)[:, None]
    score = float(amounts[is_kept] @ lateness[stratum, timeline.period_of_event[is_kept]])
    variance = float((numbers * weights**2) @ (strata.chances * lateness**2).sum(axis=1)[stratum])
    if variance < 1e-12:
        return Drift(False, 1.0)
    p = float(2 * special.ndtr(-abs(score) / math.sqrt(variance)))
    if p > _WORTH_SIMULATING or numbers.sum() > _MOST_SIMULATED:
        return Drift(score > 0, p)

    # With few events the normal distribution is too rough in its tails.
    rng = np.random.default_rng(0)
    simulated = np.zeros(_REPLICATES)
    for its_stratum, weight, number in sorted(zip(stratum, weights, numbers)):
        times = rng.choice(lateness[its_stratum], (int(number), _REPLICATES), p=strata.chances[its_stratum])
        simulated += weight * times.sum(axis=0)
    as_far_out = np.sum(np.sign(score) * simulated >= abs(score) - 1e-9)
    return Drift(score > 0, min(1.0, 2 * (1 + int(as_far_out)) / (1 + _REPLICATES)))


def drifts(timeline: Timeline, size: int) -> dict[str, Drift]:
    """The test of each kind of failure, by what it is of. With no exposure, only their proportion can be tested."""
    order = timeline.evidence.events.part_order
    strata = _strata(timeline, size)
    multiple = _drift(timeline, strata, order > 1)
    if not timeline.evidence.exposure_rows:
        return {"the share of multiple failures": multiple}
    single = _drift(timeline, strata, order == 1)
    return {"the rate of single failures": single, "the rate of multiple failures": multiple}


def _described(subject: str, drift: Drift) -> str:
    p = f"p = {drift.p:.1g}" if drift.p >= 0.001 else "p < 0.001"
    return f"{subject} is {'rising' if drift.is_rising else 'falling'} ({p})"


def rates_change(model: BoundModel) -> list[str]:
    """A warning if the fit pools years whose rates differ; or a note if some dates are there, but cannot show that."""
    evidence = model.evidence
    if model.settings.trend or not len(evidence.events):
        return []
    try:
        timeline = evidence.timeline()
    except InputError as error:
        starts = evidence.events.start[np.isfinite(evidence.events.start)]
        covers_years = len(np.unique(np.floor(starts))) > 1
        return [Note(f"There was no test for a trend. {error}")] if covers_years else []

    changes = [
        _described(subject, drift) for subject, drift in drifts(timeline, model.size).items() if drift.p < UNLIKELY
    ]
    if not changes:
        return []
    first, last = timeline.years
    obstacle = why_no_trend(model.spec, evidence, model.settings)
    advice = "Fit with `trend=True`." if obstacle is None else f"`trend=True` fits a trend, but not here: {obstacle}"
    return [
        f"There is a trend from {first} to {last}: {', and '.join(changes)}. This result pools the years, so it may "
        f"not hold today. {advice}"
    ]
