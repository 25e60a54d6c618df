"""The rho factor model, as Kim and Hong set it out.

rho_k is the share of a component's failures that involve k or more components. So rho_1 = 1 and rho_(m+1) = 0.

    Q_k = (rho_k - rho_(k+1)) Q_total / C(m-1, k-1)        n_k ~ Poisson(N_k Q_k)
"""

from bayes_ccf.formulas.arrays import Tensor, next_order
from bayes_ccf.formulas.factors import sets_containing_one
from bayes_ccf.models.base import ALPHA, SCALE, Counts, Family, ModelDefinition, Priors, Shares

PARAMETERS = (Shares("phi", "rho_k - rho_(k+1): the share that involve exactly k components"), ALPHA, *SCALE)


def basic_events(m: int, rho: Tensor, Q_total: Tensor) -> Tensor:
    """Q_1..Q_m."""
    return Q_total * (rho - next_order(rho)) / sets_containing_one(m)


def build(priors: Priors, counts: Counts) -> None:
    rho, Q_total = priors.variables("rho", "Q_total")
    counts.observe(lambda m: basic_events(m, rho, Q_total))


DEFINITION = ModelDefinition(
    name="rho",
    title="Rho factor model",
    place=4,
    family=Family.FACTORS,
    parameters=PARAMETERS,
    build=build,
    headline=("rho",),
    is_compared=True,
)
