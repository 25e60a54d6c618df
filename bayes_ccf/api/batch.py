"""Every group of a table, fitted apart."""

import itertools
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ccf.analyses import batch
from bayes_ccf.api.arguments import check_flag, check_path, check_text
from bayes_ccf.api.fit import Fit
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.errors import InputError, Note, warn_all
from bayes_ccf.evidence.reader import Source
from bayes_ccf.files import PathLike

_MOST_GROUPS_SHOWN = 20
_MOST_MESSAGES_SHOWN = 6


class Batch:
    """The fits of a table's groups. `fit_by` makes it.

    Attributes
    ----------
    fits : dict
        The `Fit` of each group, by its name.
    errors : dict
        The `InputError` of each group that could not be fitted.
    ok : bool
        Whether every group was fitted, and passed its diagnostics.
    seed : int
        Each group's seed follows from this and its name alone.
    warnings : tuple of str
        Each caution and note once, with the groups that it is about.

    Examples
    --------
    >>> batch = ccf.fit_by(ccf.example("groups"), "group", seed=1)
    >>> batch.ok, len(batch.fits)
    (True, 3)
    """

    def __init__(self, record: batch.Groups) -> None:
        self.record = record
        self.fits = {name: Fit(fit) for name, fit in record.fits.items()}
        self.errors = record.errors
        self.ok = record.ok
        self.seed = record.seed
        self.warnings = record.warnings

    def __dir__(self) -> list[str]:
        """Tab completion offers the documented names. `record` is for the package's own use."""
        return [name for name in super().__dir__() if name != "record"]

    def _check_has_fits(self) -> None:
        if not self.fits:
            raise InputError("No group was fitted, so there is nothing to export. See `errors`.")

    def summary(self) -> pd.DataFrame:
        """Give the statistics of every group.

        Returns
        -------
        DataFrame
            A row for each group and quantity. `ok` is False where the sampler failed its diagnostics.

        Examples
        --------
        >>> table = ccf.fit_by(ccf.example("groups"), "group", seed=1).summary()
        >>> len(table.query("quantity == 'alpha[2]'"))
        3
        """
        return self.record.summary()

    def save(self, folder: PathLike, *, fails: int | None = None) -> list[Path]:
        """Write what `bayes-ccf fit --by --out` writes: summary.csv, summary.xlsx, report.html and model.xml.

        The Open-PSA model holds the groups that have probabilities. A warning names each that it leaves out.

        Parameters
        ----------
        folder : path
            It is made if need be.
        fails : int, optional
            Give each group a gate in the model, which is true when at least so many of its members fail.

        Returns
        -------
        list of Path
            The files that were written.

        Raises
        ------
        InputError
            If the model cannot be written. The other files are kept.

        Examples
        --------
        >>> [path.name for path in ccf.fit_by(ccf.example("groups"), "group", seed=1).save("run")]
        ['summary.csv', 'summary.xlsx', 'report.html', 'model.xml']
        """
        from bayes_ccf.output.batch_files import write_batch

        self._check_has_fits()
        written = write_batch(self.record, Path(check_path("The folder", folder)), fails)
        warn_all(written.warnings)
        if written.faults:
            raise InputError(*written.faults)
        return written.paths

    def export(self, path: PathLike, to: str | None = None, *, fails: int | None = None) -> list[str]:
        """Write all the groups in one file, as `Fit.export` writes one.

        Parameters
        ----------
        path : path
            The file.
        to : {"open-psa", "xlsx", "csv", "draws"}, optional
            The format. By default, the one that the file's suffix names.
        fails : int, optional
            For Open-PSA: give each group a gate, which is true when at least so many of its members fail.

        Returns
        -------
        list of str
            Notes on how closely the file holds the posteriors.

        Examples
        --------
        >>> notes = ccf.fit_by(ccf.example("groups"), "group", seed=1).export("groups.csv")
        """
        from bayes_ccf.output.export import export

        self._check_has_fits()
        if to is not None:
            check_text("to", to)
        return export(self.record.fits, check_path("The file", path), to, fails=fails, errors=self.errors)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file for a reviewer, as a study does.

        Parameters
        ----------
        path : path
            The file.

        Examples
        --------
        >>> ccf.fit_by(ccf.example("groups"), "group", seed=1).report("groups.html")
        """
        from bayes_ccf.output.study_report import write_study_report

        write_study_report(check_path("The file", path), self.record)

    def to_dict(self) -> dict[str, Any]:
        """Give what `bayes-ccf fit --by --json` prints.

        Returns
        -------
        dict
            Under "groups", each group's `Fit.to_dict`, or its "error".

        Examples
        --------
        >>> ccf.fit_by(ccf.example("groups"), "group", seed=1).to_dict()["seed"]
        1
        """
        return self.record.to_dict()

    def __repr__(self) -> str:
        return "\n".join([f"<Batch: {len(self.fits)} groups fitted, {len(self.errors)} not>", *self.record.faults])

    def _repr_html_(self) -> str:
        from bayes_ccf.output import units
        from bayes_ccf.output.html import render

        rows = []
        for name, fit in itertools.islice(self.record.fits.items(), _MOST_GROUPS_SHOWN):
            label = fit.quantity()
            figures = fit.statistics.loc[label, ["mean", "p05", "p95"]]
            diagnostics = "passed" if fit.diagnostics.ok else "FAILED"
            unit = units.of_result(fit, label)
            rows.append({"group": name, "quantity": label, **figures, "unit": unit, "diagnostics": diagnostics})
        return render(
            "batch.html",
            groups=self.record,
            rows=pd.DataFrame(rows),
            cautions=[line for line in self.warnings if not isinstance(line, Note)],
            notes=[line for line in self.warnings if isinstance(line, Note)],
            most=_MOST_MESSAGES_SHOWN,
        )


def fit_by(
    source: Source,
    by: str,
    model: Model | str = "alpha",
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Batch:
    """Fit each group of a table apart. A group with bad input goes to `errors`, and the rest are kept.

    Parameters
    ----------
    source : path or DataFrame
        A table that `read` takes, with a column that names each row's group.
    by : str
        That column.
    model : model or str, default "alpha"
        The model, or its name. A group's own `prior` cell comes before the model's prior.
    executor : concurrent.futures.Executor, optional
        What runs the fits. The results do not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal or in a notebook.
    **options
        Those of `read` and of a model's `fit`, for every group.

    Returns
    -------
    Batch

    Examples
    --------
    >>> batch = ccf.fit_by(ccf.example("groups"), "group", ccf.AlphaFactor(prior="nrc-2015"), seed=1)
    >>> len(batch.fits), batch.errors
    (3, {})
    """
    for flag in {"update_q_total", "trend"} & set(options):
        options[flag] = check_flag(flag, options[flag])
    record = batch.fit_by(source, check_text("by", by), as_specification(model), executor, progress, options)
    warn_all([*record.faults, *record.warnings])
    return Batch(record)
