"""One run of a study: every group's fit, the tree, and the tree under other assumptions."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from bayes_ccf.analyses import cases
from bayes_ccf.analyses.batch import Groups
from bayes_ccf.analyses.tasks import run_all
from bayes_ccf.errors import InputError, check_whole, listing
from bayes_ccf.fitting import posterior
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.inference.summary import COLUMNS, statistics
from bayes_ccf.limits import MAX_CELLS, check_cells
from bayes_ccf.modelling.records import Sample
from bayes_ccf.seeds import check_seed, derived_seed
from bayes_ccf.study import sharing
from bayes_ccf.study.records import GroupPlan, Plan
from bayes_ccf.study.sharing import Entry
from bayes_ccf.trees.compiled import CompiledTree, compile_tree
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.quantify import DEFAULT_CUT_SETS, Quantified, as_written, quantify

DEFAULT_DRAWS = 10_000
AS_STATED, OTHER_SCHEME = "As stated", "The other test scheme"
_MOST_KEPT_WHOLE = 100
_DRAWS_KEPT = 200
_MOST_RIVALS = 8


class Fitted(NamedTuple):
    fit: Posterior
    shared: dict[str, Entry]
    is_thinned: bool = False


@dataclass(frozen=True, eq=False)
class TreeRun:
    """`original` is each top in the files alone. `cases` has the tops under other assumptions."""

    compiled: CompiledTree
    groups: list[Group]
    result: Quantified
    original: dict[str, float]
    cases: pd.DataFrame
    ok: bool
    """Whether every fit in it passed its diagnostics."""


@dataclass(frozen=True, eq=False)
class Run:
    """The fits that are `thinned` have the summary of all their draws, but keep few of them: use `whole_fit`."""

    plan: Plan
    groups: Groups
    draws: int
    shared: dict[str, dict[str, Entry]]
    thinned: frozenset[str]
    tree: TreeRun | None = None
    tree_faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        return [*self.groups.faults, *self.tree_faults]

    @property
    def ok(self) -> bool:
        return self.groups.ok and not self.tree_faults

    def whole_fit(self, name: str) -> Posterior:
        if name not in self.thinned:
            return self.groups.fits[name]
        return _fit(self.plan.groups[name], self.groups.seed, self.draws).fit


def _fit(group: GroupPlan, seed: int, draws: int) -> Fitted:
    if isinstance(group.job, InputError):
        raise InputError(*group.job.faults)
    recipe, evidence, settings = group.job
    own_seed = derived_seed(seed if settings.seed is None else settings.seed, "group", group.name)
    fit = posterior.fit(recipe, evidence, replace(settings, seed=own_seed, draws=settings.draws or draws))
    shared = sharing.entries(fit.model, sharing.origins(fit))
    fit.messages = [*fit.messages, *group.notes]
    if shared:
        fit = replace(fit, sample=sharing.shared_sample(fit, shared, len(fit.sample), seed))
    return Fitted(fit, shared)


def _fit_or_fault(group: GroupPlan, seed: int, draws: int, is_bound: bool, may_thin: bool) -> Fitted | InputError:
    try:
        fit, shared, _ = _fit(group, seed, draws)
        if is_bound:
            fit.exactly()
        fit.compact()
    except InputError as error:
        return error
    except Exception as error:  # whatever befalls one group, the others are kept
        return InputError(f"{type(error).__name__}: {error}")
    if is_bound or not may_thin or not _is_closed(fit):
        return Fitted(fit, shared)
    few = fit.sample.thinned(_DRAWS_KEPT)
    fit.sample = Sample({name: x.copy() for name, x in few.roots.items()}, few.data_sets, few.data_set_of_draw.copy())
    return Fitted(fit, shared, True)


def _is_closed(fit: Posterior) -> bool:
    """Whether the report and the export can do without its draws."""
    closed = fit.model.closed_form()
    has_scale = closed.scale is not None or "Q" not in fit.model.derive(fit.sample.thinned(1))
    return bool(closed.letters) and has_scale and fit.settings.test_interval is None


def run(plan: Plan, seed: int | None, draws: int | None, executor: Executor | None, progress: bool | None) -> Run:
    seed = check_seed(plan.seed if seed is None else seed)
    draws = check_whole("The number of draws", (plan.draws or DEFAULT_DRAWS) if draws is None else draws, 16, MAX_CELLS)
    check_cells(draws, sum(len(group.members) + 1 for group in plan.bound), "The groups' draws", "Ask for fewer draws.")
    bound, may_thin = {group.name for group in plan.bound}, len(plan.groups) > _MOST_KEPT_WHOLE
    tasks = [(group, seed, draws, name in bound, may_thin) for name, group in plan.groups.items()]
    results = dict(zip(plan.groups, run_all(_fit_or_fault, tasks, executor, "Groups", progress)))
    fitted = {name: result for name, result in results.items() if isinstance(result, Fitted)}
    errors = {name: result for name, result in results.items() if isinstance(result, InputError)}
    found = Run(
        plan,
        Groups({name: one.fit for name, one in fitted.items()}, errors, seed),
        draws,
        {name: one.shared for name, one in fitted.items()},
        frozenset(name for name, one in fitted.items() if one.is_thinned),
        notes=[*plan.warnings],
    )
    if plan.tree is None:
        return found
    try:
        return replace(found, tree=_through_tree(found, executor, progress))
    except InputError as error:
        found.tree_faults.extend(f"The tree was not quantified: {fault}" for fault in error.faults)
        return found


def _compiled(run: Run, progress: bool | None) -> CompiledTree:
    """Without the tops that need a group with no fit: the tree's own numbers are no stand-in for it."""
    assert run.plan.tree is not None
    model, options = run.plan.tree.model, run.plan.tree.options
    tree = compile_tree(
        model,
        options.get("top", ()),
        [group.stand_in() for group in run.plan.bound],
        replaces=options.get("replaces", ()),
        assessment=run.plan.tree.assessment,
        mission_time=options.get("mission_time"),
        max_nodes=options.get("max_nodes"),
        progress=progress,
    )
    tops = {}
    for name, terms in tree.tops.items():
        used = {variable.group for _, root in terms for variable in tree.diagrams[root].variables}
        if lacking := sorted(used.intersection(run.groups.errors), key=str):
            run.tree_faults.append(f"The top '{name}' is not given, as it needs a fit for {listing(lacking, 8)}.")
        else:
            tops[name] = terms
    roots = {root for terms in tops.values() for _, root in terms}
    return replace(tree, tops=tops, diagrams={root: own for root, own in tree.diagrams.items() if root in roots})


