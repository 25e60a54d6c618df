"""What a workbook hides from a reader of values, in each format."""

import contextlib
import io
import random

import pytest
import xlsxwriter
import xlwt
from odf import opendocument, text
from odf import table as odf_table

import bayes_ccf as ccf
from bayes_ccf.tables.loading import read_sheets
from tests.support import DATA

FAULTS = DATA / "faults"
FORMULA, ERROR = "=2+2", "#DIV/0!"


def xlsx(rows, hidden_row=None, hidden_column=None, merge=None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet("Data")
        if merge:
            sheet.merge_range(*merge, merge[0] + 1, merge[1], "")
        for r, c, value in cells(rows):
            sheet.write(r, c, *(("=1/0", None, ERROR) if value == ERROR else (value,)))
        if hidden_row:
            sheet.set_row(hidden_row, options={"hidden": True})
        if hidden_column:
            sheet.set_column(hidden_column, hidden_column, options={"hidden": True})
    return content.getvalue()


def xls(rows, hidden_row=None, hidden_column=None, merge=None):
    content, book = io.BytesIO(), xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for r, c, value in cells(rows):
        if value == ERROR:
            sheet.row(r).set_cell_error(c, ERROR)
        elif (r, c) == merge:
            sheet.write_merge(r, r + 1, c, c, value)
        else:
            sheet.write(r, c, xlwt.Formula(value[1:]) if value == FORMULA else value)
    if hidden_row:
        sheet.row(hidden_row).hidden = True
    if hidden_column:
        sheet.col(hidden_column).hidden = True
    book.save(content)
    return content.getvalue()


def ods(rows, hidden_row=None, hidden_column=None, merge=None):
    content, book, sheet = io.BytesIO(), opendocument.OpenDocumentSpreadsheet(), odf_table.Table(name="Data")
    for c in range(9):
        sheet.addElement(odf_table.TableColumn(visibility="collapse" if c == hidden_column else "visible"))
    for r, values in enumerate(rows):
        row = odf_table.TableRow(visibility="filter" if r == hidden_row else "visible")
        for c, value in enumerate(values or [None]):
            cell = odf_table.TableCell(numberrowsspanned=1 + ((r, c) == merge))
            if value == FORMULA:
                cell.setAttribute("formula", f"of:{value}")
            elif value is not None:
                cell.setAttribute("valuetype", "string" if isinstance(value, str) else "float")
                cell.addElement(text.P(text=str(value)))
                if not isinstance(value, str):
                    cell.setAttribute("value", value)
            row.addElement(cell)
        sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.write(content)
    return content.getvalue()


def cells(rows):
    return [(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value is not None]


@pytest.fixture(params=[xlsx, xls, ods])
def read(request, table):
    return lambda rows, **marks: ccf.read(table(request.param(rows, **marks), f"book.{request.param.__name__}"))


def test_a_formula_saved_as_zero_is_refused():
    with pytest.raises(ccf.InputError, match="cell C2. Open the workbook in a spreadsheet and save it"):
        ccf.read(FAULTS / "unsaved_formula.xlsx")


def test_a_hidden_row_is_counted_aloud():
    evidence = ccf.read(FAULTS / "hidden_row.xlsx")
    assert list(evidence.counts()) == [129, 13]
    assert "row 3 is hidden or filtered out, and was counted" in evidence.warnings[0]


def test_values_and_row_numbers(read):
    evidence = read([[], ["Pumps"], [None, "plant", "n1", "n2"], [None, "Gösgen", 30, 0.25], [], [None, 7, "9", 1]])
    assert (list(evidence.counts()), evidence.plants, evidence.warnings) == ([39, 1.25], ("7", "Gösgen"), ())
    assert list(evidence.events.row) == ["4", "4", "6", "6"]


def test_hidden_rows_and_columns(read):
    rows = [["n1", "n2"], *[[30, 4]] * 3000]
    evidence = read(rows, hidden_row=2990, hidden_column=1)
    assert list(evidence.counts()) == [90_000, 12_000]
    assert "row 2991 is hidden" in evidence.warnings[0] and "hidden column 'n2'" in evidence.warnings[1]


@pytest.mark.parametrize(("cell", "fault"), [(FORMULA, "no saved value, in cell B3"), (ERROR, "is not a number")])
def test_a_cell_with_no_value_is_not_empty(cell, fault, read):
    with pytest.raises(ccf.InputError, match=f"row 3, column 'count': .*{fault}"):
        read([["failed", "count"], [1, 30], [2, cell]])


def test_formulas_in_notes_do_no_harm(read):
    assert list(read([["n1", "n2", "check"], [3, 1, FORMULA]]).counts()) == [3, 1]


@pytest.mark.parametrize(
    "rows",
    [
        [["failed", "count"], [1, 5], [2]],
        [["failures", "count", "demands"], [1, 5, 9], [2, None, 9]],
        [["n1", "n2"], [1, 5], [2]],
        [["remark", "failed"], ["both pumps", 2], ["were dry"]],
    ],
)
def test_a_merged_count_never_counts_twice(rows, read):
    with pytest.raises(ccf.InputError, match="row 3, .* merged with the row above"):
        read(rows, merge=(1, 1))


def test_hypotheses_may_share_a_merged_count(read):
    rows = [["event", "count", "failed", "probability"], ["A", 4, 1, 0.75], [None, None, 2, 0.25]]
    assert list(read(rows, merge=(1, 1)).counts(2)) == [3, 1]


def test_a_merge_that_only_makes_a_row_taller(read):
    assert list(read([["failed", "count"], [1, 5], [], [2, 1]], merge=(1, 1)).counts(2)) == [5, 1]


def test_a_saved_value_from_a_program_that_cannot_calculate(table):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["remark", "n1", "n2"])
        sheet.write_formula("B2", FORMULA, None, 4)
        sheet.write("C2", 0)
        other = book.add_worksheet("Array")
        other.write_row(0, 0, ["remark", "n1", "n2"])
        other.write_array_formula("A2:C2", "{=E2:G2}")
    path = table(content.getvalue(), "book.xlsx")
    assert list(ccf.read(path).counts()) == [4, 0]
    with pytest.raises(ccf.InputError, match="(?s)cell B2.*cell C2"):
        ccf.read(path, sheet="Array")


@pytest.mark.parametrize("write", [xls, ods])
def test_a_damaged_workbook_gives_a_result_or_an_input_error(write, table):
    rng, whole, refused = random.Random(1), write([["n1", "n2"], [30, 4]]), 60
    for _ in range(60):
        content = bytearray(whole)
        for _ in range(8):
            content[rng.randrange(8, len(content))] = rng.randrange(256)
        with contextlib.suppress(ccf.InputError):
            assert ccf.read(table(bytes(content), "book")).checksum
            refused -= 1
    assert refused


def test_every_sheet_with_the_known_columns(table):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for title, header in [("Pumps", "size"), ("Notes", "remark"), ("Valves", "Size"), ("Old", "size")]:
            sheet = book.add_worksheet(title)
            sheet.write_row(0, 0, ["name", header])
            sheet.write(1, 0, title)
        sheet.hide()
    grids = read_sheets(table(content.getvalue(), "book.xlsx"), ["name", "size"])
    assert [(grid.rows, grid.warnings) for grid in grids] == [([["Pumps", ""]], []), ([["Valves", ""]], [])]
    assert [grid.rows for grid in read_sheets(table("name,size\nFans,2"), ["name", "size"])] == [[["Fans", "2"]]]


def stray_xls(sheets_before):
    content, book = io.BytesIO(), xlwt.Workbook()
    for title in (*sheets_before, "Scratch", "Spare"):
        sheet = book.add_sheet(title)
        for r, c, value in cells([["n1", "n2"], [30, 4]]):
            sheet.write(r, c, value)
        if title not in sheets_before:
            sheet.write(65_535, 255, "x")
    book.save(content)
    return content.getvalue()


def test_a_far_stray_cell_in_an_xls_sheet_is_named_and_spoils_no_other_sheet(table):
    with pytest.raises(ccf.InputError, match="sheet 'Scratch': it reaches as far as cell IV65536"):
        ccf.read(table(stray_xls([]), "book.xls"))
    assert list(ccf.read(table(stray_xls(["Data"]), "book.xls")).counts()) == [30, 4]


def test_a_far_stray_cell_in_an_ods_sheet_is_named(table):
    content, book, sheet = io.BytesIO(), opendocument.OpenDocumentSpreadsheet(), odf_table.Table(name="Data")
    sheet.addElement(odf_table.TableRow(numberrowsrepeated=19_999))
    row = odf_table.TableRow()
    row.addElement(odf_table.TableCell(numbercolumnsrepeated=701))
    row.addElement(odf_table.TableCell(valuetype="float", value=1))
    sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.write(content)
    with pytest.raises(ccf.InputError, match="sheet 'Data': it reaches as far as cell ZZ20000"):
        ccf.read(table(content.getvalue(), "book.ods"))
