"""Dates as they are written, and those that could be two days."""

import pytest

from bayes_ccf.tables.dates import DateColumn
from bayes_ccf.tables.numbers import Unreadable

SPELLINGS = """2019-03-24|2019/3/24|2019.03.24|20190324|2019年3月24日|２０１９-０３-２４|24/03/2019|3/24/2019|24.3.2019
24. 3. 2019.|24-03-2019|24/03/19|3/24/19|24 March 2019|24-MAR-19|24Mar2019|March 24th, 2019|Mar. 24, 2019|2019-Mar-24
Sun, 24 Mar 2019|Sunday, March 24, 2019|2019-03-24 23:59|2019-03-24T23:59:01.250Z|2019-03-24 00:10:00+01:00|43548.9
3/24/2019 9:05 PM|3/24/2019, 9 pm|24.03.2019 07:30 CET|20190324T073000|24-MAR-19 07.30.00.000000 AM|'2019-03-24"""


@pytest.mark.parametrize("cell", [*SPELLINGS.replace("\n", "|").split("|"), 43548.0, 20190324.0])
def test_spellings(cell):
    assert DateColumn([cell]).day(cell).text == "2019-03-24"


@pytest.mark.parametrize(
    "cell",
    ["03/04/2019", "03.04.2019", "19-03-04", "2019-02-30", "2019", "2019-03", "03.2019", "March 2019", "201903",
     "1900-01-01", "9999-12-31", "soon", "2019-03-04 to 2019-03-09", "1553385600", "12:30"],
)  # fmt: skip
def test_a_cell_that_names_no_one_day(cell):
    with pytest.raises(Unreadable):
        DateColumn([cell]).day(cell)


def test_the_column_or_the_user_settles_the_order():
    assert DateColumn(["03/04/2019", "13/04/2019"]).day("03/04/2019").text == "2019-04-03"
    assert DateColumn(["03/04/2019", "04/13/2019"]).day("03/04/2019").text == "2019-03-04"
    assert DateColumn(["19-03-04"], "ymd").day("19-03-04").text == "2019-03-04"
    assert DateColumn(["03/04/2019"]).year("03/04/2019") == 2019


def test_dates_that_a_spreadsheet_may_have_swapped():
    assert "swapped" in DateColumn(["2019-03-04 00:00:00", "25/04/2019"]).warnings[0]


def test_day_numbers():
    assert [DateColumn(["0", "400"]).day(cell).number for cell in ("0", "400")] == [0, 400]
    assert DateColumn(["2019.5"], is_day_column=True).day("2019.5").text == "day 2019"
