"""`Fit.from_pymc` passes no wrong posterior, loses no variable, and takes the package's own graphs."""

import numpy as np
import pytest

import bayes_ccf as ccf
from bayes_ccf.inference import runs
from bayes_ccf.inference.backend import pm
from bayes_ccf.inference.diagnostics import Diagnostics
from tests.support import PROPER, assert_mean, assert_same, near

EVIDENCE = ccf.Evidence.from_counts([30, 4, 2, 1], demands=900, testing="non-staggered")


def funnel():
    """A centred hierarchy of eight made-up plants. By quadrature, the mean of s is 0.285."""
    with pm.Model() as model:
        z = pm.Normal("z", pm.Normal("m", -7, 2), pm.HalfNormal("s", 1), shape=8)
        hours = np.array([3, 1, 4, 2.5, 3, 2, 2, 3]) * 1e3
        pm.Poisson("n", hours * pm.math.exp(z), observed=[3, 0, 5, 2, 4, 1, 3, 2])
        pm.Deterministic("Q", pm.math.exp(z[1]) * np.array([0.95, 0.05]))
    return model


@pytest.mark.slow
def test_a_users_model_gets_nuts_which_is_right_or_fails():
    fit = ccf.Fit.from_pymc(funnel(), seed=1)
    assert fit.diagnostics.method == "nuts"
    if fit.diagnostics.ok:
        assert_mean(fit.draws()["s"], 0.285, 0.005)


def test_the_population_sampler_does_not_pass_the_funnel():
    fit = ccf.Fit.from_pymc(funnel(), method="population", seed=1)
    assert not fit.diagnostics.ok and any("funnel" in warning for warning in fit.warnings)


def test_a_retry_whose_answer_moved_is_no_pass():
    rng = np.random.default_rng(1)
    first, same, moved = (runs.SamplerRun({"x": rng.normal(mean, 1, (4, 2000, 3))}, 8000, 1.0) for mean in (0, 0, 0.2))
    assert not runs._disagree(first, same) and runs._disagree(first, moved)
    assert not Diagnostics("nuts", 0, 8000, 1.0, retries=1, answer_moved=True).ok


def test_variables_with_a_results_name_are_kept_too(tmp_path):
    with pm.Model() as model:
        shape, rate = pm.Gamma("alpha", 200, 100), pm.Gamma("beta", 300, 0.1)
        pm.Deterministic("Q", shape / rate * np.array([0.9, 0.1]))
    fit = ccf.Fit.from_pymc(model, testing="staggered", method="population", seed=1)
    fit.save(tmp_path / "fit.nc")
    draws = ccf.load(tmp_path).draws()
    assert_mean(draws["user_alpha"], 2)
    assert_mean(draws["user_beta"], 3000)
    assert [draws["beta"].mean(), draws["alpha[2]"].mean()] == near([0.1, 0.1])


@pytest.mark.parametrize("model", [PROPER["beta"][0], PROPER["shells"][0], ccf.CommonLoad()], ids=repr)
def test_a_built_in_graph_gives_the_built_in_fit(model):
    fit = ccf.Fit.from_pymc(model.to_pymc(EVIDENCE), testing="non-staggered", draws=4000, seed=1)
    assert fit.diagnostics.ok and not fit.warnings
    assert_same(fit, model.fit(EVIDENCE, draws=4000, seed=2), ["Q_total", "at_least[2]", "at_least[4]"])


def test_a_pooled_graph_gives_the_fleets_mean():
    graph = ccf.AlphaFactor().to_pymc(ccf.read(ccf.example("fleet")), pooling="partial")
    fit = ccf.Fit.from_pymc(graph, draws=2000, seed=1)
    assert "fleet's mean" in fit.warnings[0]
    assert (fit.draws()["Q_total"] > fit.draws()["fleet_event_rate"] * 0.999).all()
