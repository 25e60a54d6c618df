"""From an impact vector, or from degradation values, to the hypotheses of an event."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from bayes_ccf.evidence.events import Cause, Events, Outcome, events_from_columns
from bayes_ccf.formulas.mapping import failures_from_degradation

Vector = tuple[tuple[int, float], ...]
"""The entries of an impact vector that are not zero."""
ROUNDING = 1.0001e-3
"""How far from 1 rounded probabilities may sum: three times 0.333 is accepted."""


@lru_cache(maxsize=4096)
def degradation_vector(values: tuple[float, ...]) -> Vector:
    chances = failures_from_degradation(np.array([value for value in values if value]))
    return tuple((k, chance) for k, chance in enumerate(chances.tolist()) if chance)


def degraded_events(degradations: list[tuple[float, ...]], columns: Mapping[str, Sequence[object]]) -> Events:
    """Events in each of which components were degraded together, by a shock of unknown kind.

    `columns` describes the events. Each has a hypothesis for every number of components that may have failed.
    """
    hypotheses = [(event, *entry) for event, values in enumerate(degradations) for entry in degradation_vector(values)]
    events, orders, chances = zip(*hypotheses) if hypotheses else ((), (), ())
    defaults = {"count": 1.0, "applicability": 1.0, "rho": np.nan}
    return events_from_columns(
        {
            **columns,
            **{name: [value] * len(degradations) for name, value in defaults.items()},
            "outcome_event": events,
            "outcome_weight": chances,
            "part_outcome": range(len(hypotheses)),
            "part_order": orders,
            "part_amount": [1.0] * len(hypotheses),
            "part_cause": [Cause.UNKNOWN.value] * len(hypotheses),
        }
    )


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
