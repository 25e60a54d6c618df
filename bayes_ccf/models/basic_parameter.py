"""The basic parameter (Marshall-Olkin) model."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, normalise
from bayes_ccf.inference import hints
from bayes_ccf.inference.problem import REPORTED, Draws, Parts, Problem, Sample, add_mixtures
from bayes_ccf.inference.settings import Settings
from bayes_ccf.inference.summary import closed_form
from bayes_ccf.models.base import check_exposed
from bayes_ccf.models.counted import CountedProblem, add_reported_from_basic
from bayes_ccf.models.factor_models import MultiplicityModel
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Gamma, is_proper
from bayes_ccf.priors.prior import Prior


class BasicParameter(MultiplicityModel):
    """Q_k is the probability or rate that one named set of k fails from one cause.

    Prior: a Dirichlet on `alpha`, or a Gamma on each `Q`, which needs an exposure.
    """

    name, _title, _headline = "basic-parameter", "Basic parameter model", ("Q", "alpha")
    _own_key = "Q"

    def _prepare(self, evidence: Evidence, size: int, prior: Prior | None, settings: Settings) -> Problem:
        if prior is None or "Q" not in prior.parameters:
            problem = super()._prepare(evidence, size, prior, settings)
            if not evidence.exposure and getattr(problem, "q_total", None) is None:
                problem.notes.append("Q_k needs a scale, so only factors are reported. Give an exposure or --q-total.")
            return problem
        self._check_keys(prior, ["Q"])
        check_exposed(evidence, settings, "A prior on each Q_k")
        if settings.pooling == "partial":
            raise InputError(
                "Partial pooling needs a prior on alpha for the fleet, not on each Q_k. Choose another prior."
            )
        return GammaProblem(evidence, size, prior.weighted(self.prior_weight), settings)


class GammaProblem(CountedProblem):
    parts = rates = ("Q",)

    def __init__(self, evidence: Evidence, size: int, prior: Prior, settings: Settings) -> None:
        super().__init__(evidence, size, prior, settings)
        self.gammas: tuple[Gamma, ...] = prior.each("Q", size)
        self.shape, self.rate = np.array([(gamma.shape, gamma.rate) for gamma in self.gammas]).T
        self.exact_parts = self.parts if self.mixtures is None else ()
        self.time_unit, self.exposures = self.amount, self.set_exposures(self.counts.sum())

    def exact(self, part: str, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        gammas = np.maximum(rng.standard_gamma(self.shape + counts, (draws, self.size)), 1e-200)
        return {"Q": gammas / (self.rate + self.set_exposures(counts.sum(axis=-1)))}

    def structure(self) -> Hashable:
        return self.size

    def data(self, counts: Array, time_unit: float) -> Draws:
        exposures, rate = self.set_exposures(counts.sum()) / time_unit, self.rate / time_unit
        found = self.split(counts)
        return found | {
            "Q_prior": np.array([self.shape, np.where(rate > 0, rate, hints.STAND_IN * exposures), self.shape * 0]),
            "Q_hint": np.array(hints.gamma_hint(self.shape + found["observed_counts"], rate + exposures)),
            "exposure": exposures,
        }

    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        from bayes_ccf.inference import nodes

        q = nodes.scalar("Q", "gamma", data["Q_prior"], data["Q_hint"], dims="k")
        nodes.poisson("counts", q * data["exposure"], data["observed_counts"], "k")
        add_mixtures(data, q * data["exposure"])
        if REPORTED in parts:
            add_reported_from_basic(self.size, q, self.weights)

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        columns = [gamma.draw(draws, rng) if is_proper(gamma) else np.full(draws, np.nan) for gamma in self.gammas]
        return {"Q": np.stack(columns, axis=1)}

    def derive(self, sample: Sample) -> Draws:
        counts = sample.counts()
        return {"n": counts} | factors.factors_from_basic(sample.roots["Q"], self.weights_after(counts.sum(axis=-1)))

    def event_shares(self, sample: Sample) -> Array:
        return normalise(sample.roots["Q"] * self.exposures)

    def expected_total(self, sample: Sample) -> Array | None:
        return sample.roots["Q"] @ self.exposures

    def exact_basic(self) -> list[Gamma] | None:
        if self.settings.impact != "average" and len(self.tally.uncertain):
            return None
        return list(map(Gamma, self.shape + self.counts, self.rate + self.exposures))

    def closed_forms(self) -> dict[str, dict[str, float]]:
        return {f"Q[{k}]": closed_form(gamma) for k, gamma in enumerate(self.exact_basic() or (), 1)}

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """The weight of the prior mean in each posterior mean, or of its shape if it has no mean."""
        shares = np.where(
            self.rate > 0, self.rate / (self.rate + self.exposures), self.shape / (self.shape + self.counts)
        )
        return {f"Q[{k}]": float(share) for k, share in enumerate(shares, 1)}

    def as_prior(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Any], bool]:
        exact = self.exact_basic()
        return (
            {"Q": exact or [fitting.fit_gamma(q) for q in sample.roots["Q"].T]},
            self.history(),
            exact is not None,
        )

    def log_prior(self, roots: Draws) -> Array:
        return np.log(roots["Q"] + TINY) @ self.shape - roots["Q"] @ self.rate

    def log_likelihood(self, roots: Draws) -> Array:
        means = roots["Q"] * self.exposures
        return self.count_terms(np.log(means + TINY)) - means.sum(axis=1)
