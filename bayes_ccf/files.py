"""Reading bytes and text, and writing results so that nothing is lost.

A result is first written to a hidden scratch file beside its place, and is then renamed. The files of one run are
renamed together, with signals held back, so a folder never mixes two runs. A command replaces nothing that it has read.
"""

import atexit
import codecs
import io
import itertools
import os
import re
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
import uuid
import zlib
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bayes_ccf.errors import InputError
from bayes_ccf.limits import MAX_BYTES

PathLike = str | os.PathLike[str]

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))

unfinished: set[Path] = set()
"""The scratch files being written, for a handler that must end the process at once."""

_renaming = threading.RLock()
_running_commands: list[set[Hashable]] = []
"""For each command that is running, the files that it has read. It is not a context variable, as threads read too."""

_SCRATCH_NAME = re.compile(r"\.(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{32}\.part")
_SECONDS_UNTIL_STALE = 24 * 3600
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]", re.IGNORECASE)
_EXPORTED_GROUP = re.compile(rb"<label>[^<]*group of \d+; [^<]*; seed \d+")
"""Each Open-PSA file that this package writes labels a group with its fit's heading."""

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
    note_input(path)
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


def _identity(path: PathLike | int) -> Hashable | None:
    """What is the same for every name of one file, through links or in another case. None if there is no file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if status.st_ino or isinstance(path, int):
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))  # some network drives do not number their files


def note_input(path: PathLike) -> None:
    """Keep the running command from replacing this file. `read_bytes` does so itself."""
    for inputs in _running_commands:
        with suppress(OSError, ValueError, AttributeError):  # standard input need not be a file
            if identity := _identity(sys.stdin.fileno() if str(path) == "-" else path):
                inputs.add(identity)


def _is_input(path: PathLike) -> bool:
    return any(_identity(path) in inputs for inputs in _running_commands)


def _keep_input(path: PathLike) -> None:
    if _is_input(path):
        raise InputError(f"{path} is an input of this command, and would be lost. Write the results somewhere else.")


def set_aside(path: Path) -> Path:
    """Let the running command replace this input, and keep a copy of it as NAME.1.SUFFIX, or the next free number."""
    copies = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    copy = next(copy for copy in copies if not os.path.lexists(copy))
    write_bytes(copy, read_bytes(path))
    for inputs in _running_commands:
        inputs.discard(_identity(path))
    return copy


def keep_foreign(path: PathLike) -> None:
    """Refuse to go on if `path` holds a model that this package did not export."""
    with suppress(OSError):
        if not _EXPORTED_GROUP.search(Path(path).read_bytes()):
            raise InputError(f"{path} was not written by bayes-ccf, and would be lost. Choose another folder.")


def portable_stem(name: str) -> str:
    """A file's name, without its suffix, that every system takes. Windows keeps CON, AUX and others for devices."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:50]
    return f"{stem}_" if _WINDOWS_DEVICE.fullmatch(stem) else stem


def cannot_write(path: PathLike, error: Exception) -> InputError:
    """The one line that a failed write gives."""
    reason = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be written ({reason}). Choose another place.")


class _Change(NamedTuple):
    """`path` is as the user gave it. With no `scratch`, the file is to be removed."""

    path: PathLike
    scratch: Path | None


class FileSet:
    """Finished files that wait to take their places together."""

    def __init__(self) -> None:
        self.changes: dict[Path, _Change] = {}
        self.failure: InputError | None = None
        self._tidied: set[Path] = set()

    def new_scratch(self, path: PathLike, target: Path) -> Path:
        """A hidden path beside `target`, which is `path` with its links followed, if that may be replaced."""
        _keep_input(path)
        if target in self.changes:
            raise InputError(f"{path}: two results would be written to this file. Give one of them another name.")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written, as it is not a regular file. Give a file name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.parent not in self._tidied:
            self._tidied.add(target.parent)
            _remove_stale_scratch(target.parent)
        scratch = _scratch_beside(target)
        with _renaming:
            unfinished.add(scratch)
        return scratch

    def waiting_in(self, folder: Path) -> dict[str, Path]:
        """The scratch file of each result that is to go below this folder, by the result's path within it."""
        return {
            Path(change.path).relative_to(folder).as_posix(): change.scratch
            for change in self.changes.values()
            if change.scratch is not None and Path(change.path).is_relative_to(folder)
        }

    def put_in_place(self) -> None:
        """Rename all the files, unless one could not be written or would replace an input."""
        if self.failure is not None:
            raise self.failure
        for change in self.changes.values():
            _keep_input(change.path)
        if self.changes:
            with _signals_held(), _renaming:
                _rename_all(self.changes)
                self.discard()

    def discard(self) -> None:
        """Remove the files that have not taken their places."""
        for change in self.changes.values():
            if change.scratch is not None:
                _remove_scratch(change.scratch)
        self.changes.clear()


