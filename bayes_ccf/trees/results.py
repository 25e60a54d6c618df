"""The results of a quantification."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from bayes_ccf.formulas.arrays import Array

TABLES = ("contributions", "variance_shares", "importance", "cut_sets")
_NO_TABLE = pd.DataFrame()


class Increase(NamedTuple):
    """What a condition adds to the probability of a top, at the parameters' means and draw by draw.

    The common-cause part is what would be gone if the failed components were only out of service.
    """

    point: float
    draws: Array
    common_cause_point: float
    common_cause_draws: Array


@dataclass(frozen=True, eq=False)
class Top:
    """`point` has every parameter at its mean. The `independent` figures have no common cause, at the same Q_total.

    With nothing uncertain there is one draw. `path` has a sequence's systems, with "/" before one that succeeded.
    The tables are empty, and the four figures after them are not set, unless it `has_details`.
    """

    name: str
    kind: str
    unit: str
    point: float
    point_independent: float
    draws: Array
    independent: Array
    event_tree: str = ""
    path: tuple[str, ...] = ()
    has_details: bool = False
    contributions: pd.DataFrame = field(default_factory=lambda: _NO_TABLE)
    variance_shares: pd.DataFrame = field(default_factory=lambda: _NO_TABLE)
    importance: pd.DataFrame = field(default_factory=lambda: _NO_TABLE)
    cut_sets: pd.DataFrame = field(default_factory=lambda: _NO_TABLE)
    point_without_ccf: float = float("nan")
    """With every group's members independent, and the model's own CCF events off."""
    point_value_share: float = float("nan")
    """The share of `point` that is left when nothing that is uncertain ever fails."""
    events_used: int = 0
    events_uncertain: int = 0
    cut_set_bound: float | None = None
    increase: Increase | None = None


@dataclass(frozen=True, eq=False)
class Quantified:
    """`folding_error` is the largest relative error that was measured, or 0 if every draw is exact."""

    tops: Mapping[str, Top]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    folding_error: float = 0.0
    cut_off: float | None = None
    duration: float | None = None

    @property
    def draws(self) -> int:
        return len(next(iter(self.tops.values())).draws)
