"""Whole plants, groups as plants have them, and event assessment, from Python and from the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import bayes_ccf as ccf
from bayes_ccf.trees import compiled
from tests.tree_support import events, gate, tag, xml
from tests.trees.formats.plants import pumps, write

NO_FREQUENCY = xml(
    gate("NOT-ISOLATED", tag("or", "VALVE", "OPERATOR")),
    events(VALVE=0.01, OPERATOR=0.1),
    outside=tag("define-initiating-event", name="PIPE-BREAK", event_tree="BREAK")
    + tag(
        "define-event-tree",
        tag("define-sequence", name="FLOOD"),
        tag("initial-state", tag("collect-formula", "NOT-ISOLATED"), tag("sequence", name="FLOOD")),
        name="BREAK",
    ),
)
GROUP = "--group pair.nc=MDP-FS-A,MDP-FS-B --replaces MDP-CF-FS --seed 1"


@pytest.fixture(scope="module")
def pair():
    return ccf.AlphaFactor(2, "nrc-2015").fit(testing="staggered", q_total=0.01, draws=400, seed=1)


@pytest.fixture
def plant(pair, tmp_path, cli):
    pair.save("pair.nc")
    return ccf.FaultTree.read(write(tmp_path, pumps().saphsolve()))


def test_a_sequence_with_no_frequency_is_marked_conditional(cli, table):
    table(NO_FREQUENCY, "break.xml")
    done = cli("tree break.xml --top FLOOD")
    assert "0.109  conditional on PIPE-BREAK" in done.out and "give --frequency." in done.err
    done = cli("tree break.xml --frequency PIPE-BREAK=3e-5 --json")
    assert done.json["values"]["top[FLOOD]"] == approx(3.27e-6, rel=1e-12) and not done.json["warnings"]
    assert done.json["units"]["top[FLOOD]"] == "a year" and done.json["inputs"]["frequencies"] == {"PIPE-BREAK": 3e-5}
    assert "needs a frequency a year" in cli("tree break.xml --top FLOOD --failed VALVE --duration 5").err


def test_the_command_takes_a_plant_to_its_increase(cli, plant, pair):
    line = f"tree *.JSInp {GROUP} --total FLOODS=FLOOD* --cut-off 1e-12 --failed MDP-FS-A --duration 240 --out run"
    done = cli(line)
    assert done.status == 0 and "in 240 hours" in done.out and "Note: The cut-set bound" in done.err
    results = json.loads(Path("run/results.json").read_text())
    exactly = pair.record.exactly()
    increase = 2.1 * (exactly[:, 2] / (exactly @ [0, 0.5, 1]) - exactly[:, 2]) * 240 / 8760
    assert results["parameters"]["increase[TOTAL]"]["mean"] == approx(increase.mean(), rel=1e-10)
    assert results["parameters"]["increase[TOTAL]"]["p95"] == approx(np.quantile(increase, 0.95), rel=1e-10)
    assert results["values"]["cut_set_bound[FLOODS]"] == approx(0.1 * (1 - 0.99 * (1 - 5e-4)), rel=1e-10)
    assert "increase_common_cause[TOTAL]" in pd.read_csv("run/summary.csv")["quantity"].tolist()
    assert pd.read_csv("run/sequences.csv")["path"].tolist() == ["FEED /BLEED", "FEED", "FEED BLEED"]
    new = pd.read_csv("run/basic_events.csv").set_index("event")["new"]
    assert new["MDP-CF-FS"] == approx(pair.summary().loc["common_at_least[2]", "mean"], rel=1e-9)
    assert [row["event"] for row in results["basic_events"]] == new.index.tolist()


def test_a_large_plant_has_tables_for_its_sums_and_makes_a_sequences_when_asked(cli, plant, monkeypatch):
    monkeypatch.setattr(compiled, "MOST_TOPS_IN_DETAIL", 3)
    result = plant.quantify()
    assert set(result.cut_sets().index.get_level_values("top")) == {"TOTAL", "TRIP", "FLOOD"}
    assert result.cut_sets("TRIP.2")["events"].tolist() == [("MDP-FS-A", "MDP-FS-B")]
    printed = cli("tree *.JSInp").out
    assert "The leading 3 of 3 sequences" in printed and "top[TRIP.2]" not in printed


def test_the_options_of_a_group_on_the_command_line(cli, plant):
    fit = ccf.AlphaFactor(3, "nrc-2015").fit(testing="staggered", q_total=0.01, draws=400, seed=1)
    fit.save("three.nc")
    line = f"tree *.JSInp --top FLOOD {GROUP} --group three.nc=MDP-FS-A,MDP-FS-B"
    assert "confirm with --group-size" in cli(line).err
    assert "--common-only" in cli(f"{line} --group-size three=3").err
    values = cli(f"{line} --group-size three=3 --common-only three.nc --fails pair=2 --json").json["values"]
    members = ["MDP-FS-A", "MDP-FS-B"]
    same = plant.with_group(ccf.load("pair.nc"), members, "MDP-CF-FS")
    alone = same.quantify("FLOOD").summary()["point"].item()
    both = same.with_group(fit, members, name="three", common_only=True, group_size=3).quantify("FLOOD")
    assert values["top[FLOOD]"] == approx(both.summary()["point"].item(), rel=1e-12) and values["top[FLOOD]"] > alone


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--duration 5", "Name what was --failed or --out-of-service"),
        ("--duration 0 --failed VALVE", "duration"),
        ("--cut-off 0", "cut-off"),
        ("--frequency TRIP", "such as TRIP=0.7"),
        ("--frequency TRIP=often", "--frequency"),
        ("--total ALL=", "at least one top"),
        ("--exclusive VALVE", "--exclusive needs two different events"),
        ("--common-only pumps", "must name the fit of a --group"),
        (f"{GROUP} --fails 3", "from 1 to 2"),
        (f"{GROUP} --fails pair=two", "a whole number"),
        (f"{GROUP} --group-size 3", "its fit is for a group of 2"),
    ],
)
def test_bad_usage(cli, plant, options, message):
    done = cli(f"tree *.JSInp {options}")
    assert done.status == 2 and message in done.err and not done.out


@pytest.mark.parametrize(
    "options",
    [
        {"frequencies": [("TRIP", 1)]},
        {"frequencies": {"TRIP": "1"}},
        {"totals": "TRIP"},
        {"totals": {"ALL": 3}},
        {"exclusive": "VALVE"},
        {"exclusive": [[1, 2]]},
        {"cut_off": "low"},
        {"executor": 2},
        {"top": 3},
    ],
)
def test_wrong_types_get_a_clear_error(plant, options):
    with pytest.raises(ccf.InputError, match="got"):
        plant.quantify(**options)


def test_in_a_notebook(plant, pair):
    tree = plant.with_group(pair, ["MDP-FS-A", "MDP-FS-B"], "MDP-CF-FS", name="<pumps>")
    usual, again = (tree.quantify("TOTAL", seed=np.random.default_rng(3)) for _ in range(2))
    assessed = tree.quantify("TOTAL", failed="MDP-FS-A", duration=24)
    assert usual.seed == again.seed
    assert "&lt;pumps&gt;" in tree._repr_html_() and "increase[TOTAL]" in assessed._repr_html_()
    assert assessed.idata.posterior["increase"].mean() == approx(assessed.increases()["mean"].iloc[0])
    figure = Figure()
    axes = figure.add_subplot()
    assert usual.plot(ax=axes) is figure and assessed.plot(ax=axes) is figure
    low, high = axes.get_xlim()
    assert len(axes.get_legend().texts) == 2
    assert low < usual.summary()["p05"].item() < assessed.summary()["p95"].item() < high
    with pytest.raises(ccf.InputError, match="one matplotlib Axes"):
        usual.plot(ax=figure)
