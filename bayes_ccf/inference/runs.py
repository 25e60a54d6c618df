"""A sampler's run, repeated with more effort while its diagnostics fail."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.inference import population
from bayes_ccf.inference.density import Density
from bayes_ccf.inference.diagnostics import MAX_R_HAT, MIN_ESS, mixing
from bayes_ccf.inference.nuts import Compiled
from bayes_ccf.seeds import derived_seed

CHAINS = 4
DEFAULT_DRAWS = 8000
_EFFORTS = (1, 4, 16)
_HOPELESS_R_HAT = 1.3
_TARGETS = (0.95, 0.99, 0.998, 0.9998)
_MOST_THINNING = 16
_MOST_TRACE_CELLS = 25_000_000
_FEWEST_TO_REPEAT = 2000
_COSTLY_CELLS = 200


@dataclass(frozen=True)
class Run:
    """Arrays are chains x draws x ... `divergences` counts those in thinned-out draws too."""

    draws: Draws
    ess: float
    r_hat: float
    stats: Draws = field(default_factory=dict)
    divergences: int = 0
    retries: tuple[str, ...] = ()

    def mixes(self, draws: int, share: float) -> bool:
        """Or has too few draws to tell."""
        wanted = max(MIN_ESS, share * min(draws, DEFAULT_DRAWS))
        return draws < _FEWEST_TO_REPEAT or (self.r_hat <= MAX_R_HAT and self.ess >= wanted)

    def __str__(self) -> str:
        return (
            f"{self.divergences} divergences, " * bool(self.divergences) + f"R-hat {self.r_hat:.3f}, ESS {self.ess:.0f}"
        )


def _judged(density: Density, points: Array, data: Mapping[str, Array], rows: Array | None = None) -> Run:
    values = density.values(points.reshape(-1, points.shape[-1]), data, rows)
    chains = {name: flat.reshape(CHAINS, -1, *flat.shape[1:]) for name, flat in values.items()}
    return Run(chains, *mixing({"points": points}))


def by_population(
    density: Density,
    data: Mapping[str, Array],
    draws: int,
    seed: int,
    *,
    centre: Array,
    near: Draws | None = None,
    rows: Array | None = None,
    likelihood: Callable[[Draws, Array], Array] | None = None,
) -> Run:
    """`near` holds draws of a like posterior, to start from.

    With `rows`, each draw is from the posterior of its own row of the per-point data. Row 0 is a typical one.
    `likelihood`, of the variables and the rows, is a costly log term that the graph lacks.
    """
    start = None if near is None else density.points(near, data).reshape(CHAINS, -1, len(centre))
    retries, is_costly = list[str](), likelihood is not None or density.width(data) >= _COSTLY_CELLS

    def own(points: Array, rows: Array) -> Array:
        logs = density.log_density(points, data, rows)
        return logs if likelihood is None else logs + likelihood(density.values(points, data, rows), rows)

    def typical(points: Array) -> Array:
        return own(points, np.zeros(len(points), dtype=int))

    for effort in _EFFORTS:
        rng = np.random.default_rng(derived_seed(seed, effort))
        length = draws // CHAINS if rows is None else max(2 * -(-draws // (2 * CHAINS)), 1000)
        points = population.sample(typical, centre, CHAINS, length, rng, effort, start, is_costly)
        run = _judged(density, points, data, np.zeros(CHAINS * length, dtype=int))
        if run.mixes(draws, 1 / 4) or effort == _EFFORTS[-1] or (retries and not run.r_hat < _HOPELESS_R_HAT):
            break
        retries.append(str(run))
        start = None
    if rows is not None:
        padded = np.array([np.resize(chain, length) for chain in rows.reshape(CHAINS, -1)]).ravel()
        points, settled = population.retarget(lambda points: own(points, padded), points, rng)
        moved = _judged(density, points[:, : draws // CHAINS], data, rows)
        run = replace(moved, ess=min(run.ess, moved.ess) * settled, r_hat=max(run.r_hat, moved.r_hat))
    return replace(run, retries=tuple(retries))


def by_nuts(compiled: Compiled, data: Mapping[str, Array], draws: int, seed: int, progress: bool | None) -> Run:
    per_chain, thinning, retries = -(-draws // CHAINS), 1, list[str]()
    most_thinning = min(_MOST_THINNING, max(1, _MOST_TRACE_CELLS // (draws * compiled.model.n_dim)))
    for attempt, target in enumerate(_TARGETS):
        options = {"target_accept": target, "tune": 1000 if attempt else 500, "seed": derived_seed(seed, attempt)}
        chains, stats = compiled.sample(data, per_chain * thinning, progress, chains=CHAINS, **options)
        kept = {name: values[:, ::thinning] for name, values in stats.items()}
        kept["diverging"] = stats["diverging"].reshape(CHAINS, per_chain, thinning).any(axis=2)
        chains = {name: values[:, ::thinning] for name, values in chains.items()}
        run = Run(chains, *mixing(chains), kept, int(stats["diverging"].sum()), tuple(retries))
        mixes = run.mixes(draws, 1 / 8)
        if mixes and not run.divergences:
            break
        retries.append(f"{run} at target acceptance {target}")
        thinning = thinning if mixes else min(4 * thinning, most_thinning)
    return run
