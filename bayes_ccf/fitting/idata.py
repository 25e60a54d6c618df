"""A posterior as the DataTree that ArviZ takes."""

from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
import xarray as xr

from bayes_ccf.fitting import predictive
from bayes_ccf.fitting.bound.base import BoundModel, FittedModel
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import Draws, poisson_log_pmf
from bayes_ccf.inference.runs import CHAINS
from bayes_ccf.likelihoods.base import shared_out
from bayes_ccf.priors.variables import PriorVariable
from bayes_ccf.results import names
from bayes_ccf.version import __version__

_PRIOR_DRAWS = 4000


def _dimensions(model: FittedModel, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    dims = model.variables[name].dims if name in model.variables else names.dimensions(name)[: len(shape)]
    is_their_shape = shape == tuple(len(model.coords.get(dimension, ())) for dimension in dims)
    return dims if is_their_shape else tuple(f"{name}_dim_{axis}" for axis in range(len(shape)))


def _dataset(draws: Draws, model: FittedModel, dims: Mapping[str, tuple[str, ...]] | None = None) -> xr.Dataset:
    """Independent draws are dealt out as chains too. A name that starts with an underscore is left out."""
    count = len(next(iter(draws.values())))
    chains = next(chains for chains in (CHAINS, 2, 1) if count % chains == 0)
    variables = {}
    for name, values in draws.items():
        if not name.startswith("_"):
            its_dims = (dims or {}).get(name, _dimensions(model, name, values.shape[1:]))
            variables[name] = (("chain", "draw", *its_dims), values.reshape(chains, -1, *values.shape[1:]))
    used = {dimension for its_dims, _ in variables.values() for dimension in its_dims}
    coords = {"chain": range(chains), "draw": range(count // chains), **model.coords, **model.likelihood.coords}
    return xr.Dataset(variables, {name: list(labels) for name, labels in coords.items() if name in used})


def stored_groups(fit: Posterior) -> dict[str, xr.Dataset]:
    """Those that a saved fit holds."""
    model = fit.model
    posterior = _dataset(fit.sample.parameters | fit.draws, model)
    posterior.attrs = {
        "bayes_ccf_version": __version__,
        "method": fit.diagnostics.method,
        "diagnostics": str(fit.diagnostics),
    }
    coords = {name: list(labels) for name, labels in model.likelihood.coords.items()}
    counts = model.likelihood.seen.reshape(model.likelihood.shape)
    if not (counts % 1).any():
        counts = counts.astype(np.int64)
    return {
        "posterior": posterior,
        "sample_stats": _dataset(fit.sample.stats or {"diverging": np.zeros(len(fit.sample), dtype=bool)}, model),
        "observed_data": xr.Dataset({"counts": (tuple(coords), counts)}, coords),
    }


def for_arviz(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    from bayes_ccf.fitting.old_arviz import InferenceTree

    return InferenceTree(children={name: xr.DataTree(group) for name, group in groups.items()})


def _log_prior(model: BoundModel, free: Mapping[str, PriorVariable], parameters: Draws) -> xr.Dataset:
    """With `log_jacobian`, the group adds up to the density on the log or logit scale. A power of that is a prior of
    more or less weight, which a power of a Dirichlet's own density is not."""
    densities = {name: variable.log_density(parameters[name]) for name, variable in free.items()}
    kernel = sum(variable.log_kernel(parameters[name]) for name, variable in free.items())
    whole = sum(logs.reshape(len(logs), -1).sum(axis=1) for logs in densities.values())
    dims = {name: free[name].dims[: logs.ndim - 1] for name, logs in densities.items()}
    return _dataset(densities | {"log_jacobian": np.asarray(kernel - whole)}, model, dims)


def _proper_draws(model: BoundModel, prior: Sample) -> Draws:
    """The prior's parameters and results, but for those that an improper prior leaves undefined."""
    with np.errstate(all="ignore"):
        drawn = prior.parameters | model.results(prior)
    return {name: values for name, values in drawn.items() if name != "n" and not np.isnan(values).all(axis=0).any()}


def _limits(model: BoundModel, has_unused_rate: bool) -> list[str]:
    """Where ArviZ's figures cannot be the package's own, and what to use."""
    limits = []
    if has_unused_rate:
        limits.append(
            "The log-likelihood includes the number of events, so that az.loo and az.compare judge the given Q_total "
            "too. The fit is not updated by that number, so for power-scaling use ccf.sensitivity, and not ArviZ."
        )
    lumps = model.definition.lumps_multiple_failures and model.size > 2
    if lumps and model.settings.pooling == "partial":
        limits.append(
            "These predictions and log-likelihoods are of the fleet's events of every order. The beta factor model "
            "reports only single and complete failures: fit.check() and ccf.compare judge that."
        )
    elif lumps and model.likelihood.by_order(model.likelihood.seen)[1:-1].any():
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
    """With the groups that follow from the model; and a warning for each limit of theirs."""
    groups = stored_groups(fit)
    # Laid out as a loaded fit's are, so that their sums round alike.
    parameters = {name: np.ascontiguousarray(draws) for name, draws in fit.sample.parameters.items()}
    free = {name: variable for name, variable in fit.model.variables.items() if np.ptp(parameters[name], axis=0).any()}
    if not free:
        return for_arviz({name: groups[name] for name in ("posterior", "sample_stats")}), []

    model = fit.bound
    likelihood = model.likelihood
    rng = fit.settings.rng("predictive")
    warnings = []
    groups["log_prior"] = _log_prior(model, free, parameters)
    prior = model.prior_draws(_PRIOR_DRAWS, rng)
    if proper := _proper_draws(model, prior):
        groups["prior"] = _dataset(proper, model)
    if improper := [name for name in free if name not in proper]:
        warnings.append(
            f"The prior of {', '.join(improper)} is improper, so it has no prior draws. The prior group lacks it and "
            "what depends on it, and there is no prior predictive group. Give a proper prior to have them."
        )

    if likelihood.gives_scale or likelihood.seen.any():
        point, logs = model.pointwise(parameters)
        if unused_rate := predictive.unused_rate(model, fit.draws):
            logs = shared_out(logs, poisson_log_pmf(*unused_rate))
        warnings += _limits(model, has_unused_rate=unused_rate is not None)
        table = {"counts": tuple(likelihood.coords)}
        groups["log_likelihood"] = _dataset({"counts": logs}, model, {"counts": (point,)})
        groups["posterior_predictive"] = _dataset({"counts": model.predict(parameters, rng)}, model, table)
        if not improper:
            groups["prior_predictive"] = _dataset({"counts": model.predict(prior.parameters, rng)}, model, table)

    # Several of ArviZ's predictive plots take one dimension only.
    needless = [name for name, labels in likelihood.coords.items() if len(labels) == 1 and len(likelihood.coords) > 1]
    tree = for_arviz({name: group.squeeze([d for d in needless if d in group.dims]) for name, group in groups.items()})
    tree.attrs = {"note": " ".join(warnings)} if warnings else {}
    return tree, warnings
