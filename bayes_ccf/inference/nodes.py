"""The PyMC variables that the models are built from. Importing this imports PyMC."""

import logging
from collections.abc import Callable
from typing import Any

from bayes_ccf.formulas.arrays import TINY, Tensor
from bayes_ccf.inference.hints import Hint

# On Python 3.11, PyTensor warns of a missing BLAS that none of these models needs.
logging.getLogger("pytensor.link.c.cmodule").addFilter(lambda record: "BLAS" not in record.getMessage())
logging.getLogger("pytensor.tensor.blas").addFilter(lambda record: "BLAS" not in record.getMessage())

import warnings  # noqa: E402

warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")

import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

from bayes_ccf.inference.transforms import CubeRoot, Guided, Sticks  # noqa: E402

__all__ = ["pm", "pt"]

# Each family takes three numbers (see hints.numbers) and an upper bound.
_DRAWS: dict[str, Callable[..., Tensor]] = {
    "gamma": lambda a, b, _, upper, size: pm.Gamma.dist(a, b, size=size),
    "beta": lambda a, b, _, upper, size: upper * pm.Beta.dist(a, b, size=size),
    "lognormal": lambda mu, sigma, mass, upper, size: pt.exp(
        mu - sigma * 2**0.5 * pt.erfcinv(2 * mass * pm.Uniform.dist(0, pt.ones_like(mu), size=size))
    ),
}
_DENSITIES: dict[str, Callable[..., Tensor]] = {
    "gamma": lambda x, a, b, _, upper: a * pt.log(b) - pt.gammaln(a) + (a - 1) * pt.log(x) - b * x,
    "beta": lambda x, a, b, _, upper: beta_density(x / upper, a, b) - pt.log(upper),
    "lognormal": lambda x, mu, sigma, mass, upper: (
        -0.5 * ((pt.log(x) - mu) / sigma) ** 2 - pt.log(x) - pt.log(sigma * mass * 2.5066282746310002)
    ),
}


def beta_density(x: Tensor, a: Tensor, b: Tensor) -> Tensor:
    return (a - 1) * pt.log(x) + (b - 1) * pt.log1p(-x) + pt.gammaln(a + b) - pt.gammaln(a) - pt.gammaln(b)


def dirichlet_density(x: Tensor, a: Tensor) -> Tensor:
    return ((a - 1) * pt.log(x) - pt.gammaln(a)).sum(axis=-1) + pt.gammaln(a.sum(axis=-1))


def scalar(
    name: str,
    family: str,
    numbers: Any,
    hint: Hint | Tensor,
    *,
    upper: Tensor | None = None,
    wall: bool | None = None,
    dims: str | None = None,
) -> Tensor:
    """A Gamma, Beta or lognormal variable that NUTS samples in coordinates shaped by `hint`.

    The hint is a parameter of the variable, so it may depend on other variables.
    """
    transform = Guided(bounded=upper is not None, wall=family != "lognormal" if wall is None else wall)

    def draw(hint: Tensor, upper: Tensor, a: Tensor, b: Tensor, c: Tensor, size: Tensor) -> Tensor:
        return _DRAWS[family](a, b, c, upper, size)

    def density(x: Tensor, hint: Tensor, upper: Tensor, a: Tensor, b: Tensor, c: Tensor) -> Tensor:
        return _DENSITIES[family](x, a, b, c, upper)

    def typical(rv: Tensor, size: Tensor, hint: Tensor, upper: Tensor, *_: Tensor) -> Tensor:
        return transform.backward(pt.zeros_like(hint[0]), size, hint, upper)

    return pm.CustomDist(
        name,
        pt.stack(hint) if isinstance(hint, tuple) else hint,
        pt.as_tensor(1.0 if upper is None else upper, dtype="float64"),
        numbers[0],
        numbers[1],
        numbers[2],
        dist=draw,
        logp=density,
        support_point=typical,
        default_transform=transform,
        class_name=family.capitalize(),
        dims=dims,
    )


def plant_rates(name: str, shape: Tensor, rate: Tensor, rough_mean: Tensor, rough_shape: Tensor) -> Tensor:
    """A Gamma variable for each plant. Its posterior is roughly the Gamma with the mean and shape given."""
    return pm.CustomDist(
        name,
        rough_mean,
        rough_shape,
        shape,
        rate,
        dist=lambda mean, _, a, b, size: pm.Gamma.dist(a, b, size=size),
        logp=lambda x, mean, _, a, b: _DENSITIES["gamma"](x, a, b, None, None),
        support_point=lambda rv, size, mean, *_: mean,
        default_transform=CubeRoot(),
        class_name="Gamma",
        dims="plant",
    )


