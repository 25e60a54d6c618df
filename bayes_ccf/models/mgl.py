"""The multiple Greek letter model."""

from bayes_ccf.fitting.bound.factor_priors import FactorPrior, LettersPrior
from bayes_ccf.fitting.bound.factors import Multiplicity, observe
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.formulas.arrays import Tensor, normalise, ones_like
from bayes_ccf.formulas.factors import letters_from_shares, shares_from_letters
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors.prior import Prior


def build(prior: Variables, data: MappedCounts, m: int) -> None:
    """A failure that k - 1 or more share is shared by k or more with chance mgl_k: beta, gamma, delta..."""
    greek = letters(prior, data, "alpha")
    mgl = pm.Deterministic("mgl", pt.concatenate([ones_like(greek[:1]), greek]), dims=dim("k"))
    share = shares_from_letters(mgl[1:], pt)  # beta gamma ... mgl_k (1 - mgl_(k+1))
    observe(prior, data, share, m)


def letters(prior: Variables, data: MappedCounts, alpha: str) -> Tensor:
    """The free variables, if the prior is on them. If it is on alpha, they follow from that."""
    if "beta" in prior:
        beta = prior.variable("beta")[None]
        return pt.concatenate([beta, prior.variable("higher_letters")]) if "higher_letters" in prior else beta
    implied = letters_from_shares(normalise(prior.variable(alpha) * data.weights))
    return pt.concatenate([pm.Deterministic("beta", implied[0])[None], implied[1:]])


class MultipleGreekLetter(Multiplicity):
    name, title, headline, own_key = "mgl", "Multiple Greek letter model", ("mgl",), "mgl"
    build = staticmethod(build)

    @staticmethod
    def own_prior(prior: Prior, size: int) -> FactorPrior:
        beta, *higher = prior.each("mgl", size - 1)
        return LettersPrior(beta, higher, "mgl")
