"""Classical estimators of the BFR model, for many data sets at once. The first axis runs over the data sets."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import TINY, Array, binomials, orders
from bayes_ccf.likelihoods.by_size import StreamExposures
from bayes_ccf.models import bfr
from bayes_ccf.models.base import ByCause

NAMES = bfr.DEFINITION.headline
SMALLEST_P = 1e-12
"""Stands for p = 0, where mu is infinite but mu p is not."""

MOMENTS_NEED = "The moment estimator needs every cause known; or none, with `lethal=False` and groups of 3 or more."


class Shocks(NamedTuple):
    """The four parameters, each with a value for every data set or point."""

    lambda_: Array
    mu: Array
    p: Array
    omega: Array


def expected(streams: StreamExposures, *parameters: Array) -> ByCause:
    """Each cell's expected count by cause, at lambda, mu, p and omega."""
    return streams.expected(lambda m, k: bfr.basic_events(m, k, *(value[..., None] for value in parameters)))


def basic_events(size: int, parameters: Shocks) -> Array:
    """Q_1..Q_m for each set of parameters."""
    return bfr.basic_events(size, orders(size), *(value[..., None] for value in parameters)).total


def _quotient(top: Array, bottom: Array | float, otherwise: float = 0.0) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=np.asarray(bottom) > 0)


def _truncated_binomial(counts: Array, hours: float, is_used: Array, shrinkage: float) -> tuple[Array, Array]:
    """mu and p from the shocks of the multiplicities that are used. p is the one that gives their mean multiplicity.

    Shrinkage is the same as having watched for harmless shocks for 1 - `shrinkage` of the time, and seen none.
    """
    if not is_used.any():
        return np.zeros(len(counts)), np.full(len(counts), 0.5)
    size = counts.shape[-1]
    k = orders(size)[is_used]
    ways = binomials(size)[1:][is_used]
    shocks = counts[:, is_used].sum(axis=1)
    means, which = np.unique(_quotient(counts[:, is_used] @ k, shocks, k.mean()), return_inverse=True)
    if shrinkage < 1:
        k = np.append(0, k)
        ways = np.append(1 - shrinkage, ways)

    # This bisects the logit of p for all the data sets at once, which SciPy cannot do before version 1.15.
    logit = np.zeros(len(means))
    step = -np.log(SMALLEST_P) / 2
    for _ in range(55):
        log_chances = np.log(ways) + logit[:, None] * k
        chances = np.exp(log_chances - log_chances.max(axis=1, keepdims=True))
        logit -= step * np.sign((chances * (k - means[:, None])).sum(axis=1))
        step /= 2
    p = special.expit(logit)[which]
    chance_of_use = (ways * bfr.basic_events(size, k, 0.0, 1.0, p[:, None], 0.0).nonlethal).sum(axis=1)
    return _quotient(shocks, hours * chance_of_use), p


def ml_causes_known(lone: Array, shocks: Array, lethal: Array, hours: float, shrinkage: float = 1) -> Shocks:
    """Maximum likelihood from the counts of each kind. `shocks` has the non-lethal ones that failed 1..m."""
    size = shocks.shape[-1]
    mu, p = _truncated_binomial(shocks, hours, np.ones(size, dtype=bool), shrinkage)
    return Shocks(lone / (size * hours), mu, p, lethal / hours)


def ml_causes_unknown(counts: Array, hours: float, lethal: bool, shrinkage: float = 1) -> Shocks:
    """The best of the fits with lambda and omega each free or 0, among those in which neither is negative.

    A free lambda fits the single failures exactly, and a free omega the complete ones. The others give mu and p.
    """
    size = counts.shape[-1]
    k = orders(size)
    streams = StreamExposures.of_one_size(size, hours, False, lethal)
    zeros = np.zeros(len(counts))
    best = np.zeros((4, len(counts)))
    least_misfit = np.full(len(counts), np.inf)
    for has_lone, has_lethal in [(True, lethal), (True, False), (False, lethal), (False, False)]:
        is_fitted_exactly = ((k == 1) & has_lone) | ((k == size) & has_lethal)
        mu, p = _truncated_binomial(counts, hours, ~is_fitted_exactly, shrinkage)
        left_over = counts - expected(streams, zeros, mu, p, zeros).nonlethal
        lambda_ = left_over[:, 0] / (size * hours) if has_lone else zeros
        omega = left_over[:, -1] / hours if has_lethal else zeros
        means = np.maximum(expected(streams, lambda_, mu, p, omega).total, 0)
        misfit = special.kl_div(counts, means).sum(axis=1) + (1 - shrinkage) * hours * mu * (1 - p) ** size
        is_better = (lambda_ >= 0) & (omega >= 0) & (misfit < least_misfit - 1e-9)
        best[:, is_better] = np.array([lambda_, mu, p, omega])[:, is_better]
        least_misfit[is_better] = misfit[is_better]
    return Shocks(*best)


