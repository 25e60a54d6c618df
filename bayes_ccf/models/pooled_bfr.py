"""Partial pooling of the BFR model: each rate varies between plants as a Gamma, and p is common to all."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.arrays import TINY, Array, Tensor
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.hints import nearest_gamma
from bayes_ccf.inference.problem import Draws, Parts, Sample
from bayes_ccf.inference.settings import Settings
from bayes_ccf.models import bfr_graph, fleet
from bayes_ccf.models.bfr_problem import ShockProblem, shock_values
from bayes_ccf.models.simulation import CAUSES
from bayes_ccf.models.strata import cause_table
from bayes_ccf.priors.prior import Prior

_POOLED = "pooled_"


class PooledShockProblem(fleet.Fleet, ShockProblem):
    prefix = "fleet_"
    rates = tuple(f"{level}_{name}" for level in ("fleet", "plant") for name in ShockProblem.rates)

    def __init__(self, evidence: Evidence, size: int, prior: Prior, settings: Settings, lethal: bool) -> None:
        super().__init__(evidence, size, prior, settings, lethal)
        self.heterogeneity = prior.parameters.get("heterogeneity", fleet.DEFAULT_HETEROGENEITY)
        self.size_of_roots = len(self.rate_priors) * len(evidence.plants)
        self._choose_plant()

    def _choose_plant(self) -> None:
        self._choose_counts(self.plant_number)

    @property
    def plant_events(self) -> float:
        return float(self.counts @ (self.cells.order > 0))

    def counts_of(self, sample: Sample) -> Array:
        number, width = self.plant_number, self.cells.shape[1]
        return self.counts[None] if number is None else sample.counts(slice(number * width, (number + 1) * width))

    def coords(self) -> dict[str, Sequence[Any]]:
        return super().coords() | {"plant": self.evidence.plants, "stream": list(self.rate_priors)}

    def structure(self) -> Hashable:
        return super().structure(), len(self.evidence.plants)

    def data(self, counts: Array, time_unit: float) -> Draws:
        table = counts.reshape(self.cells.shape)
        pooled = bfr_graph.stream_data(self.merged_streams(), table.sum(axis=0), time_unit)
        found = bfr_graph.stream_data(self.cells.streams(table), table, time_unit) | {"observed_counts": table}
        found |= {_POOLED + name: values for name, values in pooled.items()}
        return found | self.prior_data(time_unit) | fleet.heterogeneity_data(self.heterogeneity, len(self.rate_priors))

    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        from bayes_ccf.inference import nodes

        pt = nodes.pt
        guide = {name.removeprefix(_POOLED): values for name, values in data.items() if name.startswith(_POOLED)}
        roots = self.build_rates(data, guide, wall=False)
        numbers, hint = data["heterogeneity_prior"], data["heterogeneity_hint"]
        shapes = fleet.gamma_shape(
            nodes.scalar("heterogeneity", "beta", numbers, hint, upper=1.0, wall=False, dims="stream")
        )
        for index, name in sorted(enumerate(self.rate_priors), key=lambda item: item[1] != "mu"):
            shape = shapes[index]
            rate = shape / roots["fleet_" + name]
            if name == "mu":
                rough = bfr_graph.shock_guess(data, roots["p"], shape, rate)
            else:
                rough = bfr_graph.rival_guess(data, name, roots["p"], roots["plant_mu"], shape, rate)
            roots["plant_" + name] = nodes.plant_rates("plant_" + name, shape, rate, *nearest_gamma(**rough, xp=pt))
        means = bfr_graph.streams_of(data).means(*shock_values(roots, "plant_"))
        nodes.poisson("counts", means, data["observed_counts"], ("plant", "cell"))

    def _new_plant(self, roots: Draws, rng: np.random.Generator) -> Draws:
        shapes = fleet.gamma_shape(roots["heterogeneity"]).T
        return {name: roots["fleet_" + name] * rng.standard_gamma(s) / s for name, s in zip(self.rate_priors, shapes)}

    def complete(self, sample: Sample) -> Draws:
        if self.plant_number is None:
            return self._new_plant(sample.roots, self.plant_rng())
        return {name: sample.roots["plant_" + name][:, self.plant_number] for name in self.rate_priors}

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        roots = super().prior_draws(draws, rng)
        roots["heterogeneity"] = self.heterogeneity.draw(draws * len(self.rate_priors), rng).reshape(draws, -1)
        return roots | self._new_plant(roots, rng)

    def derive(self, sample: Sample) -> Draws:
        fleet_wide = {
            name: values for name, values in sample.roots.items() if name.startswith(("fleet_", "heterogeneity"))
        }
        return super().derive(sample) | fleet_wide

    def _plant_values(self, roots: Draws, number: int) -> tuple[Array, ...]:
        return shock_values({name: roots["plant_" + name][:, number] for name in self.rate_priors} | {"p": roots["p"]})

    def observed_data(self) -> tuple[tuple[str, ...], Array]:
        return ("plant", "cell"), self.cells.table

    def _plant_means(self, roots: Draws, number: int) -> Array:
        return self.all_streams.of_plant(number).means(*self._plant_values(roots, number))

    def cell_means(self, roots: Draws) -> Array:
        """Summed over the fleet. Draws from the prior have no plants, only the fleet's means."""
        if "plant_mu" not in roots:
            return self.merged_streams().means(*shock_values(roots, "fleet_"))
        return np.asarray(sum(self._plant_means(roots, number) for number in range(self.cells.shape[0])))

    def causes(self, sample: Sample) -> pd.DataFrame:
        roots, plants = sample.thinned(2000).roots, range(self.cells.shape[0])
        chances = [self.cause_chances(self.all_streams.of_plant(j), self._plant_values(roots, j)) for j in plants]
        return cause_table(
            self.evidence, self.cells.part_cell, np.concatenate(chances), list(CAUSES), self.cells.strata.size
        )

    def log_prior(self, roots: Draws) -> Array:
        return super().log_prior(roots) + self.heterogeneity.log_kernel(roots["heterogeneity"]).sum(axis=1)

    def log_likelihood(self, roots: Draws) -> Array:
        total = np.zeros(len(roots["p"]))
        for number, counts in enumerate(self.cells.table):
            means = self._plant_means(roots, number)
            total += np.log(means + TINY) @ counts - means.sum(axis=1)
        return total

    def estimate(self, level: float | None = None) -> Estimate:
        """The plant's own, unpooled."""
        if self.plant_number is None or not self.streams.shock.any():
            return Estimate({})
        return super().estimate(level)
