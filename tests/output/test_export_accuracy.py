"""What is exported is what was fitted, or the notes say by how much it is not. SCRAM and our own reader judge."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ccf as ccf
from bayes_ccf.formulas import shells, systems
from bayes_ccf.output.open_psa import EXACT, ExportedGroup, write_model
from bayes_ccf.output.open_psa_basic import independent_events
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.formats.open_psa.reader import read_model
from bayes_ccf.trees.quantify import quantify
from tests.support import STANDARD_ERRORS, near
from tests.tree_support import events, gate, model_of, scram, tag, xml

TRIALS = 8000
N = [40, 4, 2, 1]
FEEBLE = {"alpha": ccf.Dirichlet([6e-4, 3e-4, 1e-4])}
ON_Q_TOTAL = {"Q_total": ccf.LogNormal(mean=1e-3, error_factor=3)}


def counts(n=N, testing="staggered", **exposure):
    return ccf.Evidence.from_counts(n, testing=testing, **exposure)


def example(name, **options):
    return ccf.read(ccf.example(name), **options)


def alpha(evidence, size=None, prior="nrc-2015", weight=1, **options):
    return ccf.AlphaFactor(size, prior, prior_weight=weight).fit(evidence, seed=1, **options)


def own_model():
    import pymc as pm

    with pm.Model() as model:
        scale, decay = pm.Gamma("scale", 4, 4000), pm.Beta("decay", 3, 30)
        pm.Deterministic("Q", scale * decay ** np.arange(3))
    return ccf.Fit.from_pymc(model, seed=1)


EXACT_FITS = {
    "alpha": lambda: alpha(counts(testing="non-staggered", demands=4000)),
    "beta": lambda: ccf.BetaFactor().fit(counts(hours=1e6), mission_time=24, seed=1),
    "mgl": lambda: ccf.MultipleGreekLetter(prior={"mgl": [ccf.Beta(1, 9)] * 3}).fit(counts(), q_total=1e-3, seed=1),
    "rho": lambda: ccf.RhoFactor().fit(counts(demands=4000), seed=1),
    "basic-parameter": lambda: ccf.BasicParameter(prior={"Q": ccf.Gamma(0.5, 0)}).fit(counts(demands=4000), seed=1),
    "generic only": lambda: alpha(counts([0, 0, 0]), prior="nrc-2020/EPS-EDG-FS", q_total="nrc-2020/EDG-FTS"),
    "a window": lambda: alpha(counts([0, 0]), q_total="nrc-2020/EDG-FTR", mission_time=3),
    "a tiny rate": lambda: alpha(counts([9, 1, 0]), q_total=1e-14, mission_time=1),
    "1,800 events": lambda: alpha(counts([1700, 70, 30], demands=1e6)),
    "a billion events": lambda: alpha(counts([1e9, 7e7, 3e7], demands=1e12)),
    "a cut lognormal": lambda: alpha(counts(), q_total=ccf.LogNormal(mean=3e-2, error_factor=10)),
    "a vast error factor": lambda: alpha(counts(), q_total=ccf.LogNormal(mean=0.9, error_factor=100)),
    "a Beta near 1": lambda: alpha(counts(), q_total=ccf.Beta(95, 5)),
    "a Gamma above 1": lambda: alpha(counts(), q_total=ccf.Gamma(1, 2)),
    "a long mission": lambda: alpha(counts(), q_total=0.1, mission_time=24),
    "a long mission, beta": lambda: ccf.BetaFactor().fit(counts(hours=100), mission_time=24, seed=1),
    "tiny concentrations": lambda: alpha(counts([0, 0, 0]), prior=FEEBLE, q_total=1e-3),
}  # fmt: skip
FITTED = {
    "bfr": lambda: ccf.BinomialFailureRate().fit(counts(demands=4000), seed=1),
    "bfr, generic": lambda: ccf.BinomialFailureRate(prior="nrc-2015").fit(counts(), q_total="nrc-2020/EDG-FTS", seed=1),
    "shells": lambda: ccf.GeneralizedBinomial().fit(counts(demands=4000), seed=1),
    "shells, not rare": lambda: ccf.GeneralizedBinomial().fit(counts(testing="non-staggered", demands=90), seed=1),
    "common-load": lambda: ccf.CommonLoad().fit(counts(testing="non-staggered", demands=400), draws=2000, seed=1),
    "cause-alpha": lambda: ccf.CauseAlpha(4, "nrc-2015", defence={"design": 0.5}).fit(by_cause(), q_total=1e-3, seed=1),
    "partial pooling": lambda: alpha(example("fleet"), pooling="partial"),
    "hypotheses": lambda: alpha(example("pumps", testing="staggered"), 4, q_total=1e-3, impact="hypotheses"),
    "a lognormal prior": lambda: alpha(counts(demands=4000), prior=ON_Q_TOTAL),
    "own model": own_model,
}  # fmt: skip


def by_cause():
    rows = {"event": list("abcd"), "group_size": 4, "failed": [1, 2, 1, 4], "count": [20, 2, 15, 1]}
    return ccf.read(pd.DataFrame(rows | {"cause": ["design"] * 2 + ["human"] * 2}), testing="staggered")


def exported(fit, folder):
    """The note, and for k = 1..m SCRAM's point value, mean and sd, and our own reader's draws."""
    members = [f"M{index}" for index in range(fit.record.size)]
    middle = [tag("atleast", *members, min=k) for k in range(2, len(members))]
    gates = {f"K{k}": formula for k, formula in enumerate([tag("or", *members), *middle, tag("and", *members)], 1)}
    tree = model_of(xml(*map(gate, gates, gates.values()), events(**dict.fromkeys(members, 0.5))))
    (note,) = write_model([ExportedGroup("g", fit.record, members)], folder / "out.xml", tree)
    text = (folder / "out.xml").read_text()
    labels = " ".join(label.text for label in ElementTree.fromstring(text).iter("label"))
    assert all(sentence.rstrip(".") in labels for sentence in note.split(". "))
    report = scram(folder, text, "--uncertainty", "1", "--num-trials", str(TRIALS), "--seed", "1")
    theirs = [
        [float(report.find(f".//sum-of-products[@name='{name}']").get("probability"))]
        + [float(report.find(f".//measure[@name='{name}']/{of}").get("value")) for of in ("mean", "standard-deviation")]
        for name in gates
    ]
    tops = quantify(
        compile_tree(read_model([folder / "out.xml"]), list(gates), ()), seed=1, draws=TRIALS, details=False
    )
    return note, *np.transpose(theirs), np.array([top.draws for top in tops.tops.values()])


def assert_as_stated(fit, folder):
    note, point, mean, sd, read_back = exported(fit, folder)
    ours = fit.summary().loc[[f"at_least[{k}]" for k in range(1, len(point) + 1)]]
    stated = re.search(r"([\d.]+)% in the mean|lowers the mean .*? ([\d.]+)%", note)
    assert (EXACT in note) != bool(stated)
    allowed = float(stated[1] or stated[2]) / 100 if stated else 0
    noise = np.maximum(ours["sd"], sd) * np.sqrt(1 / TRIALS + 1 / fit.diagnostics.min_ess)
    for found in (mean, read_back.mean(axis=1)):
        assert (abs(found - ours["mean"]) <= STANDARD_ERRORS * noise + (allowed + 1e-5) * ours["mean"]).all()
    ratios = {int(k): float(ratio) for ratio, k in re.findall(r"(\S+) for at_least\[(\d+)", note)}
    for k, ratio in enumerate(point / ours["mean"], 1):
        assert ratio == (near(ratios[k], 0.006) if k in ratios else near(1, 0.0501))
    return note, allowed, ours, read_back


@pytest.mark.parametrize("name", EXACT_FITS)
def test_an_exact_export_is_the_posterior(name, tmp_path):
    fit = EXACT_FITS[name]()
    note, _, ours, read_back = assert_as_stated(fit, tmp_path)
    assert note.startswith(EXACT)
    for label, theirs in zip(ours.index, read_back):
        own = fit.draws()[label].to_numpy()
        for level in (0.5, 0.95):  # the shares of both below one value
            bound = np.quantile(own, level) * (1 + 1e-7) + 1e-12 * own.mean()
            noise = np.sqrt(level * (1 - level) * (1 / len(own) + 1 / TRIALS))
            assert abs(np.mean(theirs < bound) - np.mean(own < bound)) <= STANDARD_ERRORS * noise


@pytest.mark.parametrize("name", FITTED)
def test_a_fitted_export_says_how_far_it_is(name, tmp_path):
    note, allowed, _, _ = assert_as_stated(FITTED[name](), tmp_path)
    assert "fitted, not exact" in note and allowed < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_a_spread_of_fits(seed, tmp_path):
    rng = np.random.default_rng(seed)
    size, level = int(rng.integers(2, 6)), 10 ** rng.uniform(-6, -0.5)
    n = rng.poisson(10 ** rng.uniform(-1, 5) * 0.1 ** np.arange(size))
    spread = 10 ** rng.uniform(-0.5, 5)
    scales = [
        {"q_total": ccf.LogNormal(mean=level, error_factor=rng.uniform(1.01, 15))},
        {"q_total": ccf.Gamma(spread, spread / level), "mission_time": 10 ** rng.uniform(0, 3)},
        {"q_total": ccf.Beta(spread, spread / level)},
        {"q_total": ccf.LogNormal(mean=level, error_factor=10), "mission_time": 24},
    ]
    evidence = counts(n.tolist(), ("staggered", "non-staggered")[rng.integers(2)])
    assert_as_stated(alpha(evidence, weight=10 ** rng.uniform(-2, 2), **scales[seed % 4]), tmp_path)


def test_a_point_value_far_from_the_mean_is_stated(tmp_path):
    fit = alpha(counts([900, 0]), q_total=ccf.LogNormal(mean=3e-3, error_factor=10))
    note = assert_as_stated(fit, tmp_path)[0]
    assert re.search(r"not the fit's mean: their ratio is 0\.[12]\d* for at_least\[2\]", note)


def test_a_group_too_large_for_gates_states_its_loss(tmp_path):
    fit = alpha(counts([40, 4, 2] + [0] * 9), prior="jeffreys", q_total=0.1, mission_time=24)
    (note,) = fit.export(tmp_path / "out.xml", fails=6)
    k, stated = re.search(r"lowers the mean of at_least\[(\d+)\] by ([\d.]+)%", note).groups()
    fit.export(tmp_path / "out.xml", fails=int(k))
    (top,) = quantify(compile_tree(read_model([tmp_path / "out.xml"]), (), ()), seed=1, draws=4000).tops.values()
    assert "exact" not in note
    assert 1 - top.draws.mean() / fit.summary()["mean"][f"at_least[{k}]"] == near(float(stated) / 100, 0.02)


def test_independent_events_give_the_shells_probabilities():
    weights, p = np.array([1e-3, 0.02, 0.979]), np.array([1, 0.4, 0.01])
    exactly = (weights @ stats.binom.pmf(np.arange(5), 4, p[:, None]))[None]
    q = independent_events(exactly)
    assert q[0] == near(shells.exact_basic_from_shells(4, weights, p), 1e-9)
    assert systems.exactly_from_basic(q) == near(exactly, 1e-9)


def test_time_averages_are_refused(tmp_path):
    fit = alpha(counts(hours=1e7), test_interval=8760)
    with pytest.raises(ccf.InputError, match="the average of a product is not the product of the averages"):
        fit.export(tmp_path / "out.xml")
    assert not list(tmp_path.iterdir())
    assert any("Do not give them to a fault tree" in note for note in fit.export(tmp_path / "out.csv"))
    (note,) = alpha(counts(hours=1e7), test_interval=8760, mission_time=24).export(tmp_path / "out.xml")
    assert "The averages between tests are not written" in note
