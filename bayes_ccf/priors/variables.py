"""The prior of one free variable: as a PyMC variable, and in NumPy for work that needs no graph."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array, Draws, Tensor, log_sum, softmax, tail_sums
from bayes_ccf.inference.backend import dim, load, pm, pt
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Dirichlet, LogNormal, Scalar, draw_below, is_proper

STAND_IN = 1e-9
"""A graph cannot hold an improper Gamma. There its rate is this share of the exposure."""


def _transforms() -> Any:
    return load("bayes_ccf.inference.transforms")


def _end_power(shape: Any) -> Any:
    """The power of a posterior's density at an end, for a transform. It is rounded, so that like fits share a graph."""
    return np.where(shape < 0.05, shape, 2.0 ** np.floor(np.log2(np.minimum(shape, 1.0)))).tolist()


def _coarse_log(x: Any) -> Any:
    return (4 * np.round(np.log(x) / 4) + 0.0).tolist()


def _stretch(a: Any, b: Any) -> tuple[Any, Any, Any]:
    """The transform's arguments for a fraction whose posterior is about Beta(a, b)."""
    has_spike = np.minimum(a, b) < 0.5
    odds = np.where(has_spike, np.maximum(a, 1) / np.maximum(b, 1), 1.0)
    return _end_power(a), _end_power(b), _coarse_log(odds)


@dataclass(frozen=True, eq=False, kw_only=True)
class PriorVariable(ABC):
    """Methods that take draws take them on the first axis."""

    dims: tuple[str, ...] = ()
    is_given: bool = False
    """Whether it is the analyst's own, which the data do not update."""

    @abstractmethod
    def numbers(self) -> Draws:
        """The numbers of its distribution. In a graph that is sampled they are `pm.Data`."""

    def structure(self) -> Hashable:
        """All that its part of a graph depends on, besides those numbers."""
        return type(self).__name__

    @abstractmethod
    def variable(self, name: str, numbers: Mapping[str, Tensor]) -> Tensor:
        """Add it to the current PyMC model."""

    @abstractmethod
    def typical(self) -> Array:
        """A value that is not far from the posterior."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draws from the prior. They are NaN if it is improper."""

    def log_density(self, x: Array) -> Array:
        return np.zeros(len(x))

    def log_kernel(self, x: Array) -> Array:
        """The log density on the log or logit scale, up to a constant. A multiple of it is a weighted prior."""
        return np.zeros(len(x))

    def fitted(self, x: Array) -> Any:
        """A prior's entry that has the marginals of these draws."""
        return self.typical()

    @property
    def _graph_dims(self) -> tuple[str, ...] | None:
        return tuple(map(dim, self.dims)) or None


@dataclass(frozen=True, eq=False)
class Fixed(PriorVariable):
    value: Any
    is_given: bool = field(default=True, kw_only=True)

    def numbers(self) -> Draws:
        return {"value": self.typical()}

    def variable(self, name: str, numbers: Mapping[str, Tensor]) -> Tensor:
        return pm.Deterministic(name, pt.as_tensor(numbers["value"]) + 0.0, dims=self._graph_dims)

    def typical(self) -> Array:
        return np.array(self.value, dtype=float)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.broadcast_to(self.typical(), (count, *self.typical().shape))


class _Shapes(NamedTuple):
    a: Any
    b: Any
    """The prior's two numbers, as PyMC takes them."""
    rough_shape: Any
    rough_rate: Any
    """The Gamma, or the Beta's a and b, that the posterior is about."""


