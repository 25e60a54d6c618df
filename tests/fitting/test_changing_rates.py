"""The test for a trend that every plain fit of dated data makes."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.fitting.changing_rates import drifts
from tests.support import near

YEARS = np.arange(2010, 2020)
MULTIPLE = "the rate of multiple failures"


def on_trend(evidence, model=None):
    fit = (model or ccf.AlphaFactor(2)).fit(evidence, draws=100, seed=1)
    return " ".join(warning for warning in fit.warnings if "trend" in warning)


def test_rising_multiple_failures_get_a_warning():
    evidence = ccf.read(ccf.example("by_year"), testing="non-staggered")
    warning = on_trend(evidence)
    assert f"{MULTIPLE} is rising" in warning
    assert "single" not in warning
    assert "Fit with `trend=True`" in warning
    assert any("There is a trend" in text for text in ccf.AlphaFactor().mle(evidence).warnings)
    assert any("bfr model has no trend" in text for text in ccf.BinomialFailureRate().mle(evidence).warnings)


def test_the_p_value_is_that_of_counting_every_way():
    hours = np.array([4.0, 1, 2, 1])
    table = pd.DataFrame({"year": [2010, 2011, 2012, 2013], "n1": 5, "n2": [0, 0, 2, 2], "hours": hours})
    ways = itertools.product(range(4), repeat=4)
    tail = sum(math.prod(hours[list(way)] / 8) for way in ways if sum(way) >= 10)
    assert drifts(ccf.read(table).timeline(), 2)[MULTIPLE].p == pytest.approx(2 * tail, abs=8 * math.sqrt(tail / 1e4))


def test_many_events_have_the_normal_p_value():
    table = pd.DataFrame({"year": [2010, 2011], "n1": [220, 180], "n2": 0, "hours": 1e5})
    drift = drifts(ccf.read(table).timeline(), 2)["the rate of single failures"]
    assert not drift.is_rising
    assert drift.p == near(0.0455, 1e-3)  # 20 from the mean of a binomial whose standard deviation is 10.


def test_more_failures_from_more_use_are_no_trend():
    use = np.arange(1, 11)
    table = pd.DataFrame({"year": YEARS, "n1": 4 * use, "n2": use})
    assert not on_trend(ccf.read(table.assign(hours=1000 * use)))
    assert not on_trend(ccf.read(table))
    assert "single failures is rising" in on_trend(ccf.read(table.assign(hours=1000)))


@pytest.mark.parametrize("newcomer", [{"plant": "B"}, {"group_size": 4}])
def test_a_worse_population_that_joins_late_is_no_trend(newcomer):
    steady = pd.DataFrame({"year": YEARS, "plant": "A", "group_size": 2, "n1": 3, "n2": 0, "hours": 1000})
    table = pd.concat([steady, steady[6:].assign(n1=20, n2=5, **newcomer)])
    assert not on_trend(ccf.read(table))


def test_with_no_exposure_the_share_is_tested():
    warning = on_trend(ccf.read(pd.DataFrame({"year": YEARS, "n1": 10, "n2": [5, 4, 3] + [0] * 7})))
    assert "the share of multiple failures is falling" in warning
    assert "has no exposure" in warning


def test_a_note_says_why_dated_events_were_not_tested():
    table = pd.DataFrame({"year": ["2010", "2015", ""], "group_size": 2, "failed": [1, 2, 1]})
    assert "There was no test for a trend" in on_trend(ccf.read(table))
    assert not on_trend(ccf.read(table.assign(year=2010)))
