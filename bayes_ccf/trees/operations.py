"""What each element of an Open-PSA expression computes, and how many arguments it takes."""

import math
from collections.abc import Callable
from functools import reduce
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, exprel, gammaincinv, ndtri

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
    """A distribution. `draw` takes a generator and a count before the arguments."""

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
        chosen = np.where(np.isnan(condition), np.nan, np.where(condition, value, chosen))
    return chosen


def _test(function: Callable[..., Any]) -> Callable[..., Any]:
    """A comparison or a negation. If an argument is not a number, neither is the answer."""
    return lambda *args: np.where(reduce(np.logical_or, map(np.isnan, args)), np.nan, function(*args))


def _any(*args: Any) -> Any:
    """One argument that holds settles it, even if another is not a number."""
    holds = reduce(np.logical_or, [(arg != 0) & ~np.isnan(arg) for arg in args])
    return np.where(holds, 1.0, np.where(reduce(np.logical_or, map(np.isnan, args)), np.nan, 0.0))


_not = _test(np.logical_not)


def _repairable(on_demand: Any, rate: Any, repair: Any, time: Any) -> Any:
    both = rate + repair
    return on_demand * np.exp(-both * time) - rate / both * np.expm1(-both * time)


def since_test(interval: Any, first: Any, time: Any) -> Any:
    """The time since the last test, or since 0 before the first. At the moment of a test, it has not yet been made."""
    since = np.mod(time - first, interval)
    return np.where(time <= first, time, np.where(since > 0, since, interval))


def _tested(*args: Any) -> Any:
    """The unavailability of a component whose failures only a test shows. Tests take no time."""
    if len(args) == 5:
        return _tested_and_repaired(*args)
    rate, interval, first, time = args
    return -np.expm1(-rate * since_test(interval, first, time))


def _tested_and_repaired(rate: Any, repair: Any, interval: Any, first: Any, time: Any) -> Any:
    """A test finds the component in repair or working, and the chance of the first follows a linear recurrence."""

    def failed(span: Any) -> Any:
        return -np.expm1(-rate * span)

    def restored(span: Any) -> Any:
        """The chance that it works, this long after it was in repair."""
        return repair * span * np.exp(-np.minimum(rate, repair) * span) * exprel(-np.abs(repair - rate) * span)

    since = since_test(interval, first, time)
    whole_intervals = np.maximum(np.round((time - first - since) / interval), 0)
    forgetting = failed(interval) + restored(interval)
    forgotten = np.where(
        forgetting < 1, -np.expm1(whole_intervals * np.log1p(-forgetting)), 1 - (1 - forgetting) ** whole_intervals
    )
    in_repair = failed(first) * (1 - forgotten) + failed(interval) / forgetting * forgotten
    after_a_test = (1 - in_repair) * failed(since) + in_repair * (1 - restored(since))
    return np.where(time <= first, failed(time), after_a_test)


_UNARY: dict[str, Any] = {
    "neg": np.negative, "abs": np.abs, "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan, "cos": np.cos,
    "cosh": np.cosh, "exp": np.exp, "log": np.log, "log10": np.log10, "sin": np.sin, "sinh": np.sinh, "tan": np.tan,
    "tanh": np.tanh, "sqrt": np.sqrt, "ceil": np.ceil, "floor": np.floor, "not": _not,
}  # fmt: skip
_COMPARISONS: dict[str, Any] = {
    "eq": np.equal, "df": np.not_equal, "lt": np.less, "gt": np.greater, "leq": np.less_equal, "geq": np.greater_equal,
}  # fmt: skip
OPERATIONS = {
    **{tag: Operation(1, 1, function) for tag, function in _UNARY.items()},
    **{tag: Operation(2, 2, _test(function)) for tag, function in _COMPARISONS.items()},
    "pow": Operation(2, 2, np.power),
    "mod": Operation(2, 2, lambda a, b: np.fmod(np.trunc(a), np.trunc(b))),
    "add": _folded(np.add),
    "sub": _folded(np.subtract),
    "mul": _folded(np.multiply),
    "div": _folded(np.divide),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "and": Operation(1, ANY, lambda *args: _not(_any(*map(_not, args)))),
    "or": Operation(1, ANY, _any),
    "mean": Operation(1, ANY, lambda *args: sum(args) / len(args)),
    "pi": Operation(0, 0, lambda: math.pi),
    "ite": Operation(3, 3, _switch),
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
        5,
        _tested,
        lambda *args: args[0] > 0 and args[-3] > 0 and all(arg >= 0 for arg in args),
        "a failure rate and an interval above 0, and no negative argument",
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


def _lognormal_quantile(level: Array, *args: float) -> Array:
    mu, sigma = _log_moments(*args)
    return np.asarray(np.exp(mu + sigma * ndtri(level)))


# For the deviates that can be in a correlation class: the value at each level, from 0 to 1.
QUANTILES: dict[str, Callable[..., Array]] = {
    "lognormal-deviate": _lognormal_quantile,
    "gamma-deviate": lambda level, shape, scale: gammaincinv(shape, level) * scale,
    "beta-deviate": lambda level, a, b: betaincinv(a, b, level),
    "normal-deviate": lambda level, mean, sd: mean + sd * ndtri(level),
    "uniform-deviate": lambda level, low, high: low + (high - low) * level,
}
