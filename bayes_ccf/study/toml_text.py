"""TOML as people type it and paste it: Windows paths, curly quotes, no-break spaces and decimal commas."""

import re
import tomllib
from typing import Any

from bayes_ccf.errors import InputError

_PATH_KEYS = frozenset({"data", "exposure", "failures", "files", "events", "prior", "q_total"})
_MOST_DIGITS = 300
_TOKEN = re.compile(
    r"""
      (?P<kept>\#[^\n]* | "{3}(?:\\.|[^\\])*?"{3,5} | '{3}.*?'{3,5} | '[^'\n]*')
    | (?P<text>"(?:\\[^\n]|[^"\\\n])*")
    | [“„](?P<curly>[^“”"\n]*)[”“"]
    | (?P<word>[\w-]+)(?P<assigned>(?=[^\S\n]*=))?
    | (?P<other>[^\x00-\x7f])
    """,
    re.VERBOSE | re.DOTALL,
)
_SEPARATOR = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|\")")
_LOOSE_NUMBER = re.compile(
    r"(?m)^([ \t]*[\w-]+[ \t]*=[ \t]*)(\d[\d.eE+-]*(?:[, ]\d[\d.eE+-]*)*[ ]?%?)([ \t]*(?:#.*)?)$"
)


def parse_toml(text: str) -> dict[str, Any]:
    """The content, once the slips whose meaning is clear are mended. Every line keeps its number."""
    try:
        mended = _mended(text)
        try:
            return tomllib.loads(mended)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_LOOSE_NUMBER.sub(_quoted_if_needed, mended))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}.") from None


def _mended(text: str) -> str:
    key = ""

    def mend(token: re.Match[str]) -> str:
        nonlocal key
        if token["word"]:
            if len(token["word"]) > _MOST_DIGITS and token["word"].lstrip("-")[:1].isdigit():
                line = text.count("\n", 0, token.start()) + 1
                raise InputError(f"line {line} has a number of {len(token['word']):,} digits. Write the one you mean.")
            if token["assigned"] is not None:
                key = token["word"]
        elif token["other"]:
            return _plain(token["other"])
        elif token["kept"] is None:
            quoted = token["text"] or f'"{token["curly"]}"'
            # In a path, "data\new.csv" means a folder, and not a line break.
            return _SEPARATOR.sub("/", quoted) if key in _PATH_KEYS else quoted
        return token[0]

    return _TOKEN.sub(mend, text)


def _plain(character: str) -> str:
    """The ASCII character that a word processor replaced by this one."""
    if character in "−–‑":
        return "-"
    if character in "\u200b\ufeff":
        return ""
    return " " if character.isspace() else character


def _quoted_if_needed(line: re.Match[str]) -> str:
    """A number such as 0,001 or 0.1% becomes text, which its key then reads by the rules for a table's cells."""
    start, number, rest = line.groups()
    number = number.rstrip()
    return f'{start}"{number}"{rest}' if re.search("[, %]", number) else line[0]
