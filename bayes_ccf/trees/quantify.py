"""The top events of a compiled tree, draw by draw, and what drives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ccf.errors import MAX_FAULTS_SHOWN, InputError, check_whole, listing
from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.limits import check_cells
from bayes_ccf.progress import track
from bayes_ccf.seeds import derived_seed
from bayes_ccf.trees.compiled import MANY_DIAGRAMS, CompiledTree, compile_tree
from bayes_ccf.trees.cut_sets import MAX_CUT_SETS, cut_set_table, leading
from bayes_ccf.trees.diagram import Diagram, Evaluation
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.importance import effects, importance
from bayes_ccf.trees.states import Inputs, Levels, State

DEFAULT_CUT_SETS = 10
_MANY_CHUNKS = 40
_NOISY_MEAN = 0.1


@dataclass(frozen=True, eq=False)
class Top:
    """`point` has every parameter at its mean. The `independent` figures have no common cause, at the same Q_total.

    With nothing uncertain there is one draw. The tables are empty unless details were asked for.
    """

    name: str
    point: float
    point_independent: float
    draws: Array
    independent: Array
    contributions: pd.DataFrame
    variance_shares: pd.DataFrame
    importance: pd.DataFrame
    cut_sets: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Quantified:
    tops: Mapping[str, Top]
    warnings: tuple[str, ...]

    @property
    def draws(self) -> int:
        return len(next(iter(self.tops.values())).draws)


class _Values(NamedTuple):
    """One diagram in every draw: as it is, with independent members, and its gain from each change that it feels."""

    top: Array
    independent: Array
    gains: dict[tuple[str, str], Array]


def quantify(
    tree: CompiledTree,
    groups: Sequence[Group] = (),
    *,
    seed: int,
    draws: int | None = None,
    details: bool = True,
    cut_sets: int = DEFAULT_CUT_SETS,
    progress: bool | None = None,
) -> Quantified:
    """`groups` are those that the tree was compiled for, with these or other draws, already aligned.

    `draws` is needed only where no group is uncertain. `seed` draws the tree's own deviates.
    """
    cut_sets = check_whole("The number of cut sets", cut_sets, 0, MAX_CUT_SETS) if details else 0
    inputs = Inputs(tree, groups, draws, seed)
    count, point, drawn = inputs.count, inputs.point, inputs.drawn
    check_cells(count, 2 * (len(tree.tops) + len(tree.diagrams)), "The draws", "Ask for fewer draws or fewer tops.")
    others = _other_rows(count, seed)
    changes: dict[tuple[str, str], State] = {}
    if details:
        changes = {("group", name): State(exactly={name: alone}) for name, alone in inputs.independent.exactly.items()}
        changes |= {("source", source): inputs.redrawn(source, others) for source in inputs.sources}
    at_means = _evaluate(tree.diagrams, point, inputs.point_independent, {}, 1, False)
    values = _evaluate(tree.diagrams, drawn, inputs.independent, changes, count, progress)
    forcings, sets, warnings = {}, {}, list(inputs.warnings.values())
    if len(warnings) > MAX_FAULTS_SHOWN:
        warnings[MAX_FAULTS_SHOWN:] = [f"There are {len(warnings) - MAX_FAULTS_SHOWN:,} more such warnings."]
    shown = details and len(tree.diagrams) > MANY_DIAGRAMS and progress
    for root in track(tree.diagrams if details else (), len(tree.diagrams), "Importance and cut sets", shown):
        forcings[root] = effects(tree.diagrams[root], point)
        sets[root], finished = leading(tree, root, point, cut_sets) if cut_sets else ([], True)
        if not finished:
            warnings.append(f"The search for cut sets met the node limit after {len(sets[root])}, so some are missing.")
    tops = {}
    for name, terms in tree.tops.items():
        value, alone, top, independent = (
            sum((state.factor(term.factors) * found[root][column] for term, root in terms), np.zeros(1))
            for state, found in ((point, at_means), (drawn, values))
            for column in (0, 1)
        )
        gains = _gains(tree, name, drawn, changes, values)
        top, independent = (np.broadcast_to(own, count).copy() for own in (top, independent))
        tables = [_contributions(top, gains), _variance_shares(top, gains, others, inputs.sources)]
        if details:
            tables.append(importance(tree, name, point, value[0], forcings))
            tables.append(cut_set_table(tree, name, sets, point, drawn, value[0], cut_sets))
        else:
            tables += [pd.DataFrame(), pd.DataFrame()]
        tops[name] = Top(name, float(value[0]), float(alone[0]), top, independent, *tables)
    if noisy := [name for name, top in tops.items() if top.draws.std() > _NOISY_MEAN * top.draws.mean() * count**0.5]:
        warnings.append(f"The mean of {listing(noisy, 6)} has a Monte Carlo error above 10%. Ask for more draws.")
    return Quantified(tops, (*tree.warnings, *warnings))


def as_written(tree: CompiledTree) -> dict[str, float]:
    """Each top's point value in the files alone: with no group put on them, and nothing switched off.

    It is empty if the files alone give none, as when a member has no probability there.
    """
    try:
        plain = compile_tree(
            tree.model,
            list(tree.tops),
            assessment=tree.assessment,
            mission_time=tree.mission_time,
            max_nodes=tree.max_nodes,
            progress=False,
        )
        return {name: top.point for name, top in quantify(plain, seed=0, draws=1, details=False).tops.items()}
    except InputError:
        return {}


def _other_rows(count: int, seed: int) -> Array:
    """For each draw, another at random, with each used once."""
    cycle = np.random.default_rng(derived_seed(seed, "variance shares")).permutation(count)
    rows = np.empty_like(cycle)
    rows[cycle] = np.roll(cycle, 1)
    return rows


def _evaluate(
    diagrams: Mapping[int, Diagram],
    state: State,
    independent: State,
    changes: Mapping[tuple[str, str], State],
    count: int,
    progress: bool | None,
) -> dict[int, _Values]:
    found, levels, chunks = {}, {root: Levels(diagram) for root, diagram in diagrams.items()}, []
    for root, diagram in diagrams.items():
        events, groups = levels[root].events.keys(), levels[root].groups.keys()
        felt = [key for key, change in changes.items() if events & change.events or groups & change.exactly]
        varies = any(len(state.events[name]) > 1 for name in events) or any(
            len(state.exactly[name]) > 1 or len(independent.exactly[name]) > 1 for name in groups
        )
        own, step = count if varies else 1, diagram.columns
        found[root] = _Values(np.empty(own), np.empty(own), {key: np.empty(own) for key in felt})
        chunks += [(root, slice(start, min(start + step, own))) for start in range(0, own, step)]
    arrays = sum(len(values.gains) for values in found.values() if len(values.top) > 1)
    check_cells(count, arrays // 4, "The groups' effects", "Ask for fewer draws or fewer tops.")
    for root, rows in track(
        chunks, len(chunks), "Evaluating draws", count > 1 and len(chunks) > _MANY_CHUNKS and progress
    ):
        own_levels, values = levels[root], found[root]
        evaluation = Evaluation(diagrams[root], own_levels.chances(state, rows)[1])
        values.top[rows] = values.independent[rows] = evaluation.top
        for key, gain in values.gains.items():
            gain[rows] = evaluation.change(*own_levels.chances(changes[key], rows))
        if own_levels.groups:  # afresh, as it can be many orders of magnitude below the top
            chances, (changed, alone) = evaluation.chances, own_levels.chances(independent, rows)
            del evaluation
            chances.fails[changed], chances.works[changed] = alone
            values.independent[rows] = Evaluation(diagrams[root], chances).top
    return found


def _gains(
    tree: CompiledTree, top: str, drawn: State, changes: Mapping[tuple[str, str], State], values: Mapping[int, _Values]
) -> dict[tuple[str, str], Array]:
    """What one top gains in each draw, from each change that it feels."""
    gains: dict[tuple[str, str], Array] = {}
    for term, root in tree.tops[top]:
        factor = drawn.factor(term.factors)
        for key, change in changes.items():
            gain = values[root].gains.get(key)
            if change.factors.keys() & term.factors:
                new = drawn.changed(change).factor(term.factors)
                gains[key] = gains.get(key, 0) + (new - factor) * values[root].top + (0 if gain is None else new * gain)
            elif gain is not None:
                gains[key] = gains.get(key, 0) + factor * gain
    return gains


def _contributions(top: Array, gains: Mapping[tuple[str, str], Array]) -> pd.DataFrame:
    """The top's mean, less its mean with one group's members independent; and that as a share of the mean."""
    found = {name: 0.0 - gain.mean() for (kind, name), gain in gains.items() if kind == "group"}
    rows = [(name, value, float(ratio(value, top.mean()))) for name, value in found.items()]
    rows.sort(key=lambda row: (-row[1], row[0]))
    return pd.DataFrame(rows, columns=["group", "contribution", "share"]).set_index("group")


def _variance_shares(
    top: Array, gains: Mapping[tuple[str, str], Array], others: Array, sources: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """First-order Sobol indices by pick and freeze, with their Monte Carlo standard errors.

    A draw with one source taken from another draw has only that source in common with the other.
    """
    rows = []
    if np.ptp(top) > 1e-12 * top.max():
        scale = top.max()  # squares of tiny probabilities would underflow
        other = (top[others] - top.mean()) / scale
        variance = (other**2).mean()
        for (kind, name), gain in gains.items():
            if kind == "source":
                products = other * gain / scale
                share = products.mean() / variance
                influence = products - share * other**2
                # Each draw enters two neighbouring terms, so those are correlated.
                spread = (influence**2).mean() + 2 * max((influence * influence[others]).mean(), 0)
                rows.append((name, share, np.sqrt(spread / len(top)) / variance, tuple(sources[name])))
    rows.sort(key=lambda row: (-row[1], row[0]))
    return pd.DataFrame(rows, columns=["source", "share", "error", "groups"]).set_index("source")
