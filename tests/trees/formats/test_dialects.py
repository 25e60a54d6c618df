"""Open-PSA as other tools write it, and where they read it otherwise. The files are made up."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from bayes_ccf.errors import InputError
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.expressions import instant_warnings, probabilities
from bayes_ccf.trees.formats.reading import read_model
from tests.support import near
from tests.tree_support import ccf_group, event, events, gate, model_of, run, tag, xml
from tests.trees.formats.plants import points
from tests.trees.formats.test_open_psa import collect, end, event_tree, fork, initiator, weigh

FOLDER = Path(__file__).parents[2] / "data" / "open_psa_dialects"


def sample(name):
    return read_model([FOLDER / f"{name}.xml"])


@pytest.mark.parametrize(
    ("name", "hours", "wanted", "message"),
    [
        ("xfta_root", None, {"NO-FLOW": 6e-4}, ""),
        ("xfta_mission_time", 1000, {"NO-FLOW": 0.0328585}, ""),
        ("factors_first", None, {"NO-AIR": 2.144371e-4}, ""),
        ("beta_level_two", None, {"NO-AIR": 2.000549e-4}, "fails all 3 members"),
        ("members_defined_too", None, {"NO-AIR": 2.000549e-4}, "The values agree"),
        ("periodic_five", 2500, {"NO-TRIP": 9.94232e-3}, ""),
        ("same_sequence_name", None, {"I.S": 0.1, "J.S": 0.2}, ""),
        ("consequence", None, {"CD": 0.1}, ""),
        ("histogram", None, {"TOP": 0.625}, "0.625 here, and would be 0.002"),
        ("private_outer", None, {"TOP": 0.5}, "write 'T.X'"),
    ],
)
def test_values_and_messages(name, hours, wanted, message):
    model = sample(name)
    assert points(model, wanted, mission_time=hours) == near(wanted, 2e-6)
    assert message in model.warnings[-1] if message else not model.warnings


def test_a_periodic_test_is_said_to_be_one_instant():
    tree = compile_tree(sample("periodic_instant"), mission_time=8760)
    (warning,) = instant_warnings(tree.events, tree.expressions)
    average = 1 + np.expm1(-3e-6 * 4368) / (3e-6 * 4368)
    assert "one instant" in warning and "24 hours after its last test" in warning and f"{average:.3g} aver" in warning


@pytest.mark.parametrize(("rate", "repair"), [(2e-5, 0.05), (1e-3, 1e-3), (4e-3, 1e-4), (1e-9, 0.0), (5e-3, 0.02)])
@pytest.mark.parametrize("hours", [100, 250, 251, 3250, 3300])
def test_repair_after_a_test_agrees_with_a_markov_chain(rate, repair, hours):
    generator = np.array([[-rate, rate, 0], [0, 0, 0], [repair, 0, -repair]])
    state, now = np.array([1.0, 0, 0]), 0
    for test in range(250, hours, 500):
        working, failed, in_repair = state @ expm(generator * (test - now))
        state, now = np.array([working, 0, failed + in_repair]), test
    model = model_of(xml(event("A", tag("periodic-test", rate, repair, 500, 250, hours))))
    assert probabilities(model)["A"] == near((state @ expm(generator * (hours - now)))[1:].sum(), 1e-9)


def test_a_condition_that_is_no_number_is_refused_unless_it_is_not_reached():
    with pytest.raises(InputError, match=r"line 5: log\(-1\) is not a number"):
        sample("nan_condition")
    doubtful = tag("lt", tag("log", -1), 0)
    guarded = tag("ite", tag("and", 0, doubtful), 0.1, tag("ite", 1, 0.2, tag("ite", doubtful, 0.3, 0.4)))
    assert probabilities(model_of(xml(event("A", guarded)))) == {"A": 0.2}
    in_some_draws = tag("switch", tag("case", tag("lt", tag("log", tag("normal-deviate", 1, 1)), 0), 0.1), 0.2)
    with pytest.raises(InputError, match="line 3"):
        run(xml(gate("TOP", "A"), event("A", in_some_draws)), draws=100)
    branching = event_tree("E", "", ["S"], tag("if", doubtful, weigh(0.5)), end("S"))
    with pytest.raises(InputError, match="is not a number"):
        model_of(xml(outside=initiator("I", "E") + branching))


def test_other_readings_are_warned_of_only_where_they_differ():
    def warnings(definition):
        return " ".join(model_of(xml(definition)).warnings)

    assert "drops its arguments' fractions" in warnings(event("A", tag("mod", 1.5, 1.2)))
    assert not warnings(event("A", tag("mod", 7, 2)))
    assert "1.1 times the group's" in warnings(ccf_group("G", "phi-factor", "ABC", 0.1, {1: 0.8, 2: 0.1, 3: 0.1}))
    assert not warnings(ccf_group("G", "phi-factor", "AB", 0.1, {1: 0.8, 2: 0.2}))
    assert "A is 0.1, not 0.3" in warnings(event("A", 0.3) + ccf_group("G", "MGL", "AB", 0.1, {2: 0.1}))


def test_a_dotted_name_may_not_be_another_events_path():
    with pytest.raises(InputError, match="already defined"):
        model_of(xml(event("A", 0.1), event("T.A", 0.2)))


def test_a_sequence_without_a_frequency_is_conditional():
    model = sample("no_frequency")
    assert (model.unit("FLOOD"), model.top("FLOOD")[0].initiator) == ("conditional", "PIPE-BREAK")
    model = model.with_frequencies({"BREAK": 3e-5})
    assert model.unit("FLOOD") == "a year" and points(model, ["FLOOD"]) == near({"FLOOD": 3.27e-6}, 1e-12)
    by_event = xml(
        events(A=0.1, B=0.2),
        outside=initiator("I", "E", tag("basic-event", name="A")) + event_tree("E", "", ["S"], end("S")),
    )
    with pytest.raises(InputError, match="would count twice"):
        model_of(by_event).with_frequencies({"I": 1})


def test_a_group_of_consequences_counts_each_sequence_once():
    def consequence(name, sequence):
        return tag("define-consequence", tag("initiating-event", name="I"), tag("sequence", name=sequence), name=name)

    def group(name, *parts):
        return tag("define-consequence-group", *(tag(kind, name=part) for kind, part in parts), name=name)

    start = fork("f", a=[weigh(0.1), end("A")], b=[weigh(0.2), end("B")], c=[weigh(0.7), end("C")])
    outside = (
        initiator("I", "E", 2) + event_tree("E", "f", "ABC", start) + consequence("X", "A") + consequence("Y", "B")
    )
    outside += group("BAD", ("consequence", "X"), ("consequence", "Y"))
    outside += group("ALL", ("consequence-group", "BAD"), ("consequence", "X"))
    assert points(model_of(xml(outside=outside)), ["Y", "ALL"]) == near({"Y": 0.4, "ALL": 0.6}, 1e-12)


def test_branches_and_rules_that_double_forty_times_are_refused_before_the_walk(monkeypatch):
    monkeypatch.setattr("bayes_ccf.trees.formats.open_psa.event_trees.Walker._ends", None)
    branches = [tag("branch", name=f"B{number}") for number in range(40)] + [end("S")]
    forks = [fork(f"F{n}", a=[collect("A"), branches[n + 1]], b=[branches[n + 1]]) for n in range(40)]
    more = "".join(tag("define-branch", each, name=f"B{number}") for number, each in enumerate(forks))
    rejoining = event_tree("E", [f"F{number}" for number in range(40)], ["S"], branches[0], more=more)
    rules = "".join(tag("define-rule", *[tag("rule", name=f"R{n + 1}")] * 2, name=f"R{n}") for n in range(40))
    doubling = (
        rules + tag("define-rule", weigh(1), name="R40") + event_tree("E", "", ["S"], tag("rule", name="R0"), end("S"))
    )
    for tree in (rejoining, doubling):
        with pytest.raises(InputError, match="more than 1,000,000 steps"):
            model_of(xml(event("A", 0.1), outside=initiator("I", "E") + tree))