def _through_tree(run: Run, executor: Executor | None, progress: bool | None) -> TreeRun | None:
    assert run.plan.tree is not None
    tree = _compiled(run, progress)
    if not tree.tops:
        return None
    fits = {group.name: run.groups.fits[group.name] for group in run.plan.bound if group.name in run.groups.fits}
    common = sharing.users({name: run.shared[name] for name in fits})
    groups = []
    for group in run.plan.bound:
        if (fit := fits.get(group.name)) is None:
            groups.append(group.stand_in())
            continue
        shared = run.shared[group.name]
        is_ready = len(fit.sample) == run.draws
        sample = fit.sample if is_ready else sharing.shared_sample(fit, shared, run.draws, run.groups.seed)
        sources = {common[entry.key][0]: entry for entry in shared.values() if entry.key in common}
        groups.append(sharing.on_tree(group.stand_in(), fit, sample, sources))
    cut_sets = run.plan.tree.options.get("cut_sets", DEFAULT_CUT_SETS)
    result = quantify(tree, groups, seed=run.groups.seed, draws=run.draws, cut_sets=cut_sets, progress=progress)
    run.notes.extend([*result.warnings, *_cautions(tree, fits, run.plan)])
    rows = _rows(AS_STATED, 0, result, result)
    for title, own in _variations(fits, result, run.notes).items():
        tasks = [(run.plan.groups[name], fits[name], case, run.groups.seed, run.draws) for name, case in own.items()]
        changed = dict(zip(own, run_all(_vary, tasks, executor, title, progress)))
        if faults := [f"'{name}': {one}" for name, one in changed.items() if isinstance(one, InputError)]:
            run.notes.append(f"The case '{title}' is left out of the sensitivity study. {faults[0]}")
            continue
        varied = [one if isinstance(one := changed.get(group.name), Group) else group for group in groups]
        rows += _rows(
            title, len(own), quantify(tree, varied, seed=run.groups.seed, draws=run.draws, details=False), result
        )
    table = pd.DataFrame(rows, columns=["top", "case", "groups_changed", *COLUMNS, "point", "ratio"])
    return TreeRun(tree, groups, result, as_written(tree), table, all(fit.diagnostics.ok for fit in fits.values()))


