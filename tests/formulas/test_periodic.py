import itertools
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from bayes_ccf.errors import InputError
from bayes_ccf.formulas import pds, periodic
from tests.support import near

YEAR = 8760
schedules = pytest.mark.parametrize("schedule", periodic.SCHEDULES)


def full_chain(hazards, schedule):
    """The averages by a Markov chain on every set of failed components, in 120-digit arithmetic."""
    size = len(hazards)
    states = range(2**size)
    with localcontext(prec=120):
        step = Decimal(1) / (size if schedule == "staggered" else 1)
        event = [Decimal(0)] + [Decimal(float(hazards[state.bit_count() - 1])) * step for state in states[1:]]
        # What is down stays within a set as long as no event touches the rest. Inclusion-exclusion gives each set.
        outside = [sum(event[other] for other in states if other & ~state) for state in states]
        stays = [(-Decimal(hazard)).exp() for hazard in outside]
        stays_on_average = [(1 - stay) / hazard if hazard else Decimal(1) for stay, hazard in zip(stays, outside)]

        def advance(chances, staying):
            within = [stay * chance for stay, chance in zip(staying, over_subsets(chances, 1))]
            return over_subsets(within, -1)

        def over_subsets(values, sign):
            values = list(values)
            for bit, state in itertools.product(range(size), states):
                if state >> bit & 1:
                    values[state] += sign * values[state ^ 1 << bit]
            return values

        def after_test(chances):
            """Test component 0, repair all if it is down, and renumber so that the next to test is 0."""
            chances = advance(chances, stays)
            return [sum(chances[1::2]) + chances[0], *chances[2::2]] + [Decimal(0)] * (len(states) // 2)

        units = [[Decimal(state == start) for state in states] for start in states]
        start = units[0]
        if schedule == "staggered":
            start = stationary([after_test(unit) for unit in units])
        time = advance(start, stays_on_average)
        return [float(sum(time[state] for state in states if state.bit_count() >= k)) for k in range(1, size + 1)]


def stationary(moves):
    """Solve x moves = x with sum(x) = 1, by Gauss-Jordan elimination."""
    count = len(moves)
    rows = [[moves[i][j] - (i == j) for i in range(count)] + [Decimal(0)] for j in range(count)]
    rows[0] = [Decimal(1)] * (count + 1)
    rows = np.array(rows)
    for column in range(count):
        pivot = column + np.argmax(abs(rows[column:, column]))
        rows[[column, pivot]] = rows[[pivot, column]]
        unit = rows[column] / rows[column, column]
        rows -= np.outer(rows[:, column], unit)
        rows[column] = unit
    return list(rows[:, -1])


def seeded_rates(draws, size, seed=0):
    rng = np.random.default_rng(seed)
    return rng.gamma(3, 1e-6, (draws, 1)) * rng.dirichlet([30] + [0.7] * (size - 1), draws)


@pytest.mark.parametrize(
    ("q", "schedule", "expected"),
    [
        ([4.9e-6, 1e-7], "together", [4.213520e-2, 1.032257e-3]),
        ([4.9e-6, 1e-7], "staggered", [4.128670e-2, 5.837023e-4]),
        ([4.08e-7, 2.4e-8, 2.4e-8], "together", [5.759380e-3, 4.330713e-4, 1.059182e-4]),
        ([4.08e-7, 2.4e-8, 2.4e-8], "staggered", [5.536800e-3, 2.183955e-4, 3.530210e-5]),
    ],
)
def test_reference_values(q, schedule, expected):
    assert periodic.average_at_least(q, YEAR, schedule) == near(expected, 5e-7)


@schedules
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6])
def test_agrees_with_the_chain_on_all_states(size, schedule):
    rng = np.random.default_rng(size)
    scales = np.array([1e-9, 1e-9, 1e-5, 1e-2, 1, 25, 300, 1e9])
    hazards = scales[:, None] * 10 ** rng.uniform(-3, 0, (len(scales), size))
    independent = np.outer([1e-9, 50], np.eye(size)[0])
    only_complete = np.outer([1e-9, 500], np.eye(size)[-1])
    hazards = np.concatenate([hazards, independent, only_complete])
    for row, found in zip(hazards, periodic.average_at_least(hazards / YEAR, YEAR, schedule)):
        assert found == near(full_chain(row, schedule), 1e-12)


@pytest.mark.parametrize("beta", [0, 1e-7, 0.02])
def test_small_rates_give_the_first_order_formula_for_one_out_of_two(beta):
    hazard = 1e-7
    found = periodic.average_at_least(np.array([1 - beta, beta]) * hazard / YEAR, YEAR, "together")
    assert found[1] == near(((1 - beta) * hazard) ** 2 / 3 + beta * hazard / 2)


def test_largest_group_has_the_closed_forms():
    q = np.zeros((2, 16))
    q[0, 0] = q[1, -1] = 1e-9
    together, staggered = (periodic.average_at_least(q, 1, schedule)[:, -1] for schedule in periodic.SCHEDULES)
    assert together == near([1e-9**16 / 17, 1e-9 / 2], 1e-7)
    ages = np.polynomial.Polynomial.fromroots(-np.arange(16.0)).integ()(1)  # since each test, in sixteenths
    assert staggered == near([ages * (1e-9 / 16) ** 16, 1e-9 / 32], 1e-7)


