"""Groups proposed from a model's own CCF events, its logic and its names."""

import tomllib

import pytest

import bayes_ccf as ccf
from bayes_ccf.study.proposing import templates, write_new
from bayes_ccf.study.proposing.groups import propose
from tests.tree_support import event, events, gate, model_of, tag, xml
from tests.trees.formats.plants import BEI_HEAD, Plant, bei_row, pumps, write
from tests.trees.formats.test_dialects import sample


def in_trains(*trains, needed=None, **chances):
    """The top needs several trains, and each train is lost with any of its events."""
    gates = [gate(f"TRAIN{number}", tag("or", *train)) for number, train in enumerate(trains)]
    top = gate("TOP", tag("atleast", *(f"TRAIN{number}" for number in range(len(trains))), min=needed or len(trains)))
    default = {name: 1e-5 if "CF" in name else 1e-3 for train in trains for name in train}
    return xml(top, *gates, events(**default | chances))


def proposed(text):
    return [(group.members, group.replaces) for group in propose(model_of(text)).groups]


@pytest.mark.parametrize(
    "names",
    [["PumpOne", "PumpThree", "PumpTwo"], ["DGNA", "DGNB"], ["BAT-A01", "BAT-B01"], ["FanLeftStops", "FanRightStops"]],
)
def test_marks_of_trains(names):
    assert proposed(in_trains(*([name] for name in names))) == [(names, [])]


def test_a_digit_within_a_name_and_the_vote():
    (group,) = propose(sample("train_digit_inside")).groups
    assert (group.members, group.fails) == (["LT1Stuck", "LT2Stuck", "LT3Stuck"], 2)


def test_items_of_one_train_are_not_paired():
    text = in_trains(["CKV-A1", "CKV-A2", "FLT-A", "FLT-B", "P-TM-A"], ["CKV-B1", "CKV-B2", "P-TM-B"])
    assert proposed(text) == [(["CKV-A1", "CKV-B1"], []), (["CKV-A2", "CKV-B2"], [])]


def test_a_ccf_event_finds_its_members_by_logic_and_name():
    common = ["AFW-CKV-CF-MPTP1", "AFW-MDP-CF-FTS", "AFW-PMP-CF-FS", "RPS-CF-RODS"]
    trains = [
        [f"AFW-CKV-CC-MP{x}01", f"AFW-CKV-CC-MP{x}02", f"AFW-MDP-FS-{x}", f"AFW-MDP-FR-{x}", *common] for x in "AB"
    ]
    text = in_trains(*trains, ["AFW-CKV-CC-TP01", "AFW-CKV-CC-TP02", common[0]], needed=2)
    assert proposed(text) == [
        (["AFW-CKV-CC-MPA01", "AFW-CKV-CC-MPB01", "AFW-CKV-CC-TP01"], common[:1]),
        (["AFW-CKV-CC-MPA02", "AFW-CKV-CC-MPB02"], []),
        (["AFW-MDP-FR-A", "AFW-MDP-FR-B"], []),
        (["AFW-MDP-FS-A", "AFW-MDP-FS-B"], common[1:2]),
    ]
    proposals = propose(model_of(text))
    assert list(proposals.untaken) == common[2:] and proposals.groups[0].fails == 2


def test_sub_events_go_with_their_group():
    subs = ["CCW-FR-CF-AB", "CCW-FR-CF-AC", "CCW-FR-CF-BC"]
    text = in_trains(*([f"CCW-FR-1{x}", *(sub for sub in subs if x in sub[-2:])] for x in "ABC"))
    assert proposed(text) == [(["CCW-FR-1A", "CCW-FR-1B", "CCW-FR-1C"], subs)]


def test_the_logic_alone_serves_where_names_say_nothing():
    text = in_trains(["E17", "E90", "E3"], ["X4", "E90"], E3=0.02)
    text = text.replace(event("E90", 1e-3), event("E90", "<label>Common cause of both pumps</label>", 1e-5))
    assert proposed(text) == [(["E17", "X4"], ["E90"])]


