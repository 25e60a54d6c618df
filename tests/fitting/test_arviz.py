"""`fit.idata` serves ArviZ's usual workflow as it is, on both stacks."""

import pickle

import matplotlib
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.inference.backend import load
from tests.support import DATA, PROPER, near

N, DEMANDS = [30, 4, 2, 1], 900
EVIDENCE = ccf.Evidence.from_counts(N, demands=DEMANDS, testing="non-staggered")
az = load("arviz")
IS_NEW = not az.__version__.startswith("0.")


@pytest.fixture(scope="module")
def fits():
    return {name: model.fit(EVIDENCE, seed=1, draws=2000) for name, (model, _) in PROPER.items()}


@pytest.fixture
def plots():
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", PROPER)
def test_summaries_and_checks(fits, name):
    fit, own = fits[name], PROPER[name][1]
    idata, ours = fit.idata, fit.summary()["mean"]
    assert isinstance(idata, xr.DataTree) and len(az.summary(idata, var_names=[own])) >= 1
    assert float(idata.posterior["Q_total"].mean()) == near(ours["Q_total"], 0.03)
    score = az.loo(idata, pointwise=True)
    whole = idata.log_likelihood["counts"].sum("event")
    assert score.pareto_k.size == sum(N) and (score.elpd if IS_NEW else score.elpd_loo) < whole.mean()
    if IS_NEW:
        assert not az.diagnose(idata, var_names=[own]) and not az.diagnose(idata)
        assert np.isfinite(az.psense_summary(idata, var_names=["Q_total"])["prior"]).all()
    else:
        assert az.psens(idata, var_names=["Q_total"], component="likelihood") > 0.05
        assert "prior_predictive" in az.from_datatree(idata).groups()


@pytest.mark.parametrize("name", PROPER)
def test_plots(fits, name, plots):
    idata, own = fits[name].idata, ["Q_total"]
    assert az.plot_trace(idata, var_names=own) is not None
    assert (az.plot_prior_posterior if IS_NEW else az.plot_dist_comparison)(idata, var_names=own) is not None
    for plot in (az.plot_ppc_rootogram, az.plot_ppc_interval) if IS_NEW else (az.plot_bpv,):
        assert plot(idata) is not None


def test_models_compare_on_the_same_events(fits):
    table = az.compare({name: fits[name].idata for name in ("alpha", "bfr", "shells")})
    assert np.ptp(table["elpd" if IS_NEW else "elpd_loo"]) < 6


@pytest.mark.parametrize("name", ["alpha", "mgl", "basic-parameter", "bfr"])
def test_the_log_likelihood_sums_to_the_whole(fits, name):
    idata = fits[name].idata
    means = idata.posterior["Q"].values * DEMANDS * [4, 6, 4, 1]
    assert idata.log_likelihood["counts"].values.sum(axis=-1) == near(stats.poisson.logpmf(N, means).sum(axis=-1), 1e-9)
    predicted = idata.posterior_predictive["counts"].values
    assert (np.abs((predicted - means).mean(axis=(0, 1))) < 4 * np.sqrt(means.mean(axis=(0, 1)) / 2000)).all()


def test_the_shells_likelihood_and_prior(fits):
    idata = fits["shells"].idata
    a, p = (idata.posterior[name].values[0, :50] for name in ("shell_weight", "shell_p"))
    chances = (a[..., None] * stats.binom.pmf(np.arange(5), 4, p[..., None])).sum(axis=1)
    whole = stats.multinomial.logpmf([DEMANDS - sum(N), *N], DEMANDS, chances)
    assert idata.log_likelihood["counts"].values[0, :50].sum(axis=-1) == near(whole, 1e-8)
    assert idata.log_prior["shell_weight"].values[0, :50] == near(stats.dirichlet.logpdf(a.T, [0.5, 3, 400]), 1e-8)
    assert idata.log_prior["shell_p"].values[0, :50] == near(stats.beta.logpdf(p[:, 1:], 1, 9).sum(axis=1) + np.log(2))


def test_fractional_counts_have_a_point_for_each_cell(pump_fit):
    idata = pump_fit.idata
    n, alpha = idata.observed_data["counts"].values, idata.posterior["alpha"].values
    logs = idata.log_likelihood["counts"].values
    assert logs.shape[-1] == 4 and np.ptp(logs.sum(axis=-1) - np.log(alpha) @ n) < 1e-8


def test_an_improper_prior_has_no_draws_and_says_so():
    with pytest.warns(ccf.CCFWarning, match="event_rate is improper"):
        idata = ccf.AlphaFactor().fit(EVIDENCE, seed=1, draws=400).idata
    assert "alpha" in idata.prior and "Q" not in idata.prior and "prior_predictive" not in idata.children


@pytest.mark.parametrize("path", sorted((DATA / "format_1").glob("*.nc")), ids=lambda path: path.stem)
def test_a_fit_of_format_1_has_every_group_and_variable(path):
    idata = ccf.load(path).idata
    with xr.open_datatree(path, engine="h5netcdf") as saved:
        assert set(saved["posterior"].data_vars) <= set(idata.posterior.data_vars)
    assert ("prior" in idata.children) == (path.stem != "basic")  # whose prior is wholly improper
    assert {"posterior_predictive", "log_likelihood", "log_prior"} <= set(idata.children)
    assert np.isfinite(idata.log_likelihood["counts"]).all()


def test_the_tree_is_an_ordinary_one(fits, tmp_path):
    idata = fits["bfr"].idata
    idata.to_netcdf(tmp_path / "idata.nc", engine="h5netcdf")
    assert idata["posterior"].to_dataset()["p"].equals(pickle.loads(pickle.dumps(idata.copy()))["posterior/p"])


def elpd(fit):
    score = az.loo(fit.idata)
    return score.elpd if IS_NEW else score.elpd_loo


def test_the_beta_model_predicts_and_scores_as_itself(fits):
    fit = ccf.BetaFactor(prior=PROPER["beta"][0].prior).fit(EVIDENCE, seed=1, draws=2000)
    with pytest.warns(ccf.CCFWarning, match="cannot produce the events"):
        assert not fit.idata.posterior_predictive["counts"].values[..., 1:3].any()
    assert elpd(fit) < elpd(fits["alpha"]) - 1000


def test_an_absurd_q_total_loses_the_comparison(fits):
    absurd = PROPER["alpha"][0].fit(EVIDENCE, q_total=1e-6, seed=1, draws=2000)
    assert any("conflicts with the Q_total that was given" in warning for warning in absurd.warnings)
    with pytest.warns(ccf.CCFWarning, match="includes the number of events"):
        assert elpd(absurd) < elpd(fits["alpha"]) - 100


@pytest.mark.skipif(not IS_NEW, reason="ArviZ 0.23 has no psense_summary")
@pytest.mark.parametrize("q_total", [None, ccf.LogNormal(mean=1e-2, error_factor=3)])
def test_power_scaling_agrees_with_arviz(q_total):
    evidence = EVIDENCE if q_total is None else ccf.Evidence.from_counts(N, testing="non-staggered")
    fit = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, q_total=q_total, seed=1, draws=4000)
    ours = ccf.sensitivity(fit, quick=True).power_scaling[["prior", "likelihood"]]
    theirs = az.psense_summary(fit.idata, var_names=["alpha", "Q_total"])[["prior", "likelihood"]]
    assert ours.loc[theirs.index].to_numpy() == pytest.approx(theirs.to_numpy(), abs=0.002)
