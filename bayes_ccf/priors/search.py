"""Which entries of the catalogue a search finds, and in what order."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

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
    r"containment spray": "css",
    r"component cooling": "ccw",
    r"main feedwater": "mfw",
    r"vacuum breaker": "vbv",
    r"leakage": "leak leaks leaking",
    r"spurious": "spuriously",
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

_NEUTRAL_WORDS = frozenset(("fail", "all", "systems", "ac", "dc", "power", "per", "demand", "after", "first", "hour"))
"""Words of a title that do not make its entry a narrower one."""
_KINDS = ("alpha", "Q_total", "beta")
"""The order in which the kinds of entry are listed."""


class Listing(NamedTuple):
    """What a search knows of one entry."""

    name: str
    parameter: str
    group_sizes: str
    title: str
    unit: str
    events: float
    """The number of events that its Dirichlet for a pair is worth, or 0 if it has none."""


@cache
def _vocabulary(listing: Listing, title: str) -> frozenset[str]:
    """The words of the entry's name and of this part of its title, with their synonyms."""
    text = f"{listing.name} {title}".lower()
    described = f"{text} {listing.parameter.lower()} {listing.unit}".strip()
    synonyms = " ".join(words for pattern, words in _ALSO_KNOWN_AS.items() if re.search(pattern, described)).split()
    if "ccf" in synonyms:
        synonyms += ["common", "cause"]
    return frozenset([*synonyms, *_words(text)])


def _holds(listing: Listing, title: str, word: str, *, whole_words: bool) -> bool:
    """Whether the entry's name or this part of its title has the word, its singular, or a synonym of it."""
    if not _vocabulary(listing, title).isdisjoint(_forms(word)):
        return True
    text = f"{listing.name} {title}".lower()
    return not whole_words and (word in text or word.replace("-", " ") in text)


def _forms(word: str) -> set[str]:
    """The word, and what its singular might be."""
    return {word, word.removesuffix("s"), word.removesuffix("es"), word.replace("ies", "y")}


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z]+", text.lower())


def _unlikeliness(listing: Listing, words: list[str]) -> tuple[float, ...]:
    """A key that sorts the likeliest entry first. Each part decides only where those before it tie."""
    is_named = "-".join(words) in (listing.name.lower(), listing.name.lower().split("/")[-1])
    plain_title = re.sub(r"\(.*?\)", "", listing.title)
    loose_matches = sum(not _holds(listing, plain_title, word, whole_words=True) for word in words)

    # A title reads "component, failure mode, system". Each word of the last two that was not asked for narrows it.
    asked = {form for word in words for part in word.split("-") for form in _forms(part)}
    asked |= _spelt_out(plain_title, asked)
    qualifiers = set(_words(plain_title.partition(",")[2])) - _FILLERS - _NEUTRAL_WORDS
    # The name of a Q_total has a further part for each way in which it is narrower: EDG-FTS, but EDG-FTS-SBO.
    name_parts = len(set(_words(listing.name)) - asked) if listing.parameter == "Q_total" else 0
    kind = _KINDS.index(listing.parameter)
    return not is_named, kind, loose_matches, name_parts, len(qualifiers - asked), -listing.events


def _spelt_out(title: str, short_forms: set[str]) -> set[str]:
    """The words of the title for which these short forms stand, such as "service water" for "sws"."""
    matches = (
        re.search(pattern, title.lower())
        for pattern, synonyms in _ALSO_KNOWN_AS.items()
        if not short_forms.isdisjoint(synonyms.split())
    )
    return {word for match in matches if match for word in _words(match[0])}


def matching(listings: Iterable[Listing], search: str) -> list[Listing]:
    """The entries that hold every word of a search in lower case, the likeliest first. With no words, all of them."""
    words = search.replace(",", " ").split()
    words = [word for word in words if word not in _FILLERS] or words
    if not words:
        return list(listings)
    matches = [
        listing
        for listing in listings
        if all(_holds(listing, listing.title, word, whole_words=False) for word in words)
    ]
    return sorted(matches, key=lambda listing: _unlikeliness(listing, words))
