"""Fits in the forms that fault-tree tools take."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_choice
from bayes_ccf.files import PathLike
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.inference.summary import COLUMNS
from bayes_ccf.limits import check_cells
from bayes_ccf.output import folders, units
from bayes_ccf.output.sheets import write_csv, write_workbook
from bayes_ccf.priors.distributions import Beta
from bayes_ccf.priors.fitting import matched_lognormal
from bayes_ccf.results import names

FORMATS = ("open-psa", "xlsx", "csv", "draws")
_BY_SUFFIX = {".xml": "open-psa", ".xlsx": "xlsx", ".csv": "csv"}
_FACTORS = ("alpha", "alpha_non_staggered", "beta", "mgl", "rho")
_WORKBOOK_DRAW_CELLS = 250_000
_FORMS = (
    "Each Beta(a, b) and lognormal has the posterior's mean and standard deviation; p95_error is the relative "
    "error of its 95th percentile. They are marginals: only the draws and the Open-PSA file keep the dependence."
)
_SCHEME = "alpha belongs to the stated testing scheme. A tool that assumes non-staggered needs alpha_non_staggered."
_AVERAGES = (
    "average_at_least holds time averages. Do not give them to a fault tree: the average of a product is not "
    "the product of the averages."
)


def export(
    fits: Mapping[str, Posterior],
    path: PathLike,
    to: str | None,
    *,
    members: Sequence[str] | None = None,
    fails: int | None = None,
    errors: Mapping[str, InputError] | None = None,
) -> list[str]:
    """Write the fits in one format, and return the notes. `errors` are the groups of a batch that have no fit."""
    to = to or _BY_SUFFIX.get(Path(path).suffix.lower())
    if to is None:
        raise InputError(f"{path}: the name does not say what to write. Give `to=` {', '.join(FORMATS)}.")
    failures = [f"{name}: {line}" for name, fit in fits.items() for line in fit.failure]
    if check_choice("export format", to, FORMATS) == "open-psa":
        from bayes_ccf.output.open_psa import write_open_psa

        return failures + write_open_psa(fits, path, members, fails)
    if members is not None or fails is not None:
        raise InputError('Members and a top gate belong to an Open-PSA file. Leave them out, or give `to="open-psa"`.')
    if to == "draws":
        write_csv(path, _draws_table(fits))
        return [*failures, *dict.fromkeys(f"Units: {text}." for fit in fits.values() if (text := _units(fit)))]
    notes = [_FORMS, _SCHEME]
    if any(fit.settings.test_interval for fit in fits.values()):
        notes.append(_AVERAGES)
    if to == "csv":
        write_csv(path, parameter_table(fits))
        return [*failures, *notes, '`to="draws"` writes the joint draws.']
    return failures + _write_workbook(fits, path, notes, errors or {})


def _write_workbook(
    fits: Mapping[str, Posterior], path: PathLike, notes: list[str], errors: Mapping[str, InputError]
) -> list[str]:
    """Returns the notes, with one more if the draws were thinned."""
    sheets = {"parameters": parameter_table(fits)}
    if len(fits) == 1:
        draws = _draws_table(fits)
        step = math.ceil(draws.size / _WORKBOOK_DRAW_CELLS)
        sheets["draws"] = draws[::step]
        if step > 1:
            notes = [*notes, f'The draws sheet holds one draw in {step}. `to="draws"` writes them all.']
    about = [("", "Note", note) for note in notes]
    about += [(name, "NOT FITTED", str(error)) for name, error in errors.items()]
    about += [(name, *line) for name, fit in fits.items() for line in provenance(fit)]
    write_workbook(path, sheets | {"about": pd.DataFrame(about, columns=["group", "item", "text"])})
    return notes


def _units(fit: Posterior) -> str:
    """The units of a fit's results in one line, for a table of draws, which has no column for them."""
    by_unit: dict[str, list[str]] = {}
    for name, unit in units.of_results(fit).items():
        by_unit.setdefault(unit, []).append(name)
    return "; ".join(f"{', '.join(results)}: {unit}" for unit, results in by_unit.items())


def provenance(fit: Posterior) -> list[tuple[str, str]]:
    """What must travel with the numbers."""
    prior = fit.model.prior
    evidence = fit.model.evidence
    lines = [("Fit", fit.heading()), ("Diagnostics", str(fit.diagnostics)), ("Prior source", prior.source)]
    if prior.caution:
        lines.append(("Prior caution", prior.caution))
    lines.append(("Evidence", f"{evidence.source}, SHA-256 {evidence.checksum or 'not recorded'}"))
    if text := _units(fit):
        lines.append(("Units", text))
    lines.append(("Version", f"bayes-ccf {fit.versions['bayes-ccf']}"))
    lines += [("Warning", warning) for warning in fit.warnings]
    hide = folders.hider(folders.paths_of(fit))
    return [(item, hide(text)) for item, text in lines]


def _draws_table(fits: Mapping[str, Posterior]) -> pd.DataFrame:
    rows = sum(len(fit.sample) for fit in fits.values())
    columns = max(len(fit.table) for fit in fits.values())
    check_cells(rows, columns, "The draws", "Export fewer groups, or fit with fewer draws.")
    tables = {name: pd.DataFrame(fit.labelled()) for name, fit in fits.items()}
    if len(tables) == 1:
        return next(iter(tables.values()))
    return pd.concat(tables, names=["group"]).reset_index(level=0)


def _form(label: str, mean: float, sd: float, p50: float, p95: float) -> dict[str, Any]:
    if not sd > 0 or not p95 > 0 or (spread := (sd / mean) ** 2) < 1e-20:
        return {}
    if names.base(label) in _FACTORS and (strength := (1 - mean) / (mean * spread) - 1) > 0:
        beta = Beta(*np.clip([mean * strength, (1 - mean) * strength], 1e-12, 1e30))
        return {"distribution": "beta", "a": beta.a, "b": beta.b, "p95_error": beta.quantile(0.95) / p95 - 1}
    if names.base(label) in ("Q", "Q_total"):
        lognormal = matched_lognormal(mean, spread)
        form = {"distribution": "lognormal", "error_factor": lognormal.error_factor}
        return form | {"p95_over_p50": p95 / p50 if p50 else np.nan, "p95_error": lognormal.quantile(0.95) / p95 - 1}
    return {}


def parameter_table(fits: Mapping[str, Posterior]) -> pd.DataFrame:
    """A row for each result of each fit: its summary, its unit, and the distribution that a PRA code takes."""
    rows = []
    for name, fit in fits.items():
        context = {"group": name, "group_size": fit.size, "testing": fit.model.evidence.testing}
        context |= {"diagnostics_ok": fit.diagnostics.ok}
        for label, (mean, sd, p05, p50, p95, mle) in zip(fit.table.index, fit.table.to_numpy().tolist()):
            row = {"quantity": label, "mean": mean, "sd": sd, "p05": p05, "p50": p50, "p95": p95, "mle": mle}
            rows.append(context | row | {"unit": units.of_result(fit, label)} | _form(label, mean, sd, p50, p95))
    forms = ["distribution", "a", "b", "error_factor", "p95_over_p50", "p95_error"]
    columns = ["group", "quantity", *COLUMNS, "mle", *forms, "group_size", "testing", "diagnostics_ok", "unit"]
    return pd.DataFrame(rows, columns=columns).round({"p95_error": 4})
