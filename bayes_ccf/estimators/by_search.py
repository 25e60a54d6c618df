"""Maximum likelihood for a model with no closed form: the estimate, its intervals, and what to say of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ccf.errors import listing
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.profile import Intervals, Quantity, profile_intervals
from bayes_ccf.estimators.reported import profiled
from bayes_ccf.estimators.search import RIVAL_DEVIANCE, CountLikelihood, Optimum, Simplest, simplest
from bayes_ccf.formulas.arrays import Array


@dataclass(frozen=True, kw_only=True)
class SearchProblem:
    """A model and its data, as the search sees them."""

    likelihood: CountLikelihood
    starts: list[Array]
    mixture_weights: int
    """How many of the first coordinates are a mixture's weights."""
    values_at: Callable[[Array], dict[str, float]]
    """Every result at one point."""
    parameters: dict[str, Quantity]
    results: dict[str, Quantity]
    """The other quantities that get an interval."""
    all_fail: str
    """The label of the result that stands for a failure of the whole group."""
    unidentified: str
    """Why such data cannot fix the parameters, if they cannot."""

    @cached_property
    def leading(self) -> dict[str, Quantity]:
        """The quantities that describe a fit: the parameters that are not constants, Q_total and `all_fail`."""
        two_points = self.starts[0] + np.array([[0], [1]])
        quantities = {label: self.results[label] for label in ("Q_total", self.all_fail)}
        quantities = self.parameters | quantities | self.parameters
        return {label: quantity for label, quantity in quantities.items() if np.ptp(quantity.at(two_points))}


def _determined(problem: SearchProblem, maximum: Simplest) -> dict[str, float]:
    """The results, with NaN for what can change while the fit does not."""
    values = problem.values_at(maximum.best.point)
    twin = problem.values_at(maximum.twin)
    if values["Q_total"] == 0:  # Nothing fails, so there is nothing to share out.
        values |= {label: 0.0 for label in values if label.startswith(("Q[", "at_least", "common_at_least"))}
        values |= {label: np.nan for label in values if label.startswith(("alpha", "beta", "mgl", "rho"))}
        twin |= {label: value for label, value in values.items() if value == 0}
    return {label: value if abs(twin[label] - value) <= 1e-4 * value else np.nan for label, value in values.items()}


def _on_boundary(problem: SearchProblem, point: Array, parameters: dict[str, float]) -> list[str]:
    """For each coordinate at an end: the parameter that it makes 0, or else the first that it moves."""
    labels = []
    for index in np.flatnonzero(np.isinf(point)):
        inside = problem.values_at(np.where(np.arange(len(point)) == index, 0.0, point))
        moved = [label for label, value in parameters.items() if abs(inside[label] - value) > 0]
        labels += sorted(moved, key=lambda label: parameters[label] != 0)[:1]
    return [label for label in parameters if label in labels]


def _boundary_warnings(boundary: list[str], parameters: dict[str, float]) -> list[str]:
    if not boundary:
        return []
    warnings = [f"The estimate lies on the boundary of the parameter space, for {listing(boundary)}."]
    if undefined := [label for label, value in parameters.items() if np.isnan(value)]:
        warnings[0] += f" That leaves {listing(undefined)} undefined."
    if "Q_total" in boundary and parameters["Q_total"] > 0:
        most = parameters["Q_total"]
        warnings.append(f"This model stops at Q_total = {most:g}, and the data need more. Use another.")
    return warnings


def _rival_warning(problem: SearchProblem, best: Optimum, rival: Optimum) -> str:
    values = _determined(problem, simplest(problem.likelihood, rival, problem.mixture_weights))
    described = ", ".join(f"{label} = {values[label]:.3g}" for label in problem.leading if np.isfinite(values[label]))
    return (
        "The likelihood has a lesser maximum too, "
        f"lower by {(rival.deviance - best.deviance) / 2:.3g} in its log, with {described}."
    )


def _intervals(problem: SearchProblem, maxima: list[Optimum], values: dict[str, float], level: float) -> Intervals:
    quantities = profiled(problem.leading | problem.results | problem.leading, values)
    starts = {label: [problem.starts[1], problem.starts[-1]] for label in problem.leading}
    starts[problem.all_fail] = problem.starts  # The region has the most arms in the tail.
    return profile_intervals(problem.likelihood, maxima, quantities, values, starts, level)


@np.errstate(divide="ignore")  # A weight of 0 has a log.
def estimate(problem: SearchProblem, level: float | None) -> Estimate:
    """Intervals and lesser maxima are given only with a level."""
    first, *lesser = problem.likelihood.maxima(problem.starts, RIVAL_DEVIANCE)
    maximum = simplest(problem.likelihood, first, problem.mixture_weights)
    best = maximum.best
    values = _determined(problem, maximum)
    if problem.unidentified:
        # Data of the target size still fix the chance that so many fail in it.
        still_known = ("n[", "at_least[") if "n[1]" in values else ()
        values |= {label: np.nan for label in values if not label.startswith(still_known)}
        boundary = []
        warnings = [f"These data cannot identify the model: {problem.unidentified}."]
    else:
        parameters = {label: values[label] for label in problem.leading if label in problem.parameters}
        boundary = _on_boundary(problem, best.point, parameters)
        warnings = _boundary_warnings(boundary, parameters)
        rivals = [rival for rival in lesser if rival.converged]
        if level and rivals:
            warnings.append(_rival_warning(problem, best, rivals[0]))
    if not best.converged:
        warnings.append("The search for the maximum did not converge. These are its last values.")
    intervals = _intervals(problem, [best, *lesser], values, level) if level else {}
    return Estimate(values, intervals, level, "ml", best.converged, tuple(boundary), tuple(warnings))
