"""The plot of a prior, and of what it implies for the chance that at least k components fail."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.output.canvas import BLUE, GREY, ORANGE, canvas, log_rows
from bayes_ccf.output.text import printable

_COLOURS = (BLUE, ORANGE, GREY, "#2a8a4a", "#7a3fa0")
_MOST_ROWS_OF_ONE_QUANTITY = 6
_WIDEST_RANGE = 1e4
"""The axis stops this far below the smallest mean. A sparse Dirichlet's 5th percentile can be 1e-30."""
_ROW_HEIGHT = 0.5
_MARK = "bayes-ccf prior"
"""Set on each prior's means, so that the next prior on the same axes can count those before it."""


def _rows(summary: pd.DataFrame, parameters: Sequence[str]) -> list[str]:
    """The prior's own parameters, Q_total and at_least[k]. Of a long vector, the low orders and the last."""
    rows = []
    for name in dict.fromkeys([*parameters, "Q_total", "at_least"]):
        labels = [label for label in summary.index if label.partition("[")[0] == name]
        labels = [label for label in labels if label not in ("alpha[1]", "mgl[1]", "rho[1]")]
        labels = [label for label in labels if summary["mean"][label] > 0]
        if len(labels) > _MOST_ROWS_OF_ONE_QUANTITY:
            places = np.unique(np.geomspace(1, len(labels), _MOST_ROWS_OF_ONE_QUANTITY).round().astype(int))
            labels = [labels[place - 1] for place in places]
        rows += labels
    return rows


def _draw_density(ax: Axes, row: int, draws: Array, low: float, colour: str) -> None:
    """The density of the log of the draws, scaled to its peak. A fixed value has none."""
    logs = np.log10(draws[draws > low])
    if len(logs) < 100 or np.ptp(logs) < 1e-6:
        return
    counts, edges = np.histogram(logs, bins=80)
    heights = ndimage.gaussian_filter1d(counts.astype(float), 2)
    middles = 10 ** ((edges[1:] + edges[:-1]) / 2)
    ax.fill_between(middles, -row, 0.7 * heights / heights.max() - row, color=colour, alpha=0.3, linewidth=0)


def draw_prior(
    summary: pd.DataFrame, draws: pd.DataFrame, parameters: Sequence[str], label: str, ax: Axes | None = None
) -> Figure:
    """From the summary and draws of a fit with no evidence. Priors on the same axes share their rows."""
    quantities = _rows(summary, parameters)
    if not quantities:
        raise InputError(
            f"A fit with no evidence does not report {' or '.join(parameters)}, so there is nothing to draw. "
            "Give `q_total=` and `testing=` to see what the prior implies."
        )
    axes: Any = ax
    if axes is None:
        has_system = "at_least[1]" in quantities
        title = "The prior, and what it implies" if has_system else "The prior (at_least[k] needs a Q_total)"
        _, axes = canvas(1.7 + _ROW_HEIGHT * len(quantities), title)

    earlier = sum(line.get_gid() == _MARK for line in axes.lines)
    colour = _COLOURS[earlier % len(_COLOURS)]
    rows = [tick.get_text() for tick in axes.get_yticklabels()] if earlier else []
    rows += [quantity for quantity in quantities if quantity not in rows]
    table = summary.loc[quantities]
    low = max(table["p05"].min() / 5, table["mean"].min() / _WIDEST_RANGE)
    high = table[["mean", "p95"]].to_numpy().max() * 4
    for quantity in quantities:
        _draw_density(axes, rows.index(quantity), draws[quantity].to_numpy(), low, colour)

    heights = np.array([-rows.index(quantity) - 0.1 * (earlier % 3) for quantity in quantities])
    axes.hlines(heights, np.maximum(table["p05"], low), np.maximum(table["p95"], low), color=colour, linewidth=2.5)
    beyond = (table["p05"] < low).to_numpy()
    axes.plot(np.full(beyond.sum(), low), heights[beyond], "<", color=colour, clip_on=False)
    axes.plot(table["mean"], heights, "o", color=colour, markeredgecolor="white", label=printable(label), gid=_MARK)

    if earlier:
        low = min(low, axes.get_xlim()[0])
        high = max(high, axes.get_xlim()[1])
    log_rows(axes, rows, "mean, 5% to 95%, and density (scaled to its peak)")
    axes.set_xlim(low, high)
    legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return axes.figure
