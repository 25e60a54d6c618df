import itertools
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

import bayes_ccf as ccf
from bayes_ccf.formulas import systems
from tests.support import near, scram, vector

REFERENCE = {
    "staggered": ([9.5e-4, 2e-5, 1e-5], 7.270380e-5, 7.27075e-5, 1.005905e-5, 0.01005954, 0.02154937),
    "non-staggered": (
        [8.962264e-4, 3.773585e-5, 2.830189e-5],
        1.439098e-4,
        1.439191e-4,
        2.840833e-5,
        0.02841107,
        0.04126552,
    ),
}


@pytest.mark.parametrize("testing", REFERENCE)
def test_reference_values(testing):
    q, two, rare, three, given_one, given_two = REFERENCE[testing]
    stated = {"alpha": [0.95, 0.04, 0.01], "q_total": 1e-3, "testing": testing}
    found = ccf.quantify(**stated)
    assert vector(found, "Q", 3) == near(q)
    assert (found["at_least[2]"], found["at_least_rare_event[2]"], found["at_least[3]"]) == near((two, rare, three))
    assert found["at_least_independent[3]"] == near(1e-9)
    assert ccf.quantify(**stated, failed=1)["at_least[3]"] == near(given_one)
    assert ccf.quantify(**stated, failed=1, working=1)["at_least[2]"] == near(given_two)


def by_enumeration(q):
    """The chance of each set of failed components, over every combination of the basic events."""
    events = np.arange(1, 2 ** len(q))
    chance = np.array([q[int(event).bit_count() - 1] for event in events])
    states = np.array(list(itertools.product((0, 1), repeat=len(events))))
    return np.bincount(np.bitwise_or.reduce(states * events, axis=1), np.where(states, chance, 1 - chance).prod(axis=1))


@pytest.mark.parametrize("q", [[0.3, 0.1], [1e-3, 1e-5, 1e-7], [0.2, 0.05, 0.1, 0.01], [1e-10, 0, 1e-33, 1e-42]])
def test_against_brute_force(q):
    chances, size = by_enumeration(q), len(q)
    sets = np.arange(len(chances))
    failed = np.array([int(members).bit_count() for members in sets])
    exactly = systems.exactly_from_basic(np.array(q))
    assert exactly == near(np.bincount(failed, chances), 1e-11)
    agreeing = chances * ((sets & 3) == 1)  # the first has failed, and the second works
    assert systems.given(exactly, 1, 1) == near(np.bincount(failed, agreeing, size + 1) / agreeing.sum(), 1e-11)


@pytest.mark.parametrize(("size", "scale"), [(16, 1e-3), (64, 1e-3), (8, 400.0)])
def test_against_400_digit_inclusion_exclusion(size, scale):
    hazards = [scale * 0.2**k / math.comb(size - 1, k) for k in range(size)]
    with localcontext(prec=1600 if scale > 1 else 400):
        within = [
            sum(Decimal(h) * (math.comb(size, k) - math.comb(j, k)) for k, h in enumerate(hazards, 1))
            for j in range(size + 1)
        ]
        only = [(-total).exp() for total in within]
        expected = [
            float(math.comb(size, r) * sum((-1) ** (r - j) * math.comb(r, j) * only[j] for j in range(r + 1)))
            for r in range(size + 1)
        ]
    kept = np.array(expected) > 1e-250
    assert systems.exactly_from_hazards(np.array(hazards))[kept] == near(np.array(expected)[kept], 1e-9)


def test_rare_event_form_of_four_of_four():
    q1, q2, q3, q4 = q = np.array([1e-2, 1e-3, 2e-4, 1e-4])
    cut_sets = (
        q1**4 + 6 * q1**2 * q2 + 12 * q1 * q2**2 + 4 * q2**3 + 3 * q2**2 + 4 * q1 * q3 + 12 * q2 * q3 + 6 * q3**2 + q4
    )
    assert systems.rare_event(q)[3] == near(cut_sets, 1e-12)


@pytest.mark.parametrize("size", [*range(2, 8), pytest.param(8, marks=pytest.mark.slow)])
def test_against_scram(size, table):
    alpha, fails = 0.3 ** np.arange(size) / (0.3 ** np.arange(size)).sum(), max(2, size - 2)
    members = "".join(f'<basic-event name="c{i}"/>' for i in range(size))
    levels = "".join(f'<factor level="{k}"><float value="{a}"/></factor>' for k, a in enumerate(alpha, 1))
    gate = f"<and>{members}</and>" if fails == size else f'<atleast min="{fails}">{members}</atleast>'
    model = (
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top">{gate}</define-gate></define-fault-tree>'
        f'<define-CCF-group name="g" model="alpha-factor"><members>{members}</members><distribution>'
        f'<float value="0.01"/></distribution><factors>{levels}</factors></define-CCF-group></opsa-mef>'
    )
    ours = ccf.quantify(alpha=alpha, q_total=0.01, testing="non-staggered")[f"at_least[{fails}]"]
    assert ours == near(scram(table(model, "model.xml"))[0], 1e-5)


def test_rates_take_a_mission_time():
    found = ccf.quantify(q=[1e-4, 1e-5], mission_time=24)
    assert found["at_least[1]"] == near(-math.expm1(-24 * 2.1e-4), 1e-12)


def test_event_assessment_normalises_within_each_draw(pump_fit):
    draws = pump_fit.draws()
    exactly = systems.exactly_from_basic(draws.filter(like="Q[").to_numpy())
    one_failed = exactly @ (np.arange(5) / 4)
    assert pump_fit.system(failed=1)["mean"]["at_least[4]"] == near((exactly[:, 4] / one_failed).mean())
    with pytest.raises(ccf.InputError, match="more than the 4"):
        pump_fit.system(3, 2)


def test_the_mean_that_all_fail_is_never_below_q_m(pump_fit):
    means = pump_fit.summary()["mean"]
    assert means["Q[4]"] < means["at_least[4]"] < 1.01 * means["Q[4]"]
    assert pump_fit.system()["mean"]["at_least[4]"] == means["at_least[4]"]


def test_rolled_up_events():
    staggered = ccf.quantify(alpha=[0.95, 0.04, 0.01], q_total=1e-3, testing="staggered")
    assert vector(staggered, "common_at_least", 3, first=2) == near([6.999801e-5, 1.005819e-5])
    # SAPHIRE's own value for this MGL object, to the four digits that it prints.
    assert ccf.quantify(mgl=[0.02, 0], q_total=8.76e-5)["common_at_least[2]"] == near(2.628e-6, 5e-4)
