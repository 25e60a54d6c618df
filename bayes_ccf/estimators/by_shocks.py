"""The BFR model's classical estimates, for one table or for many simulated ones, and what they cannot identify."""

from collections.abc import Callable

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.estimators import shocks
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.profile import Intervals
from bayes_ccf.estimators.reported import Exactly, events_of_at_least, profiled, reported_quantities
from bayes_ccf.estimators.shock_likelihood import ShockLikelihood
from bayes_ccf.estimators.shocks import MOMENTS_NEED, NAMES, SMALLEST_P, Shocks, expected
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.likelihoods.by_size import CountsBySize, StreamExposures


def _parameter_names(cells: CountsBySize) -> tuple[str, ...]:
    return NAMES if cells.has_lethal else tuple(name for name in NAMES if name != "omega")


def unidentified(cells: CountsBySize, plants: list[int] | slice) -> tuple[list[str], str]:
    """The parameters that can change with no change in any expected count, and why.

    They are those with a part in the null space of the expected counts' slopes, which are taken at an ordinary p.
    """
    streams = cells.streams.of_plants(plants)
    names = _parameter_names(cells)
    p = np.array(0.37)
    lone, shock, lethal = expected(streams, np.ones(()), np.ones(()), p, np.ones(()))
    by_p = shock * (streams.order / p - (streams.size - streams.order) / (1 - p))
    slopes = np.array([lone, shock, by_p, lethal][: len(names)]).T
    slopes = slopes[slopes.any(axis=1)]
    # Columns and then rows are scaled alike, so that an unequal exposure is not taken for a lack of one.
    slopes = slopes / np.abs(slopes).max(axis=0, initial=TINY)
    slopes = slopes / np.abs(slopes).max(axis=1, keepdims=True)
    padded = np.vstack([slopes, np.zeros((len(names), len(names)))])
    _, singular_values, directions = np.linalg.svd(padded, full_matrices=False)
    loadings = np.abs(directions[singular_values < 1e-7 * singular_values[0]]).sum(axis=0)
    reason = "with causes unknown, that takes groups of 3 or more, or of 4 or more with lethal shocks"
    return [name for name, loading in zip(names, loadings) if loading > 1e-4], reason


def _without_traces(parameters: Array, streams: StreamExposures) -> Array:
    """EM only ever approaches a boundary, so a kind of failure that gives next to no events gets a rate of 0."""
    has_lone, has_shocks, has_lethal = np.sum(expected(streams, *parameters), axis=-1) > 1e-6
    return np.where([has_lone, has_shocks, np.ones_like(has_shocks), has_lethal], parameters, 0.0)


def _by_em(cells: CountsBySize, shrinkage: float) -> tuple[Shocks, bool]:
    per_set = cells.per_set(cells.seen[None])[0]
    sizes = cells.strata.sizes
    hours = np.array([per_set[cells.stratum == stratum].max() for stratum in range(len(sizes))])
    parameters, converged = shocks.em(cells.seen[None], cells.streams, sizes, hours, shrinkage)
    if converged[0]:
        return Shocks(*_without_traces(np.array(parameters), cells.streams)[:, 0]), True
    fitted = ShockLikelihood(cells.seen, cells.streams, cells.has_lethal, shrinkage, hours.sum())
    return fitted.parameters(fitted.best.point), fitted.best.converged


def _by_moments(cells: CountsBySize) -> Shocks:
    if len(cells.strata.sizes) > 1 or cells.evidence.testing == STAGGERED:
        raise InputError("The moment estimator needs groups of one size that are not tested staggered. Use ml or em.")
    streams = cells.streams
    counts = cells.seen
    hours = float(cells.strata.amounts.sum())
    could_be_other = (streams.lone > 0) | (streams.lethal > 0)
    causes_are_known = not counts @ (could_be_other & (streams.shock > 0))
    if causes_are_known:
        lone = np.array([counts @ (streams.lone > 0)])
        lethal = np.array([counts @ (streams.lethal > 0)])
        nonlethal = cells.by_order(np.where(could_be_other, 0, counts))[None]
        parameters = shocks.moments_causes_known(lone, nonlethal, lethal, hours)
    elif cells.has_lethal or cells.group_sizes[0] < 3 or cells.cause.any():
        raise InputError(f"{MOMENTS_NEED} Use ml or em.")
    else:
        parameters = shocks.moments_causes_unknown(cells.by_order(counts)[None], hours)
    return Shocks(*np.array(parameters)[:, 0])


def _at_boundary(named: Draws) -> tuple[list[str], dict[str, float]]:
    """The parameters that are at an end of their range, and the values to report in place of those that stand in."""
    boundary = [name for name, value in named.items() if value == 0 and name != "p"]
    if named["mu"] == 0:
        return boundary, {"p": np.nan}
    if named["p"] <= 10 * SMALLEST_P:
        return [*boundary, "p"], {"p": 0.0, "mu": np.nan}
    if named["p"] >= 1 - 1e-9:
        return [*boundary, "p"], {}
    return boundary, {}


