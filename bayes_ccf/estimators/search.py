"""The search for the maximum of a likelihood of counts, from several starts. Every model that needs one uses this.

The search runs over *coordinates*: the logit of each fraction, and the log of each rate. A parameter that is at an end
of its range has an infinite coordinate. A *point* is one set of coordinates, and `points` has one in each row.
The *deviance* is twice the negative log likelihood, less that of a model which reproduces every count.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import Array

LIMIT = 30.0
"""How far a coordinate can go while it is free."""
STEP = 1e-5
"""The step of a coordinate in a finite difference."""
RIVAL_DEVIANCE = 40.0
"""A lesser maximum is of interest if its deviance is no more than this above the best."""

_AS_GOOD = 1e-6
"""Two fits are equally good if their deviances differ by less than this."""
_DISTINCT = 0.01
"""Two maxima are different ones if their deviances differ by more than this."""
_GRID = np.arange(-20.0, 7.0, 2.0)
_INSIDE = -4.0
_FURTHER_INSIDE = -6.0


class Optimum(NamedTuple):
    """Where a search ended."""

    point: Array
    deviance: float
    converged: bool


def deviance_residuals(counts: Array, means: Array) -> Array:
    """Their squares sum to the deviance of Poisson or multinomial counts."""
    means = np.maximum(means, 1e-200)
    # Where a mean is close to its count, the plain formula loses its digits to cancellation.
    gap = np.divide(means, counts, out=np.ones_like(means), where=counts > 0) - 1
    with np.errstate(divide="ignore"):
        when_close = counts * np.where(np.abs(gap) < 1e-4, gap**2 / 2 - gap**3 / 3, gap - np.log1p(gap))
    is_close = (np.abs(gap) < 0.5) & (counts > 0)
    halves = np.where(is_close, when_close, special.kl_div(counts, means))
    return np.sign(means - counts) * np.sqrt(2 * halves)


class CountLikelihood:
    """Observed counts, and a function from points to the counts that each would lead one to expect."""

    def __init__(self, counts: Array, expected: Callable[[Array], Array]) -> None:
        self.counts = counts
        self.expected = expected

    def residuals(self, points: Array) -> Array:
        return deviance_residuals(self.counts, self.expected(points))

    def deviance(self, points: Array) -> Array:
        return (self.residuals(points) ** 2).sum(axis=1)

    def maxima(self, starts: Sequence[Array], within: float) -> list[Optimum]:
        """The distinct maxima, best first, down to those whose deviance is `within` more than the best's."""
        dimensions = len(starts[0])
        extra = 4 * max(dimensions - 4, 0)  # Past four coordinates, a model's own starts are too few.
        scattered = starts[-1] + np.random.default_rng(0).normal(0, 3, (extra, dimensions))
        climbs = _distinct([self.climb(start) for start in (*starts, *scattered)], within)
        return _distinct([self._past_stalls(optimum) for optimum in climbs], within)

    def climb(self, start: Array, held: Mapping[int, float] | None = None) -> Optimum:
        """The nearest maximum, by Levenberg-Marquardt. The `held` coordinates stay at the values given for them."""
        from scipy import optimize

        held = held or {}
        free = [index for index in range(len(start)) if index not in held]
        origin = start.clip(-LIMIT, LIMIT)
        origin[list(held)] = list(held.values())
        if not free:
            return Optimum(origin, float(self.deviance(origin[None])[0]), True)
        steps = STEP * np.eye(len(free))

        def moved(moves: Array) -> Array:
            points = np.tile(origin, (len(moves), 1))
            points[:, free] = (origin[free] + moves).clip(-LIMIT, LIMIT)
            return points

        def residuals(moves: Array) -> Array:
            """Padded with zeros, as MINPACK wants no fewer residuals than coordinates."""
            return np.hstack([self.residuals(moved(moves)), np.zeros_like(moves)])

        def slopes(move: Array) -> Array:
            above, below = np.split(residuals(np.vstack([move + steps, move - steps])), 2)
            return (above - below).T / (2 * STEP)

        move, _, last, _, status = optimize.leastsq(
            lambda move: residuals(move[None])[0],
            np.zeros(len(free)),
            Dfun=slopes,
            full_output=True,
            ftol=1e-12,
            xtol=1e-9,
            maxfev=100,
            factor=1,
            diag=np.ones(len(free)),
        )
        # Running out of steps on a ridge is no failure if the likelihood is flat there.
        ran_out = status == 5
        converged = not ran_out or np.abs(last["fvec"] @ slopes(move)).max() < 1e-3
        return Optimum(moved(move[None])[0], float(last["fvec"] @ last["fvec"]), bool(converged))

    def _past_stalls(self, optimum: Optimum) -> Optimum:
        """A climb stalls where a coordinate has no pull: at an end, or because another one has switched it off.

        So look along every pair of coordinates for a better fit with nearly the same expected counts, and go on.
        """
        for _ in range(4):
            points = grid_around(optimum.point)
            here, there = np.split(self.residuals(np.vstack([optimum.point, points])), [1])
            is_near = ((there - here) ** 2).sum(axis=1) < 1
            deviances = np.where(is_near, (there**2).sum(axis=1), np.inf)
            is_stalled = deviances.min() < optimum.deviance - _AS_GOOD / 100
            if optimum.converged and not is_stalled:
                break
            before = optimum
            optimum = self.climb(points[deviances.argmin()] if is_stalled else optimum.point)
            if optimum.deviance > before.deviance - _AS_GOOD:
                return optimum._replace(converged=True)
        return optimum


