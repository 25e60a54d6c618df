"""The top events of a compiled tree, draw by draw, and what drives them."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from bayes_ccf.errors import MAX_FAULTS_SHOWN, InputError, Note, check_number, check_whole, listing
from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.limits import check_cells
from bayes_ccf.progress import track
from bayes_ccf.trees import cautions, increase, shares
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.bound import cut_set_bounds
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.compiled import CompiledTree, recompiled
from bayes_ccf.trees.cut_sets import MAX_CUT_SETS, CutSets
from bayes_ccf.trees.draws import Change
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.importance import effects, importance_table
from bayes_ccf.trees.model import CONDITIONAL
from bayes_ccf.trees.results import Increase, Quantified, Top
from bayes_ccf.trees.solution import Solution, at_points, outputs_of
from bayes_ccf.trees.states import AtMeans, Inputs
from bayes_ccf.trees.workers import MANY_TASKS, Workers

__all__ = [
    "DEFAULT_CUT_SETS",
    "Increase",
    "Quantified",
    "Top",
    "as_written",
    "check_settings",
    "point_values",
    "quantify",
]

DEFAULT_CUT_SETS = 10
_NOISY_MEAN = 0.1


def check_settings(
    assessment: Assessment, cut_sets: int = 0, cut_off: float | None = None, duration: float | None = None
) -> None:
    """Refuse what `quantify` would, before any diagram is built."""
    check_whole("The number of cut sets", cut_sets, 0, MAX_CUT_SETS)
    if cut_off is not None:
        check_number("The cut-off", cut_off, high=1, above=True)
    if duration is not None:
        check_number("The duration, in hours,", duration, high=100 * increase.HOURS_A_YEAR, above=True)
        if not assessment.failed and not assessment.out_of_service:
            raise InputError(
                "`duration=` is how long a condition lasted. Name what was `failed=` or `out_of_service=`."
            )


def quantify(
    tree: CompiledTree,
    groups: Sequence[Group] = (),
    *,
    seed: int,
    draws: int | None = None,
    details: bool = True,
    cut_sets: int = DEFAULT_CUT_SETS,
    cut_off: float | None = None,
    duration: float | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Quantified:
    """`groups` are those that the tree was compiled for, with these or other draws, already aligned.

    `draws` is needed only where no group is uncertain. `seed` draws the tree's own deviates.
    """
    check_settings(tree.assessment, cut_sets, cut_off, duration)
    workers = Workers(executor, progress)
    inputs = Inputs(tree, groups, draws, seed)
    check_cells(inputs.count, 2 * len(tree.tops), "The draws", "Ask for fewer draws or fewer tops.")
    detailed = [name for name in tree.tops if details and name in tree.detailed]
    others = shares.other_rows(inputs.count, seed)
    solution = Solution(tree, inputs, _changes(inputs, others) if detailed else {}, detailed, workers)
    point = inputs.point.state
    points, independent = at_points(tree, [point, inputs.applied(point, inputs.point.all_independent())])
    tops = {name: _top(tree, name, points[name], independent[name], solution) for name in tree.tops}
    messages = [*tree.warnings, *cautions.of_moved_members(tree.model, tree.binding, tree.expressions, groups)]
    messages += _first_few(list(inputs.warnings.values()))
    if detailed:
        finder = CutSets(tree, point, inputs.drawn.state, inputs.without_ccf(), int(cut_sets))
        tops |= _with_details([tops[name] for name in detailed], inputs, solution, others, finder, workers)
        if not finder.is_complete:
            messages.append("The search for cut sets met the node limit, so some are missing.")
    if cut_off is not None:
        bounds = cut_set_bounds(tree, cut_off, workers)
        tops = {name: replace(top, cut_set_bound=bounds[name]) for name, top in tops.items()}
        messages.append(cautions.why_the_bound_differs(cut_off))
    if duration is not None:
        increases = increase.increases(tree, groups, tops, duration, draws, seed, workers)
        tops |= {name: replace(tops[name], increase=of_top) for name, of_top in increases.items()}
        messages += increase.cautions(tree, increases)
    messages += cautions.of_conditional_tops(tree.model, list(tops))
    messages += cautions.of_folding(solution.folding_error)
    if noisy := [name for name in tree.detailed & tops.keys() if _is_noisy(tops[name].draws)]:
        messages.append(
            f"The mean of {listing(sorted(noisy), 6)} has a Monte Carlo error above 10%. Ask for more draws."
        )
    return Quantified(
        tops=tops,
        warnings=tuple(message for message in messages if not isinstance(message, Note)),
        notes=tuple(message for message in messages if isinstance(message, Note)),
        folding_error=solution.folding_error,
        cut_off=cut_off,
        duration=duration,
    )


def point_values(
    tree: CompiledTree,
    groups: Sequence[Group] = (),
    events: Mapping[str, float] | None = None,
    independent: bool = False,
) -> dict[str, float]:
    """Each top with every parameter at its mean, but for these `events`, and with `independent` members if asked."""
    at_means = AtMeans(tree, groups)
    change = at_means.point.all_independent() if independent else State()
    change = change.changed(State({name: np.array([value]) for name, value in (events or {}).items()}))
    return at_points(tree, [at_means.applied(at_means.point.state, change)])[0]


def as_written(tree: CompiledTree, executor: Executor | None = None, progress: bool | None = False) -> dict[str, float]:
    """Each top's point value in the files alone: with no group put on them, and nothing switched off.

    It is empty if the files alone give none, as when a member has no probability there.
    """
    try:
        if not tree.binding.replaces and not tree.binding.switched_off:
            return point_values(tree)
        return point_values(recompiled(tree, None, tree.assessment, list(tree.tops), Workers(executor, progress)))
    except InputError:
        return {}


def _changes(inputs: Inputs, others: Array) -> dict[Change, State]:
    state, independent = inputs.drawn
    changes = {("group", name): inputs.given_evidence(state, change) for name, change in independent.items()}
    return changes | {("source", source): inputs.redrawn(source, others) for source in inputs.sources}


def _top(tree: CompiledTree, name: str, point: float, independent: float, solution: Solution) -> Top:
    terms = [solved.term for solved in tree.tops[name]]
    kind = tree.model.kind(name)
    unit = tree.model.unit(name)
    if unit == CONDITIONAL:
        unit = f"conditional on {listing(dict.fromkeys(term.initiator for term in terms), 3)}"
    top = Top(name, kind, unit, point, independent, solution.draws(name), solution.independent(name))
    if kind != "sequence":
        return top
    steps = terms[0].paths[0] if len(terms) == len(terms[0].paths) == 1 else ()
    systems = [(step.name or step.system.name, step.success) for step in steps]
    path = tuple(f"/{system}" if success else system for system, success in systems if system)
    return replace(top, event_tree=terms[0].event_tree, path=path)


def _with_details(
    tops: Sequence[Top], inputs: Inputs, solution: Solution, others: Array, finder: CutSets, workers: Workers
) -> dict[str, Top]:
    tree = inputs.tree
    binding = tree.binding
    point = inputs.point.state
    outputs = outputs_of(tree, [top.name for top in tops])
    tasks = [(tree.batches[batch], outputs[batch], point, binding, tree.evidence_in_logic) for batch in outputs]
    known = dict(zip(outputs, workers.run(effects, tasks, "Importance")))
    without_ccf, of_point_values = at_points(tree, [finder.without_ccf, inputs.only_point_values()])
    uncertain = inputs.drawn.state.varying()
    uncertain_events = set(uncertain.events).union(*(binding.members[group] for group in uncertain.exactly))
    detailed = {}
    for top in track(tops, len(tops), "Cut sets", len(tree.batches) > MANY_TASKS and workers.progress):
        # A shared diagram also gives gains, of 0, for what only the other tops depend on.
        groups = tree.groups_under(top.name)
        gains = {key: gain for key, gain in solution.gains(top.name).items() if key[1] in groups or gain.any()}
        events = set(map(binding.component_of, tree.causes_under(top.name)))
        detailed[top.name] = replace(
            top,
            has_details=True,
            contributions=shares.contributions(top.draws, gains),
            variance_shares=shares.variance_shares(top.draws, gains, others, inputs.sources),
            importance=importance_table(tree, top.name, point, top.point, known),
            cut_sets=finder.table(top.name, top.point),
            point_without_ccf=without_ccf[top.name],
            point_value_share=float(np.minimum(ratio(of_point_values[top.name], top.point), 1)),
            events_used=len(events),
            events_uncertain=len(events & uncertain_events),
        )
    return detailed


def _first_few(warnings: list[str]) -> list[str]:
    if len(warnings) <= MAX_FAULTS_SHOWN:
        return warnings
    return [*warnings[:MAX_FAULTS_SHOWN], f"There are {len(warnings) - MAX_FAULTS_SHOWN:,} more such warnings."]


def _is_noisy(draws: Array) -> bool:
    return bool(draws.std() > _NOISY_MEAN * draws.mean() * len(draws) ** 0.5)
