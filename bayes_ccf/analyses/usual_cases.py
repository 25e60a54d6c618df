"""The cases that a sensitivity study tries without being told. Each is one that an analyst might have chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayes_ccf.analyses.cases import NO_POOLING, Case
from bayes_ccf.analyses.sweeps import along
from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import IMPACTS, POOLINGS
from bayes_ccf.formulas.exposure import HOURS, NON_STAGGERED, STAGGERED
from bayes_ccf.models.base import HETEROGENEITY, KAPPA, Family
from bayes_ccf.priors.distributions import Scalar, is_proper

WIDER_WINDOW_DAYS = 31
_HALF_AND_TWICE = (0.5, 2)


def rivals(base: Case, fit: Posterior) -> list[Case]:
    """The other priors for the model's parameters. Those on how plants differ are each a factor of their own."""
    cases = [base.with_rival(prior) for prior in fit.bound.rival_priors()]
    for entries in fit.bound.rival_entries():
        name = ", ".join(f"{key} ~ {entry}" for key, entry in entries.items())
        factor = next((key for key in (KAPPA.name, HETEROGENEITY.name) if key in entries), "prior")
        cases.append(base.with_entries(factor, name, entries))
    return cases


def weights(base: Case) -> list[Case]:
    """The prior at half and at twice its weight."""
    values = [base.spec.prior_weight * times for times in _HALF_AND_TWICE]
    return [base.with_weight(weight).named("prior weight", f"weight {weight:g}") for weight in values]


def other_scheme(base: Case) -> Case | None:
    """The other testing scheme, if there is one."""
    whole = base.in_one_step()
    evidence = whole.evidence
    if not (evidence.testing or evidence.unit == HOURS) or whole.settings.schedule == STAGGERED:
        return None
    return base.retested(NON_STAGGERED if evidence.testing == STAGGERED else STAGGERED)


def wider_window(base: Case) -> Case | None:
    """A log's records joined over a month, if that makes fewer events of them."""
    window = base.evidence.window
    if window is None or window >= WIDER_WINDOW_DAYS:
        return None
    case = base.with_window(WIDER_WINDOW_DAYS).named("window", f"{WIDER_WINDOW_DAYS} days")
    return case if len(case.evidence.events) < len(base.evidence.events) else None


def no_trend(base: Case) -> Case | None:
    """The same rates in every year, if the fit has a trend."""
    return base.with_trend(False).named("trend", "no trend") if base.in_one_step().settings.trend else None


def assumptions(base: Case, fit: Posterior, may_sample: bool = True) -> Iterator[Case]:
    """Everything that was assumed, but for the prior. Unless `may_sample`, BFR and partial pooling are not tried."""
    yield from filter(None, (other_scheme(base), wider_window(base), no_trend(base)))
    yield from _treatments(base, fit)
    yield from _mappings(base, fit)
    yield from _scales(base)
    for case in (*_models(base), *_poolings(base)):
        needs_sampler = case.spec.definition.family is not Family.FACTORS or case.settings.pooling == "partial"
        if (may_sample or not needs_sampler) and _can_be_fitted(case):
            yield case


def _can_be_fitted(case: Case) -> bool:
    try:
        case.check()
    except InputError:
        return False
    return True


def _treatments(base: Case, fit: Posterior) -> Iterator[Case]:
    settings = base.in_one_step().settings
    if len(fit.model.likelihood.tally.uncertain):
        for impact in IMPACTS:
            if impact != settings.impact and (impact, settings.pooling) != ("likelihood", "partial"):
                yield base.with_impact(impact)


def _mappings(base: Case, fit: Posterior) -> Iterator[Case]:
    """Other ways to map events up to a larger group."""
    evidence = base.in_one_step().evidence
    events = evidence.events
    is_shock = ~np.isin(events.part_cause, (Cause.INDEPENDENT, Cause.LETHAL))
    if fit.model.maps_events and (events.size[events.part_event[is_shock]] < fit.size).any():
        for rho in (0.2, 0.8):
            yield base.assuming(f"rho = {rho}", rho=rho)
        if evidence.rho_cap < 1:
            yield base.assuming("no cap on rho", rho_cap=1)


