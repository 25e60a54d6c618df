"""Trees that once stalled the building of their diagram."""

import itertools
import math
import subprocess
import sys
from dataclasses import replace

import pytest
from pytest import approx
from scipy.stats import binom

from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.model import CommonCauseEvent
from tests.tree_support import ccf_group, event, gate, model_of, run, tag, xml


def test_pairs_beside_two_large_votes():
    """Some orders make few nodes here, but thrash a small cache."""
    xs, ys = ([f"{letter}{number}" for number in range(120)] for letter in "XY")
    pairs = tag("or", *(tag("and", x, y) for x, y in zip(xs, ys)))
    left = tag("and", pairs, tag("atleast", *xs, min=60), "Z")
    top = gate("TOP", tag("or", left, tag("or", tag("atleast", *ys, min=60), "Z")))
    result = run(xml(top, *(event(name, 0.4) for name in (*xs, *ys, "Z"))), cut_sets=1)
    assert result.tops["TOP"].point == approx(0.4 + 0.6 * binom.sf(59, 120, 0.4), rel=1e-10)


def test_a_long_chain_of_alternating_gates():
    count = 2000
    gates = [gate(f"G{i}", tag("and" if i % 2 else "or", f"G{i + 1}", f"E{i}")) for i in range(count)]
    chances = [0.999 if i % 2 else 0.001 for i in range(count)]
    expected = 0.5
    for i in reversed(range(count)):
        expected = expected * chances[i] if i % 2 else chances[i] + (1 - chances[i]) * expected
    text = xml(*gates, event(f"G{count}", 0.5), *(event(f"E{i}", chance) for i, chance in enumerate(chances)))
    assert run(text, cut_sets=1).tops["G0"].point == approx(expected, rel=1e-10)


def test_a_vote_among_the_members_of_a_large_group():
    members = [f"M{number}" for number in range(96)]
    text = xml(gate("TOP", tag("atleast", *members, min=48)), ccf_group("G", "beta-factor", members, 0.3, {96: 0.001}))
    expected = 3e-4 + (1 - 3e-4) * binom.sf(47, 96, 0.3 * 0.999)
    assert run(text, cut_sets=1).tops["TOP"].point == approx(expected, rel=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_a_limited_address_space_is_enough(tmp_path):
    (tmp_path / "one.xml").write_text(xml(gate("TOP", "A"), event("A", 1 / math.e)))
    script = 'ulimit -v 1200000 && OPENBLAS_NUM_THREADS=1 "$0" -m bayes_ccf tree one.xml'
    done = subprocess.run(
        ["sh", "-c", script, sys.executable], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0 and "0.3679" in done.stdout


def test_groups_that_are_written_out_as_events_stay_together_in_the_order():
    """As in CAFTA's files. Twelve groups have two members in each of three trains, and an event for each pair."""
    marked = {}
    trains = [[], [], []]
    for group in range(12):
        members = [f"G{group}-{number}" for number in range(6)]
        pairs = {f"{a}-{b}": (a, b) for a, b in itertools.combinations(members, 2)}
        marked |= {name: CommonCauseEvent(name, pair, 2, f"G{group}", True) for name, pair in pairs.items()}
        failures = [tag("or", member, *(name for name in pairs if member in pairs[name])) for member in members]
        for number, train in enumerate(trains):
            train.append(tag("and", *failures[2 * number : 2 * number + 2]))
    names = {name for pair in marked.values() for name in (pair.name, *pair.members)}
    top = gate("TOP", tag("and", *(tag("or", *train) for train in trains)))
    model = model_of(xml(top, *(event(name, 0.01) for name in sorted(names))))
    (batch,) = compile_tree(replace(model, common_cause=marked), max_nodes=50_000).batches.values()
    groups_in_order = [batch.names.events[component][0].partition("-")[0] for component in batch.diagram.order]
    assert len(list(itertools.groupby(groups_in_order))) == 12
