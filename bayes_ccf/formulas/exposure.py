"""How often each set of k components was put at risk, under each testing scheme."""

from typing import Any

import numpy as np

from bayes_ccf.formulas.arrays import Array, binomials, orders

STAGGERED = "staggered"
NON_STAGGERED = "non-staggered"
SCHEMES = (STAGGERED, NON_STAGGERED)
DEMANDS = "demands"
HOURS = "hours"


def per_set(size: Any, order: Any, amount: Any, events: Any, testing: str | None, unit: str | None) -> Array:
    """N_k / C(m, k): the exposure of one named set of `order` components.

    `amount` is in group demands or hours. One staggered test is 1/m of a group demand, and each
    of the `events` makes the other m - 1 components be tested too.
    """
    if testing != STAGGERED:
        return amount + 0.0 * (order + events)
    if unit == HOURS:
        return order * amount + 0.0 * events
    return order * amount + (size - order) * events / size


def set_exposures(size: int, amount: Any, events: Any, testing: str | None, unit: str | None) -> Array:
    """N_1..N_m, on a new last axis."""
    amount, events = (np.asarray(x, dtype=float)[..., None] for x in (amount, events))
    return binomials(size)[1:] * per_set(size, orders(size), amount, events, testing, unit)


def share_weights(size: int, testing: str | None, unit: str | None, amount: Any = 0, events: Any = 0) -> Array:
    """w_k, such that the share phi_k is proportional to w_k alpha_k, with w_1 = 1.

    With no exposure, this is the limit of many demands: 1 if staggered, and k if not.
    """
    k = orders(size)
    if testing != STAGGERED:
        return k
    if unit != DEMANDS or np.all(np.asarray(amount) == 0):
        return np.ones(size)
    exposure = per_set(size, k, np.asarray(amount)[..., None], np.asarray(events)[..., None], testing, unit)
    return k * exposure[..., :1] / exposure
