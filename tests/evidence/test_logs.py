"""Failure logs and test logs: the events that they give, and what is refused."""

import datetime
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.evidence.options import ReadOptions
from bayes_ccf.evidence.proposal import propose_events
from bayes_ccf.evidence.reader import read_groups
from tests.support import DATA, near

LOGS = DATA / "logs"


def counts(evidence, size=None):
    return evidence.counts(size).tolist()


def warns(evidence, text):
    return any(text in warning for warning in evidence.warnings)


def test_records_of_one_day_are_one_event():
    evidence = ccf.read(LOGS / "failure_log.csv")
    assert counts(evidence, 3) == [5, 1, 1] and warns(evidence, "this package's own")
    fit = ccf.AlphaFactor(3, "nrc-2015").fit(evidence, seed=1)
    assert fit.summary().loc["alpha[3]", "mean"] == near(0.019314, 1e-4)
    triple = evidence.impact(3).set_index("date").loc["2021-09-13"]
    assert (triple["records"], triple["components"]) == ("row 7, row 8, row 9", "PUMP-A, PUMP-B, PUMP-C")


def test_degraded_records_and_a_near_miss():
    evidence = ccf.read(LOGS / "degraded.csv", group_size=2)
    assert counts(evidence) == [3.5, 1] and warns(evidence, "1 near miss")
    assert evidence.near_misses()[["date", "other_date", "days_apart"]].values.tolist() == [
        ["2021-08-20", "2021-08-22", 2]
    ]
    for wider in (evidence.assuming(window=7), ccf.read(LOGS / "degraded.csv", group_size=2, window=7)):
        assert counts(wider) == [2.5, 1.5] and wider.window == 7
        assert wider.near_misses().empty and not warns(wider, "near miss") and warns(wider, "within 7 days")


def test_a_log_of_every_test():
    evidence = ccf.read(LOGS / "test_log_long.csv")
    assert (counts(evidence), evidence.exposure, evidence.testing) == ([1, 1], 3, "non-staggered")


@pytest.mark.parametrize("name", ["log_staggered", "log_together"])
def test_a_test_log_reads_the_same_with_a_row_for_each_test(name):
    wide = pd.read_csv(ccf.example(name))
    long = ccf.read(wide.melt("day", var_name="component", value_name="result").dropna())
    expected = ccf.read(wide)
    assert (counts(long), long.exposure, long.testing) == (counts(expected), expected.exposure, expected.testing)


def test_a_test_log_that_shows_no_scheme_asks_for_it(table):
    path = table("day,component,result\n1,A,S\n1,B,S\n30,A,S\n45,B,S\n60,A,F\n75,B,S")
    assert ccf.read(path).testing is None and warns(ccf.read(path), "show no one scheme")
    assert warns(ccf.read(path, testing="staggered"), "not tested after a failure (rows 6)")


@pytest.mark.parametrize(
    ("rows", "window", "expected", "reasons"),
    [
        ("1,A,\n4,B,\n7,C,", 3, [1, 1, 0], ["6 days apart", "3 days apart, but one is part of another event"]),
        ("1,A,\n2,A,\n2,B,", 3, [1, 1, 0], ["the same day, but one is part of another event"]),
        ("1,A,wear\n1,B,design", 0, [2, 0, 0], ["the same day, with different causes"]),
        ("1,A,wear\n1,B,\n1,C,Wear", 0, [0, 0, 1], []),
        ("1,A,wear\n1,B,unknown", 0, [0, 1, 0], []),
        ("1,A,\n32,B,\n64,C,", 0, [3, 0, 0], ["31 days apart"]),
        ("1,A,\n2,A,", 7, [2, 0, 0], []),
    ],
)
def test_the_joining_rule(rows, window, expected, reasons, table):
    for lines in (rows.split("\n"), rows.split("\n")[::-1]):
        evidence = ccf.read(table("\n".join(["day,component,cause", *lines])), group_size=3, window=window)
        assert (counts(evidence), evidence.near_misses()["reason"].tolist()) == (expected, reasons)


def test_plants_groups_and_modes_stay_apart(table):
    path = table("day,plant,group,component,mode\n1,N,G,A,FS\n1,S,G,B,FS\n1,N,H,C,FS\n1,N,G,B,FR\n9,N,G,A,\n")
    evidence = ccf.read(path, group_size=2, failure_mode="fs")
    assert counts(evidence) == [3, 0] and warns(evidence, "were pooled") and warns(evidence, "no failure mode (row 6)")
    assert counts(evidence.of_plant("S").assuming(window=31)) == [1, 0]
    groups = read_groups(path, "group", failure_mode="FR")
    assert {name: counts(evidence, 2) for name, evidence in groups.items()} == {"G": [1, 0], "H": [0, 0]}


