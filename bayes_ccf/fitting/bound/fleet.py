"""What the partially pooled models share."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.formulas.arrays import Array, Draws, Tensor
from bayes_ccf.priors.distributions import Beta, LogNormal
from bayes_ccf.priors.variables import ScalarVariable

DEFAULTS = {"kappa": LogNormal.from_median(100, 20), "heterogeneity": Beta(1, 4)}


def gamma_shape(heterogeneity: Tensor) -> Tensor:
    """Plants' rates have a squared coefficient of variation of twice the heterogeneity."""
    return 0.5 / (heterogeneity + 1e-10)  # a vaster shape has a density that is rounding error


class Integrated(NamedTuple):
    """A graph's plants, integrated out by the sampler. Both take the fleet's variables, and each draw's data set."""

    log_likelihood: Callable[[Draws, Array], Array]
    draw_plants: Callable[[Draws, Array], Draws]


class Fleet(Model):
    """Its result is for one of its plants, or for a new one."""

    def integrated(self, data_sets: Array) -> Integrated | None:
        """If the graph has the plants as variables, and these data let them be integrated out."""
        return None

    @property
    def plant(self) -> int | None:
        return None if self.settings.plant is None else self.evidence.plants.index(self.settings.plant)

    @property
    def plant_events(self) -> float:
        cells = self.likelihood
        return (
            0.0
            if self.plant is None
            else float((cells.seen * (cells.order > 0)).reshape(cells.shape)[self.plant].sum())
        )

    def for_plant(self, plant: str | None) -> Self:
        chosen = copy.copy(self)
        chosen.settings = replace(self.settings, plant=None if plant is None else self.evidence.check_plant(plant))
        chosen.choose_plant()
        return chosen

    def choose_plant(self) -> None:
        """Bring whatever depends on the plant up to date."""

    def plant_rng(self) -> np.random.Generator:
        return self.settings.rng(f"plant {self.settings.plant!r}")

    def add_heterogeneity(self, streams: list[str]) -> None:
        self.coords["stream"] = streams
        stated = self.prior.parameters.get("heterogeneity", DEFAULTS["heterogeneity"])
        self.variables["heterogeneity"] = ScalarVariable((stated,) * len(streams), dims=("stream",))
