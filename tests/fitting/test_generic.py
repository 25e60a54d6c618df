"""Fits from generic data: alone, updated, at any size, and for every model."""

import numpy as np
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import DATA, assert_mean, assert_samples_well, near

DIESELS = "fit --prior nrc-2020/EPS-EDG-FS --group-size 3 --testing staggered --q-total nrc-2020/EDG-FTS"
START = ccf.Prior.load("nrc-2020/EDG-FTS").parameters["Q_total"]
SINGLES = ccf.Evidence.from_counts([12, 0, 0, 0], demands=3000, testing="non-staggered")


def test_generic_data_alone(cli):
    found = cli(DIESELS + " --out run --json").json
    alpha = ccf.Prior.load("nrc-2020/EPS-EDG-FS").dirichlet("alpha", 3).mean
    assert found["parameters"]["Q[3]"]["mean"] == near(alpha[2] * START.a / (START.a + START.b), 1e-12)
    assert "not updated" in found["warnings"][0] and found["diagnostics"]["method"] == "exact"
    assert cli("export run --fails 3").status == 0 and "prior" in ccf.load("run").idata.children


def test_the_generic_q_total_is_updated_only_when_asked():
    model, options = ccf.AlphaFactor(prior=[1e9, 1]), {"q_total": "nrc-2020/EDG-FTS", "seed": 1}
    evidence = ccf.Evidence.from_counts([40, 0], demands=3000, testing="non-staggered")
    kept, updated = model.fit(evidence, **options), model.fit(evidence, update_q_total=True, **options)
    assert kept.summary()["mean"]["Q_total"] == near(START.mean) and "`update_q_total=True`" in " ".join(kept.warnings)
    grid = np.linspace(1e-5, 0.02, 20_000)
    weight = stats.beta.pdf(grid, START.a, START.b) * stats.poisson.pmf(40, 6000 * grid)
    assert_mean(updated.draws()["Q_total"], grid @ weight / weight.sum())
    assert "is updated with the plant's 3000 demands" in " ".join(updated.warnings)
    assert [label.get_text() for label in updated.plot_update().axes[0].get_yticklabels()] == [
        "Q_total",
        "beta",
        "at_least[2]",
    ]


def test_a_prior_that_the_plant_cannot_move():
    evidence = ccf.Evidence.from_counts([1, 0], demands=50, testing="staggered")
    fit = ccf.AlphaFactor().fit(evidence, q_total=ccf.Gamma(400, 2e5), update_q_total=True)
    assert any("Q_total is worth 400 failures" in warning and "cannot move" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("name", "hours"), [("EDG-FTR", 23), ("EDG-FTLR", 1), ("MDP-FTR-NR", 24)])
def test_a_rate_applies_within_its_window(name, hours, tmp_path):
    fit = ccf.AlphaFactor(2, [1e12, 1]).fit(testing="staggered", q_total=f"nrc-2020/{name}", mission_time=24, seed=1)
    fit.save(tmp_path / "fit.nc")
    draws = fit.draws()
    assert draws["at_least[1]"].to_numpy() == near(-np.expm1(-2 * hours * draws["Q_total"].to_numpy()), 1e-6)
    assert ccf.load(tmp_path).system(failed=1).equals(fit.system(failed=1))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--q-total nrc-2020/EDG-FTR", "Give --mission-time"),
        ("--q-total nrc-2020/EDG-FTR --mission-time 1", "first-hour entry"),
        ("--q-total nrc-2020/EDG-FTS --mission-time 24", "per demand"),
        ("@staggered --q-total nrc-2020/EDG-FTR", "per demand"),
        ("--q-total nrc-2020/EDG-FST", "EDG-FTS"),
        ("--q-total nrc-2020/EPS-EDG-FS", "Give it as --prior"),
        ("--q-total nrc-2020/EDG-FTS --update-q-total", "needs the plant's exposure"),
        ("@staggered --q-total 1e-3 --update-q-total", "needs a distribution"),
        ("--demands 500", "no FILE"),
        ("--model bfr", "improper"),
    ],
)
def test_what_does_not_go_together(cli, more, message):
    found = cli(f"fit --group-size 4 --testing staggered {more}")
    assert found.status == 2 and message in found.err


@pytest.mark.parametrize("kind", [ccf.BinomialFailureRate, ccf.GeneralizedBinomial])
def test_generic_experience_serves_every_model(kind):
    fit = kind(prior="nrc-2015").fit(SINGLES, seed=1)
    assert_samples_well(fit)
    assert 0.5 < fit.summary()["mean"]["at_least[4]"] / 9.2e-6 < 2
    assert any("largest error" in warning for warning in fit.warnings)
    assert ccf.sensitivity(fit, quick=True).ok


@pytest.mark.parametrize("kind", [ccf.BinomialFailureRate, ccf.GeneralizedBinomial])
def test_q_total_gives_them_their_scale(kind, tmp_path):
    alone = kind(4, "nrc-2015").fit(testing="staggered", q_total=1e-3, seed=1)
    assert alone.draws()["Q_total"].to_numpy() == near(1e-3, 1e-6)
    assert_mean(alone.draws()["alpha[4]"], ccf.Prior.load("nrc-2015").dirichlet("alpha", 4).mean[3], 0.02)
    seen = kind(4, "nrc-2015").fit(ccf.Evidence.from_counts([20, 0, 0, 2], testing="staggered"), q_total=START, seed=1)
    assert seen.summary()["mean"]["alpha[4]"] > 4 * alone.summary()["mean"]["alpha[4]"]
    assert_mean(seen.draws()["Q_total"], START.mean)
    seen.save(tmp_path / "fit.nc")
    assert ccf.load(tmp_path).idata.identical(seen.idata)


@pytest.mark.parametrize("model", ["alpha", "bfr", "generalized-binomial"])
@pytest.mark.parametrize("size", [16, 53])
@pytest.mark.slow
def test_large_groups_need_no_prior(cli, table, model, size):
    sixteen = table("group_size,n1,n2,n3,demands\n16,60,3,1,4000\n")
    found = cli(
        f"fit --model {model} --testing non-staggered --draws 2000 --seed 1 --json",
        sixteen if size == 16 else DATA / "faults/group_of_53.csv",
    ).json
    assert found["parameters"][f"at_least[{size}]"]["mean"] > 0
    assert any("extrapolated" in warning for warning in found["warnings"]) == (model == "alpha")
