"""The generalized binomial, or shell, model of Hughes and Dörre.

On each demand the whole group is in environment (shell) i with probability a_i. There each component fails with
probability p_i. The shells are in falling order of p. The first may be the coherent one, which fails all: p_0 = 1.

    P_r = C(m, r) Σ a_i p_i^r (1 - p_i)^(m - r)        n_0..n_m ~ Multinomial(demands, P)

Groups of all sizes share the shells, so no event is mapped.
"""

from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, array_module, log_sum, orders
from bayes_ccf.formulas.shells import lethal_probability
from bayes_ccf.models.base import Counts, Family, ModelDefinition, Pattern, Priors, Probability, Shares
from bayes_ccf.priors.distributions import Beta

PARAMETERS = (
    # By default this is worth half a demand in the coherent shell, one in each harsh shell, and ten in the mildest.
    Shares("shell_weight", "a_i: the share of demands in each shell"),
    Probability("shell_p", "each shell's p", Beta(1, 3), rivals=(Beta(1, 1), Beta(1, 9)), takes_a_list=True),
)


def log_pattern(failed: Array, spared: Array, p: Tensor) -> Tensor:
    """The log of the chance, within one shell, that so many named components fail and so many others are spared."""
    xp = array_module(p)
    return failed * xp.log(p + TINY) + spared * xp.log1p(-p)


def on_demand(failed: Array, spared: Array, a: Tensor, p: Tensor, coherent: Tensor) -> Pattern:
    """The same over all the shells, for a table of outcomes. `a` and `p` leave out the coherent shell."""
    xp = array_module(p)
    in_each = xp.log(a)[..., None, None] + log_pattern(failed, spared, p[..., None, None])
    return Pattern(log_sum(in_each, xp, axis=-3), lethal=coherent)


def basic_events(m: int, a: Tensor, p: Tensor, coherent: Tensor) -> Tensor:
    """Q_1..Q_m: the mildest shell is the independent background, and each harsher one is a shock on top of it."""
    k = orders(m)
    background = p[..., -1:]
    excess = (p[..., :-1] - background) / (1 - background + TINY)
    shocks = a[..., :-1, None] * array_module(p).exp(log_pattern(k, m - k, excess[..., None]))
    lethal = 0.0 if coherent is None else coherent[..., None] * (k == m)
    return shocks.sum(axis=-2) + background * (k == 1) + lethal


def build(priors: Priors, counts: Counts) -> None:
    a, p = priors.variables("shell_weight", "shell_p")
    shells = (a[..., 1:], p[..., 1:], a[..., 0]) if counts.has_lethal_shocks else (a, p, None)
    counts.observe(lambda failed, spared: on_demand(failed, spared, *shells), lambda m: basic_events(m, *shells))


def more_results(m: int, values: Draws) -> Draws:
    """The chance that a complete failure came from the coherent shell, if there is one."""
    if not (values["shell_p"][:, 0] == 1).all():
        return {}
    return {"lethal_probability": lethal_probability(m, values["shell_weight"], values["shell_p"])}


DEFINITION = ModelDefinition(
    name="generalized-binomial",
    title="Generalized binomial model",
    place=7,
    family=Family.SHELLS,
    parameters=PARAMETERS,
    build=build,
    headline=("shell_weight", "shell_p", "lethal_probability"),
    options={"lethal": True, "shells": 3},
    why_these_defaults="Worth about a dozen demands, most of them in the mildest shell; p is flat near 0 and shuns 1",
    is_compared=True,
    more_results=more_results,
)
