"""The keys of a study file, and what each takes."""

import re
import tomllib
from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_ccf.errors import InputError, check_choice, check_number, check_whole
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.formulas.periodic import SCHEDULES
from bayes_ccf.limits import MAX_CELLS, MAX_GROUP_SIZE, MAX_NUMBER
from bayes_ccf.modelling.settings import IMPACTS, METHODS, POOLINGS
from bayes_ccf.models.table import MOST_SHELLS, kind_named
from bayes_ccf.priors.entries import entry_from
from bayes_ccf.tables.numbers import read_argument
from bayes_ccf.trees.cut_sets import MAX_CUT_SETS

FORMAT = 1
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Kind(NamedTuple):
    """`check` takes a value as TOML gives it. `parse` makes one from a cell's text."""

    check: Callable[[Any], Any]
    parse: Callable[[str], Any] = str


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"It takes text in quotes; got {value!r}.")
    return value.strip()


def _names(value: Any) -> list[str]:
    found = [value] if isinstance(value, str) else value
    if not isinstance(found, list) or not all(isinstance(name, str) and name.strip() for name in found):
        raise InputError(f'It takes a name, or a list of names such as ["A", "B"]; got {value!r}.')
    return [name.strip() for name in found]


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"It takes true or false; got {value!r}.")
    return value


def _q_total(value: Any) -> Any:
    if isinstance(value, dict):
        entry_from("Q_total", value)
        return value
    if isinstance(value, str) and re.fullmatch(r"[\d.eE+\-% ]+", value):
        raise InputError(f"A number goes without quotes; got {value!r}.")
    return _text(value) if isinstance(value, str) else check_number("It", value, high=MAX_NUMBER, above=True)


def _defence(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(f"It takes the fraction removed of each cause, as {{ design = 0.5 }}; got {value!r}.")
    return {cause: check_number(f"The defence against '{cause}'", part, high=1) for cause, part in value.items()}


def _parse_number(text: str) -> float:
    return read_argument("It", text)


def _parse_names(text: str) -> list[str]:
    return [name for name in map(str.strip, re.split(r"[,;\n]", text)) if name]


def _parse_table(text: str) -> Any:
    try:
        return tomllib.loads(f"table = {text}")["table"] if text.startswith("{") else text
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError(f'A table is written as in TOML, {{ name = "text", other = 1 }}; got {text!r}.') from None


def _parse_q_total(text: str) -> Any:
    return _parse_number(text) if re.fullmatch(r"[\d.,eE+\-% ]+", text) else _parse_table(text)


def _parse_defence(text: str) -> Any:
    pairs = [piece.rpartition("=") for piece in _parse_names(text)]
    if text.startswith("{") or not all(cause for cause, _, _ in pairs):
        return _parse_table(text)
    return {cause.strip(): _parse_number(part) for cause, _, part in pairs}


def _number(low: float = 0, high: float = MAX_NUMBER, above: bool = True) -> Kind:
    return Kind(lambda value: check_number("It", value, low, high, above=above), _parse_number)


def _whole(low: int, high: int) -> Kind:
    return Kind(
        lambda value: check_whole("It", value, low, high),
        lambda text: int(text) if text.isdecimal() else _parse_number(text),
    )


def _choice(what: str, known: tuple[str, ...]) -> Kind:
    return Kind(lambda value: check_choice(what, _text(value), known))


_TEXT, _NAMES = Kind(_text), Kind(_names, _parse_names)
_FLAG = Kind(_flag, lambda text: _TRUTH.get(text.lower(), text))

READING = {
    "demands": _number(),
    "hours": _number(),
    "exposure": _TEXT,
    "sheet": _TEXT,
    "exposure_sheet": _TEXT,
    "encoding": _TEXT,
    "decimal": _choice("decimal mark", (".", ",")),
    "plant_column": _TEXT,
    "rho_cap": _number(high=1, above=False),
}
RUN = {"draws": _whole(16, MAX_CELLS), "seed": _whole(0, 2**63 - 1)}
OWN = ("name", "members", "replaces")
"""What the defaults cannot hold."""
GROUP = {
    "name": _TEXT,
    "note": _TEXT,
    "members": _NAMES,
    "replaces": _NAMES,
    "group_size": _whole(2, MAX_GROUP_SIZE),
    "model": Kind(lambda value: kind_named(_text(value)).name),
    "prior": Kind(lambda value: value if isinstance(value, dict) else _text(value), _parse_table),
    "prior_weight": _number(1e-6, 1e9, above=False),
    "testing": Kind(lambda value: scheme_named(_text(value))),
    "q_total": Kind(_q_total, _parse_q_total),
    "q_error_factor": _number(1),
    "update_q_total": _FLAG,
    "mission_time": _number(),
    "data": _TEXT,
    "by": _TEXT,
    **READING,
    "impact": _choice("impact treatment", IMPACTS),
    "pooling": _choice("pooling", POOLINGS),
    "plant": _TEXT,
    "method": _choice("method", METHODS),
    "no_lethal": _FLAG,
    "shells": _whole(1, MOST_SHELLS),
    "defence": Kind(_defence, _parse_defence),
    "test_interval": _number(),
    "schedule": _choice("schedule", tuple(SCHEDULES)),
    "target": _number(high=1),
    **RUN,
}
TREE = {
    "files": _NAMES,
    "top": _NAMES,
    "mission_time": _number(),
    "replaces": _NAMES,
    "failed": _NAMES,
    "working": _NAMES,
    "out_of_service": _NAMES,
    "cut_sets": _whole(0, MAX_CUT_SETS),
    "max_nodes": _whole(100, 1_000_000_000),
}
HEAD = {"format": _whole(1, 10**6), "title": _TEXT, "fails": _whole(1, MAX_GROUP_SIZE), **RUN}
