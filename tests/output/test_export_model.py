"""Several groups in one Open-PSA file, with their shared entries and their fault tree."""

from xml.etree import ElementTree

import numpy as np
import pytest

import bayes_ccf as ccf
from bayes_ccf.formulas.mapping import map_down
from bayes_ccf.output.open_psa import ExportedGroup, write_model
from bayes_ccf.output.open_psa_basic import independent_events
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.formats.open_psa.reader import read_model
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.quantify import quantify
from tests.support import near
from tests.tree_support import ccf_group, event, events, gate, model_of, scram, tag, xml
from tests.trees.formats.plants import pumps, read
from tests.trees.formats.test_dialects import sample

WIDE = ccf.Gamma(1, 1000)


def fitted(n, model=ccf.AlphaFactor, **options):
    evidence = ccf.Evidence.from_counts(n, testing="staggered")
    return model(prior="nrc-2015").fit(evidence, seed=1, **{"q_total": 0.02} | options).record


def results(model, groups=(), draws=None):
    return quantify(compile_tree(model, (), groups), groups, seed=1, draws=draws, details=False).tops


def by_scram(path, *options):
    report = scram(path.parent, path.read_text(), *options)
    return {each.get("name"): float(each.get("probability")) for each in report.iter("sum-of-products")}


def assert_same_as_bound(model, groups, path):
    """The file, by our reader and by SCRAM, against the tree with the fits bound to it."""
    notes = write_model(groups, path, model)
    bound = [
        Group(g.name, g.members, point := g.fit.exactly_at_means()[None], np.zeros(1), point[0], g.replaces)
        for g in groups
    ]
    wanted = {name: top.point for name, top in results(model, bound).items()}
    read_back = results(read_model([path]), draws=16)
    assert {name: read_back[name].point for name in wanted} == near(wanted, 1e-9)
    return wanted, by_scram(path), notes


def test_private_members_labels_and_several_files(tmp_path):
    def train(name, *more):
        own = [event("PUMP", f"<label>{name}-PUMP &amp; motor</label>", 0.5), gate("OUT", tag("or", "PUMP", "CF"))]
        return tag("define-component", *own, *more, name=name, role="private")

    first = xml(
        gate("TOP", tag("or", tag("and", "T.A.OUT", "T.B.OUT"), tag("and", "T.V1", "V2", "T.A.V2"), "T.A.FAR")),
        train("A", event("V2", 0.3), gate("FAR", tag("and", tag("event", name="T.V2", type="basic-event"), "V2"))),
        train("B"),
        events(V1=0.5, V2=0.5),
    ).replace("<opsa-mef>", '<opsa-mef name="one"><label>First</label>')
    second = f"<opsa-mef><label>Second</label>{event('CF', '<label>PUMP-CF</label>', 0.1)}{event('V3', 0.5)}</opsa-mef>"
    groups = [
        ExportedGroup("pumps", fitted([30, 2]), ("T.A.PUMP", "T.B.PUMP"), ("CF",)),
        ExportedGroup("valves", fitted([30, 2, 1]), ("V1", "V2", "V3")),
    ]
    wanted, theirs, notes = assert_same_as_bound(model_of(first, second), groups, tmp_path / "out.xml")
    assert theirs["TOP"] == near(wanted["TOP"], 1e-5)
    assert "As Open-PSA names, 'T.A.PUMP' is T-A-PUMP, 'T.B.PUMP' is T-B-PUMP." in notes
    assert "As Open-PSA names, 'V2' is T-V2." in notes
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert root.findtext("label") == "First; Second"
    assert read_model([tmp_path / "out.xml"]).basic_events["T-A-PUMP"].label == "A-PUMP & motor"
    assert root.find(".//define-house-event[@name='CF']").findtext("label") == "PUMP-CF"


