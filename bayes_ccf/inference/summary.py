"""The table of a posterior: mean, sd and three percentiles."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array, binomials, tail_sums
from bayes_ccf.priors.distributions import Scalar

COLUMNS = ["mean", "sd", "p05", "p50", "p95"]
LEVELS = np.array([0.05, 0.5, 0.95])


def statistics(draws: Array) -> list[float]:
    least, most = draws.min(), draws.max()
    if not np.isfinite(most):
        return [np.nan] * len(COLUMNS)
    if least == most:
        return [least, 0.0, least, least, least]
    position = LEVELS * (len(draws) - 1)
    below = position.astype(int)
    ordered = np.partition(draws, below)  # what np.quantile gives, in a third of its time
    above = np.array([ordered[index + 1 :].min() for index in below])
    percentiles = ordered[below] + (position - below) * (above - ordered[below])
    scale = max(most, -least)  # squares of tiny probabilities would underflow
    return [draws.mean(), (draws / scale).std(ddof=1) * scale, *percentiles]


def summarise(labelled: Iterable[tuple[str, Array]], closed: dict[str, dict[str, float]] | None = None) -> pd.DataFrame:
    """`closed` holds statistics known in closed form, which replace those of the draws."""
    rows = {}
    for label, draws in labelled:
        known = (closed or {}).get(label, {})
        drawn = [np.nan] * len(COLUMNS) if len(known) == len(COLUMNS) else statistics(draws)
        rows[label] = [known.get(column, value) for column, value in zip(COLUMNS, drawn)]
    return pd.DataFrame(np.array(list(rows.values()), dtype=float).reshape(-1, 5), list(rows), COLUMNS)


def closed_form(distribution: Scalar, scale: float = 1.0) -> dict[str, float]:
    values = (distribution.mean, distribution.sd, *distribution.quantile(LEVELS))
    return {column: scale * float(value) for column, value in zip(COLUMNS, values)}


def system_means(draws: dict[str, Array], closed: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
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
        for name in {"at_least", "at_least_rare_event"} & set(draws) if spread > 1e-6 else ():
            values = draws[name][:, index]
            mean = values.mean() - (centred * values).sum() / spread * control.mean()
            found |= {f"{name}[{index + 1}]": {"mean": mean}} if mean > 0 else {}
    return found
