"""The plots of one fit, and of its checks and sensitivity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy import ndimage

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.models.base import Family
from bayes_ccf.output.canvas import BLUE, GREY, ORANGE, canvas, legend, log_rows
from bayes_ccf.output.text import printable
from bayes_ccf.results import names

_MOST_ROWS = 12
_MOST_PLANTS = 60
VISIBLE_EFFECT = 1.02


def _density(draws: Array, edges: Array) -> Array:
    """Per unit of log, scaled to a peak of 1."""
    logs = np.log10(draws[draws > edges[0]])
    if len(logs) < 20:
        return np.zeros(len(edges) - 1)
    width = 0.9 * logs.std() * len(logs) ** -0.2 / np.log10(edges[1] / edges[0])
    smooth = ndimage.gaussian_filter1d(np.histogram(draws, edges)[0].astype(float), max(width, 0.7))
    return smooth / max(smooth.max(), 1e-300)


def _telling(fit: Posterior) -> list[str]:
    table = fit.table
    own = [label for label in fit.leading() if names.base(label) in fit.spec.definition.headline]
    own = own or [label for label in table.index if names.base(label) == "Q"]
    own = [label for label in own if label != "alpha[1]" and names.base(label) != "lethal_probability"]
    wanted = dict.fromkeys([*own[: _MOST_ROWS - 2], "Q_total", fit.quantity()])
    return [label for label in wanted if label in table.index and table["sd"][label] > 0]


def plot_fit(fit: Posterior, quantities: str | Sequence[str] | None) -> Figure:
    quantities = [quantities] if isinstance(quantities, str) else quantities
    labels = [fit.quantity(label) for label in quantities] if quantities else _telling(fit)
    model, table, after = fit.model, fit.table.loc[labels], fit.labelled()
    if not (table["mean"] > 0).any():
        raise InputError("These quantities are 0 in every draw, so a log axis cannot show them. Choose others.")
    before: dict[str, Array] = {}
    if isinstance(model, BoundModel):
        with np.errstate(all="ignore"):
            before = dict(
                names.labelled(model.results(model.prior_draws(6000, np.random.default_rng(0))), model.coords)
            )
    before = {label: before[label] for label in labels if label in before and np.isfinite(before[label]).all()}
    low = max(table["p05"].min() / 10, table["mean"][table["mean"] > 0].min() / 3000)
    furthest = table[["p95", "mle"]].max().max()
    high = max([furthest, *(np.quantile(draws, 0.95) for draws in before.values())]) * 4
    edges = np.geomspace(low, min(high, 1.0) if furthest <= 1 else high, 400)
    middles = np.sqrt(edges[1:] * edges[:-1])

    title = f"{fit.spec.definition.title}, group of {fit.size}"
    figure, axes = canvas(1.5 + 0.62 * len(labels), title, fit.diagnostics.ok)
    for row, label in enumerate(labels):
        for draws, colour, name in ((before.get(label), GREY, "prior"), (after[label], BLUE, "posterior")):
            if draws is not None:
                first = label == (next(iter(before)) if name == "prior" else labels[0])
                style = {"color": colour, "alpha": 0.4, "linewidth": 0, "label": name if first else None}
                axes.fill_between(middles, -row, 0.72 * _density(draws, edges) - row, **style)
    rows = -np.arange(len(labels))
    axes.hlines(rows, np.maximum(table["p05"], low), table["p95"], color=BLUE, linewidth=2.5)
    axes.plot(table["mean"], rows, "o", color=BLUE, markeredgecolor="white", label="mean, 5% to 95%")
    if (table["mle"] > 0).any():
        axes.plot(table["mle"].where(table["mle"] > 0), rows, "x", color=ORANGE, label="maximum likelihood")
    improper = "; an improper prior is not drawn" if model.variables and len(before) < len(labels) else ""
    log_rows(axes, labels, f"value (each curve is scaled to its peak{improper})")
    axes.set_xlim(low, edges[-1] * 1.2)
    legend(figure)
    return figure


def plot_plants(table: pd.DataFrame, ok: bool) -> Figure:
    quantity, new, everyone = table.attrs["quantity"], table.iloc[-1], len(table) - 1
    plants = table.iloc[:-1].sort_values("mean", ascending=False)
    plants = plants.iloc[np.unique(np.linspace(0, everyone - 1, _MOST_PLANTS).round().astype(int))]
    table = pd.concat([plants, table.iloc[-1:]])
    chosen = f" ({len(plants)} of {everyone} plants, evenly by rank)" if len(plants) < everyone else ""
    figure, axes = canvas(1.7 + 0.27 * len(table), f"Each plant, alone and partially pooled{chosen}", ok)
    rows, own = -np.arange(len(table)), table["mle"]
    low = min(max(table["p05"].min(), table["mean"].min() / 300), own[own > 0].min(skipna=True) or np.inf) / 2
    axes.axvline(new["mean"], color=GREY, linestyle="--", linewidth=1)
    axes.hlines(rows, np.maximum(table["p05"], low), table["p95"], color=BLUE, linewidth=2)
    axes.hlines(rows + 0.22, np.maximum(own, low), table["mean"], color=ORANGE, linewidth=0.7, linestyle=":")
    axes.plot(table["mean"], rows, "o", color=BLUE, markeredgecolor="white", label="pooled: mean, 5% to 95%")
    axes.plot(own.where(own > 0), rows + 0.22, "x", color=ORANGE, label="alone: maximum likelihood")
    axes.plot(np.where(own == 0, low, np.nan), rows + 0.22, "<", color=ORANGE, clip_on=False, label="alone: 0")
    log_rows(axes, list(table.index), quantity)
    axes.set_xlim(left=low)
    legend(figure)
    return figure


def plot_shells(fit: Posterior) -> Figure:
    if fit.spec.definition.family is not Family.SHELLS:
        raise InputError("Only the generalized-binomial model has shells. Fit that model, or use plot().")
    figure, axes = canvas(4.6, "Shells: posterior draws, and their medians", fit.diagnostics.ok)
    step = max(1, len(fit.sample) // 1000)
    weights, p = fit.draws["shell_weight"], fit.draws["shell_p"]
    for index, shell in enumerate(fit.model.coords["shell"]):
        if p[:, index].any():
            axes.plot(p[::step, index], weights[::step, index], ".", color=f"C{index}", alpha=0.2, rasterized=True)
            style = {"color": f"C{index}", "markeredgecolor": "black", "markersize": 9, "zorder": 3}
            name = f"shell {shell}" if shell else "shell 0 (coherent)"
            axes.plot(np.median(p[:, index]), np.median(weights[:, index]), "o", label=name, **style)
    axes.set(xscale="log", yscale="log", xlabel="shell_p: the chance that a component fails there")
    axes.set_ylabel("shell_weight: the share of demands")
    axes.set_xlim(np.quantile(p[p > 0], 0.002) / 2, 1.6)
    axes.set_ylim(np.quantile(weights, 0.01) / 2, 2)
    legend(figure)
    return figure


def plot_check(table: pd.DataFrame, ok: bool) -> Figure:
    figure, axes = canvas(3.6, "Counts seen, against those that the posterior predicts", ok)
    k = np.arange(1, len(table) + 1)
    axes.bar(k, table["p95"] - table["p05"], 0.45, table["p05"], color=BLUE, alpha=0.3, label="predicted, 5% to 95%")
    axes.plot(k, table["expected"], "_", color=BLUE, markersize=22, markeredgewidth=2, label="predicted mean")
    axes.plot(k, table["observed"], "o", color=ORANGE, clip_on=False, label="observed")
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set(xlabel="components failed", ylabel="events", xticks=k[:: -(-len(k) // 16)])
    axes.set_ylim(0, 2 * max(table[["observed", "p95"]].to_numpy().max(), 1))
    legend(figure)
    return figure


def plot_tornado(ranking: pd.DataFrame, ok: bool) -> Figure:
    quantity, base = ranking.attrs["quantity"], ranking.attrs["base"]
    tried, ranking = len(ranking), ranking[ranking["effect"] > VISIBLE_EFFECT]
    figure, axes = canvas(1.3 + 0.55 * len(ranking), f"What moves the mean of {quantity}", ok)
    if ranking.empty:
        axes.set_axis_off()
        axes.text(
            0.5, 0.5, "Nothing that was tried moves it." if tried else "No case passed its diagnostics.", ha="center"
        )
        return figure
    rows = -np.arange(len(ranking))
    low, high = np.clip(ranking["low"], base * 1e-6, base), np.maximum(ranking["high"], base)
    axes.barh(rows, base - low, 0.4, low, color=BLUE)
    axes.barh(rows, high - base, 0.4, base, color=ORANGE)
    axes.axvline(base, color="black", linewidth=1)
    for row, (_, cases) in zip(rows, ranking.iterrows()):
        for end, side, shift in (("low", "right", -4), ("high", "left", 4)):
            if (cases[end] - base) * shift > 0.02 * base:
                text = f"{printable(cases[f'{end}_case'])[:34]} (x{cases[end] / base:.3g})"
                style = {"ha": side, "fontsize": 8, "parse_math": False, "textcoords": "offset points"}
                axes.annotate(text, (base, row + 0.26), (shift, 0), **style)
    log_rows(axes, list(ranking.index), f"posterior mean of {quantity} (the line is the base case, {base:.3g})")
    reach = max(base / low.min(), high.max() / base, 1.2) ** 1.1
    axes.set_xlim(base / reach, base * reach)
    if reach < 30:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if reach > 2.5 else range(1, 10)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    return figure
