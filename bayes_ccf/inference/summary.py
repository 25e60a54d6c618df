"""The table of a posterior: mean, sd and three percentiles."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array

COLUMNS = ["mean", "sd", "p05", "p50", "p95"]
LEVELS = np.array([0.05, 0.5, 0.95])


def statistics(draws: Array) -> list[float]:
    """The mean, sd and percentiles of one quantity's draws."""
    ordered = np.sort(draws)  # Sorting first takes np.quantile under half the time.
    least, most = ordered[0], ordered[-1]
    if not np.isfinite(most):
        return [np.nan] * len(COLUMNS)
    if least == most:
        return [least, 0.0, least, least, least]
    scale = max(most, -least)  # squares of tiny probabilities would underflow
    return [draws.mean(), (draws / scale).std(ddof=1) * scale, *np.quantile(ordered, LEVELS, overwrite_input=True)]


def summarise(labelled: Iterable[tuple[str, Array]], closed: dict[str, dict[str, float]] | None = None) -> pd.DataFrame:
    """`closed` holds statistics known in closed form, which replace those of the draws."""
    rows = {}
    for label, draws in labelled:
        known = (closed or {}).get(label, {})
        drawn = [np.nan] * len(COLUMNS) if len(known) == len(COLUMNS) else statistics(draws)
        rows[label] = [known.get(column, value) for column, value in zip(COLUMNS, drawn)]
    return pd.DataFrame(np.array(list(rows.values()), dtype=float).reshape(-1, 5), list(rows), COLUMNS)
