"""From a bound model to a sample: exact draws where there are any, and a sampler on its PyMC graph for the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting import samplers
from bayes_ccf.fitting.acceptance import TooFewAccepted
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.fleet import IntegratedPlants, PooledModel
from bayes_ccf.fitting.graph import Graph
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.inference import population, runs
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.limits import check_cells
from bayes_ccf.progress import busy

QUANTITIES_PER_ORDER = 10
MOST_DATA_SETS = {"population": 2000, "nuts": 500}
_MOST_HYPOTHESIS_DRAWS = 50_000_000


class SampledDraws(NamedTuple):
    sample: Sample
    diagnostics: Diagnostics
    messages: list[str]
    """What the user should know about how it was drawn."""


class _DataSets(NamedTuple):
    empty: Sample
    """A sample that has each draw's data set, and no parameters yet."""
    independent: float
    """How many of the data sets were drawn independently."""


def choose_sampler(method: str, dimensions: int) -> str:
    if method == "exact":
        raise InputError(
            'This model, prior and impact treatment have no exact posterior. Use `method="auto"` or `method="nuts"`.'
        )
    if method == "population" and dimensions > 2 * population.MOST_DIMENSIONS:
        raise InputError(
            f"The population sampler cannot take this model's {dimensions} parameters. "
            'Use `method="auto"` or `method="nuts"`.'
        )
    if method == "auto":
        return "population" if dimensions <= population.MOST_DIMENSIONS else "nuts"
    return method


def sample(model: BoundModel, progress: bool | None) -> SampledDraws:
    """If too few draws are accepted, the same variables are left to a sampler."""
    try:
        return _sample(model, progress)
    except TooFewAccepted:
        model.accepted = ()
        return _sample(model, progress)


def _sample(model: BoundModel, progress: bool | None) -> SampledDraws:
    settings = model.settings
    may_be_exact = settings.method in ("auto", "exact")
    exact = {*model.conjugate, *model.accepted} if may_be_exact else set()
    has_no_data = may_be_exact and is_absent(model.evidence)
    from_prior = [
        name for name, variable in model.variables.items() if (variable.is_given or has_no_data) and name not in exact
    ]
    graph = Graph(model, held={*exact, *from_prior})
    if len(graph.held) < len(model.variables):
        drawn = _sample_graph(graph, progress)
    else:
        data_sets = _draw_data_sets(model, _draw_count(model, dimensions=0), "exact")
        drawn = SampledDraws(data_sets.empty, Diagnostics("exact", 0, data_sets.independent), [])

    sample = drawn.sample
    if exact:
        sample.parameters.update(model.exact(sample.each(sample.data_sets), len(sample)))
    for name in from_prior:
        sample.parameters[name] = model.variables[name].draw(len(sample), settings.rng(name))
        if np.isnan(sample.parameters[name]).any():
            raise InputError(
                f"With no plant data the result is the prior's, and that of {name} is improper. "
                'Give plant data, a proper prior, or `prior="nrc-2015"` with `q_total=`.'
            )
    sample.parameters.update(model.complete(sample))
    return drawn


def _sample_graph(graph: Graph, progress: bool | None) -> SampledDraws:
    """The variables that the graph does not hold fixed."""
    model = graph.model
    if integrated := _integrated_plants(graph):
        plants, data_sets = integrated
        method = "population"
        with busy("Sampling", progress):
            run = samplers.without_plants(graph, plants, data_sets.empty)
    else:
        with busy("Building the model", progress):
            dimensions = len(samplers.density_of(graph).start)
        method = choose_sampler(model.settings.method, dimensions)
        data_sets = _draw_data_sets(model, _draw_count(model, dimensions), method)
        if method == "nuts":
            run = samplers.by_nuts(graph, data_sets.empty, progress)
        else:
            with busy("Sampling", progress):
                run = samplers.by_population(graph, data_sets.empty)
    most_ess = data_sets.independent if len(data_sets.empty.data_sets) > 1 else np.inf
    return of_run(run, method, data_sets.empty, most_ess)


def _integrated_plants(graph: Graph) -> tuple[IntegratedPlants, _DataSets] | None:
    model = graph.model
    if not isinstance(model, PooledModel) or graph.held or model.settings.method not in ("auto", "population"):
        return None
    dimensions = len(model.evidence.plants) * len(model.coords.get("stream", ()))
    data_sets = _draw_data_sets(model, _draw_count(model, dimensions), "population")
    empty = data_sets.empty
    commonest = empty.data_sets[np.bincount(empty.data_set_of_draw).argmax()]
    plants = model.integrated(np.vstack([commonest, empty.data_sets]))
    return None if plants is None else (plants, data_sets)


def _draw_count(model: BoundModel, dimensions: int) -> int:
    """`dimensions` are the sampler's, and are 0 for exact draws."""
    if dimensions:
        draws = model.settings.draws or (runs.DEFAULT_DRAWS if dimensions <= 1000 else runs.DEFAULT_DRAWS // 2)
        draws += -draws % runs.CHAINS
    elif model.size <= 16:
        draws = model.settings.draws or 20_000
    else:
        draws = model.settings.draws or (10_000 if model.size <= 64 else 2000)
    quantities = QUANTITIES_PER_ORDER * model.size + dimensions
    check_cells(draws, quantities, "Draws x quantities", "Ask for fewer with `draws=`.")
    return draws


def of_run(run: runs.SamplerRun, method: str, empty: Sample, most_ess: float) -> SampledDraws:
    """A sampler's chains, joined into the sample whose data sets they were drawn under."""
    messages = []
    if run.retries:
        again = "The sampler was run again with more points"
        if method == "nuts":
            again = "NUTS was run again with smaller steps or longer chains"
        before = "; then ".join(run.retries) if len(run.retries) < 5 else f"{len(run.retries)} runs fell short"
        messages.append(f"{again}. Before that: {before}.")
    diagnostics = Diagnostics(
        method=method,
        divergences=run.divergences,
        min_ess=min(run.ess, most_ess),
        max_r_hat=run.r_hat,
        retries=len(run.retries),
        answer_moved=run.answer_moved,
    )
    return SampledDraws(
        replace(empty, parameters=runs.joined(run.draws), stats=runs.joined(run.stats)), diagnostics, messages
    )


def _draw_data_sets(model: BoundModel, draws: int, method: str) -> _DataSets:
    """Under the `hypotheses` treatment each draw has a data set of its own, as far as the sampler can afford."""
    tally = model.likelihood.tally
    if model.settings.impact != "hypotheses" or model.likelihood.is_certain:
        return _DataSets(Sample({}, tally.mean[None], np.zeros(draws, dtype=np.int32)), draws)
    rng = model.settings.rng("hypotheses")
    affordable = _MOST_HYPOTHESIS_DRAWS // max(len(tally.uncertain), 10 * tally.matrix.shape[1])
    drawn = tally.draw(min(draws, max(500, affordable)), rng)
    distinct, index = np.unique(drawn, axis=0, return_inverse=True)
    most = MOST_DATA_SETS.get(method, draws * 2)
    if len(distinct) > most // 2:
        distinct, index = np.unique(drawn[:most], axis=0, return_inverse=True)
    return _DataSets(Sample({}, distinct, rng.permutation(np.resize(index.ravel(), draws))), index.size)
