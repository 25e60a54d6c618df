"""The extended common load model, in every command."""

import pytest

import bayes_ccf as ccf
from tests.support import assert_reference, assert_samples_well, near

EVIDENCE = ccf.Evidence.from_counts([21, 3, 1, 0, 0, 0, 0, 1], demands=4026, testing="non-staggered")


@pytest.fixture(scope="module")
def fit():
    return ccf.CommonLoad().fit(EVIDENCE, seed=1)


def test_the_reference_posterior(fit):
    assert_samples_well(fit)
    assert_reference(fit, "common load")
    assert fit.check().ok and fit.system(failed=1)["mean"].iloc[-1] > 0.01


def test_it_is_saved_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    back = ccf.load(tmp_path)
    back.report(tmp_path / "report.html", sensitivity=False)
    assert isinstance(back.model, ccf.CommonLoad) and "c_extreme" in (tmp_path / "report.html").read_text()
    assert "Q_total ~ TruncatedBeta(0.5, 1)" in back.model.to_pymc(EVIDENCE).str_repr()


def test_quantify(cli):
    values = cli("quantify --common-load 1e-3,3e-5,0.4,0.8 --group-size 8 --json").json["values"]
    assert [values[f"at_least[{k}]"] for k in (1, 2, 4, 8)] == near(
        [7.15481e-3, 5.96833e-4, 4.74236e-5, 1.1292e-5], 1e-5
    )
    assert "four numbers" in cli("quantify --common-load 1e-3,0.4 --group-size 8").err


def test_mixed_sizes_and_fractional_counts_and_the_tail(table):
    evidence = ccf.read(table("group_size,n1,n2,demands\n2,14.5,0.3,5000\n3,20,0,4000\n"), testing="staggered")
    fit = ccf.CommonLoad(6).fit(evidence, draws=2000, seed=1)
    assert fit.diagnostics.ok and fit.summary()["mean"]["Q_total"] == near(35.3 / 9000, 0.05)
    assert any("prior drives the tail" in warning for warning in fit.warnings)


def test_simulated_data_read_back_and_choose_their_model(cli):
    cli(
        "simulate --common-load 2e-2,2e-3,0.3,0.8 --group-size 4 --demands "
        "2e6 --testing non-staggered --seed 1 --out a.csv"
    )
    found = cli("compare a.csv --model common-load --model beta --draws 2000 --seed 1 --json").json["models"]
    truth = ccf.quantify(common_load=[2e-2, 2e-3, 0.3, 0.8], group_size=4)["at_least[4]"]
    assert found["common-load"]["rank"] == 1 and found["common-load"]["at_least[4] mean"] == near(truth, 0.1)


@pytest.mark.parametrize(
    ("more", "message"),
    [("@bfr", "per demand"), ("@staggered --group-size 65", "64"), ("@fleet --pooling partial", "no partial pooling")],
)
def test_what_it_refuses(cli, more, message):
    assert message in cli(f"fit --model common-load {more}").err
