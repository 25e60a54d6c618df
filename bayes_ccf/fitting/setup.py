"""From the user's choices and evidence to a model that is ready to sample."""

from dataclasses import replace
from typing import NamedTuple

from bayes_ccf.errors import InputError, check_choice, check_number
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting import carrying, cautions
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.table import BOUND_AS, class_for
from bayes_ccf.fitting.scale import with_scale
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import periodic
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.priors import extrapolation
from bayes_ccf.priors.distributions import Dirichlet, Scalar
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification

CREDITED_TWICE = (
    "The staggered form of the factors already credits the staggering, and a staggered schedule would credit it "
    'again. Give `testing="non-staggered"`, or `schedule="together"`.'
)


class Resolved(NamedTuple):
    """A fit's arguments, with every name looked up and any earlier step's events among the evidence."""

    spec: Specification
    evidence: Evidence
    settings: Settings
    messages: list[str]


def resolve(spec: Specification, evidence: Evidence, settings: Settings) -> Resolved:
    if settings.plant is not None and settings.pooling == "complete":
        evidence = evidence.of_plant(settings.plant)
        settings = replace(settings, plant=evidence.plants[0])
    prior = spec.prior or (Prior.load(evidence.table_prior) if evidence.table_prior else None)
    size = _target_size(spec, prior, evidence)
    evidence = evidence.for_size(size)
    messages = [*evidence.warnings, *evidence.check_fits(size)]
    if spec.prior and evidence.table_prior not in (None, spec.prior.name):
        messages.append(f"The table's prior, {evidence.table_prior}, is not used, as another was given.")
    if prior is not None:
        messages += _check_prior(prior, evidence, size)

    spec = replace(spec, group_size=size, prior=prior)
    spec, evidence, settings, on_carrying = carrying.resumed(spec, evidence, settings)
    messages += on_carrying
    prior, settings, on_scale = with_scale(spec.prior, evidence, settings)
    if prior is not None:
        prior, on_extrapolation = extrapolation.for_size(prior, size)
        if on_extrapolation:
            messages.append(on_extrapolation)
    return Resolved(replace(spec, prior=prior), evidence, settings, messages + on_scale)


def bind(spec: Specification, evidence: Evidence, settings: Settings) -> BoundModel:
    spec, evidence, settings, messages = resolve(spec, evidence, settings)
    if settings.pooling == "partial" and not settings.trend:
        settings = _check_fleet(evidence, settings)
    bound_class = class_for(spec, settings)
    messages += check_settings(evidence, settings)
    model = bound_class(spec, evidence, settings)
    model.messages += [*messages, *cautions.cut_means(model), *cautions.exposure_shared_out(model)]
    return model


def vague_prior(spec: Specification) -> Prior:
    """A prior for this model that suits any data, for work that ignores the prior."""
    return BOUND_AS[spec.definition.family].vague_prior(spec)


def estimators(spec: Specification) -> tuple[str, ...]:
    """The classical estimators that this model has."""
    return BOUND_AS[spec.definition.family].estimators


def classical(
    spec: Specification, evidence: Evidence, settings: Settings, estimator: str, level: float, shrinkage: float = 1
) -> Estimate:
    check_choice(f"estimator for the {spec.definition.name} model", estimator, estimators(spec))
    if check_number("The shrinkage", shrinkage, high=1) != 1 and estimator != "em":
        raise InputError('Shrinkage belongs to the EM estimator. Give `estimator="em"`, or leave it out.')
    level = check_number("The confidence level", level, 0.5, 0.999999)
    model = bind(replace(spec, prior=vague_prior(spec), prior_weight=1), evidence, settings)
    estimate = model.estimate(level, estimator, shrinkage)
    return replace(estimate, warnings=(*model.messages, *estimate.warnings, *cautions.of_the_data(model)))


def _target_size(spec: Specification, prior: Prior | None, evidence: Evidence) -> int:
    if spec.group_size is not None or not is_absent(evidence):
        return evidence.target_size(spec.group_size)
    if prior is not None:
        alpha = prior.parameters.get("alpha")
        if isinstance(alpha, Dirichlet):
            return len(alpha.concentration)
        if size := prior.group_size or prior.carried.get("group_size"):
            return int(size)
    raise InputError("With no plant data, give the size of your group (`group_size=`).")


def _check_prior(prior: Prior, evidence: Evidence, size: int) -> list[str]:
    prior.check_size(size)
    if prior.history.get("unit") and evidence.unit not in (None, prior.history["unit"]):
        raise InputError(
            f"Prior '{prior.label}' came from {prior.history['unit']}, but these data are in {evidence.unit}. "
            "Use a prior for the same failure mode."
        )
    return carrying.counted_twice(prior, evidence)


def _check_fleet(evidence: Evidence, settings: Settings) -> Settings:
    """The settings, with the plant spelt as the evidence spells it."""
    if len(evidence.plants) < 2:
        raise InputError(
            f"Partial pooling learns how plants differ, so it needs at least two; {evidence.source} has "
            f"{'one' if evidence.plants else 'no plant column'}. "
            'Add plants, or use `pooling="complete"` with a generic prior.'
        )
    if settings.impact == "likelihood":
        raise InputError('Partial pooling takes `impact="average"` or hypotheses, not likelihood.')
    evidence.check_exposure_by_plant()
    return settings if settings.plant is None else replace(settings, plant=evidence.check_plant(settings.plant))


def check_settings(evidence: Evidence, settings: Settings) -> list[str]:
    """Refuse settings that contradict the evidence, and warn of those that are apt to mislead."""
    if settings.mission_time is not None and evidence.unit == DEMANDS:
        raise InputError("A mission time is for rates, but these data are per demand. Leave it out.")
    if settings.test_interval is not None and evidence.unit == DEMANDS:
        raise InputError(
            "These data are per demand, and a probability per demand has no time average. For `test_interval=`, "
            "give the hours in which the hidden failures arose."
        )
    if settings.schedule == periodic.STAGGERED and evidence.testing == STAGGERED:
        raise InputError(CREDITED_TWICE)
    q_total = settings.q_total.mean if isinstance(settings.q_total, Scalar) else settings.q_total
    if q_total is not None and q_total > 1 and not (evidence.unit == HOURS or settings.is_timed):
        raise InputError(f"Q_total is a probability, so it cannot be {q_total:g}. For a rate, give `mission_time=`.")
    if settings.impact != "likelihood":
        return []
    return [
        "The 'likelihood' treatment lets the data overrule the analyst's weights, mostly toward single "
        "failures. It can make the high orders several times lower than 'average' does."
    ]
