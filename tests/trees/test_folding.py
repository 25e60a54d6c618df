"""Folded draws against exact ones."""

import numpy as np
import pytest
from pytest import approx

from bayes_ccf.trees import folded, solution
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.folding import PROMISED_ERROR
from bayes_ccf.trees.quantify import quantify
from tests.tree_support import event, gate, group_of, model_of, tag, xml

DRAWS = 1000


def tangled_plant(seed, uncertain_events):
    """An "or" of random triples of rare events, some of which are in groups with heavy-tailed draws."""
    rng = np.random.default_rng(seed)
    names = [f"E{number}" for number in range(30)]
    triples = [tag("and", *map(str, rng.choice(names, 3, replace=False))) for _ in range(45)]
    means = 10 ** rng.uniform(-4, -2, len(names))
    bodies = [tag("lognormal-deviate", mean, 5, 0.95) if uncertain_events else mean for mean in means]
    top = gate("TOP", tag("and", tag("or", *triples[5:]), tag("nor", *triples[:5])))
    model = model_of(xml(top, *map(event, names, bodies)))
    groups = [
        group_of(f"G{n}", names[3 * n : 3 * n + 3], [1e-3, 1e-5, 1e-5] * rng.gamma([5, 0.5, 0.1], 1, (DRAWS, 3)))
        for n in range(3)
    ]
    return compile_tree(model, (), groups), groups


@pytest.mark.parametrize(("seed", "uncertain_events"), [(0, False), (1, True)])
def test_folding_keeps_its_promise_in_every_draw(seed, uncertain_events, monkeypatch):
    tree, groups = tangled_plant(seed, uncertain_events)
    exact = quantify(tree, groups, seed=1, cut_sets=0)
    monkeypatch.setattr(solution, "MOST_EXACT_WORK", 0)
    result = quantify(tree, groups, seed=1, cut_sets=0)
    top, expected = result.tops["TOP"], exact.tops["TOP"]
    assert exact.folding_error == 0 and not exact.notes
    assert 1e-12 < result.folding_error < PROMISED_ERROR and f"{result.folding_error:.1e}" in result.notes[0]
    assert top.draws == approx(expected.draws, rel=PROMISED_ERROR, abs=0)
    assert top.independent == approx(expected.independent, rel=PROMISED_ERROR, abs=0)
    assert top.point == expected.point and top.importance.equals(expected.importance)
    for table in ("contributions", "variance_shares"):
        shares = getattr(expected, table).share.to_dict()
        assert getattr(top, table).share.to_dict() == approx(shares, abs=PROMISED_ERROR)


def test_a_diagram_whose_sums_grow_too_long_is_evaluated_whole(monkeypatch):
    tree, groups = tangled_plant(2, False)
    expected = quantify(tree, groups, seed=1, details=False).tops["TOP"].draws
    monkeypatch.setattr(folded, "_MOST_TERMS_PER_NODE", 0)
    monkeypatch.setattr(folded, "_LEAST_TERMS_ALLOWED", 0)
    assert quantify(tree, groups, seed=1, details=False).tops["TOP"].draws == approx(expected, rel=1e-12, abs=0)
