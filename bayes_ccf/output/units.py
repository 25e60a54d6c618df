"""The unit of each figure of a fit."""

from collections.abc import Mapping

import pandas as pd

from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.exposure import DEMANDS
from bayes_ccf.results import names

_RATES = ("event_rate", "lambda", "mu", "mu_p", "omega")
"""These count events or shocks, for an hour or for a demand."""
_SCALED = ("Q", "Q_total", "p_extreme")
"""These are rates where the exposure is a time, and otherwise probabilities."""
_SYSTEM = ("at_least", "common_at_least", "at_least_rare_event", "at_least_independent")
_FIXED = {
    "n": "events",
    "kappa": "events",
    "average_at_least": "share of time",
    "meets_target": "probability",
    "c_base": "correlation",
    "c_extreme": "correlation",
    "c_gap": "fraction",
    "heterogeneity": "fraction",
    "rising": "probability (the mean)",
    "trend": "ratio for one year",
}
_FRACTIONS = ("alpha", "alpha_non_staggered", "beta", "mgl", "rho", "p", "shell_weight", "shell_p", "extreme_share")
_FRACTIONS_BY_CAUSE = ("cause_share", "complete_share", "cause_alpha")
_FRACTION = "fraction"


def of_scale(fit: Posterior) -> str:
    """The unit of Q_total and of each Q[k]."""
    return "per hour" if fit.model.is_rate else of_probability(fit)


def of_probability(fit: Posterior) -> str:
    """The unit of the chance that members fail, which for rates is over the mission."""
    hours = fit.settings.time_at_risk
    if hours is None:
        # A Q_total that is given as a number may be for a demand or for a whole mission.
        return "probability per demand" if fit.model.evidence.unit == DEMANDS else "probability"
    return f"probability over {hours:,g} {'hour' if hours == 1 else 'hours'}"


def of_result(fit: Posterior, label: str) -> str:
    """The unit of the figure with this result name, such as `Q[2]`. It is empty for a user's own variable."""
    name = names.base(label).removeprefix("fleet_").removeprefix("baseline_")
    if name in _RATES:
        return "per hour" if fit.model.is_rate else "per demand"
    if name in _SCALED:
        return of_scale(fit)
    if name in _SYSTEM:
        return of_probability(fit)
    if name in _FRACTIONS or name in _FRACTIONS_BY_CAUSE:
        return _FRACTION
    return _FIXED.get(name, "")


def of_results(fit: Posterior) -> dict[str, str]:
    """The unit of each kind of result that has one, by its name without an index: `Q`, `at_least` and so on."""
    by_name = {name: of_result(fit, name) for name in dict.fromkeys(map(names.base, fit.statistics.index))}
    return {name: unit for name, unit in by_name.items() if unit}


def with_units(table: pd.DataFrame, fits: Mapping[str, Posterior]) -> pd.DataFrame:
    """A table with the columns `group` and `quantity`, with each row's unit added."""
    return table.assign(unit=[of_result(fits[group], label) for group, label in zip(table["group"], table["quantity"])])


def beside(table: pd.DataFrame, fit: Posterior) -> pd.DataFrame:
    """A table of one fit, indexed by result name, with each row's unit added."""
    return table.assign(unit=[of_result(fit, label) for label in table.index])
