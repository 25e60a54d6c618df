"""How surprising the observed counts are, under prior or posterior draws."""

import numpy as np
from scipy import special

from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.formulas.arrays import Array, Draws

CONFLICT_TAIL = 0.025
_BELIED_TAIL = 0.001
_PRIOR_DRAWS = 2000


def tails(observed: float, expected: Array, trials: float) -> tuple[float, float]:
    """P(X <= observed) and P(X >= observed), averaged over the draws. Fractional counts are interpolated."""
    if np.isinf(trials):
        low = special.gammaincc(observed + 1, expected).mean()
        high = special.gammainc(observed, expected).mean() if observed > 0 else 1.0
        return float(low), float(high)
    chance, rest = np.clip(expected / max(trials, 1e-300), 0, 1), trials - observed
    low = special.betainc(rest, observed + 1, 1 - chance).mean() if rest > 1e-9 else 1.0
    high = special.betainc(observed, max(rest, 0) + 1, chance).mean() if observed > 0 else 1.0
    return float(low), float(high)


def given_q_total_conflict(model: Model, draws: Draws) -> list[str]:
    """A Q_total that is given is not updated, so nothing else would show that the plant's record belies it."""
    term = model.unused_rate_term(draws)
    if term is None or min(tails(*term, np.inf)) > _BELIED_TAIL:
        return []
    events, expected = term
    return [
        f"The plant's record conflicts with the Q_total that was given: {events:.4g} events, against "
        f"{expected.mean():.3g} expected. Check its value and unit, or let the exposure estimate or update it."
    ]


def prior_conflict(model: Model) -> tuple[dict[str, float], list[str]]:
    """The nearer prior predictive tail of each statistic, and a warning if any is small."""
    cells = model.likelihood
    if not cells.can_be_checked or not (cells.gives_scale or cells.seen.any()):
        return {}, []
    observed, prior = cells.by_order(cells.seen), model.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0))
    expected, trials, total = model.expected(prior, as_reported=False)
    statistics = {"multiple failures": (observed[1:].sum(), expected[:, 1:].sum(axis=1), trials)}
    if len(observed) > 2:
        statistics[f"events in which {len(observed)} fail"] = (observed[-1], expected[:, -1], trials)
    if total is not None:
        recorded = cells.recorded.events if getattr(cells, "counts_events_apart", False) else observed.sum()
        if "plant" in cells.coords:
            recorded = cells.given["events"].sum()
        statistics["events"] = (recorded, total, np.inf)
    elif trials != observed.sum():
        statistics["single failures"] = (observed[0], expected[:, 0], trials)
    found, warnings = {}, []
    for name, (seen, means, out_of) in statistics.items():
        if np.isfinite(means).all():  # an improper prior predicts nothing
            low, high = tails(seen, means, out_of)
            found[name] = high if model.is_vague and name != "events" else min(low, high)
            if found[name] < CONFLICT_TAIL:
                warnings.append(
                    f"{name}, {seen:.4g} against {means.mean():.3g} expected (so {'many' if high < low else 'few'} "
                    f"have probability {f'{found[name]:.2g}' if found[name] > 1e-3 else 'below 0.001'})"
                )
    advice = "Check that it applies here, or lower its weight."
    return found, [f"The data conflict with the prior: {'; '.join(warnings)}. {advice}"] if warnings else []
