"""Open-PSA as SCRAM reads it, and what is refused."""

import contextlib
import copy
import math
import random

import numpy as np
import pytest
from lxml import etree
from pytest import approx
from scipy import stats

from bayes_ccf.errors import InputError
from bayes_ccf.examples import example
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.open_psa.reader import read_model
from tests.tree_support import ccf_group, event, events, gate, group_of, model_of, run, scram, scram_tops, tag, xml

TIME = "<system-mission-time/>"
TOP = gate("TOP", tag("or", "A", "B"))


def points(result):
    return {name: top.point for name, top in result.tops.items()}


def constant(value):
    return tag("constant", value=str(value).lower())


EXPRESSIONS = [
    tag("exponential", 1e-4, TIME),
    tag("GLM", 0.01, 1e-3, 0.05, TIME),
    tag("Weibull", 900, 1.7, 20, TIME),
    *(tag("periodic-test", 1e-4, 72, first, TIME) for first in (10, 68, 600)),
    tag("div", tag("sub", 9, 2, 3), tag("mul", 2, 5, tag("add", 1, 2)), 2),
    tag("mean", tag("min", 0.3, 0.2), tag("max", 0.1, 0.4), tag("abs", tag("neg", 0.5))),
    tag("pow", tag("div", tag("mod", '<int value="17"/>', '<int value="5"/>'), "<pi/>"), 3),
    # SCRAM judges a probability by the whole range of its function, so these are cut.
    *(tag("max", 0, tag("min", 1, tag(name, 0.7))) for name in ("sin", "cos", "tan", "asin", "acos", "atan")),
    *(tag(name, 0.4) for name in ("sinh", "tanh", "sqrt")),
    *(tag("div", tag(name, 2.5), 20) for name in ("exp", "log", "log10", "cosh", "ceil", "floor")),
    *(tag("ite", tag(name, a, 2), 0.1, 0.2) for name in ("eq", "df", "lt", "gt", "leq", "geq") for a in (1, 2)),
    tag("ite", tag("and", '<bool value="true"/>', tag("not", tag("or", 0, 0))), 0.3, 0.4),
    tag("switch", tag("case", 0, 0.1), tag("case", 1, 0.2), tag("case", 1, 0.3), 0.4),
    tag("uniform-deviate", 0.1, 0.2),
    tag("normal-deviate", 0.3, 0.01),
    tag("lognormal-deviate", 1e-3, 3, 0.95),
    tag("lognormal-deviate", -7, 0.8),
    tag("gamma-deviate", 2, 1e-3),
    tag("beta-deviate", 2, 300),
    tag("histogram", 0.1, tag("bin", 0.2, 1), tag("bin", 0.6, 3)),
]


def test_expressions_agree_with_scram(tmp_path):
    gates = [gate(f"G{i}", f"E{i}") for i in range(len(EXPRESSIONS))]
    text = xml(*gates, *(event(f"E{i}", body) for i, body in enumerate(EXPRESSIONS)))
    expected = scram_tops(scram(tmp_path, text, "--mission-time", "500"))
    assert points(run(text, mission_time=500, draws=16, cut_sets=0)) == approx(expected, rel=5e-6, abs=0)


@pytest.mark.parametrize(
    ("body", "cdf"),
    [
        (tag("uniform-deviate", 0.1, 0.3), stats.uniform(0.1, 0.2).cdf),
        (tag("normal-deviate", 0.3, 0.01), stats.norm(0.3, 0.01).cdf),
        (tag("lognormal-deviate", -7, 0.8), stats.lognorm(0.8, scale=math.exp(-7)).cdf),
        (tag("lognormal-deviate", 1e-3, 3, 0.95), stats.lognorm(0.667909, scale=8.00074e-4).cdf),
        (tag("gamma-deviate", 2, 1e-3), stats.gamma(2, scale=1e-3).cdf),
        (tag("beta-deviate", 2, 300), stats.beta(2, 300).cdf),
        (
            tag("histogram", 0.1, tag("bin", 0.2, 1), tag("bin", 0.6, 3)),
            lambda x: np.interp(x, [0.1, 0.2, 0.6], [0, 0.25, 1]),
        ),
    ],
)
def test_deviates_have_their_distributions(body, cdf):
    assert stats.kstest(run(xml(gate("TOP", "A"), event("A", body))).tops["TOP"].draws, cdf).pvalue > 1e-3


