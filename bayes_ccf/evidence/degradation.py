"""A cell that holds one degradation value for each component."""

import math
import re

from bayes_ccf.evidence.words import DEGRADATION_WORDS
from bayes_ccf.tables.numbers import Unreadable, narrow, readings


def degradation_pieces(text: str) -> list[str]:
    """Commas separate values only when nothing else does."""
    text = re.sub(r"\s+%", "%", narrow(text).strip("[](){} "))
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


def read_one_degradation(text: str) -> float:
    """The value of one component, as a log gives it."""
    word = narrow(text).lower().removesuffix(" failure")
    value = DEGRADATION_WORDS.get(word, min(readings(text).values(), default=math.nan))
    if not 0 <= value <= 1:
        raise Unreadable(
            f"'{text}' is no degradation value. Give a number from 0 to 1, or complete, degraded or incipient."
        )
    return value
