"""Plots of a quantified tree."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from bayes_ccf.errors import InputError
from bayes_ccf.output.canvas import BLUE, GREY, ORANGE, canvas, check_axes, legend
from bayes_ccf.output.text import printable
from bayes_ccf.trees.model import PER_YEAR, PROBABILITY
from bayes_ccf.trees.results import Top

_MOST_BARS = 10
_MOST_TOPS = 40
_LONGEST_LABEL = 40


def _figure(height: float, title: str, conditions: str, ok: bool) -> Figure:
    """With no axes yet."""
    figure, axes = canvas(
        height, textwrap.fill(f"{title} ({conditions})" if conditions else title, 66, max_lines=2), ok
    )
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


def _figure_of(axes: Any, ok: bool) -> Figure:
    """The figure of axes that the user gave."""
    check_axes(axes)
    if not ok:
        axes.set_title("FAILED DIAGNOSTICS", color="red")
    return axes.figure.figure


def _scale_label(units: Iterable[str]) -> str:
    distinct = set(units)
    if len(distinct) > 1:
        return "probability or frequency"
    unit = distinct.pop()
    if unit.startswith("conditional"):
        return f"probability, {unit}"
    return {PER_YEAR: "frequency a year", PROBABILITY: "probability"}.get(unit, unit)


def _log_axis(axes: Any, low: float, high: float, label: str) -> None:
    axes.set(xscale="log", xlim=(low, high))
    axes.set_xlabel(printable(label), parse_math=False)
    if high / low >= 100:
        return
    if high / low < 3:
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _distribution(axes: Any, top: Top, name: str = "") -> None:
    """With a `name`, the axes may hold other results, so this one takes the next colour and one line of the legend."""
    earlier = len(axes.patches) if axes.get_xscale() == "log" else 0
    colour = f"C{earlier}" if earlier else BLUE
    mean = top.draws.mean()
    independent = top.independent.mean()
    least, p05, p95, most = np.quantile(top.draws, [0.001, 0.05, 0.95, 0.999])
    marks = [value for value in (mean, top.point, 0 if name else independent) if value > 0]
    if not marks:
        raise InputError(f"'{top.name}' is 0 in every draw, which has no place on a log axis.")
    low = min(max(least, mean * 1e-4), *marks)
    high = max(most, *marks)
    margin = max(high / low, 1.1) ** 0.06
    counts, edges = np.histogram(top.draws, np.geomspace(low / margin, high * margin, 90))
    limits = [edges[0], edges[-1], *(axes.get_xlim() if earlier else ())]
    axes.stairs(counts / counts.max(initial=1), edges, fill=True, color=colour, alpha=0.35)
    axes.hlines(0, max(p05, edges[0]), p95, color=colour, linewidth=3)
    label = f"mean {mean:.3g} ({p05:.3g} to {p95:.3g})"
    label = printable(f"{name}: {label}").replace("$", r"\$") if name else label
    axes.plot(mean, 0, "o", color=colour, markeredgecolor="white", label=label)
    if not name:
        axes.plot([top.point] * 2, [0, 1], color="black", linewidth=1, label=f"point {top.point:.3g}")
    if not name and len(top.contributions):
        axes.plot([independent] * 2, [0, 1], "--", color=ORANGE, linewidth=1.2, label=f"independent {independent:.3g}")
    _log_axis(axes, min(limits), max(limits), f"{_scale_label([top.unit])} (the bar runs from 5% to 95%)")
    axes.set(ylim=(-0.07, 1.25 + 0.1 * earlier), yticks=[])
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(
        frameon=False, fontsize=8, loc="upper center", ncols=1 if name else 3, columnspacing=1, handlelength=1.4
    )


def _bars(values: pd.Series, label: str, colour: str, errors: Any = None) -> tuple[float, Callable[[Any], None]]:
    """A panel of the largest shares: its height, and how to draw it."""
    chosen = np.argsort(-values.abs().to_numpy(), kind="stable")[:_MOST_BARS]
    more = f" ({len(chosen)} of {len(values)})" if len(chosen) < len(values) else ""

    def draw(axes: Any) -> None:
        spread = None if errors is None else 2 * errors.to_numpy()[chosen]
        axes.barh(_rows(axes, values.index[chosen]), values.iloc[chosen], 0.6, color=colour, xerr=spread)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
        axes.set_title(label + more, loc="left", fontsize=10, pad=8)

    return 0.15 + 0.24 * len(chosen), draw


def plot_top(top: Top, conditions: str, ok: bool, axes: Axes | None = None) -> Figure:
    """A panel with nothing to show is left out. On the user's own axes, only the distribution is drawn."""
    if axes is not None:
        figure = _figure_of(axes, ok)
        _distribution(axes, top, f"{top.name} ({conditions})" if conditions else top.name)
        return figure
    panels = [(1.9, lambda axes: _distribution(axes, top))] if np.ptp(top.draws) > 1e-12 * top.draws.max() else []
    value = "" if panels else f": {top.point:.4g}, {_scale_label([top.unit])}"
    if top.contributions["share"].fillna(0).any():
        panels.append(_bars(top.contributions["share"], "What common cause adds, as a share of the mean", ORANGE))
    if len(shares := top.variance_shares) > 1:
        panels.append(_bars(shares["share"], "Share of the variance, with two standard errors", BLUE, shares["error"]))
    events = top.importance[top.importance["kind"] != "group"]
    if events["fussell_vesely"].fillna(0).any():
        labels = events["label"]
        names = labels.where(labels.str.fullmatch(r"\S+") & ~labels.duplicated(keep=False), events.index)
        panels.append(_bars(events["fussell_vesely"].set_axis(names), "Fussell-Vesely importance", GREY))
    figure = _figure(0.7 + sum(height + 0.7 for height, _ in panels), top.name + value, conditions, ok)
    if panels:
        grid = figure.add_gridspec(len(panels), height_ratios=[height for height, _ in panels])
        for row, (_, draw) in enumerate(panels):
            draw(figure.add_subplot(grid[row]))
    return figure


