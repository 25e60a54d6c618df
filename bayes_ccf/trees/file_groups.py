"""The CCF groups that a file defines, by Open-PSA's conventions: its alpha factors are always non-staggered."""

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array, orders
from bayes_ccf.trees.expressions import Expressions
from bayes_ccf.trees.model import FileGroup, Node

MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
PHI_TOLERANCE = 1e-4


def levels(model: str, size: int) -> range:
    """The levels at which a model takes a factor, in a group of this size."""
    return range({"beta-factor": size, "MGL": 2}.get(model, 1), size + 1)


def parts(group: FileGroup) -> list[tuple[Node, str]]:
    """The distribution and then the factors, each with its description. All lie from 0 to 1."""
    named = [(node, f"the factor at level {level} of '{group.name}'") for level, node in group.factors]
    return [(group.distribution, f"the distribution of '{group.name}'"), *named]


def inputs(group: FileGroup, expressions: Expressions) -> frozenset[str]:
    """The deviates that the group depends on, and the mission time if it depends on that."""
    return frozenset().union(*(expressions.inputs(node) for node, _ in parts(group)))


def basic_parameters(group: FileGroup, values: list[Array]) -> Array:
    """Draws of Q_1..Q_m, from those of the group's `parts`."""
    size = len(group.members)
    total, *stated = np.broadcast_arrays(*values)
    by_level = np.zeros((len(total), size))
    by_level[:, [level - 1 for level, _ in group.factors]] = np.transpose(stated)
    if group.model == "phi-factor":  # phi_k is the part of Q that each named set of k gets
        return by_level * total[:, None]
    if group.model == "beta-factor":
        shares = by_level
        shares[:, 0] = 1 - shares[:, -1]
    elif group.model == "MGL":
        shares = factors.shares_from_letters(by_level[:, 1:])
    elif by_level.any(axis=1).all():
        shares = factors.shares_from_alpha(by_level, orders(size))
    else:
        raise InputError(f"{group.place}: the alpha factors of '{group.name}' are all 0. They should sum to 1.")
    return np.asarray(shares * total[:, None] / factors.sets_containing_one(size))


def at_means(group: FileGroup, expressions: Expressions) -> Array:
    """Q_1..Q_m, as one draw."""
    values = [expressions.probability(node, what) for node, what in parts(group)]
    if group.model == "phi-factor" and abs(sum(values[1:]) - 1) > PHI_TOLERANCE:
        raise InputError(f"{group.place}: the phi factors of '{group.name}' sum to {sum(values[1:]):g}, not to 1.")
    return basic_parameters(group, [np.array([value]) for value in values])
