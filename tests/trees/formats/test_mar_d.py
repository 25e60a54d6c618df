"""MAR-D: its list of files, values and distributions, CCF objects, and what is left aside."""

import math

import numpy as np
import pytest
from scipy import stats

from bayes_ccf.errors import InputError
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.model import CommonCauseEvent
from bayes_ccf.trees.quantify import quantify
from tests.support import near
from tests.trees.formats.plants import BEI_HEAD, bei_row, points, pumps, read, write


def with_events(*rows, logic="TOP OR A\n"):
    return {"M.BEI": BEI_HEAD + "".join(rows), "M.FTL": f"PLANT, TOP =\n{logic}^EOS\n"}


def test_a_mard_file_leads_to_the_others(tmp_path):
    files = pumps().mar_d() | {"Subs/PLANT.BED": "PLANT =\nVALVE , Relief valve, stuck , PLANT\n"}
    files["Subs/PLANT.SQA"] = files["Subs/PLANT.SQA"].replace("------E----", "1.0E-003", 1)
    listed = [name.replace("/", "\\").lower() for name in files]
    index, *_ = write(tmp_path, {"PLANT.MARD": "\r\n".join([*listed, r"Subs\PLANT.FTC", ""])} | files)
    model = read_model([index])
    by_sequence = pumps().by_brute_force()
    assert points(model, ["STATE-1"]) == near({"STATE-1": by_sequence["TRIP.1"] + by_sequence["FLOOD.1"]}, 1e-12)
    assert (model.kind("STATE-1"), model.published, model.warnings) == ("end state", {"TRIP.1": 1e-3}, ())
    assert "TOTAL" not in model.sequences and len(model.documents) == 7
    assert model.basic_events["VALVE"].label == "Relief valve, stuck"
    (tmp_path / "Subs/PLANT.SQA").unlink()
    assert "plant.sqa, which is not there" in read_model([index]).warnings[0]
    (tmp_path / "Subs/PLANT.SQL").unlink()
    with pytest.raises(InputError, match="PLANT.MARD, line 2: .*is not there"):
        read_model([index])


def test_a_mard_file_opens_nothing_outside_its_folder(tmp_path):
    write(tmp_path, with_events(bei_row("A", 0.1)))
    with pytest.raises(InputError, match="is not there"):
        read(tmp_path, {"inner/M.MARD": f"..\\M.FTL\n{tmp_path}/M.BEI\n"})


def test_transfers_and_negating_gates(tmp_path):
    logic = "TOP NAND OTHER LOST A\nOTHER TRAN\nLOST TRAN\n^EOS\nPLANT, OTHER =\nG NOR B <FALSE> <PASS>\n"
    model = read(tmp_path, with_events(bei_row("A", 0.1), bei_row("B", 0.2), bei_row("LOST", 0.5), logic=logic))
    assert points(model, ["TOP"]) == near({"TOP": 1 - 0.8 * 0.5 * 0.1}, 1e-12)
    assert model.warnings == ("The fault tree 'LOST' has no logic, so its stand-in event was used.",)


def test_values_of_versions_8_and_7(tmp_path):
    rows = [bei_row("A", 0.2311, "3", rate=3e-5, hours=8760), "B,3,,,0,0,1E-3,0,24,,,\n", "C,1,,,0,2E-3,0,0,0,,,\n"]
    assert probabilities(read(tmp_path, with_events(*rows))) == near({"A": 0.2311, "B": -math.expm1(-0.024), "C": 2e-3})
    with pytest.raises(InputError, match="M.BEI, line 4: 'A' has the calculation type '5'"):
        read(tmp_path, with_events("A,5,,,0,0,1E-3,10,24,,,\n"))


def test_distributions_lie_about_the_mean_and_a_class_moves_as_one(tmp_path):
    sigma = math.log(3) / stats.norm.ppf(0.95)
    rate = stats.gamma(2, scale=1e-3 / 2)
    wanted = {
        "A": (
            bei_row("A", 1e-3, uncertainty="K, L, 3"),
            stats.lognorm(sigma, scale=1e-3 * math.exp(-(sigma**2) / 2)).cdf,
        ),
        "B": (bei_row("B", 0.02, uncertainty="K, B, 49"), stats.beta(1, 49).cdf),
        "C": (bei_row("C", 1e-3, uncertainty=", G, 2"), rate.cdf),
        "D": (
            bei_row("D", -math.expm1(-0.5), "3", uncertainty="K, G, 2", rate=1e-3, hours=500),
            lambda chance: rate.cdf(-np.log1p(-chance) / 500),
        ),
    }
    logic = "TOP OR GA GB GC GD\n" + "".join(f"G{name} OR {name}\n" for name in wanted)
    model = read(tmp_path, with_events(*(row for row, _ in wanted.values()), logic=logic))
    tops = quantify(compile_tree(model, [f"G{name}" for name in wanted]), seed=1, draws=4000, details=False).tops
    levels = {name: cdf(tops[f"G{name}"].draws) for name, (_, cdf) in wanted.items()}
    assert all(stats.kstest(level, "uniform").pvalue > 1e-3 for level in levels.values())
    assert levels["A"] == near(levels["B"], 1e-6) and levels["A"] == near(levels["D"], 1e-6)
    assert abs(np.corrcoef(levels["A"], levels["C"])[0, 1]) < 4 / math.sqrt(4000)
    assert [top.point for top in tops.values()] == near([1e-3, 0.02, 1e-3, -math.expm1(-0.5)], 1e-12)


