"""Point values of any model as every parameterisation, and as system probabilities."""

from collections.abc import Mapping, Sequence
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
    """Turn point values of one model's parameters into every other form, and into system probabilities.

    Give the parameters of one model. With a mission time or a test interval, Q_total and the like are rates per hour.

    Parameters
    ----------
    alpha : list of float, optional
        The alpha factors, alpha_1..alpha_m, which sum to 1.
    mgl : list of float, optional
        The Greek letters: beta, gamma and so on.
    beta : float, optional
        The beta factor. It needs `group_size`.
    rho : list of float, optional
        The rho factors, starting with rho_1 = 1.
    q : list of float, optional
        The basic parameters, Q_1..Q_m.
    lambda_, mu, p, omega : float, optional
        The BFR model's rate of lone failures, rate of non-lethal shocks, chance that such a shock fails a component,
        and rate of lethal shocks, which is 0 by default. They need `group_size`.
    shell_weight, shell_p : list of float, optional
        Each shell's share of the demands, of which the last may be left out; and the chance that a component fails in
        each, in falling order, with 1 for the coherent shell. They need `group_size`.
    group_size : int, optional
        The number of components, where the parameters do not show it.
    q_total : float or str, optional
        One component's failure probability or rate, which gives the factors a scale. For a catalogue name, its mean.
    testing : {"staggered", "non-staggered"}, optional
        The testing scheme, which links alpha to the other forms.
    mission_time : float, optional
        The hours that the group must run.
    failed, working : int, default 0
        How many named components were found failed, and found working. `at_least` is then conditional on that.
    conversion : {"cumulants", "exact"}, optional
        Turn basic parameters into shells, or shells into basic parameters, by this method.
    common_load : list of float, optional
        The common load model's P_t, P_x, C_co and C_x. They need `group_size`.
    pds_beta : float, optional
        The PDS method's beta. It needs `group_size` and `q_total`.
    test_interval : float, optional
        The hours between the tests of a standby group. It adds the average unavailability, `average_at_least[k]`.
    schedule : {"together", "staggered"}, optional
        How those tests are spread. By default, together.
    target : float, optional
        The average unavailability to stay below. It adds `meets_target[k]`.

    Returns
    -------
    Estimate
        Every quantity that follows, by its result name.

    Examples
    --------
    >>> values = ccf.quantify(alpha=[0.95, 0.04, 0.01], q_total=1e-3, testing="staggered")
    >>> print(f"{values['Q[2]']:.2e} {values['at_least[3]']:.3e}")
    2.00e-05 1.006e-05
    """
    settings = Settings(mission_time=mission_time, test_interval=test_interval, schedule=schedule, target=target)
    design = SimulationDesign(HOURS if settings.is_timed else None, 0, scheme_named(testing))
    warnings: list[str] = []
    if isinstance(q_total, str):
        entry = generic_q_total(q_total)
        settings, warnings = checked_entry(entry, None, settings)
        q_total = entry.parameters["Q_total"].mean
    if pds_beta is not None:
        if q is not None or q_total is None or group_size is None:
            raise InputError("The PDS beta needs `group_size=` and `q_total=`, and no other parameters.")
        q = pds.basic_from_pds(pds_beta, group_size, q_total).tolist()
        q_total = None  # It is now in the Q_k.
        warnings.append(pds.CREDIT)

    model, parameters = _one_model(
        {
            "alpha": {"alpha": alpha},
            "mgl": {"mgl": mgl},
            "beta": {"beta": beta},
            "rho": {"rho": rho},
            "basic-parameter": {"Q": q},
            "bfr": {"lambda": lambda_, "mu": mu, "p": p, "omega": omega},
            "generalized-binomial": {"shell_weight": shell_weight, "shell_p": shell_p},
            "common-load": {} if common_load is None else common_load_parameters(common_load, q_total),
        }
    )
    point = state(specify(model, group_size), {"Q_total": q_total} | parameters, design)
    failed = check_whole("The number found failed", failed, 0, point.size)
    working = check_whole("The number found working", working, 0, point.size)
    credits_staggering = model == "alpha" and design.testing == STAGGERED
    _check_request(point, settings, credits_staggering, needs_scale=bool(failed or working), conversion=conversion)
    if "rho" not in point.values:
        warnings.append("Alpha and the other factors are linked by the testing scheme. Give `testing=` for the rest.")
    if "Q" not in point.values:
        return Estimate(names.of_point(point.values, point.coords), estimator="point", warnings=tuple(warnings))

    values, on_system = _with_system(point, settings, design, conversion, failed, working)
    coords = point.coords or {"shell": range(values["shell_p"].size if "shell_p" in values else 0)}
    tests = Periodic(values["Q"], settings, credits_staggering) if settings.test_interval else None
    return PointValues(names.of_point(values, coords), estimator="point", warnings=(*warnings, *on_system), tests=tests)


@dataclass(frozen=True, repr=False)
class PointValues(Estimate):
    """Point values that have a scale. With a test interval, their JSON has the table of votings too."""

    tests: Periodic | None = None

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | (self.tests.to_dict() if self.tests else {})


