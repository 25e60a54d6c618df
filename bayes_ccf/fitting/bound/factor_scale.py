"""The scale of a model of factors: a Q_total that is given, or a Q_total or event rate that the exposure updates."""

from bayes_ccf.errors import InputError, Note
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.likelihoods.mapped import EarlierTests, MappedCounts
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Gamma, Scalar, is_proper
from bayes_ccf.priors.prior import Prior

SCALE_KEYS = ("Q_total", "event_rate")
RECORDED_RATE = "recorded_event_rate"
"""The event rate of the groups that were recorded, where those are of another size than the target."""


def earlier_tests(prior: Prior) -> EarlierTests:
    history = prior.history
    return EarlierTests(
        testing=history.get("testing"),
        unit=history.get("unit"),
        amount=history.get("exposure", 0.0),
        events=history.get("events", 0.0),
        are_in_scale="event_rate" in prior.parameters
        or "Q" in prior.parameters
        or history.get("q_total_updated", False),
    )


def prior_exposure(prior: Prior) -> float:
    """What the prior on the event rate is worth: the rate of the Gamma that has its mean and variance."""
    event_rate = prior.parameters.get("event_rate", JEFFREYS_RATE)
    return event_rate.rate if isinstance(event_rate, Gamma) else event_rate.mean / event_rate.sd**2


def check_prior_suits(prior: Prior, testing: str | None) -> None:
    if all(key in prior.parameters for key in SCALE_KEYS):
        raise InputError(f"Prior '{prior.label}' gives the scale twice, as Q_total and as event_rate. Keep one.")
    earlier = prior.history.get("testing")
    if earlier and testing not in (None, earlier):
        raise InputError(
            f"Prior '{prior.label}' came from {earlier} tests and these are {testing}, so alpha means "
            "something else in each. Use the bfr model, or the basic-parameter model with a prior on Q."
        )


def given_q_total(
    prior: Prior, counts: MappedCounts, settings: Settings, is_rate: bool
) -> tuple[float | Scalar | None, list[str]]:
    """The Q_total that is not updated, if there is one, and what to say of the scale."""
    q_total = settings.q_total
    stated = prior.parameters.get("Q_total")
    prior_has_scale = any(key in prior.parameters for key in SCALE_KEYS)
    messages: list[str] = []
    if q_total is not None:
        if (counts.amount or prior_has_scale) and not settings.q_total_name:
            messages.append(Note("Q_total is the one you gave. Neither the exposure nor the prior's rate changes it."))
    elif not counts.amount and counts.scheme_known and stated is not None and is_proper(stated):
        q_total = stated
        meaning = "rate" if is_rate else "probability"
        messages.append(Note(f"With no exposure, the prior's Q_total is not updated. It is taken as a {meaning}."))
    elif not counts.amount and prior_has_scale:
        messages.append("The prior's failure rate is not used, as the exposure or the testing scheme is missing.")

    if not counts.scheme_known:
        if q_total is not None or settings.is_timed:
            raise InputError(SCHEME_NEEDED)
        messages.append("With no testing scheme, only the alpha factors are reported. Give `testing=` for the rest.")
    elif settings.is_timed and q_total is None and not counts.amount:
        what = "mission time" if settings.mission_time else "test interval"
        raise InputError(f"A {what} needs a rate to act on. Give `hours=` or `q_total=`.")
    return q_total, messages
