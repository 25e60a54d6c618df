"""The parameters of a Beta, a Gamma or a lognormal that has two stated percentiles."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy import special

from bayes_ccf.errors import InputError, check_number, listing

LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
"""The percentiles that can be stated. They are the columns of a fit's summary."""
_SMALLEST_VALUE = 1e-20
_LARGEST_VALUE = 1e20
_LEAST_SHAPE = 5e-3
_MOST_SHAPE = 1e10
_LEAST_B = 1e-12
_MOST_B = 1e30
_TOLERANCE = 1e-6


class Percentile(NamedTuple):
    name: str
    level: float
    value: float


def two_percentiles(
    p05: float | None, p50: float | None, p95: float | None, *, is_probability: bool = False
) -> tuple[Percentile, Percentile]:
    """The two that were stated, checked, with the lower first."""
    stated = {name: value for name, value in zip(LEVELS, (p05, p50, p95)) if value is not None}
    if len(stated) != 2:
        raise InputError(f"Give exactly two of p05, p50 and p95; got {listing(stated) or 'none'}.")
    lower, upper = (
        Percentile(name, LEVELS[name], check_number(name, value, _SMALLEST_VALUE, _LARGEST_VALUE))
        for name, value in stated.items()
    )
    if lower.value >= upper.value:
        raise InputError(f"{lower.name} must be below {upper.name}; got {lower.value:g} and {upper.value:g}.")
    if is_probability and upper.value >= 1:
        raise InputError(
            f"A Beta lies between 0 and 1, so {upper.name} must be below 1; got {upper.value:g}. Write 10% as 0.1."
        )
    return lower, upper


def lognormal_median_and_sigma(lower: Percentile, upper: Percentile) -> tuple[float, float]:
    lower_z, upper_z = special.ndtri([lower.level, upper.level])
    sigma = math.log(upper.value / lower.value) / (upper_z - lower_z)
    return lower.value * math.exp(-sigma * lower_z), sigma


def gamma_shape_and_rate(lower: Percentile, upper: Percentile) -> tuple[float, float]:
    """Each shape has one rate that meets the lower percentile. The shape is then chosen to meet the upper."""

    def rate_for(shape: float) -> float:
        return float(special.gammaincinv(shape, lower.level)) / lower.value

    def excess_below_upper(shape: float) -> float:
        return float(special.gammainc(shape, rate_for(shape) * upper.value)) - upper.level

    shape = _zero_of(excess_below_upper, _LEAST_SHAPE, _MOST_SHAPE)
    if not abs(excess_below_upper(shape)) < _TOLERANCE:
        raise _out_of_reach("Gamma", lower, upper)
    return shape, rate_for(shape)


def beta_shapes(lower: Percentile, upper: Percentile) -> tuple[float, float]:
    """Each a has one b that meets the lower percentile. a is then chosen to meet the upper."""

    def excess_below(percentile: Percentile, a: float, b: float) -> float:
        return float(special.betainc(a, b, percentile.value)) - percentile.level

    def b_for(a: float) -> float:
        return _zero_of(lambda b: excess_below(lower, a, b), _LEAST_B, _MOST_B)

    a = _zero_of(lambda a: excess_below(upper, a, b_for(a)), _LEAST_SHAPE, _MOST_SHAPE)
    b = b_for(a)
    if not all(abs(excess_below(percentile, a, b)) < _TOLERANCE for percentile in (lower, upper)):
        raise _out_of_reach("Beta", lower, upper)
    return a, b


def _zero_of(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function crosses 0, sought on a log scale. If it does not cross, the nearer end of the range."""
    from scipy.optimize import brentq

    def of_log(log_x: float) -> float:
        return rising(math.exp(log_x))

    if not of_log(math.log(low)) < 0:
        return low
    if not of_log(math.log(high)) > 0:
        return high
    return math.exp(brentq(of_log, math.log(low), math.log(high), xtol=1e-14, disp=False))


def _out_of_reach(family: str, lower: Percentile, upper: Percentile) -> InputError:
    return InputError(
        f"No {family} could be found with {lower.name} = {lower.value:.12g} and {upper.name} = {upper.value:.12g}: "
        "they are too close together, or too far apart. Check them, or use a lognormal."
    )
