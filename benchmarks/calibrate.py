"""Simulation-based calibration: draw the truth from the prior, simulate, fit, and rank the truth among the draws.

The truth is drawn here with NumPy, not by the package's own prior code.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayes_ccf as ccf
from benchmarks.tables import print_machine, print_table

SIZE, PLANTS, COMPONENT_TESTS = 4, 6, 4000
STAGGERED, NON_STAGGERED, RUNNING = "staggered", "non-staggered", "running time"
ALARM, DRAWS = 0.001, 2000
ALPHA = [20, 2, 1, 0.3]
RATE = {"event_rate": ccf.Gamma(4, 800)}
LETTERS = [(2, 18), (2, 3), (1, 2)]
BASIC = [(4, 800), (1, 5000), (0.5, 5000), (0.5, 2000)]
SHOCKS = {"lambda": (4, 800), "mu": (2, 500), "omega": (0.5, 1000)}
SHOCK_PRIOR = {name: ccf.Gamma(*numbers) for name, numbers in SHOCKS.items()} | {"p": ccf.Beta(2, 2)}
SHELL_WEIGHTS, SHELL_P = [0.5, 3, 400], [(2, 5), (2, 400)]
COMMON_LOAD = {"Q_total": (4, 600), "extreme_share": (1, 19), "c_base": (2, 3), "c_gap": (4, 2)}
CAUSES, CAUSE_WEIGHT = ("design", "wear"), 4.0
YEARS = np.arange(2010, 2018)

Truth = dict[str, float]
Drawn = tuple[Truth, list[tuple[Any, dict[str, Any]]]]
"""True values by result name, and each plant's or year's simulator and parameters."""


def indexed(name: str, values: Any, first: int = 1) -> Truth:
    return {f"{name}[{index}]": value for index, value in enumerate(values, first)}


def weights(scheme: str) -> np.ndarray:
    return np.ones(SIZE) if scheme == STAGGERED else np.arange(1.0, SIZE + 1)


def from_alpha(alpha: np.ndarray, theta: float, scheme: str) -> tuple[Any, dict[str, Any]]:
    return ccf.AlphaFactor(), {"alpha": alpha, "Q_total": max(theta * alpha @ weights(scheme), 1e-300)}


def from_shares(shares: np.ndarray, rng: np.random.Generator, scheme: str, truth: Truth) -> Drawn:
    alpha = shares / weights(scheme) / (shares / weights(scheme)).sum()
    plant = from_alpha(alpha, rng.gamma(4, 1 / 800), scheme)
    return truth | {"Q_total": plant[1]["Q_total"]}, [plant]


def from_letters(letters: list[float]) -> np.ndarray:
    return np.cumprod([1, *letters]) * (1 - np.array([*letters, 0]))


def draw_alpha(rng: np.random.Generator, scheme: str) -> Drawn:
    alpha = rng.dirichlet(ALPHA)
    return from_shares(alpha * weights(scheme), rng, scheme, indexed("alpha", alpha))


def draw_q_total_first(rng: np.random.Generator, scheme: str) -> Drawn:
    """Q_total has its own prior, and alpha has a vague one."""
    alpha, q_total = rng.dirichlet([0.5] * SIZE), rng.gamma(4, 1 / 800)
    return indexed("alpha", alpha) | {"Q_total": q_total}, [(ccf.AlphaFactor(), {"alpha": alpha, "Q_total": q_total})]


def draw_for_mapping(rng: np.random.Generator, scheme: str) -> Drawn:
    """Mapped factors are a convention, with no true value. Q_total has one, whatever the size."""
    truth, plants = draw_alpha(rng, scheme)
    return {"Q_total": truth["Q_total"]}, plants


def draw_generic_bfr(rng: np.random.Generator, scheme: str) -> Drawn:
    """From the prior on the streams that the package matches to the generic alpha factors under this scheme."""
    matched = matched_prior(STAGGERED if scheme == STAGGERED else NON_STAGGERED)
    shares, q_total = rng.dirichlet(matched["stream_share"].concentration), rng.gamma(4, 1 / 800)
    p = rng.beta(matched["p"].a, matched["p"].b)
    truth = {"lambda": q_total * shares[0], "mu": q_total * shares[1] / p, "p": p, "omega": q_total * shares[2]}
    return truth | {"Q_total": q_total}, [(ccf.BinomialFailureRate(SIZE), truth)]


@cache
def matched_prior(testing: str) -> Any:
    return _GENERIC_BFR.fit(testing=testing, draws=16).prior.parameters


def draw_beta(rng: np.random.Generator, scheme: str) -> Drawn:
    letters = [rng.beta(*LETTERS[0]), *rng.random(SIZE - 2)]
    return from_shares(from_letters(letters), rng, scheme, {"beta": letters[0]})


def draw_mgl(rng: np.random.Generator, scheme: str) -> Drawn:
    letters = [rng.beta(*shapes) for shapes in LETTERS]
    return from_shares(from_letters(letters), rng, scheme, indexed("mgl", letters, 2))


def draw_rho(rng: np.random.Generator, scheme: str) -> Drawn:
    shares = rng.dirichlet(ALPHA)
    return from_shares(shares, rng, scheme, indexed("rho", np.cumsum(shares[::-1])[::-1][1:], 2))


def draw_basic(rng: np.random.Generator, scheme: str) -> Drawn:
    q = [rng.gamma(shape, 1 / rate) for shape, rate in BASIC]
    return indexed("Q", q), [(ccf.BasicParameter(), {"Q": q})]


def draw_bfr(rng: np.random.Generator, scheme: str) -> Drawn:
    truth = {name: rng.gamma(shape, 1 / rate) for name, (shape, rate) in SHOCKS.items()} | {"p": rng.beta(2, 2)}
    return truth, [(ccf.BinomialFailureRate(SIZE), truth)]


def draw_shells(rng: np.random.Generator, scheme: str) -> Drawn:
    weight, p = rng.dirichlet(SHELL_WEIGHTS), sorted((rng.beta(*shapes) for shapes in SHELL_P), reverse=True)
    truth = (
        indexed("shell_weight", weight[:2], 0)
        | indexed("shell_p", p)
        | {"at_least[4]": weight @ np.power([1, *p], SIZE)}
    )
    return truth, [(ccf.GeneralizedBinomial(SIZE), {"shell_weight": weight, "shell_p": [1, *p]})]


def draw_common_load(rng: np.random.Generator, scheme: str) -> Drawn:
    q_total, share, c_base, gap = (rng.beta(*shapes) for shapes in COMMON_LOAD.values())
    truth = {
        "Q_total": q_total,
        "p_extreme": q_total * share,
        "c_base": c_base,
        "c_extreme": c_base + (1 - c_base) * gap,
    }
    return truth, [(ccf.CommonLoad(SIZE), truth)]


def without_follow_ups(theta: float) -> np.ndarray:
    """From the shares of events that a fit reports to the factors that `simulate` takes, under staggered testing.

    The tests that follow a failure find mostly single ones. That shows only where failures are as frequent as here.
    """
    k, events_per_test = np.arange(1, SIZE + 1), theta / (1 - (SIZE - 1) * theta)
    return k * (1 + (SIZE - 1) * events_per_test) / (k + (SIZE - k) * events_per_test)


def draw_causes(rng: np.random.Generator, scheme: str) -> Drawn:
    """With many events, so that every cause is seen: the model knows only the causes that its table names."""
    alpha, given_k = rng.dirichlet(ALPHA), rng.dirichlet([CAUSE_WEIGHT] * len(CAUSES), SIZE)
    cell, theta = (alpha[:, None] * given_k).T, rng.gamma(40, 1 / 1000)
    stated = cell * (without_follow_ups(theta) if scheme == STAGGERED else 1)
    q_total = theta * stated.sum(axis=0) @ weights(scheme)
    truth = {f"cause_share[{cause}]": share for cause, share in zip(CAUSES, cell.sum(axis=1))} | {"Q_total": q_total}
    truth |= {f"cause_alpha[design,{k}]": value for k, value in enumerate(cell[0] / cell[0].sum(), 1)}
    shares, alphas = stated.sum(axis=1) / stated.sum(), stated / stated.sum(axis=1, keepdims=True)
    values = {"cause_share": dict(zip(CAUSES, shares)), "cause_alpha": dict(zip(CAUSES, alphas)), "Q_total": q_total}
    return truth, [(ccf.CauseAlpha(), values)]


def varied(mean: float, heterogeneity: float, rng: np.random.Generator) -> np.ndarray:
    return mean * rng.gamma(0.5 / heterogeneity, 2 * heterogeneity, PLANTS)


def draw_pooled_alpha(rng: np.random.Generator, scheme: str) -> Drawn:
    fleet, kappa = rng.dirichlet(ALPHA), 100 * 20 ** (rng.normal() / stats.norm.ppf(0.95))
    theta, spread = rng.gamma(4, 1 / 800), rng.beta(1, 4)
    plants = [from_alpha(rng.dirichlet(kappa * fleet), rate, scheme) for rate in varied(theta, spread, rng)]
    truth = indexed("fleet_alpha", fleet) | {"kappa": kappa, "fleet_event_rate": theta}
    return truth | {"heterogeneity[event_rate]": spread, "Q_total": plants[0][1]["Q_total"]}, plants


def draw_pooled_bfr(rng: np.random.Generator, scheme: str) -> Drawn:
    fleet = draw_bfr(rng, scheme)[0]
    spread = dict(zip(SHOCKS, rng.beta(1, 4, 3)))
    by_plant = {name: varied(fleet[name], spread[name], rng) for name in SHOCKS}
    plants = [{name: by_plant[name][j] for name in SHOCKS} | {"p": fleet["p"]} for j in range(PLANTS)]
    truth = plants[0] | {f"fleet_{name}": fleet[name] for name in SHOCKS}
    truth |= {f"heterogeneity[{name}]": value for name, value in spread.items()}
    return truth, [(ccf.BinomialFailureRate(SIZE), plant) for plant in plants]


def draw_trend(rng: np.random.Generator, scheme: str) -> Drawn:
    """The priors are for the middle of the years, and the truth is that of the last."""
    alpha = rng.dirichlet(ALPHA)
    event_rate = rng.gamma(4, 1 / 800)
    single, extra = rng.normal(0, 1.4, 2)
    yearly = np.exp(np.array([single, single + extra]) / np.ptp(YEARS))
    years = []
    for year in YEARS:
        events = alpha * np.repeat(yearly, [1, SIZE - 1]) ** (year - YEARS.mean())
        years.append(from_alpha(events / events.sum(), event_rate * events.sum(), scheme))
    _, last = years[-1]
    truth = {"trend[single]": yearly[0], "trend[multiple]": yearly[1], "Q_total": last["Q_total"]}
    return truth | indexed("alpha", last["alpha"]), years


def draw_trend_for_mapping(rng: np.random.Generator, scheme: str) -> Drawn:
    truth, years = draw_trend(rng, scheme)
    return {"Q_total": truth["Q_total"]}, years


@dataclass(frozen=True)
class Case:
    model: Any
    draw: Callable[[np.random.Generator, str], Drawn]
    schemes: tuple[str, ...] = (STAGGERED, NON_STAGGERED, RUNNING)
    counts_components: bool = False
    """A deliberately wrong likelihood, which takes every failed component as an event."""
    singles_only: bool = False
    """Keeps only the data sets with no multiple failure. Ranks stay uniform, as the choice looks at the data alone."""
    share: float = 1.0
    """Of the data sets asked for, where a fit is slow."""
    has_trend: bool = False
    """Whether `draw` gives years of one plant, and not several plants."""


_ALPHA = ccf.AlphaFactor(prior={"alpha": ccf.Dirichlet(ALPHA), **RATE})
_SHELLS = {"shell_weight": ccf.Dirichlet(SHELL_WEIGHTS), "shell_p": [ccf.Beta(*shapes) for shapes in SHELL_P]}
_COMMON_LOAD = ccf.CommonLoad(prior={name: ccf.Beta(*shapes) for name, shapes in COMMON_LOAD.items()})
_BY_CAUSE = {
    "alpha": ccf.Dirichlet(ALPHA),
    "cause": ccf.Dirichlet([CAUSE_WEIGHT] * 2),
    "event_rate": ccf.Gamma(40, 1000),
}
_Q_TOTAL = {"Q_total": ccf.Gamma(4, 800)}
_GENERIC_BFR = ccf.BinomialFailureRate(SIZE, ccf.Prior.load("nrc-2015").including(_Q_TOTAL))
_OTHER_SIZES = {2: [20 / 2 + 2 * 2 / 3 + 1 / 2, 2 / 6 + 1 / 2 + 0.3], 8: [40, 0.5, 0.8, 0.7, 0.5, 0.3, 0.2, 0.3]}
"""About what ALPHA becomes in those groups."""
_MAPPED_TO = {size: ccf.AlphaFactor(size, {"alpha": ccf.Dirichlet(a), **RATE}) for size, a in _OTHER_SIZES.items()}
CASES = {
    "alpha": Case(_ALPHA, draw_alpha),
    "beta": Case(ccf.BetaFactor(prior={"beta": ccf.Beta(*LETTERS[0]), **RATE}), draw_beta),
    "mgl": Case(ccf.MultipleGreekLetter(prior={"mgl": [ccf.Beta(*shapes) for shapes in LETTERS], **RATE}), draw_mgl),
    "rho": Case(ccf.RhoFactor(prior={"phi": ccf.Dirichlet(ALPHA), **RATE}), draw_rho),
    "basic-parameter": Case(ccf.BasicParameter(prior={"Q": [ccf.Gamma(*numbers) for numbers in BASIC]}), draw_basic),
    "bfr": Case(ccf.BinomialFailureRate(prior=SHOCK_PRIOR), draw_bfr),
    "generalized-binomial": Case(ccf.GeneralizedBinomial(prior=_SHELLS), draw_shells, (STAGGERED, NON_STAGGERED)),
    "common-load": Case(_COMMON_LOAD, draw_common_load, (STAGGERED, NON_STAGGERED), share=0.5),
    "cause-alpha": Case(ccf.CauseAlpha(prior=_BY_CAUSE), draw_causes),
    "alpha, mapped to 2": Case(_MAPPED_TO[2], draw_for_mapping),
    "alpha, mapped to 8": Case(_MAPPED_TO[8], draw_for_mapping),
    "vague alpha, Q_total updated": Case(
        ccf.AlphaFactor(prior=ccf.Prior.load("jeffreys").including(_Q_TOTAL)), draw_q_total_first
    ),
    "bfr, generic prior": Case(_GENERIC_BFR, draw_generic_bfr),
    "bfr, no multiple failure": Case(
        ccf.BinomialFailureRate(prior=SHOCK_PRIOR), draw_bfr, (NON_STAGGERED,), singles_only=True
    ),
    "shells, no multiple failure": Case(
        ccf.GeneralizedBinomial(prior=_SHELLS), draw_shells, (NON_STAGGERED,), singles_only=True
    ),
    "pooled alpha": Case(_ALPHA, draw_pooled_alpha, share=0.5),
    "pooled bfr": Case(ccf.BinomialFailureRate(prior=SHOCK_PRIOR), draw_pooled_bfr, share=0.5),
    "trend": Case(_ALPHA, draw_trend, has_trend=True),
    "trend, mapped to 2": Case(_MAPPED_TO[2], draw_trend_for_mapping, (STAGGERED, NON_STAGGERED), has_trend=True),
    "trend, mapped to 8": Case(_MAPPED_TO[8], draw_trend_for_mapping, (STAGGERED, NON_STAGGERED), has_trend=True),
    "wrong likelihood": Case(_ALPHA, draw_alpha, (STAGGERED,), counts_components=True),
}


def one_data_set(case: Case, scheme: str, seed: list[int]) -> tuple[dict[str, float], Any]:
    """Each true value's place in its posterior, from 0 to 1, and the fit's diagnostics."""
    rng = np.random.default_rng(seed)
    truth, plants = case.draw(rng, scheme)
    amount = COMPONENT_TESTS // (1 if scheme == STAGGERED else SIZE)
    if case.has_trend:
        amount //= 2  # The eight years then have four times the events of a plain fit.
    exposure = {"hours": amount} if scheme == RUNNING else {"demands": amount, "testing": scheme}
    tables = [model.simulate(values, **exposure, seed=int(rng.integers(2**31))) for model, values in plants]
    table = pd.concat([rows.assign(plant=f"P{number}") for number, rows in enumerate(tables)], ignore_index=True)
    if case.singles_only and table[[f"n{k}" for k in range(2, SIZE + 1)]].to_numpy().any():
        return one_data_set(case, scheme, [*seed[:-1], int(rng.integers(2**31))])
    for k in range(1, SIZE + 1) if case.counts_components else ():
        table[f"n{k}"] *= k
    options: dict[str, Any] = {}
    if case.has_trend:
        table = table.drop(columns="plant").assign(year=YEARS)
        options = {"trend": True}
    elif len(plants) > 1:
        options = {"pooling": "partial", "plant": "P0"}
    evidence = ccf.read(table, **({} if {"demands", "hours"} & set(table) else exposure))
    fit = case.model.fit(evidence, draws=DRAWS, seed=int(rng.integers(2**31)), progress=False, **options)
    draws = fit.draws()
    return {name: float((draws[name] < value).mean()) for name, value in truth.items()}, fit.diagnostics


def calibrate(name: str, scheme: str, data_sets: int, seed: int = 1) -> dict[str, Any]:
    """`p` is the least Kolmogorov-Smirnov p-value of the ranks, times the number of quantities. No fit is left out."""
    label = list(f"{name} {scheme}".encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ccf.CCFWarning)
        results = [one_data_set(CASES[name], scheme, [seed, index, *label]) for index in range(data_sets)]
    ranks = pd.DataFrame([places for places, _ in results])
    p = ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    coverage = ((ranks > 0.05) & (ranks < 0.95)).mean()
    failed, retried = np.mean([(not checks.ok, checks.retries > 0) for _, checks in results], axis=0)
    uniformity = {"p": min(1, p.min() * len(p)), "worst": p.idxmin()}
    return uniformity | {"coverage": coverage, "failed": failed, "retried": retried}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print_machine()
    rows, surprises, shares = [], 0, ("retried", "failed")
    for name in arguments.cases:
        for scheme in CASES[name].schemes:
            data_sets = round(arguments.data_sets * CASES[name].share)
            outcome = calibrate(name, scheme, data_sets, arguments.seed)
            coverage = "{mean:.1%} ({min:.1%} to {max:.1%})".format(**outcome["coverage"].agg(["mean", "min", "max"]))
            rows.append(
                (name, scheme, str(data_sets), f"{outcome['p']:.2g}", coverage, *(f"{outcome[k]:.1%}" for k in shares))
            )
            surprises += (outcome["p"] < ALARM) != CASES[name].counts_components
            print(*rows[-1], outcome["worst"], sep="; ", file=sys.stderr)
    header = ("Model", "Scheme", "Data sets", "Rank uniformity, p", "90% coverage: mean (range)", "Retried", "Failed")
    print_table("Calibration", header, rows)
    sys.exit(1 if surprises else 0)


if __name__ == "__main__":
    main()
