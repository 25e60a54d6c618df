"""Models ranked by the leave-one-event-out probability of each event's multiplicity.

A score can only compare models that saw the same data. So all are scored on the counts mapped to the
target size, without the events' causes.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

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


@dataclass(frozen=True, repr=False)
class Comparison:
    """`table` lists the best model first. `elpd_diff` is how far each falls short of it, so is never negative."""

    table: pd.DataFrame
    verdict: str
    fits: dict[str, Any]
    warnings: tuple[str, ...]
    ok: bool

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        found = {"models": self.table.to_dict(orient="index"), "verdict": self.verdict}
        return plain({"format": 1, **found, "diagnostics": {"ok": self.ok}, "warnings": self.warnings})

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4g}'.format, na_rep='-')}\n{self.verdict}"


@dataclass
class _Scored:
    status: str = "ok"
    fit: Posterior | None = None
    scores: Array | None = None
    """The log score of one event of each multiplicity."""
    pareto_k: float = np.nan
    passes_check: bool | None = None
    notes: list[str] = field(default_factory=list)


def _chances(fit: Posterior) -> tuple[Array, Array]:
    """For each draw, an event's chance of each multiplicity, and the expected number of events."""
    expected, _, total = fit.bound.expected(fit.sample)
    return normalise(expected), expected.sum(axis=1) if total is None else total


def _score(spec: Specification, evidence: Evidence, counts: Array, settings: Settings) -> _Scored:
    from arviz_stats.base import array_stats

    observed = spec.as_observed()
    try:
        scored = sampled(observed, evidence.as_counts(counts), settings)
    except InputError as error:
        cannot = "cannot give these data" in str(error)
        return _Scored("cannot produce the data" if cannot else "not fitted", notes=[str(error)])
    result = _Scored(fit=scored, passes_check=check(scored).ok)
    try:
        result.fit = posterior.fit(spec, evidence, settings)
    except InputError:
        result.notes.append("its system figures are from the mapped counts, as it lacks the exposure of each size.")
    assert result.fit is not None
    chances, sampled_well = _chances(scored)[0], scored.diagnostics.ok and result.fit.diagnostics.ok
    if counts @ ~chances.any(axis=0):
        return replace(result, status="cannot produce the data", notes=[check(scored).verdict])
    scores, shapes, refitted = np.zeros(len(counts)), list[float](), list[int]()
    for k in np.flatnonzero(counts):
        left_out, logs = min(counts[k], 1.0), np.log(chances[:, k] + TINY)
        efficiency = min(1.0, scored.diagnostics.min_ess / len(logs)) or 1.0
        weights, shape = (-np.log(len(logs)), 0.0)
        if np.ptp(logs) > 1e-9:
            weights, shape = array_stats.psislw(left_out * logs, r_eff=efficiency)
        shapes.append(float(shape))
        if not shape <= RELIABLE_PARETO_K:
            again = sampled(observed, evidence.as_counts(counts - left_out * (np.arange(len(counts)) == k)), settings)
            without, total = _chances(again)
            # That the event happened is still known; only its multiplicity is left out.
            logs, weights = np.log(without[:, k] + TINY), np.log(normalise((total + TINY) ** left_out))
            sampled_well, refitted = sampled_well and again.diagnostics.ok, [*refitted, int(k) + 1]
        scores[k] = special.logsumexp(weights + logs)
    if refitted:
        result.notes.append(
            f"importance sampling was unreliable for failures of {listing(refitted)} (Pareto k above "
            f"{RELIABLE_PARETO_K}), so it was fitted again without each."
        )
    status = "ok" if sampled_well else "unreliable: failed diagnostics"
    return replace(result, status=status, scores=scores, pareto_k=max(shapes, default=np.nan))


def _total(counts: Array, scores: Array) -> tuple[float, float]:
    """The sum over events, and its standard error."""
    total = float(counts @ scores)
    return total, float(np.sqrt(counts @ (scores - total / max(counts.sum(), TINY)) ** 2))


