"""PyMC's observed variables, extended to the fractional counts that impact vectors give."""

from typing import Any

from bayes_ccf.formulas.arrays import TINY, Tensor, log_rising
from bayes_ccf.inference.backend import pm, pt


def _is_whole(observed: Tensor) -> bool:
    return str(observed.dtype).startswith("int")


def _fractional(label: str, name: str, *parameters: Tensor, draw: Any, **more: Any) -> None:
    """New counts are drawn as whole numbers."""

    def as_floats(*arguments: Tensor) -> Tensor:
        return draw(*arguments).astype("float64")

    pm.CustomDist(name, *parameters, dist=as_floats, class_name=label, **more)


def _total(n: Tensor) -> Tensor:
    return pt.round(n.astype("float64")).astype("int64")


def _arrangements(n: Tensor) -> Tensor:
    return pt.gammaln(n.sum(axis=-1) + 1) - pt.gammaln(n + 1).sum(axis=-1)


def poisson(name: str, mean: Tensor, observed: Tensor, dims: Any) -> None:
    if _is_whole(observed):
        pm.Poisson(name, mean + TINY, observed=observed, dims=dims)
        return
    _fractional(
        "Poisson",
        name,
        mean + TINY,
        draw=lambda mean, size: pm.Poisson.dist(mean, size=size),
        logp=lambda n, mean: n * pt.log(mean) - mean - pt.gammaln(n + 1),
        observed=observed,
        dims=dims,
    )


def multinomial(name: str, chances: Tensor, observed: Tensor, dims: Any, log_chances: Tensor = None) -> None:
    """Given the observed total of each row. `log_chances` is for chances that could underflow."""
    if _is_whole(observed) and log_chances is None:
        pm.Multinomial(name, observed.sum(axis=-1), chances + TINY, observed=observed, dims=dims)
        return
    _fractional(
        "Multinomial",
        name,
        observed.sum(axis=-1),
        pt.log(chances + TINY) if log_chances is None else log_chances,
        draw=lambda total, logs, size: pm.Multinomial.dist(_total(total), pt.special.softmax(logs, axis=-1), size=size),
        logp=lambda n, total, logs: (n * logs).sum(axis=-1) + _arrangements(n),
        signature="(),(k)->(k)",
        observed=observed,
        dims=dims,
    )


def dirichlet_multinomial(name: str, concentration: Tensor, observed: Tensor, dims: Any) -> None:
    def density(n: Tensor, total: Tensor, a: Tensor) -> Tensor:
        # Empty cells add nothing. Skipping them keeps the vast gradients of a tiny a from cancelling.
        cells = pt.switch(n > 0, log_rising(a, n, pt), 0.0).sum(axis=-1)
        return cells - log_rising(a.sum(axis=-1), total, pt) + _arrangements(n)

    _fractional(
        "DirichletMultinomial",
        name,
        observed.sum(axis=-1),
        concentration + TINY**0.5,
        draw=lambda total, a, size: pm.DirichletMultinomial.dist(_total(total), a, size=size),
        logp=density,
        signature="(),(k)->(k)",
        observed=observed,
        dims=dims,
    )


def gamma_poisson(name: str, mean: Tensor, shape: Tensor, observed: Tensor, dims: Any) -> None:
    def density(n: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
        ways = log_rising(shape, n, pt) - pt.gammaln(n + 1)
        return ways + n * pt.log(mean / shape) - (n + shape) * pt.log1p(mean / shape)

    _fractional(
        "GammaPoisson",
        name,
        mean + TINY**0.5,
        shape,
        draw=lambda mean, shape, size: pm.NegativeBinomial.dist(mu=mean, alpha=shape, size=size),
        logp=density,
        observed=observed,
        dims=dims,
    )
