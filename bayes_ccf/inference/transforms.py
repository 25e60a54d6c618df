"""Coordinates in which NUTS can sample spikes at zero and sharp upper walls.

A Gamma(0.03) has half its mass below 1e-10, and on the log scale ends in a wall that throws the
sampler out. Here its left tail is stretched by 1/a and its right tail is linear, so both are about
exponential. Values are floored to stay representable; the Jacobian puts back what the floor removed.
"""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_ccf.formulas.arrays import Tensor
from bayes_ccf.inference.hints import Hint

LOG_FLOOR = -345.0
NEARLY_ONE = 1 - 1e-15
_LINEAR = 30.0  # past this, the curves below are straight lines to double precision


def _stretch(t: Tensor, a: Tensor) -> tuple[Tensor, Tensor]:
    """logit(sigmoid(t)^(1/a)), and the log of its slope."""
    near = pt.minimum(t, _LINEAR)
    tail = pt.softplus(-near)
    log_rest = pt.log1mexp(-tail / a)
    return t - near - tail / a - log_rest, -near - tail - pt.log(a) - log_rest


def positive(u: Tensor, hint: Hint, wall: bool = True) -> tuple[Tensor, Tensor]:
    """log x and log dx/du. With `wall`, x grows linearly in u; without, exponentially."""
    s, log_slope = _stretch(u + hint[1], hint[2])
    if not wall:
        return hint[0] + s, hint[0] + s + log_slope
    near = pt.maximum(s, -_LINEAR)
    return hint[0] + pt.log(pt.softplus(near)) + s - near, hint[0] - pt.softplus(-s) + log_slope


def positive_inverse(x: Tensor, hint: Hint, wall: bool = True) -> Tensor:
    y = pt.maximum(x * pt.exp(-hint[0]), 1e-300)
    s = y + pt.log1mexp(-y) if wall else pt.log(y)
    return _stretch(s, 1 / hint[2])[0] - hint[1]


def unit(u: Tensor, hint: Hint, wall: bool = True) -> tuple[Tensor, Tensor, Tensor]:
    """log x, log (1 - x) and log dx/du. The positive value is x's hazard, or without `wall` its odds."""
    log_y, log_slope = positive(u, hint, wall)
    if not wall:
        log_rest = -pt.softplus(log_y)
        return log_y + log_rest, log_rest, log_slope + 2 * log_rest
    near = pt.maximum(log_y, -2 * _LINEAR)
    y = pt.exp(near)
    return pt.log1mexp(-y) + log_y - near, -y, log_slope - y


def unit_inverse(x: Tensor, hint: Hint, wall: bool = True) -> Tensor:
    return positive_inverse(-pt.log1p(-x) if wall else x / (1 - x), hint, wall)


def floored(log_x: Tensor) -> Tensor:
    return pt.exp(pt.maximum(log_x, LOG_FLOOR))


def below_floor(log_x: Tensor, power: Tensor) -> Tensor:
    """What a density x^(power - 1) loses when x is floored."""
    return (power - 1) * pt.minimum(log_x - LOG_FLOOR, 0.0)


def unpack(stacked: Tensor) -> Hint:
    return stacked[0], stacked[1], stacked[2], stacked[3]


class Guided(Transform):
    """For a `CustomDist` whose parameters are (stacked hint, upper bound, ...)."""

    name = "guided"
    ndim_supp = 0

    def __init__(self, bounded: bool, wall: bool) -> None:
        self.bounded, self.wall = bounded, wall

    def _both(self, u: Tensor, stacked: Tensor, upper: Tensor) -> tuple[Tensor, Tensor]:
        hint = unpack(stacked)
        if not self.bounded:
            log_x, log_slope = positive(u, hint, self.wall)
            return floored(log_x), log_slope + below_floor(log_x, hint[2])
        log_x, log_rest, log_slope = unit(u, hint, self.wall)
        x = pt.minimum(floored(log_x), NEARLY_ONE)
        rounded_off = (hint[3] - 1) * (log_rest - pt.log1p(-x))
        return upper * x, pt.log(upper) + log_slope + below_floor(log_x, hint[2]) + rounded_off

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, *inputs[1:3])[0]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, *inputs[1:3])[1]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        hint = unpack(inputs[1])
        return (
            unit_inverse(value / inputs[2], hint, self.wall)
            if self.bounded
            else positive_inverse(value, hint, self.wall)
        )


class CubeRoot(Transform):
    """Wilson and Hilferty's: a Gamma of any shape from 1/2 up becomes nearly a standard normal.

    So hundreds of plants' coordinates say almost nothing about their fleet's spread, and NUTS meets no funnel.
    For a `CustomDist` whose first parameters are the rough mean and shape.
    """

    name = "cuberoot"
    ndim_supp = 0
    _SHARPNESS = 2.0  # of the bend that keeps the root positive

    def _frame(self, shape: Tensor) -> tuple[Tensor, Tensor]:
        spread = 3 * pt.sqrt(shape)
        return self._SHARPNESS * spread, spread - 1 / spread

    def _both(self, u: Tensor, mean: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
        unit_root, centre = self._frame(shape)
        bent = self._SHARPNESS * (u + centre)
        root = pt.softplus(bent) / unit_root
        return mean * root**3, pt.log(mean * root**2 * 3 * self._SHARPNESS / unit_root) - pt.softplus(-bent)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, *inputs[1:3])[0]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, *inputs[1:3])[1]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        unit_root, centre = self._frame(inputs[2])
        root = (value / inputs[1]) ** (1 / 3) * unit_root
        return (root + pt.log1mexp(-root)) / self._SHARPNESS - centre


class Sticks(Transform):
    """A simplex, broken from its last component down, so that the large first one is the remainder.

    For a `CustomDist` whose first parameter is the stacked hint.
    """

    name = "sticks"
    ndim_supp = 1

    def _both(self, u: Tensor, stacked: Tensor) -> tuple[Tensor, Tensor]:
        hint = unpack(stacked)
        log_x, log_rest, log_slope = unit(u, hint)
        left = pt.cumsum(log_rest[..., ::-1], axis=-1)[..., ::-1]
        logs = pt.concatenate([left[..., :1], log_x + left - log_rest], axis=-1)
        powers = pt.concatenate([hint[3][:1], hint[2]])
        return floored(logs), (log_slope + left - log_rest).sum(axis=-1) + below_floor(logs, powers).sum(axis=-1)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, inputs[1])[0]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, inputs[1])[1]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return unit_inverse((value / pt.cumsum(value, axis=-1))[..., 1:], unpack(inputs[1]))
