"""A posterior as the next update's prior."""

from dataclasses import replace
from typing import Any

from bayes_ccf.errors import InputError
from bayes_ccf.fitting import carrying
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.setup import resolve
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification


def posterior_as_prior(fit: Posterior) -> Prior:
    """A conjugate posterior is its own prior. Any other carries its first prior and its evidence."""
    if not fit.diagnostics.ok:
        raise InputError("The sampler failed its diagnostics, so this posterior cannot be a prior. Fit it again.")
    model = fit.bound
    parameters, is_exact = model.marginals(fit.sample)
    resolved = resolve(fit.spec, fit.evidence, fit.stated_settings).spec
    evidence = model.evidence
    checksum = f" (SHA-256 {evidence.checksum})" if evidence.checksum else ""
    prior = Prior(
        parameters,
        title=f"Posterior of the {fit.spec.definition.title.lower()} for a group of {fit.size}",
        source=f"{carrying.without_folders(evidence.source)}{checksum}, "
        f"updating {carrying.short_name(model.prior)} ({carrying.source_of(model.prior)})",
        description="Exact: the posterior is conjugate.",
        caution=model.prior.caution,
        group_size=fit.size if model.maps_events else None,
        history=_history(fit),
    )
    prior = _with_scale_and_weight(prior, fit, resolved)
    if is_exact:
        return prior
    if "Q_total" in parameters and fit.settings.q_total is None and evidence.exposure:
        prior = replace(prior, history={**prior.history, "q_total_updated": True})
    first = _with_scale_and_weight(_first_prior(fit, resolved), fit, resolved)
    description = f"Exact. {carrying.HOLDS_EVENTS} The distributions only show the posterior's marginals."
    return replace(prior, description=description, carried=carrying.carried_by(model, first))


def _history(fit: Posterior) -> dict[str, Any]:
    """The tests behind the posterior, and checksums by which the same evidence can be recognised."""
    model = fit.bound
    history = model.history()
    earlier_marks = (fit.spec.prior or model.prior).history.get("checksums", ())
    history["checksums"] = list(dict.fromkeys([*earlier_marks, *carrying.marks(fit.evidence)]))
    filled = {key: value or model.prior.history.get(key) for key, value in history.items()}
    return {key: value for key, value in filled.items() if value} | {"checksums": history["checksums"]}


def _first_prior(fit: Posterior, resolved: Specification) -> Prior:
    """The prior as it was used. One that was matched to alpha factors is kept as those, which suit any model."""
    if resolved.prior and "alpha" in resolved.prior.parameters and "alpha" not in fit.model.prior.parameters:
        return resolved.prior.weighted(resolved.prior_weight)
    return fit.model.prior


def _with_scale_and_weight(prior: Prior, fit: Posterior, resolved: Specification) -> Prior:
    """With what the fit's keywords said of Q_total and of the prior's weight, which the next step needs too."""
    settings = fit.settings
    parameters = dict(prior.parameters)
    history = {key: value for key, value in prior.history.items() if key != "q_total"}
    weight = resolved.prior_weight * (resolved.prior.history.get("prior_weight", 1.0) if resolved.prior else 1.0)
    if weight != 1:
        history["prior_weight"] = weight
    has_other_scale = not {"event_rate", "Q_total", "lambda"}.isdisjoint(parameters)
    if isinstance(settings.q_total, Scalar) and not has_other_scale:
        parameters["Q_total"] = settings.q_total
    elif isinstance(settings.q_total, float) and not has_other_scale:
        history["q_total"] = settings.q_total
    elif settings.q_total is not None:
        return replace(prior, history=history)
    if settings.q_total_name and "Q_total" in parameters:
        history["q_total_name"] = carrying.entry_name(settings.q_total_name)
    states_q_total = "Q_total" in parameters or "q_total" in history
    unit = (HOURS if fit.model.is_rate else DEMANDS) if states_q_total else ""
    return replace(prior, parameters=parameters, history=history, unit=unit, window=settings.window)
