"""The fit says when its answer rests on the prior, or when the data contradict the analysis."""

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from tests.support import DATA, near

FAULTS = DATA / "faults"


def said(found, text):
    return any(text in warning for warning in found.warnings)


def test_the_priors_part_is_its_share_of_each_count():
    shape, n = np.array([2, 2, 0.5, 3]), np.array([38, 6, 1, 0])
    model = ccf.BasicParameter(prior={"Q": [ccf.Gamma(a, 100) for a in shape]})
    parts = model.fit(ccf.Evidence.from_counts(n, hours=1e4), seed=1).diagnostics.prior_part
    assert [parts[f"Q[{k}]"] for k in range(1, 5)] == pytest.approx(shape / (shape + n), abs=0.05)


def test_single_failures_say_nothing_of_the_multiple_ones(cli):
    found = cli("fit --testing staggered --q-total 1e-3", FAULTS / "singles_only.csv")
    assert "alpha[2..4], and so at_least[4], rest on the prior: no multiple failure was seen" in found.err
    assert "comes from the prior: at_least[4] 100%" in found.out


def test_a_vague_default_names_the_generic_prior():
    evidence = ccf.Evidence.from_counts([12, 0, 0, 0], demands=3000, testing="non-staggered")
    assert said(ccf.BinomialFailureRate().fit(evidence, seed=1), '`prior="nrc-2015"`')


def test_unlike_plants():
    evidence = ccf.read(FAULTS / "unlike_plants.csv")
    for found in (ccf.AlphaFactor().fit(evidence), ccf.AlphaFactor().mle(evidence)):
        assert said(found, "χ² = 28.8 on 2 degrees") and said(found, '`pooling="partial"`')
    rates = pd.DataFrame({"plant": ["A", "B"], "group_size": 2, "n1": [5, 60], "n2": 0, "hours": 1e4})
    assert said(ccf.AlphaFactor().fit(ccf.read(rates)), "how often they fail")


def test_like_plants_with_rare_events_seldom_alarm():
    truth = {"alpha": [0.97, 0.02, 0.007, 0.003], "Q_total": 1e-3}
    tables = (ccf.AlphaFactor().simulate(truth, hours=2000, plants=20, seed=seed) for seed in range(60))
    assert sum(said(ccf.AlphaFactor().mle(ccf.read(table)), "plants differ") for table in tables) <= 2


def test_missing_single_failures():
    fit = ccf.AlphaFactor(prior="jeffreys").fit(ccf.read(FAULTS / "no_single_failures.csv", testing="non-staggered"))
    assert fit.summary()["mean"]["beta"] == near(0.97, 0.005) and said(fit, "single failures seem to be missing")


@pytest.mark.parametrize("name", ["pumps", "diesels"])
@pytest.mark.parametrize("size", range(2, 8))
def test_the_published_data_raise_neither(name, size):
    fit = ccf.AlphaFactor(size).fit(ccf.read(ccf.example(name)), draws=100)
    assert not said(fit, "plants differ") and not said(fit, "missing")


def test_failures_that_are_not_rare():
    assert said(ccf.quantify(beta=0.1, group_size=2, q_total=0.7), "probability 0.6559, not Q_total's 0.7")
    assert not ccf.quantify(beta=0.1, group_size=2, q_total=0.05).warnings
    assert said(ccf.AlphaFactor(2, [8, 2]).fit(testing="staggered", q_total=0.7), "not Q_total's 0.7")


def test_numbers_in_flags_are_read_as_people_write_them(cli):
    assert cli("quantify --beta 10% --group-size 2 --q-total 0.1% --json").json["values"]["Q[2]"] == near(1e-4)
    assert "2600 demands" in cli("fit @sparse --testing staggered --demands 2,600").out
    assert "'--beta': it takes a number" in cli("quantify --beta ten --group-size 2").err


def test_a_table_with_a_column_for_each_size_is_counted_once():
    fit = ccf.AlphaFactor(3).fit(ccf.read(FAULTS / "column_per_size.csv"))
    assert fit.summary()["mean"]["n[1]"] == near(230.1) and not said(fit, "conflict")


def test_the_help_has_headings_and_an_example(cli):
    text = cli("fit --help").out
    assert all(f"\n{heading}:\n" in text for heading in ("Model and prior", "The table", "Periodic tests"))
    assert "bayes-ccf fit pumps.csv" in text
    assert [cli(command).status for command in ("fit", "mle", "report")] == [2, 2, 2]


def test_a_heavy_prior_shows_though_there_are_events():
    evidence = ccf.read(FAULTS / "conflict.csv", testing="non-staggered")
    fit = ccf.AlphaFactor(prior="nrc-2020/EPS-EDG-FS").fit(evidence, seed=1)
    parts = fit.diagnostics.prior_part
    assert parts["alpha[2]"] == near(177 / 207, 0.03) and parts["at_least[2]"] > 0.75
    assert "prior" in ccf.sensitivity(fit, quick=True).verdict


def test_the_priors_part_is_its_share_of_the_exposure():
    fit = ccf.BasicParameter(prior={"Q": ccf.Gamma(1, 3e4)}).fit(ccf.Evidence.from_counts([30, 30], hours=1e4), seed=1)
    assert [fit.diagnostics.prior_part[f"Q[{k}]"] for k in (1, 2)] == pytest.approx([3 / 5, 3 / 4], abs=0.03)
