"""Conversions between the generalized binomial model's shells and other parameters.

`weights` and `p` hold every shell on the last axis, harshest first; a coherent shell has p = 1.
"""

import math
from fractions import Fraction

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import (
    NEARLY_ONE,
    TINY,
    Array,
    Tensor,
    array_module,
    binomials,
    ones_like,
    orders,
    ratio,
)


def moments(count: int, weights: Array, p: Array) -> Array:
    """The chance that k named components all fail, k = 1..count."""
    return (weights[..., None] * p[..., None] ** orders(count)).sum(axis=-2)


def lethal_probability(size: int, weights: Array, p: Array) -> Array:
    """That a complete failure came from the coherent shell (the first), in groups of 1..size."""
    return ratio(weights[..., :1], moments(size, weights, p))


def shells_from_shares(q_total: Tensor, shares: Tensor, excess: Tensor, has_coherent: bool) -> tuple[Tensor, Tensor]:
    """The shells' weights and p, from each shell's share of Q_total.

    The shares run background, harsh shells, coherent shell. `excess` is each harsh shell's p over the background, or
    None if there are none.
    """
    xp = array_module(shares)
    parts = q_total[..., None] * shares
    background = parts[..., :1]
    weights = [parts[..., -1:]] if has_coherent else []
    p = [ones_like(background)] if has_coherent else []
    if excess is not None:
        weights.append((parts[..., 1:-1] if has_coherent else parts[..., 1:]) / excess)
        p.append(xp.minimum(background + excess * (1 - background), NEARLY_ONE))
    harsher = xp.concatenate(weights, axis=-1)
    total = harsher.sum(axis=-1, keepdims=True)  # It passes 1 only where Q_total is far from rare.
    weights = [harsher / xp.maximum(total, 1.0) + TINY, xp.maximum(1 - total, TINY)]
    return xp.concatenate(weights, axis=-1), xp.concatenate([*p, background], axis=-1)


def cumulants_from_moments(raw: Array) -> Array:
    cumulants = np.zeros_like(raw)
    for n in range(raw.shape[-1]):
        earlier = sum(math.comb(n, j) * cumulants[..., j] * raw[..., n - j - 1] for j in range(n))
        cumulants[..., n] = raw[..., n] - earlier
    return cumulants


def moments_from_cumulants(cumulants: Array) -> Array:
    raw = np.zeros_like(cumulants)
    for n in range(cumulants.shape[-1]):
        earlier = sum(math.comb(n, j) * cumulants[..., j] * raw[..., n - j - 1] for j in range(n))
        raw[..., n] = cumulants[..., n] + earlier
    return raw


def moments_from_exactly(exactly: Array) -> Array:
    size = len(exactly) - 1
    holding = np.array([[math.comb(r, k) for r in range(size + 1)] for k in range(1, size + 1)], dtype=float)
    return holding @ exactly / binomials(size)[1:]


def exact_basic_from_shells(size: int, weights: Array, p: Array) -> Array:
    """The Q_k whose independent basic events give exactly the shells' P_r. Some can be negative.

    The j-th difference of log P(only j named components may have failed) is the hazard h_j.
    The differences cancel heavily, so they are taken in rational arithmetic.
    """
    shells = [(Fraction(float(a)), 1 - Fraction(float(x))) for a, x in zip(weights, p)]
    spared = [sum((a * works ** (size - j) for a, works in shells), Fraction()) for j in range(size + 1)]
    if spared[0] == 0:
        raise InputError("These shells fail every component on every demand, so they have no basic parameters.")
    q = []
    for _ in range(size):
        spared = [b / a for a, b in zip(spared, spared[1:])]
        q.append(float(1 - 1 / spared[0]))
    return np.array(q)


def shells_from_moments(raw: Array) -> tuple[Array, Array]:
    """Weights and p of a coherent shell plus len(raw) // 2 others: Gauss-Radau with a node at 1."""
    free = len(raw) // 2
    full = np.concatenate([[1.0], raw[: 2 * free]])
    spared = full[:-1] - full[1:]  # moments of (1 - p) dF, which the coherent shell drops out of
    hankel = np.array([spared[i : i + free] for i in range(free)])
    no_solution = InputError(
        f"No coherent shell plus {free} more has these moments: a weight or a probability would fall outside "
        "0 to 1. The basic parameters may need fewer shells, or be no mixture of environments at all."
    )
    try:
        roots = np.roots(np.concatenate([[1.0], -np.linalg.solve(hankel, spared[free:])[::-1]]))
        p = np.sort(roots.real)[::-1]
        if np.abs(roots.imag).max() > 0 or p[0] >= 1 - 1e-9 or p[-1] < 0:
            raise no_solution
        weights = np.linalg.solve(np.vander(p, increasing=True).T, spared[:free]) / (1 - p)
    except np.linalg.LinAlgError:
        raise no_solution from None
    coherent = full[-1] - weights @ p ** (2 * free)
    if weights.min() < 0 or coherent < -1e-9 * full[-1]:
        raise no_solution
    return np.concatenate([[max(coherent, 0.0)], weights]), np.concatenate([[1.0], p])