def test_a_parameter_is_one_draw_for_all_that_use_it():
    shared, own = tag("parameter", name="p"), tag("uniform-deviate", 0, 1)
    gates = gate("SHARED", tag("and", "A", "B")), gate("APART", tag("and", "C", "D"))
    result = run(xml(*gates, tag("define-parameter", own, name="p"), *map(event, "ABCD", (shared, shared, own, own))))
    for name, mean in {"SHARED": 1 / 3, "APART": 1 / 4}.items():
        top = result.tops[name]
        assert top.point == 0.25 and abs(top.draws.mean() - mean) < 4 * top.draws.std() / 100


def test_a_tail_beyond_one_is_cut_with_a_warning():
    result = run(xml(gate("TOP", "A"), event("A", tag("lognormal-deviate", 0.1, 10, 0.95))))
    assert result.tops["TOP"].draws.max() == 1 and "line 3" in result.warnings[0] and "outside" in result.warnings[0]


def test_the_default_mission_time_is_stated():
    result = run(xml(gate("TOP", "A"), event("A", tag("exponential", 1e-5, TIME))))
    assert result.tops["TOP"].point == approx(-math.expm1(-0.0876)) and "8,760 hours" in result.warnings[0]


def test_private_names_components_and_house_events_agree_with_scram(tmp_path):
    def train(name, chance):
        inner = tag("define-component", event("A", 0.5), name="inner")
        own = gate("fails", tag("or", "A", tag("and", "inner.A", "ON", "C"), tag("and", "B", "OFF")))
        return tag("define-component", own, event("A", chance), inner, name=name, role="private")

    houses = tag("define-house-event", constant(True), name="ON"), tag("define-house-event", name="OFF")
    top = gate("TOP", tag("or", tag("and", "one.fails", "T.two.fails"), tag("and", "A", "one.A")))
    text = xml(top, train("one", 0.01), train("two", 0.02), events(A=0.3, B=0.4, C=0.6), *houses)
    assert points(run(text)) == approx(scram_tops(scram(tmp_path, text)), rel=5e-6)
    assert run(text, tops=["T.one.fails"], failed=("OFF",)).tops["T.one.fails"].point > 0.4
    with pytest.raises(InputError, match="any of T.one.fails, T.two.fails"):
        run(text, tops=["fails"])


def test_a_private_component_keeps_its_group():
    pair = ccf_group("pair", "beta-factor", "AB", 0.01, {2: 1})
    units = [tag("define-component", pair, name=name, role="private") for name in ("one", "two")]
    assert points(run(xml(gate("TOP", tag("and", "one.A", "one.B", "two.A")), *units))) == approx({"TOP": 1e-4})


def test_files_use_each_others_names_in_any_order(tmp_path):
    logic, data = tmp_path / "logic.xml", tmp_path / "data.xml"
    logic.write_text(f"<!DOCTYPE opsa-mef>{xml(TOP)}")
    data.write_text(tag("opsa-mef", tag("model-data", events(A=0.1, B=0.2))), encoding="utf-16")
    assert probabilities(read_model([logic, data])) == probabilities(read_model([data, logic])) == {"A": 0.1, "B": 0.2}
    with pytest.raises(InputError, match="given twice"):
        read_model([logic, data, logic])


def fork(name, **paths):
    return tag("fork", *(tag("path", *steps, state=state) for state, steps in paths.items()), functional_event=name)


def collect(formula):
    return tag("collect-formula", formula)


def weigh(expression):
    return tag("collect-expression", expression)


def end(name):
    return tag("sequence", name=name)


