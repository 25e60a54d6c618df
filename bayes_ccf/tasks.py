"""Many independent tasks, here or on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from bayes_ccf.errors import InputError
from bayes_ccf.progress import track

T = TypeVar("T")


def run_all(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    description: str,
    progress: bool | None,
) -> list[T]:
    """The results, in order. Each task carries its own seed, so where it runs cannot matter."""
    if executor is None:
        return list(track((function(*task) for task in tasks), len(tasks), description, progress))
    if not hasattr(executor, "submit"):
        raise InputError(f"An executor needs a submit method, as in concurrent.futures; got {executor!r}.")
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(function, *task))
        return list(track((future.result() for future in futures), len(tasks), description, progress))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
