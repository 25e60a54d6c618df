"""A model at the parameter values that the analyst states, checked, with all that follows from them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_number, check_numbers, listing, unknown
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array, Draws, normalise
from bayes_ccf.limits import check_group_size
from bayes_ccf.models.base import Family
from bayes_ccf.results.formula import Formula, cause_results, factor_results, formula_of, parametric_results
from bayes_ccf.results.names import Coords
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.specification import Specification

_FORMS = ("alpha", "mgl", "beta", "rho", "Q")
_SUM_TOLERANCE = 1.0001e-3


@dataclass(frozen=True)
class StatedModel:
    size: int
    values: Draws
    """The parameters and the results, held as one draw."""
    coords: Coords = field(default_factory=dict)
    rates: Formula | None = None
    """The formula of a model of rates."""
    on_demand: Formula | None = None
    """The formula of a model of demands."""

    @property
    def exactly(self) -> Array | None:
        """P_0..P_m, for a model that does not get them from Q_k."""
        return None if self.on_demand is None else self.on_demand.exactly(self.size)


def state(spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> StatedModel:
    """`parameters` are by their result names. Those that are None are left out."""
    if not isinstance(parameters, Mapping):
        raise InputError(f"The parameters are a dictionary of values by name; got {type(parameters).__name__}.")
    stated = {name: value for name, value in parameters.items() if value is not None}
    return _BY_FAMILY[spec.definition.family](spec, stated, design)


def _check_names(spec: Specification, stated: Mapping[str, Any], allowed: Collection[str]) -> None:
    for name in stated:
        if name not in allowed:
            raise unknown(f"parameter of the {spec.definition.name} model", name, allowed)


def _factors(spec: Specification, stated: dict[str, Any], design: SimulationDesign) -> StatedModel:
    """Every model of factors can be stated in any of their forms."""
    _check_names(spec, stated, (*_FORMS, "Q_total"))
    forms = [form for form in _FORMS if form in stated]
    if len(forms) != 1 or ("Q" in stated and "Q_total" in stated):
        raise InputError("Give one of alpha, mgl, beta and rho (with Q_total, for probabilities), or else Q.")
    form = forms[0]
    if form == "beta":
        values = np.array([check_number("beta", stated[form], high=1)])
        size = spec.size_needed()
    else:
        values = np.array(check_numbers(form, stated[form], high=1e15 if form == "Q" else 1))
        size = check_group_size(len(values) + 1 if form == "mgl" else len(values))
    if spec.group_size not in (None, size):
        raise InputError(f"These values of {form} are for a group of {size}, not {spec.group_size}. Make them agree.")

    weights = design.weights(size)
    if form == "alpha" and abs(values.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"The alpha factors must sum to 1; got {values.sum():.6g}.")
    if form == "alpha" and weights is None:
        if "Q_total" in stated:
            raise InputError(SCHEME_NEEDED)
        return StatedModel(size, {"alpha": normalise(values)[None]})

    shares = _shares(form, values, size, weights)
    q_total = values @ factors.sets_containing_one(size) if form == "Q" else stated.get("Q_total")
    if q_total is not None:
        q_total = np.array([check_number("Q_total", q_total, high=1e15, above=True)])
    # All but alpha is the same under either scheme, so with none stated either will do.
    any_weights = np.ones(size) if weights is None else weights
    alpha = factors.alpha_from_shares(shares, any_weights)[None]
    results = factor_results(spec.definition, alpha, any_weights, q_total=q_total)
    if weights is None:
        del results["alpha"]
    return StatedModel(size, results)


def _shares(form: str, values: Array, size: int, weights: Array | None) -> Array:
    """phi_1..phi_m."""
    if form == "alpha":
        return factors.shares_from_alpha(values, weights)
    if form == "rho":
        if values[0] != 1 or (np.diff(values) > 0).any():
            raise InputError(f"rho starts at rho_1 = 1 and never rises; got {values.tolist()}.")
        return factors.shares_from_rho(values)
    if form == "Q":
        if not values.any():
            raise InputError("At least one Q_k must be above 0.")
        return normalise(values * factors.sets_containing_one(size))
    return factors.shares_from_letters(np.append(values, np.ones(size - 1 - len(values))))


def _factors_by_cause(spec: Specification, stated: dict[str, Any], design: SimulationDesign) -> StatedModel:
    """Plain factors, or `cause_share` and `cause_alpha` by cause."""
    shares = stated.pop("cause_share", None)
    alphas = stated.pop("cause_alpha", None)
    if shares is None and alphas is None:
        return _factors(spec, stated, design)
    if not (isinstance(shares, Mapping) and isinstance(alphas, Mapping) and shares and set(shares) == set(alphas)):
        raise InputError("Give cause_share and cause_alpha for the same causes, each by the cause's name.")
    rows = [check_numbers(f"cause_alpha of '{cause}'", alphas[cause], high=1) for cause in shares]
    if len(set(map(len, rows))) > 1 or any(abs(sum(row) - 1) > _SUM_TOLERANCE for row in rows):
        raise InputError("Each cause's alpha factors must be for one group size, and sum to 1.")
    event_shares = np.array([[check_number("cause_share", share, high=1)] for share in shares.values()]) * rows
    totals = _factors(spec, stated | {"alpha": event_shares.sum(axis=0).tolist()}, design)
    by_cause = cause_results(event_shares[None] / event_shares.sum())
    return replace(totals, values=totals.values | by_cause, coords={"cause": list(map(str, shares))})


def _scalars(spec: Specification, stated: dict[str, Any]) -> Draws:
    """The values of a model whose headline lists the scalars that state it."""
    definition = spec.definition
    _check_names(spec, stated, definition.headline)
    if missing := [name for name in definition.headline if name not in stated]:
        raise InputError(
            f"The {definition.name} model needs {listing(definition.headline)}. Give {listing(missing)} too."
        )
    if definition.check:
        definition.check(spec.size_needed(), stated)
    is_fraction = {parameter.name for parameter in definition.parameters if parameter.upper < math.inf}
    return {
        name: np.array([check_number(name, stated[name], high=1 if name in is_fraction else 1e15)])
        for name in definition.headline
    }


def _rates(spec: Specification, stated: dict[str, Any], design: SimulationDesign) -> StatedModel:
    values = _scalars(spec, stated)
    size = spec.size_needed()
    formula = formula_of(spec.definition, values, has_lethal_shocks=True)
    results = parametric_results(spec.definition, size, values, formula, design.weights(size))
    return StatedModel(size, results, rates=formula)


def _shocks(spec: Specification, stated: dict[str, Any], design: SimulationDesign) -> StatedModel:
    if stated.get("omega") and not spec.options["lethal"]:
        raise InputError("A model with no lethal shocks has no omega. Leave out one or the other.")
    return _rates(spec, {"omega": 0.0} | stated, design)


def _on_demand(spec: Specification, values: Draws, design: SimulationDesign, has_lethal_shocks: bool) -> StatedModel:
    size = spec.size_needed()
    formula = formula_of(spec.definition, values, has_lethal_shocks=has_lethal_shocks)
    results = parametric_results(spec.definition, size, values, formula, design.weights(size))
    return StatedModel(size, results, on_demand=formula)


def _demands(spec: Specification, stated: dict[str, Any], design: SimulationDesign) -> StatedModel:
    return _on_demand(spec, _scalars(spec, stated), design, has_lethal_shocks=False)


def _shells(spec: Specification, stated: dict[str, Any], design: SimulationDesign) -> StatedModel:
    _check_names(spec, stated, ("shell_weight", "shell_p"))
    weights = np.array(check_numbers("shell_weight", stated.get("shell_weight", []), high=1))
    p = np.array(check_numbers("shell_p", stated.get("shell_p", []), high=1))
    if len(weights) == len(p) - 1 and weights.sum() <= 1:
        weights = np.append(weights, 1 - weights.sum())
    if not len(p) or len(weights) != len(p) or abs(weights.sum() - 1) > 1e-9 or (np.diff(p) >= 0).any():
        raise InputError(
            "Give shell_p for every shell, in falling order (1 for the coherent one), and shell_weight "
            "for each, summing to 1. The last weight may be left out."
        )
    has_coherent = bool(p[0] == 1)
    if has_coherent and len(p) == 1:  # Beside the coherent shell there is always another, here with no demands.
        weights = np.append(weights, 0.0)
        p = np.append(p, 0.0)
    model = _on_demand(spec, {"shell_weight": weights[None], "shell_p": p[None]}, design, has_coherent)
    first = 0 if has_coherent else 1
    return replace(model, coords={"shell": range(first, first + len(p))})


_BY_FAMILY = {
    Family.FACTORS: _factors,
    Family.FACTORS_BY_CAUSE: _factors_by_cause,
    Family.RATES: _rates,
    Family.SHOCKS: _shocks,
    Family.DEMANDS: _demands,
    Family.SHELLS: _shells,
}
