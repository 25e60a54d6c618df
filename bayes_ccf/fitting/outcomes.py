"""What Q_k and P_r mean for a system: the chance that at least k fail, and its average between tests."""

from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import periodic, systems
from bayes_ccf.formulas.arrays import Array, Draws


def of(draws: Draws, exactly: Array | None, settings: Settings) -> Draws:
    found: Draws = {}
    if exactly is not None:
        q, q_total = (systems.as_probability(draws[name], settings.time_at_risk) for name in ("Q", "Q_total"))
        found |= systems.system_quantities(q, exactly, q_total)
    if settings.test_interval is not None and "Q" in draws:
        schedule = settings.schedule or periodic.TOGETHER
        found["average_at_least"] = periodic.average_at_least(draws["Q"], settings.test_interval, schedule)
        if settings.target is not None:
            found["meets_target"] = 1.0 * (found["average_at_least"] < settings.target)
    return found


def not_rare(draws: Draws) -> list[str]:
    """For probabilities. Q_total adds up the causes of a component's failure, which overlap unless they are rare."""
    if "at_least" not in draws or "shell_p" in draws:
        return []
    chance, stated = draws["at_least"].mean(), draws["Q_total"].mean()
    if not abs(chance - stated) > 0.01 * stated:
        return []
    return [
        f"One component fails with probability {chance:.4g}, not Q_total's {stated:.4g}: the Q_k add up to Q_total "
        "only while failures are rare. So the system probabilities are too low, and can fall below those of "
        "independent failures. The generalized-binomial model has no such limit."
    ]
