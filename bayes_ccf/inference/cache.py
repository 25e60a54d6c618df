"""Compiled models on disk, so that a second run needs neither PyMC nor a compiler.

An entry holds machine code, so it is read only from a folder that no one else can write to. It is
written under a scratch name and renamed, and carries a checksum. Whatever is wrong with the
cache, the model is simply compiled again.
"""

import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs

from bayes_ccf.errors import InputError
from bayes_ccf.files import atomic

VARIABLE = "BAYES_CCF_CACHE"
MOST_ENTRIES = 200
_LONGEST_WAIT = 300


def _is_private(path: Path) -> bool:
    status = path.stat()
    return not hasattr(os, "geteuid") or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _folder() -> Path | None:
    chosen = os.environ.get(VARIABLE)
    if chosen is not None and chosen.lower() in ("", "off"):
        return None
    folder = Path(chosen or platformdirs.user_cache_dir("bayes-ccf")) / "models"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if _is_private(folder) else None
    except OSError:
        return None


@cache
def _environment() -> str:
    """All that compiled code depends on: the libraries, the processor, and this package's own source."""
    from llvmlite import binding

    package = Path(__file__).parents[1]
    sources = sorted(path for part in ("formulas", "inference", "models") for path in (package / part).glob("*.py"))
    libraries = [version(name) for name in ("pymc", "pytensor", "nutpie", "numba", "llvmlite", "numpy", "scipy")]
    processor = (platform.machine(), binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    flags = sorted((k, v) for k, v in os.environ.items() if k.startswith(("NUMBA_", "PYTENSOR_")))
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return repr((sys.version, sys.platform, libraries, processor, flags, source))


def _name(key: str) -> str:
    return hashlib.sha256((_environment() + key).encode()).hexdigest()


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


@contextmanager
def alone(key: str) -> Iterator[None]:
    """One process compiles a structure, and the others wait for it. Two compilations can round differently."""
    import filelock

    folder = _folder()
    with ExitStack() as held:
        if folder is not None:
            with suppress(OSError, NotImplementedError):  # read-only, no locks, or a run that is stuck
                held.enter_context(filelock.FileLock(folder / f"{_name(key)}.lock", _LONGEST_WAIT, 0o600))
        yield


def load(key: str) -> Any | None:
    folder = _folder()
    if folder is None:
        return None
    path = folder / _name(key)
    try:
        content = path.read_bytes() if _is_private(path) else b""
    except OSError:
        return None
    return pickle.loads(content[32:]) if content[:32] == _seal(path.name, content[32:]) else None


def store(key: str, entry: Any) -> None:
    folder = _folder()
    if folder is None:
        return
    name, payload = _name(key), pickle.dumps(entry)
    try:
        with atomic(folder / name) as scratch:
            scratch.touch(mode=0o600)
            scratch.write_bytes(_seal(name, payload) + payload)
        for old in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime)[:-MOST_ENTRIES]:
            old.unlink()
    except (OSError, InputError):
        return  # read-only, full, or tidied by another run: the next run compiles again
