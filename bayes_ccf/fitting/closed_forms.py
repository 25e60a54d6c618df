"""Summary statistics that need no draws."""

import math

import numpy as np
from scipy import special

from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Draws, binomials, orders, tail_sums
from bayes_ccf.inference.summary import COLUMNS, LEVELS
from bayes_ccf.priors.distributions import Beta, LogNormal, Scalar

Statistics = dict[str, dict[str, float]]


def _of(distribution: Scalar, scale: float = 1.0) -> dict[str, float]:
    values = (distribution.mean, distribution.sd, *distribution.quantile(LEVELS))
    return {column: scale * float(value) for column, value in zip(COLUMNS, values)}


def _cut_at_one(whole: LogNormal) -> dict[str, float]:
    z, kept = -math.log(whole.median) / whole.sigma, whole.mass_below(1.0)
    mean, square = (
        math.exp(n * math.log(whole.median) + (n * whole.sigma) ** 2 / 2 + special.log_ndtr(z - n * whole.sigma)) / kept
        for n in (1, 2)
    )
    return dict(zip(COLUMNS, (mean, math.sqrt(max(square - mean**2, 0)), *whole.quantile(LEVELS * kept))))


def _product(scale: dict[str, float], mean: float, sd: float) -> dict[str, float]:
    """The mean and sd of the scale times an independent quantity."""
    return {"mean": scale["mean"] * mean, "sd": float(np.hypot(scale["sd"] * np.hypot(mean, sd), scale["mean"] * sd))}


def of_model(model: Model) -> Statistics:
    closed, weights, size = model.closed_form(), model.weights, model.size
    found = {f"Q[{k}]": _of(gamma) for k, gamma in enumerate(closed.basic or (), 1)}
    if isinstance(closed.scale, Scalar):
        is_cut = isinstance(closed.scale, LogNormal) and not model.is_rate
        found[closed.scale_name] = _cut_at_one(closed.scale) if is_cut else _of(closed.scale)  # type: ignore[arg-type]
    if closed.letters is None:
        return found
    alpha_is_shares, scale = weights is not None and bool(np.all(weights == 1)), found.get(closed.scale_name)
    if alpha_is_shares:
        found["beta"] = found["mgl[2]"] = found["rho[2]"] = _of(closed.letters[0])
    if model.collapsed and size > 2:
        return found
    if alpha_is_shares:
        found |= {f"mgl[{k}]": _of(letter) for k, letter in enumerate(closed.letters, 2)}
    if closed.dirichlet is None:
        return found
    posterior, sets = closed.dirichlet, factors.sets_containing_one(size)
    tails, heads = tail_sums(posterior.vector), np.cumsum(posterior.vector)
    per_event = weights is not None and closed.scale_name == "event_rate"
    for index in range(size):
        k, marginal = index + 1, posterior.marginal(index)
        found[f"alpha[{k}]"] = _of(marginal)
        if weights is not None and np.all(weights == orders(size)):
            found[f"alpha_non_staggered[{k}]"] = found[f"alpha[{k}]"]
        if alpha_is_shares and index:
            found[f"rho[{k}]"] = _of(Beta(tails[index], heads[index - 1]))
        if alpha_is_shares and isinstance(closed.scale, float):
            found[f"Q[{k}]"] = _of(marginal, closed.scale / sets[index])
        elif scale and weights is not None and (per_event or alpha_is_shares):
            factor = weights[index] / sets[index]
            found[f"Q[{k}]"] = _product(scale, marginal.mean * factor, marginal.sd * factor)
    if scale and weights is not None and per_event:
        mean = float(posterior.mean @ weights)
        found["Q_total"] = _product(
            scale, mean, float(posterior.mean @ (weights - mean) ** 2 / (posterior.strength + 1)) ** 0.5
        )
    return found


def system_means(draws: Draws, closed: Statistics) -> Statistics:
    """Means of at_least[k], with the single events that fail k or more as a control variate.

    Those have closed-form means. Without this, Monte Carlo error could put at_least[m] below Q[m].
    """
    if "at_least" not in draws:
        return {}
    size, found = draws["Q"].shape[1], dict[str, dict[str, float]]()
    exact = np.array([closed.get(f"Q[{k + 1}]", {}).get("mean", np.nan) for k in range(size)])
    controls = tail_sums((draws["Q"] - exact) * binomials(size)[1:])
    for index in np.flatnonzero(np.isfinite(exact)):
        control = controls[:, index] / max(np.abs(controls[:, index]).max(), 1e-300)
        centred = control - control.mean()
        spread = (centred**2).sum()  # not a dot product, whose last digits depend on the number of threads
        for name in {"at_least", "at_least_rare_event", "common_at_least"} & set(draws) if spread > 1e-6 else ():
            if name == "common_at_least" and index == 0:
                continue  # Its control would hold the single failures.
            values = draws[name][:, index]
            mean = values.mean() - (centred * values).sum() / spread * control.mean()
            found |= {f"{name}[{index + 1}]": {"mean": mean}} if mean > 0 else {}
    return found
