"""The trend model, against importance sampling of the method as written, and where it meets other features."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import bayes_ccf as ccf
from bayes_ccf.fitting.graph import Graph
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import bind
from tests.support import assert_mean, assert_quantile, near

YEARS = np.array([2010, 2011, 2013, 2016])
COUNTS = np.array([[6, 0, 0], [3, 1, 0], [4, 1, 1], [2, 3, 1]])
AMOUNTS = np.array([300, 150, 150, 90])
ALPHA = [12, 1.5, 0.7]
PRIOR = {"alpha": ccf.Dirichlet(ALPHA), "event_rate": ccf.Gamma(3, 300)}
TABLE = pd.DataFrame(COUNTS, columns=["n1", "n2", "n3"]).assign(year=YEARS, group_size=3)
ORDERS = np.arange(1, 4)
SETS_WITH_ONE = np.array([1, 2, 1])


def evidence(testing="non-staggered", table=TABLE):
    return ccf.read(table.assign(demands=AMOUNTS), testing=testing)


def by_year():
    return ccf.read(ccf.example("by_year"), testing="non-staggered")


class Twin:
    """Draws from the priors, with none of the package's code. Rates are of events for one test of a component."""

    def __init__(self, draws=200_000):
        rng = np.random.default_rng(5)
        self.alpha = rng.dirichlet(ALPHA, draws)
        self.scale = rng.gamma(3, 1 / 300, draws)
        self.single, extra = rng.normal(0, 1.4, (2, draws))
        self.multiple = self.single + extra

    def events(self, year, event_rate):
        elapsed = (year - np.average(YEARS, weights=AMOUNTS)) / 6
        slopes = np.column_stack([self.single, self.multiple, self.multiple])
        return event_rate[:, None] * self.alpha * np.exp(slopes * elapsed)

    def assert_agrees(self, fit, log_weights, q):
        weights = special.softmax(log_weights)
        draws = fit.draws()
        expected = {f"Q[{k}]": q[:, k - 1] for k in ORDERS}
        expected |= {"trend[single]": np.exp(self.single / 6), "trend[multiple]": np.exp(self.multiple / 6)}
        for label, values in (expected | {"rising[multiple]": self.multiple > 0}).items():
            mean = weights @ values
            own_error = np.sqrt(weights**2 @ (values - mean) ** 2)
            assert_mean(draws[label].to_numpy(), mean, rounding=3 * own_error / mean)


def poisson(counts, means):
    return (counts * np.log(means) - means).sum(axis=-1)


@pytest.fixture(scope="module")
def twin():
    return Twin()


@pytest.fixture(scope="module")
def rising_fit():
    return ccf.AlphaFactor(prior="nrc-2015").fit(by_year(), trend=True, seed=1)


def test_the_shipped_example_has_the_values_of_importance_sampling(rising_fit):
    expected = {
        "trend[single]": (1.002, 0.904, 1.107, 1e-3),
        "trend[multiple]": (1.39, 1.13, 1.70, 1e-2),
        "Q[1]": (0.0130, 0.0070, 0.0209, 1e-4),
        "Q[2]": (0.0144, 0.0051, 0.0288, 1e-4),
    }
    draws = rising_fit.draws()
    for label, (mean, low, high, last_digit) in expected.items():
        assert_mean(draws[label].to_numpy(), mean, last_digit / 2 / mean)
        assert_quantile(draws[label].to_numpy(), 0.05, low, last_digit / 2 / low)
        assert_quantile(draws[label].to_numpy(), 0.95, high, last_digit / 2 / high)
    assert "trend over 2010 to 2019, results for 2019" in repr(rising_fit)
    assert rising_fit.summary()["mle"].isna().all()
    assert "rising[multiple]" not in rising_fit.diagnostics.prior_part
    assert not any("There is a trend" in warning for warning in rising_fit.warnings)


def test_tested_together_in_a_chosen_year(twin):
    fit = ccf.AlphaFactor(prior=PRIOR).fit(evidence(), trend=True, at=2012, seed=1)
    logs = sum(poisson(n, 3 * d * twin.events(year, twin.scale)) for year, n, d in zip(YEARS, COUNTS, AMOUNTS))
    twin.assert_agrees(fit, logs, twin.events(2012, twin.scale) * ORDERS / SETS_WITH_ONE)


def test_staggered_with_a_prior_on_q_total(twin):
    def tests_of_each_set(tests, events):
        return (ORDERS * tests + (3 - ORDERS) * events) / 3

    whole = tests_of_each_set(AMOUNTS.sum(), COUNTS.sum())
    weights = ORDERS * whole[0] / whole

    def q(year):
        return twin.events(year, twin.scale / (twin.alpha @ weights)) * weights / SETS_WITH_ONE

    prior = {"alpha": PRIOR["alpha"], "Q_total": PRIOR["event_rate"]}
    fit = ccf.MultipleGreekLetter(prior=prior).fit(evidence("staggered"), trend=True, seed=1)
    sets = np.array([3, 3, 1])
    logs = sum(poisson(n, sets * tests_of_each_set(d, n.sum()) * q(t)) for t, n, d in zip(YEARS, COUNTS, AMOUNTS))
    twin.assert_agrees(fit, logs, q(2016))


