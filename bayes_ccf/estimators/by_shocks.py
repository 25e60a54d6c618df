"""The BFR model's classical estimates, for one table or for many simulated ones, and what they cannot identify."""

from collections.abc import Callable

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.estimators import shocks
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.shock_likelihood import ShockLikelihood
from bayes_ccf.estimators.shocks import MOMENTS_NEED, NAMES, SMALLEST_P, Shocks, expected
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.likelihoods.by_size import CountsBySize, StreamExposures


def unidentified(cells: CountsBySize, plants: list[int] | slice) -> tuple[list[str], str]:
    """The parameters that can change with no change in any expected count, and why."""
    streams, names, p = cells.streams.of_plants(plants), NAMES[: 3 + cells.has_lethal], np.array(0.37)
    lone, shock, whole = expected(streams, np.ones(()), np.ones(()), p, np.ones(()))
    slope = shock * (streams.order / p - (streams.size - streams.order) / (1 - p))
    rows = np.array([lone, shock, slope, whole][: len(names)]).T
    rows = (rows / np.maximum(np.abs(rows).max(axis=0), 1e-300))[rows.any(axis=1)]
    rows = np.vstack([rows / np.abs(rows).max(axis=1, keepdims=True), np.zeros((len(names), len(names)))])
    _, values, directions = np.linalg.svd(rows, full_matrices=False)
    loadings = np.abs(directions[values < 1e-7 * values[0]]).sum(axis=0)
    reason = "with causes unknown, that takes groups of 3 or more, or of 4 or more with lethal shocks"
    return [name for name, loading in zip(names, loadings) if loading > 1e-4], reason


def _without_traces(values: Array, streams: StreamExposures) -> Array:
    """EM only ever approaches a boundary, so a stream that gives next to no events is set to 0."""
    lone, shock, lethal = np.sum(expected(streams, *values), axis=-1) > 1e-6
    return values * [lone, shock, np.ones_like(shock), lethal]


def _by_em(cells: CountsBySize, shrinkage: float) -> tuple[Array, bool]:
    per_set, streams = cells.per_set(cells.seen[None])[0], cells.streams
    hours = np.array([per_set[cells.stratum == stratum].max() for stratum in range(len(cells.strata.sizes))])
    found, converged = shocks.em(cells.seen[None], streams, cells.strata.sizes, hours, shrinkage)
    if not converged[0]:
        fitted = ShockLikelihood(cells.seen, streams, cells.has_lethal, shrinkage, hours.sum())
        return fitted.parameters(fitted.best.x), fitted.best.converged
    return _without_traces(np.array(found), streams)[:, 0], True


def _by_moments(cells: CountsBySize) -> Array:
    streams, counts, hours = cells.streams, cells.seen, float(cells.strata.amounts.sum())
    if len(cells.strata.sizes) > 1 or cells.evidence.testing == STAGGERED:
        raise InputError("The moment estimator needs groups of one size that are not tested staggered. Use ml or em.")
    has_rival = (streams.lone > 0) | (streams.lethal > 0)
    if not (counts @ (has_rival & (streams.shock > 0))):
        lone, lethal = (np.array([counts @ (stream > 0)]) for stream in (streams.lone, streams.lethal))
        found = shocks.moments_causes_known(lone, cells.by_order(counts * ~has_rival)[None], lethal, hours)
    elif cells.has_lethal or cells.group_sizes[0] < 3 or cells.cause.any():
        raise InputError(f"{MOMENTS_NEED} Use ml or em.")
    else:
        found = shocks.moments_causes_unknown(cells.by_order(counts)[None], hours)
    return np.array(found)[:, 0]


