"""The result of a posterior predictive check."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayes_ccf.analyses import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Check(checks.CheckedCounts):
    """The counts that were seen, against those that a posterior predicts. `Fit.check` makes it.

    Attributes
    ----------
    table : DataFrame
        A row for each multiplicity: `observed`, `expected`, the predicted count's `p05` and `p95`, and `tail`, the
        chance of a count as far out as the one seen.
    ok : bool
        Whether the model fits every count.
    verdict : str
        The same in words.

    Examples
    --------
    >>> ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1).check().ok
    True
    """

    _label: str = ""

    def plot(self, *, ax: "Axes | None" = None, label: str | None = None) -> "Figure":
        """Plot each count against its predicted range.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The checks of several fits can share it.
        label : str, optional
            The fit's name in the legend of shared axes.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> figure = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1).check().plot()
        """
        from bayes_ccf.output import canvas, layers, plots

        place = layers.Placement(ax, self._label if label is None else str(label))
        return canvas.showable(plots.plot_check(self.table, self.sampled_well, place))

    def _repr_html_(self) -> str:
        from bayes_ccf.output.html import render

        return render("check.html", check=self)
