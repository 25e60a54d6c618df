"""The alpha factor model, in the form of the US NRC's tables, with the staggered tests of Kim and Hong.

alpha_k is the expected share of recorded events in which k of the m components fail.

    Q_k = w_k alpha_k Q_total / (C(m-1, k-1) Σ w_j alpha_j)        n_k ~ Poisson(N_k Q_k)

The weight w_k is k if the group is tested together, and 1 if the tests are staggered.
"""

from bayes_ccf.formulas.arrays import Tensor, normalise
from bayes_ccf.formulas.factors import sets_containing_one
from bayes_ccf.models.base import ALPHA, SCALE, Counts, Family, ModelDefinition, Priors

PARAMETERS = (ALPHA, *SCALE)


def basic_events(m: int, alpha: Tensor, Q_total: Tensor, w: Tensor) -> Tensor:
    """Q_1..Q_m."""
    return Q_total * normalise(w * alpha) / sets_containing_one(m)


def build(priors: Priors, counts: Counts) -> None:
    alpha, Q_total = priors.variables("alpha", "Q_total")
    counts.observe(lambda m: basic_events(m, alpha, Q_total, counts.weights))


DEFINITION = ModelDefinition(
    name="alpha",
    title="Alpha factor model",
    place=1,
    family=Family.FACTORS,
    parameters=PARAMETERS,
    build=build,
    headline=("alpha",),
    is_compared=True,
)
