"""INL's and the NRC's tables, and the worked examples."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from tests.support import near, published, vector

ALPHA, VECTORS = published("inl2020_alpha"), published("inl2020_impact_vectors")
MORE_ALPHA, MORE_VECTORS = published("inl2020_more_alpha"), published("inl2020_more_impact_vectors")
GENERIC = {"CCF-PRIOR": "nrc-2015", "PRIOR-2005": "nrc-2005"}


def counts_of(row):
    counts = np.array([row[f"N{k}"] for k in range(1, row["group_size"] + 1)], dtype=float)
    counts[0] += row["adjusted_independent"]
    return counts


@pytest.mark.parametrize("template", ALPHA["template"].unique())
def test_every_row_of_the_alpha_table(template):
    for size, rows in ALPHA[ALPHA["template"] == template].groupby("group_size"):
        entry = ccf.Prior.load(GENERIC.get(template, f"nrc-2020/{template}"))
        assert entry.dirichlet("alpha", size).concentration == near(tuple(rows["a"]))
        prior, counts = entry, np.zeros(size)
        if template not in GENERIC:
            prior = "nrc-2015"
            counts = counts_of(VECTORS.query("template == @template and group_size == @size").iloc[0])
        found = ccf.AlphaFactor(prior=prior).fit(ccf.Evidence.from_counts(counts), draws=16).summary()
        found = found.filter(like="alpha[", axis=0)
        for column in ("mean", "p05", "p50", "p95"):
            # The tables print a percentile that underflows their arithmetic as 0.
            printed = rows[column].to_numpy()
            assert found[column].to_numpy()[printed > 0] == near(printed[printed > 0], 0.015)
            assert (found[column].to_numpy()[printed == 0] < 1e-30).all()
        if counts.any():
            given = rows["mle"].notna().to_numpy()  # three cells of the transcription are empty
            assert found["mle"].to_numpy()[given] == near(rows["mle"].to_numpy()[given], 0.015)
        else:
            assert found["mle"].isna().all()


def test_every_template_is_the_generic_prior_plus_its_counts():
    generic = ccf.Prior.load("nrc-2015")
    assert (VECTORS["template"].nunique(), MORE_VECTORS["template"].nunique()) == (41, 97)
    for _, row in pd.concat([VECTORS, MORE_VECTORS]).iterrows():
        size, entry = row["group_size"], ccf.Prior.load(f"nrc-2020/{row['template']}")
        assert entry.dirichlet("alpha", size).vector == near(
            generic.dirichlet("alpha", size).vector + counts_of(row), 1e-3
        )


def test_the_further_templates_keep_their_printed_digits():
    for row in MORE_ALPHA.itertuples():
        entry = ccf.Prior.load(f"nrc-2020/{row.template}")
        assert entry.dirichlet("alpha", row.group_size).concentration[row.k - 1] == row.a
    for row in published("inl2020_more_templates").itertuples():
        entry = ccf.Prior.load(f"nrc-2020/{row.template}")
        assert entry.title == row.description and entry.source.endswith(f"section {row.section}")


def sizes_said(basis, opening):
    """The sizes in the sentence of a basis that has this opening."""
    said = re.search(rf"{opening}[^.:]*? at sizes? ([^.:]*)", basis)
    sizes = [int(size) for size in re.findall(r"\d+", said[1])] if said else []
    return set(range(sizes[0], sizes[1] + 1) if said and " to " in said[1] else sizes)


def test_a_template_says_which_sizes_follow_from_a_rule():
    for template, rows in MORE_VECTORS.groupby("template"):
        basis, by_rule = ccf.Prior.load(f"nrc-2020/{template}").basis, rows["basis"] == "rule"
        assert sizes_said(basis, "Follows from a rule") == set(rows["group_size"][by_rule])
        assert ("Copied" in basis) == (not by_rule.all())


def test_component_probabilities_and_rates():
    rows = published("inl2020_unreliability")
    assert len(rows) == 110
    for row in rows.itertuples():
        entry = ccf.Prior.load("nrc-2020/" + row.name.replace("<1H", "-FIRST-HOUR").replace(">1H", "-AFTER-HOUR"))
        assert entry is ccf.Prior.load(f"nrc-2020/{row.name}")
        family = ccf.Beta if row.distribution == "beta" else ccf.Gamma
        assert dict(entry.parameters) == {"Q_total": family(row.a, row.b)}
        found = entry.parameters["Q_total"]
        other = stats.beta(row.a, row.b) if family is ccf.Beta else stats.gamma(row.a, scale=1 / row.b)
        assert [found.mean, *found.quantile([0.05, 0.95])] == near([row.mean, row.p05, row.p95], 0.01)
        assert found.sd == near(other.std())
        assert entry.unit == f"{row.unit}s"
        windows = {"in the first hour": "first-hour", "after the first hour": "after-first-hour"}
        assert entry.window == next((window for words, window in windows.items() if words in row.description), "")
        assert ("very strong prior" in entry.caution) == (row.method == "JNID")


def test_every_entry_names_its_source():
    for name in ccf.list_priors()["name"]:
        prior = ccf.Prior.load(name)
        assert bool(prior.basis) == (name not in ("jeffreys", "uniform"))
        if prior.basis:
            assert "second-hand" in prior.caution and prior.period
            assert "section" in prior.source or "Table" in prior.source


def test_nureg_beta_factors():
    for _, row in published("nureg_cr_4550_beta").iterrows():
        prior = ccf.Prior.load(f"nureg-4550/{row['row_id']}")
        assert prior.parameters["beta"] == ccf.LogNormal(mean=row["mean"], error_factor=row["error_factor"])
        assert prior.group_size == (None if "two or more" in row["component"] else row["n_components"])


def test_greek_letters_of_the_generic_prior():
    for _, row in published("inl2020_prior_mgl").iterrows():
        size = int(row["group_size"])
        means = ccf.Prior.load("nrc-2015").dirichlet("alpha", size).mean
        found = ccf.quantify(alpha=means, testing="staggered")
        assert vector(found, "mgl", size, 2) == near(row.to_numpy()[1:size], 0.005)


@pytest.mark.parametrize(("example", "template"), [("pumps", "ALL-MDP-FS"), ("diesels", "EPS-EDG-FS")])
@pytest.mark.parametrize("size", range(2, 8))
def test_mapped_vectors(example, template, size):
    row = VECTORS.query("template == @template and group_size == @size").iloc[0]
    adds = ccf.read(ccf.example(example)).impact(size)
    shared = adds[adds["shock"] != "independent"].filter(like="n[").sum()
    assert shared.to_numpy() == pytest.approx([row[f"N{k}"] for k in range(1, size + 1)], abs=1e-4)
    assert adds["n[1]"][0] == pytest.approx(row["adjusted_independent"], abs=0.01)


def test_the_demo_result(pump_fit):
    means = vector(pump_fit.summary()["mean"], "alpha", 4)
    assert [f"{means[0]:.5f}", *(f"{mean:.2e}" for mean in means[1:])] == [
        "0.98907",
        "5.85e-03",
        "3.01e-03",
        "2.07e-03",
    ]


@pytest.mark.parametrize(
    ("name", "testing", "counts", "tests", "beta"),
    [("log_together", "non-staggered", [2, 1], 10, 0.5), ("log_staggered", "staggered", [1, 1], 7, 7 / 12)],
)
def test_logs(name, testing, counts, tests, beta):
    evidence = ccf.read(ccf.example(name))
    assert (evidence.testing, evidence.exposure, list(evidence.counts())) == (testing, 5, counts)
    found = ccf.BetaFactor().mle(evidence)
    assert found["beta"] == near(beta)
    assert found["Q[1]"] == near(counts[0] / tests)


def test_staggered_maximum_likelihood():
    found = ccf.RhoFactor().mle(ccf.read(ccf.example("staggered")))
    assert vector(found, "Q", 4) == near(np.array([30, 4, 2, 1]) / [611, 1611, 1537, 500])
    assert found["Q_total"] == near(0.0624523, 1e-5)
    assert vector(found, "rho", 4) == near([1, 0.213803, 0.0945314, 0.0320244], 1e-5)
    assert vector(found, "mgl", 4, 2) == near([0.213803, 0.442143, 0.338770], 1e-5)
    assert vector(found, "alpha_non_staggered", 4) == near([0.898845, 0.0681806, 0.0238211, 0.00915324], 1e-5)


def test_kelly_and_atwood():
    means, evidence = [0.95, 0.03, 0.015, 0.005], ccf.read(ccf.example("sparse"))
    found = ccf.AlphaFactor(prior=ccf.Prior.from_means(means)).fit(evidence).summary()["mean"]
    assert list(vector(found, "alpha", 4).round(3)) == [0.967, 0.028, 0.003, 0.001]
    bounds = ccf.imprecise_bounds(evidence, means, (1, 10)).to_numpy()
    printed = np.array([[0.967, 0.972], [0.0278, 0.0283], [0.00041, 0.00326], [0.00014, 0.00109]])
    assert (np.abs(bounds - printed) <= np.array([[5e-4], [5e-5], [5e-6], [5e-6]])).all()
