"""Running a study: what is shared, what is kept, and what changed."""

import numpy as np
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf import Study
from bayes_ccf.fitting import posterior
from bayes_ccf.output import study_files
from bayes_ccf.study import running, variations
from tests.study_support import FOUR, copied, edit, results, run_study, write_study  # noqa: F401
from tests.support import assert_mean, near, scram

A, B, Q_A, Q_B = 4, 2, 2, 18
"""The shared alpha is Dirichlet(A, B), and the shared Q_total Beta(Q_A, Q_B)."""


@pytest.fixture
def entries(table):
    table(f'format = 1\n[alpha]\ndistribution = "dirichlet"\nconcentration = [{A}, {B}]\n', "alpha.toml")
    table(f'format = 1\n[Q_total]\ndistribution = "beta"\na = {Q_A}\nb = {Q_B}\n', "q.toml")
    table("group_size,n1,n2\n2,3,1\n")
    return {"prior": "alpha.toml", "q_total": "q.toml"}


def both_fail(q, alpha_2):
    return 1 - (1 - q * alpha_2) * (1 - (q * (1 - alpha_2)) ** 2)


def on_a_grid(a, b):
    x = (np.arange(2000) + 0.5) / 2000
    weights = x ** (a - 1) * (1 - x) ** (b - 1)
    return x, weights / weights.sum()


def two_groups(options, second=None):
    return {
        name: {"members": members} | options | (second or {} if name == "second" else {})
        for name, members in FOUR.items()
    }


@pytest.mark.parametrize("alpha_is_shared", [True, False])
def test_groups_that_share_entries_give_the_exact_top_here_and_in_scram(tmp_path, entries, alpha_is_shared):
    second = {} if alpha_is_shared else {"data": "table.csv"}
    found = run_study(tmp_path, two_groups(entries, second), draws=40_000)
    (q, q_weights), (alpha, weights) = on_a_grid(Q_A, Q_B), on_a_grid(B, A)
    fails = both_fail(q[:, None], alpha)
    given_q = fails**2 @ weights if alpha_is_shared else (fails @ weights) * (fails @ on_a_grid(B + 1, A + 3)[1])
    exact = q_weights @ given_q
    assert exact > 1.4 * (q_weights @ fails @ weights) ** 2
    assert_mean(found.record.tree.result.tops["TOP"].draws, exact)
    found.save(tmp_path / "out")
    _, mean, sd = scram(tmp_path / "out/model.xml", 40_000)
    assert abs(mean - exact) < 4 * sd / 200


def test_the_variance_goes_to_the_shared_entries(tmp_path, entries):
    found = run_study(tmp_path, two_groups(entries, {"data": "table.csv"}), draws=40_000)
    (q, q_weights), (alpha, first), (_, second) = on_a_grid(Q_A, Q_B), on_a_grid(B, A), on_a_grid(B + 1, A + 3)
    fails = both_fail(q[:, None], alpha)
    one, two = fails @ first, fails @ second
    mean = q_weights @ (one * two)
    variance = q_weights @ ((fails**2 @ first) * (fails**2 @ second)) - mean**2
    given = {
        "Q_total of q.toml": q_weights @ (one * two) ** 2,
        "first": first @ ((q_weights * two) @ fails) ** 2,
        "second": second @ ((q_weights * one) @ fails) ** 2,
    }
    shares = found.record.tree.result.tops["TOP"].variance_shares
    assert set(shares.index) == set(given)
    for source, square in given.items():
        assert abs(shares.loc[source, "share"] - (square - mean**2) / variance) < 4 * shares.loc[source, "error"]


