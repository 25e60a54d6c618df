"""Summary statistics that need no draws."""

import math

import numpy as np
from scipy import special

from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.sample import ClosedForm
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array, Draws, binomials, orders, tail_sums
from bayes_ccf.inference.summary import COLUMNS, LEVELS
from bayes_ccf.priors.distributions import Beta, Dirichlet, LogNormal, Scalar

Statistics = dict[str, dict[str, float]]
"""By label, those of the summary's columns that are known."""


def _of(distribution: Scalar, levels: Array, scale: float = 1.0) -> dict[str, float]:
    values = (distribution.mean, distribution.sd, *distribution.quantile(levels))
    return {column: scale * float(value) for column, value in zip(COLUMNS, values)}


def _cut_at_one(whole: LogNormal, levels: Array) -> dict[str, float]:
    kept = whole.mass_below(1.0)
    z = -math.log(whole.median) / whole.sigma

    def moment(n: int) -> float:
        return (
            math.exp(n * math.log(whole.median) + (n * whole.sigma) ** 2 / 2 + special.log_ndtr(z - n * whole.sigma))
            / kept
        )

    sd = math.sqrt(max(moment(2) - moment(1) ** 2, 0))
    return dict(zip(COLUMNS, (moment(1), sd, *whole.quantile(levels * kept))))


def _product(scale: dict[str, float], mean: float, sd: float) -> dict[str, float]:
    """The mean and sd of the scale times an independent quantity."""
    return {"mean": scale["mean"] * mean, "sd": float(np.hypot(scale["sd"] * np.hypot(mean, sd), scale["mean"] * sd))}


def of_model(model: BoundModel, levels: Array = LEVELS) -> Statistics:
    """The three percentiles are those at `levels`, under the usual columns' names."""
    closed = model.closed_form()
    statistics = {f"Q[{k}]": _of(gamma, levels) for k, gamma in enumerate(closed.basic or (), 1)}
    if isinstance(closed.scale, LogNormal) and not model.is_rate:
        statistics[closed.scale_name] = _cut_at_one(closed.scale, levels)
    elif isinstance(closed.scale, Scalar):
        statistics[closed.scale_name] = _of(closed.scale, levels)
    if closed.letters is None:
        return statistics

    weights = model.weights
    alpha_is_shares = weights is not None and bool(np.all(weights == 1))
    if alpha_is_shares:
        statistics["beta"] = statistics["mgl[2]"] = statistics["rho[2]"] = _of(closed.letters[0], levels)
    if model.definition.lumps_multiple_failures and model.size > 2:
        return statistics
    if alpha_is_shares:
        statistics |= {f"mgl[{k}]": _of(letter, levels) for k, letter in enumerate(closed.letters, 2)}
    if closed.dirichlet is None:
        return statistics
    statistics |= _factors(closed.dirichlet, weights, levels)
    if weights is not None:
        statistics |= _basic_events(closed, closed.dirichlet, weights, statistics.get(closed.scale_name), levels)
    return statistics


def _factors(alpha: Dirichlet, weights: Array | None, levels: Array) -> Statistics:
    """Each alpha has a Beta marginal. So has each rho, under staggered testing."""
    size = len(alpha.concentration)
    statistics = {f"alpha[{index + 1}]": _of(alpha.marginal(index), levels) for index in range(size)}
    if weights is not None and np.all(weights == orders(size)):
        statistics |= {f"alpha_non_staggered[{k}]": statistics[f"alpha[{k}]"] for k in range(1, size + 1)}
    if weights is not None and np.all(weights == 1):
        from_k_up = tail_sums(alpha.vector)[1:]
        below_k = np.cumsum(alpha.vector)[:-1]
        statistics |= {f"rho[{k}]": _of(Beta(a, b), levels) for k, (a, b) in enumerate(zip(from_k_up, below_k), 2)}
    return statistics


def _basic_events(
    closed: ClosedForm, alpha: Dirichlet, weights: Array, scale: dict[str, float] | None, levels: Array
) -> Statistics:
    """Q_k is w_k alpha_k times the event rate, over C(m-1, k-1). With weights of 1, Q_total is the event rate."""
    size = len(weights)
    is_event_rate = closed.scale_name == "event_rate" or bool(np.all(weights == 1))
    if not is_event_rate or closed.scale is None:
        return {}
    per_event = weights / factors.sets_containing_one(size)
    marginals = {f"Q[{index + 1}]": (alpha.marginal(index), per_event[index]) for index in range(size)}
    if scale is None:
        assert isinstance(closed.scale, float)
        return {label: _of(marginal, levels, closed.scale * factor) for label, (marginal, factor) in marginals.items()}
    statistics = {
        label: _product(scale, marginal.mean * factor, marginal.sd * factor)
        for label, (marginal, factor) in marginals.items()
    }
    if closed.scale_name == "event_rate":
        mean = float(alpha.mean @ weights)
        variance = float(alpha.mean @ (weights - mean) ** 2 / (alpha.strength + 1))
        statistics["Q_total"] = _product(scale, mean, variance**0.5)
    return statistics


def system_means(results: Draws, closed: Statistics) -> Statistics:
    """Means of at_least[k], with the single events that fail k or more as a control variate.

    Those have closed-form means. Without this, Monte Carlo error could put at_least[m] below Q[m].
    """
    if "at_least" not in results:
        return {}
    size = results["Q"].shape[1]
    exact = np.array([closed.get(f"Q[{k}]", {}).get("mean", np.nan) for k in range(1, size + 1)])
    controls = tail_sums((results["Q"] - exact) * binomials(size)[1:])
    means: Statistics = {}
    for name in {"at_least", "at_least_rare_event", "common_at_least"} & set(results):
        for index in np.flatnonzero(np.isfinite(exact)):
            # The common-cause part leaves the single failures out, so its control does too.
            control = controls[:, max(index, 1) if name == "common_at_least" else index]
            mean = controlled_mean(results[name][:, index], control)
            if mean > 0:
                means[f"{name}[{index + 1}]"] = {"mean": mean}
    return means


def controlled_mean(values: Array, control: Array) -> float:
    """NaN if the control, whose true mean is 0, does not vary."""
    control = control / max(np.abs(control).max(), 1e-300)
    centred = control - control.mean()
    spread = (centred**2).sum()  # A dot product's last digits would depend on the number of threads.
    return values.mean() - (centred * values).sum() / spread * control.mean() if spread > 1e-6 else math.nan
