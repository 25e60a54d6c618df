"""Means with their 90% intervals: through an update, and along the test interval."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_ccf.analyses import update
from bayes_ccf.analyses.periodic import Periodic
from bayes_ccf.formulas.periodic import SIL_BANDS
from bayes_ccf.output.canvas import BLUE, GREY, ORANGE, canvas, legend, log_rows

_MOST_VOTINGS = 4


def plot_update(stages: pd.DataFrame, ok: bool) -> Figure:
    labels = stages.attrs["quantities"]
    figure, axes = canvas(1.5 + 0.75 * len(labels), "From generic data to this plant", ok)
    low = max(stages["p05"].min(), stages["mean"][stages["mean"] > 0].min() / 300) / 2
    for shift, stage, colour in (
        (0.25, update.GENERIC, GREY),
        (0, update.ALONE, ORANGE),
        (-0.25, update.POSTERIOR, BLUE),
    ):
        if stage in stages.index:
            table, rows = stages.loc[stage].reindex(labels), shift - np.arange(len(labels))
            name = f"{stage} ({stages.attrs['vague']} prior)" if stage == update.ALONE else stage
            axes.hlines(rows, np.maximum(table["p05"], low), table["p95"], color=colour, linewidth=2.5)
            axes.plot(table["mean"], rows, "o", color=colour, markeredgecolor="white", markersize=8, label=name)
    log_rows(axes, labels, "mean, and 5% to 95%")
    axes.set(xlim=(low, None), ylim=(0.4 - len(labels), 0.6))
    legend(figure)
    return figure


def plot_test_interval(tests: Periodic, ok: bool) -> Figure:
    figure, axes = canvas(4.8, f"PFDavg against the test interval ({tests.schedule}): mean, and 5% to 95%", ok)
    own, size = tests.settings.test_interval or 0, len(tests.votings)
    intervals = np.geomspace(own / 12, own * 12, 25)
    mean, low, high = tests.curves(intervals)
    chosen = sorted({*np.linspace(0, size - 1, _MOST_VOTINGS).round().astype(int)})
    for colour, k in zip((BLUE, ORANGE, "#2e7d4f", "#7a4fa3"), chosen[::-1]):
        axes.fill_between(intervals, low[:, k], high[:, k], color=colour, alpha=0.18, linewidth=0)
        axes.plot(intervals, mean[:, k], color=colour, label=tests.votings[k])
    axes.set(xscale="log", yscale="log", xlabel="hours between tests (the dotted line is yours)", ylabel="PFDavg")
    bottom, top = max(low[low > 0].min(), mean[mean > 0].min() / 30), min(high.max() * 1.5, 1)
    axes.set(xlim=(intervals[0], intervals[-1]), ylim=(bottom, top))
    axes.axvline(own, color=GREY, linestyle=":")
    for band, (least, most) in SIL_BANDS.items():
        if band.startswith("SIL") and bottom < (middle := (least * most) ** 0.5) < top:
            axes.axhline(least, color="#dddddd", linewidth=1, zorder=0)
            axes.axhline(most, color="#dddddd", linewidth=1, zorder=0)
            axes.annotate(band, (1.01, middle), xycoords=("axes fraction", "data"), color="#555555", va="center")
    if tests.settings.target:
        axes.axhline(tests.settings.target, color="black", linestyle="--", linewidth=1, label="target")
    legend(figure)
    return figure
