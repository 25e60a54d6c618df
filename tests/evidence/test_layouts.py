"""Counts in the layouts that people keep them in, and names as people type them."""

import json

import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.evidence.reader import read_groups
from bayes_ccf.tables.loading import read_sheet
from bayes_ccf.tables.names import near_twins
from bayes_ccf.tables.numbers import read_argument
from tests.support import DATA, near

FAULTS = DATA / "faults"


@pytest.mark.parametrize(
    ("name", "size", "counts", "exposure"),
    [
        ("long_form.csv", 3, [41, 3, 1], None),
        ("long_form_words.csv", 3, [41, 3, 1], 2000),
        ("column_per_size.csv", 2, [153.4, 1], None),
        ("column_per_size.csv", 3, [230.1, 0.5, 0.5], None),
        ("column_per_size.csv", 4, [306.8, 0.25, 0.5, 0.25], None),
        ("units_row.csv", None, [9, 1], 2600),
        ("table.md", None, [9, 1], None),
        ("bugs_block.txt", 3, [51, 3, 1], None),
    ],
)
def test_right_values_with_no_warning(name, size, counts, exposure):
    evidence = ccf.read(FAULTS / name)
    assert list(evidence.counts(size)) == near(counts, 1e-12)
    assert list(evidence.impact(size).filter(like="n[").sum()) == near(counts, 1e-12)
    assert list(evidence.mapped(len(counts)).mean) == near(counts, 1e-12)
    assert (evidence.exposure, evidence.warnings) == (exposure, ())


@pytest.mark.parametrize("name", ["long_form.csv", "column_per_size.csv"])
def test_the_size_is_asked_for(name):
    with pytest.raises(ccf.InputError, match="`group_size=`"):
        ccf.read(FAULTS / name).counts()


def test_a_header_alone_is_refused():
    with pytest.raises(ccf.InputError, match="no rows"):
        ccf.read(FAULTS / "header_only.csv")


def test_counts_past_the_last_column_are_zero():
    evidence = ccf.read(FAULTS / "group_of_53.csv")
    assert list(evidence.counts()) == [2032, 172, 33, 22, 53, 22, 11, 0, 11] + [0] * 44
    assert evidence.exposure == 2_797_000 and "stop at n9" in evidence.warnings[0]


@pytest.mark.parametrize(
    "header",
    ["k,n_k", "failed,count", "Multiplicity,Frequency", "No. of failed components (k),Events", "k,Number of demands"],
)
def test_long_form_under_any_header(header, table):
    evidence = ccf.read(table(f"{header}\n0,1955\n1,41\n3,1\n2,3"))
    assert (list(evidence.counts(3)), evidence.exposure) == ([41, 3, 1], 2000)


def test_long_form_fits_as_the_count_table_does(table):
    long = "plant,group_size,k,count\nA,2,0,990\nA,2,1,9\nA,2,2,1\nB,3,0,495\nB,3,1,4\nB,3,3,1"
    wide = "plant,group_size,n0,n1,n2,n3\nA,2,990,9,1,\nB,3,495,4,0,1"
    one, other = (ccf.read(table(text), testing="non-staggered") for text in (long, wide))
    assert one.exposure_rows == other.exposure_rows == (("A", 2, 1000), ("B", 3, 500))
    pd.testing.assert_frame_equal(*(ccf.AlphaFactor(3).fit(e, seed=1, draws=100).summary() for e in (one, other)))


def test_a_few_events_without_a_failure_are_not_the_demands(table):
    evidence = ccf.read(table("failed,count\n0,3\n1,41\n2,3"))
    assert evidence.exposure is None and "exposure is unknown" in evidence.warnings[0]


def test_a_given_exposure_comes_before_the_long_forms():
    same, other = (ccf.read(FAULTS / "long_form_words.csv", demands=n, testing="staggered") for n in (2000, 2500))
    assert (same.exposure, same.warnings, other.exposure) == (2000, (), 2500)
    assert "has 2000 demands" in other.warnings[0]


def test_k_is_a_note_beside_plainer_columns(table):
    assert list(ccf.read(table("k,failed,count\n1,2,5")).counts(2)) == [0, 5]
    assert list(ccf.read(table("k,n1,n2,events\n2,4,1,5")).counts(2)) == [4, 1]


def test_one_size_of_a_column_per_size(table):
    text = "EPS-EDG-FS\n\n,CCCG = 2,CCCG Size 3\nAdj. Ind.,20,30\nN 1,1,2\nN 2,1,0.5\nN 3,,0.25\nDemands,600,900\n"
    evidence = ccf.read(table(text), testing="staggered")
    for found in (evidence, ccf.Evidence.from_dict(json.loads(json.dumps(evidence.to_dict())))):
        three = found.for_size(3)
        assert (three.events.count.sum(), three.exposure, list(three.counts())) == (32.75, 900, [32, 0.5, 0.25])
        assert three.for_size(3) is three and found.total_exposure(3) == 300
    with pytest.raises(ccf.InputError, match="groups of 2, 3, and none for 4"):
        evidence.counts(4)


