"""A study's folder of results. Every file is finished before the first takes the place of an earlier one."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike, atomic, write_text
from bayes_ccf.output import folders, open_psa, study_results
from bayes_ccf.output.open_psa_terms import clean_name
from bayes_ccf.output.sheets import write_csv, write_workbook
from bayes_ccf.output.study_report import write_study_report
from bayes_ccf.progress import busy, track
from bayes_ccf.study import sharing
from bayes_ccf.study.records import Plan
from bayes_ccf.study.running import Run

RESULTS = "results.json"
FILES = ("report.html", "summary.xlsx", "summary.csv", "model.xml", RESULTS)
_OPTIONAL = re.compile(r"model\.xml|fits/[\w-]+\.nc")


class Saved(NamedTuple):
    """`notes` say where model.xml falls short of the study, and `faults` why it could not be written."""

    paths: list[Path]
    notes: list[str]
    faults: list[str]


def check_folder(plan: Plan, folder: PathLike) -> None:
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder} is a file, and the results need a folder. Choose another name.")
    inputs = {os.path.realpath(plan.path.parent / name) for name in plan.files}
    for name in FILES:
        if os.path.realpath(Path(folder, name)) in inputs:
            raise InputError(
                f"{Path(folder, name)} is an input of this study, and would be lost. Choose another folder."
            )


def _fit_files(names: Iterable[str]) -> dict[str, str]:
    """Plain file names, which differ even where a file system ignores case."""
    found, taken = {}, set()
    for name in sorted(names):
        stem = file = re.sub(r"[^\w-]+", "-", name).strip("-")[:50] or "group"
        number = 1
        while file.casefold() in taken:
            file = f"{stem}-{(number := number + 1)}"
        taken.add(file.casefold())
        found[name] = f"fits/{file}.nc"
    return found


def _write_model(run: Run, path: Path) -> tuple[bool, list[str]]:
    """Whether there was anything to write, and the notes. A tree goes in only with all of its groups."""
    plan, fits = run.plan, run.groups.fits
    refused = {name: reason for name, fit in fits.items() if (reason := open_psa.refusal(fit))}
    notes = [f"'{name}' is not in model.xml: {reason}" for name, reason in refused.items()]
    tree = plan.tree if all(group.name in fits for group in plan.bound) else None
    if plan.tree and not tree:
        notes.append("model.xml holds the fitted groups without the tree, as a group in the tree has no fit.")
    if tree and tree.assessment:
        notes.append("model.xml does not hold what was seen failed or working, or is out of service.")
    common = sharing.users({name: run.shared[name] for name in fits if name not in refused})
    groups, others = [], tuple(tree.options.get("replaces", ())) if tree else ()
    for name in sorted(fits.keys() - refused.keys()):
        own, replaces = plan.groups[name], tuple[str, ...]()
        if tree and own.members:
            replaces, others = (*own.replaces, *others), ()
        shared = {part: common[entry.key][0] for part, entry in run.shared[name].items() if entry.key in common}
        groups.append(open_psa.ExportedGroup(name, fits[name], own.members or None, replaces, shared))
    if groups:
        notes += open_psa.write_model(groups, path, tree.model if tree else None, plan.fails)
    renamed = {f"As Open-PSA names, '{group.name}' is {clean_name(group.name)}." for group in groups}
    return bool(groups), [note for note in notes if not note.endswith(open_psa.EXACT) and note not in renamed]


def _earlier_files(folder: Path) -> list[str]:
    """Those that the last run here wrote, and this one may not."""
    with suppress(OSError, ValueError, LookupError, TypeError), open(folder / RESULTS, encoding="utf-8") as stream:
        return [name for name in json.load(stream)["written"] if _OPTIONAL.fullmatch(name)]
    return []


def _as_json(text: str) -> str:
    return json.dumps(text)[1:-1]


def save(
    run: Run, results: dict[str, Any], folder: PathLike, save_fits: bool, command: str | None, progress: bool | None
) -> Saved:
    check_folder(run.plan, folder)
    folder, changes, faults = Path(folder), results.get("changes"), list[str]()
    earlier, fit_files = _earlier_files(folder), _fit_files(run.groups.fits if save_fits else ())
    with ExitStack() as finishing:
        last = finishing.enter_context(atomic(folder / RESULTS))
        written: list[str] = []

        def staged(name: str) -> Path:
            written.append(name)
            return finishing.enter_context(atomic(folder / name))

        with busy("Writing the results", progress):
            try:
                with ExitStack() as trying:
                    is_written, notes = _write_model(run, trying.enter_context(atomic(folder / "model.xml")))
                    if not is_written:
                        raise _NoModel
                    finishing.push(trying.pop_all())
                    written.append("model.xml")
            except _NoModel:
                pass
            except InputError as error:
                notes, faults = [], [f"model.xml was not written: {fault}" for fault in error.faults]
            write_study_report(staged("report.html"), run.groups, run, changes, command, [*faults, *notes])
            write_workbook(staged("summary.xlsx"), study_results.sheets(run, changes, [*faults, *notes]))
            write_csv(staged("summary.csv"), study_results.summary(run))
        for name, file in track(fit_files.items(), len(fit_files), "Saving fits", save_fits and progress):
            from bayes_ccf.output import storage

            storage.save(fit := run.whole_fit(name), staged(file))
            fit.compact()
        record = results | {"written": [*written, RESULTS]} | ({"fits": fit_files} if save_fits else {})
        hide = folders.hider(run.plan.paths, _as_json)
        write_text(last, hide(json.dumps(record, allow_nan=False)) + "\n")
    for name in set(earlier) - set(written):
        with suppress(OSError):
            (folder / name).unlink()
    paths = [folder / name for name in FILES if name in record["written"]]
    return Saved(paths + [folder / "fits"] * bool(fit_files), notes, faults)


class _NoModel(Exception):
    """No group has probabilities, so there is no file to put in place."""
