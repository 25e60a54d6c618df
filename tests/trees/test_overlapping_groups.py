"""Groups that overlap another, or are larger than the model, against brute force."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

from bayes_ccf.errors import InputError
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.quantify import quantify
from tests.tree_support import COHERENT, EVERY_KIND, RandomTree, event, events, gate, group_of, model_of, run, tag, xml


def close(value, floor=0.0):
    return approx(value, rel=1e-10, abs=floor)


@dataclass
class Overlapping:
    """A random tree whose group B has a member outside the model, with two groups for shared parts.

    `groups` maps a name to its members and Q_1..Q_m. A member that is None is outside the model.
    """

    tree: RandomTree
    groups: dict

    @classmethod
    def make(cls, seed):
        tree = RandomTree.make(seed, COHERENT if seed % 3 else EVERY_KIND)
        rng = np.random.default_rng(seed)
        members_of_b, q_of_b = tree.groups["B"]
        groups = {
            "A": tree.groups["A"],
            "B": ([*members_of_b, None], np.append(q_of_b, 1e-4)),
            "body": (["A0", "A1", "E0"], 10 ** rng.uniform(-5, -2, 3)),
            "seal": (["A1", "B0", "E1", None], 10 ** rng.uniform(-5, -2, 4)),
        }
        return cls(tree, groups)

    def bound(self):
        return [
            replace(group_of(name, members, q), members=tuple(filter(None, members)), common_only=name in SHARED_PARTS)
            for name, (members, q) in self.groups.items()
        ]

    def states(self, independent=()):
        groups = {}
        for name, (members, q) in self.groups.items():
            if name in SHARED_PARTS:
                q = [] if name in independent else [0, *q[1:]]
            elif name in independent:
                q = [sum(math.comb(len(members) - 1, k) * chance for k, chance in enumerate(q))]
            groups[name] = (members, q)
        return self.tree.states(groups)

    def solved(self, **options):
        (top,) = run(self.tree.text(), self.bound(), **options).tops.values()
        return top


SHARED_PARTS = ("body", "seal")


def minimal_sets(states, holds, weights, ignored=()):
    """The minimal states in which the top holds, with the probability that all their failures occur."""
    minimal = []
    for number in np.flatnonzero(holds):
        if not any(known & number == known for known in minimal):
            minimal.append(number)
    numbers = np.arange(len(weights))
    return {
        tuple(sorted(name for name in states if states[name][number] and name not in ignored)): weights
        @ (numbers & number == number)
        for number in minimal
    }


@pytest.mark.parametrize("seed", range(15))
def test_the_top_and_all_that_drives_it(seed):
    plant = Overlapping.make(seed)
    tree, top = plant.tree, plant.solved(cut_sets=1000)
    states, weights = plant.states()
    value = weights @ tree.top(states)
    assert top.point == close(value) and top.draws == close([value])
    independent = plant.states(plant.groups)[1]
    assert top.point_independent == close(independent @ tree.top(states))
    for name in plant.groups:
        without = plant.states([name])[1] @ tree.top(states)
        assert top.contributions.contribution.get(name, 0) == close(value - without, 1e-14 * value)
    for name in set(tree.components) & set(top.importance.index):
        up, down = (weights @ tree.top(states, **{name: state}) for state in (True, False))
        assert top.importance.birnbaum[name] == close(up - down, 1e-14 * value)
        assert top.importance.fussell_vesely[name] == close(1 - down / value, 1e-13)
        assert top.importance.probability[name] == close(weights @ states[name])
    expected = minimal_sets(states, tree.top(states), weights)
    assert dict(zip(top.cut_sets.events, top.cut_sets.probability)) == close(expected)
    alone = minimal_sets(states, tree.top(states), independent)
    shares = {events: max(1 - alone[events] / expected[events], 0) for events in expected}
    assert dict(zip(top.cut_sets.events, top.cut_sets.common_cause)) == close(shares, 1e-11)
    assert list(plant.solved(cut_sets=3).cut_sets.probability) == close(sorted(expected.values(), reverse=True)[:3])


@pytest.mark.parametrize("seed", range(15))
def test_event_assessment_and_its_increase(seed):
    plant = Overlapping.make(seed)
    tree = plant.tree
    failed, also, working, out = map(
        str, np.random.default_rng(seed).permutation(["A0", "A1", "B0", "B1", "E0", "E1"])[:4]
    )
    states, weights = plant.states()
    seen = states[failed] & states[also] & ~states[working]
    holds = tree.top(states, **{out: True})

    def given(weights, seen, holds):
        return weights @ (seen & holds) / (weights @ seen)

    assessment = Assessment((failed, also), (working,), (out,))
    compiled = compile_tree(model_of(tree.text()), (), plant.bound(), assessment=assessment)
    (top,) = quantify(compiled, plant.bound(), seed=1, duration=876, cut_sets=1000).tops.values()
    value = given(weights, seen, holds)
    assert top.point == close(value) and top.draws == close([value])
    for name in plant.groups:
        alone = plant.states([name])[1]
        # It is a difference, whose rounding grows as the evidence gets less likely without the group.
        rounding = 1e-14 * max(1, (weights @ seen) / (alone @ seen))
        assert top.contributions.contribution.get(name, 0) == close(value - given(alone, seen, holds), rounding)
    for name in set(tree.components) & set(top.importance.index):
        up = given(weights, seen, tree.top(states, **{out: True, name: True}))
        assert top.importance.risk_achievement_worth[name] == close(up / value, 1e-12)
    uninformed = given(weights, ~states[working], tree.top(states, **dict.fromkeys((failed, also, out), True)))
    assert top.increase.point == close((value - weights @ tree.top(states)) / 10, 1e-14)
    assert top.increase.common_cause_point == close((value - uninformed) / 10, 1e-14)
    assert top.increase.draws == close([top.increase.point], 1e-14)
    possible = seen & holds & ~states[out]
    expected = minimal_sets(states, possible, weights * seen / (weights @ seen), (failed, also))
    assert dict(zip(top.cut_sets.events, top.cut_sets.probability)) == close(expected)


def test_each_draw_is_conditioned_on_its_own():
    plant = Overlapping.make(4)
    rng = np.random.default_rng(0)
    draws = {name: q * rng.lognormal(0, 0.5, (50, len(q))) for name, (_, q) in plant.groups.items()}
    drawn = replace(plant, groups={name: (members, draws[name]) for name, (members, _) in plant.groups.items()})
    top = drawn.solved(failed=("A1",))
    for row in (0, 49):
        one = replace(plant, groups={name: (members, draws[name][row]) for name, (members, _) in plant.groups.items()})
        states, weights = one.states()
        assert top.draws[row] == close(weights @ (states["A1"] & plant.tree.top(states)) / (weights @ states["A1"]))


PAIR = xml(gate("TOP", tag("or", tag("and", "A", "B"), "C")), events(A=0.047, B=0.004, C=1e-6))


def test_a_member_whose_probability_moves_over_threefold_is_warned_of():
    group = group_of("G", "AB", [2.9e-3, 1e-4])
    (warning,) = run(PAIR, [group]).warnings
    assert "0.003, where the model has 0.047 for A. That is over three times apart" in warning
    assert not run(PAIR, [replace(group, common_only=True)]).warnings


def test_a_failure_outside_any_group_is_warned_of():
    (warning,) = run(PAIR, failed=("A",)).warnings
    assert "No group has A as a member, so the chances of any partners were not raised" in warning
    assert not run(PAIR, out_of_service=("A",)).warnings


def test_the_members_of_a_shared_part_need_their_own_probabilities():
    text = xml(gate("TOP", tag("and", "A", "B")), event("A", 0.1), event("B"))
    with pytest.raises(InputError, match="'B' has no probability"):
        run(text, [group_of("G", "AB", [1e-3, 1e-4], common_only=True)])
