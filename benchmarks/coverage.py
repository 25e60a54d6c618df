"""How often the 90% confidence intervals of `mle` hold the true value, on simulated data.

python -m benchmarks.coverage [--times N] [words of the cases to run]

The true values come from the formulas in this file, and not from the package's models.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.formulas import common_load, systems
from bayes_ccf.formulas.arrays import Array, binomials
from benchmarks.tables import print_table

SIZE = 4
DEMANDS = 1000
HOURS = 1e5
MISSION = 24.0
SHOWN = ("beta", "Q[1]", "Q[2]", "Q[4]", "at_least[2]", "at_least[3]", "at_least[4]")


class Case(NamedTuple):
    model: Any
    simulate: Callable[[np.random.Generator], ccf.Evidence]
    truth: dict[str, float]
    data_sets: int
    mission_time: float | None = None


def true_values(q: Array, exactly: Array | None = None, mission_time: float | None = None) -> dict[str, float]:
    at_least = systems.at_least(systems.exactly_from_basic(q, mission_time) if exactly is None else exactly)
    values = {"beta": 1 - q[0] / (q @ binomials(SIZE - 1))}
    for k in range(1, SIZE + 1):
        values |= {f"Q[{k}]": q[k - 1], f"at_least[{k}]": at_least[k - 1]}
    return values


def shock_rates(size: int) -> Array:
    """Q_k of the BFR model. A group of four expects 23, 2.1, 0.9 and 1.7 events of each order in 1,000 demands."""
    k = np.arange(1, size + 1)
    return 5e-3 * (k == 1) + 6e-3 * 0.4**k * 0.6 ** (size - k) + 1.5e-3 * (k == size)


def tested_together(q: Array) -> Callable[[np.random.Generator], ccf.Evidence]:
    means = DEMANDS * binomials(SIZE)[1:] * q
    return lambda rng: ccf.Evidence.from_counts(rng.poisson(means), demands=DEMANDS, testing="non-staggered")


def staggered(q: Array) -> Callable[[np.random.Generator], ccf.Evidence]:
    """Each test of one component finds the events that hold it."""
    tests = SIZE * DEMANDS
    means = tests * binomials(SIZE - 1) * q
    return lambda rng: ccf.Evidence.from_counts(rng.poisson(means), demands=tests, testing="staggered")


def running(rates: Array) -> Callable[[np.random.Generator], ccf.Evidence]:
    return lambda rng: ccf.Evidence.from_counts(rng.poisson(HOURS * binomials(SIZE)[1:] * rates), hours=HOURS)


def on_demand(exactly: Array) -> Callable[[np.random.Generator], ccf.Evidence]:
    return lambda rng: ccf.Evidence.from_counts(
        rng.multinomial(DEMANDS, exactly)[1:], demands=DEMANDS, testing="non-staggered"
    )


def in_sizes(*sizes: int) -> Callable[[np.random.Generator], ccf.Evidence]:
    """Shocks, with the demands shared equally among groups of these sizes."""
    exposure = pd.DataFrame({"group_size": sizes, "demands": DEMANDS // len(sizes)})

    def simulate(rng: np.random.Generator) -> ccf.Evidence:
        rows = [
            {"group_size": size, "failed": k, "count": count}
            for size in sizes
            for k, count in enumerate(rng.poisson(DEMANDS // len(sizes) * binomials(size)[1:] * shock_rates(size)), 1)
            if count
        ]
        return ccf.read(pd.DataFrame(rows), exposure=exposure, testing="non-staggered")

    return simulate


def by_cause(q: Array, from_design: Array) -> Callable[[np.random.Generator], ccf.Evidence]:
    def simulate(rng: np.random.Generator) -> ccf.Evidence:
        rows = [
            {"group_size": SIZE, "failed": k, "cause": cause, "count": count}
            for cause, shares in {"design": from_design, "wear": 1 - from_design}.items()
            for k, count in enumerate(rng.poisson(DEMANDS * binomials(SIZE)[1:] * q * shares), 1)
            if count
        ]
        return ccf.read(pd.DataFrame(rows), demands=DEMANDS, testing="non-staggered")

    return simulate


def cases() -> dict[str, Case]:
    q = shock_rates(SIZE)
    truth = true_values(q)
    rates = q * DEMANDS / HOURS
    lumped = np.array([5e-3, 0, 0, 2e-3])
    from_design = np.array([0.3, 0.5, 0.5, 0.7])
    k = np.arange(SIZE + 1)
    shells = 1.5e-3 * (k == SIZE) + 6e-3 * stats.binom.pmf(k, SIZE, 0.4) + 0.9925 * stats.binom.pmf(k, SIZE, 5e-3)
    excess = (0.4 - 5e-3) / (1 - 5e-3)
    shell_q = (5e-3 * (k == 1) + 6e-3 * excess**k * (1 - excess) ** (SIZE - k) + 1.5e-3 * (k == SIZE))[1:]
    load = np.ravel(common_load.exactly(SIZE, 8e-3, 1.5e-3, 0.3, 0.85))
    alpha = ccf.AlphaFactor(SIZE)
    bfr = ccf.BinomialFailureRate(SIZE)
    return {
        "alpha, together": Case(alpha, tested_together(q), truth, 200),
        "alpha, staggered": Case(alpha, staggered(q), truth, 200),
        "alpha, hours": Case(alpha, running(rates), true_values(rates, mission_time=MISSION), 200, MISSION),
        "alpha, sizes 4 and 8": Case(alpha, in_sizes(4, 8), truth, 200),
        "alpha, size 2": Case(alpha, in_sizes(2), truth, 200),
        "beta": Case(ccf.BetaFactor(), tested_together(lumped), true_values(lumped), 200),
        "cause-alpha, defended": Case(
            ccf.CauseAlpha(defence={"design": 0.5}),
            by_cause(q, from_design),
            true_values(q * (1 - from_design / 2)),
            60,
        ),
        "bfr, together": Case(bfr, tested_together(q), truth, 60),
        "bfr, sizes 2 and 6": Case(bfr, in_sizes(2, 6), truth, 60),
        "generalized-binomial": Case(ccf.GeneralizedBinomial(), on_demand(shells), true_values(shell_q, shells), 60),
        "common-load": Case(ccf.CommonLoad(), on_demand(load), true_values((load / binomials(SIZE))[1:], load), 30),
    }


def measure(case: Case, data_sets: int) -> list[str]:
    """For each quantity: the share of intervals that hold the truth, and in brackets the share that lie below it."""
    rng = np.random.default_rng(1)
    estimates = [case.model.mle(case.simulate(rng), mission_time=case.mission_time) for _ in range(data_sets)]
    cells = []
    for label in SHOWN:
        # A missing interval counts as a miss.
        low, high = np.array([estimate.intervals.get(label, (np.nan, np.nan)) for estimate in estimates]).T
        truth = case.truth[label]
        cells.append(f"{100 * np.mean((low <= truth) & (truth <= high)):.0f} ({100 * np.mean(high < truth):.0f})")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="Run only the cases whose name starts with one of these.")
    parser.add_argument("--times", type=int, default=1, help="Use so many times more data sets.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ccf.CCFWarning)
    rows = []
    for name, case in cases().items():
        if arguments.words and not name.startswith(tuple(arguments.words)):
            continue
        data_sets = arguments.times * case.data_sets
        started = time.process_time()
        cells = measure(case, data_sets)
        rows.append([name, data_sets, *cells, f"{(time.process_time() - started) / data_sets:.2f}"])
    print_table("Coverage in % (intervals wholly below the truth)", ["Case", "Data sets", *SHOWN, "CPU s each"], rows)


if __name__ == "__main__":
    main()
