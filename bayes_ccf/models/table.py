"""The models by name. Every file in this folder that has a `DEFINITION` is one."""

import importlib
import pkgutil

from bayes_ccf import models
from bayes_ccf.errors import unknown
from bayes_ccf.models.base import HETEROGENEITY, KAPPA, STREAM_SHARE, ModelDefinition


def _definitions() -> list[ModelDefinition]:
    names = {module.name for module in pkgutil.iter_modules(models.__path__)} - {"base", "table"}
    modules = [importlib.import_module(f"{models.__name__}.{name}") for name in names]
    return sorted((module.DEFINITION for module in modules), key=lambda definition: definition.place)


MODELS = {definition.name: definition for definition in _definitions()}
COMPARED = [name for name, definition in MODELS.items() if definition.is_compared]

PRIOR_KEYS = {
    parameter.name: parameter
    for parameters in (*(model.parameters for model in MODELS.values()), (STREAM_SHARE, KAPPA, HETEROGENEITY))
    for parameter in parameters
}
"""Every key that a prior may have: the models' own, and those of matching and of partial pooling."""


def definition_named(name: str) -> ModelDefinition:
    if name.lower() not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name.lower()]
