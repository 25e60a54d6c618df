"""The alpha factor model."""

from bayes_ccf.fitting.bound.factors import Multiplicity, observe
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.formulas.arrays import normalise
from bayes_ccf.likelihoods.mapped import MappedCounts


def build(prior: Variables, data: MappedCounts, m: int) -> None:
    """An event fails k components with chance alpha_k."""
    alpha = prior.variable("alpha")
    share = normalise(alpha * data.weights)  # the weights are 1 under staggered testing, and k if not
    observe(prior, data, share, m)


class AlphaFactor(Multiplicity):
    name, title, headline = "alpha", "Alpha factor model", ("alpha",)
    build = staticmethod(build)