def test_the_whole_file_settles_the_order_of_each_groups_dates(table):
    groups = read_groups(table("date,group,tag\n01/02/2019,G,A\n02/02/2019,G,B\n25/03/2019,H,C"), "group", window=1)
    assert counts(groups["G"], 2) == [0, 1]


@pytest.mark.parametrize(
    "header",
    ["Failure Date,Equipment ID,Work Order", "Malfunction start,Functional Loc.,Notification", "DATE,Tag No,WONUM"],
)
def test_the_words_of_maintenance_systems(header, table):
    text = f"Date,2024-01-05,Component,Pumps\n{header}\n2019-03-04 08:15,P-1,71\n2019-03-04 23:10,P-2,72"
    assert ccf.read(table(text)).impact(2)[["records", "n[2]"]].values.tolist() == [["71, 72", 1]]


def test_degradation_with_decimal_commas(table):
    assert counts(ccf.read(table("date;component;degradation\n24.03.2019;A;0,1\n24.03.2019;B;1,0")), 2) == [0.9, 0.1]


def test_workbook_and_pandas_dates(table):
    frame = pd.read_csv(LOGS / "failure_log.csv", parse_dates=["date"])
    content = io.BytesIO()
    frame.to_excel(content, index=False)
    for source in (frame, frame.set_index("date"), table(content.getvalue(), "log.xlsx")):
        assert ccf.read(source).impact(3)["date"][0] == "2019-03-04" and counts(ccf.read(source), 3) == [5, 1, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date,failed\n2019-03-04,1\n2019-03-04,1", [2, 0]),
        ("date,component,failed\n04/03/2019,pump,1\n04/03/2019,pump,2", [1, 1]),
        ("date,component,degradation\n2019-03-04,pump,1 0\n2019-03-04,pump,1 1", [1, 1]),
        ("date,component,failed,size\n2019-03-04,pump,1,2\n2019-03-04,pump,1,4", [1.5, 0]),
        ("date,component,failed,count\n2019-03-04,A,1,4\n2019-03-04,B,1,1", [5, 0]),
    ],
)
def test_an_event_table_whose_rows_share_a_date_keeps_its_meaning(text, expected, table):
    evidence = ccf.read(table(text))
    assert counts(evidence, 2) == expected and warns(evidence, "share a date") and evidence.window is None


