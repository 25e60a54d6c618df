"""Where Q_total comes from: a number, a distribution, the catalogue, or an earlier step of the update."""

from dataclasses import replace

from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import AFTER_HOUR, FIRST_HOUR, Prior


def generic_q_total(name: str) -> Prior:
    entry = Prior.load(name)
    if "Q_total" not in entry.parameters:
        raise InputError(
            f"'{entry.label}' gives {listing(entry.parameters)}, not a failure probability or rate. "
            "Give it as `prior=`; 'bayes-ccf priors WORDS' finds its Q_total."
        )
    return entry


def _unit_fault(entry_unit: str, data_unit: str | None, settings: Settings) -> str | None:
    """Why a Q_total per `entry_unit` does not suit this fit, if it does not."""
    if entry_unit == HOURS and data_unit == DEMANDS:
        return "is a rate per hour, but these data are per demand. Choose an entry per demand."
    if entry_unit == DEMANDS and (data_unit == HOURS or settings.is_timed):
        return (
            "is a probability per demand, so it takes no hours, mission time or test interval. "
            "Choose an entry per hour, or leave those out."
        )
    if entry_unit == HOURS and data_unit is None and not settings.is_timed:
        return "is a rate per hour. Give `mission_time=`, in hours."
    return None


def checked_entry(entry: Prior, unit: str | None, settings: Settings) -> tuple[Settings, list[str]]:
    """The settings with a generic Q_total's name and window, once its unit suits data in `unit`."""
    name = entry.history.get("q_total_name", entry.label)
    label = f"The generic Q_total '{name}'"
    if fault := _unit_fault(entry.unit, unit, settings):
        raise InputError(f"{label} {fault}")
    if entry.window and settings.test_interval is not None:
        raise InputError(
            f"{label} is for a running component, so it has no average between tests. Give a standby rate."
        )
    if entry.window == AFTER_HOUR and settings.mission_time is not None and settings.mission_time <= 1:
        raise InputError(f"{label} starts after the first hour, when this mission is over. Use the first-hour entry.")
    settings = replace(settings, q_total_name=name, window=entry.window)
    if not entry.window or settings.mission_time is None:
        return settings, []
    covered = "the first hour" if entry.window == FIRST_HOUR else "the time after the first hour"
    left_out = "later hours" if entry.window == FIRST_HOUR else "first hour"
    note = (
        f"{label} covers only {covered}, so it is applied for {settings.time_at_risk:g} of the mission's "
        f"{settings.mission_time:g} hours. Failures in the {left_out} need an entry of their own."
    )
    return settings, [Note(note)]


def _from_earlier_step(prior: Prior, evidence: Evidence, settings: Settings) -> tuple[Prior, Settings, list[str]]:
    """What becomes of an earlier step's Q_total, when this step gives none."""
    fixed = prior.history.get("q_total")
    if fixed is None and not (prior.is_posterior and "Q_total" in prior.parameters):
        return prior, settings, []
    if fault := _unit_fault(prior.unit, evidence.unit, settings):
        others = {key: entry for key, entry in prior.parameters.items() if key != "Q_total"}
        reason = fault.partition(". ")[0]
        warning = f"The earlier step's Q_total is not used, as it {reason}. Give `q_total=` for this step."
        return replace(prior, parameters=others, unit="", window=""), settings, [warning]
    if fixed is None:
        return prior, settings, []
    if evidence.exposure:
        warning = (
            f"The earlier step fixed Q_total at {fixed:g}. This one estimates it from the exposure. "
            f"To keep it fixed, give `q_total={fixed:g}` again."
        )
        return prior, settings, [warning]
    if evidence.testing is None:
        return prior, settings, []
    return prior, replace(settings, q_total=fixed), [Note(f"Q_total is {fixed:g}, as in the earlier step.")]


def _with_q_total_to_update(prior: Prior | None, q_total: Scalar, entry: Prior | None) -> Prior:
    source = entry.source if entry else "the analyst's"
    if prior is None:
        return Prior({"Q_total": q_total}, source=source, name=entry.label if entry else "")
    parameters = dict(prior.parameters)
    if prior.is_posterior:  # Its history holds the earlier events and exposure, which update this Q_total too.
        parameters.pop("event_rate", None)
    parameters["Q_total"] = q_total.weighted(prior.history.get("prior_weight", 1.0))
    if f"; Q_total: {source}" not in prior.source:
        prior = replace(prior, source=f"{prior.source}; Q_total: {source}")
    return replace(prior, parameters=parameters)


def with_scale(prior: Prior | None, evidence: Evidence, settings: Settings) -> tuple[Prior | None, Settings, list[str]]:
    """A named Q_total becomes its distribution, and one that is to be updated becomes part of the prior."""
    entry = None
    messages: list[str] = []
    if isinstance(settings.q_total, str):
        entry = generic_q_total(settings.q_total)
        settings = replace(settings, q_total=entry.parameters["Q_total"])
        settings, messages = checked_entry(entry, evidence.unit, settings)
    elif prior and settings.q_total is None:
        prior, settings, messages = _from_earlier_step(prior, evidence, settings)
        if prior.window or (prior.unit and "Q_total" in prior.parameters):
            settings, on_window = checked_entry(replace(prior, unit=prior.unit or HOURS), evidence.unit, settings)
            messages += on_window
    named = f"the generic {entry.label}" if entry else "the distribution that you gave"
    if not settings.update_q_total:
        if entry:
            advice = " `update_q_total=True` updates it with the plant's exposure." if evidence.exposure else ""
            messages.insert(0, Note(f"Q_total is {named}, taken as it is and not updated.{advice}"))
        return prior, settings, messages

    if not evidence.exposure:
        raise InputError(
            "`update_q_total=True` needs the plant's exposure. "
            "Give its table with `demands=` or `hours=`, or leave it out."
        )
    if prior and "Q_total" in prior.parameters and (settings.q_total is None or prior.history.get("q_total_updated")):
        if settings.q_total is not None:
            messages.append(f"Q_total goes on from the earlier step's posterior. It does not start again from {named}.")
        return prior, replace(settings, q_total=None), messages
    if not isinstance(settings.q_total, Scalar):
        raise InputError(
            "`update_q_total=True` needs a distribution to update. "
            "Give `q_total=` a catalogue name, or an error factor."
        )
    earlier = " and the earlier steps' exposure" if prior and prior.history.get("exposure") else ""
    exposure = f"{evidence.exposure:g} {evidence.unit}{earlier}"
    note = f"Q_total starts from {named}, and is updated with the plant's {exposure}."
    prior = _with_q_total_to_update(prior, settings.q_total, entry)
    return prior, replace(settings, q_total=None), [Note(note), *messages]
