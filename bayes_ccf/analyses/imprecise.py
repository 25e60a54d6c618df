"""Bounds on the posterior mean over a set of Dirichlet priors (Troffaes, Walter and Kelly)."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number, check_numbers
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.reader import Source, as_evidence
from bayes_ccf.formulas.arrays import Array


def check_strength(strength: Sequence[float]) -> tuple[float, float]:
    ends = check_numbers("the strength", strength)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"The strength is a range, low then high, such as 1,10; got {ends}.")
    return check_number("The least strength", ends[0], above=True), ends[1]


def bounds(counts: Array, low: Array, high: Array, strength: tuple[float, float]) -> pd.DataFrame:
    """The mean is monotone in the strength and in each prior mean, so its bounds are at their ends."""
    # The means sum to 1, so the others' ranges can narrow each one's.
    reachable = (np.maximum(low, 1 - (high.sum() - high)), np.minimum(high, 1 - (low.sum() - low)))
    corners = np.array([(worth * means + counts) / (worth + counts.sum()) for worth in strength for means in reachable])
    labels = [f"alpha[{k + 1}]" for k in range(len(counts))]
    return pd.DataFrame({"low": corners.min(axis=0), "high": corners.max(axis=0)}, labels)


def imprecise_bounds(
    evidence: Evidence | Source, means: Sequence[float | Sequence[float]], strength: Sequence[float]
) -> pd.DataFrame:
    """Give the least and greatest posterior mean of each alpha factor, over a set of Dirichlet priors.

    Parameters
    ----------
    evidence : Evidence, DataFrame or path
        Its events are mapped to a group with as many components as there are `means`.
    means : list
        The prior mean of each of alpha_1..alpha_m: a number, or a range as (low, high).
    strength : (float, float)
        The least and the most events that the prior may be worth.

    Returns
    -------
    DataFrame
        A row for each alpha factor, with `low` and `high`.

    Examples
    --------
    >>> bounds = ccf.imprecise_bounds(ccf.Evidence.from_counts([9, 1]), [0.95, 0.05], strength=(1, 10))
    >>> bounds.loc["alpha[2]"].round(4).tolist()
    [0.075, 0.0955]
    """
    low, high = _mean_ranges(means)
    counts = as_evidence(evidence, len(low)).counts(len(low))
    return bounds(counts.to_numpy(), low, high, check_strength(strength))


def _mean_ranges(means: Sequence[float | Sequence[float]]) -> tuple[Array, Array]:
    """The low and high end of each prior mean. Ends that miss a sum of 1 only by rounding are scaled to it."""
    if isinstance(means, str | Mapping) or not isinstance(means, Iterable):
        raise InputError(f"`means=` takes a list, with a number or a range for each alpha factor; got {means!r}.")
    ranges = [check_numbers("means", [mean] if np.isscalar(mean) else mean, high=1) for mean in means]
    if any(len(ends) not in (1, 2) or ends[0] > ends[-1] for ends in ranges):
        raise InputError("Each prior mean is a number, or a range with its low end first.")
    low = np.array([ends[0] for ends in ranges])
    high = np.array([ends[-1] for ends in ranges])
    if low.sum() > 1.002 or high.sum() < 0.998:
        raise InputError(f"The prior means must be able to sum to 1; they sum to {low.sum():g} to {high.sum():g}.")
    low = low / max(low.sum(), 1)
    high = high / min(high.sum(), 1)
    return np.minimum(low, high), np.maximum(low, high)
