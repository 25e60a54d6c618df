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
