"""The kinds of value that a study's keys take, from TOML or from the text of a cell."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayes_ccf.errors import InputError, check_choice, check_number, check_numbers, check_whole
from bayes_ccf.limits import MAX_GROUP_SIZE, MAX_NUMBER
from bayes_ccf.models.table import definition_named
from bayes_ccf.priors.entries import entry_from
from bayes_ccf.study.toml_text import parse_toml
from bayes_ccf.tables.names import tidy
from bayes_ccf.tables.numbers import NumberStyle, Unreadable, narrow, readings

LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d\d0")
"""Such as 8.760, which few would write for 8.76."""
_TRUTH = {"true": True, "yes": True, "y": True, "1": True, "false": False, "no": False, "n": False, "0": False}
_NUMBER_LIKE = re.compile(r"[+-]?[\d.,][\d.,eE+\-%' ]*")
_VOTING = re.compile(r"(\d{1,4}) ?-?(?:oo|out[ -]of)-? ?(\d{1,4})", re.IGNORECASE)
_BETWEEN_PAIRS = re.compile(r"[;\n]|,(?=[^,;=]*[^\W\d][^,;=]*=)")
_LONGEST_NUMBER = 100


@dataclass
class NumberReader:
    """Reads numbers from text by the event reader's rules. `doubts` gathers the readings that deserve a warning."""

    style: NumberStyle = NumberStyle(point_is_usual=True)
    doubts: list[str] = field(default_factory=list)

    def read(self, text: str, high: float = MAX_NUMBER, is_exposure: bool = False, is_demands: bool = False) -> float:
        """The number in the text. `is_exposure` says that it counts hours or demands, and so is often in thousands."""
        if len(text) > _LONGEST_NUMBER:
            raise InputError(f"It takes a number; got {len(text):,} characters. Write the one you mean.")
        try:
            value, is_doubtful = self.style.read(text, high, is_exposure=is_exposure, is_demands=is_demands)
        except Unreadable as fault:
            # The key `decimal` is about a group's data, so it is no remedy here.
            raise InputError(str(fault).replace(", or give `decimal=`", "")) from None
        if is_doubtful or (is_exposure and value < 1000 and LIKE_THOUSANDS.fullmatch(text)):
            self.doubts.append(doubt_about(text, value))
        return value


def doubt_about(text: str, value: float) -> str:
    """The warning for a number whose mark could be a decimal one or a thousands separator."""
    return f"'{text}' was read as {value:g}. If that is not what you mean, write it with no thousands separator."


def _as_it_is(text: str, numbers: NumberReader) -> str:
    return text


class ValueKind(NamedTuple):
    """`check` takes a value as TOML gives it, and `parse` makes such a value from text."""

    check: Callable[[Any], Any]
    parse: Callable[[str, NumberReader], Any] = _as_it_is
    is_numeric: bool = False
    """Whether it takes a workbook's number as it is, and parses a text in TOML too."""
    is_exposure: bool = False


def check_text(value: Any) -> str:
    """Text that is not empty."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"It takes text in quotes; got {value!r}.")
    return value.strip()


def _check_name(value: Any) -> str:
    """A name in one Unicode form, as a group's draws follow from it."""
    text = check_text(value)
    return text if text.isascii() else check_text(tidy(text))


def _check_names(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f'It takes a name, or a list of names such as ["A", "B"]; got {value!r}.')
    return [name.strip() for name in names]


def _check_flag(value: Any) -> bool:
    if isinstance(value, str):
        value = _TRUTH.get(value.strip().lower(), value)
    if not isinstance(value, bool):
        raise InputError(f"It takes true or false; got {value!r}.")
    return value


def _check_q_total(value: Any) -> Any:
    if isinstance(value, dict):
        table = _with_numbers(value)
        entry_from("Q_total", table)
        return table
    if isinstance(value, str):
        if value.startswith("#") or value.lower() in ("inf", "infinity"):  # A spreadsheet's formula went wrong.
            raise InputError(f"'{value}' is not a number. Give a number, a catalogue name or a distribution.")
        return check_text(value)
    return check_number("It", value, high=MAX_NUMBER, above=True)


def _check_prior(value: Any) -> Any:
    return _with_numbers(value) if isinstance(value, dict) else check_text(value)


