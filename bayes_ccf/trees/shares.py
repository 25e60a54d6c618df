"""What each group adds to a top's mean, and what each source of uncertainty adds to its variance."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.seeds import derived_seed
from bayes_ccf.trees.draws import Change


def other_rows(count: int, seed: int) -> Array:
    """For each draw, another at random, with each used once."""
    cycle = np.random.default_rng(derived_seed(seed, "variance shares")).permutation(count)
    rows = np.empty_like(cycle)
    rows[cycle] = np.roll(cycle, 1)
    return rows


def contributions(top: Array, gains: Mapping[Change, Array]) -> pd.DataFrame:
    """The top's mean, less its mean with one group's members independent; and that as a share of the mean."""
    added = {name: 0.0 - gain.mean() for (kind, name), gain in gains.items() if kind == "group"}
    rows = [(name, value, float(ratio(value, top.mean()))) for name, value in added.items()]
    rows.sort(key=lambda row: (-row[1], row[0]))
    return pd.DataFrame(rows, columns=["group", "contribution", "share"]).set_index("group")


def variance_shares(
    top: Array, gains: Mapping[Change, Array], others: Array, sources: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """First-order Sobol indices by pick and freeze, with their Monte Carlo standard errors.

    A draw with one source taken from another draw has only that source in common with the other.
    """
    rows = []
    if np.ptp(top) > 1e-12 * top.max():
        scale = top.max()  # The squares of tiny probabilities would underflow.
        other = (top[others] - top.mean()) / scale
        variance = (other**2).mean()
        for (kind, name), gain in gains.items():
            if kind == "source":
                products = other * gain / scale
                share = products.mean() / variance
                influence = products - share * other**2
                # Each draw enters two neighbouring terms, so those are correlated.
                spread = (influence**2).mean() + 2 * max((influence * influence[others]).mean(), 0)
                rows.append((name, share, np.sqrt(spread / len(top)) / variance, tuple(sources[name])))
    rows.sort(key=lambda row: (-row[1], row[0]))
    return pd.DataFrame(rows, columns=["source", "share", "error", "groups"]).set_index("source")