@pytest.mark.parametrize(
    ("members", "label", "template"),
    [
        (["AFW-MDP-FR-A", "AFW-MDP-FR-B"], "", "AFW-MDP-FHRH"),
        (["EPS-DGN-FTS-1", "EPS-DGN-FTS-2"], "", "EPS-EDG-FS"),
        (["XYZ-MOV-CC-1", "XYZ-MOV-CC-2"], "", "ALL-MOV-CC"),
        (["X1", "X2"], "Service water pump fails to run", "SWS-MDP-FR"),
        (["EPS-SEQ-FS-DGNA", "EPS-SEQ-FS-DGNB"], "", None),
        (["PumpOne", "PumpTwo"], "", None),
    ],
)
def test_templates(members, label, template):
    assert templates.suggested(members, [label] * 2) == (template and f"nrc-2020/{template}")


def new_study(folder, files, events=None):
    (path,) = write_new(folder / "new", write(folder, files), events=events)
    ccf.Study.read(path)
    return path.read_text(), tomllib.loads(path.read_text())


def test_a_study_from_many_saphsolve_files(tmp_path):
    plant = pumps()
    plant.event_trees |= {"FIRE": (0.1, [["FEED"]]), "WIND": (0.1, [["FEED"]])}
    _, study = new_study(tmp_path, plant.saphsolve(FLOOD={"MDP-FS-A": 1.0}))
    assert study["tree"] == {"files": ["../*.JSInp"]}
    wanted = {
        "members": ["MDP-FS-A", "MDP-FS-B"],
        "replaces": ["MDP-CF-FS"],
        "prior": "nrc-2020/ALL-MDP-FS",
        "fails": 2,
    }
    assert study["group"] == [{"name": "MDP-FS"} | wanted]


def test_a_study_from_a_list_keeps_its_table(tmp_path):
    (table,) = write(tmp_path, {"events.csv": pumps().event_table()})
    _, study = new_study(tmp_path, pumps().cut_set_list(), table)
    assert study["tree"]["events"] == "../events.csv" and study["group"][0]["replaces"] == ["MDP-CF-FS"]


def test_the_models_own_objects_come_first_and_may_overlap(tmp_path):
    rows = [bei_row(name, 0.01) for name in "ABC"] + [bei_row("ALL", 1e-3, "R"), bei_row("PAIR", 1e-4, "C")]
    rows.append(bei_row("ALL-AB", 1e-4))
    files = {
        "M.BEI": BEI_HEAD + "".join(rows),
        "M.FTL": "PLANT, TOP =\nTOP OR VOTE ALL PAIR\nVOTE 2/3 A B C\n^EOS\n",
        "M.BER": "PLANT =\nALL, R, MGL, Yes, -, Full, 2\n^FailEVs\nA, A\nB, B\nC, C\n^EOS\n",
        "M.BEC": 'PLANT =\nPAIR, 0, COM, PLUGCCFBETA\n"2", A, B, BETA\n^EOS\n',
    }
    whole, pair = new_study(tmp_path, files)[1]["group"]
    assert whole == {"name": "ALL", "members": ["A", "B", "C"], "replaces": ["ALL"], "fails": 2}
    assert (pair["members"], pair["common_only"], pair["q_total"]) == (["A", "B"], True, 0.01)


def test_a_model_with_its_own_groups_gets_the_others_as_comments(tmp_path):
    kinds = ["PUMP", "FAN", "VALVE", "RELAY", "BAT"]
    common = [*(f"{kind}-CF" for kind in kinds), "RODS-CF"]
    trains = {f"T{x}": (1, [*(f"{kind}-{x}" for kind in [*kinds, "TANK"]), *common]) for x in "AB"}
    chances = {name: 1e-5 if name in common else 1e-3 for _, inputs in trains.values() for name in inputs}
    text, study = new_study(
        tmp_path, Plant(chances, {"S": trains | {"S": (2, ["TA", "TB"])}}, {"T": (1, [["S"]])}).ftrex()
    )
    assert [group["name"] for group in study["group"]] == sorted(kinds)
    assert '# members = ["TANK-A", "TANK-B"]' in text and "#   RODS-CF: no like events" in text