def dirichlet(name: str, concentration: Tensor, hint: Tensor, dims: str = "k") -> Tensor:
    transform = Sticks()
    return pm.CustomDist(
        name,
        hint,
        concentration,
        dist=lambda hint, a, size: pm.Dirichlet.dist(a, size=size),
        logp=lambda x, hint, a: dirichlet_density(x, a),
        support_point=lambda rv, size, hint, a: transform.backward(pt.zeros_like(hint[0]), size, hint),
        signature="(h,s),(k)->(k)",
        default_transform=transform,
        class_name="Dirichlet",
        dims=dims,
    )


def safe_log(x: Tensor) -> Tensor:
    return pt.log(x + TINY)


def observed(
    name: str, *parameters: Tensor, draw: Any, density: Any, values: Tensor, label: str, **more: Any
) -> Tensor:
    """Counts that may be fractional. New ones are drawn as whole numbers."""

    def draw_floats(*arguments: Tensor) -> Tensor:
        return draw(*arguments).astype("float64")

    return pm.CustomDist(name, *parameters, dist=draw_floats, logp=density, observed=values, class_name=label, **more)


def poisson(name: str, mean: Tensor, values: Tensor, dims: Any = None) -> Tensor:
    return observed(
        name,
        mean,
        draw=lambda mean, size: pm.Poisson.dist(mean, size=size),
        density=lambda n, mean: n * safe_log(mean) - mean - pt.gammaln(n + 1),
        values=values,
        label="Poisson",
        dims=dims,
    )


def _arrangements(n: Tensor) -> Tensor:
    return pt.gammaln(n.sum(axis=-1) + 1) - pt.gammaln(n + 1).sum(axis=-1)


def multinomial(name: str, log_chances: Tensor, values: Tensor, dims: Any = None) -> Tensor:
    """Given the observed total of each row."""

    def draw(total: Tensor, log_chances: Tensor, size: Tensor) -> Tensor:
        return pm.Multinomial.dist(pt.round(total).astype("int64"), pt.special.softmax(log_chances, axis=-1), size=size)

    def density(n: Tensor, total: Tensor, log_chances: Tensor) -> Tensor:
        return (n * log_chances).sum(axis=-1) + _arrangements(n)

    parameters = (values.sum(axis=-1), log_chances)
    more = {"signature": "(),(k)->(k)", "dims": dims}
    return observed(name, *parameters, draw=draw, density=density, values=values, label="Multinomial", **more)


def dirichlet_multinomial(name: str, concentration: Tensor, values: Tensor, dims: Any) -> Tensor:
    def draw(total: Tensor, a: Tensor, size: Tensor) -> Tensor:
        return pm.DirichletMultinomial.dist(pt.round(total).astype("int64"), a, size=size)

    def density(n: Tensor, total: Tensor, a: Tensor) -> Tensor:
        # Empty cells add nothing. Skipping them keeps the vast gradients of a tiny a from cancelling.
        seen = pt.switch(n > 0, a, 1.0)
        cells = (pt.gammaln(seen + n) - pt.gammaln(seen)).sum(axis=-1)
        return cells + pt.gammaln(a.sum(axis=-1)) - pt.gammaln(a.sum(axis=-1) + total) + _arrangements(n)

    parameters = (values.sum(axis=-1), concentration)
    more = {"signature": "(),(k)->(k)", "dims": dims}
    return observed(name, *parameters, draw=draw, density=density, values=values, label="DirichletMultinomial", **more)


def gamma_poisson(name: str, mean: Tensor, shape: Tensor, values: Tensor, dims: Any) -> Tensor:
    def density(n: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
        ways = pt.gammaln(n + shape) - pt.gammaln(shape) - pt.gammaln(n + 1)
        return ways + n * safe_log(mean / shape) - (n + shape) * pt.log1p(mean / shape)

    return observed(
        name,
        mean,
        shape,
        draw=lambda mean, shape, size: pm.NegativeBinomial.dist(mu=mean + TINY, alpha=shape, size=size),
        density=density,
        values=values,
        label="GammaPoisson",
        dims=dims,
    )
