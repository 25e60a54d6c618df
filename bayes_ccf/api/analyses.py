"""Work that spans many fits."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from bayes_ccf.analyses import estimators as estimator_studies
from bayes_ccf.api.arguments import check_flag, check_names, check_parameters
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.errors import check_whole
from bayes_ccf.limits import MAX_ROWS, check_group_size
from bayes_ccf.seeds import Seed, check_seed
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
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Measure the bias, error and coverage of estimators, on data that `model.simulate` would give.

    Parameters
    ----------
    model : model
        The model that makes the data, and whose prior the "posterior" estimator uses.
    parameters : dict
        Its true parameters, as `simulate` takes them.
    estimators : list of str, default ("ml", "posterior")
        The model's classical estimators, "beta-factor", and "posterior" for the posterior mean. With causes unknown,
        the BFR model's "moments" takes every shock as non-lethal.
    quantities : list of str, optional
        The results to judge, by name. By default, the model's leading ones.
    report_size : int, optional
        The group size that the quantities are for, if not the simulated one.
    demands, hours, events : float, optional
        How much each data set holds. Give one, as for `simulate`.
    testing : {"staggered", "non-staggered"}, optional
        The testing scheme, which demands need.
    causes : bool, default False
        Whether the data name each event's cause.
    shrinkage : float, default 1
        For "em": a factor on the expected number of shocks that failed nothing.
    data_sets : int, default 10000
        How many data sets to simulate. Estimators that work on all at once see them all.
    fitted_data_sets : int, default 100
        How many of them the other estimators see, and the 90% intervals are judged on.
    seed : int or numpy.random.Generator, optional
        By default one is drawn.
    executor : concurrent.futures.Executor, optional
        What runs the fits. The results do not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        A row for each estimator and quantity.

    Examples
    --------
    >>> table = ccf.estimator_study(
    ...     ccf.AlphaFactor(), {"alpha": [0.9, 0.1]}, events=30, quantities=["alpha[2]"], fitted_data_sets=5, seed=1
    ... )
    >>> len(table)
    2
    """
    return estimator_studies.estimator_study(
        as_specification(model),
        check_parameters(parameters),
        SimulationDesign.checked(demands=demands, hours=hours, events=events, testing=testing),
        estimators=check_names("estimators", estimators),
        quantities=None if quantities is None else check_names("quantities", quantities),
        report_size=None if report_size is None else check_group_size(report_size),
        causes=check_flag("causes", causes),
        shrinkage=shrinkage,
        data_sets=check_whole("The number of data sets", data_sets, 1, MAX_ROWS),
        fitted_data_sets=fitted_data_sets,
        seed=check_seed(seed),
        executor=executor,
        progress=progress,
    )
