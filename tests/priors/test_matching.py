"""Priors on streams of failures that are matched to a Dirichlet, against plain Monte Carlo."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.formulas.exposure import share_weights
from bayes_ccf.priors.extrapolation import for_size
from bayes_ccf.priors.matching import match_streams
from tests.support import STANDARD_ERRORS, near


def generic(size, name="nrc-2015"):
    return for_size(ccf.Prior.load(name), size)[0].dirichlet("alpha", size)


def basic_parameters(match, size, lethal, count):
    """Draws of Q_k at Q_total = 1, by the BFR model's own formula."""
    rng, k = np.random.default_rng(1), np.arange(1, size + 1)
    shares = match.shares.draw(count, rng)
    q = shares[:, :1] * (k == 1) + lethal * shares[:, -1:] * (k == size)
    falling = -np.sort([-rng.beta(beta.a, beta.b, count) for beta in match.p], axis=0)
    for share, p in zip(shares.T[1:], falling):
        q += (share / p)[:, None] * np.exp(np.outer(np.log(p), k) + np.outer(np.log1p(-p), size - k))
    return q


def alphas(match, weights, lethal, count):
    size = len(weights)
    events = basic_parameters(match, size, lethal, count) * [float(math.comb(size - 1, j)) for j in range(size)]
    events /= weights
    return events / events.sum(axis=1, keepdims=True)


def stated(match):
    """The errors in the sentence: of a mean, of a spread, and of the all-fail alpha's two; each with its index."""
    errors = [float(text.replace(",", "")) / 100 for text in re.findall(r"([+-][\d,.]+)%", match.closeness)]
    indices = [int(k) - 1 for k in re.findall(r"alpha\[(\d+)\]", match.closeness)]
    return list(zip(errors, [*indices, -1, -1], strict=True))


@pytest.mark.parametrize(
    ("name", "size", "testing", "lethal", "shocks"),
    [
        ("nrc-2015", 2, "staggered", True, 1),
        ("nrc-2015", 4, "non-staggered", True, 1),
        ("nrc-2015", 4, "staggered", False, 1),
        ("nrc-2015", 4, "non-staggered", True, 0),
        ("nrc-2015", 8, "staggered", True, 2),
        ("nrc-2015", 16, "non-staggered", True, 1),
        ("nrc-2020/CWS-TSA-PG-EE", 5, "non-staggered", False, 4),
        ("nrc-2020/CCF-RATE", 8, "non-staggered", True, 3),
        ("jeffreys", 3, "non-staggered", True, 2),
    ],
)
def test_the_stated_closeness_is_the_real_one(name, size, testing, lethal, shocks):
    dirichlet, weights, count = generic(size, name), share_weights(size, testing, "demands"), 200_000
    match = match_streams(dirichlet, weights, lethal, shocks)
    assert (len(match.shares.concentration), len(match.p)) == (1 + shocks + lethal, shocks)
    draws, wanted = alphas(match, weights, lethal, count), stats.dirichlet(dirichlet.vector)
    squares = (draws - draws.mean(axis=0)) ** 2
    found = [draws.mean(axis=0) / wanted.mean() - 1, np.sqrt(squares.mean(axis=0) / wanted.var()) - 1]
    noise = [
        draws.std(axis=0) / wanted.mean(),
        squares.std(axis=0) / np.sqrt(4 * squares.mean(axis=0) * wanted.var() + 1e-300),
    ]
    for position, (error, index) in enumerate(stated(match)):
        errors, slack = found[position % 2], STANDARD_ERRORS * noise[position % 2] / count**0.5 + 5e-4
        assert abs(errors[index] - error) <= slack[index]
        if position < 2:
            assert (np.abs(errors) <= abs(error) + slack).all()
    assert abs(stated(match)[2][0]) < 0.01


@pytest.mark.parametrize("testing", ["staggered", "non-staggered"])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_means_are_met_where_the_model_has_parameters_enough(size, testing):
    match = match_streams(generic(size), share_weights(size, testing, "demands"), lethal=True)
    (mean, _), (spread, _), *_ = stated(match)
    assert abs(mean) < 0.01 and abs(spread) < 0.25


def test_two_streams_under_staggered_testing_are_the_dirichlet_itself():
    match = match_streams(ccf.Dirichlet([40, 6]), [1, 1], lethal=True, shocks=0)
    assert match.shares.concentration == near((40, 6), 0.01) and match.p == ()


def test_failures_alone_match_nothing():
    match = match_streams(generic(4), [1, 2, 3, 4], lethal=False, shocks=0)
    assert (match.shares, match.p) == (None, ()) and stated(match)[2][0] == -1


@pytest.mark.parametrize("shocks", [1, 2])
def test_the_group_of_53(shocks):
    dirichlet, weights = generic(53), share_weights(53, "non-staggered", "demands")
    match = match_streams(dirichlet, weights, True, shocks)
    tails = alphas(match, weights, True, 50_000)[:, ::-1].cumsum(axis=1)[:, :-1]
    most = float(re.search(r"at most ([\d.]+)%", match.closeness)[1]) / 100
    wanted = dirichlet.mean[::-1].cumsum()[:-1]
    assert most < 0.1
    assert (abs(tails.mean(axis=0) - wanted) < most * wanted + STANDARD_ERRORS * stats.sem(tails)).all()


@pytest.mark.parametrize("name", ["nrc-2005", "nrc-2015", "nrc-2020/CCF-RATE", "nrc-2020/CWS-TSA-PG-EE", "uniform"])
def test_a_sampler_can_use_it(name):
    for size in (3, 5, 7, 64):
        dirichlet = generic(size, name)
        match = match_streams(dirichlet, share_weights(size, "non-staggered", "demands"), True, 2)
        assert all(min(beta.a, beta.b) >= 1 for beta in match.p) and match.p[0].mean >= match.p[1].mean
        assert min(match.shares.concentration) > min(0.5, dirichlet.concentration[-1]) / 20
        assert match.shares.strength < dirichlet.strength * 1.001
        assert abs(stated(match)[2][0]) < 0.01


@pytest.mark.parametrize("shocks", [1, 2])
def test_twelve_single_failures_give_the_alpha_models_all_fail_probability(shocks):
    """By importance sampling, with Gamma(1/2, 0) on Q_total integrated out: 12, 0, 0, 0 in 3,000 demands."""
    match = match_streams(generic(4), share_weights(4, "non-staggered", "demands"), True, shocks)
    q = basic_parameters(match, 4, True, 200_000)
    events = 3000 * q @ [4, 6, 4, 1]
    weight = (q[:, 0] / events) ** 12 / np.sqrt(events)
    q *= (np.random.default_rng(2).gamma(12.5, size=len(q)) / events)[:, None]
    all_fail = q[:, 3] + 4 * q[:, 0] * q[:, 2] + 3 * q[:, 1] ** 2  # to second order
    assert 9.2e-6 / 2 < np.average(all_fail, weights=weight) < 9.2e-6 * 2


def test_it_is_cached_and_checks_its_input():
    dirichlet = generic(3)
    assert match_streams(dirichlet, np.ones(3), True) is match_streams(dirichlet, [1, 1, 1], True)
    for weights, shocks, words in (([1, 1], 1, "each of the 3"), ([1, 0, 1], 1, "weights"), ([1, 1, 1], 5, "0 to 4")):
        with pytest.raises(ccf.InputError, match=words):
            match_streams(dirichlet, weights, True, shocks)
