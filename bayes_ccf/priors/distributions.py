"""Distributions as validated, immutable values.

Beside what users call, the three scalar distributions share these methods for the rest of the package:

- `mass_below(cut)` and `mean_below(cut)`: the probability below a cut, and the mean of what lies below it.
- `weighted(weight)`: the distribution with the same mean that is worth `weight` times as much evidence.
- `link(x)`: x on an unbounded scale, which is the logit for a Beta and otherwise the log. `link_variance` is the
  distribution's variance on that scale, and `log_kernel(x)` its log density there, up to a constant.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_ccf.errors import InputError, check_number, check_numbers
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array, log_gamma_draws, softmax
from bayes_ccf.priors import quantiles, views

Z95 = float(special.ndtri(0.95))
_SMALLEST_SHAPE = 1e-12
_LARGEST = 1e30


def _set(value: object, **checked: Any) -> None:
    """Store checked fields on a frozen dataclass."""
    for name, number in checked.items():
        object.__setattr__(value, name, number)


_INTERNAL = (
    "draw", "link", "link_variance", "log_density", "log_kernel", "marginal", "mass_below", "scaled", "to_dict",
    "vector", "weighted",
)  # fmt: skip
"""The methods that are for the rest of the package, which tab completion leaves out."""


class _Distribution:
    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in _INTERNAL]


class _ScalarView(_Distribution, ABC):
    """What a user may ask of a distribution of one number, and how a notebook shows it."""

    @abstractmethod
    def quantile(self, q: Any) -> Array:
        """Give the value below which the distribution has this much probability.

        Parameters
        ----------
        q : float or array
            From 0 to 1.

        Returns
        -------
        float or array

        Examples
        --------
        >>> round(float(ccf.Beta(1, 1).quantile(0.95)), 6)
        0.95
        """

    @abstractmethod
    def mean_below(self, cut: float) -> float:
        """Give the mean of the distribution once it is cut off, as a lognormal for a probability is at 1.

        Parameters
        ----------
        cut : float
            The greatest value that is kept.

        Returns
        -------
        float

        Examples
        --------
        >>> round(ccf.Beta(1, 1).mean_below(0.5), 6)
        0.25
        """

    def _repr_html_(self: Any) -> str:
        return views.view(str(self), [[statistics(self)]] if is_proper(self) else [])


@dataclass(frozen=True)
class Beta(_ScalarView):
    """A Beta distribution, for a probability or a share. Its mean is a / (a + b).

    Parameters
    ----------
    a, b : float
        The shapes, above 0. As a prior, it is worth `a` failures and `b` successes.

    Attributes
    ----------
    mean, sd : float
        The mean and the standard deviation.

    Examples
    --------
    >>> ccf.Beta(1, 19).mean
    0.05
    """

    a: float
    b: float
    family: ClassVar[str] = "beta"

    def __post_init__(self) -> None:
        _set(self, **{name: check_number(name, getattr(self, name), _SMALLEST_SHAPE, _LARGEST) for name in "ab"})

    @classmethod
    def from_quantiles(cls, *, p05: float | None = None, p50: float | None = None, p95: float | None = None) -> "Beta":
        """The Beta that has two stated percentiles.

        Parameters
        ----------
        p05, p50, p95 : float, optional
            The 5th percentile, the median and the 95th percentile, between 0 and 1. Give exactly two.

        Returns
        -------
        Beta
            The one distribution of this family that has both.

        Examples
        --------
        >>> beta = ccf.Beta.from_quantiles(p05=0.01, p95=0.10)
        >>> beta.quantile([0.05, 0.95]).round(6).tolist()
        [0.01, 0.1]
        """
        return cls(*quantiles.beta_shapes(*quantiles.two_percentiles(p05, p50, p95, is_probability=True)))

    @property
    def mean(self) -> float:
        return self.a / (self.a + self.b)

    @property
    def sd(self) -> float:
        return math.sqrt(self.a * self.b / (self.a + self.b + 1)) / (self.a + self.b)

    def quantile(self, q: Any) -> Array:
        return special.betaincinv(self.a, self.b, q)

    def mass_below(self, cut: float) -> float:
        return float(special.betainc(self.a, self.b, min(cut, 1.0)))

    def mean_below(self, cut: float) -> float:
        kept = self.mass_below(cut)
        return self.mean * float(special.betainc(self.a + 1, self.b, min(cut, 1.0))) / kept if kept else cut

    def log_density(self, x: Array) -> Array:
        return special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x) - special.betaln(self.a, self.b)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.clip(rng.beta(self.a, self.b, count), TINY, NEARLY_ONE)

    def weighted(self, weight: float) -> "Beta":
        return Beta(self.a * weight, self.b * weight)

    def log_kernel(self, x: Array) -> Array:
        """The density of logit x, up to a constant. A power of it is a weighted prior."""
        return self.a * np.log(np.maximum(x, TINY)) + self.b * np.log(np.maximum(1 - x, TINY))

    def link(self, x: Array) -> Array:
        return special.logit(np.clip(x, TINY, NEARLY_ONE))

    @property
    def link_variance(self) -> float:
        return float(special.polygamma(1, [self.a, self.b]).sum())

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": self.family, "a": self.a, "b": self.b}

    def __str__(self) -> str:
        return f"Beta({self.a:.5g}, {self.b:.5g})"


@dataclass(frozen=True)
class Gamma(_ScalarView):
    """A Gamma distribution, for a failure rate. Its mean is shape / rate.

    Parameters
    ----------
    shape : float
        Above 0. As a prior, it is worth this many failures.
    rate : float
        The exposure in which they were seen, such as hours. A rate of 0 is the improper limit.

    Attributes
    ----------
    mean, sd : float
        The mean and the standard deviation.

    Examples
    --------
    >>> ccf.Gamma(2, 800).mean
    0.0025
    """

    shape: float
    rate: float
    family: ClassVar[str] = "gamma"

    def __post_init__(self) -> None:
        _set(self, shape=check_number("shape", self.shape, _SMALLEST_SHAPE, _LARGEST))
        _set(self, rate=check_number("rate", self.rate))

    @classmethod
    def from_quantiles(cls, *, p05: float | None = None, p50: float | None = None, p95: float | None = None) -> "Gamma":
        """The Gamma that has two stated percentiles.

        Parameters
        ----------
        p05, p50, p95 : float, optional
            The 5th percentile, the median and the 95th percentile, above 0. Give exactly two.

        Returns
        -------
        Gamma
            The one distribution of this family that has both.

        Examples
        --------
        >>> rate = ccf.Gamma.from_quantiles(p05=1e-5, p95=1e-3)
        >>> rate.quantile([0.05, 0.95]).round(9).tolist()
        [1e-05, 0.001]
        """
        return cls(*quantiles.gamma_shape_and_rate(*quantiles.two_percentiles(p05, p50, p95)))

    @property
    def mean(self) -> float:
        return self.shape / self.rate if self.rate else math.inf

    @property
    def sd(self) -> float:
        return self.mean / math.sqrt(self.shape)

    def quantile(self, q: Any) -> Array:
        return special.gammaincinv(self.shape, q) * (self.mean / self.shape)

    def mass_below(self, cut: float) -> float:
        return float(special.gammainc(self.shape, self.rate * cut))

    def mean_below(self, cut: float) -> float:
        if not self.rate:
            return cut * self.shape / (self.shape + 1)
        kept = self.mass_below(cut)
        return self.mean * float(special.gammainc(self.shape + 1, self.rate * cut)) / kept if kept else cut

    def log_density(self, x: Array) -> Array:
        """Up to a constant, if it is improper."""
        constant = self.shape * math.log(self.rate) - special.gammaln(self.shape) if self.rate else 0.0
        return self.log_kernel(x) - self.link(x) + constant

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.maximum(rng.standard_gamma(self.shape, count) / self.rate, TINY)

    def weighted(self, weight: float) -> "Gamma":
        return Gamma(self.shape * weight, self.rate * weight)

    def scaled(self, factor: float) -> "Gamma":
        return Gamma(self.shape, self.rate / factor)

    def log_kernel(self, x: Array) -> Array:
        return self.shape * self.link(x) - self.rate * x

    def link(self, x: Array) -> Array:
        return np.log(np.maximum(x, TINY))

    @property
    def link_variance(self) -> float:
        return float(special.polygamma(1, self.shape))

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": self.family, "shape": self.shape, "rate": self.rate}

    def __str__(self) -> str:
        return f"Gamma(shape {self.shape:.5g}, rate {self.rate:.5g})"


@dataclass(frozen=True, kw_only=True)
class LogNormal(_ScalarView):
    """A lognormal distribution, by its mean and error factor.

    On a probability it is cut at 1, which lowers its mean. A fit warns when that is by more than 1%.

    Parameters
    ----------
    mean : float
        The mean before any cut, above 0.
    error_factor : float
        The 95th percentile over the median, above 1.

    Attributes
    ----------
    median, sd, sigma : float
        The median, the standard deviation, and the standard deviation of the log.

    Examples
    --------
    >>> wide = ccf.LogNormal(mean=0.1, error_factor=10)
    >>> round(wide.median, 4), round(wide.mean_below(1), 3)
    (0.0375, 0.084)
    """

    mean: float
    error_factor: float
    family: ClassVar[str] = "lognormal"

    def __post_init__(self) -> None:
        _set(self, mean=check_number("mean", self.mean, above=True))
        _set(self, error_factor=check_number("error_factor", self.error_factor, 1, 1e12, above=True))

    @classmethod
    def from_median(cls, median: float, error_factor: float) -> "LogNormal":
        """The lognormal that has this median and error factor.

        Parameters
        ----------
        median : float
            Above 0.
        error_factor : float
            The 95th percentile over the median, above 1.

        Returns
        -------
        LogNormal
            The distribution. Its mean is above its median.

        Examples
        --------
        >>> round(ccf.LogNormal.from_median(0.001, 3).mean, 5)
        0.00125
        """
        unit = cls(mean=1, error_factor=error_factor)
        return cls(mean=check_number("median", median, above=True) / unit.median, error_factor=error_factor)

    @classmethod
    def from_quantiles(
        cls, *, p05: float | None = None, p50: float | None = None, p95: float | None = None
    ) -> "LogNormal":
        """The lognormal that has two stated percentiles.

        Parameters
        ----------
        p05, p50, p95 : float, optional
            The 5th percentile, the median and the 95th percentile, above 0. Give exactly two.

        Returns
        -------
        LogNormal
            The one distribution of this family that has both.

        Examples
        --------
        >>> print(ccf.LogNormal.from_quantiles(p05=0.01, p95=0.09))
        Lognormal(mean 0.037497, error factor 3)
        """
        median, sigma = quantiles.lognormal_median_and_sigma(*quantiles.two_percentiles(p05, p50, p95))
        return cls.from_median(median, math.exp(Z95 * sigma))

    @property
    def sigma(self) -> float:
        return math.log(self.error_factor) / Z95

    @property
    def median(self) -> float:
        return self.mean * math.exp(-(self.sigma**2) / 2)

    @property
    def sd(self) -> float:
        return self.mean * math.sqrt(math.expm1(self.sigma**2))

    def quantile(self, q: Any) -> Array:
        return self.median * np.exp(self.sigma * special.ndtri(q))

    def mass_below(self, cut: float) -> float:
        return float(special.ndtr(math.log(cut / self.median) / self.sigma))

    def mean_below(self, cut: float) -> float:
        z = math.log(cut / self.median) / self.sigma
        return self.mean * math.exp(special.log_ndtr(z - self.sigma) - special.log_ndtr(z))

    def log_density(self, x: Array) -> Array:
        return self.log_kernel(x) - self.link(x) - math.log(self.sigma * math.sqrt(2 * math.pi))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return draw_below(self, math.inf, count, rng)

    def weighted(self, weight: float) -> "LogNormal":
        """The variance is divided by the weight, as a Gamma's is."""
        sigma = math.sqrt(math.log1p(math.expm1(self.sigma**2) / weight))
        return LogNormal(mean=self.mean, error_factor=math.exp(Z95 * sigma))

    def scaled(self, factor: float) -> "LogNormal":
        return LogNormal(mean=self.mean * factor, error_factor=self.error_factor)

    def log_kernel(self, x: Array) -> Array:
        return -0.5 * ((self.link(x) - math.log(self.median)) / self.sigma) ** 2

    def link(self, x: Array) -> Array:
        return np.log(np.maximum(x, TINY))

    @property
    def link_variance(self) -> float:
        return self.sigma**2

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": self.family, "mean": self.mean, "error_factor": self.error_factor}

    def __str__(self) -> str:
        return f"Lognormal(mean {self.mean:.5g}, error factor {self.error_factor:.4g})"


