"""Every group of a table, fitted apart."""

from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from bayes_ccf.analyses import periodic
from bayes_ccf.errors import InputError, Note, listing, unknown
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.reader import ReadOptions, Source, read_groups
from bayes_ccf.fitting import posterior
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import OPTIONS, Settings
from bayes_ccf.inference.summary import COLUMNS
from bayes_ccf.seeds import derived_seed
from bayes_ccf.specification import Specification
from bayes_ccf.tasks import run_all


@dataclass(frozen=True, repr=False)
class Groups:
    """`fits` and `errors` are by group name. Each group's seed follows from `seed` and its name alone."""

    fits: dict[str, Posterior]
    errors: dict[str, InputError]
    seed: int

    @property
    def ok(self) -> bool:
        return not self.errors and all(fit.diagnostics.ok for fit in self.fits.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each caution and note once, with the groups that it is about."""
        about: dict[str, list[str]] = {}
        for name, fit in self.fits.items():
            for warning in fit.warnings:
                about.setdefault(warning, []).append(name)
        lines = {f"{listing(groups, 8)}: {warning}": isinstance(warning, Note) for warning, groups in about.items()}
        return tuple(Note(line) if is_note else line for line, is_note in lines.items())

    def heading(self) -> str:
        return f"{len(self.fits)} of {len(self.fits) + len(self.errors)} groups fitted; seed {self.seed}"

    @property
    def faults(self) -> list[str]:
        return [
            f"Group '{name}' was not fitted: {fault}" for name, error in self.errors.items() for fault in error.faults
        ]

    def summary(self) -> pd.DataFrame:
        """A row for each group and quantity. `ok` is False where the sampler failed its diagnostics."""
        tables = {name: fit.table.assign(ok=fit.diagnostics.ok) for name, fit in self.fits.items()}
        if not tables:
            return pd.DataFrame(columns=["group", "quantity", *COLUMNS, "mle", "ok"])
        return pd.concat(tables, names=["group", "quantity"]).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        groups = {name: fit.to_dict() | periodic.json_of(fit) for name, fit in self.fits.items()}
        groups |= {name: {"error": str(error)} for name, error in self.errors.items()}
        return {
            "format": 1,
            "groups": groups,
            "seed": self.seed,
            "diagnostics": {"ok": self.ok},
            "warnings": [*self.faults, *self.warnings],
        }


def _fit_group(spec: Specification, evidence: Evidence, settings: Settings) -> Posterior | InputError:
    """The fit, or why there is none. A prior that the group's own rows name comes before the model's."""
    if evidence.table_prior:
        spec = replace(spec, prior=None)
    try:
        return posterior.fit(spec, evidence, settings).compact()
    except InputError as error:
        return error


def fit_by(
    source: Source,
    by: str,
    spec: Specification,
    executor: Executor | None,
    progress: bool | None,
    options: dict[str, Any],
) -> Groups:
    for_reading = [field.name for field in fields(ReadOptions)]
    if extra := sorted(set(options) - {*for_reading, *OPTIONS}):
        raise unknown("option", extra[0], [*for_reading, *OPTIONS])
    settings = Settings(**{key: options[key] for key in OPTIONS if key in options}).seeded()
    seed = settings.seed or 0
    groups = read_groups(source, by, **{key: options[key] for key in for_reading if key in options})
    tasks = {
        name: (spec, evidence, replace(settings, seed=derived_seed(seed, "group", name)))
        for name, evidence in groups.items()
        if isinstance(evidence, Evidence)
    }
    results = groups | dict(zip(tasks, run_all(_fit_group, list(tasks.values()), executor, "Groups", progress)))
    fits = {name: result for name, result in results.items() if isinstance(result, Posterior)}
    return Groups(fits, {name: result for name, result in results.items() if isinstance(result, InputError)}, seed)
