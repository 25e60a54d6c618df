"""Makes the reference posteriors that the tests hold the samplers to, and writes tests/data/references.json.

It shares no code with the package. Each model is written out again from docs/methods.md, and its posterior is found by
importance sampling. A point is a vector of standard normal scores, which the priors' quantile functions turn into
parameters. The proposal is a mixture of Student t's that is fitted to the weighted points, with the prior mixed in so
that no weight is unbounded.

Run it with `make references`. It takes about a minute.
"""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import cluster, special, stats

TARGET = Path(__file__).parents[1] / "tests/data/references.json"
COMPONENTS = 12
PRIOR_SHARE = 0.1

Results = dict[str, np.ndarray]
Model = Callable[[np.ndarray], tuple[np.ndarray, Results]]
"""Takes the priors' quantile levels, as parameters x points. Gives each point's log-likelihood and results."""


def bfr(levels: np.ndarray) -> tuple[np.ndarray, Results]:
    """The example `bfr` under the example `bfr_prior`."""
    lone, shocks, lethal = special.gammaincinv(0.5, levels[:3]) / np.array([[500], [2500], [25_000]])
    p = special.betaincinv(2, 2, levels[3])
    k = np.arange(1, 5)[:, None]
    rates = shocks * stats.binom.pmf(k, 4, p) + 4 * lone * (k == 1) + lethal * (k == 4)
    log_likelihood = stats.poisson.logpmf([[80], [3], [1], [1]], 20_000 * rates).sum(axis=0)
    return log_likelihood, {"lambda": lone, "mu": shocks, "omega": lethal, "p": p}


def shells(counts: list[int], concentration: list[float]) -> Model:
    """A coherent shell and two others, whose p are two Beta(1, 3) draws in falling order."""

    def model(levels: np.ndarray) -> tuple[np.ndarray, Results]:
        coherent = special.betaincinv(concentration[0], sum(concentration[1:]), levels[0])
        harsh = (1 - coherent) * special.betaincinv(*concentration[1:], levels[1])
        mild_p = 1 - (1 - levels[2]) ** (1 / 6)  # The lesser of the two draws is Beta(1, 6).
        harsh_p = 1 - (1 - mild_p) * (1 - levels[3]) ** (1 / 3)
        r = np.arange(5)[:, None]
        chances = coherent * (r == 4) + harsh * stats.binom.pmf(r, 4, harsh_p)
        chances += (1 - coherent - harsh) * stats.binom.pmf(r, 4, mild_p)
        results = {"shell_weight[0]": coherent, "shell_weight[1]": harsh, "shell_p[1]": harsh_p, "shell_p[2]": mild_p}
        results |= {"Q_total": (r * chances).sum(axis=0) / 4, "at_least[4]": chances[4]}
        return special.xlogy(np.array(counts)[:, None], chances).sum(axis=0), results

    return model


def under_load(z: np.ndarray, correlation: np.ndarray, m: int) -> np.ndarray:
    """P_0..P_m under one normal load that fails a component with chance Φ(-z), by the trapezoid rule."""
    load, step = np.linspace(-7, 8, 401, retstep=True)
    fails = special.ndtr((np.sqrt(correlation)[:, None] * load - z[:, None]) / np.sqrt(1 - correlation)[:, None])
    weights = stats.norm.pdf(load) * step
    return np.array([special.comb(m, r) * (fails**r * (1 - fails) ** (m - r)) @ weights for r in range(m + 1)])


