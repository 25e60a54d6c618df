"""The rho factor model."""

from bayes_ccf.fitting.bound.factor_priors import DirichletPrior, FactorPrior
from bayes_ccf.fitting.bound.factors import Multiplicity, observe
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.formulas.arrays import normalise, tail_sums
from bayes_ccf.formulas.factors import shares_from_rho
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors.prior import Prior


def build(prior: Variables, data: MappedCounts, m: int) -> None:
    """A share phi_k of a component's failures involves exactly k components, and rho_k involves k or more."""
    phi = prior.variable("phi") if "phi" in prior else normalise(prior.variable("alpha") * data.weights)
    rho = pm.Deterministic("rho", tail_sums(phi), dims=dim("k"))
    observe(prior, data, shares_from_rho(rho, pt), m)


class RhoFactor(Multiplicity):
    name, title, headline, own_key = "rho", "Rho factor model", ("rho",), "phi"
    build = staticmethod(build)

    @staticmethod
    def own_prior(prior: Prior, size: int) -> FactorPrior:
        return DirichletPrior(prior.dirichlet("phi", size), "phi", "phi")