def event_tree(name, functions, sequences, *start, more=""):
    declared = [tag("define-functional-event", name=function) for function in functions]
    declared += [own if "<" in own else tag("define-sequence", name=own) for own in sequences]
    return tag("define-event-tree", *declared, more or "<!---->", tag("initial-state", *start), name=name)


def initiator(name, tree, *frequency):
    return tag("define-initiating-event", *frequency, name=name, event_tree=tree)


SYSTEMS = (
    gate("F", tag("or", "A", "S")),
    gate("G", tag("or", "B", "S", tag("and", "C", "H"))),
    tag("define-house-event", name="H"),
    events(A=0.1, B=0.2, C=0.3, S=0.01),
)


def test_sequences_agree_with_scram(tmp_path):
    second = fork("g", works=[collect(tag("not", "G")), end("OK")], fails=[collect("G"), end("ON")])
    first = fork(
        "f",
        works=[collect(tag("not", "F")), tag("branch", name="second")],
        fails=[collect("F"), tag("rule", name="switch"), tag("branch", name="second")],
    )
    switch = tag(
        "if",
        tag("test-functional-event", name="f", state="fails"),
        tag("block", tag("set-house-event", constant(True), name="H")),
    )
    link = tag("define-sequence", tag("event-tree", name="later"), name="ON")
    last = fork("c", works=[collect(tag("not", "C")), end("SAVED")], fails=[collect("C"), end("LOST")])
    outside = (
        initiator("I", "main")
        + tag("define-rule", switch, name="switch")
        + event_tree("main", "fg", ["OK", link], first, more=tag("define-branch", second, name="second"))
        + event_tree("later", "c", ["SAVED", "LOST"], last)
    )
    text = xml(*SYSTEMS, outside=outside)
    expected = {own.get("name"): float(own.get("value")) for own in scram(tmp_path, text).iter("sequence")}
    assert points(run(text)) == approx(expected | {"I": 1, "F": 1 - 0.9 * 0.99, "G": 1 - 0.8 * 0.99}, rel=5e-6)


def test_frequencies_multiply_and_sequences_add_up_draw_by_draw():
    late = fork("g", early=[weigh(0.5), end("TWO")], late=[weigh(0.5), end("TWO")], rare=[weigh(0.1), end("ONE")])
    start = fork(
        "f", one=[collect(tag("and", "A", tag("not", "B"))), end("ONE")], two=[collect(tag("and", *"AB")), late]
    )
    outside = initiator("I", "E", tag("gamma-deviate", 4, 0.5)) + event_tree("E", "fg", ["ONE", "TWO"], start)
    group = group_of("G", "AB", [1e-2, 1e-3])
    result = run(xml(event("A"), event("B"), outside=outside), [group], tops=["ONE", "I.TWO", "E"])
    _, one, both = group.exactly[0]
    one_, two, total = result.tops.values()
    assert [one_.point, two.point] == approx([2 * (one / 2 + 0.1 * both), 2 * both], rel=1e-12)
    assert total.draws == approx(one_.draws + two.draws, rel=1e-12)
    assert total.draws.std() / total.point == approx(0.5, rel=0.05)
    assert total.variance_shares.share["other events"] == approx(1, abs=0.05)
    assert total.importance.birnbaum["G"] == approx(2 * 1.1)
    assert total.cut_sets.iloc[0][["events", "sequence"]].tolist() == [("A",), "ONE"]


def test_two_initiating_events_keep_their_sequences_apart():
    outside = initiator("I", "E", 2) + initiator("J", "E", 3) + event_tree("E", "", ["S"], collect("A"), end("S"))
    assert points(run(xml(event("A", 0.1), outside=outside))) == approx({"I.S": 0.2, "J.S": 0.3, "I": 0.2, "J": 0.3})


