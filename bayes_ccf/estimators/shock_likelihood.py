"""Maximum likelihood of the BFR model for any table: mixed sizes, mixed causes, either scheme."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_ccf.estimators.profile import Intervals, Quantity, profile_intervals
from bayes_ccf.estimators.search import RIVAL_DEVIANCE, CountLikelihood, Optimum
from bayes_ccf.estimators.shocks import NAMES, SMALLEST_P, Shocks, expected
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.likelihoods.by_size import StreamExposures

_LONE, _SHOCK, _P, _LETHAL = range(4)
_NEGLIGIBLE = 1e-7
"""A difference in deviance that is too small to keep a kind of failure in the fit."""


class ShockLikelihood:
    """The coordinates are the logs of lambda and mu p, the logit of p, and the log of omega if the model has it.

    Each rate is in units of the one that would give about all the events alone. Unlike mu, mu p stays finite as p
    goes to 0. With `shrinkage`, the maximum is the limit of EM: see `shocks.em`, which also explains `hours`.
    """

    def __init__(
        self, counts: Array, streams: StreamExposures, has_lethal: bool, shrinkage: float = 1, hours: float = 0
    ) -> None:
        self.counts = counts
        self.streams = streams
        self.has_lethal = has_lethal
        self.shrinkage = shrinkage
        self.hours = hours
        self.events = counts.sum() + 1
        at_unit_rates = expected(streams, *np.array([1.0, 2.0, 0.5, 1.0]))
        self.units = [self.events / (stream.sum() or 1.0) for stream in at_unit_rates]
        # Shrinkage is one more cell: the harmless shocks that were watched for, of which none was seen.
        self.likelihood = CountLikelihood(np.append(counts, 0), self._expected)
        best, *self.lesser = self.likelihood.maxima(self._starts(), RIVAL_DEVIANCE)
        self.best = self._simplest(best)

    def parameters(self, points: Array) -> Shocks:
        """Of one point, or of each of several."""
        lone_unit, shock_unit, lethal_unit = self.units
        lambda_ = lone_unit * np.exp(points[..., _LONE])
        p = np.maximum(special.expit(points[..., _P]), SMALLEST_P)
        mu = shock_unit * np.exp(points[..., _SHOCK]) / p
        omega = lethal_unit * np.exp(points[..., _LETHAL]) if self.has_lethal else np.zeros_like(p)
        return Shocks(lambda_, mu, p, omega)

    def _expected(self, points: Array) -> Array:
        parameters = self.parameters(points)
        by_cause = expected(self.streams, *parameters)
        unseen = np.maximum(parameters.mu * self.hours - by_cause.nonlethal.sum(axis=-1), 0)
        return np.column_stack([by_cause.total, (1 - self.shrinkage) * unseen])

    def _starts(self) -> list[Array]:
        could_be_lone = self.streams.lone > 0
        could_be_lethal = self.streams.lethal > 0
        lone = 0.8 * (self.counts @ could_be_lone + 0.5) / self.events
        shocks = (self.counts @ (~could_be_lone & ~could_be_lethal) + 0.5) / self.events
        lethal = 0.5 * (self.counts @ could_be_lethal + 0.5) / self.events
        starts = [np.log([lone, shocks, p / (1 - p), lethal]) for p in (0.45, 0.1, 0.85)]
        return starts if self.has_lethal else [start[:_LETHAL] for start in starts]

    def _simplest(self, best: Optimum) -> Optimum:
        """A kind of failure gets a rate of 0 if the fit is as good without it, and then p goes to an end if it can.

        Non-lethal shocks go first, being the least simple.
        """
        simplifications = [
            {_SHOCK: -np.inf, _P: 0.0},
            {_LETHAL: -np.inf},
            {_LONE: -np.inf},
            {_P: -np.inf},
            {_P: np.inf},
        ]
        if not self.has_lethal:
            simplifications.remove({_LETHAL: -np.inf})
        held: dict[int, float] = {}
        for simplification in simplifications:
            if held.keys() & simplification.keys():
                continue
            start = np.maximum(best.point, np.log(0.1 / self.events))  # A rate that is near 0 would have no pull.
            start[_P] = best.point[_P] if _P in simplification else best.point[_P].clip(-4, 4)
            simpler = self.likelihood.climb(start, held | simplification)
            if simpler.deviance < best.deviance + _NEGLIGIBLE:
                best = simpler
                held |= simplification
        return best

    def _with_shocks_standing_in(self) -> list[Optimum]:
        """Shocks with a small p look like failures alone, and with a large p like lethal ones.

        So the best fits with no lambda and with no omega can be good ones, though they lie far from the maximum.
        """
        fits = []
        for replaced, logit_p in [(_LONE, -4.0), (_LETHAL, 2.0)] if self.has_lethal else [(_LONE, -4.0)]:
            start = self._starts()[0]
            start[_SHOCK] = start[replaced]
            start[_P] = logit_p
            fits.append(self.likelihood.climb(start, {replaced: -np.inf}))
        return fits

    def intervals(self, others: Mapping[str, Quantity], estimates: Mapping[str, float], level: float) -> Intervals:
        """For the parameters, and for the `others`, of which `estimates` has the values."""

        def parameter_columns(points: Array) -> Array:
            lambda_, mu, p, omega = self.parameters(points)
            p_is_zero = np.isneginf(points[:, _P])
            return np.column_stack(
                [lambda_, np.where(p_is_zero & (mu > 0), np.inf, mu), np.where(p_is_zero, 0, p), omega]
            )

        names = NAMES[: len(self.best.point)]
        quantities = {name: Quantity(parameter_columns, column, name == "p") for column, name in enumerate(names)}
        if self.has_lethal:
            quantities["omega"] = replace(quantities["omega"], events=self.counts @ (self.streams.lethal > 0))
        at_best = dict(zip(names, parameter_columns(self.best.point[None])[0]))
        starts = dict.fromkeys(names, self._starts()[1:])
        maxima = [self.best, *self.lesser, *self._with_shocks_standing_in()]
        return profile_intervals(
            self.likelihood, maxima, quantities | dict(others), {**estimates, **at_best}, starts, level
        )
