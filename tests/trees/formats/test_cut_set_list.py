"""Cut-set lists in the layouts that codes print, with and without their events' probabilities."""

import io

import pandas as pd
import pytest

from bayes_ccf.errors import InputError
from bayes_ccf.trees.formats.reading import read_model
from tests.support import near
from tests.trees.formats.plants import BEI_HEAD, bei_row, points, read, write

SAPHIRE = """\
,Tree or set,Probability,Share,Events
VENT, 6.999E-4, 100%, 2 cut sets
1, 6.000E-4, 85.72%, FAN-A,  FAN-B
2, 1.000E-4, 14.29%, FAN-CF
"""
TABLE = "event,probability\nFAN-A,0.02\nFAN-B,0.03\nFAN-CF,1e-4\n"
BOUND = 6.9994e-4


def test_without_a_table_the_top_is_the_lists_own_bound(tmp_path):
    model = read(tmp_path, {"sets.txt": SAPHIRE})
    assert points(model) == near({"VENT": BOUND}, 1e-12)
    assert model.published == {"VENT": 6.999e-4}
    with pytest.raises(InputError, match="'FAN-A'. Give its table with `events=`"):
        model.basic_event("FAN-A")


@pytest.mark.parametrize(
    "text",
    [
        SAPHIRE,
        "probability,events\n6e-4,FAN-A FAN-B\n1e-4,FAN-CF\n",
        ',probability,events,note\n0,6e-4,"FAN-A, FAN-B",both fans\n1,1e-4,FAN-CF,\n',
        "Cut set\tEvents\tProbability\n1\tFAN-A * FAN-B\t6e-4\n2\tFAN-CF\t1e-4\nTotal\t\t7e-4\n",
        "A report\n\nNo;Probability;%;Event 1;Event 2\n1;0,0006;85,7;FAN-A;FAN-B\n2;0,0001;14,3;FAN-CF;\n",
        "#,Probability,Event\n1,6e-4,\n,,FAN-A\n,,FAN-B\n2,1e-4,FAN-CF\n",
        "probability,events\n6e-4,FAN-A\n,FAN-B\n1e-4,FAN-CF\n",
    ],
)
def test_layouts(text, tmp_path):
    model = read(tmp_path, {"VENT.txt": text}, TABLE)
    assert [cut_set.events for cut_set in model.cut_sets["VENT"]] == [("FAN-A", "FAN-B"), ("FAN-CF",)]
    assert points(model) == near({"VENT": BOUND}, 1e-12) and not model.warnings


@pytest.mark.parametrize(
    "text",
    [
        "#,Cutset Prob,Event Prob,Event,Description\n1,2e-2,0.1,A,a pump\n,,0.2,B,\n2,7e-2,0.1,A,\n,,0.7,-C,\n",
        "#,Prob,Total %,Cut Set,Description\n1,2e-2,22,,\n,0.1,,A,a pump\n,0.2,,B,\n2,7e-2,78,,\n,0.1,,A,\n,0.7,,/C,\n",
    ],
)
def test_a_list_that_prints_its_events_values_needs_no_table(text, tmp_path):
    model = read(tmp_path, {"TOP.csv": text})
    assert points(model) == near({"TOP": 0.1 * (1 - 0.8 * 0.3)}, 1e-12) and not model.warnings


def test_a_name_in_the_table_may_hold_any_character(tmp_path):
    model = read(
        tmp_path,
        {"T.csv": 'probability,events\n0.08,"Pump 1, A&B",/Fan * 2\n'},
        'name,p\n"Pump 1, A&B",0.1\nFan * 2,0.2\n',
    )
    assert points(model) == near({"T": 0.08}, 1e-12)


def test_a_table_among_the_files_is_known_as_such(tmp_path):
    model = read(tmp_path, {"table.csv": TABLE.replace("probability", "probability,label"), "sets.txt": SAPHIRE})
    assert model.event_table.name.endswith("table.csv") and "FAN-A" in model.basic_events


def test_workbooks_and_a_bei_file_as_the_table(tmp_path):
    book = io.BytesIO()
    pd.DataFrame({"Probability": [6e-4, 1e-4], "Cut set": ["FAN-A FAN-B", "FAN-CF"]}).to_excel(book, index=False)
    rows = bei_row("FAN-A", 0.02) + bei_row("FAN-B", 0.03) + bei_row("FAN-CF", 1e-4, "R")
    sets, table = write(tmp_path, {"VENT.xlsx": book.getvalue(), "M.BEI": BEI_HEAD + rows})
    model = read_model([sets], table)
    assert points(model) == near({"VENT": BOUND}, 1e-12) and list(model.common_cause) == ["FAN-CF"]


def test_unmarked_initiators_are_known_if_each_set_has_one(tmp_path):
    files = {"CD.csv": "frequency,events\n0.3,TRIP A\n0.05,IE-LEAK A\n"}
    model = read(tmp_path, files, "name,value\nTRIP,3\nIE-LEAK,0.5\nA,0.1\n")
    assert points(model) == near({"CD": 0.35}, 1e-12) and model.unit("CD") == "a year"
    with pytest.raises(InputError, match="events.csv, row 2: 'TRIP' is 3, so it is no probability"):
        read(tmp_path, {"CD.csv": files["CD.csv"].replace("IE-", "")}, "name,value\nTRIP,3\nLEAK,0.5\nA,0.1\n")
    assert read(tmp_path, files).unit("CD") == "model's units"


def test_a_list_that_does_not_add_up_is_warned_of(tmp_path):
    assert "Some may have been left out" in read(tmp_path, {"a.txt": SAPHIRE.replace("6.999E-4", "9E-4")}).warnings[0]
    (warning,) = read(tmp_path, {"a.txt": SAPHIRE}, TABLE.replace("0.03", "0.3")).warnings
    assert "row 3: the cut set is listed at 0.0006" in warning and "give 0.006" in warning


@pytest.mark.parametrize(
    ("old", "new", "table", "message"),
    [
        ("1.000E-4", "small", None, "sets.txt, row 4, column 'Probability': 'small' is not a number"),
        ("1.000E-4", "2.5", None, "sets.txt, row 4: the cut set's value is 2.5"),
        ("FAN-CF", "FAN-B, FAN-A", None, "sets.txt, row 4: the same events as in .*row 3"),
        ("FAN-CF", "", None, "sets.txt, row 4: this cut set has no events"),
        ("FAN-CF", "FAN-C", TABLE, "sets.txt, row 4: 'FAN-C' has no value in .*events.csv"),
        ("", "", TABLE + "FAN-A,0.5\n", "events.csv, row 5: 'FAN-A' has another value"),
        ("", "", TABLE.replace("probability", "probability (%)"), "events.csv, column .*in percent"),
    ],
)
def test_faults_are_refused_with_their_row(old, new, table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"sets.txt": SAPHIRE.replace(old, new)}, table)
