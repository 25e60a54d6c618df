"""Many event trees as one plant: sums, flags, exclusive events and the bound over cut sets."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bayes_ccf.errors import InputError
from bayes_ccf.trees import batches, compiled, cut_set_listing
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.compiled import check_options, compile_tree
from bayes_ccf.trees.quantify import as_written, point_values, quantify
from tests.tree_support import ccf_group, event, events, gate, group_of, model_of, tag, xml
from tests.trees.formats.plants import Plant, holds, pumps, read

MEMBERS = ["MDP-FS-A", "MDP-FS-B"]


def close(value):
    return approx(value, rel=1e-10, abs=0)


def solved(model, groups=(), tops=(), cut_off=None, duration=None, **options):
    tree = compile_tree(model, tops, groups, **options)
    return quantify(tree, groups, seed=1, cut_off=cut_off, duration=duration).tops


def pump_group(draws=40):
    q = [0.009, 0.001] * np.random.default_rng(0).lognormal(0, 0.5, (draws, 2))
    return group_of("pumps", MEMBERS, q, replaces=("MDP-CF-FS",))


def test_sums_add_up_draw_by_draw_with_all_that_drives_them(tmp_path):
    group = pump_group()
    tops = solved(read(tmp_path, pumps().saphsolve()), [group], totals={"SOME": ["FLOOD*", "TRIP.1"]})
    both = group.exactly[:, 2]
    assert tops["TRIP.1"].draws == close(2.0 * 0.002 * both) and tops["TOTAL"].draws == close(2.1 * both)
    assert tops["SOME"].draws == close(tops["FLOOD"].draws + tops["TRIP.1"].draws)
    assert [(tops[name].kind, tops[name].unit) for name in ("SOME", "TRIP")] == [
        ("total", "a year"),
        ("event tree", "a year"),
    ]
    assert tops["TRIP.2"].path == ("FEED", "/BLEED")
    total = tops["TOTAL"]
    assert total.contributions.contribution["pumps"] == close(2.1 * (both - group.q_total**2).mean())
    assert total.importance.fussell_vesely["MDP-FS-A"] == close(1)
    assert list(total.cut_sets.sequence) == ["TRIP.2", "FLOOD.1", "TRIP.1"]
    assert list(total.cut_sets["mean"]) == close([2.0 * both.mean(), 0.1 * both.mean(), 0.004 * both.mean()])


def test_a_flag_stays_a_flag_and_tells_nothing_of_its_partners(tmp_path):
    group = pump_group()
    one = group.exactly[:, 2] + group.exactly[:, 1] / 2
    model = read(tmp_path, pumps().saphsolve(FLOOD={"MDP-FS-A": 1.0}))
    tops = solved(model, [group])
    assert tops["FLOOD"].draws == close(0.1 * one) and tops["TRIP"].draws == close(2.0 * group.exactly[:, 2])
    tree = compile_tree(model, (), [group], assessment=Assessment(working=("MDP-FS-A",)))
    assert any("a flag of the model sets MDP-FS-A the other way" in warning for warning in tree.warnings)
    assert solved(read(tmp_path, pumps().saphsolve(FLOOD={"MDP-CF-FS": 1.0})), [group])["FLOOD"].point == close(0.1)


@pytest.mark.parametrize("seed", range(6))
def test_exclusive_events_agree_with_brute_force(seed, tmp_path):
    plant = Plant.random(seed)
    model = read(tmp_path, plant.saphsolve())
    names = list(model.basic_events)
    exclusive = [names[:2], names[1:4]]
    tops = solved(model, exclusive=exclusive)
    allowed = [(state, w) for state, w in plant.states() if not any(all(state[e] for e in one) for one in exclusive)]
    for tree, (frequency, paths) in plant.event_trees.items():
        for number, path in enumerate(paths, 1):
            chance = sum(weight for state, weight in allowed if all(holds(word, state) for word in path))
            assert tops[f"{tree}.{number}"].point == close(frequency * chance)
    assert not any(set(one) <= set(events) for one in exclusive for events in tops["TOTAL"].cut_sets.events)


def test_a_train_that_is_out_of_service_rules_out_its_exclusive_partner(tmp_path):
    model = read(tmp_path, pumps().saphsolve())
    tops = solved(model, exclusive=[MEMBERS], assessment=Assessment(out_of_service=("MDP-FS-A",)))
    assert tops["FLOOD"].point == close(0.1 * 5e-4)
    with pytest.raises(InputError, match="cannot all be down"):
        solved(model, exclusive=[MEMBERS], assessment=Assessment(out_of_service=tuple(MEMBERS)))


def cut_sets_by_hand(plant, word):
    """The minimal sets of literals that make a gate or an event hold. A slash marks a negated event."""
    name = word.lstrip("/")
    if name not in plant.gates:
        return {frozenset([word])}
    needed, inputs = plant.gates[name]
    if word != name:
        needed, inputs = len(inputs) - needed + 1, [other[1:] if other[0] == "/" else f"/{other}" for other in inputs]
    return all_of([cut_sets_by_hand(plant, other) for other in inputs], needed)


def all_of(lists, needed):
    sets = {
        frozenset().union(*one)
        for chosen in itertools.combinations(lists, needed)
        for one in itertools.product(*chosen)
    }
    return {one for one in sets if not any(other < one for other in sets)}


@pytest.mark.parametrize("cut_off", [1e-30, 1e-6])
@pytest.mark.parametrize("seed", range(9))
def test_the_bound_agrees_with_cut_sets_listed_by_hand(seed, cut_off, tmp_path):
    flag = " WI"[seed % 3]
    plant = replace(Plant.random(seed), process_flags=dict.fromkeys(("S1", "S2"), flag))
    chances = plant.chances | {f"/{name}": 1 - chance for name, chance in plant.chances.items()}
    tops = solved(read(tmp_path, plant.saphsolve()), cut_off=cut_off)
    for tree, (frequency, paths) in plant.event_trees.items():
        for number, path in enumerate(paths, 1):
            developed = [word for word in path if word[0] != "/" or flag == "I"]
            successes = [word[1:] for word in path if word not in developed]
            sets = all_of([cut_sets_by_hand(plant, word) for word in developed], len(developed))
            deleting = [one for word in successes for one in cut_sets_by_hand(plant, word)] if flag == " " else []
            deleting += [{name, f"/{name}"} for name in plant.chances]
            stand_ins = 0.75 ** len(successes) if flag == "W" else 1
            kept = [stand_ins * math.prod(map(chances.get, one)) for one in sets if not any(d <= one for d in deleting)]
            bound = -frequency * math.expm1(sum(math.log1p(-p) for p in kept if p * frequency >= cut_off))
            assert tops[f"{tree}.{number}"].cut_set_bound == close(bound)
    assert tops["TOTAL"].cut_set_bound == close(tops["TRIP"].cut_set_bound + tops["LEAK"].cut_set_bound)


def test_the_bound_is_for_the_model_as_it_came(tmp_path):
    tops = solved(read(tmp_path, pumps().saphsolve()), [pump_group()], cut_off=1e-12)
    assert tops["FLOOD"].cut_set_bound == close(0.1 * (1 - (1 - 1e-4) * (1 - 5e-4)))


def test_the_bound_spells_out_events_in_series_and_the_files_own_groups(monkeypatch):
    top = gate("TOP", tag("and", tag("or", "A", "X", "Y"), tag("or", "B", "Z")))
    model = model_of(xml(top, events(X=0.1, Y=1e-3, Z=0.2), ccf_group("G", "beta-factor", "AB", 0.01, {2: 0.1})))
    sets = [0.001, *(first * second for first in (0.009, 0.1, 1e-3) for second in (0.009, 0.2))]
    for cut_off in (1e-12, 1e-4):
        bound = 1 - math.prod(1 - p for p in sets if p >= cut_off)
        assert solved(model, cut_off=cut_off)["TOP"].cut_set_bound == close(bound)
    monkeypatch.setattr(cut_set_listing, "MOST_PATHS", 5)
    with pytest.raises(InputError, match="Raise `cut_off=`"):
        solved(model, cut_off=1e-12)


def test_the_increase_is_found_within_each_draw(tmp_path):
    group = pump_group()
    model = read(tmp_path, pumps().saphsolve())
    increase = solved(model, [group], assessment=Assessment(failed=("MDP-FS-A",)), duration=240)["TOTAL"].increase
    both, one = group.exactly[:, 2], group.exactly[:, 2] + group.exactly[:, 1] / 2
    assert increase.draws == close(2.1 * (both / one - both) * 240 / 8760)
    assert increase.common_cause_draws == close(2.1 * (both / one - one) * 240 / 8760)


def test_what_the_headline_covers(tmp_path):
    plant = pumps()
    plant.chances |= {"FAN-CCF": 1e-5, "TANK": 2e-6}
    plant.systems["FEED"]["FEED"] = (1, ["BOTH", "MDP-CF-FS", "FAN-CCF", "TANK"])
    group = pump_group()
    tree = compile_tree(read(tmp_path, plant.saphsolve()), ["FLOOD"], [group])
    top = quantify(tree, [group], seed=1).tops["FLOOD"]
    without_ccf = 0.1 * (1 - (1 - 2e-6) * (1 - group.q_total.mean() ** 2))
    assert tree.ccf_events == ["FAN-CCF"] and top.point_without_ccf == close(without_ccf)
    assert point_values(tree, [group], {"FAN-CCF": 0.0}, independent=True) == close({"FLOOD": without_ccf})
    assert top.point_value_share * top.point == close(0.1 * (1 - (1 - 1e-5) * (1 - 2e-6)))
    assert (top.events_used, top.events_uncertain) == (4, 2)
    assert dict(zip(top.cut_sets.events, top.cut_sets.common_cause))[("FAN-CCF",)] == 1
    assert as_written(tree)["FLOOD"] == close(0.1 * (1 - (1 - 1e-4) * (1 - 5e-4) * (1 - 1e-5) * (1 - 2e-6)))


def many_event_trees(count):
    """Each has the same logic, on events of its own."""
    chances = {f"{kind}{tree}": 0.01 * (tree + 1) for tree in range(count) for kind in "ABC"}
    systems = {f"S{tree}": {f"S{tree}": (2, [f"{kind}{tree}" for kind in "ABC"])} for tree in range(count)}
    return Plant(chances, systems, {f"T{tree}": (1.0, [[f"S{tree}"], [f"/S{tree}"]]) for tree in range(count)})


def test_equal_logic_is_built_once_and_other_draws_build_nothing(tmp_path, monkeypatch):
    builds = []
    build = batches.build
    monkeypatch.setattr(batches, "build", lambda *args, **options: builds.append(1) or build(*args, **options))
    monkeypatch.setattr(compiled, "MOST_TOPS_IN_DETAIL", 20)
    tree = compile_tree(read(tmp_path, many_event_trees(12).saphsolve()))
    tops = quantify(tree, seed=1).tops
    assert [tops[f"T{n}.1"].point for n in (0, 9)] == close([3 * p**2 - 2 * p**3 for p in (0.01, 0.1)])
    assert tops["T3"].has_details and not tops["T3.1"].has_details
    assert len(quantify(tree.only(["T3.1"]), seed=1).tops["T3.1"].cut_sets) == 3
    assert len(builds) == 1


def test_an_executor_gets_tasks_that_can_be_sent_and_changes_nothing(tmp_path):
    class Remote(ThreadPoolExecutor):
        def submit(self, *task):
            return super().submit(*pickle.loads(pickle.dumps(task)))

    model, groups = read(tmp_path, pumps().saphsolve()), [pump_group()]
    with Remote(2) as executor:
        tree = compile_tree(model, (), groups, executor=executor)
        there = quantify(tree, groups, seed=1, cut_off=1e-12, executor=executor).tops["TOTAL"]
    here = solved(model, groups, cut_off=1e-12)["TOTAL"]
    assert np.array_equal(here.draws, there.draws) and here.importance.equals(there.importance)
    assert here.cut_set_bound == there.cut_set_bound


def test_an_event_tree_too_large_for_one_diagram_is_split(tmp_path):
    chances = {f"E{number}": 0.1 for number in range(120)}
    systems = {f"S{n}": {f"S{n}": (5, [f"E{10 * n + i}" for i in range(10)])} for n in range(12)}
    model = read(tmp_path, Plant(chances, systems, {"T": (1.0, [[name] for name in systems])}).saphsolve())
    tree = compile_tree(model, max_nodes=100)
    one = sum(math.comb(10, k) * 0.1**k * 0.9 ** (10 - k) for k in range(5, 11))
    assert len(tree.batches) > 1 and point_values(tree)["T"] == close(12 * one)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"totals": {"ALL": ["LOOP*"]}}, "The total 'ALL': no top matches 'LOOP\\*'"),
        ({"totals": {"TRIP": ["FLOOD"]}}, "a top of that name already"),
        ({"totals": {"ALL": ["TRIP", "FEED"]}}, "different units"),
        ({"totals": {"ALL": []}}, "at least one top"),
        ({"exclusive": [["VALVE", "VALVE"]]}, "two different events"),
        ({"exclusive": [["VALVE", "VALV"]]}, "Did you mean 'VALVE'"),
    ],
)
def test_bad_options_are_refused(options, message, tmp_path):
    model = read(tmp_path, pumps().saphsolve())
    for check in (check_options, compile_tree):
        with pytest.raises(InputError, match=message):
            check(model, **options)


def test_a_total_of_gates_names_the_gate_of_each_cut_set():
    model = model_of(xml(gate("G1", "A"), gate("G2", "B"), event("A", 0.1), event("B", 0.2)))
    total = solved(model, totals={"BOTH": ["G*", "G1"]})["BOTH"]
    assert total.point == close(0.3) and list(total.cut_sets.sequence) == ["G2", "G1"]
