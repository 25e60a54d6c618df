"""A PyMC model's log density at thousands of points in one call, by NumPy, with no compiler."""

import threading
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, reduce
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
        self.model, self.outputs, self.per_point = model, tuple(outputs), set(per_point)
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
        return (None,) * (name in self.per_point)

    def _vectorised(self, inputs: list[Tensor], outputs: list[Tensor], batched: dict[Tensor, Tensor]) -> Any:
        graphs = load("pytensor.graph.replace").vectorize_graph(outputs, batched | self._data)
        rewriting = load("pytensor.graph.rewriting.basic")
        pairs = rewriting.in2out(rewriting.node_rewriter([pt.add, pt.mul])(_in_pairs))
        mode = _mode().register((pairs, _AFTER_SIMPLIFYING))
        return load("pytensor").function([*inputs, *self._data.values()], graphs, mode, on_unused_input="ignore")

    def _of_points(self, outputs: list[Tensor]) -> Any:
        points, batched, first = pt.matrix("points"), {}, 0
        for value, shape in zip(self.model.value_vars, self._shapes):
            last = first + int(np.prod(shape))
            part = points[:, first:last].reshape((-1, *shape)) if shape else points[:, first]
            batched[value], first = pt.specify_shape(part, (None, *shape)) if shape else part, last
        return self._vectorised([points], outputs, batched)

    def width(self, data: Mapping[str, Array]) -> int:
        """The most numbers of the data that one point meets in an array."""
        names = [shared.name for shared in self._data]
        return max([1, *(np.size(data[n][0] if n in self.per_point else data[n]) for n in names)])

    def _call(
        self, function: Any, arguments: list[Array], data: Mapping[str, Array], rows: Array | None
    ) -> list[Array]:
        names = [shared.name for shared in self._data]
        step, parts = max(16, _CELLS_PER_CALL // self.width(data)), []
        with self._in_use, np.errstate(all="ignore"):
            for first in range(0, len(arguments[0]), step):
                own = slice(first, first + step)
                given = [data[n][rows[own]] if n in self.per_point and rows is not None else data[n] for n in names]
                parts.append(function(*(argument[own] for argument in arguments), *given))
        return [np.concatenate(output) for output in zip(*parts)]

    def log_density(self, points: Array, data: Mapping[str, Array], rows: Array | None = None) -> Array:
        """`rows` says which row of the `per_point` data each point takes."""
        return self._call(self.function, [points], data, rows)[0]

    def values(self, points: Array, data: Mapping[str, Array], rows: Array | None = None) -> Draws:
        return dict(zip(self.outputs, self._call(self._values, [points], data, rows)))

    @cached_property
    def _points(self) -> Any:
        model = self.model
        stand_ins = {rv: rv.type() for rv in model.free_RVs}
        forward = [model.rvs_to_transforms[rv].forward(value, *rv.owner.inputs) for rv, value in stand_ins.items()]
        batched = {value: pt.tensor(shape=(None, *value.type.shape)) for value in stand_ins.values()}
        with building, interpreted():
            return self._vectorised(list(batched.values()), forward, batched)

    def points(self, values: Draws, data: Mapping[str, Array]) -> Array:
        """The inverse of `values`, for a model whose transforms depend on no random variable."""
        parts = self._call(self._points, [values[rv.name] for rv in self.model.free_RVs], data, None)
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def _without_checks(model: Any) -> Tensor:
    """A failed check of one point's parameters would raise an error for all. It gives that point no density."""
    checks, rewriting = load("pymc.logprob.utils"), load("pytensor.graph.rewriting.basic")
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