def _cautions(tree: CompiledTree, fits: Mapping[str, Posterior], plan: Plan) -> list[str]:
    found, by_data = [], dict[str, list[str]]()
    for name, fit in fits.items():
        if tree.mission_time and (own := fit.settings.mission_time) and own != tree.mission_time:
            found.append(f"Group '{name}' keeps its mission time, {own:g}; the tree's is {tree.mission_time:g}.")
        if fit.evidence.checksum and "by" not in plan.groups[name].options:
            chosen = plan.groups[name].options.get("sheet"), fit.settings.plant
            by_data.setdefault(f"{fit.evidence.checksum} {chosen}", []).append(name)
    return found + [
        f"{listing(names, 8)} rest on the same data, but what those leave uncertain is drawn apart for each. "
        "If they must fail together, the top is understated."
        for names in by_data.values()
        if len(names) > 1
    ]


def _variations(fits: Mapping[str, Posterior], base: Quantified, notes: list[str]) -> dict[str, dict[str, cases.Case]]:
    """Each rival prior in all the groups that it suits, and the other scheme in all that have one.

    Of many rivals, those are tried whose groups add most to the tops.
    """
    priors, schemes = dict[str, dict[str, cases.Case]](), {}
    for name, fit in fits.items():
        stated = cases.Case.of(fit)
        for rival in fit.model.rival_priors():
            priors.setdefault(f"Prior {rival.label}", {})[name] = stated.with_rival(rival)
        if (case := next(cases.assumptions(stated, fit), None)) and case.factor == "testing scheme":
            schemes[name] = case
    shares = [top.contributions["share"].abs() for top in base.tops.values()]
    ranked = sorted(priors, key=lambda title: -max(own[own.index.isin(priors[title])].sum() for own in shares))
    if untried := ranked[_MOST_RIVALS:]:
        notes.append(f"The sensitivity study leaves out the cases whose groups add least: {listing(untried, 6)}.")
    return {title: priors[title] for title in sorted(ranked[:_MOST_RIVALS])} | (
        {OTHER_SCHEME: schemes} if schemes else {}
    )


def _vary(group: GroupPlan, base: Posterior, case: cases.Case, seed: int, draws: int) -> Group | InputError:
    try:
        fit = case.fitted()
    except InputError as error:
        return error
    if fit.failure:
        return InputError(*fit.failure)
    names = sharing.origins(base) | ({sharing.SHAPE: case.name} if case.factor == "prior" else {})
    sample = sharing.shared_sample(fit, sharing.entries(fit.model, names), draws, seed)
    return sharing.on_tree(group.stand_in(), fit, sample, {})


def _rows(title: str, changed: int, found: Quantified, base: Quantified) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for name, top in found.tops.items():
        mean = base.tops[name].draws.mean()
        ratio = top.draws.mean() / mean if mean else float("nan")
        rows.append((name, title, changed, *statistics(top.draws), top.point, ratio))
    return rows
