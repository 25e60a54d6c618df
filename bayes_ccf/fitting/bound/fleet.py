"""What the partially pooled models share."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.formulas.arrays import Array, Draws, Tensor
from bayes_ccf.models.base import HETEROGENEITY, KAPPA, Parameter
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.variables import ScalarVariable

FLEET_Q = "fleet_Q"
"""In a user's graph: Q_1..Q_m at the fleet's means."""
DEFAULTS = {parameter.name: parameter.default for parameter in (KAPPA, HETEROGENEITY)}


def gamma_shape(heterogeneity: Tensor) -> Tensor:
    """Plants' rates have a squared coefficient of variation of twice the heterogeneity."""
    return 0.5 / (heterogeneity + 1e-10)  # With a vaster shape, the density would be rounding error.


class IntegratedPlants(NamedTuple):
    """A graph's plants, integrated out for the sampler. Both take the fleet's variables, and each draw's data set."""

    log_likelihood: Callable[[Draws, Array], Array]
    draw_plants: Callable[[Draws, Array], Draws]


class PooledModel(BoundModel):
    """Its results are for the plant that the settings name, or else for a new plant."""

    @property
    def plant(self) -> int | None:
        return None if self.settings.plant is None else self.evidence.plants.index(self.settings.plant)

    @property
    def plant_events(self) -> float:
        if self.plant is None:
            return 0.0
        likelihood = self.likelihood
        return float((likelihood.seen * (likelihood.order > 0)).reshape(likelihood.shape)[self.plant].sum())

    def for_plant(self, plant: str | None) -> Self:
        chosen = copy.copy(self)
        chosen.settings = replace(self.settings, plant=None if plant is None else self.evidence.check_plant(plant))
        chosen.turn_to_plant()
        return chosen

    @abstractmethod
    def turn_to_plant(self) -> None:
        """Bring whatever depends on the plant up to date with the settings."""

    def plant_rng(self) -> np.random.Generator:
        return self.settings.rng(f"plant {self.settings.plant!r}")

    def integrated(self, data_sets: Array) -> IntegratedPlants | None:
        """If the graph has the plants as variables, and these data let them be integrated out."""
        return None

    def fleet_prior(self, parameter: Parameter) -> Scalar:
        return self.prior.parameters.get(parameter.name, parameter.default)

    def add_heterogeneity(self, rates: list[str]) -> None:
        self.coords["stream"] = rates
        self.variables["heterogeneity"] = ScalarVariable(
            (self.fleet_prior(HETEROGENEITY),) * len(rates), dims=("stream",)
        )

    def rival_entries(self) -> list[dict[str, Any]]:
        parameters = [parameter for parameter in (KAPPA, HETEROGENEITY) if parameter.name in self.variables]
        return super().rival_entries() + [{one.name: rival} for one in parameters for rival in one.rivals]
