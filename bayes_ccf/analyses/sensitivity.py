"""How much a result owes to the prior, to the analyst's assumptions, and to single events."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.analyses import imprecise
from bayes_ccf.analyses.cases import Case, assumptions, events_left_out, rivals, run_case, tidy
from bayes_ccf.analyses.power_scaling import power_scaling
from bayes_ccf.errors import InputError, listing, unknown
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.setup import bind
from bayes_ccf.priors.prior import PriorLike, as_prior
from bayes_ccf.tasks import run_all


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """`table` is tidy: a row for each factor, case and quantity. Cases that are not `ok` are never ranked.

    `power_scaling` holds ArviZ's sensitivities, and `bounds` the imprecise-Dirichlet bounds if there are any.
    """

    table: pd.DataFrame
    quantity: str
    power_scaling: pd.DataFrame
    bounds: pd.DataFrame | None
    warnings: tuple[str, ...]
    ok: bool

    def ranking(self, quantity: str | None = None) -> pd.DataFrame:
        """Each factor's lowest and highest posterior mean. `effect` is the larger of their ratios to the base."""
        quantity = quantity or self.quantity
        rows = self.table[self.table["quantity"] == quantity]
        if rows.empty:
            raise unknown("quantity", quantity, self.table["quantity"].unique())
        base, found = float(rows["mean"].iloc[0]), {}
        if not base > 0:
            raise InputError(f"{quantity} is 0 in this model, so nothing moves it. Choose another quantity.")
        for factor, cases in rows[1:][rows["ok"][1:]].dropna(subset="mean").groupby("factor", sort=False):
            low, high = cases.iloc[cases["mean"].argmin()], cases.iloc[cases["mean"].argmax()]
            effect = max(high["mean"] / base, base / max(low["mean"], 1e-300))
            found[factor] = (low["mean"], str(low["case"]), high["mean"], str(high["case"]), effect)
        table = pd.DataFrame.from_dict(
            found, orient="index", columns=["low", "low_case", "high", "high_case", "effect"]
        )
        table = table.sort_values("effect", ascending=False, kind="stable").rename_axis("factor")
        table.attrs = {"quantity": quantity, "base": base}
        return table

    @property
    def verdict(self) -> str:
        """A sentence that names what matters most."""
        ranking = self.ranking()
        if ranking.empty:
            return "No case passed its diagnostics, so none can be ranked."
        if ranking["effect"].iloc[0] < 1.001:
            return f"Nothing that was tried moves the mean of {self.quantity}."
        base, top = ranking.attrs["base"], ranking.iloc[0]
        end = "high" if top["high"] / base >= top["effect"] else "low"
        return (
            f"The {top.name} matters most: with '{top[f'{end}_case']}', the mean of {self.quantity} goes from "
            f"{base:.3g} to {top[end]:.3g} ({top[end] / base:.3g} times)."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        found = {
            "values": {} if self.bounds is None else dict(zip(self.bounds.index, self.bounds.to_numpy())),
            "quantity": self.quantity,
            "verdict": self.verdict,
            "ranking": self.ranking().reset_index().to_dict(orient="records"),
            "cases": self.table.to_dict(orient="records"),
            "power_scaling": self.power_scaling.to_dict(orient="index"),
        }
        return plain({"format": 1, **found, "diagnostics": {"ok": self.ok}, "warnings": self.warnings})

    def __repr__(self) -> str:
        return f"{self.ranking().to_string(float_format='{:.4g}'.format)}\n{self.verdict}"


def failed_cases(table: pd.DataFrame) -> list[str]:
    cases = table.loc[~table["ok"], ["factor", "case"]].drop_duplicates()
    named = listing(f"{factor} '{case}'" for factor, case in cases.itertuples(index=False))
    return [f"These cases FAILED their diagnostics, so do not use them: {named}."] if len(cases) else []


def sweep(
    fit: Posterior, over: str, values: Iterable[Any], executor: Executor | None, progress: bool | None
) -> pd.DataFrame:
    base = Case.of(fit)
    tasks = [(base.along(over, value),) for value in values]
    if not tasks:
        raise InputError("A sweep needs at least one value.")
    tables = []
    for result in run_all(run_case, tasks, executor, f"Sweep of {over}", progress):
        if isinstance(result, InputError):
            raise result
        tables.append(result)
    table = pd.concat(tables, ignore_index=True)
    return table


def sensitivity(
    fit: Posterior,
    quantity: str | None = None,
    *,
    priors: Sequence[PriorLike] | None = None,
    strength: Sequence[float] | None = None,
    sweeps: dict[str, Sequence[Any]] | None = None,
    quick: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    base, quantity = Case.of(fit), fit.quantity(quantity)
    usual = rivals(base, fit)
    given = [as_prior(prior) for prior in ([priors] if isinstance(priors, str) else priors or ())]
    asked = [base.with_rival(prior) for prior in given]
    asked += [base.along(over, value) for over, values in (sweeps or {}).items() for value in values]
    for case in asked:
        bind(case.spec, case.evidence, case.settings)  # refuse bad input before any sampling
    usual = [] if given else usual
    weights = [base.spec.prior_weight * times for times in (0.5, 2)]
    usual += [base.with_weight("prior weight", f"weight {weight:g}", weight) for weight in weights]
    bounds, at_the_ends = _imprecise(fit, base, [case for case in asked if case.factor == "prior"], strength)
    is_exact, warnings = fit.diagnostics.method == "exact", []
    for case in assumptions(base, fit):
        is_slow = case.settings.impact == "likelihood" or (case.settings.impact == "hypotheses" and not is_exact)
        if quick and case.factor == "impact treatment" and is_slow:
            warnings.append(
                f"The '{case.name}' treatment is slow, and was not tried. 'bayes-ccf sensitivity' tries it."
            )
        else:
            usual.append(case)
    left_out, kinds = events_left_out(base, fit, (200 if is_exact else 30) // (5 if quick else 1))
    if kinds > len(left_out):
        warnings.append(f"Of {kinds} kinds of event, the {len(left_out)} with the most failures were left out in turn.")

    cases = [*asked, *usual, *at_the_ends, *left_out]
    tables = [tidy("base", "base", fit.statistics, fit.diagnostics.ok)]
    for case, result in zip(cases, run_all(run_case, [(case,) for case in cases], executor, "Cases", progress)):
        if isinstance(result, InputError):
            warnings.append(f"The case {case.factor} '{case.name}' could not be tried: {result}")
        else:
            tables.append(result)
    ok = all(table["ok"].all() for table in tables)
    if len(fit.sample.data_sets) > 1:  # a mixture over data sets has no one likelihood to raise to a power
        fit = base.changed("base", "base", settings=replace(base.settings, impact="average")).fitted()
        warnings.append("Power-scaling is of the fit to the average impact vectors.")
    powers, diagnosed = power_scaling(fit, quantity)
    table = pd.concat(tables + powers, ignore_index=True)
    warnings += failed_cases(table)
    return Sensitivity(table, quantity, diagnosed, bounds, tuple(warnings), ok)


def _imprecise(
    fit: Posterior, base: Case, other_priors: list[Case], strength: Sequence[float] | None
) -> tuple[pd.DataFrame | None, list[Case]]:
    """The bounds over the range of strengths and all the priors' means, and the cases at the range's ends."""
    if "alpha" not in fit.model.prior.parameters or base.settings.pooling == "partial":
        if strength is not None:
            raise InputError(
                "Imprecise bounds need a Dirichlet prior on alpha, and no partial pooling. Drop `strength=`."
            )
        return None, []
    used = [bind(case.spec, case.evidence, case.settings).prior for case in other_priors]
    priors = [prior for prior in (fit.model.prior, *used) if "alpha" in prior.parameters]
    dirichlets = [prior.dirichlet("alpha", fit.size) for prior in priors]
    ends = imprecise.check_strength((1, max(10, dirichlets[0].strength)) if strength is None else strength)
    means = np.array([dirichlet.mean for dirichlet in dirichlets])
    bounds = imprecise.bounds(
        fit.model.likelihood.by_order(fit.model.likelihood.seen), means.min(axis=0), means.max(axis=0), ends
    )
    bounds.attrs["strength"] = ends
    cases = [base.along("alpha.strength", end) for end in ends]
    return bounds, [replace(case, factor="imprecise strength", name=f"strength {case.name:.4g}") for case in cases]