def test_sharing_goes_entry_by_entry(tmp_path, table):
    table("group_size,n1,n2\n2,3,1\n")
    table("group_size,n1,n2,demands\n2,0,0,500\n", "none.csv")
    generic = {"group_size": 2, "prior": "nrc-2015", "q_total": "nrc-2020/EDG-FTS"}
    own = {"distribution": "beta", "a": 2, "b": 200}
    changes = {
        "base": {},
        "spelt": {"prior": "NRC-2015", "q_total": "nrc-2020/edg-fts", "model": "mgl"},
        "updated": {"data": "table.csv"},
        "no events": {"data": "none.csv"},
        "scale updated": {"data": "none.csv", "update_q_total": True},
        "weighted": {"prior_weight": 0.5},
        "larger": {"group_size": 3},
        "own": {"q_total": own},
        "own too": {"q_total": own, "prior": "nrc-2005"},
    }
    found = run_study(tmp_path, {name: generic | change for name, change in changes.items()})
    draws = {name: fit.draws() for name, fit in found.fits.items()}

    def like(first, label):
        return {name for name, own in draws.items() if np.corrcoef(own[label], draws[first][label])[0, 1] > 0.2}

    assert like("base", "Q_total") == {"base", "spelt", "updated", "no events", "weighted", "larger"}
    assert like("base", "alpha[2]") == {"base", "spelt", "no events", "scale updated", "own"}
    assert like("own", "Q_total") == {"own"}
    assert sorted(map(len, found.to_dict()["shared"].values())) == [5, 6]


def test_a_group_with_other_draws_still_shares(tmp_path, entries):
    same, other = (run_study(tmp_path, two_groups(entries, second)).tops() for second in ({}, {"draws": 300}))
    assert other["mean"].item() == near(same["mean"].item(), 1e-12)


def test_every_model_goes_through_the_tree_and_the_report(tmp_path, table):
    table("group_size,failed,cause,count\n2,1,wear,9\n2,2,design,1\n")
    generic = {"prior": "nrc-2015", "q_total": "nrc-2020/EDG-FTS"}
    load = {"prior": {"Q_total": {"distribution": "beta", "a": 2, "b": 900}}}
    models = dict.fromkeys(("alpha", "beta", "mgl", "rho", "bfr", "generalized-binomial"), generic)
    models |= {"cause-alpha": generic | {"data": "table.csv", "defence": {"design": 0.5}}, "common-load": load}
    groups = {
        name: {"model": name, "members": [f"E{i}A", f"E{i}B"]} | own for i, (name, own) in enumerate(models.items())
    }
    found = run_study(tmp_path, groups, draws=200)
    assert found.ok and not found.errors
    product = np.prod([fit.draws()["at_least[2]"] for fit in found.fits.values()], axis=0)
    assert found.record.tree.result.tops["TOP"].draws == near(product, 1e-9)
    assert len(found.save(tmp_path / "out")) == 7


def test_the_order_of_groups_and_the_executor_change_nothing(tmp_path, entries):
    distributed = pytest.importorskip("distributed")
    groups = two_groups(entries, {"data": "table.csv"})
    first = run_study(tmp_path, groups, draws=200).to_dict()
    tree = (tmp_path / "tree.xml").read_text()
    path = write_study(tmp_path, dict(reversed(groups.items())))
    (tmp_path / "tree.xml").write_text(tree)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        second = Study.read(path).run(seed=1, draws=200, executor=client.get_executor()).to_dict()
    for key in ("groups", "parameters", "values", "sensitivity", "variance_shares"):
        assert first[key] == second[key]


def test_a_case_is_the_study_run_that_way(tmp_path):
    generic = {"prior": "nrc-2020/ALL-MDP-FS", "q_total": "nrc-2020/MDP-FTS-NS"}
    cases = run_study(tmp_path, two_groups(generic)).sensitivity().set_index("case")
    for case, change in (
        ("Prior nrc-2005", {"prior": "nrc-2005"}),
        (variations.OTHER_SCHEME, {"testing": "non-staggered"}),
    ):
        assert cases.loc[case, "mean"] == near(run_study(tmp_path, two_groups(generic | change)).tops()["mean"].item())


