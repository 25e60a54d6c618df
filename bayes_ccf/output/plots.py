"""The plots of one fit, and of its checks and sensitivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy import ndimage

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import TINY, Array
from bayes_ccf.models.base import Family
from bayes_ccf.output.canvas import BLUE, GREY, ORANGE
from bayes_ccf.output.layers import NEW_FIGURE, Layer, Placement
from bayes_ccf.output.text import printable
from bayes_ccf.results import names

_MOST_ROWS = 12
_MOST_PLANTS = 60
_MOST_TICKS = 16
_PRIOR_DRAWS = 6000
_CURVE_HEIGHT = 0.62
"""Of a density's peak, in rows."""
VISIBLE_EFFECT = 1.02


def _density(draws: Array, edges: Array) -> Array:
    """The smoothed density of the draws' logarithm in each bin, scaled to a peak of 1."""
    logs = np.log10(draws[draws > edges[0]])
    if len(logs) < 20:
        return np.zeros(len(edges) - 1)
    bandwidth = 0.9 * logs.std() * len(logs) ** -0.2  # Silverman's rule
    bin_width = np.log10(edges[1] / edges[0])
    counts = np.histogram(draws, edges)[0].astype(float)
    smooth = ndimage.gaussian_filter1d(counts, max(bandwidth / bin_width, 0.7))
    return smooth / max(smooth.max(), TINY)


def _default_quantities(fit: Posterior) -> list[str]:
    """The model's parameters, Q_total and the chance that all fail, as far as they are uncertain."""
    table = fit.statistics
    parameters = [label for label in fit.leading() if names.base(label) in fit.spec.definition.headline]
    if not parameters:
        parameters = [label for label in table.index if names.base(label) == "Q"]
    parameters = [label for label in parameters if label not in ("alpha[1]", "lethal_probability")]
    wanted = dict.fromkeys([*parameters[: _MOST_ROWS - 2], "Q_total", fit.quantity()])
    return [label for label in wanted if label in table.index and table["sd"][label] > 0]


def _chosen_quantities(fit: Posterior, quantities: str | Sequence[str] | None) -> list[str]:
    if quantities is None:
        return _default_quantities(fit)
    if isinstance(quantities, str):
        return [fit.quantity(quantities)]
    if not isinstance(quantities, list | tuple | pd.Index | np.ndarray):
        raise InputError(
            f'`quantities=` takes a result\'s name, such as "beta", or a list of them; got {type(quantities).__name__}.'
        )
    return list(dict.fromkeys(fit.quantity(label) for label in quantities)) or _default_quantities(fit)


def _prior_draws(fit: Posterior, labels: Sequence[str]) -> dict[str, Array]:
    """Draws from the prior of those quantities that have a proper one."""
    model = fit.model
    if not isinstance(model, BoundModel):
        return {}
    with np.errstate(all="ignore"):
        results = model.results(model.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0)))
    drawn = dict(names.labelled(results, model.coords))
    return {label: drawn[label] for label in labels if label in drawn and np.isfinite(drawn[label]).all()}


def _bin_edges(table: pd.DataFrame, prior: dict[str, Array]) -> Array:
    """They span the intervals, but stop above a sparse Dirichlet's 5th percentile, which can be 1e-30."""
    low = max(table["p05"].min() / 10, table["mean"][table["mean"] > 0].min() / 3000)
    furthest = table[["mean", "p95", "mle"]].max().max()
    with_prior = max([furthest, *(np.quantile(draws, 0.95) for draws in prior.values())])
    high = 4 * min(with_prior, 25 * furthest)  # A vague prior must not squeeze the posteriors into a corner.
    return np.geomspace(low, min(high, 1.0) if furthest <= 1 else high, 400)


