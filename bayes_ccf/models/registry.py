"""The models by name. A new model is one file, and one row here."""

from collections.abc import Sequence
from typing import Any

from bayes_ccf.errors import InputError, unknown
from bayes_ccf.models.base import Model
from bayes_ccf.models.basic_parameter import BasicParameter
from bayes_ccf.models.bfr import BinomialFailureRate
from bayes_ccf.models.factor_models import AlphaFactor, BetaFactor, MultipleGreekLetter, RhoFactor
from bayes_ccf.models.generalized_binomial import GeneralizedBinomial
from bayes_ccf.priors.prior import Prior

_CLASSES: tuple[type[Model], ...] = (
    AlphaFactor,
    BetaFactor,
    MultipleGreekLetter,
    RhoFactor,
    BasicParameter,
    BinomialFailureRate,
    GeneralizedBinomial,
)
MODELS = {kind.name: kind for kind in _CLASSES}
_FLAGS = {"lethal": "--no-lethal", "shells": "--shells"}


def model_class(name: str) -> type[Model]:
    if name.lower() not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name.lower()]


def model_named(
    name: str, group_size: int | None = None, prior: Any = None, prior_weight: float = 1, **options: Any
) -> Model:
    """Options that are None take their defaults."""
    kind, given = model_class(name), {key: value for key, value in options.items() if value is not None}
    for key in given:
        if key not in kind._option_names:
            raise InputError(f"The {kind.name} model has no option {_FLAGS.get(key, key)}. Leave it out.")
    return kind(group_size, prior, prior_weight=prior_weight, **given)


def models_named(names: Sequence[str], group_size: int | None, priors: Sequence[str], **options: Any) -> list[Model]:
    """Each takes the first of the priors that is on its parameters, and those of the options that it has."""
    loaded, models = [Prior.load(prior) for prior in priors], []
    for kind in dict.fromkeys(map(model_class, names)):
        prior = next((prior for prior in loaded if set(prior.parameters) <= set(kind._prior_keys)), None)
        own = {key: value for key, value in options.items() if key in kind._option_names}
        models.append(model_named(kind.name, group_size, prior, **own))
    unused = [f"--prior {prior.label}" for prior in loaded if not any(model.prior is prior for model in models)]
    unused += [_FLAGS[k] for k, v in options.items() if v is not None and not any(k in m._option_names for m in models)]
    if unused:
        raise InputError(f"None of these models would use {unused[0]}. Leave it out, or add its model.")
    return models
