"""The choices that a fit is made with."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_choice, check_number, check_whole
from bayes_ccf.formulas.periodic import SCHEDULES
from bayes_ccf.limits import MAX_CELLS, MAX_NUMBER
from bayes_ccf.priors.distributions import Scalar, is_proper
from bayes_ccf.priors.entries import entry_from
from bayes_ccf.priors.foreign import as_distribution
from bayes_ccf.priors.prior import AFTER_HOUR, FIRST_HOUR
from bayes_ccf.seeds import check_seed, derived_seed

IMPACTS = ("average", "hypotheses", "likelihood")
METHODS = ("auto", "exact", "population", "nuts")
POOLINGS = ("complete", "partial")


def _checked_q_total(q_total: Any) -> float | Scalar | str:
    q_total = as_distribution(q_total)
    if isinstance(q_total, dict):
        q_total = entry_from("Q_total", q_total)
    if isinstance(q_total, Scalar) and not is_proper(q_total):
        raise InputError("A distribution for Q_total needs a rate above 0.")
    return (
        q_total if isinstance(q_total, Scalar | str) else check_number("Q_total", q_total, high=MAX_NUMBER, above=True)
    )


_CHECKS = {
    "draws": lambda draws: check_whole("The number of draws", draws, 16, MAX_CELLS),
    "seed": check_seed,
    "q_total": _checked_q_total,
    "mission_time": lambda time: check_number("The mission time", time, high=MAX_NUMBER, above=True),
    "test_interval": lambda time: check_number("The test interval", time, high=MAX_NUMBER, above=True),
    "target": lambda target: check_number("The target", target, high=1, above=True),
    "plant": str,
    "at": lambda year: check_number("The year to report for (`at=`)", year, high=MAX_NUMBER),
    "schedule": lambda schedule: check_choice("schedule", schedule, SCHEDULES),
}
"""For each setting that may be None, what checks it and gives its plain value."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of a model's `fit`, whose docstring says what each means."""

    impact: str = "average"
    method: str = "auto"
    draws: int | None = None
    seed: Any = None
    q_total: Any = None
    """A number or a distribution. Until the fit is set up, it may be a catalogue name."""
    mission_time: float | None = None
    pooling: str = "complete"
    plant: str | None = None
    update_q_total: bool = False
    test_interval: float | None = None
    schedule: str | None = None
    target: float | None = None
    trend: bool = False
    at: float | None = None
    """The year that a trend's results are for. None is the last period."""
    q_total_name: str = ""
    """The catalogue entry that gave `q_total`, or its prior."""
    window: str = ""
    """The part of the mission that this entry's rate covers, if not all."""

    def __post_init__(self) -> None:
        check_choice("impact treatment", self.impact, IMPACTS)
        check_choice("method", self.method, METHODS)
        check_choice("pooling", self.pooling, POOLINGS)
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(value))  # type: ignore[operator]
        if self.test_interval is None and (self.schedule or self.target):
            raise InputError(
                "A schedule or a target belongs to periodic tests. Give `test_interval=`, or leave it out."
            )
        if not isinstance(self.trend, bool | np.bool_):
            raise InputError(f"`trend=` is true or false; got {self.trend!r}. A year belongs in `at=`.")
        object.__setattr__(self, "trend", bool(self.trend))
        if self.at is not None and not self.trend:
            raise InputError("Without a trend every year has the same result. Give `trend=True`, or leave out `at=`.")

    @property
    def is_timed(self) -> bool:
        return self.mission_time is not None or self.test_interval is not None

    @property
    def time_at_risk(self) -> float | None:
        """The part of the mission that the rates apply for."""
        if self.mission_time is None:
            return None
        times = {FIRST_HOUR: min(self.mission_time, 1.0), AFTER_HOUR: self.mission_time - 1}
        return times.get(self.window, self.mission_time)

    def structure(self) -> Hashable:
        """Those that change a model's graph in a way that its variables and its likelihood do not show."""
        return self.pooling

    def seeded(self) -> "Settings":
        """With a seed, drawn now if none was given, so that the fit can be repeated."""
        return replace(self, seed=check_seed(self.seed))

    def rng(self, stage: str) -> np.random.Generator:
        return np.random.default_rng(derived_seed(self.seed or 0, stage))

    def to_dict(self) -> dict[str, Any]:
        q_total = self.q_total.to_dict() if isinstance(self.q_total, Scalar) else self.q_total
        return asdict(self) | {"q_total": q_total}

    def __str__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return ", ".join(f"{name}={value}" for name, value in values.items() if value not in (None, ""))


OPTIONS = tuple(field.name for field in fields(Settings) if field.name not in ("q_total_name", "window"))
"""Those that a user gives."""
