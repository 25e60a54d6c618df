"""The variations on a fit that a sensitivity study tries. Each is a plain fit, with one thing changed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_choice, check_number, unknown
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.fitting.posterior import Posterior, sampled
from bayes_ccf.fitting.settings import IMPACTS, Settings
from bayes_ccf.fitting.setup import resolve
from bayes_ccf.formulas.exposure import HOURS, NON_STAGGERED, STAGGERED
from bayes_ccf.priors.distributions import Dirichlet, LogNormal, Scalar
from bayes_ccf.priors.entries import members
from bayes_ccf.priors.prior import Prior, as_prior
from bayes_ccf.specification import Specification

_SCALE_KEYS = ("Q_total", "event_rate")
_FLEET_AND_CAUSE_KEYS = ("kappa", "heterogeneity", "cause")
_PRIOR_FIELD = re.compile(r"(\w+)\.(\w+)(?:\[([0-9]+)\])?")


@dataclass(frozen=True)
class Case:
    """The arguments of one fit. `factor` is what differs from the base fit, and `name` is its value."""

    factor: str
    name: Any
    spec: Specification
    evidence: Evidence
    settings: Settings
    prior: Prior = field(default_factory=lambda: Prior.load("jeffreys"))
    """The base fit's prior as it was used, with its defaults and its weight."""

    @classmethod
    def of(cls, fit: Posterior) -> "Case":
        """The fit, as the analyst asked for it."""
        spec = replace(fit.spec, group_size=fit.size)
        return cls("base", "base", spec, fit.evidence, fit.stated_settings, fit.bound.prior)

    def in_one_step(self) -> "Case":
        """The same fit, with the events that its prior carries among the evidence, and its Q_total looked up."""
        spec, evidence, settings, _ = resolve(self.spec, self.evidence, self.settings)
        if spec.prior and spec.prior.carried:  # Its events cannot be pooled with these, so it is only marginals.
            spec = replace(spec, prior=replace(spec.prior, carried={}))
        return replace(self, spec=spec, evidence=replace(evidence, table_prior=None), settings=settings)

    def changed(self, factor: str, name: Any, **changes: Any) -> "Case":
        return replace(self, factor=factor, name=name, **changes)

    def fitted(self) -> Posterior:
        return sampled(self.spec, self.evidence, self.settings)

    def with_weight(self, factor: str, name: Any, weight: float) -> "Case":
        weight = check_number("The prior weight", weight, 1e-6, 1e9)
        return replace(self, factor=factor, name=name, spec=replace(self.spec, prior_weight=weight))

    def with_rival(self, rival: Prior) -> "Case":
        """Another prior for the factors leaves the analyst's priors on the scale and on the fleet as they are."""
        stated = self.spec.prior or (Prior.load(self.evidence.table_prior) if self.evidence.table_prior else None)
        kept = _parts_kept_beside(rival, stated, has_scale=bool(self.evidence.exposure or self.settings.q_total))
        changed = rival.filled(kept)
        if stated and "Q_total" in kept:
            changed = replace(changed, unit=stated.unit, window=stated.window)
        evidence = replace(self.evidence, table_prior=None)
        spec = replace(self.spec, prior=changed)
        return replace(self, factor="prior", name=rival.label, spec=spec, evidence=evidence)

    def with_entries(self, factor: str, name: Any, entries: dict[str, Any]) -> "Case":
        """With these distributions in the prior, as they stand: the prior's weight does not apply to them."""
        whole = self.in_one_step()
        prior = whole.spec.prior
        is_matched = prior is not None and "alpha" in prior.parameters and "alpha" not in self.prior.parameters
        if prior is not None and is_matched and set(entries) <= {*prior.parameters, "heterogeneity"}:
            prior = prior.weighted(whole.spec.prior_weight)
        else:
            prior = replace(self.prior, carried={})
        changed = replace(prior.including(entries), unit=prior.unit, window=prior.window)
        return replace(whole, factor=factor, name=name, spec=replace(whole.spec, prior=changed, prior_weight=1))

    def prior_entry(self, key: str) -> Any:
        """A distribution of the prior, with its weight: as it was stated, or else as it was used."""
        spec = self.in_one_step().spec
        stated = spec.prior.weighted(spec.prior_weight).parameters if spec.prior else {}
        entries = {**stated, **self.prior.parameters}
        if key not in entries:
            raise unknown("parameter of this prior", key, entries)
        return entries[key]

    def retested(self, factor: str, testing: str) -> "Case":
        """Under that scheme, with as many tests of single components."""
        whole = self.in_one_step()
        scheme = scheme_named(testing)
        if scheme is None or scheme == whole.evidence.testing:
            return whole.changed(factor, testing)
        return whole.changed(factor, testing, evidence=whole.evidence.retested(scheme, self.spec.size_needed()))

    def along(self, over: str, value: Any) -> "Case":
        """The case at one value of a sweep."""
        if over == "prior":
            return self.with_rival(as_prior(value))
        if over == "prior_weight":
            return self.with_weight(over, value, value)
        if over == "rho":
            whole = self.in_one_step()
            return whole.changed(over, value, evidence=whole.evidence.assuming(rho=value))
        if over == "testing":
            return self.retested(over, value)
        match = _PRIOR_FIELD.fullmatch(over)
        if not match:
            raise InputError(
                f"Cannot sweep over '{over}'. Give prior, prior_weight, rho, or a prior parameter such as "
                "p.a, beta.error_factor, alpha.strength or alpha.concentration[2]."
            )
        key, attribute, position = match.groups()
        entry = self.prior_entry(key)
        if key in ("alpha", "phi"):
            entry = Prior({key: entry}).dirichlet(key, self.spec.size_needed())
        changed = _with_field(key, entry, attribute, position, check_number(over, value))
        return self.with_entries(over, value, {key: changed})


