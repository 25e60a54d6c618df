"""Rough guesses at a posterior, which shape the sampler's coordinates.

A hint is (log scale, shift, a, b), where a and b (at most 1) are the powers of the density at its two
ends. Hints only change how fast NUTS mixes. The posterior does not depend on them.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import Array, Tensor
from bayes_ccf.priors.distributions import Beta, Gamma, Scalar

Hint = tuple[Tensor, Tensor, Tensor, Tensor]


def nearest_gamma(a: Tensor, rate: Tensor, xp: Any, shared: Tensor = None, rival: Tensor = 0) -> tuple[Tensor, Tensor]:
    """The mean and shape of the Gamma whose log has the same mode and curvature as x^(a-1) (x + rival)^shared
    exp(-rate x). That is the density of a rate with `shared` events that a rival may explain.
    """
    if shared is None:
        return a / rate, a
    excess = a + shared - rate * rival
    larger = abs(excess) + xp.sqrt(excess**2 + 4 * a * rate * rival)  # the quadratic's roots, without cancellation
    mode = xp.where(excess > 0, larger / (2 * rate), 2 * a * rival / larger)
    return mode, a + shared * (mode / (mode + rival)) ** 2


def gamma_hint(
    a: Tensor, rate: Tensor, xp: Any = np, shared: Tensor = None, rival: Tensor = 0, wall: bool = True
) -> Hint:
    """For the density of `nearest_gamma`."""
    mode, shape = nearest_gamma(xp.maximum(a, 1.0), rate, xp, shared, rival)
    power = xp.minimum(a, 1.0) + xp.zeros_like(mode)
    if not wall:
        return xp.log(mode), xp.zeros_like(power), power, xp.ones_like(power)
    spread = xp.sqrt(shape) + xp.zeros_like(mode)
    return xp.log(mode / spread), spread - 0.5 / shape, power, xp.ones_like(power)


def beta_hint(a: Any, b: Any, wall: bool = True) -> Array:
    shape = np.maximum(a, 1.0)
    if not wall:
        return np.array([np.log(shape / b), 0 * shape, np.minimum(a, 1.0), np.minimum(b, 1.0)])
    # The mean and sd of -log(1 - x). The differences cancel when b dwarfs a, where x is a Gamma.
    near_gamma = b > 1e6 * shape
    mean = np.where(near_gamma, shape / b, special.digamma(shape + b) - special.digamma(b))
    sd = np.sqrt(np.where(near_gamma, shape / b**2, special.polygamma(1, b) - special.polygamma(1, shape + b)))
    return np.array([np.log(sd), mean / sd - 0.5 / shape, np.minimum(a, 1.0), np.minimum(b, 1.0)])


def dirichlet_hint(prior: Array, counts: Array, weights: Array | float = 1.0) -> Array:
    """For sticks broken from the last component down. `weights` turn counts into the Dirichlet's own shares."""
    weights = np.broadcast_to(weights, prior.shape)
    below = np.cumsum(prior)[:-1] + np.cumsum(counts * weights)[:-1] / weights[1:]
    return beta_hint((prior + counts)[1:], below)


def as_gamma(prior: Scalar) -> tuple[float, float]:
    """Shape and rate of a Gamma that is roughly like the prior."""
    if isinstance(prior, Gamma):
        return prior.shape, prior.rate
    if isinstance(prior, Beta):
        return prior.a, prior.b
    shape = max(1.0, 1 / prior.sigma**2)
    return shape, shape / prior.median


def numbers(prior: Scalar, stand_in_rate: float = 0.0, cut: float = math.inf) -> Array:
    """The prior's parameters, as the graph takes them. An improper Gamma gets the stand-in rate."""
    if isinstance(prior, Gamma):
        return np.array([prior.shape, prior.rate or stand_in_rate, 1.0])
    if isinstance(prior, Beta):
        return np.array([prior.a, prior.b, 1.0])
    return np.array([math.log(prior.median), prior.sigma, prior.mass_below(cut)])


STAND_IN = 1e-9
"""In a PyMC graph, the rate of an improper Gamma is this share of the exposure."""
