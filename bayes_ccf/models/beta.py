"""The beta factor model, estimated as by Kim and Hong: every multiple failure counts as a dependent one.

A share beta of a component's failures takes the whole group, and the rest take that component alone.

    Q_1 = (1 - beta) Q_total        Q_m = beta Q_total        the other Q_k are 0

Real events can fail some but not all. For the likelihood, the dependent part is spread over k = 2..m by the higher
Greek letters. They are uniform, or follow from a prior on alpha, and are not reported.
"""

from bayes_ccf.formulas.arrays import Tensor, orders
from bayes_ccf.models.base import ALPHA, SCALE, Counts, Family, ModelDefinition, Parameter, Priors

PARAMETERS = (
    Parameter("beta", "the share of a component's failures that are dependent", ("beta", "lognormal"), upper=1.0),
    ALPHA,
    *SCALE,
)


def basic_events(m: int, beta: Tensor, Q_total: Tensor) -> Tensor:
    """Q_1..Q_m."""
    k = orders(m)
    return Q_total * ((1 - beta) * (k == 1) + beta * (k == m))


def build(priors: Priors, counts: Counts) -> None:
    beta, Q_total = priors.variables("beta", "Q_total")
    counts.observe(lambda m: basic_events(m, beta, Q_total))


DEFINITION = ModelDefinition(
    name="beta",
    title="Beta factor model",
    place=2,
    family=Family.FACTORS,
    parameters=PARAMETERS,
    build=build,
    headline=("beta",),
    is_compared=True,
    lumps_multiple_failures=True,
)
