"""A quantified tree as tables, JSON and draws."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import listing
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.carrying import without_folders
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.inference.summary import COLUMNS, summarise
from bayes_ccf.output import folders
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.quantify import Quantified
from bayes_ccf.version import __version__

if TYPE_CHECKING:
    import xarray as xr

TABLES = ("contributions", "variance_shares", "importance", "cut_sets")


def summary(result: Quantified, original: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Each top's statistics, its value at the parameters' means, and its mean with independent members.

    `original` holds the point values of the files alone.
    """
    tops = result.tops.values()
    table = summarise((f"top[{top.name}]", top.draws) for top in tops)
    table = table.assign(point=[top.point for top in tops], independent=[top.independent.mean() for top in tops])
    return table.assign(original=[original[top.name] for top in tops]) if original else table


def of_all_tops(result: Quantified, table: str) -> pd.DataFrame:
    """One of TABLES, with the top as the first level of its index."""
    tables = {name: getattr(top, table) for name, top in result.tops.items()}
    filled = {name: own for name, own in tables.items() if len(own)}
    return pd.concat(filled or tables, names=["top"])


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With its lists of names as text, for a sheet or a terminal."""
    return table.assign(
        **{name: table[name].map(", ".join) for name in ("events", "labels", "groups") if name in table}
    )


def as_dict(result: Quantified, original: Mapping[str, float] | None = None) -> dict[str, Any]:
    """The tree's part of the JSON."""
    values, draws = dict[str, float](), dict[str, Any]()
    for name, top in result.tops.items():
        values |= {f"top[{name}]": top.point, f"independent[{name}]": top.point_independent}
        draws |= {f"top[{name}]": top.draws, f"independent[{name}]": top.independent}
    found: dict[str, Any] = {"values": values | {f"original[{name}]": x for name, x in (original or {}).items()}}
    if result.draws > 1:
        found["parameters"] = summarise(draws.items())[COLUMNS].to_dict(orient="index")
    for table in TABLES:
        found[table] = {name: getattr(top, table).reset_index().to_dict("records") for name, top in result.tops.items()}
    return dict(plain(found))


def data_tree(result: Quantified, about: dict[str, Any]) -> "xr.DataTree":
    """The draws are in no order, so they are dealt out as chains. Their R-hat says nothing of the fits."""
    import xarray as xr

    from bayes_ccf.fitting.idata import for_arviz

    chains = next(count for count in (4, 2, 1) if result.draws % count == 0)
    shape = (chains, result.draws // chains, len(result.tops))
    columns = {"top": [top.draws for top in result.tops.values()]}
    columns["independent"] = [top.independent for top in result.tops.values()]
    posterior = xr.Dataset(
        {name: (("chain", "draw", "event"), np.transpose(own).reshape(shape)) for name, own in columns.items()},
        {"chain": range(chains), "draw": range(shape[1]), "event": list(result.tops)},
        {"bayes_ccf_version": __version__, **about},
    )
    return for_arviz({"posterior": posterior})


def conditions(tree: CompiledTree) -> list[str]:
    """What the results are given, in words."""
    found = [f"mission time {tree.mission_time:g}"] if tree.mission_time else []
    for state, names in asdict(tree.assessment).items():
        found += [f"{listing(map(tree.model.shown, names))} {state.replace('_', ' ')}"] if names else []
    return found


def inputs(tree: CompiledTree, fits: Mapping[str, Posterior]) -> dict[str, Any]:
    """What must travel with the numbers."""
    files = [
        {"name": without_folders(own.name), "sha256": hashlib.sha256(own.content).hexdigest()}
        for own in tree.model.documents
    ]
    groups = {
        name: {"members": members, "fit": folders.heading(fits[name]) if name in fits else None}
        for name, members in tree.binding.members.items()
    }
    found = {"version": __version__, "files": files, "groups": groups, "replaced": sorted(tree.binding.switched_off)}
    return dict(plain(found | {"mission_time": tree.mission_time} | asdict(tree.assessment)))


def fit_warnings(tree: CompiledTree, fits: Mapping[str, Posterior]) -> list[str]:
    """Each fit's own, and where its mission differs from the tree's."""
    found = []
    for name, fit in fits.items():
        found += [f"Group '{name}': {warning}" for warning in dict.fromkeys([*fit.failure, *fit.warnings])]
        if tree.mission_time and (own := fit.settings.mission_time) and own != tree.mission_time:
            found.append(
                f"Group '{name}': it keeps its fit's mission time, {own:g}; the tree's is {tree.mission_time:g}."
            )
    return found
