"""Two-sided confidence intervals that keep a meaningful upper end at a count of zero."""

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import Array


def _moments(counts: Array, weights: Array, extra: float) -> tuple[float, float]:
    """Shape and scale of the Gamma matched to a weighted sum of counts, plus one of weight `extra`."""
    mean = counts @ weights + extra
    variance = counts @ weights**2 + extra**2
    return (mean**2 / variance, variance / mean) if mean > 0 else (0.0, 1.0)


def weighted_sum(counts: Array, weights: Array, level: float) -> tuple[float, float]:
    """For a weighted sum of Poisson means (Fay and Feuer). With one count, it is Garwood's exact interval."""
    tail = (1 - level) / 2
    shape, scale = _moments(counts, weights, 0.0)
    low = special.gammaincinv(shape, tail) * scale if shape else 0.0
    shape, scale = _moments(counts, weights, weights.max())
    return float(low), float(special.gammainccinv(shape, tail) * scale)


def weighted_share(counts: Array, part: Array, rest: Array, level: float) -> tuple[float, float]:
    """For A / (A + B), two weighted sums of separate counts. With equal weights, it is Clopper-Pearson."""

    def lower_end(top: Array, bottom: Array) -> tuple[float, float]:
        (a, a_scale) = _moments(counts, top, 0.0)
        (b, b_scale) = _moments(counts, bottom, bottom.max())
        x = special.betaincinv(a, b, (1 - level) / 2) if a else 0.0
        total = x * a_scale + (1 - x) * b_scale
        return float(x * a_scale / total), float((1 - x) * b_scale / total)

    return lower_end(part, rest)[0], lower_end(rest, part)[1]


def deviance_cut(level: float, on_boundary: bool) -> float:
    """The rise in deviance that ends a profile interval.

    At an estimate of zero the chi-square rule is far too short, so the cut is the one that gives
    the exact Poisson bound there.
    """
    return float(-2 * np.log((1 - level) / 2) if on_boundary else special.ndtri((1 + level) / 2) ** 2)
