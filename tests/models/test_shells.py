import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import (
    SCHEMES,
    assert_mean,
    assert_reference,
    assert_samples_hard_data,
    assert_samples_well,
    near,
    vector,
)

WEIGHTS, P = np.array([1e-4, 5e-3, 0.9949]), np.array([1, 0.2, 0.002])


def test_reference_posterior(shell_fit):
    assert_samples_well(shell_fit)
    assert_reference(shell_fit, "shells")
    assert not any("conflict" in warning for warning in shell_fit.warnings)


@pytest.mark.slow
def test_default_settings_sample_hard_data():
    assert_samples_hard_data(ccf.GeneralizedBinomial())


@pytest.mark.parametrize("testing", SCHEMES)
def test_maximum_likelihood_recovers_the_shells_from_two_sizes(testing):
    rows = []
    for size in (3, 5):
        r = np.arange(1, size + 1)
        seen = WEIGHTS @ stats.binom.pmf(r, size, P[:, None]) * (r / size if testing == "staggered" else 1)
        rows.append({"group_size": size, "demands": 1e6, **{f"n{k}": 1e6 * chance for k, chance in zip(r, seen)}})
    found = ccf.GeneralizedBinomial(4).mle(ccf.read(pd.DataFrame(rows), testing=testing))
    assert vector(found, "shell_weight", 2, 0) == near(WEIGHTS, 1e-4)
    assert vector(found, "shell_p", 2, 0) == near(P, 1e-4)
    assert found["at_least[4]"] == near(WEIGHTS @ P**4, 1e-4)


def test_the_shortest_models_have_closed_form_estimates():
    alone = ccf.Evidence.from_counts([30, 2, 0], demands=1000, testing="non-staggered")
    assert ccf.GeneralizedBinomial(shells=1, lethal=False).mle(alone)["shell_p[1]"] == near(34 / 3000, 1e-5)
    coherent = ccf.Evidence.from_counts([0, 0, 3], demands=1000, testing="non-staggered")
    assert ccf.GeneralizedBinomial(shells=1).mle(coherent)["shell_weight[0]"] == near(3e-3, 1e-5)
    with pytest.raises(ccf.InputError, match="cannot give these data"):
        ccf.GeneralizedBinomial(shells=1).fit(alone)


def test_subpopulation_records_against_a_grid():
    records = pd.DataFrame({"failures": [0, 1, 3, 2], "demands": [10, 10, 3, 5], "count": [40, 6, 1, 1]})
    fit = ccf.GeneralizedBinomial(3, shells=2).fit(ccf.read(records), seed=1)
    a, p = np.meshgrid(np.linspace(1e-5, 0.4, 1500), np.linspace(1e-5, 0.15, 600))
    density = stats.beta.pdf(a, 0.5, 10) * stats.beta.pdf(p, 1, 3)
    for failures, demands, count in records.to_numpy():
        density *= (a * (failures == demands) + (1 - a) * stats.binom.pmf(failures, demands, p)) ** count
    assert_samples_well(fit)
    for label, values in {"shell_weight[0]": a, "shell_p[1]": p}.items():
        assert_mean(fit.draws()[label], (density * values).sum() / density.sum())
    assert fit.check().table["observed"].tolist() == [6, 1, 1]


def test_more_parameters_than_components_is_said():
    evidence = ccf.Evidence.from_counts([30, 2], demands=1000, testing="staggered")
    assert any("4 parameters" in warning for warning in ccf.GeneralizedBinomial().fit(evidence, seed=1).warnings)


def test_an_incomplete_failure_was_never_lethal(shell_fit):
    causes = shell_fit.causes().set_index("failed")["lethal"]
    assert list(causes[:3]) == [0, 0, 0]
    assert causes[4] == near(shell_fit.summary()["mean"]["lethal_probability[4]"])
