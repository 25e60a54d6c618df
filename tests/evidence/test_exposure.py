"""Exposure by component, failure mode and year, and evidence period by period."""

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.evidence import merging
from bayes_ccf.evidence.reader import read_groups
from tests.support import DATA, near

LOGS = DATA / "logs"
LOG = "date,component\n2019-01-01,A\n2019-01-01,B\n2020-05-05,C\n2020-05-20,A\n2022-12-31,A"
DEMANDS = "component,demands\nA,100\nB,100\nC,100"


@pytest.fixture
def read(table):
    return lambda data, exposure, **options: ccf.read(table(data), exposure=table(exposure, "use.csv"), **options)


def test_hours_by_component_are_not_the_groups():
    evidence = ccf.read(LOGS / "three_pumps.csv", exposure=LOGS / "component_hours.csv")
    assert ccf.AlphaFactor().mle(evidence)["Q_total"] == near(5e-5)
    assert evidence.component_totals(3) == (9, 180_000)


def test_demands_by_component_under_each_scheme(read):
    together, staggered = (read(LOG, DEMANDS, testing=scheme) for scheme in ("non-staggered", "staggered"))
    assert (together.exposure, staggered.exposure) == (100, 300 - 4 * 2)
    assert staggered.assuming(window=31).exposure == 300 - 3 * 2
    assert read(LOG, DEMANDS).assuming(testing="staggered").exposure == staggered.exposure
    assert together.retested("staggered", 3).exposure == staggered.exposure
    assert staggered.retested("non-staggered", 3).exposure == 100
    assert together.component_totals(3) == staggered.component_totals(3) == (5, 300)
    assert ccf.AlphaFactor().mle(together)["Q_total"] == near(5 / 300)
    as_counts = read("n1,n2,n3\n3,1,0", DEMANDS, testing="staggered")
    assert as_counts.exposure == staggered.exposure


def test_prompted_tests_come_off_their_own_year(read):
    years = "component,year,demands\n" + "".join(f"{c},{year},10\n" for c in "ABC" for year in range(2018, 2023))
    periods = read(LOG, years, testing="staggered").periods()
    assert [(time, one.exposure) for time, one in periods] == [
        (2018, 30),
        (2019, 28),
        (2020, 26),
        (2021, 30),
        (2022, 28),
    ]


def test_each_failure_mode_has_its_own_exposure(read, table):
    log = "day,tag,mode\n1,A,start\n50,B,run"
    exposure = "tag,mode,starts,run hours\nA,start,90,\nB,start,110,\nA,run,,4000\nB,run,,6000"
    start, run = (read(log, exposure, failure_mode=mode) for mode in ("Start", "run"))
    assert (start.exposure, start.unit, run.exposure, run.unit) == (100, "demands", 5000, "hours")
    by_mode = read_groups(table(log), "mode", exposure=table(exposure, "use.csv"))
    assert {name: one.exposure for name, one in by_mode.items()} == {"start": 100, "run": 5000}
    assert read("mode,n1,n2\nstart,1,0\nrun,2,0", exposure, failure_mode="run").counts().tolist() == [2, 0]
    assert read("mode,n1,n2\nrun,2,0", "mode,demands,hours\nstart,9,\nrun,,70").exposure == 70
    assert read("day,tag,mode\n1,A,start", exposure, failure_mode="run").counts().tolist() == [0, 0]
    assert read("day,tag\n1,A", "tag,demands,hours\nA,9,70\nB,9,70", exposure_unit="hours").exposure == 70


def test_a_fleet_of_mixed_sizes(read):
    log = "day,plant,component\n1,North,A\n1,north,B\n1,South,A"
    exposure = "plant,component,hours\nNORTH,a,30\nNORTH,b,30\nNORTH,c,30\nSouth,A,8\nSouth,B,8\nWest,A,5\nWest,B,5"
    by_hand = read("plant,group_size,failed\nNorth,3,2\nSouth,2,1", "plant,size,hours\nNorth,3,30\nSouth,2,8\nWest,2,5")
    for evidence in (read(log, exposure), read(log, "plant,size,hours\nNorth,3,30\nSouth,2,8\nWest,2,5")):
        assert evidence.exposure_rows == by_hand.exposure_rows and evidence.plants == by_hand.plants
        assert evidence.counts(4).tolist() == by_hand.counts(4).tolist()


def test_the_exposure_can_say_which_group_a_component_is_in(read):
    evidence = read("day,component\n1,A\n1,C", "group,component,hours\nG,A,5\nG,B,5\nH,C,7\nH,D,7")
    assert (evidence.counts().tolist(), evidence.exposure) == ([2, 0], 12)


def test_one_component_name_only_labels_the_group(read):
    for data in ("group_size,n1,n2\n2,5,1", "day,component\n1,A\n2,B"):
        assert read(data, "component,hours\npump,900").exposure == 900


