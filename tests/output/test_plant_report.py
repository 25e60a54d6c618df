"""A study of a small made-up plant: what its report says of the logic model, and the files to import."""

import json

import lxml.html
import pytest
import tomli_w

import bayes_ccf as ccf
from bayes_ccf.errors import Note
from bayes_ccf.output import model_updates, study_files
from bayes_ccf.output.text import told_apart
from tests.study_support import results
from tests.support import near
from tests.trees.formats.plants import Plant, points, read, write

PUMP, BETA = 1e-2, 0.05
VALVES_CCF, TANK = 3e-5, 1e-5
PLANT = Plant(
    chances={"P-A": PUMP, "P-B": PUMP, "P-CF": 1e-3, "V-CF": VALVES_CCF, "TANK": TANK, "ROD": 1e-6},
    systems={
        "COOLING": {"PUMPS": (2, ["P-A", "P-B"]), "COOLING": (1, ["PUMPS", "P-CF", "V-CF", "TANK"])},
        "SCRAM": {"SCRAM": (1, ["ROD"])},
    },
    event_trees={"TRIP": (2.0, [["/SCRAM", "COOLING"], ["SCRAM"]]), "LEAK": (0.1, [["COOLING"]])},
    common_cause=("P-CF", "V-CF"),
)


def total(both_pumps_fail, valves=VALVES_CCF):
    cooling = 1 - (1 - both_pumps_fail) * (1 - valves) * (1 - TANK)
    return 2.0 * ((1 - 1e-6) * cooling + 1e-6) + 0.1 * cooling


def run(folder, group=(), **tree):
    write(folder, PLANT.saphsolve())
    prior = {"alpha": {"distribution": "dirichlet", "concentration": [100 * (1 - BETA), 100 * BETA]}}
    pumps = {"name": "pumps", "members": ["P-A", "P-B"], "replaces": "P-CF", "testing": "staggered", "prior": prior}
    study = {"format": 1, "tree": {"files": ["*.JSInp"], **tree}, "group": [pumps | dict(group)]}
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return ccf.Study.read(folder / "study.toml").run(seed=1, draws=2000)


def page_of(folder):
    return lxml.html.parse(folder / "report.html").getroot()


def text(element):
    return " ".join(" ".join(element.itertext()).split())


def rows_under(page, heading):
    (table,) = page.xpath(f"//h3[contains(., '{heading}')]/following::table[1]")
    return [[text(cell) for cell in row] for row in table.findall("tbody/tr")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    run(folder, cut_off=1e-12).save(folder / "out")
    return folder / "out"


def test_the_headline_says_what_each_figure_covers(folder):
    answer = text(page_of(folder).get_element_by_id("answer"))
    assert answer.startswith("TOTAL") and " a year " in answer
    assert f"{total(PUMP**2):.2e} is the mean with the members of its one group independent" in answer
    assert "The model's 1 other common-cause event still counts" in answer
    assert f"{total(PUMP**2, valves=0):.2e} with no common cause at all" in answer
    assert f"{total(1 - (1 - PUMP**2) * (1 - 1e-3)):.2e} in the model as it came" in answer
    assert "covers the uncertainty of 2 of the 5 basic events" in answer
    assert "jeffreys" not in answer.lower()


def test_a_narrow_interval_keeps_its_ends_apart():
    assert told_apart(5.9412e-6, 5.9437e-6) == ("5.941e-06", "5.944e-06")
    assert told_apart(1e-5, 3e-5) == ("1.00e-05", "3.00e-05")


def test_the_report_lists_event_trees_sequences_and_the_common_cause_of_cut_sets(folder):
    page = page_of(folder)
    assert [row[:2] for row in rows_under(page, "Event trees: frequency a year")] == [["TRIP", "95%"], ["LEAK", "4.8%"]]
    assert [row[0] for row in rows_under(page, "Leading sequences")][:2] == ["TRIP.1", "/SCRAM COOLING"]
    common_cause = {row[0]: row[-1] for row in rows_under(page, "leading minimal cut sets")}
    both_fail = 1 - (1 - BETA * PUMP) * (1 - ((1 - BETA) * PUMP) ** 2)
    assert common_cause["P-A, P-B"] == f"{1 - PUMP**2 / both_fail:.0%}"
    assert (common_cause["V-CF"], common_cause["TANK"]) == ("100%", "0%")


def test_the_files_to_import_give_what_the_report_says(folder, tmp_path):
    record = results(folder)
    (new,) = (row["new"] for row in record["basic_events"] if row["event"] == "P-CF")
    assert new == near(BETA * PUMP, 0.02)
    copies = {path.name: path.read_bytes() for path in (folder / "import/updated_model").iterdir()}
    imported = points(read(tmp_path, copies))["TOTAL"]
    assert (
        imported == near(total(1 - (1 - PUMP**2) * (1 - new))) == near(record["import"]["check"]["TOTAL"]["imported"])
    )
    section = text(page_of(folder).get_element_by_id("import"))
    assert f"{imported:.4g} for TOTAL" in section and model_updates.NOT_TRIED in section


def test_a_model_with_no_event_for_a_group_gets_a_warning_and_no_stale_files(tmp_path):
    run(tmp_path).save(tmp_path / "out")
    result = run(tmp_path, {"replaces": [], "q_total": 0.1})
    saved = study_files.save(result.record, result.to_dict(), tmp_path / "out", False, None, None)
    (warning,) = (message for message in saved.import_messages if not isinstance(message, Note))
    assert "no common-cause event for 'pumps'" in warning
    run(tmp_path, {"replaces": []}).save(tmp_path / "out")
    assert not [path for path in (tmp_path / "out/import").rglob("*") if path.is_file()]


def test_an_assessment_gives_its_increase_on_the_first_screen(tmp_path):
    run(tmp_path, failed=["P-A"], duration=240).save(tmp_path / "out")
    increase = json.loads((tmp_path / "out/results.json").read_text())["parameters"]["increase[TOTAL]"]["mean"]
    answer = text(page_of(tmp_path / "out").get_element_by_id("answer"))
    assert f"{increase:.2e} is the probability that the condition adds in 240 hours" in answer
    assert "increase[TOTAL]" in (tmp_path / "out/summary.csv").read_text()