def test_one_column_is_mapped_like_any_group(table):
    assert list(ccf.read(table(",CCCG=4\nAdj. Ind.,40\nN1,0\nN2,6\nN3,0\nN4,1")).counts(2)) == near([24, 2], 1e-12)


def test_the_same_events_in_a_row_per_size_are_pointed_out(table):
    evidence = ccf.read(table("CCCG,Adj. Ind.,N1,N2,N3\n2,153.4,0,1,\n3,230.1,0,0.5,0.5"))
    assert "same events mapped to each size" in evidence.warnings[0]


def test_thousands_commas(table):
    whole_either_way = ccf.read(table("n1\tn2\tdemands\n9\t1\t24,000"))
    assert whole_either_way.exposure == 24000 and "`decimal=`" in whole_either_way.warnings[0]
    assert ccf.read(table("n1\tn2\tdemands\n9\t1\t2,600")).exposure == 2600
    assert ccf.read(table('n1,n2,hours\n9,"0,5","2,600"')).exposure == 2.6
    evidence = ccf.read(table('n1,n2\n"1,250",1'))
    assert evidence.counts().iloc[0] == 1250 and "`decimal=`" in evidence.warnings[0]


@pytest.mark.parametrize(
    ("text", "value"),
    {"10%": 0.1, "2.5 %": 0.025, "2,600": 2600, "2.600": 2.6, "0,1": 0.1, "１０％": 0.1, "1e-3": 1e-3}.items(),
)
def test_numbers_on_a_command_line(text, value):
    assert read_argument("--beta", text) == value


@pytest.mark.parametrize("text", ["", "ten", "1,2,3", "%"])
def test_a_command_line_word_that_is_no_number(text):
    with pytest.raises(ccf.InputError, match="--beta takes a number"):
        read_argument("--beta", text)


def test_spellings_of_a_plant_are_one_plant():
    evidence = ccf.read(FAULTS / "plant_spellings.csv")
    assert evidence.plants == ("Alder", "Birch") and evidence.check_plant(" ＡＬＤＥＲ") == "Alder"
    assert list(evidence.of_plant("alder").counts()) == [19, 1]
    assert len(evidence.warnings) == 1 and "'ALDER' as 'Alder'" in evidence.warnings[0]


@pytest.mark.parametrize("other", ["GÖSGEN 1", "Go\u0308sgen\u00a01", "Gösgen1", "Ｇöｓｇｅｎ　１", "Gös\u200bgen  1"])
@pytest.mark.parametrize("rows", ["plant,failed\n{},1\n{},2", "day,plant,A,B\n1,{},F,S\n2,{},F,F"])
def test_one_name_in_any_form(rows, other, table):
    evidence = ccf.read(table(rows.format("Gösgen 1", other)))
    assert evidence.plants == ("Gösgen 1",) and list(evidence.of_plant(other).counts(2)) == [1, 1]


@pytest.mark.parametrize("other", ["Alder 1.", "Alder-1", "Älder 1", "Alder 01", "Adler 1", "Aldder 1", "Aldar 1"])
def test_near_twins_stay_apart_with_a_warning(other, table):
    evidence = ccf.read(table(f"plant,failed\nAlder 1,1\n{other},2"))
    assert len(evidence.plants) == 2 and f"'Alder 1' and '{other}' are taken as two plants" in evidence.warnings[0]


def test_sister_units_are_no_twins():
    names = "Alder 1,Alder 2,Alder 12,Alder 1.2,Unit I,Unit II,Unit III,PlantA,PlantB,North,South,EDG-FTS,EDG-FTR"
    assert near_twins(names.split(",")) == []


def test_spellings_of_an_event_are_its_hypotheses(table):
    evidence = ccf.read(table("event,failed,probability\nLER 7,1,0.5\nLER-7,2,\nler 7,2,0.5"))
    assert list(evidence.events.name) == ["LER 7", "LER-7"] and list(evidence.counts(2)) == [0.5, 1.5]
    assert "'ler 7' as 'LER 7'" in evidence.warnings[0] and "two events" in evidence.warnings[1]


