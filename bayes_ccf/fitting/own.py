"""The posterior of a user's own PyMC model."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, Note, listing, unknown
from bayes_ccf.evidence.merging import no_evidence
from bayes_ccf.fitting import sampling
from bayes_ccf.fitting.bound.drawn import OWN, DrawnModel
from bayes_ccf.fitting.bound.fleet import FLEET_Q
from bayes_ccf.fitting.graph import is_built_in
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import check_settings
from bayes_ccf.formulas.arrays import Draws
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference import runs
from bayes_ccf.inference.backend import pm
from bayes_ccf.inference.density import Density
from bayes_ccf.inference.nuts import Compiled
from bayes_ccf.limits import check_cells, check_group_size
from bayes_ccf.progress import shown
from bayes_ccf.results.names import EXACTLY_FAILED
from bayes_ccf.specification import Specification

_POPULATION_IS_UNTRIED = (
    "The population sampler has been shown right only on this package's own models. On a hierarchy it can miss a "
    'funnel and still pass its checks. Confirm this result with `method="nuts"`.'
)


def _checked_outputs(graph: Any, q: str) -> list[str]:
    """The variables to keep: Q_k, the free variables, the scalars, and those that have a result's name."""
    unobserved = [variable.name for variable in (*graph.free_RVs, *graph.deterministics)]
    if q not in unobserved:
        raise unknown("variable of this model", q, unobserved)
    if graph[q].ndim != 1 or not graph.free_RVs:
        raise InputError(f"'{q}' must be a vector of Q_1..Q_m that depends on the model's free variables.")
    if discrete := [value.name for value in graph.discrete_value_vars]:
        raise InputError(f"The samplers take continuous variables only. Marginalise {listing(discrete)}.")
    derived = [v.name for v in graph.deterministics if not v.ndim or v.name in ("alpha", "beta", EXACTLY_FAILED)]
    return list(dict.fromkeys([q, *(rv.name for rv in graph.free_RVs), *derived]))


def _rename_clashes(variables: Draws, q: str, model: DrawnModel) -> tuple[Draws, list[str]]:
    """A variable that has a result's name, and not its values, is kept as `user_NAME`."""
    needed = {name: variables[name] for name in variables if name == EXACTLY_FAILED} | {"Q": variables[q]}
    results = model.results(Sample.of(needed, np.zeros(model.size)))
    reserved = {*results, "n"}
    renamed: Draws = {}
    clashes = []
    for name, values in variables.items():
        same = name in results and results[name].shape == values.shape and np.allclose(results[name], values, 1e-9, 0)
        if name in reserved and not same:
            clashes.append(name)
        renamed[f"user_{name}" if name in clashes else name] = values
    notes = [
        Note(f"Your variable '{name}' is reported as 'user_{name}', since '{name}' is the name of a result here.")
        for name in clashes
    ]
    return renamed | {"Q": variables[q]}, list(notes)


def fit(graph: Any, q: str, testing: str | None, settings: Settings, progress: bool | None) -> Posterior:
    if not isinstance(graph, pm.Model):
        raise InputError(f"from_pymc takes a pm.Model; got {type(graph).__name__}.")
    messages: list[str] = []
    if q == "Q" and q not in graph.named_vars and FLEET_Q in graph.named_vars:
        q = FLEET_Q
        messages.append(
            "These results are for the fleet's mean, and leave out how plants differ. For a plant, or a new one, use "
            'the model\'s fit with `pooling="partial"`.'
        )
    outputs = _checked_outputs(graph, q)
    settings = settings.seeded()
    evidence = replace(no_evidence(testing), source="your own PyMC model")
    check_settings(replace(evidence, unit=HOURS if settings.is_timed else None), settings)
    density = Density(graph, outputs)
    data = {shared.name: shared.get_value() for shared in graph.data_vars}
    size = check_group_size(density.values(density.start[None], data)[q].shape[1])
    dimensions = len(density.start)
    is_ours = is_built_in(graph)
    method = (
        "nuts" if settings.method == "auto" and not is_ours else sampling.choose_sampler(settings.method, dimensions)
    )
    draws = settings.draws or runs.DEFAULT_DRAWS
    draws += -draws % runs.CHAINS
    check_cells(draws, sampling.QUANTITIES_PER_ORDER * size + dimensions, "Draws x quantities", "Ask for fewer.")

    seed = settings.seed or 0
    if method == "nuts":
        run = runs.by_nuts(Compiled(graph, outputs, {}, shown(progress)), data, draws, seed, progress)
    elif is_ours:
        run = runs.by_population(density, data, draws, seed, centre=0 * density.start)
    else:
        # More points only make the populations agree on what they all miss, so there is no second try.
        run = runs.by_population(density, data, draws, seed, centre=density.start, efforts=(1,))
        messages.append(_POPULATION_IS_UNTRIED)
    empty = Sample({}, np.zeros((1, size)), np.zeros(draws, np.int32))
    sample, diagnostics, on_sampling = sampling.of_run(run, method, empty, np.inf)
    if not (np.isfinite(sample.parameters[q]) & (sample.parameters[q] >= 0)).all():
        raise InputError(f"'{q}' is negative or undefined in some draws. It must hold probabilities or rates.")

    spec = Specification(OWN, size)
    model = DrawnModel(spec, evidence, settings, sample.parameters)
    variables, on_names = _rename_clashes(sample.parameters, q, model)
    messages += [*on_sampling, *on_names]
    return Posterior(spec, evidence, settings, model, replace(sample, parameters=variables), diagnostics, messages)
