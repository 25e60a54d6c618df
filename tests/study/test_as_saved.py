"""Studies as people type them and spreadsheets save them: the clean file's result, or a message with the cause."""

import unicodedata

import openpyxl
import pytest

from bayes_ccf import Study
from tests.study_support import faults
from tests.support import DATA, near

FAULTS = DATA / "study_faults"
TOML = 'format = 1\n[[group]]\nname = "G"\ntesting = "staggered"\ngroup_size = 2\n'
CLEAN = {"name": "G", "testing": "staggered", "group_size": 2, "q_total": 1e-6, "test_interval": 8760}


def options(path, name="G"):
    return {key: value for key, value in Study.read(path).record.groups[name].options.items() if key != "note"}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_thousands_and_percent_are_refused_and_their_plain_forms_give_the_right_values(table):
    assert "'8.760' could be 8.76 or 8760" in faults(FAULTS / "thousands.csv")[0]
    assert "column 'q_total (%)': '%' may be another unit" in faults(FAULTS / "percent.csv")[0]
    hours = table((FAULTS / "thousands.csv").read_text().replace("8.760", "8760"))
    assert Study.read(hours).run(seed=1).groups()["mean"].item() == near(1.15e-4, 0.03)
    percent = table((FAULTS / "percent.csv").read_text().replace(" (%)", "").replace("0.1", "0.1%"))
    assert Study.read(percent).run(seed=1).groups()["mean"].item() == near(2.14e-5, 0.01)


@pytest.mark.parametrize(
    "text",
    [
        "name;testing;group_size;q_total;test_interval\nG;staggered;2;0,000001;8.760\n",
        'name,testing,group_size,q_total,test_interval\nG,staggered,2,1e\u22126,"8,760"\n',
        "name,testing,group_size,q_total,test_interval\nG\u00a0,Staggered,2.0,0.0001 %,8\u00a0760\n",
        "name,testing,group_size,q_total,test_interval,prior,data,target\nG,staggered,2,1e-6,8760,-,n/a,\u2014\n",
        "name,testing,group_size,q_total,test_interval,Remarks,Comment\nG,staggered,2,1e-6,8760,see 4.2,checked\n",
        "name,testing,group_size,q_total,test_interval\n,,(-),1/h,hours\nG,staggered,2,1e-6,8760\n",
        "name,testing,group_size,q_total (per hour),Test interval [h]\nG,staggered,2,1e-6,8760\n",
        ",name,testing,group_size,q_total,test_interval\n0,G,staggered,2,1e-6,8760\n",
    ],
)
def test_a_sheet_gives_the_clean_values(table, text):
    assert options(table(text)) == CLEAN | {"q_total": near(1e-6, 1e-12)}


@pytest.mark.parametrize(
    ("headers", "rows", "message"),
    [
        ("q_total,test_interval", "G,2,1e-6,8.760", "could be 8.76 or 8760"),
        ("q_total,test_interval (years)", "G,2,1e-6,1", "'years' may be another unit"),
        ("q_total (1e-6/h),test_interval", "G,2,1,8760", "'1e-6/h' may be another unit"),
        ("q_total,test_interval", ",,%,h\nG,2,1e-4,8760", "row 2, column 'q_total': '%' may be another unit"),
        ("q_total,test_interval", ",,,months\nG,2,1e-6,12", "'months' may be another unit"),
        ("q_total,test_interval", "G,2,1e-6,50%", "is a percentage"),
        ("q_total (per hour)", "G,2,1e-6", "Give `mission_time` or `test_interval`"),
        ("q_total (per demand),mission_time", "G,2,1e-3,24", "q_total is per demand"),
        ("q_total,seed", "G,2,1e-3," + "9" * 5001, "5,001 characters"),
        ("q_total,interval", "G,2,1e-6,8760", "column 'interval': Unknown key"),
    ],
    ids=lambda value: value[:30],
)
def test_a_sheet_that_could_be_misread_is_refused(table, headers, rows, message):
    assert message in "\n".join(faults(table(f"name,group_size,{headers}\n{rows}\n")))


@pytest.mark.parametrize(
    "written", ['"0.1%"', '"0,001"', "0,001", "0.1 %  # typed", "1e\u22123", "\u00a00.001", "“1e-3”"]
)
def test_toml_takes_numbers_as_people_write_them(table, written):
    assert options(table(f"{TOML}q_total = {written}\n", "study.toml"))["q_total"] == near(1e-3, 1e-12)


def test_toml_guesses_at_no_thousands_and_survives_a_huge_number(table):
    timed = f"{TOML}q_total = 1e-6\ntest_interval = "
    assert "could be 8.76 or 8760" in faults(table(f'{timed}"8.760"', "study.toml"))[0]
    assert (
        "line 7, group 'G', key 'test_interval': '8.760' was read as 8.76"
        in (Study.read(table(f"{timed}8.760", "study.toml")).record.warnings[0])
    )
    for number in ("9" * 5001, "0x" + "f" * 5001):
        assert "line 7 has a number of 5,00" in faults(table(timed + number, "study.toml"))[0]


@pytest.mark.parametrize("written", ['"data\\new.csv"', '"data\\\\new.csv"', "'data\\new.csv'", '".\\data\\new.csv"'])
def test_a_windows_path_is_found(tmp_path, table, written):
    (tmp_path / "data").mkdir()
    table("group_size,n1,n2\n2,3,1\n", "data/new.csv")
    plan = Study.read(table(f'{TOML}note = "two\\nlines"\ndata = {written}\n', "study.toml")).record
    assert list(plan.groups["G"].job[1].counts()) == [3, 1] and "data/new.csv" in plan.files
    assert plan.groups["G"].options["note"] == "two\nlines"


def test_groups_on_every_sheet_are_read_and_data_sheets_are_not_groups(tmp_path):
    path = workbook(
        tmp_path / "study.xlsx",
        settings=[["title", "seed"], ["Both", 3]],
        pumps=[["name", "group_size", "testing", "q_total"], ["defaults", None, "staggered"], ["A", 2, None, 1.125e-3]],
        valves=[["name", "data", "sheet"], ["B", "study.xlsx", "counts"]],
        counts=[["group_size", "n1", "n2", "demands"], [2, 5, 1, 400]],
    )
    plan = Study.read(path).record
    assert (plan.title, plan.seed, list(plan.groups), plan.warnings) == ("Both", 3, ["A", "B"], ())
    assert plan.groups["A"].options["q_total"] == 1.125e-3 and plan.groups["B"].job[1].exposure == 400


def test_a_name_in_another_unicode_form_gets_the_same_draws(table):
    table("group_size,n1,n2,demands\n2,3,1,300\n")
    text = TOML.replace('"G"', '"Kühler\u00a01"') + 'data = "table.csv"\n'
    composed, decomposed = (
        Study.read(table(unicodedata.normalize(form, text), "study.toml")).run(seed=1, draws=100).fits["Kühler 1"]
        for form in ("NFC", "NFD")
    )
    assert composed.draws().equals(decomposed.draws())


def test_lists_and_tables_in_a_cell(table):
    table("group_size,failed,cause\n2,1,wear\n2,2,design\n", "causes.csv")
    text = "name;model;data;defence\nG;cause-alpha;causes.csv;design = 0,5, wear = 10%\n"
    assert options(table(text))["defence"] == {"design": 0.5, "wear": 0.1}
