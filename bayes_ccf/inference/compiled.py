"""One nutpie compilation for each model structure, kept in memory and on disk."""

import dataclasses
import gc
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference import cache
from bayes_ccf.inference.problem import Draws, Parts, Problem, pymc_model
from bayes_ccf.progress import busy

_models: dict[str, "Compiled"] = {}
_lock = threading.Lock()
_FUNCTIONS = ("compiled_logp_func", "compiled_expand_func")


class Compiled(NamedTuple):
    model: Any
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def with_data(self, data: Draws) -> Any:
        return self.model.with_data(**{name: np.ascontiguousarray(data[name], dtype=float).reshape(np.shape(data[name]))
                                       for name in self.inputs})  # fmt: skip


class _Shared(NamedTuple):
    """Stands in for a PyTensor shared variable, of which nutpie needs only this."""

    name: str
    key: str


class _Function(NamedTuple):
    """Stands in for a numba cfunc. The library must outlive the address."""

    address: int
    library: Any


def _start(dimensions: int, seed: int | None) -> Array:
    """Every model's coordinates are centred near 0."""
    return np.random.default_rng(seed).uniform(-1, 1, dimensions)


def compiled(problem: Problem, data: Draws, parts: Parts, progress: bool | None) -> Compiled:
    key = repr((type(problem).__name__, problem.structure(), parts, sorted(data)))
    with _lock:
        if key not in _models:
            saved = cache.load(key)
            _models[key] = _first_time(key, problem, data, parts, progress) if saved is None else _thaw(saved)
        return _models[key]


def _first_time(key: str, problem: Problem, data: Draws, parts: Parts, progress: bool | None) -> Compiled:
    with busy("Compiling the model (once for each structure)", progress), cache.alone(key):
        if (saved := cache.load(key)) is not None:
            return _thaw(saved)
        with _without_collection():
            entry = _compile(problem, data, parts)
        if (frozen := _freeze(entry)) is None:
            return entry
        cache.store(key, frozen)
        return _thaw(frozen)  # so that this run calls the very code that later ones will


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compilers make millions of small objects, which the garbage collector would scan again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _compile(problem: Problem, data: Draws, parts: Parts) -> Compiled:
    model = pymc_model(problem, data, parts, model=None, check_bounds=False)
    import nutpie
    import pytensor

    outputs = tuple(variable.name for variable in model.free_RVs)
    # nutpie compiles the density with numba whatever the mode; this spares the one-off helper functions.
    with warnings.catch_warnings(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        warnings.filterwarnings("ignore", message="Cannot cache compiled function")
        built = nutpie.compile_pymc_model(model, var_names=outputs, jitter_rvs=set(), freeze_model=False)
    built = dataclasses.replace(built, initial_point_func=partial(_start, built.n_dim))
    keys = getattr(built, "shared_var_keys", None)
    used = {variable.name for variable in keys} if keys is not None else set(built.shared_data)
    return Compiled(built, tuple(name for name in data if name in used), outputs)


def _freeze(entry: Compiled) -> dict[str, Any] | None:
    """The machine code and what nutpie needs to call it, or None if it holds addresses of this process."""
    model = entry.model
    functions = [getattr(model, name) for name in _FUNCTIONS]
    if any(function._library.has_dynamic_globals for function in functions):
        return None
    dropped = {*_FUNCTIONS, "logp_func", "expand_func", "initial_point_func"}
    plain = {f.name: None if f.name in dropped else getattr(model, f.name) for f in dataclasses.fields(model)}
    plain["dims"] = dict(plain["dims"] or {})  # PyMC 5's own kind of dict would import PyMC on loading
    if "shared_var_keys" in plain:
        plain["shared_var_keys"] = {_Shared(v.name, key): key for v, key in model.shared_var_keys.items()}
    code = [(function._library.serialize_using_object_code(), function._wrapper_name) for function in functions]
    return {"fields": plain, "code": code, "inputs": entry.inputs, "outputs": entry.outputs}


def _thaw(saved: dict[str, Any]) -> Compiled:
    from numba.core.codegen import JITCPUCodegen
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys
    from nutpie.compile_pymc import CompiledPyMCModel

    rtsys.initialize(cpu_target.target_context)
    fields = saved["fields"] | {"initial_point_func": partial(_start, saved["fields"]["_n_dim"])}
    for name, (code, symbol) in zip(_FUNCTIONS, saved["code"]):
        # In an engine of its own, it cannot be linked to another model's function of the same name.
        library = JITCPUCodegen("bayes_ccf").unserialize_library(code)
        fields[name] = _Function(library.get_pointer_to_function(symbol), library)
    # with_data points the record at this process's copies of the arrays.
    return Compiled(CompiledPyMCModel(**fields).with_data(), saved["inputs"], saved["outputs"])
