"""Maximum likelihood from counts by multiplicity, Q_k = n_k / N_k, for the models of factors."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.multiplicity_intervals import closed_form_intervals, rate_per_event, recorded_per_single
from bayes_ccf.estimators.multiplicity_profile import LARGEST_GROUP, Defence, MultiplicityProfile
from bayes_ccf.estimators.profile import Intervals
from bayes_ccf.estimators.reported import Exactly
from bayes_ccf.formulas.arrays import Array, Draws, ratio
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.models.base import ModelDefinition
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.results import names
from bayes_ccf.results.formula import factor_results

_NO_EVENTS = "There are no events, so the factors have no maximum-likelihood value."
_TOTAL_IS_FIXED = "Maximum likelihood holds Q_total at its mean, so the intervals leave out its uncertainty."
_TOO_LARGE = f"Profile-likelihood intervals, as for at_least[k], are given for groups of up to {LARGEST_GROUP}."
_CAUSES_UNKNOWN = (
    "Some multiplicity was seen, but never with its cause. So these data cannot identify what the defence leaves."
)


def _as_number(q_total: float | Scalar | None) -> float | None:
    return q_total.mean if isinstance(q_total, Scalar) else q_total


def _results_from_counts(
    definition: ModelDefinition, cells: MappedCounts, q_total: float | None
) -> Callable[[Array, Array], Draws]:
    """The model's results as a function of rows of n_1..n_m, before and after any defence."""
    weights = cells.weights_after(cells.n.sum(), with_earlier=False)
    per_event = rate_per_event(cells) if q_total is None and cells.amount else None

    def results(before: Array, after: Array) -> Draws:
        events = after.sum(axis=1)
        alpha = ratio(after, events[:, None])
        if per_event is not None:
            return factor_results(definition, alpha, weights, event_rate=events * per_event)
        if q_total is None or weights is None:
            return factor_results(definition, alpha, weights)
        share_left = np.nan_to_num(ratio(after @ weights, before @ weights), nan=1.0)
        return factor_results(definition, alpha, weights, q_total=q_total * share_left)

    return results


def _profile_intervals(
    definition: ModelDefinition,
    cells: MappedCounts,
    q_total: float | None,
    exactly: Exactly,
    estimates: Mapping[str, float],
    level: float,
    defence: Defence | None = None,
) -> Intervals:
    # The profile counts as many single failures as the closed form of Q[1] does.
    evidence_per_count = np.ones(cells.group_size)
    if q_total is None and cells.amount:
        evidence_per_count[0] = recorded_per_single(cells)
    results = _results_from_counts(definition, cells, q_total)
    counts = cells.n * evidence_per_count
    profile = MultiplicityProfile(
        counts=counts,
        defence=defence or Defence.none(counts),
        results_from=lambda before, after: results(before / evidence_per_count, after / evidence_per_count),
        exactly=exactly,
        is_lumped=definition.lumps_multiple_failures,
    )
    return profile.intervals(estimates, level)


def estimate(
    definition: ModelDefinition,
    cells: MappedCounts,
    q_total: float | Scalar | None,
    labelled: Callable[[Draws], dict[str, float]],
    level: float | None,
    exactly: Exactly,
) -> Estimate:
    """`labelled` names the values of one draw, and adds those that follow from them."""
    counts = cells.n[None]
    total = _as_number(q_total)
    values = labelled({"n": counts} | _results_from_counts(definition, cells, total)(counts, counts))
    zeros = tuple(f"alpha[{k}]" for k in range(1, cells.group_size + 1) if values[f"alpha[{k}]"] == 0)
    warnings = [] if counts.any() else [_NO_EVENTS]
    if level is None:
        return Estimate(values, on_boundary=zeros, warnings=tuple(warnings))

    intervals = closed_form_intervals(cells, total, definition.lumps_multiple_failures, level)
    if isinstance(q_total, Scalar):
        warnings.append(_TOTAL_IS_FIXED)
    of_system = {label: value for label, value in values.items() if names.base(label) == "at_least"}
    if of_system and cells.group_size > LARGEST_GROUP:
        warnings.append(_TOO_LARGE)
    elif of_system:
        intervals |= _profile_intervals(definition, cells, total, exactly, of_system, level)
    intervals = {label: intervals[label] for label in values if label in intervals}
    return Estimate(
        values, intervals, level, on_boundary=zeros, warnings=tuple(warnings), _headline=definition.headline
    )


def with_defended_intervals(
    defended: Estimate,
    definition: ModelDefinition,
    cells: MappedCounts,
    q_total: float | Scalar | None,
    exactly: Exactly,
    defence: Defence,
    level: float | None,
) -> Estimate:
    """After a defence nothing has a closed form, as the share of each order that it leaves is uncertain too."""
    if level is None:
        return defended
    defended = replace(defended, _headline=definition.headline)
    warnings = list(defended.warnings)
    if isinstance(q_total, Scalar):
        warnings.append(_TOTAL_IS_FIXED)
    if ((cells.n > 0) & ~defence.known.any(axis=1)).any():
        return replace(defended, warnings=(*warnings, _CAUSES_UNKNOWN))
    if cells.group_size > LARGEST_GROUP:
        return replace(defended, warnings=(*warnings, _TOO_LARGE))
    intervals = _profile_intervals(definition, cells, _as_number(q_total), exactly, defended.values, level, defence)
    return replace(defended, intervals=intervals, level=level, warnings=tuple(warnings))
