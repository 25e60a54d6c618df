"""A variation on a fit. Each is a plain fit, with one thing changed."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayes_ccf.errors import InputError, check_choice, check_number, unknown
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.fitting.posterior import Posterior, sampled
from bayes_ccf.fitting.settings import POOLINGS, Settings
from bayes_ccf.fitting.setup import bind, resolve
from bayes_ccf.models.base import HETEROGENEITY, KAPPA
from bayes_ccf.models.table import definition_named
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification, specify

NO_POOLING = "none"
"""As a value of a sweep over the pooling: one plant's data alone."""
_SCALE_KEYS = ("Q_total", "event_rate")
_FLEET_AND_CAUSE_KEYS = ("kappa", "heterogeneity", "cause")


@dataclass(frozen=True)
class Case:
    """The arguments of one fit. `factor` is what differs from the base fit, and `name` is its value."""

    factor: str
    name: Any
    spec: Specification
    evidence: Evidence
    settings: Settings
    prior: Prior
    """The base fit's prior as it was used, with its defaults and its weight."""

    @classmethod
    def of(cls, fit: Posterior) -> "Case":
        """The fit, as the analyst asked for it."""
        spec = replace(fit.spec, group_size=fit.size)
        of_fleet = {one.name: one.default for one in (KAPPA, HETEROGENEITY) if one.name in fit.bound.variables}
        return cls("base", "base", spec, fit.evidence, fit.stated_settings, fit.bound.prior.filled(of_fleet))

    def in_one_step(self) -> "Case":
        """The same fit, with the events that its prior carries among the evidence, and its Q_total looked up."""
        spec, evidence, settings, _ = resolve(self.spec, self.evidence, self.settings)
        if spec.prior and spec.prior.carried:  # Its events cannot be pooled with these, so it is only marginals.
            spec = replace(spec, prior=replace(spec.prior, carried={}))
        return replace(self, spec=spec, evidence=replace(evidence, table_prior=None), settings=settings)

    def changed(self, factor: str, name: Any, **changes: Any) -> "Case":
        """With other arguments, under another factor and name."""
        return replace(self, factor=factor, name=name, **changes)

    def named(self, factor: str, name: Any) -> "Case":
        """The same fit, as it is to be listed."""
        return self.changed(factor, name)

    def check(self) -> None:
        """Refuse what its fit would, without any sampling."""
        bind(self.spec, self.evidence, self.settings)

    def fitted(self) -> Posterior:
        """Its posterior, without the checks of the prior and the data."""
        return sampled(self.spec, self.evidence, self.settings)

    def with_weight(self, weight: float) -> "Case":
        """With this weight on the prior, in place of the fit's."""
        checked = check_number("The prior weight", weight, 1e-6, 1e9)
        return self.changed("prior_weight", weight, spec=replace(self.spec, prior_weight=checked))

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
        if key not in self.prior.parameters and key in (KAPPA.name, HETEROGENEITY.name):
            raise InputError(
                f'This fit has no {key}. It says how plants differ, in a fit with `pooling="partial"`: kappa for the '
                "factors, and heterogeneity for rates that an exposure gives."
            )
        if key not in entries:
            raise unknown("parameter of this prior", key, entries)
        return entries[key]

    def retested(self, testing: str) -> "Case":
        """Under that scheme, with as many tests of single components."""
        whole = self.in_one_step()
        scheme = scheme_named(testing)
        if scheme is None or scheme == whole.evidence.testing:
            return whole.named("testing scheme", testing)
        evidence = whole.evidence.retested(scheme, self.spec.size_needed())
        return whole.changed("testing scheme", testing, evidence=evidence)

    def assuming(self, name: Any, **mapping: Any) -> "Case":
        """With another `rho` or `rho_cap` for mapping events up."""
        whole = self.in_one_step()
        return whole.changed("mapping rho", name, evidence=whole.evidence.assuming(**mapping))

    def with_impact(self, impact: str) -> "Case":
        """With another treatment of uncertain events."""
        whole = self.in_one_step()
        return whole.changed("impact treatment", impact, settings=_for_any_sampler(whole.settings, impact=impact))

    def with_window(self, days: int) -> "Case":
        """With a log's records joined over so many days."""
        if self.evidence.window is None:
            raise InputError(f"A window joins the records of a failure log, and {self.evidence.source} is none.")
        return self.changed("window", days, evidence=self.evidence.assuming(window=days))

    def with_trend(self, trend: bool) -> "Case":
        """With or without a trend in time."""
        whole = self.in_one_step()  # A prior that a trend fit saved would switch the trend on again.
        settings = _for_any_sampler(whole.settings, trend=trend, at=whole.settings.at if trend else None)
        return whole.changed("trend", trend, settings=settings)

    def with_q_total(self, q_total: Any) -> "Case":
        """With this `q_total`. A distribution or an entry is updated if the fit's was, and a number never is."""
        can_be_updated = isinstance(q_total, Scalar | str | dict)
        settings = replace(
            self.settings,
            q_total=q_total,
            update_q_total=self.settings.update_q_total and can_be_updated,
            q_total_name="",
            window="",
        )
        return self.changed("Q_total", str(q_total) if can_be_updated else q_total, settings=settings)

    def given_q_total(self) -> Scalar | float | None:
        """The Q_total that the analyst gave, if it is not updated."""
        q_total: Scalar | float | None = self.in_one_step().settings.q_total
        return q_total

    def with_given_q_total(self, factor: str, name: Any, q_total: Scalar | float) -> "Case":
        """With other numbers for that Q_total. A generic rate still covers the same part of the mission."""
        whole = self.in_one_step()
        return whole.changed(factor, name, settings=replace(whole.settings, q_total=q_total))

    def with_model(self, model: Specification | str) -> "Case":
        """With another model. One that is only named takes this fit's prior, weight and those options that it has."""
        if isinstance(model, str):
            options = {key: value for key, value in self.spec.options.items() if key in definition_named(model).options}
            spec = specify(model, self.spec.group_size, self.spec.prior, self.spec.prior_weight, **options)
            name = spec.name
        elif isinstance(model, Specification):
            spec = replace(model, group_size=model.group_size or self.spec.group_size)
            name = f"{spec.name}, prior {spec.prior.label}" if spec.prior else spec.name
        else:
            raise InputError(f"A model is a name or one such as AlphaFactor(); got {type(model).__name__}.")
        return self.changed("model", name, spec=spec, settings=_for_any_sampler(self.settings))

    def with_pooling(self, pooling: str) -> "Case":
        """With all plants as one ("complete"), as a fleet ("partial"), or with the fit's own plant alone ("none")."""
        check_choice("pooling", pooling, (*POOLINGS, NO_POOLING))
        if pooling == NO_POOLING and self.settings.plant is None:
            raise InputError("With no pooling, a fit is of one plant alone. Start from a fit that has a `plant=`.")
        settings = _for_any_sampler(
            self.settings,
            pooling="partial" if pooling == "partial" else "complete",
            plant=None if pooling == "complete" else self.settings.plant,
        )
        return self.changed("pooling", pooling, settings=settings)