@pytest.mark.parametrize("options", [{}, {"q_total": 0.1, "mission_time": 24}], ids=["CCF group", "gates"])
def test_members_in_an_event_tree(options, tmp_path):
    def path(state, formula, end):
        return tag("path", tag("collect-formula", formula), tag("sequence", name=end), state=state)

    both = tag("and", tag("basic-event", name="A"), tag("gate", name="G"))
    fork = tag("fork", path("no", both, "BAD"), path("yes", tag("not", "A"), "GOOD"), functional_event="F")
    parts = [tag("define-functional-event", name="F"), *(tag("define-sequence", name=n) for n in ("BAD", "GOOD"))]
    outside = tag("define-initiating-event", name="I", event_tree="E")
    outside += tag("define-event-tree", *parts, tag("initial-state", fork), name="E")
    model = model_of(xml(gate("G", tag("or", "B", "CF")), events(A=0.5, B=0.5, C=0.5, CF=0.1), outside=outside))
    fit = fitted([30, 9, 5], **options)
    write_model([ExportedGroup("g", fit, ("A", "B", "C"), ("CF",))], tmp_path / "out.xml", model)
    assert ("define-CCF-group" in (tmp_path / "out.xml").read_text()) == (not options)
    p = fit.exactly_at_means()
    wanted = {"BAD": p[2] / 3 + p[3], "GOOD": 1 - p @ np.arange(4) / 3}
    read_back = results(read_model([tmp_path / "out.xml"]), draws=16)
    assert {name: read_back[name].point for name in wanted} == near(wanted, 1e-9)
    report = scram(tmp_path, (tmp_path / "out.xml").read_text())
    assert {s.get("name"): float(s.get("value")) for s in report.iter("sequence")} == near(wanted, 1e-5)


def test_a_group_of_the_file_is_replaced_and_another_kept(tmp_path):
    own = [ccf_group(name, "MGL", members, 0.1, {2: 0.3}) for name, members in (("old", "AB"), ("kept", "CD"))]
    clash = tag("define-parameter", 0.25, name="new-Q1")
    top = gate("TOP", tag("or", tag("and", "A", "B"), tag("and", "C", "D", "E")))
    model = model_of(xml(top, *own, clash, event("E", tag("parameter", name="new-Q1"))))
    groups = [ExportedGroup("new", fitted([30, 2]), ("A", "B"), ("old",))]
    wanted, theirs, _ = assert_same_as_bound(model, groups, tmp_path / "out.xml")
    assert theirs == near(wanted, 1e-5)
    with pytest.raises(ccf.InputError, match="'A' is in two groups"):
        write_model([ExportedGroup("new", groups[0].fit, ("A", "B"))], tmp_path / "bad.xml", model)
    assert not (tmp_path / "bad.xml").exists()


def two_groups(first, second, shared, path, top):
    model = model_of(xml(gate("TOP", top), events(A=0.5, B=0.5, C=0.5, D=0.5, E=0.5, F=0.5)))
    groups = [ExportedGroup("x", first, tuple("ABC"), shared=shared), ExportedGroup("y", second, "DEF", shared=shared)]
    notes = write_model(groups, path, model)
    return results(read_model([path]), draws=100_000)["TOP"].draws.mean(), notes


@pytest.mark.parametrize("kind", ["exact", "bfr", "shells", "hypotheses"])
def test_a_shared_q_total_moves_both_groups_together(kind, tmp_path):
    """For an exponential, the mean of the square is twice the square of the mean."""
    if kind == "hypotheses":
        evidence = ccf.read(ccf.example("hypotheses"), testing="staggered")
        other = ccf.AlphaFactor(3, "nrc-2015").fit(evidence, impact="hypotheses", q_total=WIDE, seed=1).record
    else:
        model = {"exact": ccf.AlphaFactor, "bfr": ccf.BinomialFailureRate, "shells": ccf.GeneralizedBinomial}[kind]
        other = fitted([30, 2, 1], model, q_total=WIDE)
    first, path, top = fitted([9, 0, 0], q_total=WIDE), tmp_path / "out.xml", tag("and", "A", "D")
    assert two_groups(first, other, {}, path, top)[0] == near(1e-6, 0.03)
    assert two_groups(first, other, {"Q_total": "nrc/pump"}, path, top)[0] == near(2e-6, 0.03)
    report = scram(tmp_path, path.read_text(), "--uncertainty", "1", "--num-trials", "50000", "--seed", "1")
    assert float(report.find(".//mean").get("value")) == near(2e-6, 0.05)


