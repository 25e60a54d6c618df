"""A posterior as the DataTree that ArviZ takes."""

from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
import xarray as xr

from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import Draws, poisson_log_pmf
from bayes_ccf.inference.runs import CHAINS
from bayes_ccf.results import names
from bayes_ccf.version import __version__

_PRIOR_DRAWS = 4000


def _dimensions(model: Model, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    found = model.variables[name].dims if name in model.variables else names.dimensions(name)[: len(shape)]
    fits = shape == tuple(len(model.coords.get(dimension, ())) for dimension in found)
    return found if fits else tuple(f"{name}_dim_{axis}" for axis in range(len(shape)))


def _dataset(draws: Draws, model: Model, dims: Mapping[str, tuple[str, ...]] | None = None) -> xr.Dataset:
    count = len(next(iter(draws.values())))
    chains = next(n for n in (CHAINS, 2, 1) if count % n == 0)  # independent draws are dealt out as chains too
    variables = {
        name: (
            ("chain", "draw", *(dims or {}).get(name, _dimensions(model, name, x.shape[1:]))),
            x.reshape(chains, -1, *x.shape[1:]),
        )
        for name, x in draws.items()
        if not name.startswith("_")
    }
    used = {dimension for dimensions, _ in variables.values() for dimension in dimensions}
    coords = {"chain": range(chains), "draw": range(count // chains), **model.coords, **model.likelihood.coords}
    return xr.Dataset(variables, {name: list(values) for name, values in coords.items() if name in used})


def stored_groups(fit: Posterior) -> dict[str, xr.Dataset]:
    """Those that a saved fit holds."""
    model, sample, cells = fit.model, fit.sample, fit.model.likelihood
    posterior = _dataset(sample.parameters | fit.draws, model)
    posterior.attrs = {
        "bayes_ccf_version": __version__,
        "method": fit.diagnostics.method,
        "diagnostics": str(fit.diagnostics),
    }
    counts = cells.seen.reshape(cells.shape)
    observed = {"counts": (tuple(cells.coords), counts if (counts % 1).any() else counts.astype(np.int64))}
    return {
        "posterior": posterior,
        "sample_stats": _dataset(sample.stats or {"diverging": np.zeros(len(sample), dtype=bool)}, model),
        "observed_data": xr.Dataset(observed, {name: list(values) for name, values in cells.coords.items()}),
    }


def for_arviz(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    from bayes_ccf.fitting.old_arviz import Tree

    return Tree(children={name: xr.DataTree(group) for name, group in groups.items()})


def _limits(fit: Posterior, has_rate_term: bool) -> list[str]:
    """Where ArviZ's figures cannot be the package's own, and what to use."""
    model = fit.model
    limits = []
    if has_rate_term:
        limits.append(
            "The log-likelihood includes the number of events, so that az.loo and az.compare judge the given Q_total "
            "too. The fit is not updated by that number, so for power-scaling use ccf.sensitivity, and not ArviZ."
        )
    if model.collapsed and model.size > 2 and model.settings.pooling == "partial":
        limits.append(
            "These predictions and log-likelihoods are of the fleet's events of every order. The beta factor model "
            "reports only single and complete failures: fit.check() and ccf.compare judge that."
        )
    elif model.collapsed and model.likelihood.seen[1:-1].any():
        limits.append(
            "The beta factor model cannot produce the events in which some but not all failed. Each has a "
            "log-likelihood below -230, so az.compare ranks this fit last. For power-scaling use ccf.sensitivity."
        )
    if model.maps_events and any(size != model.size for size in model.evidence.sizes):
        limits.append(
            f"The log-likelihood is of the events as mapped to a group of {model.size}. az.compare can rank it only "
            "against fits that map them to that size; ccf.compare ranks any models."
        )
    return limits


def data_tree(fit: Posterior) -> tuple[xr.DataTree, list[str]]:
    """With the groups that follow from the model; and a note for each that it cannot have."""
    model, groups = fit.model, stored_groups(fit)
    roots = {
        name: np.ascontiguousarray(x) for name, x in fit.sample.parameters.items()
    }  # to round as a loaded fit does
    free = {name: law for name, law in model.variables.items() if np.ptp(roots[name], axis=0).any()}
    if not free:
        return for_arviz({name: groups[name] for name in ("posterior", "sample_stats")}), []
    rng, table, notes = fit.settings.rng("predictive"), {"counts": tuple(model.likelihood.coords)}, []
    densities = {name: law.log_density(roots[name]) for name, law in free.items()}
    jacobians = [
        law.log_kernel(roots[name]) - densities[name].reshape(len(roots[name]), -1).sum(axis=1)
        for name, law in free.items()
    ]
    jacobian = np.sum(jacobians, axis=0)
    groups["log_prior"] = _dataset(
        densities | {"log_jacobian": jacobian},
        model,
        {name: free[name].dims[: x.ndim - 1] for name, x in densities.items()},
    )
    prior = model.prior_draws(_PRIOR_DRAWS, rng)
    with np.errstate(all="ignore"):
        drawn = {
            name: x
            for name, x in (prior.parameters | model.quantities(prior)).items()
            if not np.isnan(x).all(axis=0).all()
        }
    if proper := {name: x for name, x in drawn.items() if name != "n" and not np.isnan(x).all(axis=0).any()}:
        groups["prior"] = _dataset(proper, model)
    if improper := [name for name in free if name not in proper]:
        notes.append(
            f"The prior of {', '.join(improper)} is improper, so it has no prior draws. The prior group lacks it and "
            "what depends on it, and there is no prior predictive group. Give a proper prior to have them."
        )
    if model.likelihood.gives_scale or model.likelihood.seen.any():
        kind, logs = model.pointwise(roots)
        if rate_term := model.unused_rate_term(fit.draws):
            logs = logs + poisson_log_pmf(*rate_term)[:, None] / logs.shape[1]
        notes += _limits(fit, has_rate_term=rate_term is not None)
        groups["log_likelihood"] = _dataset({"counts": logs}, model, {"counts": (kind,)})
        groups["posterior_predictive"] = _dataset({"counts": model.predict(roots, rng)}, model, table)
        if not improper:
            groups["prior_predictive"] = _dataset({"counts": model.predict(prior.parameters, rng)}, model, table)
    # Several of ArviZ's predictive plots take one dimension only.
    lone = [
        name
        for name, labels in model.likelihood.coords.items()
        if len(labels) == 1 and len(model.likelihood.coords) > 1
    ]
    tree = for_arviz({name: group.squeeze([d for d in lone if d in group.dims]) for name, group in groups.items()})
    tree.attrs = {"note": " ".join(notes)} if notes else {}
    return tree, notes