@dataclass(frozen=True, eq=False)
class ScalarVariable(PriorVariable):
    """One Beta, Gamma or lognormal; or with `dims`, one of the same family for each entry."""

    members: tuple[Scalar, ...]
    events: Any = 0.0
    exposure: Any = 0.0
    """About what the data will add to each. For a Beta it is the events against it. They only guide the sampler."""
    cut: float = math.inf
    """The distribution is cut off here."""

    @property
    def upper(self) -> float:
        return min(self.cut, 1.0 if isinstance(self.members[0], Beta) else math.inf)

    @staticmethod
    def _member_shapes(member: Scalar, events: float, exposure: float) -> _Shapes:
        if isinstance(member, LogNormal):
            shape = max(1.0, member.sigma**-2)
            return _Shapes(math.log(member.median), member.sigma, shape + events, shape / member.median + exposure)
        if isinstance(member, Beta):
            return _Shapes(member.a, member.b, member.a + events, member.b + exposure)
        rate = member.rate or STAND_IN * exposure
        return _Shapes(member.shape, rate, member.shape + events, rate + exposure)

    @cached_property
    def _shapes(self) -> _Shapes:
        events = np.broadcast_to(self.events, len(self.members))
        exposure = np.broadcast_to(self.exposure, len(self.members))
        by_member = np.array(list(map(self._member_shapes, self.members, events, exposure)))
        shapes = _Shapes(*(by_member.T if self.dims else by_member[0]))
        if self.cut < math.inf:
            return shapes._replace(rough_rate=np.maximum(shapes.rough_rate * self.cut, 1.0))
        return shapes

    def numbers(self) -> Draws:
        return {"a": self._shapes.a, "b": self._shapes.b}

    def _transform(self) -> tuple[str, tuple[Any, ...]]:
        """Its transform's name and arguments."""
        a, b, shape, rate = self._shapes
        if self.upper < math.inf:
            return "Fraction", (*_stretch(shape, rate), self.upper)
        is_gamma = self.members[0].family == "gamma"
        in_prior_units = np.maximum(shape, 1) / rate * (b if is_gamma else np.exp(-a))
        return "Positive", (_end_power(shape), _coarse_log(in_prior_units), is_gamma)

    def structure(self) -> Hashable:
        return self.members[0].family, self.cut, repr(self._transform())

    def variable(self, name: str, numbers: Mapping[str, Tensor]) -> Tensor:
        family = {"gamma": pm.Gamma, "beta": pm.Beta, "lognormal": pm.LogNormal}[self.members[0].family]
        if not any(map(is_proper, self.members)):
            family = load("bayes_ccf.priors.vague_gamma").VagueGamma
        transform, arguments = self._transform()
        options = {"default_transform": getattr(_transforms(), transform)(*arguments), "dims": self._graph_dims}
        if self.cut == math.inf:
            return family(name, numbers["a"], numbers["b"], **options)

        def truncated(a: Tensor, b: Tensor, size: Tensor = None) -> Tensor:
            return pm.Truncated.dist(family.dist(a, b, size=size), upper=np.float64(self.cut), size=size)

        return pm.CustomDist(
            name,
            numbers["a"],
            numbers["b"],
            dist=truncated,
            logp=lambda x, a, b: pm.logp(truncated(a, b), x),
            support_point=lambda *_: pt.as_tensor(self.typical()),  # PyMC's own can lie outside the bounds.
            class_name=f"Truncated{family.__name__}",
            **options,
        )

    def typical(self) -> Array:
        odds = np.maximum(self._shapes.rough_shape, 1) / self._shapes.rough_rate
        return np.array(odds if self.upper == math.inf else self.upper * odds / (1 + odds))

    def _stacked(self, columns: list[Array]) -> Array:
        return np.stack(columns, axis=1) if self.dims else columns[0]

    def _with_their_draws(self, x: Array) -> Iterator[tuple[Scalar, Array]]:
        return zip(self.members, x.reshape(len(x), -1).T)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        def draw_member(member: Scalar) -> Array:
            if not is_proper(member):
                return np.full(count, np.nan)
            return member.draw(count, rng) if self.cut == math.inf else draw_below(member, self.cut, count, rng)

        return self._stacked([draw_member(member) for member in self.members])

    def log_density(self, x: Array) -> Array:
        def log_mass(member: Scalar) -> float:
            return math.log(member.mass_below(self.cut)) if self.cut < math.inf else 0.0

        return self._stacked(
            [member.log_density(draws) - log_mass(member) for member, draws in self._with_their_draws(x)]
        )

    def log_kernel(self, x: Array) -> Array:
        return np.sum([member.log_kernel(draws) for member, draws in self._with_their_draws(x)], axis=0)

    def fitted(self, x: Array) -> Any:
        fit = fitting.fit_beta if self.upper <= 1 else fitting.fit_gamma
        return [fit(column) for column in x.T] if self.dims else fit(x)


def bounded(distribution: Scalar, upper: float = 1.0, **more: Any) -> ScalarVariable:
    """A variable that is cut at `upper`, unless its distribution ends there by itself."""
    ends_there = isinstance(distribution, Beta) and upper == 1
    return ScalarVariable((distribution,), cut=math.inf if ends_there else upper, **more)


def q_total_variable(q_total: float | Scalar, is_rate: bool, **more: Any) -> PriorVariable:
    """As a probability, a lognormal is cut at 1."""
    if isinstance(q_total, float):
        return Fixed(q_total)
    return ScalarVariable((q_total,), cut=1.0 if isinstance(q_total, LogNormal) and not is_rate else math.inf, **more)


