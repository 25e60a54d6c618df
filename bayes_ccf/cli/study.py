"""The study command."""

import os
import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Exit, Option

from bayes_ccf.cli import printing
from bayes_ccf.cli.options import Json, Seed
from bayes_ccf.errors import InputError

if TYPE_CHECKING:
    from bayes_ccf.api.study import StudyResult

_MOST_THREADS = 4
_MOST_PRINTED = 40


def study(
    context: Context,
    file: Annotated[str | None, Argument(metavar="[FILE]", help="A study: TOML, or a sheet of groups.")] = None,
    *,
    out: Annotated[Path | None, Option(help="A folder for the report, the tables and the model.")] = None,
    against: Annotated[Path | None, Option(help="An earlier run's folder: list what changed.")] = None,
    save_fits: Annotated[bool, Option("--save-fits", help="Also write each group's fit.")] = False,
    draws: Annotated[int | None, Option(help="Of each group, and of the tree. [default: 10000]")] = None,
    seed: Seed = None,
    new: Annotated[Path | None, Option(metavar="DIR", help="Write a study to edit, and stop.")] = None,
    tree: Annotated[list[str] | None, Option(help="With --new: propose groups from this Open-PSA file.")] = None,
    top: Annotated[list[str] | None, Option(help="With --new and --tree: a top event. Repeatable.")] = None,
    json: Json = False,
) -> None:
    """Many groups and their fault tree, with a report.

    \b
    Examples:
      bayes-ccf study --new demo
      bayes-ccf study demo/study.toml --out demo/results
    """
    if new is not None:
        if file or out or against or save_fits or json or draws is not None or seed is not None:
            raise InputError("--new only writes a study, and takes only --tree and --top. Run the study afterwards.")
        return _new(new, tree or [], top or [])
    if tree or top:
        raise InputError("--tree and --top go with --new. A study names its own, under [tree].")
    if file is None:
        raise InputError("Missing argument FILE. Give a study file; 'bayes-ccf study --new DIR' writes one.")
    if save_fits and out is None:
        raise InputError("--save-fits needs a folder. Give --out.")
    from bayes_ccf.api.study import Study
    from bayes_ccf.output import study_files

    checked = Study.read(file)
    if out is not None:
        study_files.check_folder(checked.record, out)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        result = checked.run(seed=seed, draws=draws, against=against, executor=threads)
    results, saved = result.to_dict(), study_files.Saved([], [], [])
    if out is not None:
        command = printing.command_line([*(context.obj or ()), *["--seed", str(result.seed)] * (seed is None)])
        saved = study_files.save(result.record, results, out, save_fits, command, None)
    if json:
        printing.as_json(results)
    else:
        _print(result)
    printing.wrote(saved.paths, quietly=json)
    warnings = [*result.warnings, *(note if "model.xml" in note else f"In model.xml, {note}" for note in saved.notes)]
    if out is not None and (more := len(warnings) - _MOST_PRINTED) > 0:
        warnings[_MOST_PRINTED:] = [f"The report has {more:,} more."]
    printing.aside(warnings)
    if faults := [*result.record.faults, *saved.faults]:
        printing.aside(faults, "Error: ")
        raise Exit(printing.BAD_INPUT)
    printing.finish((), result.ok)


def _new(folder: Path, trees: list[str], tops: list[str]) -> None:
    from bayes_ccf.study.proposing import write_new

    paths = write_new(folder, trees, tops)
    printing.wrote(paths)
    first = "Confirm its groups and its testing scheme, then run" if trees else "Its data are made up. Run it with"
    printing.say(f"{first}: {shlex.join(['bayes-ccf', 'study', str(paths[0]), '--out', str(folder / 'results')])}")


def _print(result: "StudyResult") -> None:
    run, groups = result.record, result.groups()
    printing.say(f"{run.plan.title}: {len(result.fits)} of {len(groups)} groups fitted; seed {result.seed}")
    printing.table(groups[["quantity", "mean", "p05", "p95", "flags"]])
    if run.tree:
        printing.table(result.tops())
        name, first = next(iter(run.tree.result.tops.items()))
        if len(first.contributions):
            printing.say(f"{name}: what common cause adds to the mean")
            printing.table(first.contributions[:_MOST_PRINTED])
    if result.changes:
        _print_changes(result.changes)


def _print_changes(changes: dict[str, Any]) -> None:
    from bayes_ccf.output.study_results import changed_groups, changed_tops

    printing.say(f"What changed since {changes['against']}:", *changes["study"])
    if changes["groups"]:
        printing.table(changed_groups(changes), index=False)
    else:
        printing.say("No group's inputs changed, and no result moved by more than its Monte Carlo error.")
    if changes["tops"]:
        printing.table(changed_tops(changes))
