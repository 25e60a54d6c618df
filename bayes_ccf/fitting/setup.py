"""From the user's choices and evidence to a model that is ready to sample."""

from dataclasses import replace

from bayes_ccf.errors import InputError, Note, check_choice, check_number, listing
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting import carrying, cautions
from bayes_ccf.formulas import periodic
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.modelling.model import Model, Recipe
from bayes_ccf.modelling.settings import Settings
from bayes_ccf.models.table import MODELS
from bayes_ccf.priors import extrapolation
from bayes_ccf.priors.distributions import Dirichlet, Scalar
from bayes_ccf.priors.prior import AFTER_HOUR, FIRST_HOUR, Prior

CREDITED_TWICE = (
    "The staggered form of the factors already credits the staggering, and a staggered schedule would credit it "
    'again. Give `testing="non-staggered"`, or `schedule="together"`.'
)


def bind(recipe: Recipe, evidence: Evidence, settings: Settings) -> Model:
    if not isinstance(evidence, Evidence):
        raise InputError(
            f"A model takes Evidence, from read() or Evidence.from_counts(); got {type(evidence).__name__}."
        )
    if settings.plant is not None and settings.pooling == "complete":
        evidence = evidence.of_plant(settings.plant)
        settings = replace(settings, plant=evidence.plants[0])
    prior = recipe.prior or (Prior.load(evidence.table_prior) if evidence.table_prior else None)
    size = _target_size(recipe, prior, evidence)
    evidence = evidence.for_size(size)
    notes = [*evidence.warnings, *evidence.check_fits(size)]
    if recipe.prior and evidence.table_prior not in (None, recipe.prior.name):
        notes.append(f"The table's prior, {evidence.table_prior}, is not used, as another was given.")
    if prior is not None:
        notes += _check_prior(prior, evidence, size)
    recipe, evidence, settings, carried = carrying.resumed(
        replace(recipe, group_size=size, prior=prior), evidence, settings
    )
    prior, settings, scale = _with_generic_scale(recipe.prior, evidence, settings)
    prior, extrapolated = (None, None) if prior is None else extrapolation.for_size(prior, size)
    recipe = replace(recipe, prior=prior)
    kind = recipe.kind.variant(recipe)
    if settings.pooling == "partial":
        settings = _check_fleet(evidence, settings)
        pooled = MODELS[recipe.kind.name].pooled
        if pooled is None:
            raise InputError(f"The {kind.name} model has no partial pooling. Use bfr, alpha, beta, mgl or rho.")
        kind = pooled if kind is recipe.kind else kind
    notes += [*carried, *filter(None, [extrapolated]), *scale, *check_settings(evidence, settings)]
    model = kind(recipe, evidence, settings)
    model.notes += notes
    return model


def classical(
    recipe: Recipe, evidence: Evidence, settings: Settings, estimator: str, level: float, shrinkage: float = 1
) -> Estimate:
    kind = recipe.kind
    check_choice(f"estimator for the {kind.name} model", estimator, kind.estimators)
    if check_number("The shrinkage", shrinkage, high=1) != 1 and estimator != "em":
        raise InputError('Shrinkage belongs to the EM estimator. Give `estimator="em"`, or leave it out.')
    level = check_number("The confidence level", level, 0.5, 0.999999)
    model = bind(replace(recipe, prior=kind.vague_prior(recipe), prior_weight=1), evidence, settings)
    estimate = model.estimate(level, estimator, shrinkage)
    warnings = (*model.notes, *estimate.warnings, *cautions.singles_missing(model), *cautions.plants_differ(model))
    return replace(estimate, warnings=warnings)


def _target_size(recipe: Recipe, prior: Prior | None, evidence: Evidence) -> int:
    if recipe.group_size is not None or not is_absent(evidence):
        return evidence.target_size(recipe.group_size)
    alpha = prior.parameters.get("alpha") if prior else None
    size = (
        len(alpha.concentration)
        if isinstance(alpha, Dirichlet)
        else prior and (prior.group_size or prior.carried.get("group_size"))
    )
    if not size:
        raise InputError("With no plant data, give the size of your group (`group_size=`).")
    return int(size)


def _check_prior(prior: Prior, evidence: Evidence, size: int) -> list[str]:
    prior.check_size(size)
    if prior.history.get("unit") and evidence.unit not in (None, prior.history["unit"]):
        raise InputError(
            f"Prior '{prior.label}' came from {prior.history['unit']}, but these data are in {evidence.unit}. "
            "Use a prior for the same failure mode."
        )
    return carrying.counted_twice(prior, evidence)


