"""The package beside hand-written PyMC scripts and JAGS, with the same models and priors."""

import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import bayes_ccf as ccf
from bayes_ccf.inference import population
from bayes_ccf.inference.diagnostics import mixing
from benchmarks import jags
from benchmarks.tables import print_table
from benchmarks.timing import COMMAND, HEADER, Cost, beside, cold, run_parts, warm

CHAIN_LENGTH = 10_000
LOAD_COUNTS = (4000, 21, 3, 1, 0, 0, 0, 0, 1)
SWEEP = """
import sys, bayes_ccf as ccf
model = ccf.BinomialFailureRate(prior=ccf.example("bfr_prior"))
fit = model.fit(ccf.read(ccf.example("bfr")), draws=int(sys.argv[1]), seed=1)
assert ccf.sweep(fit, "p.a", map(float, sys.argv[2:]))["ok"].all()
"""


def plant(path: Path, groups: int) -> Path:
    """Simulated groups of 2 to 6, each with its own scheme and prior."""
    rng, rows = np.random.default_rng(1), []
    for number in range(groups):
        size, prior = 2 + number % 5, ("nrc-2015", "nrc-2020/ALL-MDP-FS", "nrc-2020/EPS-EDG-FS")[number % 3]
        counts = {f"n{k}": rng.poisson(20 if k == 1 else 1 / k) for k in range(1, size + 1)}
        testing = ("staggered", "non-staggered")[number % 2]
        rows.append({"group": number, "group_size": size, "demands": 4000, "testing": testing, "prior": prior} | counts)
    pd.DataFrame(rows).to_csv(path, index=False)
    return path


def fit_command(*arguments: object, repeats: int = 3) -> Cost:
    return cold(*COMMAND, "fit", *arguments, "--seed", 1, repeats=repeats)


def conjugate(folder: Path) -> None:
    script = warm("dirichlet.py", *ccf.Prior.load("nrc-2015").dirichlet("alpha", 4).concentration)
    generic = "--prior nrc-2020/EPS-EDG-FS --group-size 3 --testing staggered --q-total nrc-2020/EDG-FTS"
    hourly = (ccf.example("bfr"), "--prior", "nrc-2015")
    commands = {
        "One group, per demand": fit_command(ccf.example("staggered")),
        "Generic data alone": fit_command(*generic.split()),
        "A group of 4, per hour": fit_command(*hourly),
        "The same, with a test interval and a target": fit_command(*hourly, "--test-interval", 8760, "--target", 1e-3),
        "300 groups": fit_command(plant(folder / "plant.csv", 300), "--by", "group", repeats=1),
    }
    rows = [beside(work, ours, script) for work, ours in commands.items()]
    print_table("Conjugate commands (the script fits alpha for one group)", HEADER, rows)


def sampled(folder: Path) -> None:
    def example(name: str, model: str) -> Cost:
        return fit_command(ccf.example(name), "--model", model, "--prior", ccf.example(f"{name}_prior"))

    counts = {f"n{failed}": [count] for failed, count in enumerate(LOAD_COUNTS)}
    pd.DataFrame(counts).assign(group_size=8, testing="non-staggered").to_csv(folder / "load.csv", index=False)
    common_load = fit_command(folder / "load.csv", "--model", "common-load", repeats=1)
    rows = [
        beside("BFR", example("bfr", "bfr"), warm("bfr.py", 2, repeats=3)),
        beside("Three shells", example("shells", "generalized-binomial"), warm("shells.py", repeats=3)),
        beside("Common load, a group of 8", common_load, warm("common_load.py", *LOAD_COUNTS)),
    ]
    print_table("Sampled commands", HEADER, rows)


def sweeps(folder: Path) -> None:
    values = np.linspace(1, 6, 50)
    warm("bfr.py", 2, warmed=True)
    loop = warm("bfr.py", *values, warmed=True)
    rows = [beside(f"{draws:,} draws", cold("-c", SWEEP, draws, *values), loop) for draws in (4000, 8000)]
    print_table("A sweep of 50 BFR priors (the script loops over pm.sample, at 4,000 draws)", HEADER, rows)


def our_rate(model: Any, evidence: ccf.Evidence, names: list[str], seed: int) -> tuple[float, int, pd.Series]:
    """Only the sampler is timed, with its tempering, as for JAGS: not the diagnostics or the summary."""
    sample, times = population.sample, []

    def timed(*arguments: Any) -> Any:
        started, found = time.perf_counter(), sample(*arguments)
        times.append(time.perf_counter() - started)
        return found

    with mock.patch.object(population, "sample", timed):
        fit = model.fit(evidence, draws=jags.CHAINS * CHAIN_LENGTH, seed=seed, progress=False)
    seconds, draws = sum(times), fit.draws()[names]
    ess = mixing({name: draws[name].to_numpy().reshape(4, -1) for name in names})[0]
    return ess / seconds, fit.diagnostics.retries, draws.mean()


def samplers(folder: Path) -> None:
    shells = ["shell_weight[0]", "shell_weight[1]", "shell_weight[2]", "shell_p[1]", "shell_p[2]"]
    cases = {
        "BFR": (ccf.BinomialFailureRate, "bfr", jags.BFR, ["lambda", "mu", "p", "omega"]),
        "Three shells": (ccf.GeneralizedBinomial, "shells", jags.SHELLS, shells),
    }
    rows = []
    for title, (kind, example, rival, names) in cases.items():
        model, evidence = kind(prior=ccf.example(f"{example}_prior")), ccf.read(ccf.example(example))
        our_rate(model, evidence, names, 0)
        rates, troubles, means = zip(*(our_rate(model, evidence, names, seed) for seed in range(1, 6)))
        runs = [jags.sample(rival, CHAIN_LENGTH, seed) for seed in range(1, 6)]
        ours, theirs = np.median(rates), np.median([mixing(draws)[0] / seconds for draws, seconds in runs])
        their_means = np.mean([[values.mean() for values in draws.values()] for draws, _ in runs], axis=0)
        apart = np.abs(np.mean(means, axis=0) / their_means - 1).max()
        rows.append((title, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}", sum(troubles), f"{apart:.1%}"))
    header = ("Model", "bayes-ccf", "JAGS", "Times faster", "Retries", "Largest gap in a mean")
    print_table("Effective draws per second of the worst parameter", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, conjugate, sampled, samplers, sweeps)
