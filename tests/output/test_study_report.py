"""The report of a study, in a real browser."""

import re

import lxml.html
import openpyxl
import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.analyses import cases, periodic
from tests.study_support import results, run_study, write_study
from tests.support import tool

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "many.csv").write_text("group_size,n1,n2\n2,3,6\n")
    (folder / "bad.csv").write_text("group_size,n1,n2\n2,<b>,6\n")
    groups = {
        SCRIPT: {"members": ["A1", "A2"], "data": "many.csv", "note": SCRIPT},
        FORMULA: {"members": ["B1", "B2"], "q_total": 2e-5},
        "large": {"group_size": 10, "prior": "nrc-2020/ALL-MDP-FS", "q_total": 1e-3},
        "tested": {"group_size": 3, "q_total": 1e-6, "test_interval": 8760, "target": 1e-3},
        "broken": {"data": "bad.csv"},
    }
    run_study(folder, groups, title=SCRIPT).save(folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"))


@pytest.fixture
def opened(browser):
    """Opens a page at laptop size. Nothing may be logged, thrown, shown in a dialog or fetched."""
    page, events, own = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: events.append(what))
    page.on("request", lambda request: request.url in own or events.append(request.url))

    def visit(path):
        own.append(path.as_uri())
        page.goto(own[-1])
        return page

    yield visit
    page.close()
    assert not events


