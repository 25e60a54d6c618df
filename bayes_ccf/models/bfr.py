"""The binomial failure rate model: Vesely's, with Atwood's lethal shocks, as Kvam sets it out.

Components fail alone at the rate λ. Shocks come at μ, and fail each component with probability p.
Lethal shocks come at ω, and fail them all.

    Q_k = λ [k = 1] + μ p^k (1 - p)^(m - k) + ω [k = m]        n_k ~ Poisson(N_k Q_k)

Groups of all sizes share these four, so no event is mapped.
"""

from bayes_ccf.formulas.arrays import Tensor
from bayes_ccf.models.base import ByCause, Counts, Family, ModelDefinition, Priors, Probability, Rate
from bayes_ccf.priors.distributions import Beta

PARAMETERS = (
    Rate("lambda", "failures of one component alone"),
    Rate("mu", "non-lethal shocks", default=None),
    # As p falls, mu trades off against lambda without bound. So the default prior is on what the data can see.
    Rate("mu_p", "failures of one component by non-lethal shocks, in place of mu"),
    Probability("p", "that a shock fails a component", Beta(2, 2), rivals=(Beta(1, 1), Beta(2, 6), Beta(6, 2))),
    Rate("omega", "lethal shocks"),
)


def basic_events(m: Tensor, k: Tensor, lambda_: Tensor, mu: Tensor, p: Tensor, omega: Tensor) -> ByCause:
    """Q_k in a group of m, by cause. The graph, the estimators, simulation and every result use this."""
    return ByCause(
        independent=lambda_ * (k == 1),
        nonlethal=mu * p**k * (1 - p) ** (m - k),
        lethal=omega * (k == m),
    )


def build(priors: Priors, counts: Counts) -> None:
    lambda_, mu, p = priors.variables("lambda", "mu", "p")
    omega = priors.variable("omega") if counts.has_lethal_shocks else 0 * lambda_
    counts.observe(lambda m, k: basic_events(m, k, lambda_, mu, p, omega))


DEFINITION = ModelDefinition(
    name="bfr",
    title="Binomial failure rate model",
    place=6,
    family=Family.SHOCKS,
    parameters=PARAMETERS,
    build=build,
    headline=("lambda", "mu", "p", "omega"),
    options={"lethal": True},
    why_these_defaults="Jeffreys' rule for each Poisson rate, and a weak Beta that keeps p away from 0 and 1",
    is_compared=True,
)
