"""Tempered population Metropolis, for a cheap density of a few dimensions.

Each population starts from a wide normal, and is resampled while the density's power rises to 1. A sweep is an
independence proposal from a mixture of Student t's fitted to the population, then a differential-evolution step.
Both are frozen for the sweeps that are kept, so the draws need no weights. Each half of a population takes its
proposals from the other half: one fitted to the very points that it moves would thin the tails.
Populations share nothing, so they serve as chains. Arrays are populations x dimensions x points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array

LogDensity = Callable[[Array], Array]
"""Takes points x dimensions, and gives each point's log density up to a constant."""

MOST_DIMENSIONS = 20
_START_SD = 8.0
_EFFECTIVE_SHARE = 0.25
_FREEDOM = 5.0
_MOST_COMPONENTS = 8
_MOST_STAGES = 100
_MOST_SWEEPS = 12
_MOST_WIDENINGS = 20
_SETTLED_GROWTH = 1.07
_UNREACHED = "The sampler could not reach the posterior, which may be improper. Check the prior."
_UNMOVED = 0.2
"""The share of points that may go from one kept draw to the next without an independence move."""


@dataclass(frozen=True)
class _Mixture:
    """Arrays are populations x components x ..."""

    weight: Array
    mean: Array
    scatter: Array

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self.scatter)

    @cached_property
    def _whiten(self) -> Array:
        return np.linalg.inv(self._root)

    def _each(self, matrices: Array, x: Array) -> Array:
        return (matrices.reshape(len(x), -1, x.shape[1]) @ x).reshape(*self.mean.shape, -1)

    def parts(self, x: Array) -> tuple[Array, Array, Array]:
        """Each component's density over the largest; the log of that; and the t's weight of each point."""
        z = self._each(self._whiten, x)
        z -= self._whiten @ self.mean[..., None]
        closeness = 1 / (_FREEDOM + np.einsum("pkdn,pkdn->pkn", z, z))
        height = np.log(self.weight) - np.log(np.diagonal(self._root, axis1=2, axis2=3)).sum(axis=2)
        logs = height[..., None] + (_FREEDOM + x.shape[1]) / 2 * np.log(closeness)
        most = logs.max(axis=1, keepdims=True)
        return np.exp(logs - most), most[:, 0], closeness

    def log_density(self, x: Array) -> Array:
        parts, most, _ = self.parts(x)
        return most + np.log(parts.sum(axis=1))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        populations, _, dimensions = self.mean.shape
        z = rng.standard_normal((populations, dimensions, count))
        z /= np.sqrt(rng.chisquare(_FREEDOM, (populations, 1, count)) / _FREEDOM)
        chosen = (rng.random((populations, 1, count)) > self.weight.cumsum(axis=1)[:, :-1, None]).sum(axis=1)
        every = self._each(self._root, z) + self.mean[..., None]
        return np.take_along_axis(every, chosen[:, None, None], axis=1)[:, 0]

    @classmethod
    def fitted(cls, x: Array, steps: int, rng: np.random.Generator, start: "_Mixture | None" = None) -> "_Mixture":
        """Fit a mixture to the points by EM. Each scatter is shrunk toward their mean, so that none collapses."""
        populations, dimensions, count = x.shape
        centre = x.mean(axis=2)[:, None]
        rows = x.swapaxes(1, 2) - centre
        products = (rows[..., None] * rows[..., None, :]).reshape(populations, count, -1)
        overall = products.mean(axis=1).reshape(populations, 1, dimensions, dimensions)
        jitter = np.eye(dimensions) * (1e-9 * overall + 1e-18)
        if start is None:
            size = int(np.clip(count / (20 + 2 * dimensions**2), 1, min(_MOST_COMPONENTS, 2 * dimensions)))
            seeds = rows[:, rng.choice(count, size, replace=False)] + centre
            start = cls(np.full((populations, size), 1 / size), seeds, np.repeat(overall / 2 + jitter, size, axis=1))
        mixture = start
        for _ in range(steps):
            parts, _, closeness = mixture.parts(x)
            parts /= parts.sum(axis=1, keepdims=True)
            held = parts.sum(axis=2)
            weights = parts * closeness * (_FREEDOM + dimensions)
            total = weights.sum(axis=2)[..., None] + 1e-9
            mean = weights @ rows / total
            sums = (weights @ products).reshape(mixture.scatter.shape)
            sums -= total[..., None] * mean[..., None] * mean[..., None, :]
            pooled = sums.sum(axis=1, keepdims=True) / count
            scatter = (sums + dimensions * pooled) / (held + dimensions)[..., None, None] + jitter
            mixture = cls((held + 5) / (held + 5).sum(axis=1, keepdims=True), mean + centre, scatter)
        return mixture


