"""Maximum and profile likelihood, by least squares on deviance residuals."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import Array

Residuals = Callable[[Array], Array]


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


def _slopes(residuals: Residuals, high: Array) -> Residuals:
    """The Jacobian by forward differences, in one call."""

    def jacobian(x: Array) -> Array:
        steps = 1.5e-8 * np.maximum(np.abs(x), 1)
        steps = np.where(x + steps > high, -steps, steps)
        found = residuals(np.vstack([x, x + np.diag(steps)]))
        return (found[1:] - found[0]).T / steps

    return jacobian


def maximise(residuals: Residuals, starts: Iterable[Array], low: Any, high: Any, tolerance: float = 1e-13) -> Optimum:
    """`residuals` takes one point, or a row for each."""
    from scipy import optimize

    best = None
    for start in starts:
        found = optimize.least_squares(
            residuals,
            np.clip(start, low, high),
            jac=_slopes(residuals, high),
            bounds=(low, high),
            ftol=tolerance,
            xtol=tolerance,
            gtol=tolerance,
            max_nfev=300,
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
