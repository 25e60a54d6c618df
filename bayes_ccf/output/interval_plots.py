"""Means with their 90% intervals: through an update, and along the test interval."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_ccf.analyses import update
from bayes_ccf.analyses.periodic import Periodic
from bayes_ccf.formulas.periodic import SIL_BANDS
from bayes_ccf.output.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE
from bayes_ccf.output.layers import NEW_FIGURE, Layer, Placement

_STAGES = ((update.GENERIC, 0.25, GREY), (update.ALONE, 0.0, ORANGE), (update.POSTERIOR, -0.25, BLUE))
"""Each stage, with its height in its row and its colour."""
_VOTING_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)
_INTERVAL_RANGE = 12
"""The curves run from this many times shorter than the stated test interval to as many times longer."""


def plot_update(stages: pd.DataFrame, ok: bool, place: Placement = NEW_FIGURE) -> Figure:
    """`stages` is what `update.stages` gives."""
    labels = stages.attrs["quantities"]
    title = "From generic data to this plant"
    layer = Layer(place, "the stages of an update", height=1.5 + 0.75 * len(labels), title=title, ok=ok)
    axes = layer.axes
    rows = layer.rows(labels) + 0.7 * layer.shift
    low = max(stages["p05"].min(), stages["mean"][stages["mean"] > 0].min() / 300) / 2
    for stage, height, colour in _STAGES:
        if stage not in stages.index:
            continue
        table = stages.loc[stage].reindex(labels)
        name = f"{stage} ({stages.attrs['vague']} prior)" if stage == update.ALONE else stage
        starts = np.maximum(table["p05"], low)
        axes.hlines(rows + height, starts, table["p95"], color=colour, linewidth=2.5, linestyle=layer.line_style)
        style = {"color": colour, "markeredgecolor": "white", "markersize": 8}
        axes.plot(table["mean"], rows + height, layer.marker, label=name, **style)
    layer.label_rows("mean, and 5% to 95%")
    layer.set_range("x", low, 1.5 * stages[["mean", "p95"]].max().max())
    axes.set_ylim(top=0.6)
    return layer.finish()


def _mark_sil_bands(axes: Any) -> None:
    """Name each band whose middle is in view, unless an earlier layer has."""
    bottom, top = axes.get_ylim()
    already_named = {text.get_text() for text in axes.texts}
    for band, (least, most) in SIL_BANDS.items():
        middle = (least * most) ** 0.5
        if band.startswith("SIL") and bottom < middle < top and band not in already_named:
            axes.axhline(least, color="#dddddd", linewidth=1, zorder=0)
            axes.axhline(most, color="#dddddd", linewidth=1, zorder=0)
            axes.annotate(band, (1.01, middle), xycoords=("axes fraction", "data"), color="#555555", va="center")


def plot_test_interval(tests: Periodic, ok: bool, place: Placement = NEW_FIGURE) -> Figure:
    """A curve for each of up to four votings."""
    title = f"PFDavg against the test interval ({tests.schedule}): mean, and 5% to 95%"
    layer = Layer(place, "mean PFDavg against the test interval, with 5% to 95%", height=4.8, title=title, ok=ok)
    axes = layer.axes
    stated_interval = tests.settings.test_interval or 0
    intervals = np.geomspace(stated_interval / _INTERVAL_RANGE, stated_interval * _INTERVAL_RANGE, 25)
    mean, low, high = tests.curves(intervals)
    chosen = np.unique(np.linspace(0, len(tests.votings) - 1, len(_VOTING_COLOURS)).round().astype(int))
    # A voting that an earlier layer has drawn keeps its colour.
    votings = [tests.votings[index] for index in chosen[::-1]]
    for index, voting, row in zip(chosen[::-1], votings, layer.rows(votings)):
        colour = _VOTING_COLOURS[int(-row) % len(_VOTING_COLOURS)]
        axes.fill_between(intervals, low[:, index], high[:, index], color=colour, alpha=0.18, linewidth=0)
        axes.plot(intervals, mean[:, index], color=colour, linestyle=layer.line_style, label=voting)
    axes.set(xscale="log", yscale="log", xlabel="hours between tests (the dotted line is yours)", ylabel="PFDavg")
    layer.set_range("x", intervals[0], intervals[-1])
    layer.set_range("y", max(low[low > 0].min(), mean[mean > 0].min() / 30), min(high.max() * 1.5, 1))
    axes.axvline(stated_interval, color=GREY, linestyle=":")
    _mark_sil_bands(axes)
    if tests.settings.target:
        axes.axhline(tests.settings.target, color="black", linestyle="--", linewidth=1, label="target")
    return layer.finish()
