"""Fits on fault trees, from Python and from the command line."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import bayes_ccf as ccf
from tests.tree_support import event, events, gate, tag, xml

PUMPS = ["PUMP-A", "PUMP-B"]


@pytest.fixture(scope="module")
def pair():
    q_total = ccf.LogNormal(mean=1e-3, error_factor=5)
    return ccf.AlphaFactor(2, "nrc-2015").fit(testing="staggered", q_total=q_total, draws=4000, seed=1)


@pytest.fixture(scope="module")
def plant():
    return ccf.FaultTree.read(ccf.example("two_trains"), ccf.example("two_trains_sequences"))


@pytest.fixture
def tree_of(table):
    return lambda *definitions: ccf.FaultTree.read(table(xml(*definitions), "tree.xml"))


def by_hand(both_pumps, one_pump):
    """The example's top, from the chances that both pumps fail and that one named pump alone does."""
    total = 0
    for grid, chance in ((0, 0.9), (1, 0.1)):
        rest, shared = 1 - (1 - 5e-4) * (1 - grid * 4e-3), grid * 1e-4
        trains = both_pumps + 2 * one_pump * rest + (1 - both_pumps - 2 * one_pump) * rest**2
        total += chance * (shared + (1 - shared) * trains)
    return 2e-6 + (1 - 2e-6) * total


def test_the_example_by_hand(plant, pair):
    alone = plant.quantify("NO-COOLING", seed=1).summary()["point"].item()
    assert alone == approx(by_hand(5e-5 + (1 - 5e-5) * 1e-6, (1 - 5e-5) * 1e-3 * 0.999), rel=1e-10)
    result = plant.with_group(pair, PUMPS, replaces="PUMP-CCF").quantify(["NO-COOLING", "DAMAGE", "TRIP"], seed=1)
    _, one, both = pair.record.exactly_at_means()
    top, damage, trip = result.summary()["point"]
    assert result.summary()["original"].iloc[0] == alone
    assert top == approx(by_hand(both, one / 2), rel=1e-10)
    assert [damage, trip] == approx([0.5 * (2e-6 + 0.1 * (top - 2e-6)), 0.5 * top], rel=1e-10)
    assert result.cut_sets("NO-COOLING").iloc[0][["events", "probability"]].tolist() == [tuple(PUMPS), approx(both)]
    assert result.importance().index.names == ["top", "name"]
    assert not [warning for warning in result.warnings if "count twice" in warning]


@pytest.mark.parametrize("name", ["pump_fit", "bfr_fit", "shell_fit"])
def test_any_models_fit_keeps_its_joint_draws(name, request, tree_of):
    fit = request.getfixturevalue(name)
    members = [f"M{i}" for i in range(fit.group_size)]
    tree = tree_of(*(gate(f"G{k}", tag("atleast", *members, min=k)) for k in (1, 3)), *map(event, members))
    drawn = tree.with_group(fit, members).quantify(seed=1).idata.posterior["top"].values.reshape(-1, 2)
    expected = fit.draws()[["at_least[1]", "at_least[3]"]].to_numpy()
    assert np.sort(drawn, axis=0) == approx(np.sort(expected, axis=0), rel=1e-10, abs=0)
    assert np.sort(drawn.prod(axis=1)) == approx(np.sort(expected.prod(axis=1)), rel=1e-10, abs=0)


@pytest.mark.parametrize("model", [ccf.AlphaFactor, ccf.BetaFactor, ccf.MultipleGreekLetter])
def test_our_exports_read_back(model, tmp_path):
    fit = model(4, "nrc-2015").fit(ccf.read(ccf.example("staggered")), draws=40_000, seed=1)
    for fails in (2, 4):
        fit.export(tmp_path / "group.xml", fails=fails)
        drawn = ccf.FaultTree.read(tmp_path / "group.xml").quantify(draws=40_000, seed=2).idata.posterior["top"].values
        expected = fit.summary().loc[f"at_least[{fails}]"]
        assert abs(drawn.mean() - expected["mean"]) < 4 * expected["sd"] * (2 / 40_000) ** 0.5
        for column, level in {"p05": 0.05, "p50": 0.5, "p95": 0.95}.items():
            assert abs((drawn < expected[column]).mean() - level) < 4 * (2 * level * (1 - level) / 40_000) ** 0.5


