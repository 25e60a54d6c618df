"""Tables as analysts save them give the same evidence as the clean file."""

import csv
import io
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_ccf as ccf
from tests.support import near

COUNTS = "group_size,n1,n2,n3,independent,demands,testing\n3,12.5,3,0.25,1200,25000,non-staggered\n"
EVENTS = """event,group_size,failed,degradation,probability,shock,count
Gösgen,3,1,,,independent,1200
A,3,2,,0.9,nonlethal,
A,3,3,,0.1,nonlethal,
B,3,,1 0.5 0,,,
"""
EXPECTED = {COUNTS: [1212.5, 3, 0.25], EVENTS: [1200.5, 1.4, 0.1]}


def with_decimal_commas(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


def each_line(text, template):
    return "".join(template.format(line) + "\n" for line in text.splitlines())


def headers(text, change):
    first, rest = text.split("\n", 1)
    return f"{change(first)}\n{rest}"


def as_markdown(text):
    rows = [line.split(",") for line in text.splitlines()]
    rows.insert(1, [":-:"] * len(rows[0]))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CR LF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "sep= line": lambda text: "sep=:\n" + text.replace(",", ":"),
    "Markdown": as_markdown,
    "fenced Markdown among prose": lambda text: f"# Pumps that failed\n\n```md\n{as_markdown(text)}```\nA | B.\n",
    "Markdown in bold": lambda text: re.sub(r"\| ([\w.]+) (?=\|)", r"| **\1** ", as_markdown(text)),
    "Markdown without edges": lambda text: re.sub(r"(?m)^\| | \|$", "", as_markdown(text.replace(",\n", ",-\n"))),
    "fenced": lambda text: f"```csv\n{text}```",
    "columns between spaces": lambda t: (
        re.sub(r",(?=,|\n)", ",NA", t).replace("1 0.5 0", '"1 0.5 0"').replace(",", "  ")
    ),
    "full width": lambda text: text.translate({code: code + 0xFEE0 for code in range(0x21, 0x7F)}),
    "units": lambda t: headers(t, lambda h: h + "\n" + ",".join("(events)" if "n" in c else "-" for c in h.split(","))),
    "decimal commas": with_decimal_commas,
    "decimal commas and tabs": lambda text: with_decimal_commas(text, "\t"),
    "quoted decimal commas": lambda text: each_line(with_decimal_commas(text, '";"'), '"{}"').replace(";", ","),
    "thousands commas": lambda text: text.replace("1200", '"1,200"'),
    "thousands points": lambda text: with_decimal_commas(text).replace("1200", "1.200"),
    "thousands spaces": lambda text: text.replace("1200", "1\u00a0200"),
    "exponent": lambda text: text.replace("1200", "1.2E+003"),
    "percentages": lambda text: text.replace("0.9", "90%").replace("0.1", "10 %"),
    "3.0 for 3": lambda text: re.sub(r"\b3,", "3.0,", text),
    "title": lambda text: "Pump events 2020\nCompiled for the review,,\n\n" + text,
    "empty rows and columns": lambda text: each_line(text, ",{},,\n,,,"),
    "pandas index": lambda text: pd.read_csv(io.StringIO(text)).to_csv(),
    "dashes": lambda text: re.sub(r",(?=,|\n)", ",-", text),
    "n/a": lambda text: re.sub(r",(?=,|\n)", ",N/A", text),
    "upper case": str.upper,
    "spaces": lambda text: text.replace(",", " , "),
    "spaced headers": lambda text: headers(text, lambda line: line.replace("_", " ").title()),
    "CCCG": lambda text: text.replace("group_size", "CCCG"),
    "CCCG size": lambda text: text.replace("group_size", "CCCG size"),
    "N_1 and Adj. Ind.": lambda t: headers(
        t, lambda h: re.sub(r"n(\d)", r"N_\1", h).replace("independent", "Adj. Ind.")
    ),
    "words": lambda text: text.replace("nonlethal", "Non lethal").replace("non-staggered", "nonstaggered"),
    "degradation letters": lambda text: text.replace("1 0.5 0", "C D W"),
    "name on the first hypothesis": lambda text: text.replace("A,3,3", ",3,3"),
}


def assert_reads_as(source, clean, **options):
    evidence = ccf.read(source, **options)
    assert list(evidence.counts()) == near(EXPECTED[clean], 1e-12)
    assert (evidence.exposure, evidence.testing) == ((25000, "non-staggered") if clean == COUNTS else (None, None))
    return evidence


@pytest.mark.parametrize("clean", [COUNTS, EVENTS], ids=["counts", "events"])
@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form, clean, table):
    assert_reads_as(table(FORMS[form](clean)), clean)


