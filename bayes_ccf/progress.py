"""Progress on standard error, shown by default only to a person."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

T = TypeVar("T")


def shown(progress: bool | None) -> bool:
    if progress is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return progress


def _console() -> Any:
    from rich.console import Console

    return Console(stderr=True, force_jupyter=False, force_terminal=True if "ipykernel" in sys.modules else None)


def track(items: Iterable[T], total: int, description: str, progress: bool | None) -> Iterator[T]:
    if not shown(progress):
        yield from items
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (description, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=_console(), redirect_stdout=False, redirect_stderr=False) as bar:
        yield from bar.track(items, total)


def busy(description: str, progress: bool | None) -> AbstractContextManager[Any]:
    if shown(progress) and "ipykernel" not in sys.modules:
        return _console().status(description)
    return nullcontext()
