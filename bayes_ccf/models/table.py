"""The models by name. A new model is one file, and one row here."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayes_ccf.errors import InputError, check_number, check_whole, unknown
from bayes_ccf.fitting.bound.base import Model, Specification
from bayes_ccf.fitting.bound.pooled_factors import PooledFactors
from bayes_ccf.fitting.bound.pooled_shocks import PooledBinomialFailureRate
from bayes_ccf.limits import check_group_size
from bayes_ccf.models.alpha import AlphaFactor
from bayes_ccf.models.basic_parameter import BasicParameter
from bayes_ccf.models.beta import BetaFactor
from bayes_ccf.models.bfr import BinomialFailureRate
from bayes_ccf.models.cause_alpha import CauseAlpha
from bayes_ccf.models.common_load import CommonLoad
from bayes_ccf.models.mgl import MultipleGreekLetter
from bayes_ccf.models.rho import RhoFactor
from bayes_ccf.models.shells import GeneralizedBinomial
from bayes_ccf.priors.prior import Prior, PriorLike, as_prior


class Row(NamedTuple):
    kind: type[Model]
    pooled: type[Model] | None = None
    is_compared: bool = True
    """Whether a comparison that names no models takes it."""


_ROWS = (
    Row(AlphaFactor, PooledFactors),
    Row(BetaFactor, PooledFactors),
    Row(MultipleGreekLetter, PooledFactors),
    Row(RhoFactor, PooledFactors),
    Row(BasicParameter, PooledFactors),
    Row(BinomialFailureRate, PooledBinomialFailureRate),
    Row(GeneralizedBinomial),
    Row(CommonLoad, is_compared=False),
    Row(CauseAlpha, is_compared=False),
)
MODELS = {row.kind.name: row for row in _ROWS}
COMPARED = [name for name, row in MODELS.items() if row.is_compared]
MOST_SHELLS = 5


def _defences(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(
            f"A defence gives the fraction that it removes of each cause, as {{'design': 0.5}}; got {given!r}."
        )
    return {str(cause): check_number(f"The defence against '{cause}'", part, high=1) for cause, part in given.items()}


_OPTIONS: dict[str, tuple[str, Any]] = {
    "lethal": ("`lethal=False`", bool),
    "shells": ("`shells=`", lambda count: check_whole("The number of shells", count, 1, MOST_SHELLS)),
    "defence": ("`defence=`", _defences),
}


def definition_named(name: str) -> type[Model]:
    if name.lower() not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name.lower()].kind


def specify(
    name: str, group_size: int | None = None, prior: PriorLike | None = None, prior_weight: float = 1, **options: Any
) -> Specification:
    """Checked. Options that are None take their defaults."""
    kind, given = definition_named(name), {key: value for key, value in options.items() if value is not None}
    for key in given:
        if key not in kind.options:
            raise InputError(f"The {kind.name} model has no option {_OPTIONS.get(key, [key])[0]}. Leave it out.")
    return Specification(
        kind,
        None if group_size is None else check_group_size(group_size),
        None if prior is None else as_prior(prior),
        check_number("The prior weight", prior_weight, 1e-6, 1e9),
        {key: _OPTIONS[key][1](given.get(key, default)) for key, default in kind.options.items()},
    )


def specify_each(
    names: Sequence[str], group_size: int | None, priors: Sequence[str], **options: Any
) -> list[Specification]:
    """Each takes the first of the priors that is on its own parameters, and those of the options that it has.

    A prior on alpha that none has as its own goes to the models that can be matched to it.
    """
    loaded, kinds = [Prior.load(prior) for prior in priors], list(dict.fromkeys(map(definition_named, names)))
    chosen = [next((p for p in loaded if set(p.parameters) <= set(kind.prior_keys)), None) for kind in kinds]
    spare = next((prior for prior in loaded if "alpha" in prior.parameters and prior not in chosen), None)
    specs = [
        specify(
            kind.name,
            group_size,
            prior or (spare if kind.takes_alpha else None),
            **{key: value for key, value in options.items() if key in kind.options},
        )
        for kind, prior in zip(kinds, chosen)
    ]
    unused = [f"`prior=` {prior.label}" for prior in loaded if not any(spec.prior is prior for spec in specs)]
    unused += [_OPTIONS[k][0] for k, v in options.items() if v is not None and not any(k in m.options for m in kinds)]
    if unused:
        raise InputError(f"None of these models would use {unused[0]}. Leave it out, or add its model.")
    return specs


kind_named, recipe_for = definition_named, specify  # OLD NAMES