def test_the_first_screen_has_the_answer_and_what_to_look_at(opened, folder):
    page = opened(folder / "report.html")
    for part in ("#answer", "#drivers", "#attention"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 720
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    lines = page.locator("#attention li").all_inner_texts()
    for start in ("failed broken", f"in conflict with its prior {SCRIPT}", "extrapolated large", "generic only"):
        assert any(line.startswith(start) for line in lines), start
    assert page.locator("h1").inner_text() == SCRIPT and page.locator("script").count() == 1
    text = page.locator("body").inner_text()
    assert all(words in text for words in (periodic.LIMITS, "2oo3", "PFDavg", "SIL", "Prior nrc-2005", "SHA-256"))


def test_the_table_sorts_by_value_and_by_name(opened, folder):
    table = opened(folder / "report.html").locator("table.sortable").first

    def column(number):
        return table.locator(f"tbody td:nth-child({number})").all_inner_texts()

    for title, number in (("mean", 4), ("size", 2)):
        for falling in (False, True):
            table.get_by_role("button", name=title).click()
            values = list(map(float, column(number)))
            assert values == sorted(values, reverse=falling) and len(set(values)) > 1
    table.get_by_role("button", name="Group").click()
    assert column(1) == [SCRIPT, FORMULA, "large"]


def test_names_stay_text_in_the_tables(folder):
    cells = [cell for sheet in openpyxl.load_workbook(folder / "summary.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in (SCRIPT, FORMULA)} == {"s"}
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert f"\n'{FORMULA}," in (folder / "summary.csv").read_text()


def test_a_batch_gets_the_report_and_its_details_open_for_a_link_and_for_print(opened, table):
    rows = "".join(f"g{number},2,{number + 5},1\n" for number in range(14))
    path = table(f"group,group_size,n1,n2\n{rows}bad,2,x,1\n")
    ccf.fit_by(path, "group", seed=1, draws=100).report(report := path.with_name("report.html"))
    page = opened(report)
    assert page.locator("table.sortable tbody tr").count() == page.locator("table.sortable .dot").count() == 14
    assert page.locator("#answer, #cases, #tree").count() == 0
    detail = page.locator("details", has_text="g7 ").locator("table")
    assert not detail.is_visible()
    page.locator("table.sortable").get_by_role("link", name="g7").click()
    detail.wait_for()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0


def text_of(path):
    return " ".join(lxml.html.fromstring(path.read_text(encoding="utf-8")).body.text_content().split())


def test_a_group_leads_with_its_own_criterion(opened, tmp_path):
    groups = {
        "voted": {"group_size": 3, "q_total": 1e-6, "test_interval": 8760, "voting": "2oo3"},
        "pumps": {"group_size": 3, "q_total": 1e-4, "mission_time": 24, "fails": 2},
    }
    result = run_study(tmp_path, groups)
    result.save(tmp_path / "out")
    page = opened(tmp_path / "out/report.html")
    for name, label in (("voted", "average_at_least[2]"), ("pumps", "at_least[2]")):
        mean = result.fits[name].summary().loc[label, "mean"]
        assert page.locator("table.sortable tr", has_text=name).locator("td").nth(3).inner_text() == f"{mean:.2e}"
        assert page.locator("details", has_text=name).locator(".leading th").inner_text() == label
    rows = {(row["group"], row["role"]): row for row in results(tmp_path / "out")["basic_events"]}
    assert rows["pumps", "rolled-up"]["new"] == result.fits["pumps"].summary().loc["common_at_least[2]", "mean"]
    assert (
        rows["pumps", "member"]["unit"] == "probability over 24 hours" and rows["voted", "member"]["unit"] == "per hour"
    )


def test_the_basic_events_are_the_same_in_every_file(folder):
    in_json = pd.DataFrame(results(folder)["basic_events"])
    assert in_json.set_index("event").loc["B1", ["old", "new"]].tolist() == [0.01, 2e-5]
    for table in (
        pd.read_csv(folder / "basic_events.csv"),
        pd.read_excel(folder / "summary.xlsx", "basic_events", engine="openpyxl"),
    ):
        assert list(table.columns) == list(in_json.columns)
        assert table["new"].tolist() == pytest.approx(in_json["new"].tolist(), rel=1e-12, abs=0, nan_ok=True)
    for table in pd.read_excel(folder / "summary.xlsx", ["groups", "parameters"], engine="openpyxl").values():
        assert table.dropna(subset="mean")["unit"].notna().all()


def test_flagged_groups_are_ranked_by_their_effect_and_a_failed_case_is_marked_alone(opened, tmp_path, monkeypatch):
    """The top is that either pair fails, so the pair with the larger Q_total bears on it more."""
    scales = {"slight": 1e-7, "middling": 1e-4, "large": 1e-3}
    groups = {name: {"members": [f"{name}1", f"{name}2"], "q_total": scale} for name, scale in scales.items()}
    path = write_study(tmp_path, groups)
    pairs = "".join(f'<and><basic-event name="{name}1"/><basic-event name="{name}2"/></and>' for name in scales)
    tree = tmp_path / "tree.xml"
    tree.write_text(re.sub("<and>.*</and>", f"<or>{pairs}</or>", tree.read_text()))
    fitted = cases.Case.fitted

    def failing(case, *arguments, **options):
        if case.factor == "testing scheme":
            raise ccf.InputError('Give more `draws=`, or `pooling="partial"`.')
        return fitted(case, *arguments, **options)

    monkeypatch.setattr(cases.Case, "fitted", failing)
    ccf.Study.read(path).run(seed=1, draws=500).report(tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert page.locator("#attention li a[href^='#g']").all_inner_texts() == ["large", "middling"]
    failed = page.locator("tr", has_text="The other test scheme").inner_text()
    assert "has no result" in failed and '`pooling = "partial"`' in failed
    assert page.locator("p.failed").count() == 0
    assert "no plant data" in page.locator("ul.notes").inner_text()
    assert "no plant data" not in page.locator("ul.warnings").inner_text()


def test_a_figure_can_be_traced_to_the_plants_records(opened, tmp_path):
    (tmp_path / "log.csv").write_text(
        "id,date,component\nWO-1,2020-03-14,P-A\nWO-2,2020-03-14,P-B\nWO-3,2021-05-20,P-A\nWO-4,2021-05-28,P-B\n"
        "WO-5,2022-01-17,FAN\n"
    )
    scale = {"distribution": "beta", "a": 1, "b": 999}
    group = {"components": ["P-A", "P-B"], "testing": "non-staggered", "demands": 500, "q_total": scale}
    groups = {"pumps": group | {"update_q_total": True}}
    run_study(tmp_path, groups, records={"failures": "log.csv"}).save(tmp_path / "out")
    page = opened(tmp_path / "out/report.html")
    double = page.locator(".events tr", has_text="WO-1").locator("td").all_inner_texts()
    assert double == ["WO-1, WO-2", "2020-03-14", "P-A, P-B", "P2=1", "0", "1"]
    assert "(1 + 4) / (1,000 + 1,000) = 2.500e-03" in page.locator("details", has_text="By hand").inner_text()
    assert page.locator("tr", has_text="8 days apart").count() == 1
    assert "WO-5" in page.locator("#log ~ div").first.inner_text()
    tables = [pd.read_csv(tmp_path / f"out/log_{name}.csv") for name in ("events", "near_misses", "untaken")]
    assert list(map(len, tables)) == [3, 1, 1] and set(tables[0]["group"]) == {"pumps"}


def test_a_command_spells_options_as_flags_in_what_it_writes(cli, table, tmp_path):
    path = table("group,group_size,n1,n2\npompé,2,30,2\n".encode("cp1252"))
    cli("fit --by group --draws 100 --out out", path)
    about = pd.read_excel(tmp_path / "out/summary.xlsx", "about", engine="openpyxl")["text"].str.cat()
    assert "give --encoding" in text_of(tmp_path / "out/report.html") and "give --encoding" in about
    ccf.fit_by(path, "group", draws=100).report(tmp_path / "python.html")
    assert "give `encoding=`" in text_of(tmp_path / "python.html")
