"""One run of a study: every group's fit, and then the tree."""

from concurrent.futures import Executor
from dataclasses import replace

from bayes_ccf.analyses.batch import Groups
from bayes_ccf.errors import InputError, check_whole
from bayes_ccf.limits import MAX_CELLS, check_cells
from bayes_ccf.seeds import check_seed
from bayes_ccf.study.group_fits import GroupFit, fit_or_fault
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.plan import Plan
from bayes_ccf.study.through_tree import through_tree
from bayes_ccf.study.wording import all_for_study
from bayes_ccf.tasks import run_all

DEFAULT_DRAWS = 10_000
_MOST_KEPT_WHOLE = 100
"""A study of more groups lets go of the draws that it can make again."""


def run(plan: Plan, seed: int | None, draws: int | None, executor: Executor | None, progress: bool | None) -> Run:
    """Run a checked study. The seed and the draws that are given here come before the file's."""
    seed = check_seed(plan.seed if seed is None else seed)
    if draws is None:
        draws = plan.draws or DEFAULT_DRAWS
    draws = check_whole("The number of draws", draws, 16, MAX_CELLS)
    columns = sum((group.size or 0) + 1 for group in plan.bound)
    check_cells(draws, columns, "The groups' draws", "Ask for fewer draws.")
    fitted = _fit_groups(plan, seed, draws, executor, progress)
    if plan.tree is None:
        return fitted
    try:
        tree, faults = through_tree(fitted, executor, progress)
    except InputError as error:
        tree = None
        faults = [f"The tree was not quantified: {fault}" for fault in error.faults]
    return replace(fitted, tree=tree, tree_faults=all_for_study(faults))


def _fit_groups(plan: Plan, seed: int, draws: int, executor: Executor | None, progress: bool | None) -> Run:
    in_tree = {group.name for group in plan.bound}
    may_thin = len(plan.groups) > _MOST_KEPT_WHOLE
    tasks = [(group, seed, draws, name in in_tree, may_thin) for name, group in plan.groups.items()]
    results = dict(zip(plan.groups, run_all(fit_or_fault, tasks, executor, "Groups", progress)))
    fitted = {name: result for name, result in results.items() if isinstance(result, GroupFit)}
    errors = {name: result for name, result in results.items() if isinstance(result, InputError)}
    return Run(
        plan=plan,
        groups=Groups({name: one.fit for name, one in fitted.items()}, errors, seed),
        draws=draws,
        shared={name: one.shared for name, one in fitted.items()},
        thinned=frozenset(name for name, one in fitted.items() if one.is_thinned),
    )
