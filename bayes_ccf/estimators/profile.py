"""Profile likelihood intervals, for any quantity that follows from a model's parameters.

The *region* holds every fit whose deviance is within a *cut* of the best fit's. The ends of a quantity's interval are
its least and its greatest value in the region. That is where its profile likelihood crosses the cut, and it needs no
change of parameters to make the quantity one of them. search.py explains points and coordinates.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.estimators.search import LIMIT, STEP, CountLikelihood, Optimum, grid_around
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array
from bayes_ccf.formulas.intervals import deviance_cut

Intervals = dict[str, tuple[float, float]]
PointFormula = Callable[[Array], Array]
"""Takes points to a row of values for each."""

LOWER = -1
UPPER = 1
_WALKERS = 80
_WALK_STEPS = 40
_SLACK = 1e-4
"""A fit may pass the cut by this much, as the optimiser ends on the region's edge only to within its tolerance."""

# Older SciPy warns when it clips a step to the bounds, which does no harm.
warnings.filterwarnings("ignore", message="Values in x were outside bounds", category=RuntimeWarning)


@dataclass(frozen=True)
class Quantity:
    """One column of a formula's values."""

    formula: PointFormula
    column: int = 0
    is_fraction: bool = True
    """Whether it cannot be more than 1."""
    events: float = np.inf
    """How many recorded events bear directly on it, such as the complete failures for `at_least[m]`."""

    def at(self, points: Array) -> Array:
        return self.formula(points)[:, self.column]

    def stretched(self, values: Array) -> Array:
        """On a scale with no ends, where an optimiser can tell 1e-9 from 1e-8."""
        if self.is_fraction:
            return special.logit(values.clip(TINY, NEARLY_ONE))
        return np.log(values.clip(TINY, 1 / TINY))


class End(NamedTuple):
    """The LOWER or UPPER end of a quantity's interval, and the rise in deviance at which it lies."""

    quantity: Quantity
    side: int
    cut: float

    def reach(self, values: Array) -> Array:
        """The further that a value lies toward this end, the greater. An undefined value gets nowhere."""
        return np.nan_to_num(self.side * self.quantity.stretched(values), nan=-1e3)