def _with_numbers(value: Any, key: str = "") -> Any:
    """An inline distribution, with the numbers that it has as text, such as p05 = "1%", made numbers."""
    if isinstance(value, dict):
        return {name: _with_numbers(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_numbers(item, key) for item in value]
    if isinstance(value, str) and key not in ("title", "source", "description", "period") and readings(value):
        return _parse_probability(value, NumberReader())
    return value


def _check_models(value: Any) -> str | list[str]:
    """One model's name, or the names of several to average."""
    names = [definition_named(name).name for name in _check_names(value)]
    if not names or len(set(names)) < len(names):
        raise InputError(f'It takes a model, or different ones to average, such as ["alpha", "bfr"]; got {value!r}.')
    return names if len(names) > 1 else names[0]


def _parse_weights(text: str, numbers: NumberReader) -> Any:
    """Numbers that semicolons part may have decimal commas."""
    words = re.split(";" if ";" in text else ",", text.strip("[]"))
    return [_parse_probability(word.strip(), numbers) for word in words]


def _check_voting(value: Any) -> str:
    voting = _VOTING.fullmatch(check_text(value))
    if not voting or not 1 <= int(voting[1]) <= int(voting[2]) <= MAX_GROUP_SIZE or int(voting[2]) < 2:
        raise InputError(f'It takes how many must work, out of how many, such as "2oo3"; got {value!r}.')
    return f"{int(voting[1])}oo{int(voting[2])}"


def _check_name_lists(value: Any) -> list[list[str]]:
    if isinstance(value, list) and value and all(isinstance(name, str) for name in value):
        value = [value]
    if not isinstance(value, list) or not all(isinstance(names, list) and len(names) > 1 for names in value):
        raise InputError(f'It takes lists of two names or more, such as [["A", "B"], ["C", "D"]]; got {value!r}.')
    return [_check_names(names) for names in value]


def _parse_inline(text: str, numbers: NumberReader | None = None) -> Any:
    """A table or a list that a cell has in TOML's way. Other text stays as it is."""
    if not text.startswith(("{", "[")):
        return text
    try:
        return parse_toml(f"value = {text}")["value"]
    except InputError:
        raise InputError(
            f'A table is written as in TOML, {{ name = "text", other = 1 }}; got {text[:200]!r}.'
        ) from None


def _parse_names(text: str, numbers: NumberReader | None = None) -> Any:
    if text.startswith(('["', "['")):
        return _parse_inline(text)
    return [name for name in map(str.strip, re.split(r"[,;\n]", text)) if name]


def _parse_name_lists(text: str, numbers: NumberReader) -> Any:
    if text.startswith("["):
        return _parse_inline(text)
    return [_parse_names(part) for part in re.split(r"[;\n]", text) if part.strip()]


def _parse_probability(text: str, numbers: NumberReader) -> float:
    """A probability or a rate. Only a probability is written as a percentage."""
    return numbers.read(text, high=1 if narrow(text).strip().endswith("%") else MAX_NUMBER)


def _parse_q_total(text: str, numbers: NumberReader) -> Any:
    return _parse_probability(text, numbers) if _NUMBER_LIKE.fullmatch(narrow(text)) else _parse_inline(text)


TEXT = ValueKind(check_text)
NAME = ValueKind(_check_name)
NAMES = ValueKind(_check_names, _parse_names)
NAME_LISTS = ValueKind(_check_name_lists, _parse_name_lists)
FLAG = ValueKind(_check_flag)
MODELS = ValueKind(_check_models, _parse_names)
WEIGHTS = ValueKind(lambda value: check_numbers("the weights", value, high=MAX_NUMBER), _parse_weights)
VOTING = ValueKind(_check_voting)
PRIOR = ValueKind(_check_prior, _parse_inline)
Q_TOTAL = ValueKind(_check_q_total, _parse_q_total, is_numeric=True)


def number(low: float = 0, high: float = MAX_NUMBER, above: bool = True) -> ValueKind:
    """A number up to `high`. With `above`, `low` itself is refused."""
    return ValueKind(
        lambda value: check_number("It", value, low, high, above=above),
        lambda text, numbers: numbers.read(text, high),
        is_numeric=True,
    )


def exposure(is_demands: bool = False) -> ValueKind:
    """A number of hours, or of demands."""
    return ValueKind(
        number().check,
        lambda text, numbers: numbers.read(text, is_exposure=True, is_demands=is_demands),
        is_numeric=True,
        is_exposure=True,
    )


def whole(low: int, high: int) -> ValueKind:
    """A whole number in a range."""

    def parse(text: str, numbers: NumberReader) -> float:
        if text.isdecimal() and len(text) <= _LONGEST_NUMBER:
            return int(text)  # A seed has more digits than a float keeps.
        return numbers.read(text, high, is_exposure=high > MAX_GROUP_SIZE, is_demands=high > MAX_GROUP_SIZE)

    return ValueKind(lambda value: check_whole("It", value, low, high), parse, is_numeric=True)


def choice(what: str, known: tuple[str, ...]) -> ValueKind:
    """One of some words, in any case."""
    return ValueKind(lambda value: check_choice(what, check_text(value).lower(), known))


def by_name(each: ValueKind, example: str) -> ValueKind:
    """A table of names, each with a value of one kind. A cell may write it as `a = 1; b = 2`."""

    def check(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise InputError(f"It takes {example}; got {value!r}.")
        return {name: checked_item(name, item) for name, item in value.items()}

    def checked_item(name: str, item: Any) -> Any:
        try:
            if each.is_numeric and isinstance(item, str):
                item = each.parse(item, NumberReader())
            return each.check(item)
        except InputError as error:
            raise InputError(f"'{name}': {error}") from None

    def parse(text: str, numbers: NumberReader) -> Any:
        pairs = [piece.rpartition("=") for piece in _BETWEEN_PAIRS.split(text) if piece.strip()]
        if text.startswith("{") or not all(name for name, _, _ in pairs):
            return _parse_inline(text)
        return {name.strip(): each.parse(item.strip(), numbers) for name, _, item in pairs}

    return ValueKind(check, parse)
