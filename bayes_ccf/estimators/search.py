"""Maximum and profile likelihood, by least squares on deviance residuals."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import TINY, Array
from bayes_ccf.formulas.intervals import deviance_cut

Residuals = Callable[[Array], Array]

_LIMIT = 35.0
_NEGLIGIBLE = 1e-4
_PULL = 300.0


class Optimum(NamedTuple):
    x: Array
    deviance: float
    converged: bool


def deviance_residuals(counts: Array, means: Array) -> Array:
    """Their squares sum to twice the negative log likelihood of Poisson or multinomial counts, plus a constant."""
    means = np.maximum(means, 1e-200)
    gap = np.divide(means, counts, out=np.ones_like(means), where=counts > 0) - 1
    with np.errstate(divide="ignore"):
        close = counts * np.where(np.abs(gap) < 1e-4, gap**2 / 2 - gap**3 / 3, gap - np.log1p(gap))
    halves = np.where(np.abs(gap) < 0.5, close, 0) + np.where(
        (np.abs(gap) >= 0.5) | (counts == 0), special.kl_div(counts, means), 0
    )
    return np.sign(means - counts) * np.sqrt(2 * halves)


def maximise(
    residuals: Residuals, starts: Iterable[Array], low: Any, high: Any, tolerance: float = 1e-13, **options: Any
) -> Optimum:
    from scipy import optimize

    best = None
    for start in starts:
        found = optimize.least_squares(
            residuals,
            np.clip(start, low, high),
            bounds=(low, high),
            ftol=tolerance,
            xtol=tolerance,
            gtol=tolerance,
            max_nfev=300,
            **options,
        )
        # Stopping early on a ridge is no failure if the likelihood is flat there.
        here = Optimum(found.x, 2 * found.cost, found.status > 0 or found.optimality < 1e-3)
        if best is None or here.deviance < best.deviance - 1e-9:
            best = here
    assert best is not None
    return best


def profile_end(
    rise: Callable[[float], float], estimate: float, limit: float, step: float, within: float = 1e-9
) -> float:
    """Where `rise` (the deviance above the cut) reaches 0 on the way from `estimate` to `limit`, or else the limit."""
    from scipy import optimize

    near, sign = estimate, np.sign(limit - estimate)
    for _ in range(12 if sign else 0):
        far = near + sign * step if step < abs(limit - near) else limit
        if rise(far) > 0:
            return near if rise(near) >= 0 else float(optimize.brentq(rise, near, far, rtol=1e-6, xtol=within))
        if far == limit:
            break
        near, step = far, 3 * step
    return limit


class Search:
    """The maxima of a likelihood in unconstrained coordinates, such as logits.

    `expected` takes rows of coordinates to rows of expected counts.
    """

    def __init__(self, counts: Array, expected: Callable[[Array], Array], starts: list[Array]) -> None:
        self.counts, self.expected, self.starts = counts, expected, starts
        self.maxima = sorted((self._from(start) for start in starts), key=lambda found: found.deviance)

    def _residuals(self, u: Array) -> Array:
        return deviance_residuals(self.counts, self.expected(u))

    def _deviance(self, x: Array) -> float:
        return float((self._residuals(x[None]) ** 2).sum())

    def _from(
        self, start: Array, free: Array | None = None, more: Residuals | None = None, tolerance: float = 1e-11
    ) -> Optimum:
        """Only the `free` coordinates move. `more` adds a residual."""
        moving = np.eye(len(start))[slice(None) if free is None else free]
        held = start * (1 - moving.sum(axis=0))

        def residuals(rows: Array) -> Array:
            u = held + rows @ moving
            return self._residuals(u) if more is None else np.column_stack([self._residuals(u), more(u)])

        def jacobian(x: Array) -> Array:
            steps = 1e-5 * np.eye(len(x))
            up, down = np.split(residuals(np.vstack([x + steps, x - steps])), 2)
            return ((up - down) / 2e-5).T

        if not len(moving):
            return Optimum(start, self._deviance(start), True)
        found = maximise(lambda x: residuals(x[None])[0], [moving @ start], -_LIMIT, _LIMIT, tolerance, jac=jacobian)
        return found._replace(x=held + found.x @ moving)

    def tidied(self) -> Optimum:
        """The best, with each coordinate at an end of its range if the fit is as good there."""
        best = self.maxima[0]
        free = np.ones(len(best.x), dtype=bool)
        for index in range(len(free)):
            fewer, start = free & (np.arange(len(free)) != index), best.x.copy()
            start[index] = _LIMIT if start[index] > 8 else -_LIMIT
            if self._deviance(start) < best.deviance + 30:
                simpler = self._from(start, fewer)
                if simpler.deviance < best.deviance + _NEGLIGIBLE:
                    best, free = simpler, fewer
        self.maxima[0] = best
        return best

    def determined(self, x: Array, values: Callable[[Array], dict[str, float]]) -> dict[str, float]:
        """The values at a maximum: 0 if they vanish at an end, and NaN if they move while the fit does not."""
        found, least = values(x), self._deviance(x)
        for index, coordinate in enumerate(x):
            further = (
                values(x + np.sign(coordinate) * 3 * (np.arange(len(x)) == index))
                if abs(coordinate) == _LIMIT
                else found
            )
            found |= {label: 0.0 for label, value in further.items() if value < 0.1 * found[label]}
        for index, coordinate in enumerate(x):
            moved = np.where(np.arange(len(x)) == index, 0.0 if abs(coordinate) > 1 else 2.0, x)
            if self._deviance(moved) < least + 1e-6:
                found |= {
                    k: np.nan for k, value in values(moved).items() if abs(value - found[k]) > 1e-3 * found[k] + 1e-12
                }
        return found

    def lesser(self, within: float) -> list[Optimum]:
        """The other local maxima, best first."""
        least = self.maxima[0].deviance
        return [found for found in self.maxima if found.converged and 0.5 < found.deviance - least < within]

    def interval(self, quantity: Callable[[Array], Array], level: float) -> tuple[float, float]:
        """The profile likelihood interval of a probability that rows of coordinates give."""
        best = self.maxima[0]

        def link(u: Array) -> Array:
            return special.logit(np.clip(quantity(u), TINY, 1 - 1e-15))

        estimate = float(link(best.x[None])[0])
        cut = best.deviance + deviance_cut(level, on_boundary=estimate < 5 - _LIMIT)

        def end(limit: float) -> float:
            """From the maximum, and on from there with every start if they find a higher ridge."""

            @cache
            def rise(value: float, thorough: bool = False) -> float:
                def pull(u: Array) -> Array:
                    return _PULL * (link(u) - value)

                starts = self.starts if thorough else [best.x.clip(-14, 14)]
                return min(self._from(start, None, pull, 1e-5).deviance for start in starts) - cut

            found = profile_end(rise, estimate, limit, 0.5, 1e-3)
            if found != limit and rise(found, True) < -0.02:
                found = profile_end(lambda value: rise(value, True), found, limit, 0.2, 1e-3)
            return float(limit > estimate) if found == limit else float(special.expit(found))

        return end(min(estimate, 0) - 12) if estimate > 5 - _LIMIT else 0.0, end(max(estimate, 0) + 12)
