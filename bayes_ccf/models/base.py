"""What a model's file declares, and the two objects that its `build` function is given.

`build` is the model. It runs on PyMC variables to make the graph, and on NumPy arrays for every reported value,
simulation and estimate. So the formula that it passes to `counts.observe` is the only one there is.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple, Protocol

from bayes_ccf.formulas.arrays import Array, Draws, Tensor
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Beta, LogNormal, Scalar


class Family(Enum):
    """What a model's formula gives, which decides how the model meets its evidence."""

    FACTORS = "factors"
    """`formula(m)` gives Q_1..Q_m from factors and Q_total. Events are mapped to the target size."""
    FACTORS_BY_CAUSE = "factors by cause"
    """The same, with a last axis for the causes that the analyst names."""
    RATES = "rates"
    """`formula(m, k)` gives Q_k as a `ByCause`, for any size. The counts of each size are Poisson."""
    SHOCKS = "shocks"
    """The same, for the BFR model's parameters, which have their own estimators and can be pooled."""
    DEMANDS = "demands"
    """`formula(failed, spared)` gives a `Pattern` on one demand. The demands of each size are multinomial."""
    SHELLS = "shells"
    """The same, for a mixture of environments."""
    DRAWS = "draws"
    """There is no formula: only draws of Q_k are known."""

    @property
    def is_per_demand(self) -> bool:
        return self in (Family.DEMANDS, Family.SHELLS)

    @property
    def matches_alpha(self) -> bool:
        """Whether a prior on alpha, which is not its own, can be matched by one on its parameters."""
        return self in (Family.SHOCKS, Family.SHELLS)

    @property
    def can_pool(self) -> bool:
        """Whether plants can be partially pooled."""
        return self in (Family.FACTORS, Family.SHOCKS)


class ByCause(NamedTuple):
    """Q_k, split among failures alone, shocks that may spare a component, and shocks that spare none."""

    independent: Tensor
    nonlethal: Tensor
    lethal: Tensor

    @property
    def total(self) -> Tensor:
        return self.nonlethal + self.independent + self.lethal


class Pattern(NamedTuple):
    """The chance that some named components fail on a demand, and some others are spared."""

    log_chance: Tensor
    """Its log, leaving out lethal shocks."""
    lethal: Tensor = None
    """The chance of a lethal shock, if the model has them."""


@dataclass(frozen=True)
class Parameter:
    """A key of a prior file."""

    name: str
    meaning: str
    distributions: tuple[str, ...]
    """The families that a prior on it may be of."""
    default: Scalar | None = None
    upper: float = math.inf
    """Where it ends. A prior that goes further is cut there."""
    rivals: tuple[Scalar, ...] = ()
    """The other priors that a sensitivity study tries for it."""
    takes_a_list: bool = False
    """Whether a prior may give a distribution for each order, letter or shell."""


def Rate(name: str, meaning: str, default: Scalar | None = JEFFREYS_RATE, **more: Any) -> Parameter:
    return Parameter(name, meaning, ("gamma", "lognormal"), default, **more)


def Probability(name: str, meaning: str, default: Scalar | None = None, **more: Any) -> Parameter:
    return Parameter(name, meaning, ("beta",), default, upper=1.0, **more)


def Shares(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, ("dirichlet",), upper=1.0)


Q_TOTAL = Parameter("Q_total", "one component's failure probability or rate", ("beta", "gamma", "lognormal"))
SCALE = (Q_TOTAL, Rate("event_rate", "events for each test or hour of one component, in place of Q_total"))
"""The scale of a model of factors. A prior is on one of the two."""
ALPHA = Shares("alpha", "the expected share of recorded events in which k components fail")
"""Generic data come as a prior on this, which every model of factors takes. By default it is nrc-2015."""
STREAM_SHARE = Shares("stream_share", "each kind of failure's share of Q_total: what a prior on alpha is matched by")
KAPPA = Parameter(
    "kappa",
    "in partial pooling, how many events the fleet's alpha is worth at one plant",
    ("lognormal", "gamma"),
    default=LogNormal.from_median(100, 20),
    rivals=(LogNormal.from_median(10, 3), LogNormal.from_median(1000, 3)),
)
HETEROGENEITY = Probability(
    "heterogeneity",
    "in partial pooling, half the squared coefficient of variation of the plants' rates",
    default=Beta(1, 4),
    rivals=(Beta(1, 19), Beta(2, 2)),
)


class Priors(Protocol):
    """Gives `build` its parameters. A scalar broadcasts against the formula's other arguments."""

    def variable(self, name: str) -> Tensor:
        """The parameter of this name, with the prior that the analyst chose."""

    def variables(self, *names: str) -> tuple[Tensor, ...]: ...

    def derived(self, name: str, value: Tensor, dims: tuple[str, ...] = ()) -> Tensor:
        """Name a quantity that follows from the parameters."""


class Counts(Protocol):
    """Takes the model's formula from `build`, and makes the counts follow it."""

    weights: Tensor
    """w_k of the testing scheme: 1 if it is staggered, and k if not."""
    has_lethal_shocks: bool

    def observe(self, formula: Callable[..., Any], basic_events: Callable[[int], Tensor] | None = None) -> None:
        """A model of demands gives `basic_events` if its Q_k is not the chance that only those k fail."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelDefinition:
    """All that a model declares. Nothing outside its file asks which model it is."""

    name: str
    """As `model=` and `--model` take it."""
    title: str
    place: float = math.inf
    """In lists of models."""
    family: Family
    parameters: tuple[Parameter, ...]
    """A model of factors lists its own first."""
    build: Callable[[Priors, Counts], None]
    headline: tuple[str, ...]
    """The results that lead its summary. For rates or demands, they start with the values that state the model."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """With their defaults."""
    why_these_defaults: str = ""
    is_compared: bool = False
    """Whether a comparison that names no models takes it."""
    lumps_multiple_failures: bool = False
    """Whether it takes every multiple failure for one of the whole group."""
    check: Callable[[int, Mapping[str, float] | None], None] | None = None
    """Refuses a group size, or stated values, for which the model is not defined."""
    starts: Callable[[float], Iterable[dict[str, Any]]] | None = None
    """Where to search for the likelihood's maximum from, given about how often a component fails."""
    more_results: Callable[[int, Draws], dict[str, Array]] | None = None

    @property
    def prior_keys(self) -> list[str]:
        """What a prior for it may be on, with no matching."""
        keys = [parameter.name for parameter in self.parameters]
        if self.family is Family.FACTORS:
            keys.append(KAPPA.name)
        if self.family.can_pool:
            keys.append(HETEROGENEITY.name)
        return keys
