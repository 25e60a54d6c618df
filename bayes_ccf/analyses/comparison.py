"""Models ranked by the leave-one-event-out probability of each event's multiplicity.

A score can only compare models that saw the same data. So all are scored on the counts mapped to the
target size, without the events' causes.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_ccf.analyses.averaging import data_totals
from bayes_ccf.analyses.cases import Case
from bayes_ccf.analyses.checks import check
from bayes_ccf.errors import InputError, listing
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting import posterior
from bayes_ccf.fitting.posterior import Posterior, sampled
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.arrays import TINY, Array, normalise
from bayes_ccf.specification import Specification
from bayes_ccf.tasks import run_all

RELIABLE_PARETO_K = 0.7
CLEAR_DIFFERENCE = 4.0
"""Below this, a difference in the score says little, whatever its standard error."""
_FEW_MULTIPLE_FAILURES = 10
_CANNOT_PRODUCE = "cannot produce the data"
_SCORE_COLUMNS = ("rank", "elpd", "se", "elpd_diff", "diff_se")


@dataclass(frozen=True, repr=False)
class Ranking:
    """The models' scores, and what they show. The public class `Comparison` describes the fields."""

    table: pd.DataFrame
    verdict: str
    fits: dict[str, Any]
    warnings: tuple[str, ...]
    ok: bool

    def to_dict(self) -> dict[str, Any]:
        """All the results as plain values.

        Returns
        -------
        dict
            What the command prints with `--json`.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([30, 2, 1], testing="staggered")
        >>> sorted(ccf.compare(evidence, ["alpha", "mgl"], draws=400, seed=1).to_dict()["models"])
        ['alpha', 'mgl']
        """
        models = self.table.to_dict(orient="index")
        diagnostics = {"ok": self.ok}
        return plain(
            {
                "format": 1,
                "models": models,
                "verdict": self.verdict,
                "diagnostics": diagnostics,
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4g}'.format, na_rep='-')}\n{self.verdict}"


class _Entrant(NamedTuple):
    """A model to score, and its fit to the evidence as it is, if that has been made already."""

    spec: Specification
    evidence: Evidence
    settings: Settings
    fit: Posterior | None = None

    def fitted_to(self, counts: Array) -> Posterior:
        return sampled(self.spec.as_observed(), self.evidence.as_counts(counts), self.settings)


@dataclass
class _Scored:
    status: str = "ok"
    fit: Posterior | None = None
    scores: Array | None = None
    """The log score of one event of each multiplicity."""
    pareto_k: float = np.nan
    passes_check: bool | None = None
    notes: list[str] = field(default_factory=list)


def compare(
    evidence: Evidence | None,
    named: Mapping[str, Specification | Posterior],
    group_size: int | None,
    settings: Settings,
    executor: Executor | None,
    progress: bool | None,
) -> Ranking:
    """Rank models, and fits that are already made. With no `evidence`, it is that of the fits."""
    if len(named) < 2:
        raise InputError("A comparison needs at least two models. Give `model=` twice or more, or not at all.")
    made = {name: _of_fit(fit) for name, fit in named.items() if isinstance(fit, Posterior)}
    specs = {name: spec for name, spec in named.items() if isinstance(spec, Specification)}
    sizes = {group_size, *(spec.group_size for spec in specs.values()), *(one.spec.group_size for one in made.values())}
    stated_sizes = sorted(size for size in sizes if size is not None)
    if len(stated_sizes) > 1:
        raise InputError(f"The models are for groups of {listing(stated_sizes)}. Give them one size.")
    if evidence is None:
        evidence = next(iter(made.values())).evidence
    size = evidence.target_size(next(iter(stated_sizes), None))
    evidence = evidence.for_size(size)
    for name, entrant in made.items():
        _check_same_data(name, entrant.evidence, evidence, size)
    entrants = made | {
        name: _Entrant(replace(spec, group_size=size), evidence, settings) for name, spec in specs.items()
    }
    counts = evidence.mapped(size).mean
    tasks = [(entrants[name], counts) for name in named]
    results = dict(zip(named, run_all(_score, tasks, executor, "Models", progress)))
    fits = {name: result.fit for name, result in results.items() if result.fit is not None}
    warnings = [f"{name}: {note}" for name, result in results.items() for note in result.notes]
    if not fits:
        raise InputError(*warnings)
    warnings += dict.fromkeys(message for fit in fits.values() for message in fit.model.messages)
    table = _table(results, counts)
    ok = all(fit.diagnostics.ok for fit in fits.values()) and not table["status"].str.contains("unreliable").any()
    return Ranking(table, _verdict(table, counts), fits, tuple(warnings), ok)


def _of_fit(fit: Posterior) -> _Entrant:
    """A fit is scored with its own prior and options, on the average impact vectors."""
    if fit.settings.pooling == "partial":
        raise InputError(
            "The score is of all plants' events as one population, so it cannot judge a partial pooling. "
            "Compare fits with complete pooling; for the pooling itself, use sweep()."
        )
    if fit.settings.trend:
        raise InputError(
            "The score pools the years, so it cannot judge a trend. Compare fits without `trend=True`; "
            "a trend fit's `rising` says how sure its trend is."
        )
    case = Case.of(fit).with_impact("average")
    return _Entrant(case.spec, case.evidence, replace(case.settings, plant=None), fit)


def _check_same_data(name: str, of_fit: Evidence, evidence: Evidence, size: int) -> None:
    if (of_fit.testing, data_totals(of_fit, size)) != (evidence.testing, data_totals(evidence, size)):
        described = [f"{data_totals(one, size)}, {one.testing or 'no testing scheme'}" for one in (of_fit, evidence)]
        raise InputError(
            f"A score can only compare models on the same data, but the fit '{name}' is of {described[0]}, and the "
            f"comparison is on {described[1]}. Fit each model to the same evidence."
        )


def _chances(fit: Posterior) -> tuple[Array, Array]:
    """For each draw, an event's chance of each multiplicity, and the expected number of events."""
    expected, _, total = fit.bound.expected(fit.sample)
    return normalise(expected), expected.sum(axis=1) if total is None else total


def _score(entrant: _Entrant, counts: Array) -> _Scored:
    try:
        on_counts = entrant.fitted_to(counts)
    except InputError as error:
        status = _CANNOT_PRODUCE if "cannot give these data" in str(error) else "not fitted"
        return _Scored(status, notes=[str(error)])
    checked = check(on_counts)
    notes = []
    try:
        fit = entrant.fit or posterior.fit(entrant.spec, entrant.evidence, entrant.settings)
    except InputError:
        fit = on_counts
        notes.append("its system figures are from the mapped counts, as it lacks the exposure of each size.")
    chances = _chances(on_counts)[0]
    if counts @ ~chances.any(axis=0):
        return _Scored(_CANNOT_PRODUCE, fit, passes_check=checked.ok, notes=[checked.verdict])
    scores = np.zeros(len(counts))
    pareto_ks = []
    refits = {}
    for index in np.flatnonzero(counts):
        scores[index], pareto_k = _by_importance(on_counts, chances[:, index], min(counts[index], 1.0))
        pareto_ks.append(pareto_k)
        if not pareto_k <= RELIABLE_PARETO_K:
            scores[index], refits[int(index) + 1] = _by_refitting(entrant, counts, int(index))
    if refits:
        notes.append(
            f"importance sampling was unreliable for failures of {listing(refits)} (Pareto k above "
            f"{RELIABLE_PARETO_K}), so it was fitted again without each."
        )
    is_reliable = all(one.diagnostics.ok for one in (on_counts, fit, *refits.values()))
    status = "ok" if is_reliable else "unreliable: failed diagnostics"
    return _Scored(status, fit, scores, max(pareto_ks, default=np.nan), checked.ok, notes)


def _by_importance(fit: Posterior, chances: Array, left_out: float) -> tuple[float, float]:
    """The log chance of an event's multiplicity with `left_out` of that event removed, and the Pareto k."""
    from arviz_stats.base import array_stats

    logs = np.log(chances + TINY)
    if np.ptp(logs) <= 1e-9:
        return float(special.logsumexp(logs) - np.log(len(logs))), 0.0
    efficiency = min(1.0, fit.diagnostics.min_ess / len(logs)) or 1.0
    log_weights, pareto_k = array_stats.psislw(left_out * logs, r_eff=efficiency)
    return float(special.logsumexp(log_weights + logs)), float(pareto_k)


def _by_refitting(entrant: _Entrant, counts: Array, index: int) -> tuple[float, Posterior]:
    """The same score from a fit without the event, and that fit."""
    left_out = min(counts[index], 1.0)
    fewer = counts.copy()
    fewer[index] -= left_out
    refit = entrant.fitted_to(fewer)
    chances, total = _chances(refit)
    # That the event happened is still known; only its multiplicity is left out.
    log_weights = np.log(normalise((total + TINY) ** left_out))
    return float(special.logsumexp(log_weights + np.log(chances[:, index] + TINY))), refit


def _total(counts: Array, scores: Array) -> tuple[float, float]:
    """The sum over events, and its standard error."""
    total = float(counts @ scores)
    return total, float(np.sqrt(counts @ (scores - total / max(counts.sum(), TINY)) ** 2))


def _table(results: dict[str, _Scored], counts: Array) -> pd.DataFrame:
    scores = {name: one.scores for name, one in results.items() if one.scores is not None and one.status == "ok"}
    best_first = sorted(scores, key=lambda name: -counts @ scores[name])
    rows = {}
    for name in dict.fromkeys([*best_first, *results]):
        result = results[name]
        row: dict[str, Any] = dict.fromkeys(_SCORE_COLUMNS, np.nan)
        if name in scores:
            shortfall = _total(counts, scores[best_first[0]] - scores[name])
            row = dict(zip(_SCORE_COLUMNS, (best_first.index(name) + 1, *_total(counts, scores[name]), *shortfall)))
        row |= {"pareto_k": result.pareto_k, "passes_check": result.passes_check, "status": result.status}
        rows[name] = row | (_system_figures(result.fit) if result.fit else {})
    return pd.DataFrame.from_dict(rows, orient="index").loc[list(rows)].rename_axis("model")


def _system_figures(fit: Posterior) -> dict[str, float]:
    table = fit.statistics
    labels = [label for label in table.index if label.startswith("at_least[")]
    return {f"{label} {column}": table[column][label] for label in labels for column in ("mean", "p95")}


def _verdict(table: pd.DataFrame, counts: Array) -> str:
    ranked = table[table["status"] == "ok"]
    is_behind = (ranked["elpd_diff"] > CLEAR_DIFFERENCE) & (ranked["elpd_diff"] > 2 * ranked["diff_se"])
    best = list(ranked.index[~is_behind])
    behind = list(ranked.index[is_behind])
    sentences = []
    if len(best) > 1:
        sentences.append(f"The data cannot tell {listing(best)} apart.")
    elif best:
        sentences.append(f"{best[0]} predicts best." if behind else f"Only {best[0]} has a score.")
    if behind:
        sentences.append(f"Clearly worse: {listing(behind)}.")
    for status, rows in table[table["status"] != "ok"].groupby("status"):
        sentences.append(f"{str(status).capitalize()}: {listing(rows.index)}.")
    if (multiple := counts[1:].sum()) < _FEW_MULTIPLE_FAILURES:
        failures = "failure" if f"{multiple:.3g}" == "1" else "failures"
        sentences.append(
            f"With {multiple:.3g} multiple {failures}, the scores and their standard errors are unreliable."
        )
    column = f"at_least[{len(counts)}] mean"
    if column in table and len(means := table.loc[best, column].dropna()) > 1 and means.max() > 1.5 * means.min():
        sentences.append(f"Among the best, the chance that all fail runs from {means.min():.2g} to {means.max():.2g}.")
    return " ".join(sentences)
