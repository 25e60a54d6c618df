"""From a problem to a sample: exact draws where it is conjugate, NUTS for the rest."""

from dataclasses import replace

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference import nuts
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.problem import Draws, Parts, Problem, Sample
from bayes_ccf.limits import check_cells
from bayes_ccf.progress import track
from bayes_ccf.seeds import derived_seed

QUANTITIES_PER_ORDER = 10
MOST_NUTS_DATA_SETS = 500
_MOST_HYPOTHESIS_DRAWS = 50_000_000


def _default_draws(problem: Problem, by_nuts: bool) -> int:
    if by_nuts:
        return nuts.DEFAULT_DRAWS // (2 if problem.size_of_roots > 1000 else 1)
    return 20_000 if problem.size <= 16 else 10_000 if problem.size <= 64 else 2000


def sample(problem: Problem, progress: bool | None) -> tuple[Sample, Diagnostics, list[str]]:
    """The sample, its diagnostics, and what the user should know about how it was drawn."""
    settings = problem.settings
    exact = () if settings.method == "nuts" else problem.exact_parts
    sampled = tuple(part for part in problem.parts if part not in exact)
    if sampled and settings.method == "exact":
        raise InputError("This model, prior and impact treatment have no exact posterior. Use --method auto or nuts.")
    draws = settings.draws or _default_draws(problem, bool(sampled))
    draws += -draws % nuts.CHAINS if sampled else 0
    quantities = QUANTITIES_PER_ORDER * problem.size + problem.size_of_roots
    check_cells(draws, quantities, "Draws x quantities", "Ask for fewer with --draws.")

    data_sets, index, independent = _data_sets(problem, draws, bool(sampled))
    found = Sample({}, data_sets, index)
    diagnostics, notes = Diagnostics("exact", 0, independent), list[str]()
    if sampled:
        found, diagnostics, notes = _by_nuts(problem, found, sampled, progress)
        diagnostics = replace(
            diagnostics, min_ess=min(diagnostics.min_ess, independent if len(data_sets) > 1 else np.inf)
        )
    for part in exact:
        found.roots.update(problem.exact(part, found.counts(), draws, settings.rng(part)))
    found.roots.update(problem.complete(found))
    return found, diagnostics, notes


def _data_sets(problem: Problem, draws: int, by_nuts: bool) -> tuple[Array, Array, float]:
    """The distinct data sets, each draw's one, and how many were drawn independently."""
    tally = problem.tally
    if problem.settings.impact != "hypotheses" or not len(tally.uncertain):
        return tally.mean[None], np.zeros(draws, dtype=np.int32), draws
    rng = problem.settings.rng("hypotheses")
    affordable = _MOST_HYPOTHESIS_DRAWS // max(len(tally.uncertain), 10 * tally.matrix.shape[1])
    drawn = tally.draw(min(draws, max(MOST_NUTS_DATA_SETS, affordable)), rng)
    distinct, index = np.unique(drawn, axis=0, return_inverse=True)
    if by_nuts and len(distinct) > MOST_NUTS_DATA_SETS // 2:
        distinct, index = np.unique(drawn[:MOST_NUTS_DATA_SETS], axis=0, return_inverse=True)
    return distinct, rng.permutation(np.resize(index.ravel(), draws)), index.size


def _by_nuts(
    problem: Problem, empty: Sample, parts: Parts, progress: bool | None
) -> tuple[Sample, Diagnostics, list[str]]:
    """One run for each data set. Each gives as many draws as its data set came up."""
    single = len(empty.data_sets) == 1
    roots: Draws = {}
    stats: Draws = {}
    divergences, r_hat, variance, retried = 0, 1.0, 0.0, list[str]()
    numbers = range(len(empty.data_sets))
    for number in numbers if single else track(numbers, len(numbers), "Possible data sets", progress):
        places = np.flatnonzero(empty.data_set_of_draw == number)
        length = len(places) if single else max(2000, 2 * len(places))
        seed = derived_seed(problem.settings.seed or 0, "nuts", number)
        run = nuts.run(problem, empty.data_sets[number], parts, length, seed, progress if single else False)
        for source, target in ((run.draws, roots), (run.stats, stats)):
            for name, chains in source.items():
                flat = chains.reshape(-1, *chains.shape[2:])
                if name not in target:
                    target[name] = np.empty((len(empty), *flat.shape[1:]), dtype=flat.dtype)
                target[name][places] = flat[np.arange(len(places)) * len(flat) // len(places)]
        divergences, r_hat = divergences + run.divergences, max(r_hat, run.r_hat)
        variance += (len(places) / len(empty)) ** 2 / max(run.ess if single else min(run.ess, len(places)), 1e-9)
        retried += run.retries
    notes = []
    if retried:
        before = "; then ".join(retried) if single else f"{len(retried)} times, over {len(numbers)} data sets"
        notes.append(f"NUTS was run again with smaller steps or longer chains. Before that: {before}.")
    diagnostics = Diagnostics("nuts", divergences, 1 / variance, r_hat, len(retried))
    return Sample(roots, empty.data_sets, empty.data_set_of_draw, stats), diagnostics, notes
