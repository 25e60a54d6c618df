"""One failure log and one exposure table for a whole study."""

import re

import numpy as np
import pytest

import bayes_ccf as ccf
from bayes_ccf import Study
from bayes_ccf.study import variations
from tests.study_support import edit, faults, results, run_study, write_study
from tests.support import ROOT, near

LOG = """id,date,component,failure_mode
1,2019-01-07,EDG-A,FTS
2,2019-06-03,EDG-A,FTS
3,2019-06-03,EDG-B,FTS
4,2020-02-10,EDG-B,FTS
5,2020-02-24,EDG-A,FTS
6,2021-03-01,EDG-A,FTR
7,2021-09-13,FAN-1,FTR
"""
EXPOSURE = """component,failure_mode,demands,hours
EDG-A,FTS,200,
EDG-B,FTS,204,
EDG-A,FTR,,900
EDG-B,FTR,,1100
"""
RECORDS = {"failures": "log.csv", "exposure": "exposure.csv"}
START = {"components": ["EDG-A", "EDG-B"], "failure_mode": "FTS"}
RUN = {"components": ["EDG-A", "EDG-B"], "failure_mode": "FTR", "mission_time": 24}


@pytest.fixture(autouse=True)
def plant(table):
    table(LOG, "log.csv")
    table(EXPOSURE, "exposure.csv")


def evidence_of(path):
    return {name: group.job[1] for name, group in Study.read(path).record.groups.items()}


def test_each_group_gets_what_its_own_count_table_would_give(tmp_path, table):
    from_log = run_study(tmp_path, {"start": START, "run": RUN, "generic": {"group_size": 2}}, records=RECORDS)
    # Four events each prompted a test of the other diesel, so 400 of the 404 demands were scheduled.
    table("group_size,n1,n2,demands\n2,3,1,400\n", "start.csv")
    table("group_size,n1,n2,hours\n2,1,0,1000\n", "run.csv")
    groups = {
        "start": {"data": "start.csv"},
        "run": {"data": "run.csv", "mission_time": 24},
        "generic": {"group_size": 2},
    }
    assert from_log.summary()["mean"].to_numpy() == near(
        run_study(tmp_path, groups).summary()["mean"].to_numpy(), 1e-12
    )


def test_every_record_is_in_a_group_or_in_the_list_of_those_left(tmp_path):
    result = run_study(tmp_path, {"start": START}, draws=100, records=RECORDS)
    plan = result.record.plan
    events = plan.groups["start"].log.events
    assert list(events["records"]) == ["1", "2, 3", "4", "5"] and list(events["n[2]"]) == [0, 1, 0, 0]
    assert list(plan.untaken["record"]) == ["6", "7"] and plan.record_count == 7
    assert any("another failure mode: EDG-A FTR" in warning for warning in result.cautions)
    assert any("No group took 2 of the log's 7 records" in note for note in result.notes)


def test_a_misspelt_component_and_a_record_in_two_groups_are_pointed_out(tmp_path):
    groups = {"start": START | {"components": ["EDG-A", "EDG-b", "EDG-BB"]}, "again": START}
    result = run_study(tmp_path, groups, draws=100, records={"failures": "log.csv"})
    said = " ".join(result.cautions)
    assert "'EDG-BB' is in no record and no exposure row" in said and "More than one group took 5 records" in said


def test_the_wider_window_is_the_study_run_that_way(tmp_path):
    group = START | {"members": ["A", "B"], "q_total": "nrc-2020/EDG-FTS", "update_q_total": True}
    cases = run_study(tmp_path, {"start": group}, records=RECORDS).sensitivity().set_index("case")
    wider = run_study(tmp_path, {"start": group}, records=RECORDS | {"window": 31})
    assert list(wider.fits["start"].record.evidence.counts()) == [1, 2]
    assert cases.loc[variations.WIDER_WINDOW, "mean"] == near(wider.tops()["mean"].item())
    assert variations.WIDER_WINDOW not in set(wider.sensitivity()["case"])


def test_the_hand_figure_adds_failed_components_and_their_exposure_to_the_prior(tmp_path):
    update = {"update_q_total": True}
    groups = {
        "start": START | update | {"q_total": {"distribution": "beta", "a": 2, "b": 798}},
        "run": RUN | update | {"q_total": {"distribution": "gamma", "shape": 3, "rate": 4000}},
        "fixed": {"components": ["FAN-1", "FAN-2"], "q_total": 1e-3},
    }
    run = run_study(tmp_path, groups, draws=100, records=RECORDS).record
    assert run.hand_figure("start").mean == near((2 + 5) / (800 + 404))
    assert run.hand_figure("run").formula == "(3 + 1) / (4,000 + 2,000)"
    assert run.hand_figure("fixed") is None


