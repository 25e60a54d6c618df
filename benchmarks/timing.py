"""Whole processes, timed from outside."""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bayes_ccf import CCFWarning
from benchmarks.tables import print_machine

COMMAND = Path(sys.executable).with_name("bayes-ccf")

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


def cost(*command: object, repeats: int = 1) -> Cost:
    """The median run. A run that exits with a failure, such as failed diagnostics, stops the benchmark."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run([sys.executable, "-c", _WATCHER, *map(str, command)], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        runs.append(Cost(*map(float, done.stdout.split())))
    return sorted(runs)[len(runs) // 2]


def run_parts(description: str | None, *parts: Callable[[Path], None]) -> None:
    """Those named on the command line, or all. They share a scratch folder, and a model cache that starts empty."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(named), help=", ".join(named))
    chosen = parser.parse_args().parts
    warnings.simplefilter("ignore", CCFWarning)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BAYES_CCF_CACHE"] = str(Path(folder) / "cache")
        for name in chosen:
            named[name](Path(folder))