def test_plants_match_their_exposure_however_spelt(table):
    exposure = table("plant,hours\nALDER,100\nbirch,50\nCedar,7", "exposure.csv")
    evidence = ccf.read(table("plant,failed\nAlder,1\nBirch,2"), exposure=exposure)
    assert {plant: evidence.of_plant(plant).exposure for plant in evidence.plants} == dict(Alder=100, Birch=50, Cedar=7)
    assert "'ALDER' as 'Alder'" in evidence.warnings[0]


def test_groups_match_each_other_and_their_exposure(table):
    exposure = table("system,hours\nafw,100\nEDG,50\nEDG.,7", "exposure.csv")
    groups = read_groups(table("system,failed\nAFW,1\nAfw,2\nEDG,1"), "system", exposure=exposure)
    found = {name: (list(group.counts(2)), group.exposure) for name, group in groups.items()}
    assert found == {"AFW": ([1, 1], 100), "EDG": ([1, 0], 50), "EDG.": ([0, 0], 7)}
    assert ["'Afw' as 'AFW'" in groups["AFW"].warnings[0], "'afw' as 'AFW'" in groups["AFW"].warnings[1]] == [True] * 2
    assert all("two groups" in groups[name].warnings[0] for name in ("EDG", "EDG."))


def test_causes_of_events(table):
    text = "event,failed,probability,Cause\nA,1,0.5,\nA,2,0.5,Wear\nB,2,,WEAR\nC,1,,\nD,1,,unknown\nE,1,.5,x\nE,2,.5,y"
    evidence = ccf.read(table(text))
    assert list(evidence.events.cause_name) == ["Wear", "Wear", "", "", ""]
    assert evidence.events.notes[1] == "Cause: WEAR" and "several causes (x, y)" in evidence.warnings[1]
    saved = evidence.to_dict()
    assert list(ccf.Evidence.from_dict(saved).first(2).events.cause_name) == ["Wear"] * 2
    del saved["events"]["cause_name"], saved["mapped_sizes"]
    assert list(ccf.Evidence.from_dict(saved).events.cause_name) == [""] * 5


def test_a_row_per_cause_shares_one_exposure(table):
    text = "cause,n1,n2,hours\nwear,9,1,500\ndesign,0,2,{}"
    once, twice = ccf.read(table(text.format(""))), ccf.read(table(text.format(500)))
    assert (list(once.events.cause_name), once.exposure, once.warnings) == (["wear", "wear", "design"], 500, ())
    assert twice.exposure == 1000 and "same exposure for two causes" in twice.warnings[0]


def test_a_plain_sheet(table):
    grid = read_sheet(table("Study\n\nName;Group size;Why\n\npumps;3\n"), ["name", "group_size"])
    assert (grid.headers, grid.rows, grid.labels) == (["Name", "Group size", "Why"], [["pumps", "3", ""]], ["5"])
    with pytest.raises(ccf.InputError, match="no header row found .* The columns are name"):
        read_sheet(table("a,b\n1,2"), ["name"])


@pytest.mark.parametrize(
    "text",
    [
        "k,CCCG=2,CCCG=3\n1,4,5\n2,1,1\n3,,2",
        "failed,m=2,m=3\n1,4,5\n2,1,1\n3,,2",
        "CCCG size,2,3\nAdj. Ind. Events,3,4\nN1,1,1\nN2,1,1\nN3,,2",
        "CCCG=3,CCCG=2,Impact\n5,4,N1\n1,1,N2\n2,,N3",
        "plant,group size,Events,,\n,,n1,n2,n3\nA,3,5,1,2",
        "group_size,n1,n2,n3\n-,-,-,-\n3,5,1,2",
        "+--+--+--+--+\n| m | n1 | n2 | n3 |\n+==+==+==+==+\n| 3 | 5 | 1 | 2 |\n+--+--+--+--+",
    ],
)
def test_other_ways_to_lay_out_the_same_counts(text, table):
    evidence = ccf.read(table(text)).for_size(3)
    assert (list(evidence.counts()), evidence.sizes, evidence.warnings) == ([5, 1, 2], (3,), ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Group size: 4\n\nk,count\n1,41\n2,3", "'Group size' in row 1 stands above the header"),
        ("Pumps\nDemands,2000\n\nn1,n2\n41,3", "'Demands' in row 2 stands above the header"),
        ("Number of failed components,North\n1,41\n2,3", "If column 'North' says how many"),
        ("date,failed,occurrences\n2020,1,5\n2021,1,2", "If column 'occurrences' says how many"),
        ("Number of failures,Number of demands\n0,900\n1,41\n2,3", "head them k, count"),
        ("plant,failed\nAlder,1\n<b>Alder</b>&nbsp;,1", "two plants"),
    ],
)
def test_numbers_that_may_have_been_meant_otherwise(text, warning, table):
    assert warning in ccf.read(table(text)).warnings[0]
