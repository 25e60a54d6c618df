"""Periodically tested groups, from a fit and from point values."""

import numpy as np
import pytest

import bayes_ccf as ccf
from bayes_ccf.formulas import periodic
from tests.support import near

EVIDENCE = ccf.Evidence.from_counts([9, 1, 0], hours=2.4e6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--beta 2% --group-size 2 --q-total 5e-6", [4.213520e-2, 1.032257e-3]),
        ("--beta 2% --group-size 2 --q-total 5e-6 --schedule staggered", [4.128670e-2, 5.837023e-4]),
        ("--pds-beta 0.1 --group-size 3 --q-total 4.8e-7", [5.759380e-3, 4.330713e-4, 1.059182e-4]),
        (
            "--pds-beta 0.1 --group-size 3 --q-total 4.8e-7 --schedule staggered",
            [5.536800e-3, 2.183955e-4, 3.530210e-5],
        ),
    ],
)
def test_the_reference_values(cli, options, expected):
    found = cli(f"quantify {options} --test-interval 8760 --json").json
    assert [found["values"][f"average_at_least[{k + 1}]"] for k in range(len(expected))] == near(expected, 1e-6)
    assert any("PDS Data Handbook" in warning for warning in found["warnings"]) == ("pds" in options)


def test_the_gain_from_staggering_and_the_share_of_common_cause(cli):
    line = "quantify --beta 2% --group-size 2 --q-total 5e-6 --test-interval 8760"
    row, x = cli(line + " --json").json["periodic"]["votings"]["average_at_least[2]"], 5e-6 * 8760
    independent = 1 + 2 * np.expm1(-x) / x - np.expm1(-2 * x) / (2 * x)
    assert (row["voting"], row["SIL 2"], row["staggering_gain"]) == ("1oo2", 1, near(1.032257e-3 / 5.837023e-4))
    assert row["common_cause_share"] == near(1 - independent / 1.032257e-3, 1e-5)
    assert all(text in cli(line).out for text in ("1oo2", "together (the default)", "hidden failures only"))


@pytest.mark.parametrize("model", [ccf.AlphaFactor(), ccf.BinomialFailureRate()], ids=repr)
@pytest.mark.slow
def test_a_target_and_the_longest_interval(model, tmp_path):
    fit = model.fit(EVIDENCE, test_interval=8760, target=1e-3, seed=1)
    draws, table = fit.draws(), fit.system().set_index("voting")
    averages, rates = draws["average_at_least[2]"], draws.filter(like="Q[").to_numpy()
    assert fit.summary()["mean"]["meets_target[2]"] == table["meets_target"]["2oo3"] == (averages < 1e-3).mean()
    assert table["SIL 3"]["2oo3"] == averages.between(1e-4, 1e-3).mean()
    at_longest = periodic.average_at_least(rates, table["longest_interval"]["2oo3"], "together")[:, 1]
    assert np.mean(at_longest < 1e-3) == pytest.approx(0.9, abs=1e-3)
    assert fit.system(schedule="staggered")["mean"].iloc[1] < averages.mean()
    fit.report(tmp_path / "report.html", sensitivity=False)
    assert all(text in (tmp_path / "report.html").read_text() for text in ("2oo3", "SIL 3", "not the claim"))


def test_a_saved_fit_of_rates_takes_any_interval(cli, tmp_path):
    fit = ccf.AlphaFactor().fit(EVIDENCE, seed=1)
    fit.save(tmp_path / "fit.nc")
    found = cli("quantify fit.nc --test-interval 4380 --json").json["values"]["average_at_least[3]"]
    assert found == near(
        ccf.AlphaFactor().fit(EVIDENCE, test_interval=4380, seed=1).summary()["mean"]["average_at_least[3]"]
    )
    assert "1oo3" in cli("quantify fit.nc --test-interval 4380").out and fit.plot_test_interval(4380).axes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit @staggered --test-interval 8760", "no time average"),
        ("fit @bfr --model generalized-binomial --test-interval 8760", "no time average"),
        ("fit @bfr --testing staggered --test-interval 8760 --schedule staggered", "already credits"),
        (
            "quantify --alpha 0.9,0.1 --q-total 1e-6 --testing staggered --test-interval 8760 --schedule staggered",
            "already credits",
        ),
        ("fit @bfr --target 1e-3", "Give --test-interval"),
        ("fit @bfr --group-size 17 --test-interval 8760", "16"),
        ("quantify --pds-beta 0.1 --group-size 7 --q-total 1e-6", "2 to 6"),
    ],
)
def test_refusals(cli, line, message):
    found = cli(line)
    assert found.status == 2 and message in found.err


def test_a_fit_per_demand_has_no_average(pump_fit):
    with pytest.raises(ccf.InputError, match="no time average"):
        pump_fit.system(test_interval=8760)
