"""Point values of any model as every parameterisation, and as system probabilities."""

from collections.abc import Sequence

import numpy as np

from bayes_ccf.errors import InputError, check_choice, check_number, check_whole, listing
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.formulas import factors, shells, systems
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference import names
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.problem import Draws
from bayes_ccf.models.registry import model_named
from bayes_ccf.models.simulation import Campaign

CONVERSIONS = ("cumulants", "exact")
_MOST_CONVERTED = 12


def quantify(
    *,
    alpha: Sequence[float] | None = None,
    mgl: Sequence[float] | None = None,
    beta: float | None = None,
    rho: Sequence[float] | None = None,
    q: Sequence[float] | None = None,
    lambda_: float | None = None,
    mu: float | None = None,
    p: float | None = None,
    omega: float | None = None,
    shell_weight: Sequence[float] | None = None,
    shell_p: Sequence[float] | None = None,
    group_size: int | None = None,
    q_total: float | None = None,
    testing: str | None = None,
    mission_time: float | None = None,
    failed: int = 0,
    working: int = 0,
    conversion: str | None = None,
) -> Estimate:
    """Give one model's parameters. With `failed` or `working` named components, `at_least` is conditional on them.

    `conversion` ("cumulants" or "exact") turns basic parameters into shells, or shells into basic parameters.
    """
    forms: dict[str, dict[str, object]] = {
        "alpha": {"alpha": alpha, "mgl": mgl, "beta": beta, "rho": rho, "Q": q},
        "bfr": {"lambda": lambda_, "mu": mu, "p": p, "omega": omega},
        "generalized-binomial": {"shell_weight": shell_weight, "shell_p": shell_p},
    }
    stated = [name for name, values in forms.items() if any(value is not None for value in values.values())]
    if len(stated) != 1:
        raise InputError("Give the parameters of one model: alpha, mgl, beta, rho, Q, the BFR's, or the shells'.")
    if mission_time is not None:
        mission_time = check_number("The mission time", mission_time, high=1e15, above=True)
        if shell_p is not None or conversion is not None:
            raise InputError("Shells are per demand, so they take no mission time. Leave it out.")
    campaign = Campaign(HOURS if mission_time else None, 0, scheme_named(testing))
    point = model_named(stated[0], group_size)._point(forms[stated[0]] | {"Q_total": q_total}, campaign)
    warnings = []
    if "rho" not in point or "alpha" not in point:
        warnings.append("Alpha and the other factors are linked by the testing scheme. Give --testing for the rest.")
    if "Q" not in point:
        if failed or working or conversion or mission_time:
            raise InputError("Probabilities need a scale. Give --q-total.")
        return Estimate(names.of_point(point), estimator="point", warnings=tuple(warnings))
    size = point["Q"].shape[-1]
    if mission_time is None and point["Q_total"][0] > 1 + 1e-12 and shell_p is None:
        raise InputError(
            f"Q_total is a probability, so it cannot be {point['Q_total'][0]:g}. For rates, give --mission-time."
        )
    if shell_p is None:
        exactly = systems.exactly_from_basic(point["Q"], mission_time)
    else:
        exactly = shells.exactly_from_shells(size, point["shell_weight"], point["shell_p"])
    if conversion is not None:
        check_choice("conversion", conversion, CONVERSIONS)
        check_whole("For a conversion, the group size", size, 2, _MOST_CONVERTED)
        if shell_p is None:
            point |= _to_shells(point["Q"][0], exactly[0], conversion, warnings)
        else:
            point |= factors.factors_from_basic(_to_basic(point, size, conversion)[None], campaign.weights(size))
    basic, total = (systems.as_probability(point[name], mission_time) for name in ("Q", "Q_total"))
    system = systems.system_quantities(basic, exactly, total)
    if failed or working:
        found = {"at_least": exactly, "at_least_independent": systems.independent(size, total)}
        system = {name: systems.at_least(systems.given(chances, failed, working)) for name, chances in found.items()}
        if np.isnan(system["at_least"]).any():
            raise InputError(f"These parameters cannot give {failed} failed and {working} working. Check them.")
    return Estimate(names.of_point(point | system), estimator="point", warnings=tuple(warnings))


def _to_shells(q: Array, exactly: Array, conversion: str, warnings: list[str]) -> Draws:
    raw = shells.moments_from_cumulants(q) if conversion == "cumulants" else shells.moments_from_exactly(exactly)
    is_beta_model = conversion == "exact" and not q[1:-1].any()
    used = 2 if is_beta_model else min(len(q) // 2 * 2, 4)
    weights, p = shells.shells_from_moments(raw[:used])
    if used < len(q) and not is_beta_model:
        warnings.append(f"The shells match the first {used} of the group's {len(q)} moments.")
    lethal = shells.lethal_probability(len(q), weights, p)
    return {"shell_weight": weights[None], "shell_p": p[None], "lethal_probability": lethal[None]}


def _to_basic(point: Draws, size: int, conversion: str) -> Array:
    weights, p = point["shell_weight"][0], point["shell_p"][0]
    if conversion == "cumulants":
        q = shells.cumulants_from_moments(shells.moments(size, weights, p))
    else:
        q = shells.exact_basic_from_shells(size, weights, p)
    q[np.abs(q) < 1e-12 * abs(q[-1])] = 0
    if (q < 0).any():
        negative = listing(f"Q[{k + 1}] = {q[k]:.3g}" for k in np.flatnonzero(q < 0))
        raise InputError(f"These shells have no basic parameters by that conversion ({negative}). Leave it out.")
    return q
