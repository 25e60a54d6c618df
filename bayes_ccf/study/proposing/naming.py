"""What the names of basic events say: their words, their failure modes, and the marks that tell trains apart."""

import re
from collections.abc import Iterable, Iterator

MOST_MEMBERS = 16
COMMON_CAUSE_WORDS = {"CCF", "CF"}
MODES = {"FS", "FR", "LR", "CC", "OO", "OC", "CO", "PG", "LK", "RP", "LP", "FC"}

_SAME_MODE = {"FTS": "FS", "FTR": "FR", "FTLR": "LR", "FTO": "CC", "FTC": "OO"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_A-Za-z]+|\d+")
_SEPARATORS = "-_./ "
_TRAIN_WORDS = {
    "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "FIRST", "SECOND", "THIRD", "FOURTH",
    "I", "II", "III", "IV", "LEFT", "RIGHT", "NORTH", "SOUTH", "EAST", "WEST",
}  # fmt: skip

# A stem is a name with one train mark cut out: what comes before the mark, and what comes after it.
Stem = tuple[str, str]


def words(name: str) -> list[str]:
    """A name's words in capitals, and its numbers without their zeros in front. Each mode has one spelling."""
    parts = [part.upper().lstrip("0") or "0" for part in _WORD.findall(name)]
    return [_SAME_MODE.get(part, part) for part in parts]


def shared_words(names: Iterable[str]) -> list[str]:
    """The words that all these names have, in the order of the first."""
    first, *others = map(words, names)
    return [word for word in dict.fromkeys(first) if all(word in other for other in others)]


def stems(name: str) -> Iterator[tuple[Stem, bool]]:
    """Each way to read a train mark in the name, from the last, and whether that mark is a number.

    A mark is a number, a word such as One or Left, or a letter up to H that ends a word in capitals.
    """
    for match in reversed(list(_WORD.finditer(name))):
        word = match.group()
        if word.isdigit() or word.upper() in _TRAIN_WORDS:
            yield (name[: match.start()], name[match.end() :]), word.isdigit()
        elif word[-1].upper() in "ABCDEFGH" and (word.isupper() or len(word) == 1) and word not in MODES:
            yield (name[: match.end() - 1], name[match.end() :]), False


def families(names: Iterable[str]) -> dict[Stem, list[str]]:
    """The sets of names that differ in one train mark. Those with letters come first, as they more often are trains."""
    by_stem: dict[tuple[bool, Stem], list[str]] = {}
    for name in sorted(names):
        for stem, is_number in stems(name):
            by_stem.setdefault((is_number, stem), []).append(name)
    ordered = sorted(by_stem.items(), key=lambda item: (item[0][0], len(item[0][1][1])))
    alike: dict[Stem, list[str]] = {}
    for (_, stem), members in ordered:
        if 2 <= len(members) <= MOST_MEMBERS and len(title(stem)) > 1:
            alike.setdefault(stem, members)
    return alike


def title(stem: Stem) -> str:
    """A name for the group with this stem."""
    before, after = stem
    if not after[:1].isalnum():
        before = before.rstrip(_SEPARATORS)
    return (before + after).strip(_SEPARATORS)


def head(name: str) -> str:
    """The name without its last part, which often tells one component from another: AFW-CKV-CC for AFW-CKV-CC-TP01."""
    return re.sub(r"[^-_./ ]*$", "", name)


def without_members_letters(name: str) -> str:
    """The name of a sub-event without the members that end it: PUMP-CF for PUMP-CF-AB. Other names stay as they are."""
    ending = re.search(r"[-_](?=[A-H]{2})A?B?C?D?E?F?G?H?$", name)
    return name if ending is None or ending.group()[1:] in COMMON_CAUSE_WORDS else name[: ending.start()]
