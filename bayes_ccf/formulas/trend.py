"""How a trend changes the rates of single and of multiple failures. docs/trend.md has the method.

Time is measured in record lengths from the middle of the record: s = (t - t_0) / L. Then

    Q_1(s) = Q_1 exp(d s)        Q_k(s) = Q_k exp((d + e) s) for k > 1
"""

import numpy as np

from bayes_ccf.formulas.arrays import Array, Tensor, array_module, orders

CHANGE_SD = 1.4
"""The prior standard deviation of d and of e. A tenfold change over the record is 1.64 of them."""


def growth(size: int, log_change_single: Tensor, log_change_extra: Tensor, elapsed: Tensor) -> Tensor:
    """What each of Q_1..Q_m is multiplied by, on a new last axis. The arguments are d, e and s."""
    is_multiple = orders(size) > 1
    exponent = (log_change_single * elapsed)[..., None] + (log_change_extra * elapsed)[..., None] * is_multiple
    return array_module(exponent).exp(exponent)


def by_kind(by_order: Array) -> Array:
    """The single failures' term, and the sum of the multiple failures', on the last axis."""
    return np.stack([by_order[..., 0], by_order[..., 1:].sum(axis=-1)], axis=-1)
