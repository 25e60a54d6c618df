"""Numbers and users' text, as the outputs show them."""

import math
import numbers
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)


@contextmanager
def options_spelt(spell: Callable[[str], str]) -> Iterator[None]:
    """The reports and sheets that the block writes spell each option by `spell`, one of those in spelling.py."""
    token = _spelling.set(spell)
    try:
        yield
    finally:
        _spelling.reset(token)


def spelt(text: str) -> str:
    """With each option as the reader of this output would type it. By default, that is as in Python."""
    return _spelling.get()(text) if "`" in text else text


def printable(text: str) -> str:
    """With control characters spelt out, as XML cannot hold them and a terminal would obey them."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def without_blanks(impact: Any) -> Any:
    """A table of impacts, without the optional columns that no event fills."""
    blank = [name for name in ("plant", "rho", "notes") if (impact[name].isna() | (impact[name] == "")).all()]
    return impact.drop(columns=blank)


def shown(value: Any) -> str:
    """Four significant digits, and five near 1, where the information is in the complement."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "-" if value is None else printable(str(value))
    number = float(value)
    if math.isnan(number):
        return "-"
    if number.is_integer() and abs(number) < 1e9:
        return str(int(number))
    if 0.01 <= abs(number) < 1e4 or math.isinf(number):
        return f"{number:.5g}" if 0.9 < number < 1 else f"{number:.4g}"
    return f"{number:.3e}"


def told_apart(low: float, high: float) -> tuple[str, str]:
    """The ends of a range with three significant digits, or with up to six where fewer would make them equal."""
    for decimals in range(2, 6):
        ends = f"{low:.{decimals}e}", f"{high:.{decimals}e}"
        if ends[0] != ends[1]:
            break
    return ends
