"""Maximum likelihood of the BFR model for any table: mixed sizes, mixed causes, either scheme."""

from functools import cache

import numpy as np

from bayes_ccf.estimators import search
from bayes_ccf.estimators.shocks import NAMES, SMALLEST_P, expected
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.intervals import deviance_cut
from bayes_ccf.likelihoods.by_size import StreamExposures

_LOW, _HIGH = np.array([0, 0, SMALLEST_P, 0]), np.array([np.inf, np.inf, 1, np.inf])
_NEGLIGIBLE = 1e-7


class ShockLikelihood:
    """Coordinates are p, and the square roots of the expected counts from lambda, mu p and omega.

    With `shrinkage`, the maximum is the limit of EM: see `shocks.em`. `hours` is all the time that shocks had.
    """

    def __init__(
        self, counts: Array, streams: StreamExposures, lethal: bool, shrinkage: float = 1, hours: float = 0
    ) -> None:
        self.counts, self.streams, self.lethal, self.shrinkage, self.hours = counts, streams, lethal, shrinkage, hours
        half = expected(streams, *np.array([1.0, 2.0, 0.5, 1.0]))
        self.scale = np.array([max(half[0].sum(), 1e-300), half[1].sum(), 1.0, half[2].sum() or 1.0])
        self.free = np.array([True, True, True, lethal])
        self.best = self._maximum()

    def parameters(self, x: Array) -> Array:
        """Of one point, or of a row for each. The four parameters are on the first axis."""
        (lam, visible, _, omega), p = (x**2 / self.scale).T, x[..., 2]
        return np.array([lam, visible / p, p, omega])

    def _optimise(
        self, starts: list[Array], free: Array, mu: float | None = None, tolerance: float = 1e-13
    ) -> search.Optimum:
        def filled(values: Array) -> Array:
            x = np.tile(starts[0], (*values.shape[:-1], 1))
            x[..., free] = values
            if mu is not None:
                x[..., 1] = np.sqrt(mu * x[..., 2] * self.scale[1])
            return x

        def residuals(values: Array) -> Array:
            parameters = self.parameters(filled(values))
            lone, shock, lethal = expected(self.streams, *parameters)
            penalty = (1 - self.shrinkage) * np.maximum(parameters[1] * self.hours - shock.sum(axis=-1), 0)
            seen = search.deviance_residuals(self.counts, lone + shock + lethal)
            return np.concatenate([seen, np.sqrt(2 * penalty)[..., None]], axis=-1)

        found = search.maximise(residuals, (start[free] for start in starts), _LOW[free], _HIGH[free], tolerance)
        return found._replace(x=filled(found.x))

    def _starts(self) -> list[Array]:
        lone, whole = (self.counts @ (rival > 0) + 0.5 for rival in (self.streams.lone, self.streams.lethal))
        shocks = self.counts @ ((self.streams.lone == 0) & (self.streams.lethal == 0)) + 0.5
        return [
            np.array([(0.8 * lone) ** 0.5, shocks**0.5, p, self.lethal * (whole / 2) ** 0.5]) for p in (0.45, 0.1, 0.85)
        ]

    def _maximum(self) -> search.Optimum:
        """A stream is set to exactly 0 if the fit is as good without it. Shocks go first, being the least simple."""
        best, free = self._optimise(self._starts(), self.free), self.free.copy()
        for dropped in ([1, 2], [3], [0]):
            fewer = free.copy()
            fewer[dropped] = False
            own = {0: self.streams.lone, 1: self.streams.shock, 3: self.streams.lethal}
            others = sum(own[index] for index in own if fewer[index]) + 0 * self.counts
            if not free[dropped[0]] or self.counts @ (others == 0) > 0:
                continue
            start = np.where(fewer, np.maximum(best.x, 0.3 * (np.arange(4) != 2)), [0, 0, 0.5, 0])
            simpler = self._optimise([start], fewer) if fewer.any() else search.Optimum(start, 0.0, True)
            if simpler.deviance < best.deviance + _NEGLIGIBLE:
                best, free = simpler, fewer
        x = best.x.copy()
        x[2] = SMALLEST_P if x[2] < 1e-6 else 1.0 if x[2] > 1 - 1e-6 else x[2]
        return best._replace(x=x)

    def intervals(self, level: float) -> dict[str, tuple[float, float]]:
        """Profile likelihood intervals."""
        return {name: self._interval(index, level) for index, name in enumerate(NAMES) if self.free[index]}

    def _interval(self, index: int, level: float) -> tuple[float, float]:
        x, free = self.best.x, self.free & (np.arange(4) != index)
        # mu is profiled in its own right, on the same square-root scale.
        estimate = min(x[1] / np.sqrt(x[2]), 1e5) if index == 1 else x[index]
        cut = self.best.deviance + deviance_cut(
            level, on_boundary=estimate <= SMALLEST_P or (index == 2 and estimate == 1)
        )

        @cache
        def rise(value: float, thorough: bool = False) -> float:
            starts = [np.where(self.free, np.maximum(x, 0.05), 0), *(self._starts() if thorough else ())]
            for start in starts:
                start[index] = value
            mu = value**2 / self.scale[1] if index == 1 else None
            return min(self._optimise(starts, free, mu, 1e-8).deviance, 1e12) - cut

        def end(limit: float) -> float:
            """From one start, and on from there with several if they find a higher ridge."""
            step = 0.05 if index == 2 else 0.8
            found = search.profile_end(rise, estimate, limit, step)
            if found == limit or rise(found, True) > -1e-4:
                return found
            return search.profile_end(lambda value: rise(value, True), found, limit, step)

        ends = np.array([end(_LOW[index]), end(_HIGH[index])])
        low, high = np.where(ends > SMALLEST_P, ends, 0) if index == 2 else ends**2 / self.scale[index]
        return float(low), float(high)