class Region:
    """The fits that have been met so far. A region can have arms and islands, so each is kept as a start."""

    def __init__(self, likelihood: CountLikelihood, least_deviance: float, widest_cut: float, limit: float) -> None:
        self.likelihood = likelihood
        self.least_deviance = least_deviance
        self.widest_cut = widest_cut
        self.limit = limit
        self._points: list[Array] = []
        self._rises: list[float] = []
        self._values: dict[PointFormula, Array] = {}

    @property
    def points(self) -> Array:
        return np.array(self._points)

    def rise(self, points: Array) -> Array:
        """How much more deviance each point has than the best fit."""
        return self.likelihood.deviance(points) - self.least_deviance

    def keep(self, points: Array) -> None:
        rises = self.rise(points)
        is_inside = rises < self.widest_cut + _SLACK
        self._points.extend(points[is_inside])
        self._rises.extend(rises[is_inside])

    def _kept_values(self, formula: PointFormula) -> Array:
        """Its values at the kept points, each of which is worked out once."""
        known = self._values.get(formula)
        if known is None:
            self._values[formula] = formula(self.points)
        elif len(known) < len(self._points):
            self._values[formula] = np.vstack([known, formula(np.array(self._points[len(known) :]))])
        return self._values[formula]

    def furthest(self, end: End) -> tuple[Array, float]:
        """The kept point that goes furthest toward this end, and its reach."""
        reach = end.reach(self._kept_values(end.quantity.formula)[:, end.quantity.column])
        reach[np.array(self._rises) >= end.cut + _SLACK] = -np.inf
        return self._points[reach.argmax()], float(reach.max())

    def push(self, start: Array, end: End, is_free: Array | None = None) -> None:
        """Go from `start` as far toward the end as the cut allows, by SLSQP, and keep that point."""
        from scipy import optimize

        axes = np.eye(len(start)) if is_free is None else np.eye(len(start))[is_free]
        count = len(axes)
        steps = STEP * np.vstack([np.zeros(len(start)), axes, -axes])
        # A move of 1 is about one standard error of a coordinate that the data fix, and 1 of one that they do not.
        residuals = self.likelihood.residuals(start + steps[: count + 1])
        unit = 1 / np.sqrt(1 + (((residuals[1:] - residuals[0]) / STEP) ** 2).sum(axis=1))

        @lru_cache(maxsize=1)
        def evaluated(*move: float) -> tuple[Array, Array]:
            """The quantity to minimise and the room that is left under the cut; and the slopes of both."""
            points = start + (unit * move) @ axes + steps
            room = np.sqrt(1 + end.cut) - np.sqrt(1 + np.maximum(self.rise(points), -0.5))
            both = np.array([-end.reach(end.quantity.at(points)), room])
            return both[:, 0], (both[:, 1 : count + 1] - both[:, count + 1 :]) * unit / (2 * STEP)

        scale = 1 / np.clip(np.linalg.norm(evaluated(*np.zeros(count))[1][0]), 1e-4, 1)
        result = optimize.minimize(
            lambda move: scale * evaluated(*move)[0][0],
            np.zeros(count),
            jac=lambda move: scale * evaluated(*move)[1][0],
            method="SLSQP",
            bounds=optimize.Bounds((-self.limit - axes @ start) / unit, (self.limit - axes @ start) / unit),
            constraints={
                "type": "ineq",
                "fun": lambda move: evaluated(*move)[0][1],
                "jac": lambda move: evaluated(*move)[1][1],
            },
            options={"ftol": 1e-6, "maxiter": 60},
        )
        self.keep(self._drawn_back(start + (unit * result.x) @ axes, end)[None])

    def _drawn_back(self, point: Array, end: End) -> Array:
        """If the optimiser stopped outside the region, where the way from inside to there crosses the edge."""
        from scipy import optimize

        if not end.cut + _SLACK <= self.rise(point[None])[0] < np.inf:
            return point
        inside, _ = self.furthest(end)

        def excess(share: float) -> float:
            return float(self.rise((inside + share * (point - inside))[None])[0] - end.cut)

        if excess(0) >= 0:
            return point
        return inside + optimize.brentq(excess, 0, 1, xtol=1e-7) * (point - inside)


def exact_cuts(events: float, level: float) -> tuple[float, float]:
    """The cuts, lower and upper, at which the profile of one Poisson count gives its exact (Garwood) interval.

    At 90% they fall from 5.99 with no events toward the chi-square rule's 2.71 with many.
    """
    if events < 0.01:  # The lower bound would underflow. This is the limit of both.
        return deviance_cut(level, on_boundary=True), deviance_cut(level, on_boundary=True)
    tail = (1 - level) / 2
    bounds = np.array([max(special.gammaincinv(events, tail), TINY), special.gammainccinv(events + 1, tail)])
    lower, upper = 2 * special.kl_div(events, bounds)
    return float(lower), float(upper)


def _ends(quantity: Quantity, estimate: float, level: float, is_sparse: bool) -> list[End]:
    """The chi-square cut, but for an end that rests on no events: there that rule is far too short.

    That is the far end of an estimate on the boundary. In a sparse fit, it is also the upper end of a quantity with
    less than one event. A fraction of an event gets a cut between the two, so that it cannot lower the upper end.
    """
    usual = deviance_cut(level, on_boundary=False)
    at_zero = deviance_cut(level, on_boundary=True)
    lower = at_zero if quantity.is_fraction and estimate == 1 else usual
    upper = float(np.interp(quantity.events, [0, 1], [at_zero, usual])) if is_sparse else usual
    return [End(quantity, LOWER, lower), End(quantity, UPPER, at_zero if estimate == 0 else upper)]


