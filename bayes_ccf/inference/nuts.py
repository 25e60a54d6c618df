"""NUTS by nutpie, which compiles the model first."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.inference.backend import building, load, pm
from bayes_ccf.inference.density import interpreted
from bayes_ccf.progress import busy, shown

_STATS = {"diverging": "diverging", "energy": "energy", "step_size": "step_size", "n_steps": "n_steps",
          "depth": "tree_depth", "maxdepth_reached": "reached_max_treedepth"}  # fmt: skip


def in_coordinates(model: Any, names: Sequence[str], coordinates: Any) -> Any:
    """The same posterior, with all the free variables (`names`) as functions of one unconstrained vector.

    A PyMC transform serves one variable. These serve several: `both(u)` gives their values and the log Jacobian.
    """
    with building, interpreted():
        plain = load("pymc.model.transform.conditioning").remove_value_transforms(model)
        density = plain.logp()
        old = [plain.rvs_to_values[plain[name]] for name in names]
        with pm.Model(model=None) as recast:
            values, log_jacobian = coordinates.both(pm.Flat("coordinates", shape=coordinates.size))
            new = [pm.Deterministic(name, value) for name, value in zip(names, values)]
            pm.Potential(
                "density", load("pytensor.graph.replace").graph_replace(density, dict(zip(old, new))) + log_jacobian
            )
    return recast


class Compiled:
    """It serves any values of the model's `pm.Data`. `start` replaces some variables' initial values."""

    def __init__(self, model: Any, outputs: Sequence[str], start: Mapping[str, Array], progress: bool | None) -> None:
        self.outputs = tuple(outputs)
        needed = load("pytensor.graph.traversal").ancestors
        with busy("Compiling the model for NUTS", progress), building, interpreted(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Cannot cache compiled function|Loop fusion failed")
            used = needed([model.logp(), *model.replace_rvs_by_values([model[name] for name in outputs])])
            self.inputs = [x.name for x in used if isinstance(x, load("pytensor.compile").SharedVariable)]
            self.model = load("nutpie").compile_pymc_model(
                model, var_names=self.outputs, initial_points=dict(start), freeze_model=False
            )

    def sample(
        self, data: Mapping[str, Array], draws: int, progress: bool | None, **options: Any
    ) -> tuple[Draws, Draws]:
        """The outputs and the sampler's statistics, as chains x draws x ..."""
        model = self.model.with_data(**{name: np.array(data[name], order="C") for name in self.inputs if name in data})
        # Not blocking: nutpie's own wait would swallow Ctrl-C and return a short trace.
        options |= {"draws": draws, "progress_bar": shown(progress), "save_warmup": False, "blocking": False}
        sampler = load("nutpie").sample(model, **options)
        try:
            trace = sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
        except RuntimeError as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"The sampler stopped ({reason}). Check the prior, and the units of the data.") from error
        chains = {name: trace["posterior"][name].values for name in self.outputs}
        return chains, {ours: trace["sample_stats"][theirs].values for theirs, ours in _STATS.items()}
