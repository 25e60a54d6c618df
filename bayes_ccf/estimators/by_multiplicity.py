"""Maximum likelihood from counts by multiplicity, Q_k = n_k / N_k, with its confidence intervals."""

from collections.abc import Callable

import numpy as np

from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.formulas import factors, intervals
from bayes_ccf.formulas.arrays import Array, Draws, orders, ratio
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.models.base import ModelDefinition
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.results.formula import factor_results


def estimate(
    definition: ModelDefinition,
    cells: MappedCounts,
    q_total: float | Scalar | None,
    labelled: Callable[[Draws], dict[str, float]],
    level: float | None,
    exactly: Callable[[Draws], Array | None] | None = None,
) -> Estimate:
    """`labelled` names the values of one draw, and adds those that follow from them."""
    counts, total = cells.n, cells.n.sum()
    scale = None if q_total is None else np.array([q_total if isinstance(q_total, float) else q_total.mean])
    rate = np.array([total * _rate_per_event(cells)]) if q_total is None and cells.amount else None
    weights = cells.weights_after(total, False)
    found = factor_results(definition, ratio(counts, total)[None], weights, event_rate=rate, q_total=scale)
    collapsed = definition.lumps_multiple_failures
    values = labelled({"n": counts[None]} | found)
    warnings = ("There are no events, so the factors have no maximum-likelihood value.",) * (not counts.any())
    zeros = tuple(f"alpha[{k}]" for k in range(1, len(counts) + 1) if values[f"alpha[{k}]"] == 0)
    bounds = {} if level is None else _intervals(cells, q_total, collapsed, level)
    return Estimate(
        values, {k: v for k, v in bounds.items() if k in values}, level, on_boundary=zeros, warnings=warnings
    )


def _rate_per_event(cells: MappedCounts) -> float:
    """What one mapped event adds to the event rate. In all, they give the Q_total of the events as recorded."""
    counts, recorded = cells.n, cells.recorded
    if not recorded.is_mapped or not counts.any():
        return 1 / float(cells.set_exposures(counts.sum())[0])
    q_total = recorded.counts.sum(axis=0) @ recorded.scheme_weights() / recorded.single_exposure(recorded.events)
    return float(q_total / (counts @ cells.weights_after(counts.sum(), False)))


def _recorded_intervals(cells: MappedCounts, level: float) -> dict[str, tuple[float, float]]:
    """Those that the single failures decide, whose number mapping would change."""
    recorded = cells.recorded
    counts = recorded.counts.sum(axis=0)
    per_event = np.ones(len(counts)) / recorded.single_exposure(recorded.events)
    bounds = {"Q_total": intervals.weighted_sum(counts, recorded.scheme_weights() * per_event, level)}
    if not cells.n.any():
        return bounds | dict.fromkeys(("Q[1]", "event_rate"), intervals.weighted_sum(counts, per_event, level))
    kept = recorded.events / cells.n.sum()
    worth = np.array([_rate_per_event(cells) / kept])
    bounds["Q[1]"] = intervals.weighted_sum(cells.n[:1] * kept, worth, level)
    bounds["event_rate"] = intervals.weighted_sum(np.array([recorded.events]), worth, level)
    return bounds


def _intervals(
    cells: MappedCounts, q_total: float | Scalar | None, collapsed: bool, level: float
) -> dict[str, tuple[float, float]]:
    counts, k, total = cells.n, orders(cells.group_size), cells.n.sum()
    weights = cells.weights_after(total, False)
    # Which counts go to each reported order.
    groups = [k == order for order in k]
    if collapsed:
        groups = [k == 1, *[k < 0] * (cells.group_size - 2), k > 1]

    def share(part: Array, whole: Array, scale: Array) -> tuple[float, float]:
        rest = whole & ~part
        if not part.any() or not rest.any():
            return (float(part.any()),) * 2
        return intervals.weighted_share(counts, scale * part, scale * rest, level)

    found: dict[str, tuple[float, float]] = {}
    everything = k > 0
    for index, group in enumerate(groups):
        order, tail, above = (
            index + 1,
            np.any(groups[index:], axis=0),
            np.any(groups[max(index - 1, 0) :], axis=0),
        )
        if weights is None:
            found[f"alpha[{order}]"] = share(group, everything, np.ones(cells.group_size))
            continue
        lands = np.where(k > 1, cells.group_size - 1, 0) if collapsed else np.arange(cells.group_size)
        found[f"alpha[{order}]"] = share(group, everything, weights / weights[lands])
        found[f"alpha_non_staggered[{order}]"] = share(group, everything, weights / k[lands])
        found[f"rho[{order}]"], found[f"mgl[{order}]"] = (
            share(tail, everything, weights),
            share(tail, above, weights),
        )
        sets = factors.sets_containing_one(cells.group_size)[index]
        if isinstance(q_total, float):
            low, high = share(group, everything, weights)
            found[f"Q[{order}]"] = (low * q_total / sets, high * q_total / sets)
        elif cells.amount:
            per_event = weights * _rate_per_event(cells)
            found[f"Q[{order}]"] = (
                intervals.weighted_sum(counts, per_event * group / sets, level) if group.any() else (0, 0)
            )
    if weights is not None:
        found["beta"] = found["rho[2]"]
    if weights is not None and cells.amount and q_total is None:
        per_event = np.ones(cells.group_size) / cells.set_exposures(total)[0]
        found["Q_total"] = intervals.weighted_sum(counts, weights * per_event, level)
        found["event_rate"] = intervals.weighted_sum(counts, per_event, level)
        if cells.recorded.is_mapped:
            found |= _recorded_intervals(cells, level)
    return found
