"""How much of what is known about each quantity comes from the prior.

A prior can decide an answer in three ways, and the largest of the three shares is given.

By the lack of events. An event moves a posterior mean by the quantity's covariance with that event's log-likelihood.
The squares of those moves, summed over the events, are the part of the posterior variance that the events account
for. The rest is the prior's. For a Gamma(a, b) prior and n events, that is a / (a + n).

By its weight. The same sum, over the events that the posterior expects, is what so much data could account for.
For that Gamma and an exposure T, the rest is b / (b + T). For a Dirichlet worth s events, it is s / (s + n).

By conflict. Where the data contradict the prior, it is the share by which the prior moves the answer from theirs.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import TINY, Array

_DRAWS = 4000
_NO_SHARE = ("n[", "rising[", "meets_target[")
"""The counts; and the answers of yes or no, whose variance the moves of a mean cannot account for."""


def prior_parts(model: BoundModel, sample: Sample, labelled: Mapping[str, Array]) -> dict[str, float]:
    few = sample.thinned(_DRAWS)
    step = -(-len(sample) // _DRAWS)
    labels = [label for label in labelled if not label.startswith(_NO_SHARE)]
    values = np.array([labelled[label][::step] for label in labels])
    varies = np.isfinite(values).all(axis=1)
    varies[varies] = np.ptp(values[varies], axis=1) > 1e-12 * values[varies].max(axis=1)
    values = values[varies] / values[varies].max(axis=1, keepdims=True)

    # What differs between the possible data sets is neither the prior's nor the events'.
    data_sets = None
    if len(few.data_sets) > 1:
        data_sets = few.each(few.data_sets)[:, np.ptp(few.data_sets, axis=0) > 0]
    values = _unexplained(values, data_sets)
    variances = np.maximum((values**2).mean(axis=1), TINY)

    log_means = model.log_means(few.parameters)
    expected_events = model.expected_recorded(few.parameters)
    logs, counts = model.likelihood.terms(log_means)
    expected = np.exp(log_means) * model.likelihood.trials
    if expected_events is not None:
        logs = np.column_stack([logs, np.log(expected_events + TINY)])
        counts = np.append(counts, model.likelihood.counted_apart)
        expected = np.column_stack([expected, expected_events])

    moves = np.einsum("qd,cd->qc", values, _unexplained(logs[:, counts > 0].T, data_sets)) / len(few)
    by_lack_of_events = 1 - moves**2 @ counts[counts > 0] / variances
    typical = expected.mean(axis=0)
    moves = np.einsum("qd,cd->qc", values, _unexplained(expected[:, typical > 1e-12].T, data_sets)) / len(few)
    by_weight = 1 - moves**2 @ (1 / typical[typical > 1e-12]) / variances
    parts = np.maximum(by_lack_of_events, by_weight).clip(0, 1).round(3)
    return dict(zip(np.array(labels)[varies].tolist(), parts.tolist()))


def with_displacement(parts: dict[str, float], summary: pd.DataFrame) -> dict[str, float]:
    """Where maximum likelihood lies outside the posterior's interval, five times off is a part of 80% at least."""
    rows = summary[(summary["mle"] > 0) & ((summary["mle"] < summary["p05"]) | (summary["mle"] > summary["p95"]))]
    ratios = rows["mean"] / rows["mle"]
    displaced = (1 - np.minimum(ratios, 1 / ratios)).round(3)
    return {label: max(part, float(displaced.get(label, 0.0))) for label, part in parts.items()}


def _unexplained(rows: Array, data_sets: Array | None) -> Array:
    """Each row's deviations from its mean, less what a regression on the data sets explains."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    if data_sets is None:
        return rows
    data_sets = data_sets - data_sets.mean(axis=0)
    return rows - (data_sets @ np.linalg.lstsq(data_sets, rows.T, rcond=1e-9)[0]).T
