"""Comparisons and outside tools that several test files use."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import bayes_ccf as ccf

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
SCHEMES = ("staggered", "non-staggered")
STANDARD_ERRORS = 4
HARD = {
    "reference": ([80, 3, 1, 1], 20_000),
    "no multiple failures": ([40, 0, 0, 0], 5000),
    "no failures": ([0, 0, 0, 0], 1000),
    "only complete failures": ([0, 0, 0, 3], 1000),
    "fractional": ([33.3, 0.7, 0.21, 0.05], 4000),
    "thousands of events": ([5000, 300, 80, 30], 200_000),
    "a million demands": ([900, 12, 3, 1], 1_000_000),
    "group of two": ([30, 2], 1000),
}


def near(expected, rel=1e-6):
    """By relative error alone: pytest's default absolute tolerance would pass any small probability."""
    return pytest.approx(expected, rel=rel, abs=0)


def published(name):
    return pd.read_csv(DATA / "published" / f"{name}.csv")


def vector(values, name, size, first=1):
    return np.array([values[f"{name}[{k}]"] for k in range(first, size + 1)])


def assert_mean(draws, expected, rounding=0.0):
    """`rounding` is the relative error of the expected value."""
    chains = np.asarray(draws, dtype=float).reshape(4, -1)
    error = chains.std() / np.sqrt(array_stats.ess(chains, method="mean"))
    assert abs(chains.mean() - expected) <= STANDARD_ERRORS * error + rounding * abs(expected)


def assert_quantile(draws, level, expected, rounding=0.0):
    """The share of draws below the true quantile is `level`, within its Monte Carlo error."""
    chains = np.asarray(draws, dtype=float).reshape(4, -1)
    error = STANDARD_ERRORS * np.sqrt(level * (1 - level) / array_stats.ess(chains, method="quantile", prob=level))
    assert (
        np.mean(chains < expected * (1 - rounding)) - error
        <= level
        <= np.mean(chains < expected * (1 + rounding)) + error
    )


def assert_same(fit, other, labels):
    """Two fits' means agree, within the Monte Carlo errors of both."""
    draws, others = fit.draws(), other.draws()
    count = min(len(draws), len(others))
    for label in labels:
        assert_mean(draws[label].to_numpy()[:count] - others[label].to_numpy()[:count], 0)


def assert_reference(fit, name):
    """Against a posterior that benchmarks/references.py made. 0.5% allows for its own Monte Carlo error."""
    table = json.loads((DATA / "references.json").read_text())[name]["mean_p05_p50_p95"]
    draws = fit.draws()
    for label, (mean, *percentiles) in table.items():
        assert_mean(draws[label], mean, 0.005)
        for level, value in zip((0.05, 0.5, 0.95), percentiles):
            assert_quantile(draws[label], level, value, 0.005)


def assert_samples_well(fit, method="population"):
    found = fit.diagnostics
    assert (found.method, found.divergences) == (method, 0)
    assert found.max_r_hat <= 1.01 and found.min_ess >= 1000


def assert_samples_hard_data(model):
    for testing in SCHEMES:
        for n, demands in HARD.values():
            assert_samples_well(model.fit(ccf.Evidence.from_counts(n, demands=demands, testing=testing), seed=1))
    assert_samples_well(model.fit(ccf.read(ccf.example("staggered")), seed=1))


def tool(name):
    """In CI, a missing tool is a failure."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def scram(path, trials=0):
    """The top gate's probability; with trials, its mean and standard deviation too."""
    uncertainty = ["--uncertainty", "1", "--num-trials", str(trials), "--seed", "1"] if trials else []
    command = [tool("scram"), "--bdd", "--ccf", "1", "--probability", "1", *uncertainty, str(path)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    report = ElementTree.fromstring(done.stdout)
    moments = [float(report.find(f".//{tag}").get("value")) for tag in ("mean", "standard-deviation") if trials]
    return float(report.find(".//sum-of-products").get("probability")), *moments


_RATE = {"event_rate": ccf.Gamma(4, 400)}
PROPER = {
    "alpha": (ccf.AlphaFactor(4, {"alpha": ccf.Dirichlet([16, 2, 1, 1]), **_RATE}), "alpha"),
    "beta": (ccf.BetaFactor(4, {"beta": ccf.Beta(2, 8), **_RATE}), "beta"),
    "mgl": (ccf.MultipleGreekLetter(4, {"mgl": ccf.Beta(2, 5), **_RATE}), "mgl"),
    "rho": (ccf.RhoFactor(4, {"phi": ccf.Dirichlet([12, 2, 1, 1]), **_RATE}), "rho"),
    "basic-parameter": (ccf.BasicParameter(4, {"Q": ccf.Gamma(1, 600)}), "Q"),
    "bfr": (ccf.BinomialFailureRate(4, dict.fromkeys(("lambda", "mu", "omega"), ccf.Gamma(2, 400))), "mu"),
    "shells": (
        ccf.GeneralizedBinomial(4, {"shell_weight": ccf.Dirichlet([0.5, 3, 400]), "shell_p": ccf.Beta(1, 9)}),
        "shell_weight",
    ),
}
"""Each model with a proper prior on its own parameters, and one of those."""
