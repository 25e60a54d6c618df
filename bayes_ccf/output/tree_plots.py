"""Plots of a quantified tree."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from bayes_ccf.output.canvas import BLUE, GREY, ORANGE, canvas, legend
from bayes_ccf.output.text import printable
from bayes_ccf.trees.quantify import Top

_MOST_BARS = 10
_MOST_TOPS = 40
_LONGEST_LABEL = 40


def _figure(height: float, title: str, given: str, ok: bool) -> Figure:
    """With no axes yet."""
    figure, axes = canvas(height, textwrap.fill(f"{title} ({given})" if given else title, 66, max_lines=2), ok)
    axes.remove()
    return figure


def _rows(axes: Any, labels: Iterable[object]) -> Any:
    """Labelled rows from the top down. Returns their positions."""
    texts = [printable(str(label)) for label in labels]
    texts = [text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..." for text in texts]
    rows = -np.arange(len(texts))
    axes.set_yticks(rows, texts, parse_math=False, fontsize=9)
    axes.set_ylim(0.4 - len(texts), 0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", color="#e6e6e6")
    return rows


def _log_axis(axes: Any, low: float, high: float) -> None:
    axes.set(xscale="log", xlim=(low, high), xlabel="probability or frequency")
    if high / low < 100:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 9 else range(1, 10)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _distribution(axes: Any, top: Top) -> None:
    mean, alone = top.draws.mean(), top.independent.mean()
    least, p05, p95, most = np.quantile(top.draws, [0.001, 0.05, 0.95, 0.999])
    marks = [value for value in (mean, top.point, alone) if value > 0]
    low, high = np.min([max(least, mean * 1e-4), *marks]), np.max([most, *marks])
    margin = max(high / low, 1.1) ** 0.06
    counts, edges = np.histogram(top.draws, np.geomspace(low / margin, high * margin, 90))
    axes.stairs(counts / counts.max(initial=1), edges, fill=True, color=BLUE, alpha=0.35)
    axes.hlines(0, max(p05, edges[0]), p95, color=BLUE, linewidth=3)
    axes.plot(mean, 0, "o", color=BLUE, markeredgecolor="white", label=f"mean {mean:.3g} ({p05:.3g} to {p95:.3g})")
    axes.plot([top.point] * 2, [0, 1], color="black", linewidth=1, label=f"point {top.point:.3g}")
    if len(top.contributions):
        axes.plot([alone] * 2, [0, 1], "--", color=ORANGE, linewidth=1.2, label=f"independent {alone:.3g}")
    _log_axis(axes, edges[0], edges[-1])
    axes.set(ylim=(-0.07, 1.25), yticks=[], xlabel="probability or frequency (the bar runs from 5% to 95%)")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8, loc="upper center", ncols=3, columnspacing=1, handlelength=1.4)


def _bars(values: pd.Series, label: str, colour: str, errors: Any = None) -> tuple[float, Callable[[Any], None]]:
    """A panel of the largest shares: its height, and how to draw it."""
    chosen = np.argsort(-values.abs().to_numpy(), kind="stable")[:_MOST_BARS]
    more = f" ({len(chosen)} of {len(values)})" if len(chosen) < len(values) else ""

    def draw(axes: Any) -> None:
        spread = None if errors is None else 2 * errors.to_numpy()[chosen]
        axes.barh(_rows(axes, values.index[chosen]), values.iloc[chosen], 0.6, color=colour, xerr=spread)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set_title(label + more, loc="left", fontsize=10, pad=8)

    return 0.15 + 0.24 * len(chosen), draw


def plot_top(top: Top, given: str, ok: bool) -> Figure:
    """A panel with nothing to show is left out."""
    panels = [(1.9, lambda axes: _distribution(axes, top))] if np.ptp(top.draws) > 1e-12 * top.draws.max() else []
    value = "" if panels else f": {top.point:.4g}"
    if top.contributions["share"].fillna(0).any():
        panels.append(_bars(top.contributions["share"], "What common cause adds, as a share of the mean", ORANGE))
    if len(shares := top.variance_shares) > 1:
        panels.append(_bars(shares["share"], "Share of the variance, with two standard errors", BLUE, shares["error"]))
    events = top.importance[top.importance["kind"] != "group"]
    if events["fussell_vesely"].fillna(0).any():
        labels = events["label"]
        names = labels.where(labels.str.fullmatch(r"\S+") & ~labels.duplicated(keep=False), events.index)
        panels.append(_bars(events["fussell_vesely"].set_axis(names), "Fussell-Vesely importance", GREY))
    figure = _figure(0.7 + sum(height + 0.7 for height, _ in panels), top.name + value, given, ok)
    if panels:
        grid = figure.add_gridspec(len(panels), height_ratios=[height for height, _ in panels])
        for row, (_, draw) in enumerate(panels):
            draw(figure.add_subplot(grid[row]))
    return figure


def plot_tops(summary: pd.DataFrame, given: str, ok: bool) -> Figure:
    """The largest tops. One that is 0 has no place on a log axis."""
    table = summary[summary["mean"] > 0].sort_values("mean", ascending=False, kind="stable")[:_MOST_TOPS]
    if table.empty:
        return _figure(0.7, "Every top is 0", given, ok)
    part = f": the largest {len(table)} of {len(summary)}" if len(table) < len(summary) else ""
    figure = _figure(1.6 + 0.27 * len(table), f"Top events{part}", given, ok)
    axes = figure.add_subplot()
    rows = _rows(axes, (name.removeprefix("top[").removesuffix("]") for name in table.index))
    lows = np.maximum(table["p05"], table["mean"] * 1e-4)
    alone = table["independent"].where((table["independent"] > 0) & (table["independent"] != table["mean"]))
    axes.hlines(rows, lows, table["p95"], color=BLUE, linewidth=2.5)
    label = "mean, 5% to 95%" if table["sd"].any() else "value"
    axes.plot(table["mean"], rows, "o", color=BLUE, markeredgecolor="white", label=label)
    if alone.notna().any():
        axes.plot(alone, rows, "x", color=ORANGE, label="mean with independent members")
    marks = np.concatenate([lows, table["mean"], table["p95"][table["p95"] > 0], alone.dropna()])
    _log_axis(axes, marks.min() / 1.5, marks.max() * 1.5)
    legend(figure)
    return figure
