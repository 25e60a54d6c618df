"""One parameter's table in a prior file, to and from distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_number, check_numbers, listing, unknown
from bayes_ccf.models.table import PRIOR_KEYS
from bayes_ccf.priors.distributions import Beta, Dirichlet, Distribution, Gamma, LogNormal, Scalar
from bayes_ccf.priors.foreign import as_distribution
from bayes_ccf.priors.quantiles import LEVELS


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

FAMILIES = {key: parameter.distributions for key, parameter in PRIOR_KEYS.items()}
"""For each key of a prior, the distributions that it may have."""
_FIELDS = {
    "dirichlet": ({"concentration"}, {"mean", "strength"}),
    "beta": ({"a", "b"},),
    "gamma": ({"shape", "rate"},),
    "lognormal": ({"mean", "error_factor"}, {"median", "error_factor"}),
}
"""The sets of keys that can state each family. Two percentiles can also state any but a Dirichlet."""
_SCALARS: dict[str, type[Scalar]] = {"beta": Beta, "gamma": Gamma, "lognormal": LogNormal}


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
    numbers = table.get("concentration", table.get("mean"))
    if "concentration" in table and isinstance(numbers, int | float):
        return Symmetric(check_number("concentration", numbers, 1e-12))
    lists = _per_size(numbers) or [numbers]
    if "concentration" in table:
        return tuple(Dirichlet(values) for values in lists)
    strength = table["strength"]
    if isinstance(strength, Mapping):
        strength = [strength.get(str(len(values))) for values in lists]
    strengths = strength if isinstance(strength, list) else [strength] * len(lists)
    if len(strengths) != len(lists):
        raise InputError(f"Give one strength, or one for each of the {len(lists)} lists of means.")
    return tuple(map(dirichlet_from_means, lists, strengths))


def _check_keys(family: str, keys: set[str]) -> None:
    percentiles = set(LEVELS) if family in _SCALARS else set()
    allowed = percentiles.union(*_FIELDS[family])
    if extra := sorted(keys - allowed):
        raise unknown(f"{family} key", extra[0], sorted(allowed))
    if keys in _FIELDS[family] or (len(keys) == 2 and keys <= percentiles):
        return
    forms = [" and ".join(sorted(form)) for form in _FIELDS[family]]
    if percentiles:
        forms.append("two of p05, p50 and p95")
    raise InputError(f"A {family} needs {', or '.join(forms)}; got {listing(sorted(keys)) or 'nothing'}.")


def _from_table(table: Mapping[str, Any]) -> Entry:
    family = table.get("distribution")
    if not isinstance(family, str) or family.lower() not in _FIELDS:
        raise unknown("distribution", family, _FIELDS)
    family = family.lower()
    fields = {key: value for key, value in table.items() if key != "distribution"}
    _check_keys(family, set(fields))
    if family == "dirichlet":
        return _dirichlets(fields)
    lengths = {len(value) for value in fields.values() if isinstance(value, list)}
    if len(lengths) > 1:
        raise InputError(f"{' and '.join(sorted(fields))} must be lists of the same length.")
    if not lengths:
        return _scalar(family, fields)
    return tuple(
        _scalar(family, {key: value[index] if isinstance(value, list) else value for key, value in fields.items()})
        for index in range(lengths.pop())
    )


def _scalar(family: str, fields: Mapping[str, Any]) -> Scalar:
    if fields.keys() <= LEVELS.keys():
        return _SCALARS[family].from_quantiles(**fields)
    if "median" in fields:
        return LogNormal.from_median(**fields)
    return _SCALARS[family](**fields)


def members(entry: Entry) -> tuple[Any, ...]:
    """The entry's distributions, whether it has one or several."""
    return entry if isinstance(entry, tuple) else (entry,)


def _unchecked_entry(value: Any) -> Any:
    if isinstance(value, Mapping):
        return _from_table(value)
    return as_distribution(value)


def entry_from(key: str, value: Any) -> Entry:
    """Check a distribution (ours or SciPy's), a table that states one, or a list of either."""
    if isinstance(value, list | tuple):
        value = tuple(member for item in value for member in members(_unchecked_entry(item)))
    else:
        value = _unchecked_entry(value)
    if isinstance(value, Symmetric) and FAMILIES[key] == ("dirichlet",):
        return value
    distributions = members(value)
    if not distributions or any(getattr(member, "family", None) not in FAMILIES[key] for member in distributions):
        raise InputError(f"It takes a table with distribution = {' or '.join(map(repr, FAMILIES[key]))}.")
    if FAMILIES[key] == ("dirichlet",):
        by_size = {len(member.concentration): member for member in distributions}
        if len(by_size) < len(distributions):
            raise InputError("Two of its lists are for the same group size. Keep one.")
        return distributions[0] if len(by_size) == 1 else tuple(by_size[size] for size in sorted(by_size))
    if isinstance(value, tuple) and not PRIOR_KEYS[key].takes_a_list:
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
