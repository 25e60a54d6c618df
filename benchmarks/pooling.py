"""Partial, complete and no pooling, on simulated fleets: the error and 90% coverage of each plant's beta."""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_ccf as ccf
from benchmarks.tables import print_machine, print_table

FLEET_ALPHA = np.array([0.95, 0.03, 0.015, 0.005])
PLANTS = 12


def one_fleet(kappa: float, rng: np.random.Generator) -> tuple[pd.DataFrame, bool]:
    alphas = rng.dirichlet(kappa * FLEET_ALPHA, PLANTS)
    counts = [rng.multinomial(events, alpha) for events, alpha in zip(rng.integers(10, 101, PLANTS), alphas)]
    names = [f"P{number:02}" for number in range(PLANTS)]
    table = pd.DataFrame(counts, columns=["n1", "n2", "n3", "n4"]).assign(plant=names, group_size=4)
    evidence, model = ccf.read(table, testing="staggered"), ccf.AlphaFactor(prior="nrc-2015")
    partial = model.fit(evidence, pooling="partial", seed=1, progress=False)
    found = {
        "partial": partial.plants("beta").loc[names],
        "complete": model.fit(evidence, seed=1, draws=100).summary().loc[["beta"] * PLANTS],
        "none": pd.DataFrame(
            [model.fit(evidence, plant=name, seed=1, draws=100).summary().loc["beta"] for name in names]
        ),
    }
    rows = [summary.assign(pooling=pooling, true=1 - alphas[:, 0]) for pooling, summary in found.items()]
    return pd.concat(rows), partial.diagnostics.ok


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=60)
    fleets, rows = parser.parse_args().fleets, []
    warnings.simplefilter("ignore", ccf.CCFWarning)
    print_machine()
    for kappa in (20, 100, 1000):
        rng = np.random.default_rng(kappa)
        results = [one_fleet(kappa, rng) for _ in range(fleets)]
        cells = []
        for _, plants in pd.concat([table for table, _ in results]).groupby("pooling", sort=False):
            error = np.sqrt(((plants["mean"] - plants["true"]) ** 2).mean())
            cells.append(f"{error:.4f}, {plants['true'].between(plants['p05'], plants['p95']).mean():.0%}")
        rows.append((kappa, *cells, sum(not ok for _, ok in results)))
    title = f"Root-mean-square error and 90% coverage of beta, over {fleets} fleets of {PLANTS} plants"
    print_table(title, ("True kappa", "Partial", "Complete", "None", "Failed diagnostics"), rows)


if __name__ == "__main__":
    main()
