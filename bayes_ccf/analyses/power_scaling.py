"""The prior or the likelihood raised to a power near 1, by ArviZ's importance sampling (Kallioinen and others)."""

import numpy as np
import pandas as pd

from bayes_ccf.analyses.cases import tidy
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import Array, softmax
from bayes_ccf.inference.summary import COLUMNS, LEVELS
from bayes_ccf.results import names

POWERS = (0.8, 1.25)
SENSITIVE = 0.05
_DELTA = 0.01
_MOST_DIAGNOSED = 60


def _smoothed(log_density: Array, power: float) -> tuple[Array, bool]:
    """Weights, and whether they can be trusted."""
    from arviz_stats.base import array_stats

    if np.ptp(log_density) < 1e-9:
        return np.full(len(log_density), 1 / len(log_density)), True
    logs, pareto_k = array_stats.psislw((1 - power) * log_density)  # it takes the negative of the log weights
    return softmax(logs), bool(pareto_k <= 0.7)


def _diagnosis(prior: float, likelihood: float) -> str:
    if prior < SENSITIVE:
        return "the data decide" if likelihood >= SENSITIVE else "insensitive"
    return "prior and data both matter, and may conflict" if likelihood >= SENSITIVE else "the prior decides"


def power_scaling(fit: Posterior, quantity: str) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """The summaries under each power, and ArviZ's sensitivity of the leading quantities."""
    from arviz_stats.base import array_stats

    roots, base = fit.sample.parameters, fit.statistics
    kernels = [law.log_kernel(roots[name]) for name, law in fit.model.variables.items()]
    logs = {"prior": np.sum(kernels, axis=0), "likelihood": fit.bound.log_likelihood(roots)}
    weights = {(part, power): _smoothed(logs[part], power) for part in logs for power in POWERS}
    rows: dict[tuple[str, float], dict[str, list[float]]] = {key: {} for key in weights}
    varying = {label: draws for label, draws in fit.labelled().items() if base["sd"][label] > 0}
    for label, draws in varying.items():
        order = np.argsort(draws)
        # The ratio to the plain draws' mean takes most of the Monte Carlo error out.
        scale = base["mean"][label] / draws.mean()
        for key, (weight, _) in weights.items():
            mean = weight @ draws
            percentiles = np.interp(LEVELS, np.cumsum(weight[order]), draws[order])
            rows[key][label] = [mean * scale, mean * scale * (weight @ (draws / mean - 1) ** 2) ** 0.5, *percentiles]
    tables = [
        tidy(f"power of the {part}", f"power {power}", table, weights[part, power][1] and fit.diagnostics.ok)
        for (part, power), found in rows.items()
        if len(table := pd.DataFrame.from_dict(found, orient="index", columns=COLUMNS))
    ]

    near = {part: [_smoothed(logs[part], (1 + _DELTA) ** sign)[0] for sign in (-1, 1)] for part in logs}
    diagnosed = {}
    for label in dict.fromkeys([*fit.leading()[:_MOST_DIAGNOSED], quantity]):
        if label in varying and names.base(label) != "n":
            draws = varying[label][None] / varying[label].max()
            powers = {"lower_alpha": 1 / (1 + _DELTA), "upper_alpha": 1 + _DELTA}
            sense = [
                float(array_stats.power_scale_sense(draws, w[0][None], w[1][None], **powers)) for w in near.values()
            ]
            diagnosed[label] = (*sense, _diagnosis(*sense))
    return tables, pd.DataFrame.from_dict(diagnosed, orient="index", columns=["prior", "likelihood", "diagnosis"])
