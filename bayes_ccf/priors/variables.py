"""The prior of one free variable: as a PyMC variable, and in NumPy for work that needs no graph."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array, Draws, Tensor, log_sum, softmax, tail_sums
from bayes_ccf.inference.backend import load, pm, pt
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Dirichlet, LogNormal, Scalar, draw_below, is_proper

STAND_IN = 1e-9
"""A graph cannot hold an improper Gamma. There its rate is this share of the exposure."""


def _transforms() -> Any:
    return load("bayes_ccf.inference.transforms")


def _power(shape: Any) -> Any:
    """A posterior's power at an end, for a transform.

    It is coarse unless it is tiny, so that like fits share a graph.
    """
    return np.where(shape < 0.05, shape, 2.0 ** np.floor(np.log2(np.minimum(shape, 1.0)))).tolist()


def _coarse_log(x: Any) -> Any:
    return (4 * np.round(np.log(x) / 4) + 0.0).tolist()


def _stretch(low: Any, high: Any) -> tuple[Any, Any, Any]:
    """For a fraction whose posterior is about Beta(low, high). Only a spike needs the place of its wall."""
    odds = np.where(np.minimum(low, high) < 0.5, np.maximum(low, 1) / np.maximum(high, 1), 1.0)
    return _power(low), _power(high), _coarse_log(odds)


@dataclass(frozen=True, eq=False, kw_only=True)
class PriorVariable(ABC):
    dims: tuple[str, ...] = ()
    is_given: bool = False
    """Whether it is the analyst's own, which the data do not update."""

    @abstractmethod
    def numbers(self) -> Draws:
        """All that `variable` takes."""

    def structure(self) -> Hashable:
        return type(self).__name__

    @abstractmethod
    def variable(self, name: str, given: Mapping[str, Tensor]) -> Tensor: ...

    @abstractmethod
    def typical(self) -> Array:
        """A value that is not far from the posterior."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """NaN, if it is improper."""

    def log_density(self, x: Array) -> Array:
        return np.zeros(len(x))

    def log_kernel(self, x: Array) -> Array:
        """The density on the log or logit scale, up to a constant. A power of it is a weighted prior."""
        return np.zeros(len(x))

    def fitted(self, x: Array) -> Any:
        """A prior's entry with the marginals of these draws."""
        return self.typical()

    def from_free(self, u: Array) -> Array:
        """From unconstrained rows, for an optimiser."""
        return np.broadcast_to(self.typical(), (len(u), *self.typical().shape))

    def to_free(self, x: Array) -> Array:
        return np.zeros(0)

    @property
    def _dims(self) -> tuple[str, ...] | None:
        return tuple(map(dim, self.dims)) or None


@dataclass(frozen=True, eq=False)
class Fixed(PriorVariable):
    value: Any
    is_given: bool = field(default=True, kw_only=True)

    def numbers(self) -> Draws:
        return {"value": self.typical()}

    def variable(self, name: str, given: Mapping[str, Tensor]) -> Tensor:
        return pm.Deterministic(name, pt.as_tensor(given["value"]) + 0.0, dims=self._dims)

    def typical(self) -> Array:
        return np.array(self.value, dtype=float)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.from_free(np.zeros((count, 0)))


