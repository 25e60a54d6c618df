"""A study on a whole plant: sums, assessments, groups as plants have them, and what the headline covers."""

import itertools
import math

import pytest

from bayes_ccf import InputError, Study
from bayes_ccf.study import variations
from bayes_ccf.trees import batches
from tests.study_support import faults, run_study, write_study, write_tree
from tests.support import near, scram

Q = 0.02
"""Each group's Q_total. With staggered tests, a pair's Q_2 is alpha_2 times that."""
PAIR = {"members": ["A", "B"], "q_total": Q, "prior": {"alpha": {"distribution": "dirichlet", "concentration": [9, 1]}}}
BOTH = 1 - (1 - 0.1 * Q) * (1 - (0.9 * Q) ** 2)
EITHER_ONE = 1 - (1 - 0.1 * Q) * (1 - 0.9 * Q)


def event_tree(name, gate):
    return f"""<define-initiating-event name="{name}" event-tree="after-{name}"/>
    <define-event-tree name="after-{name}"><define-functional-event name="f"/><define-sequence name="{name}-CD"/>
    <initial-state><fork functional-event="f"><path state="fails"><collect-formula><gate name="{gate}"/>
    </collect-formula><sequence name="{name}-CD"/></path></fork></initial-state></define-event-tree>"""


@pytest.fixture
def plant(tmp_path, table):
    """TRIP needs A and B, or the model's own event X-CCF. FIRE needs both trains to be in maintenance."""
    chances = {"A": Q, "B": Q, "X-CCF": 1e-3, "TM-A": 0.01, "TM-B": 0.01}
    events = "".join(
        f'<define-basic-event name="{n}"><float value="{p}"/></define-basic-event>' for n, p in chances.items()
    )
    gates = """<define-gate name="COOLING"><or><and><basic-event name="A"/><basic-event name="B"/></and>
    <basic-event name="X-CCF"/></or></define-gate>
    <define-gate name="SPRAY"><and><basic-event name="TM-A"/><basic-event name="TM-B"/></and></define-gate>"""
    (tmp_path / "model").mkdir()
    table(f'<opsa-mef><define-fault-tree name="t">{gates}{events}</define-fault-tree></opsa-mef>', "model/gates.xml")
    table(f"<opsa-mef>{event_tree('TRIP', 'COOLING')}{event_tree('FIRE', 'SPRAY')}</opsa-mef>", "model/sequences.xml")

    def study(groups=None, **keys):
        tree = {"files": ["model/*.xml"], "frequencies": {"TRIP": 0.5, "FIRE": 2}, "totals": {"CDF": ["*-CD"]}} | keys
        return write_study(tmp_path, groups or {"pair": PAIR}, tree=tree)

    return study


def test_patterns_frequencies_totals_and_exclusive_events(plant):
    cooling = 1 - (1 - BOTH) * (1 - 1e-3)
    result = Study.read(plant(cut_off=1e-12)).run(seed=1, draws=100)
    values = result.to_dict()["values"]
    assert result.record.tree.leading == "CDF" and values["top[CDF]"] == near(0.5 * cooling + 2e-4, 1e-9)
    assert values["cut_set_bound[TRIP]"] == near(0.5 * (1 - (1 - Q**2) * (1 - 1e-3)), 1e-9)
    assert {"model/gates.xml", "model/sequences.xml"} < set(result.record.plan.files)
    without = Study.read(plant(exclusive=[["TM-A", "TM-B"]])).run(seed=1, draws=100)
    assert without.tops().loc["top[FIRE]", "point"] == 0


def test_the_tree_s_options_are_checked_before_anything_is_fitted(plant):
    listed = faults(
        plant(totals={"CDF": ["QUAKE*"]}, exclusive=[["TM-A", "TM-C"]], frequencies={"TRAP": 1}, duration=24)
    )
    for key, words in {"totals": "QUAKE", "exclusive": "TM-C", "frequencies": "TRAP", "duration": "`failed`"}.items():
        assert any(f"key '{key}'" in fault and words in fault for fault in listed), key


def test_the_headline_says_what_it_covers(plant):
    covered = Study.read(plant()).run(seed=1, draws=100).record.tree.coverage["CDF"]
    assert (covered.groups, covered.other_ccf_events) == (("pair",), ("X-CCF",))
    assert (covered.uncertain_events, covered.point_events) == (2, 3)
    assert covered.without_any_ccf == near(0.5 * Q**2 + 2e-4, 1e-9)
    whole = 0.5 * (1 - (1 - BOTH) * (1 - 1e-3)) + 2e-4
    assert covered.uncertain_part == near(1 - (0.5e-3 + 2e-4) / whole, 1e-9)


def test_an_assessment_by_flags_by_arguments_and_by_keys(cli, plant):
    increase = 0.5 * (BOTH / EITHER_ONE - BOTH) * (1 - 1e-3) * 240 / 8760
    by_keys = Study.read(plant(failed="A", duration=240)).run(seed=1, draws=100).to_dict()
    path = plant()
    by_arguments = Study.read(path).run(seed=1, draws=100, failed="A", duration=240).to_dict()
    by_flags = cli("study --seed 1 --draws 100 --failed A --duration 240 --json", path).json
    assert by_keys["values"]["increase[CDF]"] == near(increase, 1e-9)
    assert by_keys["parameters"] == by_arguments["parameters"] == by_flags["parameters"]
    assert "Name what was --failed" in cli("study --duration 240", path).err
    with pytest.raises(InputError, match="no basic event"):
        Study.read(path).run(failed=["C"])


