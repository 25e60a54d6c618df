"""The posterior of a user's own PyMC model."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, listing, unknown
from bayes_ccf.evidence.merging import no_evidence
from bayes_ccf.fitting import sampling
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.setup import check_settings
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference import runs
from bayes_ccf.inference.backend import pm
from bayes_ccf.inference.density import Density
from bayes_ccf.inference.nuts import Compiled
from bayes_ccf.limits import check_cells, check_group_size
from bayes_ccf.modelling.model import Recipe
from bayes_ccf.modelling.records import Sample
from bayes_ccf.modelling.settings import Settings
from bayes_ccf.models.own import SOURCE, OwnModel
from bayes_ccf.progress import shown


def _checked_outputs(graph: Any, q: str) -> list[str]:
    if not isinstance(graph, pm.Model):
        raise InputError(f"from_pymc takes a pm.Model; got {type(graph).__name__}.")
    unobserved = [variable.name for variable in (*graph.free_RVs, *graph.deterministics)]
    if q not in unobserved:
        raise unknown("variable of this model", q, unobserved)
    if graph[q].ndim != 1 or not graph.free_RVs:
        raise InputError(f"'{q}' must be a vector of Q_1..Q_m that depends on the model's free variables.")
    if discrete := [value.name for value in graph.discrete_value_vars]:
        raise InputError(f"The samplers take continuous variables only. Marginalise {listing(discrete)}.")
    return list(
        dict.fromkeys([q, *(rv.name for rv in graph.free_RVs), *(v.name for v in graph.deterministics if not v.ndim)])
    )


def fit(graph: Any, q: str, testing: str | None, settings: Settings, progress: bool | None) -> Posterior:
    outputs, settings = _checked_outputs(graph, q), settings.seeded()
    evidence = replace(no_evidence(testing), source=SOURCE, unit=HOURS if settings.is_timed else None)
    check_settings(evidence, settings)
    density, data = Density(graph, outputs), {shared.name: shared.get_value() for shared in graph.data_vars}
    size = check_group_size(density.values(density.start[None], data)[q].shape[1])
    method, draws = sampling.choose_sampler(settings.method, len(density.start)), settings.draws or runs.DEFAULT_DRAWS
    draws += -draws % runs.CHAINS
    check_cells(
        draws, sampling.QUANTITIES_PER_ORDER * size + len(density.start), "Draws x quantities", "Ask for fewer."
    )
    if method == "nuts":
        run = runs.by_nuts(Compiled(graph, outputs, {}, shown(progress)), data, draws, settings.seed or 0, progress)
    else:
        run = runs.by_population(density, data, draws, settings.seed or 0, centre=density.start)
    sample, diagnostics, notes = sampling.of_run(
        run, method, Sample({}, np.zeros((1, size)), np.zeros(draws, np.int32)), np.inf
    )
    sample.roots["Q"] = basic = sample.roots[q]
    if not (np.isfinite(basic) & (basic >= 0)).all():
        raise InputError(f"'{q}' is negative or undefined in some draws. It must hold probabilities or rates.")
    recipe, evidence = Recipe(OwnModel, size), replace(evidence, unit=None)
    return Posterior(recipe, evidence, OwnModel(recipe, evidence, settings), sample, diagnostics, notes)
