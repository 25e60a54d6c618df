"""The extended common load model (Mankamo): the probability of each pattern of failures.

A demand puts one load y on all components, and each fails with s = Phi(x), x = (y - 1) / d_R. The load is
from the base or the extreme distribution. Under either, if one component fails with probability Phi(-z) and
the correlation is C, then x = (sqrt(C) u - z) / sqrt(1 - C) for a standard normal u. The base load has
z = -Phi^-1((P_t - P_x) / pi), and the extreme load has z = sqrt(1 - C_x).

Functions with `xp` take numpy or pytensor.tensor, and use only elementwise operations and sums.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.errors import InputError, check_number
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, binomials, log_add, normalise

MAX_SIZE = 64
MOST_Q_TOTAL = 0.15
"""Below this, the model is defined whatever the other three parameters are. A prior on Q_total is cut here."""
_CHUNK_CELLS = 100_000
_SATURATED = 6.3  # past this x, every component fails
_STEP_AT = 2.5


def check_size(size: int) -> None:
    if not 1 <= size <= MAX_SIZE:
        raise InputError(f"The common load model takes groups of 1 to {MAX_SIZE} components; got {size}.")


def check_parameters(q_total: Any, p_extreme: Any, c_base: Any, c_extreme: Any) -> tuple[float, float, float, float]:
    """One stated set of parameters, as floats, or an InputError that says which to change."""
    q_total = check_number("The total failure probability P_t", q_total, 0, 1, above=True)
    p_extreme = check_number("The extreme load part P_x", p_extreme, 0, 1)
    c_base = check_number("The base load correlation C_co", c_base, 0, 1)
    c_extreme = check_number("The extreme load correlation C_x", c_extreme, 0, 1)
    if p_extreme >= q_total:
        raise InputError(f"P_x is a part of P_t, so it must be below it; got P_x = {p_extreme:g}, P_t = {q_total:g}.")
    if not c_base <= c_extreme < 1:
        raise InputError(f"The correlations need C_co <= C_x < 1; got C_co = {c_base:g}, C_x = {c_extreme:g}.")
    weight = extreme_weight(p_extreme, c_extreme)
    if weight >= 1:
        raise InputError(
            f"With C_x = {c_extreme:g}, P_x must be below {p_extreme / weight:.4g}, at which every demand has the "
            f"extreme load; got {p_extreme:g}."
        )
    if not in_domain(q_total, p_extreme, c_base, c_extreme):
        raise InputError(
            f"With P_x = {p_extreme:g} and C_x = {c_extreme:g}, P_t must be below {p_extreme + (1 - weight) / 2:.4g}, "
            f"at which the base load fails a component half the time; got {q_total:g}."
        )
    return q_total, p_extreme, c_base, c_extreme


def in_domain(q_total: Tensor, p_extreme: Tensor, c_base: Tensor, c_extreme: Tensor, xp: Any = np) -> Tensor:
    """Where the model is defined. Elsewhere, what `log_pattern` gives means nothing."""
    ordered = (p_extreme >= 0) & (p_extreme <= q_total) & (c_base >= 0) & (c_base <= c_extreme) & (c_extreme <= 1)
    return ordered & (2 * (q_total - p_extreme) < 1 - extreme_weight(p_extreme, c_extreme, xp))


def extreme_weight(p_extreme: Tensor, c_extreme: Tensor, xp: Any = np) -> Tensor:
    """1 - pi, the share of demands that have the extreme load."""
    return p_extreme / _normal_cdf(-xp.sqrt(1 - _inside(c_extreme, xp)), xp)


def exactly(size: int, q_total: Tensor, p_extreme: Tensor, c_base: Tensor, c_extreme: Tensor, xp: Any = np) -> Tensor:
    """P_0..P_m, on a new last axis."""
    check_size(size)
    failed = np.arange(size + 1)
    logs = log_pattern(q_total, p_extreme, c_base, c_extreme, failed, size - failed, xp)
    return normalise(binomials(size) * xp.exp(logs))


def log_pattern(
    q_total: Tensor, p_extreme: Tensor, c_base: Tensor, c_extreme: Tensor, failed: Array, spared: Array, xp: Any = np
) -> Tensor:
    """log P(`failed` named components fail and `spared` others do not), with those cells on a new last axis."""
    failed = np.asarray(failed, dtype=float)
    spared = np.asarray(spared, dtype=float)
    for size in np.unique(failed + spared):
        check_size(int(size))
    parameters = (q_total, p_extreme, c_base, c_extreme)
    if xp is not np:
        tensors = (xp.as_tensor_variable(value).astype("float64") for value in parameters)
        return _log_mixture(*(value[..., None] for value in tensors), failed=failed, spared=spared, xp=xp)
    points = np.stack(np.broadcast_arrays(*parameters)).astype(float)
    flat = points.reshape(4, -1, 1)
    logs = np.empty((flat.shape[1], len(failed)))
    step = max(1, _CHUNK_CELLS // (len(failed) * _node_count(max(failed + spared))))
    for start in range(0, len(logs), step):
        logs[start : start + step] = _log_mixture(*flat[:, start : start + step], failed=failed, spared=spared, xp=np)
    return logs.reshape(*points.shape[1:], len(failed))


def _log_mixture(
    q_total: Tensor, p_extreme: Tensor, c_base: Tensor, c_extreme: Tensor, *, failed: Array, spared: Array, xp: Any
) -> Tensor:
    c_base = _inside(c_base, xp)
    c_extreme = _inside(c_extreme, xp)
    weight = extreme_weight(p_extreme, c_extreme, xp)
    q_base = xp.maximum((q_total - p_extreme) / (1 - weight), 1e-200)
    z_base = math.sqrt(2) * (special if xp is np else xp).erfcinv(2 * q_base)
    is_base = np.array([True, False])  # both loads at once, on an axis of their own: half the graph to compile
    z = xp.where(is_base, z_base, xp.sqrt(1 - c_extreme))
    c = xp.where(is_base, c_base, c_extreme)
    logs = _log_one_load(z[..., None], c[..., None], failed, spared, xp)
    return log_add(xp.log1p(-weight) + logs[..., 0, :], xp.log(weight + TINY) + logs[..., 1, :], xp)


def _log_one_load(z: Tensor, c: Tensor, failed: Array, spared: Array, xp: Any) -> Tensor:
    """log E[s^failed (1 - s)^spared]. `z` and `c` end in an axis of length 1, which nodes and then cells fill."""
    x, log_weights, spacing = _nodes(z, c, max(failed + spared), xp)
    s = _normal_cdf(x, xp)
    weights = xp.exp(log_weights)
    log_fails = xp.log(s)
    log_holds = xp.log1p(-s)
    terms = failed[:, None] * log_fails[..., None, :] + spared[:, None] * log_holds[..., None, :]
    # The normal tail's leading exponent is near enough to the result that the sum cannot underflow.
    scale = -0.5 * z * z * failed / (1 + np.maximum(failed - 1, 0) * c)
    logs = scale + xp.log(xp.exp(terms + log_weights[..., None, :] - scale[..., None]).sum(axis=-1))

    # At high correlation, much of the load lies above the nodes, where all fail, or below them, where none do.
    # It is what the nodes miss of a smooth step in x, whose mean is known.
    width = xp.minimum(1.3 * spacing, 0.6)
    spread = xp.sqrt(c + (1 - c) * width * width)
    above, below = (
        _normal_cdf((-side * z - _STEP_AT * xp.sqrt(1 - c)) / spread, xp)
        - (weights * _normal_cdf((side * x - _STEP_AT) / width, xp)).sum(axis=-1, keepdims=True)
        for side in (1, -1)
    )
    beyond = above * (spared == 0) + below * (failed == 0)
    logs = logs + xp.log1p(beyond * xp.exp(-xp.maximum(logs, -600)))

    # P(none) is raised to the number of demands, so take it as 1 / (1 + odds), which keeps the digits of 1 - P(none).
    for size in np.unique(spared[failed == 0]):
        cells = (failed == 0) & (spared == size)
        some = above - (weights * xp.expm1(size * log_holds)).sum(axis=-1, keepdims=True)
        logs = xp.where(cells, -xp.log1p(some * xp.exp(-logs * cells)), logs)
    return logs


def _nodes(z: Tensor, c: Tensor, size: float, xp: Any) -> tuple[Tensor, Tensor, Tensor]:
    """Evenly spaced x that cover the integrand's peak for every pattern, their log weights, and their spacing.

    On such peaks the trapezoid rule converges faster than any power of the spacing. All cells share the nodes.
    """
    shared = xp.sqrt(c)
    own = xp.sqrt(1 - c)
    sigma = shared / own
    # Given one failure, x is about normal, with mean -z sqrt(1 - C) and variance C. Survivors pull it down.
    reach = 5.2 + 0.38 * math.sqrt(size)
    x_first = -z * own - reach * shared
    u_first = z * shared - reach * own
    # The all-fail peak, with the slope of log Phi(x) taken as 0.8 - x. No peak is wider than u's own density.
    u_peak = size * shared * (z + 0.8 * own) / (1 + (size - 1) * c)
    count = _node_count(size)
    du = xp.minimum(u_peak + 5.8 - u_first, (_SATURATED - x_first) / sigma) / (count - 1)
    index = np.arange(float(count))
    u = u_first + du * index
    return x_first + sigma * du * index, xp.log(du / math.sqrt(2 * math.pi)) - 0.5 * u * u, sigma * du


def _node_count(size: float) -> int:
    """The peaks narrow as 1 / sqrt(size)."""
    return math.ceil(12.5 * math.sqrt(size + 2))


def _normal_cdf(x: Tensor, xp: Any) -> Tensor:
    return 0.5 * (special if xp is np else xp).erfc(x * -math.sqrt(0.5))


def _inside(correlation: Tensor, xp: Any) -> Tensor:
    """A sampler's correlation can round to 0 or 1."""
    return xp.minimum(xp.maximum(correlation, 1e-30), 1 - 2.0**-53)
