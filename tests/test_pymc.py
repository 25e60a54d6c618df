"""`to_pymc()` is a real generative model, and agrees with the simulators and the exact draws."""

import numpy as np
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import assert_mean, near

RATE = {"event_rate": ccf.Gamma(4, 200)}
MODELS = {
    "alpha": (ccf.AlphaFactor(3, {"alpha": ccf.Dirichlet([8, 2, 1]), **RATE}), ["Q"]),
    "beta": (ccf.BetaFactor(2, {"beta": ccf.Beta(2, 8), **RATE}), ["Q"]),
    "mgl": (ccf.MultipleGreekLetter(3, {"mgl": ccf.Beta(2, 5), **RATE}), ["Q"]),
    "rho": (ccf.RhoFactor(3, {"phi": ccf.Dirichlet([8, 2, 1]), **RATE}), ["Q"]),
    "basic": (ccf.BasicParameter(3, {"Q": ccf.Gamma(2, 300)}), ["Q"]),
    "bfr": (
        ccf.BinomialFailureRate(3, dict.fromkeys(("lambda", "mu_p", "omega"), ccf.Gamma(2, 300))),
        ["lambda", "mu", "p", "omega"],
    ),
    "shells": (ccf.GeneralizedBinomial(3), ["shell_weight", "shell_p"]),
}
PYTHON = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module")
def pm():
    from bayes_ccf.inference.nodes import pm

    return pm


@pytest.mark.parametrize("name", MODELS)
def test_prior_predictive_agrees_with_the_simulator(pm, name):
    (model, parameters), draws = MODELS[name], 400
    exposure = {"demands": 300, "testing": "non-staggered"}
    with model.to_pymc(ccf.Evidence.from_counts([0] * model.group_size, **exposure)):
        prior = pm.sample_prior_predictive(draws, random_seed=1, compile_kwargs=PYTHON)
    theirs = prior.prior_predictive["counts"].values.reshape(draws, -1)
    theirs = theirs[:, 1:4] if name == "shells" else theirs
    stated = [{key: prior.prior[key].values[0, i].tolist() for key in parameters} for i in range(draws)]
    ours = np.array([model.simulate(s, **exposure, seed=i).filter(regex=r"^n\d").iloc[0] for i, s in enumerate(stated)])
    # Given the same parameters, either is as likely to be the larger.
    for difference in (theirs - ours).T:
        assert stats.wilcoxon(difference).pvalue > 1e-3
    assert (np.corrcoef(theirs.T, ours.T).diagonal(ours.shape[1]) > 4 / draws**0.5).all()


def test_sample_extend_and_predict(pm):
    evidence = ccf.Evidence.from_counts([35, 1, 0, 0], demands=900, testing="staggered")
    model = ccf.AlphaFactor(prior="nrc-2015")
    with pm.Model() as mine:
        group = model.to_pymc(evidence, name="pumps")
        recovery = pm.Beta("recovery", 2, 2)
        pm.Deterministic("loss", group["Q"][3] * recovery)
        trace = pm.sample(600, tune=300, chains=4, cores=1, random_seed=1, progressbar=False, target_accept=0.9)
        predicted = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False, compile_kwargs=PYTHON)
    exact = model.fit(evidence).summary()["mean"]
    assert "pumps::alpha" in mine.named_vars and not trace.sample_stats["diverging"].values.any()
    assert_mean(trace.posterior["loss"], exact["Q[4]"] / 2)
    assert_mean(trace.posterior["pumps::Q_total"], exact["Q_total"])
    assert_mean(predicted.posterior_predictive["pumps::counts"].values.sum(axis=-1), 36.5)


@pytest.mark.parametrize("name", MODELS)
def test_the_graph_and_the_array_likelihood_agree(pm, name):
    from bayes_ccf.inference.settings import Settings

    model = MODELS[name][0]
    evidence = ccf.Evidence.from_counts([20.5, 3, 1][: model.group_size], demands=900, testing="staggered")
    problem, graph = model._problem(evidence, Settings()), model.to_pymc(evidence)
    roots = problem.prior_draws(3, np.random.default_rng(1))
    density = pm.logp(graph["counts"], problem.observed_data()[1]).sum()
    found = [density.eval({rv: roots[rv.name][i] for rv in graph.free_RVs}, **PYTHON) for i in range(3)]
    assert np.diff(found) == near(np.diff(problem.log_likelihood(roots)))


@pytest.mark.parametrize("name", ["alpha", "bfr"])
def test_pooled_models_draw_a_table_for_the_fleet(pm, name):
    model = MODELS[name][0]._with(group_size=4, prior=None if name == "alpha" else MODELS[name][0].prior)
    with model.to_pymc(ccf.read(ccf.example("fleet")), pooling="partial"):
        prior = pm.sample_prior_predictive(5, var_names=["counts"], random_seed=1, compile_kwargs=PYTHON)
    assert prior.prior_predictive["counts"].shape == (1, 5, 8, 4)