def _parts_kept_beside(rival: Prior, stated: Prior | None, has_scale: bool) -> dict[str, Any]:
    """An earlier step's posterior is replaced whole, unless the fit would then have no scale."""
    if stated is None:
        return {}
    keys: tuple[str, ...] = _FLEET_AND_CAUSE_KEYS
    rival_has_scale = not {*_SCALE_KEYS, "Q", "lambda"}.isdisjoint(rival.parameters)
    if not rival_has_scale and not (stated.is_posterior and has_scale):
        keys += _SCALE_KEYS
    return {key: entry for key, entry in stated.parameters.items() if key in keys}


def _with_field(key: str, entry: Any, attribute: str, position: str | None, value: float) -> Any:
    """A prior's entry with one field changed: in every member, or in the one at `position`."""
    if isinstance(entry, Dirichlet):
        if check_choice(f"field of '{key}'", attribute, ("strength", "concentration")) == "strength":
            return entry.weighted(value / entry.strength)
        concentration = list(entry.concentration)
        for index in _positions(key, len(concentration), position):
            concentration[index] = value
        return Dirichlet(concentration)
    distributions = list(members(entry))
    for index in _positions(key, len(distributions), position):
        distributions[index] = _distribution_with_field(key, distributions[index], attribute, value)
    return distributions if isinstance(entry, tuple) else distributions[0]


def _distribution_with_field(key: str, distribution: Scalar, attribute: str, value: float) -> Scalar:
    if isinstance(distribution, LogNormal) and attribute == "median":
        return LogNormal.from_median(value, distribution.error_factor)
    check_choice(f"field of '{key}'", attribute, list(vars(distribution)))
    return replace(distribution, **{attribute: value})  # type: ignore[arg-type]


def _positions(key: str, count: int, position: str | None) -> Sequence[int]:
    if position is None:
        return range(count)
    if not 1 <= int(position) <= count:
        raise InputError(f"'{key}' has positions 1 to {count}; got {position}.")
    return [int(position) - 1]


def tidy(factor: str, name: Any, table: pd.DataFrame, ok: bool) -> pd.DataFrame:
    rows = table.rename_axis("quantity").reset_index().assign(factor=factor, case=name, ok=ok)
    return rows[["factor", "case", "quantity", *table.columns, "ok"]]


def run_case(case: Case) -> pd.DataFrame | InputError:
    try:
        fit = case.fitted()
    except InputError as error:
        return error
    return tidy(case.factor, case.name, fit.statistics, fit.diagnostics.ok)


def rivals(base: Case, fit: Posterior) -> list[Case]:
    """The other priors that a sensitivity study tries, unless it is told which."""
    cases = [base.with_rival(prior) for prior in fit.bound.rival_priors()]
    for entries in fit.bound.rival_entries():
        name = ", ".join(f"{key} ~ {entry}" for key, entry in entries.items())
        cases.append(base.with_entries("prior", name, entries))
    return cases


def assumptions(base: Case, fit: Posterior) -> Iterator[Case]:
    """The other testing scheme, the other treatments of uncertain events, and other ways to map events up."""
    whole = base.in_one_step()
    evidence = whole.evidence
    settings = whole.settings
    if (evidence.testing or evidence.unit == HOURS) and settings.schedule != STAGGERED:
        other = NON_STAGGERED if evidence.testing == STAGGERED else STAGGERED
        yield base.retested("testing scheme", other)
    if len(fit.model.likelihood.tally.uncertain):
        for impact in IMPACTS:
            if impact != settings.impact and (impact, settings.pooling) != ("likelihood", "partial"):
                treated = replace(settings, impact=impact, method=settings.method.replace("exact", "auto"))
                yield whole.changed("impact treatment", impact, settings=treated)
    events = evidence.events
    is_shock = ~np.isin(events.part_cause, (Cause.INDEPENDENT, Cause.LETHAL))
    if fit.model.maps_events and (events.size[events.part_event[is_shock]] < fit.size).any():
        for rho in (0.2, 0.8):
            yield whole.changed("mapping rho", f"rho = {rho}", evidence=evidence.assuming(rho=rho))
        if evidence.rho_cap < 1:
            yield whole.changed("mapping rho", "no cap on rho", evidence=evidence.assuming(rho_cap=1))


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
