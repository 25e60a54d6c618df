"""A posterior as the next update's prior."""

from dataclasses import replace
from typing import Any

from bayes_ccf.errors import InputError
from bayes_ccf.fitting import carrying
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.likelihoods.mapped import MappedCells
from bayes_ccf.priors.prior import Prior


def posterior_as_prior(fit: Posterior) -> Prior:
    """A conjugate posterior is its own prior. Any other carries its first prior and its evidence."""
    if not fit.diagnostics.ok:
        raise InputError("The sampler failed its diagnostics, so this posterior cannot be a prior. Fit it again.")
    model, first = fit.model, fit.model.prior
    parameters, is_exact = model.marginals(fit.sample)
    evidence, cells = model.evidence, model.cells
    has_alpha = isinstance(cells, MappedCells) and not model.takes_alpha
    history: dict[str, Any] = cells.history() if has_alpha else {"unit": evidence.unit}  # type: ignore[attr-defined]
    before = (fit.recipe.prior or first).history.get("checksums", ())
    history["checksums"] = list(dict.fromkeys([*before, *carrying.marks(fit.evidence)]))
    checksum = f" (SHA-256 {evidence.checksum})" if evidence.checksum else ""
    prior = Prior(
        parameters,
        title=f"Posterior of the {fit.recipe.kind.title.lower()} for a group of {fit.size}",
        source=f"{carrying.without_folders(evidence.source)}{checksum}, "
        f"updating {carrying.short_name(first)} ({carrying.source_of(first)})",
        description="Exact: the posterior is conjugate.",
        caution=first.caution,
        group_size=fit.size if model.maps_events else None,
        history={key: kept for key, value in history.items() if (kept := value or first.history.get(key))},
        window=model.settings.window if model.settings.q_total is None else "",
    )
    if is_exact:
        return prior
    description = f"Exact. {carrying.HOLDS_EVENTS} The distributions only show the posterior's marginals."
    return replace(prior, description=description, carried=carrying.carried_by(model))
