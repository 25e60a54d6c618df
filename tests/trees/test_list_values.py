"""Groups and event assessment through a list of cut sets, by new values for its events."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.quantify import quantify
from bayes_ccf.trees.states import AtMeans
from tests.tree_support import group_of
from tests.trees.formats.plants import read

MEMBERS = ("P-A", "P-B", "P-C")
Q = [9.5e-4, 2e-5, 1e-5]
NAMED_SETS = {"P-CF-AB": "AB", "P-CF-AC": "AC", "P-CF-BC": "BC", "P-CF-ABC": "ABC"}


def listed(folder, *cut_sets, chance=0.1):
    """Every event has the same old value."""
    rows = [f"{chance ** len(names.split())},{names}" for names in cut_sets]
    names = dict.fromkeys([*MEMBERS, *" ".join(cut_sets).split()])
    table = "event,probability\n" + "".join(f"{name},{chance}\n" for name in names)
    return read(folder, {"TOP.csv": "\n".join(["probability,events", *rows])}, table)


def solved(model, group, duration=None, **seen):
    tree = compile_tree(model, (), [group], assessment=Assessment(**seen))
    return quantify(tree, [group], seed=1, duration=duration)


def causes(q):
    """Each combination of the seven causes that occur, with the members that it fails and its probability."""
    sets = [hit for size in (1, 2, 3) for hit in itertools.combinations("ABC", size)]
    for occurs in itertools.product((False, True), repeat=len(sets)):
        weight = math.prod(q[len(hit) - 1] if o else 1 - q[len(hit) - 1] for hit, o in zip(sets, occurs))
        occurred = ["".join(hit) for hit, o in zip(sets, occurs) if o]
        yield occurred, set("".join(occurred)), weight


@pytest.mark.parametrize(("fails", "expected"), [(2, 6.999801e-5), (3, 1.005819e-5), (None, 1.005819e-5)])
def test_a_rolled_up_event_is_never_switched_off(fails, expected, tmp_path):
    group = group_of("G", MEMBERS, Q, replaces=("P-CF",), fails=fails)
    top = solved(listed(tmp_path, "P-CF X"), group).tops["TOP"]
    assert top.point == approx(0.1 * expected, rel=1e-6)
    assert top.point_independent == 0 and list(top.cut_sets.common_cause) == [1]


def test_new_values_go_in_draw_by_draw(tmp_path):
    q = Q * np.random.default_rng(0).lognormal(0, 1, (2000, 3))
    group = group_of("G", MEMBERS, q, replaces=tuple(NAMED_SETS))
    top = solved(listed(tmp_path, "P-CF-AB P-C", "P-CF-ABC", "P-CF-AC Y", "P-CF-BC Z"), group).tops["TOP"]
    by_hand = -np.expm1(np.log1p(-q[:, 1] * group.q_total) + np.log1p(-q[:, 2]) + 2 * np.log1p(-0.1 * q[:, 1]))
    assert top.draws == approx(by_hand, rel=1e-8)
    assert top.contributions.share["G"] == approx(1)
    share, error, _ = top.variance_shares.loc["G"]
    assert abs(share - 1) < 4 * error + 1e-3


@pytest.mark.parametrize(("failed", "working"), [("A", ""), ("A", "B"), ("AB", ""), ("", "C")])
def test_named_sets_take_their_conditional_values(failed, working, tmp_path):
    group = group_of("G", MEMBERS, Q, replaces=tuple(NAMED_SETS))
    seen = Assessment(*(tuple(f"P-{letter}" for letter in letters) for letters in (failed, working)))
    tree = compile_tree(listed(tmp_path, *(f"{name} X" for name in NAMED_SETS)), (), [group], assessment=seen)
    values = AtMeans(tree, [group]).point.state.events
    possible = [(occurred, w) for occurred, down, w in causes(Q) if set(failed) <= down and not set(working) & down]
    for name, letters in NAMED_SETS.items():
        expected = sum(w for occurred, w in possible if letters in occurred) / sum(w for _, w in possible)
        assert values[name] == approx([expected], rel=1e-9, abs=0)


def test_a_rolled_up_event_takes_its_conditional_value(tmp_path):
    group = group_of("G", MEMBERS, Q, replaces=("P-CF",))
    model = listed(tmp_path, "P-CF X")
    result = solved(model, group, duration=876, failed=("P-A",))
    top = result.tops["TOP"]
    all_three, just_a, both_others = (
        sum(weight for _, down, weight in causes(Q) if set(letters) <= down) for letters in ("ABC", "A", "BC")
    )
    assert top.point == approx(0.1 * (all_three / just_a - Q[0] ** 2), rel=1e-10)
    assert top.increase.point == approx((top.point - 0.1 * (all_three - Q[0] ** 3)) / 10, rel=1e-10)
    assert top.increase.common_cause_point == approx(0.1 * (all_three / just_a - both_others) / 10, rel=1e-10)
    assert any("cut off before anything was known to be down" in warning for warning in result.warnings)
    assert solved(model, replace(group, fails=2), failed=("P-A", "P-B")).tops["TOP"].point == approx(0.1)


def test_a_shared_part_in_a_list_leaves_its_members_their_values(tmp_path):
    group = group_of("G", MEMBERS, Q, replaces=("P-CF",), common_only=True)
    model = listed(tmp_path, "P-CF P-B")
    multiple = list(causes([0, *Q[1:]]))
    all_three, just_a, both_others = (
        sum(weight for _, down, weight in multiple if set(letters) <= down) for letters in ("ABC", "A", "BC")
    )
    assert solved(model, group).tops["TOP"].point == approx(0.1 * all_three, rel=1e-9)
    given_a = (all_three + 0.1 * (both_others - all_three)) / (just_a + 0.1 * (1 - just_a))
    assert solved(model, group, failed=("P-A",)).tops["TOP"].point == approx(0.1 * given_a, rel=1e-9)


def test_a_group_with_no_event_in_the_list_is_warned_of(tmp_path):
    result = solved(listed(tmp_path, "P-A P-B P-C"), group_of("G", MEMBERS, Q))
    assert any("none was named for 'G'" in warning for warning in result.warnings)


def test_a_list_too_large_to_solve_exactly_is_bounded(tmp_path):
    rng = np.random.default_rng(0)
    cut_sets = {" ".join(f"E{n}" for n in sorted(rng.choice(60, 3, replace=False))) for _ in range(150)}
    result = quantify(compile_tree(listed(tmp_path, *sorted(cut_sets), chance=1e-3), max_nodes=5000), seed=1)
    assert result.tops["TOP"].point == approx(len(cut_sets) * 1e-9, rel=1e-3)
    assert any("too large to be solved exactly" in warning for warning in result.warnings)
