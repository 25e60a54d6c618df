import numpy as np
import pytest
from scipy import optimize, special, stats

import bayes_ccf as ccf
from bayes_ccf.estimators import by_shocks, shocks
from bayes_ccf.estimators.search import CountLikelihood
from bayes_ccf.formulas import common_load
from bayes_ccf.likelihoods.by_size import StreamExposures
from tests.support import DATA, near, vector

CUT, CUT_AT_ZERO = stats.chi2.ppf(0.9, 1), -2 * np.log(0.05)


def on_demand(n):
    """From n_0..n_m."""
    return ccf.Evidence.from_counts(n[1:], demands=sum(n), testing="non-staggered")


def binomial_interval(failures, trials):
    def excess(p):
        return 2 * np.diff(stats.binom.logpmf(failures, trials, [p, failures / trials]))[0] - CUT

    return tuple(optimize.brentq(excess, failures / trials, end, xtol=1e-15) for end in (1e-12, 1 - 1e-12))


def test_one_shell_is_a_binomial():
    estimate = ccf.GeneralizedBinomial(shells=1, lethal=False).mle(on_demand([968, 30, 2, 0]))
    ends = np.array(binomial_interval(34, 3000))
    assert estimate.intervals["shell_p[1]"] == near(ends, 1e-5)
    assert estimate.intervals["at_least[3]"] == near(ends**3, 1e-4)


def test_the_coherent_shell_is_a_binomial_with_an_exact_bound_at_zero():
    some, none = (ccf.GeneralizedBinomial(shells=1).mle(on_demand([1000 - n, 0, 0, n])) for n in (3, 0))
    assert some.intervals["shell_weight[0]"] == near(binomial_interval(3, 1000), 1e-5)
    assert none["shell_weight[0]"] == 0 and none.on_boundary == ("shell_weight[0]",)
    assert none.intervals["shell_weight[0]"] == near((0, 1 - 0.05**0.001), 1e-5)


def test_two_shells_against_a_grid():
    n, r = np.array([4000, 90, 9, 4, 2, 0]), np.arange(6)
    estimate = ccf.GeneralizedBinomial(shells=2, lethal=False).mle(on_demand(n))
    a, harsh, mild = np.ix_(
        np.geomspace(1.5e-3, 0.012, 170), np.geomspace(0.2, 0.65, 170), np.linspace(2e-3, 6e-3, 170)
    )
    logs = sum(n[k] * np.log(a * stats.binom.pmf(k, 5, harsh) + (1 - a) * stats.binom.pmf(k, 5, mild)) for k in r)
    inside = 2 * (logs.max() - logs) < CUT
    quantities = {"shell_weight[1]": a, "shell_p[1]": harsh, "shell_p[2]": mild}
    for label, values in (quantities | {"at_least[5]": a * harsh**5 + (1 - a) * mild**5}).items():
        within = np.broadcast_to(values, inside.shape)[inside]
        assert estimate.intervals[label] == near((within.min(), within.max()), 0.013)


@pytest.mark.parametrize("label", ["shell_p[1]", "at_least[4]"])
def test_three_shells_against_a_profile_by_another_method(label):
    n = np.array([9900, 93, 4, 2, 1])
    estimate = ccf.GeneralizedBinomial().mle(ccf.read(ccf.example("shells")))
    assert vector(estimate, "shell_weight", 1, 0) == near([5.9406e-05, 0.0010064], 1e-4)  # as first released
    assert vector(estimate, "shell_p", 2) == near([0.44815, 0.002267], 1e-4)

    def deviance(x, value):
        a, other, mild = np.exp(x)
        harsh = value if label == "shell_p[1]" else other
        lethal = other if label == "shell_p[1]" else value - a * harsh**4 - mild**4
        if lethal < 0 or harsh > 1:
            return 1e6
        r = np.arange(5)
        each = special.comb(4, r) * np.array([p**r * (1 - p) ** (4 - r) for p in (1, harsh, mild)])
        return 2 * special.kl_div(n, n.sum() * np.array([lethal, a, 1 - a - lethal]) @ each).sum()

    start = np.log([1e-3, 1e-4 if label == "shell_p[1]" else 0.3, 2e-3])
    for end in estimate.intervals[label]:  # the model is saturated, so the least deviance is 0
        least = optimize.minimize(deviance, start, (end,), "Nelder-Mead", options={"fatol": 1e-7, "maxfev": 3000})
        assert least.fun == near(CUT, 1e-3)


