"""The BFR model's PyMC variables, and the hints that give each coordinates fitted to those before it.

Given p and mu, the ridge between lambda and the shocks' single failures is a plain shift, and so is
the one between omega and their complete failures.
"""

import numpy as np

from bayes_ccf.formulas.arrays import TINY, Array, Tensor, ratio
from bayes_ccf.formulas.shocks import named_set_chance
from bayes_ccf.models.bfr_streams import Streams


def stream_data(streams: Streams, counts: Array, time_unit: float) -> dict[str, Array]:
    """The streams, and what the counts say about each. The last axis is the cells."""
    shock = streams.shock / time_unit
    found = {"size": streams.size, "order": streams.order, "shock": shock}
    contested = np.zeros(counts.shape, dtype=bool)
    for name, stream in (("lone", streams.lone / time_unit), ("lethal", streams.lethal / time_unit)):
        shared = (stream > 0) & (shock > 0)
        contested |= shared
        found[name] = stream
        found[f"{name}_rival"] = np.nan_to_num(ratio(shock * shared, (stream * shared).sum(axis=-1, keepdims=True)))
        totals = [
            (counts * ((stream > 0) & ~shared)).sum(axis=-1),
            (counts * shared).sum(axis=-1),
            stream.sum(axis=-1),
        ]
        found[f"{name}_totals"] = np.array(totals)
    own = (shock > 0) & ~contested
    found["shock_events"] = (counts * own).sum(axis=-1)
    # A contested cell bounds mu, however loosely: its count is the most that shocks can have given.
    found["shock_own"], found["shock_bound"] = shock * own, shock * contested / (counts + 1)
    return found


def streams_of(data: dict[str, Tensor]) -> Streams:
    return Streams(data["size"], data["order"], data["lone"], data["shock"], data["lethal"])


def shock_guess(data: dict[str, Tensor], p: Tensor, shape: Tensor, rate: Tensor) -> dict[str, Tensor]:
    """Roughly mu's posterior under a Gamma prior, as the arguments of `hints.nearest_gamma`."""
    chance, events = named_set_chance(p, data["size"], data["order"]), data["shock_events"]
    own = rate + (data["shock_own"] * chance).sum(axis=-1) + TINY**0.4
    bound = (events + 1) * (data["shock_bound"] * chance).sum(axis=-1)
    return {"a": shape + events, "rate": (own**2 + bound**2) ** 0.5}


def rival_guess(
    data: dict[str, Tensor], parameter: str, p: Tensor, mu: Tensor, shape: Tensor, rate: Tensor
) -> dict[str, Tensor]:
    """The same for lambda or omega, given mu."""
    name = "lone" if parameter == "lambda" else "lethal"
    named, shared, exposure = (data[f"{name}_totals"][i] for i in range(3))
    rival = mu * (data[f"{name}_rival"] * named_set_chance(p, data["size"], data["order"])).sum(axis=-1)
    return {"a": shape + named, "rate": rate + exposure, "shared": shared, "rival": rival}
