"""Event assessment: what a condition that lasted some hours adds to the probability of a top."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.compiled import CompiledTree, recompiled
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import CONDITIONAL, PER_YEAR
from bayes_ccf.trees.results import Increase, Top
from bayes_ccf.trees.solution import Solution, at_points
from bayes_ccf.trees.states import Inputs
from bayes_ccf.trees.workers import Workers

HOURS_A_YEAR = 8760.0
_LARGE_INCREASE = 0.1


def tops_with_increase(tree: CompiledTree) -> list[str]:
    """Those of the detailed tops that can be frequencies. If some are known to be, the others are left out."""
    units = {name: tree.model.unit(name) for name in tree.tops if name in tree.detailed}
    names = [name for name, unit in units.items() if unit == PER_YEAR]
    names = names or [name for name, unit in units.items() if unit != CONDITIONAL]
    if not names:
        raise InputError(
            f"An increase over `duration=` needs a frequency a year, but {listing(units, 4)} is conditional on its "
            "initiating event. Give `frequencies=`."
        )
    return names


def increases(
    tree: CompiledTree,
    groups: Sequence[Group],
    tops: Mapping[str, Top],
    duration: float,
    draws: int | None,
    seed: int,
    workers: Workers,
) -> dict[str, Increase]:
    """(F given the condition - F) x duration / 8760, within each draw. `tops` has the first F."""
    names = tops_with_increase(tree)

    def solved(other: CompiledTree) -> tuple[dict[str, float], dict[str, Array]]:
        inputs = Inputs(other, groups, draws, seed)
        solution = Solution(other, inputs, {}, [], workers)
        return at_points(other, [inputs.point.state])[0], {name: solution.draws(name) for name in names}

    usual_points, usual_draws = solved(recompiled(tree, groups, Assessment(), names, workers))
    uninformed = tree.assessment.uninformative()
    if set(tree.assessment.failed).isdisjoint(set().union(*tree.binding.members.values())):
        alone_points = {name: tops[name].point for name in names}
        alone_draws = {name: tops[name].draws for name in names}
    elif tree.evidence_in_logic:
        alone_points, alone_draws = solved(recompiled(tree, groups, uninformed, names, workers))
    else:
        alone_points, alone_draws = solved(replace(tree.only(names), assessment=uninformed))
    years = duration / HOURS_A_YEAR
    by_top = {}
    for name in names:
        top = tops[name]
        whole, common_cause = np.broadcast_arrays(top.draws - usual_draws[name], top.draws - alone_draws[name])
        by_top[name] = Increase(
            point=(top.point - usual_points[name]) * years,
            draws=whole * years,
            common_cause_point=(top.point - alone_points[name]) * years,
            common_cause_draws=common_cause * years,
        )
    return by_top


def cautions(tree: CompiledTree, by_top: Mapping[str, Increase]) -> list[str]:
    warnings = []
    if assumed := [name for name in by_top if tree.model.unit(name) != PER_YEAR]:
        warnings.append(
            f"The increase takes {listing(assumed, 4)} for a frequency a year, which the model does not say. "
            "It means nothing unless the initiating event is part of that top."
        )
    if large := [name for name, increase in by_top.items() if increase.point > _LARGE_INCREASE]:
        warnings.append(
            f"The increase of {listing(large, 4)} is not small. It is an expected number, not a probability."
        )
    return warnings
