"""The figures that one fit gives a model's basic events, and the distributions that a PRA code takes for them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, binomials
from bayes_ccf.inference.summary import COLUMNS, statistics
from bayes_ccf.output import units
from bayes_ccf.priors.distributions import Beta
from bayes_ccf.priors.fitting import matched_lognormal
from bayes_ccf.trees.ccf_events import Meaning
from bayes_ccf.trees.new_values import hazards_among, new_values

_LEAST_RELATIVE_VARIANCE = 1e-20


class NewValue(NamedTuple):
    """The posterior of one basic event. `how` names the result that it is, so that a reviewer can find it."""

    mean: float
    sd: float
    p05: float
    p95: float
    how: str


def _of_draws(draws: Array, how: str) -> NewValue:
    summary = dict(zip(COLUMNS, statistics(draws)))
    return NewValue(summary["mean"], summary["sd"], summary["p05"], summary["p95"], how)


class GroupValues:
    """The new values of one group's events. `held` of its members are in the model.

    They are the fit's own results wherever it has them, so that the table agrees with its summary to the digit.
    A fit of rates that has no mission time gives rates.
    """

    def __init__(self, fit: Posterior, held: int, whole_fit: Callable[[], Posterior] | None = None) -> None:
        self._whole_fit = whole_fit
        self._fit = fit
        self._held = held
        self._hours = fit.settings.time_at_risk
        self._are_rates = "at_least[1]" not in fit.statistics.index
        self.has_scale = "Q[1]" in fit.statistics.index
        self.unit = units.of_scale(fit) if self._are_rates else units.of_probability(fit)

    @cached_property
    def _with_draws(self) -> Posterior:
        return self._whole_fit() if self._whole_fit else self._fit

    def _result(self, label: str) -> NewValue:
        row = self._fit.statistics.loc[label]
        return NewValue(row["mean"], row["sd"], row["p05"], row["p95"], label)

    def _over_the_mission(self, label: str) -> NewValue:
        """A result as a probability. For a rate, the draws correct its own mean and sd, which may be exact."""
        value = self._result(label)
        if self._hours is None or not value.mean:
            return value
        rates = self._with_draws.labelled()[label]
        chances = systems.as_probability(rates, self._hours)
        mean = min(value.mean * chances.mean() / rates.mean(), chances.max())
        sd = value.sd * chances.std() / rates.std() if value.sd else 0.0
        p05, p95 = systems.as_probability(np.array([value.p05, value.p95]), self._hours)
        return NewValue(mean, sd, p05, p95, f"1 - exp(-{self._hours:g} {label})")

    def member(self) -> NewValue:
        """One member's failure, from all causes."""
        return self._over_the_mission("Q_total")

    def named_set(self, members: Sequence[str]) -> NewValue:
        """One cause that fails these members, and no other member in the model."""
        if self._held == self._fit.size:
            return self._over_the_mission(f"Q[{len(members)}]")
        return self._among_the_held(Meaning(tuple(members)), f"Q[{len(members)}]", self._held)

    def rolled_up(self, fails: int, held: int) -> NewValue:
        """That common causes fail at least `fails` of `held` members."""
        if self._are_rates:
            rates = hazards_among(self._with_draws.draws["Q"], held) * binomials(held)[1:]
            return _of_draws(rates[:, fails - 1 :].sum(axis=1), f"the rate of events that fail {fails} or more")
        label = f"common_at_least[{fails}]"
        if held == self._fit.size and label in self._fit.statistics.index:
            return self._result(label)
        return self._among_the_held(Meaning(fails=fails), label, held)

    def _among_the_held(self, meaning: Meaning, label: str, held: int) -> NewValue:
        q = systems.as_probability(self._with_draws.draws["Q"], self._hours)
        draws = new_values({label: meaning}, [""] * held, q, exactly=self._with_draws.exactly())[label]
        if held < self._fit.size:
            label += f" among {held} of a group of {self._fit.size}"
        return _of_draws(draws, label)


def distributions(value: NewValue, is_probability: bool) -> dict[str, float]:
    """The lognormal and the Beta with this mean and sd, and the relative error of each one's 95th percentile.

    It is empty for a value that is certain. A rate has no Beta.
    """
    if not (value.sd > 0 and value.p95 > 0):
        return {}
    relative_variance = (value.sd / value.mean) ** 2
    if relative_variance < _LEAST_RELATIVE_VARIANCE:
        return {}
    lognormal = matched_lognormal(value.mean, relative_variance)
    columns: dict[str, Any] = {
        "error_factor": lognormal.error_factor,
        "lognormal_p95_error": lognormal.quantile(0.95) / value.p95 - 1,
    }
    strength = (1 - value.mean) / (value.mean * relative_variance) - 1
    if is_probability and strength > 0:
        beta = Beta(*np.clip([value.mean * strength, (1 - value.mean) * strength], 1e-12, 1e30))
        columns |= {"a": beta.a, "b": beta.b, "beta_p95_error": beta.quantile(0.95) / value.p95 - 1}
    return {name: float(number) for name, number in columns.items()}
