"""Intervals on one log axis, as positions for a page to draw. A row costs a few bytes, so thousands are cheap."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

_MOST_TICKS = 5
_DECADES_BELOW_THE_MEANS = 2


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
        low, high = low - margin, high + margin
        multiples = (1,) if high - low > 2.5 else (1, 3) if high - low > 1.3 else (1, 2, 3, 5)
        ticks = [
            (round(100 * (place - low) / (high - low), 1), f"{multiple}e{power}")
            for power in range(math.floor(low), math.ceil(high))
            for multiple in multiples
            if low < (place := power + math.log10(multiple)) < high
        ]
        return cls(low, high, ticks[:: -(-len(ticks) // _MOST_TICKS) or 1])

    def at(self, value: float) -> float:
        return round(max(100 * (math.log10(value) - self.low) / (self.high - self.low), 0), 1) if value > 0 else 0

    @property
    def grid(self) -> str:
        return "".join(f"M{place} 0V10" for place, _ in self.ticks)
