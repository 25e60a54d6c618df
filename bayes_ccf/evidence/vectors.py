"""From an impact vector, or from degradation values, to the hypotheses of an event."""

from functools import lru_cache

import numpy as np

from bayes_ccf.evidence.events import Cause, Outcome
from bayes_ccf.formulas.mapping import failures_from_degradation

Vector = tuple[tuple[int, float], ...]
"""The entries of an impact vector that are not zero."""
ROUNDING = 1.0001e-3
"""How far from 1 rounded probabilities may sum: three times 0.333 is accepted."""


@lru_cache(maxsize=4096)
def degradation_vector(values: tuple[float, ...]) -> Vector:
    chances = failures_from_degradation(np.array([value for value in values if value]))
    return tuple((k, chance) for k, chance in enumerate(chances.tolist()) if chance)


@lru_cache(maxsize=4096)
def degradation_outcomes(values: tuple[float, ...]) -> list[Outcome]:
    """The hypotheses of components that were degraded together, by a cause of unknown kind."""
    return vector_outcomes(degradation_vector(values), 1.0, Cause.UNKNOWN)


@lru_cache(maxsize=4096)
def vector_outcomes(vector: Vector, together: float, cause: Cause) -> list[Outcome]:
    """The hypotheses of one vector. With probability 1 - `together`, its failures were separate single ones."""
    together = 1.0 if cause == Cause.INDEPENDENT else together
    apart = Cause.INDEPENDENT if cause == Cause.LETHAL else Cause.SEPARATE
    total = sum(value for _, value in vector)
    if total > 1 + ROUNDING:  # fixed counts
        parts = [(k, together * value, cause) for k, value in vector]
        parts += [(1, (1 - together) * k * value, apart) for k, value in vector]
        return [(1.0, [part for part in parts if part[1]])]
    scale = max(total, 1.0)
    outcomes: list[Outcome] = [(together * value / scale, [(k, 1.0, cause)]) for k, value in vector]
    outcomes += [((1 - together) * value / scale, [(1, float(k), apart)]) for k, value in vector if k]
    return [outcome for outcome in outcomes if outcome[0]]
