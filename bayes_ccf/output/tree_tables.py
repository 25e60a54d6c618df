"""A quantified tree as tables, JSON and draws."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import Note, listing
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.carrying import without_folders
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference.summary import COLUMNS, summarise
from bayes_ccf.output import folders
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.model import PROBABILITY
from bayes_ccf.trees.results import TABLES as TABLES
from bayes_ccf.trees.results import Quantified, Top
from bayes_ccf.version import __version__

if TYPE_CHECKING:
    import xarray as xr


def summary(
    result: Quantified, original: Mapping[str, float] | None = None, detailed_only: bool = False
) -> pd.DataFrame:
    """Each top's statistics, its value at the parameters' means, its mean with independent members, and its unit.

    `original` holds the point values of the files alone. `detailed_only` leaves out a large plant's sequences.
    """
    tops = [top for top in result.tops.values() if top.has_details or not detailed_only]
    table = summarise((f"top[{top.name}]", top.draws) for top in tops)
    table["point"] = [top.point for top in tops]
    table["independent"] = [top.independent.mean() for top in tops]
    if original:
        table["original"] = [original[top.name] for top in tops]
    if result.cut_off is not None:
        table["cut_set_bound"] = [top.cut_set_bound for top in tops]
    return table.assign(unit=[top.unit for top in tops])


def sequences(result: Quantified) -> pd.DataFrame:
    """The sequences, the largest first. `share` is of the mean of all those that have the same unit."""
    tops = [top for top in result.tops.values() if top.kind == "sequence"]
    table = summarise((top.name, top.draws) for top in tops)[["mean", "p05", "p95"]].rename_axis("sequence")
    table.insert(0, "event_tree", [top.event_tree for top in tops])
    table.insert(1, "path", [" ".join(top.path) for top in tops])
    table.insert(2, "point", [top.point for top in tops])
    units = [top.unit for top in tops]
    table["share"] = table["mean"] / table["mean"].groupby(np.array(units)).transform("sum")
    return table.assign(unit=units).sort_values("mean", ascending=False, kind="stable")


def _increases(result: Quantified) -> dict[str, tuple[float, Array]]:
    """The point value and the draws of each increase, and of its common-cause part."""
    by_label = {}
    for name, top in result.tops.items():
        if top.increase is not None:
            by_label[f"increase[{name}]"] = (top.increase.point, top.increase.draws)
            by_label[f"increase_common_cause[{name}]"] = (
                top.increase.common_cause_point,
                top.increase.common_cause_draws,
            )
    return by_label


def increases(result: Quantified) -> pd.DataFrame:
    """The statistics of each increase in probability, and of its common-cause part."""
    by_label = _increases(result)
    table = summarise((label, draws) for label, (_, draws) in by_label.items())
    return table.assign(point=[point for point, _ in by_label.values()], unit=PROBABILITY)


def of_all_tops(result: Quantified, table: str) -> pd.DataFrame:
    """One of TABLES, with the top as the first level of its index."""
    tables = {name: getattr(top, table) for name, top in result.tops.items() if top.has_details}
    filled = {name: of_top for name, of_top in tables.items() if len(of_top)}
    return pd.concat(filled or tables, names=["top"])


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With its lists of names as text, for a sheet or a terminal."""
    return table.assign(
        **{name: table[name].map(", ".join) for name in ("events", "labels", "groups") if name in table}
    )


def sheets(result: Quantified, original: Mapping[str, float], ok: bool) -> dict[str, pd.DataFrame]:
    """The tables for a folder of results, by the names of their files."""
    quantities = summary(result, original)
    if result.duration is not None:
        quantities = pd.concat([quantities, increases(result)])
    tables = {"summary": quantities.assign(ok=ok).rename_axis("quantity")}
    tables |= {table: flat(of_all_tops(result, table)) for table in TABLES}
    if len(ranked := sequences(result)):
        tables["sequences"] = ranked
    return {name: table.reset_index() for name, table in tables.items()}


