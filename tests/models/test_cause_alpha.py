"""Alpha factors by cause."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from tests.support import assert_mean, near

ROWS = [("design", 1, 4), ("design", 3, 2), ("Maintenance", 1, 20), ("maintenance", 2, 1), (None, 1, 13), (None, 2, 1)]
TABLE = pd.DataFrame(ROWS, columns=["cause", "failed", "count"]).assign(group_size=3)
EVIDENCE = ccf.read(TABLE, hours=1e4)
A = np.array([18, 1.5, 0.5])
ALPHA = (A + [37, 2, 2]) / (20 + 41)
DESIGN = (0.5 + np.array([4, 0, 2])) / (1 + np.array([24, 1, 2]))
"""The posterior mean of the design's share of each multiplicity."""


def fitted(**options):
    return ccf.CauseAlpha(prior=A.tolist(), **options).fit(EVIDENCE, mission_time=24, seed=1)


def test_its_totals_are_the_alpha_models_exactly():
    plain = ccf.AlphaFactor(prior=A.tolist()).fit(EVIDENCE, mission_time=24, seed=1).summary()
    pd.testing.assert_frame_equal(fitted().summary().loc[plain.index], plain, rtol=1e-12, atol=0)


@pytest.mark.parametrize("method", ["exact", "population"])
def test_against_the_closed_form(method):
    fit = ccf.CauseAlpha(prior=A.tolist()).fit(EVIDENCE, method=method, seed=1)
    draws = fit.draws()
    assert_mean(draws["cause_share[design]"], ALPHA @ DESIGN)
    assert_mean(draws["complete_share[design]"], DESIGN[2])
    assert_mean(draws["cause_share[design]"] * draws["cause_alpha[design,3]"], ALPHA[2] * DESIGN[2])
    assert fit.summary()["mle"]["cause_share[design]"] == near((37 * 4 / 24 + 2) / 41)
    assert fit.check().ok and fit.idata.log_likelihood["counts"].shape[-1] == 41


def test_a_defence_removes_its_causes_events():
    plain, defended = fitted(), fitted(defence={"DESIGN": 0.8})
    for k, sets in enumerate((3, 3, 1)):
        assert_mean(defended.draws()[f"Q[{k + 1}]"], 41.5 / 1e4 / sets * ALPHA[k] * (1 - 0.8 * DESIGN[k]))
    assert defended.summary()["mean"]["Q_total"] < plain.summary()["mean"]["Q_total"]
    given = ccf.CauseAlpha(prior=A.tolist(), defence={"design": 1}).fit(
        ccf.read(TABLE, testing="staggered"), q_total=1e-3, seed=1
    )
    assert_mean(given.draws()["Q[3]"], 1e-3 * ALPHA[2] * (1 - DESIGN[2]))


def test_one_failure_of_a_known_cause_against_enumeration():
    fit = ccf.CauseAlpha(prior=A.tolist()).fit(EVIDENCE, mission_time=24, seed=1, draws=16)
    sets, expected = [set(s) for k in (1, 2, 3) for s in itertools.combinations(range(3), k)], []
    for _, draw in fit.draws().iterrows():
        own = np.array([k * draw[f"cause_alpha[design,{k}]"] for k in (1, 2, 3)])
        chances = np.array([-np.expm1(-24 * draw[f"Q[{len(s)}]"]) for s in sets])
        found = np.zeros(4)
        for k, happened in itertools.product((1, 2, 3), itertools.product((False, True), repeat=7)):
            down = set(range(k)).union(*itertools.compress(sets, happened))
            found[len(down)] += own[k - 1] / own.sum() * np.where(happened, chances, 1 - chances).prod()
        expected.append(found[::-1].cumsum()[::-1][1:])
    assert fit.system(failed=1, cause="design")["mean"].to_numpy() == near(np.mean(expected, axis=0), 1e-9)


def test_from_the_command(cli):
    shares = "--cause-share wear=0.8 --cause-share design=0.2 --cause-alpha wear=0.99,0.01 --cause-alpha design=0.7,0.3"
    assert cli(f"simulate {shares} --events 20000 --seed 1 --out events.csv").status == 0
    assert cli("mle events.csv --model cause-alpha --json").json["values"]["cause_alpha[design,2]"] == near(0.3, 0.08)
    options = "events.csv --model cause-alpha --testing staggered --q-total 1e-3 --draws 2000"
    assert "50% of 'design' removed" in cli(f"fit {options} --defence design=50% --out run").out
    assert cli("quantify run --failed 1 --cause design --json").json["values"]["at_least[2]"] > 0.2
    assert cli(f"sensitivity {options} --quick").status == 0
    assert (
        cli(f"compare {options} --model alpha --defence design=0.5 --json").json["models"]["cause-alpha"]["status"]
        == "ok"
    )
    assert "Did you mean 'design'" in cli(f"fit {options} --defence desing=0.5").err
    assert "no option --defence" in cli("fit events.csv --defence design=0.5").err