@pytest.mark.slow
def test_a_shell_too_many_is_empty_and_could_merge_with_either_neighbour():
    estimate = ccf.GeneralizedBinomial().mle(on_demand([4958, 40, 0, 0, 2]))
    fewer = ccf.GeneralizedBinomial(shells=2).mle(on_demand([4958, 40, 0, 0, 2]))
    assert (
        estimate["shell_weight[1]"] == 0
        and np.isnan(estimate["shell_p[1]"])
        and estimate.on_boundary == ("shell_weight[1]",)
    )
    assert (estimate["shell_weight[0]"], estimate["shell_p[2]"]) == near(
        (fewer["shell_weight[0]"], fewer["shell_p[1]"])
    )
    assert estimate.intervals["shell_weight[0]"][0] == estimate.intervals["shell_p[2]"][0] == 0
    assert estimate.intervals["shell_weight[1]"][1] > 0.999
    assert estimate.intervals["at_least[4]"] == near(binomial_interval(2, 5000), 1e-3)
    assert not any("lesser" in warning for warning in estimate.warnings)


@pytest.mark.parametrize("model", [ccf.GeneralizedBinomial(), ccf.CommonLoad()], ids=lambda model: model.name)
def test_with_no_failures_the_factors_are_undefined_and_the_tail_has_the_exact_bound(model):
    estimate = model.mle(on_demand([1000, 0, 0, 0, 0]))
    assert (
        estimate["Q_total"] == estimate["at_least[1]"] == 0 and np.isnan([estimate["beta"], estimate["alpha[1]"]]).all()
    )
    assert estimate.intervals["at_least[4]"] == near((0, 1 - 0.05**0.001), 1e-3)


def test_the_tail_is_bounded_no_lower_than_the_lethal_shell():
    estimate = ccf.GeneralizedBinomial(shells=2).mle(on_demand([2400, 14, 0, 0, 0]))
    assert estimate["at_least[4]"] == near((14 / 4 / 2414) ** 4)
    assert estimate.intervals["at_least[4]"][1] == near(1 - 0.05 ** (1 / 2414), 1e-3)


@pytest.mark.slow
def test_records_and_counts_give_the_same_mixture():
    path, model = DATA / "faults" / "records_of_12.csv", ccf.GeneralizedBinomial(12, shells=2, lethal=False)
    records = model.mle(ccf.read(path))
    counts = model.mle(on_demand(np.loadtxt(path, delimiter=",", skiprows=1)[:, 2]))
    labels = ["shell_weight[2]", "shell_p[2]", "shell_p[1]"]
    assert records.converged and not records.warnings
    assert [records[label] for label in labels] == near([0.7200, 0.4814, 0.6164], 1e-4)
    for label in labels:
        assert (records[label], *records.intervals[label]) == near((counts[label], *counts.intervals[label]), 1e-4)


def test_a_climb_that_stalls_on_an_empty_shell_goes_on():
    def expected(rows):
        a, harsh, mild = special.expit(rows).T[..., None]
        return 1e4 * (a * stats.binom.pmf(range(5), 4, harsh) + (1 - a) * stats.binom.pmf(range(5), 4, mild))

    truth = special.logit([0.01, 0.3, 0.002])
    likelihood, stuck = CountLikelihood(expected(truth[None])[0], expected), np.array([-30.0, -30.0, -5.0])
    assert likelihood.climb(stuck).deviance > 50
    (only,) = likelihood.maxima([stuck, truth], within=1e4)
    assert only.point == near(truth, 1e-5)