@dataclass(frozen=True, eq=False)
class DirichletVariable(PriorVariable):
    """A Dirichlet along the last axis."""

    concentration: Array
    events: Any = 0.0
    """About what the data will add. They only guide the sampler."""

    def numbers(self) -> Draws:
        return {"a": self.concentration}

    def _sticks(self) -> tuple[Any, Any, Any]:
        shapes = self.concentration + self.events
        return _stretch(shapes[..., :-1], tail_sums(shapes)[..., 1:])

    def structure(self) -> Hashable:
        return repr(self._sticks())

    def variable(self, name: str, numbers: Mapping[str, Tensor]) -> Tensor:
        transform = _transforms().Sticks(*self._sticks())
        return pm.Dirichlet(name, numbers["a"], default_transform=transform, dims=self._graph_dims)

    def typical(self) -> Array:
        return softmax(np.log(self.concentration + self.events + 1))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        rows = [Dirichlet(row.tolist()).draw(count, rng) for row in np.atleast_2d(self.concentration)]
        return np.stack(rows, axis=1).reshape(count, *self.concentration.shape)

    def log_density(self, x: Array) -> Array:
        a = self.concentration
        return ((a - 1) * np.log(x) - special.gammaln(a)).sum(axis=-1) + special.gammaln(a.sum(axis=-1))

    def log_kernel(self, x: Array) -> Array:
        return np.log(np.maximum(x, TINY)).reshape(len(x), -1) @ self.concentration.ravel()

    def fitted(self, x: Array) -> Any:
        return fitting.fit_dirichlet(x)


@dataclass(frozen=True, eq=False)
class SortedBetas(PriorVariable):
    """A draw from each Beta, put in falling order, after `ones` entries that are 1."""

    members: tuple[Beta, ...]
    ones: int = 0

    def numbers(self) -> Draws:
        a, b = np.array([(member.a, member.b) for member in self.members]).T
        return {"a": a, "b": b}

    @property
    def end_power(self) -> float:
        return _end_power(self.numbers()["a"].min())

    def structure(self) -> Hashable:
        return self.ones, len(set(self.members)) == 1, self.end_power

    def _over_orders(self, log_density: Callable[[int, int], Tensor], xp: Any) -> Tensor:
        """Sum over the orders that the draws could have come in. `log_density(i, j)` is of place i under Beta j."""
        places = range(len(self.members))
        if len(set(self.members)) == 1:
            return sum(log_density(i, 0) for i in places) + math.lgamma(len(places) + 1)
        ways = [sum(map(log_density, places, order)) for order in itertools.permutations(places)]
        return log_sum(xp.stack(ways, axis=-1), xp)

    def variable(self, name: str, numbers: Mapping[str, Tensor]) -> Tensor:
        def sorted_draws(a: Tensor, b: Tensor, size: Tensor) -> Tensor:
            return pt.concatenate([np.ones(self.ones), pt.sort(pm.Beta.dist(a, b))[::-1]])

        def density(x: Tensor, a: Tensor, b: Tensor) -> Tensor:
            return self._over_orders(lambda i, j: pm.logp(pm.Beta.dist(a[j], b[j]), x[self.ones + i]), pt)

        return pm.CustomDist(
            name,
            numbers["a"],
            numbers["b"],
            dist=sorted_draws,
            logp=density,
            support_point=lambda *_: pt.as_tensor(self.typical()),
            signature="(s),(s)->(n)",
            default_transform=_transforms().Falling(self.end_power, self.ones),
            class_name="SortedBeta",
            dims=self._graph_dims,
        )

    def typical(self) -> Array:
        return np.append(np.ones(self.ones), 0.2 ** np.arange(1.0, len(self.members) + 1))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        unsorted = np.stack([member.draw(count, rng) for member in self.members], axis=1)
        return np.hstack([np.ones((count, self.ones)), -np.sort(-np.minimum(unsorted, NEARLY_ONE), axis=1)])

    def log_density(self, x: Array) -> Array:
        return self._over_orders(lambda i, j: self.members[j].log_density(x[:, self.ones + i]), np)

    def log_kernel(self, x: Array) -> Array:
        return self._over_orders(lambda i, j: self.members[j].log_kernel(x[:, self.ones + i]), np)

    def fitted(self, x: Array) -> Any:
        return [fitting.fit_beta(p) for p in x[:, self.ones :].T]


def joint_coordinates(variables: Mapping[str, PriorVariable]) -> Any:
    """For NUTS, if the variables are just a mixture's weights and its probabilities, whose posterior is a ridge."""
    match list(variables.values()):
        case [DirichletVariable() as weights, SortedBetas() as p] if weights.dims == p.dims and len(p.members) > 1:
            return _transforms().MeanFirst(_end_power(weights.concentration), p.end_power, p.ones)
    return None
