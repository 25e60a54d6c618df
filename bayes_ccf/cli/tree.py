"""The tree command."""

import csv
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from bayes_ccf.cli import printing
from bayes_ccf.cli.options import Json, Seed, by_name, number
from bayes_ccf.errors import InputError, listing

if TYPE_CHECKING:
    from bayes_ccf.api.tree import FaultTree, TreeResult

_MOST_EVENTS_PRINTED = 10
_MOST_SEQUENCES_PRINTED = 10
_MOST_TOPS_IN_DETAIL = 3

Repeated = list[str] | None


@dataclass(frozen=True)
class ChoosingTops:
    """Tops (each can be repeated)"""

    top: Annotated[
        Repeated,
        Option(metavar="NAME", help="A gate, sequence, event tree or end state. By default, all but inner gates."),
    ] = None
    total: Annotated[
        Repeated, Option(metavar="NAME=TOP,TOP", help="Add the sum of these tops, which may be patterns.")
    ] = None
    frequency: Annotated[Repeated, Option(metavar="INITIATOR=F", help="An initiating event's frequency a year.")] = None
    exclusive: Annotated[Repeated, Option(metavar="A,B", help="Events that cannot occur together.")] = None


@dataclass(frozen=True)
class BindingGroups:
    """Groups (each can be repeated)"""

    group: Annotated[Repeated, Option(metavar="FIT=A,B,C", help="A saved fit's posterior on these basic events.")] = (
        None
    )
    replaces: Annotated[Repeated, Option(metavar="EVENT", help="A rolled-up common-cause event to switch off.")] = None
    fails: Annotated[
        Repeated, Option(metavar="FIT=K", help="That group's rolled-up event stands for K failures. By default, all.")
    ] = None
    common_only: Annotated[
        Repeated, Option(metavar="FIT", help="Add only that group's multiple failures, for a shared part.")
    ] = None
    group_size: Annotated[
        Repeated, Option(metavar="FIT=M", help="Confirm that the group is larger than the members in the model.")
    ] = None


@dataclass(frozen=True)
class Assessing:
    """Event assessment (events can be repeated)"""

    failed: Annotated[Repeated, Option(metavar="EVENT", help="Seen failed, which informs on its partners.")] = None
    working: Annotated[Repeated, Option(metavar="EVENT", help="Seen working, which informs on its partners.")] = None
    out_of_service: Annotated[Repeated, Option(metavar="EVENT", help="Down for maintenance, which does not.")] = None
    duration: Annotated[float | None, Option(help="The hours that this lasted: gives the increase in probability.")] = (
        None
    )


def tree(
    files: Annotated[
        list[str],
        Argument(metavar="MODEL...", help="One model's files: Open-PSA, SAPHSOLVE, MAR-D, FTREX or a cut-set list."),
    ],
    *,
    tops: ChoosingTops,
    groups: BindingGroups,
    seen: Assessing,
    events: Annotated[
        str | None, Option(metavar="TABLE", help="The basic events of a cut-set list or an FTREX file.")
    ] = None,
    cut_sets: Annotated[int | None, Option(help="List so many leading minimal cut sets. [default: 10]")] = None,
    cut_off: Annotated[
        float | None, Option(help="Add the bound over the cut sets that reach this, as in SAPHIRE.")
    ] = None,
    mission_time: Annotated[float | None, Option(help="The tree's mission time. Each fit has its own.")] = None,
    draws: Annotated[int | None, Option(help="By default, as many as the longest fit has, or 10,000.")] = None,
    seed: Seed = None,
    max_nodes: Annotated[int | None, Option(help="The limit on a decision diagram. [default: 10000000]")] = None,
    out: Annotated[Path | None, Option(help="A folder for the tables, the new values, the draws and a plot.")] = None,
    json: Json = False,
) -> None:
    """The top events of a fault tree or a whole plant, in every draw."""
    from bayes_ccf.api.tree import FaultTree
    from bayes_ccf.trees.quantify import DEFAULT_CUT_SETS

    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and --out takes a folder. Choose another name.")
    frequencies = by_name("--frequency", tops.frequency, "TRIP=0.7")
    totals = by_name("--total", tops.total, "CDF=LOOP*,TRANS")
    result = _with_groups(FaultTree.read(*files, events=events), groups).quantify(
        tops.top,
        **asdict(seen),
        replaces=groups.replaces,
        frequencies={name: number(text, "--frequency") for name, text in frequencies.items()},
        totals={name: _listed(text) for name, text in totals.items()},
        exclusive=[_listed(text) for text in tops.exclusive or ()],
        cut_sets=DEFAULT_CUT_SETS if cut_sets is None else cut_sets,
        cut_off=cut_off,
        mission_time=mission_time,
        draws=draws,
        seed=seed,
        max_nodes=max_nodes,
    )
    written, messages = ([], []) if out is None else result.record.write(out)
    if json:
        printing.as_json(result.to_dict())
    else:
        _print(result, every_top=bool(tops.top or cut_sets))
    printing.wrote(written, quietly=json)
    printing.finish([*result.warnings, *messages], result.ok)


