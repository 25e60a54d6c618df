"""The variations on a fit that a sensitivity study tries."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_choice, check_number, unknown
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.posterior import Posterior, sampled
from bayes_ccf.formulas.arrays import Draws
from bayes_ccf.formulas.exposure import HOURS, NON_STAGGERED, STAGGERED
from bayes_ccf.modelling.model import Recipe
from bayes_ccf.modelling.settings import IMPACTS, Settings
from bayes_ccf.priors.distributions import Dirichlet
from bayes_ccf.priors.entries import members
from bayes_ccf.priors.prior import Prior, as_prior

_BESIDE_THE_FACTORS = ("Q_total", "event_rate", "kappa", "heterogeneity", "cause")
_PARAMETER = re.compile(r"(\w+)\.(\w+)(?:\[([0-9]+)\])?")


@dataclass(frozen=True)
class Case:
    factor: str
    name: Any
    recipe: Recipe
    evidence: Evidence
    settings: Settings
    near: Draws | None = None
    """The base's draws, which a sampler may start from if only the prior has changed."""

    @classmethod
    def of(cls, fit: Posterior) -> "Case":
        """With the prior as it was used, defaults and weight included."""
        model = fit.model
        recipe = replace(model.recipe, prior=replace(model.prior, carried={}), prior_weight=1)
        near = fit.sample.roots if fit.diagnostics.method == "population" and fit.diagnostics.ok else None
        return cls("base", "base", recipe, replace(model.evidence, table_prior=None), model.settings, near)

    @property
    def prior(self) -> Prior:
        assert self.recipe.prior is not None
        return self.recipe.prior

    def changed(self, factor: str, name: Any, **changes: Any) -> "Case":
        return replace(self, factor=factor, name=name, near=None, **changes)

    def fitted(self) -> Posterior:
        return sampled(self.recipe, self.evidence, self.settings, near=self.near)

    def with_prior(self, factor: str, name: Any, prior: Prior) -> "Case":
        return replace(self, factor=factor, name=name, recipe=replace(self.recipe, prior=prior))

    def with_rival(self, rival: Prior) -> "Case":
        """Another prior for the factors leaves the prior on the scale and on the fleet as it is."""
        scaled = {"Q_total", "event_rate", "Q"} & set(rival.parameters)
        kept = {k: v for k, v in self.prior.parameters.items() if k in _BESIDE_THE_FACTORS[2 * bool(scaled) :]}
        return self.with_prior("prior", rival.label, rival.filled(kept))

    def along(self, over: str, value: Any) -> "Case":
        if over == "prior":
            return self.with_rival(as_prior(value))
        if over == "prior_weight":
            return self.with_prior(over, value, self.prior.weighted(value))
        if over == "rho":
            return self.changed(over, value, evidence=self.evidence.assuming(rho=value))
        found = _PARAMETER.fullmatch(over)
        if not found:
            raise InputError(
                f"Cannot sweep over '{over}'. Give prior, prior_weight, rho, or a prior parameter such as "
                "p.a, beta.error_factor, alpha.strength or alpha.concentration[2]."
            )
        changed = self._changed(found[1], found[2], found[3], check_number(over, value))
        return self.with_prior(over, value, self.prior.including({found[1]: changed}))

    def _changed(self, key: str, field: str, position: str | None, value: float) -> Any:
        if key not in self.prior.parameters:
            raise unknown("parameter of this prior", key, self.prior.parameters)
        entry = self.prior.parameters[key]
        parts = list(members(entry))
        is_dirichlet = hasattr(parts[0], "concentration")
        if is_dirichlet:
            dirichlet = (
                parts[0] if key not in ("alpha", "phi") else self.prior.dirichlet(key, self.recipe.size_needed())
            )
            if check_choice(f"field of '{key}'", field, ("strength", "concentration")) == "strength":
                return dirichlet.weighted(value / dirichlet.strength)
            parts = list(dirichlet.concentration)
        else:
            check_choice(f"field of '{key}'", field, list(vars(parts[0])))
        if position is not None and not 1 <= int(position) <= len(parts):
            raise InputError(f"'{key}' has positions 1 to {len(parts)}; got {position}.")
        for index in range(len(parts)) if position is None else [int(position) - 1]:
            parts[index] = value if is_dirichlet else replace(parts[index], **{field: value})
        return Dirichlet(parts) if is_dirichlet else parts if isinstance(entry, tuple) else parts[0]


def tidy(factor: str, name: Any, table: pd.DataFrame, ok: bool) -> pd.DataFrame:
    rows = table.rename_axis("quantity").reset_index().assign(factor=factor, case=name, ok=ok)
    return rows[["factor", "case", "quantity", *table.columns, "ok"]]


def run_case(case: Case) -> pd.DataFrame | InputError:
    try:
        fit = case.fitted()
    except InputError as error:
        return error
    return tidy(case.factor, case.name, fit.statistics, fit.diagnostics.ok)


def assumptions(base: Case, fit: Posterior) -> Iterator[Case]:
    evidence, events = base.evidence, base.evidence.events
    if (evidence.testing or evidence.unit == HOURS) and base.settings.schedule != STAGGERED:
        other = NON_STAGGERED if evidence.testing == STAGGERED else STAGGERED
        yield base.changed("testing scheme", other, evidence=evidence.retested(other, fit.size))
    if len(fit.model.cells.tally.uncertain):
        for impact in IMPACTS:
            if impact != base.settings.impact and (impact, base.settings.pooling) != ("likelihood", "partial"):
                settings = replace(base.settings, impact=impact, method=base.settings.method.replace("exact", "auto"))
                yield base.changed("impact treatment", impact, settings=settings)
    shared = ~np.isin(events.part_cause, (Cause.INDEPENDENT, Cause.LETHAL))
    if fit.model.maps_events and (events.size[events.part_event[shared]] < fit.size).any():
        for rho in (0.2, 0.8):
            yield base.changed("mapping rho", f"rho = {rho}", evidence=evidence.assuming(rho=rho))
        if evidence.rho_cap < 1:
            yield base.changed("mapping rho", "no cap on rho", evidence=evidence.assuming(rho_cap=1))


def events_left_out(base: Case, fit: Posterior, most: int) -> tuple[Sequence[Case], int]:
    """One case for each kind of event, the largest multiplicities first; and how many kinds there are."""
    evidence, events, factor = base.evidence, base.evidence.events, "event left out"
    records = evidence.records
    cases = []
    for index in np.argsort(-records[:, 1] / records[:, 0])[:most]:
        fewer = records.copy()
        fewer[index, 2] = max(fewer[index, 2] - 1, 0)
        name = f"{records[index, 1]:g} of {records[index, 0]:g}"
        cases.append(base.changed(factor, name, evidence=replace(evidence, records=fewer)))
    if len(records):
        return cases, len(records)
    kinds: dict[tuple[float, float], list[int]] = {}
    signatures = fit.model.cells.tally.event_signature
    for index in np.argsort(-events.total_by_event(events.part_order**2.0), kind="stable"):
        if signatures[index] and events.count[index]:
            kinds.setdefault((signatures[index], min(events.count[index], 1)), []).append(index)
    for first, *alike in list(kinds.values())[:most]:
        count = events.count.copy()
        count[first] = max(count[first] - 1, 0)
        name = "one of " * bool(count[first]) + " ".join(filter(None, (events.plant[first], events.label(first))))
        name += f" (or {len(alike)} like it)" * bool(alike)
        fewer_events = replace(evidence, events=replace(events, count=count))
        cases.append(base.changed(factor, name, evidence=fewer_events))
    return cases, len(kinds)
