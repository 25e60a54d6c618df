"""The folder of a batch: its summary, its workbook, its report and its Open-PSA model."""

from pathlib import Path
from typing import NamedTuple

from bayes_ccf import files
from bayes_ccf.analyses.batch import Groups
from bayes_ccf.errors import InputError
from bayes_ccf.output import open_psa, units
from bayes_ccf.output.export import export
from bayes_ccf.output.sheets import write_csv
from bayes_ccf.output.study_report import write_study_report


class BatchFiles(NamedTuple):
    paths: list[Path]
    warnings: list[str]
    faults: list[str]
    """Why the model could not be written. The other files are written all the same."""


def write_batch(groups: Groups, folder: Path, fails: int | None) -> BatchFiles:
    """With `fails`, the model has a gate for each group: that at least so many of its members fail."""
    summary, workbook, report = (folder / name for name in ("summary.csv", "summary.xlsx", "report.html"))
    with files.together():
        write_csv(summary, units.with_units(groups.summary(), groups.fits))
        export(groups.fits, workbook, None, errors=groups.errors)
        write_study_report(report, groups)
        model = _write_model(groups, folder / "model.xml", fails)
    return model._replace(paths=[summary, workbook, report, *model.paths])


def _write_model(groups: Groups, path: Path, fails: int | None) -> BatchFiles:
    """It holds the groups that have probabilities."""
    scaled = {name: fit for name, fit in groups.fits.items() if open_psa.has_probabilities(fit)}
    warnings = [
        f"'{name}' is not in {path.name}: {open_psa.refusal(fit)}"
        for name, fit in groups.fits.items()
        if name not in scaled
    ]
    if not scaled:
        return BatchFiles([], warnings, [])
    files.keep_foreign(path)
    try:
        accuracy = open_psa.write_open_psa(scaled, path, None, fails)
    except InputError as error:
        return BatchFiles([], warnings, [f"{path.name} was not written: {error}"])
    return BatchFiles([path], warnings + [note for note in accuracy if not note.endswith(open_psa.EXACT)], [])
