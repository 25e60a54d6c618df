"""Sizes past which the package refuses, before it allocates."""

from typing import Any

from bayes_ccf.errors import InputError, check_whole

MAX_GROUP_SIZE = 256
MAX_ROWS = 1_000_000
MAX_BYTES = 100_000_000
MAX_CELLS = 50_000_000
MAX_NUMBER = 1e15


def check_group_size(size: Any) -> int:
    return check_whole("The group size", size, 2, MAX_GROUP_SIZE)


def check_cells(rows: int, columns: int, what: str, remedy: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{what} would be {rows:,} x {columns:,} numbers; the limit is {MAX_CELLS:,}. {remedy}")
