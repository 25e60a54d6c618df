"""The case at one value of a sweep: over a prior, one of its numbers, Q_total, the model or an assumption."""

import re
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

from bayes_ccf.analyses.cases import Case
from bayes_ccf.errors import InputError, check_choice, check_number, listing
from bayes_ccf.models.base import HETEROGENEITY, KAPPA
from bayes_ccf.priors.distributions import Beta, Dirichlet, Gamma, LogNormal, Scalar
from bayes_ccf.priors.entries import entry_from, members
from bayes_ccf.priors.prior import Prior, as_prior

_PRIOR_FIELD = re.compile(r"(\w+)(?:\.(\w+)(?:\[([0-9]+)\])?)?")
_HELD_ERROR_FACTOR = 1.01
_HELD_EVENTS = 30_000
"""A Beta whose smaller parameter is this large has a 90% interval of about 1% either way."""

_SWEEPS: dict[str, Callable[[Case, Any], Case]] = {
    "prior": lambda case, value: case.with_rival(as_prior(value)),
    "prior_weight": Case.with_weight,
    "q_total": Case.with_q_total,
    "model": Case.with_model,
    "pooling": Case.with_pooling,
    "testing": Case.retested,
    "impact": Case.with_impact,
    "rho": lambda case, value: case.assuming(value, rho=value),
    "window": Case.with_window,
    "trend": Case.with_trend,
    "at": lambda case, year: case.changed("at", year, settings=replace(case.settings, at=year)),
}


def along(base: Case, over: str, value: Any) -> Case:
    """The case in which `over` has this value."""
    key = "q_total" if over == "Q_total" else over
    if isinstance(key, str) and key in _SWEEPS:
        return replace(_SWEEPS[key](base, value), factor=over)
    match = _PRIOR_FIELD.fullmatch(str(over))
    if not match or not (match[2] or match[1] in (*base.prior.parameters, KAPPA.name, HETEROGENEITY.name)):
        raise InputError(
            f"Cannot sweep over '{over}'. Give {listing(_SWEEPS)}, kappa, heterogeneity, or a number in the prior "
            "such as p.a, beta.error_factor, q_total.mean, alpha.strength or alpha.concentration[2]."
        )
    key, field, position = match.groups()
    key = "Q_total" if key == "q_total" else key
    if field is None:
        base.prior_entry(key)  # This refuses a parameter that the fit lacks.
        return base.with_entries(over, _shown(value), {key: _whole_entry(key, value)})
    number = check_number(over, value)
    if key == "Q_total" and (given := base.given_q_total()) is not None:
        return base.with_given_q_total(over, value, _given_with_field(given, field, number))
    entry = base.prior_entry(key)
    if key in ("alpha", "phi"):
        entry = Prior({key: entry}).dirichlet(key, base.spec.size_needed())
    return base.with_entries(over, value, {key: _with_field(key, entry, field, position, number)})


def with_mean(distribution: Scalar, mean: float) -> Scalar:
    """The distribution moved to another mean, with about the same spread relative to it."""
    if isinstance(distribution, Beta):
        mean = check_number("The mean of a Beta", mean, high=1 - 1e-12, above=True)
        return Beta(distribution.a, distribution.a * (1 - mean) / mean)
    mean = check_number("The mean", mean, above=True)
    if isinstance(distribution, Gamma):
        return Gamma(distribution.shape, distribution.shape / mean)
    return LogNormal(mean=mean, error_factor=distribution.error_factor)


def _shown(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


def _whole_entry(key: str, value: Any) -> Any:
    """A distribution as it is. A number holds kappa or the heterogeneity at that value, by a very narrow prior."""
    if isinstance(value, Scalar | Dirichlet | dict):
        return entry_from(key, value)
    if key == KAPPA.name:
        return LogNormal(mean=check_number(key, value, above=True), error_factor=_HELD_ERROR_FACTOR)
    if key == HETEROGENEITY.name:
        share = check_number(key, value, 1e-6, 1 - 1e-6)
        strength = _HELD_EVENTS / min(share, 1 - share)
        return Beta(share * strength, (1 - share) * strength)
    raise InputError(f"A sweep over '{key}' takes distributions; got {value!r}. For numbers, sweep over {key}.mean.")


def _given_with_field(q_total: Scalar | float, field: str, value: float) -> Scalar | float:
    """A Q_total that is not updated, with one field changed. A plain number can be given an error factor."""
    if isinstance(q_total, Scalar):
        return _distribution_with_field("q_total", q_total, field, value)
    if check_choice("field of a fixed q_total", field, ("mean", "error_factor")) == "mean":
        return value
    return q_total if value == 1 else LogNormal(mean=q_total, error_factor=value)


def _with_field(key: str, entry: Any, field: str, position: str | None, value: float) -> Any:
    """A prior's entry with one field changed: in every member, or in the one at `position`."""
    if isinstance(entry, Dirichlet):
        if check_choice(f"field of '{key}'", field, ("strength", "concentration")) == "strength":
            return entry.weighted(value / entry.strength)
        concentration = list(entry.concentration)
        for index in _positions(key, len(concentration), position):
            concentration[index] = value
        return Dirichlet(concentration)
    distributions = list(members(entry))
    for index in _positions(key, len(distributions), position):
        distributions[index] = _distribution_with_field(key, distributions[index], field, value)
    return distributions if isinstance(entry, tuple) else distributions[0]


def _distribution_with_field(key: str, distribution: Scalar, field: str, value: float) -> Scalar:
    if field == "mean":
        return with_mean(distribution, value)
    if isinstance(distribution, LogNormal) and field == "median":
        return LogNormal.from_median(value, distribution.error_factor)
    check_choice(f"field of '{key}'", field, list(dict.fromkeys([*(one.name for one in fields(distribution)), "mean"])))
    return replace(distribution, **{field: value})  # type: ignore[arg-type]


def _positions(key: str, count: int, position: str | None) -> Sequence[int]:
    if position is None:
        return range(count)
    if not 1 <= int(position) <= count:
        raise InputError(f"'{key}' has positions 1 to {count}; got {position}.")
    return [int(position) - 1]
