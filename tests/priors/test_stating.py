"""Priors as experts state them: by percentiles, as SciPy's distributions, or as an earlier fit."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.priors.foreign import as_distribution
from bayes_ccf.priors.prior import as_prior
from tests.support import near

LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


@pytest.mark.parametrize("names", list(itertools.combinations(LEVELS, 2)))
def test_percentiles_against_closed_forms(names):
    def percentiles(inverse):
        return {name: inverse(LEVELS[name]) for name in names}

    # Beta(a, 1) has the distribution function x^a, Beta(1, b) has 1 - (1 - x)^b, and Gamma(1, r) has 1 - exp(-r x).
    power = ccf.Beta.from_quantiles(**percentiles(lambda level: level ** (1 / 0.3)))
    assert (power.a, power.b) == near((0.3, 1))
    rare = ccf.Beta.from_quantiles(**percentiles(lambda level: -math.expm1(math.log1p(-level) / 1e6)))
    assert (rare.a, rare.b) == near((1, 1e6))
    exponential = ccf.Gamma.from_quantiles(**percentiles(lambda level: -math.log1p(-level) / 4e7))
    assert (exponential.shape, exponential.rate) == near((1, 4e7))
    lognormal = ccf.LogNormal.from_quantiles(**percentiles({0.05: 1e-5, 0.5: 1e-4, 0.95: 1e-3}.get))
    assert (lognormal.median, lognormal.error_factor) == near((1e-4, 10))


@pytest.mark.parametrize("p95", [1e-9, 1e-4, 0.1, 0.6, 0.999])
@pytest.mark.parametrize("ratio", [1.01, 3, 100, 1e8])
def test_percentiles_come_back(p95, ratio):
    stated = [p95 / ratio, p95]
    beta = ccf.Beta.from_quantiles(p05=stated[0], p95=p95)
    gamma = ccf.Gamma.from_quantiles(p05=stated[0], p95=p95)
    assert stats.beta(beta.a, beta.b).cdf(stated) == near([0.05, 0.95])
    assert stats.gamma(gamma.shape, scale=1 / gamma.rate).cdf(stated) == near([0.05, 0.95])


@pytest.mark.parametrize(
    ("percentiles", "message"),
    [
        ({"p05": 0.01}, "exactly two.*got p05"),
        ({"p05": 0.01, "p50": 0.03, "p95": 0.1}, "exactly two"),
        ({"p05": 0.1, "p95": 0.01}, "p05 must be below p95"),
        ({"p05": 1, "p95": 10}, "Write 10% as 0.1"),
        ({"p05": 0, "p95": 0.1}, "p05 must be a number"),
        ({"p05": "1%", "p95": 0.1}, "p05 must be a number"),
        ({"p05": 0.1, "p95": 0.1 + 1e-12}, "too close together"),
    ],
)
def test_percentiles_that_are_refused(percentiles, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.Beta.from_quantiles(**percentiles)


def test_percentiles_in_a_prior_file(tmp_path):
    path = tmp_path / "expert.toml"
    path.write_text(
        'format = 1\nmgl = { distribution = "beta", p05 = [0.01, 0.1], p95 = [0.1, 0.6] }\n'
        'Q_total = { distribution = "lognormal", p50 = 0.001, p95 = 0.003 }\n'
    )
    prior = ccf.Prior.load(path)
    assert prior.parameters["mgl"][1].quantile([0.05, 0.95]) == near([0.1, 0.6])
    assert prior.parameters["Q_total"].error_factor == near(3)
    path.write_text('format = 1\nbeta = { distribution = "beta", a = 1, p95 = 0.1 }\n')
    with pytest.raises(ccf.InputError, match="expert.toml: 'beta': .*a and b, or two of p05, p50 and p95; got a, p95"):
        ccf.Prior.load(path)


@pytest.mark.parametrize(
    ("options", "parameter", "family"),
    [
        ("", "beta", ccf.Beta),
        ("--distribution lognormal", "beta", ccf.LogNormal),
        ("--parameter lambda", "lambda", ccf.Gamma),
    ],
)
def test_make_prior_from_percentiles(cli, options, parameter, family):
    assert cli(f"make-prior --p05 0.01 --p95 0.1 --out expert.toml {options}").status == 0
    prior = ccf.Prior.load("expert.toml")
    assert isinstance(prior.parameters[parameter], family) and "p05 = 0.01 and p95 = 0.1" in prior.description
    assert prior.parameters[parameter].quantile([0.05, 0.95]) == near([0.01, 0.1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--p05 0.01", "two of --p05"),
        ("--p05 0.01 --p95 0.1 --mean 0.05", "two of --p05"),
        ("--mean 0.05 --error-factor 3 --distribution beta", "two of --p05"),
        ("--p05 0.01 --p95 0.1 --distribution gamma", "beta or lognormal"),
        ("--p05 0.01 --p95 0.1 --parameter alpha", "takes a Dirichlet"),
        ("--p05 0.01 --p95 0.1 --parameter lamda", "Did you mean 'lambda'"),
    ],
)
def test_make_prior_refuses(cli, options, message):
    result = cli(f"make-prior {options}")
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(
    "frozen",
    [
        stats.beta(2, 50),
        stats.beta(b=50, a=2),
        stats.uniform(),
        stats.gamma(2, scale=1e-3),
        stats.gamma(2, 0, 1e-3),
        stats.expon(scale=1e-3),
        stats.lognorm(0.7, scale=1e-3),
    ],
)
def test_a_scipy_distribution_is_the_same_distribution(frozen):
    ours = ccf.Prior({"Q_total": frozen}).parameters["Q_total"]
    assert [ours.mean, *ours.quantile([0.01, 0.95])] == near([frozen.mean(), *frozen.ppf([0.01, 0.95])], 1e-9)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (stats.gamma(2, 800), "shifted by loc = 800"),
        (stats.beta(2, 2, scale=0.1), "from 0 to 1"),
        (stats.norm(0.1, 0.01), "norm distribution cannot"),
        (stats.beta, "not a frozen"),
        (stats.beta([1, 2], 3), "must be a number"),
    ],
)
def test_scipy_distributions_that_are_refused(value, message):
    with pytest.raises(ccf.InputError, match=message):
        as_distribution(value)


def test_what_stands_for_a_prior():
    assert (
        as_prior(stats.dirichlet([9, 1])) == as_prior(np.array([9, 1])) == ccf.Prior({"alpha": ccf.Dirichlet([9, 1])})
    )
    assert as_prior({"mgl": [stats.beta(1, 9), ccf.Beta(1, 2)]}).parameters["mgl"] == (ccf.Beta(1, 9), ccf.Beta(1, 2))
    with pytest.raises(ccf.InputError, match="lone Gamma"):
        as_prior(ccf.Gamma(1, 2))
    with pytest.raises(ccf.InputError, match="takes a catalogue name.*got float"):
        as_prior(0.05)


@pytest.mark.parametrize("prior", [ccf.Beta(2, 38), stats.beta(2, 38)])
def test_a_lone_beta_is_updated_in_closed_form(prior):
    fit = ccf.BetaFactor(prior=prior).fit(ccf.Evidence.from_counts([9, 1], testing="staggered"), draws=16)
    assert fit.summary()["mean"]["beta"] == near(3 / 50)


def test_a_fit_is_the_next_prior():
    first = ccf.AlphaFactor(prior=[9, 1]).fit(ccf.Evidence.from_counts([20, 2]), draws=16)
    second = ccf.AlphaFactor(prior=first).fit(ccf.Evidence.from_counts([7, 1]), draws=16)
    assert second.summary()["mean"]["alpha[2]"] == near(4 / 40)


def test_a_history_keeps_its_scale_whatever_the_weight():
    scale = {"q_total": 1e-3, "q_total_name": "mine", "q_total_updated": False, "prior_weight": 0.5}
    prior = ccf.Prior.from_means([0.9, 0.1], history={"events": 4, **scale})
    assert ccf.Prior.from_dict(prior.weighted(2).to_dict()).history == {"events": 8, **scale}
    for key in scale:
        with pytest.raises(ccf.InputError, match=f"history.{key} must be"):
            ccf.Prior.from_means([0.9, 0.1], history={key: 0})


def test_percentiles_in_a_study(tmp_path):
    (tmp_path / "study.toml").write_text(
        'format = 1\n[[group]]\nname = "Pumps"\nmodel = "beta"\ngroup_size = 2\ntesting = "staggered"\n'
        'prior = { beta = { distribution = "beta", p05 = 0.01, p95 = 0.1 } }\n'
        'q_total = { distribution = "gamma", p50 = 0.001, p95 = 0.003 }\n'
    )
    summary = ccf.Study.read(tmp_path / "study.toml").run().fits["Pumps"].summary()
    assert summary.loc["beta", ["p05", "p95"]].tolist() == near([0.01, 0.1])
    assert summary.loc["Q_total", ["p50", "p95"]].tolist() == near([0.001, 0.003])
