"""The samplers, run on a bound model's graph. `empty` is always a sample that has only each draw's data set."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.fitting.bound.fleet import IntegratedPlants
from bayes_ccf.fitting.graph import Graph, GraphPriors
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import Array, Draws, settle
from bayes_ccf.inference import runs
from bayes_ccf.inference.backend import building, pm
from bayes_ccf.inference.density import Density
from bayes_ccf.inference.nuts import Compiled, in_coordinates
from bayes_ccf.priors.variables import joint_coordinates
from bayes_ccf.progress import track
from bayes_ccf.seeds import derived_seed

_MOST_CACHED = 64

cache: dict[Hashable, Any] = {}
"""Densities and compiled models by their graph's structure, so that a sweep or a batch builds each once."""


def _cached(key: Hashable, make: Callable[[], Any]) -> Any:
    with building:
        if key not in cache:
            if len(cache) >= _MOST_CACHED:
                del cache[next(iter(cache))]
            cache[key] = make()
        return cache[key]


def density_of(graph: Graph, per_point: tuple[str, ...] = ()) -> Density:
    """`per_point` names the numbers that differ between the data sets."""

    def make() -> Density:
        model = graph.for_sampling()
        return Density(model, [rv.name for rv in model.free_RVs], per_point)

    return _cached((graph.structure(), per_point), make)


def _compiled(graph: Graph, progress: bool | None) -> Compiled:
    joint = joint_coordinates(graph.variables)

    def make() -> Compiled:
        model = graph.for_sampling()
        free = [rv.name for rv in model.free_RVs]
        if joint is not None:
            return Compiled(in_coordinates(model, list(graph.variables), joint), free, {}, progress)
        return Compiled(
            model, free, {name: graph.variables[name].typical() for name in graph.variables if name in free}, progress
        )

    return _cached((graph.structure(), "nuts", joint and joint.powers.tobytes()), make)


def _settled(numbers: Draws) -> Draws:
    return {
        name: values if np.asarray(values).dtype.kind == "i" else settle(values) for name, values in numbers.items()
    }


def _seed(graph: Graph, *labels: object) -> int:
    return derived_seed(graph.model.settings.seed or 0, *labels)


def by_population(graph: Graph, empty: Sample) -> runs.SamplerRun:
    numbers = _settled(graph.numbers())
    varying: dict[str, Array] = {}
    rows = None
    if len(empty.data_sets) > 1:
        # Row 0 is the average data set, which the populations are tempered to before each point takes its own.
        data_sets = (graph.model.likelihood.tally.mean, *empty.data_sets)
        by_data_set = [_settled(graph.data_numbers(data_set)) for data_set in data_sets]
        stacked = {name: np.array([one[name] for one in by_data_set]) for name in by_data_set[0]}
        varying = {name: values for name, values in stacked.items() if np.ptp(values, axis=0).any()}
        rows = empty.data_set_of_draw + 1
    density = density_of(graph, tuple(varying))
    seed = _seed(graph, "population")
    return runs.by_population(density, numbers | varying, len(empty), seed, centre=0 * density.start, rows=rows)


def without_plants(graph: Graph, plants: IntegratedPlants, empty: Sample) -> runs.SamplerRun:
    """The fleet's variables by the population sampler, and then each plant's exactly."""
    variables = graph.variables
    with building, pm.Model(coords=graph.model.coords, model=None, check_bounds=False) as prior:
        GraphPriors(variables, _settled(graph.prior_numbers())).variables(*variables)
    density = Density(prior, list(variables))
    rows = empty.data_set_of_draw + 1
    is_certain = len(empty.data_sets) == 1
    run = runs.by_population(
        density,
        {},
        len(empty),
        _seed(graph, "population"),
        centre=0 * density.start,
        rows=None if is_certain else rows,
        likelihood=plants.log_likelihood,
    )
    drawn = plants.draw_plants(runs.joined(run.draws), rows)
    as_chains = {name: rates.reshape(runs.CHAINS, -1, rates.shape[1]) for name, rates in drawn.items()}
    return replace(run, draws=run.draws | as_chains)


def by_nuts(graph: Graph, empty: Sample, progress: bool | None) -> runs.SamplerRun:
    """One run for each data set. Each gives as many draws as its data set came up."""
    compiled = _compiled(graph, progress)

    def run_for(number: int, draws: int, progress: bool | None) -> runs.SamplerRun:
        numbers = _settled(graph.numbers(empty.data_sets[number]))
        return runs.by_nuts(compiled, numbers, draws, _seed(graph, "nuts", number), progress)

    if len(empty.data_sets) == 1:
        return run_for(0, len(empty), progress)
    whole = runs.SamplerRun({}, ess=0.0, r_hat=1.0)
    variance = 0.0
    for number in track(range(len(empty.data_sets)), len(empty.data_sets), "Possible data sets", progress):
        places = np.flatnonzero(empty.data_set_of_draw == number)
        run = run_for(number, max(2000, 2 * len(places)), False)
        _deal_out(run.draws, whole.draws, places, len(empty))
        _deal_out(run.stats, whole.stats, places, len(empty))
        variance += (len(places) / len(empty)) ** 2 / max(min(run.ess, len(places)), 1e-9)
        whole = replace(
            whole,
            ess=1 / variance,
            r_hat=max(whole.r_hat, run.r_hat),
            divergences=whole.divergences + run.divergences,
            retries=whole.retries + run.retries,
            answer_moved=whole.answer_moved or run.answer_moved,
        )
    return whole


def _deal_out(chains: Draws, target: Draws, places: Array, draws: int) -> None:
    """Put evenly spaced draws of the chains at these places of one long chain."""
    for name, values in runs.joined(chains).items():
        target.setdefault(name, np.empty((1, draws, *values.shape[1:]), dtype=values.dtype))
        target[name][0, places] = values[np.arange(len(places)) * len(values) // len(places)]
