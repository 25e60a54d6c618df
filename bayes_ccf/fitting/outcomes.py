"""What Q_k and P_r mean for a system: the chance that at least k fail, and its average between tests."""

from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import periodic, systems
from bayes_ccf.formulas.arrays import Array, Draws


def system_results(results: Draws, exactly: Array | None, settings: Settings) -> Draws:
    system: Draws = {}
    if exactly is not None:
        q = systems.as_probability(results["Q"], settings.time_at_risk)
        q_total = systems.as_probability(results["Q_total"], settings.time_at_risk)
        system |= systems.system_quantities(q, exactly, q_total)
    if settings.test_interval is not None and "Q" in results:
        schedule = settings.schedule or periodic.TOGETHER
        system["average_at_least"] = periodic.average_at_least(results["Q"], settings.test_interval, schedule)
        if settings.target is not None:
            system["meets_target"] = 1.0 * (system["average_at_least"] < settings.target)
    return system


def not_rare(results: Draws) -> list[str]:
    """A warning for probabilities. Q_total adds up a component's causes of failure, which overlap unless rare."""
    if "at_least" not in results:
        return []
    chance = results["at_least"].mean()  # The mean of at_least[k] over k is one component's chance of failing.
    q_total = results["Q_total"].mean()
    if not abs(chance - q_total) > 0.01 * q_total:
        return []
    return [
        f"One component fails with probability {chance:.4g}, not Q_total's {q_total:.4g}: the Q_k add up to Q_total "
        "only while failures are rare. So the system probabilities are too low, and can fall below those of "
        "independent failures. The generalized-binomial model has no such limit."
    ]
