"""Predictions, against closed forms, quadrature and simulated data."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import bayes_ccf as ccf
from bayes_ccf.analyses import prediction
from bayes_ccf.simulation.design import SimulationDesign

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ccf.CCFWarning")


@pytest.mark.parametrize(("unit", "testing"), [("hours", None), ("demands", "non-staggered")])
@pytest.mark.parametrize("ahead", [1e-9, 500, 20_000])
def test_gamma_posteriors_predict_negative_binomial_counts(unit, testing, ahead):
    counts, sets = np.array([46, 3, 0]), np.array([3, 3, 1])
    evidence = ccf.Evidence.from_counts(counts, testing=testing, **{unit: 9000})
    table = ccf.BasicParameter(prior={"Q": [ccf.Gamma(0.5, 100)] * 3}).fit(evidence, seed=1).predict(**{unit: ahead})
    shape, odds = counts + 0.5, ahead * sets / (100 + 9000 * sets)
    log_none = -shape * np.log1p(odds)
    tolerance = 1e-8 if ahead < 1 else 0.02
    assert list(table.index) == ["n[1]", "n[2]", "n[3]"]
    np.testing.assert_allclose(table["mean"], shape * odds, rtol=1e-10)
    np.testing.assert_allclose(table["at_least_one"], -np.expm1(log_none), rtol=tolerance)
    np.testing.assert_allclose(table["at_least_one_or_worse"], -np.expm1(log_none[::-1].cumsum()[::-1]), rtol=tolerance)


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
def test_rates_predict_the_events_that_they_were_fitted_to(testing):
    """Whatever the scheme makes of Q_k, events come at a Gamma rate, and a Beta share of them are multiple."""
    evidence = ccf.Evidence.from_counts([20, 2, 1], hours=1e5, testing=testing)
    table = ccf.AlphaFactor(prior=[10, 0.4, 0.1]).fit(evidence, seed=1).predict(hours=3e4)
    np.testing.assert_allclose(table["mean"], 23.5 * 0.3 * np.array([30, 2.4, 1.1]) / 33.5, rtol=1e-9)
    none = integrate.quad(lambda share: stats.beta(3.5, 30).pdf(share) * (1 + 0.3 * share) ** -23.5, 0, 1)[0]
    assert table["at_least_one_or_worse"]["n[2]"] == pytest.approx(1 - none, rel=0.005)


def test_a_tiny_chance_from_a_sparse_generic_prior_is_not_left_to_the_draws():
    fit = ccf.AlphaFactor(prior=[900, 9, 0.002]).fit(testing="staggered", q_total=1e-9, draws=4000, seed=1)
    expected = 120 * 1e-9 * 0.002 / 909.002
    assert fit.predict(demands=120).loc["n[3]"].tolist() == pytest.approx([expected] * 3, rel=1e-6, abs=0)


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
@pytest.mark.parametrize("per_demand", [False, True])
def test_known_parameters_predict_what_they_simulate(testing, per_demand):
    design, groups = SimulationDesign("demands", 12, testing), 100_000
    if per_demand:
        model, stated = ccf.GeneralizedBinomial(3), {"shell_weight": [0.01, 0.1, 0.89], "shell_p": [1, 0.3, 0.02]}
        exactly = np.array(stated["shell_weight"]) @ stats.binom.pmf(range(4), 3, np.c_[stated["shell_p"]])
        forecast = prediction.from_patterns(exactly[None], design)
    else:
        model, stated = ccf.BasicParameter(), {"Q": [0.08, 0.02, 0.01]}
        forecast = prediction.from_basic_events(np.array([stated["Q"]]), design)
    counts = model.simulate(stated, demands=12, testing=testing, plants=groups, seed=1)[["n1", "n2", "n3"]].to_numpy()
    or_worse = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    for predicted, simulated in zip(vars(forecast).values(), (counts, counts > 0, or_worse > 0)):
        assert (abs(predicted[0] - simulated.mean(axis=0)) < 4 * simulated.std(axis=0) / groups**0.5).all()


def test_ample_staggered_tests_predict_themselves():
    counts = [9000, 700, 300]
    fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts(counts, demands=3e5, testing="staggered"), seed=1)
    total = fit.predict(demands=3e5)["mean"].sum()
    assert total == pytest.approx(sum(counts), rel=0.002)


def test_shocks_predict_by_their_own_formula(bfr_fit):
    draws, size = bfr_fit.draws(), bfr_fit.group_size
    shocks = draws["mu"] * stats.binom.sf(1, size, draws["p"]) + draws["omega"]
    predicted = bfr_fit.predict(hours=10)["at_least_one_or_worse"]["n[2]"]
    assert predicted == pytest.approx(-np.expm1(-10 * shocks).mean(), rel=1e-9)


def test_one_demand_on_shells_is_the_system_probability(shell_fit):
    table = shell_fit.predict(demands=1, testing="non-staggered")
    np.testing.assert_allclose(table["at_least_one_or_worse"], shell_fit.system()["mean"], rtol=1e-9)


def test_mixed_sizes_predict_for_the_target_size_and_a_loaded_fit_agrees(pump_fit, tmp_path):
    table = pump_fit.predict(demands=1e-3)
    # At a scheduled test, the tested component is in an event with the chance Q_total.
    assert table["at_least_one_or_worse"]["n[1]"] == pytest.approx(1e-6, rel=1e-5)
    pump_fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(ccf.load(tmp_path / "fit.nc").predict(demands=1e-3), table, rtol=1e-12)


def test_a_pooling_predicts_for_its_plant(fleet_fit):
    plant = fleet_fit.for_plant("Alder")
    unit, size = plant.evidence.unit, plant.group_size
    draws = plant.draws()
    rates = sum(math.comb(size, k) * draws[f"Q[{k}]"] for k in range(2, size + 1))
    assert plant.evidence.testing != "staggered"
    predicted = plant.predict(**{unit: 200})["at_least_one_or_worse"]["n[2]"]
    assert predicted == pytest.approx(-np.expm1(-200 * rates).mean(), rel=1e-9)


def test_the_beta_model_says_what_it_cannot_predict():
    fit = ccf.BetaFactor().fit(ccf.Evidence.from_counts([20, 2, 1], hours=1e5), seed=1)
    with pytest.warns(ccf.CCFWarning, match="too few common-cause events"):
        assert fit.predict(hours=1e4)["mean"]["n[2]"] == 0


@pytest.mark.parametrize(
    ("exposure", "asked", "message"),
    [
        ({}, {"demands": 5}, "no scale"),
        ({"hours": 1e4}, {}, "either"),
        ({"hours": 1e4}, {"hours": 1, "demands": 1}, "either"),
        ({"hours": 1e4}, {"demands": 5}, "rates per hour"),
        ({"hours": 1e4}, {"hours": -1}, "above 0"),
        ({"hours": 1e4}, {"hours": "1"}, "must be a number"),
        ({"hours": 1e4}, {"hours": 1, "testing": "staggered"}, "need none"),
        ({"demands": 1e4, "testing": "staggered"}, {"hours": 5}, "per demand"),
        ({"demands": 1e4, "testing": "staggered"}, {"demands": 5, "testing": "non-staggered"}, "only for that"),
    ],
)
def test_what_cannot_be_predicted_is_refused(exposure, asked, message):
    fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([9, 1], **exposure), draws=400, seed=1)
    with pytest.raises(ccf.InputError, match=message):
        fit.predict(**asked)


def test_an_average_predicts_the_weighted_mean_of_its_models(shell_fit):
    alpha = ccf.AlphaFactor().fit(shell_fit.evidence, draws=2000, seed=1)
    mixed = ccf.average([alpha, shell_fit], [1, 3]).predict(demands=50)
    np.testing.assert_allclose(mixed, 0.25 * alpha.predict(demands=50) + 0.75 * shell_fit.predict(demands=50))
