"""Numbers as people write them: either decimal mark, thousands separators, percentages."""

import math
import re
from collections.abc import Iterable

from bayes_ccf.evidence.words import DEGRADATION_WORDS

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ \u00a0\u202f\u2009'’][0-9]{3})+([.,][0-9]*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}


class Unreadable(Exception):
    """A cell's fault, worded to follow its place in the file."""


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that can read the text."""
    text = text.replace("−", "-").lstrip("'")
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
        f"'{text}' could be {small:g} or {large:g}. Write it without a thousands separator, or give --decimal."
    )


def degradation_pieces(text: str) -> list[str]:
    """Commas separate values only when nothing else does."""
    text = re.sub(r"\s+%", "%", text.strip("[](){} "))
    if re.fullmatch("[CDIWcdiw]+", text):
        return list(text)
    if re.search(r"[\s;|/]", text):
        return [piece.rstrip(",") for piece in re.split(r"[\s;|/]+", text) if piece.strip(",")]
    return text.split(",")


def read_degradation(text: str) -> tuple[float, ...]:
    values = []
    for piece in degradation_pieces(text):
        value = DEGRADATION_WORDS.get(piece.lower(), min(readings(piece).values(), default=math.nan))
        if not 0 <= value <= 1:
            raise Unreadable(
                f"'{piece}' in '{text}' is no degradation value. "
                "Give each component a number from 0 to 1, or C, D, I or W, with spaces between."
            )
        values.append(value)
    return tuple(values)
