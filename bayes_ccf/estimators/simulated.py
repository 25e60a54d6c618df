"""Classical estimators on many simulated data sets at once, where they have closed forms."""

import numpy as np

from bayes_ccf.estimators import by_shocks
from bayes_ccf.estimators.shocks import NAMES
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.models.base import Family
from bayes_ccf.results.formula import formula_of
from bayes_ccf.simulation.design import EVENTS, SimulationDesign
from bayes_ccf.specification import Specification


def estimate_many(
    spec: Specification, estimator: str, by_cause: Array, design: SimulationDesign, causes: bool, shrinkage: float
) -> tuple[Draws, Array] | None:
    """The results for each data set, and whether each converged. None if they must be estimated one by one."""
    family = spec.definition.family
    if design.unit == EVENTS:
        return None
    if family in (Family.FACTORS, Family.FACTORS_BY_CAUSE):
        return _by_multiplicity(spec, by_cause.sum(axis=1), design)
    if family is not Family.SHOCKS or design.testing == exposure.STAGGERED:
        return None
    has_lethal = spec.options["lethal"] and estimator != "moments"
    estimates, reported, converged = by_shocks.of_simulated(
        estimator, by_cause, design.amount, causes, has_lethal, shrinkage
    )
    size = spec.size_needed()
    q = formula_of(spec.definition, dict(zip(NAMES, estimates)), has_lethal_shocks=True).by_cause(size).total
    return factors.factors_from_basic(q, design.weights(size)) | reported, converged


def _by_multiplicity(spec: Specification, counts: Array, design: SimulationDesign) -> tuple[Draws, Array] | None:
    """Q_k = n_k / N_k."""
    size = counts.shape[-1]
    if size != spec.group_size or spec.definition.lumps_multiple_failures:
        return None
    amount = design.group_amount(size)
    events = counts.sum(axis=1)
    q = counts / exposure.set_exposures(size, amount, events, design.testing, design.unit)
    weights = exposure.share_weights(size, design.testing, design.unit, amount, events)
    return factors.factors_from_basic(q, weights), np.ones(len(counts), dtype=bool)
