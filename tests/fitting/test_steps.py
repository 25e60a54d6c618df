"""Updating in steps equals one fit to all the data."""

import shutil
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import bayes_ccf as ccf
from tests.support import DATA, assert_mean, assert_reference, assert_same, near

FAULTS = DATA / "faults"
TEXTS = (".html", ".xml", ".json", ".csv", ".xlsx")
ONE, TWO = (ccf.read(FAULTS / f"step_{step}.csv") for step in ("one", "two"))
BOTH = ccf.Evidence.from_counts([72, 4, 2, 1], demands=11_000, testing="non-staggered")


def saved(fit, tmp_path):
    fit.to_prior().save(tmp_path / "next.toml")
    return tmp_path / "next.toml"


def test_the_shells_reference(tmp_path):
    stepwise = ccf.GeneralizedBinomial(prior=saved(ccf.GeneralizedBinomial().fit(ONE, seed=1), tmp_path)).fit(
        TWO, seed=2
    )
    assert_reference(stepwise, "shells, default prior")
    assert "holds plant events" in (tmp_path / "next.toml").read_text()


@pytest.mark.parametrize(
    "model",
    [
        ccf.BinomialFailureRate(),
        ccf.BinomialFailureRate(prior="nrc-2015"),
        ccf.MultipleGreekLetter(prior={"mgl": ccf.Beta(1, 4)}),
        ccf.BetaFactor(prior="nureg-4550/DG-FTS-4"),
        ccf.CauseAlpha(),
    ],
    ids=repr,
)
def test_two_steps_equal_one(model, tmp_path):
    stepwise = type(model)(prior=saved(model.fit(ONE, seed=1), tmp_path)).fit(TWO, seed=2)
    assert_same(stepwise, model.fit(BOTH, seed=3), ("Q_total", "at_least[4]"))
    assert stepwise.evidence is TWO and not [w for w in stepwise.warnings if "marginals" in w or "twice" in w]


def test_a_third_step_a_saved_fit_and_the_marginals(tmp_path):
    first = ccf.BinomialFailureRate().fit(ONE, seed=1)
    assert first.to_prior().parameters["lambda"].mean == near(first.summary()["mean"]["lambda"])
    ccf.BinomialFailureRate(prior=first.to_prior()).fit(TWO, seed=1).save(tmp_path / "fit.nc")
    again = ccf.BinomialFailureRate(prior=saved(ccf.load(tmp_path), tmp_path)).fit(ONE, seed=1)
    assert again.summary()["mean"]["n[1]"] == 132 and any("counts twice" in warning for warning in again.warnings)


def test_a_weight_scales_the_carried_evidence():
    first = {key: ccf.Gamma(2, 400) for key in ("lambda", "mu_p", "omega")} | {"p": ccf.Beta(4, 4)}
    stepwise = ccf.BinomialFailureRate(prior=ccf.BinomialFailureRate(prior=first).fit(ONE).to_prior(), prior_weight=0.5)
    halved = ccf.Evidence.from_counts([42, 2, 1, 0.5], demands=7000, testing="non-staggered")
    once = ccf.BinomialFailureRate(prior=first, prior_weight=0.5).fit(halved, seed=1)
    assert_same(stepwise.fit(TWO, seed=2), once, ("Q_total", "p", "at_least[4]"))


@pytest.mark.parametrize("impact", ["hypotheses", "likelihood"])
def test_uncertain_events_stay_uncertain(impact):
    events = pd.read_csv(ccf.example("hypotheses"))
    later = pd.DataFrame({"event": ["later"], "group_size": events["group_size"][0], "failed": 1, "count": 5})
    first = ccf.AlphaFactor().fit(ccf.read(events), impact=impact, seed=1)
    stepwise = ccf.AlphaFactor(prior=first.to_prior()).fit(ccf.read(later), impact=impact, seed=2)
    once = ccf.AlphaFactor().fit(ccf.read(pd.concat([events, later])), impact=impact, seed=3)
    assert_same(stepwise, once, ["alpha[3]"])
    assert stepwise.summary()["sd"]["alpha[3]"] == near(once.summary()["sd"]["alpha[3]"], 0.1)


