"""Numbers as people write them: either decimal mark, thousands separators, percentages."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from bayes_ccf.errors import InputError
from bayes_ccf.tables.names import tidy

_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ '’][0-9]{3})+([.,][0-9]*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}


class Unreadable(Exception):
    """A cell's fault, worded to follow its place in the file."""


def narrow(text: str) -> str:
    """Full-width forms and other scripts' digits as ASCII. NFKC would also turn 10² into 102."""
    if text.isascii():
        return text
    text = tidy(text.translate(_NARROW))
    return "".join(str(unicodedata.decimal(c)) if c.isdecimal() else c for c in text)


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that can read the text."""
    text = narrow(text).strip().lstrip("'")
    scale = 1.0
    if text.endswith("%"):
        text = text[:-1].rstrip()
        scale = 100.0
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^0-9.,+-]", "", text)
    values = {}
    for mark, other in (".,", ",."):
        bare = text.replace(other, "") if _GROUPED[mark].fullmatch(text) else text
        if other not in bare and _PLAIN.fullmatch(bare.replace(mark, ".")):
            values[mark] = float(bare.replace(mark, ".")) / scale
    return values


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of the texts can only be read with."""
    return {mark for text in texts if len(values := readings(text)) == 1 for mark in values}


def read_number(text: str, mark: str | None, high: float, point_is_usual: bool) -> float:
    """`mark` is the file's decimal mark, if it shows one. A reading above `high` is ruled out."""
    values = readings(text)
    if not values or not all(map(math.isfinite, values.values())):
        raise Unreadable(f"'{text}' is not a number. Write a plain number.")
    small = min(values.values())
    large = max(values.values())
    if small == large or large > high:
        return small
    if mark or (point_is_usual and "." in text):
        return values[mark or "."]
    raise Unreadable(
        f"'{text}' could be {small:g} or {large:g}. Write it without a thousands separator, or give `decimal=`."
    )


@dataclass(frozen=True)
class NumberStyle:
    """What a table shows of how its numbers are written: its decimal marks, and what separates its cells."""

    marks: frozenset[str] = frozenset()
    delimiter: str | None = None
    point_is_usual: bool = False

    def read(
        self, text: str, high: float, *, is_exposure: bool = False, is_demands: bool = False
    ) -> tuple[float, bool]:
        """The number, and whether to warn that a comma in it was taken as a thousands mark.

        `is_exposure` says that it counts demands or hours, and `is_demands` that it counts demands.
        """
        text = narrow(text)
        if text.endswith("%") and high > 1:
            raise Unreadable(f"'{text}' is a percentage. Give the number itself.")
        mark = next(iter(self.marks)) if len(self.marks) == 1 else None
        is_doubtful = False
        values = readings(text) if "," in text and not self.marks else {}
        # With no decimal comma in sight, a comma is a thousands mark between commas, or in a number of demands.
        may_be_thousands = self.delimiter == "," or (is_demands and self.delimiter != ";")
        if len(values) == 2 and values["."] <= high and may_be_thousands:
            mark = "."
            is_doubtful = not is_demands or (self.delimiter != "," and not values[","] % 1)
        # Where a point is usual, 1.200 demands is still more likely 1200 than 1.2.
        point_is_usual = self.point_is_usual and not (is_exposure and text.endswith("0"))
        return read_number(text, mark, high, point_is_usual), is_doubtful


def read_argument(flag: str, text: str) -> float:
    """A number on a command line, where the decimal mark is a point unless only a comma can be it."""
    try:
        return float(text)
    except ValueError:
        values = readings(text)
    if not values:
        raise InputError(f"{flag} takes a number, such as 0.1, 10% or 1e-3; got '{text}'.")
    return values["." if "." in values else ","]
