"""Point values of any model as every parameterisation, and as system probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ccf.analyses.periodic import Periodic
from bayes_ccf.errors import InputError, check_choice, check_numbers, check_whole, listing
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.fitting import outcomes
from bayes_ccf.fitting.scale import checked_entry, generic_q_total
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import CREDITED_TWICE
from bayes_ccf.formulas import factors, pds, shells, systems
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.formulas.exposure import HOURS, STAGGERED
from bayes_ccf.models.common_load import STATED_BY
from bayes_ccf.results import names
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.simulation.stated import StatedModel, state
from bayes_ccf.specification import specify

CONVERSIONS = ("cumulants", "exact")
_MOST_CONVERTED = 12
_MODEL_OF_FORM = {"alpha": "alpha", "mgl": "mgl", "beta": "beta", "rho": "rho", "Q": "basic-parameter"}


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
    q_total: float | str | None = None,
    testing: str | None = None,
    mission_time: float | None = None,
    failed: int = 0,
    working: int = 0,
    conversion: str | None = None,
    common_load: Sequence[float] | None = None,
    pds_beta: float | None = None,
    test_interval: float | None = None,
    schedule: str | None = None,
    target: float | None = None,
) -> Estimate:
    """Give one model's parameters. With `failed` or `working` named components, `at_least` is conditional on them.

    `conversion` ("cumulants" or "exact") turns basic parameters into shells, or shells into basic parameters.
    `common_load` is (P_t, P_x, C_co, C_x), and `pds_beta` the PDS method's beta. With a mission time or a test
    interval, the parameters are rates.
    """
    settings = Settings(mission_time=mission_time, test_interval=test_interval, schedule=schedule, target=target)
    design, warnings = SimulationDesign(HOURS if settings.is_timed else None, 0, scheme_named(testing)), list[str]()
    if isinstance(q_total, str):
        entry = generic_q_total(q_total)
        (settings, warnings), q_total = checked_entry(entry, None, settings), entry.parameters["Q_total"].mean
    if pds_beta is not None:
        if q is not None or q_total is None or group_size is None:
            raise InputError("The PDS beta needs `group_size=` and `q_total=`, and no other parameters.")
        q, q_total, warnings = pds.basic_from_pds(pds_beta, group_size, q_total).tolist(), None, [*warnings, pds.CREDIT]
    forms: dict[str, dict[str, object]] = {
        "alpha": {"alpha": alpha, "mgl": mgl, "beta": beta, "rho": rho, "Q": q},
        "bfr": {"lambda": lambda_, "mu": mu, "p": p, "omega": omega},
        "generalized-binomial": {"shell_weight": shell_weight, "shell_p": shell_p},
        "common-load": {} if common_load is None else common_load_parameters(common_load, q_total),
    }
    stated = [name for name, values in forms.items() if any(value is not None for value in values.values())]
    if len(stated) != 1:
        raise InputError(
            "Give the parameters of one model: alpha, mgl, beta, rho, Q, the BFR's, the shells' or the common load's."
        )
    model = stated[0]
    if model == "alpha":  # Each form of the factors goes through its own model's formula.
        model = next(_MODEL_OF_FORM[form] for form, value in forms[model].items() if value is not None)
    spec = specify(model, group_size)
    point = state(spec, {"Q_total": q_total} | forms[stated[0]], design)
    if settings.is_timed and (point.exactly is not None or conversion is not None):
        raise InputError("This model is per demand, so it takes no mission time and has no time average. Leave it out.")
    credited = alpha is not None and design.testing == STAGGERED
    if credited and settings.schedule == STAGGERED:
        raise InputError(CREDITED_TWICE)
    if "rho" not in point.values:
        warnings.append("Alpha and the other factors are linked by the testing scheme. Give `testing=` for the rest.")
    if "Q" not in point.values:
        if failed or working or conversion or settings.is_timed:
            raise InputError("Probabilities need a scale. Give `q_total=`.")
        return Estimate(names.of_point(point.values, point.coords), estimator="point", warnings=tuple(warnings))
    found = _with_system(point, settings, design, conversion, failed, working, warnings)
    coords = point.coords or {"shell": range(found.get("shell_p", np.zeros(0)).size)}
    tests = Periodic(found["Q"], settings, credited) if settings.test_interval else None
    return PointValues(names.of_point(found, coords), estimator="point", warnings=tuple(warnings), tests=tests)


@dataclass(frozen=True, repr=False)
class PointValues(Estimate):
    tests: Periodic | None = None

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | (self.tests.to_dict() if self.tests else {})


def common_load_parameters(values: Sequence[float], q_total: Any = None) -> dict[str, Any]:
    if len(numbers := check_numbers("the common load parameters", values)) != len(STATED_BY) or q_total is not None:
        raise InputError(
            "The common load model takes four numbers, PT,PX,CCO,CX, of which PT is Q_total. Give only those."
        )
    return dict(zip(STATED_BY, numbers))


def _with_system(
    point: StatedModel,
    settings: Settings,
    design: SimulationDesign,
    conversion: str | None,
    failed: int,
    working: int,
    warnings: list[str],
) -> Draws:
    found, exactly, size = dict(point.values), point.exactly, point.values["Q"].shape[-1]
    if exactly is None and (settings.mission_time or not settings.is_timed):
        if not settings.is_timed and found["Q_total"][0] > 1 + 1e-12:
            raise InputError(
                f"Q_total is a probability, so it cannot be {found['Q_total'][0]:g}. For rates, give `mission_time=`."
            )
        exactly = systems.exactly_from_basic(found["Q"], settings.time_at_risk)
    if exactly is not None and conversion is not None:
        check_choice("conversion", conversion, CONVERSIONS)
        check_whole("For a conversion, the group size", size, 2, _MOST_CONVERTED)
        if "shell_p" in found:
            found |= factors.factors_from_basic(_to_basic(found, size, conversion)[None], design.weights(size))
        else:
            found |= _to_shells(found["Q"][0], exactly[0], conversion, warnings)
    system = outcomes.system_results(found, exactly, settings)
    if point.exactly is None and not settings.is_timed:
        warnings += outcomes.not_rare(point.values | system)
    if not (failed or working):
        return found | system
    if exactly is None or settings.test_interval:
        raise InputError("An average between tests takes no finding. Leave out `failed=` and `working=`.")
    alone = systems.independent(size, systems.as_probability(found["Q_total"], settings.time_at_risk))
    after = {"at_least": exactly, "at_least_independent": alone}
    system = {name: systems.at_least(systems.given(chances, failed, working)) for name, chances in after.items()}
    if np.isnan(system["at_least"]).any():
        raise InputError(f"These parameters cannot give {failed} failed and {working} working. Check them.")
    return found | system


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
