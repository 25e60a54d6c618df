"""Moved. This goes once its last user has moved too."""

# ruff: noqa: F401, F403, I001
from bayes_ccf.fitting.bound.base import BoundModel as Model
from bayes_ccf.specification import Specification as Recipe
