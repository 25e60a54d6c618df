import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.fitting import samplers
from tests.support import assert_mean, assert_reference, assert_samples_hard_data, assert_samples_well, near

counts = ccf.Evidence.from_counts
TRUTH = {"lambda": 1e-3, "mu": 5e-4, "p": 0.4, "omega": 5e-5}
MIXED = pd.DataFrame(
    {"group_size": [2, 4], "n1": [30, 60], "n2": [3, 6], "n3": [None, 3], "n4": [None, 1], "hours": [9e3, 1e4]}
)


def labelled():
    return ccf.read(ccf.example("bfr_labelled"), hours=10_000)


@pytest.mark.parametrize("estimator", ["ml", "em"])
def test_three_parameter_maximum_likelihood(estimator):
    found = ccf.BinomialFailureRate(lethal=False).mle(ccf.read(ccf.example("bfr_three_parameter")), estimator=estimator)
    assert (found["p"], found["mu"], found["lambda"]) == near((0.472798, 0.00154888, 0.00139269), 1e-5)


@pytest.mark.parametrize(
    ("estimator", "p", "mu"),
    [("ml", 0.380805, 0.00164126), ("em", 0.380805, 0.00164126), ("moments", 0.426667, 0.00146484)],
)
def test_causes_known(estimator, p, mu):
    found = ccf.BinomialFailureRate().mle(labelled(), estimator=estimator)
    assert [found[name] for name in TRUTH] == near([0.00125, mu, p, 1e-4], 1e-5)


def test_recorded_harmless_shocks_complete_the_data():
    rows = pd.concat(
        [
            pd.read_csv(ccf.example("bfr_labelled")),
            pd.DataFrame([{"group_size": 4, "failed": 0, "shock": "nonlethal", "count": 6}]),
        ]
    )
    found = ccf.BinomialFailureRate().mle(ccf.read(rows, hours=10_000))
    assert (found["mu"], found["p"]) == near((20 / 10_000, 25 / 80))


def test_an_estimate_on_the_boundary_says_so():
    found = ccf.BinomialFailureRate(lethal=False).mle(counts([1, 12, 3, 0], hours=1e4))
    assert found["lambda"] == 0 and found.on_boundary == ("lambda",) and "boundary" in found.warnings[0]
    assert found.intervals["lambda"][1] > 0


def test_em_reaches_the_boundary_that_it_creeps_toward():
    only_singles = pd.DataFrame({"group_size": [4], "failed": 1, "shock": "nonlethal", "count": 5})
    found = ccf.BinomialFailureRate().mle(ccf.read(only_singles, hours=1e4), estimator="em")
    assert found.converged and found["p"] == 0 and np.isnan(found["mu"]) and "p" in found.on_boundary
    assert found["Q_total"] == near(5 / 4e4)


def test_profile_intervals_against_a_grid():
    found = ccf.BinomialFailureRate().mle(labelled())
    shocks = labelled().impact().query("shock == 'nonlethal'").filter(like="n[").sum().to_numpy()
    mu, p = np.meshgrid(np.linspace(5e-4, 4e-3, 700), np.linspace(0.1, 0.7, 600))
    log_likelihood = stats.poisson.logpmf(shocks, 1e4 * mu[..., None] * stats.binom.pmf([1, 2, 3, 4], 4, p[..., None]))
    total = log_likelihood.sum(axis=-1)
    inside = 2 * (total.max() - total) < stats.chi2.ppf(0.9, 1)
    for name, values in {"mu": mu[inside], "p": p[inside]}.items():
        assert found.intervals[name] == near((values.min(), values.max()), 0.006)


def test_shrinkage_lowers_the_unseen_shocks():
    plain, shrunk = (ccf.BinomialFailureRate().mle(labelled(), estimator="em", shrinkage=s) for s in (1, 0))
    assert shrunk["mu"] == near(14 / 10_000) and shrunk["mu"] < plain["mu"]


def test_reference_posterior(bfr_fit):
    assert_samples_well(bfr_fit)
    assert_reference(bfr_fit, "bfr")


