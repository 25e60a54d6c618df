"""Profile likelihood intervals: each end is the extreme of a quantity among all fits within a cut of the best."""

import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from bayes_ccf.estimators.maxima import LIMIT, CountLikelihood, around
from bayes_ccf.estimators.search import Optimum
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array

Quantity = Callable[[Array], Array]
"""Takes rows of coordinates to a probability for each."""

_STEP = 1e-5
_SLACK = 1e-4

# Older SciPy warns when it clips a step to the bounds, which does no harm.
warnings.filterwarnings("ignore", message="Values in x were outside bounds", category=RuntimeWarning)


def _logit(quantity: Quantity, rows: Array) -> Array:
    return special.logit(quantity(rows).clip(TINY, NEARLY_ONE))


class Region:
    """It can have arms and islands, so every fit that is met is kept, as a start for the other ends.

    `maxima` has the best first.
    """

    def __init__(self, likelihood: CountLikelihood, quantities: Sequence[Quantity], maxima: Sequence[Optimum]) -> None:
        self.likelihood, self.quantities, self.least = likelihood, quantities, maxima[0].deviance
        self.maxima = np.array([found.x for found in maxima]).clip(-LIMIT, LIMIT)
        self.rows = np.vstack([self.maxima, *map(around, self.maxima)])
        self.rises = likelihood.deviance(self.rows) - self.least

    def _keep(self, rows: Array) -> None:
        self.rows = np.vstack([self.rows, rows])
        self.rises = np.append(self.rises, self.likelihood.deviance(rows) - self.least)

    def _furthest(self, quantity: Quantity, sign: int, cut: float) -> Array:
        rows = self.rows[self.rises < cut + _SLACK]
        return rows[(sign * _logit(quantity, rows)).argmax()]

    def _push(self, start: Array, quantity: Quantity, sign: int, cut: float) -> None:
        from scipy import optimize

        count = len(start)
        steps = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        residuals = self.likelihood.residuals(start + steps)
        unit = 1 / np.sqrt(1 + (((residuals[1 : count + 1] - residuals[0]) / _STEP) ** 2).sum(axis=1))

        @lru_cache(maxsize=1)
        def at(*move: float) -> tuple[Array, Array]:
            """The objective and the room left under the cut, and their slopes."""
            rows = start + unit * move + steps
            rise = np.maximum(self.likelihood.deviance(rows) - self.least, -0.5)
            both = np.array([-sign * _logit(quantity, rows), np.sqrt(1 + cut) - np.sqrt(1 + rise)])
            return both[:, 0], (both[:, 1 : count + 1] - both[:, count + 1 :]) * unit / (2 * _STEP)

        scale = 1 / np.clip(np.linalg.norm(at(*np.zeros(count))[1][0]), 1e-4, 1)
        found = optimize.minimize(
            lambda move: scale * at(*move)[0][0],
            np.zeros(count),
            jac=lambda move: scale * at(*move)[1][0],
            method="SLSQP",
            bounds=optimize.Bounds((-LIMIT - start) / unit, (LIMIT - start) / unit),
            constraints={"type": "ineq", "fun": lambda move: at(*move)[0][1], "jac": lambda move: at(*move)[1][1]},
            options={"ftol": 1e-6, "maxiter": 60},
        )
        self._keep((start + unit * found.x)[None])

    def intervals(self, cuts: Sequence[tuple[float, float]], starts: Sequence[Array]) -> Array:
        """A row for each quantity. `cuts` has the rise in deviance at its lower and its upper end."""
        ends = [(each, sign, cut) for each, pair in zip(self.quantities, cuts) for sign, cut in zip((-1, 1), pair)]
        for end in ends:  # the last quantity is the tail, which has the most arms
            for start in starts if end[0] is self.quantities[-1] else (starts[1], starts[-1]):
                self._push(start, *end)
        for low, high in ((-LIMIT, LIMIT), (-11, 4)):  # then from further in, as a coordinate at an end has no pull
            for end in ends:
                self._push(self._furthest(*end).clip(low, high), *end)
        rows = np.array([self._furthest(*end) for end in ends])
        rows = np.where(np.abs(rows) > LIMIT - 5, np.copysign(np.inf, rows), rows)
        return np.reshape([quantity(row[None]) for (quantity, *_), row in zip(ends, rows)], (-1, 2))
