"""Alpha factors by cause. This form is the package's own. It splits the alpha factor model, and keeps its totals.

An event fails k components with chance alpha_k. Given k, its cause is c with chance π_(c|k).

    Q_(k,c) = π_(c|k) w_k alpha_k Q_total / (C(m-1, k-1) Σ w_j alpha_j)        n_(k,c) ~ Poisson(N_k Q_(k,c))

An event that names no cause counts toward the sum over c.
"""

from bayes_ccf.formulas.arrays import Tensor
from bayes_ccf.models import alpha as alpha_model
from bayes_ccf.models.base import ALPHA, SCALE, Counts, Family, ModelDefinition, Priors, Shares

PARAMETERS = (
    ALPHA,
    # Generic data say nothing of a plant's causes. So by default they are equally likely, and worth one event in all.
    Shares("cause", "π_(c|k), for each k: the causes' shares, in the sorted order of their names"),
    *SCALE,
)


def basic_events(m: int, alpha: Tensor, cause_given_k: Tensor, Q_total: Tensor, w: Tensor) -> Tensor:
    """Q_(k,c), as orders x causes."""
    return alpha_model.basic_events(m, alpha, Q_total, w)[..., None] * cause_given_k


def build(priors: Priors, counts: Counts) -> None:
    alpha, cause_given_k, Q_total = priors.variables("alpha", "cause_given_k", "Q_total")
    counts.observe(lambda m: basic_events(m, alpha, cause_given_k, Q_total, counts.weights))


DEFINITION = ModelDefinition(
    name="cause-alpha",
    title="Alpha factor model, by cause",
    place=9,
    family=Family.FACTORS_BY_CAUSE,
    parameters=PARAMETERS,
    build=build,
    headline=("alpha", "cause_share", "complete_share", "cause_alpha"),
    options={"defence": {}},
)