def common_load(levels: np.ndarray) -> tuple[np.ndarray, Results]:
    """4,026 demands on a group of eight, under the default prior."""
    total = 0.15 * levels[0] ** 2
    extreme = total * special.betaincinv(1, 19, levels[1])
    c_base = special.betaincinv(2, 3, levels[2])
    c_extreme = c_base + (1 - c_base) * special.betaincinv(4, 2, levels[3])
    z_extreme = np.sqrt(1 - c_extreme)
    weight = extreme / special.ndtr(-z_extreme)
    z_base = -special.ndtri((total - extreme) / (1 - weight))
    chances = (1 - weight) * under_load(z_base, c_base, 8) + weight * under_load(z_extreme, c_extreme, 8)
    counts = np.array([4000, 21, 3, 1, 0, 0, 0, 0, 1])[:, None]
    results = {"Q_total": total, "p_extreme": extreme, "c_base": c_base, "c_extreme": c_extreme}
    results |= {"at_least[3]": chances[3:].sum(axis=0), "at_least[8]": chances[8]}
    return special.xlogy(counts, chances).sum(axis=0), results


def weighted(model: Model, proposal: list, count: int, rng: np.random.Generator) -> tuple:
    """Points from an equal mixture of the proposal's parts, with the prior's share; their log weights and results."""
    prior = stats.multivariate_normal(np.zeros(4))
    parts = [prior, *proposal]
    shares = np.array([PRIOR_SHARE, *[(1 - PRIOR_SHARE) / len(proposal)] * len(proposal)]) if proposal else np.ones(1)
    points = np.vstack([part.rvs(round(share * count), random_state=rng) for part, share in zip(parts, shares)])
    points = points[np.abs(points).max(axis=1) < 7.5]
    log_proposal = special.logsumexp([part.logpdf(points) for part in parts], b=shares[:, None], axis=0)
    batches = [model(special.ndtr(batch.T)) for batch in np.array_split(points, len(points) // 2000)]
    log_likelihood = np.nan_to_num(np.concatenate([logs for logs, _ in batches]), nan=-np.inf)
    results = {name: np.concatenate([batch[name] for _, batch in batches]) for name in batches[0][1]}
    return points, log_likelihood + prior.logpdf(points) - log_proposal, results


def fitted_proposal(points: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator) -> list:
    """A Student t for each cluster of the weighted points. Weights that rest on too few points are flattened."""
    weights = special.softmax(log_weights)
    while 1 / (weights**2).sum() < 500:
        weights = weights**0.8 / (weights**0.8).sum()
    resampled = points[rng.choice(len(points), 10_000, p=weights)]
    _, labels = cluster.vq.kmeans2(cluster.vq.whiten(resampled), COMPONENTS, minit="++", seed=rng)
    clusters = [resampled[labels == label] for label in np.unique(labels)]
    jitter = 1e-3 * np.diag(resampled.var(axis=0))
    return [stats.multivariate_t(x.mean(axis=0), 1.5 * np.cov(x.T) + jitter, df=5) for x in clusters if len(x) > 20]


def posterior(model: Model, count: int) -> dict:
    rng = np.random.default_rng(1)
    proposal: list = []
    for _ in range(6):
        points, log_weights, _ = weighted(model, proposal, count // 20, rng)
        proposal = fitted_proposal(points, log_weights, rng)
    _, log_weights, results = weighted(model, proposal, count, rng)
    weights = special.softmax(log_weights)
    table = {}
    for name, values in results.items():
        order = np.argsort(values)
        percentiles = np.interp([0.05, 0.5, 0.95], weights[order].cumsum(), values[order])
        table[name] = [float(f"{value:.4g}") for value in (weights @ values, *percentiles)]
    return {"effective_draws": round(1 / (weights**2).sum()), "mean_p05_p50_p95": table}


def main() -> None:
    references = {
        "bfr": posterior(bfr, 1_000_000),
        "shells": posterior(shells([9900, 93, 4, 2, 1], [1, 1, 20]), 2_000_000),
        "shells, default prior": posterior(shells([10_921, 72, 4, 2, 1], [0.5, 1, 10]), 2_000_000),
        "common load": posterior(common_load, 200_000),
    }
    lines = [f"  {json.dumps(name)}: {json.dumps(reference)}" for name, reference in references.items()]
    TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
