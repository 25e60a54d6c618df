"""FTREX files, and CAFTA's table of events."""

import pytest

from bayes_ccf.errors import InputError
from bayes_ccf.trees.model import CommonCauseEvent
from tests.support import near
from tests.trees.formats.plants import points, read

CAFTA = (
    "\ufeffNAME,Prob,C,UNITS,DESC,SYM,CCF GROUP,Constituents\r\n"
    "A,0.1,1,,Pump A,U,P1/2,\r\nB,0.2,1,,Pump B,U,P1/2,\r\n"
    'P1/2_1_2,1E-03,,,CCF of two components,Y,\x02,"A,B"\r\nTRIP,27,9,Y,Trip,I,,\r\n'
)


def ftp(gates, values="0.1 A\n0.2 B\n27 TRIP I\n0.5 LEAK I\n", tops="TOP"):
    return {"model.ftp": f"{gates}\nENDTREE\nPROCESS {tops}\nIMPORT\n{values}"}


def test_initiators_in_the_logic_occur_one_at_a_time(tmp_path):
    model = read(tmp_path, ftp("TOP + ONE TWO\nONE * ANY A\nANY + TRIP LEAK\nTWO * LEAK B"))
    assert points(model) == near({"TOP": 27 * 0.1 + 0.5 * 0.28}, 1e-12)
    assert (model.unit("TOP"), model.warnings) == ("a year", ())


def test_cut_sets_without_an_initiator_count_once_and_are_warned_of(tmp_path):
    model = read(tmp_path, ftp("TOP + ONE B\nONE * TRIP A"))
    assert points(model) == near({"TOP": 27 * 0.1 * 0.8 + 0.2}, 1e-12)
    assert "adds probabilities to frequencies" in model.warnings[0] and model.unit("TOP") != "a year"


def test_the_table_gives_what_the_file_lacks(tmp_path):
    model = read(tmp_path, ftp("TOP * TRIP BOTH\nBOTH + AB P1/2_1_2\nAB * A B", "0.3 A\n"), CAFTA)
    assert points(model) == near({"TOP": 27 * (1 - 0.94 * 0.999)}, 1e-12)
    assert model.common_cause == {"P1/2_1_2": CommonCauseEvent("P1/2_1_2", ("A", "B"), 2, "P1/2", one_set=True)}
    assert model.basic_events["A"].label == "Pump A" and "A (0.3, not 0.1)" in model.warnings[0]


def test_a_top_that_needs_an_event_without_a_value_is_left_out(tmp_path):
    model = read(tmp_path, ftp("TOP + A\nDRAFT * A Y1", "0.1 A\n-1.0E+00 Y1\n", "TOP\n  DRAFT"))
    assert points(model) == {"TOP": 0.1} and "DRAFT: not solved by default" in model.warnings[0]
    with pytest.raises(InputError, match="'Y1' has no probability"):
        points(model, ["DRAFT"])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (ftp("TOP + A C"), "line 1: 'C' is not a gate, and has no value"),
        (ftp("TOP + G\nG 3 A B"), "line 2: the gate 'G' asks for 3 of 2"),
        (ftp("TOP + G\nG x A B"), "line 2: the gate 'G' needs a type"),
        (ftp("TOP + A\nTOP * A B"), "line 2: the gate 'TOP' is defined otherwise"),
        (ftp("TOP + A", "27 A\n"), "line 5: the probability of 'A' is 27"),
        (ftp("TOP + A", "0,1 A\n"), "line 5: the value of 'A' is '0,1'"),
        (ftp("TOP + A", tops="TAP"), "line 3: PROCESS names 'TAP'"),
        ({"model.ftp": "TOP + A B\nG * A"}, "line 2: the gates do not end in ENDTREE"),
    ],
)
def test_faults_are_refused_with_their_line(files, message, tmp_path):
    with pytest.raises(InputError, match=f"model.ftp, {message}"):
        read(tmp_path, files)
