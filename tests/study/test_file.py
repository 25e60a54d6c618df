"""Reading and checking a study file, and writing a new one."""

import math
import re
import tomllib

import openpyxl
import pytest

from bayes_ccf import Study
from tests.study_support import FIXTURE, copied, edit, faults, results, run_study, write_tree  # noqa: F401
from tests.support import ROOT, near


def test_format_1_gives_the_value_worked_by_hand_and_its_recorded_results():
    found = Study.read(FIXTURE / "study.toml").run(against=FIXTURE)
    pumps = 1 - (1 - 2e-3 * 3 / 50) * (1 - (2e-3 * 47 / 50) ** 2)
    survives = [math.exp(-24 * 2 / 48000 * share) for share in (0.95, 0.05)]
    valves = 1 - survives[1] * (1 - (1 - survives[0]) ** 2)
    assert found.tops()["point"].item() == near(pumps + valves - pumps * valves, 1e-9)
    assert found.to_dict()["values"] == near(results(FIXTURE)["values"], 1e-9)
    assert found.changes["groups"] == []


def test_all_mistakes_are_listed_at_once_with_their_lines(copied):  # noqa: F811
    edit(copied, 'testing = "staggered"', 'testing = "staggered"\nprior_wieght = 2')
    edit(copied, '["TOP"]', '["TOPP"]')
    edit(copied, '"PUMP-B"]', '"PUMP-X"]')
    edit(copied, '"pumps.csv"', '"missing.csv"')
    edit(copied, "shape = 2", "shape = -2")
    edit(copied, '"nrc-2015"', '"nrc-2051"')
    edit(copied, "group_size = 3", 'group_size = "three"')
    lines, found = copied.read_text().splitlines(), faults(copied)
    assert len(found) == 7
    for word in ("prior_wieght", "TOPP", "PUMP-X", "missing.csv", "-2", "nrc-2051", "three"):
        line = next(number for number, text in enumerate(lines, 1) if word in text)
        assert any(f"study.toml, line {line}," in fault and word in fault for fault in found), word
    assert "Did you mean 'prior_weight'?" in found[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format = 1"),
        ("format = 1", "format = 2", "newer release"),
        ("format = 1", "format = ", "not valid TOML"),
        ("[tree]", "[trees]", "Did you mean 'tree'"),
        ('"valves"', '"pumps"', "Another group has this name"),
        ('name = "fans"', "", "has no name"),
        ('"VALVE-B"', '"PUMP-B"', "in two groups"),
        ('"VALVE-B"', '"VALVE-A"', "named twice"),
        ('"PUMP-B"]', '"VALVE-A"]', "need one probability"),
        ('name = "valves"', 'name = "valves"\ntest_interval = 8760', "not the product of the averages"),
        ('"VALVE-B"]', '"VALVE-B", "PUMP-CCF"]\ngroup_size = 2', "has 3 members"),
        ('name = "fans"', 'name = "fans"\nvoting = "2oo4"', "has 3 members"),
        ('name = "fans"', 'name = "fans"\nvoting = "4oo3"', "how many must work"),
        ('name = "fans"', 'name = "fans"\nvoting = "2oo3"\nfails = 3', "lost when 2 fail"),
        ('name = "valves"', 'name = "valves"\nfails = 3', "only 2 members"),
        ('name = "fans"', 'name = "fans"\nno_lethal = true', "no option `no_lethal = true`"),
        ('name = "fans"', 'name = "fans"\ntop = "TOP"', "It belongs in [tree]"),
        ('"tree.xml"', '"*.ftp"', "no file matches"),
        ('name = "pumps"', 'name = "pumps"\nmission_time = 8', "needs a rate"),
        ('name = "fans"', 'name = "fans"\ndemands = 100', "belongs to a table"),
        ('name = "fans"', 'name = "fans"\nshells = 2', "no option `shells`"),
        ('name = "fans"', 'name = "fans"\nreplaces = "PUMP-CCF"', "Only a group with members"),
        ('name = "fans"', 'name = "fans"\nq_error_factor = 3', "needs a mean"),
        ('testing = "staggered"', "", "testing scheme"),
        ("mission_time = 24", 'members = ["A", "B"]', "no default"),
    ],
)
def test_a_mistake_is_explained(copied, old, new, message):  # noqa: F811
    edit(copied, old, new)
    assert message in "\n".join(faults(copied))


