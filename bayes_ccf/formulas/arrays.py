"""Small array helpers shared by the formulas."""

import importlib
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]
Tensor = Any
"""A NumPy array or a PyTensor variable: formulas that take one serve both draws and graphs."""
Draws = dict[str, Array]
"""Arrays by name, with draws on the first axis."""

TINY = 1e-300
NEARLY_ONE = 1 - 2.0**-53


@cache
def binomials(n: int) -> Array:
    """C(n, k) for k = 0..n."""
    row = np.array([float(math.comb(n, k)) for k in range(n + 1)])
    row.flags.writeable = False
    return row


def orders(size: int) -> Array:
    return np.arange(1.0, size + 1)


def array_module(x: Tensor) -> Any:
    """NumPy for an array, and pytensor.tensor for a graph's variable."""
    return np if isinstance(x, np.ndarray | np.generic | float) else importlib.import_module("pytensor.tensor")


def next_order(values: Tensor) -> Tensor:
    """Each order's successor along the last axis, with 0 after the last."""
    return array_module(values).concatenate([values[..., 1:], ones_like(values[..., :1]) - 1], axis=-1)


def ones_like(x: Tensor) -> Tensor:
    """For x that is not negative. It depends on x, so that a vectorised graph can join the two without a loop."""
    return np.float64(1) * (x >= 0)


def log_rising(a: Tensor, n: Tensor, xp: Any = np) -> Tensor:
    """log Gamma(a + n) / Gamma(a). For a vast a, the difference of the two logs would be rounding error."""
    log_gamma = (special if xp is np else xp).gammaln
    plain = xp.minimum(a, 1e8)
    return xp.where(a > 1e8, n * xp.log(xp.maximum(a, 1.0) + (n - 1) / 2), log_gamma(plain + n) - log_gamma(plain))


def normalise(weights: Tensor) -> Tensor:
    return weights / weights.sum(axis=-1, keepdims=True)


def tail_sums(values: Tensor) -> Tensor:
    """Each entry plus all later ones, added from the small end."""
    if not isinstance(values, np.ndarray) or values.ndim < 2 or len(values) < 100 * values.shape[-1]:
        return values[..., ::-1].cumsum(axis=-1)[..., ::-1]
    sums = values.astype(float)  # for many draws of a short vector, this is several times faster
    for index in range(values.shape[-1] - 1, 0, -1):
        sums[..., index - 1] += sums[..., index]
    return sums


def ratio(top: Any, bottom: Any) -> Array:
    """A quotient that is NaN, quietly, where it is undefined."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient = np.asarray(np.divide(top, bottom))
    return quotient if np.all(bottom) else np.where(np.asarray(bottom) == 0, np.nan, quotient)


def settle(values: Any) -> Array:
    """Round to 40 bits, so that the order of a sum or a change of unit cannot steer a sampler."""
    fraction, exponent = np.frexp(np.asarray(values, dtype=float))
    return np.asarray(np.ldexp(np.round(fraction * 2.0**40) / 2.0**40, exponent))


def binomial_pmf(size: int, p: Any) -> Array:
    """P(r of `size` fail) for r = 0..size, on a new last axis."""
    p = np.asarray(p, dtype=float)
    terms = [ways * p**failed * (1 - p) ** (size - failed) for failed, ways in enumerate(binomials(size))]
    return np.moveaxis(np.array(terms), 0, -1)


def poisson_log_pmf(count: Any, mean: Any) -> Array:
    """It takes a fractional count."""
    return special.xlogy(count, mean + TINY) - mean - special.gammaln(count + 1)


def log_gamma_draws(shape: Array, rng: np.random.Generator) -> Array:
    """Logs of Gamma(shape, 1) draws, exact even where the draws themselves would underflow.

    They are stored column by column, which makes sums over the short last axis many times faster.
    """
    shape = shape.T
    return (np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape).T


def log_add(a: Tensor, b: Tensor, xp: Any = np) -> Tensor:
    """log(e^a + e^b). Under PyMC 5, PyTensor's own logaddexp and logsumexp can underflow."""
    return xp.maximum(a, b) + xp.log1p(xp.exp(-abs(a - b)))


def log_sum(logs: Tensor, xp: Any = np, axis: int = -1) -> Tensor:
    if xp is np:
        return np.logaddexp.reduce(logs, axis=axis)
    most = logs.max(axis=axis)
    return most + xp.log(xp.exp(logs - xp.expand_dims(most, axis)).sum(axis=axis))


def softmax(logs: Array) -> Array:
    return np.maximum(normalise(np.exp(logs - logs.max(axis=-1, keepdims=True))), TINY)
