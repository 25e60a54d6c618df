"""Posterior predictive counts by multiplicity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.predictive import tails
from bayes_ccf.formulas.arrays import Array

FALSE_ALARM = 0.05
"""The chance that a right model fails the check. It is shared out over both tails of every multiplicity."""
_MOST_DRAWS = 4000
_FEW_MULTIPLE_FAILURES = 10


@dataclass(frozen=True, repr=False)
class CheckedCounts:
    """`table` has a row for each multiplicity; `tail` is the chance of a count as far out as the one seen."""

    table: pd.DataFrame
    ok: bool
    verdict: str
    sampled_well: bool = True

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4g}'.format)}\n{self.verdict}"


def _predicted_counts(fit: Posterior, observed: Array) -> pd.DataFrame:
    expected, trials, _ = fit.bound.expected(fit.sample.thinned(_MOST_DRAWS))
    expected = np.ascontiguousarray(expected)  # A loaded fit's sums then round as the original's do.
    rng = fit.settings.rng("check")
    if np.isinf(trials):
        replicated = rng.poisson(expected)
    else:
        replicated = rng.binomial(round(trials), np.clip(expected / max(trials, 1e-300), 0, 1))
    p05, p95 = np.quantile(replicated, [0.05, 0.95], axis=0, method="inverted_cdf")
    columns = {
        "observed": observed,
        "expected": expected.mean(axis=0),
        "p05": p05,
        "p95": p95,
        "tail": [min(tails(count, means, trials)) for count, means in zip(observed, expected.T)],
    }
    return pd.DataFrame(columns, [f"n[{k}]" for k in range(1, len(observed) + 1)])


def _verdict(table: pd.DataFrame) -> tuple[bool, str]:
    """Whether the model fits, and the same in words."""
    impossible = np.flatnonzero((table["observed"] > 0) & (table["expected"] == 0)) + 1
    if len(impossible):
        orders = listing(impossible)
        return False, f"The model cannot produce these data: it has no events in which exactly {orders} fail."
    far_out = table[table["tail"] < FALSE_ALARM / 2 / len(table)]
    if len(far_out):
        misses = [
            f"{row.Index} is {row.observed:.4g} where it expects {row.expected:.3g}" for row in far_out.itertuples()
        ]
        return False, f"The model, with this prior, does not fit the data: {listing(misses, 6)}."
    verdict = "The model fits: every count is within what the posterior predicts."
    outside = table[(table["observed"] < table["p05"]) | (table["observed"] > table["p95"])]
    if len(outside):
        verdict = (
            f"The model fits, but narrowly: the predicted 5% to 95% range misses {listing(outside.index, 6)}, though "
            f"by no more than chance explains (the least tail probability is {outside['tail'].min():.2g})."
        )
    if table["observed"].iloc[1:].sum() < _FEW_MULTIPLE_FAILURES:
        verdict += " With so few multiple failures, this is a weak test."
    return True, verdict


def check(fit: Posterior) -> CheckedCounts:
    likelihood = fit.model.likelihood
    if is_absent(fit.model.evidence):
        raise InputError("There are no plant data to check the model against.")
    if not likelihood.can_be_checked:
        raise InputError("These records have no failures, or too many kinds of record, to check by multiplicity.")
    table = _predicted_counts(fit, likelihood.by_order(likelihood.seen))
    fits, verdict = _verdict(table)
    return CheckedCounts(table, fits, " ".join([*fit.failure, verdict]), fit.diagnostics.ok)
