"""Reading bytes and text, and writing files whole or not at all."""

import atexit
import codecs
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from bayes_ccf.errors import InputError
from bayes_ccf.limits import MAX_BYTES

PathLike = str | os.PathLike[str]

unfinished: set[Path] = set()
"""The scratch files being written, for a handler that must end the process at once."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, or of standard input for `-`."""
    too_large = InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB. Split the table.")
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif os.path.getsize(path) > MAX_BYTES:
            raise too_large
        else:
            with open(path, "rb") as stream:
                content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > MAX_BYTES:
        raise too_large
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and a warning if its code page had to be assumed."""
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    warning = None
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Use a name such as cp1250 or utf-8.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name}: not valid {encoding} text. Save it again as UTF-8.") from None
        text = content.decode("cp1252", errors="backslashreplace")
        warning = f"{name} is not UTF-8, so it was read as Windows-1252. If names look wrong, give `encoding=`."
    if "\0" in text:
        raise InputError(f"{name}: not a text file or a workbook. Save it as CSV or XLSX.")
    return text.lstrip("\ufeff").rstrip("\x1a"), warning


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has finished."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written, as it is not a regular file. Give a file name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished.add(scratch)
            yield scratch
            with open(scratch, "rb+") as stream:
                os.fsync(stream.fileno())
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
            unfinished.discard(scratch)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). Choose another place.") from None


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@cache
def ensure_cache_folders() -> None:
    """PyTensor, ArviZ and matplotlib write to the home folder on import. If it is read-only, lend them another."""
    try:
        tempfile.TemporaryFile(dir=os.path.expanduser("~")).close()
    except OSError:
        folder = tempfile.mkdtemp(prefix="bayes-ccf-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        flags = os.environ.get("PYTENSOR_FLAGS", "")
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder},{flags}"  # the last of a repeated flag holds
        for variable in ("XDG_CACHE_HOME", "MPLCONFIGDIR"):
            os.environ.setdefault(variable, folder)
