"""The priors that ship with the package, by name."""

import difflib
import re
import tomllib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayes_ccf.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_PACKAGED = Path(__file__).parent / "files"
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "priors"  # a checkout keeps them at its root
_MOST_SUGGESTIONS = 4

_ALSO_KNOWN_AS = {
    r"diesel generator|\bedg\b": "diesel edg dg",
    r"engine-driven": "diesel edp ddp",
    r"motor.driven pump": "electric mdp",
    r"turbine-driven pump": "steam-driven tdp",
    r"combustion turbine": "gas",
    r"motor.operated": "motorised motorized mov",
    r"air.operated": "pneumatic aov",
    r"explosive-operated": "squib",
    r"check valve": "non-return nrv",
    r"main steam isolation": "msiv",
    r"power-operated relief": "porv",
    r"safety relief": "srv",
    r"traveling": "travelling",
    r"strainer": "filter",
    r"heat exchanger": "cooler hx",
    r"auxiliary feedwater": "afw efw",
    r"service water": "sws esw",
    r"residual heat": "rhr",
    r"high pressure (safety )?injection": "hpi hpsi",
    r"low pressure coolant": "lpci",
    r"reactor coolant": "pressurizer",
    r"pressurizer": "rcs pressuriser",
    r"blackout": "sbo",
    r"4160 v": "4.16 4kv",
    r"to start": "fts fs starting",
    r"to run|and run": "ftr fr running",
    r"load and run": "ftlr",
    r"to open": "fto opening",
    r"(to|or) (re)?close": "ftc closing",
    r"plugs": "plugged plugging blocked blockage clogged",
    r"less than 1 hour": "first",
    r"more than 1 hour": "after",
    r"\bfail|plugs|spurious|loss of": "failure failed failing",
    r"\balpha$": "alpha ccf common-cause factor template",
    r"\bbeta$": "beta ccf common-cause factor",
    r"q_total demands$": "q_total q-total probability unreliability demand",
    r"q_total hours$": "q_total q-total rate unreliability hourly",
}
"""Further words that find an entry, by a pattern in its name, title, parameter and unit."""
_FILLERS = frozenset(("a", "an", "the", "of", "for", "to", "on", "in", "and"))


class _Row(NamedTuple):
    name: str
    parameter: str
    group_sizes: str
    title: str
    unit: str


@cache
def paths() -> dict[str, Path]:
    found = {path.relative_to(FOLDER).with_suffix("").as_posix(): path for path in FOLDER.rglob("*.toml")}
    return dict(sorted(found.items(), key=lambda item: ("/" in item[0], item[0])))


def _spelt(text: str) -> str:
    """In lower case, with the report's <1H and >1H as the catalogue spells them."""
    return text.strip().lower().replace("<1h", "-first-hour").replace(">1h", "-after-hour")


def name_of(text: str) -> str | None:
    wanted = _spelt(text)
    return next((name for name in paths() if name.lower() == wanted), None)


@cache
def _rows() -> tuple[_Row, ...]:
    rows = []
    for name, path in paths().items():
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        parameter = next(key for key in ("alpha", "beta", "Q_total") if key in content)
        lists = content[parameter].get("concentration")
        sizes = " ".join(lists) if isinstance(lists, dict) else str(content.get("group_size", "any"))
        rows.append(_Row(name, parameter, sizes, content["title"], content.get("unit", "")))
    return tuple(rows)


def _holds(row: _Row, words: list[str]) -> bool:
    text = f"{row.name} {row.title}".lower()
    whole = f"{text} {row.parameter.lower()} {row.unit}".strip()
    others = " ".join(known for pattern, known in _ALSO_KNOWN_AS.items() if re.search(pattern, whole)).split()
    known = {*others, *re.findall(r"[a-z]+", text)}

    def found(word: str) -> bool:
        forms = {word, word.removesuffix("s"), word.removesuffix("es"), re.sub("ies$", "y", word)}
        return word in text or word.replace("-", " ") in text or not known.isdisjoint(forms)

    return all(found(word) or (word in ("common", "cause") and "ccf" in known) for word in words)


def _matching(search: str) -> list[_Row]:
    words = _spelt(search).replace(",", " ").split()
    words = [word for word in words if word not in _FILLERS] or words
    return [row for row in _rows() if not words or _holds(row, words)]


def _near_names(text: str) -> list[str]:
    """The entries that hold its words, and then those spelt most like it."""
    wanted = _spelt(text).split("/")[-1]

    def likeness(name: str) -> float:
        short = name.lower().split("/")[-1]
        in_order = difflib.SequenceMatcher(None, wanted, short).ratio()
        return 1.0 if sorted(wanted) == sorted(short) and in_order > 0.6 else in_order  # letters swapped

    by_words = {row.name for row in _matching(wanted)} if wanted else set()
    names = [name for name in paths() if name in by_words or likeness(name) >= 0.6]
    names.sort(key=lambda name: (name.lower().split("/")[-1] != wanted, name not in by_words, -likeness(name)))
    return names[:_MOST_SUGGESTIONS]


def not_found(text: str) -> InputError:
    names = [f"'{name}'" for name in _near_names(text)]
    choices = " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    hint = f" Did you mean {choices}?" if names else ""
    return InputError(f"No prior file or catalogue entry is called '{text}'.{hint} 'bayes-ccf priors' lists them.")


def list_priors(search: str = "") -> "pd.DataFrame":
    """The catalogue, or the entries whose name or title holds every word of `search`, or a usual synonym."""
    import pandas as pd

    return pd.DataFrame(_matching(search), columns=["name", "parameter", "group_sizes", "title", "unit"]).drop(
        columns="unit"
    )
