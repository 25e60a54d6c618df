"""Exact draws of the factors and Q_total together, when the prior is on Q_total.

The number of events is Poisson(Q_total T), where the exposure T depends on the factors: the more components an event
fails, the fewer events make up Q_total. So the posterior is not conjugate. Draws are proposed from the factors'
conjugate posterior and a Gamma for Q_total, and accepted in proportion to a bounded weight.

The bound is the largest weight met. When it rises, the draws that the new bound would have refused are drawn again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import TINY, Array, Draws
from bayes_ccf.priors.distributions import Beta, Gamma, LogNormal, Scalar, draw_below

_LEAST_ACCEPTED = 0.02
_LEAST_PROPOSALS = 4000

ProposeFactors = Callable[[Array], tuple[Draws, Array]]
"""For the draws with these numbers: factors from their conjugate posterior, and the exposure T that they give."""


class TooFewAccepted(Exception):
    """The prior on Q_total and the data pull the factors too far from their conjugate posterior."""


@dataclass(frozen=True)
class _FromGamma:
    """Q_total from the posterior that a Gamma prior would have. That Gamma's kernel bounds the real prior's density."""

    prior: Scalar
    shape: float
    rate: float
    typical_exposure: float

    def propose(self, events: Array, exposure: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        shape = self.shape + events
        q_total = np.maximum(rng.standard_gamma(shape, len(exposure)) / (self.rate + exposure), TINY)
        log_weight = events * np.log(exposure / self.typical_exposure)
        log_weight -= shape * np.log((self.rate + exposure) / (self.rate + self.typical_exposure))
        if not isinstance(self.prior, Gamma):
            with np.errstate(invalid="ignore"):
                log_weight += self.prior.log_density(q_total) - (self.shape - 1) * np.log(q_total) + self.rate * q_total
        return q_total, log_weight


@dataclass(frozen=True)
class _FromPrior:
    """Q_total from its prior, which is the better proposal when the data say little."""

    prior: Scalar
    cut: float

    def propose(self, events: Array, exposure: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        q_total = draw_below(self.prior, self.cut, len(exposure), rng)
        return q_total, -special.kl_div(events, q_total * exposure)


def _proposals(prior: Scalar, cut: float, events: Array, exposure: float) -> list[_FromGamma | _FromPrior]:
    if isinstance(prior, Gamma):
        return [_FromGamma(prior, prior.shape, prior.rate, exposure)]
    if isinstance(prior, Beta):
        return [_FromGamma(prior, prior.a, prior.b - 1, exposure) if prior.b >= 1 else _FromPrior(prior, cut)]
    power = _tangent_power(prior, float(events.mean()), exposure)
    if power + events.min() < 0.1:
        return [_FromPrior(prior, cut)]
    return [_FromGamma(prior, power, 0.0, exposure), _FromPrior(prior, cut)]


def _tangent_power(prior: LogNormal, events: float, exposure: float) -> float:
    """The power of Q_total that touches the lognormal's kernel at the posterior's mode, and lies above it elsewhere."""
    variance = prior.sigma**2
    expected_at_mode = special.wrightomega(math.log(variance * exposure * prior.median) + events * variance) / variance
    return float(expected_at_mode - events)


def _below_cut(q_total: Array, log_weight: Array, cut: float) -> Array:
    return np.where((q_total < cut) & ~np.isnan(log_weight), log_weight, -np.inf)


def _acceptance(log_weight: Array) -> float:
    return float(np.exp(log_weight - log_weight.max()).mean()) if np.isfinite(log_weight.max()) else 0.0


def draw_with_q_total(
    propose_factors: ProposeFactors, prior: Scalar, cut: float, events: Array, rng: np.random.Generator
) -> Draws:
    """The factors and `Q_total`. `events` holds the number of events for each draw, and the prior ends at `cut`."""
    draws = len(events)
    trial = np.arange(_LEAST_PROPOSALS) % draws
    _, exposure = propose_factors(trial)
    proposals = _proposals(prior, cut, events, float(np.median(exposure)))

    def acceptance(proposal: _FromGamma | _FromPrior) -> float:
        q_total, log_weight = proposal.propose(events[trial], exposure, rng)
        return _acceptance(_below_cut(q_total, log_weight, cut))

    proposal = max(proposals, key=acceptance)

    accepted: Draws = {}
    height = np.full(draws, -np.inf)  # A draw stands for as long as the bound is not above its height.
    bound = -np.inf
    pending = np.arange(draws)
    while len(pending):
        numbers = np.resize(pending, max(len(pending), _LEAST_PROPOSALS))
        proposed, exposure = propose_factors(numbers)
        proposed["Q_total"], log_weight = proposal.propose(events[numbers], exposure, rng)
        log_weight = _below_cut(proposed["Q_total"], log_weight, cut)
        bound = max(bound, log_weight.max())
        if not np.isfinite(bound) or np.exp(log_weight - bound).mean() < _LEAST_ACCEPTED:
            raise TooFewAccepted
        heights = log_weight + rng.standard_exponential(len(numbers))
        passed = np.flatnonzero(heights >= bound)
        filled, first = np.unique(numbers[passed], return_index=True)
        for name, values in proposed.items():
            accepted.setdefault(name, np.empty((draws, *values.shape[1:]), order="F"))[filled] = values[passed[first]]
        height[filled] = heights[passed[first]]
        pending = np.flatnonzero(height < bound)
    return accepted
