"""The tree command."""

import os
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayes_ccf.cli import printing
from bayes_ccf.cli.options import Json, Seed
from bayes_ccf.errors import InputError

if TYPE_CHECKING:
    from bayes_ccf.api.tree import FaultTree, TreeResult

_MOST_EVENTS_PRINTED = 10
_MOST_TOPS_IN_DETAIL = 3

Events = list[str] | None


@dataclass(frozen=True)
class Choosing:
    """Tops and groups (each can be repeated)"""

    top: Annotated[
        Events, Option(metavar="NAME", help="A gate, sequence or initiating event. By default, all but inner gates.")
    ] = None
    group: Annotated[Events, Option(metavar="FIT=A,B,C", help="A saved fit's posterior on these basic events.")] = None
    replaces: Annotated[Events, Option(metavar="EVENT", help="A rolled-up common-cause event to switch off.")] = None


@dataclass(frozen=True)
class Assessing:
    """Event assessment (each can be repeated)"""

    failed: Annotated[Events, Option(metavar="EVENT", help="Seen failed, which informs on its partners.")] = None
    working: Annotated[Events, Option(metavar="EVENT", help="Seen working, which informs on its partners.")] = None
    out_of_service: Annotated[Events, Option(metavar="EVENT", help="Down for maintenance, which does not.")] = None


def tree(
    files: Annotated[list[str], Argument(metavar="MODEL.xml...", help="The Open-PSA files of one model.")],
    *,
    chosen: Choosing,
    seen: Assessing,
    cut_sets: Annotated[int | None, Option(help="List so many leading minimal cut sets. [default: 10]")] = None,
    mission_time: Annotated[float | None, Option(help="The tree's mission time. Each fit has its own.")] = None,
    draws: Annotated[int | None, Option(help="By default, as many as the longest fit has, or 10,000.")] = None,
    seed: Seed = None,
    max_nodes: Annotated[int | None, Option(help="The limit on a decision diagram. [default: 10000000]")] = None,
    out: Annotated[Path | None, Option(help="A folder for the tables, the draws and a plot.")] = None,
    json: Json = False,
) -> None:
    """A fault tree's top events, exact in every draw."""
    from bayes_ccf.api.tree import FaultTree
    from bayes_ccf.trees.quantify import DEFAULT_CUT_SETS

    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and --out takes a folder. Choose another name.")
    result = _with_groups(FaultTree.read(*files), chosen.group or []).quantify(
        chosen.top,
        **asdict(seen),
        replaces=chosen.replaces,
        cut_sets=DEFAULT_CUT_SETS if cut_sets is None else cut_sets,
        mission_time=mission_time,
        draws=draws,
        seed=seed,
        max_nodes=max_nodes,
    )
    written = [] if out is None else result.save(out)
    if json:
        printing.as_json(result.to_dict())
    else:
        _print(result, every_top=bool(chosen.top or cut_sets))
    printing.wrote(written, quietly=json)
    printing.finish(result.warnings, result.ok)


def _with_groups(plant: "FaultTree", options: list[str]) -> "FaultTree":
    """A group is named after its file, or the folder of a fit.nc. A file that is given twice is one fit."""
    bindings = []
    for option in options:
        path, _, members = option.rpartition("=")
        if not path or not members.strip():
            raise InputError(f"--group takes a saved fit and its members, such as pumps/fit.nc=A,B; got '{option}'.")
        file = Path(os.path.abspath(os.path.join(path, "fit.nc") if os.path.isdir(path) else path))
        bindings.append((path, file.resolve(), file.parent.name if file.name == "fit.nc" else file.stem, members))
    fits, uses = {}, Counter(name for _, _, name, _ in bindings)
    for path, file, name, members in bindings:
        if file not in fits:
            from bayes_ccf import load

            fits[file] = load(path)
        plant = plant.with_group(fits[file], members, name=name if uses[name] == 1 else f"{name} ({members})")
    return plant


def _print(result: "TreeResult", every_top: bool) -> None:
    from bayes_ccf.output.tree_tables import flat

    summary = result.summary()
    is_uncertain = bool(summary["sd"].any())
    printing.say(result.heading())
    summary = summary if len(result.contributions()) else summary.drop(columns="independent")
    printing.table(summary if is_uncertain else summary.loc[:, "point":])
    if len(result.tops) > _MOST_TOPS_IN_DETAIL and not every_top:
        return printing.say("For what drives each, name it with --top, or give --out or --json.")
    for top in result.tops:
        importance = result.importance(top)
        groups = importance["kind"] == "group"
        leading = importance[groups | ((~groups).cumsum() <= _MOST_EVENTS_PRINTED)].drop(columns="group")
        part = f", for {_MOST_EVENTS_PRINTED} of {(~groups).sum():,} events" if len(leading) < len(importance) else ""
        cut_sets = result.cut_sets(top).drop(columns="events" if is_uncertain else ["events", "mean"])
        tables = {
            "leading minimal cut sets": cut_sets.rename(columns={"labels": "events"}),
            "what common cause adds to the mean": result.contributions(top),
            "shares of the variance": result.variance_shares(top).drop(columns="groups"),
            f"importance, at the parameters' means{part}": leading.drop(columns=[] if any(leading.label) else "label"),
        }
        for title, table in tables.items():
            if len(table):
                printing.say(f"{top}: {title}")
                printing.table(flat(table))
