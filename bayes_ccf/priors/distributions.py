"""Distributions as validated, immutable values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_ccf.errors import InputError, check_number, check_numbers
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array, log_gamma_draws, softmax

Z95 = float(special.ndtri(0.95))
_SMALLEST_SHAPE, _LARGEST = 1e-12, 1e30


def _set(value: object, **checked: Any) -> None:
    for name, number in checked.items():
        object.__setattr__(value, name, number)


@dataclass(frozen=True)
class Beta:
    """Beta(a, b), with mean a / (a + b)."""

    a: float
    b: float
    family: ClassVar[str] = "beta"

    def __post_init__(self) -> None:
        _set(self, **{name: check_number(name, getattr(self, name), _SMALLEST_SHAPE, _LARGEST) for name in "ab"})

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
class Gamma:
    """Gamma(shape, rate), with mean shape / rate. A rate of 0 is the improper limit."""

    shape: float
    rate: float
    family: ClassVar[str] = "gamma"

    def __post_init__(self) -> None:
        _set(self, shape=check_number("shape", self.shape, _SMALLEST_SHAPE, _LARGEST))
        _set(self, rate=check_number("rate", self.rate))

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
class LogNormal:
    """By its mean and error factor (95th percentile over median). On a probability it is cut at 1."""

    mean: float
    error_factor: float
    family: ClassVar[str] = "lognormal"

    def __post_init__(self) -> None:
        _set(self, mean=check_number("mean", self.mean, above=True))
        _set(self, error_factor=check_number("error_factor", self.error_factor, 1, 1e12, above=True))

    @classmethod
    def from_median(cls, median: float, error_factor: float) -> "LogNormal":
        unit = cls(mean=1, error_factor=error_factor)
        return cls(mean=check_number("median", median, above=True) / unit.median, error_factor=error_factor)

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
class Dirichlet:
    """Dirichlet(concentration). The concentrations sum to the number of events that it is worth."""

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


Scalar = Beta | Gamma | LogNormal
Distribution = Scalar | Dirichlet
JEFFREYS_RATE = Gamma(0.5, 0)


def is_proper(distribution: Distribution) -> bool:
    return not (isinstance(distribution, Gamma) and distribution.rate == 0)


def draw_below(distribution: Scalar, cut: float, count: int, rng: np.random.Generator) -> Array:
    return np.maximum(distribution.quantile(rng.random(count) * distribution.mass_below(cut)), TINY)


def prior_share(distribution: Scalar, draws: Array) -> float:
    """The share of the posterior's precision, on the log or logit scale, that the prior has by itself."""
    return float(min(1.0, distribution.link(draws).var() / distribution.link_variance))
