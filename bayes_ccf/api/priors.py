"""`Prior`, with its plot.

What a prior implies is what a fit with no evidence gives. That needs the models, which are built on priors, so the
plot is made here and handed down to `Prior.plot`. Import `Prior` from this module wherever users receive one.
"""

import warnings
from typing import TYPE_CHECKING, Any

from bayes_ccf.errors import CCFWarning, InputError, check_choice
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.priors.prior import Prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Prior"]

_SHARES_OF_Q_TOTAL = {"beta", "mgl", "phi"}
"""Parameters that split Q_total in the same way under either testing scheme."""
_ONLY_ABOUT_UPDATING = ("There are no plant data", "With no exposure", "carries the events", "taken as it is")
"""Words of a fit's warnings that mean nothing for a plot of its prior."""
_REPORTED_AS = {"phi": "rho", "mu_p": "mu", "extreme_share": "p_extreme", "c_gap": "c_extreme"}
"""For a parameter that a fit does not report, the result that shows it."""


def _model_class(prior: Prior, model: Any) -> Any:
    """The model that was asked for, or else the first of those that take the most of the prior's parameters."""
    from bayes_ccf.api import models
    from bayes_ccf.models.table import MODELS

    public = [kind for kind in vars(models).values() if isinstance(kind, type) and "name" in vars(kind)]
    classes = {vars(kind)["name"]: kind for kind in public}
    if model is None:
        parameters = set(prior.parameters) - {"Q_total"}
        model = max(MODELS, key=lambda name: len(parameters.intersection(MODELS[name].prior_keys)))
    if isinstance(model, str):
        return classes[check_choice("model", model.lower(), list(MODELS))]
    if model not in public:
        raise InputError(f'`model=` takes a name such as "bfr", or a class such as BinomialFailureRate; got {model!r}.')
    return model


def _default_testing(prior: Prior) -> str | None:
    """The scheme of the data behind a posterior, or either scheme if it changes nothing that is drawn."""
    if "testing" in prior.history:
        return prior.history["testing"]
    if prior.carried or "event_rate" in prior.parameters or _SHARES_OF_Q_TOTAL.isdisjoint(prior.parameters):
        return None
    return STAGGERED


def plot_prior(
    prior: Prior,
    group_size: int | None,
    *,
    q_total: Any,
    testing: str | None,
    mission_time: float | None,
    model: Any,
    ax: "Axes | None",
) -> "Figure":
    """See `Prior.plot`."""
    from bayes_ccf.output.canvas import check_axes, showable
    from bayes_ccf.output.prior_plots import draw_prior

    if ax is not None:
        check_axes(ax)
    if group_size is None and "beta" in prior.parameters and not (prior.group_size or prior.carried):
        group_size = 2
    chosen = _model_class(prior, model)(group_size, prior)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CCFWarning)
        fit = chosen.fit(q_total=q_total, testing=testing or _default_testing(prior), mission_time=mission_time, seed=0)
    for warning in fit.warnings:
        if not any(words in warning for words in _ONLY_ABOUT_UPDATING):
            warnings.warn(warning, CCFWarning, stacklevel=3)
    parameters = [_REPORTED_AS.get(key, key) for key in prior.parameters]
    label = f"{prior.label}: {chosen.name} model, group of {fit.group_size}"
    if testing:
        label += f", {testing}"
    return showable(draw_prior(fit.summary(), fit.draws(), parameters, label, ax))


Prior.plotter = plot_prior