def profile_intervals(
    likelihood: CountLikelihood,
    maxima: Sequence[Optimum],
    quantities: Mapping[str, Quantity],
    estimates: Mapping[str, float],
    starts: Mapping[str, Sequence[Array]],
    level: float,
) -> Intervals:
    """For a model whose maximum was searched for. `maxima` has the best first.

    The quantities in `starts` explore the region, each from its own starts. The others begin from what those have met.
    """
    has_fractions = ((likelihood.counts > 0) & (likelihood.counts < 1)).any()
    is_sparse = bool(np.isinf(maxima[0].point).any() or has_fractions)
    ends = {label: _ends(quantity, estimates[label], level, is_sparse) for label, quantity in quantities.items()}
    widest_cut = max(deviance_cut(level, on_boundary) for on_boundary in (True, False))
    region = Region(likelihood, maxima[0].deviance, widest_cut, LIMIT)
    for maximum in maxima:
        point = maximum.point.clip(-LIMIT, LIMIT)
        region.keep(np.vstack([point, grid_around(point)]))
    for label in [label for label in ends if label in starts]:
        for end in ends[label]:
            for start in starts[label]:
                region.push(start, end)
    all_starts = np.array([start for some in starts.values() for start in some])
    interior = _interior(region, all_starts, deviance_cut(level, on_boundary=False))
    region.keep(interior.points)
    _push_until_settled(region, interior, [end for pair in ends.values() for end in pair])

    intervals = {}
    for label, pair in ends.items():
        points = np.array([region.furthest(end)[0] for end in pair])
        at_ends = np.where(np.abs(points) > LIMIT - 5, np.copysign(np.inf, points), points)
        values = quantities[label].at(at_ends)
        values = np.where(np.isnan(values), quantities[label].at(points), values)
        values[values < 1e-190] = 0  # This is the floor of the common load's formula.
        intervals[label] = (float(np.fmin(values[0], estimates[label])), float(np.fmax(values[1], estimates[label])))
    return intervals


def _interior(region: Region, starts: Array, usual_cut: float) -> Region:
    """Fits that are scattered through the region, but away from the ends, where a coordinate would have no pull.

    They come from a seeded random walk, which sets out from the fits that have been met and from around the starts.
    """
    rng = np.random.default_rng(0)
    met = region.points
    low = np.minimum(starts.min(axis=0) - 4, met.max(axis=0) - 2)
    high = np.maximum(starts.max(axis=0) + 4, met.min(axis=0) + 2)
    around_starts = rng.choice(starts, _WALKERS // 2) + rng.normal(0, 1, (_WALKERS // 2, len(low)))
    walkers = np.vstack([rng.choice(met, _WALKERS // 2), around_starts]).clip(low, high)
    rises = region.rise(walkers)
    interior = Region(region.likelihood, region.least_deviance, region.widest_cut, region.limit)
    interior.keep(met[:1])
    for step in range(_WALK_STEPS):
        # A step is part of the way between two other walkers, so it follows the region's shape.
        ways = (rng.permutation(walkers) - rng.permutation(walkers)) * (rng.random(walkers.shape) < 0.7)
        proposed = (walkers + ways * 10 ** rng.uniform(-1.3, 0, (len(walkers), 1))).clip(low, high)
        proposed_rises = region.rise(proposed)
        is_taken = proposed_rises < np.maximum(rises, usual_cut if step % 20 >= 10 else region.widest_cut)
        walkers[is_taken] = proposed[is_taken]
        rises[is_taken] = proposed_rises[is_taken]
        if step % 5 == 4:
            interior.keep(walkers)
    return interior


def _push_until_settled(region: Region, interior: Region, ends: Sequence[End]) -> None:
    """Push each end from the interior; then from the furthest point so far, while other ends' searches go further."""
    for end in ends:
        region.push(interior.furthest(end)[0], end)
    reached = dict.fromkeys(ends, -np.inf)
    for _ in range(3):
        for end in ends:
            start, reach = region.furthest(end)
            if reach > reached[end] + 1e-4:
                region.push(start, end)
                _, reached[end] = region.furthest(end)