def test_cases_build_no_diagram_and_a_failed_one_marks_only_itself(plant, monkeypatch):
    def failing(case):
        if case.factor == "testing scheme":
            raise FloatingPointError("overflow")
        monkeypatch.setattr(batches.Solver, "solve", None)
        return fitted(case)

    fitted = variations.cases.Case.fitted
    monkeypatch.setattr(variations.cases.Case, "fitted", failing)
    monkeypatch.setattr("bayes_ccf.study.through_tree.as_written", lambda *_: {})
    result = Study.read(plant()).run(seed=1, draws=100)
    cases = result.sensitivity().query("top == 'CDF'").set_index("case")
    assert result.ok and cases["ok"].to_dict() == {
        variations.AS_STATED: True,
        "Prior nrc-2005": True,
        "Prior nrc-2015": True,
        variations.OTHER_SCHEME: False,
    }
    assert "overflow" in cases.loc[variations.OTHER_SCHEME, "fault"] and math.isnan(cases["mean"].iloc[-1])


def test_a_vague_prior_is_tried_only_where_the_data_could_carry_it(tmp_path, table):
    table("group_size,n1,n2\n2,11,1\n")
    groups = {"rich": PAIR | {"data": "table.csv"}, "generic": PAIR | {"members": ["C", "D"]}}
    changed = run_study(tmp_path, groups, draws=100).sensitivity().set_index("case")["groups_changed"]
    assert (changed["Prior jeffreys"], changed["Prior nrc-2015"]) == (1, 2)


def test_an_oversized_group_and_a_shared_part_agree_with_brute_force_and_scram(tmp_path):
    def dirichlet(*concentration):
        return {"alpha": {"distribution": "dirichlet", "concentration": list(concentration)}}

    groups = {
        "four": {"members": ["A", "B"], "group_size": 4, "q_total": Q, "prior": dirichlet(85, 9, 3, 3)},
        "bodies": {"members": ["A", "B", "C"], "common_only": True, "q_total": 0.1, "prior": dirichlet(7, 2, 1)},
    }
    path = write_study(tmp_path, groups)
    write_tree(tmp_path / "tree.xml", "ABC", chance=0.05)
    causes = [({"C"}, 0.05)]
    for members, q_total, alphas in (("ABXY", Q, (0.85, 0.09, 0.03, 0.03)), ("ABC", 0.1, (0, 0.2, 0.1))):
        for k, alpha in enumerate(alphas, 1):
            chance = q_total * alpha / math.comb(len(members) - 1, k - 1)
            causes += [(set(failed), chance) for failed in itertools.combinations(members, k)]
    # By inclusion and exclusion over the sets of members that survive.
    top = sum(
        (-1) ** len(alive) * math.prod(1 - chance for failed, chance in causes if failed & set(alive))
        for count in range(4)
        for alive in itertools.combinations("ABC", count)
    )
    result = Study.read(path).run(seed=1, draws=100)
    assert result.tops()["point"].item() == near(top, 1e-10)
    assert list(result.groups()["quantity"]) == ["at_least[4]", "common_at_least[3]"]
    result.save(tmp_path / "out")
    assert scram(tmp_path / "out/model.xml")[0] == near(top, 1e-5)


def test_what_needs_an_eye_is_ranked_by_its_effect_on_the_top(tmp_path, table):
    table("group_size,n1,n2\n2,3,0\n")
    q_totals = {"negligible": 1e-7, "large": 1e-2, "middle": 1e-3}
    groups = {
        name: {"members": [f"{name}-A", f"{name}-B"], "q_total": q_total, "data": "table.csv", "prior": "nrc-2015"}
        for name, q_total in q_totals.items()
    }
    path = write_study(tmp_path, groups)
    tree = tmp_path / "tree.xml"
    tree.write_text(tree.read_text().replace("and>", "or>"))
    result = Study.read(path).run(seed=1, draws=200)
    ranked = [(concern.group, concern.matters) for concern in result.record.attention]
    assert ranked == [("large", True), ("middle", True), ("negligible", False)]
    (warning,) = [warning for warning in result.cautions if "prior" in warning]
    assert "large (" in warning and "middle (" in warning and "negligible" not in warning
    assert set(result.notes) < set(result.to_dict()["warnings"])


def test_a_study_and_its_result_have_a_short_view(plant):
    study = Study.read(plant({"<pair>": PAIR}))
    for view in (study._repr_html_(), study.run(seed=1, draws=100)._repr_html_()):
        assert "&lt;pair&gt;" in view and "<table" in view and len(view) < 5000


def test_a_group_goes_through_a_list_of_cut_sets(tmp_path, table):
    table("probability,events\n4e-5,A B X\n1e-5,AB-CCF X\n1e-3,Y\n", "sets.csv")
    table(f"name,probability\nA,{Q}\nB,{Q}\nAB-CCF,1e-4\nX,0.1\nY,1e-3\n", "events.csv")
    tree = {"files": "sets.csv", "events": "events.csv"}
    result = run_study(tmp_path, {"pair": PAIR | {"replaces": "AB-CCF"}}, draws=100, tree=tree)
    top = result.tops()["point"].item()
    assert top == near(1e-3 + 0.1 * (Q**2 + 0.1 * Q), 0.01)
    assert 1 - 1e-3 / top <= result.record.effect("pair") < 0.3 and "events.csv" in result.record.plan.files
