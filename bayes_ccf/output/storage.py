"""A fit as one netCDF file. docs/files.md describes the format."""

import json
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ccf.analyses.averaging import Average, AveragedModel
from bayes_ccf.errors import InputError, Note
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.files import PathLike, buffered, note_input
from bayes_ccf.fitting.bound.base import FittedModel
from bayes_ccf.fitting.bound.drawn import OWN, DrawnModel
from bayes_ccf.fitting.idata import stored_groups
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import bind
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.limits import MAX_CELLS
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification, specify

FORMAT = 3
_MARK = "bayes_ccf_format"
_PART = "part_{}"


def _prior_record(prior: Prior | None) -> dict[str, Any] | None:
    return None if prior is None else {"content": prior.to_dict(), "name": prior.name}


def _prior_from(record: dict[str, Any] | None) -> Prior | None:
    return None if record is None else Prior.from_dict(record["content"], record["name"])


def _record(fit: Posterior) -> dict[str, Any]:
    spec = fit.spec
    used = fit.model.evidence
    return {
        "model": {
            "name": spec.definition.name,
            "group_size": spec.group_size,
            "prior_weight": spec.prior_weight,
        },
        "model_options": dict(spec.options),
        "model_weights": fit.model.model_weights.tolist() if isinstance(fit.model, AveragedModel) else None,
        "prior_given": _prior_record(spec.prior),
        "prior_used": _prior_record(fit.model.prior),
        "group_size": fit.size,
        "evidence": fit.evidence.to_dict(),
        "evidence_used": None if used is fit.evidence else used.to_dict(),
        "settings": fit.settings.to_dict(),
        "settings_given": fit.stated_settings.to_dict(),
        "diagnostics": asdict(fit.diagnostics),
        "summary": fit.table.to_dict(orient="split"),
        "warnings": fit.warnings,
        "sampling_warnings": fit.messages,
        "notes": fit.notes,
        "quantities": list(fit.draws),
        "roots": list(fit.sample.parameters),
        "stats": list(fit.sample.stats),
        "versions": fit.versions,
        "command": fit.command,
    }


def _as_tree(fit: Posterior) -> xr.DataTree:
    """An average holds each of its parts whole, as a group that is laid out like the file."""
    sample = fit.sample
    arrays = {
        "record": np.frombuffer(json.dumps(_record(fit)).encode(), dtype=np.uint8),
        "data_sets": sample.data_sets,
        "data_set_of_draw": sample.data_set_of_draw,
    }
    # The other parameters are in the posterior group, as they are.
    hidden = [
        name for name, x in sample.parameters.items() if name[0] == "_" or not np.array_equal(fit.draws.get(name, x), x)
    ]
    arrays |= {f"root_{name}": sample.parameters[name] for name in hidden}
    tree = xr.DataTree.from_dict(stored_groups(fit))
    tree["bayes_ccf"] = xr.Dataset({name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in arrays.items()})
    tree.attrs = {_MARK: FORMAT, "title": fit.heading().encode(errors="replace").decode().replace("\0", "")}
    if isinstance(fit.model, AveragedModel):
        for number, part in enumerate(fit.model.parts, 1):
            tree[_PART.format(number)] = _as_tree(part)
    return tree


def save(fit: Posterior, path: PathLike) -> None:
    tree = _as_tree(fit)
    encoding = {
        node.path: {name: {"fletcher32": True, "zlib": True, "complevel": 1} for name in node.data_vars}
        for node in tree.descendants
    }
    with buffered(path) as stream:
        tree.to_netcdf(stream, engine="h5netcdf", encoding=encoding)


