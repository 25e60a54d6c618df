import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from tests.support import near

A, N = np.array([19, 0.7, 0.3]), np.array([30, 2, 1])


@pytest.fixture(scope="module")
def fit():
    return ccf.AlphaFactor(prior=A).fit(ccf.Evidence.from_counts(N, testing="staggered"), q_total=1e-3, seed=1)


def top_mean(a, n):
    return (a + n)[-1] / (a + n).sum()


def test_each_case_is_the_conjugate_answer(fit):
    study = ccf.sensitivity(fit, "alpha[3]", priors=["jeffreys"], strength=(2, 50), quick=True)
    means = study.table.query("quantity == 'alpha[3]'").set_index(["factor", "case"])["mean"]
    assert means["prior", "jeffreys"] == near(top_mean(0.5, N))
    assert means["prior weight", "weight 2"] == near(top_mean(2 * A, N))
    assert means["imprecise strength", "strength 50"] == near(top_mean(2.5 * A, N))
    assert means["event left out", "n3"] == near(top_mean(A, N - [0, 0, 1]))
    assert means["power of the prior", "power 1.25"] == near(top_mean(1.25 * A, N), 0.015)
    assert means["power of the likelihood", "power 0.8"] == near(top_mean(A, 0.8 * N), 0.015)
    assert study.verdict.startswith("The event left out matters most: with 'n3'")
    moving = study.ranking().drop(index=["testing scheme", "Q_total"])  # These leave alpha alone, so they get no bar.
    assert [label.get_text() for label in study.plot().axes[0].get_yticklabels()] == list(moving.index)


def test_the_scheme_moves_q_but_not_alpha(fit):
    study = ccf.sensitivity(fit, quick=True)
    assert study.quantity == "at_least[3]" and 2 < study.ranking()["effect"]["testing scheme"] < 3
    assert study.ranking("alpha[3]")["effect"]["testing scheme"] == near(1)


def test_assumptions_about_uncertain_and_mapped_events():
    fit = ccf.AlphaFactor(prior="nrc-2015").fit(ccf.read(ccf.example("hypotheses")), seed=1)
    treatment = ccf.sensitivity(fit).ranking().loc["impact treatment"]
    assert (treatment["low_case"], treatment["low"]) == ("likelihood", near(0.0031213, 0.15))
    mapped = ccf.AlphaFactor(4, "nrc-2015").fit(ccf.read(ccf.example("diesels")), seed=1)
    assert ccf.sensitivity(mapped, quick=True).ranking()["high_case"]["mapping rho"] == "no cap on rho"


@pytest.mark.parametrize(
    ("over", "value", "prior"),
    [("prior_weight", 3, 3 * A), ("alpha.strength", 5, A / 4), ("alpha.concentration[3]", 2, [19, 0.7, 2])],
)
def test_sweeps(fit, over, value, prior):
    found = ccf.sweep(fit, over, [value]).set_index("quantity").loc["alpha[3]"]
    assert (found["case"], found["mean"]) == (value, near(top_mean(np.array(prior), N)))


@pytest.mark.parametrize("name", ["bfr_fit", "shell_fit", "fleet_fit"])
@pytest.mark.slow
def test_a_whole_study_of_a_sampled_model(name, request):
    study = ccf.sensitivity(request.getfixturevalue(name), quick=True)
    assert study.ok and "matters most" in study.verdict
    assert {"prior", "prior weight", "testing scheme", "event left out"} <= set(study.ranking().index)


def test_the_command_gives_the_published_bounds(cli, tmp_path):
    found = cli("sensitivity @sparse --prior @sparse_prior --strength 1,10 --quick --seed 1 --json").json
    assert found["values"]["alpha[3]"] == near([0.015 / 37, 0.15 / 46])
    assert "matters most" in cli("sensitivity @staggered --quick --out study --sweep prior_weight=0.1,10").out
    assert "prior_weight" in set(pd.read_csv("study/sensitivity.csv")["factor"])
    assert (tmp_path / "study/tornado.png").read_bytes().startswith(b"\x89PNG")


def test_cases_under_a_matched_prior_are_refits():
    evidence = ccf.Evidence.from_counts([9, 1, 0, 0], testing="staggered")
    model = ccf.BinomialFailureRate(prior="nrc-2020/EPS-EDG-FS", prior_weight=2)
    swept = ccf.sweep(model.fit(evidence, q_total=1e-3, seed=1), "prior_weight", [0.03]).set_index("quantity")
    assert swept["mean"]["beta"] == near(0.051, 0.05)
    model.prior_weight = 1
    ranking = ccf.sensitivity(model.fit(evidence, q_total=1e-3, seed=1), "at_least[4]", quick=True).ranking()
    assert ranking["high"]["testing scheme"] == near(4.8e-6, 0.1)
