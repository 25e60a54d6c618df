"""The binomial failure rate model: lone failures, non-lethal shocks and lethal shocks."""

from collections.abc import Mapping

from bayes_ccf.formulas.arrays import Array, Tensor, orders

NAMES = ("lambda", "mu", "p", "omega")


def shock_values(named: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    return named["lambda"], named["mu"], named["p"], named.get("omega", 0 * named["lambda"])


def rates_from_shares(q_total: Tensor, shares: Tensor, p: Tensor, lethal: bool) -> dict[str, Tensor]:
    """Q_total = lambda + mu p + omega."""
    found = {"lambda": q_total * shares[..., 0], "mu": q_total * shares[..., 1] / p}
    return found | ({"omega": q_total * shares[..., 2]} if lethal else {})


def named_set_chance(p: Tensor, size: Tensor, order: Tensor) -> Tensor:
    """The chance that one named set of `order` fails, and no other, when each fails with p."""
    return p**order * (1 - p) ** (size - order)


def basic_from_shocks(size: int, lam: Tensor, mu: Tensor, p: Tensor, omega: Tensor) -> Tensor:
    """Q_k = mu p^k (1-p)^(m-k), plus lambda at k = 1, plus omega at k = m."""
    k = orders(size)
    return (
        mu[..., None] * named_set_chance(p[..., None], size, k)
        + lam[..., None] * (k == 1)
        + omega[..., None] * (k == size)
    )


def pair_beta(lam: Array, mu: Array, p: Array, omega: Array) -> Array:
    """The beta factor of a group of two."""
    return (omega + mu * p**2) / (omega + mu * p + lam)
