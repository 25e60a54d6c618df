"""An update in its three stages: the prior, the plant's data alone, and the posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.posterior import Posterior, sampled
from bayes_ccf.inference.summary import summarise
from bayes_ccf.results import names

GENERIC, ALONE, POSTERIOR = "generic (the prior)", "plant data alone", "posterior"


def stages(fit: Posterior) -> pd.DataFrame:
    """The statistics of Q_total, beta and the top figure at each stage that has them.

    The plant's data alone have the model's vague prior, and their own exposure for a scale if they have one.
    """
    model, table = fit.bound, fit.statistics
    vague = model.vague_prior(model.spec)
    if is_absent(model.evidence) or model.prior.parameters == vague.parameters or fit.settings.pooling == "partial":
        raise InputError("A picture of the update needs plant data, an informative prior, and no partial pooling.")
    labels = [label for label in dict.fromkeys(("Q_total", "beta", fit.quantity())) if label in table.index]
    with np.errstate(all="ignore"):
        before = dict(names.labelled(model.results(model.prior_draws(20_000, np.random.default_rng(0))), model.coords))
    found = {GENERIC: summarise((label, before[label]) for label in labels).dropna()}
    settings = replace(fit.settings, update_q_total=False, method="auto", draws=None)
    settings = replace(settings, q_total=None) if model.evidence.exposure else settings
    try:
        alone = sampled(replace(model.spec, prior=vague, prior_weight=1), model.evidence, settings)
    except InputError:
        alone = None  # this model cannot do without the generic shape
    if alone and alone.diagnostics.ok:
        own = labels if model.evidence.exposure else [label for label in labels if label != "Q_total"]
        found[ALONE] = alone.statistics.reindex(own).dropna()
    stacked = pd.concat(found | {POSTERIOR: table.loc[labels]}, names=["stage", "quantity"])
    stacked.attrs = {"quantities": labels, "vague": vague.label}
    return stacked
