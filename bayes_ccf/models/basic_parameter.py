"""The basic parameter model: Marshall and Olkin's, for like components.

Each named set of k components fails from one cause with the probability, or at the rate, Q_k.

    n_k ~ Poisson(N_k Q_k)

With a prior on alpha, and not on each Q_k, its posterior is the alpha factor model's.
"""

from bayes_ccf.formulas.arrays import Tensor
from bayes_ccf.models.base import ALPHA, SCALE, Counts, Family, ModelDefinition, Parameter, Priors

PARAMETERS = (Parameter("Q", "each Q_k", ("gamma",), takes_a_list=True), ALPHA, *SCALE)


def basic_events(m: int, Q: Tensor) -> Tensor:
    """Q_1..Q_m are the parameters themselves."""
    return Q


def build(priors: Priors, counts: Counts) -> None:
    Q = priors.variable("Q")
    counts.observe(lambda m: basic_events(m, Q))


DEFINITION = ModelDefinition(
    name="basic-parameter",
    title="Basic parameter model",
    place=5,
    family=Family.FACTORS,
    parameters=PARAMETERS,
    build=build,
    headline=("Q", "alpha"),
    is_compared=True,
)
