"""Bias, mean squared error and interval coverage of estimators, over simulated data sets."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_choice, check_whole, unknown
from bayes_ccf.estimators.simulated import estimate_many
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.posterior import sampled
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import classical
from bayes_ccf.fitting.setup import estimators as classical_estimators
from bayes_ccf.formulas import factors, mapping
from bayes_ccf.formulas.arrays import Array, Draws, ratio
from bayes_ccf.limits import MAX_ROWS
from bayes_ccf.results import names
from bayes_ccf.seeds import derived_seed
from bayes_ccf.simulation.counts import simulate
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.simulation.stated import state
from bayes_ccf.specification import Specification
from bayes_ccf.tasks import run_all

POSTERIOR, BETA_FACTOR = "posterior", "beta-factor"
LEVEL = 0.9


def _one_by_one(
    spec: Specification, evidence: Evidence, estimator: str, labels: list[str], shrinkage: float, seed: int
) -> tuple[Array, bool]:
    """Each quantity's estimate and the ends of its interval, and whether the method converged."""
    if estimator == POSTERIOR:
        fit = sampled(spec, evidence, Settings(seed=seed))
        return fit.statistics.reindex(labels)[["mean", "p05", "p95"]].to_numpy(), fit.diagnostics.ok
    found = classical(spec, evidence, Settings(), estimator, LEVEL, shrinkage if estimator == "em" else 1)
    rows = [(found.values.get(label, np.nan), *found.intervals.get(label, (np.nan, np.nan))) for label in labels]
    return np.array(rows), found.converged


def _beta_factor(counts: Array, design: SimulationDesign, size: int) -> Draws:
    """The beta model's estimate, from the counts mapped down to the reported size."""
    if size > counts.shape[-1] or design.weights(size) is None:
        raise InputError("The beta-factor estimator needs a testing scheme, and cannot report for a larger group.")
    mapped = mapping.map_down(np.pad(counts, ((0, 0), (1, 0))).astype(float), size)[:, 1:] * design.weights(size)
    return factors.factors_from_shares(factors.collapse(ratio(mapped, mapped.sum(axis=1, keepdims=True)), size), size)


def _row(truth: float, estimates: Array, converged: Array, intervals: Array) -> dict[str, float]:
    errors = estimates[np.isfinite(estimates)] - truth
    intervals = intervals[~np.isnan(intervals).any(axis=1)]
    bias, mse = (errors.mean(), np.mean(errors**2)) if len(errors) else (np.nan, np.nan)
    return {
        "true": truth,
        "bias": bias,
        "mse": mse,
        "mse_se": np.std(errors**2) / len(errors) ** 0.5 if len(errors) else np.nan,
        "coverage": np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) if len(intervals) else np.nan,
        "data_sets": len(estimates),
        "intervals": len(intervals),
        "undefined": len(estimates) - len(errors),
        "not_converged": int((~converged).sum()),
    }


def estimator_study(
    spec: Specification,
    parameters: Mapping[str, Any],
    design: SimulationDesign,
    *,
    estimators: Sequence[str],
    quantities: Sequence[str] | None,
    report_size: int | None,
    causes: bool,
    shrinkage: float,
    data_sets: int,
    fitted_data_sets: int,
    seed: int,
    executor: Executor | None,
    progress: bool | None,
) -> pd.DataFrame:
    kind = spec.definition
    fitted = min(check_whole("fitted_data_sets", fitted_data_sets, 0, MAX_ROWS), data_sets)
    for estimator in estimators:
        check_choice("estimator", estimator, (*classical_estimators(spec), BETA_FACTOR, POSTERIOR))
    by_cause = simulate(state(spec, parameters, design), design, data_sets, np.random.default_rng(seed))
    size = report_size or by_cause.shape[-1]
    reporter = replace(spec, group_size=size)
    point = state(reporter, parameters, design)
    truth = names.of_point(point.values, point.coords)
    labels = list(quantities or [label for label in truth if names.base(label) in kind.headline])
    if lacking := [label for label in labels if label not in truth]:
        raise unknown("quantity", lacking[0], truth)

    rows = {}
    for estimator in estimators:
        quick: tuple[Draws, Array] | None = None
        if estimator == BETA_FACTOR:
            quick = _beta_factor(by_cause.sum(axis=1), design, size), np.ones(data_sets, dtype=bool)
        elif estimator != POSTERIOR:
            quick = estimate_many(reporter, estimator, by_cause, design, causes, shrinkage)
        slow, converged = np.zeros((0, len(labels), 3)), np.zeros(0, dtype=bool)
        if fitted and (quick is None or estimator == "ml"):
            distinct, index = np.unique(by_cause[:fitted], axis=0, return_inverse=True)
            tasks = [
                (
                    reporter,
                    design.evidence(counts, causes, point.coords.get("cause", ())),
                    estimator,
                    labels,
                    shrinkage,
                    derived_seed(seed, counts.tolist()),
                )
                for counts in distinct
            ]
            results = run_all(_one_by_one, tasks, executor, f"Data sets ({estimator})", progress)
            slow, converged = (np.array(part)[index.ravel()] for part in zip(*results))
        estimates = dict(names.labelled(quick[0], {})) if quick else dict(zip(labels, slow[:, :, 0].T))
        for column, label in enumerate(labels):
            if label in estimates:
                found = _row(truth[label], estimates[label], quick[1] if quick else converged, slow[:, column, 1:])
                rows[estimator, label] = {"estimator": estimator, "quantity": label, **found}
    return pd.DataFrame(list(rows.values()))