def test_a_pooled_posterior_is_updated_at_its_plant():
    fleet = pd.read_csv(ccf.example("fleet"))
    later = fleet[fleet["plant"] == "Cedar"].assign(n2=7)
    first = ccf.AlphaFactor().fit(ccf.read(fleet), pooling="partial", plant="Cedar", seed=1)
    stepwise = ccf.AlphaFactor(prior=first.to_prior()).fit(ccf.read(later.drop(columns="plant")), seed=2)
    once = ccf.AlphaFactor().fit(ccf.read(pd.concat([fleet, later])), pooling="partial", plant="Cedar", seed=3)
    assert_same(stepwise, once, ("beta", "Q_total", "kappa"))


def test_marginals_alone_are_never_used_in_silence(tmp_path):
    prior = ccf.BinomialFailureRate().fit(ONE, seed=1).to_prior()
    staggered = ccf.Evidence.from_counts([12, 0, 0, 0], demands=9000, testing="staggered")
    for model, evidence in ((prior, staggered), (prior.including({"p": ccf.Beta(1, 1)}), TWO)):
        assert any("marginals" in warning for warning in ccf.BinomialFailureRate(prior=model).fit(evidence).warnings)
    (tmp_path / "edited.toml").write_text(prior.toml().replace("shape = ", "shape = 1", 1))
    with pytest.raises(ccf.InputError, match="edited.toml: Its distributions were edited"):
        ccf.Prior.load(tmp_path / "edited.toml")


def test_the_same_evidence_is_recognised_however_it_comes():
    events = pd.DataFrame({"event": ["N-07", "N-12"], "group_size": 4, "failed": [2, 1]})
    prior = ccf.AlphaFactor().fit(ccf.read(events)).to_prior()
    overlapping = pd.DataFrame({"event": ["N-12", "N-31"], "group_size": 4, "failed": 1})
    for evidence, text in (
        (ccf.Evidence.from_counts([1, 1, 0, 0]), "same counts"),
        (ccf.read(overlapping), "events N-12:"),
    ):
        assert any(text in warning for warning in ccf.AlphaFactor(prior=prior).fit(evidence).warnings)


@pytest.mark.parametrize("model", ["alpha", "bfr"])
def test_a_saved_prior_names_no_folder(model, cli, tmp_path):
    folder = tmp_path / "home" / "smith and jones"
    folder.mkdir(parents=True)
    shutil.copy(FAULTS / "step_one.csv", folder)
    shutil.copy(ccf.example("bfr_prior" if model == "bfr" else "sparse_prior"), folder / "first.toml")
    found = cli(
        f"fit --model {model} --save-prior next.toml", folder / "step_one.csv", "--prior", folder / "first.toml"
    )
    text = (tmp_path / "next.toml").read_text()
    assert found.status == 0 and "step_one.csv" in text and ONE.checksum in text
    assert not [word for word in ("home", "smith", "jones") if word in text]


@pytest.mark.slow
def test_nothing_that_is_passed_on_names_a_folder(cli, tmp_path):
    folder, out = tmp_path / "smith & o'jones", tmp_path / "smith & o'jones" / "out"
    cli("study --new", folder)
    (folder / "diesels.csv").write_text("n1,n2\n3,oops\n")
    with (folder / "study.toml").open("a") as study:
        study.write('\n[[group]]\nname = "More diesels"\ndata = "diesels.csv"\n')
    shutil.copy(FAULTS / "step_one.csv", folder)
    data, prior = folder / "step_one.csv", folder / "first.toml"
    ccf.AlphaFactor().fit(ONE).to_prior().save(prior)
    assert cli("fit", data, "--prior", prior, f"--out={out / 'one'}").status == 0
    assert cli("fit --by testing", data, "--prior", prior, "--out", out / "batch").status == 0
    for name in ("pumps.xml", "pumps.xlsx"):
        assert cli("export", out / "one", "--out", out / name).status == 0
    assert "diesels.csv, row 2" in cli("study", folder / "study.toml", "--out", out / "study").err
    assert cli("tree", folder / "plant.xml", "--out", out / "tree").status == 0

    def text(path):
        if path.suffix != ".xlsx":
            return path.read_text()
        with zipfile.ZipFile(path) as book:
            return "".join(book.read(part).decode() for part in book.namelist())

    texts = {path.relative_to(out).as_posix(): text(path) for path in out.rglob("*.*") if path.suffix in TEXTS}
    assert [name for name, found in texts.items() if "smith " in found] == []
    assert all("step_one.csv" in texts[name] for name in ("one/report.html", "batch/report.html", "pumps.xlsx"))
    assert "first.toml" in texts["pumps.xml"] and "diesels.csv, row 2" in texts["study/report.html"]


