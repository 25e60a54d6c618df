"""A study's fitted groups, carried through its tree."""

from collections.abc import Mapping
from concurrent.futures import Executor

from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.study import sharing, variations
from bayes_ccf.study.group_draws import drawn_group, model_fits
from bayes_ccf.study.outcome import Coverage, Run, TreeRun
from bayes_ccf.study.plan import Plan, TreePlan
from bayes_ccf.study.wording import named_groups
from bayes_ccf.trees.compiled import CompiledTree, compile_tree
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.quantify import DEFAULT_CUT_SETS, Quantified, Top, as_written, quantify


def through_tree(run: Run, executor: Executor | None, progress: bool | None) -> tuple[TreeRun | None, list[str]]:
    """The tree's results, if any top can be given, and a fault for each top that cannot."""
    plan = run.plan
    assert plan.tree is not None
    tree, faults = _without_unfitted(_compiled(plan, plan.tree, executor, progress), run)
    if not tree.tops:
        return None, faults
    fits = {group.name: run.groups.fits[group.name] for group in plan.bound if group.name in run.groups.fits}
    groups = _drawn_groups(run, fits)
    options = plan.tree.options
    result = quantify(
        tree,
        groups,
        seed=run.groups.seed,
        draws=run.draws,
        cut_sets=options.get("cut_sets", DEFAULT_CUT_SETS),
        cut_off=options.get("cut_off"),
        duration=options.get("duration"),
        executor=executor,
        progress=progress,
    )
    in_detail = [name for name, top in result.tops.items() if top.has_details]
    cases = variations.under_other_assumptions(run, tree.only(in_detail), groups, result, executor, progress)
    tree_run = TreeRun(
        compiled=tree,
        groups=groups,
        result=result,
        original=as_written(tree, executor, progress),
        cases=cases.table,
        ok=all(fit.diagnostics.ok for fit in fits.values()),
        leading=_leading(plan.tree, result),
        coverage={name: _coverage(tree, result.tops[name]) for name in in_detail},
        warnings=(*result.warnings, *_other_missions(tree, fits), *_same_data(plan, fits), *cases.warnings),
        notes=(*result.notes, *cases.notes),
    )
    return tree_run, faults


def _compiled(plan: Plan, tree: TreePlan, executor: Executor | None, progress: bool | None) -> CompiledTree:
    options = tree.options
    return compile_tree(
        tree.model,
        options.get("top", ()),
        [group.stand_in() for group in plan.bound],
        replaces=options.get("replaces", ()),
        assessment=tree.assessment,
        mission_time=options.get("mission_time"),
        totals=options.get("totals"),
        exclusive=options.get("exclusive", ()),
        max_nodes=options.get("max_nodes"),
        executor=executor,
        progress=progress,
    )


def _without_unfitted(tree: CompiledTree, run: Run) -> tuple[CompiledTree, list[str]]:
    """Leave out the tops that need a group with no fit: the tree's own numbers are no stand-in for it."""
    if not run.groups.errors:
        return tree, []
    kept = []
    faults = []
    for name in tree.tops:
        if lacking := sorted(tree.groups_under(name).intersection(run.groups.errors)):
            faults.append(f"The top '{name}' is not given, as it needs a fit for {named_groups(lacking)}.")
        else:
            kept.append(name)
    return tree.only(kept), faults


def _drawn_groups(run: Run, fits: Mapping[str, Posterior]) -> list[Group]:
    """The tree's groups with their draws, in which each shared generic entry has the same value row by row."""
    models = {name: model_fits(fit) for name, fit in fits.items()}
    entries = {
        name: {entry.key: entry for model in of_group for entry in model.shared.values()}
        for name, of_group in models.items()
    }
    source_names = {key: users.name for key, users in sharing.users(entries).items()}
    groups = []
    for group in run.plan.bound:
        drawn = group.stand_in()
        if group.name in fits:
            drawn = drawn_group(drawn, fits[group.name], models[group.name], run.draws, run.groups.seed, source_names)
        groups.append(drawn)
    return groups


def _leading(tree: TreePlan, result: Quantified) -> str:
    """The first top that the analyst named; or else the first total; or else the largest."""
    named = [name for name in tree.options.get("top", ()) if name in result.tops]
    totals = [name for name, top in result.tops.items() if top.kind == "total"]
    in_detail = [top for top in result.tops.values() if top.has_details] or list(result.tops.values())
    return next(iter([*named, *totals]), None) or max(in_detail, key=lambda top: top.draws.mean()).name


def _coverage(tree: CompiledTree, top: Top) -> Coverage:
    under = tree.causes_under(top.name)
    other_ccf_events = tuple(tree.model.shown(name) for name in tree.ccf_events if name in under)
    return Coverage(
        groups=tuple(sorted(tree.groups_under(top.name))),
        other_ccf_events=other_ccf_events,
        without_any_ccf=top.point_without_ccf if other_ccf_events else None,
        uncertain_events=top.events_uncertain,
        point_events=top.events_used - top.events_uncertain,
        uncertain_part=1 - top.point_value_share if top.point else 0.0,
    )


def _other_missions(tree: CompiledTree, fits: Mapping[str, Posterior]) -> list[str]:
    return [
        f"Group '{name}' keeps its mission time, {fit.settings.mission_time:g}; the tree's is {tree.mission_time:g}."
        for name, fit in fits.items()
        if tree.mission_time and fit.settings.mission_time not in (None, tree.mission_time)
    ]


def _same_data(plan: Plan, fits: Mapping[str, Posterior]) -> list[str]:
    groups_by_data: dict[str, list[str]] = {}
    for name, fit in fits.items():
        options = plan.groups[name].options
        if fit.evidence.checksum and "by" not in options:
            part = [options.get(key) for key in ("sheet", "failure_mode")], sorted(options.get("components", ()))
            groups_by_data.setdefault(f"{fit.evidence.checksum} {fit.settings.plant} {part}", []).append(name)
    return [
        f"{named_groups(names)} rest on the same data, but what those leave uncertain is drawn apart for each. "
        "If they must fail together, the top is understated."
        for names in groups_by_data.values()
        if len(names) > 1
    ]
