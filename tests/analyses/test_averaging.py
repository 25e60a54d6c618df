"""The average of fits, against the closed form of a mixture."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ccf as ccf
from tests.study_support import FOUR, run_study, write_tree
from tests.support import assert_mean, assert_quantile, near, scram

COUNTS = ccf.Evidence.from_counts([8, 2], testing="staggered")
POSTERIORS = (stats.beta(3, 17), stats.beta(4, 46))
"""Of alpha_2, under the two priors below."""
WEIGHTS = np.array([0.25, 0.75])


def fitted(prior=(9, 1), evidence=COUNTS, **options):
    return ccf.AlphaFactor(prior=list(prior)).fit(evidence, **{"q_total": 1e-3, "seed": 1} | options)


@pytest.fixture(scope="module")
def fits():
    return [fitted(), fitted((38, 2), draws=12_000)]


@pytest.fixture(scope="module")
def unlike_models():
    """One that gives the chances of independent events, and one that gives the outcomes of whole demands."""
    evidence = ccf.Evidence.from_counts([30, 4, 1], demands=400, testing="non-staggered")
    models = (ccf.AlphaFactor(prior="nrc-2015"), ccf.GeneralizedBinomial(prior="nrc-2015"))
    return [model.fit(evidence, seed=1) for model in models]


def test_the_average_is_the_mixture(fits):
    fit = ccf.average(fits, [1, 3])
    row = fit.summary().loc["alpha[2]"]
    mean = WEIGHTS @ [one.mean() for one in POSTERIORS]
    assert row["mean"] == near(mean, 1e-12)
    assert row["sd"] == near((WEIGHTS @ [one.moment(2) for one in POSTERIORS] - mean**2) ** 0.5, 1e-9)
    draws = fit.draws()
    for level in (0.05, 0.5, 0.95):
        exact = optimize.brentq(lambda x, level=level: WEIGHTS @ [one.cdf(x) for one in POSTERIORS] - level, 0, 1)
        assert_quantile(draws["alpha[2]"], level, exact)
    assert draws["Q[2]"].to_numpy() == near(1e-3 * draws["alpha[2]"].to_numpy(), 1e-9)
    assert "25% alpha (1) and 75% alpha (2)" in repr(fit)


def test_weights_by_name_and_an_average_of_averages(fits):
    by_name = ccf.average(dict(zip("ab", fits)), {"b": 3, "a": 1})
    nested = ccf.average([ccf.average(fits), fits[1]])
    assert nested.summary()["mean"].to_numpy() == near(by_name.summary()["mean"].to_numpy(), 1e-12)


def test_every_draw_is_one_model_s_draw_also_after_saving(unlike_models, tmp_path):
    fit = ccf.average(unlike_models)
    fit.save(tmp_path / "average.nc")
    loaded = ccf.load(tmp_path / "average.nc")
    assert loaded.summary().equals(fit.summary()) and loaded.warnings == fit.warnings and repr(loaded) == repr(fit)
    labels = ["alpha[2]", "beta", "Q[3]", "at_least[2]", "at_least[3]", "common_at_least[2]"]
    draws = loaded.draws()[labels].to_numpy()
    rows = np.arange(len(draws))
    is_from = []
    for part in unlike_models:
        its_draws = part.draws()[labels].to_numpy()
        is_from.append(np.isclose(draws, its_draws[rows * len(its_draws) // len(rows)], 1e-9, 0).all(axis=1))
    assert (is_from[0] ^ is_from[1]).all() and is_from[0].mean() == 0.5


@pytest.mark.slow
def test_a_tree_and_the_exports_take_an_average(unlike_models, tmp_path):
    write_tree(tmp_path / "tree.xml", "ABC")
    tree = ccf.FaultTree.read(tmp_path / "tree.xml")
    fit = ccf.average(unlike_models)
    fit.save(tmp_path / "average.nc")
    first, second, averaged = (
        tree.with_group(one, ["A", "B", "C"]).quantify(seed=1).summary().iloc[0]
        for one in (*unlike_models, ccf.load(tmp_path / "average.nc"))
    )
    assert averaged["point"] == near((first["point"] + second["point"]) / 2, 1e-12)
    assert_mean(fit.draws()["at_least[3]"], averaged["mean"], 0.01)
    fit.export(tmp_path / "group.xml", fails=3)
    assert scram(tmp_path / "group.xml")[0] == near(fit.summary().loc["at_least[3]", "mean"], 0.1)
    fit.export(tmp_path / "group.xlsx")
    fit.report(tmp_path / "report.html")
    assert "50% alpha and 50% generalized-binomial" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_part_s_failure_and_warnings_carry_over():
    evidence = ccf.Evidence.from_counts([9, 1, 0], testing="staggered")
    alpha, bfr = (
        model(prior="nrc-2015").fit(evidence, q_total=1e-3, seed=1, draws=40)
        for model in (ccf.AlphaFactor, ccf.BinomialFailureRate)
    )
    fit = ccf.average([alpha, bfr])
    assert not fit.diagnostics.ok and any(
        line.startswith("In the fit of bfr: The sampler FAILED") for line in fit.warnings
    )
    assert ccf.average([alpha, bfr], [1, 0]).diagnostics.ok


@pytest.mark.parametrize(
    ("other", "weights", "message"),
    [
        (lambda: fitted(evidence=ccf.Evidence.from_counts([8, 3], testing="staggered")), None, "their data"),
        (lambda: fitted(evidence=COUNTS.assuming(testing="non-staggered")), None, "testing scheme"),
        (lambda: fitted(mission_time=24), None, "their unit"),
        (lambda: fitted(q_total=None), None, "their scale"),
        (lambda: ccf.AlphaFactor(3).fit(COUNTS, q_total=1e-3, seed=1), None, "group size"),
        (fitted, [1], "a weight for each of the 2"),
        (fitted, [1, -1], "at least 0"),
        (ccf.AlphaFactor, None, "An average is of fits"),
    ],
)
def test_what_cannot_be_averaged_is_refused(fits, other, weights, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.average([fits[0], other()], weights)


@pytest.mark.slow
def test_a_study_averages_its_models_and_keeps_their_shared_draws(tmp_path):
    def run(model, prior="nrc-2020/ALL-MDP-FS", **more):
        generic = {"prior": prior, "q_total": "nrc-2020/MDP-FTS-NS"}
        groups = {
            "first": generic | {"members": [*FOUR["first"], "A3"], "model": model} | more,
            "second": generic | {"members": FOUR["second"]},
        }
        return run_study(tmp_path, groups, draws=400)

    alpha, beta, both = run("alpha"), run("beta"), run(["alpha", "beta"], model_weights=[3, 1])
    draws = [result.record.tree.result.tops["TOP"].draws for result in (alpha, beta, both)]
    assert ((draws[2] == draws[0]) ^ (draws[2] == draws[1])).all() and (draws[2] == draws[0]).mean() == 0.75
    assert both.tops()["point"].item() == near(0.75 * alpha.tops()["point"].item() + 0.25 * beta.tops()["point"].item())
    assert "Q_total of nrc-2020/MDP-FTS-NS" in both.record.tree.result.tops["TOP"].variance_shares.index
    case = both.sensitivity().set_index("case").loc["Prior nrc-2005", "mean"]
    assert case == near(run(["alpha", "beta"], "nrc-2005", model_weights=[3, 1]).tops()["mean"].item())
    both.save(tmp_path / "out", save_fits=True)
    assert ccf.load(tmp_path / "out/fits/first.nc").summary().equals(both.fits["first"].summary())
