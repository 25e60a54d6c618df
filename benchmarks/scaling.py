"""How time and memory grow: with events, with the size of the group, and with plants. All data are simulated."""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_ccf as ccf
from bayes_ccf.formulas import systems
from benchmarks.tables import print_table
from benchmarks.timing import COMMAND, cold, run_parts, warm

SCRAM_SECONDS = 30


def events(folder: Path) -> None:
    """Groups of 2 to 8. A fifth of the events have degradation values and a timing factor."""
    rows = []
    for count in (10_000, 30_000, 100_000):
        rng = np.random.default_rng(1)
        sizes, degraded = rng.integers(2, 9, count), rng.random(count) < 0.2
        table = {
            "event": [f"E{number}" for number in range(count)],
            "group_size": sizes,
            "failed": np.where(degraded, np.nan, 1 + rng.binomial(sizes - 1, 0.03)),
            "degradation": [" ".join(rng.choice(["1", "0.5", "0.1", "0"], m * d)) for m, d in zip(sizes, degraded)],
            "timing": np.where(degraded, rng.choice([0.1, 0.5, 1], count), np.nan),
        }
        pd.DataFrame(table).to_csv(folder / "events.csv", index=False)
        options = ("--group-size", 4, "--testing", "staggered", "--q-total", 1e-3)
        rows.append((f"{count:,}", cold(*COMMAND, "fit", folder / "events.csv", *options, repeats=3)))
    print_table("Read, mapped and fitted", ("Events", "Whole command"), rows)


def scram_seconds(path: Path) -> str:
    if not shutil.which("scram"):
        return "not installed"
    started = time.perf_counter()
    try:
        command = ["scram", "--bdd", "--ccf", "1", "--probability", "1", "-o", str(path.with_suffix(".out")), str(path)]
        done = subprocess.run(command, capture_output=True, timeout=SCRAM_SECONDS)
    except subprocess.TimeoutExpired:
        return f"over {SCRAM_SECONDS} s"
    return "failed" if done.returncode else f"{time.perf_counter() - started:.1f} s"


def groups(folder: Path) -> None:
    rows = []
    for size in (8, 10, 16, 64):
        counts = 100 * 0.3 ** np.arange(size)
        table = pd.DataFrame([counts.round(2)], columns=[f"n{k + 1}" for k in range(size)])
        table.assign(demands=100_000, testing="staggered").to_csv(folder / "group.csv", index=False)
        fit = ccf.AlphaFactor(prior="jeffreys").fit(ccf.read(folder / "group.csv"), draws=10_000, seed=1)
        q, started = fit.draws().filter(like="Q[").to_numpy(), time.perf_counter()
        systems.at_least(systems.exactly_from_basic(q))
        seconds = time.perf_counter() - started
        whole = cold(*COMMAND, "fit", folder / "group.csv", "--prior", "jeffreys", "--draws", 10_000)
        fit.export(folder / "group.xml", fails=size // 2)
        rows.append((size, f"{seconds:.2f} s", whole, scram_seconds(folder / "group.xml") if size < 20 else "not run"))
    header = ("Group size", "10,000 draws, every k", "Whole command", "SCRAM: one point, k = m/2")
    print_table("System probabilities", header, rows)


def plants(folder: Path) -> None:
    rows = []
    for count in (100, 1000):
        rng = np.random.default_rng(1)
        alphas, totals = rng.dirichlet([95, 3, 1.5, 0.5], count), rng.poisson(rng.gamma(5, 6, count))
        table = pd.DataFrame(rng.multinomial(totals, alphas), columns=["n1", "n2", "n3", "n4"])
        hours = rng.integers(9000, 11_000, count)  # so that no two plants are alike
        table.assign(plant=range(count), group_size=4, hours=hours).to_csv(folder / "fleet.csv", index=False)
        command = (*COMMAND, "fit", folder / "fleet.csv", "--pooling", "partial", "--seed", 1)
        script = warm("pooled_bfr.py", folder / "fleet.csv") if count == 100 else "not run"
        rows.append((f"{count:,}", cold(*command), cold(*command, "--model", "bfr"), script))
    header = ("Plants", "Alpha, caches empty", "BFR, caches empty", "PyMC script for BFR, caches warm")
    print_table("Partial pooling, with every plant's posterior", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, events, groups, plants)
