"""Exports, as SCRAM and a spreadsheet read them."""

from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import SCHEMES, near, scram

counts = ccf.Evidence.from_counts


@pytest.mark.parametrize("testing", SCHEMES)
@pytest.mark.parametrize("scale", ["number", "beta", "demands", "hours"])
def test_scram_gives_our_mean_and_sd(testing, scale, tmp_path):
    exposure = {scale: 4000} if scale in ("demands", "hours") else {}
    options = {"number": {"q_total": 1e-3}, "beta": {"q_total": ccf.Beta(5, 995)}, "hours": {"mission_time": 2}}
    evidence = counts([40, 4, 2], testing=testing, **exposure)
    fit = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, draws=100_000, seed=1, **options.get(scale, {}))
    assert fit.export(tmp_path / "ccf.xml", members=["A", "B", "C"], fails=2) == ["The uncertainty is exact."]
    ours = fit.summary().loc["at_least[2]"]
    assert scram(tmp_path / "ccf.xml", 50_000)[1:] == near((ours["mean"], ours["sd"]), 0.03)


def test_a_sparse_posterior_and_a_fleet_load_in_scram(fleet_fit, tmp_path):
    evidence = ccf.read(ccf.example("sparse"), testing="staggered")
    sparse = ccf.AlphaFactor(prior=ccf.example("sparse_prior")).fit(evidence, q_total=1e-3, seed=1)
    for fit in (sparse, fleet_fit):
        fit.export(tmp_path / "ccf.xml", fails=2)
        assert scram(tmp_path / "ccf.xml", 20_000)[1] == near(fit.summary()["mean"]["at_least[2]"], 0.05)


def test_the_forms_that_analysts_type(pump_fit, tmp_path):
    pump_fit.export(tmp_path / "ccf.csv")
    pump_fit.export(tmp_path / "ccf.xlsx")
    pump_fit.export(tmp_path / "draws.csv", "draws")
    table, sheets = (
        pd.read_csv(tmp_path / "ccf.csv"),
        pd.read_excel(tmp_path / "ccf.xlsx", sheet_name=None, engine="openpyxl"),
    )
    pd.testing.assert_frame_equal(table, sheets["parameters"], rtol=1e-12, atol=0)
    alpha, q = (table.set_index("quantity").loc[label] for label in ("alpha[4]", "Q[4]"))
    a = pump_fit.prior.dirichlet("alpha", 4).vector + pump_fit.evidence.counts(4).to_numpy()
    assert (alpha["a"], alpha["b"]) == near((a[3], a[:3].sum()))
    lognormal = ccf.LogNormal(mean=q["mean"], error_factor=q["error_factor"])
    assert lognormal.sd == near(1e-3 * stats.beta.std(alpha["a"], alpha["b"]))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "draws.csv"), pump_fit.draws(), rtol=1e-9, atol=0)
    assert list(sheets["draws"]) == list(pump_fit.draws())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": ["A", "B"]}, "group of 4, but 2 members"),
        ({"members": ["A.1", "A 1", "C", "D"]}, "'A.1' and 'A 1' are both 'A_1'"),
        ({"members": ["A", "", "C", "D"]}, "empty name"),
        ({"fails": 5}, "from 1 to 4"),
    ],
)
def test_bad_members_write_nothing(pump_fit, options, message, tmp_path):
    with pytest.raises(ccf.InputError, match=message):
        pump_fit.export(tmp_path / "ccf.xml", **options)
    assert not list(tmp_path.iterdir())


def test_a_fit_with_no_scale_is_no_fault_tree(tmp_path):
    with pytest.raises(ccf.InputError, match="needs probabilities"):
        ccf.AlphaFactor().fit(counts([9, 1])).export(tmp_path / "ccf.xml")


def test_names_stay_text(cli, table, tmp_path):
    names = ["<b>A&B</b>", "=1+1", "[red]$x^$[/red]"]
    rows = pd.DataFrame({"group": names, "n1": 9, "n2": 1, "demands": 900, "testing": "staggered"})
    found = cli("fit --by group --out run --fails 2", table(rows.to_csv(index=False)))
    assert found.status == 0 and all(name in found.out for name in names)
    cells = [row[0] for row in openpyxl.load_workbook("run/summary.xlsx")["parameters"].iter_rows(min_row=2)]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in names}
    assert set(pd.read_csv("run/summary.csv")["group"]) == {names[0], "'=1+1", names[2]}
    labels = [label.text for label in ElementTree.parse("run/model.xml").iter("label")]
    assert [label.partition(":")[0] for label in labels] == names
    assert scram(tmp_path / "run/model.xml")[0] > 0