_waiting: ContextVar[FileSet | None] = ContextVar("waiting", default=None)


def _this_machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode(errors='replace')):08x}"


def _scratch_beside(target: Path) -> Path:
    return target.parent / f".{_this_machine()}-{os.getpid()}-{uuid.uuid4().hex}.part"


def _remove_scratch(scratch: Path) -> None:
    with suppress(OSError):
        scratch.unlink()
    unfinished.discard(scratch)


def _has_ended(process: int) -> bool:
    if os.name != "posix":  # on Windows, the question would stop the process
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _remove_stale_scratch(folder: Path) -> None:
    """Remove what a killed run left. A file stays for a day if its writer may still be at work."""
    for path in folder.glob(".*.part"):
        if name := _SCRATCH_NAME.fullmatch(path.name):
            with suppress(OSError):
                is_orphan = name["machine"] == _this_machine() and _has_ended(int(name["process"]))
                if is_orphan or time.time() - path.stat().st_mtime > _SECONDS_UNTIL_STALE:
                    path.unlink()


def _rename_all(changes: dict[Path, _Change]) -> None:
    """Move every earlier file aside before the first new one comes in, and undo it all if one step fails.

    So even a process that is killed here leaves the files of one run only.
    """
    arrivals = [(change.scratch, target, change.path) for target, change in changes.items() if change.scratch]
    departures = [
        (target, _scratch_beside(target), change.path) for target, change in changes.items() if target.exists()
    ]
    if len(arrivals) == len(changes) == 1:  # a single rename replaces a file with no gap
        departures = []
    done: list[tuple[Path, Path]] = []
    for source, destination, path in departures + arrivals:
        try:
            os.replace(source, destination)
        except BaseException as error:
            for earlier_place, present_place in reversed(done):
                with suppress(OSError):
                    os.replace(present_place, earlier_place)
            if isinstance(error, OSError):
                raise cannot_write(path, error) from None
            raise
        done.append((source, destination))
    for _, set_aside, _ in departures:
        _remove_scratch(set_aside)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C and its like take effect only after the block. Only the main thread can hold them back."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {number: handler for number in STOP_SIGNALS if (handler := signal.getsignal(number)) is not None}
    for number in handlers:
        signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)


@contextmanager
def together() -> Iterator[FileSet]:
    """All files that the block writes take their places at its end, or none does. An inner block joins the outer."""
    if (outer := _waiting.get()) is not None:
        yield outer
        return
    file_set = FileSet()
    token = _waiting.set(file_set)
    try:
        yield file_set
        file_set.put_in_place()
    finally:
        _waiting.reset(token)
        file_set.discard()


@contextmanager
def one_command() -> Iterator[None]:
    """As `together`, and what the block reads it may not replace."""
    _running_commands.append(set())
    try:
        with together():
            yield
    finally:
        _running_commands.pop()


def put_in_place() -> None:
    """Do now what the end of `together` would do, so that a command can say what it wrote."""
    if (file_set := _waiting.get()) is not None:
        file_set.put_in_place()


@contextmanager
def abandoning() -> Iterator[None]:
    """For ending the process in the block: renames that have begun are finished, and the scratch files removed."""
    with _renaming:
        for scratch in list(unfinished):
            _remove_scratch(scratch)
        yield


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block, and any `together` around it, has finished."""
    target = Path(os.path.realpath(path))
    scratch = None
    with together() as file_set:
        try:
            scratch = file_set.new_scratch(path, target)
            yield scratch
            with open(scratch, "rb+") as stream:
                os.fsync(stream.fileno())
            file_set.changes[target] = _Change(path, scratch)
        except BaseException as error:
            if scratch is not None:
                _remove_scratch(scratch)
            # A caller that goes on without this file must not leave the earlier one among the new.
            if isinstance(error, OSError):
                file_set.failure = cannot_write(path, error)
                raise file_set.failure from None
            if isinstance(error, InputError):
                file_set.failure = error
            raise


def remove(path: PathLike) -> None:
    """Remove an earlier result when the new ones take their places. An input stays."""
    with together() as file_set:
        if os.path.isfile(path) and not _is_input(path):
            file_set.changes.setdefault(Path(os.path.abspath(path)), _Change(path, None))


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write a file, whole or not at all."""
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str) -> None:
    """Write a file as UTF-8, whole or not at all."""
    write_bytes(path, text.encode())


@contextmanager
def buffered(path: PathLike) -> Iterator[io.BytesIO]:
    """Yield a stream in memory, which is then written to `path`. HDF5 crashes if it meets a full disk itself."""
    stream = io.BytesIO()
    yield stream
    write_bytes(path, stream.getvalue())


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