def compare(
    evidence: Evidence,
    named: Mapping[str, Specification],
    group_size: int | None,
    settings: Settings,
    executor: Executor | None,
    progress: bool | None,
) -> Comparison:
    if len(named) < 2:
        raise InputError("A comparison needs at least two models. Give `model=` twice or more, or not at all.")
    sizes = {size for size in (group_size, *(model.group_size for model in named.values())) if size is not None}
    if len(sizes) > 1:
        raise InputError(f"The models are for groups of {listing(sorted(sizes))}. Give them one size.")
    size = evidence.target_size(next(iter(sizes), None))
    evidence = evidence.for_size(size)
    counts = evidence.mapped(size).mean
    tasks = [(replace(model, group_size=size), evidence, counts, settings) for model in named.values()]
    results = dict(zip(named, run_all(_score, tasks, executor, "Models", progress)))
    fits = {name: result.fit for name, result in results.items() if result.fit is not None}
    warnings = [f"{name}: {note}" for name, result in results.items() for note in result.notes]
    if not fits:
        raise InputError(*warnings)
    warnings += dict.fromkeys(note for fit in fits.values() for note in fit.model.messages)
    table = _table(results, counts)
    ok = all(fit.diagnostics.ok for fit in fits.values()) and not table["status"].str.contains("unreliable").any()
    return Comparison(table, _verdict(table, counts), fits, tuple(warnings), ok)


def _table(results: dict[str, _Scored], counts: Array) -> pd.DataFrame:
    scores = {name: r.scores for name, r in results.items() if r.scores is not None and r.status == "ok"}
    order = sorted(scores, key=lambda name: -counts @ scores[name])
    rows = {}
    for name in dict.fromkeys([*order, *results]):
        result, row = results[name], dict.fromkeys(("rank", "elpd", "se", "elpd_diff", "diff_se"), np.nan)
        if name in scores:
            totals = (*_total(counts, scores[name]), *_total(counts, scores[order[0]] - scores[name]))
            row = dict(zip(row, (order.index(name) + 1, *totals)))
        rows[name] = row | {"pareto_k": result.pareto_k, "passes_check": result.passes_check, "status": result.status}
        for label in result.fit.statistics.index if result.fit else ():
            if label.startswith("at_least[") and result.fit:
                rows[name] |= {f"{label} {column}": result.fit.statistics[column][label] for column in ("mean", "p95")}
    return pd.DataFrame.from_dict(rows, orient="index").loc[list(rows)].rename_axis("model")


def _verdict(table: pd.DataFrame, counts: Array) -> str:
    ranked = table[table["status"] == "ok"]
    is_behind = (ranked["elpd_diff"] > CLEAR_DIFFERENCE) & (ranked["elpd_diff"] > 2 * ranked["diff_se"])
    level, behind = list(ranked.index[~is_behind]), list(ranked.index[is_behind])
    sentences = [f"The data cannot tell {listing(level)} apart."] if len(level) > 1 else []
    sentences += (
        [f"{level[0]} predicts best." if behind else f"Only {level[0]} has a score."] if len(level) == 1 else []
    )
    sentences += [f"Clearly worse: {listing(behind)}."] if behind else []
    for status, rows in table[table["status"] != "ok"].groupby("status"):
        sentences.append(f"{str(status).capitalize()}: {listing(rows.index)}.")
    if (multiple := counts[1:].sum()) < 10:
        sentences.append(f"With {multiple:.3g} multiple failures, the scores and their standard errors are unreliable.")
    column = f"at_least[{len(counts)}] mean"
    if column in table and len(means := table.loc[level, column].dropna()) > 1 and means.max() > 1.5 * means.min():
        sentences.append(f"Among the best, the chance that all fail runs from {means.min():.2g} to {means.max():.2g}.")
    return " ".join(sentences)