def test_bad_data_lose_one_group_and_only_the_tops_that_need_it(cli, copied):  # noqa: F811
    edit(copied, '["TOP"]', '["TOP", "VALVES"]')
    edit(copied.with_name("pumps.csv"), "28", "many")
    found, out = cli("study study/study.toml --draws 200 --out out"), copied.parents[1] / "out"
    assert found.status == 2 and "'pumps' was not fitted" in found.err and "'TOP' is not given" in found.err
    saved = results(out)
    assert [name for name, group in saved["groups"].items() if "parameters" in group] == ["valves", "fans"]
    assert "top[VALVES]" in saved["values"] and "top[TOP]" not in saved["values"] and not saved["diagnostics"]["ok"]
    assert "define-gate" not in (out / "model.xml").read_text()


def test_an_unforeseen_error_loses_one_group(copied, monkeypatch):  # noqa: F811
    fit = posterior.fit
    monkeypatch.setattr(posterior, "fit", lambda spec, *rest: 1 / 0 if spec.group_size == 3 else fit(spec, *rest))
    found = Study.read(copied).run(draws=200)
    assert list(found.errors) == ["fans"] and len(found.tops()) == 1 and not found.ok


def test_an_interrupted_run_leaves_the_earlier_results(cli, copied, monkeypatch):  # noqa: F811
    out = copied.parents[1] / "out"

    def content():
        return {path.name: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    def interrupt(*_):
        raise KeyboardInterrupt

    printed = cli("study study/study.toml --draws 200 --out out --save-fits --json").json
    before = content()
    assert len(before) == 10 and printed["groups"] == results(out)["groups"]
    mean = ccf.load(out / results(out)["fits"]["pumps"]).summary().loc["at_least[2]", "mean"]
    assert mean == printed["groups"]["pumps"]["parameters"]["at_least[2]"]["mean"]
    again = Study.read(copied).run(seed=2, draws=200)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(study_files, "write_csv", interrupt)
        again.save(out)
    assert content() == before
    again.save(out)
    assert set(content()) == {*study_files.FILES, "basic_events.BEI"}


def test_results_never_replace_an_input(cli, copied):  # noqa: F811
    copied.with_name("tree.xml").rename(copied.with_name("model.xml"))
    edit(copied, "tree.xml", "model.xml")
    assert "is an input of this study" in cli("study study/study.toml --out study").err


def test_against_lists_what_moved_and_its_effect(cli, copied):  # noqa: F811
    edit(copied, "seed = 7", "draws = 500")
    old = cli("study study/study.toml --out out --json").json
    edit(copied.with_name("pumps.csv"), "28,2", "28,5")
    edit(copied, '"fans"', '"coolers"')
    new = cli("study study/study.toml --out out --against out --json").json
    moved = {row["group"]: row for row in new["changes"]["groups"]}
    assert {name: row["change"] for name, row in moved.items()} == {
        "pumps": "inputs changed",
        "fans": "removed",
        "coolers": "added",
    }
    assert "evidence: n = 28, 2 → n = 28, 5" in moved["pumps"]["inputs"]
    assert moved["pumps"]["effect_on_top"]["TOP"] == near(new["values"]["top[TOP]"] - old["values"]["top[TOP]"])
    assert new["changes"]["tops"][0]["old_mean"] == old["parameters"]["top[TOP]"]["mean"]
    assert "What changed since out" in (copied.parents[1] / "out/report.html").read_text()
    assert "No group's inputs changed" in cli("study study/study.toml --against out --seed 3").out
    assert "Give the --out folder" in cli("study study/study.toml --against study/tree.xml").err


def test_a_large_study_lets_go_of_draws_and_loses_nothing(copied, monkeypatch):  # noqa: F811
    whole = Study.read(copied).run(draws=1000)
    monkeypatch.setattr(running, "_MOST_KEPT_WHOLE", 0)
    light = Study.read(copied).run(draws=1000)
    assert len(light.record.groups.fits["fans"].sample) == 200
    pd.testing.assert_frame_equal(light.fits["fans"].draws(), whole.fits["fans"].draws())
    for name, found in (("whole", whole), ("light", light)):
        found.save(copied.with_name(name))
    for file in ("model.xml", "summary.csv", "results.json", "report.html"):
        assert (copied.with_name("whole") / file).read_bytes() == (copied.with_name("light") / file).read_bytes()
