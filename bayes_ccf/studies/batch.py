"""Every group of a table, fitted apart."""

from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from bayes_ccf.errors import InputError, listing, unknown, warn_all
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.reader import ReadOptions, Source, read_groups
from bayes_ccf.files import PathLike
from bayes_ccf.inference.fit import Fit
from bayes_ccf.inference.settings import Settings
from bayes_ccf.inference.summary import COLUMNS
from bayes_ccf.models.base import Model
from bayes_ccf.models.registry import model_named
from bayes_ccf.seeds import derived_seed
from bayes_ccf.studies.tasks import run_all


@dataclass(frozen=True, repr=False)
class Batch:
    """`fits` and `errors` are by group name. Each group's seed follows from `seed` and its name alone."""

    fits: dict[str, Fit]
    errors: dict[str, InputError]
    seed: int

    @property
    def ok(self) -> bool:
        return not self.errors and all(fit.diagnostics.ok for fit in self.fits.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each once, with the groups that it is about."""
        about: dict[str, list[str]] = {}
        for name, fit in self.fits.items():
            for warning in fit.warnings:
                about.setdefault(warning, []).append(name)
        return tuple(f"{listing(groups, 8)}: {warning}" for warning, groups in about.items())

    @property
    def _faults(self) -> list[str]:
        return [
            f"Group '{name}' was not fitted: {fault}" for name, error in self.errors.items() for fault in error.faults
        ]

    def summary(self) -> pd.DataFrame:
        """A row for each group and quantity. `ok` is False where the sampler failed its diagnostics."""
        tables = {name: fit._table.assign(ok=fit.diagnostics.ok) for name, fit in self.fits.items()}
        if not tables:
            return pd.DataFrame(columns=["group", "quantity", *COLUMNS, "mle", "ok"])
        return pd.concat(tables, names=["group", "quantity"]).reset_index()

    def export(self, path: PathLike, to: str | None = None, *, fails: int | None = None) -> list[str]:
        """All the groups in one file, as `Fit.export` writes one."""
        from bayes_ccf.output.export import export

        if not self.fits:
            raise InputError("No group was fitted, so there is nothing to export.")
        return export(self.fits, path, to, fails=fails, errors=self.errors)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        groups = {name: fit.to_dict() for name, fit in self.fits.items()}
        groups |= {name: {"error": str(error)} for name, error in self.errors.items()}
        found = {"groups": groups, "seed": self.seed, "diagnostics": {"ok": self.ok}}
        return {"format": 1, **found, "warnings": [*self._faults, *self.warnings]}

    def __repr__(self) -> str:
        return "\n".join([f"<Batch: {len(self.fits)} groups fitted, {len(self.errors)} not>", *self._faults])


def _fit_group(model: Model, evidence: Evidence, settings: Settings) -> Fit | InputError:
    try:
        return (model._with(prior=None) if evidence.table_prior else model)._fit(evidence, settings)._compact()
    except InputError as error:
        return error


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
    for_reading, for_fitting = ([field.name for field in fields(kind)] for kind in (ReadOptions, Settings))
    if extra := sorted(set(options) - {*for_reading, *for_fitting}):
        raise unknown("option", extra[0], [*for_reading, *for_fitting])
    model = model_named(model) if isinstance(model, str) else model
    settings = Settings(**{key: options[key] for key in for_fitting if key in options}).seeded()
    seed = settings.seed or 0
    groups = read_groups(source, by, **{key: options[key] for key in for_reading if key in options})
    tasks = {
        name: (model, evidence, replace(settings, seed=derived_seed(seed, "group", name)))
        for name, evidence in groups.items()
        if isinstance(evidence, Evidence)
    }
    results = groups | dict(zip(tasks, run_all(_fit_group, list(tasks.values()), executor, "Groups", progress)))
    fits = {name: result for name, result in results.items() if isinstance(result, Fit)}
    batch = Batch(fits, {name: result for name, result in results.items() if isinstance(result, InputError)}, seed)
    warn_all([*batch._faults, *batch.warnings])
    return batch
