"""Simulated counts. Each function gives them as groups x causes x orders."""

import numpy as np

from bayes_ccf.errors import InputError, check_whole
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import TINY, Array, normalise, orders
from bayes_ccf.formulas.exposure import DEMANDS
from bayes_ccf.limits import MAX_ROWS, check_cells
from bayes_ccf.results.formula import Formula
from bayes_ccf.simulation.design import EVENTS, SimulationDesign
from bayes_ccf.simulation.stated import StatedModel


def simulate(model: StatedModel, design: SimulationDesign, groups: int, rng: np.random.Generator) -> Array:
    """The causes are the three kinds of failure, or the analyst's own, or one for all if the model has none."""
    groups = check_whole("The number of simulated groups", groups, 1, MAX_ROWS)
    check_cells(groups, 3 * model.size, "The simulation", "Ask for fewer.")
    if model.on_demand is not None:
        return _demands(model.on_demand, model.size, design, groups, rng)
    if model.rates is not None:
        return _from_basic_events(np.concatenate(model.rates.by_cause(model.size)), design, groups, rng)
    totals = _from_factors(model, design, groups, rng)
    if "cause" not in model.coords:
        return totals
    event_shares = np.nan_to_num(model.values["cause_share"][0, :, None] * model.values["cause_alpha"][0])
    return rng.multinomial(totals[:, 0], normalise(event_shares.T + TINY)).swapaxes(1, 2)


def _from_factors(model: StatedModel, design: SimulationDesign, groups: int, rng: np.random.Generator) -> Array:
    if design.unit == EVENTS:
        if "alpha" not in model.values:
            raise InputError(SCHEME_NEEDED)
        return rng.multinomial(int(design.amount), model.values["alpha"][0], (groups, 1))
    if "Q" not in model.values:
        raise InputError("To simulate demands or hours, give Q_total. Or else give a number of `events=`.")
    return _from_basic_events(model.values["Q"], design, groups, rng)


def _from_basic_events(q: Array, design: SimulationDesign, groups: int, rng: np.random.Generator) -> Array:
    """`q` is causes x orders. A staggered failure prompts more tests, which can find more events."""
    size = q.shape[-1]

    def expected(amount: float, events: float) -> Array:
        return exposure.set_exposures(size, amount, events, design.testing, design.unit) * q

    if design.unit == EVENTS:
        if not q.any():
            raise InputError("These rates are all 0, so there can be no events.")
        if design.testing is None:
            raise InputError(SCHEME_NEEDED)
        return rng.multinomial(int(design.amount), normalise(expected(1, 0).ravel()), groups).reshape(groups, *q.shape)
    scheduled = expected(design.group_amount(size), 0)
    after_each_event = expected(0, 1)
    if scheduled.sum() > 1e14 or after_each_event.sum() > 0.9:
        raise InputError("These parameters give too many failures to simulate. Check their size and unit.")
    counts = newest = rng.poisson(scheduled, (groups, *q.shape))
    while design.has_follow_up_tests and newest.any():
        newest = rng.poisson(newest.sum(axis=(1, 2))[:, None, None] * after_each_event)
        counts = counts + newest
    return counts


def _demands(formula: Formula, size: int, design: SimulationDesign, groups: int, rng: np.random.Generator) -> Array:
    """A staggered test sees r failures with chance r / m."""
    if design.unit != DEMANDS:
        raise InputError("This model is per demand. Give `demands=` and `testing=`.")
    nonlethal, lethal = (chances[0, 1:] for chances in formula.exactly_by_cause(size))
    tells_causes = formula.own_basic_events is not None or lethal.any()
    by_cause = np.array([np.zeros(size), nonlethal, lethal] if tells_causes else [nonlethal])
    seen = (by_cause * (orders(size) / size if design.has_follow_up_tests else 1)).ravel()
    counts = rng.multinomial(int(design.amount), np.append(seen, max(0.0, 1 - seen.sum())), groups)
    return counts[:, :-1].reshape(groups, *by_cause.shape)
