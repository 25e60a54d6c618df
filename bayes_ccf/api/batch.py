"""Every group of a table, fitted apart."""

from concurrent.futures import Executor
from typing import Any

import pandas as pd

from bayes_ccf.analyses import batch
from bayes_ccf.api.fit import Fit
from bayes_ccf.api.models import Model, as_specification
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.evidence.reader import Source
from bayes_ccf.files import PathLike


class Batch:
    """`fits` and `errors` are by group name. Each group's seed follows from `seed` and its name alone."""

    def __init__(self, record: batch.Groups) -> None:
        self.record, self.errors, self.seed = record, record.errors, record.seed
        self.fits = {name: Fit(fit) for name, fit in record.fits.items()}
        self.ok, self.warnings = record.ok, record.warnings

    def summary(self) -> pd.DataFrame:
        """A row for each group and quantity. `ok` is False where the sampler failed its diagnostics."""
        return self.record.summary()

    def export(self, path: PathLike, to: str | None = None, *, fails: int | None = None) -> list[str]:
        """All the groups in one file, as `Fit.export` writes one."""
        from bayes_ccf.output.export import export

        if not self.fits:
            raise InputError("No group was fitted, so there is nothing to export.")
        return export(self.record.fits, path, to, fails=fails, errors=self.errors)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file for a reviewer, as a study does."""
        from bayes_ccf.output.study_report import write_study_report

        write_study_report(path, self.record)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.record.to_dict()

    def __repr__(self) -> str:
        return "\n".join([f"<Batch: {len(self.fits)} groups fitted, {len(self.errors)} not>", *self.record.faults])


def fit_by(
    source: Source,
    by: str,
    model: Model | str = "alpha",
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Batch:
    """Fit each group that column `by` names. The other options are those of `read` and of a model's `fit`.

    A group's own `prior` cell comes before the model's prior. A bad group goes to `errors`, and the rest are kept.
    """
    record = batch.fit_by(source, by, as_specification(model), executor, progress, options)
    warn_all([*record.faults, *record.warnings])
    return Batch(record)