@dataclass(frozen=True)
class Dirichlet(_Distribution):
    """A Dirichlet distribution, for shares that sum to 1, such as the alpha factors.

    Parameters
    ----------
    concentration : sequence of float
        At least two numbers above 0. For alpha, the k-th counts events in which k components failed.

    Attributes
    ----------
    mean : numpy.ndarray
        The mean of each share.
    strength : float
        The sum of the concentrations: the number of events that it is worth.

    Examples
    --------
    >>> ccf.Dirichlet([9.5, 0.5]).mean.tolist()
    [0.95, 0.05]
    """

    concentration: Sequence[float]
    family: ClassVar[str] = "dirichlet"

    def __post_init__(self) -> None:
        values = check_numbers("concentration", self.concentration, _SMALLEST_SHAPE, _LARGEST)
        if len(values) < 2:
            raise InputError(f"A Dirichlet needs at least 2 concentrations; got {len(values)}.")
        _set(self, concentration=tuple(values))

    @property
    def vector(self) -> Array:
        return np.array(self.concentration)

    @property
    def strength(self) -> float:
        return math.fsum(self.concentration)

    @property
    def mean(self) -> Array:
        return self.vector / self.strength

    def marginal(self, index: int) -> Beta:
        return Beta(self.concentration[index], np.delete(self.vector, index).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return softmax(log_gamma_draws(np.broadcast_to(self.vector, (count, len(self.vector))), rng))

    def weighted(self, weight: float) -> "Dirichlet":
        return Dirichlet((self.vector * weight).tolist())

    def log_kernel(self, x: Array) -> Array:
        return np.log(np.maximum(x, TINY)) @ self.vector

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": self.family, "concentration": list(self.concentration)}

    def __str__(self) -> str:
        return f"Dirichlet({', '.join(f'{a:.5g}' for a in self.concentration)})"

    def _repr_html_(self) -> str:
        rows: list[views.Row] = [
            {"k": index + 1, "concentration": concentration, **statistics(self.marginal(index))}
            for index, concentration in enumerate(self.concentration)
        ]
        return views.view(f"Dirichlet, worth {self.strength:.5g} events", [rows])


Scalar = Beta | Gamma | LogNormal
Distribution = Scalar | Dirichlet
JEFFREYS_RATE = Gamma(0.5, 0)


def is_proper(distribution: Distribution) -> bool:
    return not (isinstance(distribution, Gamma) and distribution.rate == 0)


def statistics(distribution: Scalar, cut: float = math.inf) -> dict[str, float]:
    """The mean and the percentiles of what lies below the cut. An improper distribution has none."""
    if not is_proper(distribution):
        return {}
    kept = distribution.mass_below(cut)
    percentiles = {name: float(distribution.quantile(level * kept)) for name, level in quantiles.LEVELS.items()}
    return {"mean": distribution.mean_below(cut), **percentiles}


def draw_below(distribution: Scalar, cut: float, count: int, rng: np.random.Generator) -> Array:
    """Draws from the part of the distribution that lies below the cut."""
    return np.maximum(distribution.quantile(rng.random(count) * distribution.mass_below(cut)), TINY)


def prior_share(distribution: Scalar, draws: Array) -> float:
    """The share of the posterior's precision, on the log or logit scale, that the prior has by itself."""
    return float(min(1.0, distribution.link(draws).var() / distribution.link_variance))