def test_missing_top_levels_are_warned_of():
    text = xml(gate("TOP", tag("and", *"ABC")), ccf_group("G", "MGL", "ABC", 0.01, {2: 0.1}))
    assert "no factors above level 2" in run(text).warnings[0]
    assert run(text).tops["TOP"].point == approx(group_of("G", "ABC", [0.009, 0.0005, 0]).exactly[0, 3], rel=1e-12)


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (event("B", 1.5), "probability of 'B' is 1.5"),
        (event("B", tag("sub", 0.1, 0.2)), "probability of 'B' is -0.1"),
        (event("B", tag("div", 0, 0)), "probability of 'B' is nan"),
        (event("B", tag("mul", 0.01, TIME)), "probability of 'B' is 87.6"),
        (event("B", tag("uniform-deviate", 0.5, 1.4)), "outside 0 to 1 in"),
        (event("B", '<float value="0,1"/>'), "'0,1' must be a number"),
        (event("B", "<!---->0.1"), "stray text '0.1'"),
        (event("B"), "'B' has no probability"),
        (event("B", 0.1, 0.2), "takes 0 to 1 element"),
        (event("B", 0.1, rol="private"), "attribute 'rol'"),
        (event("A", 0.1), r"'A' is already defined \(tree.xml, line 3\)"),
        (event("B", tag("parameter", name="p")), "parameter 'p' is not defined"),
        (event("B", tag("exponentiel", 1, 1)), "Did you mean <exponential>"),
        (event("B", tag("exponential", -1, -1)), "needs a rate and a time of at least 0"),
        (event("B", tag("gamma-deviate", 0, 1)), "needs a shape and a scale above 0"),
        (event("B", tag("periodic-test", *[1] * 11)), "4 or 5 arguments only"),
        (event("B", tag("extern-function", name="f")), "<extern-function> is not supported"),
        (event("B", 0.1) + tag("define-parameter", tag("parameter", name="p"), name="p"), "cycle: p -> p"),
        (gate("B", "C") + gate("C", "B"), "cycle: B -> C -> B"),
        (gate("B", "MISSING"), "event 'MISSING' is not defined"),
        (gate("B", tag("gate", name="A")), "'A' is not a gate"),
        (gate("B", tag("atleast", "A", min=2)), "asks for 2 of 1"),
        (gate("B", tag("atleast", "A", "A", min=2)), "count 'A' 2 times"),
        (gate("B", tag("and")), "takes at least 1"),
        (gate("B", tag("inhibit", "A")), "<inhibit> is not supported"),
        (tag("define-substitution", name="s"), "<define-substitution> is not supported"),
        (ccf_group("G", "MGL", "BC", 0.1, {2: 0.1}) + ccf_group("H", "MGL", "CD", 0.1, {2: 0.1}), "one CCF group only"),
        (ccf_group("G", "MGL", "BC", 0.1, {3: 0.1}), "level 3 is repeated or out of range"),
        (ccf_group("G", "MGL", "BCD", 0.1, {3: 0.1}), "no factor at level 2"),
        (ccf_group("G", "MGL", "BC", 0.1, {2: 1.1}), "factor at level 2 of 'G' is 1.1"),
        (ccf_group("G", "phi-factor", "BC", 0.1, {1: 0.5, 2: 0.1}), "sum to 0.6"),
        (ccf_group("G", "BFR", "BC", 0.1, {2: 0.1}), "model='BFR' is not supported"),
    ],
)
def test_faults_are_refused_by_name_and_line(definition, message):
    with pytest.raises(InputError, match=f"tree.xml, line 4: .*{message}"):
        run(xml(TOP, event("A", 0.1), definition))


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (event_tree("E", "", ["S"], end("X")), "sequence 'X' is not defined"),
        (event_tree("E", "", ["S"], fork("f", a=[end("S")])), "functional event 'f' is not defined"),
        (event_tree("E", "", ["S"], weigh(-1), end("S")), "factor is -1"),
        (event_tree("E", "", ["S"], tag("set-gate", name="F"), end("S")), "<set-gate> is not supported"),
        (event_tree("E", "", [tag("define-sequence", tag("event-tree", name="E"), name="S")], end("S")), "cycle"),
        (event_tree("E", "", ["S"], end("S")) + tag("define-rule", collect("X"), name="idle"), "'X' is not defined"),
        (event_tree("E", "", ["S"], end("S"), end("S")), "nothing may follow"),
        (event_tree("E", "", ["S"], collect("F")), "a path must end in"),
        (tag("define-alignment", name="phases"), "<define-alignment> is not supported"),
    ],
)
def test_faults_of_event_trees_are_refused(tree, message):
    with pytest.raises(InputError, match=f"tree.xml, line .*{message}"):
        run(xml(*SYSTEMS, outside=initiator("I", "E") + tree))


