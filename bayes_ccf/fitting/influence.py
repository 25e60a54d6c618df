"""How much of what is known about each quantity comes from the prior, and not from observed events.

An event moves a posterior mean by the quantity's covariance with that event's log-likelihood. The squares of those
moves, summed over the events, are the part of the posterior variance that the events account for. The rest is the
prior's. For a Gamma(a) prior and n events, that is a / (a + n).
"""

from collections.abc import Mapping

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.modelling.model import Model
from bayes_ccf.modelling.records import Sample

_DRAWS = 4000


def prior_parts(model: Model, sample: Sample, labelled: Mapping[str, Array]) -> dict[str, float]:
    step, few = -(-len(sample) // _DRAWS), sample.thinned(_DRAWS)
    labels = [label for label in labelled if not label.startswith("n[")]
    values = np.array([labelled[label][::step] for label in labels])
    varies = np.isfinite(values).all(axis=1)
    varies[varies] = np.ptp(values[varies], axis=1) > 1e-12 * values[varies].max(axis=1)
    logs, counts = model.cells.terms(model.log_means(few.roots))
    values, logs = values[varies] / values[varies].max(axis=1, keepdims=True), logs[:, counts > 0].T
    # What differs between the possible data sets is neither the prior's nor the events'.
    causes = few.each(few.data_sets)[:, np.ptp(few.data_sets, axis=0) > 0] if len(few.data_sets) > 1 else None
    values, logs = (_unexplained(rows, causes) for rows in (values, logs))
    moves = np.einsum("qd,cd->qc", values, logs) / len(few)
    parts = 1 - moves**2 @ counts[counts > 0] / np.maximum((values**2).mean(axis=1), 1e-300)
    return dict(zip(np.array(labels)[varies].tolist(), parts.clip(0, 1).round(3).tolist()))


def _unexplained(rows: Array, causes: Array | None) -> Array:
    rows = rows - rows.mean(axis=1, keepdims=True)
    if causes is None:
        return rows
    causes = causes - causes.mean(axis=0)
    return rows - (causes @ np.linalg.lstsq(causes, rows.T, rcond=1e-9)[0]).T
