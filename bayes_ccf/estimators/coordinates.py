"""A model's parameters as logits of fractions that can each run from 0 to 1, whatever the others are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import NEARLY_ONE, Array, Draws, tail_sums
from bayes_ccf.priors.variables import DirichletVariable, PriorVariable, SortedBetas


def _from_free(law: PriorVariable, u: Array) -> Array:
    """A weight is a fraction of what the earlier ones leave, the last coming first. A p is its excess over the next."""
    ones = np.ones((len(u), 1))
    if isinstance(law, DirichletVariable):
        left = special.expit(-u[:, ::-1]).cumprod(axis=1)
        return np.hstack([special.expit(u[:, ::-1]), ones]) * np.hstack([ones, left])
    if isinstance(law, SortedBetas):
        p = -np.expm1(tail_sums(special.log_expit(-u)))
        return np.hstack([*[ones] * law.ones, np.minimum(p, NEARLY_ONE) + 0.0])
    return law.from_free(u)


def _to_free(law: PriorVariable, x: Array) -> Array:
    if isinstance(law, DirichletVariable):
        return np.log(x[:-1] / tail_sums(x)[1:])[::-1]
    if isinstance(law, SortedBetas):
        p = x[law.ones :]
        return np.log(-np.diff(p, append=0) / (1 - p))
    return law.to_free(x)


class Coordinates:
    def __init__(self, laws: Mapping[str, PriorVariable]) -> None:
        self.variables = laws
        self.sizes = {name: len(_to_free(law, law.typical())) for name, law in laws.items()}
        self.weights = sum(size for name, size in self.sizes.items() if isinstance(laws[name], DirichletVariable))
        """How many are a mixture's weights. A model lists those first."""
        ends = np.cumsum(list(self.sizes.values()))
        self._columns = {name: slice(end - size, end) for (name, size), end in zip(self.sizes.items(), ends)}

    def of(self, values: Mapping[str, Any]) -> Array:
        return np.concatenate([_to_free(law, np.asarray(values.get(name))) for name, law in self.variables.items()])

    def values(self, rows: Array) -> Draws:
        return {name: _from_free(law, rows[:, self._columns[name]]) for name, law in self.variables.items()}
