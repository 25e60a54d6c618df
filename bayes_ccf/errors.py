"""The package's error and warning, and the checks that raise them."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from types import UnionType
from typing import Any

MAX_FAULTS_SHOWN = 20


class InputError(ValueError):
    """Bad input or usage. `faults` holds one line for each thing to mend."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class CCFWarning(UserWarning):
    """Something to know before relying on a result."""


class Note(str):
    """A message that only states what was assumed. It is shown with a result, and is no cause for alarm."""


def warn_all(messages: Iterable[str]) -> None:
    """Raise each message that is not a `Note` as a warning, attributed to the caller of the public function."""
    for message in messages:
        if not isinstance(message, Note):
            warnings.warn(message, CCFWarning, stacklevel=3)


def listing(items: Iterable[object], most: int = 30) -> str:
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def unknown(what: str, word: object, known: Iterable[str]) -> InputError:
    names = list(known)
    match = nearest(str(word), names)
    hint = f" Did you mean '{match}'?" if match else ""
    return InputError(f"Unknown {what} '{word}'.{hint} Known: {listing(names)}.")


def check_type(what: str, value: Any, types: type | UnionType, expected: str) -> None:
    """`expected` says in words what the value must be, such as "a path"."""
    if not isinstance(value, types):
        raise InputError(f"{what} must be {expected}; got {type(value).__name__}.")


def check_choice(what: str, word: str, known: Sequence[str]) -> str:
    if not isinstance(word, str) or word not in known:
        raise unknown(what, word, known)
    return word


def check_number(what: str, value: Any, low: float = 0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number from `low` to `high`; with `above`, `low` itself is refused."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and -1e300 < value < 1e300 and low <= value <= high and not (above and value == low):
        return float(value)
    lower = f"above {low:g}" if above else f"at least {low:g}"
    upper = f" and at most {high:g}" if high < math.inf else ""
    raise InputError(f"{what} must be a number {lower}{upper}; got {value if is_number else repr(value)}.")


def check_whole(what: str, value: Any, low: int, high: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high and value == int(value):
        return int(value)
    raise InputError(f"{what} must be a whole number from {low:,} to {high:,}; got {value!r}.")


def check_numbers(what: str, values: Any, low: float = 0, high: float = math.inf) -> list[float]:
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list of numbers; got {values!r}.")
    return [check_number(f"Each value of {what}", value, low, high) for value in values]