def as_dict(result: Quantified, original: Mapping[str, float] | None = None) -> dict[str, Any]:
    """The tree's part of the JSON. "units" has the unit of each of the "values"."""
    values: dict[str, float] = {}
    draws: dict[str, Array] = {}
    units: dict[str, str] = {}
    for name, top in result.tops.items():
        figures = {
            "top": top.point,
            "independent": top.point_independent,
            "original": (original or {}).get(name),
            "cut_set_bound": top.cut_set_bound,
        }
        of_top = {f"{figure}[{name}]": value for figure, value in figures.items() if value is not None}
        values |= of_top
        units |= dict.fromkeys(of_top, top.unit)
        draws |= {f"top[{name}]": top.draws, f"independent[{name}]": top.independent}
    for label, (point, of_increase) in _increases(result).items():
        values[label] = point
        draws[label] = of_increase
        units[label] = PROBABILITY
    content: dict[str, Any] = {"values": values}
    if any(len(of_label) > 1 for of_label in draws.values()):
        content["parameters"] = summarise(draws.items())[COLUMNS].to_dict(orient="index")
    detailed = [top for top in result.tops.values() if top.has_details]
    for table in TABLES:
        content[table] = {top.name: getattr(top, table).reset_index().to_dict("records") for top in detailed}
    content |= {
        "units": units,
        "kinds": {name: top.kind for name, top in result.tops.items()},
        "sequences": sequences(result).reset_index().to_dict("records"),
        "folding_error": result.folding_error,
        "cut_off": result.cut_off,
        "duration": result.duration,
    }
    return dict(plain(content))


def data_tree(tops: Sequence[Top], about: dict[str, Any]) -> "xr.DataTree":
    """The draws are in no order, so they are dealt out as chains. Their R-hat says nothing of the fits."""
    import xarray as xr

    from bayes_ccf.fitting.idata import for_arviz

    columns = {"top": [top.draws for top in tops], "independent": [top.independent for top in tops]}
    if any(top.increase for top in tops):
        columns["increase"] = [top.increase.draws if top.increase else np.full(1, np.nan) for top in tops]
    count = max(len(draws) for by_top in columns.values() for draws in by_top)
    chains = next(number for number in (4, 2, 1) if count % number == 0)
    shape = (chains, count // chains, len(tops))
    variables = {
        name: (("chain", "draw", "event"), np.column_stack([np.broadcast_to(x, count) for x in by_top]).reshape(shape))
        for name, by_top in columns.items()
    }
    coordinates = {"chain": range(chains), "draw": range(shape[1]), "event": [top.name for top in tops]}
    return for_arviz({"posterior": xr.Dataset(variables, coordinates, {"bayes_ccf_version": __version__, **about})})


def conditions(tree: CompiledTree) -> list[str]:
    """What the results are given, in words."""
    phrases = [f"mission time {tree.mission_time:g}"] if tree.mission_time else []
    for state, names in asdict(tree.assessment).items():
        if names:
            phrases.append(f"{listing(map(tree.model.shown, names))} {state.replace('_', ' ')}")
    return phrases


def file_names(tree: CompiledTree) -> list[str]:
    return [without_folders(document.name) for document in tree.model.documents]


def inputs(tree: CompiledTree, fits: Mapping[str, Posterior]) -> dict[str, Any]:
    """What must travel with the numbers."""
    binding = tree.binding
    checksums = [hashlib.sha256(document.content).hexdigest() for document in tree.model.documents]
    groups = {
        name: {
            "members": members,
            "fit": folders.heading(fits[name]) if name in fits else None,
            "group_size": binding.sizes[name],
            "common_only": name in binding.common_only,
        }
        for name, members in binding.members.items()
    }
    frequencies = {solved.term.initiator: solved.term.frequency for terms in tree.tops.values() for solved in terms}
    totals = [name for name in tree.tops if tree.model.kind(name) == "total"]
    content = {
        "version": __version__,
        "files": [{"name": name, "sha256": checksum} for name, checksum in zip(file_names(tree), checksums)],
        "groups": groups,
        "replaced": sorted(binding.switched_off),
        "mission_time": tree.mission_time,
        "frequencies": {name: tree.expressions.at_means(node) for name, node in frequencies.items() if node},
        "totals": {name: list(dict.fromkeys(term.sequence for term in tree.model.top(name))) for name in totals},
        "exclusive": tree.exclusive,
    }
    return dict(plain(content | asdict(tree.assessment)))


def fit_warnings(tree: CompiledTree, fits: Mapping[str, Posterior]) -> list[str]:
    """Each fit's own messages, and where its mission differs from the tree's."""
    messages = []
    for name, fit in fits.items():
        for message in dict.fromkeys([*fit.failure, *fit.warnings]):
            named = f"Group '{name}': {message}"
            messages.append(Note(named) if isinstance(message, Note) else named)
        if tree.mission_time and (of_fit := fit.settings.mission_time) and of_fit != tree.mission_time:
            messages.append(
                f"Group '{name}': it keeps its fit's mission time, {of_fit:g}; the tree's is {tree.mission_time:g}."
            )
    return messages
