"""Predictive checks, and the comparison of models."""

import numpy as np
import pytest

import bayes_ccf as ccf
from tests.support import near

counts = ccf.Evidence.from_counts
MODELS = [ccf.AlphaFactor(prior="jeffreys"), ccf.BinomialFailureRate(), ccf.BetaFactor(prior="jeffreys")]


def test_data_from_bfr():
    truth = {"lambda": 1e-3, "mu": 1e-3, "p": 0.4, "omega": 5e-5}
    evidence = ccf.read(ccf.BinomialFailureRate(6).simulate(truth, hours=5e5, seed=1))
    found = ccf.compare(evidence, MODELS, mission_time=1, seed=1)
    assert found.ok and found.table["passes_check"].to_dict() == {"bfr": True, "alpha": True, "beta": False}
    assert "cannot tell" in found.verdict and "Cannot produce the data: beta" in found.verdict
    assert found.table["at_least[6] mean"]["bfr"] == near(5e-5 + 1e-3 * 0.4**6, 0.5)


def test_data_that_bfr_cannot_match():
    truth = {"alpha": [0.8, 0.1, 0.002, 0.002, 0.09, 0.006], "Q_total": 1e-3}
    evidence = ccf.read(ccf.AlphaFactor().simulate(truth, hours=5e5, seed=1))
    found = ccf.compare(evidence, MODELS[:2], seed=1)
    assert found.verdict.startswith("alpha predicts best. Clearly worse: bfr.")
    check = found.fits["bfr"].check()
    assert not check.ok and "does not fit" in check.verdict and found.fits["alpha"].check().ok


@pytest.mark.parametrize("n", [[60, 12, 5], [35, 1, 1]])
def test_the_score_is_the_exact_leave_one_out(n):
    priors = {"flat": np.array([1.0, 1, 1]), "sparse": np.array([9.5, 0.4, 0.1])}
    found = ccf.compare(counts(n), {name: ccf.AlphaFactor(prior=a) for name, a in priors.items()}, seed=1)
    for name, a in priors.items():
        assert found.table["elpd"][name] == pytest.approx(n @ np.log((a + n - 1) / (a.sum() + sum(n) - 1)), abs=0.15)
    assert ("unreliable" in found.verdict) == (n[1] == 1)


@pytest.mark.slow
def test_the_command_compares_all_seven(cli):
    found = cli("compare @staggered --seed 1 --json").json
    assert len(found["models"]) == 7 and found["models"]["beta"]["status"] == "cannot produce the data"
    assert "cannot tell" in cli("compare @staggered --model alpha --model bfr --seed 1").out


def test_fits_are_scored_as_their_models_are(table):
    path = table("group_size,n1,n2,n3,testing\n3,30,2,1,staggered\n")
    evidence = ccf.read(path)
    models = {"generic": ccf.AlphaFactor(prior="nrc-2015"), "vague": ccf.AlphaFactor(prior="jeffreys")}
    fits = {name: model.fit(evidence, q_total=1e-3, seed=1) for name, model in models.items()}
    of_models = ccf.compare(path, models, q_total=1e-3, seed=1)
    assert ccf.compare(fits).table.equals(of_models.table) and "generic" in of_models._repr_html_()
    mixed = ccf.compare(evidence, [fits["generic"], models["vague"]], q_total=1e-3, seed=1)
    assert sorted(mixed.table["elpd"]) == sorted(of_models.table["elpd"])
    other = models["vague"].fit(ccf.Evidence.from_counts([30, 2, 0], testing="staggered"), seed=1)
    for arguments, message in (
        (([fits["generic"], other],), "same data"),
        (([30, 2, 1],), "from_counts"),
        ((evidence, "alpha"), "as a list"),
        (([fits["generic"], ccf.average(fits)],), "known only by its draws"),
    ):
        with pytest.raises(ccf.InputError, match=message):
            ccf.compare(*arguments)