def plot_fit(fit: Posterior, quantities: str | Sequence[str] | None, place: Placement = NEW_FIGURE) -> Figure:
    """A row for each quantity, with its prior's density, its posterior's, its mean and its interval."""
    labels = _chosen_quantities(fit, quantities)
    table = fit.table.loc[labels]
    if not (table["mean"] > 0).any():
        raise InputError("These quantities are 0 in every draw, so a log axis cannot show them. Choose others.")
    prior = _prior_draws(fit, labels)
    posterior = fit.labelled()
    edges = _bin_edges(table, prior)
    middles = np.sqrt(edges[1:] * edges[:-1])

    title = f"{fit.spec.definition.title}, group of {fit.size}"
    height = 1.5 + 0.62 * len(labels)
    layer = Layer(place, "posteriors", height=height, title=title, ok=fit.diagnostics.ok, by_colour=True)
    axes = layer.axes
    colour = layer.colour
    rows = layer.rows(labels)
    prior_style: dict[str, Any] = {"color": colour, "linewidth": 0.9, "linestyle": ":", "label": "prior"}
    posterior_style: dict[str, Any] = {"color": colour, "alpha": 0.35, "linewidth": 0, "label": "posterior"}
    for row, label in zip(rows, labels):
        if label in prior:
            heights = _density(prior[label], edges)
            axes.plot(middles, np.where(heights > 0.01, row + _CURVE_HEIGHT * heights, np.nan), **prior_style)
            prior_style["label"] = None
        axes.fill_between(middles, row, row + _CURVE_HEIGHT * _density(posterior[label], edges), **posterior_style)
        posterior_style["label"] = None

    rows = rows + layer.shift
    axes.hlines(rows, np.maximum(table["p05"], edges[0]), table["p95"], color=colour, linewidth=2.5)
    axes.plot(table["mean"], rows, layer.marker, color=colour, markeredgecolor="white", label="mean, 5% to 95%")
    if (table["mle"] > 0).any():
        axes.plot(table["mle"].where(table["mle"] > 0), rows, "x", color="black", label="maximum likelihood")
    improper = "; an improper prior is not drawn" if fit.model.variables and len(prior) < len(labels) else ""
    layer.label_rows(f"value (each curve is scaled to its peak{improper})")
    layer.set_range("x", edges[0], edges[-1] * 1.2)
    return layer.finish()


def plot_plants(table: pd.DataFrame, ok: bool, place: Placement = NEW_FIGURE) -> Figure:
    """`table` has a row for each plant, and a last one for a new plant."""
    quantity = table.attrs["quantity"]
    plant_count = len(table) - 1
    ranked = table.iloc[:-1].sort_values("mean", ascending=False)
    ranked = ranked.iloc[np.unique(np.linspace(0, plant_count - 1, _MOST_PLANTS).round().astype(int))]
    table = pd.concat([ranked, table.iloc[-1:]])
    title = "Each plant, alone and partially pooled"
    if len(ranked) < plant_count:
        title += f" ({len(ranked)} of {plant_count} plants, evenly by rank)"

    layer = Layer(place, f"each plant's {quantity}", height=1.7 + 0.27 * len(table), title=title, ok=ok, by_colour=True)
    axes = layer.axes
    colour = layer.colour
    rows = layer.rows(list(table.index))
    alone = table["mle"]
    low = max(table["p05"].min(), table["mean"].min() / 300)
    low = np.nanmin([low, alone[alone > 0].min()]) / 2
    axes.axvline(table["mean"].iloc[-1], color=colour, alpha=0.5, linestyle="--", linewidth=1)

    pooled_rows = rows + 2 * layer.shift
    axes.hlines(pooled_rows, np.maximum(table["p05"], low), table["p95"], color=colour, linewidth=2)
    style = {"color": colour, "markeredgecolor": "white", "label": "pooled: mean, 5% to 95%"}
    axes.plot(table["mean"], pooled_rows, layer.marker, **style)
    alone_rows = rows + 0.22
    axes.hlines(alone_rows, np.maximum(alone, low), table["mean"], color=GREY, linewidth=0.7, linestyle=":")
    axes.plot(alone.where(alone > 0), alone_rows, "x", color="black", label="alone: maximum likelihood")
    axes.plot(np.where(alone == 0, low, np.nan), alone_rows, "<", color="black", clip_on=False, label="alone: 0")
    layer.label_rows(quantity)
    layer.set_range("x", low, 1.5 * table[["mean", "p95", "mle"]].max().max())
    return layer.finish()


