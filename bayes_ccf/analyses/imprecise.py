"""Bounds on the posterior mean over a set of Dirichlet priors (Troffaes, Walter and Kelly)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number, check_numbers
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.arrays import Array


def check_strength(strength: Sequence[float]) -> tuple[float, float]:
    ends = check_numbers("the strength", strength)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"The strength is a range, low then high, such as 1,10; got {ends}.")
    return check_number("The least strength", ends[0], above=True), ends[1]


def bounds(counts: Array, low: Array, high: Array, strength: tuple[float, float]) -> pd.DataFrame:
    """The mean is monotone in the strength and in each prior mean, so its bounds are at their ends."""
    low, high = np.maximum(low, 1 - (high.sum() - high)), np.minimum(high, 1 - (low.sum() - low))
    corners = np.array([(s * means + counts) / (s + counts.sum()) for s in strength for means in (low, high)])
    labels = [f"alpha[{k + 1}]" for k in range(len(counts))]
    return pd.DataFrame({"low": corners.min(axis=0), "high": corners.max(axis=0)}, labels)


def imprecise_bounds(
    evidence: Evidence, means: Sequence[float | Sequence[float]], strength: Sequence[float]
) -> pd.DataFrame:
    """The least and greatest posterior mean of each alpha. Each of the prior `means` is a number or a (low, high)."""
    ends = [check_numbers("means", [mean] if np.isscalar(mean) else mean, high=1) for mean in means]
    if any(len(pair) not in (1, 2) or pair[0] > pair[-1] for pair in ends):
        raise InputError("Each prior mean is a number, or a range with its low end first.")
    low, high = (np.array([pair[end] for pair in ends]) for end in (0, -1))
    if low.sum() > 1.002 or high.sum() < 0.998:
        raise InputError(f"The prior means must be able to sum to 1; they sum to {low.sum():g} to {high.sum():g}.")
    low, high = low / max(low.sum(), 1), high / min(high.sum(), 1)
    low, high = np.minimum(low, high), np.maximum(low, high)
    return bounds(evidence.counts(len(ends)).to_numpy(), low, high, check_strength(strength))
