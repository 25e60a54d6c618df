"""Confidence intervals in closed form for the models of factors.

Each factor is a share of the counts by multiplicity, and each Q_k a weighted sum of them.
"""

import numpy as np

from bayes_ccf.estimators.profile import Intervals
from bayes_ccf.formulas import factors, intervals
from bayes_ccf.formulas.arrays import Array, orders
from bayes_ccf.likelihoods.mapped import MappedCounts


def rate_per_event(cells: MappedCounts) -> float:
    """What one mapped event adds to the event rate. In all, they give the Q_total of the events as recorded."""
    counts = cells.n
    recorded = cells.recorded
    if not recorded.is_mapped or not counts.any():
        return 1 / float(cells.set_exposures(counts.sum())[0])
    q_total = recorded.counts.sum(axis=0) @ recorded.scheme_weights() / recorded.single_exposure(recorded.events)
    return float(q_total / (counts @ cells.weights_after(counts.sum(), with_earlier=False)))


def recorded_per_single(cells: MappedCounts) -> float:
    """How many recorded events stand behind one mapped single failure. Mapping up must not add to the evidence."""
    recorded = cells.recorded
    if not recorded.is_mapped:
        return 1.0
    if not cells.n.any():
        return float(recorded.single_exposure(0.0) * rate_per_event(cells))
    return float(recorded.events / cells.n.sum())


def _share(counts: Array, in_part: Array, in_whole: Array, weights: Array, level: float) -> tuple[float, float]:
    """For the weighted share that some orders have of more orders."""
    in_rest = in_whole & ~in_part
    if not in_part.any():
        return 0.0, 0.0
    if not in_rest.any():
        return 1.0, 1.0
    return intervals.weighted_share(counts, np.where(in_part, weights, 0), np.where(in_rest, weights, 0), level)


def _factor_intervals(counts: Array, reported_as: Array, weights: Array | None, level: float) -> Intervals:
    every = reported_as > 0
    bounds = {}
    for k in range(1, len(counts) + 1):
        if weights is None:
            bounds[f"alpha[{k}]"] = _share(counts, reported_as == k, every, np.ones(len(counts)), level)
            continue
        bounds[f"alpha[{k}]"] = _share(counts, reported_as == k, every, weights / weights[reported_as - 1], level)
        bounds[f"alpha_non_staggered[{k}]"] = _share(counts, reported_as == k, every, weights / reported_as, level)
        bounds[f"rho[{k}]"] = _share(counts, reported_as >= k, every, weights, level)
        bounds[f"mgl[{k}]"] = _share(counts, reported_as >= k, reported_as >= k - 1, weights, level)
    if weights is not None:
        bounds["beta"] = bounds["rho[2]"]
    return bounds


def _shares_of_given_total(
    counts: Array, reported_as: Array, weights: Array, q_total: float, level: float
) -> Intervals:
    bounds = {}
    for k, sets in enumerate(factors.sets_containing_one(len(counts)), 1):
        low, high = _share(counts, reported_as == k, reported_as > 0, weights, level)
        bounds[f"Q[{k}]"] = (low * q_total / sets, high * q_total / sets)
    return bounds


def _scale_from_exposure(cells: MappedCounts, reported_as: Array, weights: Array, level: float) -> Intervals:
    """Q_k, Q_total and the event rate. Those that the single failures decide rest on the events as recorded."""
    counts = cells.n
    per_event = rate_per_event(cells)
    bounds: Intervals = {}
    for k, sets in enumerate(factors.sets_containing_one(len(counts)), 1):
        worth = np.where(reported_as == k, weights * per_event / sets, 0)
        bounds[f"Q[{k}]"] = intervals.weighted_sum(counts, worth, level) if worth.any() else (0, 0)
    recorded = cells.recorded
    if not recorded.is_mapped:
        bounds["Q_total"] = intervals.weighted_sum(counts, weights * per_event, level)
        bounds["event_rate"] = intervals.weighted_sum(counts, np.full(len(counts), per_event), level)
        return bounds
    recorded_worth = recorded.scheme_weights() / recorded.single_exposure(recorded.events)
    bounds["Q_total"] = intervals.weighted_sum(recorded.counts.sum(axis=0), recorded_worth, level)
    behind_each = recorded_per_single(cells)
    worth = np.array([per_event / behind_each])
    bounds["Q[1]"] = intervals.weighted_sum(counts[:1] * behind_each, worth, level)
    bounds["event_rate"] = intervals.weighted_sum(np.array([recorded.events]), worth, level)
    return bounds


def closed_form_intervals(cells: MappedCounts, q_total: float | None, is_lumped: bool, level: float) -> Intervals:
    """If `is_lumped`, every multiple failure is reported as one of the whole group."""
    counts = cells.n
    k = orders(cells.group_size).astype(int)
    reported_as = np.where(k > 1, cells.group_size, 1) if is_lumped else k
    weights = cells.weights_after(counts.sum(), with_earlier=False)
    bounds = _factor_intervals(counts, reported_as, weights, level)
    if weights is not None and q_total is not None:
        bounds |= _shares_of_given_total(counts, reported_as, weights, q_total, level)
    elif weights is not None and cells.amount:
        bounds |= _scale_from_exposure(cells, reported_as, weights, level)
    return bounds
