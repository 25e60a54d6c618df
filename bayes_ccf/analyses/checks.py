"""Posterior predictive counts by multiplicity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.predictive import tails

FALSE_ALARM = 0.05
"""Shared out over both tails of every multiplicity."""


@dataclass(frozen=True, repr=False)
class Check:
    """`table` has a row for each multiplicity; `tail` is the chance of a count as far out as the one seen."""

    table: pd.DataFrame
    ok: bool
    verdict: str
    sampled_well: bool = True

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4g}'.format)}\n{self.verdict}"


def check(fit: Posterior) -> Check:
    cells = fit.model.likelihood
    if is_absent(fit.model.evidence):
        raise InputError("There are no plant data to check the model against.")
    if not cells.can_be_checked:
        raise InputError("These records have no failures, or too many kinds of record, to check by multiplicity.")
    observed = cells.by_order(cells.seen)
    expected, trials, _ = fit.bound.expected(fit.sample.thinned(4000))
    expected = np.ascontiguousarray(expected)  # so that a loaded fit's sums round as the original's do
    rng = fit.settings.rng("check")
    if np.isinf(trials):
        replicated = rng.poisson(expected)
    else:
        replicated = rng.binomial(round(trials), np.clip(expected / max(trials, 1e-300), 0, 1))
    low, high = np.array([tails(seen, means, trials) for seen, means in zip(observed, expected.T)]).T
    p05, p95 = np.quantile(replicated, [0.05, 0.95], axis=0, method="inverted_cdf")
    columns = {"observed": observed, "expected": expected.mean(axis=0), "p05": p05, "p95": p95}
    table = pd.DataFrame(columns | {"tail": np.minimum(low, high)}, [f"n[{k + 1}]" for k in range(len(observed))])

    impossible = np.flatnonzero((observed > 0) & ~expected.any(axis=0)) + 1
    off = np.flatnonzero(table["tail"] < FALSE_ALARM / 2 / len(observed))
    if len(impossible):
        verdict = f"The model cannot produce these data: it has no events in which exactly {listing(impossible)} fail."
    elif len(off):
        found = (f"n[{k + 1}] is {observed[k]:.4g} where it expects {table['expected'].iloc[k]:.3g}" for k in off)
        verdict = f"The model, with this prior, does not fit the data: {listing(found, 6)}."
    else:
        verdict = "The model fits: every count is within what the posterior predicts."
        verdict += " With so few multiple failures, this is a weak test." * bool(observed[1:].sum() < 10)
    return Check(table, not (len(off) or len(impossible)), " ".join([*fit.failure, verdict]), fit.diagnostics.ok)
