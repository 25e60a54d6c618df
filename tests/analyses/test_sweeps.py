"""A sweep over anything that was assumed: each case is the plain fit that it names."""

import pytest

import bayes_ccf as ccf
from tests.support import near

COUNTS = ccf.Evidence.from_counts([30, 2, 1], demands=9000, testing="staggered")
RUNNING = ccf.Evidence.from_counts([5, 1, 0], hours=2000)
GAMMA = ccf.Gamma(2, 1000)
UPDATED = {"q_total": GAMMA, "update_q_total": True}


def fitted(evidence=COUNTS, model=ccf.AlphaFactor, prior="nrc-2005", **options):
    return model(prior=prior).fit(evidence, **{"seed": 1, "draws": 400} | options)


def assert_same(table, fit):
    swept = table.set_index("quantity")["mean"]
    assert swept.to_numpy() == near(fit.summary()["mean"][swept.index].to_numpy(), 1e-9)


@pytest.mark.parametrize(
    ("base", "over", "value", "plain"),
    [
        ({}, "q_total", 2e-3, {"q_total": 2e-3}),
        (UPDATED, "q_total", 2e-3, {"q_total": 2e-3}),
        (UPDATED, "q_total", "nrc-2020/EDG-FTS", UPDATED | {"q_total": "nrc-2020/EDG-FTS"}),
        (UPDATED, "q_total.mean", 4e-3, UPDATED | {"q_total": ccf.Gamma(2, 500)}),
        ({"q_total": GAMMA}, "Q_total.shape", 5, {"q_total": ccf.Gamma(5, 1000)}),
        ({"q_total": 1e-3}, "q_total.error_factor", 3, {"q_total": ccf.LogNormal(mean=1e-3, error_factor=3)}),
        ({}, "model", "beta", {"model": ccf.BetaFactor}),
        ({}, "model", ccf.RhoFactor(prior="jeffreys"), {"model": ccf.RhoFactor, "prior": "jeffreys"}),
    ],
)
def test_a_case_is_its_plain_fit(base, over, value, plain):
    assert_same(ccf.sweep(fitted(**base), over, [value]), fitted(**plain))


def test_a_generic_rate_keeps_its_part_of_the_mission():
    fit = fitted(RUNNING, q_total="nrc-2020/EDG-FTR", mission_time=24)
    doubled = ccf.sweep(fit, "q_total.mean", [2 * 3.83 / 3250])
    assert_same(doubled, fitted(RUNNING, q_total=ccf.Gamma(3.83, 1625), mission_time=23))


@pytest.mark.slow
def test_the_pooling_and_its_default_priors(fleet_fit):
    fleet = fleet_fit.evidence
    plant = fleet.plants[0]
    options = {"prior": "nrc-2015", "draws": None}
    assert_same(ccf.sweep(fleet_fit, "pooling", ["complete"]), fitted(fleet, **options))
    alone = fitted(fleet, plant=plant, **options)
    assert_same(ccf.sweep(alone, "pooling", ["none"]), alone)
    assert_same(ccf.sweep(alone, "pooling", ["complete"]), fitted(fleet, **options))
    stated = ccf.Prior.load("nrc-2015").including({"kappa": ccf.LogNormal.from_median(10, 20)})
    assert_same(ccf.sweep(fleet_fit, "kappa.median", [10]), fitted(fleet, prior=stated, pooling="partial", draws=None))
    held = ccf.sweep(fleet_fit, "kappa", [30]).set_index("quantity").loc["kappa"]
    assert held["ok"] and (held["p05"], held["p95"]) == near((30, 30), 0.012)
    with pytest.raises(ccf.InputError, match="This fit has no kappa"):
        ccf.sweep(alone, "kappa", [30])


@pytest.mark.slow
def test_the_study_tries_q_total_the_model_and_the_window():
    log = ccf.read(ccf.example("failure_log"), group_size=3, failure_mode="FTS", testing="staggered")
    fit = fitted(log, q_total=1e-3, draws=None)
    table = ccf.sensitivity(fit).table
    assert_same(table.query("factor == 'window'"), fitted(log.assuming(window=31), q_total=1e-3, draws=None))
    assert_same(table.query("case == 'mean 0.002'"), fitted(log, q_total=2e-3, draws=None))
    assert_same(table.query("factor == 'model'"), fitted(log, ccf.BinomialFailureRate, q_total=1e-3, draws=None))


def test_the_command_sweeps_names_and_numbers(cli):
    sweeps = "--sweep model=beta,mgl --sweep q-total=2e-3,nrc-2020/EDG-FTS"
    cases = cli(f"sensitivity @staggered --quick --draws 200 --seed 1 --json {sweeps}").json["cases"]
    assert {"beta", "mgl", 2e-3, "nrc-2020/EDG-FTS"} < {row["case"] for row in cases}


@pytest.mark.parametrize(
    ("over", "values", "message"),
    [
        ("colour", [1], "Cannot sweep over 'colour'"),
        ("q_total", 1e-3, "a list of values"),
        ("model", [3], "A model is a name"),
        ("pooling", ["none"], "one plant alone"),
        ("window", [7], "failure log"),
    ],
)
def test_a_bad_sweep_is_explained(over, values, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.sweep(fitted(), over, values)
