"""A periodically tested group, in the terms of IEC 61508: votings, PFDavg and SIL bands."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import check_settings
from bayes_ccf.formulas import factors, periodic
from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.inference.summary import summarise
from bayes_ccf.results import names

LIMITS = (
    "These averages are for hidden failures only, with perfect tests and no repair time. "
    "They are one input to a SIL claim, not the claim."
)
_ALREADY_CREDITED = "No gain from staggering is shown: these rates come from the staggered form, which has credited it."
CONFIDENCE = 0.9
"""The probability with which the longest test interval meets the target."""
_FEWER_DRAWS = 4000
"""Enough for ratios and for a curve."""


@dataclass(frozen=True, eq=False)
class Periodic:
    """A group's failure rates, with the settings of its tests."""

    rates: Array
    """Draws of Q_1..Q_m, per hour. Point values are one draw."""
    settings: Settings
    credited: bool
    """Whether the rates come from the staggered form of the factors, which already credits staggering."""

    @property
    def schedule(self) -> str:
        return self.settings.schedule or periodic.TOGETHER

    @property
    def votings(self) -> list[str]:
        size = self.rates.shape[1]
        return [periodic.voting(k, size) for k in range(1, size + 1)]

    def _thinned_rates(self, most: int = _FEWER_DRAWS) -> Array:
        step = math.ceil(len(self.rates) / most)
        return self.rates[::step]

    def _averages(self, rates: Array, schedule: str | None = None) -> Array:
        """The share of time that at least k are down, as draws x k."""
        return periodic.average_at_least(rates, self.settings.test_interval or 0, schedule or self.schedule)

    def heading(self) -> str:
        if self.schedule == periodic.STAGGERED:
            how = "staggered"
        elif self.settings.schedule:
            how = "all together"
        else:
            how = "all together (the default)"
        target = f"; the target is {self.settings.target:g}" if self.settings.target else ""
        return (
            "Average probability of failure on demand, "
            f"tested every {self.settings.test_interval:g} hours, {how}{target}"
        )

    def table(self) -> pd.DataFrame:
        """A row for each voting. `staggering_gain` is the mean when tested together, over that when staggered."""
        size = self.rates.shape[1]
        averages = self._averages(self.rates)
        table = summarise(names.labelled({"average_at_least": averages}, {}))
        table.insert(0, "voting", self.votings)

        rates = self._thinned_rates()
        means = {schedule: self._averages(rates, schedule).mean(axis=0) for schedule in periodic.SCHEDULES}
        independent_rates = np.zeros_like(rates)
        independent_rates[:, 0] = rates @ factors.sets_containing_one(size)
        independent_mean = self._averages(independent_rates).mean(axis=0)
        table["common_cause_share"] = 1 - ratio(independent_mean, means[self.schedule])
        gain = ratio(means[periodic.TOGETHER], means[periodic.STAGGERED])
        table["staggering_gain"] = np.nan if self.credited else gain
        table = table.assign(**periodic.sil_bands(averages))

        target = self.settings.target
        if target is not None:
            table["meets_target"] = (averages < target).mean(axis=0)
            # The search costs more in a larger group, so it takes fewer draws there.
            searched_rates = self._thinned_rates(20_000 // max(size - 3, 1))
            table["longest_interval"] = periodic.longest_interval(searched_rates, self.schedule, target, CONFIDENCE)
        return table

    def shown(self) -> dict[str, pd.DataFrame]:
        """The tables as a person reads them, by their captions."""
        table = self.table().set_index("voting")
        bands = list(periodic.SIL_BANDS)
        shares = [name for name in (*bands, "common_cause_share", "meets_target") if name in table]
        in_percent = table.assign(**{name: table[name].map("{:.1%}".format) for name in shares})
        main = in_percent.drop(columns=[*bands, "sd", "p50"]).rename(columns=lambda name: name.replace("_", " "))
        if len(self.rates) == 1:
            main = main.drop(columns=["p05", "p95"]).rename(columns={"mean": "PFDavg"})
            return {f"{self.heading()}:": main.assign(band=table[bands].idxmax(axis=1))}
        caption = f"{self.heading()}."
        if "meets_target" in table:
            caption += f" The longest interval meets it with {CONFIDENCE:.0%} probability."
        return {caption: main, "The probability of each SIL band:": in_percent[bands]}

    def notes(self) -> list[str]:
        return [LIMITS, _ALREADY_CREDITED] if self.credited else [LIMITS]

    def curves(self, intervals: Array) -> Array:
        """The mean, 5% and 95% of the average at each test interval, as 3 x intervals x k."""
        rates = self._thinned_rates(2000)
        averages = np.array([periodic.average_at_least(rates, hours, self.schedule) for hours in intervals])
        return np.array([averages.mean(axis=1), *np.quantile(averages, [0.05, 0.95], axis=1)])

    def to_dict(self) -> dict[str, Any]:
        content = {
            "test_interval": self.settings.test_interval,
            "schedule": self.schedule,
            "target": self.settings.target,
            "votings": self.table().to_dict(orient="index"),
            "notes": self.notes(),
        }
        return plain({"periodic": content})


def of_fit(
    fit: Posterior, test_interval: float | None = None, schedule: str | None = None, target: float | None = None
) -> Periodic:
    """The fit's rates under these tests. A setting that is None stays as it is in the fit."""
    if not fit.model.is_rate or "Q" not in fit.draws:
        raise InputError(
            "This fit gives no rates, and a probability per demand has no time average. "
            "Fit data in hours, or give `q_total=` a rate and the fit a test interval."
        )
    stated: dict[str, Any] = {"test_interval": test_interval, "schedule": schedule, "target": target}
    settings = replace(fit.settings, **{name: value for name, value in stated.items() if value is not None})
    if settings.test_interval is None:
        raise InputError("Give the test interval, in hours.")
    check_settings(fit.model.evidence, settings)
    return Periodic(np.asarray(fit.draws["Q"]), settings, fit.model.evidence.testing == STAGGERED)


def json_of(fit: Posterior) -> dict[str, Any]:
    """The "periodic" part of a fit's JSON, if it has a test interval."""
    return of_fit(fit).to_dict() if fit.settings.test_interval else {}