def _distinct(maxima: list[Optimum], within: float) -> list[Optimum]:
    kept: list[Optimum] = []
    for optimum in sorted(maxima, key=lambda optimum: optimum.deviance):
        if not kept or kept[-1].deviance + _DISTINCT < optimum.deviance < kept[0].deviance + within:
            kept.append(optimum)
    return kept


def grid_around(point: Array) -> Array:
    """The points in which one or two of this one's coordinates range over a grid."""
    blocks = []
    for count in (1, 2):
        grid = np.array(list(itertools.product(_GRID, repeat=count)))
        for indices in itertools.combinations(range(len(point)), count):
            block = np.tile(point, (len(grid), 1))
            block[:, indices] = grid
            blocks.append(block)
    return np.vstack(blocks)


class Simplest(NamedTuple):
    """A maximum with as many coordinates as can be at an end of their range."""

    best: Optimum
    twin: Array
    """A point that fits as well, and differs in every coordinate that the data leave loose."""


def simplest(likelihood: CountLikelihood, optimum: Optimum, mixture_weights: int) -> Simplest:
    """Move each coordinate in turn to an end, if the fit is as good there.

    One that fits as well inside its range too is loose, and stays inside. But the first `mixture_weights` stay at
    an end even then: an empty shell is simpler than two that share the work.
    """
    held: dict[int, float] = {}
    loose = []
    best = optimum

    def as_good_with(index: int, value: float) -> Optimum | None:
        starts = [best.point]
        if (np.abs(np.delete(best.point, [*held, index])) > 12).any():
            starts.append(best.point.clip(-8, 4))  # Another coordinate is at an end, which may now be the wrong one.
        for start in starts:
            other = likelihood.climb(start, held | {index: value})
            if -_DISTINCT < other.deviance - best.deviance < _AS_GOOD:
                return other
        return None

    for index in range(len(optimum.point)):
        at_end = as_good_with(index, -np.inf)
        if not at_end and best.point[index] > 0:
            at_end = as_good_with(index, np.inf)
        if not at_end:
            continue
        inside = as_good_with(index, _INSIDE) if index >= mixture_weights else None
        best = inside or at_end
        held[index] = best.point[index]
        if inside:
            loose.append(index)
    twin = likelihood.climb(best.point, held | dict.fromkeys(loose, _FURTHER_INSIDE)) if loose else best
    return Simplest(best._replace(converged=best.converged or optimum.converged), twin.point)
