"""The intervals of Q[k], beta and at_least[k], against closed forms and against profiles by brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_ccf as ccf
from bayes_ccf.estimators.reported import events_of_at_least
from tests.support import near

CUT = stats.chi2.ppf(0.9, 1)
NONE_SEEN = -np.log(0.05)
"""The upper end for a Poisson mean, after a count of 0."""


def together(n, demands=1000):
    return ccf.Evidence.from_counts(n, demands=demands, testing="non-staggered")


def garwood(count):
    return np.array([stats.gamma.ppf(0.05, count) if count else 0, stats.gamma.ppf(0.95, count + 1)])


def deviance(counts, means):
    return 2 * sum(stats.poisson.logpmf(n, n) - stats.poisson.logpmf(n, mean) for n, mean in zip(counts, means))


def extremes(values, is_inside):
    inside = np.broadcast_to(values, is_inside.shape)[is_inside]
    return inside.min(), inside.max()


def by_cause(rows):
    table = pd.DataFrame(rows, columns=["failed", "cause", "count"]).assign(group_size=2)
    return ccf.read(table, demands=1000, testing="non-staggered")


@pytest.mark.parametrize("n", [[20, 3, 1], [4, 0, 0], [0, 0, 0], [2.5, 0.4, 0.1]])
def test_any_failure_in_a_mission_has_the_exact_interval_of_all_events(n):
    estimate = ccf.AlphaFactor().mle(ccf.Evidence.from_counts(n, hours=1e4), mission_time=24)
    assert estimate.intervals["at_least[1]"] == near(-np.expm1(-24 * garwood(sum(n)) / 1e4), 1e-4)


@pytest.mark.parametrize("complete", [0, 0.05, 3])
@pytest.mark.parametrize("testing", ["non-staggered", "staggered"])
def test_when_failures_are_very_rare_all_fail_only_together(testing, complete):
    estimate = ccf.AlphaFactor().mle(ccf.Evidence.from_counts([30, 2, complete], demands=1e9, testing=testing))
    assert estimate.intervals["at_least[3]"] == pytest.approx(garwood(complete) / 1e9, rel=1e-4, abs=1e-15)


def test_a_pair_against_a_grid():
    estimate = ccf.AlphaFactor().mle(together([60, 2]))
    singles, doubles = np.ix_(np.linspace(35, 90, 500), np.geomspace(0.2, 8, 900))
    both_fail = 1 - (1 - doubles / 1000) * (1 - (singles / 2000) ** 2)
    low_cut, high_cut = deviance([2], [garwood(2)])
    rise = deviance([60, 2], [singles, doubles])
    ends = extremes(both_fail, rise < low_cut)[0], extremes(both_fail, rise < high_cut)[1]
    assert estimate.intervals["at_least[2]"] == near(ends, 0.003)


def test_a_given_total_leaves_the_exact_interval_of_the_share():
    estimate = ccf.AlphaFactor().mle(ccf.Evidence.from_counts([200, 0], testing="staggered"), q_total=1e-7)
    assert estimate.intervals["at_least[2]"] == near((1e-14, 1e-7 * (1 - 0.05 ** (1 / 200))), 1e-3)


def test_an_uncertain_total_is_held_at_its_mean_and_says_so():
    uncertain, fixed = (ccf.AlphaFactor().mle(together([20, 2]), q_total=total) for total in (ccf.Gamma(2, 2000), 1e-3))
    assert uncertain.intervals == fixed.intervals and "at its mean" in " ".join(uncertain.warnings)


@pytest.mark.parametrize("model", [ccf.MultipleGreekLetter, ccf.RhoFactor, ccf.BasicParameter, ccf.CauseAlpha])
def test_other_names_for_the_same_factors_have_the_same_intervals(model):
    estimate, alpha = (each().mle(together([20, 2, 0])) for each in (model, ccf.AlphaFactor))
    for label in ("beta", "Q[2]", "Q[3]", "at_least[2]", "at_least[3]"):
        assert estimate.intervals[label] == near(alpha.intervals[label], 1e-4)


def test_the_beta_model_counts_every_multiple_failure():
    estimate = ccf.BetaFactor().mle(ccf.Evidence.from_counts([30, 2, 1, 0], demands=1e9, testing="staggered"))
    assert estimate.intervals["at_least[4]"] == near(garwood(3) / 1e9, 1e-4)


@pytest.mark.parametrize("size", [2, 6])
def test_mapped_events_give_the_system_the_evidence_that_they_give_q(size):
    estimate = ccf.AlphaFactor(size).mle(together([12, 2, 0, 1], demands=1e9))
    assert estimate.intervals[f"at_least[{size}]"] == near(estimate.intervals[f"Q[{size}]"], 1e-3)


def test_a_defence_that_removes_a_cause_leaves_the_exact_interval_of_the_others():
    evidence = by_cause([(1, "design", 5), (1, "wear", 9), (2, "design", 2)])
    estimate = ccf.CauseAlpha(defence={"design": 1}).mle(evidence)
    assert estimate.intervals["Q[2]"] == near(garwood(0) / 1000, 1e-4)
    assert estimate.intervals["Q[1]"] == near(garwood(9) / 2000, 1e-4)


def test_a_defence_with_some_causes_unknown_against_a_grid():
    evidence = by_cause([(1, "wear", 9), (2, "design", 2), (2, "wear", 2), (2, None, 4)])
    estimate = ccf.CauseAlpha(defence={"design": 0.5}).mle(evidence)
    doubles, from_design = np.ix_(np.linspace(2, 18, 900), np.linspace(0.01, 0.99, 400))
    rise = deviance([8], [doubles]) + deviance([2, 2], [4 * from_design, 4 * (1 - from_design)])
    q = doubles * (1 - from_design / 2) / 1000
    low_cut, high_cut = deviance([6], [garwood(6)])
    assert estimate.intervals["Q[2]"] == near((extremes(q, rise < low_cut)[0], extremes(q, rise < high_cut)[1]), 0.003)


def test_a_defence_is_not_identified_if_a_multiplicity_never_names_its_cause():
    estimate = ccf.CauseAlpha(defence={"design": 0.5}).mle(by_cause([(1, "design", 5), (1, "wear", 9), (2, None, 2)]))
    assert not estimate.intervals and "cannot identify" in " ".join(estimate.warnings)


def test_shocks_of_two_sizes_against_a_grid():
    counts = {2: [14, 3], 3: [20, 5, 2]}
    rows = [{"group_size": m, "failed": k, "count": n} for m in counts for k, n in enumerate(counts[m], 1)]
    evidence = ccf.read(pd.DataFrame(rows), exposure=pd.DataFrame({"group_size": [2, 3], "hours": 1e4}))
    estimate = ccf.BinomialFailureRate(2, lethal=False).mle(evidence, mission_time=100)
    lone, mu_p, p = np.ix_(np.linspace(0, 9e-4, 130), np.geomspace(1.5e-4, 1.3e-3, 130), np.linspace(0.1, 0.85, 130))
    means = [1e4 * (mu_p / p * stats.binom.pmf(k, m, p) + m * lone * (k == 1)) for m in counts for k in range(1, m + 1)]
    misfit = -2 * sum(n * np.log(mean) - mean for n, mean in zip([*counts[2], *counts[3]], means))
    single = lone + mu_p * (1 - p)
    double = mu_p * p
    both_fail = 1 - np.exp(-100 * double) * (1 - np.expm1(-100 * single) ** 2)
    quantities = {"Q[1]": single, "Q[2]": double, "beta": double / (single + double), "at_least[2]": both_fail}
    for label, values in quantities.items():
        assert estimate.intervals[label] == near(extremes(values, misfit < misfit.min() + CUT), 0.01)


def test_shocks_that_are_not_identified_still_fix_their_own_size_and_no_other():
    own_size, other_size = (ccf.BinomialFailureRate(size).mle(together([25, 3])) for size in (2, 4))
    ends = [optimize.brentq(lambda mean: deviance([3], [mean]) - CUT, 3, far) for far in (0.1, 20)]
    assert own_size.intervals["Q[2]"] == near(np.array(ends) / 1000, 1e-4)
    assert not {"Q[4]", "beta", "at_least[4]"} & other_size.intervals.keys()
    assert "cannot identify" in " ".join(other_size.warnings)


def test_with_single_failures_alone_shocks_have_the_exact_bounds_at_zero():
    estimate = ccf.BinomialFailureRate().mle(together([9, 0, 0, 0]))
    assert estimate.intervals["Q[4]"] == near((0, NONE_SEEN / 1000), 1e-4)
    assert estimate.intervals["lambda"][0] == 0  # Shocks with a small p could give every single failure.
    assert estimate.intervals["beta"][0] == 0 and estimate.intervals["at_least[4]"][1] == near(NONE_SEEN / 1000, 1e-3)


@pytest.mark.parametrize(
    ("model", "lethal"), [(ccf.BinomialFailureRate(), "omega"), (ccf.GeneralizedBinomial(shells=2), "shell_weight[0]")]
)
def test_a_sliver_of_a_complete_failure_does_not_lower_the_upper_end(model, lethal):
    none, sliver = (model.mle(together([14, 0, 0, complete])) for complete in (0, 0.02))
    for label in (lethal, "Q[4]", "at_least[4]"):
        assert 1 < sliver.intervals[label][1] / none.intervals[label][1] < 1.05


def test_a_coherent_shell_and_a_background_against_a_grid():
    estimate = ccf.GeneralizedBinomial(shells=2).mle(together([30, 1, 2]))
    coherent, p = np.ix_(np.geomspace(3e-4, 7e-3, 900), np.linspace(6e-3, 0.016, 700))
    chances = [(1 - coherent) * stats.binom.pmf(k, 3, p) + coherent * (k == 3) for k in range(4)]
    misfit = -2 * sum(n * np.log(chance) for n, chance in zip([967, 30, 1, 2], chances))
    quantities = {"Q[1]": p, "Q[3]": coherent, "beta": coherent / (coherent + p), "at_least[2]": sum(chances[2:])}
    for label, values in quantities.items():
        assert estimate.intervals[label] == near(extremes(values, misfit < misfit.min() + CUT), 0.004)


def test_too_many_shells_give_the_system_an_interval_but_not_the_basic_events():
    estimate = ccf.GeneralizedBinomial().mle(together([20, 2]))
    assert set(estimate.intervals) == {"at_least[1]", "at_least[2]"} and np.isnan(estimate["beta"])


def test_an_event_in_a_larger_group_counts_by_the_chance_that_a_subgroup_sees_it():
    events = events_of_at_least(4, np.array([3.0, 1.0]), np.array([5, 2]), np.array([8, 2]))
    assert events == near(3 * stats.hypergeom.sf(range(4), 8, 5, 4) + [1, 1, 0, 0])


def test_a_very_large_group_says_why_the_system_has_no_interval():
    estimate = ccf.AlphaFactor().mle(together([9, 1] + [0] * 38))
    assert "Q[40]" in estimate.intervals and "at_least[40]" not in estimate.intervals
    assert "groups of up to 32" in " ".join(estimate.warnings)


def test_the_notebook_views():
    view = ccf.BinomialFailureRate().mle(together([9, 0, 0, 0]))._repr_html_()
    assert all(part in view for part in ("90% confidence", "omega", "undefined", "at_least[4]", "boundary"))
    truth = {"alpha": [0.9, 0.1], "Q_total": 0.01}
    study = ccf.estimator_study(ccf.AlphaFactor(), truth, estimators=["ml"], hours=1e3, fitted_data_sets=0, seed=1)
    assert "mean squared error" in study._repr_html_() and type(study.set_index("quantity")) is pd.DataFrame
