"""A small, seeded `make calibrate`, and the estimator study."""

import numpy as np
import pytest

import bayes_ccf as ccf
from bayes_ccf.estimators import by_shocks
from bayes_ccf.simulation.counts import simulate
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.simulation.stated import state
from benchmarks.calibrate import ALARM, STAGGERED, calibrate
from tests.support import STANDARD_ERRORS, near

TRUTH = {"lambda": 1e-3, "mu": 1e-3, "p": 0.4, "omega": 1e-4}


@pytest.mark.parametrize(
    ("name", "scheme", "data_sets"),
    [
        ("alpha", "staggered", 100),
        ("alpha", "non-staggered", 100),
        ("basic-parameter", "running time", 100),
        ("bfr", "staggered", 30),
        pytest.param("pooled alpha", "non-staggered", 20, marks=pytest.mark.slow),
    ],
)
def test_ranks_are_uniform(name, scheme, data_sets):
    found = calibrate(name, scheme, data_sets)
    assert found["p"] > ALARM and found["failed"] == 0
    assert (abs(found["coverage"] - 0.9) < STANDARD_ERRORS * (0.09 / data_sets) ** 0.5).all()


def test_a_wrong_likelihood_is_caught():
    assert calibrate("wrong likelihood", STAGGERED, 100)["p"] < ALARM


def test_the_study_gives_a_poisson_rates_known_error():
    found = ccf.estimator_study(
        ccf.BinomialFailureRate(4), TRUTH, estimators=["ml"], hours=1e4, causes=True, fitted_data_sets=10, seed=1
    )
    row, variance = found.set_index("quantity").loc["lambda"], 1e-3 / 4e4
    assert abs(row["bias"]) < STANDARD_ERRORS * (variance / 10_000) ** 0.5
    assert abs(row["mse"] - variance) < STANDARD_ERRORS * row["mse_se"]
    assert (row["data_sets"], row["intervals"]) == (10_000, 10) and row["coverage"] >= 0.6


@pytest.mark.parametrize(
    ("estimator", "causes"), [("ml", True), ("ml", False), ("em", True), ("em", False), ("moments", True)]
)
def test_vectorised_estimators_agree_with_one_fit_at_a_time(estimator, causes):
    model = ccf.BinomialFailureRate(5)
    design = SimulationDesign.checked(demands=None, hours=4e4, events=None, testing=None)
    by_cause = simulate(state(model.spec, TRUTH, design), design, 4, np.random.default_rng(1))
    together, _, converged = by_shocks.of_simulated(estimator, by_cause, 4e4, causes, True, 1)
    for counts, values in zip(by_cause, np.array(together).T):
        alone = model.mle(design.evidence(counts, causes), estimator="moments" if estimator == "moments" else "ml")
        assert converged.all() and values == near([alone[name] for name in TRUTH], 1e-4)
