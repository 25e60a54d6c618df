"""Properties of the conversions and the mapping, and the shells' reference values."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.formulas import intervals, mapping
from tests.support import SCHEMES, near, vector

alphas = st.lists(st.floats(1e-6, 1), min_size=2, max_size=9).map(lambda values: np.array(values) / sum(values))
SHELLS = {"shell_weight": [1e-4, 5e-3], "shell_p": [1, 0.2, 0.002]}


@given(alphas, st.sampled_from(SCHEMES), st.floats(1e-9, 0.1))
def test_shares_sum_to_q_total_and_conversions_round_trip(alpha, testing, q_total):
    size = len(alpha)
    first = ccf.quantify(alpha=alpha, q_total=q_total, testing=testing)
    q = vector(first, "Q", size)
    assert sum(math.comb(size - 1, k) * q[k] for k in range(size)) == near(q_total, 1e-12)
    forms = [{"mgl": vector(first, "mgl", size, 2)}, {"rho": vector(first, "rho", size)}]
    for form in [{"q": q}, *(form | {"q_total": q_total} for form in forms)]:
        assert vector(ccf.quantify(**form, testing=testing), "alpha", size) == near(alpha, 1e-7)
    other = ccf.quantify(alpha=vector(first, "alpha_non_staggered", size), q_total=q_total, testing="non-staggered")
    assert vector(other, "Q", size) == near(q, 1e-10)


@given(st.integers(2, 12), st.integers(2, 12), st.floats(0.01, 0.99))
def test_a_binomial_vector_maps_to_a_binomial_one(source, target, p):
    start = stats.binom.pmf(range(source + 1), source, p)
    mapped = mapping.map_down(start, target) if target <= source else mapping.map_up(start, target, p)
    assert mapped[1:] == near(stats.binom.pmf(range(1, target + 1), target, p), 1e-9)


@given(st.randoms(use_true_random=False), st.sampled_from(["average", "hypotheses"]))
def test_row_order_changes_nothing(random, impact):
    rows = pd.read_csv(ccf.example("events"))
    tables = rows, rows.iloc[random.sample(range(len(rows)), len(rows))]
    fits = [ccf.AlphaFactor(5).fit(ccf.read(t, testing="staggered"), impact=impact, draws=200, seed=1) for t in tables]
    pd.testing.assert_frame_equal(fits[0].summary(), fits[1].summary(), rtol=1e-9, atol=0)


def test_lethal_independent_and_applicability_rules(table):
    path = table("group_size,failed,shock,applicability,count\n2,2,lethal,0.5,\n2,1,independent,,10\n")
    assert list(ccf.read(path).counts(5)) == [25, 0, 0, 0, 0.5]


def test_intervals_are_garwoods_and_clopper_pearsons():
    counts, one, other = np.array([30.0, 4]), np.array([0.0, 1]), np.array([1.0, 0])
    assert intervals.weighted_sum(counts, one, 0.9) == near((stats.chi2.ppf(0.05, 8) / 2, stats.chi2.ppf(0.95, 10) / 2))
    assert intervals.weighted_share(counts, one, other, 0.9) == near(tuple(stats.binomtest(4, 34).proportion_ci(0.9)))


def test_intervals_at_a_count_of_zero():
    found = ccf.AlphaFactor().mle(ccf.Evidence.from_counts([35, 1, 0], hours=1000))
    assert found.intervals["alpha[3]"] == near((0, 1 - 0.05 ** (1 / 36)))
    assert found.intervals["Q[3]"] == near((0, -math.log(0.05) / 1000))


def test_shells_to_cumulants_and_back():
    found = ccf.quantify(**SHELLS, group_size=4, conversion="cumulants")
    assert vector(found, "Q", 4) == near([0.0030898, 2.944327e-4, 1.372492e-4, 1.060267e-4], 1e-5)
    assert list(vector(found, "lethal_probability", 4, 2).round(3)) == [0.329, 0.714, 0.926]


@pytest.mark.parametrize("conversion", ["cumulants", "exact"])
def test_shell_conversions_round_trip(conversion):
    there = ccf.quantify(**SHELLS, group_size=4, conversion=conversion)
    back = ccf.quantify(q=vector(there, "Q", 4), conversion=conversion)
    assert vector(back, "shell_p", 2, 0) == near(SHELLS["shell_p"])
    assert vector(back, "shell_weight", 1, 0) == near(SHELLS["shell_weight"])
    if conversion == "exact":
        assert vector(back, "at_least", 4) == near(vector(there, "at_least", 4), 1e-9)


def test_coherent_plus_one_shell_is_the_beta_model():
    shells = ccf.quantify(beta=0.1, q_total=1e-3, group_size=4, conversion="exact")
    assert (shells["shell_weight[0]"], shells["shell_p[1]"]) == near((1e-4, 9e-4))
    back = ccf.quantify(shell_weight=[1e-4], shell_p=[1, 9e-4], group_size=4)
    assert (back["beta"], back["Q_total"]) == near((0.1, 1e-3))


def test_moments_with_no_shells_are_explained():
    with pytest.raises(ccf.InputError, match="No coherent shell plus 2 more"):
        ccf.quantify(q=[1e-3, 1e-6, 1e-4, 1e-7], conversion="cumulants")
