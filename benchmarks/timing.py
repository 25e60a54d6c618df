"""Whole processes, timed from outside."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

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
