"""The package beside hand-written PyMC scripts and JAGS, with the same models and priors."""

import os
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import bayes_ccf as ccf
from bayes_ccf.inference import nuts
from bayes_ccf.inference.diagnostics import mixing
from benchmarks import jags
from benchmarks.tables import print_table
from benchmarks.timing import COMMAND, Cost, cost, run_parts

CHAIN_LENGTH = 10_000
RIVALS = Path(__file__).parent / "rivals"
BFR = ("fit", ccf.example("bfr"), "--model", "bfr", "--prior", ccf.example("bfr_prior"), "--seed", 1)
SWEEP = """
import sys, bayes_ccf as ccf
model = ccf.BinomialFailureRate(prior=ccf.example("bfr_prior"))
fit = model.fit(ccf.read(ccf.example("bfr")), draws=int(sys.argv[1]), seed=1)
assert ccf.sweep(fit, "p.a", map(float, sys.argv[2:]))["ok"].all()
"""


def row(work: str, ours: Cost, theirs: Cost) -> tuple[object, ...]:
    return work, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}"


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


def commands(folder: Path) -> None:
    concentration = ccf.Prior.load("nrc-2015").dirichlet("alpha", 4).concentration
    # The first of each rival's four runs warms PyTensor's cache.
    scripts = [(sys.executable, RIVALS / "dirichlet.py", *concentration), (sys.executable, RIVALS / "bfr.py", 2)]
    _, dirichlet, _, bfr = (cost(*script, repeats=repeats) for script in scripts for repeats in (1, 3))
    batch = ("fit", plant(folder / "plant.csv", 300), "--by", "group")
    rows = [
        row("One conjugate group", cost(COMMAND, "fit", ccf.example("staggered"), repeats=3), dirichlet),
        row("300 conjugate groups (the script fits one)", cost(COMMAND, *batch, repeats=3), dirichlet),
        row("BFR, first run (the script's cache is warm)", cost(COMMAND, *BFR), bfr),
        row("BFR, second run", cost(COMMAND, *BFR, repeats=3), bfr),
    ]
    print_table("Whole commands", ("Work", "bayes-ccf", "PyMC script", "Times faster"), rows)


def sweeps(folder: Path) -> None:
    values = np.linspace(1, 6, 50)
    loop = cost(sys.executable, RIVALS / "bfr.py", *values)
    os.environ["BAYES_CCF_CACHE"] = str(folder / "sweep")
    runs = [("First run, 4,000 draws", 4000), ("Second run, 4,000 draws", 4000), ("Second run, 8,000 draws", 8000)]
    rows = [row(work, cost(sys.executable, "-c", SWEEP, draws, *values), loop) for work, draws in runs]
    print_table(
        "A sweep of 50 BFR priors (the loop takes 4,000 draws)",
        ("Work", "bayes-ccf", "Loop over pm.sample", "Times faster"),
        rows,
    )


def our_rate(model: Any, evidence: ccf.Evidence, names: list[str], seed: int) -> tuple[float, int, pd.Series]:
    """Only the sampler is timed, as for JAGS: not the diagnostics or the summary."""
    sample, times = nuts.sample, []

    def timed(*arguments: Any) -> Any:
        started, found = time.perf_counter(), sample(*arguments)
        times.append(time.perf_counter() - started)
        return found

    with mock.patch.object(nuts, "_sample", timed):
        fit = model.fit(evidence, draws=jags.CHAINS * CHAIN_LENGTH, seed=seed, progress=False)
    seconds, draws = sum(times), fit.draws()[names]
    ess = mixing({name: draws[name].to_numpy().reshape(4, -1) for name in names})[0]
    return ess / seconds, fit.diagnostics.divergences + fit.diagnostics.retries, draws.mean()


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
        rates, troubles, means = zip(*(our_rate(model, evidence, names, seed) for seed in range(1, 8)))
        runs = [jags.sample(rival, CHAIN_LENGTH, seed) for seed in range(1, 8)]
        ours, theirs = np.median(rates), np.median([mixing(draws)[0] / seconds for draws, seconds in runs])
        their_means = np.mean([[values.mean() for values in draws.values()] for draws, _ in runs], axis=0)
        apart = np.abs(np.mean(means, axis=0) / their_means - 1).max()
        rows.append((title, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}", sum(troubles), f"{apart:.1%}"))
    header = ("Model", "bayes-ccf", "JAGS", "Times faster", "Divergences or retries", "Largest gap in a mean")
    print_table("Effective draws per second of the worst parameter", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, commands, samplers, sweeps)