def test_fits_with_one_seed_are_independent_and_one_fit_is_not(pair, tree_of, tmp_path, cli):
    pair.save("first.nc")
    pair.save("second.nc")
    tree_of(gate("TOP", tag("and", "A", "C")), *map(event, "ABCD"))
    chance = pair.record.exactly() @ [0, 0.5, 1]
    apart = cli("tree tree.xml --group first.nc=A,B --group second.nc=C,D --seed 1 --draws 40000 --json").json
    found = apart["parameters"]["top[TOP]"]
    assert abs(found["mean"] - chance.mean() ** 2) < 4 * found["sd"] / 200
    together = cli("tree tree.xml --group first.nc=A,B --group ./first.nc=C,D --seed 1 --json").json
    assert together["parameters"]["top[TOP]"]["mean"] == approx((chance**2).mean(), rel=1e-10)
    assert [len(run["variance_shares"]["TOP"]) for run in (apart, together)] == [2, 1]


def test_the_seed_fixes_all_whatever_the_order_of_the_groups(plant, pair):
    other = ccf.AlphaFactor(2, "jeffreys").fit(testing="staggered", q_total=4e-3, draws=1000, seed=1)
    groups = [(pair, PUMPS, "PUMP-CCF"), (other, "DIESEL-A, DIESEL-B", "DIESEL-CCF")]
    first, second = (plant.with_group(*a).with_group(*b) for a, b in (groups, groups[::-1]))
    assert first.quantify(seed=5).summary().equals(second.quantify(seed=5).summary())
    assert not first.quantify(seed=5).summary().equals(first.quantify(seed=6).summary())


def test_fits_that_a_tree_cannot_take(plant, pair):
    counts = ccf.Evidence.from_counts([30, 1], hours=1e5)
    for fit, message in (
        (ccf.AlphaFactor(2).fit(draws=16), "Group 'PUMP-A.PUMP-B': .*Q_total"),
        (ccf.AlphaFactor(2).fit(counts, draws=16), "mission time"),
        (ccf.AlphaFactor(2).fit(counts, draws=16, test_interval=720), "average of a product"),
        (ccf.AlphaFactor(3).fit(testing="staggered", q_total=1e-3, draws=16), "group of 3, but 2 members"),
        ("fit.nc", "takes a fit"),
    ):
        with pytest.raises(ccf.InputError, match=message):
            plant.with_group(fit, PUMPS)
    with pytest.raises(ccf.InputError, match="'PUMP-B' is in two groups"):
        plant.with_group(pair, PUMPS).with_group(pair, ["PUMP-B", "VALVE-A"])


def test_a_mission_time_that_differs_is_warned_of(plant):
    fit = ccf.AlphaFactor(2).fit(ccf.Evidence.from_counts([30, 1], hours=1e5), mission_time=24, draws=100)
    with pytest.warns(ccf.CCFWarning) as caught:
        plant.with_group(fit, PUMPS).quantify(mission_time=8)
    assert any("mission time, 24; the tree's is 8" in str(warning.message) for warning in caught)


