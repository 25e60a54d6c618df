"""A classical estimate."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """For JSON: what is undefined or infinite is null."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value


@dataclass(frozen=True, repr=False)
class Estimate:
    """Point values by result name, with confidence intervals where there are any. Undefined values are NaN."""

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    level: float | None = None
    estimator: str = "ml"
    converged: bool = True
    on_boundary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def summary(self) -> pd.DataFrame:
        rows = {name: (value, *self.intervals.get(name, (np.nan, np.nan))) for name, value in self.values.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])
        return table if self.intervals else table[["estimate"]]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        diagnostics = {"ok": self.converged, "method": self.estimator, "on_boundary": self.on_boundary}
        found = {"values": self.values, "intervals": self.intervals, "level": self.level}
        return plain({"format": 1, **found, "diagnostics": diagnostics, "warnings": self.warnings})

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(float_format="{:.5g}".format), *self.warnings])