def load(path: PathLike) -> Posterior:
    if os.path.isdir(path):
        path = os.path.join(path, "fit.nc")
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file. Give the fit.nc that 'bayes-ccf fit --out DIR' wrote.")
    note_input(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort", decode_cf=False) as tree:
            fit = _restored(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception:  # damage can surface in any of the HDF5, netCDF and JSON layers
        raise InputError(f"{path}: not a saved fit, or cut short or damaged. Copy it again, or fit again.") from None
    return fit


def _restored(tree: xr.DataTree) -> Posterior:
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

    def parameter(name: str) -> Array:
        return state[f"root_{name}"].values if f"root_{name}" in state else flat("posterior", name)

    stats = {name: flat("sample_stats", name) for name in record["stats"]}
    stats |= {name: values.astype(bool) for name, values in stats.items() if values.dtype == np.int8}
    parameters = {name: parameter(name) for name in record["roots"]}
    sample = Sample(parameters, state["data_sets"].values, state["data_set_of_draw"].values, stats)
    draws = {name: flat("posterior", name) for name in record["quantities"]}
    evidence = Evidence.from_dict(record["evidence"])
    model: FittedModel
    if weights := record.get("model_weights"):
        parts = [_restored(tree.children[_PART.format(number)]) for number in range(1, len(weights) + 1)]
        model = AveragedModel(parts, weights)
        spec = model.spec
    else:
        spec, model = _model(record, evidence, parameters)
    if version < 3:
        sample = replace(sample, data_sets=_with_recorded_events(sample.data_sets, model))
        parameters |= _parameters_added_since(model, parameters, draws)
        record["warnings"] += _corrected_since(model)
    diagnostics = Diagnostics(**record["diagnostics"])
    messages = _with_notes_marked(record["sampling_warnings"], record)
    fit = (Average if weights else Posterior)(
        spec,
        evidence,
        _stated_settings(record, spec, model),
        model,
        sample,
        diagnostics,
        messages,
        record["versions"],
        record["command"],
    )
    fit.draws = draws
    fit.warnings = _with_notes_marked(record["warnings"], record)
    fit.table = pd.DataFrame(**record["summary"], dtype=float)
    fit.statistics = fit.table.drop(columns="mle")
    return fit


def _with_notes_marked(messages: list[str], record: dict[str, Any]) -> tuple[str, ...]:
    notes = record.get("notes", ())
    return tuple(Note(message) if message in notes else message for message in messages)


def _model(record: dict[str, Any], evidence: Evidence, parameters: Draws) -> tuple[Specification, FittedModel]:
    """With the prior as it was used, whatever the catalogue and the defaults are now."""
    settings = Settings(**record["settings"])
    if record["model"]["name"] == OWN.name:
        spec = Specification(OWN, record["group_size"])
        return spec, DrawnModel(spec, evidence, settings, parameters)
    spec = specify(**record["model"], prior=_prior_from(record["prior_given"]), **record["model_options"])
    prior = replace(_prior_from(record["prior_used"]), carried={})  # type: ignore[type-var]
    used = Evidence.from_dict(record["evidence_used"]) if record.get("evidence_used") else evidence
    settled = replace(spec, group_size=record.get("group_size", spec.group_size), prior=prior, prior_weight=1)
    return spec, bind(settled, used, settings)


def _stated_settings(record: dict[str, Any], spec: Specification, model: FittedModel) -> Settings:
    """Before format 3, a Q_total that was updated was kept only as part of the prior that was used."""
    if "settings_given" in record:
        return Settings(**record["settings_given"])
    settings = model.settings
    is_stated = spec.prior is not None and "Q_total" in spec.prior.parameters
    if not settings.update_q_total or is_stated or "Q_total" not in model.prior.parameters:
        return settings
    return replace(settings, q_total=model.prior.parameters["Q_total"].weighted(1 / spec.prior_weight))


def _with_recorded_events(data_sets: Array, model: FittedModel) -> Array:
    """Before format 3 a data set had only its cells. Each gets the average number of recorded events."""
    recorded = model.likelihood.tally.mean[data_sets.shape[1] :]
    return np.hstack([data_sets, np.tile(recorded, (len(data_sets), 1))])


def _parameters_added_since(model: Any, parameters: Draws, draws: Draws) -> Draws:
    """The draws of the variables that the graph has gained since formats 1 and 2."""
    added = {}
    for name in model.variables.keys() - parameters.keys():
        if name.endswith("mu_p"):
            added[name] = parameters[name.removesuffix("_p")] * parameters["p"]
        elif name == "recorded_event_rate":
            added[name] = parameters["event_rate"] * (
                model.event_shares(parameters, model.weights) @ model.likelihood.reach
            )
        elif name == "fleet_Q_total":
            added[name] = parameters["fleet_event_rate"] * (draws["fleet_alpha"] @ model.limit_weights)
        else:
            added[name] = draws[name]
    return added


def _corrected_since(model: Any) -> list[str]:
    """A fit opens as it was saved, so it must say if a new one would differ."""
    if not (model.maps_events and model.likelihood.gives_scale):
        return []
    if model.likelihood.recorded.is_mapped:
        fault = "learnt Q_total from the mapped events, and not from those recorded, so its interval is wrong"
    elif "Q_total" in model.prior.parameters and model.evidence.testing != STAGGERED:
        fault = "put the prior for Q_total on the event rate, which can make Q_total too low"
    else:
        return []
    return [f"This fit was saved by an earlier release, which {fault}. Fit it again."]
