"""A sampler's run, repeated with more effort while its diagnostics fail."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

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
_FALSE_ALARM = 0.001


@dataclass(frozen=True)
class SamplerRun:
    """Arrays are chains x draws x ... `divergences` counts those in thinned-out draws too."""

    draws: Draws
    ess: float
    r_hat: float
    stats: Draws = field(default_factory=dict)
    divergences: int = 0
    retries: tuple[str, ...] = ()
    answer_moved: bool = False
    """Whether it disagrees with the run before it. Then one of them is wrong, and nothing says which."""

    def mixes(self, draws: int, share: float) -> bool:
        """Whether R-hat passes and this share of the draws is effective. A short run passes, as it cannot tell."""
        wanted = max(MIN_ESS, share * min(draws, DEFAULT_DRAWS))
        return draws < _FEWEST_TO_REPEAT or (self.r_hat <= MAX_R_HAT and self.ess >= wanted)

    def __str__(self) -> str:
        mixing = f"R-hat {self.r_hat:.3f}, ESS {self.ess:.0f}"
        return f"{self.divergences} divergences, {mixing}" if self.divergences else mixing


def joined(chains: Draws) -> Draws:
    """Each variable's chains, end to end."""
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in chains.items()}


def _disagree(earlier: SamplerRun, later: SamplerRun) -> bool:
    """Whether any variable's percentiles differ by more than the Monte Carlo errors of two runs that pass."""
    levels = np.array([0.05, 0.5, 0.95])[:, None]
    errors = np.sqrt(levels * (1 - levels) * (1 / max(earlier.ess, MIN_ESS) + 1 / max(later.ess, MIN_ESS)))
    gaps = []
    for name, chains in earlier.draws.items():
        before, after = (x.reshape(x.shape[0] * x.shape[1], -1) for x in (chains, later.draws[name]))
        percentiles = np.quantile(before, levels[:, 0], axis=0)[:, None]
        gaps.append(np.abs((after <= percentiles).mean(axis=1) - (before <= percentiles).mean(axis=1)) / errors)
    in_errors = np.hstack(gaps)
    return bool(in_errors.max() > -special.ndtri(_FALSE_ALARM / (2 * in_errors.size)))


def _judged(density: Density, points: Array, data: Mapping[str, Array], rows: Array | None = None) -> SamplerRun:
    values = density.values(points.reshape(-1, points.shape[-1]), data, rows)
    chains = {name: flat.reshape(CHAINS, -1, *flat.shape[1:]) for name, flat in values.items()}
    return SamplerRun(chains, *mixing({"points": points}))


def by_population(
    density: Density,
    data: Mapping[str, Array],
    draws: int,
    seed: int,
    *,
    centre: Array,
    rows: Array | None = None,
    likelihood: Callable[[Draws, Array], Array] | None = None,
    efforts: Sequence[int] = _EFFORTS,
) -> SamplerRun:
    """Run the population sampler, with more points each time that it fails its diagnostics.

    With `rows`, each draw is from the posterior of its own row of the per-point data. Row 0 is a typical one.
    `likelihood`, of the variables and the rows, is a costly log term that the graph lacks.
    """
    retries: list[str] = []
    is_costly = likelihood is not None or density.width(data) >= _COSTLY_CELLS

    def log_density(points: Array, rows: Array) -> Array:
        logs = density.log_density(points, data, rows)
        return logs if likelihood is None else logs + likelihood(density.values(points, data, rows), rows)

    def typical(points: Array) -> Array:
        return log_density(points, np.zeros(len(points), dtype=int))

    earlier: list[SamplerRun] = []
    for effort in efforts:
        rng = np.random.default_rng(derived_seed(seed, effort))
        length = draws // CHAINS if rows is None else max(2 * math.ceil(draws / (2 * CHAINS)), 1000)
        points = population.sample(typical, centre, CHAINS, length, rng, effort, is_costly)
        run = _judged(density, points, data, np.zeros(CHAINS * length, dtype=int))
        run = replace(run, answer_moved=any(_disagree(other, run) for other in earlier))
        earlier.append(run)
        if run.mixes(draws, 1 / 4) or effort == efforts[-1] or (retries and not run.r_hat < _HOPELESS_R_HAT):
            break
        retries.append(str(run))
    if rows is not None:
        padded = np.array([np.resize(chain, length) for chain in rows.reshape(CHAINS, -1)]).ravel()
        points, settled = population.retarget(lambda points: log_density(points, padded), points, rng)
        moved = _judged(density, points[:, : draws // CHAINS], data, rows)
        run = replace(
            moved,
            answer_moved=run.answer_moved,
            ess=min(run.ess, moved.ess) * settled,
            r_hat=max(run.r_hat, moved.r_hat),
        )
    return replace(run, retries=tuple(retries))


def by_nuts(compiled: Compiled, data: Mapping[str, Array], draws: int, seed: int, progress: bool | None) -> SamplerRun:
    """Run NUTS, with smaller steps while it diverges and longer chains while it mixes badly."""
    per_chain = math.ceil(draws / CHAINS)
    thinning = 1
    retries: list[str] = []
    most_thinning = min(_MOST_THINNING, max(1, _MOST_TRACE_CELLS // (draws * compiled.model.n_dim)))
    earlier: list[SamplerRun] = []
    for attempt, target in enumerate(_TARGETS):
        options = {"target_accept": target, "tune": 1000 if attempt else 500, "seed": derived_seed(seed, attempt)}
        chains, stats = compiled.sample(data, per_chain * thinning, progress, chains=CHAINS, **options)
        kept = {name: values[:, ::thinning] for name, values in stats.items()}
        kept["diverging"] = stats["diverging"].reshape(CHAINS, per_chain, thinning).any(axis=2)
        chains = {name: values[:, ::thinning] for name, values in chains.items()}
        run = SamplerRun(chains, *mixing(chains), kept, int(stats["diverging"].sum()), tuple(retries))
        run = replace(run, answer_moved=any(_disagree(other, run) for other in earlier))
        earlier.append(run)
        mixes = run.mixes(draws, 1 / 8)
        if mixes and not run.divergences:
            break
        retries.append(f"{run} at target acceptance {target}")
        thinning = thinning if mixes else min(4 * thinning, most_thinning)
    return run