@pytest.mark.slow
def test_common_load_finds_the_better_maximum_and_mentions_the_other():
    n = np.array([1_000_000, 2000, 200, 30, 20, 5, 0, 0])  # the otECLM project's example
    estimate = ccf.CommonLoad().mle(on_demand(n))
    assert (estimate["Q_total"], estimate["c_base"], estimate["at_least[7]"]) == near(
        (3.6953e-4, 0.5650, 1.761e-7), 2e-4
    )
    assert estimate["p_extreme"] == 0 and np.isnan(estimate["c_extreme"]) and estimate.on_boundary == ("p_extreme",)
    (lesser,) = [warning for warning in estimate.warnings if "lesser" in warning]
    assert all(part in lesser for part in ("by 8.09", "p_extreme = 0.000129", "c_base = 0.0259", "c_extreme = 0.0259"))

    def log_likelihood(x, p_extreme):
        c_base, gap = special.expit(x[1:])
        return n @ np.log(common_load.exactly(7, np.exp(x[0]), p_extreme, c_base, c_base + (1 - c_base) * gap))

    low, high = estimate.intervals["p_extreme"]
    most = optimize.minimize(lambda x: -log_likelihood(x, high), [-7.9, 0, -2], method="Nelder-Mead")
    assert low == 0 and 2 * (most.fun - 16986.127) == near(CUT_AT_ZERO, 1e-3)


@pytest.mark.slow
def test_common_load_says_when_the_data_are_beyond_it():
    estimate = ccf.CommonLoad().mle(on_demand([360, 300, 200, 100, 30, 9, 1]))
    assert "Q_total" in estimate.on_boundary and any(
        "stops at Q_total = 0.15" in warning for warning in estimate.warnings
    )


@pytest.mark.parametrize("shrinkage", [1, 0.8])
@pytest.mark.parametrize("causes", [True, False])
def test_finished_em_is_where_the_steps_lead(causes, shrinkage, monkeypatch):
    size, hours, rng = 4, 1e4, np.random.default_rng(1)
    means = np.array([[40, 0, 0, 0], 5 * stats.binom.pmf([1, 2, 3, 4], 4, 0.4), [0, 0, 0, 0.5]])
    by_cause = rng.poisson(means, (60, 3, size))
    counts = np.column_stack([by_cause[:, 0, 0], by_cause[:, 1], by_cause[:, 2, -1]]) if causes else by_cause.sum(1)
    streams, steps = StreamExposures.of_one_size(size, hours, causes, True), shocks.em
    slow, settled = steps(counts, streams, np.array([size]), np.array([hours]), shrinkage, most=3000)

    monkeypatch.setattr(shocks, "em", lambda *arguments: steps(*arguments, most=2))
    estimate, _, converged = by_shocks.of_simulated("em", by_cause, hours, causes, True, shrinkage)
    assert converged.all() and settled.sum() > 20
    assert shocks.expected(streams, *estimate).total[settled] == pytest.approx(
        shocks.expected(streams, *slow).total[settled], rel=1e-5, abs=1e-5
    )

    def misfit(at):
        return (
            special.kl_div(counts, shocks.expected(streams, *at).total).sum(axis=1)
            + (1 - shrinkage) * hours * at.mu * (1 - at.p) ** 4
        )

    assert (misfit(estimate) < misfit(slow) + 1e-6).all()


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
def test_one_table_is_finished_at_the_fixed_point_of_shrunk_em(testing, monkeypatch):
    evidence, steps = ccf.Evidence.from_counts([80, 6, 3, 2], demands=5000, testing=testing), shocks.em
    estimate = []
    for most in (2, 50_000):
        monkeypatch.setattr(shocks, "em", lambda *arguments, most=most: steps(*arguments, most=most))
        estimate.append(ccf.BinomialFailureRate().mle(evidence, estimator="em", shrinkage=0.7))
    finished, iterated = ([each[name] for name in ("lambda", "mu", "p", "omega")] for each in estimate)
    assert estimate[0].converged and finished == near(iterated, 1e-5)
