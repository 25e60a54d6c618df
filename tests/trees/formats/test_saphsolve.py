"""SAPHSOLVE: sums, flags, process flags, and what is refused."""

import json
from dataclasses import replace

import pytest

from bayes_ccf.errors import InputError
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.model import COMPLEMENT, DELETE_TERMS, STAND_IN
from tests.support import near
from tests.tree_support import group_of
from tests.trees.formats.plants import points, pumps, read

FEED = 1 - (1 - 0.01**2) * (1 - 5e-4)


def test_the_total_leads_and_equal_fault_trees_are_one(tmp_path):
    model = read(tmp_path, pumps().saphsolve())
    values = points(model)
    assert [model.kind(top) for top in values] == ["total", *["event tree"] * 2, *["sequence"] * 3]
    assert [values[top] for top in ("TOTAL", "TRIP", "FLOOD")] == near([2.1 * FEED, 2 * FEED, 0.1 * FEED], 1e-12)
    assert sorted(model.gates) == ["BLEED", "FEED", "FEED/1"]
    assert list(model.common_cause) == ["MDP-CF-FS"]


def test_a_fault_tree_may_differ_between_files(tmp_path):
    other = pumps()
    other.systems["FEED"]["BOTH"] = (1, ["MDP-FS-A", "MDP-FS-B"])
    model = read(tmp_path, pumps().saphsolve() | {"FLOOD.JSInp": other.saphsolve()["FLOOD.JSInp"]})
    assert points(model, ["TRIP", "FLOOD"]) == near(
        {"TRIP": 2 * FEED, "FLOOD": other.by_brute_force()["FLOOD.1"]}, 1e-12
    )


def test_a_flag_holds_in_its_own_file_whatever_a_group_says(tmp_path):
    group = group_of("pumps", ["MDP-FS-A", "MDP-FS-B"], [0.02, 0.003], replaces=("MDP-CF-FS",))
    _, one, both = group.exactly[0]
    files = pumps().saphsolve(TRIP={"MDP-FS-A": 1.0})
    model = read(tmp_path, files)
    assert probabilities(model)["MDP-FS-A"] == 0.01
    # The flag tells nothing of the partner, which fails with its own total probability.
    assert points(model, ["TRIP", "FLOOD"], [group]) == near({"TRIP": 2 * (one / 2 + both), "FLOOD": 0.1 * both}, 1e-12)
    alone = read(tmp_path, {"TRIP.JSInp": files["TRIP.JSInp"]})
    assert points(alone, ["TRIP"], [group]) == near({"TRIP": 2 * (one / 2 + both)}, 1e-12)
    assert points(alone, ["FEED"], [group]) == near({"FEED": one / 2 + both}, 1e-12)
    assert points(model, ["FEED"], [group]) == near({"FEED": both}, 1e-12)
    replaced = read(tmp_path, pumps().saphsolve(FLOOD={"MDP-CF-FS": 1.0}))
    assert points(replaced, ["TRIP", "FLOOD"], [group]) == near({"TRIP": 2 * both, "FLOOD": 0.1}, 1e-12)


@pytest.mark.parametrize("form", ["saphsolve", "mar_d"])
@pytest.mark.parametrize(
    ("flag", "treatment", "stand_in", "chance"),
    [
        (" ", DELETE_TERMS, None, None),
        ("I", COMPLEMENT, None, None),
        ("W", STAND_IN, 0.25, None),
        ("Y", COMPLEMENT, None, 0.75),
    ],
)
def test_process_flags(form, flag, treatment, stand_in, chance, tmp_path):
    model = read(tmp_path, getattr(replace(pumps(), process_flags={"BLEED": flag}), form)())
    failed, succeeded = model.top("TRIP.2")[0].paths[0]
    assert (failed.name, failed.success, succeeded.name) == ("FEED", "", "BLEED")
    assert (succeeded.success, succeeded.stand_in) == (treatment, stand_in)
    wanted = 2 * FEED * chance if chance else pumps().by_brute_force()["TRIP.2"]
    assert points(model, ["TRIP.2"]) == near({"TRIP.2": wanted}, 1e-12)


def changed(change):
    content = pumps().json("TRIP", {})
    change(content["saphiresolveinput"])
    return {"TRIP.JSInp": json.dumps(content, indent=1)}


def first_gate(content):
    return content["faulttreelist"][0]["gatelist"][0]


def test_special_events_and_trees_without_gates(tmp_path):
    def change(content):
        first_gate(content).update(numinputs=4, eventinput=[10, 11, 13, 14])
        content["faulttreelist"][1]["gatelist"] = [{}]

    assert points(read(tmp_path, changed(change)), ["TRIP.1"]) == near({"TRIP.1": 2 * FEED * 0.25}, 1e-12)


@pytest.mark.parametrize(
    ("change", "message", "line"),
    [
        (lambda c: first_gate(c).update(gatetype="xor"), "has the type 'xor'", '"gateid": 1'),
        (lambda c: first_gate(c).update(gatetype="2/3"), "is 2/3, but has 2 inputs", '"gateid": 1'),
        (lambda c: first_gate(c).update(numinputs=3), "'numinputs' is 3", '"gateid": 1'),
        (lambda c: first_gate(c).update(eventinput=[13, 99]), "event 99 is not in", '"gateid": 1'),
        (lambda c: first_gate(c).update(houseinput=[13]), "'houseinput', which is not understood", '"gateid": 1'),
        (lambda c: c["eventlist"][3].update(value=1.5), "probability of 'MDP-FS-A' is 1.5", "MDP-FS-A"),
        (lambda c: c["eventlist"][3].update(value="high"), "'value' is 'high', and must be a number", '"13"'),
        (lambda c: c["sequencelist"][1].update(logiclist=[2**18 + 7]), "fault tree 7", '"seqid": 2'),
        (lambda c: c["sequencelist"][1].update(logiclist=[2**20 + 1]), "is not understood", '"seqid": 2'),
    ],
)
def test_faults_are_refused_with_their_line(change, message, line, tmp_path):
    files = changed(change)
    with pytest.raises(InputError, match=f"TRIP.JSInp, line .*{message}") as refusal:
        read(tmp_path, files)
    number = int(str(refusal.value).split("line ")[1].split(":")[0])
    assert line in files["TRIP.JSInp"].splitlines()[number - 1]


def test_files_must_agree_and_not_repeat(tmp_path):
    with pytest.raises(InputError, match="'VALVE' is 0.3 here, and 0.002 in .*TRIP.JSInp"):
        read(tmp_path, pumps().saphsolve(FLOOD={"VALVE": 0.3}))
    files = pumps().saphsolve()
    with pytest.raises(InputError, match="'TRIP.1' was read before, and would count twice"):
        read(tmp_path, files | {"copy.JSInp": files["TRIP.JSInp"]})
    with pytest.raises(InputError, match="nested too deeply"):
        read(tmp_path, {"deep.JSInp": '{"a":' + "[" * 200_000})
