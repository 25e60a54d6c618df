"""Conversions between the parameterisations, all by way of the shares phi_k.

phi_k = C(m-1, k-1) Q_k / Q_total. The last axis is k = 1..m.
"""

import numpy as np

from bayes_ccf.formulas.arrays import (
    Array,
    Tensor,
    array_module,
    binomials,
    next_order,
    normalise,
    ones_like,
    orders,
    ratio,
    tail_sums,
)


def sets_containing_one(size: int) -> Array:
    """C(m-1, k-1): how many sets of k hold one named component."""
    return binomials(size - 1)


def shares_from_alpha(alpha: Tensor, weights: Tensor) -> Tensor:
    return normalise(alpha * weights)


def alpha_from_shares(shares: Tensor, weights: Tensor) -> Tensor:
    return normalise(shares / weights)


def shares_from_letters(letters: Tensor) -> Tensor:
    """From beta, gamma, delta... (k = 2..m)."""
    xp = array_module(letters)
    mgl = xp.concatenate([ones_like(letters[..., :1]), letters], axis=-1)
    return xp.cumprod(mgl, axis=-1) * (1 - next_order(mgl))


def letters_from_shares(shares: Tensor) -> Tensor:
    """beta, gamma, delta..., for shares that are all above 0."""
    tails = tail_sums(shares)
    return tails[..., 1:] / tails[..., :-1]


def shares_from_rho(rho: Tensor) -> Tensor:
    return rho - next_order(rho)


def collapse(shares: Tensor, size: int) -> Tensor:
    """The beta model's shares: every multiple failure takes the whole group."""
    k = orders(size)
    return shares[..., :1] * (k == 1) + shares[..., 1:].sum(axis=-1, keepdims=True) * (k == size)


def letters_from_log_shares(log_shares: Array) -> Array:
    """mgl_1..mgl_m where the shares themselves would underflow."""
    log_rho = np.logaddexp.accumulate(log_shares[..., ::-1], axis=-1)[..., ::-1]
    return np.exp(np.diff(log_rho, axis=-1, prepend=log_rho[..., :1]))


def factors_from_shares(shares: Array, size: int) -> dict[str, Array]:
    """Every factor that is free of the testing scheme. mgl_1 and rho_1 are 1."""
    tails = tail_sums(shares)
    rho = ratio(tails, tails[..., :1])
    per_event = shares / orders(size)
    return {
        "alpha_non_staggered": ratio(per_event, per_event.sum(axis=-1, keepdims=True)),
        "beta": rho[..., 1],
        "mgl": np.concatenate([rho[..., :1], ratio(rho[..., 1:], rho[..., :-1])], axis=-1),
        "rho": rho,
    }


def factors_from_basic(q: Array, weights: Array | None) -> dict[str, Array]:
    """Q_total and the factors, from Q_1..Q_m. Alpha needs the scheme's `weights`."""
    size = q.shape[-1]
    contributions = q * sets_containing_one(size)
    factors = {}
    if weights is not None:
        events = contributions / weights
        factors["alpha"] = ratio(events, events.sum(axis=-1, keepdims=True))
    return factors | factors_from_shares(contributions, size) | {"Q": q, "Q_total": contributions.sum(axis=-1)}
