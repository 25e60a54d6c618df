"""The multiple Greek letter model, as Kim and Hong set it out.

mgl_k is the chance that a failure which k - 1 or more components share is shared by k or more. So mgl_2 is beta, mgl_3
is gamma and mgl_4 is delta. By convention mgl_1 = 1 and mgl_(m+1) = 0.

    Q_k = mgl_1 ... mgl_k (1 - mgl_(k+1)) Q_total / C(m-1, k-1)        n_k ~ Poisson(N_k Q_k)
"""

from bayes_ccf.formulas.arrays import Tensor, array_module, next_order
from bayes_ccf.formulas.factors import sets_containing_one
from bayes_ccf.models.base import ALPHA, SCALE, Counts, Family, ModelDefinition, Priors, Probability

PARAMETERS = (Probability("mgl", "each Greek letter", takes_a_list=True), ALPHA, *SCALE)


def basic_events(m: int, mgl: Tensor, Q_total: Tensor) -> Tensor:
    """Q_1..Q_m."""
    shared_by_k_or_more = array_module(mgl).cumprod(mgl, axis=-1)
    return Q_total * shared_by_k_or_more * (1 - next_order(mgl)) / sets_containing_one(m)


def build(priors: Priors, counts: Counts) -> None:
    mgl, Q_total = priors.variables("mgl", "Q_total")
    counts.observe(lambda m: basic_events(m, mgl, Q_total))


DEFINITION = ModelDefinition(
    name="mgl",
    title="Multiple Greek letter model",
    place=3,
    family=Family.FACTORS,
    parameters=PARAMETERS,
    build=build,
    headline=("mgl",),
    is_compared=True,
)
