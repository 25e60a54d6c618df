"""Point values of the factors, in any of their forms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_number, check_numbers
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.fitting.bound.base import Specification
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.limits import check_group_size
from bayes_ccf.simulation.design import SimulationDesign

_FORMS = ("alpha", "mgl", "beta", "rho", "Q")


def stated_factors(spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Draws:
    given = spec.stated(parameters, (*_FORMS, "Q_total"))
    forms = [form for form in _FORMS if form in given]
    if len(forms) != 1 or ("Q" in given and "Q_total" in given):
        raise InputError("Give one of alpha, mgl, beta and rho (with Q_total, for probabilities), or else Q.")
    form = forms[0]
    values = np.array(
        [check_number("beta", given[form], high=1)]
        if form == "beta"
        else check_numbers(form, given[form], high=1e15 if form == "Q" else 1)
    )
    size = check_group_size(spec.size_needed() if form == "beta" else len(values) + (form == "mgl"))
    if spec.group_size not in (None, size):
        raise InputError(f"These values of {form} are for a group of {size}, not {spec.group_size}. Make them agree.")
    weights = design.weights(size)
    if form == "alpha":
        if abs(values.sum() - 1) > 1.0001e-3:
            raise InputError(f"The alpha factors must sum to 1; got {values.sum():.6g}.")
        if weights is None:
            if "Q_total" in given:
                raise InputError(SCHEME_NEEDED)
            return {"alpha": (values / values.sum())[None]}
    shares = _shares(form, values, size, weights)
    if spec.definition.collapsed:
        shares = factors.collapse(shares, size)
    q_total = values @ factors.sets_containing_one(size) if form == "Q" else given.get("Q_total")
    scale = 1.0 if q_total is None else check_number("Q_total", q_total, high=1e15, above=True)
    found = factors.factors_from_basic((scale * shares / factors.sets_containing_one(size))[None], weights)
    return {name: value for name, value in found.items() if q_total is not None or name not in ("Q", "Q_total")}


def _shares(form: str, values: Array, size: int, weights: Array | None) -> Array:
    if form == "alpha":
        return factors.shares_from_alpha(values, weights)
    if form == "rho":
        if values[0] != 1 or (np.diff(values) > 0).any():
            raise InputError(f"rho starts at rho_1 = 1 and never rises; got {values.tolist()}.")
        return factors.shares_from_rho(values)
    if form == "Q":
        if not values.any():
            raise InputError("At least one Q_k must be above 0.")
        return values * factors.sets_containing_one(size) / (values @ factors.sets_containing_one(size))
    return factors.shares_from_letters(np.append(values, np.ones(size - 1 - len(values))))