@dataclass(frozen=True, eq=False)
class ScalarVariable(PriorVariable):
    """One distribution, or with `dims` one of the same family for each entry. It is cut at `cut`.

    `events` and `exposure` (for a Beta, the events against it) only place the sampler's coordinates.
    """

    members: tuple[Scalar, ...]
    events: Any = 0.0
    exposure: Any = 0.0
    cut: float = math.inf

    @property
    def _upper(self) -> float:
        return min(self.cut, 1.0 if isinstance(self.members[0], Beta) else math.inf)

    def _rough(self, member: Scalar, events: float, exposure: float) -> tuple[float, float, float, float]:
        """Its two parameters; and about the posterior's shape at zero, and its rate or its shape at the top."""
        if isinstance(member, LogNormal):
            shape = max(1.0, member.sigma**-2)
            return math.log(member.median), member.sigma, shape + events, shape / member.median + exposure
        a, b = (member.a, member.b) if isinstance(member, Beta) else (member.shape, member.rate or STAND_IN * exposure)
        return a, b, a + events, b + exposure

    @cached_property
    def _shapes(self) -> Array:
        events, exposure = (np.broadcast_to(x, len(self.members)) for x in (self.events, self.exposure))
        found = np.array(list(map(self._rough, self.members, events, exposure))).T
        if self.cut < math.inf:
            found[3] = np.maximum(found[3] * self.cut, 1.0)
        return found if self.dims else found[:, 0]

    def numbers(self) -> Draws:
        return {"a": self._shapes[0], "b": self._shapes[1]}

    def _transform(self) -> tuple[str, tuple[Any, ...]]:
        a, b, low, high = self._shapes
        if self._upper < math.inf:
            return "Fraction", (*_stretch(low, high), self._upper)
        is_gamma = self.members[0].family == "gamma"
        return "Positive", (
            _power(low),
            _coarse_log(np.maximum(low, 1) / high * (b if is_gamma else np.exp(-a))),
            is_gamma,
        )

    def structure(self) -> Hashable:
        return self.members[0].family, self.cut, repr(self._transform())

    def variable(self, name: str, given: Mapping[str, Tensor]) -> Tensor:
        kind = {"gamma": pm.Gamma, "beta": pm.Beta, "lognormal": pm.LogNormal}[self.members[0].family]
        if not any(map(is_proper, self.members)):
            kind = load("bayes_ccf.priors.vague_gamma").VagueGamma
        (transform, shape), a, b = self._transform(), given["a"], given["b"]
        options = {"default_transform": getattr(_transforms(), transform)(*shape), "dims": self._dims}
        if self.cut == math.inf:
            return kind(name, a, b, **options)

        def whole(a: Tensor, b: Tensor, size: Tensor = None) -> Tensor:
            return pm.Truncated.dist(kind.dist(a, b, size=size), upper=np.float64(self.cut), size=size)

        return pm.CustomDist(
            name,
            a,
            b,
            dist=whole,
            logp=lambda x, a, b: pm.logp(whole(a, b), x),
            support_point=lambda *_: pt.as_tensor(self.typical()),  # PyMC's own can lie outside the bounds
            class_name=f"Truncated{kind.__name__}",
            **options,
        )

    def typical(self) -> Array:
        odds = np.maximum(self._shapes[2], 1) / self._shapes[3]
        return np.array(odds if self._upper == math.inf else self._upper * odds / (1 + odds))

    def _stacked(self, columns: list[Array]) -> Array:
        return np.stack(columns, axis=1) if self.dims else columns[0]

    def _pairs(self, x: Array) -> Any:
        return zip(self.members, x.reshape(len(x), -1).T)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        def one(member: Scalar) -> Array:
            if not is_proper(member):
                return np.full(count, np.nan)
            return member.draw(count, rng) if self.cut == math.inf else draw_below(member, self.cut, count, rng)

        return self._stacked(list(map(one, self.members)))

    def log_density(self, x: Array) -> Array:
        kept = [member.mass_below(self.cut) if self.cut < math.inf else 1.0 for member in self.members]
        return self._stacked(
            [member.log_density(v) - math.log(mass) for (member, v), mass in zip(self._pairs(x), kept)]
        )

    def log_kernel(self, x: Array) -> Array:
        return np.sum([member.log_kernel(values) for member, values in self._pairs(x)], axis=0)

    def fitted(self, x: Array) -> Any:
        fit = fitting.fit_beta if self._upper <= 1 else fitting.fit_gamma
        return [fit(column) for column in x.T] if self.dims else fit(x)

    def from_free(self, u: Array) -> Array:
        return self._stacked(list((np.exp(u) if self._upper == math.inf else self._upper * special.expit(u)).T))

    def to_free(self, x: Array) -> Array:
        return np.atleast_1d(np.log(x) if self._upper == math.inf else special.logit(x / self._upper))


def probability(distribution: Scalar, upper: float = 1.0, **more: Any) -> ScalarVariable:
    """Cut at `upper`, unless it ends there by itself."""
    return ScalarVariable(
        (distribution,), cut=math.inf if isinstance(distribution, Beta) and upper == 1 else upper, **more
    )


def given_scale(q_total: float | Scalar, is_rate: bool) -> PriorVariable:
    """The analyst's own Q_total. As a probability, a lognormal is cut at 1."""
    if isinstance(q_total, float):
        return Fixed(q_total)
    return ScalarVariable(
        (q_total,), cut=1.0 if isinstance(q_total, LogNormal) and not is_rate else math.inf, is_given=True
    )


