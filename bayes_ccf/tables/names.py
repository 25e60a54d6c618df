"""Names as people type them: when two spellings are one name, and when they only look like it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator

_LOOKALIKES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("‘’ʼ", "'"))
_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # '1 12' is not '11 2'
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w+>|&\w+;")
_SHORTEST_MISSPELT_WORD = 5
_MOST_NAMES_SPELLCHECKED = 5000


def squeeze(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


def tidy(text: str) -> str:
    """With single spaces, and without the characters that cannot be seen."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFC", text) if unicodedata.category(c) != "Cf")
    return " ".join(text.split())


def name_key(name: str) -> str:
    """The same for all spellings that differ only in case, spacing or Unicode form."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()).translate(_LOOKALIKES)
    name = tidy(name.lower())
    return _SPACE.sub("", name) if " " in name else name


def spelt_as(name: str, known: Collection[str]) -> str | None:
    """The one of the known names that this is."""
    if name in known:
        return name
    key = name_key(name)
    return next((other for other in known if name_key(other) == key), None)


def first_spellings(names: Iterable[str]) -> dict[str, str]:
    """For each spelling, the first that was used for its name."""
    first: dict[str, str] = {}
    return {name: first.setdefault(name_key(name), name) for name in dict.fromkeys(names)}


def near_twins(names: Collection[str], typos: bool = True) -> list[tuple[str, str]]:
    """Pairs that differ only in punctuation, markup, accents or leading zeros, or by a slip in one long word."""
    typos = typos and len(names) <= _MOST_NAMES_SPELLCHECKED
    first: dict[tuple[str, ...], str] = {}
    pairs = []
    for name in names:
        words = _words(name)
        whole = "".join(word if word.isalpha() else f"({word})" for word in words)
        keys = [(whole,), *(_slips(words) if typos and len(whole) < 100 else ())]
        if others := [other for key in keys if (other := first.setdefault(key, name)) != name]:
            pairs.append((others[0], name))
    return pairs


def _words(name: str) -> list[str]:
    name = _MARKUP.sub("", name)
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return [word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name.casefold())]


def _slips(words: list[str]) -> Iterator[tuple[str, ...]]:
    """Keys shared by names with one letter added, changed or swapped. A first or last letter often labels a unit."""
    for index, word in enumerate(words):
        if len(word) >= _SHORTEST_MISSPELT_WORD - 1 and word.isalpha():
            around = (" ".join(words[:index]), " ".join(words[index + 1 :]))
            yield (*around, word)
            for i in range(1, len(word) - 1) if len(word) >= _SHORTEST_MISSPELT_WORD else ():
                yield (*around, word[:i] + word[i + 1 :])
                yield (*around, "swap", word[:i], "".join(sorted(word[i : i + 2])), word[i + 2 :])
