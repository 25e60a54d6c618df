"""The tree engine against brute force, closed forms and SCRAM."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bayes_ccf.errors import InputError
from bayes_ccf.formulas import systems
from bayes_ccf.trees import cut_set_search
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.groups import Group, shuffled
from bayes_ccf.trees.quantify import quantify
from tests.tree_support import (
    COHERENT,
    EVERY_KIND,
    IN_SCRAM,
    RandomTree,
    ccf_group,
    event,
    events,
    gate,
    group_of,
    model_of,
    run,
    scram,
    scram_tops,
    tag,
    xml,
)


def close(value, floor=0.0):
    return approx(value, rel=1e-10, abs=floor)


def only(result):
    (top,) = result.tops.values()
    return top


def random_tree(seed):
    return RandomTree.make(seed, COHERENT if seed % 2 else EVERY_KIND)


@pytest.mark.parametrize("seed", range(30))
def test_the_top_and_its_importance_agree_with_brute_force(seed):
    tree = random_tree(seed)
    top, (states, weights) = only(run(tree.text(), tree.bound())), tree.states()
    value = weights @ tree.top(states)
    assert top.point == close(value) and top.draws == close([value])
    for name in (*tree.components, *tree.groups):
        members = tree.groups[name][0] if name in tree.groups else [name]
        up, down = (weights @ tree.top(states, **dict.fromkeys(members, state)) for state in (True, False))
        if name not in top.importance.index:
            assert up == close(down)
        elif value:
            row = top.importance.loc[name]
            assert row.birnbaum == close(up - down, 1e-14 * value)
            assert row.fussell_vesely == close(1 - down / value, 1e-14)
            assert row.risk_achievement_worth == close(up / value, 1e-14)
            assert row.probability == close(weights @ states[members[0]])

    def without_common_cause(names):
        alone = {g.name: (g.members, [g.q_total[0]]) for g in tree.bound() if g.name in names}
        return replace(tree, groups=tree.groups | alone).states()[1] @ tree.top(states)

    assert top.point_independent == close(without_common_cause("AB"))
    for name in "AB":
        found = top.contributions.contribution.get(name, 0)
        assert found == close(value - without_common_cause(name), 1e-14 * value)


@pytest.mark.parametrize("seed", range(30))
def test_event_assessment_agrees_with_brute_force(seed):
    tree = random_tree(seed)
    failed, also, working, out = map(str, np.random.default_rng(seed).permutation(tree.components)[:4])
    states, weights = tree.states()
    weights = weights * (states[failed] & states[also] & ~states[working])
    top = only(run(tree.text(), tree.bound(), failed=(failed, also), working=(working,), out_of_service=(out,)))
    assert top.point == close(weights @ tree.top(states, **{out: True}) / weights.sum())


@pytest.mark.parametrize("spare_steps", [cut_set_search.SPARE_STEPS, -(10**9)], ids=["in one search", "with restarts"])
@pytest.mark.parametrize("seed", range(16))
def test_cut_sets_agree_with_brute_force(seed, spare_steps, monkeypatch):
    monkeypatch.setattr(cut_set_search, "SPARE_STEPS", spare_steps)
    tree = random_tree(seed)
    states, weights = tree.states()
    minimal = []
    for number in np.flatnonzero(tree.top(states)):
        if not any(known & number == known for known in minimal):
            minimal.append(number)
    numbers = np.arange(len(weights))
    expected = {
        tuple(sorted(name for name in states if states[name][number])): weights @ (numbers & number == number)
        for number in minimal
    }
    table = only(run(tree.text(), tree.bound(), cut_sets=1000)).cut_sets
    assert dict(zip(table.events, table.probability)) == close(expected)
    leading = only(run(tree.text(), tree.bound(), cut_sets=3)).cut_sets
    assert list(leading.probability) == close(sorted(expected.values(), reverse=True)[:3])


def test_cut_sets_end_when_almost_every_path_is_not_minimal():
    pairs = [tag("and", f"X{i}", f"Y{i}") for i in range(40)]
    text = xml(gate("TOP", tag("or", *pairs)), events(**{f"{c}{i}": 0.5 for c in "XY" for i in range(40)}))
    assert set(only(run(text, cut_sets=100)).cut_sets.events) == {(f"X{i}", f"Y{i}") for i in range(40)}


@pytest.mark.parametrize("seed", range(12))
def test_groups_of_every_kind_agree_with_scram(seed, tmp_path):
    tree, rng = RandomTree.make(100 + seed, COHERENT if seed % 3 else IN_SCRAM), np.random.default_rng(seed)
    groups = []
    for index, (name, (members, _)) in enumerate(tree.groups.items()):
        model, size = ("beta-factor", "MGL", "alpha-factor", "phi-factor")[(seed + index) % 4], len(members)
        shares = rng.dirichlet([20, *[1] * (size - 1)])
        levels = range({"beta-factor": size, "MGL": 2}.get(model, 1), size + 1)
        groups.append(ccf_group(name, model, members, 0.003, {level: shares[level - 1] for level in levels}))
    text = tree.text(*groups)
    assert {name: top.point for name, top in run(text).tops.items()} == approx(
        scram_tops(scram(tmp_path, text)), rel=5e-6, abs=0
    )


def test_every_draw_is_exact_across_chunks():
    tree, rng = random_tree(3), np.random.default_rng(0)
    draws = {name: q * rng.lognormal(0, 1, (12_000, len(q))) for name, (_, q) in tree.groups.items()}
    top = only(run(tree.text(), [group_of(name, tree.groups[name][0], q) for name, q in draws.items()]))
    for row in (0, 4999, 5000, 11_999):
        groups = {name: (members, draws[name][row]) for name, (members, _) in tree.groups.items()}
        states, weights = replace(tree, groups=groups).states()
        assert top.draws[row] == close(weights @ tree.top(states))


def test_a_large_group_across_trains_matches_its_closed_form():
    size, least, own = 32, 20, 1e-3
    members = [f"M{i}" for i in range(size)]
    trains = [tag("or", member, f"S{member}") for member in members]
    text = xml(
        gate("TOP", tag("atleast", *trains, min=least)), *map(event, members), events(**{f"S{m}": own for m in members})
    )
    group = group_of("G", members, [1e-3 * 0.5**k / math.comb(size - 1, k) for k in range(size)])
    expected = sum(
        chance * math.comb(size - r, j) * own**j * (1 - own) ** (size - r - j)
        for r, chance in enumerate(group.exactly[0])
        for j in range(max(least - r, 0), size - r + 1)
    )
    assert only(run(text, [group], cut_sets=0)).point == close(expected)


def test_digits_survive_where_failure_is_all_but_certain():
    exactly = np.array([[1e-30, 2e-15, 1 - 2e-15]])
    group = Group("G", ("A", "B"), exactly, np.ones(1), exactly[0])
    assert only(run(xml(gate("TOP", tag("nor", "A", "B")), event("A"), event("B")), [group])).point == close(1e-30)


def test_the_reference_event_assessments():
    group = group_of("G", "ABC", [9.5e-4, 2e-5, 1e-5])
    text = xml(gate("ALL", tag("and", *"ABC")), gate("TWO", tag("atleast", *"ABC", min=2)), *map(event, "ABC"))
    assert run(text, [group], failed=("A",)).tops["ALL"].point == approx(0.01005954, rel=1e-6)
    assert run(text, [group], failed=("A",), working=("B",)).tops["TWO"].point == approx(0.02154937, rel=1e-6)
    both = group.exactly[0, 3] + group.exactly[0, 2] / 3
    assert run(text, [group], out_of_service=("A",)).tops["ALL"].point == close(both)


def test_evidence_that_the_model_rules_out_is_refused():
    exactly = np.array([[0.9, 0, 0, 0.1]])
    group = Group("G", tuple("ABC"), exactly, np.array([0.1]), exactly[0])
    with pytest.raises(InputError, match="no chance to 1 failed and 1 working"):
        run(xml(gate("TOP", tag("and", *"ABC")), *map(event, "ABC")), [group], failed=("A",), working=("B",))


def lethal(chance):
    return np.stack([1 - chance, 0 * chance, chance], axis=1)


TWO_PAIRS = xml(gate("TOP", tag("and", *"ABCD")), *map(event, "ABCD"))


def test_variance_shares_go_to_shared_sources():
    """The top is X Y X Z, for independent uniform X, Y and Z."""
    parts = dict(zip("XYZ", np.random.default_rng(0).uniform(size=(3, 40_000))))

    def group(name, members, own):
        def redraw(source, rows):
            moved = parts | {source: parts[source][rows]}
            return lethal(moved["X"] * moved[own])

        chance = parts["X"] * parts[own]
        return Group(name, members, lethal(chance), chance, np.array([0.75, 0, 0.25]), (), ("X", own), redraw)

    top = only(run(TWO_PAIRS, [group("first", ("A", "B"), "Y"), group("second", ("C", "D"), "Z")]))
    assert top.draws == close(parts["X"] ** 2 * parts["Y"] * parts["Z"])
    variance = 1 / 45 - 1 / 144
    for source, part in {"X": (1 / 5 - 1 / 9) / 16, "Y": 1 / 12 / 36, "Z": 1 / 12 / 36}.items():
        share, error, _ = top.variance_shares.loc[source]
        assert abs(share - part / variance) < 4 * error < 0.06
    assert top.variance_shares.groups["X"] == ("first", "second")


def test_the_error_of_a_variance_share_is_its_scatter():
    tree, found = None, []
    for seed in range(60):
        chances = np.random.default_rng(seed).uniform(size=(2, 1000))
        groups = [Group(n, tuple(n), lethal(c), c, lethal(c).mean(axis=0)) for n, c in zip(("AB", "CD"), chances)]
        tree = tree or compile_tree(model_of(TWO_PAIRS), (), groups)
        found.append(only(quantify(tree, groups, seed=seed, cut_sets=0)).variance_shares.loc["AB", ["share", "error"]])
    shares, errors = np.array(found, dtype=float).T
    assert abs(shares.mean() - 3 / 7) < 4 * shares.std() / math.sqrt(60)
    assert errors.mean() == approx(shares.std(), rel=0.3)


def test_shuffling_parts_fits_with_one_seed_and_keeps_one_fit_together():
    chance = np.random.default_rng(0).uniform(size=4000)
    first = Group("first", ("A", "B"), lethal(chance), chance, np.array([0.5, 0, 0.5]))
    second = replace(first, name="second", members=("C", "D"))
    apart = shuffled([first, second], 10_000, seed=1)
    assert np.array_equal(apart[0].exactly[:, 2], apart[0].q_total)
    draws = only(run(TWO_PAIRS, apart)).draws
    assert abs(draws.mean() - chance.mean() ** 2) < 4 * draws.std() / 100
    together = shuffled([first, replace(second, sources=("first",))], 4000, seed=1)
    assert only(run(TWO_PAIRS, together)).draws.mean() == close((chance**2).mean())


def test_the_files_own_uncertainty_is_shared_out():
    total = tag("define-parameter", tag("uniform-deviate", 0, 0.2), name="q")
    group = ccf_group("pair", "beta-factor", "AB", tag("parameter", name="q"), {2: 1})
    top = only(run(xml(gate("TOP", tag("and", "A", "C")), total, group, event("C", tag("uniform-deviate", 0, 1)))))
    assert top.point == close(0.05) and len(top.draws) == 10_000
    for source in ("pair", "other events"):
        share, error, _ = top.variance_shares.loc[source]
        assert abs(share - 3 / 7) < 4 * error < 0.1


def test_a_group_in_series_has_a_negative_contribution():
    group = group_of("G", "AB", [9e-4, 1e-4])
    top = only(run(xml(gate("TOP", tag("or", "A", "B")), event("A"), event("B")), [group]))
    expected = systems.at_least(group.exactly)[0, 0] - (1 - 0.999**2)
    assert top.contributions.contribution["G"] == approx(expected, rel=1e-8) and expected < 0


def test_a_tree_that_outgrows_the_limit_is_refused():
    rng = np.random.default_rng(0)
    names = [f"E{i}" for i in range(60)]
    cuts = [tag("and", *map(str, rng.choice(names, 3, replace=False))) for _ in range(150)]
    model = model_of(xml(gate("TOP", tag("or", *cuts)), events(**dict.fromkeys(names, 0.1))))
    with pytest.raises(InputError, match="'TOP' outgrows the limit of 5,000 nodes.*`max_nodes=`"):
        compile_tree(model, max_nodes=5000)


def test_chains_longer_than_the_stack():
    count = 3000
    gates = [gate(f"G{i}", tag("or", f"G{i + 1}", f"E{i % 7}")) for i in range(count)]
    links = [tag("define-parameter", tag("parameter", name=f"p{i + 1}"), name=f"p{i}") for i in range(count)]
    ends = [event(f"G{count}", tag("parameter", name="p0")), tag("define-parameter", 0.5, name=f"p{count}")]
    text = xml(*gates, *links, *ends, events(**{f"E{i}": 0.1 for i in range(7)}))
    assert only(run(text)).point == close(1 - 0.5 * 0.9**7)


PUMPS = [event(f"BE{i}", tag("label", "<!---->" + label), 1e-3) for i, label in enumerate(["P-FS-A", "P-FS-B"])]
ROLLED_UP = xml(
    gate("TOP", tag("or", tag("and", "BE0", "BE1"), "P-CF-FS", "TANK")),
    *PUMPS,
    events(**{"P-CF-FS": 1e-4, "TANK": 1e-6, "SPARE": 0.1}),
    ccf_group("valves", "beta-factor", ["V1", "V2"], 1e-3, {2: 0.1}),
)


def test_a_rolled_up_event_is_replaced_or_warned_of():
    group = group_of("G", ["P-FS-A", "P-FS-B"], [9e-4, 2e-4])
    (warning,) = run(ROLLED_UP, [group]).warnings
    assert warning.startswith("P-CF-FS may be") and "`replaces=`" in warning
    result = run(ROLLED_UP, [replace(group, replaces=("P-CF-FS",))])
    assert not result.warnings
    assert only(result).point == close(1 - (1 - group.exactly[0, 2]) * (1 - 1e-6))


@pytest.mark.parametrize(
    ("members", "replaces", "message"),
    [
        (["BE0", "BE1", "TANK"], (), "a group of 2, but 3 members"),
        (["BE0", "P-FS-A"], (), "'P-FS-A' is named twice"),
        (["BE0", "P-FS-C"], (), "no basic event with the name or label 'P-FS-C'. Did you mean"),
        (["BE0", "TOP"], (), "'TOP' is a gate"),
        (["BE0", "V1"], (), "'V1' is in two groups, 'valves' and 'G'"),
        (["BE0", "V1"], ("valves",), "leaves V2 in none"),
        (["BE0", "BE1"], ("BE1",), "cannot be replaced"),
    ],
)
def test_bad_bindings_are_refused(members, replaces, message):
    group = replace(group_of("G", "AB", [1e-3, 1e-4]), members=tuple(members), replaces=replaces)
    with pytest.raises(InputError, match=message):
        run(ROLLED_UP, [group])


def test_what_can_change_nothing_is_warned_of():
    group = group_of("G", ["V1", "V2"], [1e-3, 1e-4], replaces=("valves",))
    warnings = " ".join(run(ROLLED_UP, [group], failed=("SPARE",), mission_time=24).warnings)
    assert "no member of 'G'" in warnings and "do not use SPARE" in warnings and "mission time" in warnings
