"""One log and one exposure table, shared out among a study's groups."""

import pytest

import bayes_ccf as ccf
from bayes_ccf.evidence.plant_records import PlantRecords, Selection

LOG = """id,date,component,failure_mode
1,2019-03-04,EDG-A,FTS
2,2019-03-04,EDG-B,FTS
3,2019-03-04,P-1,FTS
4,2020-01-10,EDG-A,FTR
5,2021-06-01,FAN-9,FTS
6,2021-07-01,EDG-B,
"""
EXPOSURE = """component,failure_mode,demands,hours
EDG-A,FTS,100,
EDG-B,FTS,100,
EDG-A,FTR,,300
EDG-B,FTR,,300
P-1,,40,
P-2,,40,
V-1,,10,
V-2,,10,
"""
START = Selection(("edg-a", "EDG-B"), "FTS", "Diesels")


@pytest.fixture
def records(table):
    return PlantRecords.read(table(LOG), table(EXPOSURE, "use.csv"))


def test_each_group_gets_its_own_records(records):
    expected = {
        START: ([0, 1], 100, "demands"),
        Selection(("EDG-A", "EDG-B"), "FTR"): ([1, 0], 300, "hours"),
        Selection(("P-1", "P-2")): ([1, 0], 40, "demands"),
        Selection(("V-1", "V-2"), "FTS"): ([0, 0], 10, "demands"),
    }
    for selection, values in expected.items():
        evidence = records.evidence(selection, testing="non-staggered")
        assert (evidence.counts().tolist(), evidence.exposure, evidence.unit) == values
    assert records.evidence(START).impact()["records"].tolist() == ["1, 2"]
    assert records.evidence(START, testing="staggered").component_totals(2) == (2, 200)


def test_a_group_equals_its_own_log_read_alone():
    log, exposure = ccf.example("failure_log"), ccf.example("component_exposure")
    selection = Selection(("EDG-A", "EDG-B", "EDG-C"), "FTS")
    shared = PlantRecords.read(log, exposure, window=7).evidence(selection, testing="staggered")
    alone = ccf.read(log, exposure=exposure, window=7, failure_mode="FTS", testing="staggered")
    assert shared.impact().equals(alone.impact()) and shared.exposure_rows == alone.exposure_rows


def test_every_record_is_taken_or_listed(records):
    assert records.untaken([START, Selection(("P-1", "P-2"))])[["record", "reason"]].values.tolist() == [
        ["4", "no group of its component has this failure mode"],
        ["5", "its component is in no group"],
        ["6", "it names no failure mode"],
    ]
    twice = records.taken_twice([START, Selection(("EDG-A", "P-1"), "FTS", "Mixed")])
    assert twice[["record", "groups"]].values.tolist() == [["1", "Diesels, Mixed"]]


def test_misspelt_names(records, table):
    with pytest.raises(ccf.InputError, match="'EDG-BB'.*probably misspelt. Did you mean 'EDG-B'"):
        records.evidence(Selection(("EDG-A", "EDG-BB"), "FTS"))
    warnings = PlantRecords.read(table(LOG)).evidence(Selection(("EDG-A", "EDG-BB"), "FST")).warnings
    assert ["probably misspelt" in warning for warning in warnings] == [True, True]
    with pytest.raises(ccf.InputError, match="several failure modes"):
        records.evidence(Selection(("EDG-A", "EDG-B")))


def test_the_checksum_is_of_the_groups_own_rows(table):
    checksums = [
        PlantRecords.read(table(LOG + more)).evidence(START).checksum
        for more in ("", "7,2020-02-02,P-1,FTS", "7,2020-02-02,EDG-A,FTS")
    ]
    assert checksums[0] == checksums[1] != checksums[2]


@pytest.mark.parametrize(
    ("log", "exposure"),
    [
        ("day,group,component\n1,G,A\n1,G,B\n1,H,C", "group,hours\nG,50\nH,70"),
        ("day,component\n1,A\n1,B\n1,C", "group,component,hours\nG,A,50\nG,B,50\nH,C,70\nH,D,70"),
    ],
)
def test_groups_that_the_tables_name(log, exposure, table):
    records = PlantRecords.read(table(log), table(exposure, "use.csv"))
    for selection in (Selection(group="g"), Selection(("A", "B"), group="G")):
        evidence = records.evidence(selection, group_size=2)
        assert (evidence.counts().tolist(), evidence.exposure) == ([0, 1], 50)
        assert records.untaken([selection])["component"].tolist() == ["C"]
