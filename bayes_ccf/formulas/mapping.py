"""Impact vectors: from degradation values, and from one group size to another.

The last axis of a vector is the number failed, 0..m.
"""

import math
from functools import lru_cache

import numpy as np

from bayes_ccf.formulas.arrays import Array

RHO_CAP = 0.5


def failures_from_degradation(values: Array) -> Array:
    """F_0..F_m: the chance that exactly k fail, when each fails alone with its value."""
    size = values.shape[-1]
    chances = np.zeros((*values.shape[:-1], size + 1))
    chances[..., 0] = 1
    for i in range(size):
        p = values[..., i, None]
        chances[..., 1:] = chances[..., 1:] * (1 - p) + chances[..., :-1] * p
        chances[..., :1] *= 1 - p
    return chances


@lru_cache(maxsize=64)
def _hypergeometric(source: int, target: int) -> Array:
    ways = math.comb(source, target)
    return np.array(
        [
            [math.comb(j, k) * math.comb(source - j, target - k) / ways for k in range(target + 1)]
            for j in range(source + 1)
        ]
    )


def map_down(vectors: Array, target: int) -> Array:
    """Keep a random `target` of the components."""
    return vectors @ _hypergeometric(vectors.shape[-1] - 1, target)


def map_up(vectors: Array, target: int, rho: Array | float) -> Array:
    """Add components one by one; the shock fails each with probability `rho`. P_0 is left at 0."""
    source = vectors.shape[-1] - 1
    hit = np.asarray(rho, dtype=float)[..., None]
    mapped = np.zeros((*vectors.shape[:-1], target + 1))
    mapped[..., 1 : source + 1] = vectors[..., 1:]
    for size in range(source, target):
        mapped[..., 2 : size + 2] = (1 - hit) * mapped[..., 2 : size + 2] + hit * mapped[..., 1 : size + 1]
        mapped[..., 1:2] *= (size + 1) / size * (1 - hit)
    return mapped


def estimate_rho(pairs: Array, failures: Array, size: Array, cap: float = RHO_CAP) -> Array:
    """From an event's sums of k (k-1) P_k and of k P_k."""
    possible = (size - 1) * failures
    return np.minimum(cap, np.divide(pairs, possible, out=np.zeros(len(pairs)), where=possible > 0))