def test_a_sheet_gives_the_same_numbers_as_toml(copied):  # noqa: F811
    gamma = '{ distribution = "gamma", shape = 2, rate = 48000 }'
    book = openpyxl.Workbook()
    for row in (
        [
            "Name",
            "members",
            "replaces",
            "prior",
            "data",
            "Q total",
            "group_size",
            "model",
            "testing",
            "mission_time",
            "files",
            "top",
            "seed",
        ],
        ["defaults", *[None] * 7, "staggered", 24, "tree.xml", "TOP", 7],
        ["pumps", "PUMP-A, PUMP-B", "PUMP-CCF", "prior.toml", "pumps.csv"],
        ["valves", "VALVE-A; VALVE-B", None, "prior.toml", None, gamma],
        ["fans", None, None, "nrc-2015", None, "nrc-2020/FAN-FTS-NS", 3, "beta"],
    ):
        book.active.append(row)
    book.save(sheet := copied.with_suffix(".xlsx"))
    assert Study.read(sheet).run(draws=200).summary().equals(Study.read(copied).run(draws=200).summary())
    book.active["G5"], book.active["N1"], book.active["N3"] = "many", "impcat", "average"
    book.save(sheet)
    column, cell = faults(sheet)
    assert "Did you mean 'impact'" in column and "row 5, group 'fans', column 'group_size'" in cell


def test_a_table_of_groups_comes_before_the_defaults(tmp_path, table):
    table("group,group_size,n1,n2,demands,testing,prior\na,2,9,1,500,non-staggered,jeffreys\nb,2,4,0,900,,\n")
    defaults = {"testing": "staggered", "prior": "uniform", "data": "table.csv", "by": "group", "mission_time": 24}
    found = run_study(tmp_path, {"a": {}, "b": {}, "c": {}}, defaults=defaults)
    a, b = (found.fits[name].record for name in "ab")
    assert (a.evidence.testing, a.table.loc["alpha[2]", "mean"]) == ("non-staggered", near(1.5 / 11))
    assert (b.evidence.testing, b.table.loc["alpha[2]", "mean"]) == ("staggered", near(1 / 6))
    assert list(found.errors) == ["c"]


def test_a_probability_from_the_tree_says_what_it_leaves_out(copied):  # noqa: F811
    deviate = '<lognormal-deviate><float value="1e-6"/><float value="3"/><float value="0.95"/></lognormal-deviate>'
    for _ in "AB":
        edit(
            copied.with_name("tree.xml"),
            '<float value="2e-3"/>',
            f"<exponential>{deviate}<system-mission-time/></exponential>",
        )
    found = Study.read(copied).run(draws=100)
    assert all(words in " ".join(found.warnings) for words in ("pumps: It takes only the mean", "8,760 hours"))
    assert found.fits["pumps"].summary().loc["Q_total", "mean"] == near(-math.expm1(-8760e-6))


def test_new_proposes_groups_that_run(cli, tmp_path):
    like = ["X-MDP-FS-1A", "X-MDP-FS-1B", "X-MDP-FS-1C", "CKV-001", "CKV-002", "EDG-A-FR", "EDG-B-FR"]
    write_tree(tree := tmp_path / "plant.xml", [*like, "X-MDP-CF-FTS", "X-MDP-FR-1A", "TANK", "CKV-003"])
    edit(tree, '"CKV-003"><float value="0.01"', '"CKV-003"><float value="0.02"')
    assert cli("study --new mine --tree plant.xml").status == 0
    groups = tomllib.loads((tmp_path / "mine/study.toml").read_text())["group"]
    assert [group["members"] for group in groups] == [like[3:5], like[5:], like[:3]]
    assert [group.get("replaces") for group in groups] == [None, None, ["X-MDP-CF-FTS"]]
    assert len(Study.read(tmp_path / "mine/study.toml").groups) == 3


def test_new_writes_the_example_and_keeps_work(cli, tmp_path):
    assert cli("study --new demo").status == cli("study --new demo").status == 0
    assert all(re.search("made.up", path.read_text(), re.IGNORECASE) for path in (tmp_path / "demo").iterdir())
    assert len(Study.read(path := tmp_path / "demo/study.toml").groups) == 6
    edit(path, "Emergency", "My")
    assert "may hold your work" in cli("study --new demo").err and "My" in path.read_text()


def test_the_manual_names_every_key_and_its_study_is_sound(tmp_path):
    from bayes_ccf.study import keys

    page = (ROOT / "docs/study.md").read_text(encoding="utf-8")
    assert not [key for key in (*keys.GROUP, *keys.TREE, *keys.RECORDS, *keys.HEAD) if f"`{key}`" not in page]
    path = Study.new(tmp_path)
    path.write_text(re.search(r"^```toml study.toml\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1])
    assert len(Study.read(path).groups) == 2


def test_new_takes_the_files_of_a_pattern_that_the_shell_expanded(cli, tmp_path):
    cli("study --new demo")
    assert cli("study --new mine --tree demo/plant.xml demo/sequences.xml").status == 0
    assert len(Study.read(tmp_path / "mine/study.toml").record.tree.files) == 2
    assert "A study is one file" in cli("study demo/study.toml demo/plant.xml").err
