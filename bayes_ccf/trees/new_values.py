"""The values that a group's posterior gives the model's own common-cause events, draw by draw."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, binomials
from bayes_ccf.formulas.mapping import map_down
from bayes_ccf.trees.ccf_events import Meaning, meanings

__all__ = ["criterion", "hazards_among", "meanings", "new_values"]


def hazards_among(hazards: Array, held: int) -> Array:
    """The hazards or rates of the named sets among `held` members of a larger group.

    A set of the held members fails whenever it does together with any of the others, so those causes add up.
    """
    others = hazards.shape[1] - held
    return np.column_stack([hazards[:, order : order + others + 1] @ binomials(others) for order in range(held)])


def criterion(meaning: Meaning, fails: int | None, held: int) -> int:
    """How many failures a rolled-up event stands for: as the group says, or else the files, or else all."""
    if meaning.among:  # the group's criterion is not for a part of it
        return meaning.fails or meaning.among
    return fails or meaning.fails or held


def new_values(
    meanings: Mapping[str, Meaning],
    members: Sequence[str],
    q: Array,
    fails: int | None = None,
    exactly: Array | None = None,
) -> dict[str, Array]:
    """The draws of each event's probability.

    `q` holds draws of Q_1..Q_m as probabilities, and m may be above the number of `members`. `exactly` holds those of
    P_0..P_m, which only a model that does not build them from independent causes needs to give.
    """
    if exactly is None:
        exactly = systems.exactly_from_basic(q)
    values = {}
    for event, meaning in meanings.items():
        held = meaning.among or len(members)
        q_held = q
        if held < q.shape[1]:
            q_held = -np.expm1(-hazards_among(systems.hazards_from_probabilities(q), held))
        if meaning.named_set:
            values[event] = q_held[:, len(meaning.named_set) - 1]
        else:
            common = systems.common_at_least(map_down(exactly, held), q_held[:, 0])
            values[event] = common[:, criterion(meaning, fails, held) - 1]
    return values
