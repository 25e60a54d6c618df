"""A user's own PyMC model, known by its draws of Q_1..Q_m."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import Model, Specification
from bayes_ccf.fitting.graph import EXACTLY_FAILED
from bayes_ccf.fitting.sample import Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors.distributions import JEFFREYS_RATE
from bayes_ccf.priors.prior import Prior
from bayes_ccf.simulation.design import SimulationDesign

SOURCE = "your own PyMC model"
NOT_KNOWN = (
    "That needs a model's evidence and prior, and this fit is of your own PyMC model. Use PyMC and ArviZ for it."
)


class DrawnModel(Model):
    name, title, headline, prior_keys = "own", "Your own model", (), ()

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.coords["failed"] = range(self.size + 1)
        self.prior, self.variables = self.vague_prior(spec), {}
        self.likelihood = MappedCounts(evidence, self.size, "average", False, {})
        self.weights = self.likelihood.weights_after(0.0)

    def build(self, prior: Any, data: Any, m: int) -> None:
        raise InputError(NOT_KNOWN)

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return Prior({"Q": JEFFREYS_RATE}, title="your own", source="Stated in the PyMC model")

    @classmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point:
        raise InputError(NOT_KNOWN)

    @classmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        raise InputError(NOT_KNOWN)

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Sample:
        return Sample.of({"Q": np.full((draws, self.size), np.nan)}, self.likelihood.tally.mean)

    def derive(self, sample: Sample) -> Draws:
        """The user's scalar variables too, unless a result has their name."""
        scalars = {name: values for name, values in sample.parameters.items() if values.ndim == 1}
        return (
            scalars
            | factors.factors_from_basic(sample.parameters["Q"], self.weights)
            | self._patterns(sample.parameters)
        )

    def _patterns(self, roots: Draws) -> Draws:
        is_given = EXACTLY_FAILED in roots and roots[EXACTLY_FAILED].shape[1:] == (self.size + 1,)
        return {EXACTLY_FAILED: roots[EXACTLY_FAILED]} if is_given and not self.settings.is_timed else {}

    def exactly(self, draws: Draws) -> Array | None:
        return draws[EXACTLY_FAILED] if EXACTLY_FAILED in draws else super().exactly(draws)

    def log_means(self, roots: Draws) -> Array:
        raise InputError(NOT_KNOWN)

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        return Estimate({})

    def rival_priors(self) -> list[Prior]:
        raise InputError(NOT_KNOWN)

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        raise InputError(NOT_KNOWN)
