"""Partial pooling of the binomial failure rate model."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import Specification
from bayes_ccf.fitting.bound.fleet import Fleet, Integrated, gamma_shape
from bayes_ccf.fitting.graph import FLEET_Q, Variables
from bayes_ccf.fitting.sample import Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.arrays import TINY, Array, Draws
from bayes_ccf.formulas.shocks import basic_from_shocks, shock_values
from bayes_ccf.inference.backend import load, pm
from bayes_ccf.likelihoods.by_size import CountsBySize
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.likelihoods.plant_sums import FleetRates, PlantSums
from bayes_ccf.models.bfr import BinomialFailureRate, rates


def build(prior: Variables, data: CountsBySize, m: int) -> None:
    """Each rate varies between plants as a Gamma about the fleet's mean. p is common to all."""
    p = prior.variable("p")
    means = rates(prior, p, of="fleet_")
    shape = gamma_shape(prior.variable("heterogeneity"))
    own = []
    for i, name in enumerate(["lambda", "mu", "omega"][: prior.count("heterogeneity")]):
        transform = load("bayes_ccf.inference.transforms").CubeRoot(*data.roughly(name))
        own.append(
            pm.Gamma(f"plant_{name}", shape[i], shape[i] / means[i], dims=dim("plant"), default_transform=transform)
        )
    alone, shocks, lethal = (*own, 0 * own[0])[:3]
    data.observe(data.streams.means(alone, shocks, p, lethal))


class PooledBinomialFailureRate(Fleet, BinomialFailureRate):
    build = staticmethod(build)
    prefix = "fleet_"

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.coords["plant"] = evidence.plants
        self.add_heterogeneity(self.rate_names)

    def name_more_results(self, graph: Any) -> None:
        rates = {name: graph["fleet_" + name] for name in self.rate_names} | {"p": graph["p"]}
        pm.Deterministic(FLEET_Q, basic_from_shocks(self.size, *shock_values(rates)), dims=dim("k"))

    def choose_plant(self) -> None:
        self.weights = self.likelihood.weights_of(self.plant)

    def integrated(self, data_sets: Array) -> Integrated | None:
        sums = PlantSums.of(self.likelihood, data_sets)
        if sums is None:
            return None

        def fleet(roots: Draws) -> FleetRates:
            with np.errstate(all="ignore"):
                roots = roots | BinomialFailureRate.complete(self, Sample.of(roots, data_sets[0]))
            means = np.array([roots["fleet_" + name] for name in self.rate_names])
            return FleetRates(roots["p"], means, gamma_shape(roots["heterogeneity"]).T)

        def plants(roots: Draws, rows: Array) -> Draws:
            drawn = sums.draw(fleet(roots), rows, self.settings.rng("plants"))
            return {"plant_" + name: x for name, x in zip(self.rate_names, drawn)}

        return Integrated(lambda roots, rows: sums.log_likelihood(fleet(roots), rows), plants)

    def _new_plants(self, roots: Draws, count: int, rng: np.random.Generator) -> Draws:
        shapes = gamma_shape(roots["heterogeneity"]).T[..., None]
        return {
            name: roots["fleet_" + name][:, None] * rng.standard_gamma(shape, (len(shape), count)) / shape
            for name, shape in zip(self.rate_names, shapes)
        }

    def _of_plant(self, roots: Draws, plant: int) -> Draws:
        return {name: roots["plant_" + name][:, plant] for name in self.rate_names}

    def complete(self, sample: Sample) -> Draws:
        found = super().complete(sample)
        roots, rng = sample.parameters | found, self.plant_rng()
        if "plant_mu" not in roots:  # draws from the prior
            found |= {"plant_" + name: x for name, x in self._new_plants(roots, len(self.evidence.plants), rng).items()}
        if self.plant is None:
            return found | {name: x[:, 0] for name, x in self._new_plants(roots, 1, rng).items()}
        return found | self._of_plant(roots | found, self.plant)

    def derive(self, sample: Sample) -> Draws:
        fleet_wide = ["heterogeneity", *("fleet_" + name for name in self.rate_names)]
        return super().derive(sample) | {name: sample.parameters[name] for name in fleet_wide}

    def log_means(self, roots: Draws) -> Array:
        alone, shocks, lethal = (roots.get("plant_" + name, np.zeros(1)) for name in ("lambda", "mu", "omega"))
        return np.log(self.likelihood.streams.means(alone, shocks, roots["p"][:, None], lethal) + TINY).reshape(
            len(alone), -1
        )

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        return super().expected(sample.thinned(max(500, 4_000_000 // len(self.likelihood.order))))

    def cause_chances(self, roots: Draws, plant: int = 0) -> Array:
        own = super().cause_chances
        return np.concatenate([own(roots | self._of_plant(roots, j), j) for j in range(len(self.evidence.plants))])

    def causes(self, sample: Sample) -> pd.DataFrame:
        return super().causes(sample.thinned(2000))