def test_a_given_q_total_stays_and_only_the_factors_move(twin):
    fit = ccf.AlphaFactor(prior={"alpha": PRIOR["alpha"]}).fit(evidence(), trend=True, q_total=0.02, seed=1)
    means = np.hstack([amount * twin.events(year, twin.scale) for year, amount in zip(YEARS, AMOUNTS)])
    failures = twin.events(2016, twin.scale) * ORDERS
    q = 0.02 * failures / failures.sum(axis=1, keepdims=True) / SETS_WITH_ONE
    twin.assert_agrees(fit, np.log(means / means.sum(axis=1, keepdims=True)) @ COUNTS.ravel(), q)
    assert any("moves only the factors" in warning for warning in fit.warnings)


@pytest.mark.parametrize("impact", ["average", "hypotheses", "likelihood"])
def test_an_uncertain_event(twin, impact):
    rows = [(year, *np.eye(3)[k], n[k]) for year, n in zip(YEARS, COUNTS) for k in range(3)]
    events = pd.DataFrame([*rows, (2010, 0.4, 0, 0.6, 1)], columns=["year", "P1", "P2", "P3", "count"])
    exposure = pd.DataFrame({"year": YEARS, "hours": AMOUNTS})
    fit = ccf.AlphaFactor(prior=PRIOR).fit(ccf.read(events, exposure=exposure), trend=True, impact=impact, seed=1)

    certain = sum(poisson(n, 3 * d * twin.events(year, twin.scale)) for year, n, d in zip(YEARS, COUNTS, AMOUNTS))
    single, _, triple = np.log(twin.events(2010, twin.scale)).T
    logs = {
        "average": certain + 0.4 * single + 0.6 * triple,
        "likelihood": certain + np.log(0.4 * np.exp(single) + 0.6 * np.exp(triple)),
        "hypotheses": np.logaddexp(
            np.log(0.4) + special.log_softmax(certain + single), np.log(0.6) + special.log_softmax(certain + triple)
        ),
    }
    twin.assert_agrees(fit, logs[impact], twin.events(2016, twin.scale) * ORDERS / SETS_WITH_ONE)


def mixed_sizes(testing):
    pairs = TABLE.assign(group_size=2, n3=0, demands=2 * AMOUNTS)
    return ccf.read(pd.concat([TABLE.assign(demands=AMOUNTS), pairs]), testing=testing)


def bound(model, data, **settings):
    return bind(model.spec, data, Settings(**settings))


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
@pytest.mark.parametrize("model", [ccf.AlphaFactor(4, "nrc-2015"), ccf.BetaFactor(3, "nrc-2015")], ids=repr)
@pytest.mark.parametrize("q_total", [None, 0.01])
def test_with_no_change_mixed_sizes_have_the_plain_likelihood(model, testing, q_total):
    plain = bound(model, mixed_sizes(testing), q_total=q_total)
    trend = bound(model, mixed_sizes(testing), q_total=q_total, trend=True)
    drawn = plain.prior_draws(20, np.random.default_rng(1)).parameters
    drawn = {
        name: np.nan_to_num(values, nan=np.linspace(0.005, 0.02, 20).reshape(-1, *[1] * (values.ndim - 1)))
        for name, values in drawn.items()
    }
    steady = {name if name == "Q_total" else f"baseline_{name}": values for name, values in drawn.items()}
    steady |= {"log_change_single": np.zeros(20), "log_change_extra": np.zeros(20)}
    assert np.ptp(trend.log_likelihood(steady) - plain.log_likelihood(drawn)) < 1e-8


@pytest.mark.parametrize(
    ("model", "q_total"),
    [
        (ccf.BetaFactor(4, {"alpha": ccf.Dirichlet([9, 1, 1, 1]), "event_rate": ccf.Gamma(3, 300)}), None),
        (ccf.RhoFactor(3, "nrc-2015"), 0.01),
    ],
)
def test_the_graph_and_the_results_agree(model, q_total):
    trend = bound(model, mixed_sizes("staggered"), q_total=q_total, trend=True, at=2014)
    graph = Graph(trend).for_user("")
    sample = trend.prior_draws(1, np.random.default_rng(2))
    fixed = pm.do(graph, {rv.name: sample.parameters[rv.name][0] for rv in graph.free_RVs})
    results = trend.derive(sample)
    for name in ("Q", "Q_total", "alpha", "beta", "trend"):
        assert fixed[name].eval(mode="FAST_COMPILE") == near(results[name][0])
    assert fixed.observedlogp.eval(mode="FAST_COMPILE") == near(trend.log_likelihood(sample.parameters)[0])


def test_the_beta_model_expects_no_partial_failure():
    trend = bound(ccf.BetaFactor(prior=PRIOR), evidence(), trend=True)
    expected = trend.expected(trend.prior_draws(5, np.random.default_rng(1))).counts
    assert not expected[:, 1].any()
    assert expected.sum(axis=1) == near(np.full(5, COUNTS.sum()))


