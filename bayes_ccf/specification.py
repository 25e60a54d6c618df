"""A model as the analyst states it: which one, for what size, with what prior and options."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_ccf.errors import InputError, check_number, check_whole, listing
from bayes_ccf.limits import check_group_size
from bayes_ccf.models.base import ModelDefinition
from bayes_ccf.models.table import definition_named
from bayes_ccf.priors.prior import Prior, PriorLike, as_prior

MOST_SHELLS = 5


@dataclass(frozen=True)
class Specification:
    definition: ModelDefinition
    group_size: int | None = None
    prior: Prior | None = None
    prior_weight: float = 1.0
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        """The call that makes it, as `model=` and its other arguments."""
        stated = {"model": self.definition.name, **self.arguments}
        return ", ".join(f"{key}={value!r}" for key, value in stated.items())

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def arguments(self) -> dict[str, Any]:
        return {"group_size": self.group_size, "prior": self.prior and self.prior.label, **self.options}

    @property
    def defence(self) -> Mapping[str, float]:
        """The fraction of each cause that the results leave out."""
        return self.options.get("defence", {})

    def as_observed(self) -> "Specification":
        """With no defence, as the data were."""
        return replace(self, options={**self.options, "defence": {}}) if self.defence else self

    def size_needed(self) -> int:
        if self.group_size is None:
            raise InputError("These parameters do not fix the size of the group. Give it with `group_size=`.")
        return self.group_size

    def check_prior_keys(self, allowed: Collection[str]) -> None:
        if self.prior and (extra := [key for key in self.prior.parameters if key not in allowed]):
            raise InputError(
                f"Prior '{self.prior.label}' is on {listing(extra)}, which this {self.definition.name} model does not "
                f"take. It takes {listing(allowed)}. Choose another prior or model."
            )

    def prior_or(self, default: Prior) -> Prior:
        """The stated prior, with defaults for what it leaves out. The weight scales what the analyst chose."""
        if self.prior is None:
            return default.weighted(self.prior_weight)
        return self.prior.weighted(self.prior_weight).filled(default.parameters)


def _check_defence(defence: Any) -> dict[str, float]:
    if not isinstance(defence, Mapping):
        raise InputError(
            f"A defence gives the fraction that it removes of each cause, as {{'design': 0.5}}; got {defence!r}."
        )
    return {str(cause): check_number(f"The defence against '{cause}'", part, high=1) for cause, part in defence.items()}


_OPTION_CHECKS: dict[str, Callable[[Any], Any]] = {
    "lethal": bool,
    "shells": lambda count: check_whole("The number of shells", count, 1, MOST_SHELLS),
    "defence": _check_defence,
}


def _as_typed(option: str) -> str:
    return "`lethal=False`" if option == "lethal" else f"`{option}=`"


def specify(
    name: str, group_size: int | None = None, prior: PriorLike | None = None, prior_weight: float = 1, **options: Any
) -> Specification:
    """A checked specification of the model of this name. Options that are None take their defaults."""
    definition = definition_named(name)
    stated = {option: value for option, value in options.items() if value is not None}
    for option in stated:
        if option not in definition.options:
            raise InputError(f"The {definition.name} model has no option {_as_typed(option)}. Leave it out.")
    chosen = {**definition.options, **stated}
    return Specification(
        definition,
        group_size=None if group_size is None else check_group_size(group_size),
        prior=None if prior is None else as_prior(prior),
        prior_weight=check_number("The prior weight", prior_weight, 1e-6, 1e9),
        options={option: _OPTION_CHECKS.get(option, lambda value: value)(value) for option, value in chosen.items()},
    )


def specify_each(
    names: Sequence[str], group_size: int | None, priors: Sequence[str], **options: Any
) -> list[Specification]:
    """Each model takes the first of the priors that is on its own parameters, and those of the options that it has.

    A prior on alpha that no model has as its own goes to the models that can be matched to it.
    """
    loaded = [Prior.load(prior) for prior in priors]
    definitions = list(dict.fromkeys(map(definition_named, names)))
    own_priors = [
        next((prior for prior in loaded if set(prior.parameters) <= set(definition.prior_keys)), None)
        for definition in definitions
    ]
    spare = next((prior for prior in loaded if "alpha" in prior.parameters and prior not in own_priors), None)
    specs = []
    for definition, prior in zip(definitions, own_priors):
        if prior is None and definition.family.matches_alpha:
            prior = spare
        its_options = {option: value for option, value in options.items() if option in definition.options}
        specs.append(specify(definition.name, group_size, prior, **its_options))

    unused = [f"`prior=` {prior.label}" for prior in loaded if not any(spec.prior is prior for spec in specs)]
    for option, value in options.items():
        if value is not None and not any(option in definition.options for definition in definitions):
            unused.append(_as_typed(option))
    if unused:
        raise InputError(f"None of these models would use {unused[0]}. Leave it out, or add its model.")
    return specs