def plot_tops(summary: pd.DataFrame, conditions: str, ok: bool, own_axes: Axes | None = None) -> Figure:
    """The largest tops. One that is 0 has no place on a log axis."""
    table = summary[summary["mean"] > 0].sort_values("mean", ascending=False, kind="stable")[:_MOST_TOPS]
    if table.empty:
        return _figure(0.7, "Every top is 0", conditions, ok) if own_axes is None else _figure_of(own_axes, ok)
    part = f": the largest {len(table)} of {len(summary)}" if len(table) < len(summary) else ""
    if own_axes is None:
        figure = _figure(1.6 + 0.27 * len(table), f"Top events{part}", conditions, ok)
        axes = figure.add_subplot()
    else:
        figure = _figure_of(own_axes, ok)
        axes = own_axes
        if axes.has_data():
            raise InputError("The intervals of several tops need empty axes. To overlay results, name one `top=`.")
    rows = _rows(axes, (name.removeprefix("top[").removesuffix("]") for name in table.index))
    lows = np.maximum(table["p05"], table["mean"] * 1e-4)
    alone = table["independent"].where((table["independent"] > 0) & (table["independent"] != table["mean"]))
    axes.hlines(rows, lows, table["p95"], color=BLUE, linewidth=2.5)
    label = "mean, 5% to 95%" if table["sd"].any() else "value"
    axes.plot(table["mean"], rows, "o", color=BLUE, markeredgecolor="white", label=label)
    if alone.notna().any():
        axes.plot(alone, rows, "x", color=ORANGE, label="mean with independent members")
    marks = np.concatenate([lows, table["mean"], table["p95"][table["p95"] > 0], alone.dropna()])
    _log_axis(axes, marks.min() / 1.5, marks.max() * 1.5, _scale_label(table["unit"]))
    if own_axes is None:
        legend(figure)
    else:
        axes.legend(frameon=False, fontsize=8)
    return figure
