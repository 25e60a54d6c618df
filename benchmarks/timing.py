"""Whole processes, timed from outside."""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_ccf import CCFWarning
from benchmarks.tables import print_machine

COMMAND = ("-m", "bayes_ccf")
HEADER = ("Work", "bayes-ccf, caches empty", "PyMC script, caches warm", "Times faster")
RIVALS = Path(__file__).parent / "rivals"

# A child's peak memory starts at its parent's, so a small process stands between.
_WATCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
kilobytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
print(time.perf_counter() - started, kilobytes * 1024 / 1e6)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def _run(arguments: Sequence[object], environment: Mapping[str, str]) -> Cost:
    """A run that exits with a failure, such as failed diagnostics, stops the benchmark."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **environment})
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def cold(*arguments: object, repeats: int = 1) -> Cost:
    """The median run of Python with these arguments. Each has empty PyTensor, numba, matplotlib and ArviZ caches."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as empty:
            caches = dict.fromkeys(("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"), empty)
            runs.append(_run(arguments, caches | {"PYTENSOR_FLAGS": f"base_compiledir={empty}"}))
    return sorted(runs)[repeats // 2]


def warm(script: str, *arguments: object, repeats: int = 1, warmed: bool = False) -> Cost:
    """The median run of a hand-written script, after one that fills its caches, unless it is `warmed` already."""
    runs = [_run((RIVALS / script, *arguments), {}) for _ in range(repeats + (not warmed))]
    return sorted(runs[-repeats:])[repeats // 2]


def beside(work: str, ours: Cost, theirs: Cost) -> tuple[object, ...]:
    return work, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}"


def run_parts(description: str | None, *parts: Callable[[Path], None]) -> None:
    """Those named on the command line, or all. They share a scratch folder."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(named), help=", ".join(named))
    chosen = parser.parse_args().parts
    warnings.simplefilter("ignore", CCFWarning)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen:
            named[name](Path(folder))