def test_ccf_objects_name_their_members(tmp_path):
    rows = [bei_row(name, 0.01) for name in ("A", "B", "C", "BETA", "CCF-AC", "PAIR")] + [bei_row("CCF", 1e-4, "R")]
    objects = "PLANT =\nCCF, R, MGL, Yes, -, Full, 2\n^FailEVs\nA, A\nB, B\nC, C\n\n^FactorEVs\nBETA, GAMMA\n^EOS\n"
    compound = 'PLANT =\nPAIR, 0, COM, PLUGCCFBETA, TwoEventGroupX\n"2", A, B, BETA\n^EOS\n'
    assert list(read(tmp_path, with_events(*rows) | {"M.BER": objects, "M.BEC": compound}).common_cause.values()) == [
        CommonCauseEvent("CCF", ("A", "B", "C"), 2, "CCF"),
        CommonCauseEvent("CCF-AC", ("A", "C"), 2, "CCF", one_set=True),
        CommonCauseEvent("PAIR", ("A", "B"), 2, "PAIR"),
    ]


@pytest.mark.parametrize(
    ("ending", "old", "new", "warning"),
    [
        ("SQY", "", "PLANT, TRIP, 1=\nif VALVE then DeleteRoot; endif\n^EOS\n", "line 2: it holds recovery rules"),
        ("SQA", "------E----\n", "-" + ", " * 17 + "FLAGS-1\n", "with a flag set, which is not applied"),
        ("SQL", "PLANT, TRIP, 2=\nFEED /BLEED .\n^EOS\n", "", "TRIP.2 is in the .SQA file, but has no logic"),
        ("SQL", "PLANT, FLOOD, 1=\nFEED .\n^EOS\n", "", "FLOOD has no sequences"),
        ("BEI", "VALVE , 1 , , , 0", "VALVE , 1 , , O, 0", "VALVE: taken as certain"),
        ("BEI", "2.0 , Y", "2.0 , H", "IE-TRIP: its frequency is not for a year"),
        ("BEI", "0.002 ,  , RANDOM", "0.002 , , RANDOM\nVALVE,1,,,0,1,0,0,0,,,0,1,,FIRE", "not those for FIRE"),
    ],
)
def test_what_is_left_aside_is_named(ending, old, new, warning, tmp_path):
    files = pumps().mar_d()
    files[f"Subs/PLANT.{ending}"] = files.get(f"Subs/PLANT.{ending}", "").replace(old, new, 1)
    (message,) = read(tmp_path, files).warnings
    assert warning in message


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        ("FTL", "CONT  MDP-FS-B", "CONT  MDP-FS-C", "FTL, line 4: 'MDP-FS-C' is neither a gate"),
        ("FTL", "BOTH  AND", "BOTH  XOR", "FTL, line 4: the gate 'BOTH' has the type 'XOR'"),
        ("FTL", "CONT  MDP-FS-B", "CONT  FEED", "FTL, line .*is part of a cycle"),
        ("BEI", "0 , 0.002 ,  , RANDOM", "0 , 2.0 , , RANDOM", "BEI, line 9: the probability of 'VALVE' is 2"),
        ("SQL", "FEED .", "FEED", "SQL, line 7: the sequence '1' does not end in a dot"),
        ("ETA", "IE-TRIP", "IE-TRAP", "ETA, line 3: the event tree 'TRIP' needs an initiating event"),
    ],
)
def test_faults_are_refused_with_their_line(ending, old, new, message, tmp_path):
    files = pumps().mar_d()
    files[f"Subs/PLANT.{ending}"] = files[f"Subs/PLANT.{ending}"].replace(old, new, 1)
    with pytest.raises(InputError, match=message):
        read(tmp_path, files)
