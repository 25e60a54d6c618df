"""PyMC and PyTensor, imported on first use and quietly. A conjugate fit never needs them."""

import importlib
import logging
import threading
import warnings
from functools import cache
from typing import Any

from bayes_ccf.files import ensure_cache_folders

building = threading.RLock()
"""Held while a graph is built or compiled, as PyTensor's settings belong to the whole process."""


@cache
def load(name: str) -> Any:
    ensure_cache_folders()
    # PyMC 5 warns of a BLAS that none of these models needs, and its ArviZ of changes to come.
    for logger in ("pytensor.link.c.cmodule", "pytensor.tensor.blas"):
        logging.getLogger(logger).addFilter(lambda record: "BLAS" not in record.getMessage())
    warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
    warnings.filterwarnings("ignore", message=r"\s*ArviZ is undergoing")
    return importlib.import_module(name)


class _OnFirstUse:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(load(self._name), attribute)


pm: Any = _OnFirstUse("pymc")
pt: Any = _OnFirstUse("pytensor.tensor")


def dim(name: str) -> str:
    """A dimension's name in the current model: its own, unless an enclosing model has another by that name."""
    model = pm.modelcontext(None)
    prefixed = f"{model.name}_{name}"
    return prefixed if prefixed in model.coords else name
