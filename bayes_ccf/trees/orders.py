"""Orders for the components of a logic. A diagram's size depends on its order, and no one rule suits every tree."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from bayes_ccf.trees.circuit import supports, under
from bayes_ccf.trees.logic import Logic

Order = tuple[int, ...]

_PULLS = 60
_FEWEST_TO_PULL = 20


def orders(logic: Logic) -> list[Order]:
    """The orders worth trying, the likeliest first."""
    parents = Counter(arg for gate in logic.gates for arg in gate.args)
    sizes = [mask.bit_count() for mask in supports(logic.gates)[1]]
    rules: list[Callable[[int], float]] = [
        lambda gate: -sizes[gate],
        lambda gate: 0,
        lambda gate: sizes[gate],
        lambda gate: -parents[gate],
    ]
    candidates = []
    for rule in rules:
        as_met = [number for number in under(logic.gates, logic.roots, rule) if logic.gates[number].kind == "event"]
        candidates += [_groups_together(logic, as_met, min), tuple(as_met)]
    if len(candidates[0]) >= _FEWEST_TO_PULL:
        candidates.append(_groups_together(logic, _pulled_together(logic, candidates[0]), np.mean))
    return list(dict.fromkeys(candidates))


def _groups_together(logic: Logic, order: Sequence[int], meeting_place: Callable[[list[float]], float]) -> Order:
    place: dict[int, float] = {component: index for index, component in enumerate(order)}
    for members in (*logic.groups, *logic.clusters):
        place |= dict.fromkeys(members, meeting_place([place[member] for member in members]))
    return tuple(sorted(order, key=place.__getitem__))


def _pulled_together(logic: Logic, start: Order) -> list[int]:
    """Each gate pulls itself and its arguments to their centre, over and over: the heuristic known as FORCE."""
    ties = [(number, *gate.args) for number, gate in enumerate(logic.gates) if gate.args]
    place = np.zeros(len(logic.gates))
    place[list(start)] = np.arange(len(start))
    for number, *args in ties:
        place[number] = place[args].mean()
    if ties:
        lengths = np.array([len(tie) for tie in ties])
        tied = np.concatenate(ties)
        matrix = sparse.csr_array((np.ones(len(tied)), tied, np.append(0, lengths.cumsum())), (len(ties), len(place)))
        pulls_on_gate = np.maximum(np.bincount(tied, minlength=len(place)), 1)
        for _ in range(_PULLS):
            pulled = matrix.T @ (matrix @ place / lengths) / pulls_on_gate
            place = np.argsort(np.argsort(pulled, kind="stable")).astype(float)
    return sorted(start, key=place.item)