def _listed(text: str) -> list[str]:
    """Names with commas between. One that holds a comma goes in double quotes."""
    cells = next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
    return [name.strip() for name in cells if name.strip()]


class _GroupOption(NamedTuple):
    """One --group: the fit's path as it was typed, its file, the group's name, and its members as they were typed."""

    path: str
    file: Path
    name: str
    members: str


def _with_groups(plant: "FaultTree", options: BindingGroups) -> "FaultTree":
    """A group is named after its file, or the folder of a fit.nc. A file that is given twice is one fit."""
    groups = []
    for option in options.group or ():
        path, _, members = option.rpartition("=")
        if not path or not members.strip():
            raise InputError(f"--group takes a saved fit and its members, such as pumps/fit.nc=A,B; got '{option}'.")
        file = Path(os.path.abspath(os.path.join(path, "fit.nc") if os.path.isdir(path) else path))
        name = file.parent.name if file.name == "fit.nc" else file.stem
        groups.append(_GroupOption(path, file.resolve(), name, members))
    settings: dict[_GroupOption, dict[str, Any]] = {group: {} for group in groups}
    for keyword, texts in (("fails", options.fails), ("group_size", options.group_size)):
        flag = f"--{keyword.replace('_', '-')}"
        for text in texts or ():
            fit, _, value = text.rpartition("=")
            if not value.strip().isdecimal() or len(value) > 9:
                raise InputError(f"{flag} takes a fit and a whole number, such as pumps=3; got '{text}'.")
            for group in _meant(flag, fit, groups):
                settings[group][keyword] = int(value)
    for fit in options.common_only or ():
        for group in _meant("--common-only", fit, groups):
            settings[group]["common_only"] = True
    fits = {}
    uses = Counter(group.name for group in groups)
    for group in groups:
        if group.file not in fits:
            from bayes_ccf import load

            fits[group.file] = load(group.path)
        name = group.name if uses[group.name] == 1 else f"{group.name} ({group.members})"
        plant = plant.with_group(fits[group.file], _listed(group.members), name=name, **settings[group])
    return plant


def _meant(flag: str, fit: str, groups: Sequence[_GroupOption]) -> list[_GroupOption]:
    """The groups that a fit's path or name stands for. With one group, it need not be named."""
    meant = [group for group in groups if fit in (group.path, group.name) or (not fit and len(groups) == 1)]
    if not meant:
        known = listing(dict.fromkeys(group.name for group in groups)) or "none"
        raise InputError(f"{flag} must name the fit of a --group; got '{fit}'. The groups are: {known}.")
    return meant


def _print(result: "TreeResult", every_top: bool) -> None:
    from bayes_ccf.output import tree_tables

    run = result.record
    detailed = [name for name, top in run.quantified.tops.items() if top.has_details]
    summary = tree_tables.summary(run.quantified, run.original, detailed_only=True)
    is_uncertain = bool(summary["sd"].any())
    if not len(result.contributions()):
        summary = summary.drop(columns="independent")
    printing.say(result.heading())
    printing.table(summary if is_uncertain else summary.loc[:, "point":])
    if len(detailed) < len(result.tops):
        sequences = result.sequences()
        leading = sequences[:_MOST_SEQUENCES_PRINTED]
        printing.say(f"The leading {len(leading)} of {len(sequences):,} sequences. A / marks a system that succeeded.")
        statistics = ["mean", "p05", "p95"] if is_uncertain else ["point"]
        printing.table(leading[[*statistics, "unit", "share", "path"]])
    if len(increases := result.increases()):
        printing.say(f"What the condition adds in {run.quantified.duration:g} hours, and the common-cause part of that")
        printing.table(increases if increases["sd"].any() else increases.loc[:, "point":])
    in_detail = detailed
    if len(detailed) > _MOST_TOPS_IN_DETAIL and not every_top:
        in_detail = [run.tree.leading] if run.quantified.tops[run.tree.leading].kind == "total" else []
    for top in in_detail:
        _print_details(result, top, is_uncertain)
    if len(in_detail) < len(result.tops):
        printing.say("For what drives each, name it with --top, or give --out or --json.")


def _print_details(result: "TreeResult", top: str, is_uncertain: bool) -> None:
    from bayes_ccf.output.tree_tables import flat

    importance = result.importance(top)
    is_event = importance["kind"] != "group"
    leading = importance[~is_event | (is_event.cumsum() <= _MOST_EVENTS_PRINTED)].drop(columns="group")
    part = f", for {_MOST_EVENTS_PRINTED} of {is_event.sum():,} events" if len(leading) < len(importance) else ""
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
