"""Whether a sample can be trusted."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from bayes_ccf.formulas.arrays import Draws

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """`min_ess` is the least bulk or tail effective sample size, and `max_r_hat` is None for exact draws.

    `prior_share` says, by parameter, how much of the answer comes from the prior. `prior_conflict`
    holds the prior predictive tail probability of each statistic of the data. `prior_part` says, for each
    reported quantity, how much of what is known of it comes from the prior and not from observed events.
    """

    method: str
    divergences: int
    min_ess: float
    max_r_hat: float | None = None
    retries: int = 0
    prior_share: dict[str, float] = field(default_factory=dict)
    prior_conflict: dict[str, float] = field(default_factory=dict)
    prior_part: dict[str, float] = field(default_factory=dict)

    @property
    def failures(self) -> list[str]:
        if self.max_r_hat is None:
            return []
        found = [f"{self.divergences} divergences"] * (self.divergences > 0)
        found += [f"R-hat {self.max_r_hat:.3f} (limit {MAX_R_HAT})"] * (not self.max_r_hat <= MAX_R_HAT)
        return found + [f"effective sample size {self.min_ess:.0f} (needs {MIN_ESS})"] * (not self.min_ess >= MIN_ESS)

    @property
    def ok(self) -> bool:
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}

    def __str__(self) -> str:
        if self.max_r_hat is None:
            return "Exact draws: no sampler was needed."
        by_nuts = self.method == "nuts"
        return (
            f"{'NUTS' if by_nuts else 'The population sampler'} {'passed' if self.ok else 'FAILED'} its diagnostics: "
            f"{f'{self.divergences} divergences, ' * by_nuts}"
            f"largest R-hat {self.max_r_hat:.3f}, least effective sample size {self.min_ess:.0f}."
        )


def mixing(chains: Draws) -> tuple[float, float]:
    """The least bulk or tail ESS and the largest R-hat, by ArviZ. Arrays are chains x draws x ..."""
    from arviz_stats.base import array_stats

    columns = [column for v in chains.values() for column in np.moveaxis(v.reshape(*v.shape[:2], -1), 2, 0)]
    spans = np.array([np.ptp(column, axis=1) for column in columns])
    if not np.isfinite(spans).all() or (spans == 0).all(axis=0).any():
        return 0.0, np.inf  # a chain never moved
    columns = [column for column in columns if np.ptp(column) > 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        bulk = [array_stats.ess(column, method="bulk") for column in columns]
        tail = [array_stats.ess(column, method="tail", prob=(0.05, 0.95)) for column in columns]
        r_hat = [array_stats.rhat(column) for column in columns]
    return float(np.nanmin([bulk, tail])), float(np.nanmax(r_hat))