def test_a_test_log_with_a_column_for_each_component_keeps_its_meaning(table):
    evidence = ccf.read(table("date,component,A,B\n1/2/2019,pump,S,S\n1/3/2019,pump,F,S"))
    assert (counts(evidence), evidence.exposure) == ([1, 0], 2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,component\n03/04/2019,A\n05/06/2019,B", {}, "row 2, .*2019-03-04 or 2019-04-03.*`date_order="),
        ("date,component\n13/04/2019,A\n05/16/2019,B", {}, "row 3, .*another order than '13/04/2019'"),
        ("date,component\n2019-03-04,A\n,B", {}, "row 3, column 'date': empty"),
        ("date,component\n2019-03-04,A\n2019-03-05,", {}, "row 3, column 'component': empty"),
        ("day,month,year,component\n4,3,2019,A", {}, "spread over 'month'|spread over 'year'"),
        ("day,component\n1,P-1\n2,P-2\n3,P-1 and P-2", {}, "row 4, .*several components"),
        ("day,component\n1,P-1A\n3,P-1A/B", {}, "row 3, .*several components"),
        ("day,component,as found\n1,A,SAT\n1,B,UNSAT", {}, "'as found' may hold the results"),
        ("day,component,result\n1,A,P\n1,B,P", {}, "'result' may hold the results"),
        ("day,component,status\n1,A,broken\n1,B,working", {}, "'status' may hold the results"),
        ("day,component,passed\n1,A,yes\n1,B,no", {}, "'passed' may hold the results"),
        ("day,component,result\n1,A,S\n1,B,", {}, "row 3, column 'result': empty"),
        ("day,component,result,degradation\n1,A,S,1", {}, "row 2, .*contradicts"),
        ("day,component,degradation\n1,A,50", {}, "row 2, .*no degradation value"),
        ("id,day,component\n7,1,A\n7,1,A", {}, "row 3, .*in row 2 too"),
        ("day,component,mode\n1,A,FS\n2,B,FR", {}, "row 3: several failure modes.*`failure_mode=`"),
        ("day,component,mode\n1,A,FTS", {"failure_mode": "FTSS"}, "Did you mean 'FTS'"),
        ("day,component\n1,A", {"failure_mode": "FTS"}, "names no failure modes"),
        ("day,component\n1,A\n2,B\n3,C", {"group_size": 2}, "names 3 components .* group is of 2"),
        ("day,component,group_size\n1,A,2\n2,B,3", {}, "size is given as"),
        ("day,component\n1,A", {"window": -1}, "window"),
        ("n1,n2\n5,1", {"window": 7}, "this count table is none"),
    ],
)
def test_refusals(text, options, message, table):
    with pytest.raises(ccf.InputError, match=message):
        ccf.read(table(text), **options)


def test_too_many_components_are_refused_once_the_size_is_known():
    with pytest.raises(ccf.InputError, match="names 3 components"):
        ccf.AlphaFactor(2).fit(ccf.read(pd.DataFrame({"day": [1, 50, 99], "component": ["A", "B", "C"]})))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("day,component\n1,A\n1,A", "failed twice on one day"),
        ("day,component,failed\n1,A,1\n1,B,0", "nothing failed in 1 row"),
        ("day,component,unit\n1,A,1\n1,B,2", '`plant_column="unit"`'),
        ("day,component,severity\n1,A,incipient", "meant to be 'degradation'"),
        ("day,tag,component\n1,P-1,pump\n2,P-2,pump", "read from column 'tag'"),
        ("day,component\n1,P-1\n2,P 1", "taken as two components"),
    ],
)
def test_doubts_are_said(text, warning, table):
    assert warns(ccf.read(table(text)), warning)


def simulated_fleet(seed, window):
    """Made-up events, far enough apart not to be joined, as a shuffled log and as an ordinary event table."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    spelling = rng.choice(["%Y-%m-%d", "%d/%m/%Y %H:%M", "%m/%d/%Y", "%d-%b-%y", "%d.%m.%Y", "%Y%m%d"])
    records, events = [], []
    for plant in ("Alder", "Birch", "Cedar"):
        for mode in ("FTS", "FTR"):
            day = datetime.datetime(2001, 1, 13)
            for _ in range(25):
                day += datetime.timedelta(days=int(rng.integers(2 * window + 1, 200)))
                members = rng.permutation(size)[: min(rng.geometric(0.6), size)]
                values = rng.choice([1, 1, 1, 0.5, 0.1], len(members))
                cause = rng.choice(["wear", "design", ""])
                for member, value in zip(members, values):
                    date = day + datetime.timedelta(days=int(rng.integers(window + 1)), hours=int(rng.integers(24)))
                    records.append((date.strftime(spelling), plant, f"P-{member}", mode, value, cause))
                events.append((plant, mode, size, " ".join(map(str, [*values, *[0] * (size - len(values))]))))
    log = pd.DataFrame(records, columns=["date", "plant", "component", "mode", "degradation", "cause"])
    events = pd.DataFrame(events, columns=["plant", "mode", "group_size", "degradation"])
    return log.sample(frac=1, random_state=seed), events, size


@pytest.mark.parametrize("seed", range(12))
def test_simulated_fleets_come_back_as_the_same_counts(seed):
    window = (0, 3, 14)[seed % 3]
    log, events, size = simulated_fleet(seed, window)
    expected = ccf.read(events[events["mode"] == "FTR"])
    proposed = propose_events(log, ReadOptions(group_size=size, window=window)).events
    for evidence in (
        ccf.read(log, group_size=size, window=window, failure_mode="FTR"),
        ccf.read(log, group_size=size, failure_mode="FTR").assuming(window=window),
        ccf.read(proposed, failure_mode="FTR"),
    ):
        assert counts(evidence, 4) == near(counts(expected, 4), 1e-12)
        assert counts(evidence.of_plant("Birch")) == near(counts(expected.of_plant("Birch")), 1e-12)
    assert not ccf.read(proposed, failure_mode="FTR").warnings


def test_a_saved_fit_keeps_the_log(tmp_path):
    options = {"exposure": ccf.example("component_exposure"), "failure_mode": "FTS", "testing": "staggered"}
    evidence = ccf.read(ccf.example("failure_log"), **options)
    ccf.AlphaFactor(prior="nrc-2015").fit(evidence, seed=1, draws=100).save(tmp_path / "fit.nc")
    wider = ccf.read(ccf.example("failure_log"), window=31, **options)
    for kept in (ccf.load(tmp_path / "fit.nc").evidence, pickle.loads(pickle.dumps(evidence))):
        assert json.dumps(kept.to_dict()) == json.dumps(evidence.to_dict())
        pd.testing.assert_frame_equal(kept.assuming(window=31).impact(), wider.impact())
        assert kept.assuming(window=31).exposure_rows == wider.exposure_rows
        assert set(kept.assuming(window=31).warnings) == set(wider.warnings)
        assert [period.time for period in kept.periods()] == list(range(2014, 2024))
