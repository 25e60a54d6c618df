"""A sample as the DataTree that ArviZ takes."""

import numpy as np
import xarray as xr

from bayes_ccf.inference import names
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.nuts import CHAINS
from bayes_ccf.inference.problem import Draws, Problem, Sample
from bayes_ccf.version import __version__


def _dataset(draws: Draws, problem: Problem, count: int) -> xr.Dataset:
    chains = next(n for n in (CHAINS, 2, 1) if count % n == 0)  # independent draws are dealt out as chains too
    variables = {
        name: (
            ("chain", "draw", names.dimension(name))[: values.ndim + 1],
            values.reshape(chains, -1, *values.shape[1:]),
        )
        for name, values in draws.items()
    }
    used = {dimension for dimensions, _ in variables.values() for dimension in dimensions}
    coords = {"chain": range(chains), "draw": range(count // chains), **problem.coords()}
    return xr.Dataset(variables, {name: list(values) for name, values in coords.items() if name in used})


def data_tree(problem: Problem, sample: Sample, draws: Draws, diagnostics: Diagnostics) -> xr.DataTree:
    public = {name: values for name, values in (sample.roots | draws).items() if not name.startswith("_")}
    posterior = _dataset(public, problem, len(sample))
    posterior.attrs = {
        "bayes_ccf_version": __version__,
        "method": diagnostics.method,
        "diagnostics": str(diagnostics),
    }
    stats = sample.stats or {"diverging": np.zeros(len(sample), dtype=bool)}
    observed = problem.observed_data()
    coords = {name: list(values) for name, values in problem.coords().items() if name in observed[0]}
    return xr.DataTree.from_dict(
        {
            "posterior": posterior,
            "sample_stats": _dataset(stats, problem, len(sample)),
            "observed_data": xr.Dataset({"counts": observed}, coords),
        }
    )
