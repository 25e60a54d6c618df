"""How much a result owes to the prior, to the analyst's assumptions, and to single events."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.analyses import imprecise, usual_cases
from bayes_ccf.analyses.cases import Case, run_case, tidy
from bayes_ccf.analyses.power_scaling import power_scaling
from bayes_ccf.analyses.sweeps import along
from bayes_ccf.errors import InputError, Note, listing, unknown
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.setup import bind
from bayes_ccf.priors.prior import PriorLike, as_prior
from bayes_ccf.tasks import run_all

_MOST_EXACT_LEFT_OUT = 200
_MOST_SAMPLED_LEFT_OUT = 30
_QUICKER_BY = 5
_LEAST_EFFECT = 1.001


@dataclass(frozen=True, repr=False)
class SensitivityResults:
    """The cases of a sensitivity study, and what they show. The public class `Sensitivity` describes the fields."""

    table: pd.DataFrame
    quantity: str
    power_scaling: pd.DataFrame
    bounds: pd.DataFrame | None
    warnings: tuple[str, ...]
    ok: bool

    def ranking(self, quantity: str | None = None) -> pd.DataFrame:
        """Rank what was varied by its effect on one result. A case that failed its diagnostics is left out.

        Parameters
        ----------
        quantity : str, optional
            A result's name. By default, the study's own.

        Returns
        -------
        DataFrame
            A row for each factor, with its lowest and highest posterior mean and the cases that gave them. `effect`
            is the larger of their ratios to the base fit's mean.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([30, 2, 1], testing="staggered")
        >>> fit = ccf.AlphaFactor().fit(evidence, q_total=1e-3, draws=400, seed=1)
        >>> ccf.sensitivity(fit, quick=True).ranking().loc["testing scheme", "high_case"]
        'non-staggered'
        """
        quantity = quantity or self.quantity
        rows = self.table[self.table["quantity"] == quantity]
        if rows.empty:
            raise unknown("quantity", quantity, self.table["quantity"].unique())
        if rows["factor"].iloc[0] != "base":
            raise InputError(f"The base fit has no {quantity}; only some cases do. Choose another quantity.")
        base = float(rows["mean"].iloc[0])
        if not base > 0:
            raise InputError(f"{quantity} is 0 in this model, so nothing moves it. Choose another quantity.")
        varied = rows[1:]
        extremes = {}
        for factor, cases in varied[varied["ok"]].dropna(subset="mean").groupby("factor", sort=False):
            low = cases.iloc[cases["mean"].argmin()]
            high = cases.iloc[cases["mean"].argmax()]
            effect = max(high["mean"] / base, base / max(low["mean"], 1e-300))
            extremes[factor] = (low["mean"], str(low["case"]), high["mean"], str(high["case"]), effect)
        columns = ["low", "low_case", "high", "high_case", "effect"]
        table = pd.DataFrame.from_dict(extremes, orient="index", columns=columns)
        table = table.sort_values("effect", ascending=False, kind="stable").rename_axis("factor")
        table.attrs = {"quantity": quantity, "base": base}
        return table

    @property
    def verdict(self) -> str:
        """A sentence that names what matters most."""
        ranking = self.ranking()
        if ranking.empty:
            return "No case passed its diagnostics, so none can be ranked."
        first = ranking.iloc[0]
        if first["effect"] < _LEAST_EFFECT:
            return f"Nothing that was tried moves the mean of {self.quantity}."
        base = ranking.attrs["base"]
        end = "high" if first["high"] / base >= first["effect"] else "low"
        return (
            f"The {first.name} matters most: with '{first[f'{end}_case']}', the mean of {self.quantity} goes from "
            f"{base:.3g} to {first[end]:.3g} ({first[end] / base:.3g} times)."
        )

    def to_dict(self) -> dict[str, Any]:
        """All the results as plain values.

        Returns
        -------
        dict
            What the command prints with `--json`.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([30, 2, 1], testing="staggered")
        >>> fit = ccf.AlphaFactor().fit(evidence, q_total=1e-3, draws=400, seed=1)
        >>> ccf.sensitivity(fit, quick=True).to_dict()["quantity"]
        'at_least[3]'
        """
        return plain(
            {
                "format": 1,
                "values": {} if self.bounds is None else dict(zip(self.bounds.index, self.bounds.to_numpy())),
                "quantity": self.quantity,
                "verdict": self.verdict,
                "ranking": self.ranking().reset_index().to_dict(orient="records"),
                "cases": self.table.to_dict(orient="records"),
                "power_scaling": self.power_scaling.to_dict(orient="index"),
                "diagnostics": {"ok": self.ok},
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"{self.ranking().to_string(float_format='{:.4g}'.format)}\n{self.verdict}"


def failed_cases(table: pd.DataFrame) -> list[str]:
    """A warning that names the cases whose samplers failed, if any did."""
    cases = table.loc[~table["ok"], ["factor", "case"]].drop_duplicates()
    named = listing(f"{factor} '{case}'" for factor, case in cases.itertuples(index=False))
    return [f"These cases FAILED their diagnostics, so do not use them: {named}."] if len(cases) else []


def _swept(base: Case, over: str, values: Iterable[Any]) -> list[Case]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"A sweep takes a list of values; got {values!r}.")
    cases = [along(base, over, value) for value in values]
    if not cases:
        raise InputError("A sweep needs at least one value.")
    return cases


def sweep(
    fit: Posterior, over: str, values: Iterable[Any], executor: Executor | None, progress: bool | None
) -> pd.DataFrame:
    """The summaries of the fit at each of the values, as one tidy table."""
    tasks = [(case,) for case in _swept(Case.of(fit), over, values)]
    tables = []
    for result in run_all(run_case, tasks, executor, f"Sweep of {over}", progress):
        if isinstance(result, InputError):
            raise result
        tables.append(result)
    return pd.concat(tables, ignore_index=True)


def sensitivity(
    fit: Posterior,
    quantity: str | None = None,
    *,
    priors: Sequence[PriorLike] | None = None,
    strength: Sequence[float] | None = None,
    sweeps: Mapping[str, Sequence[Any]] | None = None,
    quick: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SensitivityResults:
    """The cases that were asked for and the usual ones. A case that fails is marked, and the others stand."""
    base = Case.of(fit)
    quantity = fit.quantity(quantity)
    other_priors = [base.with_rival(as_prior(one)) for one in ([priors] if isinstance(priors, str) else priors or ())]
    asked = other_priors + [case for over, values in (sweeps or {}).items() for case in _swept(base, over, values)]
    for case in asked:
        case.check()
    rivals = [case for case in usual_cases.rivals(base, fit) if not (other_priors and case.factor == "prior")]
    bounds, at_the_ends = _imprecise(fit, base, [case for case in asked if case.factor == "prior"], strength)
    assumed, warnings = _assumptions(base, fit, quick)
    left_out, on_left_out = _left_out(base, fit, quick)
    warnings += on_left_out

    cases = [*asked, *rivals, *usual_cases.weights(base), *assumed, *at_the_ends, *left_out]
    tables = [tidy("base", "base", fit.statistics, fit.diagnostics.ok)]
    for case, result in zip(cases, run_all(run_case, [(case,) for case in cases], executor, "Cases", progress)):
        if isinstance(result, InputError):
            warnings.append(f"The case {case.factor} '{case.name}' could not be tried: {result}")
        else:
            tables.append(result)
    scaled = fit
    if len(fit.sample.data_sets) > 1:  # A mixture over data sets has no one likelihood to raise to a power.
        scaled = base.with_impact("average").fitted()
        warnings.append("Power-scaling is of the fit to the average impact vectors.")
    powers, diagnosed = power_scaling(scaled, quantity)
    table = pd.concat(tables + powers, ignore_index=True)
    warnings += failed_cases(table)
    return SensitivityResults(table, quantity, diagnosed, bounds, tuple(warnings), fit.diagnostics.ok)


def _assumptions(base: Case, fit: Posterior, quick: bool) -> tuple[list[Case], list[str]]:
    """The cases for what was assumed, and what to say of those that a quick study leaves out."""
    cases = []
    messages: list[str] = []
    is_exact = fit.diagnostics.method == "exact"
    for case in usual_cases.assumptions(base, fit, may_sample=not quick):
        is_slow = case.settings.impact == "likelihood" or (case.settings.impact == "hypotheses" and not is_exact)
        if quick and case.factor == "impact treatment" and is_slow:
            messages.append(
                f"The '{case.name}' treatment is slow, and was not tried. 'bayes-ccf sensitivity' tries it."
            )
        else:
            cases.append(case)
    if quick:
        messages.append(Note("Models and poolings that need a sampler were not tried. 'bayes-ccf sensitivity' does."))
    return cases, messages


def _left_out(base: Case, fit: Posterior, quick: bool) -> tuple[Sequence[Case], list[str]]:
    most = _MOST_EXACT_LEFT_OUT if fit.diagnostics.method == "exact" else _MOST_SAMPLED_LEFT_OUT
    cases, kinds = usual_cases.events_left_out(base, fit, most // _QUICKER_BY if quick else most)
    if kinds == len(cases):
        return cases, []
    return cases, [f"Of {kinds} kinds of event, the {len(cases)} with the most failures were left out in turn."]


def _imprecise(
    fit: Posterior, base: Case, other_priors: list[Case], strength: Sequence[float] | None
) -> tuple[pd.DataFrame | None, list[Case]]:
    """The bounds over the range of strengths and all the priors' means, and the cases at the range's ends."""
    if "alpha" not in fit.model.prior.parameters or fit.settings.pooling == "partial" or fit.settings.trend:
        if strength is not None:
            raise InputError(
                "Imprecise bounds need a Dirichlet prior on alpha, and no partial pooling or trend. Drop `strength=`."
            )
        return None, []
    used = [bind(case.spec, case.evidence, case.settings).prior for case in other_priors]
    priors = [prior for prior in (fit.model.prior, *used) if "alpha" in prior.parameters]
    dirichlets = [prior.dirichlet("alpha", fit.size) for prior in priors]
    ends = imprecise.check_strength((1, max(10, dirichlets[0].strength)) if strength is None else strength)
    means = np.array([dirichlet.mean for dirichlet in dirichlets])
    counts = fit.model.likelihood.by_order(fit.model.likelihood.seen)
    bounds = imprecise.bounds(counts, means.min(axis=0), means.max(axis=0), ends)
    bounds.attrs["strength"] = ends
    return bounds, [
        along(base, "alpha.strength", end).named("imprecise strength", f"strength {end:.4g}") for end in ends
    ]
