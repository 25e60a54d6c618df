"""A model's parameters as unconstrained coordinates, for an optimiser.

A fraction has its logit, and a rate its log. A mixture's weights and probabilities become fractions that can each run
from 0 to 1, whatever the others are.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import NEARLY_ONE, Array, Draws, tail_sums
from bayes_ccf.priors.variables import DirichletVariable, PriorVariable, ScalarVariable, SortedBetas


def _values(variable: PriorVariable, points: Array) -> Array:
    """One variable's value at each point, from its own columns."""
    ones = np.ones((len(points), 1))
    if isinstance(variable, DirichletVariable):
        # A weight is a fraction of what the earlier ones leave. The last coordinate is the first weight's.
        left = special.expit(-points[:, ::-1]).cumprod(axis=1)
        return np.hstack([special.expit(points[:, ::-1]), ones]) * np.hstack([ones, left])
    if isinstance(variable, SortedBetas):
        # A probability takes a fraction of the gap from the next one up to 1.
        p = -np.expm1(tail_sums(special.log_expit(-points)))
        return np.hstack([ones.repeat(variable.ones, axis=1), np.minimum(p, NEARLY_ONE) + 0.0])
    if isinstance(variable, ScalarVariable):
        values = np.exp(points) if variable.upper == math.inf else variable.upper * special.expit(points)
        return values if variable.dims else values[:, 0]
    return np.broadcast_to(variable.typical(), (len(points), *variable.typical().shape))


def _coordinates(variable: PriorVariable, value: Array) -> Array:
    """The inverse of `_values`, for one value. A variable that is fixed has no coordinates."""
    if isinstance(variable, DirichletVariable):
        return np.log(value[:-1] / tail_sums(value)[1:])[::-1]
    if isinstance(variable, SortedBetas):
        p = value[variable.ones :]
        return np.log(-np.diff(p, append=0) / (1 - p))
    if isinstance(variable, ScalarVariable):
        return np.atleast_1d(np.log(value) if variable.upper == math.inf else special.logit(value / variable.upper))
    return np.zeros(0)


class Coordinates:
    """The way from a model's parameters to the points of a search, and back."""

    def __init__(self, variables: Mapping[str, PriorVariable]) -> None:
        self.variables = variables
        self.sizes = {name: len(_coordinates(variable, variable.typical())) for name, variable in variables.items()}
        self.mixture_weights = sum(
            size for name, size in self.sizes.items() if isinstance(variables[name], DirichletVariable)
        )
        """How many of the coordinates are a mixture's weights. A model lists those first."""
        ends = np.cumsum(list(self.sizes.values()))
        self._columns = {name: slice(end - size, end) for (name, size), end in zip(self.sizes.items(), ends)}

    def point(self, values: Mapping[str, Any]) -> Array:
        """The coordinates of one point."""
        parts = [_coordinates(variable, np.asarray(values.get(name))) for name, variable in self.variables.items()]
        return np.concatenate(parts)

    def values(self, points: Array) -> Draws:
        """The parameters at each point."""
        return {name: _values(variable, points[:, self._columns[name]]) for name, variable in self.variables.items()}