def test_a_code_page_is_assumed_aloud_or_given(table):
    path = table(EVENTS.replace("Gösgen", "Paks Ő").encode("cp1250"))
    assert "Windows-1252" in ccf.read(path).warnings[0]
    assert ccf.read(path, encoding="cp1250").impact()["event"][0] == "Paks Ő"


def test_standard_input_and_data_frames(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(EVENTS.encode("utf-16"))))
    assert_reads_as("-", EVENTS)
    assert_reads_as(pd.read_csv(io.StringIO(EVENTS)).set_index("event"), EVENTS)
    assert_reads_as(pd.read_csv(io.StringIO(COUNTS)).convert_dtypes(), COUNTS)


def test_no_test_in_a_log(table):
    log = ccf.read(table("Date;Pump A;Pump B\n1.1.20;s;NO TEST\n1.2.20;No Test;S\n1.3.20;F;f\n"))
    assert (log.testing, log.exposure, list(log.counts())) == ("staggered", 3, [0, 1])


def test_other_columns_are_kept_and_a_misspelt_one_is_pointed_out(table):
    evidence = ccf.read(table("group_size,failed,aplicability,LER\n2,2,0.5,2019-004\n"))
    assert "LER: 2019-004" in evidence.impact()["notes"][0]
    assert "Is it meant to be 'applicability'?" in evidence.warnings[0]


def workbook(text, as_numbers=True):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append([float(c) if as_numbers and re.fullmatch(r"[\d.]+", c) else c or None for c in row])
    return book


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("as_numbers", [True, False])
@pytest.mark.parametrize("clean", [COUNTS, EVENTS], ids=["counts", "events"])
def test_a_workbook_with_a_cover_sheet_and_a_merged_title(clean, as_numbers, table):
    book = workbook("Events of 2020\n\n" + clean, as_numbers)
    book.active.merge_cells("A1:F1")
    book.create_sheet("Cover", 0).append(["Prepared for the review"])
    assert_reads_as(table(saved(book), "table.xlsx"), clean)


def test_merged_hypothesis_cells_and_a_chosen_sheet(table):
    book = workbook(EVENTS)
    book.active.title = "Events"
    for span in ("A3:A4", "B2:B5", "F3:F4"):
        book.active.merge_cells(span)
    book.create_sheet("Old", 0).append(["group_size", "failed"])
    path = table(saved(book), "table.xlsx")
    assert_reads_as(path, EVENTS, sheet="events")
    with pytest.raises(ccf.InputError, match="Unknown sheet 'Evnts'. Did you mean 'Events'"):
        ccf.read(path, sheet="Evnts")


def test_a_formula_needs_its_saved_value(table):
    unsaved = saved(workbook(COUNTS.replace("1200", "=600*2")))
    with pytest.raises(ccf.InputError, match="row 2, column 'independent': a formula with no saved value"):
        ccf.read(table(unsaved, "unsaved.xlsx"))
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(unsaved)) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"</f><v\s*(/>|></v>)", b"</f><v>1200</v>", source.read(name)))
    assert_reads_as(table(content.getvalue(), "saved.xlsx"), COUNTS)


@st.composite
def random_events(draw):
    rows = []
    for number in range(draw(st.integers(1, 6))):
        size, count = draw(st.integers(2, 6)), draw(st.integers(1, 50_000)) / draw(st.sampled_from([1, 4]))
        first = draw(st.integers(1, 20)) / 20
        for chance in filter(None, (first, round(1 - first, 2))):
            rows.append([f"É{number}", size, draw(st.integers(0, size)), chance, count])
    return pd.DataFrame(rows, columns=["event", "group_size", "failed", "probability", "count"])


@given(random_events(), st.data())
def test_random_events_in_random_dialects(tmp_path_factory, events, data):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    path, mark = tmp_path_factory.getbasetemp() / "dialect.csv", one_of(".", ",")
    written = events.rename(columns=one_of(str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "))
    text = written[data.draw(st.permutations(list(written)))].to_csv(
        sep=one_of(",", ";", "\t"),
        decimal=mark,
        index=one_of(True, False),
        lineterminator=one_of("\n", "\r\n", "\r"),
        float_format=one_of(None, "%.2f", "%.8E"),
        quoting=one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    title = one_of("", "Events\n\n")
    path.write_bytes((title + text).encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    found, expected = (ccf.read(source).impact(4).drop(columns=["row", "notes"]) for source in (path, events))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("name", ["events.csv", "events.xlsx"])
def test_the_templates_hold_the_same_evidence(name):
    exposure = {"exposure": ccf.example("exposure")}
    if name.endswith("xlsx"):
        exposure = {"exposure": ccf.example(name), "exposure_sheet": "exposure"}
    evidence = ccf.read(ccf.example(name), **exposure)
    assert (evidence.exposure, evidence.plants) == (3500, ("North", "South"))
    assert evidence.counts(4).equals(ccf.read(ccf.example("events.csv")).counts(4))
