"""The maxima of a likelihood whose parameters are fractions. Coordinates are their logits, infinite at an end."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ccf.estimators.search import Optimum, deviance_residuals
from bayes_ccf.formulas.arrays import Array

LIMIT = 30.0
"""How far a coordinate can go while it is free."""

_AS_GOOD = 1e-6
_DISTINCT = 0.01
_GRID = np.arange(-20.0, 7.0, 2.0)
_INSIDE = (-4.0, -6.0)
_STEP = 1e-5


class CountLikelihood:
    """`expected` takes rows of coordinates to rows of expected counts."""

    def __init__(self, counts: Array, expected: Callable[[Array], Array]) -> None:
        self.counts, self.expected = counts, expected

    def residuals(self, rows: Array) -> Array:
        return deviance_residuals(self.counts, self.expected(rows))

    def deviance(self, rows: Array) -> Array:
        return (self.residuals(rows) ** 2).sum(axis=1)

    def climb(self, start: Array, held: Mapping[int, float] | None = None) -> Optimum:
        """The nearest maximum. The `held` coordinates stay at their values."""
        from scipy import optimize

        held = held or {}
        free, origin = [index for index in range(len(start)) if index not in held], start.clip(-LIMIT, LIMIT)
        origin[list(held)] = list(held.values())
        steps, spare = _STEP * np.eye(len(free)), np.zeros((2 * len(free), len(free)))

        def moved(moves: Array) -> Array:
            rows = np.tile(origin, (len(moves), 1))
            rows[:, free] = (origin[free] + moves).clip(-LIMIT, LIMIT)
            return rows

        def residuals(moves: Array) -> Array:
            """Padded, as MINPACK wants no fewer than there are coordinates."""
            return np.hstack([self.residuals(moved(moves)), spare[: len(moves)]])

        def slopes(move: Array) -> Array:
            both = residuals(np.vstack([move + steps, move - steps]))
            return (both[: len(free)] - both[len(free) :]).T / (2 * _STEP)

        if not free:
            return Optimum(origin, float(self.deviance(origin[None])[0]), True)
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
        converged = status != 5 or np.abs(last["fvec"] @ slopes(move)).max() < 1e-3
        return Optimum(moved(move[None])[0], float(last["fvec"] @ last["fvec"]), bool(converged))

    def unstalled(self, found: Optimum) -> Optimum:
        """A climb stalls where a coordinate has no pull: at an end, or because another one has switched it off.

        So look along every pair of coordinates for a better fit with nearly the same expected counts, and go on.
        """
        for _ in range(4):
            rows = around(found.x)
            here, there = np.split(self.residuals(np.vstack([found.x, rows])), [1])
            deviances = np.where(((there - here) ** 2).sum(axis=1) < 1, (there**2).sum(axis=1), np.inf)
            is_stalled = deviances.min() < found.deviance - _AS_GOOD / 100
            if found.converged and not is_stalled:
                break
            before, found = found, self.climb(rows[deviances.argmin()] if is_stalled else found.x)
            if found.deviance > before.deviance - _AS_GOOD:
                return found._replace(converged=True)
        return found

    def maxima(self, starts: Sequence[Array], within: float) -> list[Optimum]:
        """Best first, down to a deviance of `within` more."""
        count = len(starts[0])  # past four coordinates, a model's own starts are too few
        scattered = starts[-1] + np.random.default_rng(0).normal(0, 3, (4 * max(count - 4, 0), count))
        climbs = _distinct([self.climb(start) for start in (*starts, *scattered)], within)
        return _distinct([self.unstalled(found) for found in climbs], within)


def _distinct(maxima: list[Optimum], within: float) -> list[Optimum]:
    kept: list[Optimum] = []
    for found in sorted(maxima, key=lambda found: found.deviance):
        if not kept or kept[-1].deviance + _DISTINCT < found.deviance < kept[0].deviance + within:
            kept.append(found)
    return kept


def around(x: Array) -> Array:
    """Rows in which one or two coordinates range over a grid."""
    blocks = []
    for count in (1, 2):
        grid = np.array(list(itertools.product(_GRID, repeat=count)))
        for indices in itertools.combinations(range(len(x)), count):
            blocks.append(np.tile(x, (len(grid), 1)))
            blocks[-1][:, indices] = grid
    return np.vstack(blocks)


class Simplest(NamedTuple):
    """A maximum with as many coordinates as can be at an end. `twin` fits as well, and differs in all that is loose."""

    best: Optimum
    twin: Array


def simplest(likelihood: CountLikelihood, found: Optimum, weights: int) -> Simplest:
    """Earlier coordinates go first. The first `weights` of them stay at an end even if others could stand in."""
    held: dict[int, float] = {}
    loose, best = [], found

    def holding(index: int, value: float) -> Optimum | None:
        """From the fit so far; and if that is at an end, which may now be the wrong one, from further in."""
        inner = best.x.clip(-8, 4)
        for start in [best.x, inner][: 1 + (np.abs(np.delete(best.x, [*held, index])) > 12).any()]:
            other = likelihood.climb(start, held | {index: value})
            if -_DISTINCT < other.deviance - best.deviance < _AS_GOOD:
                return other
        return None

    for index in range(len(found.x)):
        at_end = holding(index, -np.inf) or (holding(index, np.inf) if best.x[index] > 0 else None)
        if at_end:
            inside = holding(index, _INSIDE[0]) if index >= weights else None
            best = inside or at_end
            held[index] = best.x[index]
            loose += [index] * bool(inside)
    twin = likelihood.climb(best.x, held | dict.fromkeys(loose, _INSIDE[1])) if loose else best
    return Simplest(best._replace(converged=best.converged or found.converged), twin.x)
