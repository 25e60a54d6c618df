"""The study command."""

import os
import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Exit, Option

from bayes_ccf.cli import printing
from bayes_ccf.cli.options import Json, Seed
from bayes_ccf.errors import InputError, listing

if TYPE_CHECKING:
    from bayes_ccf.api.study import StudyResult
    from bayes_ccf.output.study_files import Saved
    from bayes_ccf.study.outcome import Coverage, TreeRun

_MOST_THREADS = 4
_MOST_PRINTED = 40
_MOST_TOPS_PRINTED = 20


def study(
    context: Context,
    files: Annotated[list[str] | None, Argument(metavar="[FILE]", help="A study: TOML, or a sheet of groups.")] = None,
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
    tree: Annotated[list[str] | None, Option(help="With --new: propose groups from this file of your model.")] = None,
    top: Annotated[list[str] | None, Option(help="With --new and --tree: a top event. Repeatable.")] = None,
    events: Annotated[str | None, Option(metavar="TABLE", help="With --tree: its table of basic events.")] = None,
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
        if tree and files:  # The shell has made several words of a pattern such as --tree model/*.JSInp.
            tree = [*tree, *files]
            files = None
        _check_new(files or None, out, against, save_fits, json, draws, seed, failed, working, out_of_service, duration)
        return _new(new, tree or [], top or [], events)
    if tree or top or events:
        raise InputError("--tree, --top and --events go with --new. A study names its own, under [tree].")
    file = _one_file(files or [])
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


def _one_file(files: list[str]) -> str:
    if not files:
        raise InputError("Missing argument FILE. Give a study file; 'bayes-ccf study --new DIR' writes one.")
    if len(files) > 1:
        raise InputError(
            f"A study is one file; got {len(files)}: {listing(files, 4)}. It names its data and its model."
        )
    return files[0]


def _check_new(*others: object) -> None:
    if any(value is not None and value is not False for value in others):
        raise InputError("--new only writes a study, and takes --tree, --top and --events. Run the study afterwards.")


def _new(folder: Path, trees: list[str], tops: list[str], events: str | None) -> None:
    from bayes_ccf.study.proposing import write_new

    paths = write_new(folder, trees, tops, events)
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
        _print_tree(run.tree)
    if result.changes:
        _print_changes(result.changes)


def _print_tree(tree: "TreeRun") -> None:
    from bayes_ccf.output import tree_tables

    tops = tree_tables.summary(tree.result, tree.original, detailed_only=True)
    if len(tops) > _MOST_TOPS_PRINTED:
        tops = tops.nlargest(_MOST_TOPS_PRINTED, "mean")
    if len(tops) < len(tree.result.tops):
        printing.say(f"The {len(tops)} largest of {len(tree.result.tops):,} tops; --out and --json have them all.")
    if conditions := tree_tables.conditions(tree.compiled):
        printing.say(f"With {'; '.join(conditions)}:")
    printing.table(tops)
    if len(increases := tree_tables.increases(tree.result)):
        printing.say(f"What the condition adds in {tree.result.duration:g} hours, and the common-cause part of that")
        of_leading = increases[increases.index.str.endswith(f"[{tree.leading}]")]
        printing.table(of_leading if len(of_leading) else increases[:_MOST_PRINTED])
    if coverage := tree.coverage.get(tree.leading):
        printing.say(*_covered(tree.leading, coverage))
    contributions = tree.result.tops[tree.leading].contributions
    if len(contributions):
        printing.say(f"{tree.leading}: what common cause adds to the mean")
        printing.table(contributions[:_MOST_PRINTED])


def _covered(top: str, coverage: "Coverage") -> list[str]:
    """What the interval and the figure for independent members leave out."""
    events = coverage.uncertain_events + coverage.point_events
    lines = [
        f"{top}: the interval covers only the {coverage.uncertain_events:,} of its {events:,} basic events that have a "
        f"distribution; {1 - coverage.uncertain_part:.1%} of it rests on point values alone."
    ]
    if coverage.without_any_ccf is not None:
        lines.append(
            f"'independent' leaves on the model's other common-cause events ({len(coverage.other_ccf_events):,}). "
            f"With those off too, the point value is {coverage.without_any_ccf:.3e}."
        )
    return [*lines, ""]


def _print_changes(changes: dict[str, Any]) -> None:
    from bayes_ccf.output.study_results import changed_groups, changed_tops

    printing.say(f"What changed since {changes['against']}:", *changes["study"])
    if changes["groups"]:
        printing.table(changed_groups(changes), index=False)
    else:
        printing.say("No group's inputs changed, and no result moved by more than its Monte Carlo error.")
    if changes["tops"]:
        printing.table(changed_tops(changes))
