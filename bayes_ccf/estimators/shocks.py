"""Classical estimators of the BFR model, vectorised: the first axis runs over data sets."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import Array, binomials, orders
from bayes_ccf.likelihoods.by_size import StreamExposures
from bayes_ccf.models import bfr
from bayes_ccf.models.base import ByCause

NAMES = bfr.DEFINITION.headline
SMALLEST_P = 1e-12
"""Stands for p = 0, where mu is infinite but mu p is not."""

MOMENTS_NEED = "The moment estimator needs every cause known; or none, with `lethal=False` and groups of 3 or more."


class Shocks(NamedTuple):
    lam: Array
    mu: Array
    p: Array
    omega: Array


def expected(streams: StreamExposures, *parameters: Array) -> ByCause:
    """Each cell's expected count by cause, at lambda, mu, p and omega."""
    return streams.expected(lambda m, k: bfr.basic_events(m, k, *(value[..., None] for value in parameters)))


def _quotient(top: Array, bottom: Array | float, otherwise: float = 0.0) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=np.asarray(bottom) > 0)


def _truncated(counts: Array, hours: float, seen: Array, shrinkage: float) -> tuple[Array, Array]:
    """mu and p from the shocks of the multiplicities `seen`: p matches their mean, by bisection on its logit.

    Shrinkage is the same as having watched for harmless shocks for 1 - `shrinkage` of the time, and seen none.
    """
    size = counts.shape[-1]
    k, ways = orders(size)[seen], binomials(size)[1:][seen]
    shocks = counts[:, seen].sum(axis=1)
    if not seen.any():
        return np.zeros(len(counts)), np.full(len(counts), 0.5)
    means, like = np.unique(_quotient(counts[:, seen] @ k, shocks, k.mean()), return_inverse=True)
    if shrinkage < 1:
        k, ways = np.append(0, k), np.append(1 - shrinkage, ways)
    logit, step = np.zeros(len(means)), -np.log(SMALLEST_P) / 2
    for _ in range(55):
        logs = np.log(ways) + logit[:, None] * k
        excess = (np.exp(logs - logs.max(axis=1, keepdims=True)) * (k - means[:, None])).sum(axis=1)
        logit, step = logit - step * np.sign(excess), step / 2
    p = special.expit(logit)[like]
    return _quotient(
        shocks, hours * (ways * bfr.basic_events(size, k, 0.0, 1.0, p[:, None], 0.0).nonlethal).sum(axis=1)
    ), p


def ml_causes_known(lone: Array, shocks: Array, lethal: Array, hours: float, shrinkage: float = 1) -> Shocks:
    """`shocks` holds b_1..b_m."""
    size = shocks.shape[-1]
    mu, p = _truncated(shocks, hours, np.ones(size, dtype=bool), shrinkage)
    return Shocks(lone / (size * hours), mu, p, lethal / hours)


def ml_causes_unknown(counts: Array, hours: float, lethal: bool, shrinkage: float = 1) -> Shocks:
    """The best of the fits with lambda and omega each free or 0, among those in which neither is negative."""
    size, k = counts.shape[-1], orders(counts.shape[-1])
    streams = StreamExposures.of_one_size(size, hours, False, lethal)
    best, most = np.zeros((4, len(counts))), np.full(len(counts), -np.inf)
    for lone_free, lethal_free in [(True, lethal), (True, False), (False, lethal), (False, False)]:
        mu, p = _truncated(counts, hours, ~((k == 1) & lone_free) & ~((k == size) & lethal_free), shrinkage)
        from_shocks = expected(streams, mu * 0, mu, p, mu * 0)[1]
        lam = lone_free * (counts[:, 0] - from_shocks[:, 0]) / (size * hours)
        omega = lethal_free * (counts[:, -1] - from_shocks[:, -1]) / hours
        means = np.maximum(expected(streams, lam, mu, p, omega).total, 0)
        misfit = special.kl_div(counts, means).sum(axis=1) + (1 - shrinkage) * hours * mu * (1 - p) ** size
        score = np.where((lam >= 0) & (omega >= 0), -misfit, -np.inf)
        better = score > most + 1e-9
        best[:, better], most[better] = np.array([lam, mu, p, omega])[:, better], score[better]
    return Shocks(*best)


