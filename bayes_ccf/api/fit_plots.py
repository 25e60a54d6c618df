"""The plots of a fit. Matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bayes_ccf.analyses import periodic
from bayes_ccf.fitting import questions
from bayes_ccf.fitting.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayes_ccf.output.layers import Placement


def default_label(record: Posterior) -> str:
    """What a legend calls a fit."""
    parts = [record.spec.definition.name]
    if not record.is_own_model:
        parts.append(record.model.prior.label)
    if record.settings.plant:
        parts.append(record.settings.plant)
    return ", ".join([*parts, f"group of {record.size}"])


class FitPlots:
    """The part of `Fit` that draws."""

    record: Posterior

    def _place(self, ax: "Axes | None", label: str | None) -> "Placement":
        from bayes_ccf.output.layers import Placement

        return Placement(ax, default_label(self.record) if label is None else str(label))

    def plot(
        self, quantities: str | Sequence[str] | None = None, *, ax: "Axes | None" = None, label: str | None = None
    ) -> "Figure":
        """Plot the prior against the posterior, on a log axis.

        A notebook shows the figure by itself. In a script, call its `show`, or `plt.show()`.

        Parameters
        ----------
        quantities : str or list of str, optional
            Names from `summary`. By default, the model's parameters, Q_total and the chance that all fail.
        ax : matplotlib Axes, optional
            Where to draw. Fits that are drawn on the same axes share their rows, and each has its own colour.
        label : str, optional
            The fit's name in the legend of shared axes. By default, its model, prior and size.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")
        >>> figure = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, seed=1).plot("at_least[3]")
        >>> vague = ccf.AlphaFactor(prior="jeffreys").fit(evidence, seed=1)
        >>> vague.plot("at_least[3]", ax=figure.axes[0], label="vague prior") is figure
        True
        """
        from bayes_ccf.output import canvas, plots

        return canvas.showable(plots.plot_fit(self.record, quantities, self._place(ax, label)))

    def plot_update(self, *, ax: "Axes | None" = None, label: str | None = None) -> "Figure":
        """Plot the prior, the plant's data alone, and the posterior: for Q_total, beta and the chance that all fail.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Several fits can share it.
        label : str, optional
            The fit's name in the legend of shared axes.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")
        >>> figure = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, seed=1).plot_update()
        """
        from bayes_ccf.analyses.update import stages
        from bayes_ccf.output import canvas, interval_plots

        ok = self.record.diagnostics.ok
        return canvas.showable(interval_plots.plot_update(stages(self.record), ok, self._place(ax, label)))

    def plot_test_interval(
        self,
        test_interval: float | None = None,
        schedule: str | None = None,
        target: float | None = None,
        *,
        ax: "Axes | None" = None,
        label: str | None = None,
    ) -> "Figure":
        """Plot the average unavailability of each voting, with its interval, against the test interval.

        Parameters
        ----------
        test_interval : float, optional
            The present hours between tests, about which the curves are drawn. By default, the fit's.
        schedule : {"together", "staggered"}, optional
            How the tests are spread. By default, as in the fit.
        target : float, optional
            An average probability of failure on demand, to draw as a line.
        ax : matplotlib Axes, optional
            Where to draw. Several fits, or schedules, can share it.
        label : str, optional
            The fit's name in the legend of shared axes.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([12, 1], hours=4e6), seed=1)
        >>> figure = fit.plot_test_interval(8760, target=1e-3)
        """
        from bayes_ccf.output import canvas, interval_plots

        tests = periodic.of_fit(self.record, test_interval, schedule, target)
        if label is None:
            label = f"{default_label(self.record)}, tests {tests.schedule}"
        ok = self.record.diagnostics.ok
        return canvas.showable(interval_plots.plot_test_interval(tests, ok, self._place(ax, label)))

    def plot_plants(
        self, quantity: str | None = None, *, ax: "Axes | None" = None, label: str | None = None
    ) -> "Figure":
        """Plot each plant of a partial pooling beside its own estimate, which shows how far the fleet pulls it.

        Parameters
        ----------
        quantity : str, optional
            A name from `summary`. By default, the chance that all fail, or with no scale the last alpha.
        ax : matplotlib Axes, optional
            Where to draw. Several fits can share it, for the same quantity.
        label : str, optional
            The fit's name in the legend of shared axes.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.example("fleet"), pooling="partial", seed=1)
        >>> figure = fit.plot_plants("alpha[2]")
        """
        from bayes_ccf.output import canvas, plots

        table = questions.plants(self.record, quantity)
        return canvas.showable(plots.plot_plants(table, self.record.diagnostics.ok, self._place(ax, label)))

    def plot_shells(self, *, ax: "Axes | None" = None, label: str | None = None) -> "Figure":
        """Plot each shell's weight against its failure probability, for the generalized binomial model.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Several fits can share it.
        label : str, optional
            The fit's name in the legend of shared axes.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> model = ccf.GeneralizedBinomial(prior=ccf.example("shells_prior"))
        >>> figure = model.fit(ccf.example("shells"), seed=1).plot_shells()
        """
        from bayes_ccf.output import canvas, plots

        return canvas.showable(plots.plot_shells(self.record, self._place(ax, label)))

    def plot_trend(self) -> "Figure":
        """Plot the rates of single and of multiple failures over time, with the data. It has two panels.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.example("by_year"), testing="non-staggered", trend=True, seed=1)
        >>> figure = fit.plot_trend()
        """
        from bayes_ccf.output import canvas, trend_plot

        return canvas.showable(trend_plot.plot_trend(self.record))