def test_mixed_sizes_and_causes_against_importance_sampling(table):
    events = table("group_size,failed,shock,count\n2,1,,9\n2,2,lethal,1\n4,1,independent,6\n4,1,,4\n4,2,,2\n4,4,,1\n")
    evidence = ccf.read(events, exposure=pd.DataFrame({"group_size": [2, 4], "hours": [4000, 3000]}))
    fit = ccf.BinomialFailureRate(3, ccf.example("bfr_prior")).fit(evidence, seed=1)
    rng = np.random.default_rng(1)
    (lam, mu, omega), p = (
        rng.gamma(0.5, 1 / np.array([[500], [2500], [25000]]), (3, 2_000_000)),
        rng.beta(2, 2, 2_000_000),
    )
    total = sum(hours * (m * lam + mu * (1 - (1 - p) ** m) + omega) for m, hours in ((2, 4000), (4, 3000)))
    weight = (lam + mu * p * (1 - p)) ** 9 * omega * lam**6 * (lam + mu * p * (1 - p) ** 3) ** 4
    weight *= (mu * p**2 * (1 - p) ** 2) ** 2 * (omega + mu * p**4) * np.exp(-total)
    weight /= weight.sum()
    for label, values in {"lambda": lam, "p": p, "Q[3]": omega + mu * p**3}.items():
        assert_mean(fit.draws()[label], weight @ values, rounding=3 * np.sqrt(weight @ weight))
    complete = fit.causes().query("failed == 4").iloc[0]
    assert complete["lethal"] == pytest.approx(weight @ (omega / (omega + mu * p**4)), abs=0.02)
    assert complete["independent"] == 0 and complete["lethal"] + complete["nonlethal"] == near(1)


def test_default_settings_sample_hard_data():
    assert_samples_hard_data(ccf.BinomialFailureRate())


def test_the_time_unit_changes_only_the_rates():
    hours, years = (
        ccf.BinomialFailureRate()
        .fit(counts([80, 3, 1, 1], hours=20_000 / unit), mission_time=24 / unit, seed=1)
        .summary()
        for unit in (1, 8766)
    )
    for label in hours.index:
        is_rate = label.partition("[")[0] in ("lambda", "mu", "omega", "Q", "Q_total")
        assert years.loc[label].to_numpy() == near(hours.loc[label].to_numpy() * (8766 if is_rate else 1), 1e-5)


def test_an_unidentified_model_names_what_rests_on_the_prior():
    fit = ccf.BinomialFailureRate().fit(counts([30, 2], hours=1000), seed=1)
    assert any("cannot identify" in warning and "omega" in warning for warning in fit.warnings)
    assert np.isnan(fit.summary()["mle"]["p"])


def test_several_sizes_need_a_target_and_no_mapping():
    with pytest.raises(ccf.InputError, match="`group_size=`"):
        ccf.BinomialFailureRate().fit(ccf.read(MIXED))
    found = ccf.BinomialFailureRate(6, lethal=False).mle(ccf.read(MIXED))
    assert found["Q[6]"] == near(found["mu"] * found["p"] ** 6)


def test_hypotheses_mix_the_possible_posteriors():
    model, evidence = ccf.BinomialFailureRate(), ccf.read(ccf.example("hypotheses"), hours=5000)
    mixed = model.fit(evidence, impact="hypotheses", seed=1)
    parts = [
        (chance * stats.binom.pmf(triples, 2, 0.5), [42 - triples, size == 2, triples + (size == 3)])
        for size, chance in ((2, 0.9), (3, 0.1))
        for triples in range(3)
    ]
    mean = sum(
        w * model.fit(counts(np.array(n, float), hours=5000), seed=2).summary()["mean"]["Q[3]"] for w, n in parts
    )
    assert mixed.diagnostics.ok
    assert_mean(mixed.draws()["Q[3]"], mean, rounding=0.02)


def test_a_sweep_or_a_batch_builds_its_graph_once(bfr_fit, monkeypatch):
    monkeypatch.setattr(samplers, "cache", {})
    swept = ccf.sweep(bfr_fit, "p.a", np.linspace(1, 6, 12))
    assert len(samplers.cache) == 1
    groups = pd.concat([MIXED] * 3, ignore_index=True).assign(group=range(6))
    batch = ccf.fit_by(groups, "group", ccf.BinomialFailureRate(prior=ccf.example("bfr_prior")), draws=400, seed=1)
    assert len(samplers.cache) <= 3 and len(batch.fits) == 6 and swept["ok"].all()
    means = swept.query("quantity == 'p'")["mean"].to_numpy()
    assert means[-1] > means[0] + 0.1


def test_a_saved_posterior_shows_its_marginals(bfr_fit):
    prior = bfr_fit.to_prior()
    assert "holds plant events" in prior.description
    assert prior.parameters["lambda"].mean == near(bfr_fit.summary()["mean"]["lambda"])


@pytest.mark.parametrize("model", [ccf.BinomialFailureRate(), ccf.GeneralizedBinomial()], ids=repr)
def test_the_point_value_is_not_inflated_by_parameters_that_trade_off(model):
    evidence = ccf.Evidence.from_counts([30, 2, 0, 0], demands=3000, testing="non-staggered")
    posterior = model.fit(evidence, draws=2000, seed=1).record
    assert posterior.exactly_at_means() == near(posterior.exactly().mean(axis=0), 0.02)
