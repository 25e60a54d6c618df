"""A posterior as the next update's prior."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.inference import names
from bayes_ccf.inference.problem import Sample
from bayes_ccf.inference.summary import summarise
from bayes_ccf.priors.prior import Prior

if TYPE_CHECKING:
    from bayes_ccf.inference.fit import Fit


def posterior_as_prior(fit: "Fit") -> Prior:
    if not fit.diagnostics.ok:
        raise InputError("The sampler failed its diagnostics, so this posterior cannot be a prior. Fit it again.")
    problem, evidence = fit._problem, fit.evidence
    parameters, history, exact = problem.as_prior(fit._sample)
    checksums = [*fit.prior.history.get("checksums", ()), *([problem.fingerprint] if evidence.checksum else [])]
    texts = {
        "title": f"Posterior of the {fit.model._title.lower()} for a group of {fit.group_size}",
        "source": f"{evidence.source}, updating {fit.prior.label} ({fit.prior.source})",
        "caution": fit.prior.caution,
    }
    size = fit.group_size if fit.model._maps_events else None
    history = {key: value for key, value in (history | {"checksums": checksums}).items() if value}

    def described(description: str) -> Prior:
        return Prior(parameters, **texts, description=description, group_size=size, history=history)

    return described("Exact: the posterior is conjugate." if exact else _closeness(fit, described("")))


def _closeness(fit: "Fit", prior: Prior) -> str:
    """Draw from the fitted prior, and compare what it says with what the posterior says."""
    problem = fit.model._with(prior=prior, prior_weight=1)._problem(*fit._problem.next_update())
    roots = problem.prior_draws(40_000, np.random.default_rng(0))
    fitted = summarise(names.labelled(problem.derive(Sample.of(roots, problem.tally.mean)), problem.coords()))
    labels = [label for label in fit._leading() if label in fitted.index and fit._table.loc[label, "p95"] > 0]
    errors = (fitted.loc[labels] / fit._table.loc[labels] - 1).abs()
    worst = ", ".join(
        f"{errors[column].max():.0%} in the {title} ({errors[column].idxmax()})"
        for column, title in (("mean", "mean"), ("p95", "95th percentile"))
    )
    return f"Fitted, not exact. Its largest errors against the posterior, with Monte Carlo error: {worst}."
