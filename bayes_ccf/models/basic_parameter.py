"""The basic parameter (Marshall-Olkin) model."""

from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound.base import Model, Specification, check_exposed
from bayes_ccf.fitting.bound.factors import Multiplicity
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.fitting.sample import ClosedForm, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, normalise
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.models import alpha
from bayes_ccf.priors.distributions import Gamma
from bayes_ccf.priors.variables import ScalarVariable


def build(prior: Variables, data: MappedCounts, m: int) -> None:
    """Each named set of k components fails from one cause with probability, or at rate, Q_k."""
    Q = prior.variable("Q")
    data.observe_basic(Q)  # n_k ~ Poisson(N_k Q_k)


class BasicParameter(Multiplicity):
    """With a prior on alpha, this is the alpha model."""

    name, title, headline, own_key = "basic-parameter", "Basic parameter model", ("Q", "alpha"), "Q"
    build = staticmethod(alpha.build)

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        if not evidence.exposure and self.q_total is None:
            self.notes.append("Q_k needs a scale, so only factors are reported. Give an exposure or `q_total=`.")

    @classmethod
    def variant(cls, spec: Specification) -> type[Model]:
        return GammaOnEach if spec.prior and "Q" in spec.prior.parameters else cls


class GammaOnEach(BasicParameter):
    build = staticmethod(build)

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        Model.__init__(self, spec, evidence, settings)
        spec.check_keys(["Q"])
        if not is_absent(evidence) or settings.q_total is not None:
            check_exposed(evidence, settings, "A prior on each Q_k")
        if settings.pooling == "partial":
            raise InputError(
                "Partial pooling needs a prior on alpha for the fleet, not on each Q_k. Choose another prior."
            )
        assert spec.prior is not None
        self.prior, self.q_total = spec.prior.weighted(spec.prior_weight), None
        self.likelihood = cells = self.make_cells()
        self.weights, self.exposures = cells.weights_after(cells.n.sum()), cells.set_exposures(cells.n.sum())
        gammas = self.prior.each("Q", self.size)
        self.shape, self.rates = np.array([(gamma.shape, gamma.rate) for gamma in gammas]).T
        self.variables = {"Q": ScalarVariable(gammas, cells.own(cells.sure), self.exposures, dims=("k",))}
        self.conjugate = ("Q",) if cells.mixtures is None and not cells.counts_events_apart else ()
        cells.set_reach(self.shape, 0.0)

    def exact(self, counts: Array, draws: int) -> Draws:
        gammas = self.settings.rng("Q").standard_gamma(self.shape + counts, (draws, self.size))
        return {"Q": np.maximum(gammas, 1e-200) / (self.rates + self.likelihood.set_exposures(counts.sum(axis=-1)))}

    def derive(self, sample: Sample) -> Draws:
        n = sample.each(self.likelihood.own(sample.data_sets))
        return {"n": n} | factors.factors_from_basic(
            sample.parameters["Q"], self.likelihood.weights_after(n.sum(axis=-1))
        )

    def event_shares(self, roots: Draws, weights: Array | None) -> Array:
        return normalise(roots["Q"] * self.likelihood.given["exposure"])

    def expected_total(self, roots: Draws) -> Array | None:
        return roots["Q"] @ self.likelihood.given.get("recorded_exposure", self.exposures)

    def log_means(self, roots: Draws) -> Array:
        return np.log(self.likelihood.means(roots["Q"]) + TINY)

    def exact_means(self, sample: Sample) -> dict[str, float]:
        return {}

    def closed_form(self) -> ClosedForm:
        gammas = map(Gamma, self.shape + self.likelihood.n, self.rates + self.exposures)
        return ClosedForm(basic=list(gammas) if self.likelihood.is_certain and self.conjugate else None)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """The weight of the prior mean in each posterior mean, or of its shape if it has no mean."""
        by_rate, by_shape = self.rates / (self.rates + self.exposures), self.shape / (self.shape + self.likelihood.n)
        return {f"Q[{k}]": float(share) for k, share in enumerate(np.where(self.rates > 0, by_rate, by_shape), 1)}

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        exact = self.closed_form().basic
        return {"Q": exact or self.variables["Q"].fitted(sample.parameters["Q"])}, exact is not None
