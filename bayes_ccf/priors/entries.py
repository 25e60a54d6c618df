"""One parameter's table in a prior file, to and from distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_number, check_numbers, listing, unknown
from bayes_ccf.priors.distributions import Beta, Dirichlet, Distribution, Gamma, LogNormal, Scalar


@dataclass(frozen=True)
class Symmetric:
    """A Dirichlet with one concentration for every order, at any group size."""

    concentration: float

    def weighted(self, weight: float) -> "Symmetric":
        return Symmetric(self.concentration * weight)

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": "dirichlet", "concentration": self.concentration}

    def __str__(self) -> str:
        return f"Dirichlet({self.concentration:g}, ..., {self.concentration:g})"


Entry = Distribution | Symmetric | tuple[Distribution, ...]
"""A tuple holds a Dirichlet for each group size, or a scalar distribution for each order."""

FAMILIES = {
    "alpha": ("dirichlet",),
    "phi": ("dirichlet",),
    "beta": ("beta", "lognormal"),
    "mgl": ("beta",),
    "Q": ("gamma",),
    "Q_total": ("beta", "gamma", "lognormal"),
    "event_rate": ("gamma", "lognormal"),
    "lambda": ("gamma", "lognormal"),
    "mu": ("gamma", "lognormal"),
    "mu_p": ("gamma", "lognormal"),
    "p": ("beta",),
    "omega": ("gamma", "lognormal"),
    "shell_weight": ("dirichlet",),
    "shell_p": ("beta",),
    "stream_share": ("dirichlet",),
    "extreme_share": ("beta",),
    "c_base": ("beta",),
    "c_gap": ("beta",),
    "cause": ("dirichlet",),
    "kappa": ("lognormal", "gamma"),
    "heterogeneity": ("beta",),
}
_ONE_PER_ORDER = ("mgl", "Q", "shell_p")
_FIELDS = {
    "dirichlet": ({"concentration"}, {"mean", "strength"}),
    "beta": ({"a", "b"},),
    "gamma": ({"shape", "rate"},),
    "lognormal": ({"mean", "error_factor"}, {"median", "error_factor"}),
}


def dirichlet_from_means(means: Any, strength: Any) -> Dirichlet:
    """A strength of "minimal" gives the minimally informative prior, t / (2 (1 - t_1))."""
    values = np.array(check_numbers("mean", means, high=1))
    if len(values) < 2 or abs(values.sum() - 1) > 2e-3 or values.min() == 0:
        raise InputError(f"The means must be above 0 and sum to 1; got {values.tolist()}, with sum {values.sum():.6g}.")
    values /= values.sum()
    worth = 0.5 / values[1:].sum() if strength == "minimal" else check_number("strength", strength, above=True)
    return Dirichlet((worth * values).tolist())


def _per_size(value: Any) -> list[Any] | None:
    """The lists, if there is one for each group size."""
    if isinstance(value, Mapping):
        for size, values in value.items():
            if not isinstance(values, Sequence) or str(len(values)) != str(size):
                raise InputError(f"The list for group size {size} must hold {size} numbers; got {values!r}.")
        return list(value.values())
    nested = isinstance(value, list | tuple) and value and all(isinstance(v, list | tuple) for v in value)
    return list(value) if nested else None


def _dirichlets(table: Mapping[str, Any]) -> Entry:
    given = table.get("concentration", table.get("mean"))
    if "concentration" in table and isinstance(given, int | float):
        return Symmetric(check_number("concentration", given, 1e-12))
    lists = _per_size(given) or [given]
    if "concentration" in table:
        return tuple(Dirichlet(values) for values in lists)
    strength = table["strength"]
    if isinstance(strength, Mapping):
        strength = [strength.get(str(len(values))) for values in lists]
    strengths = strength if isinstance(strength, list) else [strength] * len(lists)
    if len(strengths) != len(lists):
        raise InputError(f"Give one strength, or one for each of the {len(lists)} lists of means.")
    return tuple(map(dirichlet_from_means, lists, strengths))


def _from_table(table: Mapping[str, Any]) -> Entry:
    family = table.get("distribution")
    if not isinstance(family, str) or family.lower() not in _FIELDS:
        raise unknown("distribution", family, _FIELDS)
    family, given = family.lower(), set(table) - {"distribution"}
    allowed = sorted(set().union(*_FIELDS[family]))
    if extra := sorted(given - set(allowed)):
        raise unknown(f"{family} key", extra[0], allowed)
    if given not in _FIELDS[family]:
        forms = ", or ".join(" and ".join(sorted(form)) for form in _FIELDS[family])
        raise InputError(f"A {family} needs {forms}; got {listing(sorted(given)) or 'nothing'}.")
    if family == "dirichlet":
        return _dirichlets(table)
    lengths = {len(table[key]) for key in given if isinstance(table[key], list)}
    if len(lengths) > 1:
        raise InputError(f"{' and '.join(sorted(given))} must be lists of the same length.")
    if lengths:
        rows = [{k: v[i] if isinstance(v, list) else v for k, v in table.items()} for i in range(lengths.pop())]
        return tuple(_scalar(family, row) for row in rows)
    return _scalar(family, table)


def _scalar(family: str, table: Mapping[str, Any]) -> Scalar:
    if family == "beta":
        return Beta(table["a"], table["b"])
    if family == "gamma":
        return Gamma(table["shape"], table["rate"])
    if "median" in table:
        return LogNormal.from_median(table["median"], table["error_factor"])
    return LogNormal(mean=table["mean"], error_factor=table["error_factor"])


def members(entry: Entry) -> tuple[Any, ...]:
    return entry if isinstance(entry, tuple) else (entry,)


def entry_from(key: str, value: Any) -> Entry:
    """Check a distribution, a table that states one, or a list of either."""
    if isinstance(value, Mapping):
        value = _from_table(value)
    elif isinstance(value, list | tuple):
        value = tuple(m for v in value for m in (members(_from_table(v)) if isinstance(v, Mapping) else (v,)))
    if isinstance(value, Symmetric) and FAMILIES[key] == ("dirichlet",):
        return value
    found = members(value)
    if not found or any(getattr(member, "family", None) not in FAMILIES[key] for member in found):
        raise InputError(f"It takes a table with distribution = {' or '.join(map(repr, FAMILIES[key]))}.")
    if FAMILIES[key] == ("dirichlet",):
        if len({len(member.concentration) for member in found}) < len(found):
            raise InputError("Two of its lists are for the same group size. Keep one.")
        return found[0] if len(found) == 1 else tuple(sorted(found, key=lambda d: len(d.concentration)))
    if isinstance(value, tuple) and key not in _ONE_PER_ORDER:
        raise InputError("It takes one distribution, not a list.")
    if key == "beta" and value.mean >= 1:
        raise InputError(f"Its mean must be below 1; got {value}.")
    return value


def entry_to_toml(entry: Entry) -> Any:
    if not isinstance(entry, tuple):
        return entry.to_dict()
    if isinstance(entry[0], Dirichlet):
        lists = {str(len(d.concentration)): list(d.concentration) for d in entry if isinstance(d, Dirichlet)}
        return {"distribution": "dirichlet", "concentration": lists}
    return [member.to_dict() for member in entry]
