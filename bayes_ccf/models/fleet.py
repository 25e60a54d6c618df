"""What the partially pooled models share."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.arrays import Array, Tensor
from bayes_ccf.inference import hints
from bayes_ccf.inference.settings import Settings
from bayes_ccf.priors.distributions import Beta, LogNormal

DEFAULT_KAPPA = LogNormal.from_median(100, 20)
DEFAULT_HETEROGENEITY = Beta(1, 4)


def gamma_shape(heterogeneity: Tensor) -> Tensor:
    """Plants' rates have a squared coefficient of variation of twice the heterogeneity."""
    return 0.5 / heterogeneity


def heterogeneity_data(prior: Beta, streams: int | None = None) -> dict[str, Array]:
    numbers, hint = hints.numbers(prior), hints.beta_hint(prior.a, prior.b, wall=False)
    if streams:
        numbers, hint = (np.repeat(values[:, None], streams, axis=1) for values in (numbers, hint))
    return {"heterogeneity_prior": numbers, "heterogeneity_hint": hint}


def plant_numbers(evidence: Evidence, names: Any) -> Array:
    number = {plant: index for index, plant in enumerate(evidence.plants)}
    return np.array([number[name] for name in names], dtype=int)


class Fleet:
    """A problem whose result is for one of its plants, or for a new one."""

    evidence: Evidence
    settings: Settings

    @property
    def plant_number(self) -> int | None:
        return None if self.settings.plant is None else self.evidence.plants.index(self.settings.plant)

    def for_plant(self, plant: str | None) -> Self:
        if plant is not None:
            self.evidence.check_plant(plant)
        chosen = copy.copy(self)
        chosen.settings = replace(self.settings, plant=plant)
        vars(chosen).pop("_estimate", None)
        chosen._choose_plant()
        return chosen

    def _choose_plant(self) -> None:
        """Bring whatever depends on the plant up to date."""

    def plant_rng(self) -> np.random.Generator:
        return self.settings.rng(f"plant {self.settings.plant!r}")