@pytest.mark.parametrize(
    ("data", "exposure", "options", "message"),
    [
        (LOG, "component,hours\nA,5\nB,5\nCC,5", {}, "no row for 'C', .* row 4 .* If it is 'CC'"),
        (LOG, DEMANDS, {"group_size": 4}, "covers 3 of the components .* group is of 4"),
        (LOG, DEMANDS + "\nD,100", {"group_size": 3}, "add a 'group' column"),
        ("day,component\n1,A", "component,hours\nA,5", {"group_size": 3}, "covers 1 of the components"),
        ("group_size,n1\n2,4", DEMANDS, {}, "covers 3 of the components"),
        (LOG, "component,demands,hours\nA,9,5\nB,9,5\nC,9,5", {}, "`exposure_unit="),
        (LOG, "pump,hours\nA,5\nB,5\nC,5", {}, "column 'pump' names the log's components"),
        (LOG, "component,hours\nA,5\nB,\nC,5", {}, "row 3, column 'hours': empty"),
        (LOG, "component,mode,hours\nA,FS,5\nA,FR,5", {}, "several failure modes"),
        (LOG, "component,demands\nA,1\nB,1\nC,1", {"testing": "staggered"}, "need at least 4 demands"),
        ("day,plant,component\n1,N,A\n1,S,A", DEMANDS, {}, "Add a 'plant' column"),
    ],
)
def test_refusals(data, exposure, options, message, read):
    with pytest.raises(ccf.InputError, match=message):
        read(data, exposure, **options)


def test_unequal_components_and_missing_years_are_said(read):
    evidence = read(LOG, "component,year,hours\nA,2019,900\nB,2019,800\nC,2019,100")
    assert "A had 900 hours and C 100" in str(evidence.warnings) and "events in 2020, 2022" in str(evidence.warnings)
    with pytest.raises(ccf.InputError, match="events in 2020, 2022, but no exposure then"):
        evidence.periods()


def test_a_count_table_by_year():
    table, evidence = pd.read_csv(ccf.example("by_year")), ccf.read(ccf.example("by_year"))
    timeline = evidence.timeline()
    assert timeline.times.tolist() == table["year"].tolist() and timeline.note is None and not evidence.warnings
    assert timeline.counts(2).tolist() == table[["n1", "n2"]].values.tolist()
    assert timeline.group_exposure(2).tolist() == [100] * 10


def test_an_exposure_with_no_years_is_spread_over_the_record(table):
    evidence = ccf.read(table("date,failed\n2019-07-02,1\n2021-12-31,2"), hours=1000, group_size=2)
    timeline, first_year = evidence.timeline(), 183 / 365
    assert timeline.group_exposure(2) == near(np.array([first_year, 1, 1]) / (2 + first_year) * 1000)
    assert "spread evenly from the first record, in 2019, to the last, in 2021" in timeline.note
    assert [one.counts().tolist() for _, one in evidence.periods()] == [[1, 0], [0, 0], [0, 1]]
    assert [one.exposure for _, one in evidence.periods()] == near(timeline.group_exposure(2))


@pytest.mark.parametrize(
    ("text", "times", "exposures"),
    [
        ("period,n1,n2,hours\n2010-2014,5,0,50\n2015-2016,2,1,40", [2012, 2015.5], [50, 40]),
        ("year,n1,n2,hours\nFY2019,5,0,50\nFY2022,0,0,40", [2019, 2022], [50, 40]),
        ("date,A,B\n1/2/2019,S,S\n1/3/2019,F,S\n1/3/2020,S,S", [2019, 2020], [2, 1]),
        ("day,component,result\n1,A,F\n1,B,S\n400,A,S\n400,B,S", [0, 1], [1, 1]),
    ],
)
def test_periods_of_each_kind_of_table(text, times, exposures, table):
    assert [(time, one.exposure) for time, one in ccf.read(table(text)).periods()] == list(zip(times, exposures))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n1,n2\n5,1", "no dates or years"),
        ("date,failed\n2019-01-01,1\nlong ago,1\n2021-01-01,2", "row 3: no date"),
        ("year,n1,n2\n2019,5,1", "one period only"),
    ],
)
def test_evidence_that_can_show_no_trend(text, message, table):
    evidence = ccf.read(table(text))
    assert not evidence.is_dated
    with pytest.raises(ccf.InputError, match=message):
        evidence.periods()


def test_each_step_of_an_update_keeps_its_own_years(table):
    early = ccf.read(table("year,group_size,n1,n2\n2010,2,3,0\n2011,2,1,0"), hours=100)
    late = ccf.read(table("year,group_size,n1,n2\n2014,2,0,1"), hours=700)
    both = merging.merged(merging.weighted(merging.with_sizes(early, 2), 0.5), merging.with_sizes(late, 2))
    assert [(time, one.exposure) for time, one in both.periods()] == [(2010, 25), (2011, 25), (2014, 700)]


def test_years_of_exposure_that_the_log_cannot_have_covered_are_said(read):
    log = "date,component\n" + "".join(f"2020-{month}-15,A\n" for month in range(1, 13))
    exposure = "year,hours\n2018,100\n2019,100\n2020,100"
    assert "where about 24 would be expected" in read(log, exposure).warnings[-1]
    assert "would be expected" not in str(read("date,component\n2020-01-15,A", exposure).warnings)


@pytest.mark.parametrize(
    ("data", "exposure", "warning"),
    [
        ("n1,n2,n3\n9,0,0", "pump,hours\nA,5\nB,5\nC,5", "3 rows were added up"),
        ("day,component,group_size\n1,A,2", "hours\n5\n6", "2 rows were added up"),
        ("n1,n2\n9,0", "tag,year,hours\nA,2019,9\nB,2019,9\nA,2020,1", "no row for B in 2020"),
    ],
)
def test_an_exposure_that_may_be_miscounted_is_said(data, exposure, warning, read):
    assert warning in str(read(data, exposure).warnings)
