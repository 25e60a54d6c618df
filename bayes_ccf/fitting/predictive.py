"""How surprising the observed counts are, under prior or posterior draws."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.formulas.arrays import Array, Draws, ratio
from bayes_ccf.likelihoods.mapped import MappedCounts

CONFLICT_TAIL = 0.025
_BELIED_TAIL = 0.001
_PRIOR_DRAWS = 2000
_SHARE = "multiple failures among all events"


class _Statistic(NamedTuple):
    seen: float
    expected: Array
    trials: float


def tails(observed: float, expected: Array, trials: float) -> tuple[float, float]:
    """P(X <= observed) and P(X >= observed), averaged over the draws. Fractional counts are interpolated.

    X is binomial in so many trials, or Poisson if they are infinite.
    """
    if np.isinf(trials):
        low = special.gammaincc(observed + 1, expected).mean()
        high = special.gammainc(observed, expected).mean() if observed > 0 else 1.0
        return float(low), float(high)
    chance = np.clip(expected / max(trials, 1e-300), 0, 1)
    others = trials - observed
    low = special.betainc(others, observed + 1, 1 - chance).mean() if others > 1e-9 else 1.0
    high = special.betainc(observed, max(others, 0) + 1, chance).mean() if observed > 0 else 1.0
    return float(low), float(high)


def unused_rate(model: BoundModel, results: Draws) -> tuple[float, Array] | None:
    """If there is an exposure but Q_total was given: the recorded events, and each draw's expected number."""
    if not isinstance(model.likelihood, MappedCounts) or "Q" not in results or model.spec.defence:
        return None
    return model.likelihood.unused_rate(results["Q"])


def given_q_total_conflict(model: BoundModel, results: Draws) -> list[str]:
    """A Q_total that is given is not updated, so nothing else would show that the plant's record belies it."""
    rate = unused_rate(model, results)
    if rate is None or min(tails(*rate, np.inf)) > _BELIED_TAIL:
        return []
    events, expected = rate
    return [
        f"The plant's record conflicts with the Q_total that was given: {events:.4g} events, against "
        f"{expected.mean():.3g} expected. Check its value and unit, or let the exposure estimate or update it."
    ]


def _prior_statistics(model: BoundModel) -> dict[str, _Statistic]:
    counts = model.likelihood
    seen = counts.by_order(counts.seen)
    prior = model.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0))
    expected, trials, total = model.expected(prior, as_reported=False)
    statistics = {"multiple failures": _Statistic(seen[1:].sum(), expected[:, 1:].sum(axis=1), trials)}
    if len(seen) > 2:
        statistics[f"events in which {len(seen)} fail"] = _Statistic(seen[-1], expected[:, -1], trials)
    if total is not None:
        statistics["events"] = _Statistic(counts.events, total, np.inf)
    elif trials != seen.sum():
        statistics["single failures"] = _Statistic(seen[0], expected[:, 0], trials)
    if trials != seen.sum() and seen.any():  # A wide prior on the scale would hide a conflict in the shares.
        share = ratio(expected[:, 1:].sum(axis=1), expected.sum(axis=1))
        statistics[_SHARE] = _Statistic(seen[1:].sum(), share * seen.sum(), seen.sum())
    # An improper prior predicts nothing.
    return {name: statistic for name, statistic in statistics.items() if np.isfinite(statistic.expected).all()}


def prior_conflict(model: BoundModel) -> tuple[dict[str, float], list[str]]:
    """The nearer prior predictive tail of each statistic of the data, and a warning if any is small."""
    counts = model.likelihood
    if not counts.can_be_checked or not (counts.gives_scale or counts.seen.any()):
        return {}, []
    nearer_tails = {}
    surprises = []
    for name, statistic in _prior_statistics(model).items():
        low, high = tails(*statistic)
        nearer_tails[name] = tail = high if model.is_vague and name != "events" else min(low, high)
        # The share is a second look at the multiple failures, so it must be the more surprising.
        if tail < (_BELIED_TAIL if name == _SHARE else CONFLICT_TAIL):
            probability = f"{tail:.2g}" if tail > 1e-3 else "below 0.001"
            surprises.append(
                f"{name}, {statistic.seen:.4g} against {statistic.expected.mean():.3g} expected "
                f"(so {'many' if high < low else 'few'} have probability {probability})"
            )
    if not surprises:
        return nearer_tails, []
    advice = "Check that it applies here, or lower its weight."
    return nearer_tails, [f"The data conflict with the prior: {'; '.join(surprises)}. {advice}"]