@dataclass(frozen=True, eq=False)
class DirichletVariable(PriorVariable):
    """A Dirichlet along the last axis. `events` only place the sampler's coordinates."""

    concentration: Array
    events: Any = 0.0

    def numbers(self) -> Draws:
        return {"a": self.concentration}

    def _sticks(self) -> tuple[Any, Any, Any]:
        shapes = self.concentration + self.events
        return _stretch(shapes[..., :-1], tail_sums(shapes)[..., 1:])

    def structure(self) -> Hashable:
        return repr(self._sticks())

    def variable(self, name: str, given: Mapping[str, Tensor]) -> Tensor:
        transform = _transforms().Sticks(*self._sticks())
        return pm.Dirichlet(name, given["a"], default_transform=transform, dims=self._dims)

    def typical(self) -> Array:
        return softmax(np.log(self.concentration + self.events + 1))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        a = self.concentration
        rows = [Dirichlet(row.tolist()).draw(count, rng) for row in np.atleast_2d(a)]
        return np.stack(rows, axis=1).reshape(count, *a.shape)

    def log_density(self, x: Array) -> Array:
        a = self.concentration
        return ((a - 1) * np.log(x) - special.gammaln(a)).sum(axis=-1) + special.gammaln(a.sum(axis=-1))

    def log_kernel(self, x: Array) -> Array:
        return np.log(np.maximum(x, TINY)).reshape(len(x), -1) @ self.concentration.ravel()

    def fitted(self, x: Array) -> Any:
        return fitting.fit_dirichlet(x)

    def from_free(self, u: Array) -> Array:
        return softmax(np.pad(u, ((0, 0), (0, 1))))

    def to_free(self, x: Array) -> Array:
        return np.log(x[:-1] / x[-1])


@dataclass(frozen=True, eq=False)
class SortedBetas(PriorVariable):
    """A draw from each Beta, put in falling order, after `ones` entries that are 1."""

    members: tuple[Beta, ...]
    ones: int = 0

    def numbers(self) -> Draws:
        a, b = np.array([(member.a, member.b) for member in self.members]).T
        return {"a": a, "b": b}

    def structure(self) -> Hashable:
        return self.ones, len(set(self.members)) == 1, _power(self.numbers()["a"].min())

    def _over_orders(self, log_density: Any, xp: Any) -> Tensor:
        """Sum over the ways in which the draws could have come. `log_density(i, j)` is of place i under Beta j."""
        places = range(len(self.members))
        if len(set(self.members)) == 1:
            return sum(log_density(i, 0) for i in places) + math.lgamma(len(places) + 1)
        ways = [sum(map(log_density, places, order)) for order in itertools.permutations(places)]
        return log_sum(xp.stack(ways, axis=-1), xp)

    def variable(self, name: str, given: Mapping[str, Tensor]) -> Tensor:
        def after_ones(values: Tensor) -> Tensor:
            return pt.concatenate([np.ones(self.ones), values])

        def density(x: Tensor, a: Tensor, b: Tensor) -> Tensor:
            return self._over_orders(lambda i, j: pm.logp(pm.Beta.dist(a[j], b[j]), x[self.ones + i]), pt)

        return pm.CustomDist(
            name,
            given["a"],
            given["b"],
            dist=lambda a, b, size: after_ones(pt.sort(pm.Beta.dist(a, b))[::-1]),
            logp=density,
            support_point=lambda *_: pt.as_tensor(self.typical()),
            signature="(s),(s)->(n)",
            default_transform=_transforms().Falling(_power(self.numbers()["a"].min()), self.ones),
            class_name="SortedBeta",
            dims=self._dims,
        )

    def _sorted(self, p: Array) -> Array:
        return np.hstack([np.ones((len(p), self.ones)), -np.sort(-np.minimum(p, NEARLY_ONE), axis=1)])

    def typical(self) -> Array:
        return np.append(np.ones(self.ones), 0.2 ** np.arange(1.0, len(self.members) + 1))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._sorted(np.stack([member.draw(count, rng) for member in self.members], axis=1))

    def log_density(self, x: Array) -> Array:
        return self._over_orders(lambda i, j: self.members[j].log_density(x[:, self.ones + i]), np)

    def log_kernel(self, x: Array) -> Array:
        return self._over_orders(lambda i, j: self.members[j].log_kernel(x[:, self.ones + i]), np)

    def fitted(self, x: Array) -> Any:
        return [fitting.fit_beta(p) for p in x[:, self.ones :].T]

    def from_free(self, u: Array) -> Array:
        return self._sorted(special.expit(u))

    def to_free(self, x: Array) -> Array:
        return special.logit(x[self.ones :])


def joint_coordinates(laws: Mapping[str, PriorVariable]) -> Any:
    """For NUTS, if the laws are just a mixture's weights and then its probabilities. Their posterior is a ridge."""
    match list(laws.values()):
        case [DirichletVariable() as weights, SortedBetas() as p] if weights.dims == p.dims and len(p.members) > 1:
            return _transforms().MeanFirst(_power(weights.concentration), _power(p.numbers()["a"].min()), p.ones)
    return None