def test_a_format_1_prior_loses_its_folders_when_it_is_updated():
    source = (
        "/home/smith/a.csv, updating C:\\smith\\b.toml (/home/smith/c.xlsx, updating nrc-2020/ALL-MDP-FS (INL/EXT))"
    )
    old = replace(ccf.Prior.load(DATA / "format_1/prior.toml"), source=source)
    again = ccf.AlphaFactor(prior=old).fit(ccf.Evidence.from_counts([3, 0, 0, 0])).to_prior()
    assert again.source.endswith("(a.csv, updating b.toml (c.xlsx, updating nrc-2020/ALL-MDP-FS (INL/EXT)))")


DIESELS, START = "nrc-2020/EPS-EDG-FS", "nrc-2020/EDG-FTS"


def staggered(singles, demands):
    return ccf.Evidence.from_counts([singles, 0, 0, 0], demands=demands, testing="staggered")


@pytest.mark.parametrize("kind", [ccf.AlphaFactor, ccf.BinomialFailureRate])
def test_q_total_survives_a_generic_only_fit(kind, tmp_path):
    generic = kind(4, DIESELS).fit(testing="staggered", q_total=START, seed=1)
    fit = kind(prior=saved(generic, tmp_path)).fit(staggered(0, 48), seed=2)
    assert_mean(fit.draws()["Q_total"], 2.21e-3, 0.003)


@pytest.mark.parametrize("updates_at_first", [True, False])
def test_a_second_step_may_repeat_the_keywords(updates_at_first, tmp_path):
    model = ccf.AlphaFactor(prior=DIESELS, prior_weight=0.1)
    first = model.fit(staggered(12, 1500), q_total=START, update_q_total=updates_at_first, seed=1)
    second = ccf.AlphaFactor(prior=saved(first, tmp_path)).fit(
        staggered(2, 300), q_total=START, update_q_total=True, seed=2
    )
    assert second.summary()["mean"]["Q_total"] == near(5.6e-3, 0.02)
    once = model.fit(staggered(14, 1800), q_total=START, update_q_total=True, seed=3)
    assert_same(second, once, ["Q_total", "Q[4]"])


def test_q_total_can_be_updated_after_a_step_that_had_none():
    keywords = {"q_total": ccf.Gamma(2, 800), "update_q_total": True}
    second = ccf.AlphaFactor(prior=ccf.AlphaFactor().fit(ONE)).fit(TWO, seed=1, **keywords)
    assert_same(second, ccf.AlphaFactor().fit(BOTH, seed=2, **keywords), ["Q_total", "Q[4]"])


def test_a_fixed_q_total_goes_on_or_gives_way_aloud():
    first = ccf.AlphaFactor().fit(ONE, q_total=1e-3)
    unexposed = ccf.AlphaFactor(prior=first).fit(ccf.Evidence.from_counts([3, 0, 0, 0], testing="non-staggered"))
    assert unexposed.summary()["mean"]["Q_total"] == 1e-3
    exposed = ccf.AlphaFactor(prior=first).fit(TWO, seed=1)
    assert any("fixed Q_total at 0.001" in warning for warning in exposed.warnings)
    assert_same(exposed, ccf.AlphaFactor().fit(BOTH, seed=2), ["Q_total"])


def test_an_alpha_posterior_serves_the_bfr_model():
    fit = ccf.BinomialFailureRate(prior=ccf.AlphaFactor().fit(ONE)).fit(TWO, seed=1)
    assert fit.summary()["mean"]["Q_total"] == near(ccf.AlphaFactor().fit(BOTH).summary()["mean"]["Q_total"], 0.05)
    assert any("cannot equal one fit" in warning for warning in fit.warnings)
