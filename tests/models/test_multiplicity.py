"""The five multiplicity models' posteriors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import SCHEMES, assert_mean, assert_quantile, assert_samples_well, near, vector

counts = ccf.Evidence.from_counts


@pytest.mark.parametrize(("prior", "n"), [(ccf.example("sparse_prior"), [35, 1, 0, 0]), ("nrc-2015", [0] * 7)])
@pytest.mark.parametrize("method", ["population", pytest.param("nuts", marks=pytest.mark.slow)])
def test_a_forced_sampler_matches_the_exact_posterior(prior, n, method):
    fit = ccf.AlphaFactor(prior=prior).fit(counts(n), method=method, seed=1)
    assert_samples_well(fit, method)
    assert fit.diagnostics.retries == 0
    a = fit.prior.dirichlet("alpha", len(n)).vector + n
    for k, draws in enumerate(fit.draws().filter(like="alpha[").T.to_numpy()):
        assert_mean(draws, a[k] / a.sum())
        assert_quantile(draws, 0.95, stats.beta.ppf(0.95, a[k], a.sum() - a[k]))


@pytest.mark.parametrize(
    ("impact", "mean", "p95"),
    [("average", 0.013484, 0.035918), ("hypotheses", 0.013484, 0.040600), ("likelihood", 0.0031213, 0.014631)],
)
def test_treatments_of_uncertain_events(impact, mean, p95):
    fit = ccf.AlphaFactor(prior="nrc-2015").fit(ccf.read(ccf.example("hypotheses")), impact=impact, seed=1)
    assert_mean(fit.draws()["alpha[3]"], mean)
    assert_quantile(fit.draws()["alpha[3]"], 0.95, p95)
    assert any("overrule" in warning for warning in fit.warnings) == (impact == "likelihood")


@pytest.mark.parametrize("testing", SCHEMES)
@pytest.mark.parametrize("scale", [{"q_total": 1e-3}, {"demands": 500}])
def test_closed_forms_agree_with_the_draws(testing, scale):
    evidence = counts([30, 4, 2, 1], testing=testing, demands=scale.get("demands"))
    fit = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, q_total=scale.get("q_total"), seed=1)
    summary, draws = fit.summary(), fit.draws()
    for label in summary.index[summary["sd"] > 1e-12 * summary["mean"]]:
        assert_mean(draws[label], summary["mean"][label])
        assert_mean((draws[label] - summary["mean"][label]) ** 2, summary["sd"][label] ** 2)
        assert_quantile(draws[label], 0.95, summary["p95"][label])


def test_own_priors_are_conjugate_under_staggered_testing():
    evidence = counts([30, 4, 2], testing="staggered")
    letters = ccf.MultipleGreekLetter(prior={"mgl": [ccf.Beta(1, 9), ccf.Beta(2, 3)]}).fit(evidence).summary()["mean"]
    assert vector(letters, "mgl", 3, 2) == near([7 / 46, 4 / 11])
    assert ccf.BetaFactor(prior={"beta": ccf.Beta(1, 9)}).fit(evidence).summary()["mean"]["beta"] == near(7 / 46)
    assert ccf.RhoFactor(prior={"phi": ccf.Dirichlet([9, 2, 1])}).fit(evidence).summary()["mean"]["rho[3]"] == near(
        3 / 48
    )


def test_gamma_priors_on_the_basic_parameters():
    fit = ccf.BasicParameter(prior={"Q": ccf.Gamma(0.5, 100)}).fit(ccf.read(ccf.example("staggered")))
    assert vector(fit.summary()["mean"], "Q", 4) == near(np.array([30.5, 4.5, 2.5, 1.5]) / [711, 1711, 1637, 600])


def test_a_lognormal_beta_against_quadrature():
    fit = ccf.BetaFactor(prior="nureg-4550/DG-FTS-2").fit(counts([40, 3], testing="non-staggered"), seed=1)
    beta, sigma = np.linspace(1e-6, 1 - 1e-6, 200_001), np.log(3) / stats.norm.ppf(0.95)
    alpha = beta / (2 - beta)
    density = stats.lognorm.pdf(beta, sigma, scale=0.038 * np.exp(-(sigma**2) / 2)) * alpha**3 * (1 - alpha) ** 40
    assert_samples_well(fit)
    assert_mean(fit.draws()["beta"], beta @ density / density.sum())
    assert_quantile(fit.draws()["beta"], 0.95, np.interp(0.95, density.cumsum() / density.sum(), beta))


def test_the_beta_model_sends_every_multiple_failure_to_the_whole_group():
    means = ccf.BetaFactor().fit(counts([30, 4, 2, 1], testing="staggered"), q_total=1e-3).summary()["mean"]
    assert (means["Q[2]"], means["Q[3]"]) == (0, 0)
    assert means["Q[4]"] == near(means["beta"] * 1e-3, 0.01)


def test_no_events_returns_the_prior_updated_by_the_exposure():
    prior = ccf.Prior.load("nrc-2015").including({"event_rate": ccf.Gamma(2, 1000)})
    means = ccf.AlphaFactor(prior=prior).fit(counts([0, 0, 0], hours=500)).summary()["mean"]
    assert vector(means, "alpha", 3) == near(prior.dirichlet("alpha", 3).mean)
    assert means["event_rate"] == near(2 / 2500)


def test_a_generic_q_total_keeps_its_mean_until_there_is_exposure():
    model = ccf.AlphaFactor(prior=ccf.Prior.load("nrc-2015").including({"Q_total": ccf.Gamma(2, 1000)}))
    assert model.fit(counts([0, 0, 0], hours=1e-6)).summary()["mean"]["Q_total"] == near(2e-3)
    assert model.fit(counts([0, 0, 0], hours=1e4)).summary()["mean"]["Q_total"] < 2e-4


def test_without_a_scheme_only_alpha_is_reported():
    fit = ccf.AlphaFactor().fit(counts([35, 1, 0, 0]))
    assert {label.partition("[")[0] for label in fit.summary().index} == {"n", "alpha"}
    assert "nrc-2015 is used" in fit.warnings[0]


def test_one_seed_fixes_every_stage():
    evidence = ccf.read(ccf.example("hypotheses"), testing="staggered")
    options = {"impact": "hypotheses", "q_total": ccf.Beta(1, 500), "draws": 400}
    first = ccf.AlphaFactor().fit(evidence, **options)
    pd.testing.assert_frame_equal(first.draws(), ccf.AlphaFactor().fit(evidence, seed=first.seed, **options).draws())
    assert not first.draws().equals(ccf.AlphaFactor().fit(evidence, seed=first.seed + 1, **options).draws())


def test_failed_diagnostics_are_never_passed_off(cli):
    found = cli(
        "fit @sparse --prior @sparse_prior --method population --draws 40 --seed 1 --save-prior next.toml --out run"
    )
    assert found.status == 3 and "FAILED" in found.out and "next.toml was not written" in found.err
    with pytest.warns(ccf.CCFWarning, match="FAILED"):
        assert "FAILED" in ccf.load("run/fit.nc")._repr_html_()
    assert not pd.read_csv("run/summary.csv")["ok"].any()
    assert cli("report run --no-sensitivity").status == cli("export run --to csv").status == 3


def test_idata_works_in_arviz(pump_fit):
    import arviz

    idata = arviz.from_datatree(pump_fit.idata) if arviz.__version__.startswith("0.") else pump_fit.idata
    assert pump_fit.idata["posterior"]["alpha"].dims == ("chain", "draw", "k")
    assert float(arviz.rhat(idata, var_names=["beta"])["beta"]) < 1.01
