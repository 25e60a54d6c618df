"""From a model to a sample: exact draws where it is conjugate, and a sampler on its PyMC graph for the rest."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.acceptance import TooFewAccepted
from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.fitting.bound.fleet import Fleet, Integrated
from bayes_ccf.fitting.graph import Graph, Variables
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import Array, Draws, settle
from bayes_ccf.inference import population, runs
from bayes_ccf.inference.backend import building, pm
from bayes_ccf.inference.density import Density
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.nuts import Compiled, in_coordinates
from bayes_ccf.limits import check_cells
from bayes_ccf.priors.variables import joint_coordinates
from bayes_ccf.progress import busy, track
from bayes_ccf.seeds import derived_seed

QUANTITIES_PER_ORDER = 10
MOST_DATA_SETS = {"population": 2000, "nuts": 500}
_MOST_HYPOTHESIS_DRAWS = 50_000_000
_MOST_KEPT = 64

_prepared: dict[Hashable, Any] = {}
"""By structure, so that a sweep or a batch builds each graph once."""


def _once(key: Hashable, make: Callable[[], Any]) -> Any:
    with building:
        if key not in _prepared:
            if len(_prepared) >= _MOST_KEPT:
                del _prepared[next(iter(_prepared))]
            _prepared[key] = make()
        return _prepared[key]


def _density(graph: Graph, per_point: tuple[str, ...] = ()) -> Density:
    def make() -> Density:
        model = graph.for_sampling()
        return Density(model, [rv.name for rv in model.free_RVs], per_point)

    return _once((graph.structure(), per_point), make)


def _compiled(graph: Graph, progress: bool | None) -> Compiled:
    joint = joint_coordinates(graph.variables)

    def make() -> Compiled:
        model = graph.for_sampling()
        free = [rv.name for rv in model.free_RVs]
        if joint is not None:
            return Compiled(in_coordinates(model, list(graph.variables), joint), free, {}, progress)
        return Compiled(
            model, free, {name: law.typical() for name, law in graph.variables.items() if name in free}, progress
        )

    return _once((graph.structure(), "nuts", joint and joint.powers.tobytes()), make)


def choose_sampler(method: str, dimensions: int) -> str:
    if method == "exact":
        raise InputError('This model, prior and impact treatment have no exact posterior. Use `method="auto"` or nuts.')
    if method == "population" and dimensions > 2 * population.MOST_DIMENSIONS:
        raise InputError(
            f'The population sampler cannot take this model\'s {dimensions} parameters. Use `method="auto"` or nuts.'
        )
    if method == "auto":
        return "population" if dimensions <= population.MOST_DIMENSIONS else "nuts"
    return method


def sample(model: Model, progress: bool | None, near: Draws | None = None) -> tuple[Sample, Diagnostics, list[str]]:
    """The sample, its diagnostics, and what the user should know about how it was drawn.

    `near` are the roots of a posterior of the same model and data under a like prior.
    """
    try:
        return _sample(model, progress, near)
    except TooFewAccepted:
        model.accepted = ()
        return _sample(model, progress, near)


def _sample(model: Model, progress: bool | None, near: Draws | None) -> tuple[Sample, Diagnostics, list[str]]:
    settings, may_be_exact = model.settings, model.settings.method in ("auto", "exact")
    conjugate = tuple(dict.fromkeys(model.conjugate + model.accepted)) if may_be_exact else ()
    no_data = may_be_exact and is_absent(model.evidence)
    apart = [name for name, law in model.variables.items() if (law.is_given or no_data) and name not in conjugate]
    graph, plants = Graph(model, (*conjugate, *apart)), None
    if isinstance(model, Fleet) and not graph.held and settings.method in ("auto", "population"):
        dimensions = len(model.evidence.plants) * len(model.coords.get("stream", ()))
        found, independent = _data_sets(model, _draw_count(model, dimensions), "population")
        typical = found.data_sets[np.bincount(found.data_set_of_draw).argmax()]
        plants = model.integrated(np.vstack([typical, found.data_sets]))
    if plants is not None:
        method = "population"
    else:
        with busy("Building the model", progress and len(graph.held) < len(model.variables)):
            dimensions = len(_density(graph).start) if len(graph.held) < len(model.variables) else 0
        method = choose_sampler(settings.method, dimensions) if dimensions else "exact"
        found, independent = _data_sets(model, _draw_count(model, dimensions), method)

    draws, diagnostics, notes = len(found), Diagnostics("exact", 0, independent), list[str]()
    if method != "exact":
        with busy("Sampling", progress and method == "population"):
            if plants is not None:
                run = _without_plants(model, plants, found, near)
            else:
                run = _by_nuts(graph, found, progress) if method == "nuts" else _by_population(graph, found, near)
        found, diagnostics, notes = of_run(run, method, found, independent if len(found.data_sets) > 1 else np.inf)
    found.parameters.update(model.exact(found.each(found.data_sets), draws) if conjugate else {})
    found.parameters.update({name: model.variables[name].draw(draws, settings.rng(name)) for name in apart})
    if improper := [name for name in apart if np.isnan(found.parameters[name]).any()]:
        remedy = 'Give plant data, a proper prior, or `prior="nrc-2015"` with `q_total=`.'
        raise InputError(
            f"With no plant data the result is the prior's, and that of {improper[0]} is improper. {remedy}"
        )
    found.parameters.update(model.complete(found))
    return found, diagnostics, notes


def _draw_count(model: Model, dimensions: int) -> int:
    """`dimensions` is 0 for exact draws."""
    exact_draws = 20_000 if model.size <= 16 else 10_000 if model.size <= 64 else 2000
    draws = model.settings.draws or (
        runs.DEFAULT_DRAWS // (2 if dimensions > 1000 else 1) if dimensions else exact_draws
    )
    draws += -draws % runs.CHAINS if dimensions else 0
    check_cells(
        draws, QUANTITIES_PER_ORDER * model.size + dimensions, "Draws x quantities", "Ask for fewer with `draws=`."
    )
    return draws


def of_run(run: runs.Run, method: str, empty: Sample, most_ess: float) -> tuple[Sample, Diagnostics, list[str]]:
    roots, stats = ({name: x.reshape(-1, *x.shape[2:]) for name, x in part.items()} for part in (run.draws, run.stats))
    again = (
        "NUTS was run again with smaller steps or longer chains"
        if method == "nuts"
        else "The sampler was run again with more points"
    )
    before = "; then ".join(run.retries) if len(run.retries) < 5 else f"{len(run.retries)} runs fell short"
    diagnostics = Diagnostics(
        method, run.divergences, min(run.ess, most_ess), run.r_hat, len(run.retries), answer_moved=run.answer_moved
    )
    return (
        replace(empty, parameters=roots, stats=stats),
        diagnostics,
        [f"{again}. Before that: {before}."] * bool(run.retries),
    )


def _data_sets(model: Model, draws: int, method: str) -> tuple[Sample, float]:
    """A sample with no parameters yet, and how many of its data sets were drawn independently."""
    tally = model.likelihood.tally
    if model.settings.impact != "hypotheses" or model.likelihood.is_certain:
        return Sample({}, tally.mean[None], np.zeros(draws, dtype=np.int32)), draws
    rng, most = model.settings.rng("hypotheses"), MOST_DATA_SETS.get(method, draws * 2)
    affordable = _MOST_HYPOTHESIS_DRAWS // max(len(tally.uncertain), 10 * tally.matrix.shape[1])
    drawn = tally.draw(min(draws, max(500, affordable)), rng)
    distinct, index = np.unique(drawn, axis=0, return_inverse=True)
    if len(distinct) > most // 2:
        distinct, index = np.unique(drawn[:most], axis=0, return_inverse=True)
    return Sample({}, distinct, rng.permutation(np.resize(index.ravel(), draws))), index.size


def _settled(numbers: Draws) -> Draws:
    return {name: x if np.asarray(x).dtype.kind == "i" else settle(x) for name, x in numbers.items()}


def _by_population(graph: Graph, empty: Sample, near: Draws | None) -> runs.Run:
    cells, rows = graph.model.likelihood, None
    numbers, varying = _settled(graph.numbers(cells.tally.mean)), dict[str, Array]()
    if len(empty.data_sets) > 1:
        each = [_settled(graph.observed(counts)) for counts in (cells.tally.mean, *empty.data_sets)]
        stacked = {name: np.array([own[name] for own in each]) for name in each[0]}
        varying, rows, near = (
            {k: x for k, x in stacked.items() if np.ptp(x, axis=0).any()},
            empty.data_set_of_draw + 1,
            None,
        )
    density, seed = _density(graph, tuple(varying)), derived_seed(graph.model.settings.seed or 0, "population")
    if near is not None and not set(density.outputs) <= set(near) & set(graph.variables):
        near = None
    return runs.by_population(
        density, numbers | varying, len(empty), seed, centre=0 * density.start, near=near, rows=rows
    )


def _without_plants(model: Model, plants: Integrated, empty: Sample, near: Draws | None) -> runs.Run:
    """The fleet's variables by the population sampler, and then each plant's exactly."""
    stated = {f"{name}_{key}": settle(x) for name, law in model.variables.items() for key, x in law.numbers().items()}
    with building, pm.Model(coords=model.coords, model=None, check_bounds=False) as prior:
        for name in model.variables:
            Variables(model.variables, stated).variable(name)
    density, seed = Density(prior, list(model.variables)), derived_seed(model.settings.seed or 0, "population")
    rows, is_certain = empty.data_set_of_draw + 1, len(empty.data_sets) == 1
    run = runs.by_population(
        density,
        {},
        len(empty),
        seed,
        centre=0 * density.start,
        near=near if is_certain and set(model.variables) <= set(near or ()) else None,
        rows=None if is_certain else rows,
        likelihood=plants.log_likelihood,
    )
    drawn = plants.draw_plants({name: x.reshape(-1, *x.shape[2:]) for name, x in run.draws.items()}, rows)
    return replace(run, draws=run.draws | {name: x.reshape(runs.CHAINS, -1, x.shape[1]) for name, x in drawn.items()})


def _by_nuts(graph: Graph, empty: Sample, progress: bool | None) -> runs.Run:
    """One run for each data set. Each gives as many draws as its data set came up."""
    compiled, seed = _compiled(graph, progress), graph.model.settings.seed or 0

    def run(number: int, draws: int, progress: bool | None) -> runs.Run:
        numbers = _settled(graph.numbers(empty.data_sets[number]))
        return runs.by_nuts(compiled, numbers, draws, derived_seed(seed, "nuts", number), progress)

    if len(empty.data_sets) == 1:
        return run(0, len(empty), progress)
    joined, variance = runs.Run({}, 0.0, 1.0), 0.0
    for number in track(range(len(empty.data_sets)), len(empty.data_sets), "Possible data sets", progress):
        places = np.flatnonzero(empty.data_set_of_draw == number)
        one = run(number, max(2000, 2 * len(places)), False)
        for source, target in ((one.draws, joined.draws), (one.stats, joined.stats)):
            for name, chains in source.items():
                flat = chains.reshape(-1, *chains.shape[2:])
                target.setdefault(name, np.empty((1, len(empty), *flat.shape[1:]), dtype=flat.dtype))
                target[name][0, places] = flat[np.arange(len(places)) * len(flat) // len(places)]
        variance += (len(places) / len(empty)) ** 2 / max(min(one.ess, len(places)), 1e-9)
        totals = {
            "divergences": joined.divergences + one.divergences,
            "retries": joined.retries + one.retries,
            "answer_moved": joined.answer_moved or one.answer_moved,
        }
        joined = replace(joined, ess=1 / variance, r_hat=max(joined.r_hat, one.r_hat), **totals)  # type: ignore[arg-type]
    return joined
