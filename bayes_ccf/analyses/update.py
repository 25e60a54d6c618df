"""An update in its three stages: the prior, the plant's data alone, and the posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.posterior import Posterior, sampled
from bayes_ccf.inference.summary import summarise
from bayes_ccf.priors.prior import Prior
from bayes_ccf.results import names

GENERIC = "generic (the prior)"
ALONE = "plant data alone"
POSTERIOR = "posterior"
_PRIOR_DRAWS = 20_000


def _of_the_prior(fit: Posterior, labels: list[str]) -> pd.DataFrame:
    """A quantity whose prior is improper is left out."""
    model = fit.bound
    with np.errstate(all="ignore"):
        results = model.results(model.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0)))
    draws = dict(names.labelled(results, model.coords))
    return summarise((label, draws[label]) for label in labels).dropna()


def _of_the_data_alone(fit: Posterior, vague: Prior, labels: list[str]) -> pd.DataFrame | None:
    """Under the vague prior, and with the plant's exposure for a scale if it has one. None if that fit fails."""
    model = fit.bound
    settings = replace(fit.settings, update_q_total=False, method="auto", draws=None)
    if model.evidence.exposure:
        settings = replace(settings, q_total=None)
    else:
        labels = [label for label in labels if label != "Q_total"]
    try:
        alone = sampled(replace(model.spec, prior=vague, prior_weight=1), model.evidence, settings)
    except InputError:  # This model cannot do without the generic prior.
        return None
    return alone.statistics.reindex(labels).dropna() if alone.diagnostics.ok else None


def stages(fit: Posterior) -> pd.DataFrame:
    """The statistics of Q_total, beta and the chance that all fail, at each stage that has them."""
    model = fit.bound
    vague = model.vague_prior(model.spec)
    if is_absent(model.evidence) or model.prior.parameters == vague.parameters or fit.settings.pooling == "partial":
        raise InputError("A picture of the update needs plant data, an informative prior, and no partial pooling.")
    labels = [label for label in dict.fromkeys(("Q_total", "beta", fit.quantity())) if label in fit.statistics.index]
    tables = {GENERIC: _of_the_prior(fit, labels)}
    alone = _of_the_data_alone(fit, vague, labels)
    if alone is not None:
        tables[ALONE] = alone
    tables[POSTERIOR] = fit.statistics.loc[labels]
    stacked = pd.concat(tables, names=["stage", "quantity"])
    stacked.attrs = {"quantities": labels, "vague": vague.label}
    return stacked
