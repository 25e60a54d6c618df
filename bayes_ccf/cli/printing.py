"""Results on standard output, and all else on standard error. Text is never read as markup."""

import json
import shlex
import sys
from collections.abc import Iterable
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import typer

from bayes_ccf import files
from bayes_ccf.errors import Note
from bayes_ccf.output.text import printable, shown
from bayes_ccf.spelling import as_flags, throughout

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT = 2
FAILED_DIAGNOSTICS = 3
_WARNING = "Warning: "
_NOTE = "Note: "


def say(*lines: str) -> None:
    """Print each line on standard output, with its options spelt as flags."""
    for line in lines:
        print(printable(as_flags(line)))


def aside(lines: Iterable[str], kind: str = _WARNING) -> None:
    """Print each line on standard error, after `kind`. A `Note` among the warnings is printed as a note."""
    sys.stdout.flush()
    for line in lines:
        prefix = _NOTE if kind == _WARNING and isinstance(line, Note) else kind
        print(prefix + printable(as_flags(line)).replace("\n", " "), file=sys.stderr)


def table(frame: "pd.DataFrame", index: bool = True) -> None:
    """Nothing is cut or wrapped to fit the terminal: a shortened number would be a wrong one."""
    frame = frame.rename_axis(frame.index.name or "").reset_index() if index else frame
    columns = []
    for name, values in frame.items():
        cells = [str(name), *(shown(value).replace("\n", " ") for value in values)]
        is_numeric = values.dtype.kind in "fi" or all(cell.endswith(("%", "-")) for cell in cells[1:])
        align = str.rjust if is_numeric else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    say("", *("  ".join(row).rstrip() for row in zip(*columns)), "")


def tests(periodic: Any) -> None:
    """The tables and notes of a periodically tested group."""
    for caption, rows in periodic.shown().items():
        say(caption)
        table(rows)
    say(*periodic.notes())


def as_json(content: dict[str, Any]) -> None:
    print(json.dumps(throughout(content, as_flags), allow_nan=False))


def wrote(paths: Iterable[object], quietly: bool = False) -> None:
    """Put the command's files in their places, and say so: `quietly`, on standard error."""
    files.put_in_place()
    lines = [f"Wrote {path}" for path in paths]
    if quietly:
        aside(lines, "")
    else:
        say(*lines)


def notes(lines: Iterable[str]) -> None:
    """Plain statements of what was assumed. Unlike warnings, they ask nothing of the reader."""
    aside(lines, _NOTE)


def finish(warnings: Iterable[str], ok: bool = True) -> None:
    """Print the warnings, and exit with status 3 unless the diagnostics are `ok`."""
    aside(warnings)
    if not ok:
        raise typer.Exit(FAILED_DIAGNOSTICS)


def command_line(arguments: Iterable[str]) -> str:
    """For a report, which is passed on: each absolute path is cut to its last part."""
    words = ["bayes-ccf"]
    for argument in arguments:
        flag, sign, value = argument.partition("=") if argument.startswith("--") else ("", "", argument)
        words.append(flag + sign + (PurePath(value).name if PurePath(value).is_absolute() else value))
    return shlex.join(words)
