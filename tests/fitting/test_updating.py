"""Priors, saved posteriors and partial pooling."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_ccf as ccf
from tests.support import SCHEMES, assert_mean, assert_samples_well, near

counts = ccf.Evidence.from_counts


@pytest.mark.parametrize("testing", SCHEMES)
@pytest.mark.parametrize(
    "model", [ccf.AlphaFactor(prior="nrc-2015"), ccf.BasicParameter(prior={"Q": ccf.Gamma(0.5, 100)})], ids=repr
)
def test_two_updates_equal_one(model, testing, tmp_path):
    first, second, both = (
        counts(n, demands=demands, testing=testing)
        for n, demands in (([9, 1, 0], 400), ([14, 0, 1], 700), ([23, 1, 1], 1100))
    )
    model.fit(first).to_prior().save(tmp_path / "next.toml")
    stepwise = type(model)(prior=tmp_path / "next.toml").fit(second, seed=1)
    assert stepwise.prior.description.startswith("Exact")
    once, twice = (
        fit.summary().drop(columns="mle").drop(index=["n[1]", "n[2]", "n[3]"])
        for fit in (model.fit(both, seed=1), stepwise)
    )
    pd.testing.assert_frame_equal(once, twice, rtol=1e-8, atol=0)


def test_updating_twice_with_one_table_is_flagged():
    evidence = ccf.read(ccf.example("staggered"))
    again = ccf.AlphaFactor(prior=ccf.AlphaFactor().fit(evidence).to_prior()).fit(evidence)
    assert any("counts twice" in warning for warning in again.warnings)


def test_a_weight_scales_the_concentration_and_the_share_is_reported():
    fit = ccf.AlphaFactor(prior=[90, 10], prior_weight=0.2).fit(counts([30, 0]))
    assert fit.summary()["mean"]["alpha[2]"] == near(2 / 50)
    assert fit.diagnostics.prior_share == {"alpha": near(0.4)}


@pytest.mark.parametrize(("multiple", "warns"), [(1, False), (9, True)])
def test_conflict_is_a_prior_predictive_tail(multiple, warns):
    fit = ccf.AlphaFactor(prior=[98, 2]).fit(counts([40 - multiple, multiple]))
    tail = stats.betabinom.sf(multiple - 1, 40, 2, 98)
    assert any("conflict" in warning for warning in fit.warnings) == warns
    assert fit.diagnostics.prior_conflict["multiple failures"] == pytest.approx(tail, abs=4 * (tail / 2000) ** 0.5)


def test_making_priors():
    assert ccf.Prior.from_means([0.9, 0.1]).parameters["alpha"].concentration == near((4.5, 0.5))
    assert ccf.Prior.from_marginals([22.41, 0.4685], [0.4685, 22.41]).parameters["alpha"].strength == near(22.8785)
    lognormal = ccf.Prior.from_error_factor(0.038, 3).parameters["beta"]
    assert lognormal.quantile(0.95) / lognormal.quantile(0.5) == near(3)
    with pytest.raises(ccf.InputError, match="not the marginals of one Dirichlet"):
        ccf.Prior.from_marginals([20, 1], [1, 50])


@pytest.mark.parametrize("name", ["nrc-2015", "jeffreys", "nureg-4550/DG-FTS-2", ccf.example("bfr_prior")], ids=str)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_prior_files_round_trip_also_from_notepad(name, encoding, table):
    prior = ccf.Prior.load(name)
    assert ccf.Prior.load(table(prior.toml().replace("\n", "\r\n").encode(encoding), "prior.toml")) == prior


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('alpha = {distribution = "dirichlet", concentration = [1, 2]}', "format = 1"),
        ("format = 3", "newer release"),
        ('format = 1\nalfa = {distribution = "dirichlet", concentration = [1, 2]}', "Did you mean 'alpha'"),
        ('format = 1\nalpha = {distribution = "dirichlet", concentration = [1, -2]}', "'alpha'.*got -2"),
        ('format = 1\nbeta = {distribution = "beta", a = 1, b = 2, c = 3}', "Unknown beta key 'c'"),
        ("format = 1\ntitle = “curly”", "straight"),
    ],
)
def test_bad_prior_files(text, message, table):
    with pytest.raises(ccf.InputError, match=f"prior.toml: .*{message}"):
        ccf.Prior.load(table(text, "prior.toml"))


@pytest.mark.parametrize("doubles", [[0, 3, 1, 8, 2, 0], [0, 0, 0, 0, 0, 2], [0] * 6])
def test_partial_pooling_against_quadrature(doubles):
    singles, doubles = np.array([40, 25, 60, 30, 12, 50]), np.array(doubles)
    fleet = pd.DataFrame({"plant": list("ABCDEF"), "group_size": 2, "n1": singles, "n2": doubles})
    fit = ccf.AlphaFactor(prior="nrc-2015").fit(ccf.read(fleet), pooling="partial", seed=1)
    # On a grid of prior quantiles, every point has the same prior weight.
    levels = (np.arange(1500) + 0.5) / 1500
    mean, kappa = np.meshgrid(
        stats.beta.ppf(levels, 0.4685, 22.41), 100 * 20 ** (stats.norm.ppf(levels) / stats.norm.ppf(0.95))
    )
    a, b = kappa * mean, kappa * (1 - mean)
    weight = special.softmax(sum(special.betaln(a + x, b + y) - special.betaln(a, b) for x, y in zip(doubles, singles)))
    assert_samples_well(fit)
    assert_mean(fit.draws()["alpha[2]"], (weight * mean).sum())
    assert_mean(np.log(fit.draws()["kappa"]), (weight * np.log(kappa)).sum())
    assert_mean(fit.for_plant("F").draws()["alpha[2]"], (weight * (a + doubles[5]) / (kappa + 50 + doubles[5])).sum())


def test_plants_shrink_toward_the_fleet(fleet_fit):
    assert_samples_well(fleet_fit)
    plants = fleet_fit.plants("beta")
    new, worst, best = (plants.loc[name] for name in ("(new plant)", "Cedar", "Alder"))
    assert best["mle"] < best["mean"] < new["mean"] < worst["mean"] < worst["mle"]
    assert fleet_fit.to_prior().description.startswith("Exact")


def test_pooled_bfr_against_importance_sampling():
    n, hours = np.array([[3, 0, 0], [6, 1, 0], [1, 0, 0]]), np.array([1500, 1000, 800])
    fleet = pd.DataFrame(n, columns=["n1", "n2", "n3"]).assign(plant=list("ABC"), group_size=[3, 3, 2], hours=hours)
    model = ccf.BinomialFailureRate(3, ccf.example("bfr_prior"))
    fit = model.fit(ccf.read(fleet), pooling="partial", plant="B", seed=1)
    rng, draws = np.random.default_rng(1), 1_000_000
    means, p = rng.gamma(0.5, 1 / np.array([[500], [2500], [25000]]), (3, draws)), rng.beta(2, 2, draws)
    shape, weight, own = 0.5 / rng.beta(1, 4, (3, draws)), np.ones(draws), []
    for seen, size, time in zip(n, (3, 3, 2), hours):
        lam, mu, omega = means * rng.gamma(shape, 1 / shape)
        own.append(lam)
        for k in range(1, size + 1):
            rate = mu * stats.binom.pmf(k, size, p) + size * lam * (k == 1) + omega * (k == size)
            weight *= (rate * time) ** seen[k - 1] * np.exp(-rate * time)
    weight /= weight.sum()
    assert_samples_well(fit)
    for label, values in {"lambda": own[1], "p": p, "fleet_mu": means[1]}.items():
        assert_mean(fit.draws()[label], weight @ values, rounding=3 * np.sqrt(weight @ weight))
    assert len(fit.plants()) == 4 and fit.check().ok


def test_a_wide_prior_on_q_total_does_not_hide_a_conflict_in_the_shares():
    prior = ccf.Prior.load("nrc-2020/ALL-MDP-FS").including({"Q_total": ccf.Gamma.from_quantiles(p05=1e-4, p95=1e-2)})
    evidence = ccf.Evidence.from_counts([40, 10, 4, 2], demands=3000, testing="non-staggered")
    fit = ccf.BinomialFailureRate(prior=prior).fit(evidence, draws=400, seed=1)
    assert fit.diagnostics.prior_conflict["multiple failures among all events"] < 1e-3
    assert "among all events, 16 against" in " ".join(fit.warnings)