def test_a_log_is_also_a_group_s_own_data_a_sheet_s_records_or_split_by_its_group_column(tmp_path, table):
    table("date,component,group\n2019-01-07,A,pumps\n2019-01-07,B,pumps\n2020-01-07,C,fans\n", "grouped.csv")
    own = {"data": "log.csv", "exposure": "exposure.csv"}
    groups = {
        "listed": START | own,
        "sized": own | {"failure_mode": "FTS", "group_size": 2},
        "pumps": {"group_size": 3},
    }
    read = evidence_of(write_study(tmp_path, groups, records={"failures": "grouped.csv"}))
    sheet = "name,components,failure_mode,testing,failures,records_exposure\n"
    sheet += "G,EDG-A; EDG-B,FTS,staggered,log.csv,exposure.csv\n"
    for evidence in (read["listed"], read["sized"], evidence_of(table(sheet))["G"]):
        assert (list(evidence.counts()), evidence.exposure) == ([3, 1], 400)
    assert list(read["pumps"].counts(3)) == [0, 1, 0]


@pytest.mark.parametrize(
    ("group", "records", "message"),
    [
        (START, None, "key 'components': It belongs to a table"),
        (START, {"exposure": "exposure.csv"}, "The records need the log"),
        (START, {"failures": "exposure.csv"}, "A log has a 'date'"),
        (START | {"exposure": "exposure.csv"}, RECORDS, "takes its data from [records]"),
        (START | {"components": ["EDG-A"]}, RECORDS, "at least two components"),
        (START | {"members": ["A", "B", "C"]}, RECORDS, "3 members but 2 components"),
    ],
)
def test_a_mistake_is_explained(tmp_path, group, records, message):
    head = {"records": records} if records else {}
    assert message in "\n".join(faults(write_study(tmp_path, {"G": group}, **head)))


def test_the_example_goes_from_its_log_to_new_values_with_few_warnings(cli, tmp_path):
    cli("study --new demo")
    done = cli("study demo/study.toml --seed 1 --draws 2000 --out out")
    assert done.status == 0 and done.err.count("Warning:") <= 3 and (tmp_path / "out/basic_events.csv").exists()
    pumps = results(tmp_path / "out")["groups"]["Pumps, start"]["parameters"]
    prior = ccf.Prior.load("nrc-2020/ALL-MDP-FS").dirichlet("alpha", 3).vector + np.array([5, 1, 0])
    assert pumps["alpha[2]"]["mean"] == near(prior[1] / prior.sum(), 0.02)
    edit(tmp_path / "demo/failures.csv", "2024-01-22,EDG-A", "2024-01-22,AC-1")
    changes = cli("study demo/study.toml --against out --draws 2000 --json").json["changes"]
    assert [row["group"] for row in changes["groups"]] == ["Diesels, start"]


def test_the_walkthrough_s_figures_are_the_example_s(tmp_path):
    page = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")
    study = Study.read(Study.new(tmp_path / "demo"))
    result = study.run(seed=1)
    assessed = study.run(seed=1, failed="DIESEL-FS-A", duration=240).to_dict()["parameters"]
    figures = {
        "top[CORE-DAMAGE]": result.tops().loc[
            "top[CORE-DAMAGE]", ["mean", "p05", "p95", "point", "independent", "original"]
        ],
        "increase[CORE-DAMAGE]": [assessed["increase[CORE-DAMAGE]"][column] for column in ("mean", "p05", "p95")],
    }
    events = result.basic_events().set_index("event")
    figures |= {f"| {name} |": events.loc[name, ["old", "new"]] for name in ("PUMP-FS-CCF", "DIESEL-FR-CCF")}
    for start, values in figures.items():
        line = next(line for line in page.splitlines() if line.startswith(start))
        assert list(map(float, re.findall(r"[\d.]+e-\d+", line))) == near(list(values), 0.06)


def test_a_trend_is_a_key_and_as_a_default_passes_by_a_group_without_dates(tmp_path):
    data = str(ccf.example("by_year"))
    groups = {"dated": {"members": ["A", "B"], "data": data, "at": 2018}, "generic": {"group_size": 2}}
    defaults = {"testing": "non-staggered", "prior": "nrc-2015", "trend": True}
    result = run_study(tmp_path, groups, draws=4000, defaults=defaults)
    assert result.fits["dated"].summary().loc["trend[multiple]", "mean"] == near(1.39, 0.03)
    assert result.fits["dated"].record.settings.at == 2018 and not result.fits["generic"].record.settings.trend
    cases = result.sensitivity().set_index("case")["mean"]
    assert cases[variations.NO_TREND] < 0.6 * cases[variations.AS_STATED]
    result.save(tmp_path / "out")