def _check_fleet(evidence: Evidence, settings: Settings) -> Settings:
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
    overruled = (
        "The 'likelihood' treatment lets the data overrule the analyst's weights, mostly toward single "
        "failures. It can make the high orders several times lower than 'average' does."
    )
    return [overruled] * (settings.impact == "likelihood")


def generic_q_total(name: str) -> Prior:
    entry = Prior.load(name)
    if "Q_total" not in entry.parameters:
        raise InputError(
            f"'{entry.label}' gives {listing(entry.parameters)}, "
            "not a failure probability or rate. Give it as `prior=`; "
            "'bayes-ccf priors WORDS' finds its Q_total."
        )
    return entry


def checked_entry(entry: Prior, unit: str | None, settings: Settings) -> tuple[Settings, list[str]]:
    """The settings with a generic Q_total's name and window, once its unit suits data in `unit`."""
    label = f"The generic Q_total '{entry.label}'"
    if entry.unit == HOURS and unit == DEMANDS:
        raise InputError(f"{label} is a rate per hour, but these data are per demand. Choose an entry per demand.")
    if entry.unit == DEMANDS and (unit == HOURS or settings.is_timed):
        raise InputError(
            f"{label} is a probability per demand, so it takes no hours, mission time or test interval. "
            "Choose an entry per hour, or leave those out."
        )
    if entry.unit == HOURS and unit is None and not settings.is_timed:
        raise InputError(f"{label} is a rate per hour. Give `mission_time=`, in hours.")
    if entry.window and settings.test_interval is not None:
        raise InputError(
            f"{label} is for a running component, so it has no average between tests. Give a standby rate."
        )
    if entry.window == AFTER_HOUR and (settings.mission_time or 2) <= 1:
        raise InputError(f"{label} starts after the first hour, when this mission is over. Use the first-hour entry.")
    settings = replace(settings, q_total_name=entry.label, window=entry.window)
    if not entry.window or settings.mission_time is None:
        return settings, []
    part, rest = (
        ("the first hour", "later hours")
        if entry.window == FIRST_HOUR
        else ("the time after the first hour", "first hour")
    )
    covered = (
        f"{label} covers only {part}, so it is applied for {settings.time_at_risk:g} "
        f"of the mission's {settings.mission_time:g} hours."
    )
    return settings, [Note(f"{covered} Failures in the {rest} need an entry of their own.")]


def _with_generic_scale(
    prior: Prior | None, evidence: Evidence, settings: Settings
) -> tuple[Prior | None, Settings, list[str]]:
    """A named Q_total becomes its distribution, and one that is to be updated becomes part of the prior."""
    entry, notes = None, list[str]()
    if isinstance(settings.q_total, str):
        entry = generic_q_total(settings.q_total)
        settings, notes = checked_entry(entry, evidence.unit, replace(settings, q_total=entry.parameters["Q_total"]))
    elif prior and prior.unit and settings.q_total is None and "Q_total" in prior.parameters:
        settings, notes = checked_entry(prior, evidence.unit, settings)
    elif prior and prior.window and settings.q_total is None:  # a posterior of such a rate
        settings, notes = checked_entry(replace(prior, unit=HOURS), evidence.unit, settings)
    named = f"the generic {entry.label}" if entry else "the distribution that you gave"
    if not settings.update_q_total:
        how = " `update_q_total=True` updates it with the plant's exposure." * bool(evidence.exposure)
        return (
            prior,
            settings,
            [Note(f"Q_total is {named}, taken as it is and not updated.{how}")] * bool(entry) + notes,
        )
    if not evidence.exposure:
        raise InputError(
            "`update_q_total=True` needs the plant's exposure. "
            "Give its table with `demands=` or `hours=`, or leave it out."
        )
    if settings.q_total is None and prior and "Q_total" in prior.parameters:
        return prior, settings, notes
    if not isinstance(settings.q_total, Scalar):
        raise InputError(
            "`update_q_total=True` needs a distribution to update. "
            "Give `q_total=` a catalogue name, or an error factor."
        )
    source = entry.source if entry else "the analyst's"
    own = Prior({"Q_total": settings.q_total}, source=source, name=entry.label if entry else "")
    if prior is not None:
        own = replace(
            prior, parameters={**prior.parameters, **own.parameters}, source=f"{prior.source}; Q_total: {source}"
        )
    updated = f"Q_total starts from {named}, and is updated with the plant's {evidence.exposure:g} {evidence.unit}."
    return own, replace(settings, q_total=None), [Note(updated), *notes]
