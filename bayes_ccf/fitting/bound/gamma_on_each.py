"""The basic parameter model, with a Gamma prior on each Q_k."""

from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.estimators import by_multiplicity
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound import factor_scale
from bayes_ccf.fitting.bound.base import BoundModel, check_exposed
from bayes_ccf.fitting.bound.factors import FactorModel, generic_rivals
from bayes_ccf.fitting.sample import ClosedForm, Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, normalise
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors.distributions import Gamma
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import ScalarVariable
from bayes_ccf.results.formula import Formula, formula_of
from bayes_ccf.specification import Specification


class GammaOnEach(BoundModel):
    """It is conjugate unless events are mapped, or are treated by their likelihood."""

    likelihood: MappedCounts

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        spec.check_prior_keys(["Q"])
        if not is_absent(evidence) or settings.q_total is not None:
            check_exposed(evidence, settings, "A prior on each Q_k")
        if settings.pooling == "partial":
            raise InputError(
                "Partial pooling needs a prior on alpha for the fleet, not on each Q_k. Choose another prior."
            )
        assert spec.prior is not None
        self.prior = spec.prior.weighted(spec.prior_weight)
        earlier = factor_scale.earlier_tests(self.prior)
        self.likelihood = counts = MappedCounts(
            evidence, self.size, settings.impact, uses_exposure=True, earlier=earlier
        )
        self.weights = counts.weights
        self.exposures = counts.set_exposures(counts.n.sum())
        gammas = self.prior.each("Q", self.size)
        self.shapes, self.rates = np.array([(gamma.shape, gamma.rate) for gamma in gammas]).T
        certain = counts.reported_counts(counts.certain_counts)
        self.variables = {"Q": ScalarVariable(gammas, certain, self.exposures, dims=("k",))}
        if counts.uncertain_events is None and not counts.counts_events_apart:
            self.conjugate = ("Q",)
        counts.set_reach(self.shapes, 0.0)

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return FactorModel.vague_prior(spec)

    def rival_priors(self) -> list[Prior]:
        return generic_rivals(self.prior, self.size)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """The weight of the prior mean in each posterior mean, or of its shape if it has no mean."""
        by_rate = self.rates / (self.rates + self.exposures)
        by_shape = self.shapes / (self.shapes + self.likelihood.n)
        return {f"Q[{k}]": float(share) for k, share in enumerate(np.where(self.rates > 0, by_rate, by_shape), 1)}

    def build(self, priors: Any, likelihood: MappedCounts) -> None:
        counts = Formula()
        self.definition.build(priors, counts)
        likelihood.observe_basic_events(counts.formula(self.size))

    def exact(self, data_sets: Array, draws: int) -> Draws:
        gammas = self.settings.rng("Q").standard_gamma(self.shapes + data_sets, (draws, self.size))
        return {"Q": np.maximum(gammas, 1e-200) / (self.rates + self.likelihood.set_exposures(data_sets.sum(axis=-1)))}

    def closed_form(self) -> ClosedForm:
        if not (self.conjugate and self.likelihood.is_certain):
            return ClosedForm()
        return ClosedForm(basic=list(map(Gamma, self.shapes + self.likelihood.n, self.rates + self.exposures)))

    def _basic_events(self, parameters: Draws) -> Array:
        return formula_of(self.definition, parameters).formula(self.size)

    def derive(self, sample: Sample) -> Draws:
        n = sample.each(self.likelihood.reported_counts(sample.data_sets))
        weights = self.likelihood.weights_after(n.sum(axis=-1))
        return {"n": n} | factors.factors_from_basic(self._basic_events(sample.parameters), weights)

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        return by_multiplicity.estimate(self.definition, self.likelihood, None, self.point_values, level, self.exactly)

    def history(self) -> dict[str, Any]:
        return self.likelihood.history()

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        exact = self.closed_form().basic
        return ({"Q": exact}, True) if exact else super().marginals(sample)

    def log_means(self, parameters: Draws) -> Array:
        return np.log(self.likelihood.means(self._basic_events(parameters)) + TINY)

    def expected_recorded(self, parameters: Draws) -> Array | None:
        if not self.likelihood.counts_events_apart:
            return None
        return self.likelihood.expected_recorded(self._basic_events(parameters))

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        means = self.likelihood.numbers["exposure"] * self._basic_events(sample.parameters)
        recorded = self.expected_recorded(sample.parameters)
        events = float(self.likelihood.n.sum())
        return Expected(normalise(means) * events, events, means.sum(axis=1) if recorded is None else recorded)
