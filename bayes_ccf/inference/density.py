"""A PyMC model's log density at thousands of points in one call, by NumPy, with no compiler."""

import threading
from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayes_ccf.formulas.arrays import Array, Draws, Tensor
from bayes_ccf.inference.backend import building, load, pt

_CELLS_PER_CALL = 80_000
_AFTER_SIMPLIFYING = 48  # a place in the order of PyTensor's rewrites


def interpreted() -> Any:
    """A context in which PyTensor compiles nothing, even to fold constants."""
    return load("pytensor").config.change_flags(mode=_mode("merge"), cxx="")


def _mode(optimizer: str = "fast_compile") -> Any:
    return load("pytensor.compile.mode").Mode(load("pytensor.link.basic").PerformLinker(allow_gc=True), optimizer)


class Density:
    """Points are rows of the model's unconstrained values. Its `pm.Data` are arguments, so it serves any data.

    Those named in `per_point` have a row for each point. `outputs` are the variables that `values` gives.
    """

    def __init__(self, model: Any, outputs: Sequence[str], per_point: Collection[str] = ()) -> None:
        self.model = model
        self.outputs = tuple(outputs)
        self.per_point = set(per_point)
        self._data = {
            shared: pt.tensor(shared.name, dtype=shared.dtype, shape=self._rows(shared.name) + shared.type.shape)
            for shared in model.data_vars
        }
        self._in_use = threading.Lock()  # a PyTensor function keeps its working values
        with building, interpreted():
            start = model.initial_point(random_seed=0)
            self._shapes = [start[value.name].shape for value in model.value_vars]
            self.start = np.concatenate([start[value.name].ravel() for value in model.value_vars])
            self.function = self._of_points([_without_checks(model)])
            self._values = self._of_points(model.replace_rvs_by_values([model[name] for name in outputs]))

    def _rows(self, name: str) -> tuple[None, ...]:
        """The leading dimension of data that have a row for each point."""
        return (None,) if name in self.per_point else ()

    def _vectorised(self, points: Tensor, outputs: list[Tensor], batched: dict[Tensor, Tensor]) -> Any:
        graphs = load("pytensor.graph.replace").vectorize_graph(outputs, batched | self._data)
        rewriting = load("pytensor.graph.rewriting.basic")
        pairs = rewriting.in2out(rewriting.node_rewriter([pt.add, pt.mul])(_in_pairs))
        mode = _mode().register((pairs, _AFTER_SIMPLIFYING))
        return load("pytensor").function([points, *self._data.values()], graphs, mode, on_unused_input="ignore")

    def _of_points(self, outputs: list[Tensor]) -> Any:
        """A function that gives these outputs for many points at once."""
        points = pt.matrix("points")
        batched = {}
        first = 0
        for value, shape in zip(self.model.value_vars, self._shapes):
            last = first + int(np.prod(shape))
            if shape:
                batched[value] = pt.specify_shape(points[:, first:last].reshape((-1, *shape)), (None, *shape))
            else:
                batched[value] = points[:, first]
            first = last
        return self._vectorised(points, outputs, batched)

    def width(self, data: Mapping[str, Array]) -> int:
        """The most numbers of the data that one point meets in an array."""
        names = [shared.name for shared in self._data]
        return max([1, *(np.size(data[n][0] if n in self.per_point else data[n]) for n in names)])

    def _call(self, function: Any, points: Array, data: Mapping[str, Array], rows: Array | None) -> list[Array]:
        """Call the function on batches of points small enough to stay in the processor's cache."""
        names = [shared.name for shared in self._data]
        step = max(16, _CELLS_PER_CALL // self.width(data))
        parts = []
        with self._in_use, np.errstate(all="ignore"):
            for first in range(0, len(points), step):
                batch = slice(first, first + step)
                inputs = [data[n][rows[batch]] if n in self.per_point and rows is not None else data[n] for n in names]
                parts.append(function(points[batch], *inputs))
        return [np.concatenate(output) for output in zip(*parts)]

    def log_density(self, points: Array, data: Mapping[str, Array], rows: Array | None = None) -> Array:
        """`rows` says which row of the `per_point` data each point takes."""
        return self._call(self.function, points, data, rows)[0]

    def values(self, points: Array, data: Mapping[str, Array], rows: Array | None = None) -> Draws:
        return dict(zip(self.outputs, self._call(self._values, points, data, rows)))


def _without_checks(model: Any) -> Tensor:
    """A failed check of one point's parameters would raise an error for all. It gives that point no density."""
    checks = load("pymc.logprob.utils")
    rewriting = load("pytensor.graph.rewriting.basic")
    rewrite = checks.local_check_parameter_to_ninf_switch if model.check_bounds else checks.local_remove_check_parameter
    graph = load("pytensor.graph.rewriting.utils").rewrite_graph
    broadcasts = rewriting.node_rewriter([load("pytensor.tensor.basic").Alloc])(_broadcast_by_adding)
    return graph(model.logp(), include=(), custom_rewrite=rewriting.in2out(rewrite, broadcasts))


def _in_pairs(_: Any, node: Any) -> list[Tensor] | None:
    """PyMC 5 would take a sum or product of three or more arrays one number at a time."""
    if len(node.inputs) < 3:
        return None
    return [reduce(node.op, node.inputs[1:], node.inputs[0].astype(node.outputs[0].dtype))]


def _broadcast_by_adding(_: Any, node: Any) -> list[Tensor] | None:
    """PyMC 5 broadcasts each term to its variable's shape by an operation that would loop over the points."""
    value, *shape = node.inputs
    return None if value.owner is None else [value + pt.zeros(shape, dtype=value.dtype)]