@pytest.mark.parametrize("model", [ccf.AlphaFactor, ccf.BinomialFailureRate])
def test_shared_factors_move_both_groups_together(model, tmp_path):
    fit, path, top = fitted([0, 0, 0], model, q_total=1e-3), tmp_path / "out.xml", tag("and", *"ABCDEF")
    mean, sd = fit.statistics.loc["at_least[3]", ["mean", "sd"]]
    assert two_groups(fit, fit, {}, path, top)[0] == near(mean**2, 0.05)
    assert two_groups(fit, fit, {"alpha": ("nrc-2015", 3)}, path, top)[0] == near(mean**2 + sd**2, 0.05)


def test_what_cannot_be_shared_is_said(tmp_path):
    first, path, top = fitted([9, 0, 0], q_total=WIDE), tmp_path / "out.xml", tag("and", "A", "D")
    with pytest.raises(ccf.InputError, match="'x' and 'y' are to share an entry, but have different"):
        two_groups(first, fitted([9, 0, 0]), {"Q_total": "key"}, path, top)
    evidence = ccf.Evidence.from_counts([9, 1, 0], testing="staggered", demands=3000)
    own = ccf.BasicParameter(prior={"Q": ccf.Gamma(0.5, 0)}).fit(evidence, seed=1).record
    assert (
        "y: The uncertainty is exact. Its Q_total is not shared"
        in two_groups(first, own, {"Q_total": 1}, path, top)[1][1]
    )
    matched = fitted([9, 0, 0], ccf.BinomialFailureRate)
    assert "Its alpha is not shared with x" in two_groups(first, matched, {"alpha": 1}, path, top)[1][1]


def test_common_only_and_oversized_groups_agree_with_explicit_events(tmp_path):
    """A, B are two of four, and B, C share a part. The explicit model has an event for each set of members."""
    top = gate("TOP", tag("atleast", "A", "B", "C", min=2))
    four, part = fitted([30, 2, 1, 1]), fitted([30, 3], q_total=0.05)
    groups = [
        ExportedGroup("four", four, ("A", "B"), ("CF",)),
        ExportedGroup("part", part, ("B", "C"), common_only=True),
    ]
    model = model_of(xml(top, gate("OLD", "CF"), events(A=0.5, B=0.5, C=0.03, CF=0.1)))
    write_model(groups, path := tmp_path / "out.xml", model)
    (_, one, both), (none, *_) = map_down(four.exactly_at_means()[None], 2)[0], part.exactly_at_means()
    shared = 1 - none / (1 - independent_events(part.exactly_at_means()[None])[0, 0]) ** 2
    wanted = 1 - (1 - both - one * 0.03) * (1 - shared)
    assert results(read_model([path]), draws=16)["TOP"].point == near(wanted, 1e-9)
    assert by_scram(path)["TOP"] == near(wanted, 1e-5)


@pytest.mark.parametrize(
    "name",
    ["xfta_root", "xfta_mission_time", "factors_first", "members_defined_too", "same_sequence_name", "consequence"],
)
def test_a_model_in_a_dialect_is_exported_in_strict_form(name, tmp_path):
    model, members = sample(name), ("FanA.stopped", "FanB.stopped") if name == "xfta_mission_time" else None
    group = ExportedGroup("fans", fitted([30, 2]), members)
    write_model([group], path := tmp_path / "out.xml", model)
    report = scram(tmp_path, path.read_text())
    theirs = [float(each.get("value")) for each in report.iter("sequence")]
    theirs = theirs or [float(each.get("probability")) for each in report.iter("sum-of-products")]
    ours = [top.point for word, top in results(model).items() if model.kind(word) in ("gate", "sequence")]
    assert sorted(theirs) == near([group.fit.exactly_at_means()[2]] if members else sorted(ours), 1e-5)


def test_another_codes_logic_is_left_out_with_the_reason(tmp_path):
    group = ExportedGroup("pumps", fitted([30, 2]), ("MDP-FS-A", "MDP-FS-B"), ("MDP-CF-FS",))
    notes = write_model([group], path := tmp_path / "out.xml", read(tmp_path, pumps().saphsolve()))
    assert "holds the groups alone, as the logic is in SAPHSOLVE files" in notes[0]
    assert read_model([path]).groups["pumps"].members == group.members
    assert "Each of its events is a probability" in path.read_text()
