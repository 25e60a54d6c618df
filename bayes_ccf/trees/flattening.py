"""From oxidd's diagram to arrays, by way of its export, which is many times faster than a walk from Python."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.files import unfinished
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.diagram import Diagram, Variable


class Export(NamedTuple):
    """Node 1 is true, and a minus sign negates. Row i of `table` has the level and the two edges of node i + 2."""

    variables_in_use: list[int]
    roots: list[int]
    table: Array


def exported(manager: Any, roots: Sequence[Any]) -> Export:
    """The nodes under these functions of an oxidd manager."""
    if all(root.node_level() is None for root in roots):
        return Export([], [1 if root.valid() else -1 for root in roots], np.zeros((0, 3), np.int32))
    with _scratch_file() as path:
        manager.export_dddmp(path, roots, ascii=True)
        return _read(path)


@contextmanager
def _scratch_file() -> Iterator[Path]:
    try:
        handle, name = tempfile.mkstemp(".dddmp")
        os.close(handle)
        unfinished.add(path := Path(name))
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)
            unfinished.discard(path)
    except OSError as error:
        raise InputError(f"No scratch file can be written ({error}). Set TMPDIR to a folder with space.") from None


def _read(path: Path) -> Export:
    header = {}
    with open(path, encoding="ascii") as stream:
        while (words := stream.readline().split())[0] != ".nodes":
            header[words[0]] = words[1:]
        size = int(header[".nnodes"][0])
        terminal = stream.readline().split()
        table = np.loadtxt(stream, dtype=np.int32, max_rows=size - 1, ndmin=2)
    if terminal[:2] != ["1", "T"] or not np.array_equal(table[:, 0], np.arange(2, size + 1)):
        raise RuntimeError("This version of oxidd exports diagrams in an unknown form.")
    return Export(list(map(int, header[".ids"])), list(map(int, header[".rootids"])), table[:, 1:])


def flattened(export: Export, order: tuple[int, ...], variables: Sequence[Variable]) -> Diagram:
    """Each negated edge gets a node of its own, so that no probability is ever found as 1 less another."""
    table = export.table
    in_use = [variables[number] for number in export.variables_in_use]
    by_level = np.argsort(table[:, 0], kind="stable")
    bounds = np.searchsorted(table[by_level, 0], np.arange(len(in_use) + 1))

    def edges(signed_nodes: Array) -> Array:
        return np.asarray(table[np.abs(signed_nodes) - 2, 1:] * np.sign(signed_nodes)[:, None])

    needed = np.zeros(2 * len(table) + 3, bool)  # A negated node counts from the end.
    needed[export.roots] = True
    levels = []
    for start, stop in zip(bounds, bounds[1:]):
        nodes = by_level[start:stop] + 2
        signed = np.concatenate([nodes, -nodes])
        levels.append(signed[needed[signed]].astype(np.int32))
        needed[edges(levels[-1])] = True
    new_number = np.zeros(len(needed), np.int32)
    new_number[1] = 1
    starts = [2]
    children = [np.zeros((2, 2), np.int32)]
    for nodes in reversed(levels):
        targets = new_number[edges(nodes)]
        # The library's own order varies from run to run, and with it would the last digits of a result.
        rank = np.argsort(targets[:, 1].astype(np.int64) << 32 | targets[:, 0])
        new_number[nodes[rank]] = np.arange(starts[-1], starts[-1] + len(nodes))
        starts.append(starts[-1] + len(nodes))
        children.append(targets[rank])
    high, low = np.ascontiguousarray(np.concatenate(children).T)
    return Diagram(order, tuple(reversed(in_use)), tuple(starts), high, low, tuple(new_number[export.roots].tolist()))