def test_the_command_prints_and_writes(cli, pair, tmp_path):
    pair.save("pumps/fit.nc")
    line = "tree @two_trains --group pumps/fit.nc=PUMP-A,PUMP-B --seed 1"
    assert "PUMP-CCF may be" in cli(line).err
    done = cli(f"{line} --replaces PUMP-CCF --cut-sets 3 --out run")
    assert done.status == 0 and "PUMP-A, PUMP-B" in done.out and "may be" not in done.err
    found = json.loads((tmp_path / "run/results.json").read_text())
    assert "basic_events.BEI" in found.pop("import")["files"][0]
    assert found == cli(f"{line} --replaces PUMP-CCF --cut-sets 3 --json").json
    mean = found["parameters"]["top[NO-COOLING]"]["mean"]
    assert pd.read_csv("run/summary.csv")["mean"].item() == approx(mean, rel=1e-12)
    with xr.open_datatree("run/draws.nc") as draws:
        assert draws.posterior["top"].sel(event="NO-COOLING").mean().item() == approx(mean, rel=1e-12)
    assert pd.read_csv("run/cut_sets.csv")["events"].tolist() == ["PUMP-A, PUMP-B", "DIESEL-CCF, GRID", "TANK"]
    assert pd.read_csv("run/contributions.csv")["group"].tolist() == ["pumps"]
    assert (tmp_path / "run/tree.png").read_bytes().startswith(b"\x89PNG")


def test_failed_differs_from_out_of_service(cli, pair, tree_of):
    pair.save("pair.nc")
    tree_of(gate("TOP", tag("and", "A", "B")), event("A"), event("B"))
    _, one, both = pair.record.exactly_at_means()
    for option, expected in {
        "--failed": both / (both + one / 2),
        "--out-of-service": both + one / 2,
        "--working": 0,
    }.items():
        found = cli(f"tree tree.xml --group pair.nc=A,B {option} A --json").json
        assert found["values"]["top[TOP]"] == approx(expected, rel=1e-10)


def test_a_certain_tree_has_values_only(cli, tree_of):
    tree_of(gate("TOP", tag("and", "A", "B")), gate("NEVER", "C"), gate("ALWAYS", "D"), events(A=0.1, B=0.2, C=0, D=1))
    found = cli("tree tree.xml --json --out run").json
    assert "parameters" not in found
    assert [found["values"][f"top[{name}]"] for name in ("TOP", "NEVER", "ALWAYS")] == approx([0.02, 0, 1])
    assert found["importance"]["TOP"][0]["birnbaum"] == approx(0.2) and found["cut_sets"]["NEVER"] == []
    for top in ("TOP", "NEVER", "ALWAYS"):
        assert cli(f"tree tree.xml --top {top} --out run").status == 0


def test_a_fit_that_failed_its_diagnostics_gives_status_3(cli, pair):
    pair.save("bad.nc")
    bad = ccf.load("bad.nc")
    bad.record.diagnostics = replace(bad.record.diagnostics, max_r_hat=1.5)
    bad.save("bad.nc")
    done = cli("tree @two_trains --group bad.nc=PUMP-A,PUMP-B --json")
    assert done.status == 3 and "FAILED" in done.err and not json.loads(done.out)["diagnostics"]["ok"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--top NO-COOLNG", "Did you mean 'NO-COOLING'"),
        ("--group fit.nc", "--group takes a saved fit and its members"),
        ("--group missing.nc=A,B", "missing.nc"),
        ("--failed TRAIN-A", "is a gate"),
        ("--failed PUMP-A --working PUMP-A", "Keep one"),
        ("--failed PUMP-CCF --replaces PUMP-CCF", "is replaced"),
        ("--cut-sets -1", "cut sets"),
        ("--draws 0", "draws"),
        ("--mission-time 0", "mission time"),
        ("missing.xml", "cannot be read"),
    ],
)
def test_bad_usage(cli, options, message):
    done = cli(f"tree @two_trains {options}")
    assert done.status == 2 and message in done.err and not done.out


def test_arviz_takes_the_draws_and_plots_have_their_panels(plant, pair):
    import arviz

    result = plant.with_group(pair, PUMPS, replaces="PUMP-CCF").quantify(seed=1)
    idata = arviz.from_datatree(result.idata) if arviz.__version__.startswith("0.") else result.idata
    means = arviz.summary(idata, var_names="top", kind="stats", round_to="none")["mean"]
    assert means.to_dict() == approx(result.summary()["mean"].to_dict(), rel=1e-10)
    assert [len(result.plot(top).axes) for top in (None, "DAMAGE")] == [1, 4]
