"""Dates as people and maintenance systems write them, and day numbers.

A whole column is read in one order of day, month and year. No order is ever guessed: libraries that read each
cell by itself take 03/04/2019 as March and 13/04/2019 as April.
"""

import calendar
import datetime
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from bayes_ccf.tables.grid import Cell, as_text
from bayes_ccf.tables.numbers import Unreadable, narrow

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAYS_IN_A_YEAR = 365.25
FIRST_YEAR = 1940
LAST_YEAR = 2100
"""A date outside these years is a slip, or a stand-in for none, such as 1900-01-01 or 9999-12-31."""

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_TIME_OF_DAY = re.compile(
    r"(?<=[\d.日])(?:t\d{4,6}|(?:t|,?\s+(?:at\s+)?)\d{1,2}(?:[:h]\d\d(?::\d\d)?|\.\d\d\.\d\d|(?=\s*[ap]\.?m))(?:[.,]\d+)?)"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,5})?\s*(?:[+-]\d\d(?::?\d\d)?)?$"
)
_NUMBERS_AND_TIME = re.compile(r"([-/.0-9]+)(?: [0-9]+:[:0-9]+)?")
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?[-/.年 ] ?(\d{1,2}) ?[-/.月 ] ?(\d{1,4})[.日]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_DAY_NUMBER = re.compile(r"(?:day ?)?(\d{1,6}(?:[.,]\d+)?)")
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIALS = (14_611, 73_416)
"""A spreadsheet's numbers for the first day of FIRST_YEAR and for the day after LAST_YEAR."""


class Day(NamedTuple):
    """A day's `number` counts days, and `text` is how it is shown. It runs from `start` to `end`, in years."""

    number: int
    text: str
    start: float
    end: float


class DateColumn:
    """How one column writes its days, as its cells together show.

    `order` is the user's word on the order of day, month and year. `is_day_column` says that the header calls for
    day numbers, which can otherwise be told from years and from a spreadsheet's dates only by their size.
    """

    def __init__(self, cells: Iterable[Cell], order: str | None = None, is_day_column: bool = False) -> None:
        self._texts = {cell: _without_time(cell) for cell in cells}
        texts = list(dict.fromkeys(self._texts.values()))
        self.counts_days = _are_day_numbers(texts, is_day_column)
        self.warnings: list[str] = []
        self._days: dict[str, Day] = {}
        self._settled_by = f"the stated {order}"
        self.orders = {order} if order else self._orders_shown(texts)
        for text in texts:
            with suppress(Unreadable):
                self._day_named(text)
        self.first = min(self._days.values(), default=None)
        self.last = max(self._days.values(), default=None)

    def _orders_shown(self, texts: list[str]) -> set[str]:
        orders = set(DATE_ORDERS)
        ambiguous = [text for text in texts if _THREE_NUMBERS.fullmatch(text) and not text[:4].isdigit()]
        for text in ambiguous:
            possible = orders.intersection(date_readings(text))
            if possible and possible != orders:
                orders = possible
                self._settled_by = f"'{text}'"
        if "ymd" in orders and len(orders) > 1 and ambiguous and not any("-" in text for text in ambiguous):
            orders.remove("ymd")
            self.warnings.append(f"the year of '{ambiguous[0]}' was taken to stand last. If not, give `date_order=`.")
        typed = [date_readings(text).get("ymd") for text in texts if text[:4].isdigit()]
        if ambiguous and typed and all(date and date.day <= 12 for date in typed):
            self.warnings.append(
                f"some dates are written as '{ambiguous[0]}', and others as '{typed[0]}'. A spreadsheet may have "
                "swapped the day and month of the latter. Check them."
            )
        return orders

    def day(self, cell: Cell) -> Day:
        """The day that the cell names. Raises Unreadable if it names none, or could name two."""
        return self._day_named(self._texts.get(cell) or _without_time(cell))

    def _day_named(self, text: str) -> Day:
        if text not in self._days:
            self._days[text] = _numbered_day(text) if self.counts_days else _day_of(self._date(text))
        return self._days[text]

    def year(self, cell: Cell) -> int | None:
        """The cell's year, which can be plain even where its day is not."""
        text = _without_time(cell)
        years = {date.year for order, date in date_readings(text).items() if order in self.orders}
        years = years or {int(year) for year in re.findall(r"(?<![\d.])(?:19|20)\d\d(?!\d)", text)}
        return years.pop() if len(years) == 1 and FIRST_YEAR <= min(years) <= LAST_YEAR else None

    def _date(self, text: str) -> datetime.date:
        readings = date_readings(text)
        if not readings:
            raise Unreadable(f"'{text}' is not a date. Give its year, month and day, as in 2019-03-04.")
        dates = sorted({date for order, date in readings.items() if order in self.orders})
        if not dates:
            raise Unreadable(
                f"'{text}' has its day and month in another order than {self._settled_by}. Write all dates alike."
            )
        if len(dates) > 1:
            raise Unreadable(
                f"'{text}' could be {' or '.join(map(str, dates))}, and no other date settles it. Give "
                '`date_order="dmy"` if the day comes first, or `date_order="mdy"` if the month does.'
            )
        if not FIRST_YEAR <= dates[0].year <= LAST_YEAR:
            raise Unreadable(f"'{text}' is not in the years {FIRST_YEAR} to {LAST_YEAR}. Correct it.")
        return dates[0]


