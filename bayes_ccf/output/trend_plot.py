"""The rates of single and of multiple failures over time, with the data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.trend import KINDS, TrendModel
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.trend import by_kind
from bayes_ccf.output.canvas import BLUE, GREY, ORANGE, canvas, legend

_DRAWS = 2000
_POINTS_ON_CURVE = 40
_MOST_LABELLED = 20
_HEADROOM = 5
"""A period with little exposure can lie far above the band. Past so many times its top, it is off the scale."""


def plot_trend(fit: Posterior) -> Figure:
    """A panel for each kind of failure. It shows that kind's part of one component's failure probability or rate."""
    model = fit.model
    if not isinstance(model, TrendModel):
        raise InputError("This fit has no trend to plot. Fit with `trend=True`.")
    counts = model.likelihood
    times = counts.timeline.times
    years = np.linspace(min(times[0], model.year), max(times[-1], model.year), _POINTS_ON_CURVE)
    rates = model.rates_by_kind(fit.sample.thinned(_DRAWS).parameters, years)
    observed = by_kind(counts.observed_basic_events() * factors.sets_containing_one(fit.size))
    events = by_kind(counts.by_block(counts.tally.mean))

    points_label = "each period alone"
    if len(times) <= _MOST_LABELLED:
        points_label += ", with its mapped events" if counts.recorded.is_mapped else ", with its events"

    title = "One component's failures over time"
    if not counts.gives_scale:
        title += ", on the record's scale (the results use the given Q_total)"
    figure, only_axes = canvas(6, title, fit.diagnostics.ok)
    only_axes.remove()
    panels = figure.subplots(len(KINDS), 1, sharex=True, squeeze=False)[:, 0]
    for index, (kind, axes) in enumerate(zip(KINDS, panels)):
        ceiling = _HEADROOM * _draw_rate(axes, years, rates[..., index])
        _draw_periods(axes, times, observed[:, index], events[:, index], ceiling, points_label)
        axes.axvline(model.year, color=GREY, linestyle=":", label=f"results are for {model.year:g}")
        axes.set_title(_caption(fit, kind), fontsize=10, loc="left")
        axes.set_ylabel("per hour" if model.is_rate else "per demand")
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(y=0.12)
        axes.set_ylim(bottom=0)
    panels[-1].set_xlabel("year")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    for artist in (*panels[-1].lines, *panels[-1].collections):  # The panels share one legend.
        artist.set_label("")
    legend(figure)
    return figure


def _caption(fit: Posterior, kind: str) -> str:
    ratio = fit.statistics.loc[f"trend[{kind}]"]
    chance = fit.statistics["mean"][f"rising[{kind}]"]
    probability = "above 99%" if chance > 0.99 else "below 1%" if chance < 0.01 else f"{chance:.0%}"
    return (
        f"In {kind} failures: times {ratio['mean']:.2f} a year ({ratio['p05']:.2f} to {ratio['p95']:.2f}); "
        f"probability of a rise {probability}"
    )


def _draw_rate(axes: Any, years: Array, draws: Array) -> float:
    """Gives the top of the band."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    axes.plot(years, draws.mean(axis=0), color=BLUE, label="mean")
    axes.fill_between(years, low, high, color=BLUE, alpha=0.18, linewidth=0, label="5% to 95%")
    return float(high.max())


def _draw_periods(axes: Any, times: Array, rates: Array, events: Array, ceiling: float, label: str) -> None:
    is_off_scale = rates > ceiling
    heights = np.minimum(rates, ceiling)
    style = {"color": ORANGE, "markeredgecolor": "white", "clip_on": False, "zorder": 3}
    axes.plot(times[~is_off_scale], heights[~is_off_scale], "o", label=label, **style)
    if is_off_scale.any():
        axes.plot(times[is_off_scale], heights[is_off_scale], "^", markersize=9, **style)
    if len(times) > _MOST_LABELLED:
        return
    for time, height, number in zip(times, heights, events):
        text = f"{number:.0f}" if number >= 100 else f"{round(number, 1):g}"
        axes.annotate(text, (time, height), (4, 4), textcoords="offset points", fontsize=8, color=ORANGE)
