"""A classical estimate."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.priors import views
from bayes_ccf.results import names

_METHODS = {"ml": "Maximum likelihood", "em": "EM", "moments": "Moment"}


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
    """What `model.mle` gives: point estimates that use no prior, with their confidence intervals.

    ``estimate["beta"]`` is short for ``estimate.values["beta"]``.

    Attributes
    ----------
    values : dict of str to float
        Each result, by the name that a fit's summary gives it. One that the data do not determine is NaN.
    intervals : dict of str to (float, float)
        The two ends of each confidence interval. An end can be infinite.
    level : float or None
        The intervals' confidence level.
    estimator : {"ml", "em", "moments"}
        The method. Only "ml" has intervals.
    converged : bool
        Whether its iterations came to rest.
    on_boundary : tuple of str
        The parameters whose estimate is at an end of their range, such as a rate of 0.
    warnings : tuple of str
        What to know before using the numbers.

    Examples
    --------
    No event failed all three pumps. So the estimate of ``Q[3]`` is 0, and the upper end is what matters.

    >>> evidence = ccf.Evidence.from_counts([30, 2, 0], demands=1000, testing="non-staggered")
    >>> estimate = ccf.AlphaFactor().mle(evidence)
    >>> estimate["Q[3]"]
    0.0
    >>> [round(end, 4) for end in estimate.intervals["Q[3]"]]
    [0.0, 0.003]
    """

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    level: float | None = None
    estimator: str = "ml"
    converged: bool = True
    on_boundary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _headline: tuple[str, ...] = field(default=(), compare=False)

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def summary(self) -> pd.DataFrame:
        """The estimates and their intervals as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each result, with its `estimate`. If there are intervals, `low` and `high` have their ends, or
            NaN for a result that has none.

        Examples
        --------
        >>> estimate = ccf.AlphaFactor().mle(ccf.Evidence.from_counts([18, 2]))
        >>> estimate.summary().loc["alpha[2]"].round(3).to_dict()
        {'estimate': 0.1, 'low': 0.018, 'high': 0.283}
        """
        rows = {name: (value, *self.intervals.get(name, (np.nan, np.nan))) for name, value in self.values.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])
        return table if self.intervals else table[["estimate"]]

    def to_dict(self) -> dict[str, Any]:
        """The estimate as plain data, which is the JSON of the `mle` command.

        Returns
        -------
        dict
            With `format`, `values`, `intervals`, `level`, `diagnostics` and `warnings`. An undefined value and an
            infinite end are None.

        Examples
        --------
        >>> ccf.AlphaFactor().mle(ccf.Evidence.from_counts([18, 2])).to_dict()["values"]["alpha[2]"]
        0.1
        """
        return plain(
            {
                "format": 1,
                "values": self.values,
                "intervals": self.intervals,
                "level": self.level,
                "diagnostics": {"ok": self.converged, "method": self.estimator, "on_boundary": self.on_boundary},
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(float_format="{:.5g}".format), *self.warnings])

    def _repr_html_(self) -> str:
        """The main results. `summary` has them all."""
        heading = f"{_METHODS[self.estimator]} estimates"
        if self.intervals and self.level:
            heading += f", with {self.level * 100:g}% confidence intervals"
        groups = [(*self._headline, "beta"), ("Q", "Q_total"), ("at_least",)]
        shown = list(self.values)
        tables = []
        for group in groups:
            labels = [label for name in dict.fromkeys(group) for label in shown if names.base(label) == name]
            shown = [label for label in shown if label not in labels]
            tables.append([self._row_in_view(label) for label in labels])
        return views.view(heading, tables, [("Warning", warning) for warning in self.warnings])

    def _row_in_view(self, label: str) -> dict[str, str | float]:
        value = self.values[label]
        row: dict[str, str | float] = {
            "quantity": label,
            "estimate": "undefined" if np.isnan(value) else f"{value:.4g}",
        }
        if self.intervals:
            row["low"], row["high"] = self.intervals.get(label, (np.nan, np.nan))
        return row
