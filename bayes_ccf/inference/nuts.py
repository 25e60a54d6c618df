"""NUTS by nutpie, with a reported retry when its diagnostics fail."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array, settle
from bayes_ccf.inference.compiled import compiled
from bayes_ccf.inference.diagnostics import MAX_R_HAT, MIN_ESS, mixing
from bayes_ccf.inference.problem import Draws, Parts, Problem
from bayes_ccf.progress import shown
from bayes_ccf.seeds import derived_seed

CHAINS = 4
DEFAULT_DRAWS = 8000
WANTED_ESS_SHARE = 1 / 8
_TARGETS = (0.9, 0.98, 0.997, 0.9995)
_MOST_THINNING = 16
_MOST_TRACE_CELLS = 25_000_000
_STATS = {"diverging": "diverging", "energy": "energy", "step_size": "step_size", "n_steps": "n_steps",
          "maxdepth_reached": "reached_max_treedepth"}  # fmt: skip


@dataclass(frozen=True)
class Run:
    """Arrays are chains x draws x ... `divergences` counts those in thinned-out draws too."""

    draws: Draws
    stats: Draws
    divergences: int
    ess: float
    r_hat: float
    retries: tuple[str, ...] = ()


def run(problem: Problem, counts: Array, parts: Parts, draws: int, seed: int, progress: bool | None) -> Run:
    data = {name: settle(values) for name, values in problem.data(counts, problem.time_unit).items()}
    entry = compiled(problem, data, parts, progress)
    model, per_chain = entry.with_data(data), -(-draws // CHAINS)
    may_lengthen = problem.settings.draws is None or draws >= 2000
    most_thinning = min(_MOST_THINNING, max(1, _MOST_TRACE_CELLS // (draws * model.n_dim)))
    thinning, retries = 1, list[str]()
    for attempt, target in enumerate(_TARGETS):
        options = {"target_accept": target, "tune": 1000 if attempt else 400, "seed": derived_seed(seed, attempt)}
        options["maxdepth"] = 2 if problem.is_nearly_normal and not attempt else 10
        chains, stats = _sample(model, entry.outputs, per_chain * thinning, progress, options)
        divergences = int(stats["diverging"].sum())
        chains = {name: values[:, ::thinning] for name, values in chains.items()}
        ess, r_hat = mixing(chains)
        mixes = r_hat <= MAX_R_HAT and ess >= max(MIN_ESS, WANTED_ESS_SHARE * min(draws, DEFAULT_DRAWS))
        if (not divergences and (mixes or not may_lengthen)) or target == _TARGETS[-1]:
            break
        retries.append(f"{divergences} divergences, R-hat {r_hat:.3f}, ESS {ess:.0f} at target acceptance {target}")
        if not mixes and may_lengthen:
            thinning = min(4 * thinning, most_thinning)
    kept = {name: values[:, ::thinning] for name, values in stats.items()}
    kept["diverging"] = stats["diverging"].reshape(CHAINS, per_chain, thinning).any(axis=2)
    chains = {name: values / problem.time_unit if name in problem.rates else values for name, values in chains.items()}
    return Run(chains, kept, divergences, ess, r_hat, tuple(retries))


def _sample(
    model: Any, names: Parts, draws: int, progress: bool | None, options: dict[str, Any]
) -> tuple[Draws, Draws]:
    import nutpie
    import pyarrow

    # Not blocking: nutpie's own wait would swallow Ctrl-C and return a short trace.
    sampler = nutpie.sample(
        model,
        draws=draws,
        chains=CHAINS,
        progress_bar=shown(progress),
        blocking=False,
        return_raw_trace=True,
        **options,
    )
    try:
        posterior, stats = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except RuntimeError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"The sampler stopped ({reason}). Check the prior, and the units of the data.") from error

    def column(batches: Any, name: str, shape: tuple[int, ...] = ()) -> Array:
        arrays = (pyarrow.record_batch(batch).column(name)[-draws:] for batch in batches)
        flat = ((array.flatten() if shape else array).to_numpy(zero_copy_only=False) for array in arrays)
        return np.stack([values.reshape(draws, *shape) for values in flat])

    chains = {name: column(posterior, name, model.shapes[name]) for name in names}
    return chains, {ours: column(stats, theirs) for theirs, ours in _STATS.items()}