def looks_like_a_date(text: str) -> bool:
    return bool(date_readings(_without_time(text)))


@lru_cache(maxsize=65_536)
def date_readings(text: str) -> dict[str, datetime.date]:
    """The date under each order that can read the text. A spelling such as 2019-03-04 is the same under all."""
    numbers = _COMPACT.fullmatch(text) or _THREE_NUMBERS.fullmatch(text)
    if numbers is None:
        date = _serial_date(text) or _date_in_words(text)
    elif len(numbers[1]) == 4:
        date = _date(*numbers.groups())
    else:
        first, second, third = numbers.groups()
        dates = {"dmy": _date(third, second, first), "mdy": _date(third, first, second)}
        dates["ymd"] = _date(first, second, third)
        return {order: date for order, date in dates.items() if date}
    return dict.fromkeys(DATE_ORDERS, date) if date else {}


def _without_time(cell: Cell) -> str:
    if isinstance(cell, str) and (usual := _NUMBERS_AND_TIME.fullmatch(cell)):  # the usual spelling, found quickly
        return usual[1]
    text = narrow(as_text(cell)).lower().lstrip("'")
    return _TIME_OF_DAY.sub("", _WEEKDAY.sub("", text)).strip()


def _date(year: str, month: str | int, day: str) -> datetime.date | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 60 else 2000
    with suppress(ValueError):
        return datetime.date(century + int(year), int(month), int(day))
    return None


def _serial_date(text: str) -> datetime.date | None:
    """A spreadsheet's date that has lost its format, such as 43528."""
    number = _as_number(text)
    if number is None or not _SERIALS[0] <= number < _SERIALS[1]:
        return None
    return _SERIAL_ZERO + datetime.timedelta(days=math.floor(number))


def _date_in_words(text: str) -> datetime.date | None:
    """Such as 4 March 2019, 04-MAR-19 or March 4th, 2019."""
    numbers = re.findall(r"\d+", text[:40])
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in ("st", "nd", "rd", "th", "of")]
    if len(numbers) != 2 or len(words) != 1 or len(words[0]) < 3:
        return None
    months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(words[0])]
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(year, months[0], day) if months and len(day) <= 2 else None


def _as_number(text: str) -> float | None:
    number = _DAY_NUMBER.fullmatch(text)
    return float(number[1].replace(",", ".")) if number else None


def _are_day_numbers(texts: list[str], is_day_column: bool) -> bool:
    numbers = [number for number in map(_as_number, texts) if number is not None]
    if not numbers or any(date_readings(text) for text in texts if _as_number(text) is None):
        return False
    if is_day_column or any(text.startswith("day") for text in texts):
        return True
    are_years = all(FIRST_YEAR <= number <= LAST_YEAR for number in numbers)
    return not are_years and all(number.is_integer() and number < _SERIALS[0] for number in numbers)


def _numbered_day(text: str) -> Day:
    number = _as_number(text)
    if number is None:
        raise Unreadable(f"'{text}' is not a day number, as the others are. Give a number of 0 or more.")
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise Unreadable(f"'{text}' may have a thousands separator. Give the day as a whole number, without one.")
    whole = math.floor(number)
    start = whole / DAYS_IN_A_YEAR
    return Day(whole, f"day {whole}", start, min((whole + 1) / DAYS_IN_A_YEAR, math.floor(start) + 1))


def _day_of(date: datetime.date) -> Day:
    days_before = (date - datetime.date(date.year, 1, 1)).days
    length = 366 if calendar.isleap(date.year) else 365
    start = date.year + days_before / length
    return Day(date.toordinal(), date.isoformat(), start, date.year + (days_before + 1) / length)
