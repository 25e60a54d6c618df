"""What a notebook user asks of a fit: other intervals, its graph, its notes, overlaid plots and HTML views."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import bayes_ccf as ccf

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ccf.CCFWarning")
EVIDENCE = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")


@pytest.fixture(scope="module")
def fit():
    return ccf.AlphaFactor(prior=[10, 0.5, 0.2]).fit(EVIDENCE, draws=4000, seed=1)


@pytest.fixture(scope="module")
def beta_fit():
    return ccf.BetaFactor().fit(EVIDENCE, draws=4000, seed=1)


def test_a_summary_at_any_level_is_exact_where_the_usual_one_is(fit):
    table = fit.summary(level=0.95)
    assert list(table) == ["mean", "sd", "p2.5", "p50", "p97.5", "mle"]
    ends = table[["p2.5", "p97.5"]]
    np.testing.assert_allclose(ends.loc["alpha[3]"], stats.beta(1.2, 59.5).interval(0.95), rtol=1e-9)
    np.testing.assert_allclose(ends.loc["event_rate"], stats.gamma(50.5, scale=1 / 27000).interval(0.95), rtol=1e-9)
    np.testing.assert_allclose(ends.loc["at_least[2]"], fit.draws()["at_least[2]"].quantile([0.025, 0.975]))
    pd.testing.assert_frame_equal(table[["mean", "sd", "p50"]], fit.summary()[["mean", "sd", "p50"]])
    pd.testing.assert_frame_equal(fit.summary(0.9 + 1e-13), fit.summary())


def test_an_interval_beyond_the_draws_is_called_rough(fit):
    with pytest.warns(ccf.CCFWarning, match="Only about 2 effective draws"):
        assert "p99.95" in fit.summary(0.999)


def test_a_fit_gives_the_graph_of_its_model_and_settings(pump_fit, tmp_path):
    pump_fit.save(tmp_path / "fit.nc")
    stated = pump_fit.model.to_pymc(pump_fit.evidence, q_total=1e-3)
    for graph in (pump_fit.to_pymc(), ccf.load(tmp_path / "fit.nc").to_pymc()):
        assert list(graph.named_vars) == list(stated.named_vars)
        for variable, same in zip(graph.observed_RVs, stated.observed_RVs, strict=True):
            np.testing.assert_allclose(graph.rvs_to_values[variable].data, stated.rvs_to_values[same].data)


def test_an_own_model_shows_its_scalars_and_comes_back(tmp_path):
    graph = ccf.AlphaFactor().to_pymc(ccf.Evidence.from_counts([46, 3], hours=1e6))
    own = ccf.Fit.from_pymc(graph, mission_time=24, seed=1)
    assert own.to_pymc() is graph
    assert "event_rate" in repr(own) and "prior your own" not in repr(own)
    draws = own.draws()
    predicted = own.predict(hours=1e4)["mean"]
    np.testing.assert_allclose(predicted, [2e4 * draws["Q[1]"].mean(), 1e4 * draws["Q[2]"].mean()])
    with pytest.raises(ccf.InputError, match="only by its draws"):
        pickle.loads(pickle.dumps(own)).to_pymc()


def test_notes_are_kept_apart_from_cautions():
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        sparse = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([9, 0], hours=1e4), seed=1)
        assert sparse.idata is sparse.idata
    assert sparse.notes and sparse.cautions
    assert sorted(sparse.notes + sparse.cautions) == sorted(sparse.warnings)
    assert [str(warning.message) for warning in raised[:-1]] == list(sparse.cautions)
    assert {warning.filename for warning in raised} == {__file__}
    assert f"Note: {sparse.notes[0]}" in repr(sparse) and f"Warning: {sparse.cautions[0]}" in repr(sparse)
    assert "Warning:" in sparse._repr_html_()


def test_the_command_prints_units_and_notes(cli):
    outcome = cli("fit @bfr --mission-time 24 --draws 400 --seed 1")
    assert "per hour" in outcome.out and "probability over 24 hours" in outcome.out
    assert "Note: No prior was given" in outcome.err


def test_a_table_goes_wherever_evidence_does():
    frame = pd.DataFrame({"n1": [46], "n2": [3], "n3": [1], "demands": [9000]})
    model, stated = ccf.AlphaFactor(), {"draws": 400, "seed": 1}
    from_frame = model.fit(frame, testing="non-staggered", **stated)
    pd.testing.assert_frame_equal(from_frame.summary(), model.fit(EVIDENCE, **stated).summary())
    assert model.mle(frame, testing="non-staggered").values == model.mle(EVIDENCE).values
    prior = ([0.95, 0.04, 0.01], (1, 10))
    counts = frame.drop(columns="demands")
    pd.testing.assert_frame_equal(ccf.imprecise_bounds(counts, *prior), ccf.imprecise_bounds(EVIDENCE, *prior))


@pytest.mark.parametrize(
    "call",
    [
        lambda seed: ccf.AlphaFactor().fit(EVIDENCE, draws=400, seed=seed).draws(),
        lambda seed: ccf.AlphaFactor().simulate({"alpha": [0.6, 0.4]}, events=10_000, seed=seed),
        lambda seed: ccf.fit_by(ccf.example("groups"), "group", draws=400, seed=seed).summary(),
    ],
)
def test_a_generator_is_a_seed(call):
    generator = np.random.default_rng(5)
    first = call(generator)
    assert first.equals(call(np.random.default_rng(5)))
    assert not first.equals(call(generator))


def test_overlaid_fits_put_each_mean_on_the_row_of_its_name(fit, beta_fit):
    figure = Figure()
    ax = figure.add_subplot()
    assert fit.plot(["alpha[2]", "at_least[3]"], ax=ax, label="$mine") is figure
    assert beta_fit.plot(["at_least[3]", "beta"], ax=ax) is figure
    rows = {round(tick.get_position()[1]): tick.get_text() for tick in ax.get_yticklabels()}
    assert list(rows.values()) == ["alpha[2]", "at_least[3]", "beta"]
    means = [line for line in ax.lines if line.get_label() == "mean, 5% to 95%"]
    for line, drawn in zip(means, (fit, beta_fit), strict=True):
        for mean, height in line.get_xydata():
            assert mean == drawn.summary()["mean"][rows[round(height)]]
            assert ax.get_xlim()[0] < mean < ax.get_xlim()[1]
    assert means[0].get_color() != means[1].get_color()
    assert [text.get_text() for text in ax.get_legend().get_texts()[:2]] == ["$mine", "beta, nrc-2015, group of 3"]
    with pytest.raises(ccf.InputError, match="cannot join"):
        fit.check().plot(ax=ax)


def test_pyplot_shows_a_new_figure_and_no_report_s(fit, tmp_path):
    pyplot.close("all")
    figure = fit.check().plot()
    assert pyplot.gcf() is figure
    fit.report(tmp_path / "report.html", sensitivity=False)
    assert len(pyplot.get_fignums()) == 1


def test_results_have_html_views_that_escape_names(beta_fit):
    frame = pd.DataFrame({"group": ["<b>pumps", "bad"], "n1": [9, -1], "n2": [1, 0]})
    view = ccf.fit_by(frame, "group", draws=400, seed=1)._repr_html_()
    assert "&lt;b&gt;pumps" in view and "1 of 2 groups fitted" in view and "Error:" in view
    assert "cannot produce" in beta_fit.check()._repr_html_()
    assert "no sampler was needed" in beta_fit.diagnostics._repr_html_()


def test_a_batch_saves_what_the_command_writes(cli, tmp_path):
    assert cli("fit @groups --by group --draws 400 --seed 1 --fails 2 --out command").status == 0
    paths = ccf.fit_by(ccf.example("groups"), "group", draws=400, seed=1).save("python", fails=2)
    assert sorted(path.name for path in paths) == sorted(path.name for path in (tmp_path / "command").iterdir())
    for name in ("summary.csv", "model.xml"):
        assert (tmp_path / "python" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()
    assert "probability per demand" in set(pd.read_csv("python/summary.csv")["unit"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: ccf.imprecise_bounds([9, 1], [0.9, 0.1], (1, 10)), "from_counts"),
        (lambda fit: ccf.imprecise_bounds(EVIDENCE, 0.9, (1, 10)), "takes a list"),
        (lambda fit: ccf.AlphaFactor().fit([9, 1], testing="staggered"), "from_counts"),
        (lambda fit: ccf.AlphaFactor().simulate([0.9, 0.1], events=5), "dict by name"),
        (lambda fit: ccf.BinomialFailureRate(lethal="no"), "True or False"),
        (lambda fit: ccf.fit_by(ccf.example("groups"), "group", ccf.AlphaFactor), r"as AlphaFactor\(\)"),
        (lambda fit: ccf.load(fit), "must be a path"),
        (lambda fit: ccf.example(3), "must be text"),
        (lambda fit: ccf.list_priors(["pump"]), "must be text"),
        (lambda fit: ccf.Prior([9, 1]), "dict of distributions"),
        (lambda fit: ccf.Prior.load(fit.prior), "catalogue name or a path"),
        (lambda fit: ccf.estimator_study(fit.model, {}, events=5, estimators="ml"), "list of names"),
        (lambda fit: fit.system(np.array([1, 2])), "whole number"),
        (lambda fit: fit.summary(95), "such as 0.95"),
        (lambda fit: fit.save(3), "must be a path"),
        (lambda fit: fit.export("a.xml", members="ABC"), "list of names"),
        (lambda fit: fit.plot(ax=Figure()), "one matplotlib Axes"),
        (lambda fit: fit.plot(3), "result's name"),
    ],
)
def test_a_wrong_type_is_named(fit, call, message):
    with pytest.raises(ccf.InputError, match=message):
        call(fit)


def test_a_verdict_owns_to_counts_that_its_plot_shows_outside_their_range():
    check = ccf.AlphaFactor(prior=[9700, 300]).fit(ccf.Evidence.from_counts([93, 7]), seed=1).check()
    assert check.ok and check.table["observed"]["n[2]"] > check.table["p95"]["n[2]"]
    assert "narrowly" in check.verdict and "n[2]" in check.verdict
