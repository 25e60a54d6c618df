"""Numbers as people write them: either decimal mark, thousands separators, percentages."""

import math
import re
import unicodedata
from collections.abc import Iterable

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
        text, scale = text[:-1].rstrip(), 100.0
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^0-9.,+-]", "", text)
    found = {}
    for mark, other in (".,", ",."):
        bare = text.replace(other, "") if _GROUPED[mark].fullmatch(text) else text
        if other not in bare and _PLAIN.fullmatch(bare.replace(mark, ".")):
            found[mark] = float(bare.replace(mark, ".")) / scale
    return found


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of the texts can only be read with."""
    return {mark for text in texts if len(found := readings(text)) == 1 for mark in found}


def read_number(text: str, mark: str | None, high: float, point_is_usual: bool) -> float:
    """`mark` is the file's decimal mark, if it shows one. A reading above `high` is ruled out."""
    found = readings(text)
    if not found or not all(map(math.isfinite, found.values())):
        raise Unreadable(f"'{text}' is not a number. Write a plain number.")
    small, large = min(found.values()), max(found.values())
    if small == large or large > high:
        return small
    if mark or (point_is_usual and "." in text):
        return found[mark or "."]
    raise Unreadable(
        f"'{text}' could be {small:g} or {large:g}. Write it without a thousands separator, or give `decimal=`."
    )


def read_argument(flag: str, text: str) -> float:
    """A number on a command line, where the decimal mark is a point unless only a comma can be it."""
    try:
        return float(text)
    except ValueError:
        found = readings(text)
    if not found:
        raise InputError(f"{flag} takes a number, such as 0.1, 10% or 1e-3; got '{text}'.")
    return found["." if "." in found else ","]
