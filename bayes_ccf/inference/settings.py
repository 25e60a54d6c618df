"""The choices that a fit is made with."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_choice, check_number, check_whole
from bayes_ccf.limits import MAX_CELLS
from bayes_ccf.priors.distributions import Scalar, is_proper
from bayes_ccf.priors.entries import entry_from
from bayes_ccf.seeds import check_seed, derived_seed

IMPACTS = ("average", "hypotheses", "likelihood")
METHODS = ("auto", "exact", "nuts")
POOLINGS = ("complete", "partial")


@dataclass(frozen=True)
class Settings:
    impact: str = "average"
    method: str = "auto"
    draws: int | None = None
    seed: int | None = None
    q_total: float | Scalar | None = None
    mission_time: float | None = None
    pooling: str = "complete"
    plant: str | None = None

    def __post_init__(self) -> None:
        check_choice("impact treatment", self.impact, IMPACTS)
        check_choice("method", self.method, METHODS)
        check_choice("pooling", self.pooling, POOLINGS)
        checked: dict[str, Any] = {}
        if self.draws is not None:
            checked["draws"] = check_whole("The number of draws", self.draws, 16, MAX_CELLS)
        if self.seed is not None:
            checked["seed"] = check_seed(self.seed)
        if self.mission_time is not None:
            checked["mission_time"] = check_number("The mission time", self.mission_time, high=1e15, above=True)
        if self.plant is not None:
            checked["plant"] = str(self.plant)
        if isinstance(self.q_total, dict):
            checked["q_total"] = entry_from("Q_total", self.q_total)
        elif self.q_total is not None and not isinstance(self.q_total, Scalar):
            checked["q_total"] = check_number("Q_total", self.q_total, high=1e15, above=True)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if isinstance(self.q_total, Scalar) and not is_proper(self.q_total):
            raise InputError("A distribution for Q_total needs a rate above 0.")

    def seeded(self) -> "Settings":
        """With a seed, drawn now if none was given, so that the fit can be repeated."""
        return replace(self, seed=check_seed(self.seed))

    def rng(self, stage: str) -> np.random.Generator:
        return np.random.default_rng(derived_seed(self.seed or 0, stage))

    def to_dict(self) -> dict[str, Any]:
        q_total = self.q_total.to_dict() if isinstance(self.q_total, Scalar) else self.q_total
        return asdict(self) | {"q_total": q_total}
