"""Bias, mean squared error and interval coverage of estimators, over simulated data sets."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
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

POSTERIOR = "posterior"
BETA_FACTOR = "beta-factor"
LEVEL = 0.9


class EstimatorTable(pd.DataFrame):
    """A DataFrame that explains its columns in a notebook. Any table that is made from it is a plain one."""

    def _repr_html_(self) -> str:
        columns = (
            "mse is the mean squared error, and mse_se its standard error. coverage is the share of the "
            f"{LEVEL:.0%} intervals that hold the true value, and intervals says how many there were."
        )
        table = self.to_html(border=0, na_rep="", float_format="{:.3g}".format, max_rows=60)
        return f"<div><p><b>Estimators on simulated data</b></p>{table}<p>{columns}</p></div>"


def _one_by_one(
    spec: Specification, evidence: Evidence, estimator: str, labels: list[str], shrinkage: float, seed: int
) -> tuple[Array, bool]:
    """Each quantity's estimate and the ends of its interval, and whether the method converged."""
    if estimator == POSTERIOR:
        fit = sampled(spec, evidence, Settings(seed=seed))
        return fit.statistics.reindex(labels)[["mean", "p05", "p95"]].to_numpy(), fit.diagnostics.ok
    estimate = classical(spec, evidence, Settings(), estimator, LEVEL, shrinkage if estimator == "em" else 1)
    rows = [(estimate.values.get(label, np.nan), *estimate.intervals.get(label, (np.nan, np.nan))) for label in labels]
    return np.array(rows), estimate.converged


def _beta_factor(counts: Array, design: SimulationDesign, size: int) -> Draws:
    """The beta model's estimate, from the counts mapped down to the reported size."""
    if size > counts.shape[-1] or design.weights(size) is None:
        raise InputError("The beta-factor estimator needs a testing scheme, and cannot report for a larger group.")
    mapped = mapping.map_down(np.pad(counts, ((0, 0), (1, 0))).astype(float), size)[:, 1:] * design.weights(size)
    return factors.factors_from_shares(factors.collapse(ratio(mapped, mapped.sum(axis=1, keepdims=True)), size), size)


def _row(truth: float, estimates: Array, converged: Array, intervals: Array) -> dict[str, float]:
    """The score of one estimator on one quantity. Undefined estimates are counted, and left out of the errors."""
    errors = estimates[np.isfinite(estimates)] - truth
    intervals = intervals[~np.isnan(intervals).any(axis=1)]
    return {
        "true": truth,
        "bias": errors.mean() if len(errors) else np.nan,
        "mse": np.mean(errors**2) if len(errors) else np.nan,
        "mse_se": np.std(errors**2) / len(errors) ** 0.5 if len(errors) else np.nan,
        "coverage": np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) if len(intervals) else np.nan,
        "data_sets": len(estimates),
        "intervals": len(intervals),
        "undefined": len(estimates) - len(errors),
        "not_converged": int((~converged).sum()),
    }


def _fit_each(
    by_cause: Array, task_for: Callable[[Array], tuple], title: str, executor: Executor | None, progress: bool | None
) -> tuple[Array, Array]:
    """Data sets x quantities x (estimate, low, high), and whether each converged. Equal data sets share one fit."""
    distinct, which = np.unique(by_cause, axis=0, return_inverse=True)
    results = run_all(_one_by_one, [task_for(counts) for counts in distinct], executor, title, progress)
    estimates, converged = zip(*results)
    return np.array(estimates)[which.ravel()], np.array(converged)[which.ravel()]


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
    """An estimator with a closed form sees every data set. The others, and all intervals, see only the fitted ones."""
    fitted = min(check_whole("fitted_data_sets", fitted_data_sets, 0, MAX_ROWS), data_sets)
    for estimator in estimators:
        check_choice("estimator", estimator, (*classical_estimators(spec), BETA_FACTOR, POSTERIOR))
    by_cause = simulate(state(spec, parameters, design), design, data_sets, np.random.default_rng(seed))
    size = report_size or by_cause.shape[-1]
    reporter = replace(spec, group_size=size)
    stated = state(reporter, parameters, design)
    truth = names.of_point(stated.values, stated.coords)
    labels = list(quantities or [label for label in truth if names.base(label) in spec.definition.headline])
    if lacking := [label for label in labels if label not in truth]:
        raise unknown("quantity", lacking[0], truth)

    def in_closed_form(estimator: str) -> tuple[Draws, Array] | None:
        if estimator == BETA_FACTOR:
            return _beta_factor(by_cause.sum(axis=1), design, size), np.ones(data_sets, dtype=bool)
        if estimator == POSTERIOR:
            return None
        return estimate_many(reporter, estimator, by_cause, design, causes, shrinkage)

    def task_for(estimator: str, counts: Array) -> tuple:
        evidence = design.evidence(counts, causes, stated.coords.get("cause", ()))
        return reporter, evidence, estimator, labels, shrinkage, derived_seed(seed, counts.tolist())

    rows = {}
    for estimator in estimators:
        closed = in_closed_form(estimator)
        fits = np.zeros((0, len(labels), 3))
        converged = np.zeros(0, dtype=bool)
        if fitted and (closed is None or estimator == "ml"):
            title = f"Data sets ({estimator})"
            fits, converged = _fit_each(by_cause[:fitted], partial(task_for, estimator), title, executor, progress)
        estimates = dict(zip(labels, fits[:, :, 0].T))
        if closed:
            results, converged = closed
            estimates = dict(names.labelled(results, {}))
        for column, label in enumerate(labels):
            if label in estimates:
                score = _row(truth[label], estimates[label], converged, fits[:, column, 1:])
                rows[estimator, label] = {"estimator": estimator, "quantity": label, **score}
    return EstimatorTable(list(rows.values()))