def moments_causes_known(lone: Array, shocks: Array, lethal: Array, hours: float) -> Shocks:
    """From the first two factorial moments of the non-lethal shocks."""
    size = shocks.shape[-1]
    k = orders(size)
    failures = shocks @ k
    pairs = shocks @ (k * (k - 1))
    p = np.maximum(_quotient(pairs, (size - 1) * failures, 0.5), SMALLEST_P)
    return Shocks(lone / (size * hours), failures / (size * p * hours), p, lethal / hours)


def moments_causes_unknown(counts: Array, hours: float) -> Shocks:
    """With no lethal shocks, from the first three factorial moments. A negative lambda is moved to 0."""
    size = counts.shape[-1]
    k = orders(size)
    failures = counts @ k
    pairs = counts @ (k * (k - 1))
    triples = counts @ (k * (k - 1) * (k - 2))
    least_p = _quotient(pairs, (size - 1) * failures)  # With any less, the shocks alone give too many failures.
    p = np.where(pairs > 0, np.maximum(_quotient(triples, (size - 2) * pairs), least_p), 0.5)
    mu = pairs / (size * (size - 1) * p**2 * hours)
    lambda_ = np.where((pairs > 0) & (p == least_p), 0.0, failures / (size * hours) - mu * p)
    return Shocks(lambda_, mu, p, np.zeros(len(counts)))


def _em_step(
    before: Shocks, counts: Array, streams: StreamExposures, time: float, component_time: float, shrinkage: float
) -> tuple[Shocks, Array]:
    """The next parameters, and the number of non-lethal shocks that they rest on."""
    by_cause = expected(streams, *before)
    seen_per_expected = counts / np.maximum(by_cause.total, TINY)

    def with_unseen(per_shock: Array, expected_in_all: Array) -> Array:
        """A total over all non-lethal shocks, if one in each cell adds `per_shock`."""
        unseen = np.maximum(expected_in_all - by_cause.nonlethal @ per_shock, 0)
        return (by_cause.nonlethal * seen_per_expected) @ per_shock + shrinkage * unseen

    shocks = with_unseen(np.ones(len(streams.size)), before.mu * time)
    failed = with_unseen(streams.order, before.mu * before.p * component_time)
    struck = with_unseen(streams.size, before.mu * component_time)
    after = Shocks(
        lambda_=_quotient((by_cause.independent * seen_per_expected).sum(axis=1), streams.lone.sum()),
        mu=shocks / time,
        p=np.clip(_quotient(failed, struck, 0.5), SMALLEST_P, 1),
        omega=_quotient((by_cause.lethal * seen_per_expected).sum(axis=1), streams.lethal.sum()),
    )
    return after, shocks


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
    time = hours.sum()
    component_time = float(hours @ sizes)
    events = counts.sum(axis=1) + 0.5
    state = np.array([events / 2 / component_time, events / 4 / time, np.full(len(counts), 0.5), events / 20 / time])
    moving = np.arange(len(counts))
    for _ in range(most):
        before = Shocks(*state[:, moving])
        after, shocks = _em_step(before, counts[moving], streams, time, component_time, shrinkage)
        state[:, moving] = after
        change = Shocks(*np.abs(np.subtract(after, before)))
        in_events = (
            change.lambda_ * streams.lone.sum() + change.mu * component_time + change.omega * streams.lethal.sum()
        )
        moving = moving[in_events / events[moving] + change.p * np.minimum(shocks, 1) > tolerance]
        if not len(moving):
            break
    return Shocks(*state), ~np.isin(np.arange(len(counts)), moving)
