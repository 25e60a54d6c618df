"""A distribution that is cut says what its mean becomes."""

import math

import pytest
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.priors.cuts import cut_warning
from tests.support import near

WIDE = ccf.LogNormal(mean=0.1, error_factor=10)


@pytest.mark.parametrize("cut", [1, 0.15])
@pytest.mark.parametrize(
    ("ours", "other"),
    [
        (WIDE, stats.lognorm(WIDE.sigma, scale=WIDE.median)),
        (ccf.Beta(1.5, 6), stats.beta(1.5, 6)),
        (ccf.Gamma(2, 3), stats.gamma(2, scale=1 / 3)),
    ],
)
def test_the_cut_mean_against_quadrature(ours, other, cut):
    assert ours.mean_below(cut) == near(other.expect(ub=cut, conditional=True))
    assert ours.mean_below(math.inf) == near(ours.mean)


def test_the_warning():
    assert "mean is then 0.0836, not the stated 0.1" in cut_warning("beta", WIDE)
    assert "lies below 0.15" in cut_warning("Q_total", ccf.Beta(1, 19), 0.15)
    assert cut_warning("Q_total", WIDE, math.inf) is None
    assert cut_warning("beta", ccf.LogNormal(mean=0.15, error_factor=3)) is None
    assert cut_warning("Q_total", ccf.Gamma(0.5, 0)) is None


def test_a_prior_shows_the_mean_that_its_fit_has():
    prior = ccf.Prior({"beta": WIDE})
    mean = ccf.BetaFactor(2, prior).fit(testing="staggered", seed=1).summary()["mean"]["beta"]
    assert mean == near(0.0836, 0.03)
    assert "cut at 1, which makes its mean 0.0836" in repr(prior)
    assert f"<td>{WIDE.mean_below(1):.4g}</td>" in prior._repr_html_()


def test_only_a_probability_is_cut():
    assert "as a probability, cut at 1" in repr(ccf.Prior({"Q_total": WIDE}))
    assert "; cut at 1" in repr(ccf.Prior({"Q_total": WIDE}, unit="demands"))
    assert "cut" not in repr(ccf.Prior({"Q_total": WIDE}, unit="hours")) + repr(ccf.Prior({"lambda": WIDE}))


def test_a_common_load_prior_shows_its_lower_cut():
    prior = ccf.Prior({"Q_total": ccf.Beta(1, 9), "c_base": ccf.Beta(2, 3)})
    mean = ccf.CommonLoad(3, prior).fit(seed=1, draws=4000).summary()["mean"]["Q_total"]
    assert float(dict(prior.lines())["Q_total"].split()[-1]) == near(mean, 0.05)


def test_the_catalogue_entries_that_lose_their_mean(cli):
    losing = [name for name in ccf.list_priors()["name"] if ccf.Prior.load(name).cut_warnings()]
    assert losing == ["nureg-4550/BWRSRV-FTO-2", "nureg-4550/HPP-FTS-2"]
    assert "0.215, not the stated 0.22" in cli(f"priors {losing[0]} --toml").err
    assert "makes its mean 0.206" in cli(f"priors {losing[1]}").out


def test_make_prior_warns(cli):
    assert "0.0836, not the stated 0.1" in cli("make-prior --mean 0.1 --error-factor 10").err
    assert not cli("make-prior --mean 0.038 --error-factor 3").err