def test_a_saved_fit_opens_whole(rising_fit, tmp_path):
    rising_fit.save(tmp_path / "fit.nc")
    opened = ccf.load(tmp_path / "fit.nc")
    assert repr(opened) == repr(rising_fit)
    assert opened.check().table.equals(rising_fit.check().table)
    assert opened.record.model.results(opened.record.sample)["Q"] == near(rising_fit.record.draws["Q"])
    assert opened.idata["posterior_predictive"]["counts"].dims == ("chain", "draw", "period", "k")


def test_two_steps_keep_the_trend_and_equal_one_fit(rising_fit, tmp_path):
    years = pd.read_csv(ccf.example("by_year"), comment="#")
    first = ccf.AlphaFactor(prior="nrc-2015").fit(ccf.read(years[:7], testing="non-staggered"), trend=True, seed=1)
    first.to_prior().save(tmp_path / "first.toml")
    model = ccf.AlphaFactor(prior=tmp_path / "first.toml")
    second = model.fit(ccf.read(years[7:], testing="non-staggered"), seed=1)
    assert second.summary()["mean"].to_numpy() == near(rising_fit.summary()["mean"].to_numpy())
    with pytest.raises(ccf.InputError, match="from a fit with a trend.*no date or year"):
        model.fit(ccf.Evidence.from_counts([2, 1], demands=100, testing="non-staggered"))


def test_a_conjugate_earlier_step_has_lost_its_dates():
    earlier = ccf.AlphaFactor(prior=PRIOR).fit(evidence(), seed=1).to_prior()
    later = evidence(table=TABLE.assign(year=YEARS + 7, n1=1))
    assert any(
        "without its dates" in text for text in bound(ccf.AlphaFactor(prior=earlier), later, trend=True).messages
    )


def test_a_year_outside_the_record_gets_a_warning():
    def warns(data, year):
        messages = bound(ccf.AlphaFactor(), data, trend=True, at=year).messages
        return any("outside the record" in message for message in messages)

    assert [warns(by_year(), year) for year in (2009, 2010, 2019.5, 2020)] == [True, False, False, True]
    long_periods = evidence(table=TABLE.assign(year=["2000-2004", "2005-2009", "2010-2014", "2015-2019"]))
    assert not warns(long_periods, 2019)


def test_a_changing_mix_of_sizes_gets_a_warning():
    data = evidence(table=TABLE.assign(group_size=[2, 2, 3, 3]))
    assert any("a trend is approximate" in text for text in bound(ccf.AlphaFactor(3), data, trend=True).messages)
    assert any("mean group size varies" in text for text in bound(ccf.AlphaFactor(3), data, trend=True).messages)


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (ccf.BinomialFailureRate(), by_year, {}, "bfr model has no trend"),
        (ccf.BasicParameter(prior={"Q": ccf.Gamma(1, 100)}), by_year, {}, "not on each Q_k"),
        (ccf.AlphaFactor(), by_year, {"pooling": "partial"}, "cannot be partially pooled"),
        (ccf.AlphaFactor(2), lambda: None, {}, "needs plant data"),
        (ccf.AlphaFactor(), lambda: ccf.Evidence.from_counts([3, 1], hours=50), {}, "no dates or years"),
        (ccf.AlphaFactor(), lambda: ccf.read(TABLE), {}, "has no exposure"),
        (ccf.AlphaFactor(), lambda: evidence(table=TABLE.assign(year=2010)), {}, "one period only"),
        (ccf.AlphaFactor(), by_year, {"at": 19}, "says nothing of 19"),
        (ccf.AlphaFactor(), by_year, {"at": 2015, "trend": False}, "Without a trend"),
        (ccf.AlphaFactor(), by_year, {"trend": 2015}, "(?i)true or false"),
    ],
)
def test_refusals(model, data, options, message):
    with pytest.raises(ccf.InputError, match=message):
        model.fit(data(), **{"trend": True} | options)


def test_the_plot_shows_each_years_own_rate(rising_fit):
    single, multiple = rising_fit.plot_trend().axes
    curve, points, _ = multiple.lines
    assert points.get_ydata() == near(np.array([0, 0, 0, 0, 0, 0, 1, 1, 2, 3]) / 100)
    assert curve.get_ydata()[-1] == near(rising_fit.summary()["mean"]["Q[2]"], 0.05)
    assert single.lines[1].get_ydata()[0] == near(3 / 200)
    with pytest.raises(ccf.InputError, match="no trend to plot"):
        ccf.AlphaFactor().fit(by_year()).plot_trend()


def test_the_command(cli):
    printed = cli("fit @by_year --testing non-staggered --prior nrc-2015 --trend --at 2022 --seed 1 --json").json
    assert printed["parameters"]["trend[multiple]"]["mean"] == near(1.39, 0.01)
    assert printed["parameters"]["Q[2]"]["p50"] > 0.025
    assert any("2022 is outside the record" in warning for warning in printed["warnings"])
