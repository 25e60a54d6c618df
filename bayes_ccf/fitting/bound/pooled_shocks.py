"""Partial pooling of the BFR model. Each plant's rates are Gamma about the fleet's means, and p is common to all."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.fleet import FLEET_Q, IntegratedPlants, PooledModel, gamma_shape
from bayes_ccf.fitting.bound.shocks import ShockModel
from bayes_ccf.fitting.sample import Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor
from bayes_ccf.inference.backend import dim, load, pm
from bayes_ccf.likelihoods.by_size import CountsBySize
from bayes_ccf.likelihoods.plant_sums import FleetRates, PlantSums
from bayes_ccf.results.formula import KnownValues
from bayes_ccf.specification import Specification


def _rough_data(counts: CountsBySize, rate: str) -> tuple[Tensor, Tensor]:
    """Each plant's events and exposure for a rate, if every event had its likeliest cause and p were 1/2."""
    streams = counts.streams
    is_at_an_end = (counts.failed == 1) | ((counts.failed == counts.group_sizes) & counts.has_lethal)
    is_likely_a_shock = ~(is_at_an_end & (counts.cause == Cause.UNKNOWN))
    shock = streams.shock * 0.5**counts.group_sizes * is_likely_a_shock
    exposure = {"lambda": streams.lone, "mu": shock, "omega": streams.lethal}[rate]
    return (counts.numbers["counts"] * (exposure > 0)).sum(axis=-1), exposure.sum(axis=-1)


class PooledShocks(PooledModel, ShockModel):
    prefix = "fleet_"

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.coords["plant"] = evidence.plants
        self.add_heterogeneity(self.rate_names)
        self.turn_to_plant()

    def turn_to_plant(self) -> None:
        self.likelihood = self.likelihood.for_plant(self.plant)
        self.weights = self.likelihood.weights

    def build(self, priors: Any, likelihood: CountsBySize) -> None:
        self.reparameterise(priors)
        means = priors.variables(*(self.prefix + name for name in self.rate_names))
        shapes = gamma_shape(priors.variable("heterogeneity"))
        plant_rates = {"p": priors.variable("p")}
        for stream, (name, mean) in enumerate(zip(self.rate_names, means)):
            transform = load("bayes_ccf.inference.transforms").CubeRoot(*_rough_data(likelihood, name))
            shape = shapes[stream]
            rates = pm.Gamma(f"plant_{name}", shape, shape / mean, dims=dim("plant"), default_transform=transform)
            plant_rates[name] = rates[:, None]
        likelihood.observe(likelihood.streams.expected(self.formula(plant_rates).formula).total)

    def name_more_results(self, priors: Any) -> None:
        means = {name: priors.variable(self.prefix + name) for name in self.rate_names} | {"p": priors.variable("p")}
        priors.derived(FLEET_Q, self.formula(means).by_cause(self.size).total, dims=("k",))

    def _with_fleet_rates(self, parameters: Draws) -> Draws:
        """The fleet's rates, where the prior is on others."""
        values = KnownValues(parameters, trust_derived=False)
        self.reparameterise(values)
        return values.derived_values

    def integrated(self, data_sets: Array) -> IntegratedPlants | None:
        sums = PlantSums.of(self.likelihood, data_sets)
        if sums is None:
            return None

        def fleet(parameters: Draws) -> FleetRates:
            with np.errstate(all="ignore"):
                parameters = parameters | self._with_fleet_rates(parameters)
            means = np.array([parameters[self.prefix + name] for name in self.rate_names])
            return FleetRates(parameters["p"], means, gamma_shape(parameters["heterogeneity"]).T)

        def draw_plants(parameters: Draws, rows: Array) -> Draws:
            drawn = sums.draw(fleet(parameters), rows, self.settings.rng("plants"))
            return {"plant_" + name: rates for name, rates in zip(self.rate_names, drawn)}

        return IntegratedPlants(lambda parameters, rows: sums.log_likelihood(fleet(parameters), rows), draw_plants)

    def _new_plants(self, parameters: Draws, count: int, rng: np.random.Generator) -> Draws:
        """Each rate, as draws x plants."""
        shapes = gamma_shape(parameters["heterogeneity"]).T[..., None]
        return {
            name: parameters[self.prefix + name][:, None] * rng.standard_gamma(shape, (len(shape), count)) / shape
            for name, shape in zip(self.rate_names, shapes)
        }

    def _rates_at(self, parameters: Draws, plant: int) -> Draws:
        return {name: parameters["plant_" + name][:, plant] for name in self.rate_names}

    def complete(self, sample: Sample) -> Draws:
        completed = self._with_fleet_rates(sample.parameters)
        rng = self.plant_rng()
        if "plant_mu" not in sample.parameters:  # These are draws from the prior.
            every_plant = self._new_plants(sample.parameters | completed, len(self.evidence.plants), rng)
            completed |= {"plant_" + name: rates for name, rates in every_plant.items()}
        parameters = sample.parameters | completed
        if self.plant is None:
            return completed | {name: rates[:, 0] for name, rates in self._new_plants(parameters, 1, rng).items()}
        return completed | self._rates_at(parameters, self.plant)

    def derive(self, sample: Sample) -> Draws:
        of_the_fleet = ["heterogeneity", *(self.prefix + name for name in self.rate_names)]
        return super().derive(sample) | {name: sample.parameters[name] for name in of_the_fleet}

    def log_means(self, parameters: Draws) -> Array:
        by_plant = {name: parameters["plant_" + name][..., None] for name in self.rate_names}
        formula = self.formula(by_plant | {"p": parameters["p"][:, None, None]})
        means = self.likelihood.streams.expected(formula.formula).total
        return np.log(means + TINY).reshape(len(means), -1)

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        return super().expected(sample.thinned(max(500, 4_000_000 // len(self.likelihood.order))))

    def cause_chances(self, parameters: Draws, plant: int = 0) -> Array:
        of_one_plant = super().cause_chances
        plants = range(len(self.evidence.plants))
        return np.concatenate([of_one_plant(parameters | self._rates_at(parameters, each), each) for each in plants])

    def causes(self, sample: Sample) -> pd.DataFrame:
        return super().causes(sample.thinned(2000))
