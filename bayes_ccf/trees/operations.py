"""What each element of an Open-PSA expression computes, and how many arguments it takes."""

import math
from collections.abc import Callable
from functools import reduce
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array

ANY = math.inf


class Operation(NamedTuple):
    """Where `valid` is false, the arguments break the rule that `needs` states."""

    least: int
    most: float
    apply: Callable[..., Any]
    valid: Callable[..., Any] | None = None
    needs: str = ""


class Deviate(NamedTuple):
    least: int
    most: float
    mean: Callable[..., float]
    draw: Callable[..., Array]
    valid: Callable[..., bool]
    needs: str


def _folded(function: Callable[[Any, Any], Any]) -> Operation:
    return Operation(1, ANY, lambda *args: reduce(function, args))


def _switch(*args: Any) -> Any:
    """Conditions and values by turns, then the default."""
    chosen = args[-1]
    for condition, value in reversed(list(zip(args[:-1:2], args[1::2]))):
        chosen = np.where(condition, value, chosen)
    return chosen


def _repairable(on_demand: Any, rate: Any, repair: Any, time: Any) -> Any:
    both = rate + repair
    return on_demand * np.exp(-both * time) - rate / both * np.expm1(-both * time)


def _tested(rate: Any, interval: Any, first: Any, time: Any) -> Any:
    """Tests and repairs take no time. At the moment of a test, it has not yet been made."""
    since = np.mod(time - first, interval)
    return -np.expm1(-rate * np.where(time <= first, time, np.where(since > 0, since, interval)))


_UNARY: dict[str, Any] = {
    "neg": np.negative, "abs": np.abs, "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan, "cos": np.cos,
    "cosh": np.cosh, "exp": np.exp, "log": np.log, "log10": np.log10, "sin": np.sin, "sinh": np.sinh, "tan": np.tan,
    "tanh": np.tanh, "sqrt": np.sqrt, "ceil": np.ceil, "floor": np.floor, "not": np.logical_not,
}  # fmt: skip
_BINARY: dict[str, Any] = {
    "pow": np.power, "eq": np.equal, "df": np.not_equal, "lt": np.less, "gt": np.greater, "leq": np.less_equal,
    "geq": np.greater_equal, "mod": lambda a, b: np.fmod(np.trunc(a), np.trunc(b)),
}  # fmt: skip
OPERATIONS = {
    **{tag: Operation(1, 1, function) for tag, function in _UNARY.items()},
    **{tag: Operation(2, 2, function) for tag, function in _BINARY.items()},
    "add": _folded(np.add),
    "sub": _folded(np.subtract),
    "mul": _folded(np.multiply),
    "div": _folded(np.divide),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "and": Operation(1, ANY, lambda *args: reduce(np.logical_and, args, True)),
    "or": Operation(1, ANY, lambda *args: reduce(np.logical_or, args, False)),
    "mean": Operation(1, ANY, lambda *args: sum(args) / len(args)),
    "pi": Operation(0, 0, lambda: math.pi),
    "ite": Operation(3, 3, np.where),
    "switch": Operation(1, ANY, _switch),
    "exponential": Operation(
        2,
        2,
        lambda rate, time: -np.expm1(-rate * time),
        lambda rate, time: rate >= 0 and time >= 0,
        "a rate and a time of at least 0",
    ),
    "GLM": Operation(
        4,
        4,
        _repairable,
        lambda on_demand, rate, repair, time: 0 <= on_demand <= 1 and rate > 0 and repair >= 0 and time >= 0,
        "a probability, a failure rate above 0, and a repair rate and a time of at least 0",
    ),
    "Weibull": Operation(
        4,
        4,
        lambda scale, shape, shift, time: -np.expm1(-((np.maximum(time - shift, 0) / scale) ** shape)),
        lambda scale, shape, shift, time: scale > 0 and shape > 0 and shift >= 0 and time >= 0,
        "a scale and a shape above 0, and a shift and a time of at least 0",
    ),
    "periodic-test": Operation(
        4,
        4,
        _tested,
        lambda rate, interval, first, time: rate > 0 and interval > 0 and first >= 0 and time >= 0,
        "a rate and an interval above 0, and a first test and a time of at least 0",
    ),
}


def _log_moments(*args: float) -> tuple[float, float]:
    """From mu and sigma themselves, or from the mean, the error factor and its level."""
    if len(args) == 2:
        return args[0], args[1]
    sigma = math.log(args[1]) / NormalDist().inv_cdf(args[2])
    return math.log(args[0]) - sigma**2 / 2, sigma


def _bins(*args: float) -> tuple[Array, Array]:
    """The edges and the weights, from the lowest edge and then each bin's upper edge and weight."""
    return np.array([args[0], *args[1::2]]), np.array(args[2::2])


def _histogram_mean(*args: float) -> float:
    edges, weights = _bins(*args)
    return float(np.average((edges[:-1] + edges[1:]) / 2, weights=weights))


def _histogram_draws(rng: np.random.Generator, count: int, *args: float) -> Array:
    edges, weights = _bins(*args)
    chosen = rng.choice(len(weights), count, p=weights / weights.sum())
    return rng.uniform(edges[chosen], edges[chosen + 1])


def _is_histogram(*args: float) -> bool:
    edges, weights = _bins(*args)
    return bool((np.diff(edges) > 0).all() and (weights >= 0).all() and weights.any())


DEVIATES = {
    "uniform-deviate": Deviate(
        2,
        2,
        lambda low, high: (low + high) / 2,
        lambda rng, count, low, high: rng.uniform(low, high, count),
        lambda low, high: 0 < high - low < math.inf,
        "a lower bound below its upper bound",
    ),
    "normal-deviate": Deviate(
        2,
        2,
        lambda mean, sd: mean,
        lambda rng, count, mean, sd: rng.normal(mean, sd, count),
        lambda mean, sd: sd > 0,
        "a standard deviation above 0",
    ),
    "lognormal-deviate": Deviate(
        2,
        3,
        lambda *args: args[0] if len(args) == 3 else np.exp(args[0] + args[1] ** 2 / 2),
        lambda rng, count, *args: rng.lognormal(*_log_moments(*args), count),
        lambda *args: args[1] > 0 if len(args) == 2 else args[0] > 0 and args[1] > 1 and 0.5 < args[2] < 1,
        "a mean above 0, an error factor above 1 and a level between 0.5 and 1; or mu, and sigma above 0",
    ),
    "gamma-deviate": Deviate(
        2,
        2,
        lambda shape, scale: shape * scale,
        lambda rng, count, shape, scale: rng.gamma(shape, scale, count),
        lambda shape, scale: shape > 0 and scale > 0,
        "a shape and a scale above 0",
    ),
    "beta-deviate": Deviate(
        2,
        2,
        lambda a, b: a / (a + b),
        lambda rng, count, a, b: rng.beta(a, b, count),
        lambda a, b: a > 0 and b > 0,
        "two shapes above 0",
    ),
    "histogram": Deviate(
        2, ANY, _histogram_mean, _histogram_draws, _is_histogram, "rising edges, and weights of at least 0, not all 0"
    ),
}
