"""The results that every model reports, as quantities to profile: `at_least[k]`, `Q[k]` and `beta`."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from bayes_ccf.estimators.profile import Quantity
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws

Exactly = Callable[[Draws], Array | None]
"""A fitted model's P_0..P_m, from its results."""


def events_of_at_least(target: int, counts: Array, orders: Array, sizes: Array) -> Array:
    """For k = 1..target, how many events failed k or more. Each cell has a count, a number failed and a group size.

    An event in a larger group counts with the chance that a subgroup of the target size would hold k of its failures.
    """
    by_order = np.zeros(target + 1)
    for count, failed, size in zip(counts, orders.astype(int), sizes.astype(int)):
        if count == 0:
            continue
        if size <= target:
            by_order[failed] += count
            continue
        held = np.arange(target + 1)
        log_ways = _log_choose(failed, held) + _log_choose(size - failed, target - held) - _log_choose(size, target)
        by_order += count * np.exp(log_ways)
    return by_order[::-1].cumsum()[::-1][1:]


def _log_choose(n: int, k: Array | int) -> Array:
    """The log of C(n, k), or -inf if k > n. Importing scipy.stats for this would slow the command."""
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def reported_quantities(results_at: Callable[[Array], Draws], exactly: Exactly, events: Array) -> dict[str, Quantity]:
    """By label. `results_at` takes points to Q and beta, and `events` is what `events_of_at_least` gives."""

    def at_least(points: Array) -> Array:
        chances = exactly(results_at(points))
        assert chances is not None
        return systems.at_least(chances)

    def basic_events(points: Array) -> Array:
        return results_at(points)["Q"]

    quantities = {}
    falling_orders = range(len(events), 0, -1)
    for k in falling_orders:
        quantities[f"at_least[{k}]"] = Quantity(at_least, k - 1, events=events[k - 1])
    for k in falling_orders:
        quantities[f"Q[{k}]"] = Quantity(basic_events, k - 1, is_fraction=False, events=events[k - 1])
    quantities["beta"] = Quantity(lambda points: results_at(points)["beta"][:, None], events=events[1])
    return quantities


def profiled(quantities: dict[str, Quantity], estimates: Mapping[str, float]) -> dict[str, Quantity]:
    """Those that the fit reports, and that its data determine. One with an undefined estimate gets no interval."""
    return {label: quantity for label, quantity in quantities.items() if np.isfinite(estimates.get(label, np.nan))}