def _scales(base: Case) -> Iterator[Case]:
    """A stated Q_total, or the prior for one, at half and at twice its mean; and the plant's own in its place."""
    stated = base.given_q_total() or base.prior.parameters.get("Q_total")
    whole = base.in_one_step()
    is_stated = whole.settings.q_total is not None or (whole.spec.prior and "Q_total" in whole.spec.prior.parameters)
    if not is_stated or (isinstance(stated, Scalar) and not is_proper(stated)):
        return
    mean = stated.mean if isinstance(stated, Scalar) else float(stated or 0)
    for times in _HALF_AND_TWICE:
        if 0 < times * mean < 1:
            yield along(base, "q_total.mean", times * mean).named("Q_total", f"mean {times * mean:.3g}")
    is_in_prior = base.spec.prior is not None and "Q_total" in base.spec.prior.parameters
    if base.evidence.exposure and base.settings.q_total is not None and not is_in_prior:
        yield base.with_q_total(None).named("Q_total", "from the exposure alone")


def _models(base: Case) -> Iterator[Case]:
    """Alpha factors and BFR, under the fit's own prior on alpha. Under different priors, the prior would decide.

    MGL and rho are the alpha model in other words, and the beta model is a bound for those who lack data.
    """
    definition = base.spec.definition
    prior = base.spec.prior if base.spec.prior and "alpha" in base.spec.prior.parameters else None
    if prior is None and "alpha" not in base.prior.parameters:
        return
    names = []
    if definition.family not in (Family.FACTORS, Family.FACTORS_BY_CAUSE) or definition.lumps_multiple_failures:
        names.append("alpha")
    if definition.family is not Family.SHOCKS:
        names.append("bfr")
    if prior is None:
        base = base.with_entries(base.factor, base.name, {})  # The default prior on alpha becomes a stated one.
    for name in names if not base.spec.defence else ():
        yield base.with_model(name)


def _poolings(base: Case) -> Iterator[Case]:
    if len(base.evidence.plants) < 2:
        return
    settings = base.settings
    stated = NO_POOLING if settings.plant and settings.pooling == "complete" else settings.pooling
    choices = (*POOLINGS, NO_POOLING) if settings.plant else POOLINGS
    yield from (base.with_pooling(pooling) for pooling in choices if pooling != stated)


def events_left_out(base: Case, fit: Posterior, most: int) -> tuple[Sequence[Case], int]:
    """One case for each kind of event, the largest multiplicities first; and how many kinds there are."""
    whole = base.in_one_step()
    if len(whole.evidence.records):
        return _records_left_out(whole, most), len(whole.evidence.records)
    events = whole.evidence.events
    kinds: dict[tuple[float, float], list[int]] = {}
    signatures = fit.model.likelihood.tally.event_signature
    for index in np.argsort(-events.total_by_event(events.part_order**2.0), kind="stable"):
        if signatures[index] and events.count[index]:
            kinds.setdefault((signatures[index], min(events.count[index], 1)), []).append(index)
    cases = []
    for first, *alike in list(kinds.values())[:most]:
        count = events.count.copy()
        count[first] = max(count[first] - 1, 0)
        name = " ".join(filter(None, (events.plant[first], events.label(first))))
        if count[first]:
            name = f"one of {name}"
        if alike:
            name += f" (or {len(alike)} like it)"
        fewer = replace(whole.evidence, events=replace(events, count=count))
        cases.append(whole.changed("event left out", name, evidence=fewer))
    return cases, len(kinds)


def _records_left_out(base: Case, most: int) -> list[Case]:
    records = base.evidence.records
    demands, failures, _ = records.T
    cases = []
    for index in np.argsort(-failures / demands)[:most]:
        fewer = records.copy()
        fewer[index, 2] = max(fewer[index, 2] - 1, 0)
        name = f"{failures[index]:g} of {demands[index]:g}"
        cases.append(base.changed("event left out", name, evidence=replace(base.evidence, records=fewer)))
    return cases
