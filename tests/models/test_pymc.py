"""`to_pymc()` is a plain generative model: it behaves as a twin written by hand does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.inference.backend import load, pm, pt
from bayes_ccf.inference.density import interpreted
from tests.support import PROPER, assert_mean, near

N, DEMANDS, K = np.array([30, 4, 2, 1]), 900, np.arange(1, 5)
SETS, HOLDING_ONE = np.array([4, 6, 4, 1]), np.array([1, 3, 3, 1])
EVIDENCE = ccf.Evidence.from_counts(N, demands=DEMANDS, testing="non-staggered")
PYTHON = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}


@pytest.fixture(autouse=True)
def no_compiler():
    with interpreted():
        yield


def counts_from_shares(share):
    alpha = share / K / (share / K).sum()
    pm.Poisson("counts", pm.Gamma("event_rate", 4, 400) * 4 * DEMANDS * alpha, observed=N)


def shares_from_letters(b, g, d):
    return pt.stack([1 - b, b * (1 - g), b * g * (1 - d), b * g * d])


def twin(name):
    with pm.Model() as model:
        if name == "alpha":
            counts_from_shares(K * pm.Dirichlet("alpha", [16, 2, 1, 1]))
        elif name in ("beta", "mgl"):
            beta = pm.Beta("beta", 2, 8 if name == "beta" else 5)
            higher = pm.Beta("higher_letters", *((1, 1) if name == "beta" else (2, 5)), shape=2)
            counts_from_shares(shares_from_letters(beta, higher[0], higher[1]))
        elif name == "rho":
            counts_from_shares(pm.Dirichlet("phi", [12, 2, 1, 1]))
        elif name == "basic-parameter":
            pm.Poisson("counts", DEMANDS * SETS * pm.Gamma("Q", 1, 600, shape=4), observed=N)
        elif name == "bfr":
            lam, mu, omega = (pm.Gamma(rate, 2, 400) for rate in ("lambda", "mu", "omega"))
            p = pm.Beta("p", 2, 2)
            q = mu * p**K * (1 - p) ** (4 - K) + lam * (K == 1) + omega * (K == 4)
            pm.Poisson("counts", DEMANDS * SETS * q, observed=N)
        else:
            a, r = pm.Dirichlet("shell_weight", [0.5, 3, 400]), np.arange(5)
            p = pm.Deterministic("shell_p", pt.concatenate([[1.0], pt.sort(pm.Beta("drawn", 1, 9, shape=2))[::-1]]))
            chances = (a[:, None] * p[:, None] ** r * (1 - p[:, None]) ** (4 - r)).sum(axis=0) * [1, *SETS]
            pm.Multinomial("counts", np.int64(DEMANDS), chances, observed=[DEMANDS - N.sum(), *N])
    return model


def multiplicities(counts):
    """Draws x k, from either layout."""
    flat = np.asarray(counts).reshape(-1, np.shape(counts)[-1])
    return flat[:, 1:5] if flat.shape[1] > 4 else flat


def likelihood(model, values):
    fixed = pm.do(model, values)
    return float(fixed.compile_logp([fixed["counts"]], mode="FAST_COMPILE")(fixed.initial_point()))


VALUES = {
    "alpha": {"alpha": [0.8, 0.1, 0.06, 0.04], "event_rate": 0.012},
    "beta": {"beta": 0.3, "higher_letters": [0.4, 0.7], "event_rate": 0.012},
    "mgl": {"beta": 0.3, "higher_letters": [0.4, 0.7], "event_rate": 0.012},
    "rho": {"phi": [0.7, 0.1, 0.15, 0.05], "event_rate": 0.012},
    "basic-parameter": {"Q": [8e-3, 1e-3, 4e-4, 1e-3]},
    "bfr": {"lambda": 7e-3, "mu": 0.01, "p": 0.4, "omega": 1e-3},
    "shells": {"shell_weight": [1e-3, 0.019, 0.98], "shell_p": [1, 0.3, 7e-3]},
}
READS = {
    "alpha": ["alpha ~ Dirichlet(", "event_rate ~ Gamma(4, ", "counts ~ Poisson("],
    "beta": ["beta ~ Beta(2, 8)", "counts ~ Poisson("],
    "mgl": ["beta ~ Beta(2, 5)", "higher_letters ~ Beta("],
    "rho": ["phi ~ Dirichlet("],
    "basic-parameter": ["Q ~ Gamma(", "counts ~ Poisson("],
    "bfr": ["lambda ~ Gamma(2, ", "mu ~ Gamma(2, ", "omega ~ Gamma(2, ", "p ~ Beta(2, 2)", "counts ~ Poisson("],
    "shells": ["shell_weight ~ Dirichlet(", "shell_p ~ SortedBeta(", "counts ~ Multinomial("],
}


@pytest.mark.parametrize("name", PROPER)
def test_it_reads_as_its_paper_does(name):
    model = PROPER[name][0].to_pymc(EVIDENCE)
    assert all(line in model.str_repr() for line in READS[name]), model.str_repr()
    assert {rv.name for rv in model.free_RVs} == set(VALUES[name])
    ancestors = load("pytensor.graph.traversal").ancestors
    assert not [rv for rv in model.free_RVs if set(ancestors(rv.owner.inputs)) & set(model.free_RVs)]


@pytest.mark.parametrize("name", PROPER)
def test_do_and_observe_agree_with_the_twin(name):
    ours, theirs = PROPER[name][0].to_pymc(EVIDENCE), twin(name)
    values = {key: np.array(value, dtype=float) for key, value in VALUES[name].items()}
    assert likelihood(ours, values) == near(likelihood(theirs, values), 1e-9)
    other = np.array([870, 20, 0, 7, 3]) if name == "shells" else np.array([20, 0, 7, 3])
    again = pm.observe(ours, {"counts": np.append(other, [0, 0])[None] if name == "shells" else other})
    assert likelihood(again, values) == near(likelihood(pm.observe(theirs, {"counts": other}), values), 1e-9)


@pytest.mark.parametrize("name", PROPER)
def test_predictions_agree_with_the_twin(name):
    ours, theirs = PROPER[name][0].to_pymc(EVIDENCE), twin(name)
    before = [
        pm.sample_prior_predictive(300, model, ["counts"], **PYTHON | {"random_seed": i})
        for i, model in enumerate((ours, theirs))
    ]
    for one, other in zip(*(multiplicities(found.prior_predictive["counts"]).T for found in before)):
        assert stats.mannwhitneyu(one, other).pvalue > 1e-3
    fit = PROPER[name][0].fit(EVIDENCE, draws=400, seed=1)
    after = pm.sample_posterior_predictive(fit.idata, ours, progressbar=False, **PYTHON)
    # The beta model's graph has events of every order, where its fit predicts single and complete failures only.
    orders = slice(1 if name == "beta" else None)
    for one, other in zip(
        *(multiplicities(found.posterior_predictive["counts"]).T[orders] for found in (after, fit.idata))
    ):
        assert stats.mannwhitneyu(one, other).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "values", "share"),
    [
        (ccf.BetaFactor(), {"beta": 1e-9}, [1, 0, 0, 0]),
        (ccf.MultipleGreekLetter(), {"mgl": [1, 0.5, 0.5, 1e-9]}, [0.5, 0.25, 0.25, 0]),
        (ccf.RhoFactor(), {"rho": [1, 0.5, 0.25, 0.25]}, [0.5, 0.25, 0, 0.25]),
        (PROPER["mgl"][0], {"mgl": [1, 0.5, 0.5, 1e-9]}, [0.5, 0.25, 0.25, 0]),
    ],
)
def test_do_acts_on_a_models_own_factors_whatever_the_prior_is_on(model, values, share):
    fixed = pm.do(
        model.to_pymc(EVIDENCE), {key: np.array(x, dtype=float) for key, x in values.items()} | {"Q_total": 1e3}
    )
    expected = 1e3 * np.array(share) / HOLDING_ONE * SETS * DEMANDS
    assert pm.draw(fixed["counts"], random_seed=1, mode="FAST_COMPILE") == pytest.approx(expected, rel=0.01, abs=1)


def test_do_on_mu_leaves_the_other_rates_alone():
    model = ccf.BinomialFailureRate(prior=ccf.example("bfr_prior")).to_pymc(ccf.read(ccf.example("bfr")))
    singles = pm.draw(pm.do(model, {"mu": 1e-9})["counts"], 400, random_seed=1, mode="FAST_COMPILE")[:, 0]
    assert_mean(singles, 4 * 20_000 * 0.5 / 500)


def test_records_are_observed_and_need_no_scheme():
    records = pd.DataFrame({"failures": [0, 1, 3], "demands": 20, "count": [50, 6, 1]})
    model = ccf.GeneralizedBinomial(4, shells=2, lethal=False).to_pymc(ccf.read(records))
    values = {"shell_weight": np.array([0.1, 0.9]), "shell_p": np.array([0.1, 0.002])}
    chances = values["shell_weight"] @ stats.binom.pmf(np.arange(4), 20, values["shell_p"][:, None])
    for seen in ([50, 6, 0, 1, 0], [40, 10, 3, 2, 2]):
        expected = stats.multinomial.logpmf(seen, 57, [*chances, 1 - chances.sum()])
        assert likelihood(pm.observe(model, {"counts": np.array([seen], dtype=float)}), values) == near(expected, 1e-8)


def test_groups_of_two_sizes_share_a_model():
    with pm.Model() as plant:
        pumps = ccf.AlphaFactor().to_pymc(EVIDENCE, q_total=1e-3, name="pumps")
        valves = ccf.BetaFactor().to_pymc(
            ccf.Evidence.from_counts([9.5, 1], testing="staggered"), q_total=1e-2, name="valves"
        )
        pm.Deterministic("both", pumps["Q"][3] * valves["Q"][1])
    prior = pm.sample_prior_predictive(20, plant, **PYTHON).prior
    assert (prior["pumps::Q"].shape[-1], prior["valves::Q"].shape[-1]) == (4, 2)
    assert prior["both"].values == near(prior["pumps::Q"].values[..., 3] * prior["valves::Q"].values[..., 1])


@pytest.mark.parametrize("name", ["alpha", "bfr"])
def test_pooled_models_draw_a_table_for_the_fleet(name):
    model = PROPER[name][0].to_pymc(ccf.read(ccf.example("fleet")), pooling="partial")
    assert pm.sample_prior_predictive(5, model, ["counts"], **PYTHON).prior_predictive["counts"].shape == (1, 5, 8, 4)


@pytest.mark.parametrize("name", ["alpha", "basic-parameter"])
def test_exact_draws_agree_with_the_sampled_graph(name):
    evidence = ccf.Evidence.from_counts([20.5, 3, 0, 1], demands=900, testing="staggered")
    exact, sampled = (PROPER[name][0].fit(evidence, method=method, seed=1) for method in ("exact", "population"))
    for label in ("Q[1]", "Q[2]", "Q[3]", "Q[4]"):
        assert_mean(sampled.draws()[label], exact.summary()["mean"][label])


def test_your_own_model(tmp_path):
    with pm.Model() as model:
        q = pm.Gamma("rates", 1, 600, shape=4)
        pm.Deterministic("pairs", 6 * q[1])
        pm.Poisson("seen", pm.Data("demands", DEMANDS) * SETS * q, observed=N)
    fit = ccf.Fit.from_pymc(model, q="rates", testing="non-staggered", method="population", seed=1)
    exact = PROPER["basic-parameter"][0].fit(EVIDENCE, seed=1).summary()["mean"]
    for label in ("Q[2]", "Q_total", "at_least[4]"):
        assert_mean(fit.draws()[label], exact[label])
    assert_mean(fit.draws()["pairs"], 6 * exact["Q[2]"])
    assert fit.system(failed=1)["mean"].iloc[0] == 1 and len(fit.plot().axes[0].get_yticklabels()) > 4
    assert fit.export(tmp_path / "own.xml") and isinstance(fit.idata, xr.DataTree) and "rates" in fit.idata.posterior
    fit.save(tmp_path / "fit.nc")
    fit.report(tmp_path / "report.html")
    pd.testing.assert_frame_equal(ccf.load(tmp_path).summary(), fit.summary())
    with pytest.raises(ccf.InputError, match="Did you mean 'rates'"):
        ccf.Fit.from_pymc(model, q="rate")