def test_several_faults_are_listed_at_once():
    with pytest.raises(InputError) as refusal:
        model_of(xml(gate("G", "X"), gate("H", "Y")))
    assert len(refusal.value.faults) == 2


def test_nothing_outside_the_file_is_read(tmp_path):
    other, definitions = tmp_path / "other.xml", tmp_path / "other.dtd"
    other.write_text(event("B", 0.123456))
    definitions.write_text('<!ENTITY chance "0.123456">')
    body = xml(TOP, event("A", 0.1), "{}")
    for text in (
        f'<!DOCTYPE opsa-mef [<!ENTITY b SYSTEM "{other.as_uri()}">]>' + body.format("&b;"),
        f'<!DOCTYPE opsa-mef [<!ENTITY % b SYSTEM "{definitions.as_uri()}"> %b;]>' + body.format(event("B", 0.1)),
        f'<!DOCTYPE opsa-mef SYSTEM "{definitions}">' + body.format(event("B", '<float value="0&chance;"/>')),
        body.format(f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{other}"/>'),
        body.format(f'<include file="{other}"/>'),
    ):
        with pytest.raises(InputError, match="give each file of the model by name") as refusal:
            model_of(text)
        assert "0.123456" not in str(refusal.value)


def test_bombs_and_deep_nesting_are_refused():
    entities = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    with pytest.raises(InputError, match="entities are not supported"):
        model_of(f'<!DOCTYPE opsa-mef [{entities}]><opsa-mef name="&e9;"/>')

    def nested(depth):
        formula, expression = (
            "<not>" * depth + inner + "</not>" * depth for inner in ('<event name="A"/>', tag("abs", 1))
        )
        return xml(gate("TOP", formula), event("A", expression))

    with pytest.raises(InputError, match="nested too deeply"):
        model_of(nested(100_000))
    assert points(run(nested(250))) == {"TOP": 1}


@pytest.mark.parametrize("text", ["", "a,b\n1,2", "<opsa-mef>", "<html/>", "\0\1\2"])
def test_other_files_are_refused(text):
    with pytest.raises(InputError, match="tree.xml, line 1: .*Give an Open-PSA file"):
        model_of(text)


def test_damaged_models_give_a_result_or_an_input_error():
    whole = etree.parse(example("two_trains")).getroot()
    whole.extend(etree.parse(example("two_trains_sequences")).getroot())
    more = [event(f"X{i}", body) for i, body in enumerate(EXPRESSIONS[-10:])]
    more += [
        ccf_group("G", "alpha-factor", "UV", 0.01, {1: 0.9, 2: 0.1}),
        gate("MORE", tag("atleast", "U", "V", "X3", "X9", min=2)),
    ]
    whole.extend(etree.fromstring(xml(*more)))
    rng, solved = random.Random(1), 0
    for _ in range(60):
        root = copy.deepcopy(whole)
        one, other = rng.sample(list(root.iterdescendants(etree.Element)), 2)
        damage = rng.randrange(5)
        if damage == 0:
            one.getparent().remove(one)
        elif damage == 1:
            one.append(copy.deepcopy(other))
        elif damage == 2:
            one.tag = other.tag
        elif damage == 3:
            one.getparent().replace(one, copy.deepcopy(other))
        for key in one.attrib if damage == 4 else ():
            one.set(key, rng.choice(["", "0", "-1", "1e300", "1e-320", "nan", "TRIP", other.get("name", "x")]))
        with contextlib.suppress(InputError):
            tops = run(etree.tostring(root, encoding="unicode"), draws=16).tops.values()
            assert all(np.isfinite(top.draws).all() and top.point >= 0 for top in tops)
            solved += 1
    assert 0 < solved < 60
