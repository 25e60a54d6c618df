"""The search for maximum likelihood, set up for a model of rates or of demands."""

from typing import Any

import numpy as np

from bayes_ccf.estimators import by_search
from bayes_ccf.estimators.coordinates import Coordinates
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.maxima import CountLikelihood
from bayes_ccf.estimators.region import Quantity
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.results import names


def estimate(model: Any, level: float | None) -> Estimate:
    """`model` is a `ParametricModel` whose likelihood gives the scale."""
    counts = model.likelihood
    coordinates = Coordinates(model.search_variables())
    headline = model.definition.headline

    def sample_at(rows: Array) -> Sample:
        sample = Sample.of(coordinates.values(rows), counts.tally.mean)
        if coordinates.variables is model.variables:
            sample.parameters.update(model.complete(sample))
        return sample

    def parameters_at(rows: Array) -> Draws:
        return sample_at(rows).parameters

    def one_parameter(name: str, column: int) -> Quantity:
        return lambda rows: parameters_at(rows)[name].reshape(len(rows), -1)[:, column]

    def all_fail(rows: Array) -> Array:
        results = model.parameter_results(parameters_at(rows))
        return model.exactly(results)[:, -1] if model.gives_patterns else results["Q"][:, -1]

    failures = counts.seen @ counts.order
    if model.gives_patterns:
        component_exposure = counts.seen @ (counts.failed + counts.spared).ravel() + 1
    else:
        component_exposure = counts.streams.lone.sum()
    starts = [coordinates.of(start) for start in model.starts((failures + 0.5) / component_exposure)]
    if not starts:
        typical = coordinates.of({name: variable.typical() for name, variable in coordinates.variables.items()})
        starts = [typical, typical - 2, typical + 2]

    first = parameters_at(starts[0][None])
    reported = {
        label: one_parameter(name, column)
        for name in headline
        if name in first
        for column, (label, _) in enumerate(names.labelled({name: first[name]}, model.coords))
    }
    _, reason = model.unidentified()
    if reason and "shells" in model.spec.options:
        reason += ". Use fewer `shells=`"
    all_fail_label = f"at_least[{model.size}]" if model.gives_patterns else f"Q[{model.size}]"
    problem = by_search.Problem(
        likelihood=CountLikelihood(
            counts.seen, lambda rows: np.exp(model.log_means(parameters_at(rows))) * counts.trials
        ),
        starts=starts,
        weights=coordinates.weights,
        values=lambda x: model.point_values(model.derive(sample_at(x[None]))),
        parameters=reported,
        derived={
            "Q_total": lambda rows: model.parameter_results(parameters_at(rows))["Q_total"],
            all_fail_label: all_fail,
        },
        all_have_failed=bool(counts.seen @ (counts.order >= model.size)),
        unidentified=reason,
    )
    return by_search.estimate(problem, level)