@schedules
def test_shapes_and_extreme_draws(schedule):
    q = np.array([[0, 0], [1e-6, math.nan], [4.9e-6, 1e-7], [math.inf, 0], [1e250, 0], [1e-2, 0]]).reshape(2, 3, 2)
    found = periodic.average_at_least(q, YEAR, schedule)
    assert found[0, 0].tolist() == [0, 0] and found[1, 1].tolist() == [1, 1]
    assert np.isnan(found[[0, 1], [1, 0]]).all()
    for index in [(0, 2), (1, 2)]:
        assert found[index] == near(periodic.average_at_least(q[index], YEAR, schedule), 1e-13)


@schedules
@pytest.mark.parametrize("size", [2, 5, 9])
def test_averages_rise_with_the_interval(size, schedule):
    rng = np.random.default_rng(size)
    rates = 10 ** rng.uniform(-8, 0, (30, 1, size)) * (rng.random((30, 1, size)) < 0.7)
    found = periodic.average_at_least(rates * np.geomspace(1e-4, 1e4, 60)[:, None], 1, schedule)
    assert (np.diff(found, axis=1) >= 0).all()


@schedules
@pytest.mark.parametrize(
    ("draws", "target", "confidence"), [(1, 1e-3, 0.9), (10, 0.99, 0.7), (6000, 1e-3, 0.9), (1000, 1e-12, 1)]
)
def test_longest_interval_meets_the_target_and_a_longer_one_does_not(draws, target, confidence, schedule):
    q = seeded_rates(draws, 4)
    for k, interval in enumerate(periodic.longest_interval(q, schedule, target, confidence)):
        at, past = (periodic.average_at_least(q, interval * more, schedule)[:, k] for more in (1, 1 + 2e-6))
        assert np.mean(at < target) >= confidence > np.mean(past < target)


def test_longest_interval_does_not_depend_on_the_order_of_the_draws():
    q = seeded_rates(1200, 3)
    expected = periodic.longest_interval(q, "together", 1e-4)
    rising = q[np.argsort(q.sum(axis=1))]
    for ordered in (rising, rising[::-1]):  # every third draw, which the first guess uses, is then from one end
        misleading = ordered.reshape(3, 400, 3).swapaxes(0, 1)
        assert periodic.longest_interval(misleading, "together", 1e-4) == near(expected)


def test_longest_interval_with_rates_of_zero():
    q = np.zeros((10, 2))
    q[0, 1] = 1e-9
    assert periodic.longest_interval(q, "together", 1e-7).tolist() == [math.inf] * 2
    q[1, 1] = 1e-10
    assert periodic.longest_interval(q, "together", 1e-7) == near([2000, 2000], 2e-6)


def test_voting_and_bands():
    assert [periodic.voting(k, 3) for k in (1, 2, 3)] == ["3oo3", "2oo3", "1oo3"]
    bands = periodic.sil_bands(np.array([[1, 1e-4], [0.1, 1e-5], [1e-2, 9.9e-6], [1e-3, 0]]))
    assert {band: shares.tolist() for band, shares in bands.items()} == {
        "worse than SIL 1": [0.5, 0],
        "SIL 1": [0.25, 0],
        "SIL 2": [0.25, 0],
        "SIL 3": [0, 0.25],
        "SIL 4": [0, 0.25],
        "better than SIL 4": [0, 0.5],
    }


def test_pds_reference_values():
    assert pds.basic_from_pds(0.02, 2, 5e-6) == near([4.9e-6, 1e-7], 1e-14)
    assert pds.basic_from_pds(0.1, 3, 4.8e-7) == near([4.08e-7, 2.4e-8, 2.4e-8], 1e-14)
    assert pds.basic_from_pds(1, 2, 1e-6).tolist() == [0, 1e-6]


@pytest.mark.parametrize("size", pds.C_MOON)
def test_pds_gives_back_its_table_and_the_total(size):
    q = pds.basic_from_pds(0.05, size, 1e-6)
    assert sum(math.comb(size - 1, k) * q[k] for k in range(size)) == near(1e-6, 1e-14)
    for needed, factor in enumerate(pds.C_MOON[size], 1):
        events = sum(math.comb(size, k) * q[k - 1] for k in range(size - needed + 1, size + 1))
        assert events == near(factor * 0.05 * 1e-6, 1e-14)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (periodic.average_at_least, (np.ones(17), 1, "together"), "up to 16"),
        (periodic.average_at_least, ([1, 1], 0, "together"), "test interval must be a number above 0"),
        (periodic.average_at_least, ([1, 1], 1, "stagger"), "Did you mean 'staggered'"),
        (periodic.average_at_least, ([1, -1], 1, "together"), "cannot be negative"),
        (periodic.longest_interval, ([1, 1], "together", 1), "below 1"),
        (periodic.longest_interval, ([1, 1], "together", 0), "target must be a number above 0"),
        (periodic.longest_interval, ([1, 1], "together", 0.1, 90), "confidence must be"),
        (periodic.voting, (3, 2), "from 1 to 2"),
        (pds.basic_from_pds, (0.1, 7, 1e-6), "groups of 2 to 6"),
        (pds.basic_from_pds, (0.7, 3, 1e-6), "at most 0.6666"),
        (pds.basic_from_pds, (10, 3, 1e-6), "at most 1"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
