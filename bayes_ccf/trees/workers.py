"""The work on a plant's many diagrams, shared out over the machine's cores or on an executor."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from bayes_ccf.tasks import run_all

T = TypeVar("T")

MANY_TASKS = 10
_MOST_THREADS = 4


class Workers(NamedTuple):
    """Where tasks run, and whether their progress is shown."""

    executor: Executor | None = None
    progress: bool | None = False

    def progress_within(self, count: int) -> bool | None:
        """One of a few tasks may show its own progress. Many are shown together."""
        return self.progress if count <= MANY_TASKS and (self.executor is None or count == 1) else False

    def run(self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], description: str) -> list[T]:
        """The results, in order. Threads will do, as oxidd, NumPy and SciPy let go of Python's lock."""
        if self.executor is not None and len(tasks) > 1:
            return run_all(function, tasks, self.executor, description, self.progress)
        if len(tasks) <= MANY_TASKS:
            return [function(*task) for task in tasks]
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        with ThreadPoolExecutor(min(cores, _MOST_THREADS)) as threads:
            return run_all(function, tasks, threads, description, self.progress)
