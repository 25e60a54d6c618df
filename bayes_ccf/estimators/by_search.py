"""Maximum likelihood for the shell and common load models: the estimate, its intervals, and what to say of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ccf.errors import listing
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.maxima import CountLikelihood, Simplest, simplest
from bayes_ccf.estimators.region import Quantity, Region
from bayes_ccf.estimators.search import Optimum
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.intervals import deviance_cut

_RIVAL_DEVIANCE = 40.0
"""A lesser maximum is mentioned if it falls short by no more than this."""


@dataclass(frozen=True)
class Problem:
    likelihood: CountLikelihood
    starts: list[Array]
    weights: int
    """How many of the first coordinates are a mixture's weights."""
    values: Callable[[Array], dict[str, float]]
    """Every result at one point."""
    parameters: dict[str, Quantity]
    derived: dict[str, Quantity]
    """The other results that get an interval. The last is the chance that all fail."""
    all_have_failed: bool
    unidentified: str
    """Why such data cannot fix the parameters, if they cannot."""

    @property
    def quantities(self) -> dict[str, Quantity]:
        """Those that are not constants."""
        rows, named = self.starts[0] + np.array([[0], [1]]), self.parameters | self.derived | self.parameters
        return {label: quantity for label, quantity in named.items() if np.ptp(quantity(rows))}


def _determined(problem: Problem, found: Simplest) -> dict[str, float]:
    """NaN for what can change while the fit does not."""
    values, twin = problem.values(found.best.x), problem.values(found.twin)
    if values["Q_total"] == 0:  # nothing fails, so there is nothing to share out
        values |= {label: 0.0 for label in values if label.startswith(("Q[", "at_least", "common_at_least"))}
        values |= {label: np.nan for label in values if label.startswith(("alpha", "beta", "mgl", "rho"))}
        twin |= {label: value for label, value in values.items() if value == 0}
    return {label: value if abs(twin[label] - value) <= 1e-4 * value else np.nan for label, value in values.items()}


def _on_boundary(problem: Problem, x: Array, own: dict[str, float]) -> list[str]:
    """For each coordinate at an end: the parameter that it makes 0, or else the first that it moves."""
    found = []
    for index in np.flatnonzero(np.isinf(x)):
        inside = problem.values(np.where(np.arange(len(x)) == index, 0.0, x))
        moved = [label for label, value in own.items() if abs(inside[label] - value) > 0]
        found += sorted(moved, key=lambda label: own[label] != 0)[:1]
    return [label for label in own if label in found]


def _intervals(
    problem: Problem, maxima: list[Optimum], values: dict[str, float], level: float
) -> dict[str, tuple[float, float]]:
    wanted = {label: quantity for label, quantity in problem.quantities.items() if np.isfinite(values[label])}
    # A count of 0 bounds the chance that all fail just as it does the weight that would have given such events.
    unseen = list(problem.derived)[-1] if np.isinf(maxima[0].x).any() and not problem.all_have_failed else None
    cuts = [
        (deviance_cut(level, values[label] == 1), deviance_cut(level, values[label] == 0 or label == unseen))
        for label in wanted
    ]
    ends = Region(problem.likelihood, list(wanted.values()), maxima).intervals(cuts, problem.starts)
    ends[ends < 1e-190] = 0  # the floor of the common load's formula
    return {
        label: (min(low, values[label]), max(high, values[label])) for label, (low, high) in zip(wanted, ends.tolist())
    }


@np.errstate(divide="ignore")  # the log of a weight of 0
def estimate(problem: Problem, level: float | None) -> Estimate:
    """Intervals and lesser maxima are given only with a level."""
    first, *lesser = problem.likelihood.maxima(problem.starts, _RIVAL_DEVIANCE)
    found = simplest(problem.likelihood, first, problem.weights)
    best, values, warnings, boundary = found.best, _determined(problem, found), [], []
    shown = problem.quantities
    if problem.unidentified:
        kept = ("n[", "at_least[") if "n[1]" in values else ()
        values |= {label: np.nan for label in values if not label.startswith(kept)}
        warnings.append(f"These data cannot identify the model: {problem.unidentified}.")
    else:
        own = {label: values[label] for label in shown if label in problem.parameters}
        if boundary := _on_boundary(problem, best.x, own):
            loose = [label for label, value in own.items() if np.isnan(value)]
            warnings.append(
                f"The estimate lies on the boundary of the parameter space, for {listing(boundary)}."
                + (f" That leaves {listing(loose)} undefined." if loose else "")
            )
        if "Q_total" in boundary and values["Q_total"] > 0:
            warnings.append(
                f"This model stops at Q_total = {values['Q_total']:g}, and the data need more. Use another."
            )
        for rival in [other for other in lesser if other.converged and level][:1]:
            other = _determined(problem, simplest(problem.likelihood, rival, problem.weights))
            warnings.append(
                "The likelihood has a lesser maximum too, "
                f"lower by {(rival.deviance - best.deviance) / 2:.3g} in its log, "
                f"with {', '.join(f'{label} = {other[label]:.3g}' for label in shown if np.isfinite(other[label]))}."
            )
    if not best.converged:
        warnings.append("The search for the maximum did not converge. These are its last values.")
    bounds = _intervals(problem, [best, *lesser], values, level) if level else {}
    return Estimate(values, bounds, level, "ml", best.converged, tuple(boundary), tuple(warnings))
