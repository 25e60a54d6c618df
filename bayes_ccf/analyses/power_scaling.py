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
    logs, pareto_k = array_stats.psislw((1 - power) * log_density)  # It takes the negative of the log weights.
    return softmax(logs), bool(pareto_k <= 0.7)


def _diagnosis(prior: float, likelihood: float) -> str:
    if prior < SENSITIVE:
        return "the data decide" if likelihood >= SENSITIVE else "insensitive"
    return "prior and data both matter, and may conflict" if likelihood >= SENSITIVE else "the prior decides"


def power_scaling(fit: Posterior, quantity: str) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """The summaries under each power, and ArviZ's sensitivity of the leading quantities."""
    parameters = fit.sample.parameters
    kernels = [variable.log_kernel(parameters[name]) for name, variable in fit.model.variables.items()]
    log_densities = {"prior": np.sum(kernels, axis=0), "likelihood": fit.bound.log_likelihood(parameters)}
    varying = {label: draws for label, draws in fit.labelled().items() if fit.statistics["sd"][label] > 0}
    leading = dict.fromkeys([*fit.leading()[:_MOST_DIAGNOSED], quantity])
    diagnosed = {label: varying[label] for label in leading if label in varying and names.base(label) != "n"}
    return _summaries(fit, varying, log_densities), _sensitivities(diagnosed, log_densities)


def _summaries(fit: Posterior, varying: dict[str, Array], log_densities: dict[str, Array]) -> list[pd.DataFrame]:
    """For each part and power, the statistics of every result that varies."""
    weighted = {(part, power): _smoothed(logs, power) for part, logs in log_densities.items() for power in POWERS}
    rows: dict[tuple[str, float], dict[str, list[float]]] = {case: {} for case in weighted}
    for label, draws in varying.items():
        order = np.argsort(draws)
        # The ratio to the plain draws' mean takes most of the Monte Carlo error out.
        correction = fit.statistics["mean"][label] / draws.mean()
        for case, (weights, _) in weighted.items():
            mean = weights @ draws
            relative_sd = (weights @ (draws / mean - 1) ** 2) ** 0.5
            percentiles = np.interp(LEVELS, np.cumsum(weights[order]), draws[order])
            rows[case][label] = [mean * correction, mean * correction * relative_sd, *percentiles]
    tables = []
    for (part, power), (_, is_reliable) in weighted.items():
        if varying:
            table = pd.DataFrame.from_dict(rows[part, power], orient="index", columns=COLUMNS)
            tables.append(tidy(f"power of the {part}", f"power {power}", table, is_reliable and fit.diagnostics.ok))
    return tables


def _sensitivities(results: dict[str, Array], log_densities: dict[str, Array]) -> pd.DataFrame:
    """For each result, how fast its distribution changes with the power of the prior, and of the likelihood."""
    from arviz_stats.base import array_stats

    powers = {"lower_alpha": 1 / (1 + _DELTA), "upper_alpha": 1 + _DELTA}
    near_one = [[_smoothed(logs, power)[0][None] for power in powers.values()] for logs in log_densities.values()]
    rows = {}
    for label, draws in results.items():
        scaled = draws[None] / draws.max()
        to_prior, to_likelihood = (float(array_stats.power_scale_sense(scaled, *pair, **powers)) for pair in near_one)
        rows[label] = (to_prior, to_likelihood, _diagnosis(to_prior, to_likelihood))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "likelihood", "diagnosis"])
