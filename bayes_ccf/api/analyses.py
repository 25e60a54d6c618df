"""Work that spans many fits."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf.analyses import comparison
from bayes_ccf.analyses import estimators as estimator_studies
from bayes_ccf.analyses import sensitivity as sensitivities
from bayes_ccf.api.fit import Fit
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.table import COMPARED
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import PriorLike
from bayes_ccf.seeds import check_seed
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.specification import Specification

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Sensitivity(sensitivities.Sensitivity):
    def plot(self, quantity: str | None = None) -> "Figure":
        """A tornado plot of the ranking."""
        from bayes_ccf.output.plots import plot_tornado

        return plot_tornado(self.ranking(quantity), bool(self.table["ok"].iloc[0]))


def _record(fit: Fit) -> Posterior:
    if not isinstance(fit, Fit):
        raise InputError(f"A study starts from a fit, as in model.fit(evidence); got {type(fit).__name__}.")
    return fit.record


def sweep(
    fit: Fit, over: str, values: Iterable[Any], *, executor: Executor | None = None, progress: bool | None = None
) -> pd.DataFrame:
    """Fit again at each of `values`, and return the summaries as one tidy table.

    `over` is "prior", "prior_weight", "rho", or a prior parameter such as "p.a", "beta.error_factor",
    "alpha.strength" or "alpha.concentration[2]".
    """
    table = sensitivities.sweep(_record(fit), over, values, executor, progress)
    warn_all(sensitivities.failed_cases(table))
    return table


def sensitivity(
    fit: Fit,
    quantity: str | None = None,
    *,
    priors: Sequence[PriorLike] | None = None,
    strength: Sequence[float] | None = None,
    sweeps: dict[str, Sequence[Any]] | None = None,
    quick: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Vary one thing at a time around a fit, and rank the effects on `quantity`.

    `priors` replaces the usual rivals, `strength` is the range for the imprecise bounds, and `sweeps` adds
    cases as `sweep` does. `quick` leaves out the slower impact treatments, and tries fewer events.
    """
    choices: dict[str, Any] = {"priors": priors, "strength": strength, "sweeps": sweeps, "quick": quick}
    found = sensitivities.sensitivity(_record(fit), quantity, **choices, executor=executor, progress=progress)
    warn_all(found.warnings)
    return Sensitivity(**vars(found))


def _named(models: Sequence[Model | str] | Mapping[str, Model] | None) -> dict[str, Specification]:
    if isinstance(models, Mapping):
        return {name: as_specification(model) for name, model in models.items()}
    found: dict[str, Specification] = {}
    for spec in map(as_specification, COMPARED if models is None else models):
        name = spec.definition.name
        found[f"{name} ({len(found) + 1})" if name in found else name] = spec
    return found


def compare(
    evidence: Evidence,
    models: Sequence[Model | str] | Mapping[str, Model] | None = None,
    *,
    group_size: int | None = None,
    q_total: float | Scalar | None = None,
    mission_time: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> comparison.Comparison:
    """Rank `models` (by default, all but common-load and cause-alpha) on the average impact vectors.

    Beside each score stands what that model says about the system.
    """
    settings = Settings(draws=draws, seed=seed, q_total=q_total, mission_time=mission_time).seeded()
    found = comparison.compare(evidence, _named(models), group_size, settings, executor, progress)
    warn_all(found.warnings)
    return replace(found, fits={name: Fit(record) for name, record in found.fits.items()})


def estimator_study(
    model: Model,
    parameters: Mapping[str, Any],
    *,
    estimators: Sequence[str] = ("ml", "posterior"),
    quantities: Sequence[str] | None = None,
    report_size: int | None = None,
    demands: float | None = None,
    hours: float | None = None,
    events: int | None = None,
    testing: str | None = None,
    causes: bool = False,
    shrinkage: float = 1,
    data_sets: int = 10_000,
    fitted_data_sets: int = 100,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A row for each estimator and quantity, on data that `model.simulate` would give.

    Estimators are the model's classical ones, "beta-factor" and "posterior" (its mean). Vectorised ones see all
    `data_sets`. The others, and the 90% intervals, see the first `fitted_data_sets`. `report_size` is the
    group size that the quantities are for, if not the simulated one. With causes unknown, BFR's "moments" takes
    every shock as non-lethal.
    """
    return estimator_studies.estimator_study(
        as_specification(model),
        parameters,
        SimulationDesign.checked(demands=demands, hours=hours, events=events, testing=testing),
        estimators=estimators,
        quantities=quantities,
        report_size=report_size,
        causes=causes,
        shrinkage=shrinkage,
        data_sets=data_sets,
        fitted_data_sets=fitted_data_sets,
        seed=check_seed(seed),
        executor=executor,
        progress=progress,
    )