def common_load_parameters(values: Sequence[float], q_total: Any = None) -> dict[str, Any]:
    """The common load model's four numbers, by their result names."""
    numbers = check_numbers("the common load parameters", values)
    if len(numbers) != len(STATED_BY) or q_total is not None:
        raise InputError(
            "The common load model takes four numbers, PT,PX,CCO,CX, of which PT is Q_total. Give only those."
        )
    return dict(zip(STATED_BY, numbers))


def _one_model(by_model: Mapping[str, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    """The name and the parameters of the only model that has any which are not None."""
    stated = [name for name, values in by_model.items() if any(value is not None for value in values.values())]
    if len(stated) != 1:
        raise InputError(
            "Give the parameters of one model: alpha, mgl, beta, rho, Q, the BFR's, the shells' or the common load's."
        )
    return stated[0], by_model[stated[0]]


def _check_request(
    point: StatedModel, settings: Settings, credits_staggering: bool, *, needs_scale: bool, conversion: str | None
) -> None:
    """Refuse what these parameters cannot give."""
    if settings.is_timed and (point.exactly is not None or conversion is not None):
        raise InputError("This model is per demand, so it takes no mission time and has no time average. Leave it out.")
    if credits_staggering and settings.schedule == STAGGERED:
        raise InputError(CREDITED_TWICE)
    if "Q" not in point.values and (needs_scale or conversion or settings.is_timed):
        raise InputError("Probabilities need a scale. Give `q_total=`.")


def _exactly(point: StatedModel, settings: Settings) -> Array | None:
    """P_0..P_m. Rates have none without a mission time."""
    if point.exactly is not None:
        return point.exactly
    if settings.is_timed and not settings.mission_time:
        return None
    q_total = point.values["Q_total"][0]
    if not settings.is_timed and q_total > 1 + 1e-12:
        raise InputError(f"Q_total is a probability, so it cannot be {q_total:g}. For rates, give `mission_time=`.")
    return systems.exactly_from_basic(point.values["Q"], settings.time_at_risk)


def _with_system(
    point: StatedModel, settings: Settings, design: SimulationDesign, conversion: str | None, failed: int, working: int
) -> tuple[Draws, list[str]]:
    """The point's values with those of the conversion and of the system, and any warnings about these."""
    values = dict(point.values)
    exactly = _exactly(point, settings)
    warnings: list[str] = []
    if exactly is not None and conversion is not None:
        check_choice("conversion", conversion, CONVERSIONS)
        size = check_whole("For a conversion, the group size", point.size, 2, _MOST_CONVERTED)
        if "shell_p" in values:
            converted = factors.factors_from_basic(_to_basic(values, size, conversion)[None], design.weights(size))
        else:
            converted, warnings = _to_shells(values["Q"][0], exactly[0], conversion)
        values |= converted
    system = outcomes.system_results(values, exactly, settings)
    if point.exactly is None and not settings.is_timed:
        warnings += outcomes.not_rare(point.values | system)
    if failed or working:
        system = _after_finding(values, exactly, settings, failed, working)
    return values | system, warnings


def _after_finding(values: Draws, exactly: Array | None, settings: Settings, failed: int, working: int) -> Draws:
    """at_least[k] given the finding, with common causes and without."""
    if exactly is None or settings.test_interval:
        raise InputError("An average between tests takes no finding. Leave out `failed=` and `working=`.")
    at_least = systems.at_least(systems.given(exactly, failed, working))
    if np.isnan(at_least).any():
        raise InputError(f"These parameters cannot give {failed} failed and {working} working. Check them.")
    failure_chance = systems.as_probability(values["Q_total"], settings.time_at_risk)
    independent = systems.given(systems.independent(values["Q"].shape[-1], failure_chance), failed, working)
    return {"at_least": at_least, "at_least_independent": systems.at_least(independent)}


def _to_shells(q: Array, exactly: Array, conversion: str) -> tuple[Draws, list[str]]:
    """The shells that match the first moments of the failure probability: at most four, and an even number."""
    size = len(q)
    moments = shells.moments_from_cumulants(q) if conversion == "cumulants" else shells.moments_from_exactly(exactly)
    is_beta_model = conversion == "exact" and not q[1:-1].any()
    matched = 2 if is_beta_model else min(size // 2 * 2, 4)
    weights, p = shells.shells_from_moments(moments[:matched])
    lethal = shells.lethal_probability(size, weights, p)
    converted = {"shell_weight": weights[None], "shell_p": p[None], "lethal_probability": lethal[None]}
    if matched < size and not is_beta_model:
        return converted, [f"The shells match the first {matched} of the group's {size} moments."]
    return converted, []


def _to_basic(point: Draws, size: int, conversion: str) -> Array:
    """The Q_1..Q_m that stand for these shells."""
    weights = point["shell_weight"][0]
    p = point["shell_p"][0]
    if conversion == "cumulants":
        q = shells.cumulants_from_moments(shells.moments(size, weights, p))
    else:
        q = shells.exact_basic_from_shells(size, weights, p)
    q[np.abs(q) < 1e-12 * abs(q[-1])] = 0
    if (q < 0).any():
        negative = listing(f"Q[{k + 1}] = {q[k]:.3g}" for k in np.flatnonzero(q < 0))
        raise InputError(f"These shells have no basic parameters by that conversion ({negative}). Leave it out.")
    return q