def plot_shells(fit: Posterior, place: Placement = NEW_FIGURE) -> Figure:
    if fit.spec.definition.family is not Family.SHELLS:
        raise InputError("Only the generalized-binomial model has shells. Fit that model, or use plot().")
    title = "Shells: posterior draws, and their medians"
    layer = Layer(place, "the shells", height=4.6, title=title, ok=fit.diagnostics.ok)
    axes = layer.axes
    step = max(1, len(fit.sample) // 1000)
    weights = fit.draws["shell_weight"]
    p = fit.draws["shell_p"]
    for index, shell in enumerate(fit.model.coords["shell"]):
        if not p[:, index].any():
            continue
        colour = f"C{shell}"
        axes.plot(p[::step, index], weights[::step, index], ".", color=colour, alpha=0.2, rasterized=True)
        style = {"color": colour, "markeredgecolor": "black", "markersize": 9, "zorder": 3}
        name = f"shell {shell}" if shell else "shell 0 (coherent)"
        axes.plot(np.median(p[:, index]), np.median(weights[:, index]), layer.marker, label=name, **style)
    axes.set(xscale="log", yscale="log", xlabel="shell_p: the chance that a component fails there")
    axes.set_ylabel("shell_weight: the share of demands")
    layer.set_range("x", np.quantile(p[p > 0], 0.002) / 2, 1.6)
    layer.set_range("y", np.quantile(weights, 0.01) / 2, 2)
    return layer.finish()


def plot_check(table: pd.DataFrame, ok: bool, place: Placement = NEW_FIGURE) -> Figure:
    """`table` has a row for each multiplicity, with the count that was seen and those that are predicted."""
    title = "Counts seen, against those that the posterior predicts"
    layer = Layer(place, "counts seen and predicted", height=3.6, title=title, ok=ok, by_colour=True)
    axes = layer.axes
    colour = layer.colour
    orders = np.arange(1, len(table) + 1)
    places = orders - 2 * layer.shift
    heights = table["p95"] - table["p05"]
    axes.bar(places, heights, 0.2, table["p05"], color=colour, alpha=0.3, label="predicted, 5% to 95%")
    axes.plot(places, table["expected"], "_", color=colour, markersize=22, markeredgewidth=2, label="predicted mean")
    axes.plot(places, table["observed"], "o", color="black", clip_on=False, label="observed")
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    tick_step = int(np.ceil(len(orders) / _MOST_TICKS))
    axes.set(xlabel="components failed", ylabel="events", xticks=orders[::tick_step])
    layer.set_range("x", 0.5, places[-1] + 0.5)
    layer.set_range("y", 0, 2 * max(table[["observed", "p95"]].to_numpy().max(), 1))
    return layer.finish()


def _name_the_ends(axes: Any, row: float, cases: pd.Series, base: float) -> None:
    """Write which case gave each end of a bar, unless that end is at the base case."""
    for end, side, direction in (("low", "right", -1), ("high", "left", 1)):
        if direction * (cases[end] - base) > 0.005 * base:
            text = f"{printable(cases[f'{end}_case'])[:34]} (x{cases[end] / base:.3g})"
            style = {"ha": side, "fontsize": 8, "parse_math": False, "textcoords": "offset points"}
            axes.annotate(text, (base, row + 0.26), (4 * direction, 0), **style)


def plot_tornado(ranking: pd.DataFrame, ok: bool, ax: Any = None) -> Figure:
    """`ranking` has a row for each assumption, with the lowest and highest mean that its cases gave."""
    quantity = ranking.attrs["quantity"]
    base = ranking.attrs["base"]
    visible = ranking[ranking["effect"] > VISIBLE_EFFECT]
    title = f"What moves the mean of {quantity}"
    layer = Layer(Placement(ax), "a sensitivity study", height=1.3 + 0.55 * len(visible), title=title, ok=ok)
    if layer.number:
        raise InputError("A tornado plot has one base case, so two cannot share axes. Give other axes.")
    axes = layer.axes
    if visible.empty:
        axes.set_axis_off()
        reason = "No case passed its diagnostics." if ranking.empty else "Nothing that was tried moves it."
        axes.text(0.5, 0.5, reason, ha="center", transform=axes.transAxes)
        return axes.figure.figure

    rows = layer.rows(list(visible.index))
    low = np.clip(visible["low"], base * 1e-6, base)
    high = np.maximum(visible["high"], base)
    axes.barh(rows, base - low, 0.4, low, color=BLUE)
    axes.barh(rows, high - base, 0.4, base, color=ORANGE)
    axes.axvline(base, color="black", linewidth=1)
    for row, (_, cases) in zip(rows, visible.iterrows()):
        _name_the_ends(axes, row, cases, base)
    layer.label_rows(f"posterior mean of {quantity} (the line is the base case, {base:.3g})")
    reach = max(base / low.min(), high.max() / base, 1.2) ** 1.1
    axes.set_xlim(base / reach, base * reach)
    if reach < 30:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if reach > 2.5 else range(1, 10)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    return axes.figure.figure