def _halved(x: Array) -> Array:
    """Each half as a population of its own."""
    return x.reshape(*x.shape[:2], 2, -1).swapaxes(1, 2).reshape(2 * len(x), x.shape[1], -1)


def _joined(x: Array) -> Array:
    return x.reshape(-1, 2, *x.shape[1:]).swapaxes(1, 2).reshape(len(x) // 2, x.shape[1], -1)


def _other_halves(x: Array) -> Array:
    return _halved(np.roll(x, x.shape[2] // 2, axis=2))


class _Populations:
    """Their target is the start's density to the power 1 - `power`, times the wanted one to `power`."""

    def __init__(self, log_density: LogDensity, x: Array, centre: Array, rng: np.random.Generator) -> None:
        self.log_density = log_density
        self.centre = centre[:, None]
        self.rng = rng
        self.x = x
        self.wanted = self._wanted(x)
        self.power = np.ones((len(x), 1))

    def _wanted(self, x: Array) -> Array:
        logs = self.log_density(x.swapaxes(0, 1).reshape(x.shape[1], -1).T).reshape(len(x), -1)
        return np.where(np.isfinite(logs), logs, -1e300)

    def _start(self, x: Array) -> Array:
        return -0.5 * ((x - self.centre) ** 2).sum(axis=1) / _START_SD**2

    def resample(self, logs: Array) -> None:
        """Resample by these log weights. Copies stay side by side, where the effective sample size sees them."""
        count = logs.shape[1]
        sums = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
        marks = (np.arange(count) + self.rng.random((len(logs), 1))) / count * sums[:, -1:]
        chosen = np.minimum([np.searchsorted(*pair) for pair in zip(sums, marks)], count - 1)
        self.x = np.take_along_axis(self.x, chosen[:, None], 2)
        self.wanted = np.take_along_axis(self.wanted, chosen, 1)

    def heat(self) -> None:
        """Raise the power as far as leaves a share of the possible points effective."""
        gain = self.wanted - self._start(self.x)
        possible = (self.wanted > -1e300).mean(axis=1, keepdims=True)
        if not possible.all():
            raise InputError("The sampler found no parameters that could give these data. Check the prior and units.")
        room = 1 - self.power
        log_step = np.zeros_like(self.power)
        for width in (0, *32 / 2.0 ** np.arange(11)):
            is_enough = _effective_share(gain * room * np.exp(log_step)) >= _EFFECTIVE_SHARE * possible
            log_step = np.minimum(log_step + np.where(is_enough, width, -width), 0)
        self.resample(gain * room * np.exp(log_step))
        self.power = np.where(log_step == 0, 1.0, self.power + room * np.exp(log_step))

    def spread(self) -> Array:
        return np.abs(self.x - self.x.mean(axis=2, keepdims=True)).mean(axis=(0, 2))

    def refit(self, steps: int, start: _Mixture | None = None) -> None:
        self.propose_from(_Mixture.fitted(_other_halves(self.x), steps, self.rng, start))

    def propose_from(self, mixture: _Mixture) -> None:
        """Take proposals from this mixture, which was fitted to the other half of each population."""
        self.mixture = mixture
        self.archive = _other_halves(self.x)

    def _try(self, x: Array, log_odds: Array | float) -> Array:
        wanted = self._wanted(x)
        log_odds = log_odds + self.power * (wanted - self.wanted)
        if (self.power < 1).any():
            log_odds += (1 - self.power) * (self._start(x) - self._start(self.x))
        moved = log_odds > -self.rng.standard_exponential(wanted.shape)
        self.x = np.where(moved[:, None], x, self.x)
        self.wanted = np.where(moved, wanted, self.wanted)
        return moved

    def sweep(self) -> Array:
        """Returns which points took their independence proposal."""
        _, dimensions, count = self.archive.shape
        fresh = self.mixture.draw(count, self.rng)
        log_odds = self.mixture.log_density(_halved(self.x)) - self.mixture.log_density(fresh)
        moved = self._try(_joined(fresh), log_odds.reshape(self.wanted.shape))
        one, other = self.rng.integers(count, size=(2, count))
        reach = 1.7 / math.sqrt(dimensions) * np.exp(self.rng.uniform(-2.5, 0, self.wanted.shape))
        self._try(self.x + reach[:, None] * _joined(self.archive[..., one] - self.archive[..., other]), 0.0)
        return moved

    def mix(self, unmoved: float) -> int:
        """Sweep until about this share of the points has not moved. Returns how many sweeps that took."""
        stays = 1 - self.sweep().mean(axis=1).min()
        sweeps = math.ceil(np.clip(math.log(unmoved) / math.log(np.clip(stays, 1e-3, 0.999)), 1, _MOST_SWEEPS))
        for _ in range(sweeps - 1):
            self.sweep()
        return sweeps


def _effective_share(logs: Array) -> Array:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights.mean(axis=1, keepdims=True) ** 2 / (weights**2).mean(axis=1, keepdims=True)


def _tempered(
    log_density: LogDensity, centre: Array, shape: tuple[int, ...], copies: int, rng: np.random.Generator
) -> _Populations:
    """Populations brought from the wide start to the wanted density. On the way a point stands for `copies`."""
    wide = _START_SD * rng.standard_normal((*shape[:2], shape[2] // copies))
    populations = _Populations(log_density, centre[:, None] + wide, centre, rng)
    populations.power = 0 * populations.power
    for _ in range(_MOST_STAGES):
        populations.heat()
        populations.refit(4)
        populations.mix(0.4)
        if (populations.power == 1).all():
            break
    else:
        raise InputError(_UNREACHED)
    if copies > 1:
        populations.x, populations.wanted = (np.repeat(x, copies, axis=-1) for x in (populations.x, populations.wanted))
        populations.propose_from(populations.mixture)
        populations.mix(0.4)
        populations.refit(0)  # anew, as more points can fit more components
    # A tail far wider than the start fills slowly, and alike in all populations, so R-hat would not see it.
    widened = 0
    rounds = 0
    while rounds <= 3 * widened:
        spread = populations.spread()
        populations.refit(8, populations.mixture)
        populations.mix(_UNMOVED)
        rounds += 1
        if any(populations.spread() > _SETTLED_GROWTH * spread):
            widened += 1
        if widened > _MOST_WIDENINGS:
            raise InputError(_UNREACHED)
    populations.refit(4, populations.mixture)
    return populations


def sample(
    log_density: LogDensity,
    centre: Array,
    chains: int,
    draws: int,
    rng: np.random.Generator,
    effort: int = 1,
    is_costly: bool = False,
) -> Array:
    """Chains x draws x dimensions. `effort` multiplies the points.

    A costly density is tempered with a quarter of the points.
    """
    count = effort * max(1000, 104 * len(centre))  # a quarter of it has two halves
    populations = _tempered(log_density, centre, (chains, len(centre), count), 4 if is_costly else 1, rng)
    sweeps = populations.mix(_UNMOVED / effort)
    kept = [populations.x]
    while len(kept) * count < draws:
        for _ in range(sweeps):
            populations.sweep()
        kept.append(populations.x)
    # Each point's draws stand side by side, as a chain's do.
    pooled = np.stack(kept, axis=3).reshape(chains, len(centre), -1)
    return pooled[..., np.arange(draws) * pooled.shape[2] // draws].swapaxes(1, 2)


def retarget(log_density: LogDensity, near: Array, rng: np.random.Generator) -> tuple[Array, bool]:
    """Move a sample to where each point has a density of its own, like the one it was drawn from.

    Also says whether nearly every point took several independence moves, which forget where it began.
    """
    populations = _Populations(log_density, near.swapaxes(1, 2), near[0, 0], rng)
    for _ in range(3):
        populations.refit(8)
        populations.mix(_UNMOVED**2)
    moves = np.zeros(populations.wanted.shape)
    for _ in range(40 * _MOST_SWEEPS):
        moves += populations.sweep()
        if np.mean(moves < 3) < 0.005:
            return populations.x.swapaxes(1, 2), True
    return populations.x.swapaxes(1, 2), False
