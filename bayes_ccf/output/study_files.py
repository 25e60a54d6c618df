"""A study's folder of results. Every file is finished before the first takes the place of an earlier one."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bayes_ccf import files
from bayes_ccf.errors import InputError, listing
from bayes_ccf.files import PathLike
from bayes_ccf.output import basic_event_files, basic_events, folders, open_psa, study_results
from bayes_ccf.output.basic_event_files import ImportFiles
from bayes_ccf.output.open_psa_terms import clean_name
from bayes_ccf.output.sheets import write_csv, write_workbook
from bayes_ccf.output.study_report import write_study_report
from bayes_ccf.output.text import options_spelt
from bayes_ccf.progress import busy, track
from bayes_ccf.spelling import throughout
from bayes_ccf.study import sharing
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.plan import Plan
from bayes_ccf.study.wording import for_study

RESULTS = "results.json"
MODEL = "model.xml"
FILES = ("report.html", basic_events.FILE, "summary.xlsx", "summary.csv", MODEL, RESULTS)
_GUARDED = re.compile(r"model\.xml|basic_events\.csv|log_\w+\.csv|fits/[\w-]+\.nc|import/(updated_model/)?[^/\\]+")
"""The files whose names an analyst's own may have, and those that one run writes and the next may not."""


class Saved(NamedTuple):
    """`notes` say where model.xml falls short of the study, and `faults` why it could not be written.

    `import_messages` say how well the files to import do. Those that are no `Note` are warnings.
    """

    paths: list[Path]
    notes: list[str]
    faults: list[str]
    import_messages: Sequence[str] = ()


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _earlier_files(folder: Path) -> set[str]:
    """The guarded files that the last run here wrote, and that nobody has changed since.

    The first releases kept no checksums, so there the list of names must do.
    """
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        record = json.loads((folder / RESULTS).read_bytes())
        checksums = record.get("written_sha256", {})
        present = [name for name in record["written"] if _GUARDED.fullmatch(name) and (folder / name).is_file()]
        return {name for name in present if name not in checksums or checksums[name] == _checksum(folder / name)}
    return set()


def _check_replaceable(plan: Plan, folder: Path, names: Iterable[str], earlier: set[str]) -> None:
    inputs = {os.path.realpath(plan.path.parent / name) for name in plan.files}
    for name in names:
        path = folder / name
        if os.path.realpath(path) in inputs:
            raise InputError(f"{path} is an input of this study, and would be lost. Choose another folder.")
        if _GUARDED.fullmatch(name) and name not in earlier and path.is_file():
            raise InputError(
                f"{path} is not as a study left it, so it may hold your work, which would be lost. "
                "Choose another folder, or move that file."
            )


def check_folder(plan: Plan, folder: PathLike) -> None:
    """Refuse, before the work is done, a folder in which the results would replace something of the user's."""
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder} is a file, and the results need a folder. Choose another name.")
    _check_replaceable(plan, Path(folder), FILES, _earlier_files(Path(folder)))


def _fit_files(names: Iterable[str]) -> dict[str, str]:
    """A plain file name for each group. They differ even where a file system ignores case."""
    file_of_group = {}
    taken = set()
    for name in sorted(names):
        stem = file = files.portable_stem(name) or "group"
        number = 1
        while file.casefold() in taken:
            number += 1
            file = f"{stem}-{number}"
        taken.add(file.casefold())
        file_of_group[name] = f"fits/{file}.nc"
    return file_of_group


