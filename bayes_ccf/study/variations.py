"""A study's tops under other assumptions: rival priors, the other test scheme, a wider window, and no trend.

A case changes one assumption in every group that it suits, fits those groups again, and puts their draws through the
diagrams that are already built.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ccf.analyses import cases, usual_cases
from bayes_ccf.analyses.averaging import parts_of
from bayes_ccf.errors import InputError, listing
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.inference.summary import COLUMNS, statistics
from bayes_ccf.study import sharing
from bayes_ccf.study.group_draws import ModelFit, drawn_group, model_fits
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.plan import GroupPlan
from bayes_ccf.study.wording import for_study
from bayes_ccf.tasks import run_all
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.quantify import Quantified, quantify

AS_STATED = "As stated"
OTHER_SCHEME = "The other test scheme"
WIDER_WINDOW = f"A window of {usual_cases.WIDER_WINDOW_DAYS} days"
NO_TREND = "No trend"
_MOST_RIVALS = 8
_EVENTS_FOR_A_VAGUE_PRIOR = 5
"""For each member of the group. Jeffreys' prior adds half an event for each, which is then a tenth of the data."""
_FIGURES = [*COLUMNS, "point", "ratio"]
_TABLE_COLUMNS = ["top", "case", "groups_changed", *_FIGURES, "ok", "fault"]

Refits = dict[str, dict[int, cases.Case]]
"""The fits that one case makes again: by group name, and by the model's place among those that the group averages."""


@dataclass(frozen=True, eq=False)
class Variations:
    """A row for each case and top, and what to say of the cases that failed or were not tried."""

    table: pd.DataFrame
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def under_other_assumptions(
    run: Run,
    tree: CompiledTree,
    groups: Sequence[Group],
    stated: Quantified,
    executor: Executor | None,
    progress: bool | None,
) -> Variations:
    """Every top of `tree` in each case. A case that cannot be fitted is marked, and the others are kept."""
    fits = {group.name: run.groups.fits[group.name] for group in groups if group.name in run.groups.fits}
    refits_by_title, notes = _prior_cases(fits, stated)
    refits_by_title[OTHER_SCHEME] = _in_every_fit(fits, usual_cases.other_scheme)
    refits_by_title[WIDER_WINDOW] = _in_every_fit(fits, usual_cases.wider_window)
    refits_by_title[NO_TREND] = _in_every_fit(fits, usual_cases.no_trend)
    seed = run.groups.seed
    rows = _rows(AS_STATED, 0, stated, stated, tree)
    warnings = []
    for title, refits in refits_by_title.items():
        if not refits:
            continue
        tasks = [(run.plan.groups[name], fits[name], case, seed, run.draws) for name, case in refits.items()]
        refitted = dict(zip(refits, run_all(_refit, tasks, executor, title, progress)))
        try:
            varied = [_checked(group.name, refitted.get(group.name, group)) for group in groups]
            result = quantify(tree, varied, seed=seed, draws=run.draws, details=False, executor=executor)
            rows += _rows(title, len(refits), result, stated, tree)
        except InputError as error:
            fault = for_study(error.faults[0])
            warnings.append(f"The sensitivity case '{title}' has no result; the others stand. {fault}")
            no_figures = [np.nan] * len(_FIGURES)
            rows += [(top, title, len(refits), *no_figures, False, fault) for top in tree.tops]
    return Variations(pd.DataFrame(rows, columns=_TABLE_COLUMNS), tuple(warnings), tuple(notes))


def _prior_cases(fits: Mapping[str, Posterior], stated: Quantified) -> tuple[dict[str, Refits], list[str]]:
    """Each rival prior in all the groups that it suits, and notes on those left out.

    Of many rivals, those are tried whose groups add most to the tops.
    """
    refits_by_title: dict[str, Refits] = {}
    for name, fit in fits.items():
        for number, part in enumerate(parts_of(fit)):
            for case in usual_cases.rivals(cases.Case.of(part), part):
                if _is_credible(case, part):
                    refits_by_title.setdefault(f"Prior {case.name}", {}).setdefault(name, {})[number] = case
    shares = pd.DataFrame([top.contributions["share"].abs() for top in stated.tops.values() if len(top.contributions)])

    def largest_share(title: str) -> float:
        return float(shares.reindex(columns=list(refits_by_title[title])).sum(axis=1).max()) if len(shares) else 0.0

    ranked = sorted(refits_by_title, key=largest_share, reverse=True)
    notes = []
    if untried := ranked[_MOST_RIVALS:]:
        notes.append(f"The sensitivity study leaves out the cases whose groups add least: {listing(untried, 6)}.")
    return {title: refits_by_title[title] for title in sorted(ranked[:_MOST_RIVALS])}, notes


def _is_credible(rival: cases.Case, fit: Posterior) -> bool:
    """Whether an analyst might choose this prior. Nobody takes a vague one for a group with few events or none.

    With no data, Jeffreys' prior says that half the failures of a pair are common-cause ones.
    """
    is_vague = rival.name == "jeffreys" or rival.name.startswith("default")
    cells = fit.model.likelihood
    return not is_vague or cells.by_order(cells.seen).sum() >= _EVENTS_FOR_A_VAGUE_PRIOR * fit.size


def _in_every_fit(fits: Mapping[str, Posterior], vary: Callable[[cases.Case], cases.Case | None]) -> Refits:
    """One variation, in all the fits that have it."""
    refits: Refits = {}
    for name, fit in fits.items():
        for number, part in enumerate(parts_of(fit)):
            if case := vary(cases.Case.of(part)):
                refits.setdefault(name, {})[number] = case
    return refits


def _refit(
    group: GroupPlan, base: Posterior, varied: dict[int, cases.Case], seed: int, draws: int
) -> Group | InputError:
    """One group under a case, with the same draws of the generic entries that the case leaves alone."""
    try:
        models = model_fits(base)
        for number, case in varied.items():
            fit = case.fitted()
            if fit.failure:
                return InputError(*fit.failure)
            origins = sharing.origins(models[number].fit)
            if case.factor == "prior":
                origins[sharing.SHAPE] = case.name
            models[number] = ModelFit(fit, sharing.entries(fit.bound, origins))
        return drawn_group(group.stand_in(), base, models, draws, seed, {})
    except InputError as error:
        return error
    except Exception as error:  # Whatever befalls one case, the study's own result is kept.
        return InputError(f"{type(error).__name__}: {error}")


def _checked(name: str, group: Group | InputError) -> Group:
    if isinstance(group, InputError):
        raise InputError(f"Group '{name}': {' '.join(group.faults)}")
    return group


def _rows(
    title: str, changed: int, result: Quantified, stated: Quantified, tree: CompiledTree
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for name in tree.tops:
        top = result.tops[name]
        stated_mean = stated.tops[name].draws.mean()
        ratio = top.draws.mean() / stated_mean if stated_mean else np.nan
        rows.append((name, title, changed, *statistics(top.draws), top.point, ratio, True, ""))
    return rows
