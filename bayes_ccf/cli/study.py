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
    from bayes_ccf.output.study_files import Saved
    from bayes_ccf.study.outcome import TreeRun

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
    failed: Annotated[list[str] | None, Option(metavar="EVENT", help="Assess: seen failed. Repeatable.")] = None,
    working: Annotated[list[str] | None, Option(metavar="EVENT", help="Assess: seen working. Repeatable.")] = None,
    out_of_service: Annotated[list[str] | None, Option(metavar="EVENT", help="Assess: down for other reasons.")] = None,
    duration: Annotated[float | None, Option(metavar="HOURS", help="Assess: how long that condition lasted.")] = None,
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
      bayes-ccf study demo/study.toml --failed DIESEL-FS-A --duration 240
    """
    if new is not None:
        _check_new(file, out, against, save_fits, json, draws, seed, failed, working, out_of_service, duration)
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
        result = checked.run(
            seed=seed,
            draws=draws,
            against=against,
            failed=failed or (),
            working=working or (),
            out_of_service=out_of_service or (),
            duration=duration,
            executor=threads,
        )
    results = result.to_dict()
    saved = study_files.Saved([], [], [])
    if out is not None:
        arguments = list(context.obj or ())
        if seed is None:
            arguments += ["--seed", str(result.seed)]
        saved = study_files.save(result.record, results, out, save_fits, printing.command_line(arguments), None)
    if json:
        printing.as_json(results)
    else:
        _print(result)
    printing.wrote(saved.paths, quietly=json)
    _finish(result, saved, has_report=out is not None)


def _check_new(*others: object) -> None:
    if any(value is not None and value is not False for value in others):
        raise InputError("--new only writes a study, and takes only --tree and --top. Run the study afterwards.")


def _new(folder: Path, trees: list[str], tops: list[str]) -> None:
    from bayes_ccf.study.proposing import write_new

    paths = write_new(folder, trees, tops)
    printing.wrote(paths)
    first = "Confirm its groups and its testing scheme, then run" if trees else "Its data are made up. Run it with"
    printing.say(f"{first}: {shlex.join(['bayes-ccf', 'study', str(paths[0]), '--out', str(folder / 'results')])}")


def _finish(result: "StudyResult", saved: "Saved", has_report: bool) -> None:
    """Say what a reader should know, and end with the right status. A report holds the notes and the long lists."""
    warnings = list(result.cautions)
    if has_report and len(warnings) > _MOST_PRINTED:
        warnings[_MOST_PRINTED:] = [f"The report has {len(warnings) - _MOST_PRINTED:,} more."]
    if not has_report:
        printing.notes(result.notes)
    elif result.notes or saved.notes:
        printing.notes([f"The report's notes say what was assumed ({len(result.notes) + len(saved.notes):,} in all)."])
    printing.aside([*warnings, *saved.import_messages])
    if faults := [*result.record.faults, *saved.faults]:
        printing.aside(faults, "Error: ")
        raise Exit(printing.BAD_INPUT)
    printing.finish((), result.ok)


def _print(result: "StudyResult") -> None:
    run = result.record
    groups = result.groups()
    printing.say(f"{run.plan.title}: {len(result.fits)} of {len(groups)} groups fitted; seed {result.seed}")
    printing.table(groups.filter(["quantity", "mean", "p05", "p95", "unit", "flags"]))
    if run.tree:
        _print_tree(result, run.tree)
    if result.changes:
        _print_changes(result.changes)


def _print_tree(result: "StudyResult", tree: "TreeRun") -> None:
    tops = result.tops()
    if len(tops) > _MOST_PRINTED:
        printing.say(f"The {_MOST_PRINTED} largest of {len(tops):,} tops; --out and --json have them all.")
        tops = tops.nlargest(_MOST_PRINTED, "mean")
    printing.table(tops)
    contributions = tree.result.tops[tree.leading].contributions
    if len(contributions):
        printing.say(f"{tree.leading}: what common cause adds to the mean")
        printing.table(contributions[:_MOST_PRINTED])


def _print_changes(changes: dict[str, Any]) -> None:
    from bayes_ccf.output.study_results import changed_groups, changed_tops

    printing.say(f"What changed since {changes['against']}:", *changes["study"])
    if changes["groups"]:
        printing.table(changed_groups(changes), index=False)
    else:
        printing.say("No group's inputs changed, and no result moved by more than its Monte Carlo error.")
    if changes["tops"]:
        printing.table(changed_tops(changes))
