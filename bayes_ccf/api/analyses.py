"""Work that spans many fits."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from bayes_ccf.analyses import estimators as estimator_studies
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.seeds import check_seed
from bayes_ccf.simulation.design import SimulationDesign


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
