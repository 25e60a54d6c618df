"""A fit as one netCDF file. docs/files.md describes the format."""

import json
import os
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.files import PathLike, atomic
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.fit import Fit
from bayes_ccf.inference.problem import Sample
from bayes_ccf.inference.settings import Settings
from bayes_ccf.limits import MAX_CELLS
from bayes_ccf.models.registry import model_named
from bayes_ccf.priors.prior import Prior

FORMAT = 1
_MARK = "bayes_ccf_format"


def _prior_record(prior: Prior | None) -> dict[str, Any] | None:
    return None if prior is None else {"content": prior.to_dict(), "name": prior.name}


def _prior_from(record: dict[str, Any] | None) -> Prior | None:
    return None if record is None else Prior.from_dict(record["content"], record["name"])


def _record(fit: Fit) -> dict[str, Any]:
    model = fit.model
    return {
        "model": {"name": model.name, "group_size": model.group_size, "prior_weight": model.prior_weight},
        "model_options": model._options(),
        "prior_given": _prior_record(model.prior),
        "prior_used": _prior_record(fit.prior),
        "evidence": fit.evidence.to_dict(),
        "settings": fit._settings.to_dict(),
        "diagnostics": asdict(fit.diagnostics),
        "summary": fit._table.to_dict(orient="split"),
        "warnings": fit.warnings,
        "sampling_warnings": fit._warnings,
        "quantities": list(fit._draws),
        "roots": list(fit._sample.roots),
        "stats": list(fit._sample.stats),
        "versions": fit.versions,
        "command": fit._command,
    }


def save(fit: Fit, path: PathLike) -> None:
    from bayes_ccf.inference.trees import data_tree

    sample = fit._sample
    arrays = {
        "record": np.frombuffer(json.dumps(_record(fit)).encode(), dtype=np.uint8),
        "data_sets": sample.data_sets,
        "data_set_of_draw": sample.data_set_of_draw,
    }
    # The other roots are in the posterior group, as they are.
    arrays |= {f"root_{name}": values for name, values in sample.roots.items() if name in fit._draws or name[0] == "_"}
    tree = data_tree(fit._problem, sample, fit._draws, fit.diagnostics)
    tree["bayes_ccf"] = xr.Dataset({name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in arrays.items()})
    tree.attrs = {_MARK: FORMAT, "title": fit._heading().encode(errors="replace").decode().replace("\0", "")}
    encoding = {
        node.path: {name: {"fletcher32": True, "zlib": True, "complevel": 1} for name in node.data_vars}
        for node in tree.children.values()
    }
    with atomic(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` or `fit --out` wrote, in this release or an earlier one."""
    if os.path.isdir(path):
        path = os.path.join(path, "fit.nc")
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file. Give the fit.nc that 'bayes-ccf fit --out DIR' wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort", decode_cf=False) as tree:
            fit = _restored(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception:  # damage can surface in any of the HDF5, netCDF and JSON layers
        raise InputError(f"{path}: not a saved fit, or cut short or damaged. Copy it again, or fit again.") from None
    warn_all(fit._failure)
    return fit


def _restored(tree: xr.DataTree) -> Fit:
    if _MARK not in tree.attrs:
        raise InputError("a netCDF file, but not a fit saved by bayes-ccf. Give the fit.nc from 'bayes-ccf fit --out'.")
    if (version := int(tree.attrs[_MARK])) > FORMAT:
        raise InputError(f"it has format {version}, from a newer release; this one reads {FORMAT}. Upgrade bayes-ccf.")
    if sum(node.dataset.nbytes for node in tree.subtree) > 40 * MAX_CELLS:
        raise InputError("it holds more draws than any fit can. Fit again.")
    state = tree.children["bayes_ccf"].dataset
    record = json.loads(state["record"].values.tobytes())

    def flat(group: str, name: str) -> Array:
        values = tree.children[group].dataset[name].values
        return values.reshape(-1, *values.shape[2:])

    def root(name: str) -> Array:
        return state[f"root_{name}"].values if f"root_{name}" in state else flat("posterior", name)

    stats = {name: flat("sample_stats", name) for name in record["stats"]}
    stats |= {name: values.astype(bool) for name, values in stats.items() if values.dtype == np.int8}
    roots = {name: root(name) for name in record["roots"]}
    sample = Sample(roots, state["data_sets"].values, state["data_set_of_draw"].values, stats)
    model = model_named(**record["model"], prior=_prior_from(record["prior_given"]), **record["model_options"])
    # The prior as it was used, whatever the catalogue and the defaults are now.
    settled = model._with(prior=_prior_from(record["prior_used"]), prior_weight=1)
    problem = settled._problem(Evidence.from_dict(record["evidence"]), Settings(**record["settings"]))
    fit = Fit(model, problem, sample, Diagnostics(**record["diagnostics"]), record["sampling_warnings"])
    fit.versions, fit._command = record["versions"], record["command"]
    fit._draws = {name: flat("posterior", name) for name in record["quantities"]}
    fit._table, fit.warnings = pd.DataFrame(**record["summary"], dtype=float), tuple(record["warnings"])
    fit._posterior_table = fit._table.drop(columns="mle")
    return fit
