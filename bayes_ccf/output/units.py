"""The unit of each figure of a fit."""

from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.modelling import names

_SCALED = ("Q", "Q_total", "event_rate", "lambda", "mu", "mu_p", "omega")
"""These are rates where the exposure is a time, and otherwise count for one demand."""
_SYSTEM = ("at_least", "common_at_least", "at_least_rare_event", "at_least_independent")
_FIXED = {
    "n": "events",
    "kappa": "events",
    "average_at_least": "share of time",
    "meets_target": "probability",
    "trend": "ratio for one year",
}
PURE_NUMBER = "no unit"


def of_scale(fit: Posterior) -> str:
    """The unit of Q_total and of each Q[k]."""
    return "per hour" if fit.model.is_rate else "per demand"


def of_probability(fit: Posterior) -> str:
    """The unit of the chance that members fail, which for rates is over the mission."""
    hours = fit.settings.time_at_risk
    if hours is None:
        return "probability per demand"
    return f"probability over {hours:,g} {'hour' if hours == 1 else 'hours'}"


def of_result(fit: Posterior, label: str) -> str:
    """The unit of the figure with this result name, such as `Q[2]`."""
    name = names.base(label).removeprefix("fleet_")
    if name in _SCALED:
        return of_scale(fit)
    if name in _SYSTEM:
        return of_probability(fit)
    return _FIXED.get(name, PURE_NUMBER)