def _for_any_sampler(settings: Settings, **changes: Any) -> Settings:
    """The changed settings. Where the fit was asked to be exact, its variation may not be able to."""
    return replace(settings, method="auto" if settings.method == "exact" else settings.method, **changes)


def _parts_kept_beside(rival: Prior, stated: Prior | None, has_scale: bool) -> dict[str, Any]:
    """An earlier step's posterior is replaced whole, unless the fit would then have no scale."""
    if stated is None:
        return {}
    keys: tuple[str, ...] = _FLEET_AND_CAUSE_KEYS
    rival_has_scale = not {*_SCALE_KEYS, "Q", "lambda"}.isdisjoint(rival.parameters)
    if not rival_has_scale and not (stated.is_posterior and has_scale):
        keys += _SCALE_KEYS
    return {key: entry for key, entry in stated.parameters.items() if key in keys}


def tidy(factor: str, name: Any, table: pd.DataFrame, ok: bool) -> pd.DataFrame:
    """A summary as rows of a sensitivity table."""
    rows = table.rename_axis("quantity").reset_index().assign(factor=factor, case=name, ok=ok)
    return rows[["factor", "case", "quantity", *table.columns, "ok"]]


def run_case(case: Case) -> pd.DataFrame | InputError:
    """The case's rows, or the reason why it cannot be fitted."""
    try:
        fit = case.fitted()
    except InputError as error:
        return error
    return tidy(case.factor, case.name, fit.statistics, fit.diagnostics.ok)
