"""How a prior is seen in a notebook: its plot, its HTML view, its names and its docstrings."""

import doctest

import pytest
from matplotlib.figure import Figure

import bayes_ccf as ccf
from bayes_ccf.api.priors import Prior
from bayes_ccf.priors import catalogue, distributions, prior
from tests.support import near


def means_drawn(figure, which=-1):
    axes = figure.axes[0]
    rows = [tick.get_text() for tick in axes.get_yticklabels()]
    line = [line for line in axes.lines if line.get_gid()][which]
    return {rows[round(-height)]: mean for mean, height in line.get_xydata()}


def test_what_a_beta_factor_implies():
    means = means_drawn(Prior({"beta": ccf.Beta(2, 38)}).plot(3, q_total=1e-4))
    assert list(means) == ["beta", "Q_total", "at_least[1]", "at_least[2]", "at_least[3]"]
    assert means["beta"] == near(0.05) and means["at_least[3]"] == near(0.05 * 1e-4, 0.03)


def test_the_scheme_is_asked_for_where_it_matters():
    with pytest.raises(ccf.InputError, match="testing scheme"):
        Prior.load("nrc-2015").plot(3, q_total=1e-3)
    assert list(means_drawn(Prior.load("nrc-2015").plot(3))) == ["alpha[2]", "alpha[3]"]


def test_priors_are_overlaid_on_shared_rows():
    figure = Figure()
    axes = figure.add_subplot()
    assert Prior({"beta": ccf.Beta(2, 38)}).plot(q_total=1e-3, ax=axes) is figure
    Prior.from_means([0.9, 0.1], 20).plot(q_total=1e-3, testing="staggered", ax=axes)
    assert means_drawn(figure, 0)["at_least[2]"] == near(5.1e-5, 0.03)
    assert means_drawn(figure, 1)["at_least[2]"] == near(1.01e-4, 0.03)
    assert len(axes.get_legend().get_texts()) == 2


@pytest.mark.parametrize(
    ("parameters", "options", "row"),
    [
        ({"mgl": ccf.Beta(1, 9)}, {"q_total": 1e-3}, "mgl[3]"),
        ({"phi": ccf.Dirichlet([20, 2, 1])}, {"q_total": 1e-3}, "rho[3]"),
        ({"c_base": ccf.Beta(2, 3)}, {}, "c_base"),
        ({"shell_p": ccf.Beta(1, 9)}, {}, "shell_p[1]"),
        (dict.fromkeys(["lambda", "mu", "omega"], ccf.Gamma(2, 1e5)), {"mission_time": 24}, "omega"),
        ({"alpha": ccf.Dirichlet([50, 2, 1])}, {"q_total": 1e-3, "testing": "staggered", "model": "bfr"}, "alpha[3]"),
    ],
)
def test_each_kind_of_prior_finds_its_model(parameters, options, row):
    assert {row, "at_least[3]"} <= set(means_drawn(Prior(parameters).plot(3, **options)))


def test_a_large_group_shows_some_orders_and_warns_of_its_extrapolation():
    with pytest.warns(ccf.CCFWarning) as caught:
        means = means_drawn(Prior.load("nrc-2015").plot(16, q_total=1e-3, testing="staggered"))
    assert ["extrapolated" in str(warning.message) for warning in caught] == [True]
    assert {"alpha[2]", "alpha[16]", "at_least[2]", "at_least[16]"} <= set(means) and len(means) <= 13


def test_a_model_that_is_refused():
    with pytest.raises(ccf.InputError, match="takes a name"):
        Prior.load("nrc-2015").plot(3, model=ccf.AlphaFactor(3))


def test_html_views():
    view = Prior({"beta": ccf.Beta(1, 1)}, title="<i>A</i>", source="<script>")._repr_html_()
    assert "<script>" not in view and "<i>" not in view and "<td>0.95</td>" in view
    generic = Prior.load("nrc-2015")._repr_html_()
    assert "second-hand" in generic and f"<td>{0.4685 / (22.41 + 0.4685):.4g}</td>" in generic
    assert "<td>0.25</td>" in ccf.Dirichlet([3, 1])._repr_html_()
    assert ccf.Dirichlet([1] * 64)._repr_html_().count("<tr") < 20
    assert "<table" not in ccf.Gamma(0.5, 0)._repr_html_()
    assert "Dirichlet(0.5, ..., 0.5)" in Prior.load("jeffreys")._repr_html_()


def test_tab_completion_shows_the_documented_names():
    generic = Prior.load("nrc-2015")
    assert {"plot", "weighted", "parameters", "source"} <= set(dir(generic))
    assert {"carried", "filled", "each", "plotter"}.isdisjoint([*dir(generic), *dir(Prior)]) and "load" in dir(Prior)
    assert all(hasattr(generic, name) for name in dir(generic))


@pytest.mark.parametrize("module", [catalogue, distributions, prior])
def test_the_docstrings_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(module, extraglobs={"ccf": ccf})
    assert result.attempted and not result.failed
