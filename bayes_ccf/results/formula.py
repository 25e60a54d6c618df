"""A model's formula on values in place of PyMC variables: draws, estimates or stated parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import (
    TINY,
    Array,
    Draws,
    Tensor,
    array_module,
    binomials,
    normalise,
    orders,
    ratio,
    tail_sums,
)
from bayes_ccf.models.base import ByCause, Family, ModelDefinition, Pattern


class KnownValues:
    """The `priors` of a model's `build`, when its parameters have values. Arrays have draws on the first axis.

    A quantity that `build` derives is kept in `derived_values`. With `trust_derived`, one that is among the values
    is taken from there, as when it was stated. Each scalar gets `axes` axes of length 1, so that it broadcasts.
    """

    def __init__(self, values: Mapping[str, Tensor], axes: int = 0, trust_derived: bool = True) -> None:
        self.values = values
        self.derived_values: Draws = {}
        self._axes = axes
        self._trust_derived = trust_derived

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def variable(self, name: str) -> Tensor:
        """NaN if it has no value, as when the model was stated by what follows from it."""
        value = self.values.get(name, np.full(1, np.nan))
        is_drawn_scalar = isinstance(value, np.ndarray) and value.ndim == 1
        return value.reshape(-1, *[1] * self._axes) if is_drawn_scalar else value

    def variables(self, *names: str) -> tuple[Tensor, ...]:
        return tuple(map(self.variable, names))

    def derived(self, name: str, value: Tensor, dims: tuple[str, ...] = ()) -> Tensor:
        if self._trust_derived and name in self.values:
            return self.variable(name)
        self.derived_values[name] = value if dims or not isinstance(value, np.ndarray) else value.ravel()
        return value


@dataclass
class Formula:
    """The `counts` of a model's `build`. It keeps the formula, which its methods then evaluate."""

    weights: Tensor = None
    has_lethal_shocks: bool = False

    def observe(self, formula: Callable[..., Any], basic_events: Callable[[int], Tensor] | None = None) -> None:
        self.formula = formula
        self.own_basic_events = basic_events

    def by_cause(self, size: int) -> ByCause:
        """For a model of rates: Q_1..Q_m by cause."""
        return self.formula(size, orders(size))

    def patterns(self, failed: Array, spared: Array) -> Pattern:
        """For a model of demands, and a table of outcomes. The draws are on the first axis, if there are any."""
        with np.errstate(divide="ignore"):  # A stated weight can be 0.
            log_chance, lethal = self.formula(failed, spared)
        if isinstance(log_chance, np.ndarray):
            return Pattern(log_chance.reshape(-1, *failed.shape), None if lethal is None else lethal.ravel())
        return Pattern(log_chance, lethal)

    def exactly_by_cause(self, size: int) -> tuple[Tensor, Tensor]:
        """For a model of demands: P_0..P_m without lethal shocks, and from them."""
        failed = np.arange(size + 1.0)[None]
        log_chance, lethal = self.patterns(failed, size - failed)
        chances = binomials(size) * array_module(log_chance).exp(log_chance[..., 0, :])
        return chances, (0 * chances if lethal is None else lethal[..., None] * (failed[0] == size))

    def exactly(self, size: int) -> Tensor:
        """For a model of demands: P_0..P_m."""
        nonlethal, lethal = self.exactly_by_cause(size)
        return normalise(nonlethal + lethal)

    def demand_basic_events(self, size: int) -> Tensor:
        """For a model of demands: its own Q_1..Q_m, or else the chance that k named components fail and no other."""
        if self.own_basic_events is not None:
            return self.own_basic_events(size)
        return (self.exactly(size) / binomials(size))[..., 1:]


def broadcast_axes(definition: ModelDefinition) -> int:
    """How many axes the other arguments of the model's formula have."""
    return 2 if definition.family.is_per_demand else 1


def formula_of(
    definition: ModelDefinition,
    values: Mapping[str, Tensor],
    *,
    weights: Tensor = None,
    has_lethal_shocks: bool = False,
) -> Formula:
    formula = Formula(weights, has_lethal_shocks)
    definition.build(KnownValues(values, broadcast_axes(definition)), formula)
    return formula


def parametric_results(
    definition: ModelDefinition, size: int, values: Draws, formula: Formula, weights: Array | None
) -> Draws:
    """For a model of rates or of demands: its parameters, Q_1..Q_m, and the factors that follow from them."""
    q = formula.demand_basic_events(size) if definition.family.is_per_demand else formula.by_cause(size).total
    results = factors.factors_from_basic(q, weights)
    results |= {name: values[name] for name in definition.headline if name in values}
    return results | (definition.more_results(size, values) if definition.more_results else {})


def factor_basic_events(
    definition: ModelDefinition, shares: Tensor, weights: Tensor, q_total: Tensor, cause_given_k: Array | None = None
) -> Tensor:
    """The formula of a model of factors, at the factors that give each order these shares of Q_total."""
    size = weights.shape[-1]
    values = {"Q_total": q_total, "cause_given_k": np.ones((size, 1)) if cause_given_k is None else cause_given_k}
    match definition.parameters[0].name:
        case "alpha":
            values["alpha"] = factors.alpha_from_shares(shares, weights)
        case "beta":
            values["beta"] = shares[..., 1:].sum(axis=-1)
        case "phi":
            values["rho"] = tail_sums(shares)
        case "mgl":
            rho = tail_sums(shares)
            values["mgl"] = array_module(rho).concatenate(
                [rho[..., :1], rho[..., 1:] / (rho[..., :-1] + TINY)], axis=-1
            )
        case "Q":
            values["Q"] = q_total[..., None] * shares / factors.sets_containing_one(size)
    return formula_of(definition, values, weights=weights).formula(size)


def factor_results(
    definition: ModelDefinition,
    alpha: Array,
    weights: Array | None,
    *,
    event_rate: Array | None = None,
    q_total: Array | None = None,
) -> Draws:
    """For a model of factors: every factor, and Q_1..Q_m if there is a scale.

    `alpha` holds the shares of recorded events, of every order. With no `weights`, nothing else is known.
    """
    if weights is None:
        return {"alpha": alpha}
    size = alpha.shape[-1]
    failures = alpha * weights
    failures_per_event = failures.sum(axis=-1)
    shares = ratio(failures, failures_per_event[:, None])
    if definition.lumps_multiple_failures:
        shares = factors.collapse(shares, size)
        alpha = factors.alpha_from_shares(shares, weights)
    results = {"alpha": alpha} | factors.factors_from_shares(shares, size)
    if event_rate is not None:
        results["event_rate"] = event_rate
        q_total = np.where(event_rate == 0, 0.0, event_rate * failures_per_event)
    if q_total is None:
        return results

    q = factor_basic_events(definition, shares, weights, q_total)
    if definition.family is Family.FACTORS_BY_CAUSE:
        q = q.sum(axis=-1)
    if not q_total.all():  # With no events, the factors are undefined but nothing fails.
        q = np.where(q_total[:, None] == 0, 0.0, q)
    return results | {"Q": q, "Q_total": q_total}


def cause_results(event_shares: Array) -> Draws:
    """From the share of events of each cause and order, as draws x causes x orders."""
    cause_share = event_shares.sum(axis=2)
    complete = event_shares[..., -1]
    return {
        "cause_share": cause_share,
        "cause_alpha": ratio(event_shares, cause_share[..., None]),
        "complete_share": ratio(complete, complete.sum(axis=1, keepdims=True)),
    }
