"""Q_total rests on the events as recorded, and a prior on Q_total is on Q_total."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import DATA, SCHEMES, assert_mean, assert_quantile, assert_same, near

FAULTS = DATA / "faults"
counts = ccf.Evidence.from_counts


@pytest.mark.parametrize("size", [2, 4, 8])
def test_ten_failures_are_ten_failures(size):
    pairs = ccf.read(FAULTS / "pairs.csv")
    summary = ccf.AlphaFactor(size, "nrc-2015").fit(pairs, seed=1).summary()
    assert summary.loc["Q_total", ["p05", "p95"]].tolist() == near([5.9e-4, 1.65e-3], 0.02)
    alpha = ccf.Prior.load("nrc-2015").dirichlet("alpha", size).vector + np.eye(size)[0] * 5 * size
    assert summary["mean"][f"alpha[{size}]"] == near(alpha[-1] / alpha.sum())


@pytest.mark.parametrize("testing", SCHEMES)
@pytest.mark.parametrize("n", [[0, 0], [0, 10], [95, 5], [40, 3, 2, 0, 0, 0, 0, 1]])
def test_maximum_likelihood_gives_one_q_total_at_every_size(n, testing):
    evidence = counts(n, demands=5000, testing=testing)
    as_recorded = ccf.AlphaFactor().mle(evidence)
    for size in (3, 6):
        mapped = ccf.AlphaFactor(size).mle(evidence)
        assert mapped["Q_total"] == near(as_recorded["Q_total"])
        assert mapped.intervals["Q_total"] == near(as_recorded.intervals["Q_total"])


@pytest.mark.parametrize("size", [2, 8])
def test_lethal_shocks_keep_their_q_total(size):
    events = pd.DataFrame({"group_size": 4, "failed": [1, 4], "shock": ["independent", "lethal"], "count": 2000})
    fit = ccf.AlphaFactor(size, "jeffreys").fit(ccf.read(events, hours=1e6), seed=1)
    assert fit.summary()["mean"]["Q_total"] == near(5 * 2000 / 4e6, 0.005)


def test_an_exposure_with_no_size_is_shared_out():
    events = pd.DataFrame({"group_size": [2, 4], "failed": 1, "count": [10, 20]})
    for size in (2, 8):
        estimate = ccf.AlphaFactor(size).mle(ccf.read(events, hours=2000))
        assert estimate["Q_total"] == near(30 / 6000) and "shared out" in " ".join(estimate.warnings)


def test_a_gamma_on_each_q_rests_on_the_recorded_events_too():
    fit = ccf.BasicParameter(4, {"Q": ccf.Gamma(0.01, 0)}).fit(ccf.read(FAULTS / "pairs.csv"), seed=1)
    assert_quantile(fit.draws()["Q[1]"], 0.95, stats.gamma.ppf(0.95, 10.01) / 10_000, 0.005)


def test_a_pooled_plants_scale_does_not_depend_on_the_size():
    fleet = ccf.read(ccf.example("fleet"))
    two, four = (ccf.AlphaFactor(size).fit(fleet, pooling="partial", plant="Cedar", seed=1) for size in (2, 4))
    spreads = [fit.summary()["sd"]["Q_total"] / fit.summary()["mean"]["Q_total"] for fit in (two, four)]
    assert spreads[0] == near(spreads[1], 0.06)
    assert two.summary()["mean"]["Q_total"] == near(four.summary()["mean"]["Q_total"], 0.05)


def test_a_prior_on_q_total_under_a_vague_prior_on_alpha():
    """The values are from importance sampling."""
    evidence = ccf.read(FAULTS / "nine_singles.csv")
    fit = ccf.AlphaFactor(prior="jeffreys").fit(evidence, q_total="nrc-2020/EDG-FTS", update_q_total=True, seed=1)
    draws = fit.draws()
    assert fit.diagnostics.method == "exact" and "conflict" not in " ".join(fit.warnings)
    assert_mean(draws["Q_total"], 2.34e-3, 0.003)
    assert_quantile(draws["Q_total"], 0.05, 1.70e-3, 0.003)
    assert_quantile(draws["Q_total"], 0.95, 3.06e-3, 0.003)
    assert_mean(draws["Q[4]"], 2.43e-4, 0.003)


@pytest.mark.parametrize(
    "q_total",
    [ccf.Gamma(20, 2000), ccf.Beta(0.5, 0.8), ccf.LogNormal(mean=1e-2, error_factor=3), ccf.Beta(3, 3000)],
    ids=str,
)
@pytest.mark.parametrize("n", [[0, 0, 0], [8, 2, 1]])
def test_accepted_draws_agree_with_importance_sampling(q_total, n):
    rng, a, k = np.random.default_rng(1), np.array([20, 1, 0.3]), np.arange(1, 4)
    alpha, q = rng.dirichlet(a + n, 400_000), q_total.draw(400_000, rng)
    if isinstance(q_total, ccf.Beta) and q_total.b < 1:  # Few of this prior's draws are near the data.
        q = rng.uniform(0, 0.05**0.5, 400_000) ** 2
    weight = stats.poisson.pmf(sum(n), q * 1500 / (alpha @ k)) * (q < 1)
    evidence = counts(n, demands=500, testing="non-staggered")
    fit = ccf.AlphaFactor(prior=a).fit(evidence, q_total=q_total, update_q_total=True, seed=1)
    assert_mean(fit.draws()["Q_total"], np.average(q, weights=weight), 0.01)
    assert_mean(fit.draws()["alpha[3]"], np.average(alpha[:, 2], weights=weight), 0.01)


def test_a_sharp_conflict_goes_to_the_sampler():
    evidence = counts([5, 0], demands=20_000, testing="non-staggered")
    options = {"q_total": ccf.Gamma(5000, 1e6), "update_q_total": True, "seed": 1}
    fit = ccf.AlphaFactor(prior=[60, 1]).fit(evidence, **options)
    alpha_2 = np.linspace(1e-6, 1 - 1e-6, 20_001)
    exposure = 40_000 / (1 + alpha_2)
    logs = stats.beta.logpdf(alpha_2, 1, 65) + 5 * np.log(exposure) - 5005 * np.log(1e6 + exposure)
    assert fit.diagnostics.method == "population"
    assert_mean(fit.draws()["alpha[2]"], np.average(alpha_2, weights=np.exp(logs - logs.max())))


@pytest.mark.parametrize("impact", ["average", "hypotheses"])
def test_exact_draws_of_mapped_events_agree_with_the_sampled_graph(impact):
    evidence = ccf.read(ccf.example("hypotheses"), demands=3000, testing="non-staggered")
    for scale in ({}, {"q_total": ccf.Gamma(2, 500), "update_q_total": True}):
        exact, sampled = (
            ccf.AlphaFactor(2).fit(evidence, impact=impact, method=method, draws=8000, seed=1, **scale)
            for method in ("exact", "population")
        )
        assert_same(exact, sampled, ["Q_total", "Q[2]", "event_rate"])


def test_a_cut_lognormal_says_what_its_mean_is():
    wide = ccf.LogNormal(mean=0.1, error_factor=10)
    evidence = counts([5, 0], testing="staggered")
    for fit in (ccf.AlphaFactor().fit(evidence, q_total=wide), ccf.BetaFactor(2, wide).fit(testing="staggered")):
        assert any("0.0836, not the stated 0.1" in warning for warning in fit.warnings)
    assert "is cut" not in " ".join(ccf.AlphaFactor().fit(evidence, q_total=wide, mission_time=1).warnings)
