"""The table of basic events, against closed forms, brute force and SAPHIRE's own value."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.output import basic_events
from bayes_ccf.output.basic_events import FittedGroup
from bayes_ccf.trees.ccf_events import Meaning, meanings
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.model import CommonCauseEvent
from bayes_ccf.trees.new_values import new_values
from tests.support import near

PUMPS = ("PUMP-1A", "PUMP-1B", "PUMP-1C")


@pytest.fixture
def logic(table):
    """Reads gates, given as name: (needed, inputs). Every basic event has the probability 0.002."""

    def read(gates):
        inputs = {name for _, names in gates.values() for name in names}
        parts = []
        for gate, (needed, names) in gates.items():
            tag = "or" if needed == 1 else "and" if needed == len(names) else f'atleast min="{needed}"'
            arguments = "".join(f'<{"gate" if name in gates else "basic-event"} name="{name}"/>' for name in names)
            parts.append(f'<define-gate name="{gate}"><{tag}>{arguments}</{tag.split()[0]}></define-gate>')
        for name in sorted(inputs - gates.keys()):
            parts.append(f'<define-basic-event name="{name}"><float value="0.002"/></define-basic-event>')
        text = f'<opsa-mef><define-fault-tree name="t">{"".join(parts)}</define-fault-tree></opsa-mef>'
        return read_model([table(text, "tree.xml")])

    return read


def fitted(size, testing="staggered", draws=2000, **options):
    evidence = ccf.Evidence.from_counts([40, 3, 1, 1][:size], testing=testing)
    return ccf.AlphaFactor(size).fit(evidence, seed=1, draws=draws, **({"q_total": 1e-3} | options)).record


def by_event(groups, model=None, **options):
    return basic_events.table(groups, model, **options).set_index("event")


def at_least_by_brute_force(q, held, fails, counts):
    """Over every combination of the causes for which `counts(cause)` holds: that `fails` of the first `held` fail."""
    chances = {frozenset(): 1.0}
    for order in range(1, len(q) + 1):
        for cause in filter(counts, itertools.combinations(range(len(q)), order)):
            after = {failed: chance * (1 - q[order - 1]) for failed, chance in chances.items()}
            for failed, chance in chances.items():
                more = failed.union(member for member in cause if member < held)
                after[more] = after.get(more, 0) + chance * q[order - 1]
            chances = after
    return sum(chance for failed, chance in chances.items() if len(failed) >= fails)


def test_a_rolled_up_event_has_saphires_own_value():
    """An MGL object of INL's SAPHIRE 8.2.9, in OpenPRA's generic MHTGR model."""
    q_total, beta = 8.76e-5, 0.02
    q = np.array([[(1 - beta) * q_total, beta * q_total / 2, 0]])
    assert new_values({"CCF": Meaning()}, PUMPS, q, fails=2)["CCF"][0] == near(2.628e-6, 2e-4)


@pytest.mark.parametrize(("size", "held", "fails"), [(2, 2, 2), (3, 3, 2), (4, 4, 3), (4, 2, 2), (5, 3, 2), (5, 3, 3)])
def test_rolled_up_and_named_events_agree_with_brute_force(size, held, fails):
    q = np.random.default_rng(size).uniform(1e-3, 2e-2, size)
    events = {"rolled": Meaning(), "pair": Meaning(("a", "b"))}
    values = new_values(events, "abcde"[:held], q[None], fails)

    def among_the_held(cause):
        return [member for member in cause if member < held]

    every = at_least_by_brute_force(q, held, fails, lambda cause: True)
    singly = at_least_by_brute_force(q, held, fails, lambda cause: len(among_the_held(cause)) == 1)
    pair = at_least_by_brute_force(q, held, 2, lambda cause: among_the_held(cause) == [0, 1])
    assert values["rolled"][0] == near(every - singly, 1e-10)
    assert values["pair"][0] == near(pair, 1e-10)


def test_a_rate_becomes_the_probability_over_the_mission():
    """With a fixed rate r and the staggered scheme, Q[2] is r times a Beta."""
    rate, hours = 1e-3, 24
    fit = ccf.AlphaFactor(2, ccf.Prior(parameters={"alpha": ccf.Dirichlet([95, 5])})).fit(
        ccf.Evidence.from_counts([0, 0], testing="staggered"), q_total=rate, mission_time=hours, seed=1, draws=40_000
    )
    member, common = basic_events.table([FittedGroup("diesels", fit.record)]).to_dict("records")

    def value(share):
        return -math.expm1(-rate * hours * share) * (1 - math.expm1(-rate * hours * (1 - share)) ** 2)

    assert member["new"] == near(-math.expm1(-rate * hours)) and math.isnan(member["error_factor"])
    assert common["new"] == near(stats.beta(5, 95).expect(value), 0.01)
    assert common["p95"] == near(value(stats.beta(5, 95).ppf(0.95)), 0.02)
    assert common["multiplier"] == near(common["new"] / member["new"])
    assert common["unit"] == member["unit"] == "probability over 24 hours"


def test_the_distributions_are_as_a_pra_code_reads_them():
    fit = fitted(3, q_total=ccf.LogNormal(mean=1e-3, error_factor=3), draws=20_000)
    member, common = basic_events.table([FittedGroup("pumps", fit, fails=2)]).to_dict("records")
    assert member["error_factor"] == near(3, 0.03) and abs(member["lognormal_p95_error"]) < 0.03
    draws = fit.draws["common_at_least"][:, 1]
    sigma = math.log(common["error_factor"]) / stats.norm.ppf(0.95)
    forms = {
        "lognormal": stats.lognorm(sigma, scale=common["new"] * math.exp(-(sigma**2) / 2)),
        "beta": stats.beta(common["a"], common["b"]),
    }
    for name, form in forms.items():
        assert (form.mean(), form.std()) == near((common["new"], draws.std()), 1e-3)
        assert form.ppf(0.95) / np.quantile(draws, 0.95) - 1 == pytest.approx(common[f"{name}_p95_error"], abs=1e-4)


def test_rates_with_no_mission_stay_rates_and_factors_alone_give_no_value():
    rates = ccf.AlphaFactor(3).fit(ccf.Evidence.from_counts([9, 2, 1], hours=1e5), seed=1, draws=500).record
    groups = [FittedGroup("rates", rates, fails=2), FittedGroup("factors", fitted(2, q_total=None))]
    member, common, nothing = basic_events.table(groups).to_dict("records")
    assert member["unit"] == common["unit"] == "per hour" and math.isnan(common["a"])
    assert common["new"] == near((rates.draws["Q"] @ [0, 3, 1]).mean())
    assert math.isnan(nothing["new"]) and "no Q_total" in nothing["how"]


def test_old_and_new_values_and_the_groups_own_criterion(logic):
    model = logic({"TOP": (1, ["VOTE", "CCF"]), "VOTE": (2, PUMPS)})
    fit = fitted(3)
    group = FittedGroup("pumps", fit, PUMPS, ("CCF",), fails=2)
    rows = by_event([group], model)
    assert rows.loc["PUMP-1B", ["old", "new", "ratio"]].tolist() == near([2e-3, 1e-3, 0.5])
    assert rows.loc["CCF", "new"] == fit.statistics.loc["common_at_least[2]", "mean"]
    assert not rows["caution"].any()
    assert list(by_event([replace(group, common_only=True)], model).index) == ["CCF"]
    unstated = replace(group, fails=None)
    (warning,) = basic_events.warnings(basic_events.table([unstated], model))
    assert "check CCF" in warning and "`fails=2`" in warning
    stating = replace(model, common_cause={"CCF": CommonCauseEvent("CCF", PUMPS, fails=2)})
    assert by_event([unstated], stating).loc["CCF", "new"] == rows.loc["CCF", "new"]


def test_events_for_named_sets_are_known_by_the_logic(logic):
    causes = {"E1": "AB", "E2": "AC", "E3": "BC", "E4": "ABC"}
    trains = {train: (1, [f"PUMP-1{train}", *(e for e in causes if train in causes[e])]) for train in "ABC"}
    model = logic({"TOP": (2, list(trains)), **trains})
    fit = fitted(3)
    rows = by_event([FittedGroup("pumps", fit, PUMPS, tuple(causes), fails=2)], model)
    assert rows.loc[list(causes), "new"].tolist() == fit.statistics.loc[["Q[2]"] * 3 + ["Q[3]"], "mean"].tolist()
    assert "fails PUMP-1A, PUMP-1C" in rows.loc["E2", "how"] and not rows["caution"].any()
    lacking = basic_events.table([FittedGroup("pumps", fit, PUMPS, ("E1", "E2"))], model)
    assert "2 of the 4 sets" in basic_events.warnings(lacking)[0]


@pytest.mark.parametrize(
    ("events", "sets"),
    [
        (["P-CF-AC"], ["AC"]),
        (["P-CF-ABC"], [""]),
        (["P-CF-FAB"], [""]),
        (["P-CF_A_B", "P-CCFBC", "P-CF-ALL"], ["AB", "BC", "ABC"]),
        (["P-CF-FTR", "P-CF-FTR-AB", "P-CF-FTR-ABC"], ["", "AB", "ABC"]),
    ],
)
def test_events_for_named_sets_are_known_by_their_names(logic, events, sets):
    model = logic({"TOP": (1, ["ALL", *events]), "ALL": (3, PUMPS)})
    by_name = meanings(model, PUMPS, events)
    assert ["".join(member[-1] for member in by_name[event].named_set) for event in events] == sets


def test_an_event_that_no_group_names_goes_to_its_group_or_to_none(logic):
    gates = {"TOP": (1, ["PUMPS", "FANS", "FAN-CCF", "PUMP-CCF", "FLOOD"]), "PUMPS": (3, PUMPS)}
    model = logic(gates | {"FANS": (2, ["FAN-A", "FAN-B"])})
    groups = [FittedGroup("pumps", fitted(3), PUMPS), FittedGroup("fans", fitted(2), ("FAN-A", "FAN-B"))]
    table = basic_events.table(groups, model, replaces=["FAN-CCF", "PUMP-CCF", "FLOOD"])
    assert table.set_index("event").loc[["FAN-CCF", "PUMP-CCF", "FLOOD"], "group"].tolist() == ["fans", "pumps", ""]
    assert set(basic_events.to_import(table, model)) == {*PUMPS, "FAN-A", "FAN-B", "FAN-CCF", "PUMP-CCF"}
    alone = by_event(groups[:1], model, replaces=["FLOOD", "PUMP-CCF"])
    assert alone.loc[["FLOOD", "PUMP-CCF"], "group"].tolist() == ["", "pumps"]


def test_a_swing_pump_does_not_lower_the_criterion(logic):
    """Pump C backs up either train, so two pumps fail one train, and only all three do what the event does."""
    trains = {f"TRAIN-{x}": (1, [f"NO-PUMP-{x}", "CCF"]) for x in "AB"}
    pumps = {f"NO-PUMP-{x}": (2, [f"PUMP-1{x}", "PUMP-1C"]) for x in "AB"}
    model = logic({"TOP": (2, list(trains)), **trains, **pumps})
    assert not by_event([FittedGroup("pumps", fitted(3), PUMPS, ("CCF",))], model)["caution"].any()


def test_a_stated_event_for_a_part_of_the_group_is_rolled_up_over_that_part(logic):
    members = (*PUMPS, "PUMP-1D")
    model = logic({"TOP": (1, ["ALL", "CCF"]), "ALL": (4, members)})
    model = replace(model, common_cause={"CCF": CommonCauseEvent("CCF", PUMPS, fails=2)})
    fit = fitted(4)
    part = by_event([FittedGroup("pumps", fit, members, ("CCF",), fails=4)], model).loc["CCF", "new"]
    assert part == near((fit.draws["Q"] @ [0, 3, 4, 1]).mean(), 1e-3)


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
def test_the_new_values_give_the_model_the_groups_probability(testing):
    """Two of a group of four are in the model. Only the cross term of the members' whole probability is extra."""
    fit = fitted(4, testing)
    rows = by_event([FittedGroup("diesels", fit, ("A", "B"), ("CCF",))])
    member, common = rows.loc[["A", "CCF"], "new"]
    both_fail = (fit.exactly() @ [0, 0, 1 / 6, 1 / 2, 1]).mean()
    assert 1 < (1 - (1 - member**2) * (1 - common)) / both_fail < 1.005
    assert "among 2 of a group of 4" in rows.loc["CCF", "how"]
