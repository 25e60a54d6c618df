"""PyMC transforms for distributions with a spike at an end. They change a sampler's speed, not the posterior.

A Gamma(0.03) has half its mass below 1e-10. On the log scale that is a long tail which ends in a wall, and
no step size suits both. Here the tail is shortened by its power, so every variable is about as wide as a
logistic. Values are floored to stay representable; the Jacobian puts back what the floor removed.
`a` and `b`, at most 1, are the powers of the posterior at its two ends, and `shift` is about where its wall is.
"""

from typing import Any

import numpy as np

from bayes_ccf.formulas.arrays import NEARLY_ONE, Tensor, log_add, ones_like
from bayes_ccf.inference.backend import load, pt

Transform: Any = load("pymc.distributions.transforms").Transform

_LOG_FLOOR = np.float64(-345)


def _log_sigmoid(t: Tensor) -> Tensor:
    """In functions that NumPy has, which PyTensor's softplus is not."""
    return pt.minimum(t, 0.0) - pt.log1p(pt.exp(-abs(t)))


class _Stretch:
    """A hyperbola with slope 1/a far to the left and 1/b far to the right."""

    def __init__(self, a: Any, b: Any, shift: Any) -> None:
        self.a, self.b, self.shift = (np.asarray(x, dtype=float) for x in (a, b, shift))
        self.mean = (1 / self.a + 1 / self.b) / 2
        self.bend = (1 / self.a - 1 / self.b) / 2

    def at(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """Its value, and the log of its slope."""
        if not self.bend.any():
            return self.shift + self.mean * u, np.log(self.mean)
        root = pt.sqrt(u * u + 1)
        return self.shift + self.mean * u - self.bend * root, pt.log(self.mean - self.bend * u / root)

    def inverse(self, t: Tensor) -> Tensor:
        t = t - self.shift
        product = self.a * self.b
        return (self.mean * t + self.bend * pt.sqrt(t * t + 1 / product)) * product


def _floored(log_x: Tensor, power: Tensor) -> tuple[Tensor, Tensor]:
    """x, and the log of what a density x^(power - 1) loses by its floor."""
    kept = pt.maximum(log_x, _LOG_FLOOR)
    return pt.exp(kept), (power - 1) * (log_x - kept)


class _Stretched(Transform):
    name = "stretched"
    ndim_supp = 0

    def __init__(self, a: Any, b: Any, shift: Any) -> None:
        self.stretch = _Stretch(a, b, shift)

    def both(self, u: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        """The variable, and the log of the Jacobian."""
        raise NotImplementedError

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self.both(value, inputs)[0]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self.both(value, inputs)[1]


class Positive(_Stretched):
    """A stretched log of a Gamma over its scale, or of a lognormal over its median. So no unit affects it."""

    def __init__(self, a: Any, shift: Any, is_gamma: bool) -> None:
        super().__init__(a, 1.0, shift)
        self.is_gamma = is_gamma

    def _log_unit(self, inputs: tuple[Tensor, ...]) -> Tensor:
        return pt.log(inputs[-1]) if self.is_gamma else inputs[-2]

    def both(self, u: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        t, log_slope = self.stretch.at(u)
        log_x = t + self._log_unit(inputs)
        x, lost = _floored(log_x, self.stretch.a)
        return x, log_x + log_slope + lost

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self.stretch.inverse(pt.log(value) - self._log_unit(inputs))


class Fraction(_Stretched):
    """A stretched logit, of a variable from 0 to `upper`."""

    def __init__(self, a: Any, b: Any, shift: Any, upper: float) -> None:
        super().__init__(a, b, shift)
        self.upper = np.float64(upper)

    def both(self, u: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        t, log_slope = self.stretch.at(u)
        log_x = _log_sigmoid(t)
        x, lost = _floored(log_x, self.stretch.a)
        x = pt.minimum(x, NEARLY_ONE)
        log_rest = log_x - t
        rounded_off = (self.stretch.b - 1) * (log_rest - pt.log1p(-x))
        return self.upper * x, np.log(self.upper) + log_x + log_rest + log_slope + lost + rounded_off

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self.stretch.inverse(pt.log(value / (self.upper - value)))


class Sticks(_Stretched):
    """A simplex, as each component's share of what the earlier ones leave. In a Dirichlet those are independent."""

    ndim_supp = 1

    def __init__(self, a: Any, b: Any, shift: Any) -> None:
        super().__init__(a, b, shift)
        self.powers = np.concatenate([self.stretch.a, self.stretch.b[..., -1:]], axis=-1)

    def both(self, u: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        t, log_slope = self.stretch.at(u)
        log_share = _log_sigmoid(t)
        left = pt.cumsum(log_share - t, axis=-1)
        logs = pt.concatenate([left + t, left[..., -1:]], axis=-1)
        x, lost = _floored(logs, self.powers)
        return x, (left + log_share + log_slope).sum(axis=-1) + lost.sum(axis=-1)

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        later = pt.cumsum(value[..., :0:-1], axis=-1)[..., ::-1]
        return self.stretch.inverse(pt.log(value[..., :-1] / later))


class Falling(_Stretched):
    """Probabilities in falling order, after `ones` that are fixed at 1. Each takes a share of the gap up to 1."""

    ndim_supp = 1

    def __init__(self, a: float, ones: int) -> None:
        super().__init__(a, 1.0, 0.0)
        self.ones = ones

    def both(self, u: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        t, log_slope = self.stretch.at(u)
        log_share = _log_sigmoid(t)
        share, lost = _floored(log_share[..., :1], self.stretch.a)
        log_gap = pt.cumsum(-pt.log1p(pt.exp(t)), axis=-1)
        rising = pt.minimum(pt.maximum(-pt.expm1(log_gap), share), NEARLY_ONE)
        x = pt.concatenate([*[ones_like(share)] * self.ones, rising[..., ::-1]], axis=-1)
        return x, (log_gap + log_share + log_slope).sum(axis=-1) + lost[..., 0]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        rising = value[..., self.ones :][..., ::-1]
        below = pt.concatenate([0 * rising[..., :1], rising[..., :-1]], axis=-1)
        return self.stretch.inverse(pt.log((rising - below) / (1 - rising)))


class MeanFirst:
    """Joint coordinates for a mixture's weights and its falling probabilities, after `ones` (0 or 1) fixed at 1.

    Data fix the mixture's mean far better than any one part, so the mean comes first. Each part then takes a
    probability between the mean and the part before, and a share of the mean. The last part is what is left.
    `powers` are the weights' at zero, and `power` is the probabilities'.
    """

    def __init__(self, powers: Any, power: float, ones: int) -> None:
        self.powers = np.asarray(powers, dtype=float)
        self.power = np.float64(power)
        self.ones = ones
        self.size = 2 * (len(powers) - ones) - 1 + ones

    def both(self, u: Tensor) -> tuple[tuple[Tensor, Tensor], Tensor]:
        """The weights and the probabilities, and the log of the Jacobian."""
        free = self.powers[self.ones :]
        log_mean, log_room, jacobian = _split(u[0], self.power, 1.0)
        log_left = pt.zeros(())
        log_weights = []
        log_p = []
        if self.ones:
            log_first, log_left, slope = _split(u[-1], self.powers[0], 1.0)
            log_weights = [log_first]
            jacobian = jacobian + slope
        for part, power in enumerate(free[:-1]):
            log_place, _, place_slope = _split(u[1 + 2 * part], 1.0, 1.0)
            log_share, log_kept, share_slope = _split(u[2 + 2 * part], power, min(self.power, *free[part + 1 :]))
            log_gap = log_room + log_place
            log_p.append(log_add(log_mean, log_gap, pt))
            log_rest = log_add(log_gap, log_mean + log_kept, pt) - log_p[-1]
            log_weights.append(log_left + log_share + log_mean - log_p[-1])
            jacobian += log_room + place_slope + share_slope + log_left + log_mean - log_p[-1] - log_rest
            log_left = log_left + log_rest
            log_mean = log_mean + log_kept - log_rest
            log_room = log_gap - log_rest
        weights, lost = _floored(pt.stack([*log_weights, log_left]), self.powers)
        p, lost_by_p = _floored(pt.stack([*log_p, log_mean]), self.power)
        p = pt.concatenate([np.ones(self.ones), pt.minimum(p, NEARLY_ONE)])
        return (weights, p), jacobian + lost.sum() + lost_by_p.sum()


def _split(u: Tensor, a: float, b: float) -> tuple[Tensor, Tensor, Tensor]:
    """The logs of a fraction, of its complement, and of its slope."""
    t, log_slope = _Stretch(a, b, 0.0).at(u)
    log_x = _log_sigmoid(t)
    return log_x, log_x - t, 2 * log_x - t + log_slope


class CubeRoot(Transform):
    """Wilson and Hilferty's, for a Gamma that will see about these events in this exposure.

    Its posterior is then nearly a standard normal whatever its parameters, so a hierarchy has no funnel.
    """

    name = "cuberoot"
    ndim_supp = 0

    def __init__(self, events: Tensor, exposure: Tensor) -> None:
        self.events = events
        self.exposure = exposure

    def _frame(self, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor, Tensor]:
        shape = inputs[-2] + self.events
        scale = inputs[-1]
        spread = 3 * pt.sqrt(shape)
        return shape / (1 / scale + self.exposure), 2 * spread, spread - 1 / spread

    def _both(self, u: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        mean, unit, centre = self._frame(inputs)
        bent = 2 * (u + centre)  # a softplus keeps the root positive
        root = -_log_sigmoid(-bent) / unit
        return mean * root**3, pt.log(6 * mean * root**2 / unit) + _log_sigmoid(bent)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, inputs)[0]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._both(value, inputs)[1]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        mean, unit, centre = self._frame(inputs)
        root = (value / mean) ** (1 / 3) * unit
        return (root + pt.log(-pt.expm1(-root))) / 2 - centre
