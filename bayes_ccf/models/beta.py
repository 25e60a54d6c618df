"""The beta factor model."""

import numpy as np

from bayes_ccf.fitting.bound.factor_priors import FactorPrior, LettersPrior
from bayes_ccf.fitting.bound.factors import Multiplicity, observe
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.formulas.factors import shares_from_letters
from bayes_ccf.inference.backend import pt
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.models.mgl import letters
from bayes_ccf.priors.distributions import Beta
from bayes_ccf.priors.prior import Prior


def build(prior: Variables, data: MappedCounts, m: int) -> None:
    """A share beta of a component's failures takes the whole group.

    Every multiple failure seen counts as dependent. The higher letters say how many failed, and are not reported.
    """
    greek = letters(prior, data, "event_shares")
    beta, k = greek[0], np.arange(1, m + 1)
    observe(prior, data, shares_from_letters(greek, pt), m, reported=(1 - beta) * (k == 1) + beta * (k == m))


class BetaFactor(Multiplicity):
    name, title, headline, own_key, collapsed = "beta", "Beta factor model", ("beta",), "beta", True
    build = staticmethod(build)

    @staticmethod
    def own_prior(prior: Prior, size: int) -> FactorPrior:
        return LettersPrior(prior.parameters["beta"], [Beta(1, 1)] * (size - 2), "beta")