def moments_causes_known(lone: Array, shocks: Array, lethal: Array, hours: float) -> Shocks:
    size, k = shocks.shape[-1], orders(shocks.shape[-1])
    p = np.maximum(_quotient(shocks @ (k * (k - 1)), (size - 1) * (shocks @ k), 0.5), SMALLEST_P)
    return Shocks(lone / (size * hours), shocks @ k / (size * p * hours), p, lethal / hours)


def moments_causes_unknown(counts: Array, hours: float) -> Shocks:
    """With no lethal shocks, from the first three factorial moments. A negative lambda is moved to 0."""
    size, k = counts.shape[-1], orders(counts.shape[-1])
    failures, pairs, triples = counts @ k, counts @ (k * (k - 1)), counts @ (k * (k - 1) * (k - 2))
    least_p = _quotient(pairs, (size - 1) * failures)  # any less and the shocks alone give too many failures
    p = np.where(pairs > 0, np.maximum(_quotient(triples, (size - 2) * pairs), least_p), 0.5)
    mu = pairs / (size * (size - 1) * p**2 * hours)
    lam = np.where((pairs > 0) & (p == least_p), 0.0, failures / (size * hours) - mu * p)
    return Shocks(lam, mu, p, np.zeros(len(counts)))


def em(
    counts: Array,
    streams: StreamExposures,
    sizes: Array,
    hours: Array,
    shrinkage: float = 1,
    most: int = 300,
    tolerance: float = 1e-10,
) -> tuple[Shocks, Array]:
    """The estimates, and whether each converged. `hours` is the time that shocks had, in groups of each of `sizes`.

    The E step shares each cell out among the causes that could give it, and adds the shocks that were
    not seen, times `shrinkage`. So the steps climb the log-likelihood less 1 - `shrinkage` times the expected
    number of unseen shocks. Toward a boundary they only creep: callers finish those by maximising that directly.
    """
    time, component_time = hours.sum(), hours @ sizes
    exposures = np.array([streams.lone.sum(), component_time, streams.lethal.sum()])
    tallies = np.stack([np.ones(len(streams.size)), streams.order, streams.size], axis=1)
    events = counts.sum(axis=1) + 0.5
    state = np.array([events / 2 / component_time, events / 4 / time, np.full(len(counts), 0.5), events / 20 / time])
    active = np.arange(len(counts))
    for _ in range(most):
        lam, mu, p, omega = before = state[:, active]
        lone, shock, lethal = expected(streams, lam, mu, p, omega)
        per_mean = counts[active] / np.maximum(lone + shock + lethal, 1e-300)
        everything = mu[:, None] * np.stack(
            [np.full(len(p), time), p * component_time, np.full(len(p), component_time)], axis=1
        )
        shocks, failed, struck = (
            (shock * per_mean) @ tallies + shrinkage * np.maximum(everything - shock @ tallies, 0)
        ).T
        after = np.array(
            [
                _quotient((lone * per_mean).sum(axis=1), exposures[0]),
                shocks / time,
                np.clip(_quotient(failed, struck, 0.5), SMALLEST_P, 1),
                _quotient((lethal * per_mean).sum(axis=1), exposures[2]),
            ]
        )
        state[:, active] = after
        moved = np.abs(after - before)[[0, 1, 3]].T @ exposures / events[active]
        active = active[moved + np.abs(after[2] - p) * np.minimum(shocks, 1) > tolerance]
        if not len(active):
            break
    return Shocks(*state), ~np.isin(np.arange(len(counts)), active)
