"""The events to expect in the next so many demands or hours.

Events are counted as the evidence counts them, by the model that its likelihood and `simulate` use. In a model of
basic events, those of order k are Poisson with the mean N_k Q_k. In a model of demands, each demand has one outcome.
Every figure is worked out for each draw and then averaged, so no count is simulated.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ccf.analyses.averaging import AveragedModel, parts_of
from bayes_ccf.errors import InputError, check_number
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.fitting.bound.trend import TrendModel
from bayes_ccf.fitting.closed_forms import controlled_mean
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import Array, orders, tail_sums
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, set_exposures
from bayes_ccf.limits import MAX_NUMBER
from bayes_ccf.priors.prior import FIRST_HOUR
from bayes_ccf.simulation.design import SimulationDesign

COLUMNS = ["mean", "at_least_one", "at_least_one_or_worse"]
_MOST_ITERATIONS = 500


@dataclass(frozen=True)
class Forecast:
    """The columns of a prediction before they are averaged, each as draws x orders."""

    mean: Array
    at_least_one: Array
    at_least_one_or_worse: Array


def _design(fit: Posterior, demands: float | None, hours: float | None, testing: str | None) -> SimulationDesign:
    """The future exposure, once it is known to suit the fit."""
    if (demands is None) == (hours is None):
        raise InputError("Give either `demands=` or `hours=`, to say how far ahead to predict.")
    if "Q" not in fit.draws:
        raise InputError("This fit has only factors, and no scale. Fit again with an exposure, or with `q_total=`.")
    if fit.model.is_rate and hours is None:
        raise InputError("This fit gives rates per hour, so it predicts for `hours=`, and not for demands.")
    if not fit.model.is_rate and demands is None:
        raise InputError("This fit gives probabilities per demand, so it predicts for `demands=`, and not for hours.")

    fitted_under = fit.model.evidence.testing
    stated = scheme_named(testing)
    if fitted_under and stated not in (None, fitted_under):
        raise InputError(f"This fit is for {fitted_under} testing, and predicts only for that. Leave out `testing=`.")
    if hours is not None:
        if stated and not fitted_under:
            raise InputError("These rates were fitted with no testing scheme, and need none. Leave out `testing=`.")
        return SimulationDesign(HOURS, check_number("hours", hours, high=MAX_NUMBER, above=True), fitted_under)
    if not (fitted_under or stated):
        raise InputError(SCHEME_NEEDED)
    amount = check_number("demands", demands, high=MAX_NUMBER, above=True)
    return SimulationDesign(DEMANDS, amount, fitted_under or stated)


def from_patterns(exactly: Array, design: SimulationDesign) -> Forecast:
    """From P_0..P_m of one demand. A staggered test of one component shows r failures with the chance r / m."""
    size = exactly.shape[1] - 1
    seen = exactly[:, 1:] * orders(size) / size if design.has_follow_up_tests else exactly[:, 1:]

    def at_least_once(chance: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.expm1(design.amount * np.log1p(-np.minimum(chance, 1.0)))

    return Forecast(design.amount * seen, at_least_once(seen), at_least_once(tail_sums(seen)))


def _sums_of_others(values: Array) -> tuple[Array, Array]:
    """For each order, the sum over the lower orders, and that over all other orders. Nothing is subtracted."""
    zeros = np.zeros((len(values), 1))
    lower = np.hstack([zeros, np.cumsum(values, axis=1)[:, :-1]])
    higher = np.hstack([tail_sums(values)[:, 1:], zeros])
    return lower, lower + higher


def _chance_of_any(scheduled: Array, other_scheduled: Array, prompted: Array, other_prompted: Array) -> Array:
    """The chance of an event of the wanted kind, at a scheduled test or at one that another event prompted.

    `leads_to_one` is the chance that the tests which follow one event, and those which follow them, show one.
    """
    leads_to_one = -np.expm1(-prompted)
    for _ in range(_MOST_ITERATIONS):
        previous = leads_to_one
        leads_to_one = -np.expm1(-prompted - other_prompted * previous)
        if np.allclose(leads_to_one, previous, rtol=1e-12, atol=0):
            break
    return -np.expm1(-scheduled - other_scheduled * leads_to_one)


def from_basic_events(q: Array, design: SimulationDesign) -> Forecast:
    """From Q_1..Q_m. Under staggered testing, each event prompts tests of the others, which can show more events."""
    size = q.shape[1]
    scheduled = q * set_exposures(size, design.group_amount(size), 0, design.testing, design.unit)
    prompted = q * set_exposures(size, 0, 1, design.testing, design.unit)
    # One scheduled test cannot lead to more events than there are components, however likely they are to fail.
    most_prompted = 1 - 1 / size
    prompted *= most_prompted / np.maximum(prompted.sum(axis=1, keepdims=True), most_prompted)
    all_events = scheduled.sum(axis=1, keepdims=True) / (1 - prompted.sum(axis=1, keepdims=True))

    lower_scheduled, other_scheduled = _sums_of_others(scheduled)
    lower_prompted, other_prompted = _sums_of_others(prompted)
    return Forecast(
        mean=scheduled + prompted * all_events,
        at_least_one=_chance_of_any(scheduled, other_scheduled, prompted, other_prompted),
        at_least_one_or_worse=_chance_of_any(
            tail_sums(scheduled), lower_scheduled, tail_sums(prompted), lower_prompted
        ),
    )


def _forecast(fit: Posterior, design: SimulationDesign) -> Forecast:
    if fit.model.gives_patterns:
        return from_patterns(fit.exactly(), design)
    return from_basic_events(np.asarray(fit.draws["Q"]), design)


def _averaged(values: Array, errors: Array) -> Array:
    """The mean of each column. `errors` has a true mean of 0, and takes out the Monte Carlo error that it shares."""
    controlled = np.array([controlled_mean(column, error) for column, error in zip(values.T, errors.T)])
    return np.where(controlled > 0, controlled, values.mean(axis=0))


def _cautions(fit: Posterior, design: SimulationDesign) -> list[str]:
    cautions = []
    if isinstance(fit.model, TrendModel) and fit.settings.at is None:
        cautions.append(
            f"This prediction holds the rates at those of {fit.model.year:g}, and does not carry the trend on. "
            "To do so, fit with `at=` the middle of the time ahead."
        )
    if fit.spec.definition.lumps_multiple_failures and fit.size > 2:
        cautions.append(
            "The beta factor model turns partial common-cause events into a smaller number of complete ones. So it "
            "predicts none of the first, and too few common-cause events in all. Predict with the alpha factor model."
        )
    if fit.settings.window:
        part = "the first hour of each run" if fit.settings.window == FIRST_HOUR else "the hours after the first"
        cautions.append(f"These rates cover only {part}. Count only that time in `hours=`.")
    if design.unit == DEMANDS and not fit.model.gives_patterns and np.mean(fit.draws["Q_total"]) > 0.1:
        cautions.append(
            "Events are predicted as Poisson counts, which needs failures to be rare, and Q_total is above 0.1. "
            "The generalized-binomial model has no such limit."
        )
    return cautions


def _of_one_model(fit: Posterior, design: SimulationDesign) -> Array:
    """The posterior means, as orders x the table's columns."""
    forecast = _forecast(fit, design)
    # Where the mean of Q_k is known exactly, a rare event's chance gets its accuracy, and not that of the draws.
    q_means = fit.statistics["mean"][[f"Q[{k}]" for k in range(1, fit.size + 1)]].to_numpy()
    errors = (fit.draws["Q"] - q_means) * set_exposures(fit.size, 1, 0, design.testing, design.unit)
    mean = _averaged(forecast.mean, errors)
    at_least_one = np.minimum(_averaged(forecast.at_least_one, errors), np.minimum(mean, 1))
    or_worse = _averaged(forecast.at_least_one_or_worse, tail_sums(errors))
    or_worse = np.clip(or_worse, at_least_one, np.minimum(tail_sums(at_least_one), 1))
    return np.column_stack([mean, at_least_one, or_worse])


def predict(
    fit: Posterior, demands: float | None, hours: float | None, testing: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The table that `Fit.predict` describes, and the cautions that go with it.

    An average gives the weighted mean of its models' predictions, since each counts events in its own way.
    """
    design = _design(fit, demands, hours, testing)
    weights = fit.model.model_weights if isinstance(fit.model, AveragedModel) else [1.0]
    figures = np.zeros((fit.size, len(COLUMNS)))
    cautions = list(fit.failure)
    for part, weight in zip(parts_of(fit), weights):
        its_design = _design(part, demands, hours, design.testing if design.unit == DEMANDS else None)
        figures += weight * _of_one_model(part, its_design)
        cautions += _cautions(part, its_design)
    table = pd.DataFrame(figures, index=[f"n[{k}]" for k in range(1, fit.size + 1)], columns=COLUMNS)
    table.attrs = {str(design.unit): design.amount, "testing": design.testing}
    return table, list(dict.fromkeys(cautions))
