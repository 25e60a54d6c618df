"""A periodically tested group, in the terms of IEC 61508: votings, PFDavg and SIL bands."""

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
from bayes_ccf.formulas.arrays import Array, orders, ratio
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.inference.summary import summarise
from bayes_ccf.results import names

LIMITS = (
    "These averages are for hidden failures only, with perfect tests and no repair time. "
    "They are one input to a SIL claim, not the claim."
)
CONFIDENCE = 0.9
_FEWER_DRAWS = 4000
"""Enough for ratios and for a curve."""


@dataclass(frozen=True, eq=False)
class Periodic:
    """`rates` are draws of Q_1..Q_m. `credited` says that they already credit staggering."""

    rates: Array
    settings: Settings
    credited: bool

    @property
    def schedule(self) -> str:
        return self.settings.schedule or periodic.TOGETHER

    @property
    def votings(self) -> list[str]:
        size = self.rates.shape[1]
        return [periodic.voting(k, size) for k in range(1, size + 1)]

    def _fewer(self, most: int = _FEWER_DRAWS) -> Array:
        return self.rates[:: -(-len(self.rates) // most)]

    def _averages(self, rates: Array, schedule: str | None = None) -> Array:
        return periodic.average_at_least(rates, self.settings.test_interval or 0, schedule or self.schedule)

    def heading(self) -> str:
        how = (
            "staggered"
            if self.schedule == periodic.STAGGERED
            else "all together" + " (the default)" * (not self.settings.schedule)
        )
        target = f"; the target is {self.settings.target:g}" if self.settings.target else ""
        return (
            "Average probability of failure on demand, "
            f"tested every {self.settings.test_interval:g} hours, {how}{target}"
        )

    def table(self) -> pd.DataFrame:
        """`staggering_gain` is the mean when tested together, over that when staggered."""
        averages, few, size = self._averages(self.rates), self._fewer(), self.rates.shape[1]
        table = summarise(names.labelled({"average_at_least": averages}, {}))
        table.insert(0, "voting", self.votings)
        means = {schedule: self._averages(few, schedule).mean(axis=0) for schedule in periodic.SCHEDULES}
        alone = self._averages((few @ factors.sets_containing_one(size))[:, None] * (orders(size) == 1)).mean(axis=0)
        table["common_cause_share"] = 1 - ratio(alone, means[self.schedule])
        table["staggering_gain"] = np.nan if self.credited else ratio(*means.values())
        table = table.assign(**periodic.sil_bands(averages))
        if (target := self.settings.target) is not None:
            table["meets_target"] = (averages < target).mean(axis=0)
            table["longest_interval"] = periodic.longest_interval(
                self._fewer(20_000 // max(size - 3, 1)), self.schedule, target, CONFIDENCE
            )
        return table

    def shown(self) -> dict[str, pd.DataFrame]:
        """For a person: tables by their captions, with a row for each voting."""
        table = self.table().set_index("voting")
        bands = list(periodic.SIL_BANDS)
        shares = [name for name in (*bands, "common_cause_share", "meets_target") if name in table]
        worded = table.assign(**{name: table[name].map("{:.1%}".format) for name in shares})
        main = worded.drop(columns=[*bands, "sd", "p50"]).rename(columns=lambda name: name.replace("_", " "))
        if len(self.rates) == 1:
            main = main.drop(columns=["p05", "p95"]).rename(columns={"mean": "PFDavg"})
            return {f"{self.heading()}:": main.assign(band=table[bands].idxmax(axis=1))}
        longest = f" The longest interval meets it with {CONFIDENCE:.0%} probability." * ("meets_target" in table)
        return {f"{self.heading()}.{longest}": main, "The probability of each SIL band:": worded[bands]}

    def notes(self) -> list[str]:
        twice = "No gain from staggering is shown: these rates come from the staggered form, which has credited it."
        return [LIMITS, *[twice] * self.credited]

    def curves(self, intervals: Array) -> Array:
        """The mean, 5% and 95% of the average: 3 x intervals x k."""
        averages = np.array([periodic.average_at_least(self._fewer(2000), hours, self.schedule) for hours in intervals])
        return np.array([averages.mean(axis=1), *np.quantile(averages, [0.05, 0.95], axis=1)])

    def to_dict(self) -> dict[str, Any]:
        found = {
            "test_interval": self.settings.test_interval,
            "schedule": self.schedule,
            "target": self.settings.target,
        }
        return plain({"periodic": found | {"votings": self.table().to_dict(orient="index"), "notes": self.notes()}})


def of_fit(
    fit: Posterior, test_interval: float | None = None, schedule: str | None = None, target: float | None = None
) -> Periodic:
    """What is not given is as in the fit."""
    if not fit.model.is_rate or "Q" not in fit.draws:
        raise InputError(
            "This fit gives no rates, and a probability per demand has no time average. "
            "Fit data in hours, or give `q_total=` a rate and the fit a test interval."
        )
    given: dict[str, Any] = {"test_interval": test_interval, "schedule": schedule, "target": target}
    settings = replace(fit.settings, **{name: value for name, value in given.items() if value is not None})
    if settings.test_interval is None:
        raise InputError("Give the test interval, in hours.")
    check_settings(fit.model.evidence, settings)
    return Periodic(np.asarray(fit.draws["Q"]), settings, fit.model.evidence.testing == STAGGERED)


def json_of(fit: Posterior) -> dict[str, Any]:
    return of_fit(fit).to_dict() if fit.settings.test_interval else {}