def estimate(
    cells: CountsBySize,
    estimator: str,
    labelled: Callable[[Draws], dict[str, float]],
    level: float | None,
    shrinkage: float,
) -> Estimate:
    """`labelled` names the values of one draw, and adds those that follow from them."""
    plant = cells.plant or 0
    streams, bounds, converged = cells.streams.of_plants([plant]), {}, True
    if not streams.shock.any():
        return Estimate({})
    if estimator == "ml":
        fitted = ShockLikelihood(cells.of_plant(cells.seen), streams, cells.has_lethal)
        parameters, converged = fitted.parameters(fitted.best.x), fitted.best.converged
        bounds = fitted.intervals(level) if level else {}
    elif estimator == "em":
        parameters, converged = _by_em(cells, shrinkage)
    else:
        parameters = _by_moments(cells)
    named = dict(zip(NAMES[: 3 + cells.has_lethal], parameters))
    values = labelled({name: np.array([value]) for name, value in named.items()})
    boundary, warnings = [name for name, value in named.items() if value == 0 and name != "p"], []
    if named["mu"] == 0:
        values["p"] = np.nan
    elif named["p"] <= 10 * SMALLEST_P:
        values["p"], values["mu"], boundary = 0.0, np.nan, [*boundary, "p"]
    elif named["p"] >= 1 - 1e-9:
        boundary.append("p")
    loose, reason = unidentified(cells, [plant])
    if loose:
        values |= {
            label: np.nan for label in values if label in loose or not (cells.is_of_target_size or label in NAMES)
        }
        boundary = [name for name in boundary if name not in loose]
        warnings.append(f"These data cannot identify {listing(loose)}: {reason}.")
    if boundary:
        warnings.append(f"The estimate lies on the boundary of the parameter space, for {listing(boundary)}.")
    if not converged:
        warnings.append(f"The {estimator.upper()} iterations did not converge. These are their last values.")
    return Estimate(
        values, bounds, level if estimator == "ml" else None, estimator, converged, tuple(boundary), tuple(warnings)
    )


def _many_by_em(counts: Array, size: int, hours: float, causes: bool, lethal: bool, shrinkage: float) -> Array:
    streams = StreamExposures.of_one_size(size, hours, causes, lethal)
    found, converged = shocks.em(counts, streams, np.array([size]), np.array([hours]), shrinkage)
    if causes:
        limit = shocks.ml_causes_known(counts[:, 0], counts[:, 1:-1], counts[:, -1], hours, shrinkage)
    else:
        limit = shocks.ml_causes_unknown(counts, hours, lethal, shrinkage)
    return _without_traces(np.where(converged, found, limit), streams)


def of_simulated(
    estimator: str, by_cause: Array, hours: float, causes: bool, lethal: bool, shrinkage: float
) -> tuple[Shocks, Draws, Array]:
    """The estimates; the same by name, NaN where undefined; and whether each converged.

    `by_cause` is data sets x (independent, non-lethal, lethal) x multiplicity.
    """
    size, known = by_cause.shape[-1], (by_cause[:, 0, 0], by_cause[:, 1], by_cause[:, 2, -1])
    counts = np.column_stack(known) if causes else by_cause.sum(axis=1)
    if estimator == "em":
        distinct, like = np.unique(counts, axis=0, return_inverse=True)
        found = Shocks(*_many_by_em(distinct, size, hours, causes, lethal, shrinkage)[:, like.ravel()])
    elif causes:
        found = (shocks.ml_causes_known if estimator == "ml" else shocks.moments_causes_known)(*known, hours)
    elif estimator == "ml":
        found = shocks.ml_causes_unknown(counts, hours, lethal)
    elif lethal or size < 3:
        raise InputError(f"{MOMENTS_NEED} Use ml or em.")
    else:
        found = shocks.moments_causes_unknown(counts, hours)
    is_finite = (found.p > 10 * SMALLEST_P) | (found.mu == 0)
    p, mu = np.where(found.mu > 0, found.p, np.nan), np.where(is_finite, found.mu, np.nan)
    return found, {"lambda": found.lam, "mu": mu, "p": p, "omega": found.omega}, np.ones(len(p), dtype=bool)
