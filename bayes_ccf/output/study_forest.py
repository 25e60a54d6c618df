"""Intervals on one log axis, as positions for a page to draw. A row costs a few bytes, so thousands are cheap."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

_MOST_TICKS = 5
_DECADES_BELOW_THE_MEANS = 2
_TICKS_BY_SPAN = ((2.5, (1,)), (1.3, (1, 3)), (0, (1, 2, 3, 5)))
"""The ticks within each decade, for an axis that spans more than so many decades."""


@dataclass(frozen=True)
class Axis:
    """From 10^low to 10^high. Positions are in percent."""

    low: float
    high: float
    ticks: list[tuple[float, str]]

    @classmethod
    def over(cls, rows: Iterable[Mapping[str, float]]) -> "Axis | None":
        """None if nothing is above zero. A 5th percentile far below every mean is left off the scale."""
        if not (rows := [row for row in rows if row["mean"] > 0]):
            return None
        floor = min(row["mean"] for row in rows) / 10**_DECADES_BELOW_THE_MEANS
        low = math.log10(min(max(min(row["p05"], row["mean"]), floor) for row in rows))
        high = math.log10(max(max(row["p95"], row["mean"]) for row in rows))
        margin = max(0.06 * (high - low), (0.5 - high + low) / 2)
        low -= margin
        high += margin
        multiples = next(ticks for decades, ticks in _TICKS_BY_SPAN if high - low > decades)
        ticks = [
            (round(100 * (place - low) / (high - low), 1), f"{multiple}e{power}")
            for power in range(math.floor(low), math.ceil(high))
            for multiple in multiples
            if low < (place := power + math.log10(multiple)) < high
        ]
        return cls(low, high, ticks[:: math.ceil(len(ticks) / _MOST_TICKS) or 1])

    def at(self, value: float) -> float:
        """The position of a value. One that is off the scale is at 0."""
        return round(max(100 * (math.log10(value) - self.low) / (self.high - self.low), 0), 1) if value > 0 else 0

    @property
    def grid(self) -> str:
        """An SVG path with a line at each tick."""
        return "".join(f"M{place} 0V10" for place, _ in self.ticks)
