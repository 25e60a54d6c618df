"""The search for maximum likelihood, set up for a model of rates or of demands."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.estimators import by_search
from bayes_ccf.estimators.coordinates import Coordinates
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.profile import PointFormula, Quantity
from bayes_ccf.estimators.reported import events_of_at_least, reported_quantities
from bayes_ccf.estimators.search import CountLikelihood
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.results import names


class _ModelAtPoints:
    """A model's own formula, evaluated at the points of a search."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.coordinates = Coordinates(model.search_variables())

    def sample(self, points: Array) -> Sample:
        sample = Sample.of(self.coordinates.values(points), self.model.likelihood.tally.mean)
        if self.coordinates.variables is self.model.variables:
            sample.parameters.update(self.model.complete(sample))
        return sample

    def expected_counts(self, points: Array) -> Array:
        return np.exp(self.model.log_means(self.sample(points).parameters)) * self.model.likelihood.trials

    def results(self, points: Array) -> Draws:
        return self.model.parameter_results(self.sample(points).parameters)

    def labelled_values(self, point: Array) -> dict[str, float]:
        return self.model.point_values(self.model.derive(self.sample(point[None])))

    def parameter(self, name: str) -> PointFormula:
        return lambda points: self.sample(points).parameters[name].reshape(len(points), -1)


def _starts(model: Any, coordinates: Coordinates) -> list[Array]:
    """The model's own, for about as many failures as were seen; or else three around its prior."""
    counts = model.likelihood
    if model.gives_patterns:
        component_exposure = counts.seen @ (counts.failed + counts.spared).ravel() + 1
    else:
        component_exposure = counts.streams.lone.sum()
    failure_chance = (counts.seen @ counts.order + 0.5) / component_exposure
    if starts := [coordinates.point(start) for start in model.starts(failure_chance)]:
        return starts
    typical = coordinates.point({name: variable.typical() for name, variable in coordinates.variables.items()})
    return [typical, typical - 2, typical + 2]


def _parameters(at: _ModelAtPoints, point: Array, complete_failures: float) -> dict[str, Quantity]:
    """The parameters that state the model, by label."""
    model = at.model
    values = at.sample(point[None]).parameters
    quantities = {}
    for name in [name for name in model.definition.headline if name in values]:
        formula = at.parameter(name)
        for column, (label, _) in enumerate(names.labelled({name: values[name]}, model.coords)):
            is_lethal_weight = model.has_lethal_shocks and label == "shell_weight[0]"
            events = complete_failures if is_lethal_weight else np.inf
            quantities[label] = Quantity(formula, column, model.gives_patterns, events)
    return quantities


def estimate(model: Any, level: float | None) -> Estimate:
    """`model` is a `ParametricModel` whose likelihood gives the scale."""
    counts = model.likelihood
    at = _ModelAtPoints(model)
    starts = _starts(model, at.coordinates)
    events = events_of_at_least(model.size, counts.seen, counts.order, counts.size)
    q_total = Quantity(lambda points: at.results(points)["Q_total"][:, None], 0, model.gives_patterns, events[0])
    _, reason = model.unidentified()
    if reason and "shells" in model.spec.options:
        reason += ". Use fewer `shells=`"
    problem = by_search.SearchProblem(
        likelihood=CountLikelihood(counts.seen, at.expected_counts),
        starts=starts,
        mixture_weights=at.coordinates.mixture_weights,
        values_at=at.labelled_values,
        parameters=_parameters(at, starts[0], counts.seen @ (counts.order == counts.size)),
        results={"Q_total": q_total} | reported_quantities(at.results, model.exactly, events),
        all_fail=f"at_least[{model.size}]" if model.gives_patterns else f"Q[{model.size}]",
        unidentified=reason,
    )
    return replace(by_search.estimate(problem, level), _headline=model.definition.headline)