def _intervals(
    fitted: ShockLikelihood, cells: CountsBySize, values: dict[str, float], exactly: Exactly, level: float
) -> Intervals:
    def results_at(points: Array) -> Draws:
        return factors.factors_from_basic(shocks.basic_events(cells.target, fitted.parameters(points)), None)

    events = events_of_at_least(cells.target, fitted.counts, cells.failed, cells.group_sizes)
    return fitted.intervals(profiled(reported_quantities(results_at, exactly, events), values), values, level)


def estimate(
    cells: CountsBySize,
    estimator: str,
    labelled: Callable[[Draws], dict[str, float]],
    exactly: Exactly,
    level: float | None,
    shrinkage: float,
) -> Estimate:
    """`labelled` names the values of one draw, and adds those that follow from them. Only "ml" has intervals."""
    plant = cells.plant or 0
    streams = cells.streams.of_plants([plant])
    if not streams.shock.any():
        return Estimate({})
    if estimator == "ml":
        fitted = ShockLikelihood(cells.of_plant(cells.seen), streams, cells.has_lethal)
        parameters = fitted.parameters(fitted.best.point)
        converged = fitted.best.converged
    elif estimator == "em":
        parameters, converged = _by_em(cells, shrinkage)
    else:
        parameters = _by_moments(cells)
        converged = True

    named = dict(zip(_parameter_names(cells), parameters))
    boundary, in_place = _at_boundary(named)
    values = labelled({name: np.array([value]) for name, value in named.items()}) | in_place
    warnings = []
    loose, reason = unidentified(cells, [plant])
    if loose:
        # The data still fix the Q_k of their own size, but not those of any other.
        follow_from_loose = [] if cells.is_of_target_size else [label for label in values if label not in NAMES]
        values |= dict.fromkeys([*loose, *follow_from_loose], np.nan)
        boundary = [name for name in boundary if name not in loose]
        warnings.append(f"These data cannot identify {listing(loose)}: {reason}.")
    if boundary:
        warnings.append(f"The estimate lies on the boundary of the parameter space, for {listing(boundary)}.")
    if not converged:
        warnings.append(f"The {estimator.upper()} iterations did not converge. These are their last values.")
    if estimator != "ml":
        level = None
    intervals = _intervals(fitted, cells, values, exactly, level) if level else {}
    return Estimate(values, intervals, level, estimator, converged, tuple(boundary), tuple(warnings), _headline=NAMES)


def _many_by_em(counts: Array, size: int, hours: float, causes: bool, lethal: bool, shrinkage: float) -> Array:
    """Where the steps are still creeping, their limit is taken from its closed form."""
    streams = StreamExposures.of_one_size(size, hours, causes, lethal)
    parameters, converged = shocks.em(counts, streams, np.array([size]), np.array([hours]), shrinkage)
    if causes:
        limit = shocks.ml_causes_known(counts[:, 0], counts[:, 1:-1], counts[:, -1], hours, shrinkage)
    else:
        limit = shocks.ml_causes_unknown(counts, hours, lethal, shrinkage)
    return _without_traces(np.where(converged, parameters, limit), streams)


def of_simulated(
    estimator: str, by_cause: Array, hours: float, causes: bool, lethal: bool, shrinkage: float
) -> tuple[Shocks, Draws, Array]:
    """The estimates; the same by name, NaN where undefined; and whether each converged.

    `by_cause` is data sets x (independent, non-lethal, lethal) x multiplicity.
    """
    size = by_cause.shape[-1]
    known = (by_cause[:, 0, 0], by_cause[:, 1], by_cause[:, 2, -1])
    counts = np.column_stack(known) if causes else by_cause.sum(axis=1)
    if estimator == "em":
        distinct, which = np.unique(counts, axis=0, return_inverse=True)
        estimates = Shocks(*_many_by_em(distinct, size, hours, causes, lethal, shrinkage)[:, which.ravel()])
    elif causes:
        estimates = (shocks.ml_causes_known if estimator == "ml" else shocks.moments_causes_known)(*known, hours)
    elif estimator == "ml":
        estimates = shocks.ml_causes_unknown(counts, hours, lethal)
    elif lethal or size < 3:
        raise InputError(f"{MOMENTS_NEED} Use ml or em.")
    else:
        estimates = shocks.moments_causes_unknown(counts, hours)
    mu_is_finite = (estimates.p > 10 * SMALLEST_P) | (estimates.mu == 0)
    reported = {
        "lambda": estimates.lambda_,
        "mu": np.where(mu_is_finite, estimates.mu, np.nan),
        "p": np.where(estimates.mu > 0, estimates.p, np.nan),
        "omega": estimates.omega,
    }
    return estimates, reported, np.ones(len(counts), dtype=bool)