def _write_model(run: Run, path: Path) -> list[str]:
    """Write the groups that Open-PSA can hold, if there are any, and return the notes.

    The tree goes in only with all of its groups.
    """
    plan = run.plan
    fits = run.groups.fits
    refused = {name: reason for name, fit in fits.items() if (reason := open_psa.refusal(fit))}
    notes = [f"'{name}' is not in model.xml: {reason}" for name, reason in refused.items()]
    tree = plan.tree if all(group.name in fits for group in plan.bound) else None
    if plan.tree and not tree:
        notes.append("model.xml holds the fitted groups without the tree, as a group in the tree has no fit.")
    if tree and tree.assessment:
        notes.append("model.xml does not hold what was seen failed or working, or is out of service.")
    if tree and (left_out := [key for key in ("frequencies", "totals", "exclusive") if tree.options.get(key)]):
        notes.append(f"model.xml does not hold the study's {listing(f'`{key}`' for key in left_out)}.")
    common = sharing.users({name: run.shared[name] for name in fits if name not in refused})
    unclaimed = tuple(tree.options.get("replaces", ())) if tree else ()
    groups = []
    for name in sorted(fits.keys() - refused.keys()):
        group = plan.groups[name]
        replaces: tuple[str, ...] = ()
        if tree and group.members:  # the first group switches off what the tree's own `replaces` names
            replaces = (*group.replaces, *unclaimed)
            unclaimed = ()
        shared = {part: common[entry.key][0] for part, entry in run.shared[name].items() if entry.key in common}
        groups.append(
            open_psa.ExportedGroup(name, fits[name], group.members or None, replaces, shared, group.common_only)
        )
    if groups:
        notes += open_psa.write_model(groups, path, tree.model if tree else None, plan.fails)
    renamed = {f"As Open-PSA names, '{group.name}' is {clean_name(group.name)}." for group in groups}
    return [note for note in notes if not note.endswith(open_psa.EXACT) and note not in renamed]


def _write_fits(run: Run, folder: Path, fit_files: dict[str, str], progress: bool | None) -> None:
    from bayes_ccf.output import storage

    for name, file in track(fit_files.items(), len(fit_files), "Saving fits", progress):
        fit = run.whole_fit(name)
        storage.save(fit, folder / file)
        fit.compact()


def _write_record(run: Run, record: dict[str, Any], path: Path) -> None:
    hide = folders.hider(run.plan.paths, lambda text: json.dumps(text)[1:-1])
    files.write_text(path, hide(json.dumps(throughout(record, for_study), allow_nan=False)) + "\n")


def _files_to_import(run: Run) -> ImportFiles | None:
    if run.tree is None:
        return None
    table = study_results.basic_event_table(run)
    return basic_event_files.prepare(table, run.tree.compiled, run.tree.result, run.tree.leading)


def _write_for_readers(
    run: Run, folder: Path, changes: dict[str, Any] | None, command: str | None, imports: ImportFiles | None
) -> Saved:
    """Write all but the fits and results.json. The paths are those that the command names."""
    notes: list[str] = []
    faults: list[str] = []
    try:
        notes = _write_model(run, folder / MODEL)
    except InputError as error:
        faults = [f"model.xml was not written: {fault}" for fault in error.faults]
    paths = [folder / "report.html", folder / "summary.xlsx", folder / "summary.csv"]
    write_study_report(paths[0], run.groups, run, changes, command, [*faults, *notes], imports)
    write_workbook(paths[1], study_results.sheets(run, changes, [*faults, *notes]))
    write_csv(paths[2], study_results.summary(run))
    paths += basic_event_files.write(folder, study_results.basic_event_table(run), imports)
    for name, table in study_results.log_tables(run.plan).items():
        paths.append(folder / name)
        write_csv(paths[-1], table)
    return Saved(paths, notes, faults, imports.messages if imports else ())


def save(
    run: Run, results: dict[str, Any], folder: PathLike, save_fits: bool, command: str | None, progress: bool | None
) -> Saved:
    """Write the folder. `results` is the study's JSON, and `command` the line that the report gives to repeat it."""
    check_folder(run.plan, folder)
    folder = Path(folder)
    earlier = _earlier_files(folder)
    fit_files = _fit_files(run.groups.fits) if save_fits else {}
    with files.together() as file_set, options_spelt(for_study):
        with busy("Writing the results", progress):
            imports = _files_to_import(run)
            saved = _write_for_readers(run, folder, results.get("changes"), command, imports)
        if fit_files:
            _write_fits(run, folder, fit_files, progress)
            saved.paths.append(folder / "fits")
        written = file_set.waiting_in(folder)
        _check_replaceable(run.plan, folder, written, earlier)
        record = results | {"written": [*written, RESULTS]}
        if MODEL in written:
            record["written_sha256"] = {MODEL: _checksum(written[MODEL])}
            saved.paths.append(folder / MODEL)
        if save_fits:
            record["fits"] = fit_files
        if imports is not None:
            record["import"] = imports.to_dict()
        _write_record(run, record, folder / RESULTS)
        saved.paths.append(folder / RESULTS)
        for name in earlier - written.keys():
            files.remove(folder / name)
    return saved
